/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-review.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-cost-terms.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr double LEAST_EVENTS = 10;  //!< That a goal's probability must yield to be judged as met
constexpr double FEW_LOSSY_RUNS = 5; //!< With fewer, Student's interval is too narrow
constexpr double UNSEEN_RUNS = 3;    //!< A count with a larger mean is zero once in twenty times
constexpr std::size_t LEAST_STEPS = 10;  //!< With fewer, the iterates cannot show that they settled
constexpr uint64_t LEAST_SPSA_RUNS = 25; //!< The same in runs for each tunable, with SPSA

constexpr double NEAR_BOUND = 0.02; //!< As a share; a mean of iterates seldom reaches the bound

/// @return "lower" or "upper" if a value is at that bound, else null
const char*
FindBound(const Tunable& tunable, double value)
{
    const double near =
        NEAR_BOUND * std::min(GetSpan(tunable, value), tunable.upper - tunable.lower);
    if (value - tunable.lower <= near)
    {
        return "lower";
    }
    return tunable.upper - value <= near ? "upper" : nullptr;
}

constexpr std::size_t SHOWN_VALUES = 4;

/// @return up to so many values, with so many digits
std::string
List(const ParameterValues& values, std::size_t limit, int digits)
{
    std::ostringstream text;
    text.precision(digits);
    const char* separator = "";
    for (const auto& [name, value] : values)
    {
        if (limit-- == 0)
        {
            return text.str() + ", ...";
        }
        text << separator << name << '=' << value;
        separator = ", ";
    }
    return text.str();
}

} // namespace

Evidence::Evidence(const TuningProblem& problem,
                   const Outcome& outcome,
                   const ParameterValues& values)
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

Estimate
Review::Criterion::GetEstimate() const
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

Review::Review(const TuningProblem& problem)
    : m_problem(problem),
      m_criteria(1 + problem.goals.size())
{
}

void
Review::Add(const Evidence& evidence)
{
    AddNearby(evidence);
    for (std::size_t k = 0; k < m_criteria.size(); ++k)
    {
        m_criteria[k].level.Add(evidence.levels[k], evidence.weights[k]);
        m_criteria[k].weight += evidence.weights[k];
        m_criteria[k].lossyRuns += evidence.lossParts[k] > 0 ? 1 : 0;
    }
}

void
Review::AddNearby(const Evidence& evidence)
{
    for (std::size_t k = 0; k < m_criteria.size(); ++k)
    {
        if (evidence.lossParts[k] > 0)
        {
            m_criteria[k].lossPart.Add(evidence.lossParts[k]);
        }
    }
}

void
Review::Conclude(const Descent& descent, bool isRefined, StudyResult& result) const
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

void
Review::JudgeTunables(const Descent& descent,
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
        result.warnings.push_back(
            {code::NOT_CONVERGED, "", finding + " when the search ended; allow a larger budget"});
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

void
Review::JudgeGoals(const Descent& descent, bool hasEnoughSteps, StudyResult& result) const
{
    std::vector<double> hopes;
    for (const GoalResult& goal : result.goals)
    {
        hopes.push_back(goal.level.mean + (goal.atLeast ? 1 : -1) * goal.level.halfWidth);
    }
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
            warn(code::INFEASIBLE, " is infeasible within the bounds, constraints and other goals");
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

void
AdoptWarnings(const Report& report, std::vector<Warning>& warnings)
{
    for (const Warning& warning : report.warnings)
    {
        // Biases are dealt with by the choice of method, and no single run needs exact gradients.
        const bool isOfGradients = warning.IsBias() || warning.code == code::FEW_LOSSY_PERIODS ||
                                   warning.code == code::ONE_SIDED;
        if (!isOfGradients || warning.code == code::UNWATCHED_DEVICE) // which the totals lack too
        {
            AddWarning(warning, warnings);
        }
    }
}

void
WarnOfUnfinishedFlows(const TuningProblem& problem,
                      const Report& report,
                      std::vector<Warning>& warnings)
{
    const FlowTotals totals = report.GetFlowTotals();
    if (totals.finished < totals.flows && CostTerms::ReadsCompletionTimes(problem, report))
    {
        AddWarning(
            {code::UNFINISHED_FLOWS,
             "",
             Concat(totals.flows - totals.finished, " of a run's ", totals.flows) +
                 " flows did not end, and completion times leave them out; unless they are "
                 "meant to go on, this favours values that starve them, so lengthen the runs"},
            warnings);
    }
}

void
WarnOfFailures(bool wentOn, StudyResult& result)
{
    const std::vector<FailedRun>& failures = result.failures;
    if (failures.empty())
    {
        return;
    }
    std::string message = Concat(failures.size(), " of ", result.runs, " runs failed");
    message += wentOn ? " and were left out, which can bias the answer"
                      : ", and the study stopped with the results so far";
    const auto atAnswer = std::count_if(failures.begin(), failures.end(), [&](const auto& run) {
        return run.job.values == result.best && !run.job.refine;
    });
    if (atAnswer > 0)
    {
        message += Concat("; ", atAnswer, " failed at the answer itself, and its cost omits them");
    }
    result.warnings.push_back({code::FAILED_RUNS, "", message});
}

std::string
DescribeValues(const ParameterValues& values)
{
    return List(values, SHOWN_VALUES, 7);
}

std::string
DescribeChanges(const ParameterValues& values, const ParameterValues& base)
{
    ParameterValues changed;
    for (const auto& [name, value] : values)
    {
        if (value != base.at(name))
        {
            changed[name] = value;
        }
    }
    return DescribeValues(changed);
}

std::string
DescribeFailure(const FailedRun& failure)
{
    // With all digits, so that the user can repeat the run.
    const std::string values = List(failure.job.values, SIZE_MAX, 17);
    return Concat("run ", failure.job.run, " with ", values, " failed: ", failure.error);
}

} // namespace ns3::ipa
