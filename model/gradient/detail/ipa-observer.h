/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_OBSERVER_H
#define IPA_OBSERVER_H

#include "ipa-diagnosis.h"
#include "ipa-recording-data.h"
#include "ipa-routes.h"
#include "ipa-shadows.h"

#include <optional>

namespace ns3::ipa
{

/**
 * The monitor without ns-3. It is told of each real packet's arrivals, transmissions and
 * receptions; counts them, learns their routes, feeds the shadows, and checks all the while that
 * the ports behave as modelled. Ports are numbered through the sites, in order.
 */
class Observer
{
  public:
    /// What to work out.
    struct Options
    {
        bool record;              //!< Whether to keep the packets for replay
        uint32_t upstreamShadows; //!< See Shadows
        bool rates;               //!< Whether rates are parameters
    };

    /// A packet at a port.
    struct Sighting
    {
        Tick time;             //!< Now
        uint64_t event;        //!< The number of the simulator's current event
        uint64_t uid;          //!< The packet's, which it keeps from hop to hop
        uint32_t size;         //!< At the network layer
        uint32_t trafficClass; //!< At this port
    };

    Observer(std::vector<SiteSpec> sites, const Options& options);
    Observer(const Observer&) = delete;
    Observer& operator=(const Observer&) = delete;

    /// @return the hop of a packet forwarded along a known route, or negative
    int32_t Recognize(uint32_t port, const Sighting& packet) const
    {
        if (packet.event != m_receptionEvent || !m_received || packet.uid != m_received->uid ||
            packet.size != m_received->size)
        {
            return Hop::UNKNOWN;
        }
        const int32_t next = m_network.hops[m_received->hop].next;
        return next >= 0 && m_routes[next].port == port &&
                       m_network.hops[next].trafficClass == packet.trafficClass
                   ? next
                   : Hop::UNKNOWN;
    }

    /// @return the hop of a packet that Recognize() does not know
    uint32_t Identify(uint32_t port, const Sighting& packet, const FlowKey& flow);

    /// A packet is offered to the port of its hop.
    void Arrive(uint32_t hop, const Sighting& packet, bool admitted);

    /// A port drops a packet that it had admitted.
    void DropLate(uint32_t port, uint64_t uid, Tick now);

    /// @return whether a packet's transmission would start now, by the model
    bool IsOnTime(uint32_t port, uint64_t uid, Tick now) const
    {
        const Port& state = m_ports[port];
        return state.diagnosis.abandoned ||
               (!state.waiting.IsEmpty() && state.waiting[0].start == now &&
                state.waiting[0].uid == uid);
    }

    /// A packet's transmission starts.
    void Start(uint32_t port, uint64_t uid, Tick now);

    /// A packet reaches the far end of a port's link. @return whether it was due now
    bool Receive(uint32_t port, uint64_t uid, Tick now, uint64_t event);

    /// A packet is lost on a port's link.
    void LoseOnLink(uint32_t port, uint64_t uid, Tick now);

    /// A port held these packets before it was watched.
    void Adopt(uint32_t port, uint32_t packets, uint64_t bytes, Tick now);

    /// Takes a hop's next port, or EXIT or UNKNOWN, from the routing tables. @return the next hop
    int32_t Predict(uint32_t hop, int32_t nextPort, uint32_t trafficClass);

    /// Changes a site's settings, though not the kinds of its ports.
    void Reconfigure(uint32_t site, const SiteSpec& spec);

    /// What can be done to the window.
    enum class Command
    {
        OPEN,
        CLOSE,
        RESET,
    };

    /// Acts on the window, at a time that is not before the latest packet.
    void Control(Command command, Tick now);

    /// @return the report at a time that is not before the latest packet
    Report GetReport(Tick now);

    /// @return the recording, without its report
    Recording::Data GetRecording(Tick now) const;

    bool IsRecording() const
    {
        return m_injections.has_value();
    }

    /// @return whether packets wait at a port
    bool HasBacklog(uint32_t port) const
    {
        return !m_ports[port].waiting.IsEmpty();
    }

    const NetworkSpec& GetNetwork() const
    {
        return m_network;
    }

    const Routes& GetRoutes() const
    {
        return m_routes;
    }

    Diagnosis& GetDiagnosis(uint32_t port)
    {
        return m_ports[port].diagnosis;
    }

  private:
    /// A real packet at a port or on its link.
    struct Tracked
    {
        uint64_t uid;             //!< Its identity, or ANY_UID if it was adopted
        Tick arrival;             //!< When it came
        Tick start;               //!< When it starts: by the model, and then in fact
        Tick reception;           //!< When it is due at the far end
        uint32_t size;            //!< At the network layer
        uint32_t hop;             //!< Its hop here
        Shadows::Baggage baggage; //!< For the shadows
    };

    /// What is known of a port.
    struct Port
    {
        uint32_t site;            //!< Its site
        uint32_t slot;            //!< Its place there
        Cells::PortCells cells;   //!< Its counts
        Fifo<Tracked> waiting{};  //!< In order of arrival
        Fifo<Tracked> flying{};   //!< On its link
        Tick lastStart{DAWN};     //!< Of the latest transmission
        Tick lastForwarded{DAWN}; //!< When a packet last came from another port
        uint32_t lastSize{0};     //!< Of the latest transmission
        bool lastWaited{false};   //!< Whether that packet had waited
        bool sourcesLate{
            false};          //!< Whether local packets last came after a departure of their instant
        bool lossy{false};   //!< Whether the current busy period has had a drop
        bool retimed{false}; //!< Whether its link has changed since the model was filled
        Diagnosis diagnosis{}; //!< What is amiss
    };

    static constexpr uint64_t ANY_UID = std::numeric_limits<uint64_t>::max();

    const PortSpec& GetSpec(const Port& port) const
    {
        return m_network.sites[port.site].ports[port.slot];
    }

    /// Ends the batches that are due.
    void Pass(Tick now)
    {
        while (now >= m_window.GetBatchEnd())
        {
            m_window.EndBatch(GetSums(m_window.GetBatchEnd()));
        }
    }

    Arrival Inject(Port& port, uint32_t hop, const Sighting& packet);
    void SizeBatches(const Port& port, Tick now);
    void CountLoss(Port& port, uint32_t hop, uint32_t size);
    void CountWait(const Port& port, const Tracked& packet, Tick now, Window::Sums& sums) const;
    void EndJourney();
    void Remodel(Port& port, Tracked& starting, Tick now);
    void Enter(SiteModel& model, Tracked& packet, Tick now) const;
    const Window::Sums& GetSums(Tick now);
    std::vector<bool> FindRelevantPorts() const;
    static std::size_t Find(const Fifo<Tracked>& packets, uint64_t uid);

    NetworkSpec m_network;                    //!< The ports and routes
    Routes m_routes;                          //!< Learns the routes
    Cells m_cells;                            //!< The running sums
    Shadows m_shadows;                        //!< Works out the derivatives
    Window m_window;                          //!< Turns the sums into totals
    std::vector<Port> m_ports;                //!< By number
    std::optional<InjectionLog> m_injections; //!< If recording
    std::optional<Tracked> m_received;        //!< The packet received last, until it is forwarded
    uint64_t m_receptionEvent{ANY_UID};       //!< The event of that reception
    Window::Sums m_sums;                      //!< Scratch space of GetSums()
    uint64_t m_usedPorts{0};                  //!< Ports that have had a packet
    uint64_t m_earlyArrivals{0};              //!< Arrivals in the window before it had batches
    Tick m_firstArrival{0};                   //!< The window's length at the first of them
};

} // namespace ns3::ipa

#endif // IPA_OBSERVER_H
