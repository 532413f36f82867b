/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-tuning-problem.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-units.h"
#include "internal/ipa-binding.h"
#include "internal/ipa-cost-terms.h"
#include "internal/ipa-feasible-set.h"
#include "internal/ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_TUNABLES = 10000;

/// @return the value and unit of a size, rate or time
Parameter
ParseBound(const std::string& name, const std::string& text)
{
    Require(!ToNumber(Trim(text)), name, ": the bound ", Quote(text), " has no unit");
    try
    {
        const Amount amount = ParseAmount(text);
        Require(!amount.unit.empty(), "it is a switch");
        return {name, amount.value, amount.unit};
    }
    catch (const Error&)
    {
        Fail(name, ": the bound ", Quote(text), " is not a size (20p, 64KiB), a rate or a time");
    }
}

void
CheckBounds(const Tunable& t)
{
    Require(std::isfinite(t.upper - t.lower), t.name, ": the bounds must be finite");
    Require(t.lower <= t.upper,
            t.name,
            ": the lower bound ",
            t.lower,
            " is above the upper bound ",
            t.upper);
    Require(!t.integer.value_or(false) || std::ceil(t.lower) <= t.upper,
            t.name,
            ": no whole number lies between its bounds");
    if (t.start)
    {
        Require(*t.start >= t.lower && *t.start <= t.upper,
                Concat(t.name, ": the start ", *t.start),
                Concat(" is outside the bounds ", t.lower, " to ", t.upper));
    }
}

constexpr std::size_t MOST_IN_CUBE = 3; //!< Tunables for which all nearby points are tried
constexpr int CUBE_RADIUS = 2;          //!< How near

using NoiselessModel = std::function<Report(const ParameterValues&)>;

/// Pattern search on the whole numbers, which evaluates no point twice.
class IntegerSearch
{
  public:
    IntegerSearch(const TuningProblem& problem, const NoiselessModel& model)
        : m_problem(problem),
          m_model(model),
          m_set(problem)
    {
        for (std::size_t i = 0; i < problem.tunables.size(); ++i)
        {
            if (*problem.tunables[i].integer)
            {
                m_integers.push_back(i);
            }
        }
    }

    ParameterValues Run()
    {
        Try(m_set.GetStart());
        ScanBelow();
        for (double share = 0.25; !m_isFinest; share /= 2)
        {
            SetSteps(share);
            while (TrySingles() || (m_integers.size() <= MOST_IN_CUBE ? TryCube() : TryPairs()))
            {
            }
        }
        return m_set.ToValues(m_best);
    }

  private:
    /// By how much the goals are missed, then the cost.
    using Merit = std::pair<double, double>;

    void SetSteps(double share)
    {
        m_steps.assign(m_best.size(), 1);
        m_isFinest = true;
        for (const std::size_t i : m_integers)
        {
            const double span = GetSpan(m_set.GetTunables()[i], m_best[i]);
            m_steps[i] = std::max(1.0, std::floor(share * span));
            m_isFinest = m_isFinest && m_steps[i] == 1;
        }
    }

    /// @return whether the point is the new best
    bool Try(const TuningPoint& point)
    {
        if (!m_set.Contains(point) || !m_tried.insert(point).second)
        {
            return false;
        }
        const ParameterValues values = m_set.ToValues(point);
        const Report report = m_model(values);
        Merit merit{0, m_problem.cost.Evaluate(report, values)};
        for (const Goal& goal : m_problem.goals)
        {
            merit.first += std::max(0.0, GetExcess(goal, goal.measure.Evaluate(report, values)));
        }
        Require(std::isfinite(merit.first + merit.second), "a cost is not a finite number");
        if (!m_best.empty() && merit >= m_merit)
        {
            return false;
        }
        m_best = point;
        m_merit = merit;
        return true;
    }

    /// Above the longest backlog the cost is flat, and no nearby point shows the way down.
    void ScanBelow()
    {
        for (const std::size_t i : m_integers)
        {
            const Tunable& tunable = m_set.GetTunables()[i];
            for (TuningPoint point = m_best; point[i] > tunable.lower;)
            {
                point[i] =
                    std::max(tunable.lower, point[i] - std::ceil(GetSpan(tunable, point[i]) / 3));
                Try(point);
            }
        }
    }

    bool TrySingles()
    {
        bool improved = false;
        for (const std::size_t i : m_integers)
        {
            for (const double sign : {-1, 1})
            {
                TuningPoint point = m_best;
                point[i] += sign * m_steps[i];
                improved |= Try(point);
            }
        }
        return improved;
    }

    bool TryCube()
    {
        const int radius = m_isFinest ? CUBE_RADIUS : 1;
        std::vector<TuningPoint> cube = {m_best};
        for (const std::size_t i : m_integers)
        {
            std::vector<TuningPoint> wider;
            for (const TuningPoint& point : cube)
            {
                for (int offset = -radius; offset <= radius; ++offset)
                {
                    wider.emplace_back(point)[i] += offset * m_steps[i];
                }
            }
            cube = wider;
        }
        return std::count_if(cube.begin(), cube.end(), [this](const auto& p) { return Try(p); }) >
               0;
    }

