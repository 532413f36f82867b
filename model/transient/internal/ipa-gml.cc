/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../io/internal/ipa-text-file.h"
#include "ipa-topology-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <charconv>

// The Graph Modelling Language: keys, each followed by a number, a "string" or a [ list ] of more.

namespace ns3::ipa
{

namespace
{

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
