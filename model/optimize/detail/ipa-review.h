/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REVIEW_H
#define IPA_REVIEW_H

#include "ipa-descent.h"

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-statistics.h"

#include <vector>

namespace ns3::ipa
{

/// What one run says about the cost and the goals.
struct Evidence
{
    Evidence(const TuningProblem& problem, const Outcome& outcome, const ParameterValues& values);

    std::vector<double> levels;  //!< The cost, then the measure of each goal
    std::vector<double> chances; //!< For each goal; infinite unless it is a probability
};

/// Estimates the cost at a result's answer, and judges its goals.
class Review
{
  public:
    /// The problem must outlive the review.
    explicit Review(const TuningProblem& problem);

    /// Take in one more run at the answer.
    void Add(const Evidence& evidence);

    /// Fill in the result's cost and goals, and warn of what makes its answer doubtful.
    void Conclude(const Descent& descent, StudyResult& result) const;

  private:
    /// Give each goal of the result its status.
    void JudgeGoals(const Descent& descent, StudyResult& result) const;

    const TuningProblem& m_problem;  //!< The problem
    std::vector<SampleMean> m_means; //!< Of the cost and of each goal's measure
    std::vector<double> m_chances;   //!< For each goal, in all runs
};

/// Add the report's warnings that bear on a study's answer, unless the result has them.
void AdoptWarnings(const Report& report, StudyResult& result);

} // namespace ns3::ipa

#endif // IPA_REVIEW_H
