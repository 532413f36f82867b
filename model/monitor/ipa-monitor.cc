/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-monitor.h"

#include "detail/ipa-probes.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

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
            .AddAttribute("Record",
                          "Whether to keep every packet that enters the network, for Replay.",
                          BooleanValue(false),
                          MakeBooleanAccessor(&Monitor::m_record),
                          MakeBooleanChecker())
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
    const Observer::Options options{m_record, m_upstreamShadows, m_rates};
    if (m_probes && m_probes->AreCurrent())
    {
        m_probes->Rebuild(options);
    }
    else
    {
        m_probes.reset();
        m_probes =
            std::make_unique<Probes>(m_devices, options, [this](Tick time) { PassTimes(time); });
    }
    const Tick now = Simulator::Now().GetTimeStep();
    if (m_schedule.isOpen)
    {
        m_probes->GetObserver().Control(Observer::Command::OPEN, now);
    }
    m_installTime = now;
    m_probes->SetAlarm(now);
}

void
Monitor::Begin()
{
    if (m_end)
    {
        return;
    }
    if (!m_probes->HaveSeenPackets())
    {
        Attach();
    }
    else
    {
        m_probes->Refresh();
    }
    m_devices.reset();
}

void
Monitor::Finish()
{
    if (m_probes && !m_end)
    {
        // The nodes may be disposed of by now, so their settings cannot be read again.
        const Tick now = Simulator::Now().GetTimeStep();
        PassTimes(now);
        m_ranOut = HasRunOut();
        m_end = now;
        m_probes->Detach();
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
    Require(m_probes != nullptr, "this monitor is not installed; use MonitorHelper");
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
            m_probes->SetAlarm(next);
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
        m_probes->GetObserver().Control(open ? Observer::Command::OPEN : Observer::Command::CLOSE,
                                        now);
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
    const Report report = MakeReport(now);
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
        m_probes->Refresh();
    }
    m_schedule.hasStarted = true;
    SetWindow(false, now);
}

void
Monitor::Reset()
{
    const Tick now = CatchUp();
    m_probes->GetObserver().Control(Observer::Command::RESET, now);
}

Report
Monitor::MakeReport(int64_t now) const
{
    Report report = m_probes->GetObserver().GetReport(now);
    const std::vector<Warning>& more = m_probes->GetWarnings();
    report.warnings.insert(report.warnings.end(), more.begin(), more.end());
    return report;
}

Report
Monitor::GetReport() const
{
    const Tick now = CatchUp();
    if (!m_end)
    {
        m_probes->Refresh();
    }
    return MakeReport(now);
}

Recording
Monitor::GetRecording() const
{
    Report report = GetReport();
    const Observer& observer = m_probes->GetObserver();
    Require(observer.IsRecording(),
            "nothing was recorded: set the monitor's attribute Record before the run");
    auto data = std::make_shared<Recording::Data>(observer.GetRecording(CatchUp()));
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
    if (!m_probes->GetObstacle().empty())
    {
        data->obstacle = m_probes->GetObstacle();
    }
    return Recording(std::move(data));
}

} // namespace ns3::ipa
