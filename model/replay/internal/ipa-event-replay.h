/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_EVENT_REPLAY_H
#define IPA_EVENT_REPLAY_H

#include "ipa-replay-ports.h"

#include <functional>
#include <queue>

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
    EventReplay(ReplayPorts& ports, bool reverseGuesses);

    /// Brings the next packet of a source.
    void Feed(const Injection& injection);

    /// Brings the next events of a replay of the whole network.
    void Feed(const std::vector<PastEvent>& events);

    /// Runs to the end.
    void Finish();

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

    const Admitted& GetPacket(const Event& event) const;
    bool Precedes(const Event& event, const Injection& injection);
    bool PrecedesPast(const Event& event, const PastEvent& past) const;
    void SetTime(Tick now);
    void RunEvent();
    void Offer(const Packet& packet);
    void Transmit(uint32_t port);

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
