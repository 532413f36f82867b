/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-cost.h"

#include "detail/ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

double
CheckWeight(const std::string& name, double weight)
{
    Require(std::isfinite(weight), "the weight on '", name, "' is not a finite number");
    return weight;
}

double
CountWorkload(const Report& report, const std::string& queue)
{
    double sum = 0;
    for (const QueueReport* q : SelectQueues(report, queue))
    {
        sum += q->workload;
    }
    return sum;
}

double
Ratio(double part, double whole)
{
    return whole > 0 ? part / whole : 0;
}

/// @return where a mean per packet is taken, for its name
std::string
DescribePlace(const std::string& queue)
{
    return queue == "*" ? " per hop over all queues" : " at " + queue;
}

/// A report's derivatives with respect to one parameter, by the index of the queue.
using Column = std::map<std::size_t, const Gradient*>;

/**
 * Add a function's derivative to a slope. The totals move a little along their gradients: first
 * the losses, then the workloads, then the parameter itself, which makes three terms.
 */
void
AddChainRule(const Cost::Function& function,
             Report moved,
             std::size_t parameter,
             const Column& column,
             Slope& slope)
{
    const double value = std::abs(moved.parameters[parameter].value);
    double step = 1e-6 * (value > 0 ? value : 1);
    // A run without loss can have a slope of it, and the function need not take negative losses.
    const auto hasNoLossToSave = [&moved](const Column::value_type& entry) {
        return moved.queues[entry.first].loss == 0 && entry.second->loss < 0;
    };
    step = std::any_of(column.begin(), column.end(), hasNoLossToSave) ? -step : step;
    double before = function(moved);
    const auto addTerm = [&] {
        const double after = function(moved);
        slope.Add((after - before) / step);
        before = after;
    };
    for (const auto& [index, gradient] : column)
    {
        QueueReport& queue = moved.queues[index];
        queue.loss += step * gradient->loss;
        queue.lossBytes += step * gradient->lossBytes;
        for (std::size_t c = 0; c < std::min(queue.classLoss.size(), gradient->classLoss.size());
             ++c)
        {
            queue.classLoss[c] += step * gradient->classLoss[c];
        }
    }
    addTerm();
    for (const auto& [index, gradient] : column)
    {
        moved.queues[index].workload += step * gradient->workload;
        moved.queues[index].workloadBytes += step * gradient->workloadBytes;
    }
    addTerm();
    moved.parameters[parameter].value += step;
    addTerm();
}

} // namespace

Cost&
Cost::AddLoss(const std::string& queue, double weight)
{
    m_weights.push_back({queue, &Measures::loss, {}, CheckWeight(queue, weight)});
    return *this;
}

Cost&
Cost::AddClassLoss(const std::string& queue, uint32_t trafficClass, double weight)
{
    m_weights.push_back({queue, &Measures::loss, trafficClass, CheckWeight(queue, weight)});
    return *this;
}

Cost&
Cost::AddWorkload(const std::string& queue, double weight)
{
    m_weights.push_back({queue, &Measures::workload, {}, CheckWeight(queue, weight)});
    return *this;
}

Cost&
Cost::AddPrice(const std::string& tunable, double weight)
{
    m_prices[tunable] += CheckWeight(tunable, weight);
    return *this;
}

Cost&
Cost::AddFunction(const std::string& name, Function function)
{
    Require(function != nullptr, "the cost term '", name, "' has no function");
    m_functions.push_back({name, std::move(function), false});
    return *this;
}

Cost
Cost::Memory()
{
    return Cost().AddPrice("*", 1);
}

Cost
Cost::Delay(const std::string& queue)
{
    const auto delay = [queue](const Report& report) {
        return Ratio(CountWorkload(report, queue),
                     CountArrivals(report, queue, {}) - CountLoss(report, queue, {}));
    };
    Cost cost;
    cost.m_functions.push_back({"delay" + DescribePlace(queue), delay, true});
    return cost;
}

