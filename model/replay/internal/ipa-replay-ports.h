/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPLAY_PORTS_H
#define IPA_REPLAY_PORTS_H

#include "../../gradient/internal/ipa-network-spec.h"
#include "../../gradient/internal/ipa-port-model.h"
#include "ipa-recording-data.h"

#include <array>

namespace ns3::ipa
{

class GroupGraph;

/// Some groups of a network. A replay of them costs nothing for the others.
struct NetworkPart
{
    /// The place of a group that is not included.
    static constexpr uint32_t OUTSIDE = std::numeric_limits<uint32_t>::max();

    const GroupGraph* graph;      //!< The network's
    std::vector<uint32_t> groups; //!< Stage by stage
    std::vector<uint32_t> places; //!< By group of the network: its place among those

    bool Includes(uint32_t group) const
    {
        return places[group] != OUTSIDE;
    }
};

/// Which groups of a network send packets to which.
class GroupGraph
{
  public:
    /// The way to follow packets.
    enum Direction
    {
        DOWNSTREAM,
        UPSTREAM,
    };

    explicit GroupGraph(const NetworkSpec& network);
    GroupGraph(const GroupGraph&) = delete;

    /// @return some groups, and all that lie in one direction from them
    NetworkPart Reach(const std::vector<uint32_t>& groups, Direction direction) const;

    NetworkPart whole{}; //!< All groups
    /// By group. Packets go only to later stages, or round a loop within one.
    std::vector<uint32_t> stages;
    /// By group: how many lanes leave it. A *lane* is what one port sends to one stage.
    std::vector<uint32_t> laneCounts;
    /// By hop: the lane of its group on which its packets go on.
    std::vector<uint32_t> lanes;

  private:
    std::array<std::vector<std::vector<uint32_t>>, 2> m_neighbours; //!< By direction and group
};

/// The times that count in a replay: those at which the recorded run's window was open.
class RecordedWindow
{
  public:
    /// Into how many equal parts the time with traffic is cut, for standard errors.
    static constexpr std::size_t BATCHES = 20;

    explicit RecordedWindow(const Recording::Data& recording);

    /// @return whether what happens at a time counts
    bool IsOpen(Tick time) const
    {
        const Span& span = Find(time);
        return span.begin <= time && time < span.end;
    }

    /// @return for how long the window is open before a time; inline, as each hop asks
    [[gnu::always_inline]] Tick GetOpenTime(Tick time) const
    {
        time = std::min(time, deadline);
        const Span& span = Find(time);
        return span.before + std::clamp(time, span.begin, span.end) - span.begin;
    }

    /// @return when the window opens for the time with that number, or NEVER
    Tick GetOpening(std::size_t number) const
    {
        return number < m_spans.size() ? m_spans[number].begin : NEVER;
    }

    Tick deadline; //!< Events happen before it; NEVER if the queues are to drain
    std::array<Tick, BATCHES> batchEnds{}; //!< In open time; NEVER for the last one

  private:
    /// A time for which the window is open.
    struct Span : Window::Span
    {
        Tick before; //!< The length of the earlier ones
    };

    /// @return the last span that begins by a time, or else the first
    const Span& Find(Tick time) const
    {
        return *(std::partition_point(m_spans.begin() + 1,
                                      m_spans.end(),
                                      [time](const Span& span) { return span.begin <= time; }) -
                 1);
    }

    std::vector<Span> m_spans; //!< At least one
};

/// A packet's transmission.
struct Transmission
{
    Tick start;     //!< When it starts, or DROPPED
    Tick end;       //!< When the transmitter is free again
    Tick reception; //!< When the packet reaches the other end
};

/// A port's totals over the window. Each packet counts in the batch in which it arrives.
class PortTally
{
  public:
    /// Counts a packet. Those of a port come in order.
    void Add(const RecordedWindow& window,
             const PortSpec& spec,
             uint32_t trafficClass,
             const Arrival& arrival,
             const Transmission& transmission);

    /// Fills in a port's totals over a window of that length.
    void Fill(const PortSpec& spec, Tick length, QueueReport& queue) const;

    /// @return by how much the totals exceed others, over a divisor, with the standard errors
    Measures Subtract(const PortTally& other, const PortSpec& spec, double divisor) const;

    /// @return whether Subtract() would give zeros only
    bool Equals(const PortTally& other) const;

    bool hasDropped{false};    //!< Whether a packet was, in the window or outside it
    uint32_t largestPacket{0}; //!< The size of the largest arrival, likewise

  private:
    /// The totals that get a standard error.
    struct Batch
    {
        double loss{0};      //!< In packets
        double workload{0};  //!< In packet-ticks
        double sentBytes{0}; //!< With the link's headers
    };

    ClassCounts GetClass(std::size_t number) const;

