/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_HOP_TABLE_H
#define IPA_HOP_TABLE_H

#include "ns3/ipa-queueing-network.h"

#include <cstdint>
#include <vector>

namespace ns3::ipa
{

/// An order in which to solve queues, so that each comes after those that feed it where it can.
struct QueueOrder
{
    /// The network's index of the queue at each position; queues without traffic are left out
    std::vector<uint32_t> queues;
    /// The position after each group of queues that feed one another; most groups have one queue
    std::vector<uint32_t> groupEnds;
    /// For each position, the positions that it feeds
    std::vector<std::vector<uint32_t>> fed;
};

/// @return an order that serves every route and routing entry that the network ever has
QueueOrder OrderQueues(const QueueingNetwork& network);

/**
 * Who feeds whom. A hop is one flow's share of one queue; the traffic of the routing matrix has one
 * hop in each queue too. Rates are kept in slots: one for what leaves each hop, then the sources.
 * The hops of a queue are consecutive, and queues are known by their position in the solving order.
 */
class HopTable
{
  public:
    /// An input of a hop beyond its first.
    struct Feed
    {
        uint32_t hop;  //!< The hop fed
        uint32_t slot; //!< From where
        double share;  //!< The fraction of that slot's rate
    };

    /// The end of a route.
    struct Exit
    {
        uint32_t hop;  //!< The last hop
        uint32_t flow; //!< Its flow
    };

    /// The hops and feeds of a queue.
    struct Span
    {
        uint32_t firstHop{0};     //!< Its first hop, which is that of the matrix if it has one
        uint32_t endHop{0};       //!< One past its last
        uint32_t firstFeed{0};    //!< Its first feed
        uint32_t endFeed{0};      //!< One past its last
        bool hasMatrixHop{false}; //!< Whether traffic of the routing matrix can reach it
        double leavingShare{1};   //!< The fraction of served packets that do not return at once
    };

    /**
     * @param network a valid network, which must outlive the table
     * @param order the network's index of the queue at each position
     */
    HopTable(const QueueingNetwork& network, const std::vector<uint32_t>& order);

    /// Sends a flow along one of its routes, from the next Rewire() on.
    void SelectRoute(uint32_t flow, uint32_t route);

    /// Brings spans, inputs, feeds and exits up to date with the routes and the matrix at a time.
    void Rewire(double time);

    /// @return the slot of a flow's source
    uint32_t GetFlowSlot(uint32_t flow) const;

    /// @return the slot of the arrivals from outside at a position
    uint32_t GetArrivalSlot(uint32_t position) const;

    /// @return the number of slots; the last one stays zero
    uint32_t GetSlotCount() const;

    /// The position of a queue that has no traffic.
    static constexpr uint32_t NOWHERE = ~uint32_t{0};

    std::vector<uint32_t> positions; //!< For each queue of the network
    std::vector<Span> spans;         //!< For each position
    std::vector<uint32_t> inputs;    //!< For each hop, the first slot that feeds it
    std::vector<Feed> feeds;         //!< In order of their hops
    std::vector<Exit> exits;         //!< The ends of present and past routes

  private:
    /// Fills m_routeHops with each hop's rank in its queue, and counts the hops in endHop.
    /// @return the flows in the order in which it took them
    std::vector<uint32_t> RankHops();

    const QueueingNetwork& m_network;     //!< The network
    std::vector<uint32_t> m_routeHops;    //!< The hops of all routes of all flows
    std::vector<uint32_t> m_routeStarts;  //!< Where each route starts in them, and the last ends
    std::vector<uint32_t> m_firstRoutes;  //!< The index in those of each flow's first route
    std::vector<uint32_t> m_destinations; //!< For each hop and flow source, where its output goes
};

} // namespace ns3::ipa

#endif // IPA_HOP_TABLE_H
