/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-mac-control.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-ethernet-transmitter.h"
#include "ipa-port-warning.h"

#include "ns3/log.h"
#include "ns3/simulator.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaEthernetMacControl");

namespace
{

using FlowControl = EthernetNetDevice::FlowControl;
using Kind = MacControlFrame::Kind;

constexpr uint8_t ALL_PRIORITIES = 0xff;

bool
Suits(Kind kind, FlowControl flowControl)
{
    return (kind == Kind::PAUSE && flowControl == FlowControl::PAUSE) ||
           (kind == Kind::PFC && flowControl == FlowControl::PFC);
}

uint8_t
WithBit(uint8_t bits, uint8_t index, bool set)
{
    return static_cast<uint8_t>(set ? bits | 1U << index : bits & ~(1U << index));
}

/// @return the frame with its header and trailer as such, so that Packet::Print knows them
Ptr<Packet>
ToPacket(const MacControlFrame& frame, Mac48Address source)
{
    const auto bytes = frame.Serialize();
    auto packet = Create<Packet>(&bytes[EthernetFraming::HEADER],
                                 MacControlFrame::SIZE - EthernetFraming::HEADER);
    Mac48Address destination;
    destination.CopyFrom(frame.destination.data());
    AddEthernetFraming(packet, source, destination, MacControlFrame::ETHER_TYPE, true);
    return packet;
}

} // namespace

EthernetMacControl::EthernetMacControl(EthernetNetDevice& device)
    : m_device(device)
{
}

Time
EthernetMacControl::GetHoldLatency() const
{
    // A largest frame has just begun, and the control frame follows it. Each may end a tick late.
    const uint32_t bytes =
        EthernetFraming::GetWireSize(m_device.m_mtu) + EthernetFraming::GetWireSize(0);
    return m_device.m_transmitter->GetTime(bytes) + TimeStep(2) + m_device.m_channel->GetDelay() +
           m_device.m_peer->m_responseTime;
}

Time
EthernetMacControl::GetHoldTime() const
{
    return m_device.m_peer->m_transmitter->GetTime(m_device.m_pauseQuanta *
                                                   EthernetFraming::QUANTUM);
}

void
EthernetMacControl::RestrictLossless(uint8_t priorities)
{
    m_device.m_losslessPriorities &= priorities;
}

bool
EthernetMacControl::IsLossless(uint8_t priority) const
{
    return m_device.m_flowControl != FlowControl::PFC ||
           (m_device.m_losslessPriorities >> priority & 1);
}

uint8_t
EthernetMacControl::GetTimerOf(uint8_t priority) const
{
    return m_device.m_flowControl == FlowControl::PFC ? priority : 0;
}

void
EthernetMacControl::Ignore(uint8_t priority, bool ignore)
{
    NS_LOG_FUNCTION(this << +priority << ignore);
    m_ignored = WithBit(m_ignored, priority, ignore);
    m_ignoredUntil[priority] = Simulator::Now();
    if (ignore)
    {
        Expire(priority);
    }
}

bool
EthernetMacControl::HasIgnoredSince(uint8_t priority, Time time) const
{
    const uint8_t timer = GetTimerOf(priority);
    return (m_ignored >> timer & 1) || m_ignoredUntil[timer] > time;
}

void
EthernetMacControl::ForgetPauses()
{
    Simulator::Remove(m_refresh);
    m_submitted.clear();
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        SetTimer(priority, Seconds(0));
    }
    UpdatePaused();
}

void
EthernetMacControl::RestorePauses()
{
    m_announced = m_held;
    m_refreshDue = m_held != 0;
    // Were this port to send until the peer's first frame arrives, it could overflow a headroom
    // that is still full from before the outage.
    const EthernetMacControl& peer = Of(*m_device.m_peer);
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        if (((peer.m_held & ~m_ignored) >> priority & 1) && IsLossless(priority) &&
            m_device.m_flowControl != FlowControl::OFF)
        {
            SetTimer(priority, peer.GetHoldLatency() + peer.GetHoldTime());
        }
    }
    UpdatePaused();
}

void
EthernetMacControl::Hold(uint8_t priority, bool hold)
{
    NS_LOG_FUNCTION(this << +priority << hold);
    Require(priority < MacControlFrame::PRIORITIES, "priorities run from 0 to 7, not ", +priority);
    if (m_device.m_flowControl == FlowControl::OFF)
    {
        return;
    }
    const uint8_t index = GetTimerOf(priority);
    Require(hold || m_holds[index] > 0, "ReleasePeer() without a matching HoldPeer()");
    m_holds[index] = hold ? m_holds[index] + 1 : m_holds[index] - 1;
    m_held = WithBit(m_held, index, m_holds[index] > 0);
    WakeTransmitter();
}

void
EthernetMacControl::Submit(const MacControlFrame& frame)
{
    Require(Suits(frame.kind, m_device.m_flowControl),
            "port ",
            NameOfPort(m_device),
            " cannot send this frame: its FlowControl is \"",
            m_device.GetFlowControlName(),
            "\", and a port uses either PAUSE or PFC, never both");
    if (m_device.IsLinkUp())
    {
        m_submitted.push_back(frame);
        WakeTransmitter();
    }
}

void
EthernetMacControl::WakeTransmitter()
{
    // The caller may be this port's own queue disc, about to hand over a packet.
    if (HasFrame())
    {
        Simulator::ScheduleNow(&EthernetTransmitter::Serve, m_device.m_transmitter);
    }
}

void
EthernetMacControl::Refresh()
{
    m_refreshDue = true;
    m_device.m_transmitter->Serve();
}

