/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_EVENT_REPLAY_H
#define IPA_EVENT_REPLAY_H

#include "ipa-replay-ports.h"

#include <functional>
#include <queue>
#include <tuple>

namespace ns3::ipa
{

/**
 * The slower way to replay. It schedules what ns-3's devices do in the same order, a transmission's
 * end and then its reception, and so has every event in ns-3's order.
 */
class EventReplay
{
  public:
    /// A packet on its way.
    struct Packet
    {
        Tick sent;         //!< When it entered the replayed ports
        uint32_t firstHop; //!< Where
        uint32_t hop;      //!< Where it is
        uint32_t size;     //!< At the network layer
    };

    /// Is told of a packet that leaves the network, when it does, and whether it is dropped.
    using ExitListener = std::function<void(const Packet&, Tick, bool)>;

    /**
     * @param ports what the packets pass
     * @param reverseGuesses whether to take the other choice wherever an Origin is a guess
     */
    EventReplay(ReplayPorts& ports, bool reverseGuesses)
        : m_ports(ports),
          m_hops(ports.recording.network.hops),
          m_reverseGuesses(reverseGuesses),
          m_packets(ports.ports.size())
    {
    }

    /// Brings the next packet of a source.
    void Feed(const Injection& injection)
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

    /// Brings the next events of a replay of the whole network.
    void FeedPast(const std::vector<PastEvent>& events)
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

    /// Runs to the end.
    void Finish()
    {
        while (!m_events.empty() && m_events.top().time < m_ports.window.deadline)
        {
            RunEvent();
        }
    }

    std::vector<PastEvent>* log{nullptr}; //!< If set, takes each event; the caller may empty it
    ExitListener onExit;                  //!< May be empty
    bool hasGuessed{false};               //!< Whether an Origin that is a guess decided any order

  private:
    /// A packet that a port has admitted.
    struct Admitted
    {
        Packet packet;             //!< Which
        Transmission transmission; //!< Its times
        // The rest tells when its two events were scheduled, once it has started.
        uint32_t rank{0};     //!< As for an Origin
        uint64_t position{0}; //!< See m_position
    };

    /// The packets of a port.
    struct Port
    {
        Fifo<Admitted> backlog; //!< The one in transmission, and those that wait
        Fifo<Admitted> link;    //!< Those that have started, and go on to another port
    };

    /// The end of a port's transmission, or the reception of the first packet on its link.
    struct Event
    {
        Tick time;       //!< When
        uint64_t number; //!< How many were scheduled before it
        uint32_t port;   //!< Whose
        bool isArrival;  //!< Which of the two

        bool operator<(const Event& other) const
        {
            return time > other.time || (time == other.time && number > other.number);
        }
    };

    const Admitted& GetPacket(const Event& event) const
    {
        const Port& port = m_packets[event.port];
        return event.isArrival ? port.link[0] : port.backlog[0];
    }

    bool Precedes(const Event& event, const Injection& injection)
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

    bool PrecedesPast(const Event& event, const PastEvent& past) const
    {
        return event.time != past.time ? event.time < past.time
                                       : GetPacket(event).position < 2 * past.parent + 1;
    }

    void SetTime(Tick now)
    {
        m_sent = now == m_now ? m_sent : 0;
        m_now = now;
    }

    void RunEvent()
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

    void Offer(const Packet& packet)
    {
        const Hop& hop = m_hops[packet.hop];
        const Transmission transmission =
            m_ports.Offer({m_now, PortGroupModel::AFTER_ENDS, packet.size, packet.hop});
        const bool isDropped = transmission.start == DROPPED;
        if (onExit &&
            (isDropped || (hop.next < 0 && transmission.reception < m_ports.window.deadline)))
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

    void Transmit(uint32_t port)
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

    ReplayPorts& m_ports;                //!< What the packets pass
    const std::vector<Hop>& m_hops;      //!< The routes
    bool m_reverseGuesses;               //!< See the constructor
    std::vector<Port> m_packets;         //!< By port
    std::priority_queue<Event> m_events; //!< Earliest first
    uint64_t m_scheduled{0};             //!< Events so far
    Tick m_now{BEFORE_RUN};              //!< The current instant
    uint64_t m_sent{0};                  //!< Packets that have entered the network at it
    uint32_t m_rank{0};                  //!< Of what is scheduled now
    uint64_t m_pastEvents{0};            //!< How many have been logged, or fed
    uint64_t m_position{0}; //!< 2n + 1 during PastEvent number n, and 2n just before it
};

} // namespace ns3::ipa

#endif // IPA_EVENT_REPLAY_H
