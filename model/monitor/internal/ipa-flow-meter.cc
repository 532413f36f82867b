/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-meter.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../ports/internal/ipa-devices.h"
#include "ipa-flow-reader.h"
#include "ipa-series-meter.h"

#include "ns3/arp-cache.h"
#include "ns3/arp-l3-protocol.h"
#include "ns3/config.h"
#include "ns3/ipv4-interface.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/ipv6-l3-protocol.h"
#include "ns3/log.h"
#include "ns3/node-list.h"
#include "ns3/queue.h"
#include "ns3/tag.h"
#include "ns3/traffic-control-layer.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaFlowMeter");

namespace
{

/// Says of a packet which flow it is of, and when and as which it was sent.
class FlowTag : public Tag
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
        return sizeof(mark);
    }

    void Serialize(TagBuffer buffer) const override
    {
        buffer.Write(reinterpret_cast<const uint8_t*>(&mark), sizeof(mark));
    }

    void Deserialize(TagBuffer buffer) override
    {
        buffer.Read(reinterpret_cast<uint8_t*>(&mark), sizeof(mark));
    }

    void Print(std::ostream& os) const override
    {
        os << "flow=" << mark.flow << " sent=" << TimeStep(mark.sent);
    }

    Postmark mark; //!< All that it says
};

constexpr uint32_t RDMA_HEADERS = UDP_HEADER + 12; //!< With RoCE's base transport header

/// As ReadTransport(), for a data packet of RDMA.
Segment
ReadRdma(const Ipv4Header& header, const Packet& packet, FiveTuple& tuple)
{
    ReadTransport(packet, tuple);
    const uint32_t size = header.GetPayloadSize();
    return {size - std::min(size, RDMA_HEADERS)};
}

