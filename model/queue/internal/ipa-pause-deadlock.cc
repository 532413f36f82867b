/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../ethernet/internal/ipa-mac-control.h"
#include "ipa-fifo-support.h"
#include "ipa-pause-neighbours.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/log.h"
#include "ns3/node.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <map>
#include <utility>
#include <vector>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaPauseWatchdog");

/**
 * The search for deadlocks.
 *
 * A pause can end only when one of the FIFOs that it waits for sends, and a FIFO cannot send while
 * any pause of the next node stops it. The search follows these waits from one pause. It then
 * strikes off each FIFO whose pauses can all still end, until none is left to strike off. The rest
 * are stuck for ever, and their waits lead into a cycle.
 */
class PauseDeadlockSearch
{
    /// A disc and one of its priorities.
    using Fifo = std::pair<LosslessQueueDisc*, uint8_t>;

    /// A pause, given as the FIFOs that it waits for.
    using Pause = std::vector<Fifo>;

    /// FIFOs, each with the pauses that stop it.
    using Waits = std::map<Fifo, std::vector<Pause>>;

    /// @return the pause of a disc in a priority
    static Pause GetPause(LosslessQueueDisc& disc, uint8_t priority)
    {
        return MapEach(disc.GetAwaitedOutputs(priority),
                       [priority](LosslessQueueDisc* output) { return Fifo(output, priority); });
    }

    /// @return whether a FIFO's port is paused in its priority at this moment
    static bool IsStopped(const Fifo& fifo)
    {
        const EthernetNetDevice* port = fifo.first->m_neighbours->ownPort;
        return port && (port->GetPausedPriorities() >> fifo.second & 1);
    }

    /// @return the lasting pauses that stop a FIFO and wait only for FIFOs that are stopped too
    static std::vector<Pause> FindPausesOf(const Fifo& fifo)
    {
        std::vector<Pause> pauses;
        const Ptr<EthernetNetDevice> peer = fifo.first->m_neighbours->ownPort->GetPeer();
        const bool wholeLink = peer->GetFlowControl() == EthernetNetDevice::FlowControl::PAUSE;
        const Ptr<Node> node = peer->GetNode();
        for (uint32_t i = 0; i < node->GetNDevices(); ++i)
        {
            const auto disc = DynamicCast<LosslessQueueDisc>(FindRootDisc(node->GetDevice(i)));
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

    /// @return the FIFOs that a pause waits for, directly or not, and that can never send again
    static Waits FindStuck(const Pause& start)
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

    /// Tell the discs of a cycle, warn, and stop the simulator unless a watchdog is to break it.
    static void Report(const std::vector<Fifo>& cycle, bool hasWatchdog)
    {
        const auto ports =
            MapEach(cycle, [](auto& fifo) { return fifo.first->m_neighbours->name; });
        const std::string path = ListNames(ports, ports.size(), " -> ") + " -> ";
        for (const auto& [disc, priority] : cycle)
        {
            disc->m_deadlock = ports;
            disc->m_deadlockedPriority = priority;
            disc->m_deadlockTrace(ports);
        }
        const auto [first, priority] = cycle.front();
        const bool stops = first->m_stopOnDeadlock && !hasWatchdog;
        const char* outlook =
            stops ? "the simulation stops here, unless StopOnDeadlock is false"
                  : "refresh frames keep the simulation running until its stop time";
        first->Warn(code::PAUSE_DEADLOCK,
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

  public:
    /// As FindDeadlock().
    static void Run(LosslessQueueDisc& disc, uint8_t priority)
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
};

void
FindDeadlock(LosslessQueueDisc& disc, uint8_t priority)
{
    PauseDeadlockSearch::Run(disc, priority);
}

PauseWatchdog::PauseWatchdog(LosslessQueueDisc& disc, EthernetNetDevice& port)
    : m_disc(disc),
      m_port(port)
{
}

PauseWatchdog::~PauseWatchdog()
{
    for (EventId& timer : m_timers)
    {
        timer.Cancel();
    }
}

void
PauseWatchdog::NotifyPaused(uint8_t priority, bool paused)
{
    if (m_storms >> priority & 1)
    {
        return;
    }
    Simulator::Remove(m_timers[priority]);
    if (paused && m_disc.m_detectionTime.IsStrictlyPositive())
    {
        m_timers[priority] =
            Simulator::Schedule(m_disc.m_detectionTime, &PauseWatchdog::BeginStorm, this, priority);
    }
}

uint8_t
PauseWatchdog::GetStormPriorities() const
{
    const bool wholeLink = m_port.GetFlowControl() != EthernetNetDevice::FlowControl::PFC;
    return wholeLink && m_storms != 0 ? 0xff : m_storms;
}

Time
PauseWatchdog::GetRestorationTime() const
{
    return m_disc.m_restorationTime.IsZero() ? m_disc.m_detectionTime : m_disc.m_restorationTime;
}

void
PauseWatchdog::BeginStorm(uint8_t priority)
{
    const bool isPfc = m_port.GetFlowControl() == EthernetNetDevice::FlowControl::PFC;
    m_disc.Warn(code::PAUSE_WATCHDOG,
                Concat("at ",
                       Simulator::Now().GetSeconds(),
                       " s ",
                       isPfc ? Concat("priority ", +priority) : "the port",
                       " has been paused for ",
                       m_disc.m_detectionTime.GetSeconds(),
                       " s; the watchdog ",
                       m_disc.m_watchdogDrops ? "drops" : "sends",
                       " its packets until the pause frames have ceased"));
    m_timers[priority] =
        Simulator::Schedule(GetRestorationTime(), &PauseWatchdog::TryToRestore, this, priority);
    SetStorm(priority, true);
}

void
PauseWatchdog::TryToRestore(uint8_t priority)
{
    const Time left = EthernetMacControl::Of(m_port).lastRequest[priority] + GetRestorationTime() -
                      Simulator::Now();
    if (left.IsStrictlyPositive())
    {
        m_timers[priority] =
            Simulator::Schedule(left, &PauseWatchdog::TryToRestore, this, priority);
        return;
    }
    SetStorm(priority, false);
}

void
PauseWatchdog::SetStorm(uint8_t priority, bool storm)
{
    NS_LOG_FUNCTION(this << +priority << storm);
    m_storms ^= 1U << priority;
    m_disc.UpdateDiscarding(); // before the port could send one of these packets
    EthernetMacControl::Of(m_port).Ignore(priority, storm);
    m_disc.m_stormTrace(priority, storm);
}

} // namespace ns3::ipa
