/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-transient-helper.h"

#include "../model/common/internal/ipa-ranges.h"
#include "../model/common/internal/ipa-warning-codes.h"
#include "../model/ethernet/internal/ipa-port-warning.h"
#include "../model/ports/internal/ipa-devices.h"

#include "ns3/boolean.h"
#include "ns3/channel.h"
#include "ns3/data-rate.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipv4-header.h"
#include "ns3/ipv4-list-routing.h"
#include "ns3/ipv4-route.h"
#include "ns3/ipv4.h"
#include "ns3/names.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node-list.h"
#include "ns3/packet.h"
#include "ns3/pointer.h"
#include "ns3/queue-disc.h"
#include "ns3/queue.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <optional>
#include <set>

namespace ns3::ipa
{

namespace
{

/// @return the other end, if the device is on a full-duplex link of two that have a speed
Ptr<NetDevice>
FindPeer(Ptr<NetDevice> device)
{
    const Ptr<Channel> channel = device->GetChannel();
    if (!channel || channel->GetNDevices() != 2)
    {
        return nullptr;
    }
    for (const std::size_t end : {0, 1})
    {
        const Ptr<NetDevice> member = channel->GetDevice(end);
        DataRateValue rate;
        if (!member->GetNode() || !member->GetAttributeFailSafe("DataRate", rate) ||
            rate.Get().GetBitRate() == 0)
        {
            return nullptr;
        }
    }
    return channel->GetDevice(channel->GetDevice(0) == device ? 1 : 0);
}

/// @return how many packets of a size fit under the attribute MaxSize, if there is such a limit
std::optional<double>
ReadLimit(Ptr<Object> owner, double packetSize)
{
    const QueueSize limit = owner && HasQueueLimit(owner) ? GetQueueLimit(owner) : QueueSize();
    if (limit.GetValue() == 0)
    {
        return std::nullopt;
    }
    const double value = limit.GetValue();
    return limit.GetUnit() == QueueSizeUnit::BYTES ? std::floor(value / packetSize) : value;
}

/// @return a device as a port, and notes what the model leaves out of it
LinkNetwork::Port
ReadPort(Ptr<NetDevice> device,
         Ptr<NetDevice> peer,
         double packetSize,
         std::vector<Warning>& warnings)
{
    const std::string name = NameOfPort(*device);
    const double unlimited = QueueingNetwork::UNLIMITED;
    // Without flow control a disc never backs up.
    const Ptr<QueueDisc> disc =
        device->GetObject<NetDeviceQueueInterface>() ? FindRootDisc(device) : nullptr;
    double capacity = 1;
    if (disc)
    {
        capacity += ReadLimit(disc, packetSize).value_or(unlimited);
        const std::string type = disc->GetInstanceTypeId().GetName();
        const DiscTraits::Kind kind = DiscTraits::Of(*disc).kind;
        if (kind != DiscTraits::Kind::FIFO && kind != DiscTraits::Kind::BANDS)
        {
            warnings.push_back(
                {code::NOT_DROP_TAIL,
                 name,
                 "Its " + type +
                     " is modelled as a drop-tail FIFO with the same MaxSize, or with none. "
                     "That fits only while the queue is short."});
        }
    }
    if (!disc || !DynamicCast<EthernetNetDevice>(device)) // which has no queue under a disc
    {
        PointerValue queue;
        device->GetAttributeFailSafe("TxQueue", queue);
        const std::optional<double> limit = ReadLimit(queue.GetObject(), packetSize);
        if (disc && HasByteQueueLimits(device))
        {
            warnings.push_back(
                {code::BQL,
                 name,
                 "Byte queue limits (BQL) keep its device queue far shorter than the "
                 "MaxSize that is modelled. Set that MaxSize to what BQL lets in."});
        }
        if (!limit)
        {
            warnings.push_back({code::NO_LIMIT,
                                name,
                                "The device shows no queue limit, so it is modelled without one."});
        }
        capacity += limit.value_or(unlimited);
    }
    DataRateValue rate;
    device->GetAttribute("DataRate", rate);
    return {device->GetNode()->GetId(),
            peer->GetNode()->GetId(),
            static_cast<double>(rate.Get().GetBitRate()),
            static_cast<uint32_t>(std::min(capacity, unlimited)),
            name,
            Names::FindName(device)};
}

/// @return whether the device's node has IPv4, but does not forward over the device
bool
IsDown(Ptr<NetDevice> device)
{
    const auto ipv4 = device->GetNode()->GetObject<Ipv4>();
    const int32_t interface = ipv4 ? ipv4->GetInterfaceForDevice(device) : 0;
    return ipv4 && (interface < 0 || !ipv4->IsUp(interface));
}

/// @return whether a routing protocol spreads packets over equal routes
bool
SpreadsPackets(Ptr<Ipv4RoutingProtocol> protocol)
{
    if (const auto list = DynamicCast<Ipv4ListRouting>(protocol))
    {
        for (uint32_t i = 0; i < list->GetNRoutingProtocols(); ++i)
        {
            int16_t priority = 0;
            if (SpreadsPackets(list->GetRoutingProtocol(i, priority)))
            {
                return true;
            }
        }
    }
    BooleanValue spreads;
    return protocol && protocol->GetAttributeFailSafe("RandomEcmpRouting", spreads) &&
           spreads.Get();
}

/// @return a node's IPv4 addresses, without that of the loopback
std::vector<Ipv4Address>
ListAddresses(Ptr<Node> node)
{
    std::vector<Ipv4Address> addresses;
    const auto ipv4 = node->GetObject<Ipv4>();
    for (uint32_t interface = 0; ipv4 && interface < ipv4->GetNInterfaces(); ++interface)
    {
        for (uint32_t i = 0; ipv4->IsUp(interface) && i < ipv4->GetNAddresses(interface); ++i)
        {
            const Ipv4Address address = ipv4->GetAddress(interface, i).GetLocal();
            if (!address.IsLocalhost())
            {
                addresses.push_back(address);
            }
        }
    }
    return addresses;
}

} // namespace

TransientHelper::TransientHelper(double packetSize)
    : m_network(packetSize)
{
    Require(NodeList::GetNNodes() > 0,
            "there are no nodes; build the network before the TransientHelper");
    bool spreads = false;
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        m_network.AddNode(std::to_string((*node)->GetId()), Names::FindName(*node));
        for (const Ipv4Address address : ListAddresses(*node))
        {
            m_owners.emplace(address, (*node)->GetId());
        }
        const auto ipv4 = (*node)->GetObject<Ipv4>();
        spreads = spreads || (ipv4 && SpreadsPackets(ipv4->GetRoutingProtocol()));
    }
    if (spreads)
    {
        m_network.AddWarning(
            {code::MULTIPATH,
             "",
             "ns-3 spreads packets over equal routes, but each flow is modelled on one of them."});
    }
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        if (m_ports.count({device->GetNode()->GetId(), device->GetIfIndex()}) > 0)
        {
            continue;
        }
        if (const Ptr<NetDevice> peer = FindPeer(device))
        {
            ReadLink(device, peer);
        }
        else
        {
            m_network.AddWarning({code::NOT_A_LINK,
                                  NameOfPort(*device),
                                  "The device is left out, as it is not on a full-duplex link "
                                  "of two with a DataRate."});
        }
    }
}

