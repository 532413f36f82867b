/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../queue/internal/ipa-fifo-support.h"
#include "ipa-devices.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/packet.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

QueueSize
GetMaxSize(const Object& queue)
{
    QueueSizeValue size;
    if (queue.GetAttributeFailSafe(GetLimitAttribute(queue), size))
    {
        return size.Get();
    }
    UintegerValue packets;
    queue.GetAttribute(GetLimitAttribute(queue), packets);
    return {QueueSizeUnit::PACKETS, static_cast<uint32_t>(packets.Get())};
}

/// PfifoFast's bands and FqCoDel's flows take the disc's limit when they are made, and keep it.
void
RaiseParts(const QueueDisc& disc, QueueSize from, QueueSize to)
{
    const auto isAsLarge = [&](QueueSize part) {
        return part.GetUnit() == to.GetUnit() && part.GetValue() >= from.GetValue() &&
               part.GetValue() < to.GetValue();
    };
    for (std::size_t i = 0; i < disc.GetNInternalQueues(); ++i)
    {
        if (isAsLarge(disc.GetInternalQueue(i)->GetMaxSize()))
        {
            disc.GetInternalQueue(i)->SetMaxSize(to);
        }
    }
    for (std::size_t i = 0; i < disc.GetNQueueDiscClasses(); ++i)
    {
        const Ptr<QueueDisc> child = disc.GetQueueDiscClass(i)->GetQueueDisc();
        if (HasQueueLimit(child) && isAsLarge(GetMaxSize(*child)))
        {
            SetQueueLimit(child, to.GetValue());
        }
    }
}

/// @return the lowest limit that ns-3 allows now: the backlog of the queue that enforces it
uint32_t
GetLeastLimit(Object& queue, QueueSize limit)
{
    auto* disc = dynamic_cast<QueueDisc*>(&queue);
    if (!disc)
    {
        return dynamic_cast<QueueBase&>(queue).GetCurrentSize().GetValue();
    }
    // A disc whose internal queue has another limit checks its own itself.
    if (disc->GetNInternalQueues() > 0 &&
        !IsSameSize(disc->GetInternalQueue(0)->GetMaxSize(), limit))
    {
        return 0;
    }
    return limit.GetUnit() == QueueSizeUnit::PACKETS ? disc->GetNPackets() : disc->GetNBytes();
}

/// Set MaxSize to the limit, or to the backlog if ns-3 allows no less. @return what it is now
uint32_t
Approach(Object& queue, uint32_t limit)
{
    const QueueSize old = GetMaxSize(queue);
    const QueueSize size(old.GetUnit(), std::max(limit, GetLeastLimit(queue, old)));
    const std::string attribute = GetLimitAttribute(queue);
    Require(queue.SetAttributeFailSafe(attribute, QueueSizeValue(size)) ||
                queue.SetAttributeFailSafe(attribute, UintegerValue(size.GetValue())),
            "the attribute refuses it");
    if (auto* disc = dynamic_cast<QueueDisc*>(&queue))
    {
        RaiseParts(*disc, old, size);
        if (DiscTraits::Of(*disc).takeUp && disc->IsInitialized())
        {
            DiscTraits::Of(*disc).takeUp(*disc, attribute);
        }
    }
    return size.GetValue();
}

/// ns-3 stops and wakes a device only as packets pass, so it would miss a change of the limit.
void
UpdateFlowControl(const Ptr<NetDevice>& device)
{
    if (DynamicCast<EthernetNetDevice>(device)) // it stops its disc whenever it is sending
    {
        return;
    }
    const auto flowControl = device->GetObject<NetDeviceQueueInterface>();
    const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
    for (std::size_t i = 0; flowControl && i < std::min(queues.size(), flowControl->GetNTxQueues());
         ++i)
    {
        if (queues[i]->WouldOverflow(1, device->GetMtu()))
        {
            flowControl->GetTxQueue(i)->Stop();
        }
        else if (!FindRootDisc(device)) // a disc has to be woken, which the next departure does
        {
            flowControl->GetTxQueue(i)->Start();
        }
    }
}

