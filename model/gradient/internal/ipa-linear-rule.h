/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_LINEAR_RULE_H
#define IPA_LINEAR_RULE_H

#include "ipa-counters.h"
#include "ipa-port-model.h"

#include <queue>

namespace ns3::ipa
{

/**
 * The fluid estimators of Wardi and Riley, for any topology. A port holds amounts of extra backlog
 * per parameter and flow, and their integral is the workload derivative. A drop pins the backlog to
 * the limit, so what is held then becomes loss. At a drop and when the port goes idle, the amounts
 * move on to their flows' next ports.
 *
 * It works only at those instants, whatever the number of parameters, but ignores that packets are
 * discrete. The monitor uses it where shadows would cost too much.
 */
class LinearRule
{
  public:
    /// Extra backlog per unit of a parameter.
    struct Amount
    {
        uint32_t variant; //!< Whose counters it goes to
        double packets;   //!< How many packets
        double bytes;     //!< Their bytes at the network layer
    };

    /**
     * @param network the ports and routes
     * @param models the unperturbed state of each group, kept current by the caller
     * @param counters where the derivatives go
     */
    LinearRule(const NetworkSpec& network,
               const std::vector<PortGroupModel>& models,
               Counters& counters);

    /// Does all that falls before a time. The other calls need it done up to theirs.
    void Advance(Tick now)
    {
        while (!m_events.empty() && m_events.top().time < now)
        {
            RunEvent();
        }
    }

    /**
     * Puts an amount into a port; an idle one passes it on.
     * @param counted false if the port's own derivatives for this parameter come from elsewhere
     */
    void Add(uint32_t hop, const Amount& amount, Tick now, bool counted = true);

    /// Sends an amount over a hop's link.
    void PassOn(const Hop& hop, const Amount& amount, Tick now);

    /// Takes note of a drop that a slightly smaller backlog would have avoided.
    void Pin(uint32_t hop, Tick now)
    {
        if (!GetPort(hop).hops.empty())
        {
            TurnIntoLoss(hop, now);
        }
    }

    /// Adds to each counter the workload of what is still held.
    void AddUnsettled(std::vector<Measures>& sums, Tick now) const;

  private:
    /// An amount at a hop.
    struct Entry
    {
        Amount amount;   //!< How much
        int64_t counter; //!< Where its derivatives go; negative for nowhere
        Tick since;      //!< Its workload is settled up to this time
    };

    /// A port's part of the state.
    struct Port
    {
        std::vector<uint32_t> hops; //!< Those that hold entries
        bool watched{false};        //!< Whether an event will check if it has gone idle
    };

    /// An amount that reaches a hop, or a check whether the hop's port has gone idle.
    struct Event
    {
        Tick time;     //!< When
        uint32_t hop;  //!< Where
        bool isCheck;  //!< Which of the two
        Amount amount; //!< What arrives

        bool operator<(const Event& other) const
        {
            return time > other.time;
        }
    };

    Port& GetPort(uint32_t hop)
    {
        return m_ports[m_network.hops[hop].group][m_network.hops[hop].slot];
    }

    Tick GetFreeTime(const Hop& hop) const;
    void RunEvent();
    void Hold(uint32_t hop, const Amount& amount, Tick now, bool counted);
    int64_t FindCounter(const Hop& hop, const Amount& amount);
    void CountSent(const Hop& hop, const Amount& amount, int64_t counter);
    void Release(Port& port, Tick now);
    void TurnIntoLoss(uint32_t hop, Tick now);
    void Settle(const Hop& hop, const Entry& entry, Tick now, std::vector<Measures>& sums) const;

    const NetworkSpec& m_network;                //!< The ports and routes
    const std::vector<PortGroupModel>& m_models; //!< Their unperturbed state
    Counters& m_counters;                        //!< The derivatives
    std::vector<std::vector<Port>> m_ports;      //!< By group and slot
    std::vector<std::vector<Entry>> m_entries;   //!< By hop
    std::vector<Entry> m_pinned;                 //!< Scratch space of TurnIntoLoss()
    std::priority_queue<Event> m_events;         //!< Earliest first
};

} // namespace ns3::ipa

#endif // IPA_LINEAR_RULE_H
