/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-sweep.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-audit.h"
#include "ipa-method-choice.h"
#include "ipa-review.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <cmath>

namespace ns3::ipa
{

namespace
{

std::vector<Job>
PlanSweep(const TuningProblem& problem,
          const std::vector<ParameterValues>& points,
          uint32_t replications,
          uint64_t seed)
{
    Require(replications > 0 && points.size() * replications < STUDY_RUN_NUMBERS,
            "a sweep has at least one run at each point, and fewer than ",
            STUDY_RUN_NUMBERS,
            " in all");
    std::vector<Job> jobs;
    for (const ParameterValues& point : points)
    {
        for (const Tunable& tunable : problem.tunables)
        {
            Require(point.count(tunable.name) > 0,
                    Concat("a point of the sweep has no value for '", tunable.name, "'"));
        }
        for (uint32_t r = 0; r < replications; ++r)
        {
            // Studies count up through this range, so a sweep counts down.
            jobs.push_back({point, (seed + 1) * STUDY_RUN_NUMBERS - r});
        }
    }
    return jobs;
}

} // namespace

SweepResult
SweepPoints(const TuningProblem& problem,
            const std::vector<ParameterValues>& points,
            uint32_t replications,
            uint64_t seed,
            Executor& executor)
{
    const std::vector<Job> jobs = PlanSweep(problem, points, replications, seed);
    std::vector<double> costs(jobs.size());
    SweepResult result;
    Audit audit;
    executor.Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
        const auto fail = [&](const std::string& error) {
            Fail("in the sweep, ", DescribeFailure({jobs[j], error}));
        };
        if (!outcome.error.empty())
        {
            fail(outcome.error);
        }
        Require(outcome.ownCost || !problem.cost.Describe().empty(),
                "there is nothing to sweep: the problem's cost is empty and the set-up gives none");
        costs[j] = EvaluateCriteria(problem, outcome, jobs[j].values)[0];
        if (!std::isfinite(costs[j]))
        {
            fail("its cost is not a finite number");
        }
        // The points share their random numbers, so only one can serve as a sample of runs.
        const bool isLast = j / replications + 1 == points.size();
        audit.Add(outcome, isLast ? Audit::Stage::NEAR : Audit::Stage::FAR);
        AdoptWarnings(outcome.report, result.warnings);
        WarnOfUnfinishedFlows(problem, outcome.report, result.warnings);
    });
    MergeWarnings(audit.GetWarnings(), result.warnings);
    for (std::size_t p = 0; p < points.size(); ++p)
    {
        SampleMean mean;
        for (uint32_t r = 0; r < replications; ++r)
        {
            mean.Add(costs[p * replications + r]);
        }
        result.costs.push_back({mean.GetMean(), mean.GetHalfWidth()});
    }
    return result;
}

} // namespace ns3::ipa
