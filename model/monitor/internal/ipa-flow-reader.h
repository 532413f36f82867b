/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_READER_H
#define IPA_FLOW_READER_H

#include "../../gradient/internal/ipa-routes.h"

#include "ns3/ptr.h"

#include <optional>

// Which flow a packet is of, and where the routing tables send it.

namespace ns3
{
class NetDevice;
class Node;
class Packet;
class QueueDiscItem;
} // namespace ns3

namespace ns3::ipa
{

/**
 * @param item a packet in a queue disc
 * @param bySender whether to tell senders and their ports apart
 * @return its flow
 */
FlowKey ReadFlow(const QueueDiscItem& item, bool bySender);

/**
 * @param packet a packet that has its IP header
 * @param linkHeader the bytes before that
 * @param bySender whether to tell senders and their ports apart
 * @return its flow
 */
FlowKey ReadFlow(const Packet& packet, uint32_t linkHeader, bool bySender);

/// @return the size that the IP header after so many bytes of a packet states, if there is one
std::optional<uint32_t> ReadIpSize(const Packet& packet, uint32_t linkHeader);

/**
 * Telling senders apart takes time, and memory for each, so it is done only where it may matter.
 * @return whether any node may send packets for one destination different ways, as ECMP does
 */
bool MayRouteBySender();

/**
 * Look a flow up in a node's routing tables. Only static and global routing without random paths
 * are asked, because other protocols would change the simulation by answering.
 * @return the device by which the flow leaves, null if it ends here, or nothing if that is unknown
 */
std::optional<Ptr<NetDevice>> LookUpRoute(const Ptr<Node>& node, const FlowKey& flow);

} // namespace ns3::ipa

#endif // IPA_FLOW_READER_H
