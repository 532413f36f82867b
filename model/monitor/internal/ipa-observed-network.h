/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_OBSERVED_NETWORK_H
#define IPA_OBSERVED_NETWORK_H

#include "../../gradient/internal/ipa-diagnosis.h"
#include "../../gradient/internal/ipa-shadows.h"
#include "../../gradient/internal/ipa-window.h"
#include "ipa-port-meter.h"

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

} // namespace ns3::ipa

#endif // IPA_OBSERVED_NETWORK_H
