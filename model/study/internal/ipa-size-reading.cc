/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-reading.h"

#include "../../common/internal/ipa-ranges.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

/// Work out the speed of all flows: that of TCP's data while any waits, and the others' goodput.
void
ReadSpeed(const std::vector<FlowReport>& flows, double duration, SizeReading& reading)
{
    std::vector<Transfer> transfers;
    double others = 0;
    for (const FlowReport& flow : flows)
    {
        transfers.insert(transfers.end(), flow.transfers.begin(), flow.transfers.end());
        others += flow.transfers.empty() ? flow.receivedBytes : 0;
    }
    std::sort(transfers.begin(), transfers.end(), [](const Transfer& a, const Transfer& b) {
        return a.start < b.start;
    });
    double bytes = 0;
    double finished = 0;
    double waiting = 0;
    double until = 0;
    SampleMean times;
    for (const Transfer& transfer : transfers)
    {
        bytes += transfer.bytes;
        finished += transfer.finished ? transfer.bytes : 0;
        waiting += std::max(0.0, transfer.end - std::max(transfer.start, until));
        until = std::max(until, transfer.end);
        times.Add(transfer.end - transfer.start);
    }
    reading.speed = 8 * (others / duration + (waiting > 0 ? bytes / waiting : 0));
    reading.inTransfers = bytes > 0 ? finished / bytes : 0;
    reading.transferTime = transfers.empty() ? NAN : times.GetMean();
}

/// Flows between two hosts to one port count as one, since which of them does best is chance.
void
ReadFlowSpeeds(const std::vector<FlowReport>& flows, double duration, SizeReading& reading)
{
    std::map<std::string, double> seconds;
    std::set<std::string> lasting;
    for (const FlowReport& flow : flows)
    {
        const std::string name = Concat("the ",
                                        flow.protocol,
                                        " flow from ",
                                        flow.source,
                                        " to ",
                                        flow.destination,
                                        Concat(" port ", flow.destinationPort));
        reading.flows[name] += 8 * flow.receivedBytes;
        seconds[name] += flow.transfers.empty() ? duration : flow.activeTime;
        if (flow.transfers.empty() || !flow.transfers.back().finished)
        {
            lasting.insert(name);
        }
    }
    for (auto& [name, speed] : reading.flows)
    {
        // A transfer that ends early at the others' cost has no claim to more than an equal share.
        const double most =
            lasting.count(name) > 0 ? INFINITY : reading.speed / static_cast<double>(flows.size());
        speed = seconds[name] > 0 ? std::min(most, speed / seconds[name]) : 0;
    }
}

/// @return the share of its bound by which a goal is met; -1 if the run has nothing to measure
double
ReadMargin(const TypedMeasure& goal,
           const Outcome& outcome,
           const Report& part,
           const Report& first)
{
    // A time of completion must not gain by the flows that no longer complete.
    const std::string measure = goal.cost.Describe();
    if ((measure.find("fct") != std::string::npos || measure.find("Fct") != std::string::npos) &&
        goal.label.empty() &&
        outcome.report.GetFlowTotals(goal.port).finished < first.GetFlowTotals(goal.port).finished)
    {
        return -1;
    }
    try
    {
        const double excess =
            goal.cost.Evaluate(goal.port == "*" ? part : outcome.report, {}, outcome.outputs) -
            goal.number;
        const double scale = goal.number != 0 ? std::abs(goal.number) : 1;
        return std::max(-1e6, (goal.atLeast ? excess : -excess) / scale);
    }
    catch (const Error&) // as when no packet arrives
    {
        return -1;
    }
}

} // namespace

