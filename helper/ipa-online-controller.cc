/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-online-controller.h"

#include "../model/dither/internal/ipa-dither-clock.h"
#include "../model/dither/internal/ipa-online-search.h"
#include "../model/gradient/internal/ipa-port-model.h"
#include "../model/ports/internal/ipa-parameter-access.h"
#include "ipa-monitor-helper.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr double AMPLITUDE = 0.25; //!< Of dither
constexpr uint32_t TICKS = 10;     //!< In an interval; slopes leave out the first after a change

/// @return the report, with every tunable among its parameters
Report
AddTunables(const TuningProblem& problem, Report report)
{
    problem.Check();
    Require(!problem.cost.Describe().empty(), "there is nothing to minimize: the cost is empty");
    for (const Tunable& tunable : problem.tunables)
    {
        AddToReport(tunable, report);
    }
    return report;
}

/// Add the totals of another window of the same queues.
void
AddTotals(const Report& other, Report& report)
{
    report.duration += other.duration;
    for (std::size_t i = 0; i < std::min(other.queues.size(), report.queues.size()); ++i)
    {
        const QueueReport& from = other.queues[i];
        QueueReport& to = report.queues[i];
        to.arrivals += from.arrivals;
        Accumulate(to, from, 1);
        to.classArrivals.resize(std::max(from.classArrivals.size(), to.classArrivals.size()));
        for (std::size_t m = 0; m < from.classArrivals.size(); ++m)
        {
            to.classArrivals[m] += from.classArrivals[m];
        }
    }
}

} // namespace

/// The controller's state. The monitor's trace owns it, and the simulator owns the monitor.
class OnlineController::Loop
{
  public:
    Loop(const TuningProblem& problem,
         const StepRule& rule,
         Time interval,
         const Ptr<Monitor>& monitor)
        : m_search(problem, rule, AddTunables(problem, monitor->GetReport())),
          m_needsFlows(problem.NeedsFlows()),
          m_interval(interval),
          m_monitor(PeekPointer(monitor)),
          m_start(Simulator::Now())
    {
        Apply();
    }

    /// The trace fires from within a queue's own, where its limit cannot be changed.
    static void OnTick(std::shared_ptr<Loop> loop, const Report& /* report */)
    {
        const bool isStep = ++loop->m_ticks % TICKS == 0;
        loop->m_isStepDue = loop->m_isStepDue || isStep;
        if (!loop->m_ditherMonitor && (isStep || loop->m_isSettling))
        {
            Simulator::ScheduleNow([loop] { loop->Act(); });
        }
    }

    StudyResult GetResult() const
    {
        StudyResult result = m_search.GetResult();
        const Monitor& monitor = m_ditherMonitor ? *m_ditherMonitor : *m_monitor;
        result.simulatedSeconds =
            (Seconds(m_seconds) + Seconds(monitor.GetReport().duration)).GetSeconds();
        return result;
    }

    std::function<void(const Iteration&)> progress; //!< Called after each interval

  private:
    void Apply()
    {
        const ParameterValues old = std::exchange(m_values, m_search.GetValues());
        m_isSettling = m_values != old;
        SetParameters(m_values);
    }

    void OpenWindow()
    {
        m_monitor->Reset();
        m_seconds = (Simulator::Now() - m_start).GetSeconds();
        m_windowStart = Simulator::Now();
    }

    /**
     * A change restarts the monitor's perturbations. A window that began with it would count the
     * packets that a larger limit holds at its end as saved, and none at its start as lost later.
     */
    void Act()
    {
        if (m_ditherMonitor)
        {
            return;
        }
        if (std::exchange(m_isStepDue, false))
        {
            Step();
        }
        else if (m_isSettling && Simulator::Now() > m_windowStart)
        {
            m_isSettling = false;
            Report settling = m_monitor->GetReport();
            AddTotals(m_unscored, settling);
            m_unscored = settling;
            OpenWindow();
        }
    }

    void Step()
    {
        const Report report = m_monitor->GetReport();
        OpenWindow();
        // The cost counts every second once: a silence stretches an interval, and the part that
        // the slopes leave out may hold most of a burst.
        Report whole = report;
        AddTotals(std::exchange(m_unscored, {}), whole);
        if (!HasTraffic(report))
        {
            m_unscored = whole;
        }
        else if (m_search.FindObstacle(report))
        {
            SwitchToDither();
        }
        else
        {
            Advance(report, whole);
            Apply();
        }
    }

