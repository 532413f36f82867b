/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-monitor.h"

#include "internal/ipa-monitored-network.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/log.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <limits>
#include <utility>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaMonitor");

NS_OBJECT_ENSURE_REGISTERED(Monitor);

namespace
{

/// @return whether the simulation has no events left, rather than having been stopped
bool
HasRunOut()
{
    if (!Simulator::IsFinished())
    {
        return false;
    }
    // A stopped simulator says that it is finished even with an event pending.
    const EventId probe = Simulator::ScheduleNow([] {});
    const bool stopped = Simulator::IsFinished();
    Simulator::Remove(probe);
    return !stopped;
}

} // namespace

TypeId
Monitor::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::Monitor")
            .SetParent<Object>()
            .SetGroupName("Ipa")
            .AddConstructor<Monitor>()
            .AddAttribute("StartTime",
                          "The simulation time at which the window opens.",
                          TimeValue(Seconds(0)),
                          MakeTimeAccessor(&Monitor::m_startTime),
                          MakeTimeChecker(Seconds(0)))
            .AddAttribute("StopTime",
                          "The simulation time at which the window closes; zero for never.",
                          TimeValue(Seconds(0)),
                          MakeTimeAccessor(&Monitor::m_stopTime),
                          MakeTimeChecker(Seconds(0)))
            .AddAttribute("Interval",
                          "The time between the reports of the trace sources; zero for none but "
                          "that when the window closes.",
                          TimeValue(Seconds(1)),
                          MakeTimeAccessor(&Monitor::m_interval),
                          MakeTimeChecker(Seconds(0)))
            .AddAttribute("Flows",
                          "Whether to measure each flow's goodput, delay and completion time.",
                          BooleanValue(false),
                          MakeBooleanAccessor(&Monitor::m_flows),
                          MakeBooleanChecker())
            .AddAttribute("Gradients",
                          "Whether to work out gradients. Without them a report has totals only, "
                          "and no parameters.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&Monitor::m_gradients),
                          MakeBooleanChecker())
            .AddAttribute("Record",
                          "Whether to keep every packet that enters the network, for Replay.",
                          BooleanValue(false),
                          MakeBooleanAccessor(&Monitor::m_record),
                          MakeBooleanChecker())
            .AddAttribute("SeriesIntervals",
                          "Into at most how many equal intervals GetSeries() cuts the window; zero "
                          "for no series.",
                          UintegerValue(0),
                          MakeUintegerAccessor(&Monitor::m_seriesIntervals),
                          MakeUintegerChecker<uint32_t>(0, 1000000))
            .AddAttribute("RateGradients",
                          "Whether to work out derivatives with respect to link rates.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&Monitor::m_rates),
                          MakeBooleanChecker())
            .AddAttribute(
                "UpstreamShadows",
                "For how many upstream limits at once a port works out exact effects. Further ones "
                "follow a linear rule, which is cheaper and marked as approximate.",
                UintegerValue(8),
                MakeUintegerAccessor(&Monitor::m_upstreamShadows),
                MakeUintegerChecker<uint32_t>())
            .AddAttribute(
                "MaxPoolPorts",
                "At how many ports of a shared buffer packets may wait before its gradients are "
                "left to Replay. Each such port adds to the monitor's time per packet.",
                UintegerValue(std::numeric_limits<uint32_t>::max()),
                MakeUintegerAccessor(&Monitor::m_maxPoolPorts),
                MakeUintegerChecker<uint32_t>())
            .AddTraceSource(
                "Report",
                "The report on the window so far: after each Interval, and when the window closes.",
                MakeTraceSourceAccessor(&Monitor::m_reportTrace),
                "ns3::ipa::Monitor::ReportCallback")
            .AddTraceSource("Gradient",
                            "Each gradient of such a report.",
                            MakeTraceSourceAccessor(&Monitor::m_gradientTrace),
                            "ns3::ipa::Monitor::GradientCallback");
    return tid;
}

Monitor::Monitor() = default;

Monitor::~Monitor() = default;

void
Monitor::Install(std::optional<std::vector<Ptr<NetDevice>>> devices)
{
    Require(m_stopTime.IsZero() || m_stopTime > m_startTime,
            "the monitor's StopTime must be after its StartTime");
    m_devices = std::move(devices);
    Attach();
    Simulator::ScheduleNow(&Monitor::Begin, Ptr<Monitor>(this));
    Simulator::ScheduleDestroy(&Monitor::Finish, Ptr<Monitor>(this));
}

void
Monitor::Attach()
{
    NS_LOG_FUNCTION(this);
    const MonitorOptions options{m_gradients,
                                 m_rates,
                                 m_upstreamShadows,
                                 m_maxPoolPorts,
                                 m_record,
                                 m_flows,
                                 m_seriesIntervals};
    if (m_network && m_network->IsCurrent())
    {
        m_network->Rebuild(options);
    }
    else
    {
        m_network.reset();
        m_network = std::make_unique<MonitoredNetwork>(m_devices, options, [this](Tick time) {
            PassTimes(time);
        });
    }
    const Tick now = Simulator::Now().GetTimeStep();
    if (m_schedule.isOpen)
    {
        m_network->Control(WindowCommand::OPEN, now);
    }
    m_installTime = now;
    m_network->SetAlarm(now);
}

