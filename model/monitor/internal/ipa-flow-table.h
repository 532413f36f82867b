/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_TABLE_H
#define IPA_FLOW_TABLE_H

#include "../../gradient/internal/ipa-network-spec.h"

#include "ns3/ipa-report.h"
#include "ns3/node.h"
#include "ns3/tcp-tx-buffer.h"

#include <array>
#include <boost/container/flat_map.hpp>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <vector>

namespace ns3::ipa
{

/// An instant, and how it lies to the window.
struct Moment
{
    Tick now;             //!< The simulation time
    Tick measured;        //!< For how long the window has been open by then
    Tick opened;          //!< When the window first opened
    bool counts;          //!< Whether it is open
    Tick patience{NEVER}; //!< A packet that has been under way for longer is lost
};

/// How far a TCP stream has come, in bytes from its start, and what holds its sender back.
struct StreamState
{
    int64_t acknowledged{0};        //!< As far as the sender knows
    int64_t delivered{0};           //!< Without a gap
    int64_t sent{0};                //!< At least once
    int64_t written{0};             //!< By the application
    int64_t segment{0};             //!< The largest payload so far
    int64_t room{NEVER};            //!< What the send buffer could still take
    int64_t cwnd{0};                //!< The congestion window
    int64_t receiverWindow{NEVER};  //!< As the sender knows it
    Tick rtt{0};                    //!< The smoothed round trip
    bool isInFirstSlowStart{false}; //!< See TcpWatch
    bool isClosed{false};           //!< Whether the FIN has been sent
};

/**
 * Divides a TCP stream into transfers. One ends when all that the application has written has
 * arrived, unless the application writes more as soon as an acknowledgement makes room. The
 * handshake is taken as a transfer of nothing, which data that follows at once continues likewise.
 */
class TransferLog
{
  public:
    static constexpr std::size_t MOST_TRANSFERS = 1000; //!< Later ones count in the sums only

    /// @param isConnecting whether the stream is watched from its SYN on
    TransferLog(const Moment& moment, bool isConnecting);

    /// The stream is the second of its connection, whose handshake began with that of another.
    void Answer(const TransferLog& opener);

    /// Time has passed in a state. To be called before each change of it.
    void Advance(const Moment& moment, const StreamState& state);

    /// So many new bytes have been delivered, which has led to a state.
    void Deliver(const Moment& moment, const StreamState& state, int64_t bytes);

    /// An acknowledgement reaches the sender. @param isBare whether it comes without data
    void Acknowledge(const Moment& moment, const StreamState& state, bool isBare);

    /// Empties the window.
    void Reset();

    /// Fills in a flow's transfers and the times that go with them, for a window that ends now.
    void Describe(const Moment& moment,
                  const StreamState& state,
                  double ticksPerSecond,
                  FlowReport& flow) const;

  private:
    /// Ticks of the window.
    struct Times
    {
        Tick active{0};    //!< In transfers
        Tick limited{0};   //!< Of those, with a socket buffer as the limit
        Tick slowStart{0}; //!< Of those, in the first slow start
    };

    /// A transfer, with its times in ticks.
    struct Entry
    {
        Tick start{0};    //!< Not clipped to the window
        Tick end{0};      //!< When its last byte so far arrived
        int64_t bytes{0}; //!< In the window
        Tick measured{0}; //!< The part of it that lies in the window
    };

    bool IsFull(const StreamState& state) const;
    bool IsLimited(const StreamState& state) const;
    void Continue();
    void Finish();

