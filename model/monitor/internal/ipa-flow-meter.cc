/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-meter.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-flow-reader.h"
#include "ipa-series-meter.h"

#include "ns3/ipv4-l3-protocol.h"
#include "ns3/ipv6-l3-protocol.h"
#include "ns3/log.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/tag.h"
#include "ns3/tcp-l4-protocol.h"

#include <algorithm>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaFlowMeter");

/// Says of a packet which flow it is of, and when and as which it was sent.
class FlowMeter::FlowTag : public Tag
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::FlowTag")
                                .SetParent<Tag>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<FlowTag>();
        return tid;
    }

    TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }

    uint32_t GetSerializedSize() const override
    {
        return sizeof(meter) + sizeof(flow) + sizeof(size) + sizeof(mark);
    }

    void Serialize(TagBuffer buffer) const override
    {
        buffer.WriteU32(meter);
        buffer.WriteU32(flow);
        buffer.WriteU32(size);
        buffer.Write(reinterpret_cast<const uint8_t*>(&mark), sizeof(mark));
    }

    void Deserialize(TagBuffer buffer) override
    {
        meter = buffer.ReadU32();
        flow = buffer.ReadU32();
        size = buffer.ReadU32();
        buffer.Read(reinterpret_cast<uint8_t*>(&mark), sizeof(mark));
    }

    void Print(std::ostream& os) const override
    {
        os << "flow=" << flow << " sent=" << TimeStep(mark.sent);
    }

    uint32_t meter{0}; //!< Whose tag it is
    uint32_t flow{0};  //!< The flow's number there
    uint32_t size{0};  //!< The bytes that it covered at the source
    Postmark mark;     //!< The rest
    uint32_t start{0}; //!< The first byte that it covers, where FindTag() has found it
    uint32_t end{0};   //!< The byte after the last
};

namespace
{

constexpr uint32_t RDMA_HEADERS = UDP_HEADER + 12; //!< With RoCE's base transport header

/// As ReadTransport(), for a data packet of RDMA.
Segment
ReadRdma(const Ipv4Header& header, const Packet& packet, FiveTuple& tuple)
{
    ReadTransport(packet, tuple);
    const uint32_t size = header.GetPayloadSize();
    return {size - std::min(size, RDMA_HEADERS)};
}

/// @return whether a flow runs between the ports of DHCP, RIP, a MANET protocol or LTE's GTP-C
bool
IsSignalling(const FiveTuple& tuple)
{
    const auto isKnown = [](uint16_t port) {
        constexpr std::array<uint16_t, 10> known =
            {67, 68, 269, 520, 521, 546, 547, 654, 698, 2123};
        return std::find(known.begin(), known.end(), port) != known.end();
    };
    return tuple.protocol == MeasuredFlow::UDP && isKnown(tuple.sourcePort) &&
           isKnown(tuple.destinationPort);
}

std::string
ToText(const std::array<uint8_t, 16>& address, uint16_t version)
{
    return version == 4 ? Concat(Ipv4Address::Deserialize(address.data()))
                        : Concat(Ipv6Address::Deserialize(address.data()));
}

} // namespace

FlowMeter::FlowMeter(const SinkContext& context)
    : m_context(context),
      m_tagType(FlowTag::GetTypeId()),
      m_second(Seconds(1).GetTimeStep())
{
    // The fabric's RDMA hosts have no IP stack. That folder stands on this one, hence the name.
    TypeId rdmaType;
    const bool hasRdma = TypeId::LookupByNameFailSafe("ns3::ipa::RdmaNic", &rdmaType);
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        m_senders.push_back({this,
                             PeekPointer((*node)->GetObject<Ipv4L3Protocol>()),
                             PeekPointer((*node)->GetObject<TcpL4Protocol>())});
        Sender* sender = &m_senders.back();
        if (const auto ip = (*node)->GetObject<Ipv4L3Protocol>())
        {
            m_connections.Connect(ip,
                                  "SendOutgoing",
                                  MakeCallback(&Sender::Send<Ipv4Header>, sender));
            m_connections.Connect(ip,
                                  "LocalDeliver",
                                  MakeCallback(&FlowMeter::Deliver<Ipv4Header>, this));
        }
        if (const auto ip = (*node)->GetObject<Ipv6L3Protocol>())
        {
            m_connections.Connect(ip,
                                  "SendOutgoing",
                                  MakeCallback(&Sender::Send<Ipv6Header>, sender));
            m_connections.Connect(ip,
                                  "LocalDeliver",
                                  MakeCallback(&FlowMeter::Deliver<Ipv6Header>, this));
        }
        if (const auto nic = hasRdma ? (*node)->GetObject<Object>(rdmaType) : nullptr)
        {
            m_connections.Connect(nic, "Tx", MakeCallback(&FlowMeter::SendRdma, this));
            m_connections.Connect(nic, "Rx", MakeCallback(&FlowMeter::DeliverRdma, this));
            m_connections.Connect(nic, "Completed", MakeCallback(&FlowMeter::CompleteRdma, this));
        }
    }
}

