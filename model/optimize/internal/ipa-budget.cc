/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-budget.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr uint64_t LEAST_CONFIRMING = 2; //!< For a confidence interval
/// Three runs each at the answer, the start and two neighbours, and two to confirm the winner.
constexpr uint64_t WANTED_CLOSING = 14;
constexpr uint64_t LEAST_COMPARING = 5; //!< One run at each of them, and one more at the answer

double
CountRuns(const StudyOptions& options)
{
    if (options.runs > 0)
    {
        return static_cast<double>(options.runs) - (options.refineSeconds > 0 ? 1 : 0);
    }
    return std::floor((options.budget - options.refineSeconds) / options.runSeconds * (1 + 1e-12));
}

} // namespace

RunBudget::RunBudget(const TuningProblem& problem, const StudyOptions& options, bool mayCompare)
{
    const bool inRuns = options.runs > 0;
    const std::string budget = inRuns ? Concat("a budget of ", options.runs, " runs")
                                      : Concat("a budget of ", options.budget, " s");
    const std::string runs = inRuns ? " runs" : Concat(" runs of ", options.runSeconds, " s");
    const double count = std::max(0.0, CountRuns(options));
    Require(count < STUDY_RUN_NUMBERS, budget, " holds ", STUDY_RUN_NUMBERS, " or more", runs);

    const auto all = static_cast<uint64_t>(count);
    const uint64_t each = CountRunsPerEstimate(options.method, problem.tunables.size());
    const uint64_t least = each > 1 ? each + 1 : 1;
    closing = std::max(LEAST_CONFIRMING, static_cast<uint64_t>(options.confirmShare * count));
    Require(
        all >= least + closing,
        Concat(budget, " is too small: a study needs at least ", least + LEAST_CONFIRMING, runs),
        options.refineSeconds > 0 ? " besides the recorded run" : "");

    const uint64_t comparing = std::max(closing, std::min({WANTED_CLOSING, all / 2, all - least}));
    compares = mayCompare && options.confirmShare > 0 && comparing >= LEAST_COMPARING;
    closing = compares ? comparing : closing;
    search = all - closing;
}

uint64_t
CountRunsPerEstimate(GradientMethod method, std::size_t tunables)
{
    if (method == GradientMethod::PAIRED)
    {
        return 2 * tunables;
    }
    return method == GradientMethod::SPSA || method == GradientMethod::ORTHOGONAL ? 2 : 1;
}

} // namespace ns3::ipa
