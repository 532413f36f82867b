/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-transmitter.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-mac-control.h"
#include "ipa-port-warning.h"

#include "ns3/object-factory.h"
#include "ns3/simulator.h"

#include <algorithm>

namespace ns3::ipa
{

// It logs nothing, because NetDeviceQueue hides any log component behind a private one.
NS_OBJECT_ENSURE_REGISTERED(EthernetTransmitter);

namespace
{

/// @return the top three bits of the DSCP of the IP packet in a frame; 0 for other protocols
uint8_t
PriorityOfFrame(const Packet& frame)
{
    std::array<uint8_t, EthernetFraming::HEADER + 2> bytes{};
    frame.CopyData(bytes.data(), bytes.size());
    const uint8_t* ip = &bytes[EthernetFraming::HEADER];
    switch (ip[-2] << 8 | ip[-1])
    {
    case 0x0800: // IPv4
        return ip[1] >> 5;
    case 0x86dd: // IPv6
        return (ip[0] & 0x0f) >> 1;
    default:
        return 0;
    }
}

} // namespace

TypeId
EthernetTransmitter::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::EthernetTransmitter")
                            .SetParent<NetDeviceQueue>()
                            .SetGroupName("Ipa")
                            .HideFromDocumentation()
                            .AddConstructor<EthernetTransmitter>();
    return tid;
}

Ptr<EthernetTransmitter>
EthernetTransmitter::Install(EthernetNetDevice& device)
{
    const auto queues =
        CreateObjectWithAttributes<NetDeviceQueueInterface>("TxQueuesType",
                                                            TypeIdValue(GetTypeId()));
    const auto transmitter = DynamicCast<EthernetTransmitter>(queues->GetTxQueue(0));
    transmitter->m_owner = &device;
    transmitter->UpdateRate();
    device.AggregateObject(queues);
    return transmitter;
}

void
EthernetTransmitter::UpdateRate()
{
    // A new clock forgets the fraction of the frame under way.
    const std::pair scale(m_owner->m_rate.GetBitRate(), Seconds(1).GetTimeStep());
    if (scale != m_scale)
    {
        m_scale = scale;
        m_clock = EthernetClock(scale.first, scale.second);
    }
}

Time
EthernetTransmitter::GetTime(uint32_t bytes) const
{
    // Queue discs ask before the device is initialized, when m_clock may have another resolution.
    const EthernetClock clock(m_owner->m_rate.GetBitRate(), Seconds(1).GetTimeStep());
    return TimeStep(clock.GetTicks(bytes));
}

bool
EthernetTransmitter::IsBlocked() const
{
    return !m_owner->IsLinkUp() ||
           (m_owner->m_control->GetPaused() != 0 &&
            m_owner->m_flowControl == EthernetNetDevice::FlowControl::PAUSE);
}

bool
EthernetTransmitter::IsFree() const
{
    return !m_busy && !m_hasQueued && !IsBlocked();
}

bool
EthernetTransmitter::IsStopped() const
{
    if (!m_owner)
    {
        return true;
    }
    const bool isFull =
        m_runDisc.IsNull()
            ? m_owner->m_queue->WouldOverflow(1, EthernetFraming::GetFrameSize(m_owner->m_mtu))
            : !IsFree();
    return isFull || NetDeviceQueue::IsStopped();
}

void
EthernetTransmitter::SetWakeCallback(WakeCallback callback)
{
    m_runDisc = callback;
}

void
EthernetTransmitter::Wake()
{
    Start();
    Serve();
}

void
EthernetTransmitter::Serve()
{
    if (m_busy || !m_owner || !m_owner->IsLinkUp())
    {
        return;
    }
    if (m_owner->m_control->HasFrame())
    {
        Begin(m_owner->m_control->TakeFrame(), false);
        return;
    }
    ServeData();
    // A disc stops at its quota, which it can use up on frames that are held back.
    while (!m_busy && !m_runDisc.IsNull())
    {
        const uint64_t before = m_everHeld;
        m_runDisc();
        if (m_everHeld == before)
        {
            break;
        }
    }
}

void
EthernetTransmitter::NotifyEnqueued()
{
    m_hasQueued = true;
    ServeData();
}

