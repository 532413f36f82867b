/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-host.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/inet-socket-address.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipv4.h"
#include "ns3/net-device.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/tcp-dctcp.h"
#include "ns3/tcp-l4-protocol.h"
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

        const Ptr<Socket> listener = MakeSocket();
        listener->Bind(InetSocketAddress(Ipv4Address::GetAny(), FABRIC_PORT));
        listener->SetIpTos(ToTos(settings.controlPriority));
        listener->Listen();
        listener->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                    MakeCallback(&Accept));
    }

    void Add(const Transfer& transfer) override
    {
        const Time wait = transfer.start - transfer.roundTrip * LEAD - Simulator::Now();
        Simulator::ScheduleWithContext(m_device->GetNode()->GetId(),
                                       std::max(wait, Seconds(0)),
                                       &DctcpHost::Connect,
                                       this,
                                       transfer);
    }

  private:
    /// The sending end of a flow.
    struct Sender
    {
        Transfer transfer;        //!< The flow
        uint32_t bufferSize;      //!< Of its socket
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

    /// Open a flow's connection.
    void Connect(const Transfer& transfer)
    {
        const auto rate = DynamicCast<EthernetNetDevice>(m_device)->GetDataRate().GetBitRate();
        const double pathBytes =
            std::min(static_cast<double>(rate) / 8 * transfer.roundTrip.GetSeconds(),
                     LARGEST_WINDOW / 32.0);
        const auto window = static_cast<uint32_t>(std::ceil(pathBytes / m_settings.payload));
        const uint32_t bufferSize = 16 * window * m_settings.payload;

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
        m_senders.emplace(socket, Sender{transfer, bufferSize});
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
        lateStarts += Simulator::Now() > sender.transfer.start ? 1 : 0;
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
