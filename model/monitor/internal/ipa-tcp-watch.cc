/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-tcp-watch.h"

#include "ipa-flow-table.h"

#include "ns3/inet-socket-address.h"
#include "ns3/inet6-socket-address.h"
#include "ns3/node.h"
#include "ns3/object-ptr-container.h"
#include "ns3/tcp-header.h"
#include "ns3/tcp-l4-protocol.h"
#include "ns3/tcp-socket-base.h"
#include "ns3/tcp-tx-buffer.h"
#include "ns3/uinteger.h"

#include <algorithm>

namespace ns3::ipa
{

// Reading the attribute SocketList copies all of it, in a time that grows with the square of its
// length. Its accessor can give single sockets, but only privately. An explicit instantiation is
// the one place where C++ lets such members be named.

bool CountListed(const ObjectPtrContainerAccessor& list, const ObjectBase& owner, std::size_t& n);
Ptr<Object> GetListed(const ObjectPtrContainerAccessor& list,
                      const ObjectBase& owner,
                      std::size_t place);

/// Defines the two functions above.
template <auto COUNT, auto GET>
struct ListReader
{
    friend bool CountListed(const ObjectPtrContainerAccessor& list,
                            const ObjectBase& owner,
                            std::size_t& n)
    {
        return (list.*COUNT)(&owner, &n);
    }

    friend Ptr<Object> GetListed(const ObjectPtrContainerAccessor& list,
                                 const ObjectBase& owner,
                                 std::size_t place)
    {
        return (list.*GET)(&owner, place, &place); // which receives the object's key
    }
};

template struct ListReader<&ObjectPtrContainerAccessor::DoGetN, &ObjectPtrContainerAccessor::DoGet>;

namespace
{

/// @return whether a socket is connected, and sends with a tuple's ports to its destination
bool
SendsWith(const TcpSocketBase& socket, const FiveTuple& tuple)
{
    Address local;
    Address peer;
    if (socket.GetPeerName(peer) != 0 || socket.GetSockName(local) != 0)
    {
        return false;
    }
    std::array<uint8_t, 16> destination{};
    if (InetSocketAddress::IsMatchingType(peer))
    {
        const InetSocketAddress to = InetSocketAddress::ConvertFrom(peer);
        to.GetIpv4().Serialize(destination.data());
        return destination == tuple.destination && to.GetPort() == tuple.destinationPort &&
               InetSocketAddress::ConvertFrom(local).GetPort() == tuple.sourcePort;
    }
    const Inet6SocketAddress to = Inet6SocketAddress::ConvertFrom(peer);
    to.GetIpv6().Serialize(destination.data());
    return destination == tuple.destination && to.GetPort() == tuple.destinationPort &&
           Inet6SocketAddress::ConvertFrom(local).GetPort() == tuple.sourcePort;
}

uint32_t
ReadSetting(const TcpSocketBase& socket, std::string_view name)
{
    return static_cast<uint32_t>(ReadAttribute<UintegerValue>(socket, name).Get());
}

} // namespace

TcpWatch::TcpWatch(Ptr<TcpSocketBase> socket)
    : cwnd(ReadSetting(*socket, "InitialCwnd") * ReadSetting(*socket, "SegmentSize")),
      m_socket(socket),
      m_threshold(ReadSetting(*socket, "InitialSlowStartThreshold"))
{
    const auto listen = [this](const char* trace, auto sink) {
        m_connections.Connect(m_socket, trace, MakeCallback(sink, this));
    };
    listen("CongestionWindow", &TcpWatch::ChangeCwnd);
    listen("SlowStartThreshold", &TcpWatch::ChangeThreshold);
    listen("RWND", &TcpWatch::ChangeReceiverWindow);
    listen("RTT", &TcpWatch::ChangeRtt);
    listen("CongState", &TcpWatch::ChangeState);
}

TcpWatch::~TcpWatch() = default;

TcpWatch::Buffer
TcpWatch::GetBuffer() const
{
    if (!m_socket)
    {
        return m_lastBuffer;
    }
    const Ptr<TcpTxBuffer> buffer = m_socket->GetTxBuffer();
    return {buffer->HeadSequence().GetValue(), buffer->Size(), buffer->Available()};
}

bool
TcpWatch::HasEnded() const
{
    Address peer;
    return !m_socket || m_socket->GetPeerName(peer) != 0;
}

void
TcpWatch::Detach()
{
    m_lastBuffer = GetBuffer();
    m_connections.Clear();
    m_socket = nullptr;
}

void
TcpWatch::ChangeCwnd(uint32_t, uint32_t after)
{
    if (beforeChange)
    {
        beforeChange();
    }
    cwnd = after;
    isInFirstSlowStart &= cwnd < m_threshold;
}

void
TcpWatch::ChangeThreshold(uint32_t, uint32_t after)
{
    isInFirstSlowStart &= after >= m_threshold;
    m_threshold = after;
}

void
TcpWatch::ChangeReceiverWindow(uint32_t, uint32_t after)
{
    receiverWindow = after;
}

void
TcpWatch::ChangeRtt(Time, Time after)
{
    if (beforeChange)
    {
        beforeChange();
    }
    rtt = after.GetTimeStep();
}

void
TcpWatch::ChangeState(TcpSocketState::TcpCongState_t, TcpSocketState::TcpCongState_t after)
{
    isInFirstSlowStart &= after == TcpSocketState::CA_OPEN || after == TcpSocketState::CA_DISORDER;
}

/// A listening socket hands its Tx sinks on to those that it makes, so this may outlive the
/// watcher.
struct TcpWatcher::LastSender : SimpleRefCount<LastSender>
{
    void Send(Ptr<const Packet>, const TcpHeader&, Ptr<const TcpSocketBase> sender)
    {
        if (isHeard)
        {
            socket = sender;
        }
    }