void
EthernetTransmitter::ServeData()
{
    if (m_busy || (!m_hasQueued && m_held.empty()) || IsBlocked())
    {
        return;
    }
    const bool inOrder =
        m_held.empty() && (m_owner->m_scheduledByDisc || m_owner->m_control->GetPaused() == 0);
    const Ptr<Packet> frame = inOrder ? m_owner->m_queue->Dequeue() : TakeUnpaused();
    m_hasQueued = !m_owner->m_queue->IsEmpty();
    if (frame)
    {
        Begin(frame, true);
    }
}

Ptr<Packet>
EthernetTransmitter::TakeUnpaused()
{
    const uint8_t paused = m_owner->m_control->GetPaused();
    for (auto entry = m_held.begin(); entry != m_held.end(); ++entry)
    {
        if (!(paused >> entry->first & 1))
        {
            HeldFrames& held = entry->second;
            Ptr<Packet> frame = held.frames.front();
            held.frames.pop_front();
            held.bytes -= frame->GetSize();
            if (held.frames.empty())
            {
                m_held.erase(entry);
            }
            return frame;
        }
    }
    Queue<Packet>& queue = *m_owner->m_queue;
    while (!queue.IsEmpty())
    {
        const uint8_t priority = PriorityOfFrame(*queue.Peek());
        if (!(paused >> priority & 1))
        {
            return queue.Dequeue();
        }
        HeldFrames& held = m_held[priority];
        const QueueSize limit = queue.GetMaxSize();
        const bool inBytes = limit.GetUnit() == QueueSizeUnit::BYTES;
        if ((inBytes ? held.bytes : held.frames.size()) >= limit.GetValue())
        {
            WarnOncePerCode(m_owner->m_warnings,
                            {code::PFC_BLOCKING,
                             NameOfPort(*m_owner),
                             Concat("the paused priority ",
                                    +priority,
                                    " holds up the others, because more than the TxQueue's ",
                                    limit,
                                    " of it wait; install a PauseQueueDisc on this port")});
            break;
        }
        held.frames.push_back(queue.Dequeue());
        held.bytes += held.frames.back()->GetSize();
        ++m_everHeld;
    }
    return nullptr;
}

void
EthernetTransmitter::Begin(const Ptr<Packet>& frame, bool isData)
{
    m_busy = true; // before the traces, whose sinks may send
    m_owner->m_snifferTrace(frame);
    m_owner->m_promiscSnifferTrace(frame);
    if (isData)
    {
        m_current = frame;
        m_owner->m_phyTxBeginTrace(frame);
    }
    else
    {
        m_owner->m_controlTxTrace(frame);
    }
    EthernetNetDevice* peer = PeekPointer(m_owner->m_peer);
    Simulator::ScheduleWithContext(peer->m_node->GetId(),
                                   Occupy(frame->GetSize()),
                                   &EthernetReceiver::ReceiveFrame,
                                   peer,
                                   frame->Copy(),
                                   m_owner->GetOutages());
}

void
EthernetTransmitter::BeginUnframed(const Ptr<Packet>& packet, uint16_t protocol)
{
    m_busy = true;
    EthernetNetDevice* peer = PeekPointer(m_owner->m_peer);
    Simulator::ScheduleWithContext(peer->m_node->GetId(),
                                   Occupy(EthernetFraming::GetFrameSize(packet->GetSize())),
                                   &EthernetReceiver::ReceivePacket,
                                   peer,
                                   packet,
                                   protocol,
                                   m_owner->GetOutages());
}

Time
EthernetTransmitter::Occupy(uint32_t frameSize)
{
    const int64_t now = Simulator::Now().GetTimeStep();
    const EthernetClock::Times times = m_clock.Transmit(now, frameSize);
    m_lastBit = times.lastBit;
    Simulator::Schedule(TimeStep(times.free - now), &EthernetTransmitter::Finish, this);
    return TimeStep(times.lastBit - now + m_owner->m_channel->GetDelay().GetTimeStep());
}

Time
EthernetTransmitter::GetRestOfFrame() const
{
    return TimeStep(std::max<int64_t>(m_lastBit - Simulator::Now().GetTimeStep(), 0));
}

void
EthernetTransmitter::Finish()
{
    if (m_current)
    {
        m_owner->m_phyTxEndTrace(m_current);
        m_current = nullptr;
    }
    m_busy = false;
    Serve();
}

void
EthernetTransmitter::Detach()
{
    m_owner = nullptr;
    m_current = nullptr;
    m_runDisc.Nullify();
    m_held.clear();
}

} // namespace ns3::ipa
