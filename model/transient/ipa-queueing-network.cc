/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queueing-network.h"

#include "internal/ipa-topology-formats.h"

#include <algorithm>
#include <tuple>

namespace ns3::ipa
{

namespace
{

/// @return the first step after a time
std::vector<Timeline::Step>::const_iterator
StepAfter(const std::vector<Timeline::Step>& steps, double time)
{
    return std::upper_bound(steps.begin() + 1,
                            steps.end(),
                            time,
                            [](double t, const Timeline::Step& step) { return t < step.time; });
}

/// Checks the matrix, and that no row sums above 1 at any time.
void
ValidateRouting(const QueueingNetwork& network)
{
    std::vector<std::tuple<uint32_t, double, double>> changes; // row, time, change of its sum
    for (std::size_t i = 0; i < network.routing.size(); ++i)
    {
        const auto& [from, to, probability] = network.routing[i];
        Require(std::max(from, to) < network.queues.size(),
                "routing entry ",
                i,
                ": there is no queue with index ",
                std::max(from, to));
        RequireWithin(probability,
                      1,
                      "the routing probability from queue ",
                      network.queues[from].name,
                      " to queue ",
                      network.queues[to].name);
        double before = 0;
        for (const auto& [time, value] : probability.GetSteps())
        {
            changes.emplace_back(from, time, value - before);
            before = value;
        }
    }
    std::sort(changes.begin(), changes.end()); // at one time, falls come before rises
    std::vector<double> sums(network.queues.size());
    for (std::size_t i = 0; i < changes.size(); ++i)
    {
        const auto [row, time, change] = changes[i];
        sums[row] += change;
        const bool complete = i + 1 == changes.size() || std::get<0>(changes[i + 1]) != row ||
                              std::get<1>(changes[i + 1]) != time;
        Require(!complete || sums[row] <= 1 + 1e-9,
                "the routing row of queue ",
                network.queues[row].name,
                " sums to ",
                sums[row],
                " at ",
                time,
                " s, which is above 1");
    }
}

void
ValidateFlows(const QueueingNetwork& network)
{
    std::vector<bool> feedsItself(network.queues.size());
    for (const auto& [from, to, probability] : network.routing)
    {
        if (from == to && probability.Integrate(0, MAX_TRANSIENT_VALUE) > 0)
        {
            feedsItself[from] = true;
        }
    }
    std::size_t hops = 0;
    for (const auto& [name, rate, routes] : network.flows)
    {
        RequireWithin(rate, MAX_TRANSIENT_VALUE, "the rate of flow ", name);
        Require(!routes.empty() && routes[0].start == 0,
                "flow ",
                name,
                " needs a route from time 0");
        double before = -1;
        for (const auto& [start, queues] : routes)
        {
            Require(start > before, "the routes of flow ", name, " are not in order of time");
            before = start;
            hops += queues.size();
            for (std::size_t i = 0; i < queues.size(); ++i)
            {
                const uint32_t queue = queues[i];
                if (queue >= network.queues.size())
                {
                    Fail("flow ", name, ": there is no queue with index ", queue);
                }
                if (feedsItself[queue] || (i > 0 && queue == queues[i - 1]))
                {
                    Fail("flow ",
                         name,
                         " cannot use queue ",
                         network.queues[queue].name,
                         ", because that queue feeds itself directly");
                }
            }
        }
    }
    Require(hops <= MAX_NETWORK_HOPS,
            "the routes have ",
            hops,
            " hops; the limit is ",
            MAX_NETWORK_HOPS);
}

} // namespace

Timeline::Timeline(double value)
    : m_steps{{0, value}}
{
}

Timeline&
Timeline::Set(double time, double value)
{
    Require(time >= 0 && time <= MAX_TRANSIENT_VALUE,
            "the time of a change is ",
            time,
            " s, but must be from 0 to ",
            MAX_TRANSIENT_VALUE);
    const auto next = m_steps.begin() + (StepAfter(m_steps, time) - m_steps.cbegin());
    if (std::prev(next)->time == time)
    {
        std::prev(next)->value = value;
    }
    else
    {
        m_steps.insert(next, {time, value});
    }
    return *this;
}

double
Timeline::At(double time) const
{
    return std::prev(StepAfter(m_steps, time))->value;
}

double
Timeline::Integrate(double from, double to) const
{
    double sum = 0;
    for (auto next = StepAfter(m_steps, from); from < to; ++next)
    {
        if (next == m_steps.end())
        {
            return sum + m_steps.back().value * (to - from);
        }
        sum += std::prev(next)->value * (std::min(to, next->time) - from);
        from = next->time;
    }
    return sum;
}

const std::vector<Timeline::Step>&
Timeline::GetSteps() const
{
    return m_steps;
}

void
QueueingNetwork::Validate() const
{
    for (const Station& queue : queues)
    {
        Require(queue.capacity > 0,
                "the capacity of queue ",
                queue.name,
                " must be at least 1, as it counts the packet in service");
        RequireWithin(queue.serviceRate,
                      MAX_TRANSIENT_VALUE,
                      "the service rate of queue ",
                      queue.name);
        RequireWithin(queue.arrivalRate,
                      MAX_TRANSIENT_VALUE,
                      "the arrival rate of queue ",
                      queue.name);
        for (const auto& [time, value] : queue.up.GetSteps())
        {
            Require(value == 0 || value == 1,
                    "'up' of queue ",
                    queue.name,
                    " must be 0 or 1 at ",
                    time,
                    " s");
        }
    }
    ValidateRouting(*this);
    ValidateFlows(*this);
}

} // namespace ns3::ipa
