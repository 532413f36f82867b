/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_NAMES_H
#define IPA_PORT_NAMES_H

#include "ns3/ipa-device-probe.h"
#include "ns3/ipa-report.h"

namespace ns3::ipa
{

/**
 * @param probe the device's, or null
 * @return the name in ns-3's Names of a port's device, disc, queue or node, or nothing
 */
std::string ReadLabel(const Ptr<NetDevice>& device, const DeviceProbe* probe);

/// @return the names and types of a device's port, without measures
QueueReport DescribePort(const Ptr<NetDevice>& device);

} // namespace ns3::ipa

#endif // IPA_PORT_NAMES_H
