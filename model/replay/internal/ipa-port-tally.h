/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_TALLY_H
#define IPA_PORT_TALLY_H

#include "../../gradient/internal/ipa-port-model.h"
#include "ipa-recording-data.h"

#include <array>

namespace ns3::ipa
{

/// The times that count in a replay: those at which the recorded run's window was open.
class RecordedWindow
{
  public:
    /// Into how many equal parts the time with traffic is cut, for standard errors.
    static constexpr std::size_t BATCHES = 20;

    explicit RecordedWindow(const Recording::Data& recording);

    /// @return the time before which events happen; NEVER if the queues are to drain
    Tick GetDeadline() const
    {
        return m_deadline;
    }

    /// @return whether what happens at a time counts
    bool IsOpen(Tick time) const
    {
        const Span& span = Find(time);
        return span.begin <= time && time < span.end;
    }

    /// @return for how long the window is open before a time
    Tick GetOpenTime(Tick time) const
    {
        time = std::min(time, m_deadline);
        const Span& span = Find(time);
        return span.before + std::clamp(time, span.begin, span.end) - span.begin;
    }

    /// @return when the window opens for the time with that number, or NEVER
    Tick GetOpening(std::size_t number) const
    {
        return number < m_spans.size() ? m_spans[number].begin : NEVER;
    }

    /// @return the open time at which a batch ends; NEVER for the last one
    Tick GetBatchEnd(std::size_t batch) const
    {
        return m_batchEnds[batch];
    }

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

    Tick m_deadline;                         //!< See GetDeadline()
    std::vector<Span> m_spans;               //!< At least one
    std::array<Tick, BATCHES> m_batchEnds{}; //!< See GetBatchEnd()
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

    /// @return whether a packet was dropped, in the window or outside it
    bool HasDropped() const
    {
        return m_hasDropped;
    }

    /// @return the size of the largest arrival, in the window or outside it
    uint32_t GetLargestPacket() const
    {
        return m_largestPacket;
    }

  private:
    /// The totals that get a standard error.
    struct Batch
    {
        double loss{0};      //!< In packets
        double workload{0};  //!< In packet-ticks
        double sentBytes{0}; //!< With the link's headers
    };

    /// The packets of one class.
    struct Class
    {
        double arrivals{0}; //!< All
        double loss{0};     //!< Those dropped
    };

    Class GetClass(std::size_t number) const;

    std::array<Batch, RecordedWindow::BATCHES> m_batches{}; //!< By batch
    std::size_t m_batch{0};                                 //!< The current one
    std::vector<Class> m_classes;                           //!< By class, once a packet has come
    double m_lossBytes{0};                                  //!< As the limited queue counts them
    double m_workloadBytes{0};                              //!< In byte-ticks
    Tick m_busy{0};                                         //!< Spent on sending
    uint64_t m_lossyPeriods{0};                             //!< Busy periods with a drop
    Tick m_free{BEFORE_RUN};                                //!< When the current busy period ends
    bool m_isLossy{false};                                  //!< Whether that has had a drop
    bool m_hasDropped{false};                               //!< See HasDropped()
    uint32_t m_largestPacket{0};                            //!< See GetLargestPacket()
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

    /// @return the most packets that the port has held for any time, in the window or outside it
    std::size_t GetMostHeld() const
    {
        return m_mostHeld;
    }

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
    std::size_t m_mostHeld{0};  //!< See GetMostHeld()
    std::size_t m_peak{0};      //!< The most packets that waited in the window
    uint64_t m_peakBytes{0};    //!< The most bytes
    double m_deviceWorkload{0}; //!< In packet-ticks
};

} // namespace ns3::ipa

#endif // IPA_PORT_TALLY_H
