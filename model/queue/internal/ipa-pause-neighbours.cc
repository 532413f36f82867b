/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-neighbours.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../ethernet/internal/ipa-ethernet-transmitter.h"
#include "../../ethernet/internal/ipa-port-warning.h"
#include "ipa-fifo-support.h"
#include "ipa-pause-limits.h"

#include "ns3/log.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node-list.h"
#include "ns3/simulator.h"
#include "ns3/traffic-control-layer.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaPauseNeighbours");

using FlowControl = EthernetNetDevice::FlowControl;

PauseNeighbours::PauseNeighbours(LosslessQueueDisc& disc)
    : m_disc(disc)
{
    // A disc is not told its device, and gets the device's queue interface only when the run
    // starts.
    if (const auto queues = disc.GetNetDeviceQueueInterface())
    {
        ownDevice = queues->GetObject<NetDevice>();
    }
    for (auto node = NodeList::Begin(); !ownDevice && node != NodeList::End(); ++node)
    {
        for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i)
        {
            if (PeekPointer(FindRootDisc((*node)->GetDevice(i))) == &disc)
            {
                ownDevice = (*node)->GetDevice(i);
            }
        }
    }
    if (ownDevice)
    {
        ownPort = dynamic_cast<EthernetNetDevice*>(PeekPointer(ownDevice));
        name = NameOfPort(*ownDevice);
    }
}

PauseNeighbours::~PauseNeighbours()
{
    Disconnect();
}

void
PauseNeighbours::FindNewPorts()
{
    const Ptr<Node> node = ownDevice ? ownDevice->GetNode() : nullptr;
    for (auto source = static_cast<uint32_t>(sources.size()); node && source <= node->GetNDevices();
         ++source)
    {
        const Ptr<NetDevice> device = node->GetDevice(source - 1);
        auto* const port = dynamic_cast<EthernetNetDevice*>(PeekPointer(device));
        sources.push_back({device, port});
        TypeId::TraceSourceInformation trace;
        if (!port && device->GetInstanceTypeId().LookupTraceSourceByName("MacRx", &trace) &&
            trace.callback == "ns3::Packet::TracedCallback")
        {
            Listen(device, "MacRx", MakeCallback(&PauseNeighbours::NoteForeign, this).Bind(source));
        }
    }
}

void
PauseNeighbours::Listen(const Ptr<Object>& object, const char* trace, const CallbackBase& sink)
{
    object->TraceConnectWithoutContext(trace, sink);
    m_listeners.emplace_back([=] { object->TraceDisconnectWithoutContext(trace, sink); });
}

void
PauseNeighbours::Disconnect()
{
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        for (auto& [source, request] : m_requests[priority])
        {
            request.deadlockCheck.Cancel();
            request.stopwatch.Set(false);
            if (request.port && request.port->GetPeer()) // which it lacks once it is disposed of
            {
                request.port->ReleasePeer(priority);
            }
            request.port = nullptr;
        }
    }
    for (const auto& disconnect : m_listeners)
    {
        disconnect();
    }
    m_listeners.clear();
    sources.resize(1);
    ownPort = nullptr;
    ownDevice = nullptr;
}

uint32_t
PauseNeighbours::GetOwnSource() const
{
    return ownDevice ? ownDevice->GetIfIndex() + 1 : OWN;
}

EthernetNetDevice*
PauseNeighbours::GetPausingPort(uint32_t source) const
{
    EthernetNetDevice* port = sources[source].port;
    const bool obeyed = port && port->GetPeer() && port->GetFlowControl() != FlowControl::OFF &&
                        port->GetFlowControl() == port->GetPeer()->GetFlowControl();
    return obeyed ? port : nullptr;
}

bool
PauseNeighbours::UsesPfc() const
{
    return std::any_of(sources.begin(), sources.end(), [](const Source& source) {
        return source.port && source.port->GetFlowControl() == FlowControl::PFC;
    });
}

void
PauseNeighbours::NoteForeign(uint32_t source, Ptr<const Packet> packet)
{
    m_foreignSource = source;
    m_foreignUid = packet->GetUid();
}

