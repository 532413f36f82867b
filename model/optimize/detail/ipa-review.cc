/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-review.h"

#include "ipa-slope-estimator.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr double LEAST_EVENTS = 10; //!< That a goal's probability must yield to be judged as met

Estimate
ToEstimate(const SampleMean& mean)
{
    return mean.GetCount() > 0 ? Estimate{mean.GetMean(), mean.GetHalfWidth()} : Estimate();
}

} // namespace

Evidence::Evidence(const TuningProblem& problem,
                   const Outcome& outcome,
                   const ParameterValues& values)
    : levels(EvaluateCriteria(problem, outcome, values))
{
    for (const Goal& goal : problem.goals)
    {
        chances.push_back(goal.chances ? goal.chances(outcome.report) : HUGE_VAL);
    }
}

Review::Review(const TuningProblem& problem)
    : m_problem(problem),
      m_means(1 + problem.goals.size()),
      m_chances(problem.goals.size())
{
}

void
Review::Add(const Evidence& evidence)
{
    for (std::size_t k = 0; k < m_means.size(); ++k)
    {
        m_means[k].Add(evidence.levels[k]);
    }
    for (std::size_t g = 0; g < m_chances.size(); ++g)
    {
        m_chances[g] += evidence.chances[g];
    }
}

void
Review::Conclude(const Descent& descent, StudyResult& result) const
{
    result.cost = ToEstimate(m_means[0]);
    for (std::size_t g = 0; g < m_problem.goals.size(); ++g)
    {
        const Goal& goal = m_problem.goals[g];
        result.goals.push_back({goal.measure.Describe(), goal.bound, ToEstimate(m_means[g + 1])});
    }
    if (result.history.empty())
    {
        result.warnings.push_back(
            {"no-steps", "", "no step was taken, so the answer is the start"});
    }
    if (m_means[0].GetCount() > 1)
    {
        JudgeGoals(descent, result);
    }
    std::string idle;
    std::string moving;
    for (std::size_t i = 0; !result.history.empty() && i < m_problem.tunables.size(); ++i)
    {
        const Tunable& tunable = m_problem.tunables[i];
        if (!descent.HadEffect(i) && tunable.lower < tunable.upper)
        {
            idle += (idle.empty() ? "" : ", ") + tunable.name;
        }
        else if (descent.IsStillMoving(i))
        {
            moving += (moving.empty() ? "" : ", ") + tunable.name;
        }
    }
    if (!idle.empty())
    {
        result.warnings.push_back(
            {"no-effect",
             "",
             "no run showed an effect of " + idle + ", so other values do as well"});
    }
    if (!moving.empty())
    {
        result.warnings.push_back(
            {"not-converged", "", moving + " had not settled; allow more simulated seconds"});
    }
}

void
Review::JudgeGoals(const Descent& descent, StudyResult& result) const
{
    std::vector<double> hopes;
    for (const GoalResult& goal : result.goals)
    {
        hopes.push_back(goal.level.mean - goal.level.halfWidth);
    }
    const bool canMeet = result.history.empty() ||
                         descent.CanMeetGoals(descent.GetSet().ToPoint(result.best), hopes);
    for (std::size_t g = 0; g < hopes.size(); ++g)
    {
        GoalResult& goal = result.goals[g];
        const auto warn = [&](const char* code, const char* text) {
            result.warnings.push_back(
                {code, "", Concat("the goal ", goal.name, " <= ", goal.bound, text)});
        };
        if (hopes[g] > goal.bound && canMeet)
        {
            goal.status = GoalResult::Status::MISSED;
            warn("goal-missed", " is missed; more simulated seconds may meet it");
        }
        else if (hopes[g] > goal.bound)
        {
            goal.status = GoalResult::Status::INFEASIBLE;
            warn("infeasible", " is infeasible within the bounds, constraints and other goals");
        }
        else if (m_chances[g] * goal.bound < LEAST_EVENTS)
        {
            warn("goal-uncertain", " cannot be judged from so few packets");
        }
        else if (goal.level.mean + goal.level.halfWidth <= goal.bound)
        {
            goal.status = GoalResult::Status::MET;
        }
    }
}

void
AdoptWarnings(const Report& report, StudyResult& result)
{
    for (const Warning& warning : report.warnings)
    {
        // Biases are dealt with by the choice of method, and no single run needs exact gradients.
        const bool matters =
            !warning.IsBias() && warning.code != "few-lossy-periods" && warning.code != "one-sided";
        const auto same = [&warning](const Warning& old) {
            return old.code == warning.code && old.queue == warning.queue;
        };
        if (matters && std::none_of(result.warnings.begin(), result.warnings.end(), same))
        {
            result.warnings.push_back(warning);
        }
    }
}

} // namespace ns3::ipa
