/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-clock.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../optimize/internal/ipa-binding.h"
#include "../../optimize/internal/ipa-totals.h"
#include "../../ports/internal/ipa-port-facts.h"

#include "ns3/boolean.h"
#include "ns3/config.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
#include "ns3/log.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>
#include <tuple>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaDither");

namespace
{

constexpr double FIRST_PACKETS = 1000;    //!< Arrivals at all ports, before the first spell
constexpr double FIRST_SHARE = 1.0 / 64;  //!< Of a run of known length, left to slow start
constexpr std::size_t SEARCH_MEMORY = 16; //!< Blocks from which a search learns the settling time

/// @param seconds for how long there has been traffic
bool
IsCongested(const QueueReport& queue, double seconds)
{
    constexpr double leastBacklog = 0.5;
    constexpr double leastShare = 1e-4;
    return queue.workload > leastBacklog * seconds ||
           queue.loss + queue.marks > leastShare * queue.arrivals;
}

bool
CanMove(const DitheredSetting& setting)
{
    return setting.parts[0].low < setting.parts[0].high;
}

/// By node: the ports that a chain of links joins to it.
using Islands = std::map<std::string, std::shared_ptr<std::set<std::string>>>;

std::string
GetNodeOf(const std::string& name)
{
    return name.substr(0, name.find('/'));
}

/// @return the islands; none if any device is not known to be one end of a link
Islands
FindIslands(const Report& totals)
{
    Islands islands;
    for (const QueueReport& queue : totals.queues)
    {
        auto& island = islands[GetNodeOf(queue.name)];
        island = island ? island : std::make_shared<std::set<std::string>>();
        island->insert(queue.name);
    }
    for (const QueueReport& queue : totals.queues)
    {
        if (islands.count(GetNodeOf(queue.peer)) == 0)
        {
            return {};
        }
        const auto bySize = [](const auto& a, const auto& b) { return a->size() < b->size(); };
        const auto [small, large] =
            std::minmax({islands[GetNodeOf(queue.name)], islands[GetNodeOf(queue.peer)]}, bySize);
        for (auto port = small->begin(); small != large && port != small->end(); ++port)
        {
            large->insert(*port);
            islands[GetNodeOf(*port)] = large;
        }
    }
    return totals.HasWarning(code::UNWATCHED_DEVICE) ? Islands() : islands;
}

/// @return what a reader of the setting's gradients has to be told; empty if nothing
std::string
DescribeRange(const DitheredSetting& setting)
{
    const DitherFactor& leader = setting.parts[0];
    if (setting.parts.size() == 1 && setting.limitation.empty())
    {
        return "";
    }
    std::string text =
        Concat(leader.parameter.name, " moved from ", leader.low, " to ", leader.high);
    text += setting.limitation.empty() ? "" : " only, " + setting.limitation;
    for (std::size_t i = 1; i < setting.parts.size(); ++i)
    {
        const DitherFactor& part = setting.parts[i];
        text +=
            Concat(", and with it ", part.parameter.name, " from ", part.low, " to ", part.high);
    }
    return text + ". Its gradients are those of that whole change.";
}

} // namespace

DitherClock::Choose
DitherClock::ChooseNamed(std::vector<std::string> names, Ranges ranges, double amplitude)
{
    if (names.empty())
    {
        return nullptr;
    }
    return [names = std::move(names), ranges = std::move(ranges), amplitude] {
        std::vector<DitheredSetting> settings;
        for (const std::string& name : names)
        {
            const Parameter parameter = GetParameter(name);
            settings.push_back(SpreadSetting({parameter}, amplitude));
            if (const auto range = ranges.find(name); range != ranges.end())
            {
                DitherFactor& factor = settings.back().parts[0];
                std::tie(factor.low, factor.high) = range->second;
                Require(factor.low <= parameter.value && parameter.value <= factor.high,
                        Concat("the range of '", name, "' must hold its value, "),
                        parameter.value);
            }
        }
        return settings;
    };
}

double
ChooseSpell(std::size_t factors, std::size_t trials, const DitherProgress& progress)
{
    // Each factor uses up one spell. Spells that grow as elapsed / n weigh like 2n equal ones.
    const auto count = static_cast<double>(factors);
    const double many = 24 + 2 * count;
    const double few = 12 + count;
    const bool hasEnd = progress.remaining > 0;
    const double span = hasEnd ? (progress.elapsed + progress.remaining) / 2 : progress.elapsed;
    const double spell = std::clamp(progress.needed, span / many, span / few);
    const double blocks = progress.remaining / (spell * static_cast<double>(trials));
    return blocks >= 0.6 ? spell * blocks / std::round(blocks) : spell;
}

