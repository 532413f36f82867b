/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-host.h"

#include "ns3/event-id.h"
#include "ns3/header.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-rate-control.h"
#include "ns3/ipv4-header.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/log.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node.h"
#include "ns3/object-factory.h"
#include "ns3/simulator.h"
#include "ns3/traced-callback.h"
#include "ns3/udp-l4-protocol.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <map>
#include <optional>
#include <ostream>
#include <unordered_map>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaRdmaNic");

namespace
{

/// A UDP header and then 12 bytes, the size of RoCE's base transport header but not its layout.
class RdmaHeader : public Header
{
  public:
    /// What a packet is for.
    enum class Kind : uint8_t
    {
        DATA,         //!< Carries the packet of that sequence number
        DATA_TO_ACK,  //!< The same, and asks for an acknowledgement
        ACK,          //!< All packets before the sequence number have arrived
        NAK,          //!< The same, and that one is missing
        NOTIFICATION, //!< Data arrived with an ECN mark
    };

    static constexpr uint32_t SIZE = 20; //!< Bytes

    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::RdmaHeader")
                                .SetParent<Header>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<RdmaHeader>();
        return tid;
    }

    TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }

    uint32_t GetSerializedSize() const override
    {
        return SIZE;
    }

    void Serialize(Buffer::Iterator start) const override
    {
        const auto length = static_cast<uint16_t>(start.GetSize());
        start.WriteHtonU16(sourcePort);
        start.WriteHtonU16(destinationPort);
        start.WriteHtonU16(length);
        start.WriteHtonU16(0); // no checksum
        start.WriteHtonU32(flow);
        start.WriteHtonU32(static_cast<uint32_t>(kind) << 24 |
                           static_cast<uint32_t>(sequence >> 32));
        start.WriteHtonU32(static_cast<uint32_t>(sequence));
    }

    uint32_t Deserialize(Buffer::Iterator start) override
    {
        sourcePort = start.ReadNtohU16();
        destinationPort = start.ReadNtohU16();
        start.Next(4);
        flow = start.ReadNtohU32();
        const uint32_t high = start.ReadNtohU32();
        kind = static_cast<Kind>(high >> 24);
        sequence = uint64_t{high & 0xffffff} << 32 | start.ReadNtohU32();
        return SIZE;
    }

    void Print(std::ostream& os) const override
    {
        os << sourcePort << " > " << destinationPort << " flow " << flow << " kind "
           << static_cast<int>(kind) << " sequence " << sequence;
    }

    uint16_t sourcePort{0};      //!< Of UDP
    uint16_t destinationPort{0}; //!< Of UDP
    uint32_t flow{0};            //!< The flow's number at its sender
    Kind kind{Kind::DATA};       //!< What the packet is for
    uint64_t sequence{0};        //!< Counts packets from 0, in 56 bits
};

NS_OBJECT_ENSURE_REGISTERED(RdmaHeader);

using Kind = RdmaHeader::Kind;

static_assert(20 + RdmaHeader::SIZE == FABRIC_HEADERS, "all transports have the same ideal time");

/**
 * The network card of a host that sends and receives reliable, rate-paced flows in the manner of
 * RoCEv2. It needs no IP stack and holds no queue: it makes a packet when the link can take one.
 * Flows that may send take turns, and a lost packet is sent again with all after it (go-back-N).
 */
class RdmaNic : public FabricHost
{
  public:
    /// The signature of the traces Tx and Rx. The packet starts with its UDP header.
    using DataTracedCallback = void (*)(const Ipv4Header& header, Ptr<const Packet> packet);

