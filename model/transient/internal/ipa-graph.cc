/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../io/internal/ipa-headings.h"
#include "../../io/internal/ipa-text-file.h"
#include "ipa-topology-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <charconv>
#include <set>
#include <unordered_map>

namespace ns3::ipa
{

namespace
{

/// Every link repeats the names of its nodes, so long ones would multiply a file's size.
constexpr std::size_t LONGEST_NAME = 256;

/// A speed without a unit that is below this could be in kb/s, Mb/s or Gb/s.
constexpr double LEAST_BARE_SPEED = 1e6;

/// @return an attribute, or empty. igraph and pandas write NaN where one has no value.
std::string
GetValue(const Graph::Attributes& attributes, const std::string& name)
{
    const auto found = attributes.find(name);
    const std::string lower = found == attributes.end() ? "" : ToLower(found->second);
    return lower.empty() || lower == "nan" || lower == "none" || lower == "na" ? "" : found->second;
}

std::string
GetLabel(const Graph::Node& node)
{
    for (const char* name : {"label", "Label", "name", "Name"})
    {
        if (const auto found = node.attributes.find(name);
            found != node.attributes.end() && !found->second.empty())
        {
            return found->second;
        }
    }
    return "";
}

/// Turns nodes and edges into those of a network.
class GraphReader
{
  public:
    GraphReader(const std::string& name, const LinkDefaults& defaults, LinkNetwork& network)
        : m_name(name),
          m_defaults(defaults),
          m_network(network)
    {
    }

    void Read(const Graph& graph)
    {
        try
        {
            AddNodes(graph);
            for (const Graph::Edge& edge : graph.edges)
            {
                m_line = edge.line;
                AddEdge(edge);
            }
        }
        catch (const Error& error)
        {
            Fail(m_name, ":", m_line, ": ", error.what());
        }
        WarnOfDefaultSpeed(m_defaulted, m_name, m_defaults, m_network);
        WarnOfOneWayLinks();
        for (const auto& [attribute, isUsed] : m_bareSpeeds)
        {
            Warn(code::SPEED_UNIT,
                 Concat("the attribute ",
                        Quote(attribute),
                        " has no unit, and ",
                        isUsed ? "was read as bit/s" : "its values below a million were not used",
                        ". Give a unit in its name, as in 'bandwidth_Mbps', or in its values."));
        }
    }

  private:
    void Warn(const WarningCode& code, const std::string& message)
    {
        m_network.AddWarning({code, "", m_name + ": " + message});
    }

    /// @return whether labels take the place of ids, because one label is another node's id
    bool PrefersLabels(const Graph& graph)
    {
        std::set<std::string> ids;
        std::set<std::string> labels;
        for (const Graph::Node& node : graph.nodes)
        {
            ids.insert(node.id);
            labels.insert(GetLabel(node));
        }
        const auto clash =
            std::find_if(graph.nodes.begin(), graph.nodes.end(), [&ids](const Graph::Node& node) {
                return GetLabel(node) != node.id && ids.count(GetLabel(node)) > 0;
            });
        if (clash == graph.nodes.end())
        {
            return false;
        }
        if (graph.hasMadeUpIds && labels.size() == graph.nodes.size() && labels.count("") == 0)
        {
            return true;
        }
        Warn(code::AMBIGUOUS_NAME,
             Concat(Quote(GetLabel(*clash)),
                    " is the label of one node and the id of another. In demands and events it "
                    "means the id."));
        return false;
    }

    void AddNodes(const Graph& graph)
    {
        const bool prefersLabels = PrefersLabels(graph);
        std::set<std::string_view> ends;
        for (const Graph::Edge& edge : graph.edges)
        {
            ends.insert({edge.source, edge.target});
        }
        for (const Graph::Node& node : graph.nodes)
        {
            m_line = node.line;
            const std::string label = GetLabel(node);
            Require(!node.id.empty(), "a node has no id");
            Require(std::max(node.id.size(), label.size()) <= LONGEST_NAME,
                    "a node's id or label is longer than ",
                    LONGEST_NAME,
                    " bytes");
            Require(m_nodes.count(node.id) == 0, "there are two nodes ", Quote(node.id));
            if (!node.isGroup || ends.count(node.id) > 0)
            {
                m_nodes[node.id] = m_network.AddNode(prefersLabels ? label : node.id, label);
            }
        }
    }

