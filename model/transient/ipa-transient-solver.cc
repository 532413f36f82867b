/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-transient-solver.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-network-stepper.h"
#include "internal/ipa-topology-formats.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// @return a queue after a step, without the overshoot that extrapolation has at a sharp bend
TransientPoint
WithoutOvershoot(const QueueStep& step)
{
    const QueueState& fine = step.stages[SECOND_HALF];
    return {std::min(step.end.meanSize, fine.meanSize),
            std::min(step.end.utilization, fine.utilization),
            std::min(step.end.blocking, fine.blocking)};
}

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

/// Reports the flows that were without a working route, and what they could not route.
void
ReportUnrouted(const QueueingNetwork& network, double duration, TransientResult& result)
{
    for (std::size_t index = 0; index < network.flows.size(); ++index)
    {
        const auto& [name, rate, routes] = network.flows[index];
        double& unrouted = result.flows[index].unrouted;
        double since = 0;
        double counted = 0;
        for (std::size_t i = 0; i < routes.size(); ++i)
        {
            const double end =
                i + 1 < routes.size() ? std::min(duration, routes[i + 1].start) : duration;
            for (const auto& [from, to] :
                 FindOutages(network, routes[i].queues, routes[i].start, end))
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

/// Reports the flows that start only after the end.
void
ReportLate(const QueueingNetwork& network, double duration, TransientResult& result)
{
    std::size_t count = 0;
    double earliest = std::numeric_limits<double>::infinity();
    for (const QueueingNetwork::Flow& flow : network.flows)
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
                                          network.flows.size(),
                                          " flows send nothing, because they start at ",
                                          earliest,
                                          " s or later and the computation ends at ",
                                          duration,
                                          " s. Times count from 0, not from 1970.")});
    }
}

/// Chooses the steps from one sample or change to the next, and records the result.
class TransientDriver
{
  public:
    TransientDriver(const QueueingNetwork& network, const TransientOptions& options)
        : m_network(network),
          m_options(options),
          m_stepper(network, options),
          m_doubts(network.queues.size())
    {
        for (const NetworkStepper::Server& server : m_stepper.GetServers())
        {
            m_extremes.push_back({10 + 0.05 * std::min(server.capacity, 1e4)});
        }
    }

    TransientResult Run(const std::vector<double>& times)
    {
        std::vector<std::size_t> order(times.size());
        std::iota(order.begin(), order.end(), 0);
        std::sort(order.begin(), order.end(), [&times](auto a, auto b) {
            return times[a] < times[b];
        });
        const double duration = times[order.back()];
        const std::size_t stops = times.size() + m_stepper.CountChanges(duration);
        const std::size_t stepWork = m_stepper.GetHopCount() + 20 * m_extremes.size();
        Require(static_cast<double>(stops) * static_cast<double>(stepWork) <= m_options.maxWork,
                "too much work: ",
                stops,
                " sample times and changes, each for ",
                m_stepper.GetHopCount(),
                " hops; ask for fewer, let changes coincide, or raise maxWork");

        m_result.times = times;
        for (const QueueingNetwork::Station& queue : m_network.queues)
        {
            m_result.queues.push_back(
                {queue.name, queue.label, std::vector<TransientPoint>(times.size()), {}});
        }
        std::vector<TransientPoint*> curves; // for each server, to spare a cache miss per point
        for (const NetworkStepper::Server& server : m_stepper.GetServers())
        {
            curves.push_back(m_result.queues[server.queue].points.data());
        }
        m_step = duration;
        for (const std::size_t sample : order)
        {
            while (m_stepper.GetNextChange() < times[sample])
            {
                AdvanceTo(m_stepper.GetNextChange());
                m_stepper.ApplyChanges();
            }
            AdvanceTo(times[sample]);
            auto curve = curves.begin();
            for (const NetworkStepper::Server& server : m_stepper.GetServers())
            {
                (*curve++)[sample] = server.state;
                Inspect(server);
            }
        }
        Finish(duration);
        return std::move(m_result);
    }

  private:
    /// What has been seen of a queue between the samples.
    struct Extremes
    {
        double freeChange;     //!< By how many packets any step may change its size
        TransientPoint peak{}; //!< The largest of each measure
        double congestionTime{std::numeric_limits<double>::infinity()}; //!< As in the result
    };

    /// Signs that a queue's numbers are poor.
    struct Doubts
    {
        bool smoothing{false};    //!< It feeds others, and was often both empty and full
        bool nearLoadOne{false};  //!< It was on the move near load 1
        bool tinyBlocking{false}; //!< It was on the move with a small blocking
    };

