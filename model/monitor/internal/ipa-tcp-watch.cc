/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-table.h"
#include "ipa-sink-context.h"

#include "ns3/inet-socket-address.h"
#include "ns3/inet6-socket-address.h"
#include "ns3/object-ptr-container.h"
#include "ns3/tcp-header.h"
#include "ns3/tcp-l4-protocol.h"
#include "ns3/tcp-socket-base.h"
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

/// The segment that was sent last, by any socket that a search has met.
struct
{
    const TcpSocketBase* socket{nullptr}; //!< Sure to be alive only while IP has that packet
    const Packet* packet{nullptr};        //!< The segment
    uint64_t uid{0};                      //!< Tells it from a later one at the same address
} g_lastSent;

/// A listening socket hands this sink on to those that it makes.
void
NoteSegment(Ptr<const Packet> packet, const TcpHeader&, Ptr<const TcpSocketBase> socket)
{
    g_lastSent = {PeekPointer(socket), PeekPointer(packet), packet->GetUid()};
}

/// Looks from both ends of a node's list, where new sockets are. Those met need no search later.
Ptr<TcpSocketBase>
SearchSockets(const Node& node, const FiveTuple& tuple)
{
    const auto tcp = node.GetObject<TcpL4Protocol>();
    const auto* list = dynamic_cast<const ObjectPtrContainerAccessor*>(
        tcp ? FindAttribute(*tcp, "SocketList") : nullptr);
    std::size_t count = 0;
    if (!list || !CountListed(*list, *tcp, count))
    {
        return nullptr;
    }
    const auto sink = MakeCallback(&NoteSegment);
    Ptr<TcpSocketBase> found;
    // Going twice as far as needed keeps all searches together in proportion to the sockets.
    for (std::size_t step = 0, steps = count; step < steps; ++step)
    {
        const std::size_t place = step % 2 == 0 ? count - 1 - step / 2 : step / 2;
        const auto socket = DynamicCast<TcpSocketBase>(GetListed(*list, *tcp, place));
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

/// Has each new value of a socket's trace source change a watch.
template <typename Value, typename Change>
void
Follow(TcpSocketBase& socket,
       const char* trace,
       const std::shared_ptr<TcpWatch>& watch,
       Change change)
{
    const Callback<void, Value, Value> sink([watch, change](Value, Value value) {
        if (watch->beforeChange)
        {
            watch->beforeChange();
        }
        change(*watch, value);
    });
    FindTraceSource(socket, trace).ConnectWithoutContext(&socket, sink);
}

} // namespace

std::shared_ptr<TcpWatch>
TcpWatch::Open(const Node& node, const FiveTuple& tuple, const Packet& packet)
{
    const bool isKnown = g_lastSent.packet == &packet && g_lastSent.uid == packet.GetUid();
    const Ptr<TcpSocketBase> socket =
        isKnown ? ConstCast<TcpSocketBase>(Ptr(g_lastSent.socket)) : SearchSockets(node, tuple);
    if (!socket)
    {
        return nullptr;
    }
    const auto read = [&socket](std::string_view name) {
        return static_cast<uint32_t>(ReadAttribute<UintegerValue>(*socket, name).Get());
    };
    const auto watch = std::make_shared<TcpWatch>();
    watch->buffer = socket->GetTxBuffer();
    watch->cwnd = read("InitialCwnd") * read("SegmentSize");
    watch->threshold = read("InitialSlowStartThreshold");
    Follow<uint32_t>(*socket, "CongestionWindow", watch, [](TcpWatch& w, uint32_t cwnd) {
        w.cwnd = cwnd;
        w.isInFirstSlowStart &= cwnd < w.threshold;
    });
    Follow<uint32_t>(*socket, "SlowStartThreshold", watch, [](TcpWatch& w, uint32_t threshold) {
        w.isInFirstSlowStart &= threshold >= w.threshold;
        w.threshold = threshold;
    });
    using State = TcpSocketState::TcpCongState_t;
    Follow<State>(*socket, "CongState", watch, [](TcpWatch& w, State state) {
        w.isInFirstSlowStart &= state == State::CA_OPEN || state == State::CA_DISORDER;
    });
    Follow<uint32_t>(*socket, "RWND", watch, [](TcpWatch& w, uint32_t n) { w.receiverWindow = n; });
    Follow<Time>(*socket, "RTT", watch, [](TcpWatch& w, Time rtt) { w.rtt = rtt.GetTimeStep(); });
    return watch;
}

} // namespace ns3::ipa
