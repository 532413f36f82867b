/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BINDING_H
#define IPA_BINDING_H

#include "ns3/ipa-tuning-problem.h"

#include <array>
#include <set>
#include <string>
#include <utility>

namespace ns3::ipa
{

/// Attributes of queue discs, each of which must not exceed its partner.
constexpr std::array<std::pair<const char*, const char*>, 3> ORDERED_ATTRIBUTES = {
    {{"MinTh", "MaxTh"},
     {"LowThreshold", "HighThreshold"},
     {"EcnMinThreshold", "EcnMaxThreshold"}}};

/// @return the parameter with that name or label, or null
const Parameter* FindParameter(const Report& report, const std::string& name);

/// @return the names of the report's ports that a parameter belongs to, as far as its name tells
std::set<std::string> FindPorts(const Report& report, const std::string& name);

/**
 * Complete a problem from a report of its model: units, integrality, missing starts, and the
 * constraints that thresholds and shared buffers impose. Doing so twice changes nothing.
 * @param problem the problem
 * @param report any report of the model; tunables that it lacks stay as they are
 * @return the completed problem
 * @throws Error if the problem does not fit the model
 */
TuningProblem BindProblem(TuningProblem problem, const Report& report);

/// @return whether the cost and the goals read no more of a model's reports than loss and workload
bool NeedsOnlyLossAndBacklog(const TuningProblem& problem, const Report& report);

/// @return the values that a study starts from, as far as the problem knows them
ParameterValues FindStart(const TuningProblem& problem);

} // namespace ns3::ipa

#endif // IPA_BINDING_H
