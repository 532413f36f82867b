/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COST_TERMS_H
#define IPA_COST_TERMS_H

#include "ns3/ipa-tuning-problem.h"

#include <map>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// The cheapest method that has slopes of all that a cost reads.
enum class SlopeSource
{
    IPA,    //!< Loss and workload
    DITHER, //!< Bytes sent, and the goodput and delay of flows, as well
    RUNS,   //!< Anything
};

/// What a study must know of a cost's make-up.
struct CostTerms
{
    /// @return whether the cost has one price for every tunable
    static bool PricesAll(const Cost& cost);

    /// @return whether it has a measure of flows from Cost::Of()
    static bool ReadsFlows(const Cost& cost);

    /// @return the number of trials in a run, if the cost is one probability; else empty
    static Cost::Function GetChances(const Cost& cost);

    /// @throws Error if a term names a queue or class that the report lacks, or an unknown tunable
    static void CheckNames(const Cost& cost, const Report& report, const ParameterValues& values);

    /// @return by queue, how far the user's functions move with one more arrival, if they do
    static std::map<std::string, double> WeighArrivals(const Cost& cost, const Report& report);

    /// @return the cheapest method that has slopes of the cost and of all goals, found by trying
    /// which of the report's fields move them
    static SlopeSource FindSource(const TuningProblem& problem, const Report& report);

    /// @return whether the completion times of the report's flows move the cost or a goal
    static bool ReadsCompletionTimes(const TuningProblem& problem, const Report& report);

  private:
    /// @return whether a change of the report moves any function of the cost or of a goal
    static bool Feels(const TuningProblem& problem, const Report& report, void (*change)(Report&));
};

/**
 * @param tunables the tunables
 * @param report a model's latest report
 * @param hasHadGradients whether one of its reports had any, as one with losses may not; updated
 * @return why its gradients cannot guide the tunables, if they cannot
 */
std::optional<Warning> FindMissingGradient(const std::vector<Tunable>& tunables,
                                           const Report& report,
                                           bool& hasHadGradients);

/// @return why the report's IPA gradients would give wrong slopes of the cost or a goal, if so
std::optional<Warning> FindBias(const TuningProblem& problem, const Report& report);

} // namespace ns3::ipa

#endif // IPA_COST_TERMS_H
