/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-hop-routing.h"

#include "ipa-topology-formats.h"

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr uint32_t UNREACHED = ~uint32_t{0}; //!< The via of a node that a search has not reached
constexpr uint32_t ORIGIN = UNREACHED - 1;   //!< The via of the node where it started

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
    explicit BridgeTree(const LinkNetwork& network)
        : islandOf(network.GetNodeCount())
    {
        // First a tree that spans each connected part of the network.
        std::vector<std::vector<uint32_t>> neighbours(network.GetNodeCount());
        for (const LinkNetwork::Port& port : network.GetPorts())
        {
            neighbours[port.from].push_back(port.to);
            neighbours[port.to].push_back(port.from);
        }
        std::vector<uint32_t> parents(neighbours.size(), NO_SHORE);
        std::vector<uint32_t> depths(neighbours.size()); // 1 for a root
        std::vector<uint32_t> order;                     // the nodes, each after its parent
        for (uint32_t root = 0, next = 0; root < neighbours.size(); ++root)
        {
            if (depths[root] == 0)
            {
                depths[root] = 1;
                order.push_back(root);
            }
            for (; next < order.size(); ++next)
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

        // A port outside that forest closes a cycle, and no edge on a cycle is a bridge.
        std::vector<uint32_t> above(
            network.GetNodeCount()); // a higher node of the island, or itself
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
            if (parents[port.from] == port.to || parents[port.to] == port.from)
            {
                continue;
            }
            for (uint32_t a = findGate(port.from), b = findGate(port.to); a != b; a = findGate(a))
            {
                if (depths[a] < depths[b])
                {
                    std::swap(a, b);
                }
                above[a] = parents[a];
            }
        }
        for (const uint32_t node : order)
        {
            if (above[node] == node)
            {
                islandOf[node] = islands.size();
                islands.push_back({node, parents[node]});
            }
            else
            {
                islandOf[node] = islandOf[above[node]];
            }
        }
    }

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
    explicit RouteFinder(const LinkNetwork& network)
        : m_ports(network.GetPorts()),
          m_up(m_ports.size(), 1),
          m_tree(network),
          m_islands(m_tree.islands.size()),
          m_distances(network.GetNodeCount())
    {
        for (Direction* direction : {&m_forward, &m_backward})
        {
            const bool forward = direction == &m_forward;
            std::vector<std::tuple<uint32_t, uint32_t, double, uint32_t>> arcs;
            for (uint32_t index = 0; index < m_ports.size(); ++index)
            {
                const LinkNetwork::Port& port = m_ports[index];
                arcs.emplace_back(forward ? port.from : port.to,
                                  forward ? port.to : port.from,
                                  -port.bitRate.At(0),
                                  index);
            }
            std::sort(arcs.begin(), arcs.end());
            direction->firstArcs.resize(network.GetNodeCount() + 1);
            for (const auto& [node, neighbour, slowness, port] : arcs)
            {
                const uint32_t island = m_tree.islandOf[node];
                if (island == m_tree.islandOf[neighbour])
                {
                    ++direction->firstArcs[node + 1];
                    direction->arcs.push_back({neighbour, port});
                }
                else if (island > m_tree.islandOf[neighbour])
                {
                    (forward ? m_islands[island].exits : m_islands[island].entries).push_back(port);
                }
            }
            std::partial_sum(direction->firstArcs.begin(),
                             direction->firstArcs.end(),
                             direction->firstArcs.begin());
            direction->vias.assign(network.GetNodeCount(), UNREACHED);
        }
    }

    /// Allows or forbids a port.
    void SetUp(uint32_t port, bool up)
    {
        m_up[port] = up ? 1 : 0;
        ++m_version;
    }

    /// @return whether all of these ports are up
    bool Works(const std::vector<uint32_t>& route) const
    {
        return std::all_of(route.begin(), route.end(), [this](uint32_t port) {
            return m_up[port] != 0;
        });
    }

    /**
     * @param source a node
     * @param destination another
     * @param following how many of the next calls have the same destination, and so reuse work
     * @return the ports from one to the other; none if there is no route
     */
    std::vector<uint32_t> Find(uint32_t source, uint32_t destination, std::size_t following)
    {
        // Climb from both ends to their common island. The later island cannot be that one.
        m_route.clear();
        m_descent.clear();
        uint32_t at = source;
        uint32_t target = destination;
        while (m_tree.islandOf[at] != m_tree.islandOf[target])
        {
            const uint32_t island = std::max(m_tree.islandOf[at], m_tree.islandOf[target]);
            const auto [gate, shore] = m_tree.islands[island];
            if (shore == BridgeTree::NO_SHORE)
            {
                return {};
            }
            if (island == m_tree.islandOf[target])
            {
                m_descent.push_back(target);
                target = shore;
            }
            else if (CrossIsland(at, gate, following) && CrossBridge(m_islands[island].exits))
            {
                at = shore;
            }
            else
            {
                return {};
            }
        }
        bool works = CrossIsland(at, target, following);
        for (auto node = m_descent.rbegin(); works && node != m_descent.rend(); ++node)
        {
            const uint32_t island = m_tree.islandOf[*node];
            works = CrossBridge(m_islands[island].entries) &&
                    CrossIsland(m_tree.islands[island].gate, *node, following);
        }
        return works ? m_route : std::vector<uint32_t>();
    }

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
        void Restart(Direction& direction, uint32_t node)
        {
            for (const uint32_t old : reached)
            {
                direction.vias[old] = UNREACHED;
            }
            reached.assign(1, node);
            direction.vias[node] = ORIGIN;
            frontier = 0;
        }

        /// @return the size of the last level
        std::size_t GetWidth() const
        {
            return reached.size() - frontier;
        }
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
    void Expand(Direction& direction, Search& search)
    {
        for (const std::size_t end = search.reached.size(); search.frontier < end;
             ++search.frontier)
        {
            const uint32_t node = search.reached[search.frontier];
            for (uint32_t i = direction.firstArcs[node]; i < direction.firstArcs[node + 1]; ++i)
            {
                const auto [neighbour, port] = direction.arcs[i];
                if (direction.vias[neighbour] == UNREACHED && m_up[port] != 0)
                {
                    direction.vias[neighbour] = port;
                    search.reached.push_back(neighbour);
                    if (&direction == &m_backward)
                    {
                        m_distances[neighbour] = m_distances[node] + 1;
                    }
                }
            }
        }
    }

    /// Appends the first port that is up to m_route. @return whether there is one
    bool CrossBridge(const std::vector<uint32_t>& ports)
    {
        const auto port =
            std::find_if(ports.begin(), ports.end(), [this](uint32_t p) { return m_up[p] != 0; });
        if (port != ports.end())
        {
            m_route.push_back(*port);
        }
        return port != ports.end();
    }

    /// Find() within an island, which appends to m_route. @return whether there is a route
    bool CrossIsland(uint32_t source, uint32_t destination, std::size_t following)
    {
        if (source == destination)
        {
            return true;
        }
        IslandState& island = m_islands[m_tree.islandOf[source]];
        Search& forward = m_fromSource;
        Search& backward = island.backward;
        if (island.version != m_version || backward.reached.front() != destination)
        {
            backward.Restart(m_backward, destination);
            m_distances[destination] = 0;
            island.version = m_version;
        }
        forward.Restart(m_forward, source);

        // The forward search reaches the nodes of a level in the order of their preferred routes.
        const auto isKnown = [this](uint32_t node) { return m_backward.vias[node] != UNREACHED; };
        uint32_t meeting = source;
        while (!isKnown(meeting))
        {
            if (forward.GetWidth() == 0 || backward.GetWidth() == 0)
            {
                return false;
            }
            const bool isForward = forward.GetWidth() * (following + 1) < backward.GetWidth();
            Expand(isForward ? m_forward : m_backward, isForward ? forward : backward);
            const auto level =
                forward.reached.begin() + static_cast<std::ptrdiff_t>(forward.frontier);
            const auto found = std::find_if(level, forward.reached.end(), isKnown);
            meeting = found == forward.reached.end() ? meeting : *found;
        }

        const auto start = static_cast<std::ptrdiff_t>(m_route.size());
        for (uint32_t node = meeting; node != source; node = m_ports[m_route.back()].from)
        {
            m_route.push_back(m_forward.vias[node]);
        }
        std::reverse(m_route.begin() + start, m_route.end());
        for (uint32_t node = meeting; node != destination;)
        {
            const Arc* arc = &m_forward.arcs[m_forward.firstArcs[node]];
            while (!isKnown(arc->node) || m_distances[arc->node] + 1 != m_distances[node] ||
                   m_up[arc->port] == 0)
            {
                ++arc;
            }
            m_route.push_back(arc->port);
            node = arc->node;
        }
        return true;
    }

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

