/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PACKET_TRACKER_H
#define IPA_PACKET_TRACKER_H

#include "../../replay/internal/ipa-recording-data.h"
#include "ipa-observed-network.h"

#include <optional>

namespace ns3::ipa
{

class EventOrigins;

/// Keeps every packet that enters the network, for replay, until something rules replay out.
class Recorder
{
  public:
    /// Starts listening to the simulator's events, whose order replay needs.
    explicit Recorder(const ObservedNetwork& network);

    /// A packet enters the network at a hop.
    void Record(uint32_t hop, const ObservedPacket& packet);

    /// Checks that it is still told of the simulator's events; the simulator must still exist.
    void CheckEvents();

    /**
     * @param received the packet received last
     * @return the recording, without its window and report
     */
    Recording::Data GetRecording(const Reception& received, Tick now) const;

  private:
    std::string FindObstacle() const;
    void MarkMixedBands(NetworkSpec& spec) const;

    const ObservedNetwork& m_network;        //!< The ports and routes
    InjectionLog m_injections;               //!< The packets
    std::shared_ptr<EventOrigins> m_origins; //!< Knows the order of events; null after giving up
    std::string m_obstacle;                  //!< Against replay, other than at a port
};

/**
 * Follows each real packet through its arrivals, transmissions and receptions. It counts them,
 * feeds the shadows, and checks all the while that the ports behave as modelled.
 *
 * It learns each flow's route on the way. A packet that reaches a port in the very event in which
 * it was received has been forwarded; any other has entered the network there.
 *
 * What every packet needs is inline. What is new or unexpected is dealt with out of line.
 */
class PacketTracker
{
  public:
    PacketTracker(std::vector<PortGroupSpec> groups, const MonitorOptions& options);

    /**
     * A packet is offered to a port.
     * @param readFlow gives its FlowKey, which is not needed for one that follows a known route
     * @param beforeDrop is called with the hop of a packet that is not admitted
     */
    template <typename FlowReader, typename DropHandler>
    [[gnu::always_inline]] void Arrive(TrackedPort& port,
                                       const ObservedPacket& packet,
                                       bool admitted,
                                       FlowReader readFlow,
                                       DropHandler beforeDrop)
    {
        bool isForwarded = IsForwarded(port, packet);
        uint32_t hop = 0;
        if (!isForwarded)
        {
            hop = Identify(port, packet, readFlow());
            isForwarded = IsForwarded(port, packet); // on a route just learned
        }
        const Arrival arrival = isForwarded ? Forward(port, packet) : Inject(port, hop, packet);
        if (!admitted)
        {
            beforeDrop(arrival.hop);
        }
        Enter(port,
              arrival,
              packet,
              admitted,
              isForwarded ? received.packet.perturbation : Shadows::Perturbation());
    }

    /// A port drops a packet that it had admitted.
    void DropLate(TrackedPort& port, uint64_t uid, Tick now);

    /**
     * A packet's transmission starts.
     * @param readUid gives its uid, which is not needed if it has kept its address
     * @return false, having done nothing, unless it was due now
     */
    template <typename UidReader>
    [[gnu::always_inline]] bool StartOnTime(TrackedPort& port,
                                            const void* address,
                                            UidReader readUid,
                                            Tick now)
    {
        if (port.GetBacklog() == 0 || port.retimed)
        {
            return false;
        }
        TrackedPacket& packet = port.packets[port.onLink];
        if (packet.start != now || (packet.address != address && packet.uid != readUid()))
        {
            return false;
        }
        Begin(port, packet, now);
        return true;
    }

    /// A packet's transmission starts though it was not due.
    void StartOutOfTurn(TrackedPort& port, uint64_t uid, Tick now);

