/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-packet-tracker.h"

#include "ns3/log.h"

// The part of PacketTracker that learns routes.

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaRouteLearner");

uint32_t
PacketTracker::FindHop(TrackedPort& port, uint32_t trafficClass, const FlowKey& flow)
{
    constexpr uint8_t tcp = 6;
    port.diagnosis.carriesTcp |= flow.protocol == tcp;
    return network.routes.Find(port.number, {port.group, port.slot, trafficClass}, flow);
}

uint32_t
PacketTracker::Learn(TrackedPort& port, const ObservedPacket& packet, const FlowKey& flow)
{
    const uint32_t hop = FindHop(port, packet.trafficClass, flow);
    port.lastFlow = flow;
    port.lastHop = static_cast<int32_t>(hop);
    if (packet.event != received.event)
    {
        return hop;
    }
    // The packet is set off by one just received. It is that same packet only if nothing changed.
    const TrackedPacket& cause = received.packet;
    if (!received.isOpen || cause.uid != packet.uid ||
        network.routes[cause.hop].flow.destination != flow.destination)
    {
        m_hops[hop].isReply = true;
    }
    else if (cause.size != packet.size || network.routes.Link(cause.hop, port.lastHop))
    {
        NoteChange(cause.hop);
    }
    return hop;
}

void
PacketTracker::NoteChange(uint32_t hop)
{
    TrackedPort& port = network.ports[network.routes[hop].port];
    NS_LOG_LOGIC("A flow goes on from port " << port.spec->name << " another way than before");
    ++port.diagnosis.routeChanges;
}

void
PacketTracker::EndRoute(uint32_t hop)
{
    if (network.routes.Link(hop, Hop::EXIT))
    {
        NoteChange(hop);
    }
}

int32_t
PacketTracker::Predict(uint32_t hop, int32_t nextPort, uint32_t trafficClass)
{
    int32_t next = nextPort;
    if (nextPort >= 0)
    {
        const FlowKey flow = network.routes[hop].flow;
        next = static_cast<int32_t>(FindHop(network.ports[nextPort], trafficClass, flow));
    }
    network.routes.Link(hop, next);
    m_hops[hop].isPredicted = true;
    return next;
}

} // namespace ns3::ipa
