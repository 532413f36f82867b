/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_DECISION_H
#define IPA_SIZE_DECISION_H

#include "ipa-size-search.h"

#include <functional>

namespace ns3::ipa
{

/// One of the settings that are sized in the same runs, and what has been decided on it.
struct SizeDecision
{
    /// @param question what is asked
    explicit SizeDecision(SizeQuestion question);

    SizeSearch search;    //!< With the readings
    std::size_t group{0}; //!< Shared by ports with a flow in common, which are confirmed together
    bool isAlone{false};  //!< Whether it is known to be the only one of its group
    std::size_t turn{0};  //!< Settings that would blur each other's curves take turns
    SizeOutcome outcome{SizeOutcome::UNDECIDED}; //!< How it has ended
    bool isConfirmed{false};                     //!< Whether the value is, with those of its group
    double value{0}; //!< What is safe to use; may be SizeQuestion::AS_IT_IS
    SizeEvidence::RunNumbers
        confirming; //!< The runs with that value that took no part in the search
};

/// A value for each setting, and a run number.
struct SizeJob
{
    std::vector<double> values; //!< In the order of the decisions
    uint64_t run;               //!< Counted from SizeSearch::FIRST_RUN
};

/// Carries out jobs, and gives for each a reading for each setting, or none if it has failed.
using SizeRunner =
    std::function<std::vector<std::vector<SizeReading>>(const std::vector<SizeJob>&)>;

/**
 * Search and confirm until every setting is decided, or the runs are used up.
 * @param decisions each with its first reading in the present state. They are up to date also if
 *                  the runner throws.
 * @param budget the most jobs
 * @param run carries them out
 */
void DecideSizes(std::vector<SizeDecision>& decisions, uint64_t budget, const SizeRunner& run);

/// Set a decision's outcome and value from its search, given whether its candidate is confirmed.
void Conclude(SizeDecision& decision, bool isConfirmed);

} // namespace ns3::ipa

#endif // IPA_SIZE_DECISION_H
