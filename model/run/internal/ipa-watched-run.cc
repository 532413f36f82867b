/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-watched-run.h"

#include "../../common/internal/ipa-units.h"
#include "../../ports/internal/ipa-governing-settings.h"
#include "../../study/internal/ipa-study-text.h"
#include "ipa-default-check.h"
#include "ipa-run-checks.h"
#include "ipa-start-jitter.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-recording-file.h"
#include "ns3/ipa-replay.h"
#include "ns3/packet-sink.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"

namespace ns3::ipa
{

namespace
{

double
CountSinkBytes()
{
    uint64_t bytes = 0;
    for (const Ptr<Application>& application : ListApplications())
    {
        const auto sink = DynamicCast<PacketSink>(application);
        bytes += sink ? sink->GetTotalRx() : 0;
    }
    return static_cast<double>(bytes);
}

} // namespace

WatchedRun::WatchedRun(RunRequest request,
                       std::optional<Time> end,
                       bool lastsToEnd,
                       const std::set<Time>& events)
    : m_request(std::move(request)),
      m_end(end > Seconds(m_request.warmUp) ? end : std::nullopt)
{
    m_start.run = RngSeedManager::GetRun();
    for (const auto& [flag, text] : m_request.flags)
    {
        if (const std::optional<Warning> warning = CheckDefaultFlag(flag, text))
        {
            m_flagWarnings.push_back(*warning);
        }
    }
    for (const auto& [name, unit] : m_request.units)
    {
        const Parameter parameter = GetParameter(name);
        Require(unit.empty() || unit == parameter.unit,
                Concat("'", name, "' is ", TypeAmount(parameter.value, parameter.unit)),
                ", so it takes no value in ",
                unit);
        m_start.lookUps[name] = parameter;
    }
    for (const auto& [name, bounds] : m_request.bounds)
    {
        m_tunables.push_back(
            TuningProblem().Tune(m_start.lookUps.at(name).name, bounds.first, bounds.second));
    }
    Report unused; // bad bounds are refused before the run
    AddTunablesToReport(m_tunables, unused);
    SetParameters(m_request.values);
    m_start.jitter = ChooseJitter();
    if (m_request.jitter != 0)
    {
        JitterStarts(Seconds(m_request.jitter > 0 ? m_request.jitter : m_start.jitter),
                     m_start.run,
                     events);
    }

    if (!m_request.watches)
    {
        return;
    }
    if (m_request.dithers)
    {
        DitherHelper helper;
        for (const std::string& name : m_request.dither)
        {
            helper.Add(name);
        }
        helper.SetStartTime(Seconds(m_request.warmUp));
        if (m_end)
        {
            helper.SetExpectedEnd(*m_end);
        }
        helper.SetFlows(m_request.flows);
        m_dither = Blame("--dither", [&helper] { return helper.Install(); });
        return;
    }
    MonitorHelper helper;
    helper.SetMonitorAttribute("Gradients", BooleanValue(m_request.gradients));
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(m_request.warmUp)));
    helper.SetMonitorAttribute("Record",
                               BooleanValue(m_request.exact || !m_request.recordingPath.empty()));
    helper.SetMonitorAttribute("RateGradients", BooleanValue(m_request.rateGradients));
    helper.SetMonitorAttribute("Flows", BooleanValue(m_request.flows));
    m_monitor = helper.InstallAll();
    if (!m_request.bounds.empty() && m_end && lastsToEnd && Simulator::Now().IsZero())
    {
        PrepareTuning(*m_end);
    }
}

void
WatchedRun::PrepareTuning(Time end)
{
    const Time start = Seconds(m_request.warmUp);
    ScheduleCheckpoints(m_monitor, start, end, m_start.outcome.checkpoints);
    m_jobDither.emplace(Job{m_request.values, m_start.run, false, m_request.jobDither},
                        m_tunables,
                        start,
                        end,
                        m_request.flows);
}

RunReply
WatchedRun::Finish(bool isUrgent)
{
    RunReply reply = m_start;
    reply.outcome.seconds = Simulator::Now().GetSeconds();
    Require(m_request.warmUp == 0 || reply.outcome.seconds > m_request.warmUp,
            "--warmUp: the simulation ended before it, at ",
            ShowAmount(reply.outcome.seconds, unit::SECONDS));
    Report& report = reply.outcome.report;
    if (!m_monitor)
    {
        report.duration = reply.outcome.seconds - m_request.warmUp;
        report = m_dither ? m_dither->GetReport() : report;
        AddWarnings(report);
        return reply;
    }
    report =
        m_request.exact && !isUrgent
            ? Blame("--exact", [this] { return Replay(m_monitor->GetRecording()).GetGradients(); })
            : m_monitor->GetReport();
    AddTunablesToReport(m_tunables, report);
    if (m_jobDither)
    {
        m_jobDither->Finish(report);
    }
    if (m_end != Simulator::Now()) // it has stopped early, or runs in steps
    {
        reply.outcome.checkpoints.clear();
    }
    AddWarnings(report);
    AddTunableWarnings(m_request.values, report.warnings);
    if (m_request.warmUp > 0)
    {
        reply.outcome.outputs[SINK_BYTES] = CountSinkBytes();
    }
    if (!m_request.recordingPath.empty())
    {
        PrepareSizing(reply);
    }
    return reply;
}

void
WatchedRun::AddWarnings(Report& report) const
{
    AddPortWarnings(report.warnings);
    report.warnings.insert(report.warnings.end(), m_flagWarnings.begin(), m_flagWarnings.end());
}

void
WatchedRun::PrepareSizing(RunReply& reply) const
{
    for (const QueueReport& queue : reply.outcome.report.queues)
    {
        if (queue.peak > 0 || queue.loss > 0)
        {
            reply.governing[queue.name] = FindGoverningSettings(queue);
        }
    }
    try
    {
        const Recording recording = m_monitor->GetRecording();
        const Replay check(recording);
        WriteRecording(recording, m_request.recordingPath);
    }
    catch (const Error&) // the study then runs the program again
    {
    }
}

} // namespace ns3::ipa
