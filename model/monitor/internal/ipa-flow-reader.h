/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_READER_H
#define IPA_FLOW_READER_H

#include "ipa-flow-table.h"

#include "ns3/ptr.h"

#include <optional>

// What a packet's headers say, which flow it is of, and where the routing tables send it.

namespace ns3
{
class Ipv4Header;
class Ipv6Header;
class NetDevice;
class Node;
class Packet;
class QueueDiscItem;
} // namespace ns3

namespace ns3::ipa
{

constexpr uint32_t IPV4_HEADER = 20; //!< Its bytes
constexpr uint32_t IPV6_HEADER = 40; //!< Likewise, without extensions
constexpr uint32_t UDP_HEADER = 8;   //!< Likewise

/// What an IP header says. All is zero for a packet that has none.
struct IpFields
{
    FiveTuple tuple{};           //!< Without the ports
    uint32_t size{0};            //!< Of the packet, with this header
    uint8_t dscp{0};             //!< The code point
    bool isLaterFragment{false}; //!< Whether IPv4 has put the transport header in another packet
};

IpFields ReadIp(const Ipv4Header& header);
IpFields ReadIp(const Ipv6Header& header);

/// @return the IP header that comes after so many bytes of a packet
IpFields ReadIp(const Packet& packet, uint32_t linkHeader);

/// Reads the transport header after so many bytes of a packet, and adds its ports to a tuple.
Segment ReadTransport(const Packet& packet, FiveTuple& tuple, uint32_t offset = 0);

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
