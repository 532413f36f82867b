/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-runs.h"

#include "../../common/internal/ipa-interrupt.h"
#include "../../report/internal/ipa-flow-name.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-size-review.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr uint64_t RUNS_PER_CURVE = 24;   //!< By default
constexpr uint64_t RUNS_TO_CHECK = 8;     //!< More by default, for several answers together
constexpr uint64_t POINTS_PER_CURVE = 16; //!< Beyond which further runs repeat the same values
constexpr uint64_t MOST_CHECKS = 4;       //!< Of several answers together
constexpr uint64_t RUN_NUMBERS = 1000000; //!< For each of the program's own
constexpr double MOST_BYTES = 0.9; //!< The share of the payload for which the sinks must account

/// @return what all sinks have received, or 0 if there was no warm-up
double
GetSinkBytes(const Outcome& outcome)
{
    const auto bytes = outcome.outputs.find(SINK_BYTES);
    return bytes != outcome.outputs.end() ? bytes->second : 0;
}

bool
CanShareRuns(const SizedSetting& a, const SizedSetting& b)
{
    const auto actsAnywhere = [](const std::string& name) {
        return IsFlagName(name) || ParameterName::Parse(name).kind == ParameterKind::CONFIG_PATH;
    };
    return a.port != b.port && !actsAnywhere(a.parameter.name) && !actsAnywhere(b.parameter.name);
}

std::string
DescribeJob(const Job& job)
{
    std::vector<std::string> values;
    for (const auto& [name, value] : job.values)
    {
        values.push_back(Concat(name, '=', value));
    }
    return ListNames(values, 3);
}

} // namespace

SizeByRuns::SizeByRuns(const RunReply& first,
                       const std::vector<SizedSetting>& settings,
                       uint64_t runs)
    : m_first(first)
{
    for (const FlowReport& flow : first.outcome.report.flows)
    {
        if (flow.fct)
        {
            m_ending.insert(NameFlow(flow));
        }
    }
    for (const SizedSetting& setting : settings)
    {
        auto group = std::find_if(m_groups.begin(), m_groups.end(), [&](const auto& others) {
            return std::all_of(others.begin(), others.end(), [&](const SizedSetting& other) {
                return CanShareRuns(setting, other);
            });
        });
        (group != m_groups.end() ? *group : m_groups.emplace_back()).push_back(setting);
    }
    const bool areSeveral = settings.size() > 1;
    m_budget =
        runs > 0 ? runs : RUNS_PER_CURVE * m_groups.size() + (areSeveral ? RUNS_TO_CHECK : 0);
    const uint64_t each = m_budget / m_groups.size();
    const uint64_t repeats = each < 8 ? 1 : std::max<uint64_t>(2, each / POINTS_PER_CURVE);
    m_checks = areSeveral ? std::clamp<uint64_t>(m_budget / repeats / 4, 1, MOST_CHECKS) : 0;
    for (uint64_t r = 0; r < repeats; ++r)
    {
        m_runNumbers.push_back(r == 0 ? FIRST_RUN : first.run * RUN_NUMBERS + r);
    }
}

uint64_t
SizeByRuns::GetBudget() const
{
    return m_budget;
}

