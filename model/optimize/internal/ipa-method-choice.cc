/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-method-choice.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-binding.h"
#include "ipa-cost-terms.h"
#include "ipa-soundness.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>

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
        FindSlopeSource(problem, report) != SlopeSource::IPA)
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

} // namespace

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
    if (FindSlopeSource(m_problem, report) > (isIpa ? SlopeSource::IPA : SlopeSource::DITHER))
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
        FindSlopeSource(m_problem, report) <= SlopeSource::DITHER &&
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
