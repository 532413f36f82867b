/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TOPOLOGY_FORMATS_H
#define IPA_TOPOLOGY_FORMATS_H

#include "ipa-graph.h"

#include <cstddef>
#include <string>

// The readers behind ipa-topology-file.h. Each takes decoded text and the file's name.

namespace ns3::ipa
{

/// @return the graph of a GraphML file
Graph ReadGraphMl(const std::string& text, const std::string& name);

/// @return the graph of a GML file
Graph ReadGml(const std::string& text, const std::string& name);

/// Adds the nodes and links of a GT-ITM file.
void ReadGtItm(const std::string& text,
               const std::string& name,
               const LinkDefaults& defaults,
               LinkNetwork& network);

/// Adds the flows of a table of demands, or none of them on an error.
void ReadDemandTable(std::string text, const std::string& name, LinkNetwork& network);

} // namespace ns3::ipa

#endif // IPA_TOPOLOGY_FORMATS_H
