/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-reader.h"

#include "../../common/internal/ipa-ns3-compat.h"
#include "../../common/internal/ipa-parse.h"

#include "ns3/boolean.h"
#include "ns3/hash.h"
#include "ns3/ipv4-list-routing.h"
#include "ns3/ipv4-queue-disc-item.h"
#include "ns3/ipv4-route.h"
#include "ns3/ipv4-static-routing.h"
#include "ns3/ipv6-list-routing.h"
#include "ns3/ipv6-queue-disc-item.h"
#include "ns3/ipv6-route.h"
#include "ns3/ipv6-static-routing.h"
#include "ns3/node-list.h"
#include "ns3/node.h"

#include IPA_GLOBAL_ROUTING_HEADER

#include <algorithm>
#include <typeinfo>

namespace ns3::ipa
{

namespace
{

/// The start of a frame. Deserializing a header would cost ten times as much as picking out bytes.
using HeaderBytes = std::array<uint8_t, 80>;

uint16_t
ReadWord(const uint8_t* bytes)
{
    return static_cast<uint16_t>(bytes[0] << 8 | bytes[1]);
}

/// @param transportAt where the packet has its transport header
FlowKey
MakeFlowKey(IpFields ip, const Packet& packet, uint32_t transportAt, bool bySender)
{
    FiveTuple& tuple = ip.tuple;
    FlowKey flow{tuple.destination,
                 0,
                 static_cast<uint8_t>(tuple.version),
                 static_cast<uint8_t>(tuple.protocol),
                 ip.dscp};
    if (bySender && tuple.version != 0)
    {
        if (!ip.isLaterFragment)
        {
            ReadTransport(packet, tuple, transportAt);
        }
        flow.sender = Hash32(reinterpret_cast<const char*>(&tuple), sizeof(tuple));
    }
    return flow;
}

/// @return whether an attribute such as RandomEcmpRouting, or a patch's FlowEcmpRouting, is on
bool
UsesEcmp(const Object& protocol)
{
    const TypeId type = protocol.GetInstanceTypeId();
    for (std::size_t i = 0; i < type.GetAttributeN(); ++i)
    {
        const TypeId::AttributeInformation attribute = type.GetAttribute(i);
        BooleanValue isOn;
        if (ToLower(attribute.name).find("ecmp") != std::string::npos &&
            (!attribute.accessor->Get(&protocol, isOn) || isOn.Get()))
        {
            return true;
        }
    }
    return false;
}

/// @return whether a routing protocol answers from tables of destinations, without side effects
template <typename List, typename Protocol>
bool
IsPassive(const Ptr<Protocol>& protocol)
{
    if (!protocol)
    {
        return false;
    }
    // A script's own subclass often has no TypeId of its own, so that cannot tell.
    const Protocol& object = *protocol;
    const std::type_info& type = typeid(object);
    if (type == typeid(List))
    {
        const auto& list = static_cast<const List&>(object);
        bool passive = true;
        for (uint32_t i = 0; i < list.GetNRoutingProtocols(); ++i)
        {
            int16_t priority = 0;
            passive = passive && IsPassive<List>(list.GetRoutingProtocol(i, priority));
        }
        return passive;
    }
    const bool isGlobal = type == typeid(Ipv4GlobalRouting) ||
                          object.GetInstanceTypeId().GetName() == "ns3::Ipv6GlobalRouting";
    return isGlobal ? !UsesEcmp(object)
                    : type == typeid(Ipv4StaticRouting) || type == typeid(Ipv6StaticRouting);
}

/// @return whether a node has IP, and routes by destination alone
bool
RoutesByDestination(const Node& node)
{
    const Ptr<Ipv4> ipv4 = node.GetObject<Ipv4>();
    const Ptr<Ipv6> ipv6 = node.GetObject<Ipv6>();
    return (ipv4 || ipv6) && (!ipv4 || IsPassive<Ipv4ListRouting>(ipv4->GetRoutingProtocol())) &&
           (!ipv6 || IsPassive<Ipv6ListRouting>(ipv6->GetRoutingProtocol()));
}

template <typename Ip, typename List, typename Header, typename IpAddress>
std::optional<Ptr<NetDevice>>
LookUp(const Ptr<Node>& node, const IpAddress& destination)
{
    const Ptr<Ip> ip = node->GetObject<Ip>();
    if (!ip || destination.IsMulticast())
    {
        return std::nullopt;
    }
    if (ip->GetInterfaceForAddress(destination) >= 0)
    {
        return Ptr<NetDevice>();
    }
    if (!IsPassive<List>(ip->GetRoutingProtocol()))
    {
        return std::nullopt;
    }
    Header header;
    header.SetDestination(destination);
    Socket::SocketErrno error = Socket::ERROR_NOTERROR;
    const auto route = ip->GetRoutingProtocol()->RouteOutput(nullptr, header, nullptr, error);
    return route ? route->GetOutputDevice() : Ptr<NetDevice>();
}

} // namespace

IpFields
ReadIp(const Ipv4Header& header)
{
    IpFields ip{{{}, {}, 0, 0, header.GetProtocol(), 4},
                IPV4_HEADER + header.GetPayloadSize(),
                static_cast<uint8_t>(header.GetTos() >> 2),
                header.GetFragmentOffset() != 0};
    header.GetSource().Serialize(ip.tuple.source.data());
    header.GetDestination().Serialize(ip.tuple.destination.data());
    return ip;
}

IpFields
ReadIp(const Ipv6Header& header)
{
    IpFields ip{{{}, {}, 0, 0, header.GetNextHeader(), 6},
                IPV6_HEADER + header.GetPayloadLength(),
                static_cast<uint8_t>(header.GetTrafficClass() >> 2)};
    header.GetSource().Serialize(ip.tuple.source.data());
    header.GetDestination().Serialize(ip.tuple.destination.data());
    return ip;
}

IpFields
ReadIp(const Packet& packet, uint32_t linkHeader)
{
    HeaderBytes bytes{};
    packet.CopyData(bytes.data(), linkHeader + IPV4_HEADER);
    const uint8_t* at = bytes.data() + linkHeader;
    IpFields ip;
    if (at[0] == 0x45) // ns-3 writes no IPv4 options
    {
        ip = {{{}, {}, 0, 0, at[9], 4},
              ReadWord(at + 2),
              static_cast<uint8_t>(at[1] >> 2),
              (ReadWord(at + 6) & 0x1fff) != 0};
        std::copy_n(at + 12, 4, ip.tuple.source.begin());
        std::copy_n(at + 16, 4, ip.tuple.destination.begin());
    }
    else if (at[0] >> 4 == 6)
    {
        packet.CopyData(bytes.data(), linkHeader + IPV6_HEADER);
        ip = {{{}, {}, 0, 0, at[6], 6},
              IPV6_HEADER + ReadWord(at + 4),
              static_cast<uint8_t>(ReadWord(at) >> 6 & 0x3f)};
        std::copy_n(at + 8, 16, ip.tuple.source.begin());
        std::copy_n(at + 24, 16, ip.tuple.destination.begin());
    }
    return ip;
}

Segment
ReadTransport(const Packet& packet, FiveTuple& tuple, uint32_t offset)
{
    constexpr uint16_t icmp = 1;
    constexpr uint16_t icmpv6 = 58;
    const uint32_t size = packet.GetSize() - std::min(packet.GetSize(), offset);
    if (tuple.protocol != MeasuredFlow::TCP && tuple.protocol != MeasuredFlow::UDP)
    {
        return {tuple.protocol == icmp || tuple.protocol == icmpv6 ? 0 : size};
    }
    HeaderBytes bytes{};
    packet.CopyData(bytes.data(), offset + 14);
    const uint8_t* at = bytes.data() + offset;
    tuple.sourcePort = ReadWord(at);
    tuple.destinationPort = ReadWord(at + 2);
    if (tuple.protocol == MeasuredFlow::UDP)
    {
        return {size - std::min(size, UDP_HEADER)};
    }
    constexpr uint8_t fin = 1;
    constexpr uint8_t syn = 2;
    constexpr uint8_t rst = 4;
    constexpr uint8_t ack = 16;
    return {size - std::min(size, 4U * (at[12] >> 4)),
            uint32_t{ReadWord(at + 4)} << 16 | ReadWord(at + 6),
            (at[13] & syn) != 0,
            (at[13] & fin) != 0,
            (at[13] & ack) != 0,
            (at[13] & rst) != 0};
}

FlowKey
ReadFlow(const QueueDiscItem& item, bool bySender)
{
    const Packet& packet = *PeekPointer(item.GetPacket());
    if (typeid(item) == typeid(Ipv4QueueDiscItem))
    {
        const Ipv4Header& header = static_cast<const Ipv4QueueDiscItem&>(item).GetHeader();
        return MakeFlowKey(ReadIp(header), packet, 0, bySender);
    }
    if (typeid(item) == typeid(Ipv6QueueDiscItem))
    {
        const Ipv6Header& header = static_cast<const Ipv6QueueDiscItem&>(item).GetHeader();
        return MakeFlowKey(ReadIp(header), packet, 0, bySender);
    }
    // A fabric's switch leaves the header on.
    return ReadIp(packet, 0).size == item.GetSize() ? ReadFlow(packet, 0, bySender) : FlowKey();
}

FlowKey
ReadFlow(const Packet& packet, uint32_t linkHeader, bool bySender)
{
    const IpFields ip = ReadIp(packet, linkHeader);
    const uint32_t header = ip.tuple.version == 4 ? IPV4_HEADER : IPV6_HEADER;
    return MakeFlowKey(ip, packet, linkHeader + header, bySender);
}

bool
MayRouteBySender()
{
    // A choice of routes takes a device to come in by and two to leave by.
    return std::any_of(NodeList::Begin(), NodeList::End(), [](const Ptr<Node>& node) {
        return node->GetNDevices() >= 3 && !RoutesByDestination(*node);
    });
}

std::optional<Ptr<NetDevice>>
LookUpRoute(const Ptr<Node>& node, const FlowKey& flow)
{
    if (flow.version == 4)
    {
        return LookUp<Ipv4, Ipv4ListRouting, Ipv4Header>(
            node,
            Ipv4Address::Deserialize(flow.destination.data()));
    }
    if (flow.version == 6)
    {
        const Ipv6Address destination = Ipv6Address::Deserialize(flow.destination.data());
        if (!destination.IsLinkLocal())
        {
            return LookUp<Ipv6, Ipv6ListRouting, Ipv6Header>(node, destination);
        }
    }
    return std::nullopt;
}

} // namespace ns3::ipa