uint32_t
PauseNeighbours::FindSource(const Packet& packet)
{
    const EthernetNetDevice* ingress = ownDevice ? EthernetReceiver::GetIngress(packet) : nullptr;
    if (!ingress)
    {
        return packet.GetUid() == m_foreignUid ? m_foreignSource : OWN;
    }
    const uint32_t source = ingress->GetIfIndex() + 1;
    if (source >= sources.size())
    {
        FindNewPorts();
    }
    return source;
}

void
PauseNeighbours::CheckPauseTime(uint32_t source) const
{
    const EthernetNetDevice* port = GetPausingPort(source);
    if (port && !CanSustainPause(*port))
    {
        m_disc.Warn(code::PAUSE_EXPIRY,
                    Concat("a pause from port ",
                           NameOfPort(*port),
                           " can run out while its refresh waits behind a frame; raise that "
                           "port's PauseQuanta"));
    }
}

void
PauseNeighbours::Pause(uint8_t priority,
                       uint32_t source,
                       Time (*untilDeadlockCheck)(const EthernetNetDevice&))
{
    const auto [entry, isFirst] = m_requests[priority].try_emplace(source);
    Request& request = entry->second;
    if (std::exchange(request.isAsked, true) || source == OWN)
    {
        return;
    }
    if (const std::string why = isFirst ? ExplainUnpausable(priority, source) : ""; !why.empty())
    {
        m_disc.Warn(code::PAUSE_UNPAUSABLE, why + "; only the trace Pause can tell it to stop");
    }
    request.port = GetPausingPort(source);
    if (!request.port)
    {
        return;
    }
    const Ptr<EthernetNetDevice> neighbour = request.port->GetPeer();
    if (request.record.pauses++ == 0)
    {
        request.record.port = NameOfPort(*request.port);
        request.record.neighbour = NameOfPort(*neighbour);
        request.record.priority = priority;
        request.isNeighbourLossless = bool(DynamicCast<LosslessQueueDisc>(FindRootDisc(neighbour)));
        if (!request.isNeighbourLossless)
        {
            WatchUpstream(neighbour);
        }
    }
    NS_LOG_LOGIC("Port " << name << " pauses " << request.record.neighbour);
    request.port->HoldPeer(priority);
    request.stopwatch.Set(true);
    request.start = Simulator::Now();
    request.lostFrames = neighbour->GetControlCounters().corrupt;
    if (request.isNeighbourLossless)
    {
        const Time wait = untilDeadlockCheck(*request.port);
        request.lasting = request.start + wait;
        request.deadlockCheck =
            Simulator::Schedule(wait, &PauseNeighbours::CheckForDeadlock, this, priority, source);
    }
}

void
PauseNeighbours::Release(uint8_t priority)
{
    for (auto& [source, request] : m_requests[priority])
    {
        request.isAsked = false;
        if (request.port)
        {
            Simulator::Remove(request.deadlockCheck);
            request.stopwatch.Set(false);
            std::exchange(request.port, nullptr)->ReleasePeer(priority);
        }
    }
}

bool
PauseNeighbours::IsLastingPause(uint8_t priority, uint32_t source) const
{
    const auto entry = m_requests[priority].find(source);
    return entry != m_requests[priority].end() && entry->second.port &&
           entry->second.lasting <= Simulator::Now() && CanSustainPause(*entry->second.port);
}

void
PauseNeighbours::CheckForDeadlock(uint8_t priority, uint32_t source)
{
    // A deadlock can close without a new pause: the other packets drain, or a lost frame is resent.
    Request& request = m_requests[priority][source];
    const EthernetMacControl& control = EthernetMacControl::Of(*request.port);
    request.deadlockCheck =
        Simulator::Schedule(std::max(control.GetHoldTime(), control.GetHoldLatency()),
                            &PauseNeighbours::CheckForDeadlock,
                            this,
                            priority,
                            source);
    FindDeadlock(m_disc, priority);
}

