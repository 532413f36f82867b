/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-quantiles.h"
#include "../../common/internal/ipa-ranges.h"
#include "ipa-size-decision.h"

#include "ns3/ipa-statistics.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

constexpr double CONFIDENCE = 0.9;         //!< One-sided, that a margin lies within its error
constexpr double NOISY_CONFIDENCE = 0.975; //!< The same on a noisy curve
constexpr double SURE_ERRORS = 1.5;        //!< A margin of so many errors leaves no doubt
constexpr double TOLERANCE = 0.01;     //!< The share by which a value may at worst miss a demand
constexpr double FLOW_TOLERANCE = 0.2; //!< The same for a flow's half, which is a coarser demand

constexpr double FLOW_SAFETY = 0.05;  //!< By which its mean must lie above that
constexpr double FLOW_CHANCE = 0.25;  //!< By which a flow may miss its half in a single run
constexpr double MORE_DELAY = 0.05;   //!< A share that a user would notice
constexpr double TIE = 0.006;         //!< A gain in speed that makes no value the better one
constexpr double RIVAL_ERRORS = 1.5;  //!< Standard errors by which a value may beat its readings
constexpr double USUAL_SCATTER = 0.4; //!< See GetScatter(); it counts for one run
constexpr double BORROWED_RUNS = 3;   //!< For how many of a value's own runs the scatter counts
constexpr double LEAST_LOSS = 0.004;  //!< Below which the scatter says nothing
constexpr double NEAR = 1.6;          //!< The ratio within which values are alike in their noise
constexpr std::size_t OWN_SPREAD = 5; //!< From so many runs on, a value needs no neighbours

const std::string SPEED = "speed";
const std::string FLOW = "flow ";
const std::string GOAL = "goal ";

SampleMean
Summarize(const std::vector<double>& samples)
{
    SampleMean mean;
    for (const double sample : samples)
    {
        mean.Add(sample);
    }
    return mean;
}

/// A variance from several samples, each with a mean of its own.
struct PooledSpread
{
    void Add(const SampleMean& sample)
    {
        const auto count = static_cast<double>(sample.GetCount());
        if (count > 1 && std::isfinite(sample.GetStandardError()))
        {
            Add(sample.GetStandardError() * std::sqrt(count), count - 1);
        }
    }

    void Add(double deviation, double degrees)
    {
        squares += deviation * deviation * degrees;
        freedom += degrees;
    }

    double Get() const
    {
        return freedom > 0 ? std::sqrt(squares / freedom) : NAN;
    }

    /// @return by how much the mean of so many runs may be off; 0 while nothing has been repeated
    double GetError(double runs, double confidence) const
    {
        return freedom > 0 ? GetStudentQuantile(freedom, confidence) * Get() / std::sqrt(runs) : 0;
    }

    double squares{0}; //!< Of the distances from the means
    double freedom{0}; //!< Degrees of it
};

Standing
Rank(double margin, double error, double tolerance)
{
    if (margin >= -1e-12)
    {
        return margin - SURE_ERRORS * error >= -1e-12 ? Standing::SURE
               : margin - error >= -tolerance         ? Standing::ENOUGH
                                                      : Standing::SEEMS_ENOUGH;
    }
    return margin + error >= 0 ? Standing::SEEMS_TO_FAIL : Standing::FAILS;
}

} // namespace

SizeEvidence::SizeEvidence(SizeQuestion asked)
    : question(std::move(asked))
{
    m_readings[question.present];
}

void
SizeEvidence::Add(double value, uint64_t run, const std::optional<SizeReading>& reading)
{
    m_best.reset();
    Runs& runs = m_readings[value];
    if (reading)
    {
        runs.emplace(run, *reading);
    }
    else
    {
        m_failed.insert(value);
    }
}

bool
SizeEvidence::Has(double value, uint64_t run) const
{
    const auto runs = m_readings.find(value);
    return m_failed.count(value) > 0 || (runs != m_readings.end() && runs->second.count(run) > 0);
}

std::vector<double>
SizeEvidence::ListValues() const
{
    std::vector<double> values;
    for (const auto& entry : m_readings)
    {
        if (entry.first != SizeQuestion::AS_IT_IS)
        {
            values.push_back(entry.first);
        }
    }
    return values;
}

const std::map<double, SizeEvidence::Runs>&
SizeEvidence::GetReadings() const
{
    return m_readings;
}

