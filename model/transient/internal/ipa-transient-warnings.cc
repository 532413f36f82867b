/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-transient-warnings.h"

#include "../../common/internal/ipa-warning-codes.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// Below this, Z-iteration's blocking is far off until a queue has settled.
constexpr double SMALL_Z_BLOCKING = 0.02;

/// @return the intervals between two times in which a route has no queues, or one that is down
std::vector<std::pair<double, double>>
FindOutages(const QueueingNetwork& network,
            const std::vector<uint32_t>& queues,
            double from,
            double to)
{
    std::vector<std::pair<double, double>> outages;
    if (queues.empty())
    {
        outages.emplace_back(from, to);
    }
    for (const uint32_t queue : queues)
    {
        const auto& steps = network.queues[queue].up.GetSteps();
        for (std::size_t i = 0; i < steps.size(); ++i)
        {
            if (steps[i].value == 0)
            {
                outages.emplace_back(std::max(from, steps[i].time),
                                     i + 1 < steps.size() ? std::min(to, steps[i + 1].time) : to);
            }
        }
    }
    std::sort(outages.begin(), outages.end());
    return outages;
}

/// @return for each queue, whether any of its packets go on to another
std::vector<bool>
FindFeeders(const QueueingNetwork& network)
{
    std::vector<bool> feeds(network.queues.size());
    for (const QueueingNetwork::Transfer& transfer : network.routing)
    {
        feeds[transfer.from] = feeds[transfer.from] || transfer.from != transfer.to;
    }
    for (const QueueingNetwork::Flow& flow : network.flows)
    {
        for (const auto& [start, queues] : flow.routes)
        {
            for (std::size_t i = 1; i < queues.size(); ++i)
            {
                feeds[queues[i - 1]] = true;
            }
        }
    }
    return feeds;
}

} // namespace

TransientWarnings::TransientWarnings(const QueueingNetwork& network,
                                     const TransientOptions& options)
    : m_network(network),
      m_options(options),
      m_smoothing(network.queues.size()),
      m_nearLoadOne(network.queues.size()),
      m_tinyBlocking(network.queues.size())
{
}

void
TransientWarnings::Inspect(const NetworkStepper::Server& server)
{
    // Both methods are exact for a settled queue. The imbalance of its rates is the relative
    // distance of z from the load; N is about N + 1 times as far from settled, and B, K times.
    const QueueState& state = server.state;
    const double arrivalRate = server.arrivalRates[SECOND_HALF];
    const double inflow = arrivalRate * state.admission;
    const double outflow = server.serviceRate * state.utilization;
    const double imbalance = std::abs(inflow - outflow);
    const double flow = std::max(inflow, outflow);
    if (std::min(1 - state.utilization, state.blocking) > 0.05)
    {
        m_smoothing[server.queue] = true;
    }
    const bool isZ = m_options.method == TransientMethod::Z_ITERATION;
    if (isZ && std::abs(arrivalRate - server.serviceRate) <= 0.15 * server.serviceRate &&
        imbalance * (state.meanSize + 1) > 0.02 * flow && state.meanSize > 0)
    {
        m_nearLoadOne[server.queue] = true;
    }
    if (state.blocking > 1e-20 &&
        state.blocking < (isZ ? SMALL_Z_BLOCKING : m_options.tolerance / 10) &&
        imbalance * server.capacity > 0.1 * flow)
    {
        m_tinyBlocking[server.queue] = true;
    }
}

void
TransientWarnings::ReportUnrouted(double duration, TransientResult& result) const
{
    for (std::size_t index = 0; index < m_network.flows.size(); ++index)
    {
        const auto& [name, rate, routes] = m_network.flows[index];
        double& unrouted = result.flows[index].unrouted;
        double since = 0;
        double counted = 0;
        for (std::size_t i = 0; i < routes.size(); ++i)
        {
            const double end =
                i + 1 < routes.size() ? std::min(duration, routes[i + 1].start) : duration;
            for (const auto& [from, to] :
                 FindOutages(m_network, routes[i].queues, routes[i].start, end))
            {
                since = unrouted > 0 ? since : from;
                unrouted += rate.Integrate(std::max(from, counted), to);
                counted = std::max(counted, to);
            }
        }
        if (unrouted > 0)
        {
            result.warnings.push_back({code::NO_ROUTE,
                                       "",
                                       Concat("Flow ",
                                              name,
                                              " has no working route at ",
                                              since,
                                              " s; what it sends without one is lost.")});
        }
    }
}

