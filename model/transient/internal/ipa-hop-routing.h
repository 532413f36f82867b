/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_HOP_ROUTING_H
#define IPA_HOP_ROUTING_H

#include "ns3/ipa-link-network.h"

#include <cstdint>
#include <vector>

namespace ns3::ipa
{

/**
 * A network cut at its bridges: the pairs of neighbours between which there is no other way, in
 * either direction. What remains are islands, which the bridges join into trees.
 */
struct BridgeTree
{
    /// The shore of an island at the root of a tree.
    static constexpr uint32_t NO_SHORE = ~uint32_t{0};

    /// Nodes that no bridge separates.
    struct Island
    {
        uint32_t gate;  //!< Its node at the bridge towards the root
        uint32_t shore; //!< The node at the other end of that bridge
    };

    /// @param network the network; all its ports count as up
    explicit BridgeTree(const LinkNetwork& network);

    std::vector<Island> islands;    //!< Each comes after those between it and its root
    std::vector<uint32_t> islandOf; //!< For each node
};

/**
 * Finds routes of fewest hops by breadth-first search from both ends, which in a large network
 * visits few of its nodes. Of equally short routes it takes the first in the order of neighbours,
 * so routes to one destination form a tree, and a failure moves only the routes that it cuts.
 *
 * Every route between two islands crosses the same bridges, so a search stays within one island.
 */
class RouteFinder
{
  public:
    /// @param network the network, which must outlive this object; all its ports count as up
    explicit RouteFinder(const LinkNetwork& network);

    /// Allows or forbids a port.
    void SetUp(uint32_t port, bool up);

    /// @return whether all of these ports are up
    bool Works(const std::vector<uint32_t>& route) const;

    /**
     * @param source a node
     * @param destination another
     * @param following how many of the next calls have the same destination, and so reuse work
     * @return the ports from one to the other; none if there is no route
     */
    std::vector<uint32_t> Find(uint32_t source, uint32_t destination, std::size_t following = 0);

  private:
    /// A way to or from a neighbour.
    struct Arc
    {
        uint32_t node; //!< The neighbour
        uint32_t port; //!< The port between them
    };

    /// The islands as the searches from one end see them.
    struct Direction
    {
        std::vector<uint32_t> firstArcs; //!< For each node, where its arcs start
        std::vector<Arc> arcs;           //!< In order of preference, without the bridges
        std::vector<uint32_t> vias;      //!< For each node, the port by which it was reached
    };

    /// A search from one end.
    struct Search
    {
        std::vector<uint32_t> reached; //!< The nodes, in the order in which they were reached
        std::size_t frontier{0};       //!< Where the last level starts in that list

        /// Forgets all but one node.
        void Restart(Direction& direction, uint32_t node);

        /// @return the size of the last level
        std::size_t GetWidth() const;
    };

    /// What is kept for an island.
    struct IslandState
    {
        std::vector<uint32_t> exits;   //!< The ports from its gate to its shore, the best first
        std::vector<uint32_t> entries; //!< Those of the other direction
        Search backward;               //!< From the last destination in it
        uint64_t version{0};           //!< The m_version for which that search holds
    };

    /// Adds a level to a search.
    void Expand(Direction& direction, Search& search);

    /// Appends the first port that is up to m_route. @return whether there is one
    bool CrossBridge(const std::vector<uint32_t>& ports);

    /// Find() within an island, which appends to m_route. @return whether there is a route
    bool CrossIsland(uint32_t source, uint32_t destination, std::size_t following);

    const std::vector<LinkNetwork::Port>& m_ports; //!< The network's ports
    std::vector<uint8_t> m_up;                     //!< For each port
    BridgeTree m_tree;                             //!< The islands
    std::vector<IslandState> m_islands;            //!< For each of them
    Direction m_forward;                           //!< From the source
    Direction m_backward;                          //!< From the destination
    Search m_fromSource;                           //!< The last forward search
    std::vector<uint32_t> m_distances; //!< To their island's destination, of nodes it has reached
    std::vector<uint32_t> m_route;     //!< The route being found
    std::vector<uint32_t> m_descent;   //!< Its last node in each island that it enters by a gate
    uint64_t m_version{1};             //!< Grows whenever a port goes down or up
};

/**
 * @param network a network
 * @param queues the queue of each port, which says when it is up
 * @return its flows, with the routes that they take over time
 */
std::vector<QueueingNetwork::Flow> RouteFlows(const LinkNetwork& network,
                                              const std::vector<QueueingNetwork::Station>& queues);

} // namespace ns3::ipa

#endif // IPA_HOP_ROUTING_H