    void Advance(const Report& slopes, const Report& whole)
    {
        const Iteration& iteration = m_search.Step(slopes, whole, m_seconds);
        if (progress)
        {
            progress(iteration);
        }
    }

    /// From now on, take a step after each block of dither's spells.
    void SwitchToDither()
    {
        m_search.UseDither();
        m_monitor->Dispose();
        DitherClock::Options options;
        options.start = Simulator::Now();
        options.hasFlows = m_needsFlows;
        options.shortestSpell = m_interval;
        // The clock calls these only until Simulator::Destroy(), and this object lives until then.
        options.choose = [this] { return SpreadTunables(); };
        options.onBlock = [this](const Report& block) {
            m_seconds += block.duration;
            if (HasTraffic(block) && !block.parameters.empty())
            {
                Advance(block, block);
            }
        };
        m_ditherMonitor = DitherClock::Install(options).second;
    }

    /// @return a range about the present value of each tunable, within its bounds and constraints
    std::vector<DitheredSetting> SpreadTunables() const
    {
        const ParameterValues values = m_search.GetValues();
        std::vector<DitherFactor> factors;
        for (const Tunable& tunable : m_search.GetTunables())
        {
            Parameter parameter = GetParameter(tunable.name);
            parameter.value = values.at(tunable.name);
            DitherFactor& factor =
                factors.emplace_back(SpreadSetting({parameter}, AMPLITUDE).parts[0]);
            const bool isWhole = tunable.integer.value_or(false);
            factor.low = std::max(factor.low, isWhole ? std::ceil(tunable.lower) : tunable.lower);
            factor.high =
                std::min(factor.high, isWhole ? std::floor(tunable.upper) : tunable.upper);
        }
        m_search.KeepConstraints(factors);
        std::vector<DitheredSetting> settings(factors.size());
        for (std::size_t i = 0; i < factors.size(); ++i)
        {
            settings[i].parts = {factors[i]};
        }
        return settings;
    }

    /// A silent interval says nothing about the limits.
    static bool HasTraffic(const Report& report)
    {
        const auto isUsed = [](const QueueReport& queue) { return queue.arrivals > 0; };
        return std::any_of(report.queues.begin(), report.queues.end(), isUsed);
    }

    OnlineSearch m_search;        //!< Chooses the values
    bool m_needsFlows;            //!< Whether the cost or a goal is of flows
    Time m_interval;              //!< Between two steps by IPA
    Ptr<Monitor> m_ditherMonitor; //!< Once IPA has proved unsound
    Monitor* m_monitor;           //!< Alive whenever an event runs; a Ptr would make a cycle
    Time m_start;                 //!< When the controller was attached
    ParameterValues m_values;     //!< Those in force
    double m_seconds{0};          //!< From the start until the window opened
    Report m_unscored;            //!< The totals since the latest evidence, before the window
    Time m_windowStart;           //!< When the monitor was last reset
    uint64_t m_ticks{0};          //!< So far
    bool m_isSettling{false};     //!< Whether the window is to be reset at the next tick
    bool m_isStepDue{false};      //!< Whether an interval has ended
};

OnlineController::OnlineController(const TuningProblem& problem,
                                   Time interval,
                                   const StepRule& rule)
{
    Require((interval / TICKS).IsStrictlyPositive(), "the controller's interval is too short");
    const auto isRate = [](const Tunable& t) { return t.name.find(":rate") != std::string::npos; };
    MonitorHelper helper;
    helper.SetMonitorAttribute("Interval", TimeValue(interval / TICKS));
    helper.SetMonitorAttribute(
        "RateGradients",
        BooleanValue(std::any_of(problem.tunables.begin(), problem.tunables.end(), isRate)));
    m_monitor = helper.InstallAll();
    m_loop = std::make_shared<Loop>(problem, rule, interval, m_monitor);
    m_monitor->TraceConnectWithoutContext("Report", MakeBoundCallback(&Loop::OnTick, m_loop));
}

void
OnlineController::SetProgress(std::function<void(const Iteration&)> progress)
{
    m_loop->progress = std::move(progress);
}

StudyResult
OnlineController::GetResult() const
{
    return m_loop->GetResult();
}

} // namespace ns3::ipa