/// @return whether a flow runs between the ports of DHCP, RIP, a MANET protocol or LTE's control
bool
IsSignalling(const FiveTuple& tuple)
{
    const auto isKnown = [](uint16_t port) {
        constexpr std::array<uint16_t, 11> known =
            {67, 68, 269, 520, 521, 546, 547, 654, 698, 2123, 4444};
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

bool
IsAnyTag(const Postmark&)
{
    return true;
}

} // namespace

std::size_t
FlowMeter::Hash::operator()(const FiveTuple& tuple) const
{
    return std::hash<std::string_view>()({reinterpret_cast<const char*>(&tuple), sizeof(tuple)});
}

template <typename Protocol, typename Header, typename Ip>
void
FlowMeter::ListenToIp(const Node& node)
{
    if (const auto ip = node.GetObject<Protocol>())
    {
        m_connections.Connect(ip,
                              "SendOutgoing",
                              MakeCallback(&FlowMeter::SendIp<Header>, this).Bind(&node));
        m_connections.Connect(ip, "LocalDeliver", MakeCallback(&FlowMeter::Deliver<Header>, this));
        m_connections.Connect(ip,
                              "Drop",
                              MakeCallback(&FlowMeter::DropInIp<Protocol, Header, Ip>, this));
    }
}

FlowMeter::FlowMeter(const SinkContext& context)
    : m_context(context),
      m_tagType(FlowTag::GetTypeId()),
      m_window{0, 0, NEVER, false, Seconds(1).GetTimeStep()},
      m_ticksPerSecond(static_cast<double>(Seconds(1).GetTimeStep()))
{
    // The fabric's RDMA hosts have no IP stack. That folder stands on this one, hence the name.
    TypeId rdmaType;
    const bool hasRdma = TypeId::LookupByNameFailSafe("ns3::ipa::RdmaNic", &rdmaType);
    const auto listen = [this](const Ptr<Object>& source, const char* trace, auto sink) {
        if (source)
        {
            m_connections.Connect(source, trace, MakeCallback(sink, this));
        }
    };
    for (auto entry = NodeList::Begin(); entry != NodeList::End(); ++entry)
    {
        const Node& node = **entry;
        ListenToIp<Ipv4L3Protocol, Ipv4Header, Ipv4>(node);
        ListenToIp<Ipv6L3Protocol, Ipv6Header, Ipv6>(node);
        if (const auto nic = hasRdma ? node.GetObject<Object>(rdmaType) : nullptr)
        {
            m_connections.Connect(nic, "Tx", MakeCallback(&FlowMeter::SendRdma, this).Bind(&node));
            listen(nic, "Rx", &FlowMeter::DeliverRdma);
            listen(nic, "Completed", &FlowMeter::CompleteRdma);
        }
        listen(node.GetObject<ArpL3Protocol>(), "Drop", &FlowMeter::Drop<FlowBalance::ARP>);
        const auto ip = node.GetObject<Ipv4L3Protocol>();
        for (uint32_t i = 0; ip && i < ip->GetNInterfaces(); ++i)
        {
            listen(ip->GetInterface(i)->GetArpCache(), "Drop", &FlowMeter::Drop<FlowBalance::ARP>);
        }
        listen(node.GetObject<TrafficControlLayer>(),
               "TcDrop",
               &FlowMeter::Drop<FlowBalance::PORT>);
        for (uint32_t i = 0; i < node.GetNDevices(); ++i)
        {
            const auto queue = DynamicCast<Queue<Packet>>(FindPart(node.GetDevice(i), "TxQueue"));
            listen(queue, "Drop", &FlowMeter::Drop<FlowBalance::PORT>);
            listen(FindRootDisc(node.GetDevice(i)), "Drop", &FlowMeter::DropInDisc);
            // The module does not link LTE, so it reaches that by attributes and trace sources.
            for (const char* name : {"LteEnbRrc", "LteUeRrc"})
            {
                if (const Ptr<Object> rrc = FindPart(node.GetDevice(i), name))
                {
                    const auto path =
                        Concat("/NodeList/", node.GetId(), "/DeviceList/", i, "/", name);
                    const auto sink = MakeBoundCallback(&FindBearers, path);
                    m_connections.Connect(rrc, "ConnectionReconfiguration", sink);
                    m_connections.Connect(rrc, "HandoverEndOk", sink);
                }
            }
        }
        for (uint32_t i = 0; context.simulator->Now().IsZero() && i < node.GetNApplications(); ++i)
        {
            if (const auto sink = DynamicCast<PacketSink>(node.GetApplication(i)))
            {
                m_sinks.push_back(sink);
            }
        }
    }
    s_attached.insert(this);
}

FlowMeter::~FlowMeter()
{
    Detach();
}

/// @return the latest of this meter's postmarks that starts at or after a byte, and passes a check
template <typename Check>
std::optional<Postmark>
FlowMeter::FindTag(const Packet& packet, Check fits, uint32_t from) const
{
    // Bytes that an application relays, or a tunnel wraps, keep the tags of their earlier flows.
    // Under MPI a tag may even be of another process's table.
    std::optional<Postmark> latest;
    for (ByteTagIterator tags = packet.GetByteTagIterator(); tags.HasNext();)
    {
        const ByteTagIterator::Item item = tags.Next();
        if (item.GetTypeId() == m_tagType && item.GetStart() >= from)
        {
            FlowTag tag;
            item.GetTag(tag);
            if (tag.mark.meter == m_id && tag.mark.flow < m_flows.size() &&
                (!latest || tag.mark.sent >= latest->sent) && fits(tag.mark))
            {
                latest = tag.mark;
            }
        }
    }
    return latest;
}

std::optional<uint32_t>
FlowMeter::Find(const FiveTuple& tuple) const
{
    const auto entry = m_numbers.find(tuple);
    return entry == m_numbers.end() ? std::nullopt : std::optional(entry->second);
}

Moment
FlowMeter::GetMoment(Tick now) const
{
    const Tick measured = m_window.measured + (m_window.counts ? now - m_window.now : 0);
    return {now, measured, m_window.opened, m_window.counts, m_window.patience};
}

/// @return the number of a new flow
uint32_t
FlowMeter::Begin(const Node& node,
                 const FiveTuple& tuple,
                 const Segment& first,
                 const Packet& packet)
{
    NS_LOG_LOGIC("A flow begins from " << ToText(tuple.source, tuple.version) << " port "
                                       << tuple.sourcePort);
    const uint32_t number = m_numbers[tuple] = static_cast<uint32_t>(m_flows.size());
    MeasuredFlow& flow = m_flows.emplace_back(tuple, first, GetMoment(m_context.Now()));
    // Only the node can tell the broadcast address of a subnet.
    const auto ip = node.GetObject<Ipv4L3Protocol>();
    const uint8_t* to = tuple.destination.data();
    flow.isToGroup = tuple.version == 6 ? Ipv6Address::Deserialize(to).IsMulticast()
                                        : ip && !ip->IsUnicast(Ipv4Address::Deserialize(to));
    flow.isOverhead = IsSignalling(tuple);
    if (tuple.protocol == MeasuredFlow::TCP)
    {
        flow.watch = TcpWatch::Open(node, tuple, packet);
        if (m_context.series && flow.watch)
        {
            m_context.series->Watch(number, flow.watch);
        }
        FiveTuple back = tuple;
        std::swap(back.source, back.destination);
        std::swap(back.sourcePort, back.destinationPort);
        if (const auto opener = Find(back); opener && first.acknowledges)
        {
            flow.Answer(m_flows[*opener]);
        }
    }
    return number;
}

/// Counts and tags a packet at its source. @return its flow, or null if it is of none
MeasuredFlow*
FlowMeter::Send(const Node& node,
                const FiveTuple& tuple,
                const Segment& segment,
                const Packet& packet)
{
    if (segment.payload == 0 && tuple.protocol != MeasuredFlow::TCP)
    {
        return nullptr;
    }
    const Moment moment = GetMoment(m_context.Now());
    std::optional<uint32_t> number = Find(tuple);
    if (number ? m_flows[*number].IsReplacedBy(segment) : !segment.resets)
    {
        m_isFull = m_flows.size() == MOST_FLOWS;
        number = m_isFull ? std::nullopt : std::optional(Begin(node, tuple, segment, packet));
    }
    if (!number)
    {
        return nullptr;
    }
    // A tunnel wraps, with its IP header, a packet that is still on its way.
    const auto isUnderWay = [this](const Postmark& inner) {
        return m_flows[inner.flow].arrivals.IsUnderWay(inner.serial);
    };
    MeasuredFlow& flow = m_flows[*number];
    flow.isOverhead = flow.isOverhead || FindTag(packet, isUnderWay, IPV4_HEADER);
    if (!flow.isOverhead)
    {
        FlowTag tag;
        tag.mark = {moment.now, flow.Send(segment, moment), m_id, *number, packet.GetSize()};
        packet.AddByteTag(tag);
    }
    return &flow;
}

/// Counts a packet at its destination.
void
FlowMeter::Receive(const FiveTuple& tuple, const Segment& segment, const Packet& packet)
{
    std::optional<Postmark> mark =
        FindTag(packet, [&](const Postmark& other) { return m_flows[other.flow].tuple == tuple; });
    std::optional<uint32_t> number = mark ? mark->flow : Find(tuple);
    if (!mark && !(number && m_flows[*number].isOverhead))
    {
        // NAT has changed its addresses, or else it has lost its tag.
        mark = FindTag(packet, [&](const Postmark& other) {
            const MeasuredFlow& flow = m_flows[other.flow];
            return flow.tuple.protocol == tuple.protocol &&
                   (other.flow == number || flow.arrivals.IsUnderWay(other.serial));
        });
        number = mark ? m_numbers[tuple] = mark->flow : number;
    }
    if (!number || m_flows[*number].isOverhead)
    {
        return;
    }
    constexpr Tick margin = 4;
    const Moment moment = GetMoment(m_context.Now());
    const auto delay = mark ? std::optional(moment.now - mark->sent) : std::nullopt;
    m_window.patience = std::max(m_window.patience, margin * delay.value_or(0));
    MeasuredFlow& flow = m_flows[*number];
    const int64_t news = flow.Receive(segment, mark, moment);
    m_balance.brought +=
        static_cast<double>(tuple.protocol == MeasuredFlow::TCP ? news : segment.payload);
    if (m_context.series && (flow.isToGroup ? news : segment.payload) > 0)
    {
        m_context.series->Deliver(*number, news, delay);
    }
}

template <typename Header>
void
FlowMeter::SendIp(const Node* node, const Header& header, Ptr<const Packet> packet, uint32_t)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadTransport(*packet, tuple);
    Send(*node, tuple, segment, *packet);
}

