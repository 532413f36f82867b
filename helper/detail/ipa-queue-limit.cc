/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queue-limit.h"

#include "ns3/packet.h"
#include "ns3/queue-disc.h"
#include "ns3/queue.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

QueueSize
GetMaxSize(const Object& queue)
{
    QueueSizeValue value;
    queue.GetAttribute("MaxSize", value);
    return value.Get();
}

/// @return the backlog of a queue or a disc, in a unit
template <typename AnyQueue>
uint32_t
GetBacklog(const AnyQueue& queue, QueueSizeUnit unit)
{
    return unit == QueueSizeUnit::PACKETS ? queue.GetNPackets() : queue.GetNBytes();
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

/// Set MaxSize to the limit, or to the backlog if that is larger. @return what it is now
uint32_t
Approach(Object& queue, uint32_t limit)
{
    const QueueSize old = GetMaxSize(queue);
    const auto* disc = dynamic_cast<QueueDisc*>(&queue);
    const uint32_t backlog = disc ? GetBacklog(*disc, old.GetUnit())
                                  : GetBacklog(dynamic_cast<QueueBase&>(queue), old.GetUnit());
    const QueueSize size(old.GetUnit(), std::max(limit, backlog));
    queue.SetAttribute("MaxSize", QueueSizeValue(size));
    if (disc)
    {
        RaiseParts(*disc, old, size);
    }
    return size.GetValue();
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

    explicit LimitRatchet(Object& queue)
        : m_queue(queue)
    {
        queue.TraceConnectWithoutContext(
            "Dequeue",
            dynamic_cast<QueueDisc*>(&queue)
                ? CallbackBase(MakeCallback(&LimitRatchet::OnDequeue<QueueDiscItem>, this))
                : CallbackBase(MakeCallback(&LimitRatchet::OnDequeue<Packet>, this)));
    }

    void Set(uint32_t limit)
    {
        m_limit = limit;
        m_reached = Approach(m_queue, limit);
    }

    /// @return the limit; MaxSize itself once that has arrived, or if someone else has set it
    uint32_t Get() const
    {
        const uint32_t maxSize = GetMaxSize(m_queue).GetValue();
        return maxSize == m_reached ? m_limit : maxSize;
    }

  private:
    template <typename Item>
    void OnDequeue(Ptr<const Item> /* item */)
    {
        if (m_reached > m_limit)
        {
            Set(Get());
        }
    }

    Object& m_queue;       //!< The queue or disc
    uint32_t m_limit{0};   //!< Where MaxSize is to go
    uint32_t m_reached{0}; //!< Where it is
};

} // namespace

bool
HasQueueLimit(const Ptr<Object>& queue)
{
    TypeId::AttributeInformation info;
    return (DynamicCast<QueueDisc>(queue) || DynamicCast<Queue<Packet>>(queue)) &&
           queue->GetInstanceTypeId().LookupAttributeByName("MaxSize", &info);
}

QueueSize
GetQueueLimit(const Ptr<Object>& queue)
{
    const QueueSize size = GetMaxSize(*queue);
    const Ptr<LimitRatchet> ratchet = queue->GetObject<LimitRatchet>();
    return ratchet ? QueueSize(size.GetUnit(), ratchet->Get()) : size;
}

void
SetQueueLimit(const Ptr<Object>& queue, uint32_t limit)
{
    if (queue->GetInstanceTypeId().GetName().rfind("ns3::ipa::", 0) ==
        0) // these keep their packets
    {
        queue->SetAttribute("MaxSize", QueueSizeValue({GetMaxSize(*queue).GetUnit(), limit}));
        return;
    }
    Ptr<LimitRatchet> ratchet = queue->GetObject<LimitRatchet>();
    if (!ratchet && Approach(*queue, limit) > limit)
    {
        ratchet = CreateObject<LimitRatchet>(*queue);
        queue->AggregateObject(ratchet);
    }
    if (ratchet)
    {
        ratchet->Set(limit);
    }
}

} // namespace ns3::ipa
