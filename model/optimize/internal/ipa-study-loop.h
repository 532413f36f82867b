/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_STUDY_LOOP_H
#define IPA_STUDY_LOOP_H

#include "ipa-audit.h"
#include "ipa-budget.h"
#include "ipa-descent.h"
#include "ipa-method-choice.h"
#include "ipa-review.h"
#include "ipa-slope-estimator.h"

#include "ns3/ipa-optimizer.h"

#include <optional>

namespace ns3::ipa
{

/// One call of Optimizer::Run(): search, refine, compare, confirm.
class StudyLoop
{
  public:
    /// The options and the executor must outlive the study.
    StudyLoop(TuningProblem problem, const StudyOptions& options, Executor& executor);

    /// @return the result
    StudyResult Run();

  private:
    /// Iterate while the budget lasts. @return false if failures ended the search
    bool Search();

    /// @return how many estimates of that many runs the next iteration has; 0 for no iteration
    uint64_t CountReplications(uint64_t runsEach) const;

    /// Run at the start or the iterate, and step if the runs' gradients serve.
    /// @return whether a run succeeded
    bool IterateInPlace(uint64_t replications);

    /// Run pairs around the iterate, and step. @return whether a pair succeeded
    bool IterateByDifferences(uint64_t replications);

    /// Learn the model's parameters from its first good outcome.
    void Bind(const Outcome& outcome);

    /// Add an iteration at a point to the history, and step.
    void Step(const TuningPoint& point, const Observation& observation);

    /// Replace the answer by the integer optimum of a recorded run, if one was asked for.
    void Refine();

    /// Compare the answer with other values, and move it while one of them is clearly better.
    void Compare();

    /// Spend the runs that are left at the answer.
    void Confirm();

    /// Count a run at the answer towards its cost and goals, if it succeeded.
    void AddAtAnswer(const Outcome& outcome);

    /// @return that many run numbers that have not been used
    std::vector<uint64_t> TakeRunNumbers(uint64_t count);

    /// @return the jobs for that many fresh runs at a point
    std::vector<Job> PlanRuns(const ParameterValues& values, uint64_t count, double dither = 0);

    /// @return the runs that the budget still holds after the search and the recorded run
    uint64_t CountRunsLeft() const;

    /// @return the outcomes, after counting them and noting the failures
    std::vector<Outcome> Execute(const std::vector<Job>& jobs);

    /// @return why a run cannot be scored, or nothing
    std::string FindFault(const Job& job, const Outcome& outcome) const;

    /// Let the audit and the review see a run of the search that succeeded.
    void Inspect(const Job& job, const Outcome& outcome);

    /// Add a warning to the result, and tell the user at once. @return whether there was one
    bool Announce(const std::optional<Warning>& news);

    /// Tell the user at once.
    void Notify(const Warning& warning) const;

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

} // namespace ns3::ipa

#endif // IPA_STUDY_LOOP_H
