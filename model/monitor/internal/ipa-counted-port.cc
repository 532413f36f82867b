/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-counted-port.h"

#include "../../ports/internal/ipa-devices.h"
#include "ipa-flow-meter.h"
#include "ipa-link-probe.h"

#include "ns3/ipv4-header.h"
#include "ns3/ipv4.h"
#include "ns3/ipv6-header.h"
#include "ns3/ipv6.h"
#include "ns3/names.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node.h"
#include "ns3/traffic-control-layer.h"

#include <functional>
#include <utility>

namespace ns3::ipa
{

PortMeter::Sums
PortMeter::GetSums(Tick now) const
{
    Sums sums = m_sums;
    Peak unused;
    AddBacklog(now, sums, unused);
    sums[BUSY_TIME] += GetBusyTime(now);
    return sums;
}

PortMeter::Peak
PortMeter::GetPeak(Tick now) const
{
    Sums unused{};
    Peak peak = m_peak;
    AddBacklog(now, unused, peak);
    return m_isOpen ? Peak{std::max(peak.packets, m_earlierPeak.packets),
                           std::max(peak.bytes, m_earlierPeak.bytes)}
                    : m_earlierPeak;
}

double
PortMeter::TakePeak(Tick now)
{
    Sums unused{};
    m_earlierPeak = GetPeak(now);
    AddBacklog(now, unused, m_peak);
    return static_cast<double>(std::exchange(m_peak, {}).packets);
}

PortMeter::Sums
PortMeter::GetTotals(Tick now) const
{
    return m_isOpen ? Subtract(now) : m_offsets;
}

/// @return the sums less the offsets
PortMeter::Sums
PortMeter::Subtract(Tick now) const
{
    Sums sums = GetSums(now);
    std::transform(sums.begin(), sums.end(), m_offsets.begin(), sums.begin(), std::minus());
    return sums;
}

void
PortMeter::Control(WindowCommand command, Tick now)
{
    if (command == WindowCommand::RESET)
    {
        m_offsets = m_isOpen ? GetSums(now) : Sums{};
        m_peak = m_earlierPeak = {};
        m_classes.clear();
    }
    else if (m_isOpen != (command == WindowCommand::OPEN))
    {
        m_offsets = Subtract(now);
        m_earlierPeak = GetPeak(now);
        m_peak = {};
        m_isOpen = !m_isOpen;
    }
}

void
PortMeter::Describe(QueueReport& queue,
                    Tick now,
                    Tick length,
                    double ticksPerSecond,
                    std::size_t classes) const
{
    const Sums totals = GetTotals(now);
    const Peak peak = length > 0 ? GetPeak(now) : Peak();
    queue.arrivals = totals[ARRIVALS];
    queue.loss = totals[LOSS];
    queue.lossBytes = totals[LOSS_BYTES];
    queue.lossyPeriods = static_cast<uint64_t>(totals[LOSSY_PERIODS]);
    queue.workload = totals[WORKLOAD] / ticksPerSecond;
    queue.workloadBytes = totals[WORKLOAD_BYTES] / ticksPerSecond;
    queue.deviceWorkload =
        std::min(std::max(totals[DEVICE_WORKLOAD] / ticksPerSecond, 0.0), queue.workload);
    queue.sentBytes = totals[SENT_BYTES];
    queue.utilization = length > 0 ? totals[BUSY_TIME] / static_cast<double>(length) : 0;
    queue.peak = static_cast<double>(peak.packets);
    queue.peakBytes = static_cast<double>(peak.bytes);
    queue.marks = totals[MARKS];
    queue.linkLoss = totals[LINK_LOSS];
    // A port without classes is given a single one.
    std::vector<ClassCounts> counts =
        classes > 0 ? m_classes : std::vector<ClassCounts>{{queue.arrivals, queue.loss}};
    counts.resize(std::max<std::size_t>(classes, 1));
    for (const ClassCounts& count : counts)
    {
        queue.classArrivals.push_back(count.arrivals);
        queue.classLoss.push_back(count.loss);
    }
}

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

namespace
{

bool
IsStopped(const Ptr<NetDevice>& device)
{
    const auto queues = device->GetObject<NetDeviceQueueInterface>();
    for (std::size_t i = 0; i < queues->GetNTxQueues(); ++i)
    {
        if (queues->GetTxQueue(i)->IsStopped())
        {
            return true;
        }
    }
    return false;
}

} // namespace

bool
LayerDrops::Concern(const Ptr<NetDevice>& device)
{
    return device->GetNode()->GetObject<TrafficControlLayer>() &&
           device->GetObject<NetDeviceQueueInterface>() && !FindRootDisc(device);
}

LayerDrops::LayerDrops(Ptr<Node> node, TraceConnections& connections)
    : m_node(node),
      m_connections(connections)
{
    connections.Connect(node->GetObject<TrafficControlLayer>(),
                        "TcDrop",
                        MakeCallback(&LayerDrops::Drop, this));
    uint32_t candidates = 0;
    for (uint32_t i = 0; i < node->GetNDevices(); ++i)
    {
        candidates += Concern(node->GetDevice(i)) ? 1 : 0;
    }
    // Where several devices could drop, listen to IP's choice.
    m_isAmbiguous = candidates > 1;
    if (const auto ip = node->GetObject<Ipv4>(); ip && m_isAmbiguous)
    {
        for (const char* trace : {"SendOutgoing", "UnicastForward", "MulticastForward"})
        {
            connections.Connect(ip, trace, MakeCallback(&LayerDrops::Route<Ipv4Header, 4>, this));
        }
    }
    if (const auto ip = node->GetObject<Ipv6>(); ip && m_isAmbiguous)
    {
        for (const char* trace : {"SendOutgoing", "UnicastForward"})
        {
            connections.Connect(ip, trace, MakeCallback(&LayerDrops::Route<Ipv6Header, 6>, this));
        }
    }
}

void
LayerDrops::Add(Ptr<NetDevice> device, Sink sink)
{
    m_sinks.emplace_back(device, std::move(sink));
}

template <typename Header, uint8_t VERSION>
void
LayerDrops::Route(const Header&, Ptr<const Packet> packet, uint32_t interface)
{
    m_routedUid = packet->GetUid();
    m_routedInterface = interface;
    m_routedVersion = VERSION;
}

void
LayerDrops::SendIpv6(Ptr<const Packet> packet, Ptr<Ipv6>, uint32_t interface)
{
    Route<int, 6>(0, packet, interface);
}

void
LayerDrops::Drop(Ptr<const Packet> packet)
{
    Ptr<NetDevice> routed;
    if (m_routedVersion != 0 && m_routedUid == packet->GetUid())
    {
        routed = m_routedVersion == 4 ? m_node->GetObject<Ipv4>()->GetNetDevice(m_routedInterface)
                                      : m_node->GetObject<Ipv6>()->GetNetDevice(m_routedInterface);
    }
    else if (const auto ip = m_node->GetObject<Ipv6>(); ip && std::exchange(m_isAmbiguous, false))
    {
        // Forwarded IPv6 multicast shows only in a trace that copies each packet, so that waits
        // until it is needed. This one drop goes to the first device that is full.
        m_connections.Connect(ip, "Tx", MakeCallback(&LayerDrops::SendIpv6, this));
    }
    for (const auto& [device, sink] : m_sinks)
    {
        if (routed ? device == routed : IsStopped(device))
        {
            sink(*packet);
            return;
        }
    }
}

} // namespace ns3::ipa
