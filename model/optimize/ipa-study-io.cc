/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-io.h"

#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-units.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../report/internal/ipa-parameter-name.h"
#include "internal/ipa-audit.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <ostream>

namespace ns3::ipa
{

namespace
{

constexpr std::array<const char*, 4> STATUS_NAMES = {"met", "uncertain", "missed", "infeasible"};
constexpr std::array<const char*, 5> VERDICT_NAMES = {"worse",
                                                      "no clear difference",
                                                      "better",
                                                      "misses a goal",
                                                      "a run failed"};

std::vector<double>
InOrder(const StudyResult& result, const ParameterValues& values)
{
    return MapEach(result.tunables, [&values](const Tunable& t) { return values.at(t.name); });
}

Table
TabulateTunables(const StudyResult& result)
{
    Table table({"name", "best", "unit", "start", "lower", "upper"});
    for (const Tunable& t : result.tunables)
    {
        const double best = result.best.at(t.name);
        const double start = result.history.empty() ? best : result.history[0].values.at(t.name);
        table.AddRow({t.name, best, t.unit, start, t.lower, t.upper});
    }
    return table;
}

Table
TabulateGoals(const StudyResult& result)
{
    Table table({"goal", "relation", "bound", "mean", "halfWidth", "status"});
    for (const GoalResult& goal : result.goals)
    {
        table.AddRow({goal.name,
                      goal.atLeast ? ">=" : "<=",
                      goal.bound,
                      goal.level.mean,
                      goal.level.halfWidth,
                      STATUS_NAMES.at(static_cast<std::size_t>(goal.status))});
    }
    return table;
}

std::string
Rounded(double number, int digits = 5)
{
    return Concat(std::setprecision(digits), number);
}

/// @return whether the runs were all alike, so that an interval from them would mean nothing
bool
HasIdenticalRuns(const StudyResult& result)
{
    return FindWarning(result.warnings, code::IDENTICAL_RUNS) != nullptr;
}

void
PrintRivals(std::ostream& os, const StudyResult& result)
{
    if (result.rivals.empty())
    {
        return;
    }
    os << "Other values, and what they add to the cost in runs with the same random numbers:\n";
    for (const Rival& rival : result.rivals)
    {
        const Estimate& difference = rival.difference;
        os << "  " << DescribeChanges(rival.values, result.best)
           << (rival.isStart ? " (the start): " : ": ");
        if (std::isfinite(difference.mean))
        {
            os << (difference.mean > 0 ? "+" : "") << Rounded(difference.mean, 3);
            if (std::isfinite(difference.halfWidth) && !HasIdenticalRuns(result))
            {
                os << " +/- " << Rounded(difference.halfWidth, 3);
            }
            os << ", ";
        }
        const bool isOneRun =
            rival.verdict == Rival::Verdict::UNCLEAR && !std::isfinite(difference.halfWidth);
        os << (isOneRun ? "in one run, which proves nothing"
                        : VERDICT_NAMES.at(static_cast<std::size_t>(rival.verdict)))
           << '\n';
    }
}

} // namespace

std::ostream&
operator<<(std::ostream& os, const StudyResult& result)
{
    constexpr std::size_t shownFailures = 5;
    os << TabulateTunables(result) << '\n';
    if (!result.goals.empty())
    {
        os << TabulateGoals(result) << '\n';
    }
    if (HasIdenticalRuns(result))
    {
        os << "Cost " << Rounded(result.cost.mean) << " in every run.\n";
    }
    else if (std::isfinite(result.cost.halfWidth))
    {
        os << "Cost " << Rounded(result.cost.mean) << " +/- " << Rounded(result.cost.halfWidth)
           << " (95% confidence).\n";
    }
    PrintRivals(os, result);
    os << Concat(result.history.size(), " iterations (", GetMethodName(result.method), "), ")
       << Concat(result.runs, result.runs == 1 ? " run, " : " runs, ")
       << Concat(result.simulatedSeconds, " simulated seconds.\n");
    for (std::size_t i = 0; i < std::min(result.failures.size(), shownFailures); ++i)
    {
        os << "Note: " << DescribeFailure(result.failures[i]) << '\n';
    }
    for (const Warning& warning : result.warnings)
    {
        os << warning << '\n';
    }
    return os;
}

std::ostream&
operator<<(std::ostream& os, const Iteration& iteration)
{
    return os << Rounded(iteration.simulatedSeconds) << " s: cost " << Rounded(iteration.cost)
              << " at " << DescribeValues(iteration.values);
}

Summary
ToSummary(const StudyResult& result)
{
    Table history({"simulatedSeconds", "values", "cost"});
    for (const Iteration& step : result.history)
    {
        history.AddRow({step.simulatedSeconds, InOrder(result, step.values), step.cost});
    }
    // As text, because a run number can have more digits than a double.
    Table failures({"run", "values", "error"});
    for (const FailedRun& failure : result.failures)
    {
        failures.AddRow(
            {Concat(failure.job.run), InOrder(result, failure.job.values), failure.error});
    }
    Table rivals({"values", "kind", "difference", "halfWidth", "verdict"});
    for (const Rival& rival : result.rivals)
    {
        rivals.AddRow({InOrder(result, rival.values),
                       rival.isStart ? "start" : "neighbour",
                       rival.difference.mean,
                       rival.difference.halfWidth,
                       VERDICT_NAMES.at(static_cast<std::size_t>(rival.verdict))});
    }
    Summary summary("ipa-study/1");
    summary.Add("best", InOrder(result, result.best));
    summary.Add("cost", result.cost.mean);
    summary.Add("costHalfWidth", result.cost.halfWidth);
    summary.Add("method", GetMethodName(result.method));
    summary.Add("runs", result.runs);
    summary.Add("simulatedSeconds", result.simulatedSeconds);
    summary.Add("complete", result.complete);
    summary.Add("tunables", TabulateTunables(result));
    summary.Add("goals", TabulateGoals(result));
    summary.Add("comparison", std::move(rivals));
    summary.Add("history", std::move(history));
    summary.Add("failures", std::move(failures));
    summary.Add("warnings", TabulateWarnings(result.warnings));
    return summary;
}

void
WriteJson(const StudyResult& result, const std::string& path)
{
    WriteJson(ToSummary(result), path);
}

Plot
PlotHistory(const StudyResult& result)
{
    Plot plot{"The course of the search", "Simulated time of all runs (s)", "Value", {}};
    plot.logY = true;
    for (const Tunable& tunable : result.tunables)
    {
        const UnitScale scale = FindScale(tunable.upper, tunable.unit);
        const std::string unit = scale.name.empty() ? "" : " (" + scale.name + ")";
        Plot::Series series{DescribeParameter(tunable.name) + unit, {}, Plot::Style::LINES_POINTS};
        plot.yLabel =
            plot.series.empty() || plot.yLabel == "Value" + unit ? "Value" + unit : "Value";
        for (const Iteration& step : result.history)
        {
            series.points.push_back(
                {step.simulatedSeconds, step.values.at(tunable.name) / scale.size});
            plot.logY = plot.logY && series.points.back().y > 0;
        }
        plot.series.push_back(series);
    }
    return plot;
}

} // namespace ns3::ipa