void
TransientHelper::ReadLink(Ptr<NetDevice> device, Ptr<NetDevice> peer)
{
    TimeValue delay;
    device->GetChannel()->GetAttributeFailSafe("Delay", delay);
    for (const Ptr<NetDevice>& end : {device, peer})
    {
        m_ports[{end->GetNode()->GetId(), end->GetIfIndex()}] = m_delays.size();
        m_delays.push_back(delay.Get().GetSeconds());
    }
    LinkNetwork::Port forward = ReadPort(device, peer, m_network.GetPacketSize(), m_portWarnings);
    const uint32_t link =
        m_network.AddLink(std::move(forward),
                          ReadPort(peer, device, m_network.GetPacketSize(), m_portWarnings));
    if (IsDown(device) || IsDown(peer))
    {
        m_network.FailLink(link, 0);
    }
}

uint32_t
TransientHelper::GetPort(Ptr<NetDevice> device) const
{
    Require(device && device->GetNode(), "the device is null, or on no node");
    const auto port = m_ports.find({device->GetNode()->GetId(), device->GetIfIndex()});
    if (port == m_ports.end())
    {
        Fail("device ",
             NameOfPort(*device),
             ", a ",
             device->GetInstanceTypeId().GetName(),
             ", is not on a full-duplex link that the TransientHelper has read");
    }
    return port->second;
}

