/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-criteria.h"

namespace ns3::ipa
{

std::vector<double>
EvaluateCriteria(const TuningProblem& problem,
                 const Outcome& outcome,
                 const ParameterValues& values)
{
    std::vector<double> levels = {problem.cost.Evaluate(outcome.report, values, outcome.outputs) +
                                  outcome.ownCost.value_or(0)};
    for (const Goal& goal : problem.goals)
    {
        levels.push_back(goal.measure.Evaluate(outcome.report, values, outcome.outputs));
    }
    return levels;
}

std::vector<double>
WeighCriteria(const TuningProblem& problem, const Report& report)
{
    std::vector<double> weights = {1};
    for (const Goal& goal : problem.goals)
    {
        weights.push_back(goal.chances ? goal.chances(report) : 1);
    }
    return weights;
}

std::vector<std::vector<Slope>>
DifferentiateCriteria(const TuningProblem& problem, const Report& report)
{
    std::vector<std::string> names;
    for (const Tunable& tunable : problem.tunables)
    {
        names.push_back(tunable.name);
    }
    std::vector<std::vector<Slope>> byTunable(names.size());
    for (std::size_t k = 0; k <= problem.goals.size(); ++k)
    {
        const Cost& criterion = k == 0 ? problem.cost : problem.goals[k - 1].measure;
        const std::vector<Slope> slopes = criterion.Differentiate(report, names);
        for (std::size_t i = 0; i < names.size(); ++i)
        {
            byTunable[i].push_back(slopes[i]);
        }
    }
    return byTunable;
}

} // namespace ns3::ipa