template <typename Header>
void
FlowMeter::Deliver(const Header& header, Ptr<const Packet> packet, uint32_t)
{
    FiveTuple tuple = ReadIp(header).tuple;
    // After reassembly, or with other extensions, IPv6's header does not name the transport.
    const bool isExtended = tuple.version == 6 && tuple.protocol != MeasuredFlow::TCP &&
                            tuple.protocol != MeasuredFlow::UDP &&
                            tuple.protocol != Ipv6Header::IPV6_ICMPV6 && !Find(tuple);
    if (const auto mark = isExtended ? FindTag(*packet, IsAnyTag) : std::nullopt)
    {
        tuple.protocol = m_flows[mark->flow].tuple.protocol;
    }
    const Segment segment = ReadTransport(*packet, tuple);
    Receive(tuple, segment, *packet);
}

void
FlowMeter::SendRdma(const Node* node, const Ipv4Header& header, Ptr<const Packet> packet)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadRdma(header, *packet, tuple);
    if (MeasuredFlow* flow = Send(*node, tuple, segment, *packet))
    {
        flow->awaitsComplete = true;
    }
}

void
FlowMeter::DeliverRdma(const Ipv4Header& header, Ptr<const Packet> packet)
{
    FiveTuple tuple = ReadIp(header).tuple;
    const Segment segment = ReadRdma(header, *packet, tuple);
    Receive(tuple, segment, *packet);
}

