/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-group-graph.h"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/strong_components.hpp>
#include <map>
#include <numeric>
#include <set>

namespace ns3::ipa
{

GroupGraph::GroupGraph(const NetworkSpec& network)
    : stages(network.groups.size()),
      laneCounts(network.groups.size())
{
    m_neighbours.fill(std::vector<std::vector<uint32_t>>(stages.size()));
    boost::adjacency_list<> graph(stages.size());
    std::set<std::pair<uint32_t, uint32_t>> edges;
    for (const Hop& hop : network.hops)
    {
        if (hop.next >= 0 && edges.emplace(hop.group, network.hops[hop.next].group).second)
        {
            const uint32_t next = network.hops[hop.next].group;
            boost::add_edge(hop.group, next, graph);
            m_neighbours[DOWNSTREAM][hop.group].push_back(next);
            m_neighbours[UPSTREAM][next].push_back(hop.group);
        }
    }
    const auto stageOf =
        boost::make_iterator_property_map(stages.begin(), get(boost::vertex_index, graph));
    const uint32_t count = stages.empty() ? 0 : boost::strong_components(graph, stageOf);
    for (uint32_t& stage : stages)
    {
        stage = count - 1 - stage; // they come last first
    }
    std::map<std::array<uint32_t, 3>, uint32_t> known;
    lanes.resize(network.hops.size());
    for (std::size_t i = 0; i < lanes.size(); ++i)
    {
        if (const Hop& hop = network.hops[i]; hop.next >= 0)
        {
            const auto [entry, isNew] =
                known.try_emplace({hop.group, hop.slot, stages[network.hops[hop.next].group]},
                                  laneCounts[hop.group]);
            laneCounts[hop.group] += isNew ? 1 : 0;
            lanes[i] = entry->second;
        }
    }
    std::vector<uint32_t> all(stages.size());
    std::iota(all.begin(), all.end(), 0);
    whole = Reach(all, DOWNSTREAM);
}

NetworkPart
GroupGraph::Reach(const std::vector<uint32_t>& groups, Direction direction) const
{
    NetworkPart part{this, {}, std::vector<uint32_t>(stages.size(), NetworkPart::OUTSIDE)};
    const auto include = [&part](const std::vector<uint32_t>& more) {
        for (const uint32_t group : more)
        {
            if (std::exchange(part.places[group], 0) == NetworkPart::OUTSIDE)
            {
                part.groups.push_back(group);
            }
        }
    };
    include(groups);
    for (std::size_t done = 0; done < part.groups.size(); ++done)
    {
        include(m_neighbours[direction][part.groups[done]]);
    }
    std::sort(part.groups.begin(), part.groups.end(), [this](uint32_t a, uint32_t b) {
        return std::pair(stages[a], a) < std::pair(stages[b], b);
    });
    for (uint32_t place = 0; place < part.groups.size(); ++place)
    {
        part.places[part.groups[place]] = place;
    }
    return part;
}

} // namespace ns3::ipa
