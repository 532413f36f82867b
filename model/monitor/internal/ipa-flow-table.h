/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_TABLE_H
#define IPA_FLOW_TABLE_H

#include "../../gradient/internal/ipa-network-spec.h"

#include <array>
#include <boost/container/flat_map.hpp>
#include <deque>
#include <map>
#include <optional>
#include <unordered_map>

namespace ns3::ipa
{

/// What the packets of one measured flow have in common.
struct FiveTuple
{
    std::array<uint8_t, 16> source{};      //!< An IPv4 address takes the first four bytes
    std::array<uint8_t, 16> destination{}; //!< Likewise
    uint16_t sourcePort{0};                //!< 0 unless TCP or UDP
    uint16_t destinationPort{0};           //!< Likewise
    uint16_t protocol{0};                  //!< Above IP
    uint16_t version{0};                   //!< Of IP

    bool operator==(const FiveTuple& other) const;
};

/// What a packet's transport header says.
struct Segment
{
    uint32_t payload{0};  //!< Bytes after the transport's headers
    uint32_t sequence{0}; //!< TCP's sequence number
    bool opens{false};    //!< TCP's SYN
    bool closes{false};   //!< TCP's FIN
};

/// Counts delays in bins that are at most 1/128 of their value wide, so that memory stays bounded.
class DelayHistogram
{
  public:
    void Add(Tick delay);

    /// Fills in a flow's packets received and all its measures of delay.
    void Describe(FlowReport& flow, double ticksPerSecond) const;

  private:
    /// The delays of one bin.
    struct Bin
    {
        double count{0}; //!< How many
        double sum{0};   //!< In ticks
    };

    boost::container::flat_map<uint32_t, Bin> m_bins; //!< Those in use
};

/// The measures of one flow, from what its source sends and its destination receives.
class MeasuredFlow
{
  public:
    static constexpr uint16_t TCP = 6;  //!< IP's number for it
    static constexpr uint16_t UDP = 17; //!< Likewise

    /// A flow begins with a segment, which Send() is still to be told of.
    MeasuredFlow(const FiveTuple& tuple, const Segment& first, Tick now);

    /// @param counts whether the window is open
    void Send(const Segment& segment, Tick now, bool counts);

    /// A segment with payload arrives. @param counts whether the window is open
    void Receive(const Segment& segment, Tick sent, Tick now, bool counts);

    /// A packet of the flow reaches a port.
    void Pass(uint32_t port);

    /// Its transport says that it has ended, and how long it took.
    void Complete(Tick completionTime);

    /// Empties the window.
    void Reset();

    /// @return whether a segment is the first of a later flow with the same addresses and ports
    bool IsReplacedBy(const Segment& segment) const;

    /// @return whether it has sent or received payload in the window
    bool IsActive() const;

    /**
     * @param now the time, or NEVER if nothing more can happen
     * @return its report, but for addresses, queues and goodput
     */
    FlowReport Describe(Tick now, double ticksPerSecond) const;

    FiveTuple tuple;             //!< Its packets
    std::vector<uint32_t> ports; //!< Those that it has reached, in order
    bool awaitsComplete{false};  //!< Whether only Complete() ends it

  private:
    int64_t GetOffset(const Segment& segment) const;
    int64_t Reassemble(int64_t begin, int64_t end);
    std::optional<Tick> GetCompletionTime(Tick now) const;

    Tick m_start;                         //!< When its first packet was sent
    Tick m_lastSent;                      //!< When its latest payload was
    Tick m_lastNews;                      //!< When new payload last arrived
    Tick m_longestSilence{0};             //!< Between two of its packets, or on the way of one
    uint32_t m_firstSequence;             //!< TCP's number for offset 0
    bool m_sawOpening;                    //!< Whether it was watched from TCP's SYN on
    bool m_isClosed{false};               //!< Whether TCP has sent its FIN
    int64_t m_sent{0};                    //!< The offset after the last byte that TCP has sent
    int64_t m_delivered{0};               //!< Payload that has arrived, under TCP without a gap
    std::map<int64_t, int64_t> m_early;   //!< The ranges of offsets that have arrived beyond a gap
    std::optional<Tick> m_completionTime; //!< See Complete()
    uint64_t m_sentPackets{0};            //!< In the window
    int64_t m_receivedBytes{0};           //!< In the window
    std::optional<DelayHistogram> m_delays; //!< In the window, from the first arrival on
};

/// The measured flows, numbered as they begin.
class FlowTable
{
  public:
    /// Later flows are not measured. Each takes some hundred bytes, and its delays up to 50 kB.
    static constexpr std::size_t MOST_FLOWS = 1000000;

    /// @return the number of the latest flow with that tuple
    std::optional<uint32_t> Find(const FiveTuple& tuple) const;

    /// @return the number of a new flow, unless the table is full
    std::optional<uint32_t> Add(const FiveTuple& tuple, const Segment& first, Tick now);

    std::deque<MeasuredFlow> flows; //!< By number
    bool overflowed{false};         //!< Whether a flow was left out

  private:
    /// Mixes the words of a tuple.
    struct Hash
    {
        std::size_t operator()(const FiveTuple& tuple) const;
    };

    std::unordered_map<FiveTuple, uint32_t, Hash> m_numbers; //!< See Find()
};

} // namespace ns3::ipa

#endif // IPA_FLOW_TABLE_H
