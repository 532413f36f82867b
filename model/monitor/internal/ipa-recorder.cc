/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-packet-tracker.h"

#include "ns3/default-simulator-impl.h"
#include "ns3/global-value.h"
#include "ns3/log.h"
#include "ns3/object-factory.h"
#include "ns3/scheduler.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <algorithm>
#include <map>
#include <unordered_map>
#include <utility>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaRecorder");

/// Follows the simulator's events, to tell the Origin of those in which packets enter the network.
class EventOrigins
{
  public:
    /// The current event schedules another.
    void Schedule(uint32_t event)
    {
        if (m_now == BEFORE_RUN)
        {
            return;
        }
        if (m_hasSent)
        {
            m_pending[event] = MakeOrigin(false, false);
            return;
        }
        // An event that was scheduled in its own instant runs after those of the network. Any other
        // that sends nothing, such as the end of an off period, was most likely scheduled before
        // them.
        const bool isLate = m_current.time == m_now;
        m_pending[event] = MakeOrigin(isLate, !isLate);
        m_children.push_back(event);
    }

    /// An event is taken back.
    void Remove(uint32_t event)
    {
        m_pending.erase(event);
    }

    /// An event becomes the current one.
    void Start(uint32_t event, Tick now)
    {
        const auto entry = m_pending.extract(event);
        m_current = entry ? entry.mapped() : Origin();
        m_children.clear();
        m_hasSent = false;
        SetTime(now);
    }

    /// A packet enters the network. @return the origin of the current event
    Origin Send(Tick now)
    {
        SetTime(now);
        for (const uint32_t event : m_children)
        {
            if (const auto child = m_pending.find(event); child != m_pending.end())
            {
                child->second = MakeOrigin(true, false);
            }
        }
        m_children.clear();
        m_hasSent = true;
        ++m_sent;
        return m_current;
    }

  private:
    void SetTime(Tick now)
    {
        if (std::exchange(m_now, now) != now)
        {
            m_sent = 0;
        }
    }

    Origin MakeOrigin(bool duringNext, bool isGuess) const
    {
        const uint32_t rank = Origin::GetRank(m_sent, duringNext);
        return {m_now, rank, isGuess || rank == Origin::LAST_RANK};
    }

    std::unordered_map<uint32_t, Origin> m_pending; //!< By event
    std::vector<uint32_t> m_children; //!< What the current event has scheduled, until it sends
    Origin m_current;                 //!< Of the current event
    Tick m_now{BEFORE_RUN};           //!< Its time
    uint64_t m_sent{0};               //!< Packets of that instant
    bool m_hasSent{false};            //!< Whether the current event has sent one
};

/**
 * Stands between the simulator and a scheduler of the global SchedulerType, and tells listeners of
 * every event. ns-3 has no trace for that. All schedulers run events in the same order, so the
 * simulation does not change.
 */
class EventTap : public Scheduler
{
  public:
    /// @return the object TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::EventTap")
                                .SetParent<Scheduler>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<EventTap>();
        return tid;
    }

    EventTap()
    {
        StringValue type;
        GlobalValue::GetValueByName("SchedulerType", type);
        m_scheduler = ObjectFactory(type.Get()).Create<Scheduler>();
        s_current = this;
    }

    ~EventTap() override
    {
        if (s_current == this)
        {
            s_current = nullptr;
        }
    }

    /**
     * Keeps a new listener told for as long as it lives. This does nothing under a simulator other
     * than the default one and its subclasses, where other threads may schedule.
     */
    static void Serve(const std::shared_ptr<EventOrigins>& listener)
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

    /// @return whether a listener is being told, which ends if a script sets another scheduler
    static bool Serves(const std::shared_ptr<EventOrigins>& listener)
    {
        return s_current &&
               std::any_of(s_current->m_listeners.begin(),
                           s_current->m_listeners.end(),
                           [&listener](const auto& other) { return other.lock() == listener; });
    }

    void Insert(const Event& event) override
    {
        m_scheduler->Insert(event);
        Tell([&event](EventOrigins& listener) { listener.Schedule(event.key.m_uid); });
    }

    bool IsEmpty() const override
    {
        return m_scheduler->IsEmpty();
    }

    Event PeekNext() const override
    {
        return m_scheduler->PeekNext();
    }

    Event RemoveNext() override
    {
        const Event event = m_scheduler->RemoveNext();
        Tell([&event](EventOrigins& listener) {
            listener.Start(event.key.m_uid, static_cast<Tick>(event.key.m_ts));
        });
        return event;
    }

    void Remove(const Event& event) override
    {
        m_scheduler->Remove(event);
        Tell([&event](EventOrigins& listener) { listener.Remove(event.key.m_uid); });
    }

  private:
    template <typename Action>
    void Tell(Action action) const
    {
        for (const std::weak_ptr<EventOrigins>& entry : m_listeners)
        {
            if (const std::shared_ptr<EventOrigins> listener = entry.lock())
            {
                action(*listener);
            }
        }
    }

    static inline EventTap* s_current{nullptr}; //!< The simulator's

    Ptr<Scheduler> m_scheduler;                           //!< Keeps the events
    std::vector<std::weak_ptr<EventOrigins>> m_listeners; //!< Who is told
};

