/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-chain-rule.h"

#include "ipa-totals.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

void
MoveLoss(QueueReport& queue, const Gradient& gradient, double step)
{
    queue.loss += step * gradient.loss;
    queue.lossBytes += step * gradient.lossBytes;
    for (std::size_t c = 0; c < std::min(queue.classLoss.size(), gradient.classLoss.size()); ++c)
    {
        queue.classLoss[c] += step * gradient.classLoss[c];
    }
}

void
MoveWorkload(QueueReport& queue, const Gradient& gradient, double step)
{
    queue.workload += step * gradient.workload;
    queue.workloadBytes += step * gradient.workloadBytes;
}

/// @return the factor by which a total grows with a change
double
GetGrowth(double total, double change)
{
    return total > 0 ? 1 + change / total : 1;
}

void
MoveSent(QueueReport& queue, const Gradient& gradient, double step)
{
    const double growth = GetGrowth(queue.sentBytes, step * gradient.sentBytes);
    queue.sentBytes *= growth;
    queue.utilization *= growth;
    // Dither measures senders that react, so the arrivals follow what is sent and what is lost.
    if (gradient.method == "dither")
    {
        queue.arrivals += (growth - 1) * (queue.arrivals - queue.loss) + step * gradient.loss;
    }
}

void
MoveGoodput(FlowReport& flow, const FlowGradient& gradient, double step)
{
    const double growth = GetGrowth(flow.goodput, step * gradient.goodput);
    flow.goodput *= growth;
    flow.receivedBytes *= growth;
    flow.receivedPackets *= growth;
}

void
MoveDelay(FlowReport& flow, const FlowGradient& gradient, double step)
{
    flow.delay += step * gradient.delay;
    ScaleDelayTail(flow, GetGrowth(flow.p99Delay, step * gradient.p99Delay));
}

} // namespace

ChainRule::ChainRule(const Report& report)
    : m_report(report)
{
    std::map<std::string, std::size_t> positions;
    for (std::size_t i = 0; i < report.queues.size(); ++i)
    {
        positions[report.queues[i].name] = i;
    }
    for (const Parameter& parameter : report.parameters)
    {
        m_columns.try_emplace(parameter.name);
    }
    for (const Gradient& gradient : report.gradients)
    {
        m_columns[gradient.parameter].queues[positions.at(gradient.queue)] = &gradient;
    }
    for (const FlowGradient& gradient : report.flowGradients)
    {
        m_columns[gradient.parameter].flows.push_back(&gradient);
    }
}

const ChainRule::Gradients&
ChainRule::GetGradients(const Parameter& parameter) const
{
    return m_columns.at(parameter.name).queues;
}

void
ChainRule::Add(const Cost::Function& function,
               double weight,
               const Parameter& parameter,
               Slope& slope) const
{
    const Column& column = m_columns.at(parameter.name);
    Report moved = CopyTotals(m_report);
    double step = 1e-6 * (parameter.value != 0 ? std::abs(parameter.value) : 1);
    // A run without loss can have a slope of it, and the function need not take negative losses.
    const auto hasNoLossToSave = [&moved](const Gradients::value_type& entry) {
        return moved.queues[entry.first].loss == 0 && entry.second->loss < 0;
    };
    step = std::any_of(column.queues.begin(), column.queues.end(), hasNoLossToSave) ? -step : step;
    double before = function(moved);
    const auto addTerm = [&] {
        const double after = function(moved);
        slope.Add(weight * (after - before) / step);
        before = after;
    };
    for (const auto move : {MoveLoss, MoveWorkload, MoveSent})
    {
        for (const auto& [position, gradient] : column.queues)
        {
            move(moved.queues[position], *gradient, step);
        }
        addTerm();
    }
    for (const auto move : {MoveGoodput, MoveDelay})
    {
        for (const FlowGradient* gradient : column.flows)
        {
            move(moved.flows.at(gradient->flow), *gradient, step);
        }
        addTerm();
    }
    moved.parameters[&parameter - m_report.parameters.data()].value += step;
    addTerm();
}

} // namespace ns3::ipa