/// Follows the backlog of the queue that it is aggregated to, down to a limit.
class LimitRatchet : public Object
{
  public:
    static TypeId GetTypeId()
    {
        static const TypeId tid = TypeId("ns3::ipa::LimitRatchet")
                                      .SetParent<Object>()
                                      .SetGroupName("Ipa")
                                      .HideFromDocumentation();
        return tid;
    }

    LimitRatchet(Object& queue, NetDevice* device)
        : m_queue(queue),
          m_device(device)
    {
        if (dynamic_cast<QueueDisc*>(&queue))
        {
            queue.TraceConnectWithoutContext(
                "Dequeue",
                MakeCallback(&LimitRatchet::OnDequeue<QueueDiscItem>, this));
        }
        else if (dynamic_cast<Queue<Packet>*>(&queue))
        {
            queue.TraceConnectWithoutContext("Dequeue",
                                             MakeCallback(&LimitRatchet::OnDequeue<Packet>, this));
        }
        else // as in Wi-Fi, whose items are of a type that this module does not link
        {
            queue.TraceConnectWithoutContext("PacketsInQueue",
                                             MakeCallback(&LimitRatchet::OnCount, this));
        }
    }

    void Set(uint32_t limit)
    {
        m_limit = limit;
        m_reached = Approach(m_queue, limit);
        if (m_device)
        {
            UpdateFlowControl(m_device);
        }
    }

    /// @return the limit; MaxSize itself once that has arrived, or if someone else has set it
    uint32_t Get() const
    {
        const uint32_t maxSize = GetMaxSize(m_queue).GetValue();
        return maxSize == m_reached ? m_limit : maxSize;
    }

  private:
    void Follow()
    {
        if (m_reached > m_limit)
        {
            Set(Get());
        }
    }

    template <typename Item>
    void OnDequeue(Ptr<const Item> /* item */)
    {
        Follow();
    }

    /// The trace fires before the queue has stored its new count.
    void OnCount(uint32_t from, uint32_t to)
    {
        if (to < from && m_reached > m_limit)
        {
            Simulator::ScheduleNow(&LimitRatchet::Follow, Ptr<LimitRatchet>(this));
        }
    }

    Object& m_queue;       //!< The queue or disc
    NetDevice* m_device;   //!< The device that owns the queue, or null
    uint32_t m_limit{0};   //!< Where MaxSize is to go
    uint32_t m_reached{0}; //!< Where it is
};

} // namespace

std::string
GetLimitAttribute(const Object& queue)
{
    const auto* disc = dynamic_cast<const QueueDisc*>(&queue);
    return disc ? DiscTraits::Of(*disc).limit : "MaxSize";
}

bool
HasQueueLimit(const Ptr<Object>& queue)
{
    const auto disc = DynamicCast<QueueDisc>(queue);
    // A disc such as TBF asks its child, and ns-3 aborts if that has no limit.
    return (disc || DynamicCast<QueueBase>(queue)) &&
           HasAttribute(*queue, GetLimitAttribute(*queue)) &&
           (!disc || disc->GetNQueueDiscClasses() == 0 ||
            HasQueueLimit(disc->GetQueueDiscClass(0)->GetQueueDisc()));
}

QueueSize
GetQueueLimit(const Ptr<Object>& queue)
{
    const QueueSize size = GetMaxSize(*queue);
    const Ptr<LimitRatchet> ratchet = queue->GetObject<LimitRatchet>();
    return ratchet ? QueueSize(size.GetUnit(), ratchet->Get()) : size;
}

void
SetQueueLimit(const Ptr<Object>& queue, uint32_t limit, const Ptr<NetDevice>& device)
{
    Ptr<LimitRatchet> ratchet = queue->GetObject<LimitRatchet>();
    if (!ratchet && Approach(*queue, limit) > limit)
    {
        ratchet = CreateObject<LimitRatchet>(*queue, PeekPointer(device));
        queue->AggregateObject(ratchet);
    }
    if (ratchet)
    {
        ratchet->Set(limit);
    }
    else if (device)
    {
        UpdateFlowControl(device);
    }
}

} // namespace ns3::ipa