/// Keeps the routes of all flows up to date as ports go down and up.
class FlowRouter
{
  public:
    explicit FlowRouter(const LinkNetwork& network)
        : m_demands(network.GetFlows()),
          m_finder(network),
          m_byDestination(m_demands.size())
    {
        std::iota(m_byDestination.begin(), m_byDestination.end(), 0);
        std::sort(m_byDestination.begin(), m_byDestination.end(), [this](uint32_t a, uint32_t b) {
            return m_demands[a].destination < m_demands[b].destination;
        });
        flows.reserve(m_demands.size());
        for (const LinkNetwork::Demand& demand : m_demands)
        {
            flows.push_back({demand.name, demand.rate, {}});
        }
    }

    /// Applies the changes of one time. The first time is 0.
    void Update(double time, const std::vector<std::pair<uint32_t, bool>>& changes)
    {
        bool anyRecovered = false;
        for (const auto& [port, up] : changes)
        {
            m_finder.SetUp(port, up);
            anyRecovered = anyRecovered || up;
            m_downAtStart += time == 0 ? 1 : 0;
        }
        std::vector<uint32_t> searches;
        for (const uint32_t flow : m_byDestination)
        {
            const LinkNetwork::Demand& demand = m_demands[flow];
            const auto& routes = flows[flow].routes;
            if (!demand.reroutes || (!demand.route.empty() && m_finder.Works(demand.route)))
            {
                Take(flow, time, demand.route);
            }
            else if (time > 0 && m_downAtStart == 0 && m_finder.Works(routes.front().queues))
            {
                Take(flow, time, routes.front().queues); // the best of the whole network
            }
            else if (time == 0 || anyRecovered || !m_finder.Works(routes.back().queues))
            {
                searches.push_back(flow);
            }
        }
        for (auto flow = searches.begin(), runEnd = flow; flow != searches.end(); ++flow)
        {
            const LinkNetwork::Demand& demand = m_demands[*flow];
            while (runEnd != searches.end() && m_demands[*runEnd].destination == demand.destination)
            {
                ++runEnd;
            }
            Take(*flow, time, m_finder.Find(demand.source, demand.destination, runEnd - flow - 1));
        }
    }

