/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../io/internal/ipa-xml.h"
#include "ipa-topology-formats.h"

#include "ns3/ipa-error.h"

namespace ns3::ipa
{

namespace
{

/// Collects the nodes and edges of a GraphML document.
class GraphMlReader
{
  public:
    explicit GraphMlReader(const std::string& name)
        : m_name(name)
    {
    }

    Graph Read(const Element& root)
    {
        Check(root.name == "graphml",
              root,
              Concat("this XML is not GraphML: its root is ", Quote(root.name)));
        std::size_t graphs = 0;
        for (const Element& child : root.children)
        {
            if (child.name == "key")
            {
                ReadKey(child);
            }
        }
        for (const Element& child : root.children)
        {
            if (child.name == "graph")
            {
                Check(++graphs == 1, child, "there is more than one graph");
                ReadGraph(child);
            }
        }
        return std::move(m_graph);
    }

  private:
    void Check(bool condition, const Element& element, const std::string& problem) const
    {
        Require(condition, m_name, ":", element.line, ": ", problem);
    }

    /// NetworkX declares one attribute by several keys if its values differ in type.
    void ReadKey(const Element& key)
    {
        constexpr std::size_t mostDefaults = 100; // each is copied to every node or edge
        const std::string id(key.GetAttribute("id"));
        const std::string_view declared = key.GetAttribute("attr.name");
        const std::string_view domain = key.GetAttribute("for");
        const Element* fallback = key.FindChild("default");
        for (const std::string owner : {"node", "edge"})
        {
            if (domain == owner || domain == "all" || domain.empty())
            {
                const std::string& name = m_keys[{owner, id}] = declared.empty() ? id : declared;
                if (fallback != nullptr && fallback->text.size() + name.size() < 1000)
                {
                    m_defaults[owner].emplace(name, fallback->text);
                    Check(m_defaults[owner].size() <= mostDefaults,
                          key,
                          "too many keys have a default");
                }
            }
        }
    }

    /**
     * @param owner a node or an edge
     * @param drawnLabel the element in which yEd keeps its label
     * @return its attributes
     */
    Graph::Attributes GetAttributes(const Element& owner, const char* drawnLabel)
    {
        Graph::Attributes attributes;
        std::string drawn;
        for (const Element& data : owner.children)
        {
            if (data.name != "data")
            {
                continue;
            }
            const std::string id(data.GetAttribute("key"));
            const auto key = m_keys.find({owner.name, id});
            if (!data.text.empty())
            {
                attributes.emplace(key == m_keys.end() ? id : key->second, data.text);
            }
            if (drawn.empty())
            {
                drawn = FindDrawnText(data, drawnLabel);
            }
        }
        if (!drawn.empty())
        {
            attributes.emplace("label", drawn);
        }
        attributes.insert(m_defaults[owner.name].begin(), m_defaults[owner.name].end());
        return attributes;
    }

    /// @return the first label that is not empty, as yEd or yEd Live writes it
    static std::string FindDrawnText(const Element& element, const char* drawnLabel)
    {
        std::string text(element.name == drawnLabel || element.name == "Label.Text" ? element.text
                         : element.name == "Label" ? element.GetAttribute("Text")
                                                   : std::string_view());
        for (auto child = element.children.begin(); text.empty() && child != element.children.end();
             ++child)
        {
            text = FindDrawnText(*child, drawnLabel);
        }
        return text;
    }

    static bool IsDirected(const Element& edge, const Element& graph)
    {
        if (const Element* arrows = edge.FindWithin("Arrows")) // yEd's picture says what is meant
        {
            return (arrows->GetAttribute("source") == "none") !=
                   (arrows->GetAttribute("target") == "none");
        }
        const std::string directed = ToLower(edge.GetAttribute("directed"));
        return directed.empty() ? graph.GetAttribute("edgedefault") == "directed"
                                : directed == "true" || directed == "1";
    }

    void ReadGraph(const Element& graph)
    {
        for (const Element& child : graph.children)
        {
            Check(child.name != "hyperedge", child, "hyperedges are not links");
            if (child.name == "node")
            {
                const Element* members = child.FindChild("graph");
                m_graph.nodes.push_back({child.line,
                                         std::string(child.GetAttribute("id")),
                                         GetAttributes(child, "NodeLabel"),
                                         members != nullptr});
                if (members != nullptr)
                {
                    ReadGraph(*members);
                }
            }
            else if (child.name == "edge")
            {
                m_graph.edges.push_back({child.line,
                                         std::string(child.GetAttribute("source")),
                                         std::string(child.GetAttribute("target")),
                                         GetAttributes(child, "EdgeLabel"),
                                         IsDirected(child, graph)});
            }
        }
    }

    const std::string& m_name;                                         //!< Of the file
    Graph m_graph;                                                     //!< The result
    std::map<std::string, Graph::Attributes> m_defaults;               //!< Of "node" and of "edge"
    std::map<std::pair<std::string, std::string>, std::string> m_keys; //!< Names by owner and id
};

} // namespace

Graph
ReadGraphMl(const std::string& text, const std::string& name)
{
    return GraphMlReader(name).Read(ParseXml(text, name));
}

} // namespace ns3::ipa
