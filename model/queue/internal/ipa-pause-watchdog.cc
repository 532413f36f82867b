/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-watchdog.h"

#include "../../ethernet/internal/ipa-mac-control.h"

#include "ns3/ipa-error.h"
#include "ns3/log.h"
#include "ns3/simulator.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaPauseWatchdog");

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
    m_disc.Warn("pause-watchdog",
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
    const Time left = EthernetMacControl::Of(m_port).GetLastRequest(priority) +
                      GetRestorationTime() - Simulator::Now();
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