void
Monitor::Begin()
{
    if (m_end)
    {
        return;
    }
    if (!m_network->HasSeenPackets())
    {
        Attach();
    }
    else
    {
        m_network->Refresh();
    }
    m_devices.reset();
}

void
Monitor::Finish()
{
    if (m_network && !m_end)
    {
        NS_LOG_FUNCTION(this);
        // The nodes may be disposed of by now, so their settings cannot be read again.
        const Tick now = Simulator::Now().GetTimeStep();
        PassTimes(now);
        m_ranOut = HasRunOut();
        m_end = now;
        m_network->Detach();
        m_devices.reset();
    }
}

void
Monitor::DoDispose()
{
    Finish();
    Object::DoDispose();
}

int64_t
Monitor::CatchUp() const
{
    Require(m_network != nullptr, "this monitor is not installed; use MonitorHelper");
    if (m_end)
    {
        return *m_end;
    }
    const Tick now = Simulator::Now().GetTimeStep();
    PassTimes(now);
    return m_schedule.tracedTime.value_or(now);
}

void
Monitor::PassTimes(int64_t now) const
{
    // Timers would keep the simulation alive, so these times are acted on at the next packet.
    // Nothing has happened since they passed, so the results are as if it had been on time.
    Schedule& schedule = m_schedule;
    while (!schedule.tracedTime)
    {
        const bool isHeard = !m_reportTrace.IsEmpty() || !m_gradientTrace.IsEmpty();
        const Tick interval = m_interval.GetTimeStep();
        const Tick start =
            schedule.hasStarted ? NEVER : std::max(m_startTime.GetTimeStep(), m_installTime);
        const Tick stop = schedule.hasStopped || m_stopTime.IsZero()
                              ? NEVER
                              : std::max(m_stopTime.GetTimeStep(), m_installTime);
        const Tick trace = schedule.isOpen && interval > 0 ? schedule.lastTrace + interval : NEVER;
        const Tick next = std::min({start, stop, trace});
        if (next > now)
        {
            m_network->SetAlarm(next);
            return;
        }
        if (next == start)
        {
            schedule.hasStarted = true;
            SetWindow(true, next);
        }
        else if (next == stop)
        {
            schedule.hasStopped = true;
            SetWindow(false, next);
        }
        else
        {
            schedule.lastTrace = isHeard ? next : now - (now - next) % interval;
            FireTraces(next);
        }
    }
}

void
Monitor::SetWindow(bool open, int64_t now) const
{
    if (std::exchange(m_schedule.isOpen, open) != open)
    {
        NS_LOG_INFO("The window " << (open ? "opens" : "closes") << " at "
                                  << TimeStep(now).As(Time::S));
        m_network->Control(open ? WindowCommand::OPEN : WindowCommand::CLOSE, now);
        m_schedule.lastTrace = now;
        if (!open)
        {
            FireTraces(now);
        }
    }
}

void
Monitor::FireTraces(int64_t now) const
{
    if ((m_reportTrace.IsEmpty() && m_gradientTrace.IsEmpty()) || m_schedule.tracedTime)
    {
        return;
    }
    const Report report = m_network->GetReport(now, false);
    m_schedule.tracedTime = now;
    m_reportTrace(report);
    for (const Gradient& gradient : report.gradients)
    {
        m_gradientTrace(gradient);
    }
    m_schedule.tracedTime.reset();
}

void
Monitor::Start()
{
    const Tick now = CatchUp();
    if (!m_end)
    {
        m_schedule.hasStarted = true;
        SetWindow(true, now);
        PassTimes(now);
    }
}

void
Monitor::Stop()
{
    const Tick now = CatchUp();
    if (!m_end)
    {
        m_network->Refresh();
    }
    m_schedule.hasStarted = true;
    SetWindow(false, now);
}

void
Monitor::Reset()
{
    NS_LOG_FUNCTION(this);
    const Tick now = CatchUp();
    if (!m_end)
    {
        m_network->Refresh();
    }
    m_network->Control(WindowCommand::RESET, now);
}

Report
Monitor::GetReport() const
{
    const Tick now = CatchUp();
    if (!m_end)
    {
        m_network->Refresh();
    }
    return m_network->GetReport(now,
                                m_flows &&
                                    (m_end ? m_ranOut : !m_schedule.tracedTime && HasRunOut()));
}

TimeSeries
Monitor::GetSeries() const
{
    GetReport(); // which names the flows
    return m_network->GetSeries(CatchUp());
}

Recording
Monitor::GetRecording() const
{
    Report report = GetReport();
    auto data = std::make_shared<Recording::Data>(m_network->GetRecording(CatchUp()));
    data->report = std::move(report);
    data->ranOut = m_end ? m_ranOut : HasRunOut();
    // Under other limits or rates the run may last until times that this one has not reached.
    if (data->ranOut && !m_schedule.hasStarted)
    {
        data->spans.push_back({m_startTime.GetTimeStep(), NEVER});
    }
    if (data->ranOut && !m_schedule.hasStopped && !m_stopTime.IsZero() && !data->spans.empty())
    {
        Window::Span& last = data->spans.back();
        const Tick stop = m_stopTime.GetTimeStep();
        last.end = last.end == NEVER && stop >= last.begin ? stop : last.end;
    }
    return Recording(std::move(data));
}

} // namespace ns3::ipa
