/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-audit.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-cost-terms.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <sstream>

namespace ns3::ipa
{

namespace
{

constexpr double LARGE_TREND = 0.1;        //!< As a share of the first half's rate
constexpr double TREND_CONFIDENCE = 0.995; //!< Two totals are tested, so one false alarm in 100

constexpr std::size_t SHOWN_VALUES = 4;

/// @return up to so many values, with so many digits
std::string
List(const ParameterValues& values, std::size_t limit, int digits)
{
    std::ostringstream text;
    text.precision(digits);
    const char* separator = "";
    for (const auto& [name, value] : values)
    {
        if (limit-- == 0)
        {
            return text.str() + ", ...";
        }
        text << separator << name << '=' << value;
        separator = ", ";
    }
    return text.str();
}

} // namespace

void
Audit::Trend::Add(const Outcome::Checkpoint& middle,
                  const Outcome::Checkpoint& end,
                  double Outcome::Checkpoint::*total)
{
    if (middle.seconds > 0 && end.seconds > middle.seconds)
    {
        const double rate = middle.*total / middle.seconds;
        first.Add(rate);
        rise.Add((end.*total - middle.*total) / (end.seconds - middle.seconds) - rate);
    }
}

bool
Audit::Trend::IsClear() const
{
    return std::abs(rise.GetMean()) > LARGE_TREND * first.GetMean() &&
           std::abs(rise.GetMean()) > rise.GetHalfWidth(TREND_CONFIDENCE);
}

void
Audit::Add(const Outcome& outcome, Stage stage)
{
    ++m_runs;
    for (const Warning& warning : outcome.report.warnings)
    {
        if (WarningCode::Of(warning).Has(code::MISLEADS_SEARCH))
        {
            AddWarning(warning, m_warnings);
        }
    }
    const Outcome::Checkpoint end = MakeCheckpoint(outcome.report);
    if (outcome.checkpoints.size() == 3 && !outcome.report.queues.empty())
    {
        ++m_checkedRuns;
        m_hasTraffic |= end.arrivals > 0;
        m_hasEarlyTraffic |= outcome.checkpoints[0].arrivals > 0;
        m_hasLateTraffic |= end.arrivals > outcome.checkpoints[2].arrivals;
        if (stage != Stage::FAR)
        {
            m_arrivals.Add(outcome.checkpoints[1], end, &Outcome::Checkpoint::arrivals);
            m_workload.Add(outcome.checkpoints[1], end, &Outcome::Checkpoint::workload);
        }
    }
    if (stage == Stage::ANSWER)
    {
        std::vector<double> totals = {end.arrivals, end.workload, outcome.ownCost.value_or(0)};
        for (const QueueReport& queue : outcome.report.queues)
        {
            totals.push_back(queue.loss);
        }
        for (const auto& output : outcome.outputs)
        {
            totals.push_back(output.second);
        }
        if (++m_answerRuns == 1)
        {
            m_firstTotals = totals;
        }
        m_areAlike = m_areAlike && totals == m_firstTotals;
    }
}

std::optional<Warning>
Audit::JudgeTraffic() const
{
    const auto idle = [](const char* finding, const char* advice) {
        return Warning{code::IDLE,
                       "",
                       Concat(finding, ", so costs per second are too low; ", advice)};
    };
    if (m_checkedRuns == 0)
    {
        return std::nullopt;
    }
    if (!m_hasTraffic)
    {
        return idle("no packet reached a queue while it was measured",
                    "check the sources' start times against the length of a run");
    }
    if (!m_hasEarlyTraffic)
    {
        return idle("the traffic starts after the warm-up has ended",
                    "lengthen the warm-up, or start the sources earlier");
    }
    if (!m_hasLateTraffic)
    {
        return idle("the traffic ends before the run does",
                    "shorten the runs, or let the sources go on");
    }
    for (const auto& [trend, what] :
         {std::pair(&m_arrivals, "arrival rate"), std::pair(&m_workload, "backlog")})
    {
        if (trend->IsClear())
        {
            return Warning{code::NOT_STEADY,
                           "",
                           Concat("the mean ",
                                  what,
                                  trend->rise.GetMean() > 0 ? " rises" : " falls",
                                  " from the first half of a run to the second, so the results "
                                  "hold only for runs of this length; lengthen the warm-up and the "
                                  "runs, and keep the sources going")};
        }
    }
    return std::nullopt;
}

std::vector<Warning>
Audit::GetWarnings() const
{
    std::vector<Warning> warnings = m_warnings;
    if (const std::optional<Warning> traffic = JudgeTraffic())
    {
        warnings.push_back(*traffic);
    }
    if (m_answerRuns > 1 && m_areAlike && (m_hasTraffic || m_checkedRuns == 0))
    {
        warnings.push_back({code::IDENTICAL_RUNS,
                            "",
                            "all runs at the answer came out alike, so the interval says nothing "
                            "about other traffic; the network needs something random, and a set-up "
                            "function must create its random variables itself"});
    }
    return warnings;
}

void
AdoptWarnings(const Report& report, std::vector<Warning>& warnings)
{
    for (const Warning& warning : report.warnings)
    {
        // Biases are dealt with by the choice of method, and no single run needs exact gradients.
        const bool isOfGradients = warning.IsBias() || warning.code == code::FEW_LOSSY_PERIODS ||
                                   warning.code == code::ONE_SIDED;
        if (!isOfGradients || warning.code == code::UNWATCHED_DEVICE) // which the totals lack too
        {
            AddWarning(warning, warnings);
        }
    }
}

void
WarnOfUnfinishedFlows(const TuningProblem& problem,
                      const Report& report,
                      std::vector<Warning>& warnings)
{
    const FlowTotals totals = report.GetFlowTotals();
    if (totals.finished < totals.flows && CostTerms::ReadsCompletionTimes(problem, report))
    {
        AddWarning(
            {code::UNFINISHED_FLOWS,
             "",
             Concat(totals.flows - totals.finished, " of a run's ", totals.flows) +
                 " flows did not end, and completion times leave them out; unless they are "
                 "meant to go on, this favours values that starve them, so lengthen the runs"},
            warnings);
    }
}

void
WarnOfFailures(bool wentOn, StudyResult& result)
{
    const std::vector<FailedRun>& failures = result.failures;
    if (failures.empty())
    {
        return;
    }
    std::string message = Concat(failures.size(), " of ", result.runs, " runs failed");
    message += wentOn ? " and were left out, which can bias the answer"
                      : ", and the study stopped with the results so far";
    const auto atAnswer = std::count_if(failures.begin(), failures.end(), [&](const auto& run) {
        return run.job.values == result.best && !run.job.refine;
    });
    if (atAnswer > 0)
    {
        message += Concat("; ", atAnswer, " failed at the answer itself, and its cost omits them");
    }
    result.warnings.push_back({code::FAILED_RUNS, "", message});
}

std::string
DescribeValues(const ParameterValues& values)
{
    return List(values, SHOWN_VALUES, 7);
}

std::string
DescribeChanges(const ParameterValues& values, const ParameterValues& base)
{
    ParameterValues changed;
    for (const auto& [name, value] : values)
    {
        if (value != base.at(name))
        {
            changed[name] = value;
        }
    }
    return DescribeValues(changed);
}

std::string
DescribeFailure(const FailedRun& failure)
{
    // With all digits, so that the user can repeat the run.
    const std::string values = List(failure.job.values, SIZE_MAX, 17);
    return Concat("run ", failure.job.run, " with ", values, " failed: ", failure.error);
}

} // namespace ns3::ipa
