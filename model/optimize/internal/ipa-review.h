/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REVIEW_H
#define IPA_REVIEW_H

#include "ipa-descent.h"
#include "ipa-totals.h"

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-statistics.h"

#include <string>
#include <vector>

namespace ns3::ipa
{

/// What one run says about the cost and the goals.
struct Evidence
{
    Evidence(const TuningProblem& problem, const Outcome& outcome, const ParameterValues& values);

    std::vector<double> levels;    //!< The cost, then the measure of each goal
    std::vector<double> weights;   //!< With which each counts in a mean
    std::vector<double> lossParts; //!< How much of each is due to losses
};

/// Estimates the cost at a result's answer, and judges its goals.
class Review
{
  public:
    /// The problem must outlive the review.
    explicit Review(const TuningProblem& problem);

    /// Take in one more run at the answer.
    void Add(const Evidence& evidence);

    /// Take in a run near the answer, which tells only how much a lossy run loses.
    void AddNearby(const Evidence& evidence);

    /**
     * Fill in the result's cost and goals, and warn of what makes its answer doubtful.
     * @param descent the search
     * @param isRefined whether replay has taken the integer tunables on from there
     * @param result with its answer and history
     */
    void Conclude(const Descent& descent, bool isRefined, StudyResult& result) const;

  private:
    /// What the runs say about the cost, or about one goal's measure.
    struct Criterion
    {
        /// @return the mean, with an interval that allows for lossy runs that chance has left out
        Estimate GetEstimate() const;

        PooledMean level;    //!< At the answer
        double weight{0};    //!< Of all runs at the answer
        double lossyRuns{0}; //!< Those of them in which it felt a loss
        SampleMean lossPart; //!< In such runs, at the answer or near it
    };

    /// Give each goal of the result its status; without enough steps, none is infeasible.
    void JudgeGoals(const Descent& descent, bool hasEnoughSteps, StudyResult& result) const;

    /// Warn of tunables that had no effect, had not settled, or ended at a bound.
    void JudgeTunables(const Descent& descent,
                       bool isRefined,
                       bool hasEnoughSteps,
                       StudyResult& result) const;

    const TuningProblem& m_problem;    //!< The problem
    std::vector<Criterion> m_criteria; //!< The cost, then each goal
};

/// Add the report's warnings that bear on a study's answer, unless the list has them.
void AdoptWarnings(const Report& report, std::vector<Warning>& warnings);

/// Warn once if the cost or a goal is a completion time, and some flows of a run have none.
void WarnOfUnfinishedFlows(const TuningProblem& problem,
                           const Report& report,
                           std::vector<Warning>& warnings);

/// Warn of a result's failed runs, if it has any, in spite of which the study may have gone on.
void WarnOfFailures(bool wentOn, StudyResult& result);

/// @return the first few values, as "name=value, name=value"
std::string DescribeValues(const ParameterValues& values);

/// @return the same for those that differ from a base
std::string DescribeChanges(const ParameterValues& values, const ParameterValues& base);

/// @return its run number, all its values, and its error
std::string DescribeFailure(const FailedRun& failure);

} // namespace ns3::ipa

#endif // IPA_REVIEW_H