/// @return the latest of this meter's tags on a packet that passes a check
template <typename Check>
std::optional<FlowMeter::FlowTag>
FlowMeter::FindTag(const Packet& packet, Check fits) const
{
    // Bytes that an application relays, or a tunnel wraps, keep the tags of their earlier flows.
    // Under MPI a tag may even be of another process's table.
    std::optional<FlowTag> latest;
    for (ByteTagIterator tags = packet.GetByteTagIterator(); tags.HasNext();)
    {
        const ByteTagIterator::Item item = tags.Next();
        if (item.GetTypeId() == m_tagType)
        {
            FlowTag tag;
            item.GetTag(tag);
            tag.start = item.GetStart();
            tag.end = item.GetEnd();
            if (tag.meter == m_id && tag.flow < m_table.flows.size() &&
                (!latest || tag.mark.sent >= latest->mark.sent) &&
                fits(tag, m_table.flows[tag.flow]))
            {
                latest = tag;
            }
        }
    }
    return latest;
}

Moment
FlowMeter::GetMoment(Tick now) const
{
    const Tick measured = m_window.measured + (m_window.counts ? now - m_window.now : 0);
    return {now, measured, m_window.opened, m_window.counts};
}

/// @return the ticks after which a packet of a flow that has not arrived is taken for lost
Tick
FlowMeter::GetPatience(const MeasuredFlow& flow) const
{
    constexpr Tick margin = 4;
    return std::max(margin * m_longestDelay, flow.HasArrived() ? 0 : m_second);
}

/// @return the number of a new flow, unless the table is full
std::optional<uint32_t>
FlowMeter::Begin(const FiveTuple& tuple,
                 const Segment& segment,
                 const Moment& moment,
                 const Sender& sender)
{
    NS_LOG_LOGIC("A flow begins from " << ToText(tuple.source, tuple.version) << " port "
                                       << tuple.sourcePort);
    const std::optional<uint32_t> number = m_table.Add(tuple, segment, moment);
    if (!number)
    {
        return std::nullopt;
    }
    MeasuredFlow& flow = m_table.flows[*number];
    const uint8_t* to = tuple.destination.data();
    flow.isToGroup = tuple.version == 6
                         ? Ipv6Address::Deserialize(to).IsMulticast()
                         : sender.ipv4 && !sender.ipv4->IsUnicast(Ipv4Address::Deserialize(to));
    flow.isOverhead = IsSignalling(tuple);
    if (tuple.protocol == MeasuredFlow::TCP)
    {
        flow.watch = sender.tcp ? m_sockets.Watch(*sender.tcp, tuple) : nullptr;
        if (m_context.series && flow.watch)
        {
            m_context.series->Watch(*number, flow.watch);
        }
        FiveTuple back = tuple;
        std::swap(back.source, back.destination);
        std::swap(back.sourcePort, back.destinationPort);
        if (const auto opener = m_table.Find(back); opener && segment.acknowledges)
        {
            flow.Answer(m_table.flows[*opener]);
        }
    }
    return number;
}

