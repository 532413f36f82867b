/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-observed-network.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

bool
TrackedPort::Promote(uint64_t uid, std::size_t begin, std::size_t end)
{
    for (std::size_t place = begin; place < end; ++place)
    {
        if (packets[place].uid == uid || packets[place].uid == TrackedPacket::ANY_UID)
        {
            packets.Promote(place, begin);
            packets[begin].uid = uid;
            return true;
        }
    }
    return false;
}

ObservedNetwork::ObservedNetwork(std::vector<PortGroupSpec> groups, const MonitorOptions& options)
    : spec{std::move(groups), {}},
      routes(spec.hops),
      counters(spec),
      shadows(spec, counters, options.upstreamShadows, options.rates, options.maxPoolPorts)
{
    for (uint32_t group = 0; group < spec.groups.size(); ++group)
    {
        for (uint32_t slot = 0; slot < spec.groups[group].ports.size(); ++slot)
        {
            PortSpec& port = spec.groups[group].ports[slot];
            port.Derive();
            ports.push_back({static_cast<uint32_t>(ports.size()),
                             group,
                             slot,
                             &port,
                             &shadows.GetPort(group, slot),
                             counters.Find(group, Counters::TOTALS) + slot});
        }
    }
}

TrackedPort*
ObservedNetwork::GetPorts(uint32_t group)
{
    const auto isEarlier = [group](const TrackedPort& port) { return port.group < group; };
    return &*std::partition_point(ports.begin(), ports.end(), isEarlier);
}

void
ObservedNetwork::Reconfigure(uint32_t group, const PortGroupSpec& settings, Tick now)
{
    shadows.Advance(now);
    PortGroupSpec& current = spec.groups[group];
    TrackedPort* members = GetPorts(group);
    for (uint32_t slot = 0; slot < settings.ports.size(); ++slot)
    {
        PortSpec& port = current.ports[slot];
        const PortSpec& next = settings.ports[slot];
        members[slot].retimed |=
            port.rate != next.rate || port.gap != next.gap || port.delay != next.delay;
        members[slot].diagnosis.settingsChanged |= members[slot].diagnosis.packets > 0;
        port = next;
        port.Derive();
    }
    current.poolSize = settings.poolSize;
    current.holdsDuringTransmission = settings.holdsDuringTransmission;
    shadows.Reconfigure(group, now);
}

void
ObservedNetwork::Abandon(uint32_t group, Tick now)
{
    shadows.Abandon(group, now);
    TrackedPort* members = GetPorts(group);
    for (uint32_t slot = 0; slot < spec.groups[group].ports.size(); ++slot)
    {
        members[slot].diagnosis.abandoned = true;
    }
}

const Window::Sums&
ObservedNetwork::GetSums(Tick now)
{
    shadows.Advance(now);
    m_sums = counters.sums;
    for (const TrackedPort& port : ports)
    {
        const PortMeter::Sums sums = port.meter->GetSums(now);
        m_sums[port.counter].loss = sums[PortMeter::LOSS];
        m_sums[port.counter].workload = sums[PortMeter::WORKLOAD];
        m_sums[port.counter].sentBytes = sums[PortMeter::SENT_BYTES];
    }
    shadows.AddUnsettled(m_sums, now);
    for (std::size_t counter = 0; counter < m_sums.size(); ++counter)
    {
        if (const auto down = counters.GetDownCounter(counter))
        {
            // From the two parts to the whole derivative, and the bend.
            const double bend =
                shadows.GetVariants().HasBend(counters.labels[counter].variant) ? 1 : 0;
            const Measures up = std::exchange(m_sums[counter], {});
            m_sums[counter].loss = bend * (up.loss - m_sums[*down].loss);
            m_sums[counter].workload = bend * (up.workload - m_sums[*down].workload);
            Accumulate(m_sums[*down], up, 1);
        }
    }
    return m_sums;
}

void
ObservedNetwork::SizeBatches(const TrackedPort& port, Tick now)
{
    // Ending a batch takes time in proportion to the ports, so a batch spans several packets each.
    m_usedPorts += port.diagnosis.packets == 0 ? 1 : 0;
    if (!window.IsOpen())
    {
        return;
    }
    if (m_earlyArrivals++ == 0)
    {
        m_firstArrival = window.GetLength(now);
    }
    const Tick length = window.GetLength(now) - m_firstArrival;
    if (m_earlyArrivals > 32 + 8 * m_usedPorts && length > 0)
    {
        window.StartBatches(GetSums(now), now, length);
    }
}

void
ObservedNetwork::Control(WindowCommand command, Tick now)
{
    Pass(now);
    switch (command)
    {
    case WindowCommand::OPEN:
        window.Open(GetSums(now), now);
        break;
    case WindowCommand::CLOSE:
        window.Close(GetSums(now), now);
        break;
    case WindowCommand::RESET:
        window.Reset(GetSums(now), now);
        m_earlyArrivals = 0;
        break;
    }
}

Window::Sums
ObservedNetwork::GetTotals(Tick now)
{
    Pass(now);
    return window.GetTotals(GetSums(now), now);
}

} // namespace ns3::ipa
