/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#define BOOST_ALLOW_DEPRECATED_HEADERS // Boost.Graph 1.74 includes some itself

#include "ipa-network-stepper.h"

#include <algorithm>
#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/strong_components.hpp>
#include <tuple>
#include <unordered_set>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// Marks a destination that is the end of a route; the other bits are the flow.
constexpr uint32_t EXIT_BIT = uint32_t{1} << 31;

} // namespace

void
HopTable::OrderQueues()
{
    const std::size_t count = m_network.queues.size();
    std::vector<std::pair<uint32_t, uint32_t>> edges;
    std::unordered_set<uint64_t> known;
    const auto connect = [&edges, &known](uint32_t from, uint32_t to) {
        if (from != to && known.insert(uint64_t{from} << 32 | to).second)
        {
            edges.emplace_back(from, to);
        }
    };

    std::vector<double> progress(count); // the mean fraction of a route that lies before a queue
    std::vector<double> visits(count);
    for (const QueueingNetwork::Flow& flow : m_network.flows)
    {
        for (const auto& [start, queues] : flow.routes)
        {
            for (std::size_t i = 0; i < queues.size(); ++i)
            {
                const uint32_t queue = queues[i];
                const double fraction =
                    (static_cast<double>(i) + 0.5) / static_cast<double>(queues.size());
                progress[queue] += (fraction - progress[queue]) / ++visits[queue];
                connect(queues[i > 0 ? i - 1 : 0], queue);
            }
        }
    }
    std::vector<bool> inMatrix(count);
    for (const QueueingNetwork::Transfer& transfer : m_network.routing)
    {
        inMatrix[transfer.from] = inMatrix[transfer.to] = true;
        connect(transfer.from, transfer.to);
    }

    const boost::compressed_sparse_row_graph<> graph(boost::edges_are_unsorted_multi_pass,
                                                     edges.begin(),
                                                     edges.end(),
                                                     count);
    std::vector<std::size_t> group(count); // numbered against the direction of traffic
    std::vector<std::size_t> discovery(count);
    const auto asMap = [&graph](std::vector<std::size_t>& values) {
        return boost::make_iterator_property_map(values.begin(), get(boost::vertex_index, graph));
    };
    boost::strong_components(graph, asMap(group), boost::discover_time_map(asMap(discovery)));

    for (uint32_t queue = 0; queue < count; ++queue)
    {
        const auto& arrivals = m_network.queues[queue].arrivalRate.GetSteps();
        inMatrix[queue] = inMatrix[queue] || arrivals.size() > 1 || arrivals[0].value > 0;
        if (inMatrix[queue] || visits[queue] > 0)
        {
            queueAt.push_back(queue);
        }
    }
    std::sort(queueAt.begin(), queueAt.end(), [&](uint32_t a, uint32_t b) {
        return std::tie(group[b], progress[a], discovery[a]) <
               std::tie(group[a], progress[b], discovery[b]);
    });
    for (uint32_t i = 0; i < queueAt.size(); ++i)
    {
        positions[queueAt[i]] = i;
        spans.emplace_back().hasMatrixHop = inMatrix[queueAt[i]];
        if (i + 1 == queueAt.size() || group[queueAt[i + 1]] != group[queueAt[i]])
        {
            groupEnds.push_back(i + 1);
        }
    }
    fed.resize(queueAt.size());
    for (const auto& [from, to] : edges)
    {
        fed[positions[from]].push_back(positions[to]);
    }
}

HopTable::HopTable(const QueueingNetwork& network)
    : positions(network.queues.size(), NOWHERE),
      m_network(network)
{
    OrderQueues();
    const std::vector<uint32_t> flows = RankHops();
    uint32_t hopCount = 0;
    for (Span& span : spans)
    {
        span.firstHop = hopCount;
        hopCount += span.endHop;
        span.endHop = hopCount;
    }
    auto hop = m_routeHops.begin();
    for (const uint32_t flow : flows)
    {
        for (const QueueingNetwork::Route& route : network.flows[flow].routes)
        {
            for (const uint32_t queue : route.queues)
            {
                *hop++ += spans[positions[queue]].firstHop;
            }
        }
    }
    inputs.resize(hopCount);
    m_destinations.assign(hopCount + network.flows.size(), NOWHERE);
}