    void AdvanceTo(double stop)
    {
        // Time is counted from the last stop, so that a very short step after a change still
        // counts.
        const double length = stop - m_now;
        for (double elapsed = 0; elapsed < length;)
        {
            const double left = length - elapsed;
            const bool isLast = m_step >= left;
            const double step = isLast ? left : std::min(m_step, left / 2);
            Require(m_stepper.GetWork() <= m_options.maxWork && elapsed + step > elapsed,
                    "too much work: stopped at ",
                    m_now + elapsed,
                    " s after ",
                    m_result.steps,
                    " steps; raise the tolerance or maxWork");
            ++m_result.steps;
            const double error =
                m_stepper.Try(step) ? Judge(m_now + elapsed, step, left - step) : 100;
            const double proposal = step * std::clamp(0.85 / std::sqrt(error + 1e-9), 0.1, 5.0);
            if (error > 1)
            {
                m_step = proposal;
                continue;
            }
            m_step = step < m_step && proposal > step ? std::max(m_step, proposal) : proposal;
            RecordExtremes(m_now + elapsed, step, isLast);
            m_stepper.Commit(step);
            elapsed = isLast ? length : elapsed + step;
        }
        m_now = stop;
    }

    /// @return the error of the last try, where 1 is the most allowed; it grows as the step squared
    double Judge(double start, double duration, double timeToStop) const
    {
        double error = 0;
        double haste = 0;
        auto extremes = m_extremes.begin();
        for (const NetworkStepper::Server& server : m_stepper.GetServers())
        {
            const QueueStep& step = server.step;
            const QueueState& coarse = step.stages[WHOLE_STEP];
            const QueueState& fine = step.stages[SECOND_HALF];
            // What dies out before the next stop does no harm. Without this allowance, every queue
            // that fills or empties would force short steps on the whole network.
            const double scale =
                std::max(1.0, std::min(fine.meanSize, server.capacity - fine.meanSize));
            const double probabilityError =
                std::max({std::abs(fine.utilization - coarse.utilization),
                          std::abs(fine.blocking - coarse.blocking),
                          step.hiddenError});
            error = std::max(
                error,
                std::max(std::abs(fine.meanSize - coarse.meanSize), probabilityError * scale) /
                    (scale * (1 + step.relaxation * timeToStop)));

            // A backlog must not come or go within one step, or its effects would be averaged away.
            haste = std::max(haste,
                             std::abs(fine.meanSize - server.state.meanSize) /
                                 (extremes->freeChange + extremes->peak.meanSize / 4));
            if (Congests(step.end, *extremes))
            {
                constexpr double timeResolution = 2e-3;
                haste =
                    std::max(haste,
                             std::min(3.0, duration / (timeResolution * start + FIRST_INSTANT)));
            }
            ++extremes;
        }
        return std::max(error / m_options.tolerance, haste * haste);
    }

    /// @return whether a state takes a queue's blocking past the bound for the first time
    bool Congests(const TransientPoint& point, const Extremes& extremes) const
    {
        return point.blocking > m_options.blockingBound && std::isinf(extremes.congestionTime);
    }

    /// Notes the last try. Only at a stop is its error sure to be within the tolerance.
    void RecordExtremes(double start, double duration, bool atStop)
    {
        auto extremes = m_extremes.begin();
        for (const NetworkStepper::Server& server : m_stepper.GetServers())
        {
            const TransientPoint end =
                atStop ? TransientPoint(server.step.end) : WithoutOvershoot(server.step);
            if (Congests(end, *extremes))
            {
                const double before = std::min(server.state.blocking, m_options.blockingBound);
                extremes->congestionTime =
                    start + duration * (m_options.blockingBound - before) / (end.blocking - before);
            }
            TransientPoint& peak = (extremes++)->peak;
            peak = {std::max(peak.meanSize, end.meanSize),
                    std::max(peak.utilization, end.utilization),
                    std::max(peak.blocking, end.blocking)};
        }
    }

    /// Looks at a queue whose state is being reported.
    void Inspect(const NetworkStepper::Server& server)
    {
        // Both methods are exact for a settled queue. The imbalance of its rates is the relative
        // distance of z from the load; N is about N + 1 times as far from settled, and B, K times.
        const QueueState& state = server.state;
        const double arrivalRate = server.arrivalRates[SECOND_HALF];
        const double inflow = arrivalRate * state.admission;
        const double outflow = server.serviceRate * state.utilization;
        const double imbalance = std::abs(inflow - outflow);
        const double flow = std::max(inflow, outflow);
        Doubts& doubts = m_doubts[server.queue];
        doubts.smoothing |=
            server.feedsOthers && std::min(1 - state.utilization, state.blocking) > 0.05;
        const bool isZ = m_options.method == TransientMethod::Z_ITERATION;
        if (isZ && std::abs(arrivalRate - server.serviceRate) <= 0.15 * server.serviceRate &&
            imbalance * (state.meanSize + 1) > 0.02 * flow && state.meanSize > 0)
        {
            doubts.nearLoadOne = true;
        }
        if (state.blocking > 1e-20 &&
            state.blocking < (isZ ? SMALL_Z_BLOCKING : m_options.tolerance / 10) &&
            imbalance * server.capacity > 0.1 * flow)
        {
            doubts.tinyBlocking = true;
        }
    }

