/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ROUTE_LEARNER_H
#define IPA_ROUTE_LEARNER_H

#include "ipa-observed-network.h"

namespace ns3::ipa
{

/**
 * Learns each flow's route from its packets. A packet that reaches a port in the very event in
 * which it was received has been forwarded; any other has entered the network there.
 */
class RouteLearner
{
  public:
    explicit RouteLearner(ObservedNetwork& network)
        : m_network(network)
    {
    }

    /// @return whether a packet is the one just received, and follows the route that is known
    [[gnu::always_inline]] bool IsForwarded(const TrackedPort& port,
                                            const ObservedPacket& packet,
                                            const Reception& received) const
    {
        const std::vector<Hop>& hops = m_network.spec.hops;
        if (packet.event != received.event || !received.isOpen ||
            packet.uid != received.packet.uid || packet.size != received.packet.size ||
            hops[received.packet.hop].next < 0)
        {
            return false;
        }
        const Hop& next = hops[hops[received.packet.hop].next];
        return next.group == port.group && next.slot == port.slot &&
               next.trafficClass == packet.trafficClass;
    }

    /// Learns what there is to learn from a packet that is on no known route. @return its hop
    [[gnu::always_inline]] uint32_t Identify(TrackedPort& port,
                                             const ObservedPacket& packet,
                                             const FlowKey& flow,
                                             const Reception& received)
    {
        const bool isAsBefore =
            packet.event != received.event && port.lastHop >= 0 && flow == port.lastFlow &&
            m_network.spec.hops[port.lastHop].trafficClass == packet.trafficClass;
        return isAsBefore ? port.lastHop : Learn(port, packet, flow, received);
    }

    /// A packet goes no further after a hop.
    void EndRoute(uint32_t hop);

    /// Takes a hop's next port, or EXIT or UNKNOWN, from the routing tables. @return the next hop
    int32_t Predict(uint32_t hop, int32_t nextPort, uint32_t trafficClass);

    /// Takes back that a port's packets go no further, without calling that a change of route.
    void Reopen(const TrackedPort& port);

  private:
    uint32_t FindHop(TrackedPort& port, uint32_t trafficClass, const FlowKey& flow);
    uint32_t Learn(TrackedPort& port,
                   const ObservedPacket& packet,
                   const FlowKey& flow,
                   const Reception& received);
    void NoteChange(uint32_t hop);

    ObservedNetwork& m_network; //!< Has the routes
};

} // namespace ns3::ipa

#endif // IPA_ROUTE_LEARNER_H
