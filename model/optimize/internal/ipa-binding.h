/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BINDING_H
#define IPA_BINDING_H

#include "ns3/ipa-tuning-problem.h"

#include <optional>
#include <set>
#include <string>
#include <utility>

namespace ns3::ipa
{

/// A constraint that the network puts on its own parameters, whose weights are 1 or -1.
struct Order : LinearConstraint
{
    std::string purpose; //!< What it is for, to follow "so that"
};

/// @return the lower and the upper of the two thresholds of a disc that an attribute is one of
std::optional<std::pair<std::string, std::string>> FindOrderedPair(const std::string& attribute);

/**
 * List what holds between a network's parameters: thresholds rise, a reserve stays within its cap,
 * and the reserves fit their pool.
 * @param values the parameters that are known, by their names in reports
 * @param free those that may move; the others count towards the bounds
 * @return the orders that have one of those, and no unknown parameter
 */
std::vector<Order> ListOrders(const ParameterValues& values, const std::set<std::string>& free);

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

/// @return the values that a study starts from, as far as the problem knows them
ParameterValues FindStart(const TuningProblem& problem);

} // namespace ns3::ipa

#endif // IPA_BINDING_H
