/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-totals.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

namespace
{

double
Count(const Report& report,
      const std::string& queue,
      std::optional<uint32_t> trafficClass,
      double QueueReport::*total,
      std::vector<double> QueueReport::*perClass)
{
    if (!trafficClass)
    {
        return SumTotal(report, queue, total);
    }
    double sum = 0;
    bool found = false;
    for (const QueueReport* q : SelectQueues(report, queue))
    {
        if (*trafficClass < (q->*perClass).size())
        {
            sum += (q->*perClass)[*trafficClass];
            found = true;
        }
    }
    Require(found, "queue '", queue, "' has no class ", *trafficClass);
    return sum;
}

template <auto total>
double
SumPerSecond(const Report& report, const std::string& queue)
{
    const double sum = SumTotal(report, queue, total);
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

Report
CopyTotals(const Report& report)
{
    return {report.duration, report.queues, report.parameters, {}, {}, report.flows};
}

void
ScaleDelayTail(FlowReport& flow, double factor)
{
    flow.p99Delay *= factor;
    std::map<double, double> counts;
    for (const auto& [delay, packets] : flow.delayCounts)
    {
        counts[delay * factor] += packets;
    }
    flow.delayCounts = std::move(counts);
}

std::vector<const QueueReport*>
SelectQueues(const Report& report, const std::string& queue)
{
    if (queue != "*")
    {
        return {&report.GetQueue(queue)};
    }
    return MapEach(report.queues, [](const QueueReport& q) { return &q; });
}

double
SumTotal(const Report& report, const std::string& queue, double QueueReport::*total)
{
    return SumEach(SelectQueues(report, queue), total);
}

double
CountArrivals(const Report& report, const std::string& queue, std::optional<uint32_t> trafficClass)
{
    return Count(report, queue, trafficClass, &QueueReport::arrivals, &QueueReport::classArrivals);
}

double
CountLoss(const Report& report, const std::string& queue, std::optional<uint32_t> trafficClass)
{
    return Count(report, queue, trafficClass, &QueueReport::loss, &QueueReport::classLoss);
}

double
GetExcess(const Goal& goal, double level)
{
    const double excess = goal.atLeast ? goal.bound - level : level - goal.bound;
    return goal.bound != 0 ? excess / std::abs(goal.bound) : excess;
}

std::string
DescribeGoal(const Goal& goal)
{
    return Concat(goal.measure.Describe(), goal.atLeast ? " >= " : " <= ", goal.bound);
}

std::vector<const Cost*>
ListCriteria(const TuningProblem& problem)
{
    std::vector<const Cost*> criteria = {&problem.cost};
    for (const Goal& goal : problem.goals)
    {
        criteria.push_back(&goal.measure);
    }
    return criteria;
}

std::vector<double>
EvaluateCriteria(const TuningProblem& problem,
                 const Outcome& outcome,
                 const ParameterValues& values)
{
    std::vector<double> levels = {problem.cost.Evaluate(outcome.report, values, outcome.outputs) +
                                  outcome.ownCost.value_or(0)};
    for (const Goal& goal : problem.goals)
    {
        levels.push_back(goal.measure.Evaluate(outcome.report, values, outcome.outputs));
    }
    return levels;
}

std::vector<double>
WeighCriteria(const TuningProblem& problem, const Report& report)
{
    std::vector<double> weights = {1};
    for (const Goal& goal : problem.goals)
    {
        weights.push_back(goal.chances ? goal.chances(report) : 1);
    }
    return weights;
}

std::vector<std::vector<Slope>>
DifferentiateCriteria(const TuningProblem& problem, const Report& report)
{
    const std::vector<std::string> names = MapEach(problem.tunables, &Tunable::name);
    std::vector<std::vector<Slope>> byTunable(names.size());
    for (const Cost* criterion : ListCriteria(problem))
    {
        const std::vector<Slope> slopes = criterion->Differentiate(report, names);
        for (std::size_t i = 0; i < names.size(); ++i)
        {
            byTunable[i].push_back(slopes[i]);
        }
    }
    return byTunable;
}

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
