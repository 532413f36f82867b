/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-optimizer.h"

#include "../common/internal/ipa-command.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-audit.h"
#include "internal/ipa-binding.h"
#include "internal/ipa-comparison.h"
#include "internal/ipa-descent.h"
#include "internal/ipa-feasible-set.h"
#include "internal/ipa-method-choice.h"
#include "internal/ipa-review.h"
#include "internal/ipa-slope-estimator.h"
#include "internal/ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <optional>
#include <sstream>

namespace ns3::ipa
{

namespace
{

constexpr std::array<const char*, 6> METHOD_NAMES =
    {"automatic", "ipa", "paired", "spsa", "orthogonal", "dither"};

constexpr uint64_t ITERATIONS = 40;       //!< What the default number of replications aims at
constexpr uint64_t SPSA_ITERATIONS = 400; //!< The same for SPSA, whose single steps say little
constexpr std::size_t SINGLE_STEPS = 14;  //!< First iterations of one run, on a small budget
constexpr int MOST_FAILED_ITERATIONS = 3; //!< In a row
constexpr uint64_t LEAST_AUDITED = 5;     //!< Runs, after which the user hears the audit's findings

bool
IsGood(const Outcome& outcome)
{
    return outcome.error.empty();
}

/// @return whether a method reads its slopes from the report of each single run
bool
ReadsGradients(GradientMethod method)
{
    return method == GradientMethod::IPA || method == GradientMethod::DITHER;
}

/// One call of Optimizer::Run(): search, refine, compare, confirm.
class StudyLoop
{
  public:
    /// The options and the executor must outlive the study.
    StudyLoop(TuningProblem problem, const StudyOptions& options, Executor& executor)
        : m_problem(std::move(problem)),
          m_options(options),
          m_executor(executor),
          m_budget(m_problem, options, executor.GetPlanVersion() > 1),
          m_method(m_problem, options.method, executor.GetPlanVersion() == 1),
          m_review(m_problem)
    {
    }

    /// @return the result
    StudyResult Run()
    {
        const auto takeAnswer = [this] {
            m_result.best = m_descent->GetSet().ToValues(m_descent->GetAnswer());
        };
        bool isInterrupted = false;
        try
        {
            if (Search() && m_descent)
            {
                takeAnswer();
                Refine();
                Compare();
                Confirm();
            }
        }
        catch (const Interrupted&)
        {
            if (!m_descent)
            {
                throw;
            }
            isInterrupted = true;
        }
        if (!m_descent)
        {
            Fail("no run succeeded; ", DescribeFailure(m_result.failures.front()));
        }
        if (m_result.best.empty())
        {
            takeAnswer();
        }
        m_result.method = m_method.Get();
        m_review.Conclude(*m_descent, m_isRefined, m_result);
        MergeWarnings(m_audit.GetWarnings(), m_result.warnings);
        WarnOfFailures(m_result.complete || isInterrupted, m_result);
        if (isInterrupted)
        {
            m_result.complete = false;
            m_result.warnings.push_back(
                {code::INTERRUPTED, "", "the study was interrupted; this is what it knew by then"});
        }
        return m_result;
    }

  private:
    /// Iterate while the budget lasts. @return false if failures ended the search
    bool Search()
    {
        for (int failed = 0; failed < MOST_FAILED_ITERATIONS;)
        {
            const GradientMethod method = m_method.Get();
            const bool inPlace = !m_descent || ReadsGradients(method);
            uint64_t replications = CountReplications(
                inPlace ? 1 : CountRunsPerEstimate(method, m_problem.tunables.size()));
            if (replications == 0)
            {
                return true;
            }
            if (inPlace && method != GradientMethod::IPA && m_result.history.empty())
            {
                replications = 1; // only to learn the parameters, or whether dither serves
            }
            const bool good =
                inPlace ? IterateInPlace(replications) : IterateByDifferences(replications);
            failed = good ? 0 : failed + 1;
        }
        return false;
    }