    std::array<Batch, RecordedWindow::BATCHES> m_batches{}; //!< By batch
    std::size_t m_batch{0};                                 //!< The current one
    std::vector<ClassCounts> m_classes;                     //!< By class, once a packet has come
    double m_lossBytes{0};                                  //!< As the limited queue counts them
    double m_workloadBytes{0};                              //!< In byte-ticks
    Tick m_busy{0};                                         //!< Spent on sending
    uint64_t m_lossyPeriods{0};                             //!< Busy periods with a drop
    Tick m_free{BEFORE_RUN};                                //!< When the current busy period ends
    bool m_isLossy{false};                                  //!< Whether that has had a drop
};

/// Follows the packets in a port, for the measures that no sum over single packets gives.
class BacklogTally
{
  public:
    /// Takes in an admitted packet.
    void Add(const RecordedWindow& window,
             const PortSpec& spec,
             const Arrival& arrival,
             const Transmission& transmission);

    /// Takes note of the backlog at each opening of the window up to a time.
    void PassOpenings(const RecordedWindow& window, Tick now);

    /// Fills in a port's peaks and the workload of its device queue.
    void Fill(const PortSpec& spec, QueueReport& queue) const;

    std::size_t mostHeld{0}; //!< The most packets held for any time, in the window or outside it

  private:
    /// A packet in the port.
    struct Held
    {
        Tick start;     //!< Of its transmission
        Tick end;       //!< Likewise
        uint32_t bytes; //!< As the limited queue counts them
    };

    void Advance(Tick now);
    void NotePeak();
    Tick FindDeviceEntry(const PortSpec& spec, Tick now) const;

    Fifo<Held> m_held;          //!< The packet in transmission, then those that wait
    uint64_t m_bytes{0};        //!< Of all of them
    std::size_t m_openings{0};  //!< Of the window so far
    std::size_t m_peak{0};      //!< The most packets that waited in the window
    uint64_t m_peakBytes{0};    //!< The most bytes
    double m_deviceWorkload{0}; //!< In packet-ticks
};

/// The ports during one replay, and their totals. The caller brings the packets, in ns-3's order.
class ReplayPorts
{
  public:
    /// What is kept of a port.
    struct Port
    {
        const PortSpec* spec;   //!< Its settings
        uint32_t group;         //!< Its group
        uint32_t slot;          //!< Its place there
        PortTally totals{};     //!< Its totals
        BacklogTally backlog{}; //!< Its peaks, unless only totals are wanted
        uint64_t held{0};       //!< Packets that have waited in a foreign disc
    };

    /**
     * @param recording has the window and the routes
     * @param part the groups that are replayed
     * @param groups the settings of all the network's groups
     */
    ReplayPorts(const Recording::Data& recording,
                const NetworkPart& part,
                const std::vector<PortGroupSpec>& groups);

    /// For a replay, without the peaks, in which one group differs from the recording.
    ReplayPorts(const Recording::Data& recording,
                const NetworkPart& part,
                uint32_t group,
                const PortGroupSpec& spec);

    /// @return the number of a port; those of a group are consecutive
    uint32_t GetNumber(uint32_t group, uint32_t slot) const
    {
        return m_groups[part.places[group]].firstPort + slot;
    }

    /**
     * @return what becomes of a packet
     * @throws Error if that cannot be reproduced
     */
    Transmission Offer(const Arrival& arrival);

    /// Takes note that a transmission ends now, ahead of this instant's further arrivals.
    void EndTransmission(const Hop& hop, Tick now);

    /// @return the reported ports' totals over the recorded window, once all packets are brought
    Report MakeReport();

    const NetworkPart& part;          //!< The groups that are replayed
    const Recording::Data& recording; //!< Has the routes
    const RecordedWindow window;      //!< What counts
    std::vector<Port> ports;          //!< Those of the part, by number

  private:
    /// What is kept of a group.
    struct Group
    {
        const PortGroupSpec* spec; //!< Its settings
        PortGroupModel model;      //!< Its state
        uint32_t firstPort;        //!< The number of its first port
    };

    std::vector<Group> m_groups; //!< By place in the part
    bool m_withBacklogs{true};   //!< Whether peaks are wanted
    Tick m_lastReception{0};     //!< When the network will be empty
};

/**
 * An event of a replay of the whole network as it was recorded. A replay of a part is fed with
 * these: they bring the packets from outside, and show the order of events at one instant.
 */
struct PastEvent : Injection
{
    /// What happened.
    enum class Kind : uint8_t
    {
        INJECTION, //!< A source's packet reached its first port
        ARRIVAL,   //!< A packet came over a link
        END,       //!< A transmission ended; the hop is its own
    };

    uint64_t parent; //!< The number of the event that scheduled it, unless it is an injection
    uint32_t sender; //!< The group that transmitted, likewise
    Kind kind;       //!< What happened
};

} // namespace ns3::ipa

#endif // IPA_REPLAY_PORTS_H
