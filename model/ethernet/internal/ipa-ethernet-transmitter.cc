/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-transmitter.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-mac-control.h"
#include "ipa-port-warning.h"

#include "ns3/error-model.h"
#include "ns3/ethernet-header.h"
#include "ns3/ethernet-trailer.h"
#include "ns3/ipa-ethernet-frame.h"
#include "ns3/log.h"
#include "ns3/object-factory.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <ostream>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaEthernetReceiver");

namespace
{

/// Marks a packet as being handed up by a device, for as long as it lives.
struct Delivery
{
    Delivery(EthernetNetDevice* by, uint64_t packetUid)
        : device(by),
          uid(packetUid),
          outer(current)
    {
        current = this;
    }

    ~Delivery()
    {
        current = outer;
    }

    EthernetNetDevice* device;
    uint64_t uid;
    const Delivery* outer;
    static inline thread_local const Delivery* current = nullptr;
};

} // namespace

/// The zeros that fill a short frame. Packet::AddPaddingAtEnd leaves its bytes uninitialized, and
/// Packet::AddAtEnd copies the whole packet.
class EthernetPadding : public Trailer
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::EthernetPadding")
                                .SetParent<Trailer>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<EthernetPadding>();
        return tid;
    }

    /// @param size the number of zeros
    explicit EthernetPadding(uint32_t size = 0)
        : m_size(size)
    {
    }

    TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }

    uint32_t GetSerializedSize() const override
    {
        return m_size;
    }

    void Serialize(Buffer::Iterator end) const override
    {
        end.Prev(m_size);
        end.WriteU8(0, m_size);
    }

    using Trailer::Deserialize;

    uint32_t Deserialize(Buffer::Iterator) override
    {
        return m_size; // the bytes do not tell; IP trims them by its own length field
    }

    void Print(std::ostream& os) const override
    {
        os << "zeros";
    }

  private:
    uint32_t m_size; //!< The number of zeros
};

NS_OBJECT_ENSURE_REGISTERED(EthernetPadding);

void
AddEthernetFraming(const Ptr<Packet>& packet,
                   Mac48Address from,
                   Mac48Address to,
                   uint16_t type,
                   bool computeFcs)
{
    constexpr uint32_t leastPayload = MacControlFrame::SIZE - EthernetFraming::HEADER;
    if (packet->GetSize() < leastPayload)
    {
        packet->AddTrailer(EthernetPadding(leastPayload - packet->GetSize()));
    }
    EthernetHeader header(false);
    header.SetSource(from);
    header.SetDestination(to);
    header.SetLengthType(type);
    packet->AddHeader(header);
    EthernetTrailer trailer;
    trailer.EnableFcs(computeFcs);
    if (computeFcs)
    {
        trailer.CalcFcs(packet);
    }
    packet->AddTrailer(trailer);
}

void
EthernetReceiver::ReceiveFrame(EthernetNetDevice* device, Ptr<Packet> frame, uint32_t outages)
{
    NS_LOG_FUNCTION(device << frame);
    bool corrupt = outages != device->GetOutages() ||
                   (device->m_errorModel && device->m_errorModel->IsCorrupt(frame));
    const bool runt = frame->GetSize() < EthernetFraming::LEAST_FRAME;
    const Ptr<Packet> packet = frame->Copy();
    EthernetHeader header(false);
    if (!runt)
    {
        EthernetTrailer trailer;
        packet->RemoveTrailer(trailer);
        trailer.EnableFcs(device->m_computeFcs);
        corrupt = corrupt || (device->m_computeFcs && !trailer.CheckFcs(packet));
        packet->RemoveHeader(header);
    }
    else if (packet->GetSize() >= EthernetFraming::HEADER)
    {
        packet->PeekHeader(header);
    }
    const uint16_t protocol = header.GetLengthType();
    if (!corrupt && !runt)
    {
        device->m_snifferTrace(frame);
        device->m_promiscSnifferTrace(frame);
    }
    if (protocol == MacControlFrame::ETHER_TYPE)
    {
        device->m_control->Receive(frame, corrupt);
        return;
    }
    if (corrupt || runt)
    {
        NS_LOG_LOGIC("The frame is damaged, too short, or was cut off by an outage");
        device->m_phyRxDropTrace(frame);
        return;
    }
    device->m_phyRxEndTrace(frame);

    const Delivery delivery(device, packet->GetUid());
    const Address from = header.GetSource();
    if (!device->m_promiscReceive.IsNull())
    {
        const Mac48Address to = header.GetDestination();
        device->m_macPromiscRxTrace(frame);
        device->m_promiscReceive(device,
                                 packet,
                                 protocol,
                                 from,
                                 to,
                                 to.IsGroup() ? NetDevice::PACKET_MULTICAST
                                              : NetDevice::PACKET_HOST);
    }
    device->m_macRxTrace(frame);
    device->m_receive(device, packet, protocol, from);
}

void
EthernetReceiver::ReceivePacket(EthernetNetDevice* device,
                                Ptr<Packet> packet,
                                uint16_t protocol,
                                uint32_t outages)
{
    NS_LOG_FUNCTION(device << packet << protocol);
    const EthernetNetDevice& peer = *device->m_peer;
    const bool needsFrame = outages != device->GetOutages() || device->m_errorModel ||
                            !device->m_promiscReceive.IsNull() ||
                            !device->m_phyRxEndTrace.IsEmpty() || !device->m_macRxTrace.IsEmpty() ||
                            device->IsSniffed();
    if (needsFrame)
    {
        AddEthernetFraming(packet,
                           peer.m_address,
                           device->m_address,
                           protocol,
                           device->m_computeFcs);
        ReceiveFrame(device, packet, outages);
        return;
    }
    const Delivery delivery(device, packet->GetUid());
    device->m_receive(device, packet, protocol, peer.m_genericAddress);
}

EthernetNetDevice*
EthernetReceiver::GetIngress(const Packet& packet)
{
    const Delivery* delivery = Delivery::current;
    return delivery && delivery->uid == packet.GetUid() ? delivery->device : nullptr;
}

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
