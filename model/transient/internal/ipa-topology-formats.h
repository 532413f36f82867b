/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TOPOLOGY_FORMATS_H
#define IPA_TOPOLOGY_FORMATS_H

#include "ns3/ipa-error.h"
#include "ns3/ipa-link-network.h"
#include "ns3/ipa-queueing-network.h"

#include <cstddef>
#include <map>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

// The readers behind ipa-topology-file.h. Each takes decoded text and the file's name.

namespace ns3::ipa
{

/// The largest rate or time. Their products and squares stay far from overflow.
constexpr double MAX_TRANSIENT_VALUE = 1e18;

constexpr std::size_t MAX_NETWORK_NODES = 1000000;  //!< The most nodes of a LinkNetwork
constexpr std::size_t MAX_NETWORK_LINKS = 4000000;  //!< Its most links
constexpr std::size_t MAX_NETWORK_FLOWS = 4000000;  //!< Its most flows
constexpr std::size_t MAX_NETWORK_HOPS = 50000000;  //!< The most hops of all routes together
constexpr std::size_t MAX_CURVE_POINTS = 100000000; //!< The most queues times sample times

/// Throws an Error that starts with the place, unless every value is from 0 to the maximum.
template <typename... Place>
void
RequireWithin(const Timeline& timeline, double maximum, const Place&... place)
{
    for (const auto& [time, value] : timeline.GetSteps())
    {
        if (!(value >= 0 && value <= maximum))
        {
            Fail(place..., " is ", value, " at ", time, " s, but must be from 0 to ", maximum);
        }
    }
}

/// An element of XML, or a key of GML with its value or list.
struct Element
{
    /// Elements are nested at most this deep.
    static constexpr std::size_t MAX_DEPTH = 100;

    /// A file has at most this many.
    static constexpr std::size_t MAX_COUNT = 10'000'000;

    std::string name;                                              //!< Without a namespace
    std::size_t line{0};                                           //!< Where it starts
    std::string text{};                                            //!< Its own text, trimmed
    std::vector<std::pair<std::string, std::string>> attributes{}; //!< Names and trimmed values
    std::vector<Element> children{};                               //!< In order

    /// @return the value of an attribute, or empty
    std::string_view GetAttribute(std::string_view attribute) const;

    /// @return the first child of that name, or null
    const Element* FindChild(std::string_view child) const;

    /// @return the same among all that it contains, at any depth
    const Element* FindWithin(std::string_view descendant) const;
};

/// What a file of GraphML or GML holds, before its attributes are given a meaning.
struct Graph
{
    /// Values by name.
    using Attributes = std::map<std::string, std::string>;

    /// A node.
    struct Node
    {
        std::size_t line;      //!< Where it stands in the file
        std::string id;        //!< What edges call it
        Attributes attributes; //!< Its label, among others
        bool isGroup;          //!< Whether it is a frame drawn round other nodes
    };

    /// An edge.
    struct Edge
    {
        std::size_t line;      //!< Where it stands in the file
        std::string source;    //!< A node's id
        std::string target;    //!< Another's
        Attributes attributes; //!< Its speed, among others
        bool isDirected;       //!< Whether it leads one way
    };

    std::vector<Node> nodes;  //!< In the file's order
    std::vector<Edge> edges;  //!< The same
    bool hasMadeUpIds{false}; //!< Whether ids are mere numbers, which must give way to labels
};

/**
 * Add a graph's nodes and links to a network, with warnings about what is in doubt.
 * @param graph the graph
 * @param name its file's name, for messages
 * @param defaults what it does not say
 * @param network an empty network
 */
void AddGraph(const Graph& graph,
              const std::string& name,
              const LinkDefaults& defaults,
              LinkNetwork& network);

/// Adds a warning that so many links took the default speed, if there are any.
void WarnOfDefaultSpeed(std::size_t count,
                        const std::string& name,
                        const LinkDefaults& defaults,
                        LinkNetwork& network);

/// @return the graph of a GraphML file
Graph ReadGraphMl(const std::string& text, const std::string& name);

/// @return the graph of a GML file
Graph ReadGml(const std::string& text, const std::string& name);

/// Adds the flows of a table of demands, or none of them on an error.
void ReadDemandTable(std::string text, const std::string& name, LinkNetwork& network);

} // namespace ns3::ipa

#endif // IPA_TOPOLOGY_FORMATS_H
