/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-cost-terms.h"

#include "ipa-totals.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

// Each field changes by another factor, so that no ratio of two of them hides the change.

void
ChangeCompletionTimes(Report& report)
{
    for (FlowReport& flow : report.flows)
    {
        if (flow.fct)
        {
            *flow.fct *= 1.01;
        }
    }
}

void
ChangeWhatOnlyRunsShow(Report& report)
{
    ChangeCompletionTimes(report);
    for (QueueReport& queue : report.queues)
    {
        queue.peak += 0.02;
        queue.peakBytes += 0.03;
        queue.marks += 0.05;
        queue.linkLoss += 0.07;
        queue.deviceWorkload *= 0.89;
    }
    for (FlowReport& flow : report.flows)
    {
        flow.sentPackets *= 1.13;
        flow.end *= 1.17;
        flow.lostPackets += 0.19;
        flow.jitter += 23e-6;
        if (!flow.transfers.empty())
        {
            flow.transfers.back().end *= 1.29;
        }
    }
}

void
ChangeWhatDitherShows(Report& report)
{
    for (QueueReport& queue : report.queues)
    {
        queue.sentBytes += 1;
        queue.utilization += queue.utilization > 0.5 ? -0.02 : 0.02;
    }
    for (FlowReport& flow : report.flows)
    {
        flow.goodput *= 1.03;
        flow.receivedBytes *= 1.05;
        flow.receivedPackets *= 1.07;
        flow.delay *= 1.11;
        ScaleDelayTail(flow, 1.13);
    }
}

} // namespace

bool
CostTerms::PricesAll(const Cost& cost)
{
    return cost.m_prices.count("*") > 0;
}

bool
CostTerms::ReadsFlows(const Cost& cost)
{
    return std::any_of(cost.m_functions.begin(), cost.m_functions.end(), [](const auto& term) {
        return term.readsFlows;
    });
}

Cost::Function
CostTerms::GetChances(const Cost& cost)
{
    const bool isOneFunction = cost.m_functions.size() == 1 && cost.m_functions[0].weight == 1 &&
                               cost.m_weights.empty() && cost.m_prices.empty() &&
                               cost.m_outputs.empty();
    return isOneFunction ? cost.m_functions[0].chances : nullptr;
}

void
CostTerms::CheckNames(const Cost& cost, const Report& report, const ParameterValues& values)
{
    cost.Evaluate(report, values, cost.m_outputs); // the weights stand in for the outputs
}

std::map<std::string, double>
CostTerms::WeighArrivals(const Cost& cost, const Report& report)
{
    constexpr double step = 1e-3;
    std::map<std::string, double> weights;
    for (const Cost::Term& term : cost.m_functions)
    {
        if (!term.isUsers) // our own that read arrivals are means per packet, and hardly move
        {
            continue;
        }
        Report moved = CopyTotals(report);
        const double level = term.function(moved);
        for (QueueReport& queue : moved.queues)
        {
            const QueueReport old = queue;
            queue.arrivals += step;
            for (double& arrivals : queue.classArrivals)
            {
                arrivals += step;
            }
            if (const double change = std::abs(term.weight * (term.function(moved) - level));
                change > 0 && old.arrivals > 0)
            {
                weights[queue.name] += change / step;
            }
            queue = old;
        }
    }
    return weights;
}

bool
CostTerms::Feels(const TuningProblem& problem, const Report& report, void (*change)(Report&))
{
    std::vector<Cost::Term> terms;
    for (const Cost* criterion : ListCriteria(problem))
    {
        terms.insert(terms.end(), criterion->m_functions.begin(), criterion->m_functions.end());
    }
    if (terms.empty())
    {
        return false;
    }
    const Report before = CopyTotals(report);
    Report after = before;
    change(after);
    return std::any_of(terms.begin(), terms.end(), [&](const auto& term) {
        return std::abs(term.function(after) - term.function(before)) > 0;
    });
}

SlopeSource
CostTerms::FindSource(const TuningProblem& problem, const Report& report)
{
    const std::vector<const Cost*> criteria = ListCriteria(problem);
    const auto hasOutputs = [](const Cost* cost) { return !cost->m_outputs.empty(); };
    if (std::any_of(criteria.begin(), criteria.end(), hasOutputs) ||
        Feels(problem, report, ChangeWhatOnlyRunsShow))
    {
        return SlopeSource::RUNS;
    }
    return problem.NeedsFlows() || Feels(problem, report, ChangeWhatDitherShows)
               ? SlopeSource::DITHER
               : SlopeSource::IPA;
}

bool
CostTerms::ReadsCompletionTimes(const TuningProblem& problem, const Report& report)
{
    return Feels(problem, report, ChangeCompletionTimes);
}

} // namespace ns3::ipa
