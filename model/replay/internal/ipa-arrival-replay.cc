/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-arrival-replay.h"

#include <algorithm>

namespace ns3::ipa
{

ArrivalReplay::ArrivalReplay(ReplayPorts& ports)
    : m_ports(ports),
      m_network(ports.GetNetwork()),
      m_part(ports.GetPart()),
      m_exits(m_part.graph->lanes),
      m_ends(ports.GetPorts().size())
{
    const std::vector<uint32_t>& stages = m_part.graph->stages;
    uint32_t lanes = 0;
    m_groups.reserve(m_part.groups.size());
    m_stages.reserve(m_part.groups.size()); // the groups and the lanes point to them
    for (std::size_t place = 0; place < m_part.groups.size(); ++place)
    {
        const uint32_t group = m_part.groups[place];
        if (place == 0 || stages[group] != stages[m_part.groups[place - 1]])
        {
            Stage& stage = m_stages.emplace_back();
            stage.entry.heads = &stage.heads;
            stage.entry.isSource = true;
        }
        m_groups.push_back({&m_stages.back(), lanes});
        lanes += m_part.graph->laneCounts[group];
    }
    m_lanes.resize(lanes);
}

inline ArrivalReplay::Group&
ArrivalReplay::GetGroup(uint32_t hop)
{
    return m_groups[m_part.places[m_network.hops[hop].group]];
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
    for (Stage& stage : m_stages)
    {
        while (!stage.heads.empty() && stage.heads[0].moment.first < time)
        {
            DeliverFirst(stage.heads);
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
    Group& group = GetGroup(arrival.hop);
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
    if (hop.next >= 0)
    {
        Lane& lane = m_lanes[group.firstLane + m_exits[arrival.hop]];
        lane.heads = lane.heads ? lane.heads : &GetGroup(hop.next).stage->heads;
        Send(lane, {reception, start, arrival.size, static_cast<uint32_t>(hop.next)});
    }
}

void
ArrivalReplay::Feed(const Injection& injection)
{
    if (m_inDoubt)
    {
        return;
    }
    Send(GetGroup(injection.hop).stage->entry, injection.GetArrival());
    if (++m_fed == 256 + 4 * m_ends.size()) // so many fit the cache
    {
        m_fed = 0;
        AdvanceTo(injection.time);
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
    return !m_inDoubt && std::all_of(m_stages.begin(), m_stages.end(), [](const Stage& stage) {
        return stage.entry.packets.IsEmpty();
    });
}

} // namespace ns3::ipa
