/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-checks.h"

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"

#include "ns3/arp-cache.h"
#include "ns3/arp-l3-protocol.h"
#include "ns3/config.h"
#include "ns3/ipv4-interface.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/ipv6-l3-protocol.h"
#include "ns3/node-list.h"
#include "ns3/node.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>
#include <utility>

namespace ns3::ipa
{

/// Counts the drops in the window. An RLC must not be kept alive, so it keeps this instead.
struct FlowChecks::Tally : SimpleRefCount<Tally>
{
    template <Layer LAYER>
    void Drop(Ptr<const Packet> packet)
    {
        if (meter && meter->IsOfUnicastFlow(*packet))
        {
            context->Now();
            drops[LAYER] += isOpen ? 1 : 0;
        }
    }

    template <typename Protocol, typename Header, typename Ip>
    void DropInIp(const Header&,
                  Ptr<const Packet> packet,
                  typename Protocol::DropReason reason,
                  Ptr<Ip>,
                  uint32_t)
    {
        if (reason != Protocol::DROP_FRAGMENT_TIMEOUT) // the fragment's drop has been counted
        {
            Drop<IP>(packet);
        }
    }

    /// LTE's RRC, at a path of Config, has given a UE new bearers.
    static void FindBearers(Ptr<Tally> tally, std::string rrc, uint64_t, uint16_t, uint16_t ue)
    {
        const bool isOfEnb = rrc.find("Enb") != std::string::npos;
        const std::string path =
            Concat(rrc, isOfEnb ? Concat("/UeMap/", ue) : "", "/DataRadioBearerMap/*/LteRlc");
        const auto sink = MakeCallback(&Tally::Drop<RLC>, tally);
        Config::MatchContainer rlcs = Config::LookupMatches(path);
        rlcs.DisconnectWithoutContext("TxDrop", sink);
        rlcs.ConnectWithoutContextFailSafe("TxDrop", sink);
    }

    const SinkContext* context{nullptr}; //!< Has the clock
    const FlowMeter* meter{nullptr};     //!< Null once detached
    std::array<double, LAYERS> drops{};  //!< In the window
    bool isOpen{false};                  //!< Whether that is
};

namespace
{

constexpr double BALANCE_SLACK = 0.01; //!< The share by which counts may miss each other
constexpr double FEW_PACKETS = 5;      //!< So many may be missed in any case

void
WarnOfImbalance(Report& report, const std::string& queue, const std::string& finding)
{
    report.warnings.push_back(
        {code::UNACCOUNTED,
         queue,
         finding + " Check the flows' figures against the script's own counters."});
}

/// Names the flow that has a fault worst, and counts the others that have it.
struct WorstFlow
{
    void Add(const FlowReport& other, double extent)
    {
        flow = count++ == 0 || extent > most ? &other : flow;
        most = std::max(most, extent);
    }

    std::string Name() const
    {
        return Concat("The flow from ",
                      flow->source,
                      " to ",
                      flow->destination,
                      " port ",
                      flow->destinationPort,
                      count > 1 ? Concat(", the worst of ", count, ",") : "");
    }

