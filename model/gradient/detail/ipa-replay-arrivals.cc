/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-replay-ports.h"
#include "ipa-replay-run.h"

#include <utility>

namespace ns3::ipa
{

namespace
{

/**
 * Each link delivers in order, so the next event is the first packet of one of the links, and the
 * heap holds a link rather than every packet.
 */
class ArrivalRun
{
  public:
    ArrivalRun(const Recording::Data& recording, const NetworkSpec& network)
        : m_injections(recording.injections),
          m_network(network),
          m_ports(recording, network),
          m_links(m_ports.GetCount()),
          m_latest(network.sites.size())
    {
    }

    std::optional<Report> Run(const std::vector<Target>& targets)
    {
        const uint64_t byChance = m_injections.GetSize() / 10000;
        m_injections.ForEach([&](const Injection& injection) {
            if (m_doubts <= byChance)
            {
                const Arrival arrival = injection.GetArrival();
                DeliverBefore(arrival.time, arrival.cause);
                Offer(arrival, true);
            }
        });
        DeliverBefore(m_ports.GetDeadline(), DAWN);
        return m_doubts <= byChance ? std::optional(m_ports.Finish(targets)) : std::nullopt;
    }

  private:
    /// An event's time, and when it was scheduled.
    using Moment = std::pair<Tick, Tick>;

    /// What leaves a port.
    struct Link
    {
        Fifo<Arrival> packets; //!< Those that will reach another port
        Fifo<Moment> ends;     //!< Of the transmissions that have not been seen to end
    };

    /// A link with packets on it.
    struct Head
    {
        Moment moment; //!< Of its first packet's arrival
        Link* link;    //!< Which

        bool operator<(const Head& other) const
        {
            return moment > other.moment;
        }
    };

    /// The latest arrival at a site.
    struct Latest
    {
        Moment moment{DAWN, DAWN}; //!< When
        bool isInjected{false};    //!< Whether from a source
    };

    void DeliverBefore(Tick time, Tick cause)
    {
        while (!m_heads.empty() && m_heads[0].moment < Moment(time, cause))
        {
            Fifo<Arrival>& packets = m_heads[0].link->packets;
            const Arrival arrival = packets[0];
            std::pop_heap(m_heads.begin(), m_heads.end());
            packets.Pop();
            if (packets.IsEmpty())
            {
                m_heads.pop_back();
            }
            else
            {
                m_heads.back().moment = {packets[0].time, packets[0].cause};
                std::push_heap(m_heads.begin(), m_heads.end());
            }
            Offer(arrival, false);
        }
    }

    /// Counts the events at an arrival's site whose order with it is open.
    void CountDoubts(const Hop& hop, const Moment& moment, bool isInjected)
    {
        Latest& latest = m_latest[hop.site];
        m_doubts += latest.moment == moment && !(latest.isInjected && isInjected) ? 1 : 0;
        latest = {moment, isInjected};
        Link* link = &m_links[m_ports.GetNumber(hop) - hop.slot];
        for (const Link* end = link + m_network.sites[hop.site].ports.size(); link != end; ++link)
        {
            while (!link->ends.IsEmpty() && link->ends[0] <= moment)
            {
                m_doubts += link->ends[0] == moment ? 1 : 0;
                link->ends.Pop();
            }
        }
    }

    void Offer(const Arrival& arrival, bool isInjected)
    {
        const Hop& hop = m_network.hops[arrival.hop];
        CountDoubts(hop, {arrival.time, arrival.cause}, isInjected);
        const auto [start, end, reception] = m_ports.Offer(arrival);
        if (start == DROPPED)
        {
            return;
        }
        Link& link = m_links[m_ports.GetNumber(hop)];
        link.ends.Push({end, start});
        if (hop.next >= 0)
        {
            link.packets.Push({reception, start, arrival.size, static_cast<uint32_t>(hop.next)});
            if (link.packets.GetSize() == 1)
            {
                m_heads.push_back({{reception, start}, &link});
                std::push_heap(m_heads.begin(), m_heads.end());
            }
        }
    }

    const InjectionLog& m_injections; //!< The traffic
    const NetworkSpec& m_network;     //!< The routes
    ReplayPorts m_ports;              //!< What the packets pass
    std::vector<Link> m_links;        //!< By port
    std::vector<Latest> m_latest;     //!< By site
    std::vector<Head> m_heads;        //!< A heap, earliest first
    uint64_t m_doubts{0};             //!< Pairs of events whose order is open
};

} // namespace

std::optional<Report>
ReplayArrivals(const Recording::Data& recording,
               const NetworkSpec& network,
               const std::vector<Target>& targets)
{
    return ArrivalRun(recording, network).Run(targets);
}

} // namespace ns3::ipa
