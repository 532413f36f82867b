/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ARRIVAL_REPLAY_H
#define IPA_ARRIVAL_REPLAY_H

#include "ipa-replay-ports.h"

#include <algorithm>

namespace ns3::ipa
{

/**
 * The faster way to replay, which needs no events but arrivals. It takes some hundred packets at a
 * time through the network, stage by stage, so that only the few links into one stage have to be
 * merged. Of two events at one instant, the one that was scheduled first runs first. If they were
 * scheduled at one instant too, it gives up, and EventReplay has to be used.
 */
class ArrivalReplay
{
  public:
    /// @param ports what the packets pass, with all that lies downstream
    explicit ArrivalReplay(ReplayPorts& ports)
        : m_ports(ports),
          m_network(ports.recording.network),
          m_part(ports.part),
          m_exits(m_part.graph->lanes),
          m_ends(ports.ports.size())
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

    /// Brings the next packet from outside the replayed ports.
    void Feed(const Injection& injection)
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

    /// Runs to the end. @return whether the order of all events was certain
    bool Finish()
    {
        const Tick deadline = m_ports.window.deadline;
        if (!m_inDoubt)
        {
            AdvanceTo(deadline);
        }
        // Sources may have sent at the very end, after some of the other events of that instant.
        return !m_inDoubt && std::all_of(m_stages.begin(), m_stages.end(), [](const Stage& stage) {
            return stage.entry.packets.IsEmpty();
        });
    }

  private:
    /// An event's time, and when it was scheduled.
    using Moment = std::pair<Tick, Tick>;

    struct Lane;

    /// A lane with packets in it.
    struct Head
    {
        Moment moment; //!< Of its first packet's arrival
        Lane* lane;    //!< Which

        bool operator<(const Head& other) const
        {
            return moment > other.moment;
        }
    };

    /// What one port, or the outside, sends to one stage. It arrives in order.
    struct Lane
    {
        Fifo<Arrival> packets;             //!< On their way
        std::vector<Head>* heads{nullptr}; //!< Those of that stage
        bool isSource{false};              //!< Whether they are from outside
    };

    /// What is kept of a stage.
    struct Stage
    {
        std::vector<Head> heads; //!< A heap, earliest first
        Lane entry;              //!< From outside
    };

    /// What is kept of a group, mostly to find events whose order is open.
    struct Group
    {
        Stage* stage;                          //!< Its stage
        uint32_t firstLane;                    //!< Of those that leave it
        Moment latest{BEFORE_RUN, BEFORE_RUN}; //!< Its latest arrival
        bool wasSource{false};                 //!< Whether that was from outside
        Tick shortest{NEVER / 4};              //!< Of its transmissions so far
        Tick longest{0};                       //!< Likewise
    };

    static void Send(Lane& lane, const Arrival& arrival)
    {
        lane.packets.Push(arrival);
        if (lane.packets.GetSize() == 1)
        {
            lane.heads->push_back({{arrival.time, arrival.cause}, &lane});
            std::push_heap(lane.heads->begin(), lane.heads->end());
        }
    }

    /// Does in one pass what std::pop_heap and std::push_heap do in two.
    static void ReplaceFirst(std::vector<Head>& heads, const Head& head)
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

    Group& GetGroup(uint32_t hop)
    {
        return m_groups[m_part.places[m_network.hops[hop].group]];
    }

    /// Delivers all that arrives before a time.
    void AdvanceTo(Tick time)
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

    void DeliverFirst(std::vector<Head>& heads)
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

    /// Looks for a transmission at a group that ends at a moment.
    void CheckEnds(const Hop& hop, const Moment& moment)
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

    void Offer(const Arrival& arrival, bool isSource)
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

    ReplayPorts& m_ports;                 //!< What the packets pass
    const NetworkSpec& m_network;         //!< The routes
    const NetworkPart& m_part;            //!< The groups that are replayed
    const std::vector<uint32_t>& m_exits; //!< See GroupGraph::lanes
    std::vector<Stage> m_stages;          //!< In order
    std::vector<Lane> m_lanes;            //!< Group by group
    std::vector<Group> m_groups;          //!< By place in the part
    std::vector<Fifo<Moment>> m_ends;     //!< By port: of its transmissions
    std::size_t m_fed{0};                 //!< Packets since the stages were last advanced
    bool m_inDoubt{false};                //!< Whether the order of any two events is open
};

} // namespace ns3::ipa

#endif // IPA_ARRIVAL_REPLAY_H