/// Counts and tags a packet at its source. @return its flow, or null if it is of none
MeasuredFlow*
FlowMeter::Send(const FiveTuple& tuple,
                const Segment& segment,
                const Packet& packet,
                const Sender& sender)
{
    if (segment.payload == 0 && tuple.protocol != MeasuredFlow::TCP)
    {
        return nullptr;
    }
    const Moment moment = GetMoment(m_context.Now());
    std::optional<uint32_t> number = m_table.Find(tuple);
    if (number ? m_table.flows[*number].IsReplacedBy(segment) : !segment.resets)
    {
        number = Begin(tuple, segment, moment, sender);
    }
    if (!number)
    {
        return nullptr;
    }
    // A tunnel wraps, with its IP header, a packet that is still on its way.
    const auto isWrapped = [](const FlowTag& tag, const MeasuredFlow& inner) {
        return tag.start >= IPV4_HEADER && inner.IsUnderWay(tag.mark);
    };
    MeasuredFlow& flow = m_table.flows[*number];
    flow.isOverhead = flow.isOverhead || FindTag(packet, isWrapped);
    if (!flow.isOverhead)
    {
        FlowTag tag;
        tag.meter = m_id;
        tag.flow = *number;
        tag.size = packet.GetSize();
        tag.mark = flow.Send(segment, moment, GetPatience(flow));
        packet.AddByteTag(tag);
    }
    return &flow;
}

/// Counts a packet at its destination.
template <typename SegmentReader>
void
FlowMeter::Receive(const FiveTuple& addresses, const Packet& packet, SegmentReader readSegment)
{
    FiveTuple tuple = addresses;
    Segment segment = readSegment(tuple);
    std::optional<FlowTag> tag = FindTag(packet, [&](const FlowTag&, const MeasuredFlow& flow) {
        if (flow.tuple.protocol == tuple.protocol || tuple.version == 4)
        {
            return tuple == flow.tuple;
        }
        FiveTuple whole = addresses;
        whole.protocol = flow.tuple.protocol; // after reassembly, IPv6's header names another
        const Segment read = readSegment(whole);
        segment = whole == flow.tuple ? read : segment;
        return whole == flow.tuple;
    });
    std::optional<uint32_t> number = tag ? tag->flow : m_table.Find(tuple);
    if (!tag && !(number && m_table.flows[*number].isOverhead))
    {
        // NAT has changed its addresses, or else it has lost its tag.
        tag = FindTag(packet, [&](const FlowTag& other, const MeasuredFlow& flow) {
            return flow.tuple.protocol == tuple.protocol &&
                   (other.flow == number || flow.IsUnderWay(other.mark));
        });
        if (tag && tag->flow != number)
        {
            number = tag->flow;
            m_table.AddAlias(tuple, *number);
        }
    }
    if (number && !m_table.flows[*number].isOverhead)
    {
        const Moment moment = GetMoment(m_context.Now());
        const auto mark = tag ? std::optional(tag->mark) : std::nullopt;
        m_longestDelay = std::max(m_longestDelay, mark ? moment.now - mark->sent : 0);
        MeasuredFlow& flow = m_table.flows[*number];
        const int64_t news = flow.Receive(segment, mark, moment);
        if (m_context.series && (flow.isToGroup ? news : segment.payload) > 0)
        {
            m_context.series->Deliver(*number,
                                      news,
                                      mark ? std::optional(moment.now - mark->sent) : std::nullopt);
        }
    }
}

template <typename Header>
void
FlowMeter::Sender::Send(const Header& header, Ptr<const Packet> packet, uint32_t)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadTransport(*packet, tuple);
    meter->Send(tuple, segment, *packet, *this);
}

template <typename Header>
void
FlowMeter::Deliver(const Header& header, Ptr<const Packet> packet, uint32_t)
{
    Receive(ReadIp(header).tuple, *packet, [&](FiveTuple& tuple) {
        return ReadTransport(*packet, tuple);
    });
}

void
FlowMeter::SendRdma(const Ipv4Header& header, Ptr<const Packet> packet)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadRdma(header, *packet, tuple);
    if (MeasuredFlow* flow = Send(tuple, segment, *packet, {this, nullptr, nullptr}))
    {
        flow->awaitsComplete = true;
    }
}

void
FlowMeter::DeliverRdma(const Ipv4Header& header, Ptr<const Packet> packet)
{
    Receive(ReadIp(header).tuple, *packet, [&](FiveTuple& tuple) {
        return ReadRdma(header, *packet, tuple);
    });
}