    /// The signature of the trace Completed.
    using CompletedTracedCallback = void (*)(const Ipv4Header& header,
                                             uint16_t sourcePort,
                                             uint16_t destinationPort,
                                             Time completionTime);

    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid =
            TypeId("ns3::ipa::RdmaNic")
                .SetParent<Object>()
                .SetGroupName("Ipa")
                .AddAttribute(
                    "AckInterval",
                    "The packets of a flow for each acknowledgement; the last always gets one",
                    UintegerValue(1),
                    MakeUintegerAccessor(&RdmaNic::m_ackInterval),
                    MakeUintegerChecker<uint32_t>(1))
                .AddAttribute("NotificationInterval",
                              "The least time between two congestion notifications for one flow",
                              TimeValue(MicroSeconds(50)),
                              MakeTimeAccessor(&RdmaNic::m_notificationInterval),
                              MakeTimeChecker(Seconds(0)))
                .AddTraceSource("Tx",
                                "A packet of data is sent, for the first time or again",
                                MakeTraceSourceAccessor(&RdmaNic::m_txTrace),
                                "ns3::ipa::RdmaNic::DataTracedCallback")
                .AddTraceSource("Rx",
                                "A packet of data is received in order",
                                MakeTraceSourceAccessor(&RdmaNic::m_rxTrace),
                                "ns3::ipa::RdmaNic::DataTracedCallback")
                .AddTraceSource("Completed",
                                "The last acknowledgement of a flow has arrived",
                                MakeTraceSourceAccessor(&RdmaNic::m_completedTrace),
                                "ns3::ipa::RdmaNic::CompletedTracedCallback");
        return tid;
    }

    RdmaNic(Ptr<EthernetNetDevice> device,
            Ipv4Address address,
            const HostSettings& settings,
            const ObjectFactory& rateControl)
        : m_device(device),
          m_link(device->GetObject<NetDeviceQueueInterface>()->GetTxQueue(0)),
          m_peer(device->GetPeer()->GetAddress()),
          m_address(address),
          m_settings(settings),
          m_rateControl(rateControl),
          m_ticksPerSecond(static_cast<double>(Seconds(1).GetTimeStep())),
          m_checksums(Node::ChecksumEnabled())
    {
        device->SetScheduledByDisc(true);
        device->SetReceiveCallback(MakeCallback(&RdmaNic::Receive, this));
        m_link->SetWakeCallback(MakeCallback(&RdmaNic::Serve, this));
    }

    void Add(const HostFlow& transfer) override
    {
        Simulator::ScheduleWithContext(m_device->GetNode()->GetId(),
                                       transfer.start - Simulator::Now(),
                                       &RdmaNic::Start,
                                       this,
                                       transfer);
    }

  private:
    struct Sender;

    /// Flows with data to send, by the tick from which their rate lets them.
    using Schedule = std::multimap<int64_t, Sender*>;

    /// The sending end of a flow. Sequence numbers count packets.
    struct Sender
    {
        HostFlow transfer;                      //!< The flow
        uint32_t number{0};                     //!< Its key in m_senders
        Ptr<RateControl> control;               //!< Sets its rate
        uint64_t packets{0};                    //!< How many it has in all
        uint64_t next{0};                       //!< The one to send next
        uint64_t acknowledged{0};               //!< How many are known to have arrived
        uint64_t requested{0};                  //!< The acknowledgement last asked for
        Time waitingSince;                      //!< For the next acknowledgement
        uint64_t timed{0};                      //!< The acknowledgement being timed, or 0
        Time timedSince;                        //!< When it was asked for
        int64_t due{0};                         //!< The tick from which it may send
        double fraction{0};                     //!< The part of a tick that is left over
        std::optional<Schedule::iterator> turn; //!< Its place in the schedule
        EventId timer;                          //!< Calls CheckTimeout()
    };

    /// The receiving end of a flow.
    struct Receiver
    {
        uint64_t expected{0};  //!< The next packet in order
        uint64_t discarded{0}; //!< The last one that came too early, while one is missing; or 0
        Time lastNotification{Time::Min()}; //!< When it was sent, or will be
    };

    void DoDispose() override
    {
        m_schedules = {};
        m_senders.clear();
        m_device = nullptr;
        m_link = nullptr;
        FabricHost::DoDispose();
    }

    /// Begin a flow.
    void Start(const HostFlow& transfer)
    {
        NS_LOG_FUNCTION(this << transfer.flow.destination << transfer.flow.bytes);
        Sender& sender = m_senders[m_started];
        sender.transfer = transfer;
        sender.number = m_started++;
        sender.packets = (transfer.flow.bytes - 1) / m_settings.payload + 1;
        sender.due = Simulator::Now().GetTimeStep();
        sender.control = m_rateControl.Create<RateControl>();
        sender.control->Start(static_cast<double>(m_device->GetDataRate().GetBitRate()));
        sender.timer =
            Simulator::Schedule(m_settings.timeout, &RdmaNic::CheckTimeout, this, &sender);
        Reschedule(sender);
        Serve();
    }

    /// If the link is free, send the packet that is due first, or wait for it.
    void Serve()
    {
        if (m_senders.empty() || m_link->IsStopped())
        {
            return;
        }
        const uint8_t paused = m_device->GetPausedPriorities();
        Sender* first = nullptr;
        for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
        {
            const Schedule& schedule = m_schedules[priority];
            if (!schedule.empty() && !(paused >> priority & 1) &&
                (!first || schedule.begin()->first < first->due))
            {
                first = schedule.begin()->second;
            }
        }
        if (!first)
        {
            return;
        }
        const int64_t wait = first->due - Simulator::Now().GetTimeStep();
        if (wait <= 0)
        {
            SendData(*first);
        }
        else if (m_wake.IsExpired() || static_cast<int64_t>(m_wake.GetTs()) > first->due)
        {
            m_wake.Cancel();
            m_wake = Simulator::Schedule(TimeStep(wait), &RdmaNic::Serve, this);
        }
    }

    /// Send a flow's next packet, and set the time of the one after.
    void SendData(Sender& sender)
    {
        const FabricFlow& flow = sender.transfer.flow;
        const Time now = Simulator::Now();
        const auto payload = static_cast<uint32_t>(
            std::min<uint64_t>(m_settings.payload, flow.bytes - sender.next * m_settings.payload));
        RdmaHeader header;
        header.sourcePort = sender.transfer.sourcePort;
        header.destinationPort = FABRIC_PORT;
        header.flow = sender.number;
        header.sequence = sender.next++;
        if (sender.next % m_ackInterval == 0 || sender.next == sender.packets)
        {
            header.kind = Kind::DATA_TO_ACK;
            if (sender.requested <= sender.acknowledged)
            {
                sender.waitingSince = now;
            }
            sender.requested = sender.next;
            if (sender.timed == 0)
            {
                sender.timed = sender.next;
                sender.timedSince = now;
            }
        }

        sender.control->NotifySent(FABRIC_HEADERS + payload);
        const double rate = sender.control->GetRate();
        Require(rate >= 1, "a RateControl must give at least 1 bit/s, not ", rate);
        const auto lineRate = static_cast<double>(m_device->GetDataRate().GetBitRate());
        if (rate >= lineRate)
        {
            sender.due = now.GetTimeStep();
        }
        else
        {
            // A flow makes up for a wait behind one packet of another, but not for a pause.
            const double bitTicks =
                8 * m_ticksPerSecond * EthernetFraming::GetWireSize(FABRIC_HEADERS + payload);
            const double gap = bitTicks / rate + sender.fraction;
            const auto ticks = static_cast<int64_t>(gap);
            const int64_t earliest = now.GetTimeStep() - static_cast<int64_t>(bitTicks / lineRate);
            sender.due = std::max(sender.due, earliest) + ticks;
            sender.fraction = gap - static_cast<double>(ticks);
        }
        Reschedule(sender);

        const auto packet = Create<Packet>(payload);
        packet->AddHeader(header);
        const Ipv4Header ip = MakeIpHeader(ToFabricAddress(flow.destination),
                                           ToTos(flow.priority) | Ipv4Header::ECN_ECT0,
                                           RdmaHeader::SIZE + payload);
        m_txTrace(ip, packet);
        packet->AddHeader(ip);
        m_device->Send(packet, m_peer, Ipv4L3Protocol::PROT_NUMBER);
    }

    /// Enter a flow in the schedule if it has packets to send, and take it out if not.
    void Reschedule(Sender& sender)
    {
        Schedule& schedule = m_schedules[sender.transfer.flow.priority];
        if (sender.turn)
        {
            schedule.erase(*sender.turn);
            sender.turn.reset();
        }
        if (sender.next < sender.packets)
        {
            sender.turn = schedule.emplace(sender.due, &sender);
        }
    }

    /// Go on from the first packet that is not acknowledged.
    void GoBack(Sender& sender)
    {
        NS_LOG_LOGIC("flow " << sender.number << " goes back to packet " << sender.acknowledged);
        sender.next = sender.acknowledged;
        sender.requested = sender.acknowledged;
        sender.timed = 0;
        Reschedule(sender);
        Serve();
    }

    /// Go back if an acknowledgement is overdue, and check again later.
    void CheckTimeout(Sender* sender)
    {
        Time left = m_settings.timeout;
        if (sender->requested > sender->acknowledged)
        {
            left -= Simulator::Now() - sender->waitingSince;
        }
        if (!left.IsStrictlyPositive())
        {
            ++counts.timeouts;
            GoBack(*sender);
            left = m_settings.timeout;
        }
        sender->timer = Simulator::Schedule(left, &RdmaNic::CheckTimeout, this, sender);
    }

    /// Take a packet from the device.
    bool Receive(Ptr<NetDevice> /* device */,
                 Ptr<const Packet> packet,
                 uint16_t protocol,
                 const Address& /* from */)
    {
        if (protocol != Ipv4L3Protocol::PROT_NUMBER || packet->GetSize() < FABRIC_HEADERS)
        {
            return false;
        }
        const Ptr<Packet> rest = ConstCast<Packet>(packet); // the device does not use it again
        Ipv4Header ip;
        rest->RemoveHeader(ip);
        RdmaHeader header;
        rest->PeekHeader(header);
        if (header.sourcePort == FABRIC_PORT)
        {
            ReceiveReply(header);
        }
        else if (header.destinationPort == FABRIC_PORT)
        {
            ReceiveData(ip, header, rest);
        }
        return true;
    }

    /// Act on a packet of data, which still has its RdmaHeader.
    void ReceiveData(const Ipv4Header& ip, const RdmaHeader& header, const Ptr<Packet>& packet)
    {
        const Ipv4Address source = ip.GetSource();
        Receiver& receiver = m_receivers[uint64_t{source.Get()} << 32 | header.flow];

        // A mark that comes too soon after a notification is reported at the end of the interval.
        if (ip.GetEcn() == Ipv4Header::ECN_CE && receiver.lastNotification <= Simulator::Now())
        {
            receiver.lastNotification =
                std::max(Simulator::Now(), receiver.lastNotification + m_notificationInterval);
            Simulator::Schedule(
                receiver.lastNotification - Simulator::Now(),
                [this, source, header] { Reply(source, header, Kind::NOTIFICATION, 0); });
        }

        if (header.sequence > receiver.expected)
        {
            // Ask once, and again only if the sender has gone back and lost the same packet again.
            if (receiver.discarded == 0 || header.sequence <= receiver.discarded)
            {
                Reply(source, header, Kind::NAK, receiver.expected);
            }
            receiver.discarded = header.sequence;
            return;
        }
        if (header.sequence == receiver.expected)
        {
            ++receiver.expected;
            receiver.discarded = 0;
            m_rxTrace(ip, packet);
        }
        if (header.kind == Kind::DATA_TO_ACK)
        {
            Reply(source, header, Kind::ACK, receiver.expected);
        }
    }

    /// Act on an acknowledgement or a notification.
    void ReceiveReply(const RdmaHeader& header)
    {
        const auto found = m_senders.find(header.flow);
        if (found == m_senders.end())
        {
            return;
        }
        Sender& sender = found->second;
        if (header.kind == Kind::NOTIFICATION)
        {
            sender.control->NotifyCongestion();
            return;
        }
        const HostFlow& transfer = sender.transfer;
        if (header.sequence > sender.acknowledged)
        {
            const uint64_t bytes =
                std::min(header.sequence * m_settings.payload, transfer.flow.bytes) -
                sender.acknowledged * m_settings.payload;
            sender.acknowledged = header.sequence;
            sender.waitingSince = Simulator::Now();
            if (sender.timed != 0 && sender.timed <= sender.acknowledged)
            {
                sender.timed = 0;
                sender.control->NotifyRoundTrip(Simulator::Now() - sender.timedSince);
            }
            transfer.onAcknowledged(bytes);
        }
        if (header.kind == Kind::NAK || sender.next < sender.acknowledged)
        {
            GoBack(sender);
        }
        if (sender.acknowledged == sender.packets)
        {
            m_completedTrace(MakeIpHeader(ToFabricAddress(transfer.flow.destination), 0, 0),
                             transfer.sourcePort,
                             FABRIC_PORT,
                             Simulator::Now() - transfer.start);
            Simulator::Remove(sender.timer); // a cancelled event would still move the clock
            m_senders.erase(found);
        }
    }

    /// Answer the sender of a packet of data.
    void Reply(Ipv4Address to, RdmaHeader data, Kind kind, uint64_t sequence)
    {
        std::swap(data.sourcePort, data.destinationPort);
        data.kind = kind;
        data.sequence = sequence;
        const auto packet = Create<Packet>();
        packet->AddHeader(data);
        packet->AddHeader(MakeIpHeader(to, ToTos(m_settings.controlPriority), RdmaHeader::SIZE));
        m_device->Send(packet,
                       m_peer,
                       Ipv4L3Protocol::PROT_NUMBER); // waits in TxQueue, ahead of data
    }

    /// @return the IP header of a packet from this host, with that many bytes after it
    Ipv4Header MakeIpHeader(Ipv4Address to, uint8_t tos, uint32_t bytes) const
    {
        Ipv4Header header;
        header.SetSource(m_address);
        header.SetDestination(to);
        header.SetProtocol(UdpL4Protocol::PROT_NUMBER);
        header.SetTos(tos);
        header.SetTtl(64);
        header.SetPayloadSize(static_cast<uint16_t>(bytes));
        if (m_checksums)
        {
            header.EnableChecksum();
        }
        return header;
    }

    Ptr<EthernetNetDevice> m_device; //!< The port
    Ptr<NetDeviceQueue> m_link;      //!< Tells whether it is free
    Address m_peer;                  //!< The other end's address
    Ipv4Address m_address;           //!< The host's address
    HostSettings m_settings;         //!< Those of the fabric
    ObjectFactory m_rateControl;     //!< Makes each flow's RateControl
    double m_ticksPerSecond;         //!< The clock's resolution
    bool m_checksums;                //!< Whether IP headers carry one
    uint32_t m_ackInterval{1};       //!< AckInterval
    Time m_notificationInterval;     //!< NotificationInterval

    uint32_t m_started{0};                              //!< Flows so far
    std::unordered_map<uint32_t, Sender> m_senders;     //!< Those that have not ended
    std::unordered_map<uint64_t, Receiver> m_receivers; //!< By sender's address and flow number
    std::array<Schedule, MacControlFrame::PRIORITIES> m_schedules; //!< One for each priority
    EventId m_wake;                                                //!< Calls Serve()

    TracedCallback<const Ipv4Header&, Ptr<const Packet>> m_txTrace;               //!< Tx
    TracedCallback<const Ipv4Header&, Ptr<const Packet>> m_rxTrace;               //!< Rx
    TracedCallback<const Ipv4Header&, uint16_t, uint16_t, Time> m_completedTrace; //!< Completed
};

NS_OBJECT_ENSURE_REGISTERED(RdmaNic);

} // namespace

Ptr<FabricHost>
MakeRdmaHost(Ptr<NetDevice> device,
             Ipv4Address address,
             const HostSettings& settings,
             const ObjectFactory& rateControl)
{
    return CreateObject<RdmaNic>(StaticCast<EthernetNetDevice>(device),
                                 address,
                                 settings,
                                 rateControl);
}

} // namespace ns3::ipa