    uint32_t GetEnd(const std::string& id, const char* end) const
    {
        const auto node = m_nodes.find(id);
        if (node == m_nodes.end())
        {
            Fail("the ", end, " of an edge is the unknown node ", Quote(id));
        }
        return node->second;
    }

    /// @return bit/s from the Topology Zoo's attributes
    static std::optional<double> GetZooSpeed(const Graph::Attributes& attributes)
    {
        std::string speed = GetValue(attributes, "LinkSpeedRaw");
        if (speed.empty())
        {
            speed = GetValue(attributes, "LinkSpeed");
            const std::string unit = GetValue(attributes, "LinkSpeedUnits");
            const std::optional<double> bare = ToNumber(speed);
            if (bare && *bare != 0 && !unit.empty())
            {
                speed += unit.size() == 1 ? unit + "bps" : unit;
            }
            else if (bare && *bare > 0 && *bare < LEAST_BARE_SPEED)
            {
                return std::nullopt;
            }
        }
        return speed.empty() || ToNumber(speed) == 0.0 ? std::nullopt
                                                       : std::optional(ParseBitRate(speed));
    }

    /// @return what the name of an attribute says, if it is that of a speed
    const std::optional<Quantity::Heading>& Understand(const std::string& attribute)
    {
        static const Quantity speed{
            "",
            Combine({"", "link"},
                    {"bandwidth", "bw", "speed", "datarate", "bitrate", "rate", "capacity", ""}),
            ToBitRateUnit};
        const auto [known, isNew] = m_meanings.try_emplace(attribute);
        if (isNew && attribute != "LinkSpeed")
        {
            known->second = speed.Read(ToColumn(attribute));
        }
        return known->second;
    }

    /// @return bit/s from an attribute such as "bandwidth" or "capacity_Gbps", or a label "10 Gb/s"
    std::optional<double> GetOtherSpeed(const Graph::Attributes& attributes)
    {
        std::map<std::size_t, std::string> byRank;
        for (const auto& attribute : attributes)
        {
            if (const auto& heading = Understand(attribute.first))
            {
                byRank.emplace(heading->rank, attribute.first);
            }
        }
        for (const auto& [rank, attribute] : byRank)
        {
            const std::string value = GetValue(attributes, attribute);
            const std::optional<double> bare = ToNumber(value);
            const std::string unit = Understand(attribute).value_or(Quantity::Heading{}).unit;
            const bool hasUnit = bare ? !unit.empty() : ToBitRateUnit(GetUnitOf(value)).has_value();
            if (hasUnit && bare != 0.0)
            {
                return ParseBitRate(bare ? value + unit : value);
            }
            if (!value.empty() && bare != 0.0)
            {
                m_bareSpeeds.emplace(attribute, bare >= LEAST_BARE_SPEED);
            }
            if (bare >= LEAST_BARE_SPEED)
            {
                return ParseBitRate(value);
            }
        }
        const std::string label = GetValue(attributes, "label");
        const std::string_view unit = GetUnitOf(label);
        const bool isSpeed =
            ToBitRateUnit(unit) && ToNumber(label.substr(0, label.size() - unit.size())) > 0.0;
        return isSpeed ? std::optional(ParseBitRate(label)) : std::nullopt;
    }

    static std::string_view GetUnitOf(std::string_view quantity)
    {
        return Trim(quantity.substr(quantity.find_last_of("0123456789") + 1));
    }

    void AddEdge(const Graph::Edge& edge)
    {
        const uint32_t from = GetEnd(edge.source, "source");
        const uint32_t to = GetEnd(edge.target, "target");
        const std::optional<double> speed = Blame("the speed of an edge", [&] {
            const std::optional<double> zoo = GetZooSpeed(edge.attributes);
            return zoo ? zoo : GetOtherSpeed(edge.attributes);
        });
        m_defaulted += speed ? 0 : 1;
        const double bitRate = speed.value_or(m_defaults.bitRate);
        if (edge.isDirected)
        {
            m_network.AddLink({from, to, bitRate, m_defaults.capacity}, std::nullopt);
        }
        else
        {
            m_network.AddLink(from, to, bitRate, m_defaults.capacity);
        }
    }

