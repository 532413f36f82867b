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
#include <set>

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

/// Brings all packets of a recording to a replay. @return what its Finish() does
template <typename Method>
auto
FeedAll(const Recording::Data& data, Method& replay)
{
    data.injections.ForEach([&replay](const Injection& packet) { replay.Feed(packet); });
    return replay.Finish();
}

/// @return the totals by EventReplay, and whether a guess decided any order
std::pair<Report, bool>
ReplayEvents(const Recording::Data& data, const NetworkSpec& network, bool reverseGuesses)
{
    ReplayPorts ports(data, network);
    EventReplay replay(ports, reverseGuesses);
    FeedAll(data, replay);
    return {ports.MakeReport(), replay.HasGuessed()};
}

/// @return the totals under some settings, with a warning for each queue where a guess matters
Report
RunRecording(const Recording::Data& data, const NetworkSpec& network)
{
    ReplayPorts ports(data, network);
    if (ArrivalReplay replay(ports); FeedAll(data, replay))
    {
        return ports.MakeReport();
    }
    auto [report, guessed] = ReplayEvents(data, network, false);
    const Report other = guessed ? ReplayEvents(data, network, true).first : Report();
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
    return std::move(report);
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
    const double least = kind == ParameterKind::LIMIT || kind == ParameterKind::POOL_SIZE ? 1 : 0;
    Require(value >= least && value < 0x1p32 && value == std::floor(value),
            name,
            " must be a whole number from ",
            least,
            " to 2^32 - 1, not ",
            value);
}

/// @return the recorded network with new values, which are checked
NetworkSpec
Change(const Recording::Data& data, const std::map<std::string, double>& changes)
{
    NetworkSpec network = data.network;
    std::map<std::string, Target> byName;
    Report names = {0, data.report.queues, {}, {}, {}}; // resolves labels
    for (const Target& target : network.ListTargets())
    {
        names.parameters.push_back(network.groups[target.group].Describe(target.setting));
        byName[names.parameters.back().name] = target;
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

} // namespace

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
    const Report replayed = RunRecording(data, data.network);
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
    const NetworkSpec network = Change(data, changes);
    Report report = RunRecording(data, network);
    report.parameters = network.ListParameters();
    report.warnings.insert(report.warnings.end(), m_warnings.begin(), m_warnings.end());
    return report;
}

void
ForEachFate(const Replay& replay,
            const std::map<std::string, double>& changes,
            const std::function<void(const PacketFate&)>& visit)
{
    const Recording::Data& data = replay.m_recording.GetData();
    const NetworkSpec network = Change(data, changes);
    ReplayPorts ports(data, network);
    const std::vector<uint32_t> reported = ports.ListReported();
    std::vector<uint32_t> positions(ports.GetPorts().size(), reported.size());
    for (uint32_t position = 0; position < reported.size(); ++position)
    {
        positions[reported[position]] = position;
    }
    const auto getPosition = [&](int64_t hop) {
        return positions[ports.GetNumber(network.hops[hop].group, network.hops[hop].slot)];
    };
    std::vector<std::vector<uint32_t>> routes(network.hops.size());
    for (uint32_t first = 0; first < routes.size(); ++first)
    {
        for (int64_t hop = first; hop >= 0; hop = network.hops[hop].next)
        {
            if (getPosition(hop) < reported.size())
            {
                routes[first].push_back(getPosition(hop));
            }
        }
    }
    EventReplay events(ports, false);
    events.SetExitListener([&](const EventReplay::Packet& packet, Tick time, bool isDropped) {
        const Hop& first = network.hops[packet.firstHop];
        const double second = network.GetPort(first).ticksPerSecond;
        visit({routes[packet.firstHop],
               static_cast<double>(packet.sent) / second,
               static_cast<double>(time) / second,
               packet.size,
               packet.size - std::min<uint32_t>(packet.size, first.overhead),
               isDropped ? std::optional(getPosition(packet.hop)) : std::nullopt});
    });
    FeedAll(data, events);
}

} // namespace ns3::ipa