std::vector<std::pair<const SizeReading*, const SizeReading*>>
SizeEvidence::Pair(double value, double other, const RunNumbers* only) const
{
    std::vector<std::pair<const SizeReading*, const SizeReading*>> pairs;
    const Runs& others = m_readings.at(other);
    for (const auto& [run, reading] : m_readings.at(value))
    {
        if (others.count(run) > 0 && (only == nullptr || only->count(run) > 0))
        {
            pairs.emplace_back(&reading, &others.at(run));
        }
    }
    return pairs;
}

SizeEvidence::Margins
SizeEvidence::FindMargins(double value, double best, const RunNumbers* only) const
{
    Margins margins;
    const auto compare = [&](const std::string& demand, const auto& pairs, double share, auto get) {
        const double total = SumEach(pairs, [&](const auto& pair) { return get(*pair.second); });
        for (std::size_t i = 0; i < pairs.size() && total > 0; ++i)
        {
            const double excess = get(*pairs[i].first) - share * get(*pairs[i].second);
            margins[demand].push_back(excess * static_cast<double>(pairs.size()) / total);
        }
    };

    const auto withBest = Pair(value, best, only);
    const double keep = question.keep.value_or(0);
    compare(SPEED, withBest, keep, [](const SizeReading& r) { return r.speed; });
    compare("goodput", withBest, keep, [](const SizeReading& r) { return r.goodput; });

    // Which flows there are may depend on the run number.
    const auto withPresent = Pair(value, question.present, only);
    std::set<std::string> flows;
    for (const auto& pair : withPresent)
    {
        for (const auto& flow : pair.second->flows)
        {
            flows.insert(flow.first);
        }
    }
    for (const std::string& flow : flows)
    {
        compare(FLOW + flow, withPresent, 0.5, [&flow](const SizeReading& r) {
            return r.flows.count(flow) > 0 ? r.flows.at(flow) : 0;
        });
    }

    // A change of several settings is pointless if the present state is enough, and as quick.
    const double present = question.present;
    if (present == SizeQuestion::AS_IT_IS && value != present && question.keep &&
        Summarize(FindMargins(present, best)[SPEED]).GetMean() >= 0)
    {
        const double share = value > question.usual ? 1 - MORE_DELAY : 1 + MORE_DELAY;
        compare(GOAL + "delay", withPresent, share, [](const SizeReading& r) { return r.delay; });
        for (double& margin : margins[GOAL + "delay"])
        {
            margin = -margin;
        }
    }

    for (const auto& pair : Pair(value, value, only))
    {
        for (std::size_t g = 0; g < pair.first->margins.size(); ++g)
        {
            margins[GOAL + std::to_string(g)].push_back(pair.first->margins[g]);
        }
    }
    return margins;
}

void
SizeEvidence::Update() const
{
    if (m_best)
    {
        return;
    }
    double best = question.present;
    for (auto entry = m_readings.rbegin(); entry != m_readings.rend(); ++entry)
    {
        Margins margins = FindMargins(entry->first, best);
        const SampleMean speed = Summarize(margins[SPEED]);
        const bool starves = std::any_of(margins.begin(), margins.end(), [](const auto& demand) {
            return demand.first.rfind(FLOW, 0) == 0 && Summarize(demand.second).GetMean() < 0;
        });
        const bool isFaster = speed.GetCount() > 0
                                  ? speed.GetMean() + question.keep.value_or(0) > 1 + TIE
                                  : !Pair(entry->first, best).empty(); // the best has none
        if (isFaster && !starves && m_failed.count(entry->first) == 0)
        {
            best = entry->first;
        }
    }
    m_best = best;

    // Runs differ by their losses, so the spread at a value is in proportion to what it loses.
    PooledSpread scatter;
    scatter.Add(USUAL_SCATTER, 1);
    for (const auto& entry : m_readings)
    {
        const Margins& margins = m_margins[entry.first] = FindMargins(entry.first, best);
        const std::vector<double> none;
        const std::vector<double>& speeds = margins.count(SPEED) > 0 ? margins.at(SPEED) : none;
        const auto runs = static_cast<double>(speeds.size());
        if (runs > 1 && FindLoss(speeds) > 1.5 * LEAST_LOSS)
        {
            scatter.Add(Summarize(speeds).GetStandardError() * std::sqrt(runs) / FindLoss(speeds),
                        runs - 1);
        }
    }
    m_scatter = scatter.Get();
    for (const auto& entry : m_readings)
    {
        m_assessments[entry.first] = Weigh(entry.first, nullptr);
    }
}

double
SizeEvidence::FindLoss(const std::vector<double>& margins) const
{
    return std::abs(1 - question.keep.value_or(0) - Summarize(margins).GetMean()) + LEAST_LOSS;
}

double
SizeEvidence::GetBest() const
{
    Update();
    return *m_best;
}

