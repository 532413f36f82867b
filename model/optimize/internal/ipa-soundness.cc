/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-soundness.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-binding.h"
#include "ipa-cost-terms.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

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
    if (FindSlopeSource(problem, report) != SlopeSource::IPA)
    {
        return Warning{
            code::NO_GRADIENT,
            "",
            "IPA has gradients only of loss and backlog, and the cost or a goal needs more"};
    }
    std::optional<std::string> queue = FindMovingArrivals(problem.cost, problem.tunables, report);
    for (const Goal& goal : problem.goals)
    {
        queue = queue ? queue : FindMovingArrivals(goal.measure, problem.tunables, report);
    }
    if (queue)
    {
        return Warning{code::NO_GRADIENT,
                       *queue,
                       "a function hinges on the arrivals at " + *queue +
                           ", which have no IPA gradient"};
    }
    return std::nullopt;
}

} // namespace ns3::ipa
