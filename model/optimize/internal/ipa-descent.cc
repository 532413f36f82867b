/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-descent.h"

#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <boost/math/tools/roots.hpp>
#include <boost/pending/disjoint_sets.hpp>
#include <cmath>
#include <map>
#include <numeric>

namespace ns3::ipa
{

namespace
{

constexpr double UNSPLIT_FACTOR = 2;        //!< A slope without terms is all noise near the optimum
constexpr double GOAL_SHARE = 0.5;          //!< Of the iterations, for the model of a goal
constexpr double GOAL_MARGIN = 2;           //!< Standard errors by which to aim inside a goal
constexpr double LARGEST_MARGIN = 0.5;      //!< In the logarithm of a goal's measure
constexpr double LEAST_PRICE = 1e-9;        //!< As a multiple of the natural one
constexpr double MOST_GOAL_PRICE = 1e6;     //!< Low enough that constraints can outbid goals
constexpr double MOST_PRICE = 1e12;         //!< For a constraint
constexpr int MOST_PRICE_SWEEPS = 30;       //!< Over constraints that share tunables
constexpr double LEAST_FORGETTING = 0.05;   //!< Of Slope::typical, in each iteration
constexpr double FORGETTING_PER_MOVE = 1.5; //!< More of it for each relative step

Slope
WithPrice(Slope slope, double term)
{
    slope.Add(term);
    slope.typical += std::abs(term);
    return slope;
}

} // namespace

JointSteps::JointSteps(const FeasibleSet& set)
{
    // One more element stands for everything that some other constraint ties.
    const std::size_t others = set.GetTunables().size();
    boost::disjoint_sets_with_storage<> ties(others + 1);
    for (const HalfSpace& half : set.GetHalfSpaces())
    {
        const auto& weights = half.weights;
        const bool isOrder = weights.size() == 2 && weights[0].second == -weights[1].second;
        for (const auto& entry : weights)
        {
            ties.union_set(entry.first, isOrder ? weights[0].first : others);
        }
    }
    std::map<std::size_t, std::vector<std::size_t>> groups;
    for (std::size_t i = 0; i < others; ++i)
    {
        groups[ties.find_set(i)].push_back(i);
    }
    for (const auto& [root, members] : groups)
    {
        if (members.size() > 1 && root != ties.find_set(others))
        {
            m_groups.push_back({members, {}});
        }
    }
}

void
JointSteps::Step(const std::vector<Tunable>& tunables,
                 const std::vector<Slope>& slopes,
                 TuningPoint& next)
{
    constexpr double forgetting = 0.2;
    constexpr double noiseFactor = 2; // near the optimum the sum is all noise
    for (Group& group : m_groups)
    {
        const auto isFree = [&](std::size_t i) {
            return next[i] > tunables[i].lower && next[i] < tunables[i].upper;
        };
        double sum = 0;
        for (const std::size_t i : group.members)
        {
            sum += isFree(i) ? slopes[i].GetNet() * GetSpan(tunables[i], next[i]) : 0;
        }
        if (sum == 0)
        {
            continue;
        }
        group.typical += (group.typical > 0 ? forgetting : 1) * (std::abs(sum) - group.typical);
        Slope slope;
        slope.Add(sum);
        slope.typical = noiseFactor * group.typical;
        const double change = group.rule.Propose(slope, 1);
        group.rule.Accept(slope);
        for (const std::size_t i : group.members)
        {
            const Tunable& tunable = tunables[i];
            const double moved = next[i] + (isFree(i) ? change * GetSpan(tunable, next[i]) : 0);
            next[i] = std::clamp(moved, tunable.lower, tunable.upper);
        }
    }
}

Descent::Descent(const TuningProblem& problem, const StepRule& rule, std::size_t memory)
    : m_set(problem),
      m_goals(problem.goals),
      m_iterate(m_set.GetStart()),
      m_lastWhole(m_iterate),
      m_typical(m_iterate.size()),
      m_lastMove(m_iterate.size()),
      m_hadEffect(m_iterate.size()),
      m_memory(memory)
{
    for (std::size_t i = 0; i < m_iterate.size(); ++i)
    {
        m_rules.push_back(rule.Copy());
    }
    if (problem.goals.empty() && dynamic_cast<const ScaleFreeStepRule*>(&rule))
    {
        m_jointSteps.emplace(m_set);
    }
}

void
Descent::Step(const Observation& observation)
{
    ++m_steps;
    Record& record = m_records.emplace_back(Record{observation});
    for (const std::vector<Slope>& slopes : observation.slopes)
    {
        for (std::size_t i = 0; i < m_iterate.size(); ++i)
        {
            m_hadEffect[i] = m_hadEffect[i] || slopes[i].falling + slopes[i].rising > 0;
        }
    }

    // Dividing a slope by its own size would lead to where its median is zero, not its mean. So
    // the size is averaged, over more iterations as the steps get smaller.
    std::vector<Slope> slopes = observation.slopes[0];
    for (std::size_t i = 0; i < slopes.size(); ++i)
    {
        const double forgetting = std::max({1.0 / static_cast<double>(m_steps),
                                            LEAST_FORGETTING,
                                            std::min(1.0, FORGETTING_PER_MOVE * m_lastMove[i])});
        const double size = slopes[i].falling + slopes[i].rising;
        m_typical[i] += (m_typical[i] > 0 ? forgetting : 1) * (size - m_typical[i]);
        slopes[i].typical = m_typical[i] * (observation.isSplit ? 1 : UNSPLIT_FACTOR);
    }
    slopes = AddPrices(slopes);

    TuningPoint next;
    for (std::size_t i = 0; i < slopes.size(); ++i)
    {
        next.push_back(Propose(i, slopes[i]));
        m_rules[i]->Accept(slopes[i]);
        const double span = GetSpan(m_set.GetTunables()[i], m_iterate[i]);
        record.gains.push_back(next[i] != m_iterate[i] ? -slopes[i].GetNet() * span : 0);
    }
    if (m_jointSteps && observation.isSplit)
    {
        m_jointSteps->Step(m_set.GetTunables(), slopes, next);
    }
    next = m_set.Project(next).value_or(m_iterate);
    for (std::size_t i = 0; i < next.size(); ++i)
    {
        const Tunable& tunable = m_set.GetTunables()[i];
        m_lastMove[i] =
            std::abs(std::log(GetSpan(tunable, next[i]) / GetSpan(tunable, m_iterate[i])));
    }
    m_iterate = record.next = next;
    m_lastWhole = m_set.Round(next).value_or(m_lastWhole);
    if (m_records.size() > m_memory)
    {
        m_records.pop_front();
    }
}

double
Descent::Propose(std::size_t tunable, const Slope& slope) const
{
    const Tunable& t = m_set.GetTunables()[tunable];
    const double change = m_rules[tunable]->Propose(slope, GetSpan(t, m_iterate[tunable]));
    if (std::isnan(change))
    {
        Fail("the step rule proposes a step for '", t.name, "' that is not a number");
    }
    return std::clamp(m_iterate[tunable] + change, t.lower, t.upper);
}

double
Descent::FindPrice(const HalfSpace& half, const std::vector<Slope>& slopes, double most) const
{
    const auto excess = [&](double price) {
        double sum = -half.bound;
        for (const auto& [i, weight] : half.weights)
        {
            sum += weight * Propose(i, WithPrice(slopes[i], price * weight));
        }
        return sum;
    };
    if (excess(0) <= 0)
    {
        return 0;
    }
    // The natural price is as strong as the cost's own slopes.
    double costs = 0;
    double weights = 0;
    for (const auto& [i, weight] : half.weights)
    {
        const double span = GetSpan(m_set.GetTunables()[i], m_iterate[i]);
        costs += m_typical[i] * span;
        weights += std::abs(weight) * span;
    }
    const double natural = (costs > 0 ? costs : 1) / (weights > 0 ? weights : 1);
    const auto side = [&](double logRatio) {
        return excess(natural * std::exp(logRatio)) > 0 ? 1.0 : -1.0;
    };
    const double low = std::log(LEAST_PRICE);
    const double high = std::log(most);
    if (side(low) < 0 || side(high) > 0)
    {
        return natural * (side(low) < 0 ? LEAST_PRICE : most);
    }
    const auto isNarrow = [](double a, double b) { return std::abs(a - b) < 1e-5; };
    return natural * std::exp(boost::math::tools::bisect(side, low, high, isNarrow).second);
}

std::vector<Slope>
Descent::AddPrices(const std::vector<Slope>& slopes) const
{
    std::vector<HalfSpace> halves = GetGoalSpaces();
    const std::size_t goals = halves.size();
    halves.insert(halves.end(), m_set.GetHalfSpaces().begin(), m_set.GetHalfSpaces().end());
    std::vector<std::vector<std::pair<std::size_t, double>>> halvesAt(slopes.size());
    for (std::size_t h = 0; h < halves.size(); ++h)
    {
        for (const auto& [i, weight] : halves[h].weights)
        {
            halvesAt[i].emplace_back(h, weight);
        }
    }
    std::vector<double> prices(halves.size());
    std::vector<Slope> priced = slopes;
    const auto setPrice = [&](std::size_t h, double price) {
        prices[h] = price;
        for (const auto& entry : halves[h].weights)
        {
            Slope& slope = priced[entry.first] = slopes[entry.first];
            for (const auto& [other, weight] : halvesAt[entry.first])
            {
                slope = WithPrice(slope, prices[other] * weight);
            }
        }
    };
    bool changed = true;
    for (int sweep = 0; changed && sweep < MOST_PRICE_SWEEPS; ++sweep)
    {
        changed = false;
        for (std::size_t h = 0; h < halves.size(); ++h)
        {
            const double old = prices[h];
            setPrice(h, 0);
            setPrice(h, FindPrice(halves[h], priced, h < goals ? MOST_GOAL_PRICE : MOST_PRICE));
            changed |= std::abs(prices[h] - old) > 1e-3 * old;
        }
    }
    return priced;
}

std::size_t
Descent::FindLate(double share) const
{
    const auto count = static_cast<std::size_t>(std::ceil(share * static_cast<double>(m_steps)));
    return m_records.size() - std::min(std::max<std::size_t>(count, 1), m_records.size());
}

Descent::GoalModel
Descent::FitGoal(std::size_t goal) const
{
    GoalModel model{TuningPoint(m_iterate.size()), 0, 0, std::vector<double>(m_iterate.size())};
    PooledMean pooled;
    double weights = 0;
    const std::size_t first = FindLate(GOAL_SHARE);
    const auto count = static_cast<double>(m_records.size() - first);
    for (std::size_t r = first; r < m_records.size(); ++r)
    {
        const double weight = m_records[r].weights[goal + 1];
        pooled.Add(m_records[r].levels[goal + 1], weight);
        weights += weight;
        for (std::size_t i = 0; i < m_iterate.size(); ++i)
        {
            model.point[i] += m_records[r].point[i] / count;
            model.slopes[i] += m_records[r].slopes[goal + 1][i].GetNet() * weight;
        }
    }
    const SampleMean level = pooled.Get();
    model.level = level.GetMean();
    model.error = level.GetStandardError();
    for (double& slope : model.slopes)
    {
        slope = weights > 0 ? slope / weights : 0;
    }
    return model;
}

std::optional<HalfSpace>
Descent::GoalModel::ToHalfSpace(const Goal& goal,
                                const TuningPoint& at,
                                double atLevel,
                                double margin) const
{
    if (level == 0 && !goal.atLeast && goal.bound >= 0)
    {
        return std::nullopt;
    }
    const double sign = goal.atLeast ? -1 : 1;
    const bool isLogarithmic = level > 0 && atLevel > 0 && goal.bound > 0;
    HalfSpace half;
    if (isLogarithmic)
    {
        const double aim = goal.bound / std::exp(sign * std::min(margin / level, LARGEST_MARGIN));
        half.bound = sign * std::log(aim / atLevel);
    }
    else
    {
        half.bound =
            sign * (goal.bound - atLevel) - std::min(margin, LARGEST_MARGIN * std::abs(level));
    }
    for (std::size_t i = 0; i < slopes.size(); ++i)
    {
        if (slopes[i] != 0)
        {
            const double weight = sign * slopes[i] / (isLogarithmic ? level : 1);
            half.weights.emplace_back(i, weight);
            half.bound += weight * at[i];
        }
    }
    return half;
}

std::vector<HalfSpace>
Descent::GetGoalSpaces() const
{
    std::vector<HalfSpace> halves;
    for (std::size_t g = 0; g < m_goals.size(); ++g)
    {
        const GoalModel model = FitGoal(g);
        if (const auto half =
                model.ToHalfSpace(m_goals[g], model.point, model.level, GOAL_MARGIN * model.error))
        {
            halves.push_back(*half);
        }
    }
    return halves;
}

TuningPoint
Descent::GetAnswer() const
{
    if (m_records.empty())
    {
        return m_lastWhole;
    }
    TuningPoint mean(m_iterate.size());
    const std::size_t first = FindLate(m_rules.front()->GetAveragedShare());
    for (std::size_t r = first; r < m_records.size(); ++r)
    {
        for (std::size_t i = 0; i < mean.size(); ++i)
        {
            mean[i] += (m_records[r].next[i] - mean[i]) / static_cast<double>(r - first + 1);
        }
    }
    mean = m_set.Project(mean).value_or(m_iterate);
    const std::vector<HalfSpace> goals = GetGoalSpaces();
    return m_set.Round(m_set.Project(mean, goals).value_or(mean), goals).value_or(m_lastWhole);
}

bool
Descent::CanMeetGoals(const TuningPoint& point, const std::vector<double>& levels) const
{
    std::vector<HalfSpace> halves;
    for (std::size_t g = 0; g < m_goals.size(); ++g)
    {
        if (const auto half = FitGoal(g).ToHalfSpace(m_goals[g], point, levels[g], 0))
        {
            halves.push_back(*half);
        }
    }
    return m_set.Project(point, halves).has_value();
}

bool
Descent::IsStillMoving(std::size_t tunable) const
{
    constexpr double largeMove = 0.25;
    const std::size_t first = FindLate(0.5);
    if (first == m_records.size())
    {
        return false;
    }
    const double from =
        first > 0 ? m_records[first - 1].next[tunable] : m_records[0].point[tunable];
    double travelled = 0;
    double squares = 0;
    double last = from;
    for (std::size_t r = first; r < m_records.size(); ++r)
    {
        const double step = m_records[r].next[tunable] - last;
        travelled += std::abs(step);
        squares += step * step;
        last = m_records[r].next[tunable];
    }
    const double distance = std::abs(last - from);
    // Few steps show a trend by agreeing, and many by going further than a random walk would.
    return distance > std::min(0.9 * travelled, 2 * std::sqrt(squares)) &&
           distance > largeMove * GetSpan(m_set.GetTunables()[tunable], last);
}

bool
Descent::IsStillGaining() const
{
    constexpr double largeGain = 0.03; // as a share of the cost, per unit of the logarithm
    constexpr double confidence = 0.9; // to both sides, of which one counts
    const std::size_t first = FindLate(0.5);
    if (first == 0)
    {
        return false;
    }
    std::vector<double> way;
    double longest = 0;
    for (std::size_t i = 0; i < m_iterate.size(); ++i)
    {
        const Tunable& tunable = m_set.GetTunables()[i];
        way.push_back(std::log(GetSpan(tunable, m_records[first - 1].next[i]) /
                               GetSpan(tunable, m_records[0].point[i])));
        longest = std::max(longest, std::abs(way.back()));
    }
    SampleMean gain;
    SampleMean cost;
    for (std::size_t r = first; longest > 0 && r < m_records.size(); ++r)
    {
        gain.Add(std::inner_product(way.begin(), way.end(), m_records[r].gains.begin(), 0.0) /
                 longest);
        cost.Add(m_records[r].levels[0]);
    }
    return gain.GetMean() >
           std::max(gain.GetHalfWidth(confidence), largeGain * std::abs(cost.GetMean()));
}

} // namespace ns3::ipa
