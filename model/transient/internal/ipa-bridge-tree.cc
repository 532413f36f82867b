/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-bridge-tree.h"

#include <numeric>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// A tree that spans each connected part of a network.
struct SpanningForest
{
    explicit SpanningForest(const LinkNetwork& network)
        : parents(network.GetNodeCount(), BridgeTree::NO_SHORE),
          depths(network.GetNodeCount())
    {
        std::vector<std::vector<uint32_t>> neighbours(network.GetNodeCount());
        for (const LinkNetwork::Port& port : network.GetPorts())
        {
            neighbours[port.from].push_back(port.to);
            neighbours[port.to].push_back(port.from);
        }
        for (uint32_t root = 0; root < neighbours.size(); ++root)
        {
            if (depths[root] > 0)
            {
                continue;
            }
            depths[root] = 1;
            order.push_back(root);
            for (std::size_t next = order.size() - 1; next < order.size(); ++next)
            {
                const uint32_t node = order[next];
                for (const uint32_t neighbour : neighbours[node])
                {
                    if (depths[neighbour] == 0)
                    {
                        depths[neighbour] = depths[node] + 1;
                        parents[neighbour] = node;
                        order.push_back(neighbour);
                    }
                }
            }
        }
    }

    std::vector<uint32_t> parents; //!< For each node
    std::vector<uint32_t> depths;  //!< For each node; 1 for a root
    std::vector<uint32_t> order;   //!< The nodes, each after its parent
};

} // namespace

BridgeTree::BridgeTree(const LinkNetwork& network)
    : islandOf(network.GetNodeCount())
{
    // A port outside the forest closes a cycle, and no edge on a cycle is a bridge.
    const SpanningForest forest(network);
    std::vector<uint32_t> above(network.GetNodeCount()); // a higher node of the island, or itself
    std::iota(above.begin(), above.end(), 0);
    const auto findGate = [&above](uint32_t node) {
        while (above[node] != node)
        {
            node = above[node] = above[above[node]];
        }
        return node;
    };
    for (const LinkNetwork::Port& port : network.GetPorts())
    {
        if (forest.parents[port.from] == port.to || forest.parents[port.to] == port.from)
        {
            continue;
        }
        for (uint32_t a = findGate(port.from), b = findGate(port.to); a != b; a = findGate(a))
        {
            if (forest.depths[a] < forest.depths[b])
            {
                std::swap(a, b);
            }
            above[a] = forest.parents[a];
        }
    }
    for (const uint32_t node : forest.order)
    {
        if (above[node] == node)
        {
            islandOf[node] = islands.size();
            islands.push_back({node, forest.parents[node]});
        }
        else
        {
            islandOf[node] = islandOf[above[node]];
        }
    }
}

} // namespace ns3::ipa
