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

/// A source address, then the two ports of UDP or TCP.
using Sender = std::array<uint8_t, 20>;

constexpr std::size_t PORTS_AT = 16; //!< Where a Sender has its ports

uint32_t
HashSender(Sender sender, uint8_t protocol, bool isLaterFragment)
{
    constexpr uint8_t tcp = 6;
    constexpr uint8_t udp = 17;
    if ((protocol != tcp && protocol != udp) || isLaterFragment)
    {
        std::fill(sender.begin() + PORTS_AT, sender.end(), 0);
    }
    return Hash32(reinterpret_cast<const char*>(sender.data()), sender.size());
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

FlowKey
ReadFlow(const QueueDiscItem& item, bool bySender)
{
    FlowKey flow;
    Sender sender{};
    bool isLaterFragment = false;
    if (typeid(item) == typeid(Ipv4QueueDiscItem))
    {
        const Ipv4Header& header = static_cast<const Ipv4QueueDiscItem&>(item).GetHeader();
        header.GetDestination().Serialize(flow.destination.data());
        flow.version = 4;
        flow.protocol = header.GetProtocol();
        flow.dscp = header.GetTos() >> 2;
        if (bySender)
        {
            header.GetSource().Serialize(sender.data());
            isLaterFragment = header.GetFragmentOffset() != 0;
        }
    }
    else if (typeid(item) == typeid(Ipv6QueueDiscItem))
    {
        const Ipv6Header& header = static_cast<const Ipv6QueueDiscItem&>(item).GetHeader();
        header.GetDestination().Serialize(flow.destination.data());
        flow.version = 6;
        flow.protocol = header.GetNextHeader();
        flow.dscp = header.GetTrafficClass() >> 2;
        if (bySender)
        {
            header.GetSource().Serialize(sender.data());
        }
    }
    else if (ReadIpSize(*item.GetPacket(), 0) == item.GetSize())
    {
        return ReadFlow(*item.GetPacket(), 0, bySender); // a fabric's switch leaves the header on
    }
    if (bySender && flow.version != 0)
    {
        item.GetPacket()->CopyData(&sender[PORTS_AT], sender.size() - PORTS_AT);
        flow.sender = HashSender(sender, flow.protocol, isLaterFragment);
    }
    return flow;
}

FlowKey
ReadFlow(const Packet& packet, uint32_t linkHeader, bool bySender)
{
    // Deserializing a header would cost ten times as much as picking out these bytes.
    std::array<uint8_t, 64> bytes{};
    packet.CopyData(bytes.data(), linkHeader + 24);
    const uint8_t* ip = bytes.data() + linkHeader;
    FlowKey flow;
    Sender sender{};
    bool isLaterFragment = false;
    if (ip[0] == 0x45) // ns-3 writes no IPv4 options
    {
        flow.version = 4;
        flow.protocol = ip[9];
        flow.dscp = ip[1] >> 2;
        std::copy_n(ip + 16, 4, flow.destination.begin());
        if (!bySender)
        {
            return flow;
        }
        std::copy_n(ip + 12, 4, sender.begin());
        std::copy_n(ip + 20, 4, sender.begin() + PORTS_AT);
        isLaterFragment = (ip[6] & 0x1f) != 0 || ip[7] != 0;
    }
    else if (ip[0] >> 4 == 6)
    {
        packet.CopyData(bytes.data(), linkHeader + 44);
        flow.version = 6;
        flow.protocol = ip[6];
        flow.dscp = static_cast<uint8_t>((ip[0] & 0x0f) << 2 | ip[1] >> 6);
        std::copy_n(ip + 24, 16, flow.destination.begin());
        std::copy_n(ip + 8, 16, sender.begin());
        std::copy_n(ip + 40, 4, sender.begin() + PORTS_AT);
    }
    if (bySender && flow.version != 0)
    {
        flow.sender = HashSender(sender, flow.protocol, isLaterFragment);
    }
    return flow;
}

std::optional<uint32_t>
ReadIpSize(const Packet& packet, uint32_t linkHeader)
{
    constexpr uint32_t ipv6Header = 40;
    std::array<uint8_t, 32> bytes{};
    packet.CopyData(bytes.data(), bytes.size());
    const uint8_t* ip = bytes.data() + linkHeader;
    if (ip[0] == 0x45)
    {
        return ip[2] << 8 | ip[3];
    }
    return ip[0] >> 4 == 6 ? std::optional<uint32_t>(ipv6Header + (ip[4] << 8 | ip[5]))
                           : std::nullopt;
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
