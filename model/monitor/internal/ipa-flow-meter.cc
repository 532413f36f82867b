/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-meter.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-flow-reader.h"

#include "ns3/ipv4-l3-protocol.h"
#include "ns3/ipv6-l3-protocol.h"
#include "ns3/log.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/tag.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaFlowMeter");

/// Says of a packet which flow it is of, and when it was sent.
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
        return sizeof(meter) + sizeof(flow) + sizeof(sent);
    }

    void Serialize(TagBuffer buffer) const override
    {
        buffer.WriteU32(meter);
        buffer.WriteU32(flow);
        buffer.WriteU32(static_cast<uint32_t>(sent >> 32));
        buffer.WriteU32(static_cast<uint32_t>(sent));
    }

    void Deserialize(TagBuffer buffer) override
    {
        meter = buffer.ReadU32();
        flow = buffer.ReadU32();
        sent = Tick{buffer.ReadU32()} << 32;
        sent |= buffer.ReadU32();
    }

    void Print(std::ostream& os) const override
    {
        os << "flow=" << flow << " sent=" << TimeStep(sent);
    }

    uint32_t meter{0}; //!< Whose tag it is
    uint32_t flow{0};  //!< The flow's number there
    Tick sent{0};      //!< When its source's IP layer took it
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

std::string
ToText(const std::array<uint8_t, 16>& address, uint16_t version)
{
    return version == 4 ? Concat(Ipv4Address::Deserialize(address.data()))
                        : Concat(Ipv6Address::Deserialize(address.data()));
}

} // namespace

FlowMeter::FlowMeter(const SinkContext& context)
    : m_context(context),
      m_tagType(FlowTag::GetTypeId())
{
    // The fabric's RDMA hosts have no IP stack. That folder stands on this one, hence the name.
    TypeId rdmaType;
    const bool hasRdma = TypeId::LookupByNameFailSafe("ns3::ipa::RdmaNic", &rdmaType);
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        if (const auto ip = (*node)->GetObject<Ipv4L3Protocol>())
        {
            m_senders.push_back({this, PeekPointer(ip)});
            m_connections.Connect(ip,
                                  "SendOutgoing",
                                  MakeCallback(&Ipv4Sender::Send, &m_senders.back()));
            m_connections.Connect(ip,
                                  "LocalDeliver",
                                  MakeCallback(&FlowMeter::Deliver<Ipv4Header>, this));
        }
        if (const auto ip = (*node)->GetObject<Ipv6L3Protocol>())
        {
            m_connections.Connect(ip, "SendOutgoing", MakeCallback(&FlowMeter::SendIpv6, this));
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

/// @return the latest of this meter's tags on a packet whose flow passes a check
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
            if (tag.meter == m_id && tag.flow < m_table.flows.size() &&
                (!latest || tag.sent >= latest->sent) && fits(m_table.flows[tag.flow]))
            {
                latest = tag;
            }
        }
    }
    return latest;
}

/// Counts and tags a packet at its source. @return its flow, or null if it is of none
template <typename Check>
MeasuredFlow*
FlowMeter::Send(const FiveTuple& tuple,
                const Segment& segment,
                const Packet& packet,
                Check isUnicast)
{
    if (segment.payload == 0 && !segment.opens && !segment.closes)
    {
        return nullptr;
    }
    const Tick now = m_context.Now();
    std::optional<uint32_t> number = m_table.Find(tuple);
    if (number ? m_table.flows[*number].IsReplacedBy(segment) : isUnicast())
    {
        NS_LOG_LOGIC("A flow begins from " << ToText(tuple.source, tuple.version) << " port "
                                           << tuple.sourcePort);
        number = m_table.Add(tuple, segment, now);
    }
    if (!number)
    {
        return nullptr;
    }
    MeasuredFlow& flow = m_table.flows[*number];
    flow.Send(segment, now, m_isOpen);
    if (segment.payload > 0)
    {
        FlowTag tag;
        tag.meter = m_id;
        tag.flow = *number;
        tag.sent = now;
        packet.AddByteTag(tag);
    }
    return &flow;
}

/// Counts a packet at its destination.
template <typename SegmentReader>
void
FlowMeter::Receive(const FiveTuple& addresses, const Packet& packet, SegmentReader readSegment)
{
    Segment segment;
    const std::optional<FlowTag> tag = FindTag(packet, [&](const MeasuredFlow& flow) {
        FiveTuple tuple = addresses;
        tuple.protocol = flow.tuple.protocol; // after reassembly, IPv6's header names another
        const Segment read = readSegment(tuple);
        segment = tuple == flow.tuple ? read : segment;
        return tuple == flow.tuple;
    });
    if (tag && segment.payload > 0)
    {
        const Tick now = m_context.Now();
        m_table.flows[tag->flow].Receive(segment, tag->sent, now, m_isOpen);
    }
}

void
FlowMeter::Ipv4Sender::Send(const Ipv4Header& header, Ptr<const Packet> packet, uint32_t)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadTransport(*packet, tuple);
    meter->Send(tuple, segment, *packet, [&] { return ip->IsUnicast(header.GetDestination()); });
}

void
FlowMeter::SendIpv6(const Ipv6Header& header, Ptr<const Packet> packet, uint32_t)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadTransport(*packet, tuple);
    Send(tuple, segment, *packet, [&] { return !header.GetDestination().IsMulticast(); });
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
    if (MeasuredFlow* flow = Send(tuple, segment, *packet, [] { return true; }))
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
    if (const auto tag = FindTag(packet, [](const MeasuredFlow&) { return true; }))
    {
        m_table.flows[tag->flow].Pass(rank);
    }
}

void
FlowMeter::Control(WindowCommand command)
{
    if (command != WindowCommand::RESET)
    {
        m_isOpen = command == WindowCommand::OPEN;
        return;
    }
    for (MeasuredFlow& flow : m_table.flows)
    {
        flow.Reset();
    }
}

void
FlowMeter::Detach()
{
    m_connections.Clear();
}

void
FlowMeter::AddFlows(Report& report,
                    const std::vector<std::string>& ports,
                    Tick now,
                    double ticksPerSecond) const
{
    for (const MeasuredFlow& measured : m_table.flows)
    {
        if (!measured.IsActive())
        {
            continue;
        }
        FlowReport& flow = report.flows.emplace_back(measured.Describe(now, ticksPerSecond));
        flow.source = ToText(measured.tuple.source, measured.tuple.version);
        flow.destination = ToText(measured.tuple.destination, measured.tuple.version);
        flow.goodput = report.duration > 0 ? 8 * flow.receivedBytes / report.duration : 0;
        for (const uint32_t rank : measured.ports)
        {
            flow.queues.push_back(ports[rank]);
        }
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
}

} // namespace ns3::ipa
