/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-modelled-ports.h"

#include "../../ports/internal/ipa-devices.h"
#include "ipa-flow-reader.h"

#include "ns3/log.h"
#include "ns3/node.h"

#include <algorithm>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaModelledPorts");

ModelledPorts::ModelledPorts(const std::vector<RankedPort>& ports, SinkContext& context)
    : m_context(context)
{
    // The ports of one pool form a group, and every other port is a group by itself.
    std::vector<std::vector<const RankedPort*>> groups;
    std::map<const SharedBuffer*, std::size_t> poolGroups;
    for (const RankedPort& port : ports)
    {
        const SharedBuffer* pool = PeekPointer(port.first.pool);
        const std::size_t group =
            pool ? poolGroups.emplace(pool, groups.size()).first->second : groups.size();
        groups.resize(std::max(groups.size(), group + 1));
        groups[group].push_back(&port);
    }
    for (const auto& group : groups)
    {
        m_groupSizes.push_back(group.size());
        for (const RankedPort* port : group)
        {
            m_byDevice[PeekPointer(port->first.device)] =
                &m_ports.emplace_back(port->first, port->second, *this, context);
        }
    }
}

void
ModelledPorts::Rebuild(const MonitorOptions& options)
{
    std::vector<PortGroupSpec> groups;
    m_bySender = MayRouteBySender();
    for (const ModelledPort& port : m_ports)
    {
        if (groups.empty() || groups.back().ports.size() == m_groupSizes[groups.size() - 1])
        {
            groups.emplace_back();
        }
        PortGroupSpec& group = groups.back();
        group.ports.push_back(port.reader.Read());
        group.ports.back().label = port.description.label;
        group.ports.back().rank = port.rank;
        if (port.reader.pool)
        {
            group.poolName = std::to_string(port.reader.device->GetNode()->GetId()) + "/pool";
        }
        m_bySender |= port.reader.thresholds && port.reader.thresholds->GetNPacketFilters() > 0;
    }
    std::map<const Node*, uint32_t> deviceCounts;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        ++deviceCounts[PeekPointer(device->GetNode())];
    }
    m_tracker = std::make_unique<PacketTracker>(std::move(groups), options);
    ObservedNetwork& network = m_tracker->network;
    for (TrackedPort& state : network.ports)
    {
        m_ports[state.number].Bind(state, *m_tracker);
    }
    const Tick now = m_context.simulator->Now().GetTimeStep();
    for (TrackedPort& state : network.ports)
    {
        const PortReader& reader = m_ports[state.number].reader;
        if (reader.pool && state.slot == 0)
        {
            ReadSettings(m_ports[state.number], false);
        }
        // Receptions at a silent host take a tenth of the monitor's time. They show only that the
        // link has changed while nothing waited, which matters to replay alone.
        state.isDeadEnd = !options.record && deviceCounts[PeekPointer(reader.peer->GetNode())] == 1;
        reader.Diagnose(state.diagnosis);
        const bool needsModel = options.gradients || options.record;
        if (state.slot == 0 && (!needsModel || !state.diagnosis.sharingPolicy.empty()))
        {
            network.Abandon(state.group, now);
        }
        const uint32_t inDevice = reader.queue->GetNPackets();
        const uint32_t packets = inDevice + (reader.disc ? reader.disc->GetNPackets() : 0);
        if (packets > 0)
        {
            const uint64_t bytes = uint64_t{reader.queue->GetNBytes()} -
                                   uint64_t{inDevice} * state.spec->headerBytes +
                                   (reader.disc ? reader.disc->GetNBytes() : 0);
            m_tracker->Adopt(state, packets, bytes, now);
        }
    }
}

void
ModelledPorts::ReadSettings(const ModelledPort& port, bool withLink)
{
    const TrackedPort& state = *port.state;
    PortGroupSpec group = m_tracker->network.spec.groups[state.group];
    bool changed = withLink && port.reader.ReadLink(group.ports[state.slot]);
    for (uint32_t slot = 0; slot < group.ports.size(); ++slot)
    {
        ModelledPort& member = m_ports[state.number - state.slot + slot];
        changed |= member.reader.ReadLimits(group.ports[slot]);
        member.classes = group.ports[slot].thresholds.size();
        member.poolRevision = member.reader.pool ? member.reader.pool->GetRevision() : 0;
    }
    if (const Ptr<SharedBuffer>& pool = port.reader.pool)
    {
        const uint64_t size = pool->GetSize().GetValue();
        const bool holds = pool->HoldsDuringTransmission();
        changed |= std::exchange(group.poolSize, size) != size;
        changed |= std::exchange(group.holdsDuringTransmission, holds) != holds;
    }
    if (changed)
    {
        NS_LOG_INFO("The settings of port " << state.spec->name << " have changed");
        m_tracker->network.Reconfigure(state.group,
                                       group,
                                       m_context.simulator->Now().GetTimeStep());
    }
}

void
ModelledPorts::NoteFirstPacket(const ModelledPort& port)
{
    m_context.hasSeenPackets = true;
    // This may be a reply, which only the receptions of the opposite port can show.
    const auto opposite = m_byDevice.find(PeekPointer(port.reader.peer));
    if (opposite != m_byDevice.end() && opposite->second->state->isDeadEnd)
    {
        opposite->second->OpenDeadEnd();
    }
}

void
ModelledPorts::PredictRoute(uint32_t first)
{
    // A larger limit would let this packet through, though none of its flow may ever show the way.
    const ObservedNetwork& network = m_tracker->network;
    auto hop = static_cast<int32_t>(first);
    while (hop >= 0 && network.spec.hops[hop].next == Hop::UNKNOWN &&
           !network.spec.hops[hop].isPredicted)
    {
        const Routes::Notes notes = network.routes[hop];
        const auto device = LookUpRoute(m_ports[notes.port].reader.peer->GetNode(), notes.flow);
        const auto next = device ? m_byDevice.find(PeekPointer(*device)) : m_byDevice.end();
        int32_t port = device && !*device ? Hop::EXIT : Hop::UNKNOWN;
        std::optional<uint32_t> trafficClass = 0;
        if (next != m_byDevice.end())
        {
            trafficClass = next->second->reader.PredictClass(notes.flow.dscp);
            port = trafficClass ? static_cast<int32_t>(next->second->state->number) : port;
        }
        hop = m_tracker->Predict(hop, port, trafficClass.value_or(0));
    }
}

} // namespace ns3::ipa
