/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-replay.h"

#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-arrival-replay.h"
#include "internal/ipa-event-replay.h"
#include "internal/ipa-packet-fates.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <queue>
#include <set>
#include <string_view>

namespace ns3::ipa
{

namespace
{

/// @return how far apart two totals are, as a share of the larger
double
Distance(double a, double b)
{
    return a == b ? 0 : std::abs(a - b) / std::max(a, b);
}

/// @return the largest distance between two sets of totals of a queue
double
Distance(const QueueReport& a, const QueueReport& b)
{
    return std::max({Distance(a.loss, b.loss),
                     Distance(a.workload, b.workload),
                     Distance(a.arrivals, b.arrivals)});
}

/**
 * Replays by EventReplay, and again with the other choice if a guess decides any order.
 * @param makePorts gives the ports, as they are before the first packet
 * @param onExit hears of the first replay
 * @return the totals, with a warning for each queue where the guess matters
 */
Report
ReplayEvents(const InjectionLog& packets,
             const std::function<ReplayPorts()>& makePorts,
             const EventReplay::ExitListener& onExit)
{
    ReplayPorts ports = makePorts();
    EventReplay replay(ports, false);
    replay.onExit = onExit;
    packets.FeedTo(replay);
    Report report = ports.MakeReport();
    if (!replay.hasGuessed)
    {
        return report;
    }
    ReplayPorts otherPorts = makePorts();
    EventReplay reversed(otherPorts, true);
    packets.FeedTo(reversed);
    const Report other = otherPorts.MakeReport();
    for (std::size_t i = 0; i < other.queues.size(); ++i)
    {
        const double distance = Distance(report.queues[i], other.queues[i]);
        if (distance > 0.002)
        {
            report.warnings.push_back(
                {code::INEXACT,
                 report.queues[i].name,
                 Concat("This may be off by ",
                        std::ceil(1000 * distance) / 10,
                        "%: packets coincide with other events in an order that the recording "
                        "does not show. Start the sources at odd times, or use odd rates.")});
        }
    }
    return report;
}

/// @return the totals of the whole network under some settings, the faster way if that is certain
Report
RunRecording(const Recording::Data& data, const std::vector<PortGroupSpec>& groups)
{
    const GroupGraph graph(data.network);
    const auto makePorts = [&] { return ReplayPorts(data, graph.whole, groups); };
    ReplayPorts ports = makePorts();
    ArrivalReplay replay(ports);
    Report report = data.injections.FeedTo(replay) ? ports.MakeReport()
                                                   : ReplayEvents(data.injections, makePorts, {});
    Require(report.queues.size() == data.report.queues.size(), "the recording is damaged");
    for (std::size_t i = 0; i < report.queues.size(); ++i)
    {
        report.queues[i].discipline = data.report.queues[i].discipline;
        report.queues[i].device = data.report.queues[i].device;
        report.queues[i].peer = data.report.queues[i].peer;
    }
    return report;
}

bool
HasLoop(const std::vector<Hop>& hops)
{
    std::vector<int64_t> firstWalk(hops.size(), -1);
    for (int64_t walk = 0; walk < static_cast<int64_t>(hops.size()); ++walk)
    {
        int64_t hop = walk;
        for (; hop >= 0 && firstWalk[hop] < 0; hop = hops[hop].next)
        {
            firstWalk[hop] = walk;
        }
        if (hop >= 0 && firstWalk[hop] == walk)
        {
            return true;
        }
    }
    return false;
}

void
CheckValue(const std::string& name, ParameterKind kind, double value)
{
    if (kind == ParameterKind::RATE)
    {
        Require(value >= 1 && value <= 1e15, name, " must be from 1 to 1e15 bit/s, not ", value);
        return;
    }
    const bool isRoom = kind == ParameterKind::LIMIT || kind == ParameterKind::DEVICE_LIMIT ||
                        kind == ParameterKind::POOL_SIZE;
    const double least = isRoom ? 1 : 0;
    Require(value >= least && value < 0x1p32 && value == std::floor(value),
            name,
            " must be a whole number from ",
            least,
            " to 2^32 - 1, not ",
            value);
}

/// @return a network, or some groups of one, with new values, which are checked
NetworkSpec
Change(NetworkSpec network, const std::map<std::string, double>& changes)
{
    std::map<std::string, Target> byName;
    Report names; // resolves labels
    for (const Target& target : network.ListTargets())
    {
        names.parameters.push_back(network.groups[target.group].Describe(target.setting));
        byName[names.parameters.back().name] = target;
        if (const uint32_t slot = target.setting.slot; target.setting.kind == ParameterKind::RATE)
        {
            // Every port has one rate, and a device queue, whose limit has no gradients.
            const PortSpec& port = network.groups[target.group].ports[slot];
            QueueReport& queue = names.queues.emplace_back();
            queue.name = port.name;
            queue.label = port.label;
            const std::string name =
                ParameterName{ParameterKind::DEVICE_LIMIT, port.name}.ToString();
            names.parameters.push_back({name, 0, ""});
            byName[name] = {target.group, {ParameterKind::DEVICE_LIMIT, slot}};
        }
    }
    std::set<std::string> changed;
    for (const auto& [given, value] : changes)
    {
        const std::string& name = names.GetParameter(given).name;
        Require(changed.insert(name).second, name, " is given twice, by name and by label");
        const auto& [group, setting] = byName.at(name);
        CheckValue(given, setting.kind, value);
        network.groups[group].Set(setting, value);
    }
    for (const PortGroupSpec& group : network.groups)
    {
        group.Check();
    }
    return network;
}

/// Turns the packets that leave a replay into their fates.
class FateTeller
{
  public:
    explicit FateTeller(const Recording::Data& data)
        : m_network(data.network),
          m_routes(m_network.hops.size())
    {
        const auto others = static_cast<uint32_t>(data.report.queues.size());
        std::map<std::string_view, uint32_t> byName;
        for (uint32_t position = 0; position < others; ++position)
        {
            byName[data.report.queues[position].name] = position;
        }
        for (const Hop& hop : m_network.hops)
        {
            const auto entry = byName.find(m_network.GetPort(hop).name);
            m_positions.push_back(entry == byName.end() ? others : entry->second);
        }
        for (uint32_t first = 0; first < m_routes.size(); ++first)
        {
            for (int64_t hop = first; hop >= 0; hop = m_network.hops[hop].next)
            {
                if (m_positions[hop] < others)
                {
                    m_routes[first].push_back(m_positions[hop]);
                }
            }
        }
    }