    std::vector<Entry> m_finished; //!< The first of those that reach into the window
    Entry m_latest;                //!< The one under way, or else the one before this pause
    Times m_times;                 //!< Of all transfers
    Times m_unsure;                //!< Since the last arrival, if the latest turns out to go on
    Tick m_measured;               //!< Moment::measured at the last call
    Tick m_stall{0};               //!< Ticks of the window since something new was delivered
    Tick m_longestStall{0};        //!< The most of those within a transfer
    Tick m_resumeUntil;            //!< Until when new data continues the latest transfer
    int64_t m_written{0};          //!< StreamState::written at the last call
    int64_t m_leastRefill{0};      //!< The least that was written when an acknowledgement came
    bool m_isUnderWay{false};      //!< Whether data waits to be delivered
    bool m_isConnecting;           //!< Whether the handshake is under way
    bool m_isOpener{true};         //!< Whether this side began it
    bool m_isStarting;             //!< Whether slow start has been the only limit so far
};

struct TcpWatch;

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
    uint32_t payload{0};      //!< Bytes after the transport's headers
    uint32_t sequence{0};     //!< TCP's sequence number
    bool opens{false};        //!< TCP's SYN
    bool closes{false};       //!< TCP's FIN
    bool acknowledges{false}; //!< TCP's ACK
    bool resets{false};       //!< TCP's RST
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

/// Tells from the serial numbers that arrive which of a flow's packets are new, and which are lost.
class ArrivalLog
{
  public:
    /// @return the serial number, from 1 on, of a packet that is sent now
    uint64_t Send(const Moment& moment);

    /**
     * @param serial 0 if the packet has lost it
     * @param hasCopies whether one that is too late to tell is a copy
     * @return whether this is the packet's first arrival
     */
    bool Receive(uint64_t serial, bool hasCopies);

    /// A packet, or a fragment of it, is dropped.
    void Drop(uint64_t serial);

    /// @return whether a packet has no serial number, or neither it nor a later one has arrived
    bool IsUnderWay(uint64_t serial) const;

    /// @return how many of the packets since Restart() were dropped or overtaken, or are overdue
    uint64_t CountLost(const Moment& moment) const;

    /// Leaves the packets so far out of CountLost().
    void Restart();

  private:
    uint64_t m_sent{0};        //!< The latest serial number
    uint64_t m_before{0};      //!< That at Restart()
    uint64_t m_arrived{0};     //!< How many later ones have arrived
    uint64_t m_dropped{0};     //!< How many later ones were seen to be dropped
    uint64_t m_lastDropped{0}; //!< The latest of those
    uint64_t m_highest{0};     //!< The highest that has arrived
    uint64_t m_recent{0};      //!< Bit n says whether the one n below that has
    uint64_t m_overdue{0};     //!< Up to which all were sent longer ago than the patience
    uint64_t m_marked{0};      //!< The next value of that
    Tick m_markTime{0};        //!< When that one was sent
    Tick m_lastSent{0};        //!< When the latest was
    bool m_isReordered{false}; //!< Whether one has come after a later one
};

/// What a packet's tag says of it.
struct Postmark
{
    Tick sent{0};       //!< When its source's IP layer took it
    uint64_t serial{0}; //!< See ArrivalLog; 0 if it has no payload
    uint32_t meter{0};  //!< Whose tag it is
    uint32_t flow{0};   //!< The flow's number there
    uint64_t size{0};   //!< The bytes after its IP header
};

/// The measures of one flow, from what its source sends and its destination receives.
class MeasuredFlow
{
  public:
    static constexpr uint16_t TCP = 6;  //!< IP's number for it
    static constexpr uint16_t UDP = 17; //!< Likewise

    /// A flow begins with a segment, which Send() is still to be told of.
    MeasuredFlow(const FiveTuple& tuple, const Segment& first, const Moment& moment);

    /// Makes this the other direction of a TCP connection.
    void Answer(MeasuredFlow& opener);

    /// @return the segment's serial number, or 0 if it has no payload
    uint64_t Send(const Segment& segment, const Moment& moment);

    /// A segment arrives, with its postmark unless that is lost. @return the bytes that it delivers
    int64_t Receive(const Segment& segment,
                    const std::optional<Postmark>& mark,
                    const Moment& moment);

    /// The window has opened or closed.
    void SetWindow(const Moment& moment);

    /// Empties the window.
    void Reset();

    /// @return whether a segment is the first of a later flow with the same addresses and ports
    bool IsReplacedBy(const Segment& segment) const;