void
SizeByRuns::Run(Executor& executor, SizeResult& result)
{
    std::vector<std::vector<SizeCurve>> groups;
    std::vector<std::string> untried;
    const auto collect = [&] {
        for (const std::vector<SizeCurve>& curves : std::exchange(groups, {}))
        {
            for (const SizeCurve& curve : curves)
            {
                if (!curve.GetPoints().empty())
                {
                    result.answers.push_back({curve, curve.Recommend()});
                }
                else
                {
                    untried.push_back(curve.GetSetting().parameter.name);
                }
            }
        }
    };
    try
    {
        for (const std::vector<SizedSetting>& settings : m_groups)
        {
            const uint64_t left =
                m_budget - std::min(m_budget, m_used + m_checks * m_runNumbers.size());
            const uint64_t share = left / (m_groups.size() - groups.size());
            std::vector<SizeCurve>& curves = groups.emplace_back();
            for (const SizedSetting& setting : settings)
            {
                curves.emplace_back(setting, result.keep, false);
            }
            Search(curves, share, executor);
        }
        collect();
        const auto hasCurve = [](const SizeAnswer& a) { return a.curve.GetPoints().size() > 1; };
        Require(m_failures.empty() ||
                    std::any_of(result.answers.begin(), result.answers.end(), hasCurve),
                "the runs with other values failed; ",
                m_failures.empty() ? "" : m_failures[0]);
        if (!untried.empty())
        {
            const std::string lack = "no run gave a result for " + ListNames(untried);
            Require(!result.answers.empty(), "--runs: too few, since ", lack);
            m_warnings.push_back({"untried", "", "Raise --runs: " + lack + "."});
        }
        CheckTogether(result, (m_budget - m_used) / m_runNumbers.size(), [&](const auto& values) {
            return Read(values, result.answers, executor);
        });
    }
    catch (const Interrupted&)
    {
        collect();
        result.isComplete = false;
    }

    result.warnings.insert(result.warnings.end(), m_warnings.begin(), m_warnings.end());
    if (!m_failures.empty())
    {
        result.warnings.push_back({"failed-runs",
                                   "",
                                   Concat(m_failures.size(), " of ", m_used, " runs failed and ") +
                                       "are left out; " + m_failures[0]});
    }
    if (m_groups[0].size() > 1)
    {
        result.warnings.push_back(
            {"shared-runs",
             "",
             "The ports were varied in the same runs, so where they carry the same flows, each "
             "curve shows the others' effect too. --vary=NAME draws one with the others "
             "unchanged."});
    }
}

void
SizeByRuns::Search(std::vector<SizeCurve>& curves, uint64_t runs, Executor& executor)
{
    const uint64_t last = m_used + runs;
    std::vector<double> present;
    for (SizeCurve& curve : curves)
    {
        const SizedSetting& setting = curve.GetSetting();
        if (setting.ShowsPresent())
        {
            present.push_back(setting.parameter.value);
            curve.Add(present.back(), FIRST_RUN, Read(m_first.outcome, setting.port));
        }
    }
    if (present.size() == curves.size() && m_used + m_runNumbers.size() - 1 <= last)
    {
        Try({present}, curves, executor);
    }
    while (true)
    {
        std::vector<std::vector<double>> proposals;
        std::size_t count = 0;
        for (const SizeCurve& curve : curves)
        {
            proposals.push_back(curve.Propose((last - m_used) / m_runNumbers.size()));
            count = std::max(count, proposals.back().size());
        }
        if (count == 0)
        {
            return;
        }
        // A curve that needs no more values waits at its answer so far, or high up at first.
        std::vector<std::vector<double>> points(count);
        for (std::size_t c = 0; c < curves.size(); ++c)
        {
            const bool hasCurve = curves[c].GetPoints().size() > 1;
            proposals[c].insert(proposals[c].begin(),
                                count - proposals[c].size(),
                                hasCurve ? curves[c].Recommend() : curves[c].GetSetting().upper);
            for (std::size_t p = 0; p < count; ++p)
            {
                points[p].push_back(proposals[c][p]);
            }
        }
        Try(points, curves, executor);
    }
}

void
SizeByRuns::Try(const std::vector<std::vector<double>>& points,
                std::vector<SizeCurve>& curves,
                Executor& executor)
{
    std::vector<Job> jobs;
    std::vector<std::vector<double>> pointOfJob;
    for (const std::vector<double>& point : points)
    {
        ParameterValues values;
        bool isPresent = true;
        for (std::size_t c = 0; c < curves.size(); ++c)
        {
            values.merge(curves[c].GetSetting().At(point[c]));
            isPresent &= point[c] == curves[c].GetSetting().parameter.value;
        }
        for (std::size_t r = isPresent ? 1 : 0; r < m_runNumbers.size(); ++r)
        {
            jobs.push_back({values, m_runNumbers[r]});
            pointOfJob.push_back(point);
        }
    }

    // Readings are added in the order of the jobs, so that the workers' timing cannot matter.
    std::map<std::size_t, std::vector<PortReading>> readings;
    const auto add = [&] {
        for (const auto& [j, atPorts] : readings)
        {
            for (std::size_t c = 0; c < curves.size(); ++c)
            {
                atPorts.empty() ? curves[c].AddFailure(pointOfJob[j][c])
                                : curves[c].Add(pointOfJob[j][c], jobs[j].run, atPorts[c]);
            }
        }
    };
    try
    {
        Execute(jobs, executor, [&](std::size_t j, const Outcome& outcome) {
            std::vector<PortReading>& atPorts = readings[j];
            for (std::size_t c = 0; c < curves.size() && outcome.error.empty(); ++c)
            {
                atPorts.push_back(Read(outcome, curves[c].GetSetting().port));
            }
        });
    }
    catch (const Interrupted&)
    {
        add();
        throw;
    }
    add();
}