    /// @return how many estimates of that many runs the next iteration has; 0 for no iteration
    uint64_t CountReplications(uint64_t runsEach) const
    {
        uint64_t wanted = m_options.replications;
        if (wanted == 0)
        {
            const bool isSpsa = m_method.Get() == GradientMethod::SPSA;
            wanted = m_budget.search / runsEach / (isSpsa ? SPSA_ITERATIONS : ITERATIONS);
            wanted = std::max<uint64_t>(1, wanted);
            // An even batch keeps two workers busy, but getting away from a bad start takes many
            // steps.
            wanted +=
                wanted > 1 || m_result.history.size() >= SINGLE_STEPS ? wanted * runsEach % 2 : 0;
        }
        return std::min(wanted, (m_budget.search - m_result.runs) / runsEach);
    }

    /// Run at the start or the iterate, and step if the runs' gradients serve.
    /// @return whether a run succeeded
    bool IterateInPlace(uint64_t replications)
    {
        const FeasibleSet set(m_problem);
        const TuningPoint point = m_descent ? m_descent->GetRunPoint() : set.GetStart();
        const GradientMethod method = m_method.Get();
        const double dither = method == GradientMethod::DITHER ? m_options.perturbation : 0;
        const std::vector<Outcome> outcomes =
            Execute(PlanRuns(set.ToValues(point), replications, dither));
        const auto good = std::find_if(outcomes.begin(), outcomes.end(), IsGood);
        if (good == outcomes.end())
        {
            // A parameter that cannot change during a run says nothing against the values.
            if (Announce(m_method.CheckFailure(outcomes.front().error)))
            {
                m_result.failures.resize(m_result.failures.size() - outcomes.size());
            }
            return false;
        }
        if (!m_descent)
        {
            Bind(*good);
        }
        for (const Outcome& outcome : outcomes)
        {
            if (IsGood(outcome) && m_method.Get() == method)
            {
                Announce(m_method.Check(outcome, m_estimator->CountPorts()));
            }
        }
        if (m_method.Get() == method && ReadsGradients(method))
        {
            Step(point, m_estimator->ObserveInPlace(method, point, outcomes));
        }
        return true;
    }

    /// Run pairs around the iterate, and step. @return whether a pair succeeded
    bool IterateByDifferences(uint64_t replications)
    {
        const TuningPoint centre = m_descent->GetRunPoint();
        const GradientMethod method = m_method.Get();
        const auto jobs = m_estimator->PlanPairs(method, centre, TakeRunNumbers(replications));
        const auto observation = m_estimator->ObservePairs(method, jobs, Execute(jobs));
        if (observation)
        {
            Step(centre, *observation);
        }
        return observation.has_value();
    }

    /// Learn the model's parameters from its first good outcome.
    void Bind(const Outcome& outcome)
    {
        Require(
            outcome.ownCost || !m_problem.cost.Describe().empty(),
            "there is nothing to minimize: the problem's cost is empty and the runs return none");
        m_problem = BindProblem(m_problem, outcome.report);
        m_descent.emplace(m_problem, *m_options.stepRule, STUDY_RUN_NUMBERS);
        m_estimator.emplace(m_problem, m_options, outcome.report);
        m_result.tunables = m_problem.tunables;
    }

    /// Add an iteration at a point to the history, and step.
    void Step(const TuningPoint& point, const Observation& observation)
    {
        m_result.history.push_back({m_descent->GetSet().ToValues(point),
                                    observation.levels[0],
                                    m_result.simulatedSeconds});
        if (m_options.progress)
        {
            m_options.progress(m_result.history.back());
        }
        m_descent->Step(observation);
    }