    /// yEd makes every edge directed, whatever its author meant.
    void WarnOfOneWayLinks()
    {
        std::set<std::pair<uint32_t, uint32_t>> pairs;
        for (const LinkNetwork::Port& port : m_network.GetPorts())
        {
            pairs.emplace(port.from, port.to);
        }
        const auto count = std::count_if(pairs.begin(), pairs.end(), [&pairs](const auto& pair) {
            return pairs.count({pair.second, pair.first}) == 0;
        });
        if (count > 0)
        {
            Warn(code::ONE_WAY_LINKS,
                 Concat(count,
                        " of its links are directed edges with no way back. For links in both "
                        "directions, save the graph as undirected, or in yEd take the arrowheads "
                        "off."));
        }
    }

    const std::string& m_name;                         //!< Of the file
    const LinkDefaults& m_defaults;                    //!< What it does not say
    LinkNetwork& m_network;                            //!< The result
    std::size_t m_line{0};                             //!< What is being read
    std::size_t m_defaulted{0};                        //!< Links without a speed
    std::unordered_map<std::string, uint32_t> m_nodes; //!< By id, and never by label
    std::map<std::string, std::optional<Quantity::Heading>> m_meanings; //!< Of attributes' names
    std::set<std::pair<std::string, bool>> m_bareSpeeds; //!< Attributes without a unit, and if used
};

// The Graph Modelling Language: keys, each followed by a number, a "string" or a [ list ] of more.

/// @return the character of an entity's name, such as "amp", "uuml" or "#252"; empty if unknown
std::string
ExpandEntity(std::string_view name)
{
    static const std::map<std::string, char32_t, std::less<>> codes = [] {
        std::map<std::string, char32_t, std::less<>> all =
            {{"quot", '"'}, {"amp", '&'}, {"apos", '\''}, {"lt", '<'}, {"gt", '>'}, {"nbsp", ' '}};
        char32_t code = 0xC0; // the letters of ISO 8859-1, in order
        for (const std::string& letter : SplitList(
                 "Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil Egrave Eacute Ecirc Euml "
                 "Igrave "
                 "Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave "
                 "Uacute Ucirc Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig "
                 "ccedil egrave eacute ecirc euml igrave iacute icirc iuml eth ntilde ograve "
                 "oacute "
                 "ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml",
                 ' '))
        {
            all[letter] = code++;
        }
        return all;
    }();
    if (!StartsWith(name, "#"))
    {
        const auto code = codes.find(name);
        return code == codes.end() ? "" : ToUtf8(code->second);
    }
    const bool isHex = StartsWith(name, "#x");
    name.remove_prefix(isHex ? 2 : 1);
    uint32_t code = 0;
    const char* const end = name.data() + name.size();
    return std::from_chars(name.data(), end, code, isHex ? 16 : 10).ptr == end && code > 0
               ? ToUtf8(code)
               : "";
}

/// @return a string with its entities expanded. The Topology Zoo also has a plain & in its labels.
std::string
ExpandEntities(std::string_view text)
{
    constexpr std::size_t longest = 10;
    std::string expanded;
    for (std::size_t i = 0; i < text.size(); ++i)
    {
        const std::size_t length = text[i] == '&' ? text.substr(i + 1, longest).find(';') : longest;
        const std::string character =
            length < longest ? ExpandEntity(text.substr(i + 1, length)) : "";
        expanded += character.empty() ? text.substr(i, 1) : character;
        i += character.empty() ? 0 : length + 1;
    }
    return expanded;
}

/// Turns the text into a tree.
class GmlParser
{
  public:
    GmlParser(std::string_view text, const std::string& name)
        : m_rest(text),
          m_name(name)
    {
    }

    /// Reads the keys of a list up to its bracket, or at depth 0 up to the end of the text.
    void ReadList(Element& list, std::size_t depth)
    {
        Check(depth <= Element::MAX_DEPTH, "lists are nested too deeply");
        for (std::string_view key = Next(); key != (depth == 0 ? "" : "]"); key = Next())
        {
            if (key.empty())
            {
                Check(false,
                      Concat("the list ",
                             Quote(list.name),
                             " of line ",
                             list.line,
                             " is not closed"));
            }
            if (key[0] == '"' || key[0] == '[' || key[0] == ']' || ToNumber(key))
            {
                Check(false, "expected a key, not " + Quote(key));
            }
            Check(++m_count <= Element::MAX_COUNT, "there are too many keys");
            Element& child = list.children.emplace_back(Element{std::string(key), m_line});
            const std::string_view value = Next();
            Check(!value.empty() && value != "]", "a key has no value");
            if (value == "[")
            {
                ReadList(child, depth + 1);
            }
            else
            {
                child.text =
                    Trim(value[0] == '"' ? ExpandEntities(value.substr(1, value.size() - 2))
                                         : std::string(value));
            }
        }
    }