void
TransientWarnings::ReportLate(double duration, TransientResult& result) const
{
    std::size_t count = 0;
    double earliest = std::numeric_limits<double>::infinity();
    for (const QueueingNetwork::Flow& flow : m_network.flows)
    {
        const auto& steps = flow.rate.GetSteps();
        const auto start = std::find_if(steps.begin(), steps.end(), [](const Timeline::Step& step) {
            return step.value > 0;
        });
        if (start != steps.end() && start->time > 0 && start->time >= duration)
        {
            ++count;
            earliest = std::min(earliest, start->time);
        }
    }
    if (count > 0)
    {
        result.warnings.push_back({code::LATE_FLOW,
                                   "",
                                   Concat(count,
                                          " of ",
                                          m_network.flows.size(),
                                          " flows send nothing, because they start at ",
                                          earliest,
                                          " s or later and the computation ends at ",
                                          duration,
                                          " s. Times count from 0, not from 1970.")});
    }
}

void
TransientWarnings::Report(const NetworkStepper& stepper,
                          double duration,
                          TransientResult& result) const
{
    result.warnings = m_network.warnings;
    ReportUnrouted(duration, result);
    ReportLate(duration, result);
    const bool anySmoothing =
        std::find(m_smoothing.begin(), m_smoothing.end(), true) != m_smoothing.end();
    const std::vector<bool> feeds = anySmoothing ? FindFeeders(m_network) : std::vector<bool>();
    std::vector<double> passes(m_network.queues.size());
    for (uint32_t position = 0; position < stepper.GetServers().size(); ++position)
    {
        passes[stepper.GetServers()[position].queue] = stepper.GetMeanPasses(position);
    }
    const bool isZ = m_options.method == TransientMethod::Z_ITERATION;
    for (std::size_t queue = 0; queue < m_network.queues.size(); ++queue)
    {
        const auto warn = [&](const WarningCode& code, const char* message) {
            result.warnings.push_back({code, m_network.queues[queue].name, message});
        };
        if (m_nearLoadOne[queue])
        {
            warn(code::NEAR_LOAD_ONE,
                 "While a queue grows or shrinks near load 1, Z-iteration can be 25% off in its "
                 "mean size. Use the birth-death method.");
        }
        if (m_tinyBlocking[queue])
        {
            warn(code::TINY_BLOCKING,
                 isZ ? "Until a queue settles, Z-iteration's blocking below 0.02, and the loss "
                       "from it, can be wrong by orders of magnitude. Use the birth-death method."
                     : "Until a queue settles, blocking far below the tolerance has a large "
                       "relative error. Lower the tolerance.");
        }
        if (isZ && m_options.blockingBound < SMALL_Z_BLOCKING &&
            std::isfinite(result.queues[queue].congestionTime))
        {
            warn(code::SMALL_BOUND,
                 "With a blocking bound below 0.02, Z-iteration finds congestion too early, or "
                 "where there is none. Use the birth-death method.");
        }
        if (m_smoothing[queue] && feeds[queue])
        {
            warn(code::SMOOTHED_OUTPUT,
                 "This small buffer makes its output more regular than Poisson, so the sizes of "
                 "the queues that it feeds can be 10% too high, or 25% with Z-iteration.");
        }
        if (passes[queue] > 1.5)
        {
            warn(code::HEAVY_FEEDBACK,
                 "Many packets pass this queue repeatedly, so its arrivals are not Poisson. Mean "
                 "sizes can be 25% off with either method.");
        }
    }
}

} // namespace ns3::ipa
