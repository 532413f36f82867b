/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-replay-run.h"

#include "ipa-site-model.h"

#include "ns3/ipa-error.h"

#include <tuple>
#include <utility>

namespace ns3::ipa
{

namespace
{

/**
 * One replay. Each link delivers in order, so the next event is the first packet of one of the
 * links, and the heap holds a link rather than every packet.
 *
 * Events that ns-3 schedules at one instant for one instant run in the order of the events that
 * scheduled them, and so on back. Replay looks two events back, and then at the *lineage*: the
 * number of the injection that began the chain of busy periods.
 */
class ReplayRun
{
  public:
    ReplayRun(const Recording::Data& recording, const NetworkSpec& network, const TieRule& rule)
        : m_recording(recording),
          m_network(network),
          m_rule(rule),
          m_sources(network.hops.size()),
          m_models(network.sites.begin(), network.sites.end()),
          m_cells(network)
    {
        for (uint32_t site = 0; site < network.sites.size(); ++site)
        {
            m_firstPorts.push_back(m_ports.size());
            for (uint32_t slot = 0; slot < network.sites[site].ports.size(); ++slot)
            {
                m_ports.push_back({site, slot, m_cells.FindCounts(site, slot)});
            }
        }
        for (auto span = recording.spans.rbegin(); span != recording.spans.rend(); ++span)
        {
            m_marks.insert(m_marks.end(), {span->end, span->begin});
        }
        m_marks.insert(m_marks.begin(), NEVER);
    }

    ReplayResult Run(const std::vector<Target>& targets)
    {
        m_result.tied.resize(m_network.hops.size());
        m_recording.injections.ForEach([this](const Injection& injection) {
            Arrival arrival = injection.GetArrival();
            DeliverBefore(arrival.time, DAWN);
            BreakTie(arrival);
            DeliverBefore(arrival.time, arrival.cause);
            Offer(arrival, {DAWN, ++m_injections});
        });
        // A run that ended for want of events would have gone on until these queues were empty.
        Tick end = m_recording.end;
        DeliverBefore(m_recording.ranOut ? NEVER : end, DAWN);
        if (m_recording.ranOut)
        {
            end = std::max(end, m_lastReception);
        }
        PassMarks(end);
        m_result.report = MakeReport(m_network,
                                     targets,
                                     m_cells,
                                     m_window.GetTotals(GetSums(end), end),
                                     m_window.GetLength(end));
        return std::move(m_result);
    }

  private:
    /// The place of an event among those of its instant: when it was scheduled, and its lineage.
    using Order = std::pair<Tick, uint64_t>;

    /// A packet on a link.
    struct Flight
    {
        Arrival arrival; //!< At the next port
        Order order;     //!< Of the event that started its transmission
    };

    /// A transmission.
    struct Turn
    {
        Tick start;  //!< When it starts
        Tick end;    //!< When the transmitter is free again
        Order order; //!< Of the event that starts it
    };

    /// A port and its link.
    struct Port
    {
        uint32_t site;          //!< Its site
        uint32_t slot;          //!< Its place there
        Cells::PortCells cells; //!< Its counts
        Fifo<Flight> link{};    //!< The packets that will reach another port
        Fifo<Turn> turns{};     //!< The transmissions that have not ended
        uint64_t held{0};       //!< Packets that have waited in a foreign disc
        bool isLossy{false};    //!< Whether its busy period has had a drop

        /// Forgets the transmissions that ended before a time.
        void ForgetTurns(Tick now)
        {
            while (!turns.IsEmpty() && turns[0].end < now)
            {
                turns.Pop();
            }
        }
    };

    /// A link with packets on it.
    struct Head
    {
        Tick time;  //!< When its first packet arrives
        Port* port; //!< Its port
    };

    /// The last two instants at which packets entered the network at a hop.
    struct Source
    {
        Tick last{DAWN};   //!< The later one
        Tick before{DAWN}; //!< The earlier one
    };

    /// Applies the TieRule to a packet that enters the network.
    void BreakTie(Arrival& arrival)
    {
        Source& source = m_sources[arrival.hop];
        if (arrival.time > source.last)
        {
            source.before = std::exchange(source.last, arrival.time);
        }
        const Hop& hop = m_network.hops[arrival.hop];
        Port& port = m_ports[m_firstPorts[hop.site] + hop.slot];
        port.ForgetTurns(arrival.time);
        if (port.turns.IsEmpty() || port.turns[0].end != arrival.time)
        {
            return;
        }
        m_result.tied[arrival.hop] = true;
        if (!m_rule.asRecorded[arrival.hop])
        {
            ++m_result.guesses;
            // A source sends, which may start a transmission, and then schedules its next packet.
            arrival.cause = m_rule.guess == TieRule::PERIODIC ? source.before + 1
                            : m_rule.guess == TieRule::LATE   ? arrival.time
                                                              : DAWN;
        }
    }

    /// The order of the heap.
    static bool IsLater(const Head& a, const Head& b)
    {
        if (a.time != b.time)
        {
            return a.time > b.time;
        }
        const Flight& x = a.port->link[0];
        const Flight& y = b.port->link[0];
        return std::tie(x.arrival.cause, x.order) > std::tie(y.arrival.cause, y.order);
    }

