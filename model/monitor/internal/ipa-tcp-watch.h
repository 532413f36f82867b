/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TCP_WATCH_H
#define IPA_TCP_WATCH_H

#include "ipa-sink-context.h"

#include "ns3/tcp-socket-state.h"

#include <functional>
#include <limits>
#include <memory>

namespace ns3
{
class TcpL4Protocol;
class TcpSocketBase;
} // namespace ns3

namespace ns3::ipa
{

struct FiveTuple;

/// Follows the sending half of one TCP socket. It only reads.
class TcpWatch
{
  public:
    /// The socket's send buffer.
    struct Buffer
    {
        uint32_t head{0}; //!< The sequence number of the first byte that is not acknowledged
        uint32_t size{0}; //!< The bytes that the application has written from there on
        uint32_t room{0}; //!< The bytes that it could still write
    };

    explicit TcpWatch(Ptr<TcpSocketBase> socket);
    ~TcpWatch();

    Buffer GetBuffer() const;

    /// @return whether the connection has ended
    bool HasEnded() const;

    /// Takes the sinks off and lets go of the socket. Its last state stays.
    void Detach();

    uint32_t cwnd; //!< The congestion window in bytes
    Tick rtt{0};   //!< The smoothed round trip; 0 until it has been measured
    uint32_t receiverWindow{std::numeric_limits<uint32_t>::max()}; //!< In bytes
    bool isInFirstSlowStart{true};      //!< Whether neither congestion nor ssthresh has ended it
    std::function<void()> beforeChange; //!< If set, called before cwnd or rtt changes

  private:
    void ChangeCwnd(uint32_t before, uint32_t after);
    void ChangeThreshold(uint32_t before, uint32_t after);
    void ChangeReceiverWindow(uint32_t before, uint32_t after);
    void ChangeRtt(Time before, Time after);
    void ChangeState(TcpSocketState::TcpCongState_t before, TcpSocketState::TcpCongState_t after);

    Ptr<TcpSocketBase> m_socket;    //!< Null once detached
    Buffer m_lastBuffer;            //!< As it was then
    uint32_t m_threshold;           //!< The slow start threshold
    TraceConnections m_connections; //!< The sinks
};

/// Finds the socket behind a segment that TCP hands to IP, and keeps the watches on those found.
class TcpWatcher
{
  public:
    TcpWatcher();
    ~TcpWatcher();

    /// @return a watch on the socket of a node that is now sending with a tuple, or null if none is
    std::shared_ptr<TcpWatch> Watch(const TcpL4Protocol& tcp, const FiveTuple& tuple);

    /// Detaches all watches.
    void Detach();

  private:
    struct LastSender;

    Ptr<TcpSocketBase> Search(const TcpL4Protocol& tcp, const FiveTuple& tuple);

    Ptr<LastSender> m_lastSender;                     //!< Hears every socket that a search has met
    std::vector<std::shared_ptr<TcpWatch>> m_watches; //!< Those that are attached
    std::size_t m_kept{0};                            //!< How many of them the last sweep kept
};

} // namespace ns3::ipa

#endif // IPA_TCP_WATCH_H
