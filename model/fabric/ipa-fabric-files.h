/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FABRIC_FILES_H
#define IPA_FABRIC_FILES_H

#include "ns3/ipa-fabric-flow.h"
#include "ns3/ipa-fabric-topology.h"
#include "ns3/ipa-warning.h"

#include <optional>
#include <string>
#include <vector>

// The input files of the simulators HPCC, ConWeave and ns3-datacenter. An Error from here names the
// file and, where there is one to blame, the line.

namespace ns3::ipa
{

/**
 * @ingroup ipa-fabric
 * Read a row `nodes switches links`, the switches' numbers, and then for each link a row
 * `node node rate delay [errorRate]`. What follows the declared rows is ignored.
 * @param path the file
 * @return the network
 */
FabricTopology ReadFabricTopology(const std::string& path);

/**
 * @ingroup ipa-fabric
 * Read a count, and then that many rows `source destination priority port bytes start`, with or
 * without the port. What follows the declared rows is ignored.
 * @param path the file
 * @param topology the network that the flows are for
 * @return the flows, in the file's order
 */
std::vector<FabricFlow> ReadFabricFlows(const std::string& path, const FabricTopology& topology);

/**
 * @ingroup ipa-fabric
 * Read rows `size cumulativeProbability`. A middle column is ignored. A first row may give
 * the mean; the distribution then has steps, as in HomaSimulation, if that fits the mean better.
 * @param path the file
 * @param unit the bytes that a size of 1 stands for. Without it, sizes are bytes.
 * @param warnings receives a warning if there is no unit and the sizes look like packets; if null,
 * that is an Error
 * @return the distribution
 */
FlowSizes ReadFlowSizes(const std::string& path,
                        std::optional<double> unit = std::nullopt,
                        std::vector<Warning>* warnings = nullptr);

} // namespace ns3::ipa

#endif // IPA_FABRIC_FILES_H
