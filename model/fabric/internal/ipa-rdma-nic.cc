/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-rdma-nic.h"

#include "ns3/ipa-error.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/log.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/udp-l4-protocol.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <ostream>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaRdmaNic");

NS_OBJECT_ENSURE_REGISTERED(RdmaHeader);
NS_OBJECT_ENSURE_REGISTERED(RdmaNic);

namespace
{

using Kind = RdmaHeader::Kind;

static_assert(20 + RdmaHeader::SIZE == FABRIC_HEADERS, "all transports have the same ideal time");

} // namespace

TypeId
RdmaHeader::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::RdmaHeader")
                            .SetParent<Header>()
                            .SetGroupName("Ipa")
                            .HideFromDocumentation()
                            .AddConstructor<RdmaHeader>();
    return tid;
}

TypeId
RdmaHeader::GetInstanceTypeId() const
{
    return GetTypeId();
}

uint32_t
RdmaHeader::GetSerializedSize() const
{
    return SIZE;
}

void
RdmaHeader::Serialize(Buffer::Iterator start) const
{
    const auto length = static_cast<uint16_t>(start.GetSize());
    start.WriteHtonU16(sourcePort);
    start.WriteHtonU16(destinationPort);
    start.WriteHtonU16(length);
    start.WriteHtonU16(0); // no checksum
    start.WriteHtonU32(flow);
    start.WriteHtonU32(static_cast<uint32_t>(kind) << 24 | static_cast<uint32_t>(sequence >> 32));
    start.WriteHtonU32(static_cast<uint32_t>(sequence));
}

uint32_t
RdmaHeader::Deserialize(Buffer::Iterator start)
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

void
RdmaHeader::Print(std::ostream& os) const
{
    os << sourcePort << " > " << destinationPort << " flow " << flow << " kind "
       << static_cast<int>(kind) << " sequence " << sequence;
}

TypeId
RdmaNic::GetTypeId()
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

RdmaNic::RdmaNic(Ptr<EthernetNetDevice> device,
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

void
RdmaNic::DoDispose()
{
    m_schedules = {};
    m_senders.clear();
    m_device = nullptr;
    m_link = nullptr;
    FabricHost::DoDispose();
}

void
RdmaNic::Add(const HostFlow& transfer)
{
    Simulator::ScheduleWithContext(m_device->GetNode()->GetId(),
                                   transfer.start - Simulator::Now(),
                                   &RdmaNic::Start,
                                   this,
                                   transfer);
}

void
RdmaNic::Start(const HostFlow& transfer)
{
    NS_LOG_FUNCTION(this << transfer.flow.destination << transfer.flow.bytes);
    Sender& sender = m_senders[m_started];
    sender.transfer = transfer;
    sender.number = m_started++;
    sender.packets = (transfer.flow.bytes - 1) / m_settings.payload + 1;
    sender.due = Simulator::Now().GetTimeStep();
    sender.control = m_rateControl.Create<RateControl>();
    sender.control->Start(static_cast<double>(m_device->GetDataRate().GetBitRate()));
    sender.timer = Simulator::Schedule(m_settings.timeout, &RdmaNic::CheckTimeout, this, &sender);
    Reschedule(sender);
    Serve();
}

void
RdmaNic::Reschedule(Sender& sender)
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

void
RdmaNic::Serve()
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

void
RdmaNic::SendData(Sender& sender)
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

void
RdmaNic::GoBack(Sender& sender)
{
    NS_LOG_LOGIC("flow " << sender.number << " goes back to packet " << sender.acknowledged);
    sender.next = sender.acknowledged;
    sender.requested = sender.acknowledged;
    sender.timed = 0;
    Reschedule(sender);
    Serve();
}

void
RdmaNic::CheckTimeout(Sender* sender)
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

bool
RdmaNic::Receive(Ptr<NetDevice> /* device */,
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

void
RdmaNic::ReceiveData(const Ipv4Header& ip, const RdmaHeader& header, const Ptr<Packet>& packet)
{
    const Ipv4Address source = ip.GetSource();
    Receiver& receiver = m_receivers[uint64_t{source.Get()} << 32 | header.flow];

    // A mark that comes too soon after a notification is reported at the end of the interval.
    if (ip.GetEcn() == Ipv4Header::ECN_CE && receiver.lastNotification <= Simulator::Now())
    {
        receiver.lastNotification =
            std::max(Simulator::Now(), receiver.lastNotification + m_notificationInterval);
        Simulator::Schedule(receiver.lastNotification - Simulator::Now(), [this, source, header] {
            Reply(source, header, Kind::NOTIFICATION, 0);
        });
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

void
RdmaNic::ReceiveReply(const RdmaHeader& header)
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
        const uint64_t bytes = std::min(header.sequence * m_settings.payload, transfer.flow.bytes) -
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

void
RdmaNic::Reply(Ipv4Address to, RdmaHeader data, Kind kind, uint64_t sequence)
{
    std::swap(data.sourcePort, data.destinationPort);
    data.kind = kind;
    data.sequence = sequence;
    const auto packet = Create<Packet>();
    packet->AddHeader(data);
    packet->AddHeader(MakeIpHeader(to, ToTos(m_settings.controlPriority), RdmaHeader::SIZE));
    m_device->Send(packet, m_peer, Ipv4L3Protocol::PROT_NUMBER); // waits in TxQueue, ahead of data
}

Ipv4Header
RdmaNic::MakeIpHeader(Ipv4Address to, uint8_t tos, uint32_t bytes) const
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

} // namespace ns3::ipa