std::vector<PortReading>
SizeByRuns::Read(const ParameterValues& values,
                 const std::vector<SizeAnswer>& answers,
                 Executor& executor)
{
    std::vector<Job> jobs;
    for (const uint64_t run : m_runNumbers)
    {
        jobs.push_back({values, run});
    }
    std::vector<std::vector<PortReading>> runs(answers.size(),
                                               std::vector<PortReading>(jobs.size()));
    bool hasFailed = false;
    Execute(jobs, executor, [&](std::size_t j, const Outcome& outcome) {
        hasFailed |= !outcome.error.empty();
        for (std::size_t a = 0; a < answers.size() && !hasFailed; ++a)
        {
            runs[a][j] = Read(outcome, answers[a].curve.GetSetting().port);
        }
    });
    std::vector<PortReading> means;
    std::transform(runs.begin(), runs.end(), std::back_inserter(means), AverageReadings);
    return hasFailed ? std::vector<PortReading>() : means;
}

void
SizeByRuns::Execute(const std::vector<Job>& jobs,
                    Executor& executor,
                    const Executor::Receiver& receive)
{
    std::map<std::size_t, Outcome> notes; // in the order of the jobs
    executor.Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
        ++m_used;
        notes[j].error = outcome.error;
        notes[j].report.warnings = outcome.report.warnings;
        receive(j, outcome);
    });
    for (const auto& [j, outcome] : notes)
    {
        MergeWarnings(outcome.report.warnings, m_warnings);
        if (!outcome.error.empty())
        {
            m_failures.push_back(Concat("with ", DescribeJob(jobs[j]), ", ", outcome.error));
        }
    }
}

PortReading
SizeByRuns::Read(const Outcome& outcome, const std::string& port) const
{
    const Report& report = outcome.report;
    // A port that carries only acknowledgements is judged by all flows.
    const Report& first = m_first.outcome.report;
    const std::string scope = first.GetFlowTotals(port).receivedBytes > 0 ? port : "*";
    const FlowTotals totals = report.GetFlowTotals(scope);
    const QueueReport& queue = report.GetQueue(port);
    PortReading reading;
    reading.loss = queue.loss;
    reading.bytes = first.flows.empty() ? queue.sentBytes : totals.receivedBytes;
    // A run that ends by itself ends with some timer, which says nothing about its traffic.
    reading.goodput = 8 * reading.bytes / (m_first.ranOut ? first.duration : report.duration);
    // The slower a fixed transfer starts, the more of it is left after the warm-up. Only the bytes
    // of the whole run show that its size is fixed.
    if (GetSinkBytes(m_first.outcome) > MOST_BYTES * first.GetFlowTotals("*").receivedBytes)
    {
        reading.bytes = GetSinkBytes(outcome);
    }
    reading.delay = totals.receivedPackets > 0 ? totals.delay : NAN;
    reading.p99Delay = totals.receivedPackets > 0 ? totals.p99Delay : NAN;
    SampleMean times;
    for (const FlowReport& flow : report.flows)
    {
        if (flow.receivedPackets > 1 &&
            (scope == "*" || std::count(flow.queues.begin(), flow.queues.end(), port) > 0))
        {
            reading.transferTime += (flow.end - flow.start) / static_cast<double>(totals.flows);
            // One that ended in the first run counts also where it is too slow to end.
            if (flow.protocol == "tcp" && (flow.fct || m_ending.count(NameFlow(flow)) > 0))
            {
                times.Add(flow.end - flow.start);
            }
        }
    }
    reading.fct = times.GetCount() > 0 ? times.GetMean() : NAN;
    return reading;
}

} // namespace ns3::ipa
