/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The search for deadlocks. A FIFO releases its feeders only when it sends, and it cannot send
// while any FIFO at the next node holds it. So a cycle of holds never dissolves, provided that no
// resume frame is still on its way: only holds that have settled count. Each hold starts a search
// when it settles, and the last one of a cycle finds it.

#include "ipa-pause-feeders.h"

#include "ns3/ipa-error.h"
#include "ns3/simulator.h"

#include <algorithm>

namespace ns3::ipa
{

std::vector<PauseFeeders::Place>
PauseFeeders::GetWaiters(uint8_t priority) const
{
    std::vector<Place> waiters;
    for (const auto& [source, feed] : m_feeds[priority])
    {
        if (!feed.holding || feed.settled > Simulator::Now() || !CanSustainPause(*feed.holding))
        {
            continue;
        }
        const Ptr<EthernetNetDevice> upstream = feed.holding->GetPeer();
        const auto disc = DynamicCast<PauseQueueDisc>(GetRootDisc(upstream));
        const bool wholeLink = upstream->GetFlowControl() == EthernetNetDevice::FlowControl::PAUSE;
        for (uint8_t other = 0; disc && other < disc->GetNPriorities(); ++other)
        {
            if ((wholeLink || other == priority) && disc->IsPausing(other) &&
                (upstream->GetPausedPriorities() >> other & 1))
            {
                waiters.emplace_back(disc->m_feeders.get(), other);
            }
        }
    }
    return waiters;
}

std::vector<PauseFeeders::Place>
PauseFeeders::FindCycle(uint8_t priority)
{
    if (!(GetPausedPriorities() >> priority & 1))
    {
        return {};
    }
    const Place start{this, priority};
    std::map<Place, Place> waitsFor;
    std::vector<Place> found{start};
    for (std::size_t next = 0; next < found.size() && waitsFor.count(start) == 0; ++next)
    {
        const Place place = found[next];
        for (const Place& waiter : place.first->GetWaiters(place.second))
        {
            if (waitsFor.emplace(waiter, place).second)
            {
                found.push_back(waiter);
            }
        }
    }
    if (waitsFor.count(start) == 0)
    {
        return {};
    }
    std::vector<Place> cycle{start};
    while (waitsFor[cycle.back()] != start)
    {
        cycle.push_back(waitsFor[cycle.back()]);
    }
    return cycle;
}

void
PauseFeeders::CheckForDeadlock(uint8_t priority, uint32_t source)
{
    if (!m_disc.m_deadlock.empty())
    {
        return;
    }
    const std::vector<Place> cycle = FindCycle(priority);
    if (cycle.empty())
    {
        // If a pause frame was lost, a refresh can close the cycle later.
        Feed& feed = m_feeds[priority][source];
        feed.deadlockCheck = Simulator::Schedule(
            std::max(feed.holding->GetHoldTime(), feed.holding->GetHoldLatency()),
            &PauseFeeders::CheckForDeadlock,
            this,
            priority,
            source);
        return;
    }
    std::vector<std::string> ports;
    std::string path;
    for (const auto& [feeders, lane] : cycle)
    {
        ports.push_back(feeders->m_name);
        path += feeders->m_name + " -> ";
    }
    for (const auto& [feeders, lane] : cycle)
    {
        feeders->m_disc.m_deadlock = ports;
        feeders->m_disc.m_deadlockTrace(ports);
    }
    const bool stop = m_disc.m_stopOnDeadlock;
    m_disc.Warn("pause-deadlock",
                Concat("deadlock at ",
                       Simulator::Now().GetSeconds(),
                       " s",
                       m_disc.GetNPriorities() > 1 ? Concat(" in priority ", +priority) : "",
                       ": each port waits for the next in the cycle ",
                       path,
                       m_name,
                       stop ? "; the simulation stops here, unless StopOnDeadlock is false"
                            : "; refresh frames keep the simulation running until its stop time"));
    if (stop)
    {
        Simulator::Stop();
    }
}

} // namespace ns3::ipa