    /// Words the warnings of each queue.
    void ReportDoubts()
    {
        const bool isZ = m_options.method == TransientMethod::Z_ITERATION;
        for (std::size_t queue = 0; queue < m_network.queues.size(); ++queue)
        {
            const auto warn = [&](const WarningCode& code, const char* message) {
                m_result.warnings.push_back({code, m_network.queues[queue].name, message});
            };
            if (m_doubts[queue].nearLoadOne)
            {
                warn(
                    code::NEAR_LOAD_ONE,
                    "While a queue grows or shrinks near load 1, Z-iteration can be 25% off in its "
                    "mean size. Use the birth-death method.");
            }
            if (m_doubts[queue].tinyBlocking)
            {
                warn(code::TINY_BLOCKING,
                     isZ ? "Until a queue settles, Z-iteration's blocking below 0.02, and the loss "
                           "from it, can be wrong by orders of magnitude. Use the birth-death "
                           "method."
                         : "Until a queue settles, blocking far below the tolerance has a large "
                           "relative error. Lower the tolerance.");
            }
            if (isZ && m_options.blockingBound < SMALL_Z_BLOCKING &&
                std::isfinite(m_result.queues[queue].congestionTime))
            {
                warn(code::SMALL_BOUND,
                     "With a blocking bound below 0.02, Z-iteration finds congestion too early, or "
                     "where there is none. Use the birth-death method.");
            }
            if (m_doubts[queue].smoothing)
            {
                warn(
                    code::SMOOTHED_OUTPUT,
                    "This small buffer makes its output more regular than Poisson, so the sizes of "
                    "the queues that it feeds can be 10% too high, or 25% with Z-iteration.");
            }
            if (m_stepper.GetMeanPasses(queue) > 1.5)
            {
                warn(code::HEAVY_FEEDBACK,
                     "Many packets pass this queue repeatedly, so its arrivals are not Poisson. "
                     "Mean "
                     "sizes can be 25% off with either method.");
            }
        }
    }

    void Finish(double duration)
    {
        auto extremes = m_extremes.begin();
        for (const NetworkStepper::Server& server : m_stepper.GetServers())
        {
            QueueTransient& queue = m_result.queues[server.queue];
            queue.arrivals = server.arrivals;
            queue.loss = server.loss;
            queue.failureLoss = server.failureLoss;
            queue.peak = extremes->peak;
            queue.congestionTime = (extremes++)->congestionTime;
        }
        m_result.flows.reserve(m_network.flows.size());
        for (const QueueingNetwork::Flow& flow : m_network.flows)
        {
            m_result.flows.push_back({flow.name, flow.rate.Integrate(0, duration)});
        }
        m_result.work = m_stepper.GetWork();
        m_stepper.ReportFlows(m_result.flows);
        m_result.warnings = m_network.warnings;
        ReportUnrouted(m_network, duration, m_result);
        ReportLate(m_network, duration, m_result);
        ReportDoubts();
        ReportFailures(duration);
    }

    void ReportFailures(double duration)
    {
        for (std::size_t i = 0; i < m_network.queues.size(); ++i)
        {
            bool wasUp = true;
            for (const auto& [time, up] : m_network.queues[i].up.GetSteps())
            {
                if ((up != 0) != wasUp && time <= duration)
                {
                    (wasUp ? m_result.queues[i].failures : m_result.queues[i].recoveries)
                        .push_back(time);
                    wasUp = !wasUp;
                }
            }
        }
    }

    /// A step this short may find congestion even at time 0.
    static constexpr double FIRST_INSTANT = 1e-15;

    const QueueingNetwork& m_network; //!< The network
    TransientOptions m_options;       //!< How to solve it
    NetworkStepper m_stepper;         //!< Its state
    std::vector<Doubts> m_doubts;     //!< For each of its queues
    std::vector<Extremes> m_extremes; //!< For each of the stepper's servers
    TransientResult m_result;         //!< The result so far
    double m_now{0};                  //!< The last stop
    double m_step{0};                 //!< The length of the next step, if no stop comes first
};

