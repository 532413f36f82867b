/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-packet-tracker.h"

#include "ns3/log.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaPacketTracker");

PacketTracker::PacketTracker(std::vector<PortGroupSpec> groups, const MonitorOptions& options)
    : network(std::move(groups), options),
      recorder(options.record ? std::make_unique<Recorder>(network) : nullptr)
{
}

void
PacketTracker::CountLoss(TrackedPort& port, uint32_t hop, uint32_t size)
{
    NS_LOG_LOGIC("Port " << port.spec->name << " drops a packet of " << size << " bytes");
    if (port.spec->disc == PortSpec::Disc::THRESHOLD)
    {
        port.meter->AddToClass(m_hops[hop].trafficClass, &ClassCounts::loss);
    }
    port.meter->Add(PortMeter::LOSSY_PERIODS, std::exchange(port.isLossy, true) ? 0 : 1);
    port.meter->Add(PortMeter::LOSS);
    port.meter->Add(PortMeter::LOSS_BYTES, port.spec->GetCountedBytes(size));
    ++port.diagnosis.drops;
}

void
PacketTracker::DropLate(TrackedPort& port, uint64_t uid, Tick now)
{
    if (port.Promote(uid, port.onLink, port.packets.GetSize()))
    {
        port.packets.Promote(port.onLink, 0);
        TrackedPacket packet = port.packets[0];
        port.packets.Pop();
        port.meter->ChangeBacklog(now, -1, -int64_t{port.spec->GetCountedBytes(packet.size)});
        CountLoss(port, packet.hop, packet.size);
        m_shadows.Discard(packet.perturbation);
        ++port.diagnosis.unexplained;
    }
}

void
PacketTracker::StartOutOfTurn(TrackedPort& port, uint64_t uid, Tick now)
{
    const bool isAdopted =
        port.GetBacklog() > 0 && port.packets[port.onLink].uid == TrackedPacket::ANY_UID;
    if (!port.Promote(uid, port.onLink, port.packets.GetSize()))
    {
        return;
    }
    if (!port.diagnosis.abandoned)
    {
        NS_LOG_LOGIC("Packet " << uid << " starts at port " << port.spec->name << " out of turn");
        port.diagnosis.misTimed += std::exchange(port.retimed, false) || isAdopted ? 0 : 1;
        port.diagnosis.restarts += port.packets[port.onLink].arrival < now && !isAdopted ? 1 : 0;
        Remodel(port, now);
    }
    TrackedPacket& packet = port.packets[port.onLink];
    packet.start = now;
    Begin(port, packet, now);
    if (isAdopted) // its flow is unknown, so it counts as new at the next port
    {
        port.packets.Promote(--port.onLink, 0);
        port.packets.Pop();
    }
}

/// Fills a port's model anew with the packets that wait, the first of which starts now.
void
PacketTracker::Remodel(TrackedPort& port, Tick now)
{
    m_shadows.Advance(now);
    if (port.diagnosis.IsHopeless())
    {
        NS_LOG_INFO("Port " << port.spec->name << " is no FIFO, and is no longer modelled");
        network.Abandon(port.group, now);
        return;
    }
    PortGroupModel& model = m_shadows.Restart(port.group, port.slot, now);
    for (std::size_t place = port.onLink; place < port.packets.GetSize(); ++place)
    {
        TrackedPacket& packet = port.packets[place];
        packet.start = model.Commit(network.spec.groups[port.group],
                                    m_hops[packet.hop],
                                    {now, now, packet.size, packet.hop},
                                    true);
        packet.reception = port.shadows->model->GetLastReception(*port.spec);
    }
}

void
PacketTracker::OpenDeadEnd(TrackedPort& port, Tick now, uint64_t event)
{
    port.isDeadEnd = false;
    // Its packets may go further after all, which is no change of route.
    for (Hop& hop : m_hops)
    {
        hop.isPredicted |=
            hop.group == port.group && hop.slot == port.slot && hop.next == Hop::EXIT;
    }
    port.ForgetReceived(now - 1);
    if (port.onLink > 0 && port.packets[0].reception == now)
    {
        Receive(port, port.packets[0].uid, event);
    }
}

void
PacketTracker::LoseOnLink(TrackedPort& port, uint64_t uid, Tick now)
{
    NS_LOG_LOGIC("Packet " << uid << " is lost on the link of port " << port.spec->name);
    if (port.Promote(uid, 0, port.onLink))
    {
        TrackedPacket& packet = port.packets[0];
        m_shadows.LoseOnLink(packet.hop, packet.size, now, packet.perturbation);
        port.packets.Pop();
        --port.onLink;
    }
    port.meter->Add(PortMeter::LINK_LOSS);
    ++port.diagnosis.linkErrors;
}

void
PacketTracker::Adopt(TrackedPort& port, uint32_t packets, uint64_t bytes, Tick now)
{
    NS_LOG_INFO(packets << " packets already wait at port " << port.spec->name);
    const uint32_t hop =
        network.routes.Find(port.number, {port.group, port.slot, 0, Hop::EXIT}, {});
    const auto size = static_cast<uint32_t>(bytes / packets);
    // One more stands in the model for the packet in transmission.
    for (uint32_t i = 0; i <= packets; ++i)
    {
        port.packets.Push({TrackedPacket::ANY_UID, nullptr, now, now, now, size, hop, {}});
    }
    if (!port.diagnosis.abandoned)
    {
        Remodel(port, now);
    }
    port.packets.Pop();
    port.meter->ChangeBacklog(now, packets, int64_t{packets} * port.spec->GetCountedBytes(size));
    port.diagnosis.joinedLate = true;
}

} // namespace ns3::ipa
