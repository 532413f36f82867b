/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-observed-network.h"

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

} // namespace ns3::ipa