    /// Replace the answer by the integer optimum of a recorded run, if one was asked for.
    void Refine()
    {
        if (m_options.refineSeconds == 0)
        {
            return;
        }
        const Outcome outcome = Execute({{m_result.best, TakeRunNumbers(1)[0], true}})[0];
        if (!IsGood(outcome))
        {
            m_result.warnings.push_back(
                {code::NOT_REFINED, "", "the answer was not refined by replay: " + outcome.error});
            return;
        }
        m_result.best = m_descent->GetSet().ToValues(m_descent->GetSet().ToPoint(outcome.refined));
        m_isRefined = true;
        // It is longer than the others, and so may outlast sources that they do not.
        Audit audit;
        audit.Add(outcome, Audit::Stage::NEAR);
        for (Warning warning : audit.GetWarnings())
        {
            warning.message = "in the recorded run, " + warning.message;
            m_result.warnings.push_back(warning);
        }
        AdoptWarnings(outcome.report, m_result.warnings);
        if (outcome.report.HasWarning(code::REPLIES))
        {
            AddWarning({code::INEXACT,
                        "",
                        "replay does not know which packets are copies of others, or answer them"},
                       m_result.warnings);
        }
    }

    /// Compare the answer with other values, and move it while one of them is clearly better.
    void Compare()
    {
        const ParameterValues searched = m_result.best;
        bool hasHeld = false;
        while (m_budget.compares && !hasHeld)
        {
            Comparison comparison(m_problem, m_result.best, CountRunsLeft());
            if (comparison.CountNextRounds(CountRunsLeft()) < (m_result.rivals.empty() ? 1U : 2U))
            {
                break;
            }
            std::vector<Job> jobs;
            std::vector<Outcome> outcomes;
            while (const uint64_t rounds = comparison.CountNextRounds(CountRunsLeft()))
            {
                const std::vector<Job> batch = comparison.Plan(TakeRunNumbers(rounds));
                const std::vector<Outcome> results = Execute(batch);
                comparison.Add(results);
                jobs.insert(jobs.end(), batch.begin(), batch.end());
                outcomes.insert(outcomes.end(), results.begin(), results.end());
            }
            const std::size_t winner = comparison.FindWinner();
            hasHeld = winner == 0;
            m_result.best = comparison.GetValues(winner);
            m_result.rivals = comparison.GetRivals(winner);
            // The runs in which a point has won flatter it, so they count only if there are no
            // others.
            const bool counts = hasHeld || CountRunsLeft() < 2;
            for (std::size_t j = 0; j < jobs.size(); ++j)
            {
                if (counts && jobs[j].values == m_result.best)
                {
                    AddAtAnswer(outcomes[j]);
                }
                else if (IsGood(outcomes[j]) && !comparison.IsStart(jobs[j].values))
                {
                    m_review.AddNearby({m_problem, outcomes[j], jobs[j].values});
                }
            }
        }
        if (m_result.best != searched)
        {
            m_result.warnings.push_back(
                {code::MOVED,
                 "",
                 Concat("the search ended at ",
                        DescribeChanges(searched, m_result.best),
                        ", but the answer proved clearly better in paired runs",
                        hasHeld ? ""
                                : "; with more runs, values beyond it might prove better still")});
        }
    }

    /// Spend the runs that are left at the answer.
    void Confirm()
    {
        constexpr uint64_t batch = 256; // bounds the reports in memory
        while (CountRunsLeft() > 0)
        {
            for (const Outcome& outcome :
                 Execute(PlanRuns(m_result.best, std::min(batch, CountRunsLeft()))))
            {
                AddAtAnswer(outcome);
            }
        }
    }

    /// Count a run at the answer towards its cost and goals, if it succeeded.
    void AddAtAnswer(const Outcome& outcome)
    {
        if (!IsGood(outcome))
        {
            return;
        }
        m_review.Add({m_problem, outcome, m_result.best});
        m_audit.Add(outcome, Audit::Stage::ANSWER);
        AdoptWarnings(outcome.report, m_result.warnings);
        WarnOfUnfinishedFlows(m_problem, outcome.report, m_result.warnings);
        m_result.complete = true;
        if (const std::optional<Warning> bias = m_method.CheckLate(outcome.report))
        {
            m_result.warnings.push_back(*bias);
        }
    }