std::vector<uint32_t>
TransientHelper::TraceRoute(Ptr<Node> source, uint32_t destination, Ipv4Address address) const
{
    std::vector<uint32_t> ports;
    Ipv4Header header;
    header.SetDestination(address);
    std::set<uint32_t> visited;
    for (uint32_t node = source->GetId(); node != destination;)
    {
        const auto ipv4 = NodeList::GetNode(node)->GetObject<Ipv4>();
        const Ptr<Ipv4RoutingProtocol> routing = ipv4 ? ipv4->GetRoutingProtocol() : nullptr;
        Socket::SocketErrno error = Socket::ERROR_NOTERROR;
        const Ptr<Ipv4Route> route =
            routing ? routing->RouteOutput(Create<Packet>(), header, nullptr, error) : nullptr;
        if (!route || !visited.insert(node).second)
        {
            return {};
        }
        ports.push_back(GetPort(route->GetOutputDevice()));
        node = m_network.GetPorts()[ports.back()].to;
    }
    return ports;
}

uint32_t
TransientHelper::AddFlow(Ptr<Node> source, Ptr<Node> destination, const Timeline& rate)
{
    Require(source && destination, "a flow needs two nodes");
    if (!source->GetObject<Ipv4>())
    {
        return m_network.AddFlow({source->GetId(), destination->GetId(), rate});
    }
    const std::vector<Ipv4Address> addresses = ListAddresses(destination);
    Require(!addresses.empty(), "node ", destination->GetId(), " has no IPv4 address to send to");
    return AddFlow(source, addresses.front(), rate);
}

uint32_t
TransientHelper::AddFlow(Ptr<Node> source, Ipv4Address destination, const Timeline& rate)
{
    Require(source && source->GetObject<Ipv4>(), "a flow to an address needs a source with IPv4");
    const auto owner = m_owners.find(destination);
    Require(owner != m_owners.end(),
            "no node had the address ",
            destination,
            " when the TransientHelper was made");
    std::vector<uint32_t> route = TraceRoute(source, owner->second, destination);
    const bool routed = !route.empty(); // what ns-3 cannot route stays without a route
    return m_network.AddFlow({source->GetId(), owner->second, rate, std::move(route), routed});
}

uint32_t
TransientHelper::GetLink(Ptr<NetDevice> device) const
{
    return m_network.GetLinkOf(GetPort(device));
}

LinkNetwork&
TransientHelper::GetNetwork()
{
    return m_network;
}

TransientResult
TransientHelper::Solve(const std::vector<double>& times, const TransientOptions& options) const
{
    const QueueingNetwork queues = m_network.ToQueues();
    TransientResult result = SolveTransient(queues, times, options);
    std::set<std::string> used;
    for (const QueueTransient& queue : result.queues)
    {
        if (queue.arrivals > 0)
        {
            used.insert(queue.name);
        }
    }
    std::copy_if(m_portWarnings.begin(),
                 m_portWarnings.end(),
                 std::back_inserter(result.warnings),
                 [&used](const Warning& warning) { return used.count(warning.queue) > 0; });

    const auto getDelay = [&](uint32_t port) {
        return port < m_delays.size() ? m_delays[port] : 0;
    };
    double longest = 0;
    for (const QueueingNetwork::Flow& flow : queues.flows)
    {
        longest = std::max(longest, SumEach(flow.routes.front().queues, getDelay));
    }
    if (longest > 0.01 * *std::max_element(times.begin(), times.end()))
    {
        result.warnings.push_back(
            {code::PROPAGATION_DELAY,
             "",
             Concat("The model has no propagation delay, so queues react up to ",
                    longest,
                    " s early.")});
    }
    return result;
}

} // namespace ns3::ipa