    /// A packet reaches the far end of a port's link.
    [[gnu::always_inline]] void Receive(TrackedPort& port, uint64_t uid, uint64_t event)
    {
        if (received.isOpen)
        {
            if (m_hops[received.packet.hop].next != Hop::EXIT)
            {
                EndRoute(received.packet.hop);
            }
            m_shadows.Discard(received.packet.perturbation);
        }
        received.isOpen =
            port.onLink > 0 && (port.packets[0].uid == uid || port.Promote(uid, 0, port.onLink));
        if (!received.isOpen)
        {
            return;
        }
        received.packet = port.packets[0];
        received.event = event;
        port.packets.Pop();
        --port.onLink;
    }

    /// The host at a dead end sends, perhaps on a packet that it receives in the current event.
    void OpenDeadEnd(TrackedPort& port, Tick now, uint64_t event);

    /// A packet is lost on a port's link.
    void LoseOnLink(TrackedPort& port, uint64_t uid, Tick now);

    /// A port held these packets before it was watched.
    void Adopt(TrackedPort& port, uint32_t packets, uint64_t bytes, Tick now);

    /// Takes a hop's next port, or EXIT or UNKNOWN, from the routing tables. @return the next hop
    int32_t Predict(uint32_t hop, int32_t nextPort, uint32_t trafficClass);

    ObservedNetwork network;            //!< The ports
    std::unique_ptr<Recorder> recorder; //!< Is told of the packets that enter them; may be null
    Reception received;                 //!< The packet that reached the far end of a link last

  private:
    static constexpr uint8_t ICMPV6 = 58;

    /// @return whether a packet is the one just received, and follows the route that is known
    [[gnu::always_inline]] bool IsForwarded(const TrackedPort& port,
                                            const ObservedPacket& packet) const
    {
        if (packet.event != received.event || !received.isOpen ||
            packet.uid != received.packet.uid || packet.size != received.packet.size ||
            m_hops[received.packet.hop].next < 0)
        {
            return false;
        }
        const Hop& next = m_hops[m_hops[received.packet.hop].next];
        return next.group == port.group && next.slot == port.slot &&
               next.trafficClass == packet.trafficClass;
    }

    /// Learns what there is to learn from a packet that is on no known route. @return its hop
    [[gnu::always_inline]] uint32_t Identify(TrackedPort& port,
                                             const ObservedPacket& packet,
                                             const FlowKey& flow)
    {
        const bool isAsBefore = packet.event != received.event && port.lastHop >= 0 &&
                                flow == port.lastFlow &&
                                m_hops[port.lastHop].trafficClass == packet.trafficClass;
        return isAsBefore ? port.lastHop : Learn(port, packet, flow);
    }

    /// A packet goes no further after a hop.
    void EndRoute(uint32_t hop);

    uint32_t FindHop(TrackedPort& port, uint32_t trafficClass, const FlowKey& flow);
    uint32_t Learn(TrackedPort& port, const ObservedPacket& packet, const FlowKey& flow);
    void NoteChange(uint32_t hop);

    /// @return the arrival of the packet just received at its next port
    [[gnu::always_inline]] Arrival Forward(TrackedPort& port, const ObservedPacket& packet)
    {
        Hop& last = m_hops[received.packet.hop];
        last.isPredicted = false;
        received.isOpen = false;
        port.lastForwarded = packet.time;
        // The cause only decides a tie with a departure, and the run has shown how that comes out.
        Tick cause = received.packet.start;
        if (port.lastStart == packet.time)
        {
            cause = packet.time; // the departure came first
        }
        else if (port.IsDue(packet.time))
        {
            cause = BEFORE_RUN; // the departure is still to come
        }
        return {packet.time, cause, packet.size, static_cast<uint32_t>(last.next)};
    }

