/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-layer-drops.h"

#include "../../ports/internal/ipa-devices.h"

#include "ns3/ipv4-header.h"
#include "ns3/ipv4.h"
#include "ns3/ipv6-header.h"
#include "ns3/ipv6.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/traffic-control-layer.h"

#include <utility>

namespace ns3::ipa
{

namespace
{

bool
IsStopped(const Ptr<NetDevice>& device)
{
    const auto queues = device->GetObject<NetDeviceQueueInterface>();
    for (std::size_t i = 0; i < queues->GetNTxQueues(); ++i)
    {
        if (queues->GetTxQueue(i)->IsStopped())
        {
            return true;
        }
    }
    return false;
}

} // namespace

bool
LayerDrops::Concern(const Ptr<NetDevice>& device)
{
    return device->GetNode()->GetObject<TrafficControlLayer>() &&
           device->GetObject<NetDeviceQueueInterface>() && !FindRootDisc(device);
}

LayerDrops::LayerDrops(Ptr<Node> node, TraceConnections& connections)
    : m_node(node),
      m_connections(connections)
{
    connections.Connect(node->GetObject<TrafficControlLayer>(),
                        "TcDrop",
                        MakeCallback(&LayerDrops::Drop, this));
    uint32_t candidates = 0;
    for (uint32_t i = 0; i < node->GetNDevices(); ++i)
    {
        candidates += Concern(node->GetDevice(i)) ? 1 : 0;
    }
    // Where several devices could drop, listen to IP's choice.
    m_isAmbiguous = candidates > 1;
    if (const auto ip = node->GetObject<Ipv4>(); ip && m_isAmbiguous)
    {
        for (const char* trace : {"SendOutgoing", "UnicastForward", "MulticastForward"})
        {
            connections.Connect(ip, trace, MakeCallback(&LayerDrops::Route<Ipv4Header, 4>, this));
        }
    }
    if (const auto ip = node->GetObject<Ipv6>(); ip && m_isAmbiguous)
    {
        for (const char* trace : {"SendOutgoing", "UnicastForward"})
        {
            connections.Connect(ip, trace, MakeCallback(&LayerDrops::Route<Ipv6Header, 6>, this));
        }
    }
}

void
LayerDrops::Add(Ptr<NetDevice> device, Sink sink)
{
    m_sinks.emplace_back(device, std::move(sink));
}

template <typename Header, uint8_t VERSION>
void
LayerDrops::Route(const Header&, Ptr<const Packet> packet, uint32_t interface)
{
    m_routedUid = packet->GetUid();
    m_routedInterface = interface;
    m_routedVersion = VERSION;
}

void
LayerDrops::SendIpv6(Ptr<const Packet> packet, Ptr<Ipv6>, uint32_t interface)
{
    Route<int, 6>(0, packet, interface);
}

void
LayerDrops::Drop(Ptr<const Packet> packet)
{
    Ptr<NetDevice> routed;
    if (m_routedVersion != 0 && m_routedUid == packet->GetUid())
    {
        routed = m_routedVersion == 4 ? m_node->GetObject<Ipv4>()->GetNetDevice(m_routedInterface)
                                      : m_node->GetObject<Ipv6>()->GetNetDevice(m_routedInterface);
    }
    else if (const auto ip = m_node->GetObject<Ipv6>(); ip && std::exchange(m_isAmbiguous, false))
    {
        // Forwarded IPv6 multicast shows only in a trace that copies each packet, so that waits
        // until it is needed. This one drop goes to the first device that is full.
        m_connections.Connect(ip, "Tx", MakeCallback(&LayerDrops::SendIpv6, this));
    }
    for (const auto& [device, sink] : m_sinks)
    {
        if (routed ? device == routed : IsStopped(device))
        {
            sink(*packet);
            return;
        }
    }
}

} // namespace ns3::ipa