void
FlowMeter::CompleteRdma(const Ipv4Header& header, uint16_t fromPort, uint16_t toPort, Time fct)
{
    m_context.Now();
    FiveTuple tuple = ReadIp(header).tuple;
    tuple.sourcePort = fromPort;
    tuple.destinationPort = toPort;
    if (const std::optional<uint32_t> number = Find(tuple))
    {
        m_flows[*number].completionTime = fct.GetTimeStep();
    }
}

void
FlowMeter::Pass(const Packet& packet, int32_t rank)
{
    if (const auto mark = rank >= 0 ? FindTag(packet, IsAnyTag) : std::nullopt)
    {
        MeasuredFlow& flow = m_flows[mark->flow];
        flow.isFragmented |= packet.GetSize() < mark->size;
        if (std::find(flow.ports.begin(), flow.ports.end(), rank) == flow.ports.end())
        {
            flow.ports.push_back(rank);
        }
    }
}

template <FlowBalance::Layer LAYER>
void
FlowMeter::Drop(Ptr<const Packet> packet)
{
    // Another copy of a broadcast may arrive.
    if (const auto mark = FindTag(*packet, IsAnyTag); mark && !m_flows[mark->flow].isToGroup)
    {
        m_context.Now();
        m_flows[mark->flow].arrivals.Drop(mark->serial);
        m_balance.drops[LAYER] += m_window.counts ? 1 : 0;
    }
}

void
FlowMeter::DropInDisc(Ptr<const QueueDiscItem> item)
{
    Drop<FlowBalance::PORT>(item->GetPacket());
}

template <typename Protocol, typename Header, typename Ip>
void
FlowMeter::DropInIp(const Header&,
                    Ptr<const Packet> packet,
                    typename Protocol::DropReason reason,
                    Ptr<Ip>,
                    uint32_t)
{
    if (reason != Protocol::DROP_FRAGMENT_TIMEOUT) // the fragment's drop has been counted
    {
        Drop<FlowBalance::IP>(packet);
    }
}