SizePoint
AverageReadings(const std::vector<SizeReading>& readings)
{
    const auto average = [&readings](double SizeReading::*field) {
        SampleMean sample;
        for (const SizeReading& reading : readings)
        {
            if (std::isfinite(reading.*field)) // no delay without a delivered packet
            {
                sample.Add(reading.*field);
            }
        }
        return sample;
    };
    SizePoint point;
    point.runs = readings.size();
    point.mean.inTransfers = average(&SizeReading::inTransfers).GetMean();
    for (const SizeMeasure& measure : SIZE_MEASURES)
    {
        // A few runs often miss the rare bad one, so Student's interval covers less than it says.
        const SampleMean sample = average(measure.field);
        const double error = sample.GetHalfWidth(sample.GetCount() > 2 ? 0.98 : 0.95);
        // Runs that came out the same say nothing of how far others may differ.
        const bool isKnown = std::isfinite(error) && error > 1e-9 * std::abs(sample.GetMean());
        point.mean.*measure.field =
            sample.GetCount() > 0 ? RoundToDigits(sample.GetMean(), 14) : NAN;
        point.error.*measure.field = isKnown ? error : NAN;
    }
    return point;
}

bool
MeetsGoals(const Outcome& outcome, const std::vector<TypedMeasure>& goals)
{
    return std::all_of(goals.begin(), goals.end(), [&outcome](const TypedMeasure& goal) {
        return ReadMargin(goal, outcome, outcome.report, outcome.report) >= 0;
    });
}

SizeReading
ReadRun(const Outcome& outcome,
        const SizedSetting& setting,
        const std::vector<TypedMeasure>& goals,
        const RunReply& first)
{
    const Report& report = outcome.report;
    Report part;
    part.duration = report.duration;
    part.flows = KeepEach(report.flows, [&](const auto& flow) { return setting.Touches(flow); });
    for (FlowReport& flow : part.flows)
    {
        if (flow.protocol == "tcp" && flow.transfers.empty()) // as in a journal of an older release
        {
            const double start = std::max(flow.start, outcome.seconds - report.duration);
            const double end = std::max(start, flow.fct ? flow.end : outcome.seconds);
            flow.transfers.push_back({start, end, flow.receivedBytes, flow.fct.has_value()});
            flow.activeTime = end - start;
        }
    }
    const FlowTotals totals = part.GetFlowTotals();

    // A run that ends by itself ends with some timer, which says nothing about its traffic.
    const double duration = first.ranOut ? first.outcome.report.duration : report.duration;
    SizeReading reading;
    ReadSpeed(part.flows, duration, reading);
    ReadFlowSpeeds(part.flows, duration, reading);
    reading.goodput = 8 * totals.receivedBytes / duration;
    reading.delay = totals.receivedPackets > 0 ? totals.delay : NAN;
    reading.p99Delay = totals.receivedPackets > 0 ? totals.p99Delay : NAN;
    reading.fairness = totals.fairness;
    reading.minGoodput = totals.minGoodput;
    reading.maxFct = totals.maxFct.value_or(NAN);

    double arrivals = 0;
    reading.loss = 0;
    for (const std::string& port : setting.ports.empty() ? std::set{setting.port} : setting.ports)
    {
        arrivals += report.GetQueue(port).arrivals;
        reading.loss += report.GetQueue(port).loss;
        part.queues.push_back(report.GetQueue(port));
    }
    const QueueReport& queue = report.GetQueue(setting.port);
    reading.lossRatio = arrivals > 0 ? reading.loss / arrivals : NAN;
    reading.utilization = queue.utilization;
    const std::string& unit = setting.GetParameter().unit;
    if (UnitOf(unit).isSize && !setting.ports.empty() && reading.loss + queue.marks == 0 &&
        report.duration >= (1 - 1e-9) * outcome.seconds) // a peak leaves out the warm-up
    {
        reading.unusedFrom = std::max(1.0, unit == unit::BYTES ? queue.peakBytes : queue.peak);
    }
    part.flows =
        goals.empty() ? part.flows : report.flows; // a goal is for all flows, and these ports
    for (const TypedMeasure& goal : goals)
    {
        reading.margins.push_back(ReadMargin(goal, outcome, part, first.outcome.report));
    }
    return reading;
}

} // namespace ns3::ipa
