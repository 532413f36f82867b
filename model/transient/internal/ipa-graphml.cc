/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "ipa-topology-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <memory>

#ifndef IPA_WITHOUT_XML
#include <libxml/SAX2.h>
#include <libxml/parser.h>
#endif

namespace ns3::ipa
{

std::string_view
Element::GetAttribute(std::string_view attribute) const
{
    const auto found =
        std::find_if(attributes.begin(), attributes.end(), [attribute](const auto& pair) {
            return pair.first == attribute;
        });
    return found == attributes.end() ? std::string_view() : found->second;
}

const Element*
Element::FindChild(std::string_view child) const
{
    const auto found =
        std::find_if(children.begin(), children.end(), [child](const Element& element) {
            return element.name == child;
        });
    return found == children.end() ? nullptr : &*found;
}

const Element*
Element::FindWithin(std::string_view descendant) const
{
    for (const Element& child : children)
    {
        if (const Element* found = child.name == descendant ? &child : child.FindWithin(descendant))
        {
            return found;
        }
    }
    return nullptr;
}

#ifdef IPA_WITHOUT_XML

Graph
ReadGraphMl(const std::string&, const std::string& name)
{
    Fail(name, ": a static build of ns-3 cannot read GraphML; configure it with --disable-static");
}

#else

namespace
{

const char*
ToChars(const xmlChar* text)
{
    return reinterpret_cast<const char*>(text);
}

/// Builds the tree from libxml2's events. Declarations of entities are refused, and no other file
/// is opened.
class TreeBuilder
{
  public:
    /// @return the root of text from ReadText(), which is in UTF-8 whatever it declares
    Element Parse(std::string_view text, const std::string& name)
    {
        // XML allows nothing before its declaration, but an editor may leave an empty line there.
        const std::size_t start = std::min(text.find_first_not_of(" \t\n"), text.size());
        m_skippedLines = std::count(text.begin(), text.begin() + start, '\n');
        text.remove_prefix(start);

        xmlInitParser();
        xmlSAXHandler handler = MakeHandler();
        m_parser.reset(xmlCreatePushParserCtxt(&handler, this, nullptr, 0, nullptr));
        Require(m_parser != nullptr, name, ": out of memory");
        xmlCtxtUseOptions(m_parser.get(), XML_PARSE_NOENT | XML_PARSE_NONET | XML_PARSE_IGNORE_ENC);
        do
        {
            const std::string_view chunk = text.substr(0, 1 << 20);
            text.remove_prefix(chunk.size());
            xmlParseChunk(m_parser.get(),
                          chunk.data(),
                          static_cast<int>(chunk.size()),
                          text.empty() ? 1 : 0);
        } while (!text.empty() && m_problem.empty());
        Require(m_problem.empty(), name, ":", m_problemLine, ": ", m_problem);
        Require(m_open.size() == 1 && m_open[0].children.size() == 1, name, ": malformed XML");
        return std::move(m_open[0].children[0]);
    }

  private:
    /// Runs a step for libxml2, through whose C code no exception may pass.
    template <typename Step>
    static void Guard(void* context, const Step& step)
    {
        auto& builder = *static_cast<TreeBuilder*>(context);
        try
        {
            if (builder.m_problem.empty())
            {
                step(builder);
            }
        }
        catch (const std::exception& error)
        {
            builder.m_problem = error.what();
            builder.m_problemLine = builder.GetLine();
        }
    }

    static xmlSAXHandler MakeHandler()
    {
        xmlSAXHandler handler{};
        handler.initialized = XML_SAX2_MAGIC;
        handler.startElementNs = [](void* context,
                                    const xmlChar* name,
                                    const xmlChar*,
                                    const xmlChar*,
                                    int,
                                    const xmlChar**,
                                    int count,
                                    int,
                                    const xmlChar** attributes) {
            Guard(context, [&](TreeBuilder& builder) { builder.Open(name, count, attributes); });
        };
        handler.endElementNs = [](void* context, const xmlChar*, const xmlChar*, const xmlChar*) {
            Guard(context, [](TreeBuilder& builder) { builder.Close(); });
        };
        handler.characters = [](void* context, const xmlChar* text, int length) {
            Guard(context, [&](TreeBuilder& builder) {
                builder.m_open.back().text.append(ToChars(text), length);
            });
        };
        handler.cdataBlock = handler.ignorableWhitespace = handler.characters;
        handler.entityDecl =
            [](void* context, const xmlChar*, int, const xmlChar*, const xmlChar*, xmlChar*) {
                Guard(context,
                      [](TreeBuilder&) { Fail("declarations of entities are not supported"); });
                xmlStopParser(static_cast<TreeBuilder*>(context)->m_parser.get());
            };
        handler.serror = [](void* context, auto* error) { // const from libxml2 2.12 on
            Guard(context, [error](TreeBuilder& builder) {
                Require(error->code != XML_ERR_DOCUMENT_END || builder.m_open.size() == 1,
                        "malformed XML: the file is cut short within ",
                        Quote(builder.m_open.back().name));
                Require(error->level != XML_ERR_FATAL,
                        "malformed XML: ",
                        Printable(Trim(error->message != nullptr ? error->message : "")));
            });
        };
        return handler;
    }

    std::size_t GetLine() const
    {
        return m_skippedLines + xmlSAX2GetLineNumber(m_parser.get());
    }

    void Open(const xmlChar* name, int count, const xmlChar** attributes)
    {
        Require(m_open.size() <= Element::MAX_DEPTH,
                "elements are nested more than ",
                Element::MAX_DEPTH,
                " deep");
        Require(++m_count <= Element::MAX_COUNT,
                "there are more than ",
                Element::MAX_COUNT,
                " elements");
        m_open.push_back({ToChars(name), GetLine()});
        // Each attribute has five pointers: name, prefix, namespace, value, and the value's end.
        for (; count > 0; --count, attributes += 5)
        {
            const std::string_view value(ToChars(attributes[3]), attributes[4] - attributes[3]);
            m_open.back().attributes.emplace_back(ToChars(attributes[0]), Trim(value));
        }
    }

    void Close()
    {
        Element element = std::move(m_open.back());
        m_open.pop_back();
        element.text = std::string(Trim(element.text));
        m_open.back().children.push_back(std::move(element));
    }

    /// Frees the parser, and the document in which libxml2 keeps any entities.
    static void Free(xmlParserCtxt* parser)
    {
        xmlFreeDoc(parser->myDoc);
        xmlFreeParserCtxt(parser);
    }

    std::unique_ptr<xmlParserCtxt, void (*)(xmlParserCtxt*)> m_parser{nullptr, Free}; //!< libxml2's
    std::vector<Element> m_open{1}; //!< The document, then the elements that are not yet closed
    std::size_t m_count{0};         //!< Elements so far
    std::size_t m_skippedLines{0};  //!< Before the text that libxml2 sees
    std::string m_problem;          //!< The first error
    std::size_t m_problemLine{0};   //!< Where it is
};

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
    return GraphMlReader(name).Read(TreeBuilder().Parse(text, name));
}

#endif

} // namespace ns3::ipa
