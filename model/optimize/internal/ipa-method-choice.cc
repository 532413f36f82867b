/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-method-choice.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-binding.h"
#include "ipa-cost-terms.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_PAIRED = 3; //!< Tunables, where common random numbers cancel the noise
constexpr std::size_t MOST_PAIRED_UNDER_TCP = 2; //!< Where they hardly do

const char*
Explain(GradientMethod method)
{
    switch (method)
    {
    case GradientMethod::PAIRED:
        return "compares pairs of runs that differ in one tunable";
    case GradientMethod::DITHER:
        return "dithers: it moves all tunables up and down within each run";
    default:
        return "compares pairs of runs that differ in all tunables";
    }
}

/// @return why dithered gradients cannot be trusted, if they cannot
std::optional<Warning>
FindDitherFault(const TuningProblem& problem, const Report& report)
{
    if (report.HasWarning(code::DITHER_FLOWS) &&
        CostTerms::FindSource(problem, report) != SlopeSource::IPA)
    {
        return Warning{code::NO_DITHER,
                       "",
                       "dither does not serve, as some flows are too short for it"};
    }
    for (const Warning& warning : report.warnings)
    {
        if (const WarningCode row = WarningCode::Of(warning); row.Has(code::SPOILS_DITHER))
        {
            return Warning{code::NO_DITHER, "", Concat("dither does not serve, as ", row.cause)};
        }
    }
    return std::nullopt;
}

/// @return the report with only those signs of bias that the first release acted on
Report
ForgetLaterBiases(Report report)
{
    const std::set<std::string> codes = {code::CLOSED_LOOP,
                                         code::AQM,
                                         code::PAUSE,
                                         code::NOT_FIFO,
                                         code::CHANGING_ROUTES,
                                         code::CHANGING_RATE};
    const auto isLater = [&codes](const Warning& warning) {
        return codes.count(warning.code) == 0;
    };
    std::vector<Warning>& warnings = report.warnings;
    warnings.erase(std::remove_if(warnings.begin(), warnings.end(), isLater), warnings.end());
    for (Gradient& gradient : report.gradients)
    {
        gradient.biased = false;
    }
    return report;
}

/**
 * What a tunable saves from loss at one queue may arrive at any other, which reports do not show.
 * @return the first queue where that could change a slope of the cost by a large share
 */
std::optional<std::string>
FindMovingArrivals(const Cost& cost, const std::vector<Tunable>& tunables, const Report& report)
{
    constexpr double largeShare = 0.25;
    const std::map<std::string, double> weights = CostTerms::WeighArrivals(cost, report);
    for (std::size_t i = 0; !weights.empty() && i < tunables.size(); ++i)
    {
        const Parameter* parameter = FindParameter(report, tunables[i].name);
        if (!parameter)
        {
            continue;
        }
        std::map<std::string, double> savedAt;
        double saved = 0;
        for (const Gradient& gradient : report.gradients)
        {
            if (gradient.parameter == parameter->name)
            {
                saved += savedAt[gradient.queue] = std::abs(gradient.loss);
            }
        }
        const Slope slope = cost.Differentiate(report, {tunables[i].name})[0];
        for (const auto& [queue, weight] : weights)
        {
            const bool isOwn = ParameterName::Parse(parameter->name).owner == queue;
            if (!isOwn &&
                weight * (saved - savedAt[queue]) > largeShare * (slope.falling + slope.rising))
            {
                return queue;
            }
        }
    }
    return std::nullopt;
}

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

std::optional<Warning>
FindMissingGradient(const std::vector<Tunable>& tunables,
                    const Report& report,
                    bool& hasHadGradients)
{
    for (const Tunable& tunable : tunables)
    {
        if (!FindParameter(report, tunable.name))
        {
            return Warning{code::NO_GRADIENT,
                           "",
                           "runs give no gradient for '" + tunable.name + "'"};
        }
    }
    const auto isLossy = [](const QueueReport& queue) { return queue.loss > 0; };
    hasHadGradients = hasHadGradients || !report.gradients.empty();
    if (!hasHadGradients && std::any_of(report.queues.begin(), report.queues.end(), isLossy))
    {
        return Warning{code::NO_GRADIENT, "", "runs give no gradients"};
    }
    return std::nullopt;
}

std::optional<Warning>
FindBias(const TuningProblem& problem, const Report& report)
{
    const bool tunesRate =
        std::any_of(problem.tunables.begin(), problem.tunables.end(), [](const Tunable& tunable) {
            return ParameterName::Parse(tunable.name).kind == ParameterKind::RATE;
        });
    for (const Warning& warning : report.warnings)
    {
        if (warning.IsBias() && (tunesRate || warning.code != code::COARSE_CLOCK))
        {
            return Warning{warning.code,
                           warning.queue,
                           "the gradients of single runs (IPA) are unsound here (" + warning.code +
                               ")"};
        }
    }
    for (const Gradient& gradient : report.gradients)
    {
        const auto isItsTunable = [&](const Tunable& tunable) {
            const Parameter* parameter = FindParameter(report, tunable.name);
            return parameter && parameter->name == gradient.parameter;
        };
        if (gradient.biased &&
            std::any_of(problem.tunables.begin(), problem.tunables.end(), isItsTunable))
        {
            return Warning{code::NO_GRADIENT,
                           gradient.queue,
                           "the IPA gradient by " + gradient.parameter + " is biased"};
        }
    }
    if (CostTerms::FindSource(problem, report) != SlopeSource::IPA)
    {
        return Warning{
            code::NO_GRADIENT,
            "",
            "IPA has gradients only of loss and backlog, and the cost or a goal needs more"};
    }
    for (const Cost* criterion : ListCriteria(problem))
    {
        if (const auto queue = FindMovingArrivals(*criterion, problem.tunables, report))
        {
            return Warning{code::NO_GRADIENT,
                           *queue,
                           "a function hinges on the arrivals at " + *queue +
                               ", which have no IPA gradient"};
        }
    }
    return std::nullopt;
}

