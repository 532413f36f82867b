/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-tuning-problem.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-units.h"
#include "internal/ipa-cost-terms.h"
#include "internal/ipa-feasible-set.h"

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
        for (const Tunable& tunable : tunables)
        {
            names.push_back(tunable.name);
        }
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

} // namespace ns3::ipa
