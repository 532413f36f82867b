/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SOUNDNESS_H
#define IPA_SOUNDNESS_H

#include "ns3/ipa-tuning-problem.h"

#include <optional>

namespace ns3::ipa
{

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

#endif // IPA_SOUNDNESS_H