Assessment
SizeEvidence::Assess(double value, const RunNumbers* only) const
{
    Update();
    return only != nullptr ? Weigh(value, only) : m_assessments.at(value);
}

Assessment
SizeEvidence::Weigh(double value, const RunNumbers* only) const
{
    const double best = *m_best;
    Assessment result;
    if (m_failed.count(value) > 0 && value != question.present)
    {
        result.standing = Standing::FAILS;
        return result;
    }
    if (question.keep && Pair(value, best, only).empty())
    {
        result.standing = Standing::SEEMS_TO_FAIL;
    }

    double worstFlow = 0;
    const Margins some = only != nullptr ? FindMargins(value, best, only) : Margins();
    for (const auto& [demand, samples] : only != nullptr ? some : m_margins.at(value))
    {
        const bool isFlow = demand.rfind(FLOW, 0) == 0;
        const bool isGoal = demand.rfind(GOAL, 0) == 0;
        const std::vector<double>& all = m_margins.at(value)[demand];
        PooledSpread spread;
        spread.Add(Summarize(all));
        if (!isFlow && !isGoal && value != best && !question.isReplayed)
        {
            // The test is whether the value lies at the bound, so the noise is that of the bound.
            spread.Add(m_scatter * (1 - question.keep.value_or(0) + LEAST_LOSS), BORROWED_RUNS);
        }
        for (const auto& [other, margins] : m_margins)
        {
            const bool isNear = other != value && other <= NEAR * value && value <= NEAR * other;
            const bool varies = isGoal || (other != question.present && value != question.present);
            if ((isFlow || isGoal) && all.size() < OWN_SPREAD && isNear && varies &&
                margins.count(demand) > 0)
            {
                spread.Add(Summarize(margins.at(demand)));
            }
        }

        // A halved flow is a veto, so every run counts for it.
        const SampleMean margin = Summarize(isFlow ? all : samples);
        if (!isFlow && !isGoal)
        {
            result.kept = std::fmin(result.kept, margin.GetMean() + question.keep.value_or(0));
            result.spread = std::fmax(result.spread, spread.Get());
        }
        if (isFlow && margin.GetMean() < worstFlow)
        {
            worstFlow = margin.GetMean();
            result.starved = demand.substr(FLOW.size());
        }
        if (isGoal || question.keep)
        {
            Standing standing = Rank(margin.GetMean(),
                                     spread.GetError(static_cast<double>(margin.GetCount()),
                                                     IsNoisy() ? NOISY_CONFIDENCE : CONFIDENCE),
                                     isFlow ? FLOW_TOLERANCE : TOLERANCE);
            if (isFlow && margin.GetMean() < FLOW_SAFETY)
            {
                standing = std::min(standing, Standing::SEEMS_ENOUGH);
            }
            if (isFlow && all.size() < 2 && standing < Standing::SEEMS_ENOUGH)
            {
                // A single run halves one of many flows by chance.
                standing = margin.GetMean() < -FLOW_CHANCE ? Standing::SEEMS_TO_FAIL
                                                           : Standing::SEEMS_ENOUGH;
            }
            result.standing = std::min(result.standing, standing);
            if (standing < Standing::SEEMS_ENOUGH)
            {
                result.missed.insert(demand);
                result.isSlow |= !isFlow && !isGoal && standing == Standing::FAILS;
            }
        }
    }
    return result;
}

bool
SizeEvidence::MayBeBetter(double value) const
{
    const Assessment own = Assess(value);
    const auto runs = static_cast<double>(Pair(value, GetBest()).size());
    return question.keep && value != GetBest() && own.starved.empty() &&
           !AreAlike(value, question.present) && GetUnused(value) > std::min(value, GetBest()) &&
           own.kept + RIVAL_ERRORS * own.spread / std::sqrt(runs) > 1 + TOLERANCE;
}

bool
SizeEvidence::AreAlike(double value, double other) const
{
    const auto pairs = Pair(value, other);
    return value != other && !pairs.empty() && pairs[0].first->speed == pairs[0].second->speed &&
           pairs[0].first->delay == pairs[0].second->delay;
}

double
SizeEvidence::GetUnused(double value) const
{
    double peak = m_readings.at(value).empty() ? INFINITY : 0;
    for (const auto& entry : m_readings.at(value))
    {
        peak = std::max(peak, entry.second.unusedFrom);
    }
    return peak;
}

bool
SizeEvidence::IsNoisy() const
{
    return !question.isReplayed && m_readings.at(question.present).size() > 1 + FEWEST_CHECKS;
}

double
SizeEvidence::GetScatter() const
{
    Update();
    return m_scatter;
}

} // namespace ns3::ipa