std::deque<PlannedSpell>
PlanBlock(const std::vector<bool>& moves,
          std::size_t trials,
          double seconds,
          std::mt19937_64& random)
{
    constexpr double widestSpread = 0.15;
    const auto moving = static_cast<std::size_t>(std::count(moves.begin(), moves.end(), true));
    std::deque<PlannedSpell> block;
    double spread = 0;
    for (const Signs& trial : DrawSigns(moving, trials, random))
    {
        // What one spell gains, the next gives back.
        const double uniform = std::ldexp(static_cast<double>(random()), -63) - 1;
        spread = block.size() % 2 == 0 ? widestSpread * uniform : -spread;
        PlannedSpell& spell = block.emplace_back(PlannedSpell{{}, seconds * (1 + spread)});
        auto sign = trial.begin();
        for (const bool isMoving : moves)
        {
            spell.signs.push_back(isMoving ? *sign++ : 0);
        }
    }
    return block;
}

DitherClock::DitherClock(Options options)
    : m_options(std::move(options)),
      m_random(RngSeedManager::GetRun() ^ (uint64_t{RngSeedManager::GetSeed()} << 32)),
      m_log(static_cast<double>(Seconds(1).GetTimeStep())),
      m_windowStart(std::max(m_options.start, Simulator::Now()))
{
}

std::pair<std::shared_ptr<DitherClock>, Ptr<Monitor>>
DitherClock::Install(Options options)
{
    const auto clock = std::make_shared<DitherClock>(std::move(options));
    if (clock->m_options.choose)
    {
        clock->ChooseSettings();
        // Once the discs have started, some of their attributes are fixed.
        Simulator::ScheduleNow([clock] { clock->ChooseSettings(); });
    }
    // The monitor's last reports come when the nodes have been disposed of.
    Simulator::ScheduleDestroy(
        +[](DitherClock* self) { self->m_hasNetwork = false; },
        clock.get());
    const auto monitor = CreateObject<Monitor>();
    monitor->SetAttribute("Gradients", BooleanValue(false));
    monitor->SetAttribute("Flows", BooleanValue(clock->m_options.hasFlows));
    monitor->SetAttribute("Record", BooleanValue(false));
    monitor->SetAttribute("StartTime", TimeValue(clock->m_options.start));
    monitor->SetAttribute("Interval", TimeValue(TimeStep(1)));
    monitor->Install(std::nullopt);
    clock->m_monitor = PeekPointer(monitor);
    monitor->TraceConnectWithoutContext("Report", MakeBoundCallback(&OnReport, clock));
    return {clock, monitor};
}

std::vector<DitheredSetting>
DitherClock::ChooseSettings() const
{
    std::vector<DitheredSetting> settings = m_options.choose();
    Require(settings.size() <= MOST_SETTINGS,
            Concat("dither takes at most ", MOST_SETTINGS, " parameters, not ", settings.size()));
    NarrowRanges(settings, 0);
    // A search may have led a parameter into a corner, and may lead it out again.
    for (std::size_t i = 0; !m_options.onBlock && i < settings.size(); ++i)
    {
        const Parameter& parameter = settings[i].parts[0].parameter;
        const std::string& why = settings[i].limitation;
        Require(CanMove(settings[i]),
                Concat("cannot dither '", parameter.name, "': it has to stay at ", parameter.value),
                why.empty() ? "; give it another value to move about" : ", " + why);
    }
    return settings;
}

std::vector<bool>
DitherClock::FollowCongestion(const Report& totals)
{
    const std::size_t known = m_settings.size();
    std::set<std::size_t> wanted;
    for (const QueueReport& queue : totals.queues)
    {
        const std::vector<Parameter> governing =
            IsCongested(queue, m_log.GetBusySeconds(totals.duration)) ? FindGoverningSettings(queue)
                                                                      : std::vector<Parameter>();
        if (governing.empty())
        {
            continue;
        }
        const auto isSame = [&governing](const DitheredSetting& setting) {
            return setting.parts[0].parameter.name == governing[0].name;
        };
        const auto found = std::find_if(m_settings.begin(), m_settings.end(), isSame);
        wanted.insert(found - m_settings.begin());
        if (found == m_settings.end() && m_settings.size() < MOST_SETTINGS)
        {
            m_settings.push_back(SpreadSetting(governing, m_options.amplitude));
        }
    }
    NarrowRanges(m_settings, known);
    std::vector<bool> moves;
    moves.reserve(m_settings.size());
    for (std::size_t i = 0; i < m_settings.size(); ++i)
    {
        moves.push_back(wanted.count(i) > 0 && CanMove(m_settings[i]));
    }
    return moves;
}

