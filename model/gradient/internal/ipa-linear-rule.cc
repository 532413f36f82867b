/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-linear-rule.h"

#include <cmath>

namespace ns3::ipa
{

namespace
{

/// @return an amount's bytes as a port counts them
double
CountedBytes(const PortSpec& port, const LinearRule::Amount& amount)
{
    return amount.bytes + amount.packets * port.countedHeader;
}

/// @return the sum, or zero where the terms cancel but for rounding
double
Cancel(double a, double b)
{
    return std::abs(a + b) > 1e-9 * std::abs(a) ? a + b : 0;
}

} // namespace

LinearRule::LinearRule(const NetworkSpec& network,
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

Tick
LinearRule::GetFreeTime(const Hop& hop) const
{
    return m_models[hop.group].GetPort(hop.slot).GetFreeTime();
}

void
LinearRule::RunEvent()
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

void
LinearRule::Add(uint32_t hop, const Amount& amount, Tick now, bool counted)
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

void
LinearRule::Hold(uint32_t hop, const Amount& amount, Tick now, bool counted)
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

int64_t
LinearRule::FindCounter(const Hop& hop, const Amount& amount)
{
    const uint32_t counter = m_counters.FindVariant(hop.group, amount.variant) + hop.slot;
    m_counters.labels[counter].approximate = true;
    return counter;
}

void
LinearRule::CountSent(const Hop& hop, const Amount& amount, int64_t counter)
{
    if (counter >= 0)
    {
        m_counters.sums[counter].sentBytes +=
            amount.bytes + amount.packets * m_network.GetPort(hop).headerBytes;
    }
}

void
LinearRule::PassOn(const Hop& hop, const Amount& amount, Tick now)
{
    if (hop.next >= 0 && (amount.packets != 0 || amount.bytes != 0))
    {
        // At least a tick, so that a routing loop of instant links cannot hold time still.
        const Tick delay = std::max<Tick>(m_network.GetPort(hop).delay, 1);
        m_events.push({now + delay, static_cast<uint32_t>(hop.next), false, amount});
    }
}

void
LinearRule::Release(Port& port, Tick now)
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

void
LinearRule::TurnIntoLoss(uint32_t hop, Tick now)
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

void
LinearRule::Settle(const Hop& hop, const Entry& entry, Tick now, std::vector<Measures>& sums) const
{
    if (entry.counter >= 0)
    {
        const auto held = static_cast<double>(now - entry.since);
        sums[entry.counter].workload += entry.amount.packets * held;
        sums[entry.counter].workloadBytes +=
            CountedBytes(m_network.GetPort(hop), entry.amount) * held;
    }
}

void
LinearRule::AddUnsettled(std::vector<Measures>& sums, Tick now) const
{
    for (std::size_t hop = 0; hop < m_entries.size(); ++hop)
    {
        for (const Entry& entry : m_entries[hop])
        {
            Settle(m_network.hops[hop], entry, now, sums);
        }
    }
}

} // namespace ns3::ipa
