/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-totals.h"

#include "ns3/ipa-error.h"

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
    double sum = 0;
    bool found = !trafficClass;
    for (const QueueReport* q : SelectQueues(report, queue))
    {
        if (!trafficClass)
        {
            sum += q->*total;
        }
        else if (*trafficClass < (q->*perClass).size())
        {
            sum += (q->*perClass)[*trafficClass];
            found = true;
        }
    }
    Require(found, "queue '", queue, "' has no class ", trafficClass.value_or(0));
    return sum;
}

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
    std::vector<const QueueReport*> all;
    for (const QueueReport& q : report.queues)
    {
        all.push_back(&q);
    }
    return all;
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

void
PooledMean::Add(double ratio, double weight)
{
    m_samples.emplace_back(ratio, weight);
}

SampleMean
PooledMean::Get() const
{
    double mean = 0;
    double weights = 0;
    for (const auto& [ratio, weight] : m_samples)
    {
        weights += weight;
        mean += weight > 0 ? (ratio - mean) * (weight / weights) : 0;
    }
    const double meanWeight = weights > 0 ? weights / static_cast<double>(m_samples.size()) : 1;
    SampleMean sample;
    for (const auto& [ratio, weight] : m_samples)
    {
        sample.Add(mean + (ratio - mean) * (weight / meanWeight));
    }
    return sample;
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
    std::vector<std::string> names;
    for (const Tunable& tunable : problem.tunables)
    {
        names.push_back(tunable.name);
    }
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

} // namespace ns3::ipa