void
DitherClock::OnReport(std::shared_ptr<DitherClock> clock, const Report& totals)
{
    DitherClock& self = *clock;
    if (self.m_isStopped)
    {
        return;
    }
    self.m_log.AddSlice(totals);
    if (self.m_slicesLeft > 0 && --self.m_slicesLeft > 0)
    {
        return;
    }
    if (self.m_planned.empty() && (self.m_blocks > 0 || self.IsWarm(totals)))
    {
        self.BeginBlock(totals);
    }
    if (!self.m_planned.empty())
    {
        self.BeginSpell();
        return;
    }
    // Look again when the traffic has lasted an eighth longer, or as soon as there is any.
    const Time wait = CountArrivals(totals, "*", {}) > 0
                          ? Seconds(self.m_log.GetBusySeconds(totals.duration) / 8)
                          : Simulator::Now() - self.GetTime(totals);
    self.m_monitor->SetAttribute("Interval",
                                 TimeValue(std::max({wait, MicroSeconds(1), TimeStep(1)})));
}

bool
DitherClock::IsWarm(const Report& totals) const
{
    const double expected = m_options.end.GetSeconds() - m_windowStart.GetSeconds();
    return CountArrivals(totals, "*", {}) >= FIRST_PACKETS &&
           totals.duration >= FIRST_SHARE * expected;
}

void
DitherClock::BeginBlock(const Report& totals)
{
    if (m_hasNetwork && !m_log.hasTcp &&
        Config::LookupMatches("/NodeList/*/$ns3::TcpL4Protocol/SocketList/*").GetN() > 0)
    {
        m_log.hasTcp = true;
    }
    const Time now = GetTime(totals);
    const double needed = m_blocks > 0 ? FindNeededSpell(m_log, m_factors, totals) : 0;
    if (m_options.onBlock && m_hasNetwork)
    {
        m_options.onBlock(m_blocks > 0 ? EstimateLatestBlock(m_log, m_factors, totals) : totals);
        m_monitor->Reset();
        m_windowStart = now;
        m_log.Restart(m_blocks - std::min(m_blocks, SEARCH_MEMORY));
    }
    std::vector<bool> moves;
    if (m_options.choose && m_hasNetwork)
    {
        m_settings = m_blocks == 0 || m_options.onBlock ? ChooseSettings() : m_settings;
        std::transform(m_settings.begin(), m_settings.end(), std::back_inserter(moves), CanMove);
    }
    else if (m_hasNetwork)
    {
        moves = FollowCongestion(totals);
    }
    moves = ShareColumns(moves, totals);
    const auto factors = static_cast<std::size_t>(std::count(moves.begin(), moves.end(), true));
    if (factors == 0 && m_blocks == 0 && !m_options.onBlock)
    {
        return;
    }

    std::size_t trials = std::max<std::size_t>(CountTrials(factors), 8);
    if (m_options.onBlock)
    {
        // A search needs many steps more than it needs precise ones.
        trials = CountTrials(factors + 1);
        const double longest = (now - m_options.start).GetSeconds() / 32;
        m_spell = std::max(std::min(needed, longest), m_options.shortestSpell.GetSeconds());
    }
    else
    {
        m_spell = ChooseSpell(factors,
                              trials,
                              {m_log.GetBusySeconds(totals.duration),
                               std::max(m_options.end - now, Time()).GetSeconds(),
                               std::max(needed, m_spell)});
    }
    NS_LOG_INFO("block " << m_blocks << ": " << factors << " parameters, " << trials
                         << " spells of " << m_spell << " s");
    m_planned = PlanBlock(moves, trials, m_spell, m_random);
    ++m_blocks;
}

