/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-sized-setting.h"

#include "../../optimize/internal/ipa-binding.h"
#include "../../report/internal/ipa-parameter-name.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr double BACKLOG_SHARE = 0.1;  //!< Of the largest backlog, which makes a bottleneck
constexpr double STANDING_BACKLOG = 2; //!< Packets that wait on average, which make one too
constexpr double LEAST_PEAK = 4;       //!< Packets, below which there is nothing to choose
constexpr double LARGEST_FRAME = 1600; //!< Bytes that hold a packet of the usual MTU
constexpr double OVERLOAD = 0.2;       //!< A loss ratio that bursts alone hardly cause
constexpr double ACTIVE_SHARE = 0.8;   //!< Of the measured time, below which goodput looks too low

bool
IsSize(const std::string& unit)
{
    return unit == "packets" || unit == "bytes";
}

bool
SignalsCongestion(const QueueReport& queue)
{
    return queue.loss > 0 || queue.marks > 0;
}

/// @return the longest round trip of an empty network through a port, taken as twice one way
double
EstimateRoundTrip(const Report& report, const std::string& port)
{
    double longest = 0;
    for (const FlowReport& flow : report.flows)
    {
        if (!flow.delayCounts.empty() &&
            std::find(flow.queues.begin(), flow.queues.end(), port) != flow.queues.end())
        {
            longest = std::max(longest, 2 * flow.delayCounts.begin()->first);
        }
    }
    return longest;
}

/// Choose a range that reaches from next to nothing to well above what one TCP flow needs.
void
ChooseRange(const Report& report, const QueueReport& queue, SizedSetting& setting)
{
    const auto& [name, present, unit] = setting.parameter;
    const double roundTrip = EstimateRoundTrip(report, queue.name);
    const double sent = unit == "bytes" ? queue.sentBytes : queue.arrivals - queue.loss;
    const double busy = queue.utilization * report.duration;
    double product = unit == "seconds" ? roundTrip / 2 : present; // of bandwidth and delay
    setting.lower = present / 16;
    if (IsSize(unit))
    {
        product = busy > 0 ? sent / busy * roundTrip : present;
        setting.lower = std::min(present, unit == "bytes" ? LARGEST_FRAME : 1);
    }
    setting.upper = present >= 4 * product && product > 0
                        ? present
                        : RoundToDigits(2 * std::max(present, product), 2);
    setting.mayExtend = true;
    if (setting.idleFrom)
    {
        setting.upper = std::max(setting.lower, *setting.idleFrom);
        setting.mayExtend = false;
    }
    if (setting.isWhole)
    {
        setting.lower = std::ceil(setting.lower);
        setting.upper = std::ceil(setting.upper);
    }
}

/// @return a setting of a port, with the range to try
SizedSetting
MakeSetting(const Report& report, const QueueReport& queue, const std::vector<Parameter>& group)
{
    SizedSetting setting;
    setting.parameter = group.at(0);
    setting.followers.assign(group.begin() + 1, group.end());
    setting.port = queue.name;
    setting.portLabel = queue.label;
    const auto& [name, present, unit] = setting.parameter;
    const ParameterName parsed = ParameterName::Parse(name);
    setting.belongsToPort = !IsFlagName(name) && parsed.IsOfPort();
    setting.isWhole = UnitOf(unit).isWhole;
    const double peak =
        unit == "bytes" ? std::max(LARGEST_FRAME, queue.peakBytes) : std::max(1.0, queue.peak);
    // A port of a shared buffer is bounded by what the others hold, and not by its own peak.
    if (setting.belongsToPort && parsed.kind != ParameterKind::RESERVE && IsSize(unit) &&
        !SignalsCongestion(queue) && peak <= present)
    {
        setting.idleFrom = peak;
    }
    ChooseRange(report, queue, setting);
    return setting;
}

