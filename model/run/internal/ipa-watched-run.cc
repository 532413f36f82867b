/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-watched-run.h"

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../optimize/internal/ipa-audit.h"
#include "../../optimize/internal/ipa-binding.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "../../ports/internal/ipa-port-facts.h"
#include "ipa-run-checks.h"
#include "ipa-start-jitter.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-recording-file.h"
#include "ns3/ipa-replay.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ns3::ipa
{

WatchedRun::WatchedRun(RunRequest request, const Context& context)
    : m_request(std::move(request)),
      m_end(context.end > Seconds(m_request.warmUp) ? context.end : std::nullopt)
{
    m_start.run = RngSeedManager::GetRun();
    for (const auto& [flag, text] : m_request.flags)
    {
        if (const std::optional<Warning> warning = CheckDefaultFlag(flag, text))
        {
            m_flagWarnings.push_back(*warning);
        }
    }
    m_checkChoices = SetChoices(m_request.choices);
    for (const auto& [name, unit] : m_request.units)
    {
        const Parameter parameter = GetParameter(name);
        Require(unit.empty() || unit == parameter.unit,
                Concat("'", name, "' is ", TypeAmount(parameter.value, parameter.unit)),
                ", so it takes no value in ",
                unit);
        m_start.lookUps[name] = parameter;
        if (const auto bounds = m_request.bounds.find(name); bounds != m_request.bounds.end())
        {
            const auto [lower, upper] = m_request.bounds[parameter.name] = bounds->second;
            Report unused; // bad bounds are refused before the run
            AddToReport(m_tunables.emplace_back(TuningProblem().Tune(parameter.name, lower, upper)),
                        unused);
        }
    }
    SetParameters(m_request.values);
    m_start.jitter = m_request.findsJitter && !m_request.lengthensLinks ? ChooseJitter() : 0;
    if (m_request.jitter != 0 && m_request.lengthensLinks)
    {
        VaryLinks(m_start.run);
    }
    if (m_request.jitter > 0 || (m_request.jitter < 0 && m_start.jitter > 0))
    {
        JitterStarts(Seconds(m_request.jitter > 0 ? m_request.jitter : m_start.jitter),
                     m_start.run,
                     context.events);
    }

    if (!m_request.watches)
    {
        return;
    }
    if (m_request.dithers)
    {
        Blame("--dither", [this] { InstallDither(m_request.dither, {}); });
        return;
    }
    ObjectFactory factory = context.monitor;
    factory.SetTypeId(Monitor::GetTypeId());
    factory.Set("Gradients", BooleanValue(m_request.gradients));
    factory.Set("StartTime", TimeValue(Seconds(m_request.warmUp)));
    factory.Set(
        "Record",
        BooleanValue(m_request.records || m_request.exact || !m_request.recordingPath.empty()));
    factory.Set("RateGradients", BooleanValue(m_request.rateGradients));
    factory.Set("Flows", BooleanValue(m_request.flows));
    if (m_request.series)
    {
        factory.Set("SeriesIntervals", UintegerValue(500));
    }
    m_monitor = factory.Create<Monitor>();
    UintegerValue poolPorts;
    m_monitor->GetAttribute("MaxPoolPorts", poolPorts);
    if (!m_request.replyPath.empty() && poolPorts.Get() == std::numeric_limits<uint32_t>::max())
    {
        m_monitor->SetAttribute("MaxPoolPorts", UintegerValue(8)); // ipa-study has --exact for more
    }
    m_monitor->Install(context.devices);
    if (m_request.tunes && m_end && context.lastsToEnd && Simulator::Now().IsZero())
    {
        ScheduleCheckpoints();
        DitherValues();
    }
}

Ptr<Monitor>
WatchedRun::GetMonitor() const
{
    return m_monitor;
}

void
WatchedRun::ScheduleCheckpoints()
{
    constexpr double edge = 0.05; // the share of the window at each end that should have traffic
    const double start = Seconds(m_request.warmUp).GetSeconds();
    for (const double share : {edge, 0.5, 1 - edge})
    {
        Simulator::Schedule(Seconds(start + share * (m_end->GetSeconds() - start)), [this] {
            m_start.outcome.checkpoints.push_back(MakeCheckpoint(m_monitor->GetReport()));
        });
    }
}

void
WatchedRun::InstallDither(const std::vector<std::string>& names, const DitherClock::Ranges& ranges)
{
    DitherClock::Options options;
    options.choose = DitherClock::ChooseNamed(names, ranges, options.amplitude);
    options.start = Seconds(m_request.warmUp);
    options.end = m_end.value_or(Time());
    options.hasFlows = m_request.flows;
    std::tie(m_dither, m_ditherMonitor) = DitherClock::Install(options);
}

void
WatchedRun::DitherValues()
{
    if (m_request.jobDither == 0)
    {
        return;
    }
    std::vector<std::string> names;
    DitherClock::Ranges ranges;
    for (const auto& [name, value] : m_request.values)
    {
        const double reach = m_request.jobDither * std::abs(value);
        const bool isWhole = UnitOf(GetParameter(name).unit).isWhole;
        double low = value - (isWhole ? std::max(1.0, std::round(reach)) : reach);
        double high = 2 * value - low;
        if (const auto bounds = m_request.bounds.find(name); bounds != m_request.bounds.end())
        {
            const auto [lower, upper] = bounds->second;
            low = std::max(low, isWhole ? std::ceil(lower) : lower);
            high = std::min(high, isWhole ? std::floor(upper) : upper);
        }
        Require(low < high, "cannot dither '", name, "', which has no room around ", value);
        names.push_back(name);
        ranges[name] = {low, high};
    }
    InstallDither(names, ranges);
}

void
WatchedRun::AdoptDither(Report& report)
{
    m_ditherMonitor->GetReport(); // brings the slices that have ended since the last packet
    m_dither->Stop();
    m_ditherMonitor->Stop();
    Report dithered = m_dither->Estimate(m_ditherMonitor->GetReport());
    // Dither watches all ports, and the run may report only some.
    std::set<std::string> watched;
    for (const QueueReport& queue : report.queues)
    {
        watched.insert(queue.name);
    }
    report.gradients.clear();
    for (const Gradient& gradient : dithered.gradients)
    {
        if (watched.count(gradient.queue) > 0)
        {
            report.gradients.push_back(gradient);
        }
    }
    std::set<std::string> tuned;
    for (const auto& entry : m_request.values)
    {
        tuned.insert(GetParameter(entry.first).name);
    }
    for (const Parameter& parameter : report.parameters)
    {
        // A tunable that dither has left out must not seem to have a gradient of zero.
        if (!FindParameter(dithered, parameter.name) && tuned.count(parameter.name) == 0)
        {
            dithered.parameters.push_back(parameter);
        }
    }
    report.parameters = std::move(dithered.parameters);
    report.flows = std::move(dithered.flows);
    report.flowGradients = std::move(dithered.flowGradients);
    report.warnings.insert(report.warnings.end(),
                           dithered.warnings.begin(),
                           dithered.warnings.end());
}

RunReply
WatchedRun::Finish(bool isUrgent)
{
    RunReply reply = m_start;
    reply.outcome.seconds = Simulator::Now().GetSeconds();
    Report& report = reply.outcome.report;
    if (!m_monitor)
    {
        report.duration = reply.outcome.seconds - m_request.warmUp;
        report = m_dither ? m_dither->Estimate(m_ditherMonitor->GetReport()) : report;
        AddWarnings(report);
        return reply;
    }
    report =
        m_request.exact && !isUrgent
            ? Blame("--exact", [this] { return Replay(m_monitor->GetRecording()).GetGradients(); })
            : m_monitor->GetReport();
    reply.outcome.series = m_request.series ? m_monitor->GetSeries() : TimeSeries();
    for (const Tunable& tunable : m_tunables)
    {
        AddToReport(tunable, report);
    }
    if (m_dither)
    {
        AdoptDither(report);
    }
    BoundRoundTrips(report);
    if (m_end != Simulator::Now()) // it has stopped early, or runs in steps
    {
        reply.outcome.checkpoints.clear();
    }
    AddWarnings(report);
    AddSettingWarnings(m_request.values, {}, report, report.warnings);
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
    for (const Warning& warning : m_checkChoices(report))
    {
        // Dither, and a study's own values, may well move a setting that was chosen.
        if (warning.code != code::OVERRIDDEN || (!m_dither && m_request.values.empty()))
        {
            report.warnings.push_back(warning);
        }
    }
    report.warnings.insert(report.warnings.end(), m_flagWarnings.begin(), m_flagWarnings.end());
}

void
WatchedRun::PrepareSizing(RunReply& reply) const
{
    reply.ports = ReadPortFacts(reply.outcome.report);
    for (const auto& [name, parameter] : reply.lookUps)
    {
        reply.code[name] = reply.code[parameter.name] = WriteSettingCode(name);
    }
    try
    {
        const Recording recording = m_monitor->GetRecording();
        const Replay check(recording);
        WriteRecording(recording, m_request.recordingPath);
        reply.hasRecording = true;
    }
    catch (const Error&) // the study then runs the program again
    {
    }
}

} // namespace ns3::ipa
