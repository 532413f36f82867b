/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_PARTS_H
#define IPA_PORT_PARTS_H

#include "ipa-devices.h"

#include "ns3/net-device.h"
#include "ns3/node.h"
#include "ns3/queue-disc.h"
#include "ns3/queue.h"

#include <map>
#include <string>
#include <vector>

// Finds the ns-3 objects behind the name of a port.

namespace ns3::ipa
{

/// @return the node with that id or that name in Names; throws Error if there is none
Ptr<Node> FindNode(const std::string& name);

/// @return the device of a port, by any of the port's names; throws Error if there is none
Ptr<NetDevice> FindDevice(const std::string& name);

/// @return the device's own queues, in the order of its NetDeviceQueueInterface
std::vector<Ptr<QueueBase>> GetDeviceQueues(const Ptr<NetDevice>& device);

/// @return whether byte queue limits (BQL) decide how much the device's own queues hold
bool HasByteQueueLimits(const Ptr<NetDevice>& device);

/// @return the disc's children, except those that it makes for itself, one for each flow
std::vector<Ptr<QueueDisc>> GetChildDiscs(const Ptr<QueueDisc>& disc);

/// @return the disc if it has the attribute, or else its nearest descendants that have it
std::vector<Ptr<QueueDisc>> FindDiscsWith(const Ptr<QueueDisc>& disc, const std::string& attribute);

/// @return for each root disc and device queue of the network, its device
std::map<Ptr<Object>, Ptr<NetDevice>> MapPortParts();

} // namespace ns3::ipa

#endif // IPA_PORT_PARTS_H
