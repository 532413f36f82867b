/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REVIEW_H
#define IPA_REVIEW_H

#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-descent.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <cmath>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// What one run says about the cost and the goals.
struct Evidence
{
    Evidence(const TuningProblem& problem, const Outcome& outcome, const ParameterValues& values)
        : levels(EvaluateCriteria(problem, outcome, values)),
          weights(WeighCriteria(problem, outcome.report)),
          lossParts(levels.size())
    {
        Outcome lossless = outcome;
        for (QueueReport& queue : lossless.report.queues)
        {
            queue.loss = queue.lossBytes = 0;
            queue.classLoss.assign(queue.classLoss.size(), 0);
        }
        try
        {
            const std::vector<double> rest = EvaluateCriteria(problem, lossless, values);
            for (std::size_t k = 0; k < levels.size(); ++k)
            {
                lossParts[k] = std::isfinite(rest[k]) ? std::abs(levels[k] - rest[k]) : 0;
            }
        }
        catch (const std::exception&) // a function of the user's that needs a loss
        {
        }
    }

    std::vector<double> levels;    //!< The cost, then the measure of each goal
    std::vector<double> weights;   //!< With which each counts in a mean
    std::vector<double> lossParts; //!< How much of each is due to losses
};

/// Estimates the cost at a result's answer, and judges its goals.
class Review
{
  public:
    /// The problem must outlive the review.
    explicit Review(const TuningProblem& problem)
        : m_problem(problem),
          m_criteria(1 + problem.goals.size())
    {
    }

    /// Take in one more run at the answer.
    void Add(const Evidence& evidence)
    {
        AddNearby(evidence);
        for (std::size_t k = 0; k < m_criteria.size(); ++k)
        {
            m_criteria[k].level.Add(evidence.levels[k], evidence.weights[k]);
            m_criteria[k].weight += evidence.weights[k];
            m_criteria[k].lossyRuns += evidence.lossParts[k] > 0 ? 1 : 0;
        }
    }

    /// Take in a run near the answer, which tells only how much a lossy run loses.
    void AddNearby(const Evidence& evidence)
    {
        for (std::size_t k = 0; k < m_criteria.size(); ++k)
        {
            if (evidence.lossParts[k] > 0)
            {
                m_criteria[k].lossPart.Add(evidence.lossParts[k]);
            }
        }
    }

    /**
     * Fill in the result's cost and goals, and warn of what makes its answer doubtful.
     * @param descent the search
     * @param isRefined whether replay has taken the integer tunables on from there
     * @param result with its answer and history
     */
    void Conclude(const Descent& descent, bool isRefined, StudyResult& result) const
    {
        result.cost = m_criteria[0].GetEstimate();
        for (std::size_t g = 0; g < m_problem.goals.size(); ++g)
        {
            const Goal& goal = m_problem.goals[g];
            result.goals.push_back(
                {goal.measure.Describe(), goal.bound, m_criteria[g + 1].GetEstimate()});
            result.goals.back().atLeast = goal.atLeast;
        }
        if (result.history.empty() && !isRefined)
        {
            result.warnings.push_back(
                {code::NO_STEPS, "", "no step was taken, so the answer is the start"});
        }
        const bool hasEnoughSteps = result.history.size() >= LEAST_STEPS &&
                                    (result.method != GradientMethod::SPSA ||
                                     result.runs >= LEAST_SPSA_RUNS * m_problem.tunables.size());
        if (std::isfinite(result.cost.halfWidth))
        {
            JudgeGoals(descent, hasEnoughSteps, result);
        }
        JudgeTunables(descent, isRefined, hasEnoughSteps, result);
    }

  private:
    /// That a goal's probability must yield to be judged as met
    static constexpr double LEAST_EVENTS = 10;
    static constexpr double FEW_LOSSY_RUNS = 5; //!< With fewer, Student's interval is too narrow
    /// A count with a larger mean is zero once in twenty times
    static constexpr double UNSEEN_RUNS = 3;
    /// With fewer, the iterates cannot show that they settled
    static constexpr std::size_t LEAST_STEPS = 10;
    /// The same in runs for each tunable, with SPSA
    static constexpr uint64_t LEAST_SPSA_RUNS = 25;

    /// As a share; a mean of iterates seldom reaches the bound
    static constexpr double NEAR_BOUND = 0.02;

    /// @return "lower" or "upper" if a value is at that bound, else null
    static const char* FindBound(const Tunable& tunable, double value)
    {
        const double near =
            NEAR_BOUND * std::min(GetSpan(tunable, value), tunable.upper - tunable.lower);
        if (value - tunable.lower <= near)
        {
            return "lower";
        }
        return tunable.upper - value <= near ? "upper" : nullptr;
    }