    const FlowReport* flow{nullptr}; //!< The worst
    double most{0};                  //!< How bad it is
    std::size_t count{0};            //!< How many have the fault
};

using PortsByName = std::map<std::string, const QueueReport*>;

/// No port can have carried more payload than its link's rate allows.
void
CheckRates(Report& report, const PortsByName& ports)
{
    std::map<std::string, double> carried;
    for (const FlowReport& flow : report.flows)
    {
        std::set<std::string> nodes;
        for (const std::string& queue : flow.queues)
        {
            nodes.insert(queue.substr(0, queue.find('/')));
        }
        // A flow that leaves a node by two ports is split, and some of it was past the port when
        // the window opened.
        const double share = std::max(1 - flow.p99Delay / report.duration, 0.0);
        for (const std::string& queue : flow.queues)
        {
            carried[queue] += nodes.size() == flow.queues.size() ? share * flow.receivedBytes : 0;
        }
    }
    for (const auto& [name, bytes] : carried)
    {
        const QueueReport& port = *ports.at(name);
        if (port.utilization > 0 && port.sentBytes > 0 &&
            bytes > (1 + BALANCE_SLACK) * port.sentBytes / port.utilization)
        {
            WarnOfImbalance(report, name, "Its flows deliver more than its link can carry.");
        }
    }
}

/// A flow is held back if its socket buffers limit it for most of its time, and its path is idle.
void
CheckWindows(Report& report, const PortsByName& ports)
{
    constexpr double full = 0.9;
    WorstFlow worst;
    double needed = 0;
    for (const FlowReport& flow : report.flows)
    {
        // Queueing shows a busy link that has no probe, or whose time goes to other stations.
        bool isHeld = flow.windowLimited > 0.5 && flow.delay < flow.roundTrip;
        double rate = std::numeric_limits<double>::infinity();
        for (std::size_t i = 0; isHeld && i < flow.queues.size(); ++i)
        {
            const QueueReport& port = *ports.at(flow.queues[i]);
            const double busy = port.utilization * report.duration;
            isHeld = busy < full * flow.activeTime;
            rate = busy > 0 ? std::min(rate, port.sentBytes / busy) : rate;
        }
        if (isHeld)
        {
            worst.Add(flow, flow.windowLimited);
            rate = std::isfinite(rate) ? rate : 2 * flow.receivedBytes / flow.activeTime;
            needed = std::max(needed, 2 * rate * flow.roundTrip);
        }
    }
    if (worst.flow)
    {
        // Twice the path's bandwidth-delay product, within what TCP's window scaling can state.
        const auto bytes = uint64_t{1}
                           << std::lround(std::clamp(std::ceil(std::log2(needed)), 17.0, 30.0));
        report.warnings.push_back(
            {code::WINDOW_LIMITED,
             "",
             Concat(worst.Name(),
                    " is held back by its sockets' SndBufSize or RcvBufSize for ",
                    std::round(100 * worst.most),
                    "% of its time, and leaves its path idle. Raise both: "
                    "--ns3::TcpSocket::SndBufSize=",
                    bytes,
                    " --ns3::TcpSocket::RcvBufSize=",
                    bytes)});
    }
}

/// A flow stalls if it delivers nothing for 20 round trips, and for a third of the window or 10 s.
void
CheckStalls(Report& report, const std::vector<const MeasuredFlow*>& flows)
{
    WorstFlow worst;
    for (std::size_t i = 0; i < flows.size(); ++i)
    {
        const FlowReport& flow = report.flows[i];
        const MeasuredFlow* receiver = flows[i]->reverse;
        const bool isUnwanted = receiver && (receiver->isClosed || receiver->isReset) && !flow.fct;
        if (!isUnwanted && flow.longestStall > std::max(20 * (flow.roundTrip + flow.delay),
                                                        std::min(report.duration / 3, 10.0)))
        {
            worst.Add(flow, flow.longestStall);
        }
    }
    if (worst.flow)
    {
        report.warnings.push_back(
            {code::STALLED_FLOW,
             "",
             Concat(worst.Name(),
                    " has data to send but delivers nothing for ",
                    ShowAmount(worst.most, unit::SECONDS),
                    worst.flow->lostPackets > 0
                        ? ". If it waits for TCP's time-out, run for longer or lower "
                          "--ns3::TcpSocketBase::MinRto."
                        : ". Check that its SYN gets through, and that its receiver listens and "
                          "reads.")});
    }
}

/// A run is mostly start-up if flows that still have data waiting spend over half of all TCP
/// flows' time in their first slow start.
void
CheckStartUp(Report& report, const std::vector<const MeasuredFlow*>& flows)
{
    double all = 0;
    double starting = 0;
    for (std::size_t i = 0; i < flows.size(); ++i)
    {
        const FlowReport& flow = report.flows[i];
        all += flow.transfers.empty() ? 0 : flow.activeTime;
        starting += flows[i]->HasUnsentData() ? flow.slowStart * flow.activeTime : 0;
    }
    if (starting > all / 2)
    {
        report.warnings.push_back(
            {code::START_UP,
             "",
             Concat("The TCP flows spend ",
                    std::round(100 * starting / all),
                    "% of their time in their first slow start, so the figures are not those of "
                    "steady traffic. Run for longer, and leave the start out with --warmUp.")});
    }
}

} // namespace

FlowChecks::FlowChecks(const SinkContext& context, const FlowMeter& meter)
    : m_meter(meter),
      m_tally(Create<Tally>())
{
    m_tally->context = &context;
    m_tally->meter = &meter;
    const auto listen = [this](const Ptr<Object>& source, auto sink) {
        if (source)
        {
            m_connections.Connect(source, "Drop", MakeCallback(sink, m_tally));
        }
    };
    for (auto entry = NodeList::Begin(); entry != NodeList::End(); ++entry)
    {
        const Node& node = **entry;
        const auto ip = node.GetObject<Ipv4L3Protocol>();
        listen(ip, &Tally::DropInIp<Ipv4L3Protocol, Ipv4Header, Ipv4>);
        listen(node.GetObject<Ipv6L3Protocol>(),
               &Tally::DropInIp<Ipv6L3Protocol, Ipv6Header, Ipv6>);
        listen(node.GetObject<ArpL3Protocol>(), &Tally::Drop<ARP>);
        for (uint32_t i = 0; ip && i < ip->GetNInterfaces(); ++i)
        {
            listen(ip->GetInterface(i)->GetArpCache(), &Tally::Drop<ARP>);
        }
        // The module does not link LTE, so it reaches that by attributes and trace sources.
        for (uint32_t i = 0; i < node.GetNDevices(); ++i)
        {
            for (const char* name : {"LteEnbRrc", "LteUeRrc"})
            {
                if (const Ptr<Object> rrc = FindPart(node.GetDevice(i), name))
                {
                    const std::string path =
                        Concat("/NodeList/", node.GetId(), "/DeviceList/", i, "/", name);
                    const auto sink = MakeBoundCallback(&Tally::FindBearers, m_tally, path);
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
}

FlowChecks::~FlowChecks()
{
    Detach();
}

void
FlowChecks::Control(WindowCommand command)
{
    if (command == WindowCommand::RESET)
    {
        m_tally->drops = {};
        return;
    }
    m_tally->isOpen = command == WindowCommand::OPEN;
}

void
FlowChecks::Detach()
{
    m_connections.Clear();
    m_tally->meter = nullptr;
    for (const Ptr<PacketSink>& sink : std::exchange(m_sinks, {}))
    {
        m_sunk += sink->GetTotalRx();
    }
}

/// The PacketSinks cannot have got more than the flows have brought.
void
FlowChecks::CheckSinks(Report& report) const
{
    uint64_t sunk = m_sunk;
    for (const Ptr<PacketSink>& sink : m_sinks)
    {
        sunk += sink->GetTotalRx();
    }
    const uint64_t brought = m_meter.CountBytes();
    if (static_cast<double>(sunk) > (1 + BALANCE_SLACK) * static_cast<double>(brought))
    {
        WarnOfImbalance(
            report,
            "",
            Concat("The PacketSinks have got ",
                   sunk,
                   " bytes, but the flows have brought ",
                   brought,
                   ". Traffic that passes IP by, as a PacketSocket's does, is in no flow."));
    }
}

void
FlowChecks::AddWarnings(Report& report,
                        const std::vector<const MeasuredFlow*>& flows,
                        const std::vector<CountedPort*>& ports,
                        Tick now) const
{
    double sent = 0;
    double lost = 0;
    double broken = 0;
    double untagged = 0;
    for (std::size_t i = 0; i < flows.size(); ++i)
    {
        // Nothing need receive a broadcast.
        const FlowReport& flow = report.flows[i];
        sent += flow.sentPackets;
        lost += flows[i]->isToGroup ? 0 : flow.lostPackets;
        broken += flow.fragmented ? flow.lostPackets : 0;
        const auto bare = static_cast<double>(flows[i]->untagged);
        untagged += bare > std::max(flow.receivedPackets, FEW_PACKETS) ? bare : 0;
    }
    const auto name =
        [&](const std::string& queue, const char* layer, double count, const char* rest) {
            if (count > 0 && count >= BALANCE_SLACK / 10 * sent)
            {
                const std::string share =
                    count > sent
                        ? ""
                        : Concat(" (", RoundToDigits(100 * count / sent, 2), "% of those sent)");
                report.warnings.push_back(
                    {code::OTHER_LOSS, queue, Concat(layer, " ", count, " packets", share, rest)});
            }
        };
    // ARP takes a few packets at the start of many a healthy run.
    const auto& drops = m_tally->drops;
    name("",
         "ARP drops",
         drops[ARP] >= BALANCE_SLACK * sent ? drops[ARP] : 0,
         " while it looks for the next hop. Fill its caches with NeighborCacheHelper, or raise "
         "--ns3::ArpCache::PendingQueueSize.");
    name("",
         "IP drops",
         drops[IP],
         " for want of a route, a working interface, a good checksum or time to live.");
    name("",
         "LTE's RLC drops",
         drops[RLC],
         " at its full buffer. Its size is --ns3::LteRlcUm::MaxTxBufferSize, or that of LteRlcAm.");
    name("",
         "Lost IP fragments cost",
         broken,
         ", whose other fragments are carried in vain. Send packets that fit the MTU.");
    double explained = drops[ARP] + drops[IP] + drops[RLC];
    for (const CountedPort* port : ports)
    {
        const PortMeter::Sums sums = port->meter.GetTotals(now);
        explained += sums[PortMeter::LOSS] + sums[PortMeter::LINK_LOSS] + port->meter.GetBacklog();
        name(port->description.name,
             "Wi-Fi lets",
             sums[PortMeter::EXPIRED],
             " expire in its queue; they count in the port's loss. The time that they may wait is "
             "--ns3::WifiMacQueue::MaxDelay.");
    }
    if (lost - explained > std::max(BALANCE_SLACK * sent, FEW_PACKETS))
    {
        WarnOfImbalance(report,
                        "",
                        Concat("At least ",
                               lost - explained,
                               " of the flows' ",
                               sent,
                               " packets have not arrived, do not wait at a port, and were not "
                               "dropped at a place that the monitor watches."));
    }
    if (untagged > 0)
    {
        WarnOfImbalance(report,
                        "",
                        Concat(untagged,
                               " packets arrive without the monitor's byte tags. They count in "
                               "the goodput, but their delays and routes are unknown."));
    }
    PortsByName byName;
    for (const QueueReport& queue : report.queues)
    {
        byName[queue.name] = &queue;
    }
    CheckSinks(report);
    CheckRates(report, byName);
    CheckWindows(report, byName);
    CheckStalls(report, flows);
    CheckStartUp(report, flows);
}

} // namespace ns3::ipa