Ptr<Packet>
EthernetMacControl::TakeFrame()
{
    ++counters.sent;
    MacControlFrame frame;
    if (m_held == m_announced && !m_refreshDue)
    {
        frame = m_submitted.front();
        m_submitted.pop_front();
        return ToPacket(frame, m_device.m_address);
    }
    frame.kind = m_device.m_flowControl == FlowControl::PFC ? Kind::PFC : Kind::PAUSE;
    frame.enabled = m_held | m_announced;
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        frame.quanta[priority] = (m_held >> priority & 1) ? m_device.m_pauseQuanta : 0;
    }
    m_announced = m_held;
    m_refreshDue = false;
    // A timer that is only cancelled would still move the clock at the end of a run.
    Simulator::Remove(m_refresh);
    if (m_held != 0)
    {
        m_refresh = Simulator::Schedule(GetHoldTime() / 2, &EthernetMacControl::Refresh, this);
    }
    return ToPacket(frame, m_device.m_address);
}

void
EthernetMacControl::Receive(Ptr<Packet> packet, bool corrupt)
{
    std::array<uint8_t, MacControlFrame::SIZE> bytes{};
    const uint32_t size = packet->CopyData(bytes.data(), bytes.size());
    const MacControlFrame frame = MacControlFrame::Parse(bytes.data(), size);
    MacControlFrame::MacBytes own{};
    m_device.m_address.CopyTo(own.data());

    if (corrupt)
    {
        ++counters.corrupt;
    }
    else if (packet->GetSize() < EthernetFraming::LEAST_FRAME)
    {
        ++counters.truncated;
    }
    else if (frame.kind == Kind::UNKNOWN ||
             (frame.destination != MacControlFrame::MULTICAST && frame.destination != own))
    {
        ++counters.unknown;
    }
    else if (!Suits(frame.kind, m_device.m_flowControl))
    {
        ++counters.refused;
        if (m_device.m_flowControl != FlowControl::OFF)
        {
            WarnOncePerCode(m_device.m_warnings,
                            {code::PAUSE_MISMATCH,
                             NameOfPort(m_device),
                             Concat("it ignores the peer's control frames: its FlowControl is \"",
                                    m_device.GetFlowControlName(),
                                    "\", and a port uses either PAUSE or PFC, never both")});
        }
    }
    else if (frame.kind == Kind::PFC && frame.enabled != 0 &&
             (frame.enabled & m_device.m_losslessPriorities) == 0)
    {
        ++counters.refused;
    }
    else
    {
        ++counters.received;
        m_device.m_controlRxTrace(packet);
        if (m_device.m_responseTime.IsZero())
        {
            Obey(frame);
        }
        else
        {
            Simulator::Schedule(m_device.m_responseTime, &EthernetMacControl::Obey, this, frame);
        }
        return;
    }
    NS_LOG_LOGIC("Port " << NameOfPort(m_device) << " loses or ignores a control frame");
    m_device.m_controlRxDropTrace(packet);
}

void
EthernetMacControl::Obey(MacControlFrame frame)
{
    if (!m_device.IsLinkUp())
    {
        return; // it went down within the response time
    }
    const bool wholeLink = frame.kind == Kind::PAUSE;
    const uint8_t enabled = wholeLink ? 1 : frame.enabled & m_device.m_losslessPriorities;
    // PAUSE counts from the end of the frame under way, and PFC from now.
    const Time wait = wholeLink ? m_device.m_transmitter->GetRestOfFrame() : Time();
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        if (!(enabled >> priority & 1))
        {
            continue;
        }
        const uint32_t bytes = frame.quanta[priority] * EthernetFraming::QUANTUM;
        if (bytes > 0)
        {
            lastRequest[priority] = Simulator::Now();
        }
        const bool pauses = bytes > 0 && !(m_ignored >> priority & 1);
        SetTimer(priority, pauses ? wait + m_device.m_transmitter->GetTime(bytes) : Time());
    }
    UpdatePaused();
    m_device.m_transmitter->Serve();
}

void
EthernetMacControl::SetTimer(uint8_t priority, Time time)
{
    Simulator::Remove(m_expiry[priority]);
    m_running = WithBit(m_running, priority, time.IsStrictlyPositive());
    if (time.IsStrictlyPositive())
    {
        m_expiry[priority] = Simulator::Schedule(time, &EthernetMacControl::Expire, this, priority);
    }
}

void
EthernetMacControl::Expire(uint8_t priority)
{
    SetTimer(priority, Time());
    UpdatePaused();
    m_device.m_transmitter->Serve();
}

void
EthernetMacControl::UpdatePaused()
{
    const bool wholeLink = m_device.m_flowControl != FlowControl::PFC;
    const uint8_t paused = wholeLink && m_running != 0 ? ALL_PRIORITIES : m_running;
    const uint8_t changed = paused ^ m_paused;
    if (changed == 0)
    {
        return;
    }
    NS_LOG_LOGIC("The paused priorities of port " << NameOfPort(m_device) << " are now "
                                                  << +paused);
    m_paused = paused;
    anyPaused.Set(paused != 0);
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        const bool isPaused = paused >> priority & 1;
        timePaused[priority].Set(isPaused);
        if ((changed >> priority & 1) && (priority == 0 || !wholeLink))
        {
            m_device.m_pausedTrace(priority, isPaused);
        }
    }
}

bool
EthernetMacControl::IsActive() const
{
    return m_held != 0 || m_paused != 0 || HasFrame();
}

void
EthernetMacControl::Dispose()
{
    m_refresh.Cancel();
    anyPaused.Set(false);
    for (uint8_t priority = 0; priority < MacControlFrame::PRIORITIES; ++priority)
    {
        m_expiry[priority].Cancel();
        timePaused[priority].Set(false);
    }
}

} // namespace ns3::ipa
