/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-size-reading.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <array>

namespace ns3::ipa
{

namespace
{

constexpr double LARGEST_FRAME = 1600;  //!< Bytes that hold a packet of the usual MTU
constexpr double AMPLE_PACKETS = 10000; //!< The least that is ample
constexpr double AMPLE_FACTOR = 10;     //!< And the least multiple of the present value
constexpr double AMPLE_PRODUCTS = 30;   //!< And that of the bandwidth-delay product
constexpr double LONGEST_WAIT = 1;      //!< Seconds in a capped buffer, as TCP's first time-out
constexpr double CAPPED_PRODUCTS = 4;   //!< But at least so many products
constexpr double FIRST_GUESS = 0.7;     //!< Of that product; one Reno flow keeps 98% at 0.64
constexpr std::size_t FEWEST_STEPS = 8; //!< Within a range

/// @return round values from one to another, some 20% apart, or 1% if they are to be fine
std::vector<double>
MakeLadder(double lower, double upper, bool isWhole, bool isFine)
{
    constexpr std::array<double, 12> decade = {10, 12, 15, 18, 22, 27, 33, 39, 47, 56, 68, 82};
    std::set<double> values = {lower, upper};
    const auto add = [&](double value) {
        value = isWhole ? std::round(value) : RoundToDigits(value, 3);
        if (value > lower && value < upper)
        {
            values.insert(value);
        }
    };
    const double least = lower > 0 ? lower : upper / 1000;
    for (double value = least; isFine && value > 0 && value < upper; value *= 1.01)
    {
        add(RoundToDigits(value, 3));
    }
    for (double scale = std::pow(10, std::floor(std::log10(least)) - 1); scale < upper; scale *= 10)
    {
        std::for_each(decade.begin(), decade.end(), [&](double step) { add(step * scale); });
    }
    const bool isNarrow = values.size() <= FEWEST_STEPS || lower < 0;
    for (std::size_t step = 1; isNarrow && step < FEWEST_STEPS; ++step)
    {
        add(lower + (upper - lower) * static_cast<double>(step) / FEWEST_STEPS);
    }
    return {values.begin(), values.end()};
}

bool
Passes(const std::vector<std::string>& route, const std::set<std::string>& ports)
{
    return std::any_of(route.begin(), route.end(), [&ports](const std::string& port) {
        return ports.count(port) > 0;
    });
}

/// @return a port's own settings
SizedSetting
DescribeSetting(const RunReply& first, const QueueReport& queue)
{
    const Report& report = first.outcome.report;
    SizedSetting setting;
    setting.port = queue.name;
    setting.ports = {queue.name};
    setting.description = queue.label;
    setting.code = first.code;
    if (const auto facts = first.ports.find(queue.name); facts != first.ports.end())
    {
        setting.knobs = facts->second.knobs;
        setting.description = facts->second.description;
        setting.rate = facts->second.rate;
        setting.code.insert(facts->second.code.begin(), facts->second.code.end());
    }
    const double busy = queue.utilization * report.duration;
    setting.rate = setting.rate > 0 || busy == 0 ? setting.rate : 8 * queue.sentBytes / busy;
    setting.packetBytes = queue.workload > 0 ? queue.workloadBytes / queue.workload : LARGEST_FRAME;
    SampleMean roundTrips;
    for (const FlowReport& flow : report.flows)
    {
        if (setting.Touches(flow) && flow.roundTrip > 0)
        {
            roundTrips.Add(flow.roundTrip);
        }
    }
    setting.roundTrip = roundTrips.GetMean();
    return setting;
}

/// @return the setting that the user has named
SizedSetting
DescribeNamed(const RunReply& first, const QueueReport& busiest, const Varied& varied)
{
    const Parameter& parameter = first.lookUps.at(varied.name);
    const ParameterName name = ParameterName::Parse(parameter.name);
    const bool isOfPort = !IsFlagName(varied.name) && name.IsOfPort();
    SizedSetting setting =
        DescribeSetting(first, isOfPort ? first.outcome.report.GetQueue(name.owner) : busiest);
    PortKnob knob;
    knob.settings = {parameter};
    for (const PortKnob& known : setting.knobs)
    {
        // The user gets the settings that must move with it, but no change that was not asked for.
        if (known.settings.at(0).name == parameter.name)
        {
            knob = known; // whose value is right also for a part that the run has only just made
            knob.fixed.clear();
        }
    }
    setting.knobs = {knob};
    setting.ports = isOfPort ? setting.ports : std::set<std::string>();
    setting.isWhole = IsFlagName(varied.name) && varied.IsWhole(parameter.value);
    setting.range = varied.lower ? std::optional(varied) : std::nullopt;
    Require(varied.lower || parameter.value > 0,
            Concat("--vary: give '", varied.name, "' a range LOW..HIGH"));
    return setting;
}

/// Add the settings of the bottlenecks, or say why there are none.
void
AddBottlenecks(const RunReply& first, const std::vector<QueueReport>& queues, SizingPlan& plan)
{
    const Report& report = first.outcome.report;
    const std::vector<std::string> bottlenecks = FindBottlenecks(report);
    std::vector<std::string> unknown;
    std::map<std::string, std::size_t> byLeader;
    double peak = 0;
    for (const QueueReport& queue : queues)
    {
        peak = std::max(peak, queue.peak);
        if (std::count(bottlenecks.begin(), bottlenecks.end(), queue.name) == 0)
        {
            continue;
        }
        const SizedSetting setting = DescribeSetting(first, queue);
        if (setting.knobs.empty())
        {
            unknown.push_back(queue.name);
            continue;
        }
        const auto [known, isNew] = byLeader.emplace(setting.GetParameter().name, byLeader.size());
        SizedSetting& shared =
            isNew ? plan.settings.emplace_back(setting) : plan.settings[known->second];
        shared.ports.insert(queue.name); // as do the stations of one medium
    }

    const std::string noSetting = Concat("Packets wait at ",
                                         ListNames(unknown, 4),
                                         ", but no setting that governs them is known; name one, "
                                         "or a flag of the program, with --vary.");
    const bool hasTraffic = std::any_of(queues.begin(), queues.end(), [](const QueueReport& queue) {
        return queue.arrivals > 0;
    });
    if (!plan.settings.empty())
    {
        plan.warnings.resize(unknown.empty() ? 0 : 1, {code::NO_SETTING, "", noSetting});
    }
    else if (!unknown.empty())
    {
        plan.nothingToSize = noSetting;
    }
    else if (report.HasWarning(code::UNACCOUNTED) || report.HasWarning(code::OTHER_LOSS) ||
             report.HasWarning(code::UNWATCHED_DEVICE))
    {
        plan.nothingToSize = "Cannot judge: no port that can be watched is a bottleneck, but "
                             "packets may wait or be lost elsewhere. The notes say where.";
    }
    else if (peak > 0)
    {
        plan.nothingToSize = Concat("No buffer needs sizing: in this run no port drops a packet, "
                                    "and the backlog never exceeds ",
                                    ShowAmount(peak, unit::PACKETS),
                                    ".");
    }
    else
    {
        plan.nothingToSize =
            hasTraffic ? "Nothing waits at any port, so the sizes of buffers do not matter."
                       : "No packet is sent in the time that is measured, so nothing waits.";
    }
}

/// Group the settings that share a flow, and give turns to those that share most of their bytes.
void
FindOverlaps(const Report& report, std::vector<SizedSetting>& settings)
{
    std::vector<double> bytes(settings.size());
    std::map<std::pair<std::size_t, std::size_t>, double> common; // the later setting first
    for (const FlowReport& flow : report.flows)
    {
        std::vector<std::size_t> earlier;
        for (std::size_t s = 0; s < settings.size(); ++s)
        {
            if (settings[s].Touches(flow))
            {
                bytes[s] += flow.receivedBytes;
                std::for_each(earlier.begin(), earlier.end(), [&](std::size_t other) {
                    common[{s, other}] += flow.receivedBytes;
                });
                earlier.push_back(s);
            }
        }
    }
    for (std::size_t s = 0; s < settings.size(); ++s)
    {
        settings[s].group = s;
    }
    for (const auto& [pair, shared] : common)
    {
        SizedSetting& later = settings[pair.first];
        const SizedSetting& earlier = settings[pair.second];
        if (2 * shared > std::min(bytes[pair.first], bytes[pair.second]))
        {
            later.turn = std::max(later.turn, earlier.turn + 1);
        }
        const std::size_t joining = later.group;
        for (std::size_t s = 0; s < settings.size() && joining != earlier.group; ++s)
        {
            settings[s].group = settings[s].group == joining ? earlier.group : settings[s].group;
        }
    }
}

} // namespace

const Parameter&
SizedSetting::GetParameter() const
{
    return knobs.at(0).settings.at(0);
}

ParameterValues
SizedSetting::At(double value) const
{
    const bool isPresent = value == SizeQuestion::AS_IT_IS ||
                           (value == GetParameter().value && knobs[0].fixed.empty());
    return isPresent ? ParameterValues() : ApplyKnob(knobs[0], value);
}

bool
SizedSetting::Touches(const FlowReport& flow) const
{
    return ports.empty() || Passes(flow.queues, ports) || Passes(flow.ackQueues, ports);
}

SizeQuestion
SizedSetting::Ask(bool isReplayed) const
{
    const auto& [name, present, counts] = GetParameter();
    const bool takesWhole = isWhole || UnitOf(counts).isWhole;
    const double packet = counts == unit::BYTES ? LARGEST_FRAME : 1;

    // The bandwidth-delay product, in the setting's unit.
    double product = counts == unit::SECONDS ? roundTrip : present;
    double lower = present / 16;
    double upper = AMPLE_FACTOR * present;
    if (UnitOf(counts).isSize)
    {
        product = rate / 8 * roundTrip / (counts == unit::BYTES ? 1 : std::max(1.0, packetBytes));
        lower = std::min(present, packet);
        upper = std::max(upper, AMPLE_PACKETS * packet);
    }
    else if (counts == unit::SECONDS && product > 0)
    {
        lower = std::min(lower, product / 16);
    }
    upper = std::max(upper, AMPLE_PRODUCTS * product);
    if (isCapped && roundTrip > 0)
    {
        const double second = counts == unit::SECONDS ? 1 : product / roundTrip;
        upper = std::min(upper,
                         std::max({2 * present, LONGEST_WAIT * second, CAPPED_PRODUCTS * product}));
    }
    lower = range ? *range->lower : RoundToDigits(lower, 2);
    upper = range ? *range->upper : std::min(RoundToDigits(upper, 2), 4e9);
    lower = takesWhole ? std::ceil(lower) : lower;
    upper = takesWhole ? std::floor(upper) : upper;
    Require(lower < upper, Concat("--vary: '", name, "' takes no two values in that range"));

    SizeQuestion question;
    question.isReplayed = isReplayed;
    question.ladder = MakeLadder(lower, upper, takesWhole, isReplayed);
    question.usual = std::isfinite(present) ? std::clamp(present, lower, upper) : upper;
    question.guess = FIRST_GUESS * product;
    if (ports.empty() || !(question.guess > 0))
    {
        question.guess = question.ladder[question.ladder.size() / 2];
    }
    if (present >= lower && present <= upper && knobs[0].fixed.empty())
    {
        std::vector<double>& ladder = question.ladder;
        const auto isSame = [&, at = present](double value) {
            return !isReplayed && value > lower && value < upper && std::abs(value / at - 1) < 0.1;
        };
        ladder.erase(std::remove_if(ladder.begin(), ladder.end(), isSame), ladder.end());
        const auto place = std::lower_bound(ladder.begin(), ladder.end(), present);
        question.present = *place == present ? present : *ladder.insert(place, present);
    }
    return question;
}

SizingPlan
PlanSizing(const RunReply& first, const std::vector<Varied>& varied)
{
    std::vector<QueueReport> queues = first.outcome.report.queues;
    std::stable_sort(queues.begin(), queues.end(), [](const auto& a, const auto& b) {
        return a.workload > b.workload;
    });
    SizingPlan plan;
    if (varied.empty() || queues.empty())
    {
        AddBottlenecks(first, queues, plan);
    }
    std::set<std::string> names;
    for (std::size_t i = 0; i < varied.size() && !queues.empty(); ++i)
    {
        const std::string& name =
            plan.settings.emplace_back(DescribeNamed(first, queues[0], varied[i]))
                .GetParameter()
                .name;
        Require(names.insert(name).second, Concat("--vary: '", name, "' is named twice"));
    }
    FindOverlaps(first.outcome.report, plan.settings);
    return plan;
}

} // namespace ns3::ipa