  private:
    void Check(bool condition, std::string_view problem) const
    {
        Require(condition, m_name, ":", m_line, ": malformed GML: ", problem);
    }

    std::string_view Take(std::size_t length)
    {
        const std::string_view taken = m_rest.substr(0, length);
        m_rest.remove_prefix(taken.size());
        m_line += std::count(taken.begin(), taken.end(), '\n');
        return taken;
    }

    /// @return a word, a bracket, or a string with its quotes; empty at the end
    std::string_view Next()
    {
        for (Take(m_rest.find_first_not_of(" \t\n")); StartsWith(m_rest, "#");
             Take(m_rest.find_first_not_of(" \t\n")))
        {
            Take(m_rest.find('\n'));
        }
        if (StartsWith(m_rest, "\""))
        {
            const std::size_t close = m_rest.find('"', 1);
            Check(close != std::string_view::npos, "a string is not closed");
            return Take(close + 1);
        }
        return Take(std::max<std::size_t>(m_rest.find_first_of(" \t\n[]\""), 1));
    }

    std::string_view m_rest;   //!< What is still unread
    const std::string& m_name; //!< Of the file
    std::size_t m_line{1};     //!< Where that starts
    std::size_t m_count{0};    //!< Keys so far
};

std::string
GetText(const Element* list, const char* key)
{
    const Element* found = list != nullptr ? list->FindChild(key) : nullptr;
    return found != nullptr ? found->text : "";
}

Graph::Attributes
GetAttributes(const Element& owner)
{
    Graph::Attributes attributes;
    for (const Element& child : owner.children)
    {
        if (!child.text.empty())
        {
            attributes.emplace(child.name, child.text);
        }
    }
    attributes.emplace("label", GetText(owner.FindChild("LabelGraphics"), "text")); // from yEd
    return attributes;
}

} // namespace

void
AddGraph(const Graph& graph,
         const std::string& name,
         const LinkDefaults& defaults,
         LinkNetwork& network)
{
    GraphReader(name, defaults, network).Read(graph);
}

void
WarnOfDefaultSpeed(std::size_t count,
                   const std::string& name,
                   const LinkDefaults& defaults,
                   LinkNetwork& network)
{
    if (count > 0)
    {
        network.AddWarning({code::DEFAULT_SPEED,
                            "",
                            Concat(name,
                                   " gives no speed for ",
                                   count,
                                   " of its ",
                                   network.GetLinkCount(),
                                   " links. They take the default of ",
                                   defaults.bitRate / 1e6,
                                   " Mbps.")});
    }
}

Graph
ReadGml(const std::string& text, const std::string& name)
{
    Element root;
    GmlParser(text, name).ReadList(root, 0);
    const auto isGraph = [](const Element& element) { return element.name == "graph"; };
    const auto found = std::find_if(root.children.begin(), root.children.end(), isGraph);
    Require(found != root.children.end(), name, ": this GML has no graph");
    Require(std::none_of(found + 1, root.children.end(), isGraph),
            name,
            ": there is more than one graph");

    const bool isDirected = GetText(&*found, "directed") == "1";
    const bool isFromYed = StartsWith(GetText(&root, "Creator"), "yFiles");
    Graph graph;
    graph.hasMadeUpIds = true;
    for (const Element& child : found->children)
    {
        if (child.name == "node")
        {
            graph.nodes.push_back({child.line,
                                   GetText(&child, "id"),
                                   GetAttributes(child),
                                   GetText(&child, "isGroup") == "1"});
        }
        else if (child.name == "edge")
        {
            const Element* drawing = isFromYed ? child.FindChild("graphics") : nullptr;
            const bool hasOneArrow =
                GetText(drawing, "sourceArrow").empty() != GetText(drawing, "targetArrow").empty();
            graph.edges.push_back({child.line,
                                   GetText(&child, "source"),
                                   GetText(&child, "target"),
                                   GetAttributes(child),
                                   drawing != nullptr ? hasOneArrow : isDirected});
        }
    }
    return graph;
}

} // namespace ns3::ipa