/// Refuses a birth-death job that is too large, from the backlogs that Z-iteration predicts.
void
RequireAffordable(const QueueingNetwork& network, double duration, const TransientOptions& options)
{
    TransientOptions rough = options;
    rough.method = TransientMethod::Z_ITERATION;
    rough.tolerance = 0.05;
    rough.blockingBound = 1;
    double backlog = 0;
    for (const QueueTransient& queue : TransientDriver(network, rough).Run({duration}).queues)
    {
        backlog += queue.peak.meanSize;
    }
    // A distribution moves about 4 sqrt(tolerance) standard deviations a step, and spans 20.
    const double work = backlog * 40 / std::sqrt(options.tolerance);
    Require(work <= options.maxWork && backlog < 1e9,
            "too much work for the birth-death method: backlogs of ",
            std::round(backlog),
            " packets build up; use Z-iteration, or raise the tolerance or maxWork");
}

} // namespace

const QueueTransient&
TransientResult::GetQueue(const std::string& name) const
{
    for (const auto field : {&QueueTransient::name, &QueueTransient::label})
    {
        const auto matches = [&](const QueueTransient& queue) { return queue.*field == name; };
        const auto found = std::find_if(queues.begin(), queues.end(), matches);
        if (found != queues.end())
        {
            Require(std::none_of(found + 1, queues.end(), matches),
                    "several queues are called ",
                    Quote(name));
            return *found;
        }
    }
    Fail("there is no queue ", Quote(name));
}

std::vector<uint32_t>
TransientResult::GetWorstQueues(std::size_t count) const
{
    std::vector<uint32_t> worst;
    for (uint32_t index = 0; index < queues.size(); ++index)
    {
        if (queues[index].arrivals > 0)
        {
            worst.push_back(index);
        }
    }
    const auto badness = [this](uint32_t index) {
        return std::make_pair(std::floor(queues[index].loss), queues[index].peak.meanSize);
    };
    std::stable_sort(worst.begin(), worst.end(), [&badness](uint32_t a, uint32_t b) {
        return badness(a) > badness(b);
    });
    worst.resize(std::min(count, worst.size()));
    return worst;
}

bool
TransientResult::HasWarning(const std::string& code) const
{
    return FindWarning(warnings, code) != nullptr;
}

TransientMethod
ParseTransientMethod(const std::string& name)
{
    Require(name == "z" || name == "birth-death",
            Quote(name),
            " is not a method; use z or birth-death");
    return name == "z" ? TransientMethod::Z_ITERATION : TransientMethod::BIRTH_DEATH;
}

std::vector<double>
EvenTimes(double duration, uint32_t intervals)
{
    Require(duration >= 0 && duration <= MAX_TRANSIENT_VALUE,
            "the duration must be from 0 to ",
            MAX_TRANSIENT_VALUE,
            " s");
    constexpr uint32_t mostIntervals = 10000000;
    Require(intervals > 0 && intervals <= mostIntervals,
            "the number of intervals must be from 1 to ",
            mostIntervals);
    std::vector<double> times(intervals + 1, duration);
    for (uint32_t i = 0; i < intervals; ++i)
    {
        times[i] = duration * i / intervals;
    }
    return times;
}

TransientResult
SolveTransient(const QueueingNetwork& network,
               const std::vector<double>& times,
               const TransientOptions& options)
{
    network.Validate();
    Require(options.tolerance >= 1e-9 && options.tolerance <= 0.1,
            "the tolerance must be from 1e-9 to 0.1");
    Require(options.blockingBound > 0 && options.blockingBound <= 1,
            "the blockingBound must be above 0 and at most 1");
    Require(options.maxWork > 0, "maxWork must be positive");
    Require(!times.empty(), "no times were given");
    for (const double time : times)
    {
        Require(time >= 0 && time <= MAX_TRANSIENT_VALUE,
                "times must be from 0 to ",
                MAX_TRANSIENT_VALUE,
                " s, unlike ",
                time);
    }
    Require(network.queues.size() <= MAX_CURVE_POINTS / times.size(),
            network.queues.size(),
            " queues at ",
            times.size(),
            " times make more than ",
            MAX_CURVE_POINTS,
            " points; ask for fewer times");
    const double duration = *std::max_element(times.begin(), times.end());
    for (const QueueingNetwork::Station& queue : network.queues)
    {
        // At load 1 a backlog grows as the root of this, and a double must still resolve a packet.
        constexpr double mostServices = 1e24;
        Require(queue.serviceRate.Integrate(0, duration) <= mostServices,
                "the times are so long that queue ",
                queue.name,
                " could serve more than ",
                mostServices,
                " packets");
    }
    if (options.method == TransientMethod::BIRTH_DEATH)
    {
        RequireAffordable(network, duration, options);
    }
    return TransientDriver(network, options).Run(times);
}

} // namespace ns3::ipa
