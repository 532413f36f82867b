/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-topology-file.h"

#include "../common/internal/ipa-parse.h"
#include "../io/internal/ipa-input-file.h"
#include "../io/internal/ipa-other-formats.h"
#include "../io/internal/ipa-text-file.h"
#include "internal/ipa-topology-formats.h"

#include "ns3/ipa-error.h"

#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MAX_NETWORK_FILE_BYTES = std::size_t{256} << 20;

/// How far into a file of GML its graph may start.
constexpr std::size_t MAX_GML_PREAMBLE = 1 << 16;

std::string
DecodeBounded(std::string bytes, const std::string& name)
{
    InputFile file(std::move(bytes), name);
    return ReadText(file, MAX_NETWORK_FILE_BYTES);
}

/// Throws Error for the XML of other graph formats.
void
RefuseOtherXml(const std::string& text, const std::string& name)
{
    RefuseOtherFormats(
        text,
        name,
        {{".*<gexf", "GEXF", "convert it with NetworkX's read_gexf() and write_graphml()"},
         {".*<graph [^>]*XGMML", "XGMML", "export the network from Cytoscape as GraphML"},
         {".*<network [^>]*sndlib",
          "a network of SNDlib",
          "make a NetworkX graph of the source, target and capacity of each <link>, and save it "
          "with write_graphml()"},
         {".*<mxfile", "a drawing of draw.io", "redraw it in yEd, and save it as GraphML"},
         {"<(!doctype )?html", "a web page, not GraphML", "download the raw file"}});
}

/// Throws Error for other formats of plain text.
void
RefuseOtherText(const std::string& text, const std::string& name)
{
    const char* const ofEdges = "cut out its pairs of nodes, and convert those with NetworkX's "
                                "read_edgelist() and write_graphml()";
    const char* const ofNs3 =
        "read it with ns-3's TopologyReaderHelper, and give that network to ipa::TransientHelper";
    RefuseOtherFormats(
        text,
        name,
        {{"(strict +)?(di)?graph[^{[]*[{]", "Graphviz's DOT", "convert it with Graphviz's gv2gml"},
         {"[*](vertices|network)",
          "a Pajek network",
          "convert it with NetworkX's read_pajek() and write_graphml()"},
         {"LEDA.GRAPH",
          "a LEDA graph",
          "convert it with NetworkX's read_leda() and write_graphml()"},
         {"[?]SNDlib|NODES [(]", "a network of SNDlib", ofEdges},
         {"Topology: *[(]", "a topology of BRITE", ofEdges},
         {"(network|module) +[a-z0-9_]+ *([{]|$)", "a network in OMNeT++'s NED", ofEdges},
         {"-?[0-9]+ +@[^ ]+ .*->", "a map of Rocketfuel", ofNs3},
         {"[0-9]+[|][0-9]+[|]-?[01]", "a list of CAIDA's AS relationships", ofEdges},
         {"[0-9]+ [0-9]+ [0-9.]+[KMG]bps [0-9.]+[mun]s",
          "a data-centre topology of HPCC",
          "ipa-fabric reads it"},
         {"[{] *(\"|$)",
          "JSON",
          "if it is NetworkX's node-link data, convert it with node_link_graph() and "
          "write_graphml()"},
         {"source[,;\t]+(target|destination)",
          "a table of edges or demands, not GraphML or GML",
          "convert edges with NetworkX's from_pandas_edgelist() and write_graphml()"},
         {"[0-9]+([ \t,;]+[0-9.]+)+[ \t]*$",
          "a list of edges or an adjacency matrix, as from Inet or Orbis",
          "convert it with NetworkX's read_edgelist() or from_numpy_array(), and "
          "write_graphml()"}});
}

/// @return the first line that is not empty or a comment
std::string_view
GetFirstLine(std::string_view text)
{
    for (text = Trim(text); StartsWith(text, "#");)
    {
        text = Trim(text.substr(std::min(text.find('\n'), text.size())));
    }
    return text.substr(0, text.find('\n'));
}

/// Adds the nodes and links.
void
ReadByContent(const std::string& text,
              const std::string& name,
              const LinkDefaults& defaults,
              LinkNetwork& network)
{
    Require(!Trim(text).empty(), name, ": the file is empty");
    const std::string_view first = GetFirstLine(text);
    if (StartsWith(first, "<"))
    {
        RefuseOtherXml(text, name);
        AddGraph(ReadGraphMl(text, name), name, defaults, network);
        return;
    }
    for (std::size_t at = 0; (at = text.find("graph", at)) < MAX_GML_PREAMBLE; ++at)
    {
        // In DOT, "graph [" may stand within the braces.
        if (StartsWith(GetFirstLine(std::string_view(text).substr(at + 5)), "[") &&
            text.rfind('{', at) == std::string::npos)
        {
            AddGraph(ReadGml(text, name), name, defaults, network);
            return;
        }
    }
    if (!StartsWith(first, "GRAPH"))
    {
        RefuseOtherText(text, name);
    }
    ReadGtItm(text, name, defaults, network);
}

LinkNetwork
ReadAnyFormat(const std::string& text, const std::string& name, const LinkDefaults& defaults)
{
    LinkNetwork network(defaults.packetSize);
    ReadByContent(text, name, defaults, network);
    Require(network.GetNodeCount() > 0, name, ": there are no nodes");
    return network;
}

} // namespace

LinkNetwork
ReadTopology(const std::string& path, const LinkDefaults& defaults)
{
    return ReadAnyFormat(ReadText(path, MAX_NETWORK_FILE_BYTES), path, defaults);
}

LinkNetwork
ParseTopology(std::string bytes, const std::string& name, const LinkDefaults& defaults)
{
    return ReadAnyFormat(DecodeBounded(std::move(bytes), name), name, defaults);
}

void
ReadDemands(const std::string& path, LinkNetwork& network)
{
    ReadDemandTable(ReadText(path, MAX_NETWORK_FILE_BYTES), path, network);
}

void
ParseDemands(std::string bytes, const std::string& name, LinkNetwork& network)
{
    ReadDemandTable(DecodeBounded(std::move(bytes), name), name, network);
}

} // namespace ns3::ipa