/// @return the setting that the user has named
SizedSetting
MakeNamedSetting(const RunReply& first, const QueueReport& busiest, const Varied& varied)
{
    const Report& report = first.outcome.report;
    const Parameter& parameter = first.lookUps.at(varied.name);
    const ParameterName name = ParameterName::Parse(parameter.name);
    const bool isOfPort = !IsFlagName(varied.name) && name.IsOfPort();
    const QueueReport& queue = isOfPort ? report.GetQueue(name.owner) : busiest;
    const auto governing = first.governing.find(queue.name);
    const bool governs = governing != first.governing.end() && !governing->second.empty() &&
                         governing->second[0].name == parameter.name;
    SizedSetting setting =
        MakeSetting(report, queue, governs ? governing->second : std::vector{parameter});
    if (IsFlagName(varied.name))
    {
        setting.isWhole = varied.IsWhole(parameter.value);
    }
    if (varied.lower && varied.upper)
    {
        setting.lower = setting.isWhole ? std::ceil(*varied.lower) : *varied.lower;
        setting.upper = setting.isWhole ? std::floor(*varied.upper) : *varied.upper;
        setting.isUsersRange = true;
        setting.mayExtend = false;
    }
    Require(setting.lower <= setting.upper && (varied.lower || parameter.value > 0),
            Concat("--vary: give '", varied.name, "' a range LOW..HIGH with values that it takes"));
    return setting;
}

/// @return whether every flow through a port also passes one that is being sized
bool
FeedsBottleneck(const Report& report, const std::string& port, const SizingPlan& plan)
{
    const auto isSized = [&plan](const std::string& queue) {
        return std::any_of(plan.settings.begin(), plan.settings.end(), [&queue](const auto& s) {
            return s.port == queue;
        });
    };
    return !plan.settings.empty() &&
           std::all_of(report.flows.begin(), report.flows.end(), [&](const FlowReport& flow) {
               return std::count(flow.queues.begin(), flow.queues.end(), port) == 0 ||
                      std::any_of(flow.queues.begin(), flow.queues.end(), isSized);
           });
}

/// Add the setting that governs each bottleneck, and say which other ports have a backlog.
void
FindBottlenecks(const RunReply& first, const std::vector<QueueReport>& queues, SizingPlan& plan)
{
    const Report& report = first.outcome.report;
    std::vector<std::string> minor;
    std::vector<std::string> fixed;
    double minorPeak = 0;
    for (const QueueReport& queue : queues)
    {
        const auto governing = first.governing.find(queue.name);
        const bool hasBacklog = (queue.workload >= BACKLOG_SHARE * queues[0].workload ||
                                 queue.workload >= STANDING_BACKLOG * report.duration) &&
                                !FeedsBottleneck(report, queue.name, plan);
        if (!SignalsCongestion(queue) && (queue.peak < LEAST_PEAK || !hasBacklog))
        {
            if (queue.peak > 0)
            {
                minor.push_back(queue.name);
                minorPeak = std::max(minorPeak, queue.peak);
            }
        }
        else if (queue.peak == 0) // what it drops, it drops for another reason than a backlog
        {
            continue;
        }
        else if (governing == first.governing.end() || governing->second.empty())
        {
            fixed.push_back(queue.name);
        }
        else if (std::none_of(plan.settings.begin(), plan.settings.end(), [&](const auto& other) {
                     return other.parameter.name == governing->second[0].name;
                 }))
        {
            plan.settings.push_back(MakeSetting(report, queue, governing->second));
        }
    }

    const bool hasWarmUp = report.duration < (1 - 1e-9) * first.outcome.seconds;
    const std::string peak = ShowAmount(minorPeak, "packets");
    const std::string minorNote =
        Concat("At ",
               ListNames(minor, 4),
               " the backlog never exceeds ",
               peak,
               ", and nothing is dropped: from that size on, nothing "
               "changes there",
               hasWarmUp ? ", unless more waits during the warm-up." : ".");
    const std::string fixedNote = Concat("Packets wait at ",
                                         ListNames(fixed, 4),
                                         ", but no setting that governs them is known; name one, "
                                         "or a flag of the program, with --vary.");
    if (plan.settings.empty())
    {
        const bool hasTraffic = std::any_of(queues.begin(), queues.end(), [](const auto& queue) {
            return queue.arrivals > 0;
        });
        plan.nothingToSize =
            !fixed.empty()   ? fixedNote
            : !minor.empty() ? "No buffer needs sizing. " + minorNote
            : report.HasWarning("unwatched-device")
                ? "Nothing waits at the ports that can be watched, but some devices cannot be."
            : hasTraffic ? "Nothing waits at any port, so the sizes of buffers do not matter."
                         : "No packet is sent in the time that is measured, so nothing waits.";
        return;
    }
    if (!fixed.empty())
    {
        plan.warnings.push_back({"no-setting", "", fixedNote});
    }
    if (minorPeak > 1)
    {
        plan.warnings.push_back({"minor-ports", "", minorNote});
    }
}

