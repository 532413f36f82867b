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
 * Finds routes of fewest hops by breadth-first search from both ends, which in a large network
 * visits few of its nodes. Of equally short routes it takes the first in the order of neighbours,
 * so routes to one destination form a tree, and a failure moves only the routes that it cuts.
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

    /// The search from one end.
    struct Search
    {
        std::vector<uint32_t> firstArcs; //!< For each node, where its arcs start
        std::vector<Arc> arcs;           //!< In order of preference
        std::vector<uint32_t> vias;      //!< For each node, the port by which it was reached
        std::vector<uint32_t> reached;   //!< The nodes, in the order in which they were reached
        std::size_t frontier{0};         //!< Where the last level starts in that list

        /// Forgets all but one node.
        void Restart(uint32_t node);

        /// @return the size of the last level
        std::size_t GetWidth() const;
    };

    /// Adds a level to a search.
    void Expand(Search& search);

    const std::vector<LinkNetwork::Port>& m_ports; //!< The network's ports
    std::vector<uint8_t> m_up;                     //!< For each port
    Search m_forward;                              //!< From the source
    Search m_backward;                             //!< From the destination
    std::vector<uint32_t> m_distances;             //!< To the destination, of nodes it has reached
    bool m_stale{true};                            //!< Whether the backward search is out of date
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