    PacketFate Tell(const EventReplay::Packet& packet, Tick time, bool isDropped) const
    {
        const Hop& first = m_network.hops[packet.firstHop];
        const double second = m_network.GetPort(first).ticksPerSecond;
        return {m_routes[packet.firstHop],
                static_cast<double>(packet.sent) / second,
                static_cast<double>(time) / second,
                packet.size,
                packet.size - std::min<uint32_t>(packet.size, first.overhead),
                isDropped ? std::optional(m_positions[packet.hop]) : std::nullopt};
    }

  private:
    const NetworkSpec& m_network;                //!< As recorded
    std::vector<uint32_t> m_positions;           //!< By hop: of its port in the report
    std::vector<std::vector<uint32_t>> m_routes; //!< By hop: those from there on
};

} // namespace

Recording::Recording(std::shared_ptr<const Data> data)
    : m_data(std::move(data))
{
}

uint64_t
Recording::GetNPackets() const
{
    return m_data->injections.GetSize();
}

const Report&
Recording::GetReport() const
{
    return m_data->report;
}

const Recording::Data&
Recording::GetData() const
{
    return *m_data;
}

Replay::Replay(Recording recording)
    : m_recording(std::move(recording))
{
    const Recording::Data& data = m_recording.GetData();
    Require(data.obstacle.empty(), "cannot replay this run: ", data.obstacle);
    Require(!HasLoop(data.network.hops), "cannot replay this run: a route goes round in a loop");
    for (const PortGroupSpec& group : data.network.groups)
    {
        group.Check();
    }
    const Report replayed = RunRecording(data, data.network.groups);
    for (std::size_t i = 0; i < replayed.queues.size(); ++i)
    {
        const QueueReport& ours = replayed.queues[i];
        const QueueReport& real = data.report.queues[i];
        const double distance = Distance(ours, real);
        const std::string finding = Concat("replayed unchanged, port ",
                                           real.name,
                                           " has ",
                                           ours.arrivals,
                                           " arrivals, loss ",
                                           ours.loss,
                                           " and workload ",
                                           ours.workload,
                                           " where the run had ",
                                           real.arrivals,
                                           ", ",
                                           real.loss,
                                           " and ",
                                           real.workload);
        Require(distance <= 0.02, "cannot replay this run: ", finding);
        if (distance > 0.001)
        {
            m_warnings.push_back(
                {code::INEXACT, real.name, "Expect errors of this size: " + finding + "."});
        }
    }
    const std::vector<Hop>& hops = data.network.hops;
    if (std::any_of(hops.begin(), hops.end(), [](const Hop& hop) { return hop.isReply; }))
    {
        m_warnings.push_back({code::REPLIES,
                              "",
                              "Packets sent in reply to others (echo, ICMP) are replayed as "
                              "recorded, whatever becomes of those."});
    }
}

Report
Replay::Run(const std::map<std::string, double>& changes) const
{
    const Recording::Data& data = m_recording.GetData();
    const NetworkSpec network = Change({data.network.groups, {}}, changes);
    Report report = RunRecording(data, network.groups);
    report.parameters = network.ListParameters(network.ListTargets());
    report.warnings.insert(report.warnings.end(), m_warnings.begin(), m_warnings.end());
    return report;
}

void
ForEachFate(const Replay& replay,
            const std::map<std::string, double>& changes,
            const std::function<void(const PacketFate&)>& visit)
{
    const Recording::Data& data = replay.m_recording.GetData();
    const NetworkSpec network = Change({data.network.groups, {}}, changes);
    const GroupGraph graph(data.network);
    const FateTeller teller(data);
    ReplayPorts ports(data, graph.whole, network.groups);
    EventReplay events(ports, false);
    events.onExit = [&](const EventReplay::Packet& packet, Tick time, bool isDropped) {
        visit(teller.Tell(packet, time, isDropped));
    };
    data.injections.FeedTo(events);
}

/// What PortFates keeps of a run.
struct PortFates::Data
{
    GroupGraph graph;           //!< Of the whole network
    FateTeller teller;          //!< Likewise
    uint32_t group{0};          //!< The port's
    std::vector<bool> passes{}; //!< By hop: whether its packets are on their way through the port
    NetworkPart part{};         //!< What decides their fates
    InjectionLog packets{};     //!< Those that enter it, and those that mark an order of events
};

PortFates::PortFates(const Replay& replay, const std::string& port)
    : m_replay(replay),
      m_data(new Data{GroupGraph(replay.m_recording.GetData().network),
                      FateTeller(replay.m_recording.GetData())})
{
    const Recording::Data& recording = replay.m_recording.GetData();
    const NetworkSpec& network = recording.network;
    const std::string& name = recording.report.GetQueue(port).name;
    const std::vector<FlowReport>& flows = recording.report.flows;
    Require(std::none_of(flows.begin(), flows.end(), std::mem_fn(&FlowReport::fragmented)),
            "IP splits packets into fragments, and replay cannot tell which arrive whole");
    Data* data = m_data.get();
    for (uint32_t group = 0; group < network.groups.size(); ++group)
    {
        for (const PortSpec& spec : network.groups[group].ports)
        {
            data->group = spec.name == name ? group : data->group;
        }
    }
    std::vector<uint32_t> groups = {data->group};
    data->passes.resize(network.hops.size());
    for (uint32_t first = 0; first < network.hops.size(); ++first)
    {
        for (int64_t hop = first; hop >= 0; hop = network.hops[hop].next)
        {
            const Hop& at = network.hops[hop];
            if (data->passes[first] ||
                (at.group == data->group && network.GetPort(at).name == name))
            {
                data->passes[first] = true;
                groups.push_back(at.group);
            }
        }
    }
    data->part = data->graph.Reach(groups, GroupGraph::UPSTREAM);

    // An Origin counts all packets of its instant, so those are kept wherever they enter.
    std::vector<const Injection*> kept;
    std::priority_queue<Tick> origins;
    recording.injections.ForEachBackward([&](const Injection& packet) {
        while (!origins.empty() && origins.top() > packet.time)
        {
            origins.pop();
        }
        if (data->part.Includes(network.hops[packet.hop].group) ||
            (!origins.empty() && origins.top() == packet.time))
        {
            kept.push_back(&packet);
            origins.push(packet.cause);
        }
    });
    for (auto packet = kept.rbegin(); packet != kept.rend(); ++packet)
    {
        data->packets.Append(**packet);
    }
}

void
PortFates::ForEach(const std::map<std::string, double>& changes,
                   const std::function<void(const PacketFate&)>& visit) const
{
    const Recording::Data& recording = m_replay.m_recording.GetData();
    const Data& data = *m_data;
    const NetworkSpec changed = Change({{recording.network.groups[data.group]}, {}}, changes);
    const auto makePorts = [&] {
        return ReplayPorts(recording, data.part, data.group, changed.groups[0]);
    };
    const auto onExit = [&](const EventReplay::Packet& packet, Tick time, bool isDropped) {
        if (data.passes[packet.firstHop])
        {
            visit(data.teller.Tell(packet, time, isDropped));
        }
    };
    ReplayEvents(data.packets, makePorts, onExit);
}

} // namespace ns3::ipa
