/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ARRIVAL_REPLAY_H
#define IPA_ARRIVAL_REPLAY_H

#include "ipa-replay-ports.h"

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
    explicit ArrivalReplay(ReplayPorts& ports);

    /// Brings the next packet from outside the replayed ports.
    void Feed(const Injection& injection);

    /// Runs to the end. @return whether the order of all events was certain
    bool Finish();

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

    static void Send(Lane& lane, const Arrival& arrival);
    static void ReplaceFirst(std::vector<Head>& heads, const Head& head);
    Group& GetGroup(uint32_t hop);
    void AdvanceTo(Tick time);
    void DeliverFirst(std::vector<Head>& heads);
    void CheckEnds(const Hop& hop, const Moment& moment);
    void Offer(const Arrival& arrival, bool isSource);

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
