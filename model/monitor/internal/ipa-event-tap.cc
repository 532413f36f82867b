/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-event-tap.h"

#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/object-factory.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(EventTap);

TypeId
EventTap::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::EventTap")
                            .SetParent<Scheduler>()
                            .SetGroupName("Ipa")
                            .HideFromDocumentation()
                            .AddConstructor<EventTap>();
    return tid;
}

EventTap::EventTap()
{
    StringValue type;
    GlobalValue::GetValueByName("SchedulerType", type);
    m_scheduler = ObjectFactory(type.Get()).Create<Scheduler>();
    s_current = this;
}

EventTap::~EventTap()
{
    if (s_current == this)
    {
        s_current = nullptr;
    }
}

void
EventTap::Serve(const std::shared_ptr<EventOrigins>& listener)
{
    if (!DynamicCast<DefaultSimulatorImpl>(Simulator::GetImplementation()))
    {
        return;
    }
    if (!s_current)
    {
        Simulator::SetScheduler(ObjectFactory(GetTypeId().GetName()));
    }
    s_current->m_listeners.push_back(listener);
}

bool
EventTap::Serves(const std::shared_ptr<EventOrigins>& listener)
{
    return s_current &&
           std::any_of(s_current->m_listeners.begin(),
                       s_current->m_listeners.end(),
                       [&listener](const auto& other) { return other.lock() == listener; });
}

template <typename Action>
void
EventTap::Tell(Action action) const
{
    for (const std::weak_ptr<EventOrigins>& entry : m_listeners)
    {
        if (const std::shared_ptr<EventOrigins> listener = entry.lock())
        {
            action(*listener);
        }
    }
}

void
EventTap::Insert(const Event& event)
{
    m_scheduler->Insert(event);
    Tell([&event](EventOrigins& listener) { listener.Schedule(event.key.m_uid); });
}

bool
EventTap::IsEmpty() const
{
    return m_scheduler->IsEmpty();
}

Scheduler::Event
EventTap::PeekNext() const
{
    return m_scheduler->PeekNext();
}

Scheduler::Event
EventTap::RemoveNext()
{
    const Event event = m_scheduler->RemoveNext();
    Tell([&event](EventOrigins& listener) {
        listener.Start(event.key.m_uid, static_cast<Tick>(event.key.m_ts));
    });
    return event;
}

void
EventTap::Remove(const Event& event)
{
    m_scheduler->Remove(event);
    Tell([&event](EventOrigins& listener) { listener.Remove(event.key.m_uid); });
}

} // namespace ns3::ipa
