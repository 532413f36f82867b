/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-flow-meter.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr double BALANCE_SLACK = 0.01; //!< The share by which counts may miss each other
constexpr double FEW_PACKETS = 5;      //!< So many may be missed in any case

void
WarnOfImbalance(Report& report, const std::string& finding, const std::string& queue = "")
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
            WarnOfImbalance(report, "Its flows deliver more than its link can carry.", name);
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
        const StreamState stream = flows[i]->GetStream();
        all += flow.transfers.empty() ? 0 : flow.activeTime;
        starting += stream.written > stream.sent ? flow.slowStart * flow.activeTime : 0;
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

void
CheckFlows(Report& report,
           const std::vector<const MeasuredFlow*>& flows,
           const FlowBalance& balance,
           const std::vector<CountedPort*>& ports,
           Tick now)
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
        [&](const char* layer, double count, const char* rest, const std::string& queue = "") {
            if (count > 0 && count >= BALANCE_SLACK / 10 * sent)
            {
                const double percent = RoundToDigits(100 * count / std::max(sent, count), 2);
                // A port's count includes acknowledgements, so it is no share of the data.
                const std::string share =
                    queue.empty() ? Concat(" (", percent, "% of those sent)") : "";
                report.warnings.push_back(
                    {code::OTHER_LOSS, queue, Concat(layer, " ", count, " packets", share, rest)});
            }
        };
    // ARP takes a few packets at the start of many a healthy run.
    const auto [arp, ip, rlc, atPorts] = balance.drops;
    name("ARP drops",
         arp >= BALANCE_SLACK * sent ? arp : 0,
         " while it looks for the next hop. Fill its caches with NeighborCacheHelper, or raise "
         "--ns3::ArpCache::PendingQueueSize.");
    name("IP drops",
         ip,
         " for want of a route, a working interface, a good checksum or time to live.");
    name("LTE's RLC drops",
         rlc,
         " at its full buffer. Its size is --ns3::LteRlcUm::MaxTxBufferSize, or that of LteRlcAm.");
    name("Lost IP fragments cost",
         broken,
         ", whose other fragments are carried in vain. Send packets that fit the MTU.");
    double explained = arp + ip + rlc;
    for (const CountedPort* port : ports)
    {
        const PortMeter::Sums sums = port->meter.GetTotals(now);
        explained += sums[PortMeter::LOSS] + sums[PortMeter::LINK_LOSS] + port->meter.GetBacklog();
        name("Wi-Fi lets",
             sums[PortMeter::EXPIRED],
             " expire in its queue; they count in the port's loss. The time that they may wait is "
             "--ns3::WifiMacQueue::MaxDelay.",
             port->description.name);
    }
    if (lost - explained > std::max(BALANCE_SLACK * sent, FEW_PACKETS))
    {
        WarnOfImbalance(report,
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
                        Concat(untagged,
                               " packets arrive without the monitor's byte tags. They count in "
                               "the goodput, but their delays and routes are unknown."));
    }
    if (balance.sunk > (1 + BALANCE_SLACK) * balance.brought)
    {
        WarnOfImbalance(report,
                        Concat("The PacketSinks have got ",
                               balance.sunk - balance.brought,
                               " bytes that no flow has brought, as from a PacketSocket."));
    }
    PortsByName byName;
    for (const QueueReport& queue : report.queues)
    {
        byName[queue.name] = &queue;
    }
    CheckRates(report, byName);
    CheckWindows(report, byName);
    CheckStalls(report, flows);
    CheckStartUp(report, flows);
}

} // namespace ns3::ipa
