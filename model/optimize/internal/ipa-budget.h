/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BUDGET_H
#define IPA_BUDGET_H

#include "ns3/ipa-optimizer.h"

#include <cstdint>

namespace ns3::ipa
{

/// How many run numbers each seed has; a study has fewer runs.
constexpr uint64_t STUDY_RUN_NUMBERS = 1000000;

/// How a study divides its runs. The recorded run of the finish by replay is not among them.
struct RunBudget
{
    /**
     * @param problem the problem
     * @param options the options
     * @param mayCompare whether runs may be set aside to compare the answer with other values
     * @throws Error if the budget holds too few runs or too many
     */
    RunBudget(const TuningProblem& problem, const StudyOptions& options, bool mayCompare);

    uint64_t search;  //!< For the iterations
    uint64_t closing; //!< For comparing and confirming the answer
    bool compares;    //!< Whether the answer is to be compared
};

/// @return the runs that one estimate of all slopes takes
uint64_t CountRunsPerEstimate(GradientMethod method, std::size_t tunables);

} // namespace ns3::ipa

#endif // IPA_BUDGET_H
