/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-arrival-replay.h"

#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/strong_components.hpp>

namespace ns3::ipa
{

namespace
{

/// @return each group's stage. Packets go only to later stages, or round a loop within one.
std::vector<uint32_t>
FindStages(const NetworkSpec& network)
{
    boost::adjacency_list<> graph(network.groups.size());
    for (const Hop& hop : network.hops)
    {
        if (hop.next >= 0)
        {
            boost::add_edge(hop.group, network.hops[hop.next].group, graph);
        }
    }
    std::vector<uint32_t> stages(network.groups.size());
    const auto stageOf =
        boost::make_iterator_property_map(stages.begin(), get(boost::vertex_index, graph));
    const uint32_t count = stages.empty() ? 0 : boost::strong_components(graph, stageOf);
    for (uint32_t& stage : stages)
    {
        stage = count - 1 - stage; // they come last first
    }
    return stages;
}

} // namespace

ArrivalReplay::ArrivalReplay(ReplayPorts& ports)
    : m_ports(ports),
      m_network(ports.GetNetwork()),
      m_stages(m_network.groups.size()),
      m_groups(m_network.groups.size()),
      m_ends(ports.GetPorts().size())
{
    const std::vector<uint32_t> stages = FindStages(m_network);
    const std::size_t outside = m_ends.size();
    const auto findLane = [&](std::size_t port, const Hop& to) {
        const uint32_t stage = stages[to.group];
        Lane& lane = m_lanes[{port, stage}];
        lane.heads = &m_stages[stage];
        lane.isSource = port == outside;
        return &lane;
    };
    for (const Hop& hop : m_network.hops)
    {
        const bool isIncluded = ports.Includes(hop.group);
        m_entries.push_back(isIncluded ? findLane(outside, hop) : nullptr);
        m_exits.push_back(
            isIncluded && hop.next >= 0
                ? findLane(ports.GetNumber(hop.group, hop.slot), m_network.hops[hop.next])
                : nullptr);
    }
}

inline void
ArrivalReplay::Send(Lane& lane, const Arrival& arrival)
{
    lane.packets.Push(arrival);
    if (lane.packets.GetSize() == 1)
    {
        lane.heads->push_back({{arrival.time, arrival.cause}, &lane});
        std::push_heap(lane.heads->begin(), lane.heads->end());
    }
}

/// Delivers all that arrives before a time.
inline void
ArrivalReplay::AdvanceTo(Tick time)
{
    for (std::vector<Head>& heads : m_stages)
    {
        while (!heads.empty() && heads[0].moment.first < time)
        {
            DeliverFirst(heads);
        }
    }
    for (Fifo<Moment>& ends : m_ends)
    {
        while (!ends.IsEmpty() && ends[0].first < time)
        {
            ends.Pop();
        }
    }
}

inline void
ArrivalReplay::DeliverFirst(std::vector<Head>& heads)
{
    Lane& lane = *heads[0].lane;
    const Arrival arrival = lane.packets[0];
    lane.packets.Pop();
    if (lane.packets.IsEmpty())
    {
        std::pop_heap(heads.begin(), heads.end());
        heads.pop_back();
    }
    else
    {
        ReplaceFirst(heads, {{lane.packets[0].time, lane.packets[0].cause}, &lane});
    }
    Offer(arrival, lane.isSource);
}

/// Does in one pass what std::pop_heap and std::push_heap do in two.
inline void
ArrivalReplay::ReplaceFirst(std::vector<Head>& heads, const Head& head)
{
    std::size_t hole = 0;
    for (std::size_t child = 1; child < heads.size(); child = 2 * hole + 1)
    {
        child += child + 1 < heads.size() && heads[child] < heads[child + 1] ? 1 : 0;
        if (!(head < heads[child]))
        {
            break;
        }
        heads[hole] = heads[child];
        hole = child;
    }
    heads[hole] = head;
}

/// Looks for a transmission at a group that ends at a moment.
inline void
ArrivalReplay::CheckEnds(const Hop& hop, const Moment& moment)
{
    const std::size_t first = m_ports.GetNumber(hop.group, 0);
    for (std::size_t slot = 0; slot < m_network.groups[hop.group].ports.size(); ++slot)
    {
        for (Fifo<Moment>& ends = m_ends[first + slot]; !ends.IsEmpty() && ends[0] <= moment;
             ends.Pop())
        {
            m_inDoubt |= ends[0] == moment;
        }
    }
}

inline void
ArrivalReplay::Offer(const Arrival& arrival, bool isSource)
{
    const Hop& hop = m_network.hops[arrival.hop];
    Group& group = m_groups[hop.group];
    const Moment moment(arrival.time, arrival.cause);
    m_inDoubt |= group.latest == moment && !(group.wasSource && isSource);
    group.latest = moment;
    group.wasSource = isSource;
    if (arrival.cause >= arrival.time - group.longest &&
        arrival.cause <= arrival.time - group.shortest)
    {
        CheckEnds(hop, moment);
    }
    const auto [start, end, reception] = m_ports.Offer(arrival);
    if (start == DROPPED)
    {
        return;
    }
    group.shortest = std::min(group.shortest, end - start);
    group.longest = std::max(group.longest, end - start);
    m_ends[m_ports.GetNumber(hop.group, hop.slot)].Push({end, start});
    if (Lane* lane = m_exits[arrival.hop])
    {
        Send(*lane, {reception, start, arrival.size, static_cast<uint32_t>(hop.next)});
    }
}

void
ArrivalReplay::Feed(const Injection& injection)
{
    if (m_inDoubt)
    {
        return;
    }
    Send(*m_entries[injection.hop], injection.GetArrival());
    if (++m_fed == 256 + 4 * m_ends.size()) // so many fit the cache
    {
        m_fed = 0;
        AdvanceTo(injection.time);
    }
}

void
ArrivalReplay::Feed(const std::vector<PastEvent>& events)
{
    for (const PastEvent& event : events)
    {
        if (m_entries[event.hop] &&
            (event.kind == PastEvent::Kind::INJECTION || !m_ports.Includes(event.sender)))
        {
            Feed(event);
        }
    }
}

bool
ArrivalReplay::Finish()
{
    const Tick deadline = m_ports.GetWindow().GetDeadline();
    if (!m_inDoubt)
    {
        AdvanceTo(deadline);
    }
    // Sources may have sent at the very end, after some of the other events of that instant.
    return !m_inDoubt && std::all_of(m_lanes.begin(), m_lanes.end(), [](const auto& entry) {
        return !entry.second.isSource || entry.second.packets.IsEmpty();
    });
}

} // namespace ns3::ipa
