/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PACKET_TRACKER_H
#define IPA_PACKET_TRACKER_H

#include "../../gradient/internal/ipa-diagnosis.h"
#include "../../gradient/internal/ipa-shadows.h"
#include "../../gradient/internal/ipa-window.h"
#include "../../replay/internal/ipa-recording-data.h"
#include "ipa-port-meter.h"

#include <optional>

namespace ns3::ipa
{

/// What the monitor is to work out. The fields are its attributes.
struct MonitorOptions
{
    bool gradients;           //!< Gradients
    bool rates;               //!< RateGradients
    uint32_t upstreamShadows; //!< UpstreamShadows
    uint32_t maxPoolPorts;    //!< MaxPoolPorts
    bool record;              //!< Record
    bool flows;               //!< Flows
    uint32_t seriesIntervals; //!< SeriesIntervals
};

/// A packet as a port's trace source shows it.
struct ObservedPacket
{
    Tick time;             //!< Now
    uint64_t event;        //!< The number of the simulator's current event
    uint64_t uid;          //!< The packet's, which it keeps from hop to hop
    const void* address;   //!< The packet's, which it mostly keeps within a port
    uint32_t size;         //!< At the network layer
    uint32_t trafficClass; //!< At this port
};

/// A real packet at a port or on its link.
struct TrackedPacket
{
    /// The uid of a packet that was waiting before the monitor came.
    static constexpr uint64_t ANY_UID = std::numeric_limits<uint64_t>::max();

    uint64_t uid;                       //!< Its identity
    const void* address;                //!< See ObservedPacket; far cheaper to get than the uid
    Tick arrival;                       //!< When it came
    Tick start;                         //!< When it starts: by the model, and then in fact
    Tick reception;                     //!< When it is due at the far end
    uint32_t size;                      //!< At the network layer
    uint32_t hop;                       //!< Its hop here
    Shadows::Perturbation perturbation; //!< For the shadows
};

/// The packet that reached the far end of a link last. It may be forwarded in the same event.
struct Reception
{
    TrackedPacket packet{};                 //!< As it left its port
    uint64_t event{TrackedPacket::ANY_UID}; //!< The event of its reception
    bool isOpen{false};                     //!< Whether it has not been forwarded yet
};

/// What is known of a port that the gradients model.
struct TrackedPort
{
    uint32_t number;                //!< Its place in ObservedNetwork::ports
    uint32_t group;                 //!< Its group
    uint32_t slot;                  //!< Its place there
    const PortSpec* spec;           //!< Its settings
    Shadows::Port* shadows;         //!< Its model and shadows
    uint32_t counter;               //!< Of its totals that get standard errors
    PortMeter* meter{nullptr};      //!< Its totals
    Fifo<TrackedPacket> packets{};  //!< Those on its link, then those that wait
    std::size_t onLink{0};          //!< How many are on its link
    Tick lastStart{BEFORE_RUN};     //!< When a packet that had waited last started
    Tick lastForwarded{BEFORE_RUN}; //!< When a packet last came from another port
    FlowKey lastFlow{};             //!< Of the packet identified last
    int32_t lastHop{-1};            //!< Its hop
    bool sourcesLate{false};        //!< Whether local packets last came after a tied departure
    bool isLossy{false};            //!< Whether the current busy period has had a drop
    bool retimed{false};            //!< Whether its link has changed since the model was filled
    bool isDeadEnd{false};          //!< Whether its packets go no further, and are received unseen
    Diagnosis diagnosis{};          //!< What is amiss

    /// @return how many packets wait
    std::size_t GetBacklog() const
    {
        return packets.GetSize() - onLink;
    }

    /// @return whether a packet that has waited is about to start at this instant
    [[gnu::always_inline]] bool IsDue(Tick now) const
    {
        return GetBacklog() > 0 && packets[onLink].start == now && packets[onLink].arrival < now;
    }

    /// At a dead end, lets go of the packets that have left the link.
    [[gnu::always_inline]] void ForgetReceived(Tick now)
    {
        for (; onLink > 0 && packets[0].reception <= now; --onLink)
        {
            packets.Pop();
        }
    }

    /// Moves a packet to the front of a range of the packets. @return whether it is among them
    bool Promote(uint64_t uid, std::size_t begin, std::size_t end);
};

/**
 * The ports that the gradients model, with their routes and shadows. It knows nothing of ns-3. It
 * cuts the window into batches of time, whose spread gives the standard errors of all sums.
 */
struct ObservedNetwork
{
    ObservedNetwork(std::vector<PortGroupSpec> groups, const MonitorOptions& options);
    ObservedNetwork(const ObservedNetwork&) = delete;
    ObservedNetwork& operator=(const ObservedNetwork&) = delete;

    /// Changes a group's settings, though not the kinds of its ports.
    void Reconfigure(uint32_t group, const PortGroupSpec& settings, Tick now);

    /// Stops modelling a group. Its totals go on.
    void Abandon(uint32_t group, Tick now);

    /// @return the first port of a group, which its others follow
    TrackedPort* GetPorts(uint32_t group);

    /// Ends the batches that are due. This must come before each packet event.
    void Pass(Tick now)
    {
        while (now >= window.GetBatchEnd())
        {
            window.EndBatch(GetSums(window.GetBatchEnd()));
        }
    }

    /// A packet arrives. The first ones show how long a batch should be.
    void NoteArrival(const TrackedPort& port, Tick now)
    {
        if (!window.HasBatches())
        {
            SizeBatches(port, now);
        }
    }

    /// Acts on the window, at a time that is not before the latest packet.
    void Control(WindowCommand command, Tick now);

    /// @return the total of each counter over the window, with its errors
    Window::Sums GetTotals(Tick now);

    NetworkSpec spec;               //!< The ports' settings, and the routes
    Routes routes;                  //!< The flows on those routes
    Counters counters;              //!< The running sums
    Shadows shadows;                //!< Works out the derivatives
    std::vector<TrackedPort> ports; //!< Group by group
    SourcePeriod sourcePeriod;      //!< Notices sources that keep in step
    Window window;                  //!< Turns the sums into totals

  private:
    void SizeBatches(const TrackedPort& port, Tick now);
    const Window::Sums& GetSums(Tick now);

    Window::Sums m_sums;         //!< Scratch space of GetSums()
    uint64_t m_usedPorts{0};     //!< Ports that have had a packet
    uint64_t m_earlyArrivals{0}; //!< Arrivals in the window before it had batches
    Tick m_firstArrival{0};      //!< The window's length at the first of them
};

/**
 * Adds to a report that has the ports' totals: the errors of the modelled ports, and if the options
 * ask for them the warnings and the gradients that exist. Those that a warning bears on are biased.
 */
void AddGradients(ObservedNetwork& network,
                  const MonitorOptions& options,
                  Tick now,
                  Report& report);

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
            port.meter->AddToClass(m_hops[arrival.hop].trafficClass, &ClassCounts::arrivals);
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
