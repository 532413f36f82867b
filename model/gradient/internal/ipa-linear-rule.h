/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_LINEAR_RULE_H
#define IPA_LINEAR_RULE_H

#include "ipa-network-spec.h"
#include "ipa-port-model.h"

#include <boost/container/flat_map.hpp>
#include <cmath>
#include <optional>
#include <queue>

namespace ns3::ipa
{

/**
 * The running sums behind a report: a counter for the totals of each port, and two for each
 * parameter that has reached it, with the parts of the derivative that its two Variants make.
 * Workloads are in ticks.
 */
class Counters
{
  public:
    /// In place of a variant, for the counter of a port's own totals.
    static constexpr uint32_t TOTALS = std::numeric_limits<uint32_t>::max();

    /// What a counter stands for.
    struct Label
    {
        uint32_t group;          //!< The port's group
        uint32_t slot;           //!< Its place there
        uint32_t variant;        //!< The variant, or TOTALS
        bool approximate{false}; //!< Whether the linear rule has added to it
    };

    explicit Counters(const NetworkSpec& network)
        : m_network(network),
          m_firstCounters(network.groups.size())
    {
    }

    /// @return the counter of a group's first port, which those of its other ports follow
    uint32_t Find(uint32_t group, uint32_t variant)
    {
        const auto [entry, isNew] =
            m_firstCounters[group].try_emplace(variant, static_cast<uint32_t>(labels.size()));
        for (uint32_t slot = 0; isNew && slot < m_network.groups[group].ports.size(); ++slot)
        {
            labels.push_back({group, slot, variant});
            sums.emplace_back();
        }
        return entry->second;
    }

    /// As Find(), but makes the counters of both variants of a parameter, the up variant's last.
    uint32_t FindVariant(uint32_t group, uint32_t variant)
    {
        const std::size_t before = labels.size();
        const uint32_t down = Find(group, variant & ~1U);
        if (labels.size() > before)
        {
            Find(group, variant | 1U);
        }
        return down + (variant & 1U) * static_cast<uint32_t>(m_network.groups[group].ports.size());
    }

    /// @return the counter of the down variant that goes with a counter of an up variant, if it is
    /// one
    std::optional<std::size_t> GetDownCounter(std::size_t counter) const
    {
        const Label& label = labels[counter];
        return label.variant < TOTALS && label.variant % 2 == 1
                   ? std::optional(counter - m_network.groups[label.group].ports.size())
                   : std::nullopt;
    }

    std::vector<Label> labels;  //!< By counter
    std::vector<Measures> sums; //!< By counter: what has been settled since the start

