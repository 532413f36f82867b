/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DEVICES_H
#define IPA_DEVICES_H

#include "ns3/ipa-device-probe.h"
#include "ns3/queue-disc.h"

// The devices of the simulation, as reports see them.

namespace ns3::ipa
{

/// @return every device but the loopbacks, by node and index
std::vector<Ptr<NetDevice>> ListDevices();

/// @return a device's root queue disc, or null
Ptr<QueueDisc> FindRootDisc(const Ptr<NetDevice>& device);

} // namespace ns3::ipa

#endif // IPA_DEVICES_H