    /// Trade between tunables that a constraint or a goal may keep from moving alone.
    bool TryPairs()
    {
        std::vector<std::vector<std::size_t>> groups;
        for (const HalfSpace& half : m_set.GetHalfSpaces())
        {
            groups.emplace_back();
            for (const auto& entry : half.weights)
            {
                if (*m_problem.tunables[entry.first].integer)
                {
                    groups.back().push_back(entry.first);
                }
            }
        }
        if (!m_problem.goals.empty())
        {
            groups = {m_integers};
        }
        bool improved = false;
        for (const auto& group : groups)
        {
            for (std::size_t a = 0; a < group.size(); ++a)
            {
                for (std::size_t b = 0; b < a; ++b)
                {
                    improved |= TryPair(group[a], group[b]);
                }
            }
        }
        return improved;
    }

    bool TryPair(std::size_t i, std::size_t j)
    {
        const double step = std::min(m_steps[i], m_steps[j]);
        for (const double first : {-step, step})
        {
            for (const double second : {-step, step})
            {
                TuningPoint point = m_best;
                point[i] += first;
                point[j] += second;
                if (Try(point))
                {
                    return true;
                }
            }
        }
        return false;
    }

    const TuningProblem& m_problem;      //!< Bound to the model
    const NoiselessModel& m_model;       //!< The model
    FeasibleSet m_set;                   //!< Bounds and constraints
    std::vector<std::size_t> m_integers; //!< The tunables that move
    std::vector<double> m_steps;         //!< For each tunable
    bool m_isFinest{false};              //!< Whether all steps are 1
    std::set<TuningPoint> m_tried;       //!< The points so far
    TuningPoint m_best;                  //!< The best of them
    Merit m_merit;                       //!< Its merit
};

} // namespace

Tunable&
TuningProblem::Tune(const std::string& name, double lower, double upper)
{
    const Tunable tunable{name, lower, upper, {}, {}, {}};
    CheckBounds(tunable);
    return tunables.emplace_back(tunable);
}

Tunable&
TuningProblem::Tune(const std::string& name, const std::string& lower, const std::string& upper)
{
    const Parameter low = ParseBound(name, lower);
    const Parameter high = ParseBound(name, upper);
    Require(low.unit == high.unit, name, ": one bound is in ", low.unit, " and one in ", high.unit);
    Tunable& tunable = Tune(name, low.value, high.value);
    tunable.unit = low.unit;
    return tunable;
}

void
TuningProblem::AddMemoryBudget(double total, std::vector<std::string> names)
{
    if (names.empty())
    {
        names = MapEach(tunables, &Tunable::name);
    }
    Require(!names.empty(), "a memory budget needs tunables; add them first");
    LinearConstraint budget{Concat("the memory budget of ", total), {}, total, false};
    for (const std::string& name : names)
    {
        budget.weights[name] = 1;
    }
    constraints.push_back(budget);
}

void
TuningProblem::AddOrder(const std::string& low, const std::string& high, double gap)
{
    Require(low != high, "'", low, "' cannot be kept below itself");
    constraints.push_back({Concat(low, gap != 0 ? Concat(" + ", gap) : "", " <= ", high),
                           {{low, 1}, {high, -1}},
                           -gap,
                           true});
}

void
TuningProblem::AddLossGoal(const std::string& queue,
                           double ratio,
                           std::optional<uint32_t> trafficClass)
{
    Require(ratio > 0 && ratio < 1, "the loss goal at '", queue, "' must lie between 0 and 1");
    AddGoalAtMost(Cost::LossRatio(queue, trafficClass), ratio);
}

void
TuningProblem::AddGoalAtMost(const Cost& measure, double bound)
{
    goals.push_back({measure, bound, CostTerms::GetChances(measure), false});
}

void
TuningProblem::AddGoalAtLeast(const Cost& measure, double bound)
{
    goals.push_back({measure, bound, CostTerms::GetChances(measure), true});
}

bool
TuningProblem::NeedsFlows() const
{
    const auto readsFlows = [](const Goal& goal) { return CostTerms::ReadsFlows(goal.measure); };
    return CostTerms::ReadsFlows(cost) || std::any_of(goals.begin(), goals.end(), readsFlows);
}

void
TuningProblem::Check() const
{
    Require(!tunables.empty(), "there is nothing to tune");
    Require(tunables.size() <= MOST_TUNABLES, "at most ", MOST_TUNABLES, " tunables are supported");
    std::set<std::string> names;
    for (const Tunable& tunable : tunables)
    {
        CheckBounds(tunable);
        Require(names.insert(tunable.name).second, "'", tunable.name, "' is tuned twice");
    }
    for (const Goal& goal : goals)
    {
        Require(std::isfinite(goal.bound),
                Concat("the bound on ", goal.measure.Describe(), " must be a finite number"));
    }
    FeasibleSet(*this).GetStart();
}

ParameterValues
FindIntegerOptimum(const TuningProblem& problem,
                   const ParameterValues& start,
                   const NoiselessModel& model)
{
    TuningProblem started = problem;
    const TuningPoint point = FeasibleSet(problem).ToPoint(start);
    for (std::size_t i = 0; i < point.size(); ++i)
    {
        started.tunables[i].start = point[i];
    }
    started.Check();
    return IntegerSearch(BindProblem(started, model(start)), model).Run();
}

} // namespace ns3::ipa