  private:
    const NetworkSpec& m_network; //!< The ports
    /// By group and variant.
    std::vector<boost::container::flat_map<uint32_t, uint32_t>> m_firstCounters;
};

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
               Counters& counters)
        : m_network(network),
          m_models(models),
          m_counters(counters)
    {
        for (const PortGroupSpec& group : network.groups)
        {
            m_ports.emplace_back(group.ports.size());
        }
    }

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
    void Add(uint32_t hop, const Amount& amount, Tick now, bool counted = true)
    {
        const Tick free = GetFreeTime(m_network.hops[hop]);
        if (free <= now)
        {
            if (counted)
            {
                CountSent(m_network.hops[hop], amount, FindCounter(m_network.hops[hop], amount));
            }
            PassOn(m_network.hops[hop], amount, now);
            return;
        }
        Hold(hop, amount, now, counted);
        Port& port = GetPort(hop);
        if (!port.watched)
        {
            port.watched = true;
            m_events.push({free, hop, true, {}});
        }
    }

    /// Sends an amount over a hop's link.
    void PassOn(const Hop& hop, const Amount& amount, Tick now)
    {
        if (hop.next >= 0 && (amount.packets != 0 || amount.bytes != 0))
        {
            // At least a tick, so that a routing loop of instant links cannot hold time still.
            const Tick delay = std::max<Tick>(m_network.GetPort(hop).delay, 1);
            m_events.push({now + delay, static_cast<uint32_t>(hop.next), false, amount});
        }
    }

    /// Takes note of a drop that a slightly smaller backlog would have avoided.
    void Pin(uint32_t hop, Tick now)
    {
        if (!GetPort(hop).hops.empty())
        {
            TurnIntoLoss(hop, now);
        }
    }

    /// Adds to each counter the workload of what is still held.
    void AddUnsettled(std::vector<Measures>& sums, Tick now) const
    {
        for (std::size_t hop = 0; hop < m_entries.size(); ++hop)
        {
            for (const Entry& entry : m_entries[hop])
            {
                Settle(m_network.hops[hop], entry, now, sums);
            }
        }
    }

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

    /// @return an amount's bytes as a port counts them
    static double CountedBytes(const PortSpec& port, const Amount& amount)
    {
        return amount.bytes + amount.packets * port.countedHeader;
    }

    /// @return the sum, or zero where the terms cancel but for rounding
    static double Cancel(double a, double b)
    {
        return std::abs(a + b) > 1e-9 * std::abs(a) ? a + b : 0;
    }

    Port& GetPort(uint32_t hop)
    {
        return m_ports[m_network.hops[hop].group][m_network.hops[hop].slot];
    }

    Tick GetFreeTime(const Hop& hop) const
    {
        return m_models[hop.group].GetPort(hop.slot).GetFreeTime();
    }

    [[gnu::noinline]] void RunEvent()
    {
        const Event event = m_events.top();
        m_events.pop();
        if (!event.isCheck)
        {
            Add(event.hop, event.amount, event.time);
            return;
        }
        Port& port = GetPort(event.hop);
        const Tick free = GetFreeTime(m_network.hops[event.hop]);
        port.watched = free > event.time && !port.hops.empty();
        if (port.watched)
        {
            m_events.push({free, event.hop, true, {}});
        }
        else
        {
            Release(port, event.time);
        }
    }

    void Hold(uint32_t hop, const Amount& amount, Tick now, bool counted)
    {
        if (hop >= m_entries.size())
        {
            m_entries.resize(m_network.hops.size());
        }
        const Hop& where = m_network.hops[hop];
        std::vector<Entry>& entries = m_entries[hop];
        for (Entry& entry : entries)
        {
            if (entry.amount.variant == amount.variant)
            {
                Settle(where, entry, now, m_counters.sums);
                entry.since = now;
                entry.amount.packets = Cancel(entry.amount.packets, amount.packets);
                entry.amount.bytes = Cancel(entry.amount.bytes, amount.bytes);
                return;
            }
        }
        if (entries.empty())
        {
            GetPort(hop).hops.push_back(hop);
        }
        entries.push_back({amount, counted ? FindCounter(where, amount) : -1, now});
    }

    int64_t FindCounter(const Hop& hop, const Amount& amount)
    {
        const uint32_t counter = m_counters.FindVariant(hop.group, amount.variant) + hop.slot;
        m_counters.labels[counter].approximate = true;
        return counter;
    }

    void CountSent(const Hop& hop, const Amount& amount, int64_t counter)
    {
        if (counter >= 0)
        {
            m_counters.sums[counter].sentBytes +=
                amount.bytes + amount.packets * m_network.GetPort(hop).headerBytes;
        }
    }

    void Release(Port& port, Tick now)
    {
        for (const uint32_t hop : port.hops)
        {
            for (const Entry& entry : m_entries[hop])
            {
                Settle(m_network.hops[hop], entry, now, m_counters.sums);
                CountSent(m_network.hops[hop], entry.amount, entry.counter);
                PassOn(m_network.hops[hop], entry.amount, now);
            }
            m_entries[hop].clear();
        }
        port.hops.clear();
    }

    [[gnu::noinline]] void TurnIntoLoss(uint32_t hop, Tick now)
    {
        const Hop& where = m_network.hops[hop];
        const PortSpec& spec = m_network.GetPort(where);
        Port& port = GetPort(hop);
        m_pinned.clear();
        for (const uint32_t holder : port.hops)
        {
            m_pinned.insert(m_pinned.end(), m_entries[holder].begin(), m_entries[holder].end());
        }
        // The flow of the dropped packet bears the loss, and so carries that much less onward.
        for (const Entry& entry : m_pinned)
        {
            const Amount& amount = entry.amount;
            if (entry.counter >= 0)
            {
                Measures& sum = m_counters.sums[entry.counter];
                sum.loss += amount.packets;
                sum.lossBytes += CountedBytes(spec, amount);
                if (spec.disc == PortSpec::Disc::THRESHOLD)
                {
                    sum.classLoss.resize(spec.thresholds.size());
                    sum.classLoss[where.trafficClass] += amount.packets;
                }
            }
            Hold(hop, {amount.variant, -amount.packets, -amount.bytes}, now, entry.counter >= 0);
        }
        Release(port, now);
    }

    void Settle(const Hop& hop, const Entry& entry, Tick now, std::vector<Measures>& sums) const
    {
        if (entry.counter >= 0)
        {
            const auto held = static_cast<double>(now - entry.since);
            sums[entry.counter].workload += entry.amount.packets * held;
            sums[entry.counter].workloadBytes +=
                CountedBytes(m_network.GetPort(hop), entry.amount) * held;
        }
    }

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
