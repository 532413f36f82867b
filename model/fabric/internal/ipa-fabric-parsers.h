/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FABRIC_PARSERS_H
#define IPA_FABRIC_PARSERS_H

#include "ns3/ipa-fabric-files.h"

// The readers of ipa-fabric-files.h, for text that is already decoded. The name is for messages.

namespace ns3::ipa
{

/// @return the network that the text describes
FabricTopology ParseFabricTopology(std::string text, const std::string& name);

/// @return the flows that the text lists
std::vector<FabricFlow> ParseFabricFlows(std::string text,
                                         const std::string& name,
                                         const FabricTopology& topology);

/// @return the distribution that the text describes
FlowSizes ParseFlowSizes(std::string text,
                         const std::string& name,
                         std::optional<double> unit,
                         std::vector<Warning>* warnings);

} // namespace ns3::ipa

#endif // IPA_FABRIC_PARSERS_H
