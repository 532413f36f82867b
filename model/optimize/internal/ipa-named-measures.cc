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

bool
NamesProtocol(const std::string& queue)
{
    return queue.rfind("tcp", 0) == 0 || queue.rfind("udp", 0) == 0;
}

/// A mean over nothing must not pass for a short time. The empty report of a check is let through.
void
RequireSample(bool hasSample, const Report& report, const std::string& queue, const char* lack)
{
    if (!hasSample && report.duration > 0)
    {
        Fail("no flow",
             queue == "*" ? "" : (NamesProtocol(queue) ? " of " : " through ") + queue,
             " ",
             lack);
    }
}

template <double FlowTotals::*measure>
double
ReadOfFlows(const Report& report, const std::string& queue)
{
    // An idle port has a goodput of 0, but a protocol that nothing uses is a slip.
    const FlowTotals totals = report.GetFlowTotals(queue);
    RequireSample(totals.flows > 0 || (measure == &FlowTotals::goodput && !NamesProtocol(queue)),
                  report,
                  queue,
                  "sent anything while flows were measured");
    return totals.*measure;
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
    RequireSample((totals.*time).has_value(),
                  report,
                  queue,
                  "ended while flows were measured, so there is no completion time");
    return (totals.*time).value_or(0);
}

constexpr std::array<NamedMeasure, 18> MEASURES = {{
    {"loss", nullptr, unit::NONE, false},
    {"lossRatio", nullptr, unit::NONE, false},
    {"backlog", nullptr, unit::PACKETS, false},
    {"utilization", FindLargest<&QueueReport::utilization>, unit::NONE, false},
    {"sentBytes", SumPerSecond<&QueueReport::sentBytes>, unit::NONE, false},
    {"peak", FindLargest<&QueueReport::peak>, unit::PACKETS, false},
    {"marks", SumPerSecond<&QueueReport::marks>, unit::NONE, false},
    {"linkLoss", SumPerSecond<&QueueReport::linkLoss>, unit::NONE, false},
    {"goodput", ReadOfFlows<&FlowTotals::goodput>, unit::BIT_RATE, true},
    {"minGoodput", ReadOfFlows<&FlowTotals::minGoodput>, unit::BIT_RATE, true},
    {"fairness", ReadOfFlows<&FlowTotals::fairness>, unit::NONE, true},
    {"flowLoss", ReadOfFlows<&FlowTotals::flowLoss>, unit::NONE, true},
    {"delay", ReadDelay<&FlowTotals::delay>, unit::SECONDS, true},
    {"p99Delay", ReadDelay<&FlowTotals::p99Delay>, unit::SECONDS, true},
    {"jitter", ReadDelay<&FlowTotals::jitter>, unit::SECONDS, true},
    {"fct", ReadCompletionTime<&FlowTotals::fct>, unit::SECONDS, true},
    {"p99Fct", ReadCompletionTime<&FlowTotals::p99Fct>, unit::SECONDS, true},
    {"maxFct", ReadCompletionTime<&FlowTotals::maxFct>, unit::SECONDS, true},
}};

} // namespace

const NamedMeasure&
FindMeasure(const std::string& name)
{
    std::string names;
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
