/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_EVENT_TAP_H
#define IPA_EVENT_TAP_H

#include "../../replay/internal/ipa-event-origins.h"

#include "ns3/scheduler.h"

#include <memory>

namespace ns3::ipa
{

/**
 * Stands between the simulator and a scheduler of the global SchedulerType, and tells listeners of
 * every event. ns-3 has no trace for that. All schedulers run events in the same order, so the
 * simulation does not change.
 */
class EventTap : public Scheduler
{
  public:
    /// @return the object TypeId
    static TypeId GetTypeId();

    EventTap();
    ~EventTap() override;

    /**
     * Keeps a new listener told for as long as it lives. This does nothing under a simulator other
     * than the default one and its subclasses, where other threads may schedule.
     */
    static void Serve(const std::shared_ptr<EventOrigins>& listener);

    /// @return whether a listener is being told, which ends if a script sets another scheduler
    static bool Serves(const std::shared_ptr<EventOrigins>& listener);

    void Insert(const Event& event) override;
    bool IsEmpty() const override;
    Event PeekNext() const override;
    Event RemoveNext() override;
    void Remove(const Event& event) override;

  private:
    template <typename Action>
    void Tell(Action action) const;

    static inline EventTap* s_current{nullptr}; //!< The simulator's

    Ptr<Scheduler> m_scheduler;                           //!< Keeps the events
    std::vector<std::weak_ptr<EventOrigins>> m_listeners; //!< Who is told
};

} // namespace ns3::ipa

#endif // IPA_EVENT_TAP_H