void
FlowMeter::CompleteRdma(const Ipv4Header& header,
                        uint16_t sourcePort,
                        uint16_t destinationPort,
                        Time fct)
{
    m_context.Now();
    FiveTuple tuple = ReadIp(header).tuple;
    tuple.sourcePort = sourcePort;
    tuple.destinationPort = destinationPort;
    if (const std::optional<uint32_t> number = m_table.Find(tuple))
    {
        m_table.flows[*number].Complete(fct.GetTimeStep());
    }
}

void
FlowMeter::Pass(const Packet& packet, int32_t rank)
{
    if (rank < 0)
    {
        return;
    }
    if (const auto tag = FindTag(packet, [](const FlowTag&, const MeasuredFlow&) { return true; }))
    {
        // NAT takes the transport header off and on again, which leaves that uncovered.
        constexpr uint32_t longestHeader = 60;
        m_table.flows[tag->flow].isFragmented |= tag->end - tag->start + longestHeader < tag->size;
        m_table.flows[tag->flow].Pass(rank);
    }
}

bool
FlowMeter::IsOfUnicastFlow(const Packet& packet) const
{
    const auto isUnicast = [](const FlowTag&, const MeasuredFlow& flow) { return !flow.isToGroup; };
    return FindTag(packet, isUnicast).has_value();
}

uint64_t
FlowMeter::CountBytes() const
{
    uint64_t bytes = 0;
    for (const MeasuredFlow& flow : m_table.flows)
    {
        bytes += flow.handedOver;
    }
    return bytes;
}

void
FlowMeter::Control(WindowCommand command, Tick now)
{
    m_window = GetMoment(now);
    if (command == WindowCommand::RESET)
    {
        m_window.measured = 0;
        m_window.opened = NEVER;
    }
    else if (std::exchange(m_window.counts, command == WindowCommand::OPEN) ==
             (command == WindowCommand::OPEN))
    {
        return;
    }
    m_window.opened = std::min(m_window.opened, m_window.counts ? now : NEVER);
    for (MeasuredFlow& flow : m_table.flows)
    {
        if (command == WindowCommand::RESET)
        {
            flow.Reset();
        }
        if (command != WindowCommand::RESET || m_window.counts)
        {
            flow.SetWindow(m_window.counts, now, GetPatience(flow));
        }
    }
}

void
FlowMeter::Detach()
{
    m_connections.Clear();
    m_sockets.Detach();
}

std::vector<const MeasuredFlow*>
FlowMeter::AddFlows(Report& report,
                    const std::vector<std::string>& ports,
                    Tick now,
                    bool ranOut,
                    double ticksPerSecond) const
{
    const auto name = [&ports](const MeasuredFlow& flow) {
        std::vector<std::string> names;
        names.reserve(flow.ports.size());
        for (const uint32_t rank : flow.ports)
        {
            names.push_back(ports[rank]);
        }
        return names;
    };
    std::vector<const MeasuredFlow*> listed;
    for (uint32_t number = 0; number < m_table.flows.size(); ++number)
    {
        const MeasuredFlow& measured = m_table.flows[number];
        std::optional<FlowReport> described =
            measured.Describe(GetMoment(now), ranOut, GetPatience(measured), ticksPerSecond);
        if (!described)
        {
            continue;
        }
        FlowReport& flow = report.flows.emplace_back(std::move(*described));
        listed.push_back(&measured);
        flow.source = ToText(measured.tuple.source, measured.tuple.version);
        flow.destination = ToText(measured.tuple.destination, measured.tuple.version);
        flow.goodput = report.duration > 0 ? 8 * flow.receivedBytes / report.duration : 0;
        if (m_context.series)
        {
            m_context.series->Describe(number, flow);
        }
        flow.queues = name(measured);
        flow.ackQueues = measured.reverse ? name(*measured.reverse) : flow.ackQueues;
    }
    if (m_table.overflowed)
    {
        report.warnings.push_back({code::TOO_MANY_FLOWS,
                                   "",
                                   Concat("Only the first ",
                                          FlowTable::MOST_FLOWS,
                                          " flows were measured, so measures of all flows together "
                                          "leave the others out. Shorten the run.")});
    }
    return listed;
}

} // namespace ns3::ipa
