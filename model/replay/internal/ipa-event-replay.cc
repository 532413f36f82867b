/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-event-replay.h"

#include <tuple>

namespace ns3::ipa
{

EventReplay::EventReplay(ReplayPorts& ports, bool reverseGuesses)
    : m_ports(ports),
      m_hops(ports.recording.network.hops),
      m_reverseGuesses(reverseGuesses),
      m_packets(ports.ports.size())
{
}

void
EventReplay::Feed(const Injection& injection)
{
    while (!m_events.empty() && Precedes(m_events.top(), injection))
    {
        RunEvent();
    }
    if (log)
    {
        log->push_back({injection, 0, 0, PastEvent::Kind::INJECTION});
    }
    SetTime(injection.time);
    m_rank = Origin::GetRank(m_sent++, true);
    m_position = 2 * m_pastEvents++ + 1;
    if (const Arrival arrival = injection.GetArrival();
        m_ports.part.Includes(m_hops[arrival.hop].group))
    {
        Offer({m_now, arrival.hop, arrival.hop, arrival.size});
    }
}

void
EventReplay::Feed(const std::vector<PastEvent>& events)
{
    for (const PastEvent& past : events)
    {
        if (past.kind == PastEvent::Kind::INJECTION)
        {
            Feed(past);
            continue;
        }
        // What the replayed ports did is worked out anew. The other ports do as they did.
        if (!m_ports.part.Includes(past.sender))
        {
            while (!m_events.empty() && PrecedesPast(m_events.top(), past))
            {
                RunEvent();
            }
            if (const Arrival arrival = past.GetArrival();
                m_ports.part.Includes(m_hops[arrival.hop].group))
            {
                SetTime(past.time);
                m_rank = Origin::GetRank(m_sent, false);
                m_position = 2 * m_pastEvents + 1;
                Offer({m_now, arrival.hop, arrival.hop, arrival.size});
            }
        }
        ++m_pastEvents;
    }
}

void
EventReplay::Finish()
{
    while (!m_events.empty() && m_events.top().time < m_ports.window.deadline)
    {
        RunEvent();
    }
}

const EventReplay::Admitted&
EventReplay::GetPacket(const Event& event) const
{
    const Port& port = m_packets[event.port];
    return event.isArrival ? port.link[0] : port.backlog[0];
}

bool
EventReplay::Precedes(const Event& event, const Injection& injection)
{
    if (event.time != injection.time)
    {
        return event.time < injection.time;
    }
    const Admitted& packet = GetPacket(event);
    const std::tuple ours(packet.transmission.start, uint64_t{packet.rank});
    const std::tuple theirs(injection.cause, uint64_t{injection.rank});
    if (injection.isGuess && ours == theirs)
    {
        hasGuessed = true;
        return m_reverseGuesses;
    }
    return ours < theirs;
}

bool
EventReplay::PrecedesPast(const Event& event, const PastEvent& past) const
{
    return event.time != past.time ? event.time < past.time
                                   : GetPacket(event).position < 2 * past.parent + 1;
}

void
EventReplay::SetTime(Tick now)
{
    m_sent = now == m_now ? m_sent : 0;
    m_now = now;
}

void
EventReplay::RunEvent()
{
    const Event event = m_events.top();
    m_events.pop();
    const Admitted& admitted = GetPacket(event);
    Packet packet = admitted.packet;
    const Hop& hop = m_hops[packet.hop];
    packet.hop = event.isArrival ? hop.next : packet.hop;
    SetTime(event.time);
    m_rank = Origin::GetRank(m_sent, false);
    m_position = 2 * m_pastEvents;
    if (log)
    {
        log->push_back({{m_now, admitted.transmission.start, packet.hop, packet.size, 0, false},
                        admitted.position / 2,
                        hop.group,
                        event.isArrival ? PastEvent::Kind::ARRIVAL : PastEvent::Kind::END});
        m_position = 2 * m_pastEvents++ + 1;
    }
    Port& port = m_packets[event.port];
    if (event.isArrival)
    {
        port.link.Pop();
        Offer(packet);
        return;
    }
    m_ports.EndTransmission(hop, m_now);
    port.backlog.Pop();
    if (!port.backlog.IsEmpty())
    {
        Transmit(event.port);
    }
}

void
EventReplay::Offer(const Packet& packet)
{
    const Hop& hop = m_hops[packet.hop];
    const Transmission transmission =
        m_ports.Offer({m_now, PortGroupModel::AFTER_ENDS, packet.size, packet.hop});
    const bool isDropped = transmission.start == DROPPED;
    if (onExit && (isDropped || (hop.next < 0 && transmission.reception < m_ports.window.deadline)))
    {
        onExit(packet, isDropped ? m_now : transmission.reception, isDropped);
    }
    if (isDropped)
    {
        return;
    }
    const uint32_t port = m_ports.GetNumber(hop.group, hop.slot);
    m_packets[port].backlog.Push({packet, transmission});
    if (m_packets[port].backlog.GetSize() == 1)
    {
        Transmit(port);
    }
}

void
EventReplay::Transmit(uint32_t port)
{
    Admitted& admitted = m_packets[port].backlog[0];
    admitted.rank = m_rank;
    admitted.position = m_position;
    m_events.push({admitted.transmission.end, m_scheduled++, port, false});
    if (const int32_t next = m_hops[admitted.packet.hop].next;
        next >= 0 && m_ports.part.Includes(m_hops[next].group))
    {
        m_packets[port].link.Push(admitted);
        m_events.push({admitted.transmission.reception, m_scheduled++, port, true});
    }
}

} // namespace ns3::ipa
