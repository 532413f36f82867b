/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-named-measures.h"

#include "../../common/internal/ipa-parse.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>

namespace ns3::ipa
{

namespace
{

template <auto total>
double
SumPerSecond(const Report& report, const std::string& queue)
{
    double sum = 0;
    for (const QueueReport* q : SelectQueues(report, queue))
    {
        sum += q->*total;
    }
    return report.duration > 0 ? sum / report.duration : 0;
}

template <auto level>
double
FindLargest(const Report& report, const std::string& queue)
{
    double largest = 0;
    for (const QueueReport* q : SelectQueues(report, queue))
    {
        largest = std::max(largest, q->*level);
    }
    return largest;
}

double
ReadGoodput(const Report& report, const std::string& queue)
{
    return report.GetFlowTotals(queue).goodput;
}

/// A mean over nothing must not pass for a short time. The empty report of a check is let through.
void
RequireSample(bool hasSample, const Report& report, const std::string& queue, const char* lack)
{
    if (!hasSample && report.duration > 0)
    {
        Fail("no flow", queue == "*" ? "" : " through " + queue, " ", lack);
    }
}

template <double FlowTotals::*delay>
double
ReadDelay(const Report& report, const std::string& queue)
{
    const FlowTotals totals = report.GetFlowTotals(queue);
    RequireSample(totals.receivedPackets > 0,
                  report,
                  queue,
                  "delivered a packet while flows were measured, so there is no delay");
    return totals.*delay;
}

template <std::optional<double> FlowTotals::*time>
double
ReadCompletionTime(const Report& report, const std::string& queue)
{
    const FlowTotals totals = report.GetFlowTotals(queue);
    RequireSample(totals.finished > 0,
                  report,
                  queue,
                  "ended while flows were measured, so there is no completion time");
    return (totals.*time).value_or(0);
}

constexpr std::array<NamedMeasure, 10> MEASURES = {{
    {"utilization", FindLargest<&QueueReport::utilization>, false},
    {"sentBytes", SumPerSecond<&QueueReport::sentBytes>, false},
    {"peak", FindLargest<&QueueReport::peak>, false},
    {"marks", SumPerSecond<&QueueReport::marks>, false},
    {"linkLoss", SumPerSecond<&QueueReport::linkLoss>, false},
    {"goodput", ReadGoodput, true},
    {"delay", ReadDelay<&FlowTotals::delay>, true},
    {"p99Delay", ReadDelay<&FlowTotals::p99Delay>, true},
    {"fct", ReadCompletionTime<&FlowTotals::fct>, true},
    {"p99Fct", ReadCompletionTime<&FlowTotals::p99Fct>, true},
}};

} // namespace

const NamedMeasure&
FindMeasure(const std::string& name)
{
    std::string names = "loss, lossRatio, backlog, ";
    for (const NamedMeasure& measure : MEASURES)
    {
        if (measure.name == name)
        {
            return measure;
        }
        names += Concat(measure.name, ", ");
    }
    Fail("unknown measure ", Quote(name), "; the measures are: ", names, "output:LABEL");
}

} // namespace ns3::ipa