std::vector<bool>
DitherClock::ShareColumns(const std::vector<bool>& moves, const Report& totals)
{
    // A new setting takes a new column, since it has not followed the earlier signs of any.
    const std::size_t known = CountColumns(m_factors);
    Islands islands = FindIslands(totals);
    if (std::any_of(m_settings.begin(), m_settings.end(), [&islands](const DitheredSetting& one) {
            return islands.count(GetNodeOf(one.parts[0].parameter.name)) == 0;
        }))
    {
        islands.clear(); // a path may lead to any node
    }
    m_factors.resize(m_settings.size());
    std::map<const void*, std::size_t> taken;
    for (std::size_t i = 0; i < m_factors.size(); ++i)
    {
        DitherFactor& factor = m_factors[i];
        const DitherFactor& leader = m_settings[i].parts[0];
        factor = {leader.parameter, leader.low, leader.high, factor.column, factor.island};
        if (!factor.column)
        {
            factor.island = islands[GetNodeOf(factor.parameter.name)];
            factor.column = known + taken[factor.island.get()]++;
        }
    }
    std::vector<bool> columns(CountColumns(m_factors));
    for (std::size_t i = 0; i < moves.size(); ++i)
    {
        columns[*m_factors[i].column] = columns[*m_factors[i].column] || moves[i];
    }
    return columns;
}

void
DitherClock::BeginSpell()
{
    // A tick short, so that a block that is to end with the run is complete by then.
    const Time slice =
        std::max(Seconds(m_planned.front().seconds / DitherLog::SLICES) - TimeStep(1), TimeStep(1));
    m_signs = m_planned.front().signs;
    m_planned.pop_front();
    m_slicesLeft = DitherLog::SLICES;
    m_log.BeginSpell(m_signs, m_blocks - 1, slice.GetSeconds() * DitherLog::SLICES);
    m_monitor->SetAttribute("Interval", TimeValue(slice));
    if (m_hasNetwork)
    {
        // The report comes from within a queue's own trace, where its limit cannot be changed.
        Simulator::ScheduleNow([clock = shared_from_this()] { clock->Apply(); });
    }
}

void
DitherClock::Apply()
{
    ParameterValues changes;
    for (std::size_t i = 0; i < m_settings.size(); ++i)
    {
        const std::size_t column = *m_factors[i].column;
        const int sign = column < m_signs.size() ? m_signs[column] : 0;
        for (const DitherFactor& part : m_settings[i].parts)
        {
            const std::string& name = part.parameter.name;
            const double present = GetParameter(name).value;
            if (m_applied.count(name) > 0 && m_applied[name] != present)
            {
                m_overridden.insert(name);
            }
            const double moved = sign > 0 ? part.high : part.low;
            changes[name] = sign == 0 ? part.parameter.value : moved;
        }
    }
    SetParameters(changes);
    for (const auto& change : changes)
    {
        m_applied[change.first] = GetParameter(change.first).value; // as ns-3 has rounded it
    }
}

void
DitherClock::Stop()
{
    m_isStopped = true;
    m_signs.clear();
    if (m_hasNetwork)
    {
        Apply();
    }
    m_applied.clear();
}

Time
DitherClock::GetTime(const Report& totals) const
{
    return m_windowStart + Seconds(totals.duration);
}

Report
DitherClock::Estimate(const Report& totals) const
{
    if (m_blocks == 0 && !m_options.choose && IsWarm(totals))
    {
        Report report = totals;
        report.parameters.clear();
        report.warnings.push_back(
            {code::DITHER_IDLE,
             "",
             "No congested port has a setting that can move, so nothing was dithered."});
        return report;
    }
    Report report = EstimateByDither(m_log, m_factors, totals);
    for (const DitheredSetting& setting : m_settings)
    {
        const std::string text = DescribeRange(setting);
        if (!text.empty() && FindParameter(report, setting.parts[0].parameter.name))
        {
            report.warnings.push_back({code::DITHER_RANGE, "", text});
        }
    }
    if (!m_options.choose && m_settings.size() == MOST_SETTINGS)
    {
        report.warnings.push_back(
            {code::DITHER_RANGE,
             "",
             Concat("Only the first ", MOST_SETTINGS, " congested ports were dithered.")});
    }
    for (const std::string& name : m_overridden)
    {
        report.warnings.push_back(
            {code::DITHER_OVERRIDDEN,
             "",
             Concat("The script also sets ", name, " during the run, and dither undid that. ") +
                 "The gradients do not describe the script's network."});
    }
    for (Gradient& gradient : report.gradients)
    {
        gradient.biased = gradient.biased || !m_overridden.empty();
    }
    for (FlowGradient& gradient : report.flowGradients)
    {
        gradient.biased = gradient.biased || !m_overridden.empty();
    }
    return report;
}

} // namespace ns3::ipa
