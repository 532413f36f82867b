/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-counted-port.h"

#include "../../ports/internal/ipa-devices.h"
#include "ipa-flow-meter.h"
#include "ipa-link-probe.h"

#include "ns3/names.h"
#include "ns3/node.h"

namespace ns3::ipa
{

CountedPort::CountedPort(std::shared_ptr<DeviceProbe> probe, int32_t rank, SinkContext& context)
    : rank(rank),
      m_context(context),
      m_probe(std::move(probe)),
      m_disc(FindRootDisc(m_probe->GetDevice())),
      m_queues(m_probe->GetQueues())
{
}

void
CountedPort::ReadNames()
{
    const Ptr<NetDevice>& device = GetDevice();
    const auto* link = dynamic_cast<const LinkProbe*>(m_probe.get());
    const Ptr<NetDevice> peer = link ? link->GetPeer() : nullptr;
    description.name = DeviceProbe::GetName(device);
    description.discipline = m_disc ? m_disc->GetInstanceTypeId().GetName() : "";
    description.device = device->GetInstanceTypeId().GetName();
    description.peer = peer ? DeviceProbe::GetName(peer) : "";

    // The label is the name in ns-3's Names of the device, the disc, a queue or the node.
    const std::size_t root = std::string("/Names/").size();
    std::vector<Ptr<Object>> parts = {device, m_disc};
    parts.insert(parts.end(), m_queues.begin(), m_queues.end());
    for (const Ptr<Object>& part : parts)
    {
        if (const std::string path = part ? Names::FindPath(part) : ""; !path.empty())
        {
            description.label = path.substr(root);
            return;
        }
    }
    const std::string node = Names::FindPath(device->GetNode());
    description.label = node.empty() ? "" : Concat(node.substr(root), "/", device->GetIfIndex());
}

void
CountedPort::Connect()
{
    const Tick now = m_context.simulator->Now().GetTimeStep();
    for (const Ptr<QueueBase>& queue : m_queues)
    {
        Require(bool(queue),
                "the probe of device ",
                DeviceProbe::GetName(GetDevice()),
                " names a null queue");
        Listen(queue, "PacketsInQueue", MakeCallback(&CountedPort::ChangeQueuePackets, this));
        Listen(queue, "BytesInQueue", MakeCallback(&CountedPort::ChangeBytes, this));
        meter.ChangeBacklog(now, queue->GetNPackets(), queue->GetNBytes());
        m_inDevice += queue->GetNPackets();
    }
    if (m_disc)
    {
        Listen(m_disc, "PacketsInQueue", MakeCallback(&CountedPort::ChangeDiscPackets, this));
        Listen(m_disc, "BytesInQueue", MakeCallback(&CountedPort::ChangeBytes, this));
        Listen(m_disc, "Drop", MakeCallback(&CountedPort::DropInDisc, this));
        Listen(m_disc, "Mark", MakeCallback(&CountedPort::Mark, this));
        meter.ChangeBacklog(now, m_disc->GetNPackets(), m_disc->GetNBytes());
    }
    meter.SetDeviceBacklog(m_inDevice);
    m_counts = ReadQueues();
    ConnectProbe(*m_probe);
}

void
CountedPort::Listen(Ptr<Object> source, const std::string& name, const CallbackBase& sink)
{
    m_context.connections.Connect(source, name, sink);
}

bool
CountedPort::IsCurrent() const
{
    return FindRootDisc(m_probe->GetDevice()) == m_disc && m_probe->GetQueues() == m_queues;
}

CountedPort::QueueCounts
CountedPort::ReadQueues() const
{
    // A queue's own trace sources have the type of its items, which for Wi-Fi cannot be named here.
    QueueCounts counts;
    for (const Ptr<QueueBase>& queue : m_queues)
    {
        counts.offered +=
            queue->GetTotalReceivedPackets() + queue->GetTotalDroppedPacketsBeforeEnqueue();
        counts.loss += queue->GetTotalDroppedPackets();
        counts.lossBytes += queue->GetTotalDroppedBytes();
        counts.expired += queue->GetTotalDroppedPacketsAfterDequeue();
    }
    const auto* probe = dynamic_cast<const ExpiringProbe*>(m_probe.get());
    return probe ? QueueCounts{counts.offered,
                               counts.loss - probe->saved,
                               counts.lossBytes - probe->savedBytes,
                               counts.expired - probe->saved}
                 : QueueCounts{counts.offered, counts.loss, counts.lossBytes};
}

void
CountedPort::Refresh()
{
    const QueueCounts before = std::exchange(m_counts, ReadQueues());
    // A count that goes back by less than half its range has been reset by the script.
    if (static_cast<int32_t>(m_counts.offered - before.offered) >= 0)
    {
        // A drop that turns out to have been none is set against the next.
        for (const auto& [sum, count] : {std::pair(PortMeter::ARRIVALS, &QueueCounts::offered),
                                         {PortMeter::LOSS, &QueueCounts::loss},
                                         {PortMeter::LOSS_BYTES, &QueueCounts::lossBytes},
                                         {PortMeter::EXPIRED, &QueueCounts::expired}})
        {
            const int32_t more = std::max(static_cast<int32_t>(m_counts.*count - before.*count), 0);
            m_counts.*count = before.*count + more;
            meter.Add(sum, more);
        }
    }
}

void
CountedPort::Detach()
{
    Refresh();
    Release();
}

void
CountedPort::Release()
{
    m_probe.reset();
    m_disc = nullptr;
    m_queues.clear();
}

void
CountedPort::ChangeDiscPackets(uint32_t before, uint32_t after)
{
    // A packet counts as an arrival while it is in the disc, and from then on where it goes.
    const int64_t change = int64_t{after} - before;
    meter.ChangeBacklog(m_context.Now(), change, 0);
    meter.Add(PortMeter::ARRIVALS, static_cast<double>(change));
    m_context.hasSeenPackets = true;
}

void
CountedPort::ChangeQueuePackets(uint32_t before, uint32_t after)
{
    const int64_t change = int64_t{after} - before;
    meter.ChangeBacklog(m_context.Now(), change, 0);
    m_inDevice += change;
    meter.SetDeviceBacklog(m_inDevice);
    m_context.hasSeenPackets = true;
    Refresh();
}

void
CountedPort::ChangeBytes(uint32_t before, uint32_t after)
{
    meter.ChangeBacklog(m_context.Now(), 0, int64_t{after} - before);
}

void
CountedPort::DropInDisc(Ptr<const QueueDiscItem> item)
{
    Refuse(item->GetSize());
}

void
CountedPort::RefuseInLayer(const Packet& packet)
{
    Refuse(packet.GetSize());
}

void
CountedPort::Refuse(uint32_t bytes)
{
    m_context.Now();
    meter.Add(PortMeter::ARRIVALS);
    meter.Add(PortMeter::LOSS);
    meter.Add(PortMeter::LOSS_BYTES, bytes);
}

void
CountedPort::Mark(Ptr<const QueueDiscItem>, const char*)
{
    m_context.Now();
    meter.Add(PortMeter::MARKS);
}

void
CountedPort::BeginTransmission(const Packet& frame)
{
    meter.BeginTransmission(m_context.Now(), frame.GetSize());
    if (m_context.flows)
    {
        m_context.flows->Pass(frame, rank);
    }
}

void
CountedPort::EndTransmission()
{
    meter.EndTransmission(m_context.Now());
}

void
CountedPort::LoseOnLink()
{
    m_context.Now();
    meter.Add(PortMeter::LINK_LOSS);
}

} // namespace ns3::ipa