std::vector<uint32_t>
HopTable::RankHops()
{
    // Flows that end together mostly travel together. Side by side, they share cache lines.
    std::vector<std::pair<uint32_t, uint32_t>> byLastQueue;
    for (uint32_t flow = 0; flow < m_network.flows.size(); ++flow)
    {
        const std::vector<uint32_t>& route = m_network.flows[flow].routes.front().queues;
        byLastQueue.emplace_back(route.empty() ? 0 : route.back(), flow);
    }
    std::sort(byLastQueue.begin(), byLastQueue.end());

    for (Span& span : spans)
    {
        span.endHop = span.hasMatrixHop ? 1 : 0;
    }
    // The routes of a flow share their n-th visits to a queue. Its hops there are consecutive.
    std::vector<uint32_t> owner(spans.size(), NOWHERE);
    std::vector<uint32_t> firstRank(spans.size());
    std::vector<uint32_t> visits(spans.size());
    std::vector<uint32_t> flows;
    m_firstRoutes.resize(byLastQueue.size());
    for (const auto& [lastQueue, flow] : byLastQueue)
    {
        flows.push_back(flow);
        m_firstRoutes[flow] = m_routeStarts.size();
        for (const QueueingNetwork::Route& route : m_network.flows[flow].routes)
        {
            m_routeStarts.push_back(m_routeHops.size());
            for (const uint32_t queue : route.queues)
            {
                const uint32_t at = positions[queue];
                if (owner[at] != flow)
                {
                    owner[at] = flow;
                    firstRank[at] = spans[at].endHop;
                }
                m_routeHops.push_back(firstRank[at] + visits[at]++);
                spans[at].endHop = std::max(spans[at].endHop, m_routeHops.back() + 1);
            }
            for (const uint32_t queue : route.queues)
            {
                visits[positions[queue]] = 0;
            }
        }
    }
    m_routeStarts.push_back(m_routeHops.size());
    return flows;
}

void
HopTable::SelectRoute(uint32_t flow, uint32_t route)
{
    const uint32_t index = m_firstRoutes[flow] + route;
    uint32_t slot = GetFlowSlot(flow);
    for (uint32_t i = m_routeStarts[index]; i < m_routeStarts[index + 1]; ++i)
    {
        m_destinations[slot] = m_routeHops[i];
        slot = m_routeHops[i];
    }
    m_destinations[slot] = slot == GetFlowSlot(flow) ? NOWHERE : EXIT_BIT | flow;
}

void
HopTable::Rewire(double time)
{
    const uint32_t zeroSlot = GetSlotCount() - 1;
    std::fill(inputs.begin(), inputs.end(), zeroSlot);
    feeds.clear();
    exits.clear();
    for (uint32_t slot = 0; slot < m_destinations.size(); ++slot)
    {
        const uint32_t to = m_destinations[slot];
        if (to == NOWHERE)
        {
            continue;
        }
        if (to & EXIT_BIT)
        {
            exits.push_back({slot, to & ~EXIT_BIT});
        }
        else if (inputs[to] == zeroSlot)
        {
            inputs[to] = slot;
        }
        else
        {
            feeds.push_back({to, slot, 1});
        }
    }

    for (uint32_t position = 0; position < spans.size(); ++position)
    {
        spans[position].leavingShare = 1;
        if (spans[position].hasMatrixHop)
        {
            inputs[spans[position].firstHop] = GetArrivalSlot(position);
        }
    }
    for (const auto& [from, to, probability] : m_network.routing)
    {
        double& share = spans[positions[from]].leavingShare;
        share = from == to ? std::max(0.0, share - probability.At(time)) : share;
    }
    for (const auto& [from, to, probability] : m_network.routing)
    {
        const Span& source = spans[positions[from]];
        const double share = probability.At(time);
        if (from != to && share > 0)
        {
            feeds.push_back({spans[positions[to]].firstHop,
                             source.firstHop,
                             share / std::max(share, source.leavingShare)});
        }
    }

    std::stable_sort(feeds.begin(), feeds.end(), [](const Feed& a, const Feed& b) {
        return a.hop < b.hop;
    });
    uint32_t feed = 0;
    for (Span& span : spans)
    {
        span.firstFeed = feed;
        while (feed < feeds.size() && feeds[feed].hop < span.endHop)
        {
            ++feed;
        }
        span.endFeed = feed;
    }
}

uint32_t
HopTable::GetFlowSlot(uint32_t flow) const
{
    return inputs.size() + flow;
}

uint32_t
HopTable::GetArrivalSlot(uint32_t position) const
{
    return m_destinations.size() + position;
}

uint32_t
HopTable::GetSlotCount() const
{
    return m_destinations.size() + spans.size() + 1;
}

} // namespace ns3::ipa