    StreamState GetStream() const;

    /**
     * @param ranOut whether nothing more can happen
     * @return its report, but for addresses, queues and goodput; nothing if it had nothing to send
     */
    std::optional<FlowReport> Describe(const Moment& moment,
                                       bool ranOut,
                                       double ticksPerSecond) const;

    FiveTuple tuple;                    //!< Its packets
    std::vector<int32_t> ports;         //!< Those that it has reached, in order
    MeasuredFlow* reverse{nullptr};     //!< The other direction of its TCP connection
    std::shared_ptr<TcpWatch> watch;    //!< On its TCP socket, if that was found
    ArrivalLog arrivals;                //!< Of its packets with payload
    std::optional<Tick> completionTime; //!< Once its transport has told it
    bool awaitsComplete{false};         //!< Whether only that ends it
    bool isToGroup{false};              //!< Whether it is broadcast or multicast
    bool isOverhead{false};   //!< Whether it is a tunnel or a routing protocol's, and so none
    bool isReset{false};      //!< Whether TCP has sent its RST
    bool isClosed{false};     //!< Whether TCP has sent its FIN
    bool isFragmented{false}; //!< Whether a port has had a part of one of its packets
    uint64_t untagged{0};     //!< The packets that arrived in the window without their tags

  private:
    int64_t GetOffset(uint32_t sequence) const;
    int64_t Reassemble(int64_t begin, int64_t end);
    int64_t CountEarly() const;

    Tick m_start;                       //!< When its first packet was sent
    Tick m_lastSent;                    //!< When its latest payload was
    Tick m_lastMeasured;                //!< Moment::measured then
    Tick m_lastNews;                    //!< When new payload last arrived
    Tick m_longestSilence{0};           //!< Between two of its packets, or on the way of one
    Tick m_leastDelay{NEVER};           //!< Of any of its packets
    uint32_t m_firstSequence;           //!< TCP's number for offset 0
    uint32_t m_segment{0};              //!< Its largest payload
    bool m_sawOpening;                  //!< Whether TCP was watched from its first byte on
    int64_t m_sent{0};                  //!< The offset after the last byte that TCP has sent
    int64_t m_delivered{0};             //!< Payload that has arrived, under TCP without a gap
    std::map<int64_t, int64_t> m_early; //!< The ranges of offsets that have arrived beyond a gap
    std::unique_ptr<TransferLog> m_transfers; //!< Under TCP

    /// What is added up over the window.
    struct Sums
    {
        uint64_t sentPackets{0};       //!< With payload
        uint64_t lostPackets{0};       //!< Until the window last closed
        int64_t receivedBytes{0};      //!< That were delivered
        int64_t earlyBytes{0};         //!< Beyond a gap at each opening, less those at each closing
        Tick activeTime{0};            //!< From the first packet to the last
        Tick jitter{0};                //!< The changes from one delay to the next
        std::optional<Tick> lastDelay; //!< Of the latest arrival
        DelayHistogram delays;         //!< Of all arrivals
    };

    Sums m_sums; //!< See there
};

/// The sending half of one TCP socket. The socket keeps this up to date, and is not kept alive by
/// it.
struct TcpWatch
{
    /// @return a watch on the socket of a node that is handing a packet to IP, or null if none is
    static std::shared_ptr<TcpWatch> Open(const Node& node,
                                          const FiveTuple& tuple,
                                          const Packet& packet);

    Ptr<const TcpTxBuffer> buffer;      //!< What the application has written
    uint32_t cwnd{0};                   //!< The congestion window in bytes
    uint32_t threshold{0};              //!< The slow start threshold
    int64_t receiverWindow{NEVER};      //!< In bytes
    Tick rtt{0};                        //!< The smoothed round trip; 0 until it has been measured
    bool isInFirstSlowStart{true};      //!< Whether neither congestion nor ssthresh has ended it
    std::function<void()> beforeChange; //!< If set, called before any of these changes
};

} // namespace ns3::ipa

#endif // IPA_FLOW_TABLE_H
