/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-topology-file.h"

#include "../common/internal/ipa-parse.h"
#include "../io/internal/ipa-text-file.h"
#include "internal/ipa-topology-formats.h"

#include "ns3/ipa-error.h"

#include <sstream>
#include <string_view>
#include <unordered_map>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MAX_NETWORK_FILE_BYTES = std::size_t{256} << 20;

/// How far into a file of GML its graph may start.
constexpr std::size_t MAX_GML_PREAMBLE = 1 << 16;

/// Removes the first word from a line. @return the word, or empty
std::string
TakeWord(std::string_view& line)
{
    line = Trim(line);
    const std::string_view word = line.substr(0, line.find_first_of(" \t"));
    line.remove_prefix(word.size());
    return std::string(word);
}

/// Reads the output of GT-ITM's sgb2alt: a GRAPH line and its counts, then VERTICES, then EDGES.
void
ReadGtItm(const std::string& text,
          const std::string& name,
          const LinkDefaults& defaults,
          LinkNetwork& network)
{
    std::istringstream lines(text);
    std::size_t number = 0;
    std::string first;
    std::string second;
    // Takes the first two words of the next line that is not blank, if there is one.
    const auto next = [&] {
        for (std::string line; std::getline(lines, line);)
        {
            ++number;
            std::string_view rest = line;
            first = TakeWord(rest);
            second = TakeWord(rest);
            if (!first.empty() && first[0] != '#')
            {
                return true;
            }
        }
        return false;
    };
    const auto needNext = [&next] { Require(next(), "the file ends before its EDGES"); };
    std::unordered_map<uint64_t, uint32_t> nodes; // by the file's index
    const auto findNode = [&nodes](const std::string& word) {
        const auto node = nodes.find(ParseCount(word, MAX_NETWORK_NODES));
        Require(node != nodes.end(), "an edge has the unknown node ", word);
        return node->second;
    };

    try
    {
        needNext();
        Require(first == "GRAPH",
                "expected GraphML, GML, or GT-ITM's alternative format, which starts with GRAPH");
        needNext();
        const uint64_t nodeCount = ParseCount(first, MAX_NETWORK_NODES);
        const uint64_t edgeCount = ParseCount(second, 2 * MAX_NETWORK_LINKS);
        needNext();
        Require(first == "VERTICES", "expected VERTICES");
        for (needNext(); first != "EDGES"; needNext())
        {
            constexpr std::size_t longestLabel = 256;
            const uint64_t index = ParseCount(first, MAX_NETWORK_NODES);
            nodes[index] = network.AddNode(std::to_string(index), second.substr(0, longestLabel));
        }
        Require(network.GetNodeCount() == nodeCount,
                "the header announces ",
                nodeCount,
                " nodes, but there are ",
                network.GetNodeCount());
        while (next())
        {
            Require(!second.empty(), "an edge needs two nodes");
            network.AddLink(findNode(first), findNode(second), defaults.bitRate, defaults.capacity);
        }
        const uint64_t links = network.GetLinkCount(); // sgb2alt's header counts each twice
        Require(edgeCount == 2 * links || edgeCount == links,
                "the header announces ",
                edgeCount,
                " edges, which is neither the ",
                links,
                " of the file nor twice that");
    }
    catch (const Error& error)
    {
        Fail(name, ":", number, ": ", error.what());
    }
    WarnOfDefaultSpeed(network.GetLinkCount(), name, defaults, network);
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
ReadAnyFormat(InputFile file, const LinkDefaults& defaults)
{
    const std::string text = ReadText(file, MAX_NETWORK_FILE_BYTES);
    LinkNetwork network(defaults.packetSize);
    ReadByContent(text, file.fileName, defaults, network);
    Require(network.GetNodeCount() > 0, file.fileName, ": there are no nodes");
    return network;
}

} // namespace

LinkNetwork
ReadTopology(const std::string& path, const LinkDefaults& defaults)
{
    return ReadAnyFormat(InputFile(path), defaults);
}

LinkNetwork
ParseTopology(std::string bytes, const std::string& name, const LinkDefaults& defaults)
{
    return ReadAnyFormat(InputFile(std::move(bytes), name), defaults);
}

void
ReadDemands(const std::string& path, LinkNetwork& network)
{
    ReadDemandTable(ReadText(path, MAX_NETWORK_FILE_BYTES), path, network);
}

void
ParseDemands(std::string bytes, const std::string& name, LinkNetwork& network)
{
    InputFile file(std::move(bytes), name);
    ReadDemandTable(ReadText(file, MAX_NETWORK_FILE_BYTES), name, network);
}

} // namespace ns3::ipa
