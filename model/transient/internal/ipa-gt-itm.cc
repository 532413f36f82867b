/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "ipa-topology-formats.h"
#include "ipa-transient-limits.h"

#include <sstream>
#include <string_view>
#include <unordered_map>

// The output of GT-ITM's sgb2alt: a GRAPH line and its counts, then VERTICES, then EDGES.

namespace ns3::ipa
{

namespace
{

/// Reads the lines of one GT-ITM text.
class GtItmReader
{
  public:
    GtItmReader(const LinkDefaults& defaults, LinkNetwork& network)
        : m_defaults(defaults),
          m_network(network)
    {
    }

    /// Takes the first two words of a line that is not blank.
    void ReadLine(const std::string& first, const std::string& second)
    {
        switch (m_section)
        {
        case START:
            Require(
                first == "GRAPH",
                "expected GraphML, GML, or GT-ITM's alternative format, which starts with GRAPH");
            m_section = COUNTS;
            break;
        case COUNTS:
            m_nodeCount = ParseCount(first, MAX_NETWORK_NODES);
            m_edgeCount = ParseCount(second, 2 * MAX_NETWORK_LINKS);
            m_section = AFTER_COUNTS;
            break;
        case AFTER_COUNTS:
            Require(first == "VERTICES", "expected VERTICES");
            m_section = VERTICES;
            break;
        case VERTICES:
            if (first == "EDGES")
            {
                Require(m_network.GetNodeCount() == m_nodeCount,
                        "the header announces ",
                        m_nodeCount,
                        " nodes, but there are ",
                        m_network.GetNodeCount());
                m_section = EDGES;
            }
            else
            {
                constexpr std::size_t longestLabel = 256;
                const uint64_t index = ParseCount(first, MAX_NETWORK_NODES);
                m_nodes[index] =
                    m_network.AddNode(std::to_string(index), second.substr(0, longestLabel));
            }
            break;
        case EDGES:
            Require(!second.empty(), "an edge needs two nodes");
            m_network.AddLink(FindNode(first),
                              FindNode(second),
                              m_defaults.bitRate,
                              m_defaults.capacity);
            break;
        }
    }

    /// Checks that nothing is missing.
    void Finish() const
    {
        Require(m_section == EDGES, "the file ends before its EDGES");
        const uint64_t links = m_network.GetLinkCount(); // sgb2alt's header counts each twice
        Require(m_edgeCount == 2 * links || m_edgeCount == links,
                "the header announces ",
                m_edgeCount,
                " edges, which is neither the ",
                links,
                " of the file nor twice that");
    }

  private:
    /// What the next line belongs to.
    enum Section
    {
        START,
        COUNTS,
        AFTER_COUNTS,
        VERTICES,
        EDGES,
    };

    uint32_t FindNode(const std::string& word) const
    {
        const auto node = m_nodes.find(ParseCount(word, MAX_NETWORK_NODES));
        Require(node != m_nodes.end(), "an edge has the unknown node ", word);
        return node->second;
    }

    const LinkDefaults& m_defaults;                 //!< What every link has
    LinkNetwork& m_network;                         //!< The result
    Section m_section{START};                       //!< How far the file has got
    uint64_t m_nodeCount{0};                        //!< As announced
    uint64_t m_edgeCount{0};                        //!< As announced
    std::unordered_map<uint64_t, uint32_t> m_nodes; //!< By the file's index
};

/// Removes the first word from a line. @return the word, or empty
std::string
TakeWord(std::string_view& line)
{
    line = Trim(line);
    const std::string_view word = line.substr(0, line.find_first_of(" \t"));
    line.remove_prefix(word.size());
    return std::string(word);
}

} // namespace

void
ReadGtItm(const std::string& text,
          const std::string& name,
          const LinkDefaults& defaults,
          LinkNetwork& network)
{
    GtItmReader reader(defaults, network);
    std::size_t number = 0;
    try
    {
        std::istringstream lines(text);
        for (std::string line; std::getline(lines, line);)
        {
            ++number;
            std::string_view rest = line;
            const std::string first = TakeWord(rest);
            if (!first.empty() && first[0] != '#')
            {
                reader.ReadLine(first, TakeWord(rest));
            }
        }
        reader.Finish();
    }
    catch (const Error& error)
    {
        Fail(name, ":", number, ": ", error.what());
    }
    WarnOfDefaultSpeed(network.GetLinkCount(), name, defaults, network);
}

} // namespace ns3::ipa
