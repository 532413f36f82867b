/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CRITERIA_H
#define IPA_CRITERIA_H

#include "ns3/ipa-executor.h"
#include "ns3/ipa-tuning-problem.h"

#include <vector>

// The criteria of a problem are its cost, and then the measure of each goal.

namespace ns3::ipa
{

/// @return each criterion in a run
std::vector<double> EvaluateCriteria(const TuningProblem& problem,
                                     const Outcome& outcome,
                                     const ParameterValues& values);

/// @return with what weight the run counts in a mean of each criterion
std::vector<double> WeighCriteria(const TuningProblem& problem, const Report& report);

/// @return for each tunable, the slope of each criterion by the report's gradients
std::vector<std::vector<Slope>> DifferentiateCriteria(const TuningProblem& problem,
                                                      const Report& report);

} // namespace ns3::ipa

#endif // IPA_CRITERIA_H