    void DeliverBefore(Tick time, Tick cause)
    {
        const auto later = [](const Head& a, const Head& b) { return IsLater(a, b); };
        while (!m_heads.empty() && m_heads[0].time <= time)
        {
            Fifo<Flight>& link = m_heads[0].port->link;
            const auto [arrival, order] = link[0];
            if (arrival.time == time && arrival.cause >= cause)
            {
                return;
            }
            std::pop_heap(m_heads.begin(), m_heads.end(), later);
            link.Pop();
            if (link.IsEmpty())
            {
                m_heads.pop_back();
            }
            else
            {
                m_heads.back().time = link[0].arrival.time;
                std::push_heap(m_heads.begin(), m_heads.end(), later);
            }
            Offer(arrival, order);
        }
    }

    void Offer(Arrival arrival, const Order& sender)
    {
        PassMarks(arrival.time);
        const Hop& hop = m_network.hops[arrival.hop];
        const SiteSpec& site = m_network.sites[hop.site];
        const PortSpec& spec = site.ports[hop.slot];
        Port& port = m_ports[m_firstPorts[hop.site] + hop.slot];
        SiteModel& model = m_models[hop.site];
        const PortModel& state = model.GetPort(hop.slot);
        m_cells.Count(port.cells.offered, spec, hop.trafficClass);
        port.ForgetTurns(arrival.time);
        Order order{arrival.cause, sender.second};
        if (port.turns.IsEmpty())
        {
            port.isLossy = false;
        }
        else
        {
            const Turn& ending = port.turns[0];
            const Turn& last = port.turns[port.turns.GetSize() - 1];
            arrival.cause += ending.start == arrival.cause && ending.order < sender ? 1 : 0;
            if (last.end > arrival.time || arrival.cause <= last.start)
            {
                order = {last.start, last.order.second}; // the end of that one will start it
            }
        }
        const Tick start = model.Offer(site, hop, arrival);
        if (spec.foreignDisc && (start == DROPPED || (state.IsFeedStopped(spec) &&
                                                      ++port.held > PortSpec::HARMLESS_HOLDS)))
        {
            Fail("cannot replay this: packets would wait in the disc of port ",
                 spec.name,
                 ", which may be an AQM or reorder them; install ns3::FifoQueueDisc there");
        }
        if (start == DROPPED)
        {
            m_cells.sums[port.cells.lossyPeriods].loss += std::exchange(port.isLossy, true) ? 0 : 1;
            return;
        }
        port.turns.Push({start, state.GetFreeTime(), order});
        const Tick reception = state.GetLastReception(spec);
        if (reception > NEVER / 4)
        {
            Fail("cannot replay this: the link of port ", spec.name, " is too slow for the clock");
        }
        m_lastReception = std::max({m_lastReception, reception, state.GetFreeTime()});
        if (hop.next >= 0)
        {
            port.link.Push(
                {{reception, start, arrival.size, static_cast<uint32_t>(hop.next)}, order});
            if (port.link.GetSize() == 1)
            {
                m_heads.push_back({reception, &port});
                std::push_heap(m_heads.begin(), m_heads.end(), IsLater);
            }
        }
        else if (hop.next == Hop::UNKNOWN && (m_recording.ranOut || reception < m_recording.end))
        {
            Fail("cannot replay this: a flow would pass port ",
                 spec.name,
                 " that never did in the recorded run, and its route from there is unknown; record "
                 "with larger limits");
        }
    }

    /// Opens and closes the window as the recorded run did.
    void PassMarks(Tick now)
    {
        while (now >= m_marks.back())
        {
            const Tick mark = m_marks.back();
            m_marks.pop_back();
            m_window.IsOpen() ? m_window.Close(GetSums(mark), mark)
                              : m_window.Open(GetSums(mark), mark);
        }
    }

    const Window::Sums& GetSums(Tick now)
    {
        for (const Port& port : m_ports)
        {
            m_cells.sums[port.cells.totals] = m_models[port.site].GetPort(port.slot).GetTotals(
                m_network.sites[port.site].ports[port.slot],
                now);
        }
        return m_cells.sums;
    }

    const Recording::Data& m_recording;    //!< The packets and the window
    const NetworkSpec& m_network;          //!< The ports and routes
    const TieRule& m_rule;                 //!< For ties
    std::vector<Source> m_sources;         //!< By hop
    ReplayResult m_result;                 //!< So far
    std::vector<SiteModel> m_models;       //!< By site
    Cells m_cells;                         //!< The running sums
    Window m_window;                       //!< Turns them into totals
    std::vector<Port> m_ports;             //!< Through the sites
    std::vector<std::size_t> m_firstPorts; //!< By site
    std::vector<Head> m_heads;             //!< A heap, earliest first
    std::vector<Tick> m_marks;             //!< When the window opens and closes, last first
    uint64_t m_injections{0};              //!< So far
    Tick m_lastReception{0};               //!< When the network will be empty
};

} // namespace

ReplayResult
RunRecording(const Recording::Data& recording,
             const NetworkSpec& network,
             const std::vector<Target>& targets,
             const TieRule& rule)
{
    return ReplayRun(recording, network, rule).Run(targets);
}

} // namespace ns3::ipa
