/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-host.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/inet-socket-address.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-marking-queue-disc.h"
#include "ns3/ipv4-route.h"
#include "ns3/ipv4.h"
#include "ns3/net-device.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/tcp-dctcp.h"
#include "ns3/tcp-l4-protocol.h"
#include "ns3/traffic-control-layer.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ns3::ipa
{

namespace
{

/// The round trips by which a connection is opened ahead of its flow.
constexpr int64_t LEAD = 10;

/// The largest socket buffer that TCP's window scaling can use.
constexpr uint32_t LARGEST_WINDOW = 1 << 29;

/**
 * Hands a segment to IP as ECN-capable. ns-3's DCTCP does that for all its segments, but only while
 * its socket has no TOS, and so no priority.
 */
void
SendCapable(Ipv4* ip,
            Ptr<Packet> segment,
            Ipv4Address source,
            Ipv4Address destination,
            uint8_t protocol,
            Ptr<Ipv4Route> route)
{
    SocketIpTosTag tag;
    if (segment->PeekPacketTag(tag) &&
        (tag.GetTos() & Ipv4Header::ECN_CE) == Ipv4Header::ECN_NotECT)
    {
        tag.SetTos(tag.GetTos() | Ipv4Header::ECN_ECT0);
        segment->ReplacePacketTag(tag);
    }
    ip->Send(segment, source, destination, protocol, route);
}

void
Discard(Ptr<Socket> socket)
{
    while (socket->GetRxAvailable() > 0)
    {
        socket->Recv();
    }
}

void
Close(Ptr<Socket> socket)
{
    socket->Close();
}

void
Accept(Ptr<Socket> socket, const Address& /* from */)
{
    // The handshake offers a window of only 64 kB. A buffer that grows is announced in full.
    socket->SetAttribute("RcvBufSize", UintegerValue(LARGEST_WINDOW + 1));
    socket->SetRecvCallback(MakeCallback(&Discard));
    socket->SetCloseCallbacks(MakeCallback(&Close), MakeNullCallback<void, Ptr<Socket>>());
}

/**
 * Sends and receives a host's flows over ns-3's DCTCP. To start as an RDMA flow does, a flow
 * connects ahead of its time, and its first window fills the path, with no slow start.
 */
class DctcpHost : public FabricHost
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::DctcpHost")
                                .SetParent<Object>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation();
        return tid;
    }

    DctcpHost(Ptr<NetDevice> device, Ipv4Address address, const HostSettings& settings)
        : m_device(device),
          m_settings(settings)
    {
        // The whole fabric is one subnet, so the host needs no other route.
        const auto ip = device->GetNode()->GetObject<Ipv4>();
        const uint32_t interface = ip->AddInterface(device);
        ip->AddAddress(interface, Ipv4InterfaceAddress(address, "255.0.0.0"));
        ip->SetUp(interface);
        ip->GetObject<TcpL4Protocol>()->SetDownTarget(
            MakeBoundCallback(&SendCapable, PeekPointer(ip)));

        const Ptr<Socket> listener = MakeSocket();
        listener->Bind(InetSocketAddress(Ipv4Address::GetAny(), FABRIC_PORT));
        listener->SetIpTos(ToTos(settings.controlPriority));
        listener->Listen();
        listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                    MakeCallback(&Accept));
    }

    void Add(const HostFlow& transfer) override
    {
        // The first window waits in the host's own port all at once, which is no congestion.
        const auto disc = StaticCast<MarkingQueueDisc>(
            m_device->GetNode()->GetObject<TrafficControlLayer>()->GetRootQueueDiscOnDevice(
                m_device));
        const uint32_t burst = GetFirstWindow(transfer) * (m_settings.payload + FABRIC_HEADERS);
        QueueSizeValue threshold;
        disc->GetAttribute("EcnMinThreshold", threshold);
        if (disc->IsMarking() && threshold.Get().GetValue() < burst)
        {
            disc->SetAttribute("EcnMinThreshold",
                               QueueSizeValue(QueueSize(QueueSizeUnit::BYTES, burst)));
        }
        const double wanted =
            std::min(GetPathBytes(transfer), static_cast<double>(transfer.flow.bytes));
        counts.windowLimited += wanted > LARGEST_WINDOW ? 1 : 0;

        const Time wait = transfer.start - transfer.roundTrip * LEAD - Simulator::Now();
        Simulator::ScheduleWithContext(m_device->GetNode()->GetId(),
                                       std::max(wait, Seconds(0)),
                                       &DctcpHost::Connect,
                                       this,
                                       transfer,
                                       wait.IsPositive());
    }

  private:
    /// The sending end of a flow.
    struct Sender
    {
        HostFlow transfer;        //!< The flow
        uint32_t bufferSize;      //!< Of its socket
        bool hasLead;             //!< Whether it began to connect in good time
        bool isStarted{false};    //!< Whether it is connected and its time has come
        uint64_t written{0};      //!< Bytes given to the socket
        uint64_t acknowledged{0}; //!< Bytes known to have arrived
    };

    void DoDispose() override
    {
        m_senders.clear();
        m_device = nullptr;
        FabricHost::DoDispose();
    }

    /// @return a DCTCP socket with timers that suit the fabric
    Ptr<Socket> MakeSocket() const
    {
        const Ptr<Socket> socket =
            m_device->GetNode()->GetObject<TcpL4Protocol>()->CreateSocket(TcpDctcp::GetTypeId());
        socket->SetAttribute("SegmentSize", UintegerValue(m_settings.payload));
        socket->SetAttribute("RcvBufSize", UintegerValue(LARGEST_WINDOW));
        socket->SetAttribute("DelAckCount", UintegerValue(1));
        socket->SetAttribute("Timestamp", BooleanValue(false)); // they count whole milliseconds
        socket->SetAttribute("MinRto", TimeValue(m_settings.timeout));
        socket->SetAttribute("ConnTimeout", TimeValue(m_settings.timeout));
        socket->SetAttribute("MaxSegLifetime", DoubleValue(0)); // frees the port at once
        return socket;
    }

    /// @return the bytes that the host can send in a flow's round trip
    double GetPathBytes(const HostFlow& transfer) const
    {
        const auto rate = StaticCast<EthernetNetDevice>(m_device)->GetDataRate().GetBitRate();
        return static_cast<double>(rate) / 8 * transfer.roundTrip.GetSeconds();
    }

    /// @return the packets that fill a flow's path, as far as TCP's window reaches
    uint32_t GetFirstWindow(const HostFlow& transfer) const
    {
        const double bytes = std::min<double>(GetPathBytes(transfer), LARGEST_WINDOW);
        return static_cast<uint32_t>(std::ceil(bytes / m_settings.payload));
    }

    /// Open a flow's connection, which may or may not be the whole LEAD ahead of its start.
    void Connect(const HostFlow& transfer, bool hasLead)
    {
        const uint32_t window = GetFirstWindow(transfer);
        const auto bufferSize = static_cast<uint32_t>(
            std::min(uint64_t{16} * window * m_settings.payload, uint64_t{2} * LARGEST_WINDOW));

        const Ptr<Socket> socket = MakeSocket();
        socket->SetAttribute("InitialCwnd", UintegerValue(window));
        socket->SetAttribute("InitialSlowStartThreshold",
                             UintegerValue(window * m_settings.payload));
        socket->SetAttribute("SndBufSize", UintegerValue(bufferSize));
        socket->SetConnectCallback(MakeCallback(&DctcpHost::Start, this),
                                   MakeNullCallback<void, Ptr<Socket>>());
        socket->SetSendCallback(MakeCallback(&DctcpHost::Write, this));
        Require(socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), transfer.sourcePort)) == 0,
                "node ",
                transfer.flow.source,
                " has more open flows than TCP has ports");
        socket->Connect(InetSocketAddress(ToFabricAddress(transfer.flow.destination), FABRIC_PORT));
        socket->SetIpTos(ToTos(transfer.flow.priority)); // before ns-3.42, Connect() would reset it
        m_senders.emplace(socket, Sender{transfer, bufferSize, hasLead});
    }

    /// Begin a connected flow, or wait until its start.
    void Start(Ptr<Socket> socket)
    {
        Sender& sender = m_senders.at(socket);
        if (Simulator::Now() < sender.transfer.start)
        {
            Simulator::Schedule(sender.transfer.start - Simulator::Now(),
                                &DctcpHost::Start,
                                this,
                                socket);
            return;
        }
        (sender.hasLead ? counts.slowHandshakes : counts.earlyStarts) +=
            Simulator::Now() > sender.transfer.start ? 1 : 0;
        sender.isStarted = true;
        Write(socket, socket->GetTxAvailable());
    }

    /// Count what has been acknowledged, and fill the room in the socket's buffer.
    void Write(Ptr<Socket> socket, uint32_t room)
    {
        const auto found = m_senders.find(socket);
        if (found == m_senders.end() || !found->second.isStarted)
        {
            return;
        }
        Sender& sender = found->second;
        const uint64_t bytes = sender.transfer.flow.bytes;
        const uint64_t acknowledged = sender.written - (sender.bufferSize - room);
        if (acknowledged > sender.acknowledged)
        {
            sender.transfer.onAcknowledged(acknowledged - sender.acknowledged);
            sender.acknowledged = acknowledged;
        }
        if (acknowledged == bytes)
        {
            Simulator::ScheduleNow(&Close, socket);
            m_senders.erase(found);
        }
        else if (sender.written < bytes && room >= sender.bufferSize / 4)
        {
            const uint64_t more =
                std::min<uint64_t>(bytes - sender.written, room - room % m_settings.payload);
            sender.written += more;
            socket->Send(Create<Packet>(static_cast<uint32_t>(more)));
        }
    }

    Ptr<NetDevice> m_device;                 //!< The port
    HostSettings m_settings;                 //!< Those of the fabric
    std::map<Ptr<Socket>, Sender> m_senders; //!< The flows that have not ended
};

NS_OBJECT_ENSURE_REGISTERED(DctcpHost);

} // namespace

Ptr<FabricHost>
MakeDctcpHost(Ptr<NetDevice> device, Ipv4Address address, const HostSettings& settings)
{
    return CreateObject<DctcpHost>(device, address, settings);
}

} // namespace ns3::ipa
