/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-cost-terms.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-binding.h"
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

/**
 * What a tunable saves from loss at one queue may arrive at any other, which reports do not show.
 * @return the first queue where that could change a slope of the cost by a large share
 */
std::optional<std::string>
FindMovingArrivals(const Cost& cost, const std::vector<Tunable>& tunables, const Report& report)
{
    constexpr double largeShare = 0.25;
    const std::map<std::string, double> weights = CostTerms::WeighArrivals(cost, report);
    for (std::size_t i = 0; !weights.empty() && i < tunables.size(); ++i)
    {
        const Parameter* parameter = FindParameter(report, tunables[i].name);
        if (!parameter)
        {
            continue;
        }
        std::map<std::string, double> savedAt;
        double saved = 0;
        for (const Gradient& gradient : report.gradients)
        {
            if (gradient.parameter == parameter->name)
            {
                saved += savedAt[gradient.queue] = std::abs(gradient.loss);
            }
        }
        const Slope slope = cost.Differentiate(report, {tunables[i].name})[0];
        for (const auto& [queue, weight] : weights)
        {
            const bool isOwn = ParameterName::Parse(parameter->name).owner == queue;
            if (!isOwn &&
                weight * (saved - savedAt[queue]) > largeShare * (slope.falling + slope.rising))
            {
                return queue;
            }
        }
    }
    return std::nullopt;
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

std::optional<Warning>
FindMissingGradient(const std::vector<Tunable>& tunables,
                    const Report& report,
                    bool& hasHadGradients)
{
    for (const Tunable& tunable : tunables)
    {
        if (!FindParameter(report, tunable.name))
        {
            return Warning{code::NO_GRADIENT,
                           "",
                           "runs give no gradient for '" + tunable.name + "'"};
        }
    }
    const auto isLossy = [](const QueueReport& queue) { return queue.loss > 0; };
    hasHadGradients = hasHadGradients || !report.gradients.empty();
    if (!hasHadGradients && std::any_of(report.queues.begin(), report.queues.end(), isLossy))
    {
        return Warning{code::NO_GRADIENT, "", "runs give no gradients"};
    }
    return std::nullopt;
}

std::optional<Warning>
FindBias(const TuningProblem& problem, const Report& report)
{
    const bool tunesRate =
        std::any_of(problem.tunables.begin(), problem.tunables.end(), [](const Tunable& tunable) {
            return ParameterName::Parse(tunable.name).kind == ParameterKind::RATE;
        });
    for (const Warning& warning : report.warnings)
    {
        if (warning.IsBias() && (tunesRate || warning.code != code::COARSE_CLOCK))
        {
            return Warning{warning.code,
                           warning.queue,
                           "the gradients of single runs (IPA) are unsound here (" + warning.code +
                               ")"};
        }
    }
    for (const Gradient& gradient : report.gradients)
    {
        const auto isItsTunable = [&](const Tunable& tunable) {
            const Parameter* parameter = FindParameter(report, tunable.name);
            return parameter && parameter->name == gradient.parameter;
        };
        if (gradient.biased &&
            std::any_of(problem.tunables.begin(), problem.tunables.end(), isItsTunable))
        {
            return Warning{code::NO_GRADIENT,
                           gradient.queue,
                           "the IPA gradient by " + gradient.parameter + " is biased"};
        }
    }
    if (CostTerms::FindSource(problem, report) != SlopeSource::IPA)
    {
        return Warning{
            code::NO_GRADIENT,
            "",
            "IPA has gradients only of loss and backlog, and the cost or a goal needs more"};
    }
    for (const Cost* criterion : ListCriteria(problem))
    {
        if (const auto queue = FindMovingArrivals(*criterion, problem.tunables, report))
        {
            return Warning{code::NO_GRADIENT,
                           *queue,
                           "a function hinges on the arrivals at " + *queue +
                               ", which have no IPA gradient"};
        }
    }
    return std::nullopt;
}

} // namespace ns3::ipa
