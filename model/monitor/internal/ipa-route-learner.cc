/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-route-learner.h"

#include "ns3/log.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaRouteLearner");

uint32_t
RouteLearner::FindHop(TrackedPort& port, uint32_t trafficClass, const FlowKey& flow)
{
    constexpr uint8_t tcp = 6;
    port.diagnosis.carriesTcp |= flow.protocol == tcp;
    return m_network.routes.Find(port.number, {port.group, port.slot, trafficClass}, flow);
}

uint32_t
RouteLearner::Learn(TrackedPort& port,
                    const ObservedPacket& packet,
                    const FlowKey& flow,
                    const Reception& received)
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
        m_network.routes[cause.hop].flow.destination != flow.destination)
    {
        m_network.spec.hops[hop].isReply = true;
    }
    else if (cause.size != packet.size || m_network.routes.Link(cause.hop, port.lastHop))
    {
        NoteChange(cause.hop);
    }
    return hop;
}

void
RouteLearner::NoteChange(uint32_t hop)
{
    TrackedPort& port = m_network.ports[m_network.routes[hop].port];
    NS_LOG_LOGIC("A flow goes on from port " << port.spec->name << " another way than before");
    ++port.diagnosis.routeChanges;
}

void
RouteLearner::EndRoute(uint32_t hop)
{
    if (m_network.routes.Link(hop, Hop::EXIT))
    {
        NoteChange(hop);
    }
}

int32_t
RouteLearner::Predict(uint32_t hop, int32_t nextPort, uint32_t trafficClass)
{
    int32_t next = nextPort;
    if (nextPort >= 0)
    {
        const FlowKey flow = m_network.routes[hop].flow;
        next = static_cast<int32_t>(FindHop(m_network.ports[nextPort], trafficClass, flow));
    }
    m_network.routes.Link(hop, next);
    m_network.spec.hops[hop].isPredicted = true;
    return next;
}

void
RouteLearner::Reopen(const TrackedPort& port)
{
    for (Hop& hop : m_network.spec.hops)
    {
        hop.isPredicted |=
            hop.group == port.group && hop.slot == port.slot && hop.next == Hop::EXIT;
    }
}

} // namespace ns3::ipa
