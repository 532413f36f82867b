/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-report.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-percentile.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <functional>

namespace ns3::ipa
{

namespace
{

/// @return the first few names, for a message
template <typename Named>
std::string
ListItems(const std::vector<Named>& items)
{
    std::vector<std::string> names(items.size());
    std::transform(items.begin(), items.end(), names.begin(), std::mem_fn(&Named::name));
    return names.empty() ? "none" : ListNames(names, 12);
}

/// @return the queue with that name, else the one with that label, else null
const QueueReport*
FindQueue(const std::vector<QueueReport>& queues, const std::string& name)
{
    for (const auto field : {&QueueReport::name, &QueueReport::label})
    {
        for (const QueueReport& queue : queues)
        {
            if (!name.empty() && queue.*field == name)
            {
                return &queue;
            }
        }
    }
    return nullptr;
}

} // namespace

const QueueReport&
Report::GetQueue(const std::string& name) const
{
    const QueueReport* queue = FindQueue(queues, name);
    if (!queue)
    {
        Fail("unknown queue '", name, "'; the queues are: ", ListItems(queues));
    }
    return *queue;
}

const Parameter&
Report::GetParameter(const std::string& name) const
{
    const std::size_t colon = std::min(name.rfind(':'), name.size());
    const QueueReport* owner = FindQueue(queues, name.substr(0, colon));
    const std::string wanted = owner ? owner->name + name.substr(colon) : name;
    for (const Parameter& parameter : parameters)
    {
        if (parameter.name == wanted)
        {
            return parameter;
        }
    }
    Fail("unknown parameter '", name, "'; the parameters are: ", ListItems(parameters));
}

Gradient
Report::GetGradient(const std::string& queue, const std::string& parameter) const
{
    const QueueReport& found = GetQueue(queue);
    Gradient zero;
    zero.queue = found.name;
    zero.parameter = GetParameter(parameter).name;
    zero.classLoss.resize(found.classLoss.size());
    // Under a bias, an entry may be absent because the effect was missed.
    zero.biased = std::any_of(warnings.begin(), warnings.end(), std::mem_fn(&Warning::IsBias));
    for (const Gradient& gradient : gradients)
    {
        if (gradient.queue == zero.queue && gradient.parameter == zero.parameter)
        {
            return gradient;
        }
    }
    return zero;
}

FlowTotals
Report::GetFlowTotals(const std::string& queue) const
{
    const std::string name = queue == "*" ? "" : GetQueue(queue).name;
    FlowTotals totals;
    std::map<double, double> delays;
    std::map<double, double> completionTimes;
    double delaySum = 0;
    double completionSum = 0;
    for (const FlowReport& flow : flows)
    {
        if (!name.empty() && std::count(flow.queues.begin(), flow.queues.end(), name) == 0)
        {
            continue;
        }
        ++totals.flows;
        totals.receivedPackets += flow.receivedPackets;
        totals.receivedBytes += flow.receivedBytes;
        totals.goodput += flow.goodput;
        delaySum += flow.delay * flow.receivedPackets;
        for (const auto& [delay, packets] : flow.delayCounts)
        {
            delays[delay] += packets;
        }
        if (flow.fct)
        {
            ++totals.finished;
            ++completionTimes[*flow.fct];
            completionSum += *flow.fct;
        }
    }
    if (totals.receivedPackets > 0)
    {
        totals.delay = delaySum / totals.receivedPackets;
        totals.p99Delay = Get99thPercentile(delays);
    }
    if (totals.finished > 0)
    {
        totals.fct = completionSum / static_cast<double>(totals.finished);
        totals.p99Fct = Get99thPercentile(completionTimes);
    }
    return totals;
}

bool
Report::HasWarning(const std::string& code) const
{
    return std::any_of(warnings.begin(), warnings.end(), [&code](const Warning& warning) {
        return warning.code == code;
    });
}

} // namespace ns3::ipa
