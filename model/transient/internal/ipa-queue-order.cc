/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queue-order.h"

#define BOOST_ALLOW_DEPRECATED_HEADERS // Boost.Graph 1.74 includes some itself

#include <algorithm>
#include <boost/graph/compressed_sparse_row_graph.hpp>
#include <boost/graph/strong_components.hpp>
#include <tuple>
#include <unordered_set>
#include <utility>

namespace ns3::ipa
{

QueueOrder
OrderQueues(const QueueingNetwork& network)
{
    const std::size_t count = network.queues.size();
    std::vector<std::pair<uint32_t, uint32_t>> edges;
    std::unordered_set<uint64_t> known;
    const auto connect = [&edges, &known](uint32_t from, uint32_t to) {
        if (from != to && known.insert(uint64_t{from} << 32 | to).second)
        {
            edges.emplace_back(from, to);
        }
    };
    std::vector<bool> used(count);
    std::vector<double> progress(count); // the mean fraction of a route that lies before a queue
    std::vector<double> visits(count);
    for (const QueueingNetwork::Flow& flow : network.flows)
    {
        for (const auto& [start, queues] : flow.routes)
        {
            for (std::size_t i = 0; i < queues.size(); ++i)
            {
                const uint32_t queue = queues[i];
                const double fraction =
                    (static_cast<double>(i) + 0.5) / static_cast<double>(queues.size());
                progress[queue] += (fraction - progress[queue]) / ++visits[queue];
                used[queue] = true;
                connect(queues[i > 0 ? i - 1 : 0], queue);
            }
        }
    }
    for (const QueueingNetwork::Transfer& transfer : network.routing)
    {
        used[transfer.from] = used[transfer.to] = true;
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

    QueueOrder order;
    for (uint32_t queue = 0; queue < count; ++queue)
    {
        const auto& arrivals = network.queues[queue].arrivalRate.GetSteps();
        if (used[queue] || arrivals.size() > 1 || arrivals[0].value > 0)
        {
            order.queues.push_back(queue);
        }
    }
    std::sort(order.queues.begin(), order.queues.end(), [&](uint32_t a, uint32_t b) {
        return std::tie(group[b], progress[a], discovery[a]) <
               std::tie(group[a], progress[b], discovery[b]);
    });
    std::vector<uint32_t> position(count);
    for (uint32_t i = 0; i < order.queues.size(); ++i)
    {
        position[order.queues[i]] = i;
        if (i + 1 == order.queues.size() || group[order.queues[i + 1]] != group[order.queues[i]])
        {
            order.groupEnds.push_back(i + 1);
        }
    }
    order.fed.resize(order.queues.size());
    for (const auto& [from, to] : edges)
    {
        order.fed[position[from]].push_back(position[to]);
    }
    return order;
}

} // namespace ns3::ipa