Cost
Cost::LossRatio(const std::string& queue, std::optional<uint32_t> trafficClass)
{
    const auto ratio = [queue, trafficClass](const Report& report) {
        return Ratio(CountLoss(report, queue, trafficClass),
                     CountArrivals(report, queue, trafficClass));
    };
    const std::string of = trafficClass ? Concat(" of class ", *trafficClass) : "";
    Cost cost;
    cost.m_functions.push_back({"loss ratio" + of + DescribePlace(queue), ratio, true});
    return cost;
}

double
Cost::Evaluate(const Report& report, const ParameterValues& values) const
{
    double sum = 0;
    for (const Weight& weight : m_weights)
    {
        const double total = weight.total == &Measures::loss
                                 ? CountLoss(report, weight.queue, weight.trafficClass)
                                 : CountWorkload(report, weight.queue);
        sum += weight.value * Ratio(total, report.duration);
    }
    for (const auto& [priced, price] : m_prices)
    {
        Require(priced == "*" || values.count(priced) > 0,
                "the cost has a price on '",
                priced,
                "', which is not a tunable");
        for (const auto& [name, value] : values)
        {
            sum += priced == "*" || priced == name ? price * value : 0;
        }
    }
    for (const auto& term : m_functions)
    {
        sum += term.function(report);
    }
    return sum;
}

std::vector<Slope>
Cost::Differentiate(const Report& report, const std::vector<std::string>& tunables) const
{
    std::map<std::string, std::size_t> queueIndex;
    for (std::size_t i = 0; i < report.queues.size(); ++i)
    {
        queueIndex[report.queues[i].name] = i;
    }
    std::map<std::string, Column> columns;
    for (const Gradient& gradient : report.gradients)
    {
        columns[gradient.parameter][queueIndex.at(gradient.queue)] = &gradient;
    }
    std::vector<std::vector<const Weight*>> weightsAt(report.queues.size());
    for (const Weight& weight : m_weights)
    {
        for (const QueueReport* queue : SelectQueues(report, weight.queue))
        {
            weightsAt[queueIndex.at(queue->name)].push_back(&weight);
        }
    }
    const Report totals{report.duration, report.queues, report.parameters, {}, {}};

    std::vector<Slope> slopes;
    for (const std::string& name : tunables)
    {
        Slope& slope = slopes.emplace_back();
        const Parameter& parameter = report.GetParameter(name);
        const Column& column = columns[parameter.name];
        for (const auto& [index, gradient] : column)
        {
            for (const Weight* weight : weightsAt[index])
            {
                double change = gradient->*weight->total;
                if (const auto c = weight->trafficClass)
                {
                    change = *c < gradient->classLoss.size() ? gradient->classLoss[*c] : 0;
                }
                slope.Add(weight->value * Ratio(change, report.duration));
            }
        }
        for (const auto& [priced, price] : m_prices)
        {
            slope.Add(priced == "*" || priced == name ? price : 0);
        }
        for (const auto& term : m_functions)
        {
            AddChainRule(term.function,
                         totals,
                         &parameter - report.parameters.data(),
                         column,
                         slope);
        }
    }
    return slopes;
}

std::string
Cost::Describe() const
{
    std::string text;
    const auto add = [&text](const std::string& term) {
        text += (text.empty() ? "" : " + ") + term;
    };
    for (const Weight& weight : m_weights)
    {
        add(Concat(weight.value,
                   weight.total == &Measures::loss ? " x loss" : " x workload",
                   weight.trafficClass ? Concat(" of class ", *weight.trafficClass) : "",
                   " at ",
                   weight.queue));
    }
    for (const auto& [priced, price] : m_prices)
    {
        add(Concat(price, " x ", priced == "*" ? "every tunable" : priced));
    }
    for (const auto& term : m_functions)
    {
        add(term.name);
    }
    return text;
}

} // namespace ns3::ipa