    /// What the runs say about the cost, or about one goal's measure.
    struct Criterion
    {
        /// @return the mean, with an interval that allows for lossy runs that chance has left out
        Estimate GetEstimate() const
        {
            const SampleMean sample = level.Get();
            const auto runs = static_cast<double>(sample.GetCount());
            if (runs == 0)
            {
                return {};
            }
            const bool isRare = lossyRuns < std::min(FEW_LOSSY_RUNS, runs);
            const double unseen = isRare ? UNSEEN_RUNS * lossPart.GetMean() / runs : 0;
            return {sample.GetMean(), std::max(sample.GetHalfWidth(), unseen)};
        }

        PooledMean level;    //!< At the answer
        double weight{0};    //!< Of all runs at the answer
        double lossyRuns{0}; //!< Those of them in which it felt a loss
        SampleMean lossPart; //!< In such runs, at the answer or near it
    };

    /// Give each goal of the result its status; without enough steps, none is infeasible.
    void JudgeGoals(const Descent& descent, bool hasEnoughSteps, StudyResult& result) const
    {
        const std::vector<double> hopes = MapEach(result.goals, [](const GoalResult& goal) {
            return goal.level.mean + (goal.atLeast ? 1 : -1) * goal.level.halfWidth;
        });
        const bool canMeet =
            !hasEnoughSteps || descent.CanMeetGoals(descent.GetSet().ToPoint(result.best), hopes);
        for (std::size_t g = 0; g < hopes.size(); ++g)
        {
            const Goal& wanted = m_problem.goals[g];
            GoalResult& goal = result.goals[g];
            const auto warn = [&](const WarningCode& code, const char* text) {
                result.warnings.push_back({code, "", "the goal " + DescribeGoal(wanted) + text});
            };
            const bool isMissed = GetExcess(wanted, hopes[g]) > 0;
            const double fear = goal.level.mean + (goal.atLeast ? -1 : 1) * goal.level.halfWidth;
            if (isMissed && canMeet)
            {
                goal.status = GoalResult::Status::MISSED;
                warn(code::GOAL_MISSED, " is missed; a larger budget may meet it");
            }
            else if (isMissed)
            {
                goal.status = GoalResult::Status::INFEASIBLE;
                warn(code::INFEASIBLE,
                     " is infeasible within the bounds, constraints and other goals");
            }
            else if (wanted.chances && !goal.atLeast &&
                     m_criteria[g + 1].weight * goal.bound < LEAST_EVENTS)
            {
                warn(code::GOAL_UNCERTAIN, " cannot be judged from so few packets");
            }
            else if (GetExcess(wanted, fear) <= 0)
            {
                goal.status = GoalResult::Status::MET;
            }
            else
            {
                warn(code::GOAL_UNCERTAIN,
                     " may be missed: its confidence interval contains the bound");
            }
        }
    }

    /// Warn of tunables that had no effect, had not settled, or ended at a bound.
    void JudgeTunables(const Descent& descent,
                       bool isRefined,
                       bool hasEnoughSteps,
                       StudyResult& result) const
    {
        const auto append = [](std::string& list, const std::string& item) {
            list += (list.empty() ? "" : ", ") + item;
        };
        std::string idle;
        std::string moving;
        std::string bounded;
        for (std::size_t i = 0; i < m_problem.tunables.size(); ++i)
        {
            const Tunable& tunable = descent.GetSet().GetTunables()[i];
            const bool isSearched = !result.history.empty() && !(isRefined && *tunable.integer);
            if (tunable.lower == tunable.upper)
            {
                continue;
            }
            if (isSearched && !descent.HadEffect(i))
            {
                append(idle, tunable.name);
                continue;
            }
            if (isSearched && (!hasEnoughSteps || descent.IsStillMoving(i)))
            {
                append(moving, tunable.name);
            }
            if (const char* side = FindBound(tunable, result.best.at(tunable.name)))
            {
                append(bounded, Concat(tunable.name, " is at its ", side, " bound"));
            }
        }
        if (!idle.empty())
        {
            result.warnings.push_back(
                {code::NO_EFFECT,
                 "",
                 "no run showed an effect of " + idle + ", so the answer there is arbitrary"});
        }
        if (!moving.empty() || (!isRefined && descent.IsStillGaining()))
        {
            const std::string finding = moving.empty()   ? "the cost was still falling"
                                        : hasEnoughSteps ? moving + " had not settled"
                                                         : moving + " had too few steps to settle";
            result.warnings.push_back({code::NOT_CONVERGED,
                                       "",
                                       finding + " when the search ended; allow a larger budget"});
        }
        if (!bounded.empty())
        {
            result.warnings.push_back(
                {code::AT_BOUND,
                 "",
                 bounded + "; widen the bounds if you can, or add to the cost what speaks against "
                           "going further"});
        }
    }

    const TuningProblem& m_problem;    //!< The problem
    std::vector<Criterion> m_criteria; //!< The cost, then each goal
};

} // namespace ns3::ipa

#endif // IPA_REVIEW_H