/// An RLC must not be kept alive, so its sink cannot be taken off again.
void
FlowMeter::DropInRlc(Ptr<const Packet> packet)
{
    for (FlowMeter* meter : s_attached)
    {
        meter->Drop<FlowBalance::RLC>(packet);
    }
}

/// LTE's RRC, at a path of Config, has given a UE new bearers.
void
FlowMeter::FindBearers(std::string rrc, uint64_t, uint16_t, uint16_t ue)
{
    rrc += rrc.find("Enb") == std::string::npos ? "" : Concat("/UeMap/", ue);
    Config::MatchContainer rlcs = Config::LookupMatches(rrc + "/DataRadioBearerMap/*/LteRlc");
    rlcs.DisconnectWithoutContext("TxDrop", MakeCallback(&DropInRlc));
    rlcs.ConnectWithoutContextFailSafe("TxDrop", MakeCallback(&DropInRlc));
}

void
FlowMeter::Control(WindowCommand command, Tick now)
{
    const bool wasOpen = m_window.counts;
    const bool resets = command == WindowCommand::RESET;
    m_window = GetMoment(now);
    m_window.counts = resets ? wasOpen : command == WindowCommand::OPEN;
    if (resets)
    {
        m_window.measured = 0;
        m_window.opened = NEVER;
        m_balance.drops = {};
    }
    m_window.opened = std::min(m_window.opened, m_window.counts ? now : NEVER);
    for (MeasuredFlow& flow : m_flows)
    {
        if (resets)
        {
            flow.Reset();
        }
        if (resets ? wasOpen : wasOpen != m_window.counts)
        {
            flow.SetWindow(m_window);
        }
    }
}

double
FlowMeter::CountSunk() const
{
    double bytes = m_balance.sunk;
    for (const Ptr<PacketSink>& sink : m_sinks)
    {
        bytes += static_cast<double>(sink->GetTotalRx());
    }
    return bytes;
}

void
FlowMeter::Detach()
{
    m_connections.Clear();
    s_attached.erase(this);
    m_balance.sunk = CountSunk();
    m_sinks.clear();
    for (const MeasuredFlow& flow : m_flows)
    {
        if (flow.watch)
        {
            flow.watch->beforeChange = nullptr;
        }
    }
}

void
FlowMeter::AddFlows(Report& report,
                    const std::vector<CountedPort*>& ports,
                    Tick now,
                    bool ranOut) const
{
    const auto name = [&ports](const MeasuredFlow* flow, std::vector<std::string>& names) {
        const auto isBelow = [](const CountedPort* port, int32_t rank) {
            return port->rank < rank;
        };
        for (const int32_t rank : flow ? flow->ports : std::vector<int32_t>())
        {
            names.push_back(
                (*std::lower_bound(ports.begin(), ports.end(), rank, isBelow))->description.name);
        }
    };
    std::vector<const MeasuredFlow*> listed;
    for (uint32_t number = 0; number < m_flows.size(); ++number)
    {
        const MeasuredFlow& measured = m_flows[number];
        if (auto flow = measured.Describe(GetMoment(now), ranOut, m_ticksPerSecond))
        {
            flow->source = ToText(measured.tuple.source, measured.tuple.version);
            flow->destination = ToText(measured.tuple.destination, measured.tuple.version);
            flow->goodput = report.duration > 0 ? 8 * flow->receivedBytes / report.duration : 0;
            name(&measured, flow->queues);
            name(measured.reverse, flow->ackQueues);
            if (m_context.series)
            {
                m_context.series->Describe(number, *flow);
            }
            report.flows.push_back(std::move(*flow));
            listed.push_back(&measured);
        }
    }
    if (m_isFull)
    {
        report.warnings.push_back({code::TOO_MANY_FLOWS,
                                   "",
                                   Concat("Only the first ",
                                          MOST_FLOWS,
                                          " flows were measured, so measures of all flows together "
                                          "leave the others out. Shorten the run.")});
    }
    CheckFlows(report, listed, {m_balance.drops, m_balance.brought, CountSunk()}, ports, now);
}

} // namespace ns3::ipa