/// Say so if goodput is averaged over much time in which no flow is active.
void
NoteIdleTime(const Outcome& outcome, std::vector<Warning>& warnings)
{
    const Report& report = outcome.report;
    double begin = INFINITY;
    double end = 0;
    for (const FlowReport& flow : report.flows)
    {
        if (flow.receivedBytes > 0)
        {
            begin = std::min(begin, std::max(flow.start, outcome.seconds - report.duration));
            end = std::max(end, flow.end);
        }
    }
    if (end > begin && end - begin < ACTIVE_SHARE * report.duration)
    {
        warnings.push_back({"idle-time",
                            "",
                            Concat("Data flows only from ",
                                   ShowAmount(begin, "seconds"),
                                   " to ",
                                   ShowAmount(end, "seconds"),
                                   ", but goodput is averaged over all ",
                                   ShowAmount(report.duration, "seconds"),
                                   " that are measured.")});
    }
}

} // namespace

ParameterValues
SizedSetting::At(double value) const
{
    ParameterValues values = {{parameter.name, value}};
    for (const Parameter& follower : followers)
    {
        const double scaled = follower.value * value / parameter.value;
        // Rounding away from the parameter keeps the two in their order.
        const double whole =
            follower.value < parameter.value ? std::floor(scaled + 1e-9) : std::ceil(scaled - 1e-9);
        values[follower.name] = UnitOf(follower.unit).isWhole ? whole : scaled;
    }
    return values;
}

bool
SizedSetting::ShowsPresent() const
{
    return !isUsersRange || (parameter.value >= lower && parameter.value <= upper);
}

SizingPlan
PlanSizing(const RunReply& first, const std::vector<Varied>& varied)
{
    const Report& report = first.outcome.report;
    std::vector<QueueReport> queues = report.queues;
    std::stable_sort(queues.begin(), queues.end(), [](const auto& a, const auto& b) {
        return a.workload > b.workload;
    });
    SizingPlan plan;
    if (varied.empty() || queues.empty())
    {
        FindBottlenecks(first, queues, plan);
    }
    for (std::size_t i = 0; i < varied.size() && !queues.empty(); ++i)
    {
        const SizedSetting setting = MakeNamedSetting(first, queues[0], varied[i]);
        for (const SizedSetting& other : plan.settings)
        {
            Require(other.parameter.name != setting.parameter.name,
                    Concat("--vary: '", other.parameter.name, "' is named twice"));
        }
        plan.settings.push_back(setting);
    }
    if (!plan.settings.empty())
    {
        NoteIdleTime(first.outcome, plan.warnings);
    }
    const bool hasTcp = std::any_of(report.flows.begin(), report.flows.end(), [](const auto& flow) {
        return flow.protocol == "tcp";
    });
    for (SizedSetting& setting : plan.settings)
    {
        const QueueReport& queue = report.GetQueue(setting.port);
        if (queue.loss > OVERLOAD * queue.arrivals && !hasTcp)
        {
            setting.mayExtend = false;
            plan.warnings.push_back(
                {"overload",
                 queue.name,
                 Concat(
                     "Port ",
                     queue.name,
                     " drops ",
                     std::round(100 * queue.loss / queue.arrivals),
                     "% of what it is offered. If the sources send more than the link carries, "
                     "no buffer cures that: a larger one only holds packets until they pause.")});
        }
    }
    return plan;
}

} // namespace ns3::ipa
