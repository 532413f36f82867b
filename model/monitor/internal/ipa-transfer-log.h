/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRANSFER_LOG_H
#define IPA_TRANSFER_LOG_H

#include "../../gradient/internal/ipa-network-spec.h"

#include "ns3/ipa-report.h"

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

} // namespace ns3::ipa

#endif // IPA_TRANSFER_LOG_H