MethodChoice::MethodChoice(const TuningProblem& problem, GradientMethod asked, bool isFirstPlan)
    : m_problem(problem),
      m_isAutomatic(asked == GradientMethod::AUTOMATIC),
      m_isFirstPlan(isFirstPlan),
      m_method(m_isAutomatic ? GradientMethod::IPA : asked)
{
}

GradientMethod
MethodChoice::Get() const
{
    return m_method;
}

std::optional<Warning>
MethodChoice::FindLack(const Outcome& outcome)
{
    const Report& report = outcome.report;
    const bool isIpa = m_method == GradientMethod::IPA;
    if (outcome.ownCost)
    {
        return Warning{code::NO_GRADIENT, "", "a cost that the runs return has no gradient"};
    }
    if (CostTerms::FindSource(m_problem, report) > (isIpa ? SlopeSource::IPA : SlopeSource::DITHER))
    {
        return Warning{code::NO_GRADIENT,
                       "",
                       "runs give no gradient of a measure in the cost or a goal"};
    }
    const auto isDithered = [](const Gradient& gradient) { return gradient.method == "dither"; };
    if (!isIpa && std::none_of(report.gradients.begin(), report.gradients.end(), isDithered))
    {
        return Warning{code::NO_DITHER, "", "the runs cannot dither these tunables"};
    }
    return FindMissingGradient(m_problem.tunables, report, m_hasHadGradients);
}

GradientMethod
MethodChoice::ChooseAfterIpa(const Outcome& outcome, std::size_t ports) const
{
    const Report& report = outcome.report;
    const bool isByPort = !m_isFirstPlan && ports > 1 && !m_problem.cost.Describe().empty();
    const std::size_t mostPaired =
        isByPort && report.HasWarning(code::CLOSED_LOOP) ? MOST_PAIRED_UNDER_TCP : MOST_PAIRED;
    // A constraint that binds ties joint perturbations together, which biases their slopes.
    const auto binds = [this](const LinearConstraint& constraint) {
        return constraint.inEveryRun && (constraint.weights.size() > 1 || m_isFirstPlan);
    };
    if (m_problem.tunables.size() <= mostPaired ||
        std::any_of(m_problem.constraints.begin(), m_problem.constraints.end(), binds))
    {
        return GradientMethod::PAIRED;
    }
    if (m_isFirstPlan)
    {
        return GradientMethod::SPSA;
    }
    const auto isAtPort = [&report](const Tunable& t) {
        return !FindPorts(report, t.name).empty();
    };
    const bool mayDither =
        !outcome.checkpoints.empty() && !outcome.ownCost &&
        CostTerms::FindSource(m_problem, report) <= SlopeSource::DITHER &&
        std::all_of(m_problem.tunables.begin(), m_problem.tunables.end(), isAtPort);
    return mayDither ? GradientMethod::DITHER : GradientMethod::ORTHOGONAL;
}

std::optional<Warning>
MethodChoice::Check(const Outcome& outcome, std::size_t ports)
{
    const bool isIpa = m_method == GradientMethod::IPA;
    if (m_hasWarned || (!isIpa && m_method != GradientMethod::DITHER))
    {
        return std::nullopt;
    }
    const std::optional<Warning> lack = FindLack(outcome);
    // An older journal holds the runs of a search that overlooked some biases. CheckLate() does
    // not.
    const Report& report = m_isFirstPlan ? ForgetLaterBiases(outcome.report) : outcome.report;
    const std::optional<Warning> bias =
        isIpa ? FindBias(m_problem, report) : FindDitherFault(m_problem, report);
    if (!lack && !bias)
    {
        return std::nullopt;
    }
    Warning warning = bias ? *bias : *lack;
    if (m_isAutomatic)
    {
        m_method = isIpa ? ChooseAfterIpa(outcome, ports) : GradientMethod::ORTHOGONAL;
        warning.message += Concat(", so the study ", Explain(m_method));
        return warning;
    }
    const char* name = isIpa ? "IPA" : "dither";
    if (lack)
    {
        Fail(name, " was asked for, but ", lack->message);
    }
    warning.message +=
        Concat(", but ", name, " was asked for, so the answer may be far from the optimum");
    m_hasWarned = true;
    return warning;
}

std::optional<Warning>
MethodChoice::CheckFailure(const std::string& error)
{
    if (!m_isAutomatic || m_method != GradientMethod::DITHER)
    {
        return std::nullopt;
    }
    m_method = GradientMethod::ORTHOGONAL;
    return Warning{
        code::NO_DITHER,
        "",
        Concat("a run failed with dither (", error, "), so the study ", Explain(m_method))};
}

std::optional<Warning>
MethodChoice::CheckLate(const Report& report)
{
    std::optional<Warning> bias;
    if (m_method == GradientMethod::IPA && !m_hasWarned)
    {
        bias = FindBias(m_problem, report);
    }
    if (bias)
    {
        bias->message += ", but that showed only after the search, so the answer may be off; set "
                         "the method to paired runs";
        m_hasWarned = true;
    }
    return bias;
}

} // namespace ns3::ipa