std::vector<uint32_t>
PauseNeighbours::GetAskedSources(uint8_t priority) const
{
    std::vector<uint32_t> asked;
    for (const auto& [source, request] : m_requests[priority])
    {
        if (request.isAsked)
        {
            asked.push_back(source);
        }
    }
    return asked;
}

std::vector<LosslessQueueDisc::PauseRecord>
PauseNeighbours::GetRecords() const
{
    std::vector<LosslessQueueDisc::PauseRecord> records;
    for (const auto& requests : m_requests)
    {
        for (const auto& [source, request] : requests)
        {
            if (request.record.pauses > 0)
            {
                records.push_back(request.record);
                records.back().time = request.stopwatch.Get();
            }
        }
    }
    return records;
}

void
PauseNeighbours::WatchUpstream(const Ptr<EthernetNetDevice>& upstream)
{
    const EthernetNetDevice* port = PeekPointer(upstream);
    if (const Ptr<QueueDisc> disc = FindRootDisc(upstream))
    {
        Listen(disc, "Drop", MakeCallback(&PauseNeighbours::NoteUpstreamDrop, this).Bind(port));
        return;
    }
    const auto sink = MakeCallback(&PauseNeighbours::NoteUpstreamRefusal, this).Bind(port);
    Listen(upstream->GetQueue(), "Drop", sink);
    if (const auto layer = upstream->GetNode()->GetObject<TrafficControlLayer>())
    {
        Listen(layer, "TcDrop", sink);
    }
}

void
PauseNeighbours::NoteUpstreamRefusal(const EthernetNetDevice* upstream, Ptr<const Packet>)
{
    // TcDrop does not tell the device.
    if (upstream->GetPausedPriorities() != 0)
    {
        NoteUpstreamDrop(upstream, nullptr);
    }
}

void
PauseNeighbours::NoteUpstreamDrop(const EthernetNetDevice* upstream, Ptr<const QueueDiscItem>)
{
    if (!m_upstreamDropped)
    {
        m_upstreamDropped = true;
        m_disc.Warn(code::PAUSE_UPSTREAM_LOSS,
                    Concat("port ",
                           NameOfPort(*upstream),
                           ", which this disc has paused, drops packets, because it has no "
                           "pause queue disc to pass the pressure on"));
    }
}

std::string
PauseNeighbours::ExplainUnpausable(uint8_t priority, uint32_t source) const
{
    const auto& [device, ethernet] = sources[source];
    std::string cause;
    if (!ethernet)
    {
        cause = "that port is a " + device->GetInstanceTypeId().GetName();
    }
    else if (!GetPausingPort(source))
    {
        cause = "FlowControl is off on that link";
    }
    else if (!EthernetMacControl::Of(*ethernet->GetPeer()).IsLossless(priority))
    {
        cause = Concat("priority ", +priority, " is not among its LosslessPriorities");
    }
    return cause.empty() ? cause
                         : Concat("the neighbour at port ",
                                  NameOfPort(*device),
                                  " feeds it and cannot be paused, because ",
                                  cause);
}

std::string
PauseNeighbours::ExplainDisobedience(uint8_t priority, uint32_t source) const
{
    if (source == OWN)
    {
        return "the node itself sends into it, or delays packets so that their input is unknown, "
               "and no frame can pause that; raise MaxSize, or slow the source";
    }
    std::string unpausable = ExplainUnpausable(priority, source);
    const auto entry = m_requests[priority].find(source);
    if (!unpausable.empty() || entry == m_requests[priority].end() || !entry->second.port)
    {
        return unpausable;
    }
    const Request& request = entry->second;
    const Ptr<EthernetNetDevice> neighbour = request.port->GetPeer();
    if (EthernetMacControl::Of(*neighbour).HasIgnoredSince(priority, request.start))
    {
        return "the watchdog of " + request.record.neighbour + " has ignored the pause";
    }
    if (neighbour->GetControlCounters().corrupt > request.lostFrames)
    {
        return "control frames from " + request.record.port + " were lost during this pause";
    }
    if (!CanSustainPause(*request.port))
    {
        return "the PauseQuanta of " + request.record.port + " are too few";
    }
    return "";
}

} // namespace ns3::ipa
