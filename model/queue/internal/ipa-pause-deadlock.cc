/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-deadlock.h"

#include "ipa-pause-neighbours.h"

#include "ns3/ipa-error.h"
#include "ns3/node.h"
#include "ns3/simulator.h"

#include <algorithm>

namespace ns3::ipa
{

PauseDeadlockSearch::Pause
PauseDeadlockSearch::GetPause(LosslessQueueDisc& disc, uint8_t priority)
{
    Pause pause;
    for (LosslessQueueDisc* output : disc.GetAwaitedOutputs(priority))
    {
        pause.emplace_back(output, priority);
    }
    return pause;
}

bool
PauseDeadlockSearch::IsStopped(const Fifo& fifo)
{
    const EthernetNetDevice* port = fifo.first->m_neighbours->GetOwnPort();
    return port && (port->GetPausedPriorities() >> fifo.second & 1);
}

std::vector<PauseDeadlockSearch::Pause>
PauseDeadlockSearch::FindPausesOf(const Fifo& fifo)
{
    std::vector<Pause> pauses;
    const Ptr<EthernetNetDevice> peer = fifo.first->m_neighbours->GetOwnPort()->GetPeer();
    const bool wholeLink = peer->GetFlowControl() == EthernetNetDevice::FlowControl::PAUSE;
    const Ptr<Node> node = peer->GetNode();
    for (uint32_t i = 0; i < node->GetNDevices(); ++i)
    {
        const auto disc =
            DynamicCast<LosslessQueueDisc>(PauseNeighbours::GetRootDisc(node->GetDevice(i)));
        for (uint8_t priority = 0; disc && priority < disc->GetNPriorities(); ++priority)
        {
            if ((wholeLink || priority == fifo.second) &&
                disc->m_neighbours->IsLastingPause(priority, peer->GetIfIndex() + 1))
            {
                Pause pause = GetPause(*disc, priority);
                if (!pause.empty() && std::all_of(pause.begin(), pause.end(), IsStopped))
                {
                    pauses.push_back(std::move(pause));
                }
            }
        }
    }
    return pauses;
}

PauseDeadlockSearch::Waits
PauseDeadlockSearch::FindStuck(const Pause& start)
{
    Waits waits;
    for (std::vector<Fifo> open = start; !open.empty();)
    {
        const auto [entry, isNew] = waits.try_emplace(open.back());
        open.pop_back();
        if (isNew)
        {
            entry->second = FindPausesOf(entry->first);
            for (const Pause& pause : entry->second)
            {
                open.insert(open.end(), pause.begin(), pause.end());
            }
        }
    }
    const auto canEnd = [&waits](const Pause& pause) {
        return std::any_of(pause.begin(), pause.end(), [&waits](const Fifo& fifo) {
            return waits.count(fifo) == 0;
        });
    };
    for (std::size_t before = 0; before != waits.size();)
    {
        before = waits.size();
        for (auto entry = waits.begin(); entry != waits.end();)
        {
            std::vector<Pause>& pauses = entry->second;
            pauses.erase(std::remove_if(pauses.begin(), pauses.end(), canEnd), pauses.end());
            entry = pauses.empty() ? waits.erase(entry) : std::next(entry);
        }
    }
    return canEnd(start) ? Waits() : waits;
}

void
PauseDeadlockSearch::Run(LosslessQueueDisc& disc, uint8_t priority)
{
    const Pause start = GetPause(disc, priority);
    const bool isSuspect = std::all_of(start.begin(), start.end(), [](const Fifo& fifo) {
        return IsStopped(fifo) && fifo.first->m_deadlock.empty();
    });
    const Waits stuck = isSuspect ? FindStuck(start) : Waits();
    if (stuck.empty())
    {
        return;
    }
    std::vector<Fifo> path;
    Fifo next = start.front();
    while (std::find(path.begin(), path.end(), next) == path.end())
    {
        path.push_back(next);
        next = stuck.at(next).front().front();
    }
    path.erase(path.begin(), std::find(path.begin(), path.end(), next));
    if (next.first->m_deadlock.empty())
    {
        Report(path, std::any_of(stuck.begin(), stuck.end(), [](const auto& entry) {
                   return entry.first.first->m_detectionTime.IsStrictlyPositive();
               }));
    }
}

void
PauseDeadlockSearch::Report(const std::vector<Fifo>& cycle, bool hasWatchdog)
{
    std::vector<std::string> ports;
    std::string path;
    for (const auto& [disc, priority] : cycle)
    {
        ports.push_back(disc->m_neighbours->GetName());
        path += ports.back() + " -> ";
    }
    for (const auto& [disc, priority] : cycle)
    {
        disc->m_deadlock = ports;
        disc->m_deadlockedPriority = priority;
        disc->m_deadlockTrace(ports);
    }
    const auto [first, priority] = cycle.front();
    const bool stops = first->m_stopOnDeadlock && !hasWatchdog;
    const char* outlook = stops ? "the simulation stops here, unless StopOnDeadlock is false"
                                : "refresh frames keep the simulation running until its stop time";
    first->Warn("pause-deadlock",
                Concat("deadlock at ",
                       Simulator::Now().GetSeconds(),
                       " s",
                       first->GetNPriorities() > 1 ? Concat(" in priority ", +priority) : "",
                       ": each port waits for the next in the cycle ",
                       path,
                       ports.front(),
                       "; ",
                       hasWatchdog ? "it lasts until a watchdog breaks it" : outlook));
    if (stops)
    {
        Simulator::Stop();
    }
}

} // namespace ns3::ipa
