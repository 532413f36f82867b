/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-trace-study.h"

#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-warning-codes.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-tuning-problem.h"
#include "ns3/node-list.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ns3::ipa
{

namespace
{

/// The largest limit. ns-3 adds a packet to the backlog in 32 bits before it compares.
constexpr uint32_t LARGEST_LIMIT = 4'000'000'000;

/// @return the monitor of a finished simulation
Ptr<Monitor>
RunChain(const PacketTrace& trace, const std::vector<Tandem::Hop>& hops, bool record)
{
    Require(!trace.empty(), "the trace has no packets");
    Require(NodeList::GetNNodes() == 0, "a trace study needs a simulation of its own");
    Tandem tandem(hops);
    tandem.AddTrace(trace);
    MonitorHelper helper;
    helper.SetMonitorAttribute("Record", BooleanValue(record));
    const Ptr<Monitor> monitor = helper.Install(tandem.GetDevices());
    Simulator::Run();
    Simulator::Destroy();
    return monitor;
}

/// A search for the global minimum of a cost that a finite trace makes rugged.
class LimitSearch
{
  public:
    /**
     * @param replay of a run without loss, whose window holds any other run
     * @param problem with a tunable for each hop, in order
     * @param weights for each hop
     * @param seconds what costs are divided by
     * @param growth the ratio between the limits that a scan tries
     */
    LimitSearch(const Replay& replay,
                const TuningProblem& problem,
                const std::vector<HopWeights>& weights,
                double seconds,
                double growth)
        : m_replay(replay),
          m_problem(problem),
          m_weights(weights),
          m_seconds(seconds),
          m_growth(growth)
    {
    }

    /// @return the report for some limits, each of which is replayed once
    const Report& GetReport(const ParameterValues& limits)
    {
        auto found = m_reports.find(limits);
        if (found == m_reports.end())
        {
            found = m_reports.emplace(limits, m_replay.Run(limits)).first;
            found->second.duration = m_seconds;
        }
        return found->second;
    }

    double GetCost(const ParameterValues& limits)
    {
        return m_problem.cost.Evaluate(GetReport(limits));
    }

    /// @return limits that neither a scan of one of them nor a small move of all can improve
    ParameterValues Descend(ParameterValues limits)
    {
        for (double before = HUGE_VAL; GetCost(limits) < before;)
        {
            before = GetCost(limits);
            for (std::size_t hop = 0; hop < m_weights.size(); ++hop)
            {
                Scan(limits, hop);
            }
            if (GetCost(limits) == before)
            {
                limits = FindIntegerOptimum(m_problem, limits, [this](const ParameterValues& at) {
                    return GetReport(at);
                });
            }
        }
        return limits;
    }

    uint64_t GetReplays() const
    {
        return m_reports.size();
    }

  private:
    /// Give one limit the best value of its range; of equal ones, the smallest.
    void Scan(ParameterValues& best, std::size_t hop)
    {
        const Tunable& tunable = m_problem.tunables[hop];
        ParameterValues tried = best;
        double& limit = tried[tunable.name];
        for (limit = tunable.lower; limit <= tunable.upper; limit = std::ceil(limit * m_growth))
        {
            if (std::pair(GetCost(tried), limit) < std::pair(GetCost(best), best[tunable.name]))
            {
                best = tried;
            }
            // Without loss, more room changes nothing. With this much waiting, it cannot pay.
            const QueueReport& queue = GetReport(tried).queues[hop];
            if (queue.loss == 0 ||
                m_weights[hop].workload * queue.workload / m_seconds > GetCost(best))
            {
                break;
            }
        }
    }

    const Replay& m_replay;                      //!< Gives the reports
    const TuningProblem& m_problem;              //!< The limits and the cost
    const std::vector<HopWeights>& m_weights;    //!< The cost's weights
    double m_seconds;                            //!< What costs are divided by
    double m_growth;                             //!< From one limit of a scan to the next
    std::map<ParameterValues, Report> m_reports; //!< Those so far
};

} // namespace

Report
SimulateTrace(const PacketTrace& trace, const std::vector<Tandem::Hop>& hops)
{
    return RunChain(trace, hops, false)->GetReport();
}

TraceAdvice
RecommendLimits(const PacketTrace& trace,
                const std::vector<Tandem::Hop>& hops,
                const std::vector<HopWeights>& weights)
{
    Require(weights.size() == hops.size(), "each link needs its weights");
    for (const HopWeights& hop : weights)
    {
        Require(hop.loss >= 0 && hop.workload >= 0 && std::isfinite(hop.loss + hop.workload),
                "weights must be finite and not negative");
    }
    std::vector<Tandem::Hop> changed = hops;
    for (Tandem::Hop& hop : changed)
    {
        hop.limit = QueueSize(hop.limit.GetUnit(), LARGEST_LIMIT);
    }
    const Recording recording = RunChain(trace, changed, true)->GetRecording();
    const Replay replay(recording);

    // A limit in bytes must let every frame in, even at an idle link.
    const uint32_t largestFrame =
        std::max_element(trace.begin(), trace.end(), [](const auto& a, const auto& b) {
            return a.size < b.size;
        })->size;
    TuningProblem problem;
    ParameterValues given;
    ParameterValues smallest;
    ParameterValues largest;
    for (std::size_t i = 0; i < hops.size(); ++i)
    {
        const std::string queue = recording.GetReport().queues[i].name;
        const std::string name = queue + ":limit";
        given[name] = std::min(hops[i].limit.GetValue(), LARGEST_LIMIT);
        smallest[name] = hops[i].limit.GetUnit() == QueueSizeUnit::BYTES ? largestFrame : 1;
        largest[name] = LARGEST_LIMIT;
        problem.Tune(name, std::min(smallest[name], given[name]), LARGEST_LIMIT);
        problem.cost.AddLoss(queue, weights[i].loss).AddWorkload(queue, weights[i].workload);
    }

    // A long trace has a smooth cost and dear replays, so it gets a coarser search.
    const bool isShort = trace.size() * hops.size() * hops.size() <= 200'000;
    const int64_t span = trace.back().nanoseconds;
    const double seconds = span > 0 ? static_cast<double>(span) / 1e9 : 1;
    LimitSearch search(replay, problem, weights, seconds, isShort ? 1.05 : 1.5);
    ParameterValues best = search.Descend(given);
    for (const ParameterValues& start :
         isShort ? std::vector{smallest, largest} : std::vector<ParameterValues>())
    {
        const ParameterValues found = search.Descend(start);
        best = search.GetCost(found) < search.GetCost(best) ? found : best;
    }

    TraceAdvice advice;
    for (std::size_t i = 0; i < hops.size(); ++i)
    {
        const auto limit = static_cast<uint32_t>(best[problem.tunables[i].name]);
        changed[i].limit = QueueSize(hops[i].limit.GetUnit(), limit);
        advice.limits.push_back(changed[i].limit);
    }

    // Replay may order simultaneous events differently, so ns-3 has the last word.
    const auto costOf = [&](Report report) {
        report.duration = seconds;
        return problem.cost.Evaluate(report);
    };
    advice.report = SimulateTrace(trace, changed);
    advice.cost = costOf(advice.report);
    const Report givenReport = SimulateTrace(trace, hops);
    advice.givenCost = costOf(givenReport);
    if (std::abs(advice.cost - search.GetCost(best)) > 0.01 * advice.cost)
    {
        advice.warnings.push_back(
            {code::INEXACT,
             "",
             Concat("Replay promised a cost of ",
                    search.GetCost(best),
                    " and ns-3 gives ",
                    advice.cost,
                    ", so better limits may exist. The usual cause is arrivals that coincide with "
                    "departures; change the rates slightly.")});
    }
    if (advice.givenCost < advice.cost)
    {
        advice.limits = MapEach(hops, &Tandem::Hop::limit);
        advice.report = givenReport;
        advice.cost = advice.givenCost;
    }
    advice.replays = search.GetReplays();
    return advice;
}

} // namespace ns3::ipa
