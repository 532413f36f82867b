/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPLAY_PORTS_H
#define IPA_REPLAY_PORTS_H

#include "ipa-port-tally.h"

namespace ns3::ipa
{

/// The ports during one replay, and their totals. The caller brings the packets, in ns-3's order.
class ReplayPorts
{
  public:
    /// What is kept of a port.
    struct Port
    {
        const PortSpec* spec;   //!< Its settings
        uint32_t group;         //!< Its group
        PortTally totals{};     //!< Its totals
        BacklogTally backlog{}; //!< Its peaks, unless only totals are wanted
        uint64_t held{0};       //!< Packets that have waited in a foreign disc
    };

    /**
     * For a replay of the whole network.
     * @param recording has the window and the routes
     * @param network the recorded one, with any changes
     */
    ReplayPorts(const Recording::Data& recording, const NetworkSpec& network);

    /**
     * For a replay, without the peaks, of one group and of those that its packets can reach.
     * @param recording has the window, the routes and the other groups' settings
     * @param group the one that differs from the recording
     * @param spec its settings
     */
    ReplayPorts(const Recording::Data& recording, uint32_t group, const PortGroupSpec& spec);

    /// @return the recorded network, for its routes
    const NetworkSpec& GetNetwork() const
    {
        return m_recording.network;
    }

    const RecordedWindow& GetWindow() const
    {
        return m_window;
    }

    /// @return whether a group takes part in this replay
    bool Includes(uint32_t group) const
    {
        return m_groups[group].isIncluded;
    }

    /// @return all ports, by number
    const std::vector<Port>& GetPorts() const
    {
        return m_ports;
    }

    /// @return the number of a port; those of a group are consecutive
    uint32_t GetNumber(uint32_t group, uint32_t slot) const
    {
        return m_groups[group].firstPort + slot;
    }

    /**
     * @return what becomes of a packet
     * @throws Error if that cannot be reproduced
     */
    Transmission Offer(const Arrival& arrival);

    /// Takes note that a transmission ends now, ahead of this instant's further arrivals.
    void EndTransmission(const Hop& hop, Tick now);

    /// @return the numbers of the ports that reports list, in their order
    std::vector<uint32_t> ListReported() const;

    /// @return the totals over the recorded window, once all packets have been brought
    Report MakeReport();

  private:
    /// What is kept of a group.
    struct Group
    {
        const PortGroupSpec* spec; //!< Its settings
        PortGroupModel model;      //!< Its state
        uint32_t firstPort;        //!< The number of its first port
        bool isIncluded{true};     //!< See Includes()
    };

    const Recording::Data& m_recording; //!< The routes, and the ports' descriptions
    RecordedWindow m_window;            //!< What counts
    std::vector<Group> m_groups;        //!< By group
    std::vector<Port> m_ports;          //!< By number
    bool m_withBacklogs{true};          //!< Whether peaks are wanted
    Tick m_lastReception{0};            //!< When the network will be empty
};

/**
 * An event of a replay of the whole network as it was recorded. A replay of a part is fed with
 * these: they bring the packets from outside, and show the order of events at one instant.
 */
struct PastEvent : Injection
{
    /// What happened.
    enum class Kind : uint8_t
    {
        INJECTION, //!< A source's packet reached its first port
        ARRIVAL,   //!< A packet came over a link
        END,       //!< A transmission ended; the hop is its own
    };

    uint64_t parent; //!< The number of the event that scheduled it, unless it is an injection
    uint32_t sender; //!< The group that transmitted, likewise
    Kind kind;       //!< What happened
};

} // namespace ns3::ipa

#endif // IPA_REPLAY_PORTS_H
