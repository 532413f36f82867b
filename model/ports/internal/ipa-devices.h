/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DEVICES_H
#define IPA_DEVICES_H

#include "ns3/ipa-device-probe.h"
#include "ns3/ipa-report.h"
#include "ns3/queue-disc.h"

// The devices of the simulation, as reports see them.

namespace ns3::ipa
{

/// @return every device but the loopbacks, by node and index
std::vector<Ptr<NetDevice>> ListDevices();

/// @return a device's root queue disc, or null
Ptr<QueueDisc> FindRootDisc(const Ptr<NetDevice>& device);

/**
 * @param probe the device's, or null
 * @return the name in ns-3's Names of a port's device, disc, queue or node, or nothing
 */
std::string ReadLabel(const Ptr<NetDevice>& device, const DeviceProbe* probe);

/// @return the names and types of a device's port, without measures
QueueReport DescribePort(const Ptr<NetDevice>& device);

} // namespace ns3::ipa

#endif // IPA_DEVICES_H