    Ptr<const TcpSocketBase> socket; //!< The one that sent last
    bool isHeard{true};              //!< Whether the watcher is still attached
};

TcpWatcher::TcpWatcher()
    : m_lastSender(Create<LastSender>())
{
}

TcpWatcher::~TcpWatcher()
{
    Detach();
}

/// Looks from both ends of a node's list, where new sockets are. Those met need no search later.
Ptr<TcpSocketBase>
TcpWatcher::Search(const TcpL4Protocol& tcp, const FiveTuple& tuple)
{
    const auto* list =
        dynamic_cast<const ObjectPtrContainerAccessor*>(FindAttribute(tcp, "SocketList"));
    std::size_t count = 0;
    if (!list || !CountListed(*list, tcp, count))
    {
        return nullptr;
    }
    const auto sink = MakeCallback(&LastSender::Send, m_lastSender);
    Ptr<TcpSocketBase> found;
    // Going twice as far as needed keeps all searches together in proportion to the sockets.
    for (std::size_t step = 0, steps = count; step < steps; ++step)
    {
        const std::size_t place = step % 2 == 0 ? count - 1 - step / 2 : step / 2;
        const auto socket = DynamicCast<TcpSocketBase>(GetListed(*list, tcp, place));
        const TraceSourceAccessor& trace = FindTraceSource(*socket, "Tx");
        trace.DisconnectWithoutContext(PeekPointer(socket), sink);
        trace.ConnectWithoutContext(PeekPointer(socket), sink);
        if (!found && SendsWith(*socket, tuple))
        {
            found = socket;
            steps = std::min(count, 2 * step);
        }
    }
    return found;
}

std::shared_ptr<TcpWatch>
TcpWatcher::Watch(const TcpL4Protocol& tcp, const FiveTuple& tuple)
{
    Ptr<TcpSocketBase> socket = ConstCast<TcpSocketBase>(m_lastSender->socket);
    m_lastSender->socket = nullptr;
    if (!socket || socket->GetNode() != tcp.GetObject<Node>() || !SendsWith(*socket, tuple))
    {
        socket = Search(tcp, tuple);
    }
    if (m_watches.size() > 2 * m_kept)
    {
        // The sockets of ended connections are not to be kept alive.
        const auto ended = std::partition(m_watches.begin(), m_watches.end(), [](const auto& w) {
            return !w->HasEnded();
        });
        std::for_each(ended, m_watches.end(), std::mem_fn(&TcpWatch::Detach));
        m_watches.erase(ended, m_watches.end());
        m_kept = m_watches.size();
    }
    return socket ? m_watches.emplace_back(std::make_shared<TcpWatch>(socket)) : nullptr;
}

void
TcpWatcher::Detach()
{
    std::for_each(m_watches.begin(), m_watches.end(), std::mem_fn(&TcpWatch::Detach));
    m_watches.clear();
    m_lastSender->isHeard = false;
    m_lastSender->socket = nullptr;
}

} // namespace ns3::ipa