    /// @return that many run numbers that have not been used
    std::vector<uint64_t> TakeRunNumbers(uint64_t count)
    {
        std::vector<uint64_t> runs(count);
        std::iota(runs.begin(), runs.end(), m_options.seed * STUDY_RUN_NUMBERS + m_runNumbers + 1);
        m_runNumbers += count;
        return runs;
    }

    /// @return the jobs for that many fresh runs at a point
    std::vector<Job> PlanRuns(const ParameterValues& values, uint64_t count, double dither = 0)
    {
        return MapEach(TakeRunNumbers(count), [&](uint64_t run) {
            return Job{values, run, false, dither};
        });
    }

    /// @return the runs that the budget still holds after the search and the recorded run
    uint64_t CountRunsLeft() const
    {
        return m_budget.search + m_budget.closing + (m_options.refineSeconds > 0 ? 1 : 0) -
               m_result.runs;
    }

    /// @return the outcomes, after counting them and noting the failures
    std::vector<Outcome> Execute(const std::vector<Job>& jobs)
    {
        std::vector<Outcome> outcomes = m_executor.ExecuteAll(jobs);
        for (std::size_t j = 0; j < jobs.size(); ++j)
        {
            Outcome& outcome = outcomes[j];
            if (IsGood(outcome) && !jobs[j].refine)
            {
                outcome.error = FindFault(jobs[j], outcome);
            }
            if (IsGood(outcome) && m_result.best.empty())
            {
                Inspect(jobs[j], outcome);
            }
            ++m_result.runs;
            m_result.simulatedSeconds += outcome.seconds;
            if (m_options.runs == 0)
            {
                const double planned =
                    jobs[j].refine ? m_options.refineSeconds : m_options.runSeconds;
                Require(outcome.seconds <= planned * (1 + 1e-6),
                        Concat("a run lasted ", outcome.seconds, " s, but the budget counts on "),
                        Concat(planned, " s; set the length of a run in the study's options"));
                // The sum of many lengths such as 0.1 can pass the budget by a rounding error.
                m_result.simulatedSeconds =
                    std::min(m_result.simulatedSeconds + (outcome.seconds > 0 ? 0 : planned),
                             m_options.budget);
            }
            if (!IsGood(outcome))
            {
                m_result.failures.push_back({jobs[j], outcome.error});
                Notify({code::FAILED_RUN, "", DescribeFailure(m_result.failures.back())});
            }
        }
        return outcomes;
    }

    /// @return why a run cannot be scored, or nothing
    std::string FindFault(const Job& job, const Outcome& outcome) const
    {
        try
        {
            const std::vector<double> levels = EvaluateCriteria(m_problem, outcome, job.values);
            const auto isFinite = [](double level) { return std::isfinite(level); };
            return std::all_of(levels.begin(), levels.end(), isFinite)
                       ? ""
                       : "its cost is not a finite number";
        }
        catch (const std::exception& error)
        {
            if (!m_descent)
            {
                throw; // the problem does not fit the model
            }
            return Concat("its cost cannot be worked out: ", error.what());
        }
    }

    /// Let the audit and the review see a run of the search that succeeded.
    void Inspect(const Job& job, const Outcome& outcome)
    {
        const bool isLate = 2 * m_result.runs >= m_budget.search;
        m_audit.Add(outcome, isLate ? Audit::Stage::NEAR : Audit::Stage::FAR);
        if (isLate)
        {
            m_review.AddNearby({m_problem, outcome, job.values});
        }
        if (m_audit.GetRuns() == LEAST_AUDITED) // while little is lost by starting again
        {
            for (const Warning& warning : m_audit.GetWarnings())
            {
                Notify(warning);
            }
        }
    }

    /// Add a warning to the result, and tell the user at once. @return whether there was one
    bool Announce(const std::optional<Warning>& news)
    {
        if (news)
        {
            m_result.warnings.push_back(*news);
            Notify(*news);
        }
        return news.has_value();
    }