    std::vector<QueueingNetwork::Flow> flows; //!< With their routes so far

  private:
    void Take(uint32_t flow, double time, const std::vector<uint32_t>& route)
    {
        auto& routes = flows[flow].routes;
        if (routes.empty() || routes.back().queues != route)
        {
            m_hops += route.size();
            Require(m_hops <= MAX_NETWORK_HOPS,
                    "the routes have more than ",
                    MAX_NETWORK_HOPS,
                    " hops");
            routes.push_back({time, route});
        }
    }

    const std::vector<LinkNetwork::Demand>& m_demands; //!< What is to be routed
    RouteFinder m_finder;                              //!< The search
    std::vector<uint32_t> m_byDestination;             //!< The flows in order of destination
    std::size_t m_downAtStart{0};                      //!< Ports that are down at time 0
    std::size_t m_hops{0};                             //!< Of all routes so far
};

} // namespace

std::vector<QueueingNetwork::Flow>
RouteFlows(const LinkNetwork& network, const std::vector<QueueingNetwork::Station>& queues)
{
    std::map<double, std::vector<std::pair<uint32_t, bool>>> changes{{0, {}}};
    for (uint32_t port = 0; port < queues.size(); ++port)
    {
        double before = 1;
        for (const auto& [time, up] : queues[port].up.GetSteps())
        {
            if (up != before)
            {
                changes[time].emplace_back(port, up != 0);
            }
            before = up;
        }
    }
    constexpr std::size_t mostUpdates = 1000000000;
    Require(changes.size() * network.GetFlows().size() <= mostUpdates,
            "too much work: links fail or recover at ",
            changes.size(),
            " times, each for ",
            network.GetFlows().size(),
            " flows");
    FlowRouter router(network);
    for (const auto& [time, ports] : changes)
    {
        router.Update(time, ports);
    }
    return std::move(router.flows);
}

std::optional<uint32_t>
FindRedundantLink(const LinkNetwork& network,
                  const std::vector<QueueingNetwork::Station>& queues,
                  const std::vector<uint32_t>& candidates)
{
    RouteFinder finder(network);
    for (uint32_t port = 0; port < queues.size(); ++port)
    {
        finder.SetUp(port, queues[port].up.At(0) != 0);
    }
    for (const uint32_t port : candidates)
    {
        finder.SetUp(port, false);
        if (!finder.Find(network.GetPorts()[port].from, network.GetPorts()[port].to, 0).empty())
        {
            return network.GetLinkOf(port);
        }
        finder.SetUp(port, true);
    }
    return std::nullopt;
}

} // namespace ns3::ipa
