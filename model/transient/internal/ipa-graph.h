/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_GRAPH_H
#define IPA_GRAPH_H

#include "ns3/ipa-link-network.h"

#include <map>
#include <string>
#include <vector>

namespace ns3::ipa
{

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

} // namespace ns3::ipa

#endif // IPA_GRAPH_H