    /// Tell the user at once.
    void Notify(const Warning& warning) const
    {
        if (m_options.notify)
        {
            m_options.notify(warning);
        }
    }

    TuningProblem m_problem;                   //!< Bound after the first good run
    const StudyOptions& m_options;             //!< How to spend the runs
    Executor& m_executor;                      //!< Carries them out
    RunBudget m_budget;                        //!< How many each stage has
    MethodChoice m_method;                     //!< Where the slopes come from
    uint64_t m_runNumbers{0};                  //!< Used so far
    std::optional<Descent> m_descent;          //!< Once bound
    std::optional<SlopeEstimator> m_estimator; //!< Once bound
    bool m_isRefined{false};                   //!< Whether replay has chosen the answer
    Audit m_audit;                             //!< Of all runs but the recorded one
    Review m_review;                           //!< Of the answer
    StudyResult m_result;                      //!< So far
};

} // namespace

Optimizer::Optimizer(TuningProblem problem, StudyOptions options)
    : m_problem(std::move(problem)),
      m_options(std::move(options))
{
    m_problem.Check();
    const StudyOptions& o = m_options;
    Require(o.runSeconds > 0 && std::isfinite(o.runSeconds),
            "the length of a run must be positive");
    Require(o.budget > 0, "the budget must be positive");
    Require(o.refineSeconds >= 0, "the length of the recorded run cannot be negative");
    Require(o.confirmShare >= 0 && o.confirmShare < 1,
            "the share of runs that confirm the answer must be at least 0 and below 1");
    Require(o.perturbation > 0 && o.perturbation < 1, "the perturbation must lie between 0 and 1");
    Require(o.stepRule != nullptr, "there is no step rule");
    [[maybe_unused]] const RunBudget checked(m_problem, o, true);
}

StudyResult
Optimizer::Run(const Model& model) const
{
    Require(m_options.refineSeconds == 0,
            "a model that only gives reports cannot refine; call FindIntegerOptimum afterwards");
    SerialExecutor executor([&model](const Job& job) {
        Outcome outcome;
        outcome.report = model(job.values, job.run);
        outcome.seconds = outcome.report.duration;
        return outcome;
    });
    return Run(executor);
}

std::string
Optimizer::Describe() const
{
    std::ostringstream text;
    text.precision(15);
    const FeasibleSet set(m_problem);
    const TuningPoint start = set.GetStart();
    for (std::size_t i = 0; i < start.size(); ++i)
    {
        const Tunable& t = m_problem.tunables[i];
        text << "tunable " << t.name << " from " << start[i] << " within " << t.lower << " to "
             << t.upper << (t.integer.value_or(false) ? ", whole\n" : "\n");
    }
    text << "cost " << m_problem.cost.Describe() << '\n';
    for (const LinearConstraint& constraint : m_problem.constraints)
    {
        text << "constraint " << constraint.description << '\n';
    }
    for (const Goal& goal : m_problem.goals)
    {
        text << "goal " << goal.measure.Describe() << (goal.atLeast ? " >= " : " <= ") << goal.bound
             << '\n';
    }
    const StudyOptions& o = m_options;
    if (o.runs > 0)
    {
        text << "budget " << o.runs << " runs\n";
    }
    else
    {
        text << "budget " << o.budget << " s\n"
             << "runs of " << o.runSeconds << " s\n";
    }
    text << "replications " << o.replications << '\n'
         << "confirming share " << o.confirmShare << '\n'
         << "recorded run of " << o.refineSeconds << " s\n"
         << "method " << GetMethodName(o.method) << '\n'
         << "perturbation " << o.perturbation << '\n'
         << "step rule " << o.stepRule->GetName() << '\n'
         << "run " << o.seed << '\n';
    return text.str();
}

std::string
GetMethodName(GradientMethod method)
{
    return METHOD_NAMES.at(static_cast<std::size_t>(method));
}

StudyResult
Optimizer::Run(Executor& executor) const
{
    return StudyLoop(m_problem, m_options, executor).Run();
}

} // namespace ns3::ipa