NS_OBJECT_ENSURE_REGISTERED(EventTap);

Recorder::Recorder(const ObservedNetwork& network)
    : m_network(network),
      m_origins(std::make_shared<EventOrigins>())
{
    EventTap::Serve(m_origins);
}

void
Recorder::Record(uint32_t hop, const ObservedPacket& packet)
{
    if (!m_origins)
    {
        return;
    }
    const auto [cause, rank, isGuess] = m_origins->Send(packet.time);
    if (hop >= Injection::MAX_HOPS || packet.size > LARGEST_PACKET)
    {
        m_obstacle = "it has a packet of 16 MiB, or 16 million routes";
    }
    m_injections.Append({packet.time, cause, hop, packet.size, rank, isGuess});
    // No obstacle ever goes away, so the packets of such a run would only take memory.
    const uint64_t count = m_injections.GetSize();
    if ((count & (count - 1)) == 0 && !FindObstacle().empty()) // at each power of two
    {
        NS_LOG_INFO("The recording ends, because " << FindObstacle());
        m_injections = InjectionLog();
        m_origins.reset();
    }
}

void
Recorder::CheckEvents()
{
    if (m_origins && !EventTap::Serves(m_origins))
    {
        m_obstacle = "the order of its events is unknown; record under the default simulator, and "
                     "call Simulator::SetScheduler before installing the monitor";
    }
}

/// @return why the run cannot be replayed, or nothing
std::string
Recorder::FindObstacle() const
{
    for (const TrackedPort& port : m_network.ports)
    {
        const std::string obstacle = port.diagnosis.GetObstacle();
        if (m_obstacle.empty() && !obstacle.empty())
        {
            return "at port " + port.spec->name + ", " + obstacle;
        }
    }
    return m_obstacle;
}

/// Marks the discs that have been FIFOs only because packets of several priorities never met.
void
Recorder::MarkMixedBands(NetworkSpec& spec) const
{
    // ns-3 takes an IPv4 packet's priority, and so its band, from two bits of the code point.
    constexpr std::array<int, 4> bands = {1, 2, 0, 1};
    std::map<uint32_t, int> firstBands;
    for (uint32_t hop = 0; hop < spec.hops.size(); ++hop)
    {
        const auto& [flow, number] = m_network.routes[hop];
        const TrackedPort& port = m_network.ports[number];
        const int band = bands[flow.dscp >> 1 & 3];
        if (port.diagnosis.hasBands && flow.version == 4 &&
            firstBands.try_emplace(number, band).first->second != band)
        {
            PortSpec& mixed = spec.groups[port.group].ports[port.slot];
            mixed.foreignDisc = true;
            mixed.Derive();
        }
    }
}

Recording::Data
Recorder::GetRecording(const Reception& received, Tick now) const
{
    Recording::Data data;
    data.network = m_network.spec;
    MarkMixedBands(data.network);
    data.injections = m_injections;
    data.end = now;
    data.obstacle = FindObstacle();
    if (received.isOpen && data.network.hops[received.packet.hop].next == Hop::UNKNOWN)
    {
        data.network.hops[received.packet.hop].next = Hop::EXIT;
    }
    return data;
}

} // namespace ns3::ipa
