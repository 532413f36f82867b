/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-online-controller.h"

#include "../model/dither/internal/ipa-dither-clock.h"
#include "../model/gradient/internal/ipa-port-model.h"
#include "../model/optimize/internal/ipa-audit.h"
#include "../model/optimize/internal/ipa-binding.h"
#include "../model/optimize/internal/ipa-cost-terms.h"
#include "../model/optimize/internal/ipa-descent.h"
#include "../model/optimize/internal/ipa-review.h"
#include "../model/optimize/internal/ipa-slope-estimator.h"
#include "../model/ports/internal/ipa-parameter-access.h"
#include "ipa-monitor-helper.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr double AMPLITUDE = 0.25;  //!< Of dither
constexpr uint32_t TICKS = 10;      //!< In an interval; slopes leave out the first after a change
constexpr std::size_t MEMORY = 200; //!< Intervals in the averages; older traffic may have changed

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
    /// @param network a report of the monitor that holds every tunable
    Loop(const TuningProblem& problem,
         const StepRule& rule,
         Time interval,
         const Ptr<Monitor>& monitor,
         const Report& network)
        : m_problem(BindProblem(problem, network)),
          m_descent(m_problem, rule, MEMORY),
          m_estimator(m_problem, {}, network),
          m_interval(interval),
          m_monitor(PeekPointer(monitor)),
          m_start(Simulator::Now())
    {
        m_result.tunables = m_problem.tunables;
        m_result.runs = 1;
        m_result.complete = true;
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
        StudyResult result = m_result;
        result.best = m_descent.GetSet().ToValues(m_descent.GetAnswer());
        Review review(m_problem);
        const std::size_t late = std::min(m_evidence.size(), (result.history.size() + 1) / 2);
        for (std::size_t i = m_evidence.size() - late; i < m_evidence.size(); ++i)
        {
            review.Add(m_evidence[i]);
        }
        review.Conclude(m_descent, false, result);
        const Monitor& monitor = m_ditherMonitor ? *m_ditherMonitor : *m_monitor;
        result.simulatedSeconds =
            (Seconds(m_seconds) + Seconds(monitor.GetReport().duration)).GetSeconds();
        return result;
    }

    std::function<void(const Iteration&)> progress; //!< Called after each interval

  private:
    /// @return the values for the next interval
    ParameterValues GetValues() const
    {
        return m_descent.GetSet().ToValues(m_descent.GetRunPoint());
    }

    void Apply()
    {
        const ParameterValues old = std::exchange(m_values, GetValues());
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
        else if (FindBias(m_problem, report) ||
                 FindMissingGradient(m_problem.tunables, report, m_hasHadGradients))
        {
            SwitchToDither();
        }
        else
        {
            Advance(report, whole);
            Apply();
        }
    }

    /**
     * Score an interval at the present values, and step.
     * @param slopes a report of it with gradients
     * @param whole its totals, with the time that the first report leaves out
     */
    void Advance(const Report& slopes, const Report& whole)
    {
        const ParameterValues values = GetValues();
        Outcome outcome;
        outcome.report = whole;
        m_evidence.emplace_back(m_problem, outcome, values).weights[0] = whole.duration;
        if (m_evidence.size() > MEMORY)
        {
            m_evidence.pop_front();
        }
        AdoptWarnings(slopes, m_result.warnings);
        m_result.history.push_back({values, m_evidence.back().levels[0], m_seconds});
        outcome.report = slopes;
        m_descent.Step(
            m_estimator.ObserveInPlace(m_result.method, m_descent.GetRunPoint(), {outcome}));
        if (progress)
        {
            progress(m_result.history.back());
        }
    }

    /// From now on, take a step after each block of dither's spells.
    void SwitchToDither()
    {
        m_result.method = GradientMethod::DITHER;
        m_monitor->Dispose();
        DitherClock::Options options;
        options.start = Simulator::Now();
        options.hasFlows = m_problem.NeedsFlows();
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
        const ParameterValues values = GetValues();
        std::vector<DitherFactor> factors;
        for (const Tunable& tunable : m_descent.GetSet().GetTunables())
        {
            Parameter parameter = GetParameter(tunable.name);
            parameter.value = values.at(tunable.name);
            DitherFactor& factor =
                factors.emplace_back(SpreadSetting({parameter}, AMPLITUDE).parts[0]);
            factor.low = std::max(factor.low, tunable.lower);
            factor.high = std::min(factor.high, tunable.upper);
        }
        KeepConstraints(factors);
        std::vector<DitheredSetting> settings(factors.size());
        for (std::size_t i = 0; i < factors.size(); ++i)
        {
            settings[i].parts = {factors[i]};
        }
        return settings;
    }

    /**
     * Narrow dither's ranges until any mix of their ends keeps the constraints that hold in every
     * run. A tunable on such a constraint then moves only away from it.
     * @param factors a range about the present value of each tunable, in order
     */
    void KeepConstraints(std::vector<DitherFactor>& factors) const
    {
        const FeasibleSet set(m_problem, FeasibleSet::Scope::IN_EVERY_RUN);
        const TuningPoint& centre = m_descent.GetRunPoint();
        for (const HalfSpace& half : set.GetHalfSpaces())
        {
            const auto getOuterEnd = [&factors](std::size_t i, double weight) -> double& {
                return weight > 0 ? factors[i].high : factors[i].low;
            };
            double reach = 0;
            for (const auto& [i, weight] : half.weights)
            {
                reach += weight * (getOuterEnd(i, weight) - centre[i]);
            }
            const double share =
                reach > 0 ? std::clamp(-half.GetExcess(centre) / reach, 0.0, 1.0) : 1;
            for (const auto& [i, weight] : half.weights)
            {
                double& end = getOuterEnd(i, weight);
                const double move = share * (end - centre[i]);
                end = centre[i] + (set.GetTunables()[i].integer == true ? std::trunc(move) : move);
            }
        }
    }

    /// A silent interval says nothing about the limits.
    static bool HasTraffic(const Report& report)
    {
        const auto isUsed = [](const QueueReport& queue) { return queue.arrivals > 0; };
        return std::any_of(report.queues.begin(), report.queues.end(), isUsed);
    }

    TuningProblem m_problem;         //!< Bound to the network
    Descent m_descent;               //!< The iterates
    SlopeEstimator m_estimator;      //!< Turns reports into slopes
    std::deque<Evidence> m_evidence; //!< From the latest intervals
    StudyResult m_result;            //!< So far
    bool m_hasHadGradients{false};   //!< In any report so far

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
    const Report network = AddTunables(problem, m_monitor->GetReport());
    m_loop = std::make_shared<Loop>(problem, rule, interval, m_monitor, network);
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
