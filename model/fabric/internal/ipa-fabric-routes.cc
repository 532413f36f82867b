/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-routes.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-frame.h"

#include <algorithm>
#include <map>

namespace ns3::ipa
{

namespace
{

/// @return the bits mixed by the last step of SplitMix64; ns-3's Hash32 costs ten times as much
uint64_t
Mix(uint64_t bits)
{
    bits = (bits ^ bits >> 30) * 0xbf58476d1ce4e5b9;
    bits = (bits ^ bits >> 27) * 0x94d049bb133111eb;
    return bits ^ bits >> 31;
}

/// @return the seconds for which a packet occupies a link, with the gap after it
double
GetWireTime(uint32_t packet, const FabricTopology::Cable& cable)
{
    return 8.0 * EthernetFraming::GetWireSize(packet) / cable.rate;
}

/// @return the seconds from the start of a packet until the next node has all of it
double
GetLatency(uint32_t packet, const FabricTopology::Cable& cable)
{
    return GetWireTime(packet, cable) - 8.0 * EthernetFraming::GAP / cable.rate + cable.delay;
}

} // namespace

FabricRoutes::FabricRoutes(const FabricTopology& topology, uint32_t seed)
    : m_nodes(topology.GetNNodes()),
      m_seed(seed)
{
    for (const auto& [a, b, cable] : topology.links)
    {
        const auto portOfA = static_cast<uint32_t>(m_nodes[a].ports.size());
        m_nodes[a].ports.push_back({b, static_cast<uint32_t>(m_nodes[b].ports.size()), cable});
        m_nodes[b].ports.push_back({a, portOfA, cable});
    }
    std::vector<uint32_t> switches;
    std::vector<uint32_t> racks;
    for (uint32_t node = 0; node < m_nodes.size(); ++node)
    {
        if (!topology.isSwitch[node])
        {
            continue;
        }
        switches.push_back(node);
        for (const Port& port : m_nodes[node].ports)
        {
            if (!topology.isSwitch[port.peer])
            {
                if (racks.empty() || racks.back() != node)
                {
                    racks.push_back(node);
                }
                m_nodes[port.peer].rack = static_cast<uint32_t>(racks.size() - 1);
            }
        }
    }

    // A breadth-first search from each rack. When it reaches a switch, all nearer ones are known.
    std::map<std::vector<uint32_t>, uint32_t> groupNumbers;
    std::vector<uint32_t> hops(m_nodes.size(), NONE);
    std::vector<uint32_t> group;
    for (const uint32_t rack : racks)
    {
        for (const uint32_t node : switches)
        {
            hops[node] = NONE;
            m_nodes[node].table.push_back(NONE);
        }
        hops[rack] = 0;
        std::vector<uint32_t> reached{rack};
        for (std::size_t next = 0; next < reached.size(); ++next)
        {
            const uint32_t node = reached[next];
            group.clear();
            for (uint32_t port = 0; port < m_nodes[node].ports.size(); ++port)
            {
                const uint32_t peer = m_nodes[node].ports[port].peer;
                if (hops[peer] < hops[node])
                {
                    group.push_back(port);
                }
                else if (hops[peer] == NONE && topology.isSwitch[peer])
                {
                    hops[peer] = hops[node] + 1;
                    reached.push_back(peer);
                }
            }
            const auto [entry, isNew] = groupNumbers.try_emplace(group, m_groups.size());
            if (isNew)
            {
                m_groups.push_back(group);
            }
            m_nodes[node].table.back() = entry->second;
        }
    }
}

uint32_t
FabricRoutes::GetPort(uint32_t node, const EcmpKey& key) const
{
    if (key.destination >= m_nodes.size())
    {
        return NONE;
    }
    const Vertex& host = m_nodes[key.destination];
    const std::vector<uint32_t>& table = m_nodes[node].table;
    if (host.rack >= table.size() || table[host.rack] == NONE)
    {
        return NONE;
    }
    if (host.ports[0].peer == node)
    {
        return host.ports[0].peerPort;
    }
    // The switch enters the hash, or else flows that agree at one tier would agree at the next.
    const std::vector<uint32_t>& group = m_groups[table[host.rack]];
    uint64_t hash = Mix(uint64_t{m_seed} << 32 | node);
    hash = Mix(hash ^ (uint64_t{key.source} << 32 | key.destination));
    hash = Mix(hash ^ (uint64_t{key.sourcePort} << 16 | key.destinationPort));
    return group[hash % group.size()];
}

std::vector<FabricTopology::Cable>
FabricRoutes::GetPath(const EcmpKey& key) const
{
    std::vector<FabricTopology::Cable> path;
    for (uint32_t node = key.source; node != key.destination;)
    {
        const uint32_t port = path.empty() ? 0 : GetPort(node, key);
        Require(port < m_nodes[node].ports.size(),
                "no path leads from node ",
                key.source,
                " to node ",
                key.destination);
        path.push_back(m_nodes[node].ports[port].cable);
        node = m_nodes[node].ports[port].peer;
    }
    return path;
}

double
FabricRoutes::GetIdealTime(const EcmpKey& key, uint64_t bytes, const PacketSizes& sizes) const
{
    const uint64_t fullPackets = (bytes - 1) / sizes.payload; // before the last packet
    double firstArrives = 0;
    double lastArrives = 0;
    double spacing = 0; // of all packets but the last, which the slowest link so far sets
    const auto cross = [&](const EcmpKey& way, uint32_t full, uint32_t last) {
        for (const FabricTopology::Cable& cable : GetPath(way))
        {
            spacing = std::max(spacing, GetWireTime(full, cable));
            if (fullPackets > 0)
            {
                const double linkIsFree = firstArrives + GetWireTime(full, cable) +
                                          spacing * static_cast<double>(fullPackets - 1);
                lastArrives = std::max(lastArrives, linkIsFree);
            }
            firstArrives += GetLatency(full, cable);
            lastArrives += GetLatency(last, cable);
        }
    };
    const auto lastPayload = static_cast<uint32_t>(bytes - fullPackets * sizes.payload);
    cross(key, sizes.headers + sizes.payload, sizes.headers + lastPayload);
    cross(key.Reverse(), sizes.headers, sizes.headers); // each returns as an acknowledgement
    return lastArrives;
}

} // namespace ns3::ipa