    /// @return the arrival of a packet that enters the network
    [[gnu::always_inline]] Arrival Inject(TrackedPort& port,
                                          uint32_t hop,
                                          const ObservedPacket& packet)
    {
        // When a source scheduled its packet cannot be seen, only how ties with departures come
        // out.
        port.sourcesLate =
            port.lastStart == packet.time || (port.sourcesLate && !port.IsDue(packet.time));
        const bool isLate = port.sourcesLate || port.lastForwarded == packet.time;
        if (network.sourcePeriod.IsOpen() &&
            port.lastFlow.protocol != ICMPV6) // its timers are random
        {
            network.sourcePeriod.Add(packet.time, packet.size);
        }
        if (recorder)
        {
            recorder->Record(hop, packet);
        }
        // One that comes between a forwarded packet and a departure does not find that room.
        const bool findsRoom = port.sourcesLate || (isLate && !port.IsDue(packet.time));
        return {packet.time, findsRoom ? packet.time : BEFORE_RUN, packet.size, hop};
    }

    [[gnu::always_inline]] void Enter(TrackedPort& port,
                                      const Arrival& arrival,
                                      const ObservedPacket& packet,
                                      bool admitted,
                                      Shadows::Perturbation perturbation)
    {
        const PortSpec& spec = *port.spec;
        const PortModel& model = *port.shadows->model;
        Diagnosis& diagnosis = port.diagnosis;
        network.NoteArrival(port, arrival.time);
        if (port.isLossy && model.GetFreeTime() < arrival.time && port.GetBacklog() == 0)
        {
            port.isLossy = false;
        }
        ++diagnosis.packets;
        port.meter->Add(PortMeter::ARRIVALS);
        if (spec.disc == PortSpec::Disc::THRESHOLD)
        {
            port.meter->AddToClass(m_hops[arrival.hop].trafficClass, &PortMeter::Class::arrivals);
        }
        m_shadows.Advance(arrival.time, arrival.cause);
        const Shadows::Outcome outcome =
            m_shadows.Arrive(*port.shadows, arrival, admitted, perturbation);
        diagnosis.unexplained += outcome.explained ? 0 : 1;
        if (outcome.start != arrival.time && (spec.foreignDisc || m_hops[arrival.hop].isReply))
        {
            diagnosis.delaysReplies |= m_hops[arrival.hop].isReply;
            diagnosis.heldInDisc += spec.foreignDisc && model.IsFeedStopped(spec);
        }
        if (!admitted)
        {
            m_shadows.Discard(perturbation);
            CountLoss(port, arrival.hop, arrival.size);
            return;
        }
        port.meter->ChangeBacklog(arrival.time, 1, spec.GetCountedBytes(arrival.size));
        const Tick reception = diagnosis.abandoned ? BEFORE_RUN : model.GetLastReception(spec);
        port.packets.Push({packet.uid,
                           packet.address,
                           arrival.time,
                           outcome.start,
                           reception,
                           arrival.size,
                           arrival.hop,
                           perturbation});
    }

    [[gnu::always_inline]] void Begin(TrackedPort& port, TrackedPacket& packet, Tick now)
    {
        port.meter->ChangeBacklog(now, -1, -int64_t{port.spec->GetCountedBytes(packet.size)});
        if (packet.arrival < now)
        {
            port.lastStart = now;
            m_shadows.StartAfterWait(*port.shadows,
                                     packet.hop,
                                     packet.size,
                                     now,
                                     packet.perturbation);
        }
        if (port.isDeadEnd)
        {
            if (m_hops[packet.hop].next != Hop::EXIT)
            {
                network.routes.Link(packet.hop, Hop::EXIT);
            }
            m_shadows.Discard(packet.perturbation);
            port.ForgetReceived(now);
        }
        ++port.onLink;
    }

    void CountLoss(TrackedPort& port, uint32_t hop, uint32_t size);
    void Remodel(TrackedPort& port, Tick now);

    std::vector<Hop>& m_hops{network.spec.hops}; //!< The network's
    Shadows& m_shadows{network.shadows};         //!< Likewise
};

} // namespace ns3::ipa

#endif // IPA_PACKET_TRACKER_H
