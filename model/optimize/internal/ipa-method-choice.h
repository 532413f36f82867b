/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_METHOD_CHOICE_H
#define IPA_METHOD_CHOICE_H

#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-binding.h"
#include "ipa-cost-terms.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-tuning-problem.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <optional>
#include <set>

namespace ns3::ipa
{

/// How many run numbers each seed has; a study has fewer runs.
constexpr uint64_t STUDY_RUN_NUMBERS = 1000000;

/// @return the runs that one estimate of all slopes takes
inline uint64_t
CountRunsPerEstimate(GradientMethod method, std::size_t tunables)
{
    if (method == GradientMethod::PAIRED)
    {
        return 2 * tunables;
    }
    return method == GradientMethod::SPSA || method == GradientMethod::ORTHOGONAL ? 2 : 1;
}

/// How a study divides its runs. The recorded run of the finish by replay is not among them.
struct RunBudget
{
    /**
     * @param problem the problem
     * @param options the options
     * @param mayCompare whether runs may be set aside to compare the answer with other values
     * @throws Error if the budget holds too few runs or too many
     */
    RunBudget(const TuningProblem& problem, const StudyOptions& options, bool mayCompare)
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
        Require(all >= least + closing,
                Concat(budget,
                       " is too small: a study needs at least ",
                       least + LEAST_CONFIRMING,
                       runs),
                options.refineSeconds > 0 ? " besides the recorded run" : "");

        const uint64_t comparing =
            std::max(closing, std::min({WANTED_CLOSING, all / 2, all - least}));
        compares = mayCompare && options.confirmShare > 0 && comparing >= LEAST_COMPARING;
        closing = compares ? comparing : closing;
        search = all - closing;
    }

    uint64_t search;  //!< For the iterations
    uint64_t closing; //!< For comparing and confirming the answer
    bool compares;    //!< Whether the answer is to be compared

  private:
    static constexpr uint64_t LEAST_CONFIRMING = 2; //!< For a confidence interval
    /// Three runs each at the answer, the start and two neighbours, and two to confirm the winner.
    static constexpr uint64_t WANTED_CLOSING = 14;
    /// One run at each of them, and one more at the answer
    static constexpr uint64_t LEAST_COMPARING = 5;

    static double CountRuns(const StudyOptions& options)
    {
        if (options.runs > 0)
        {
            return static_cast<double>(options.runs) - (options.refineSeconds > 0 ? 1 : 0);
        }
        return std::floor((options.budget - options.refineSeconds) / options.runSeconds *
                          (1 + 1e-12));
    }
};

/// Keeps a study on the cheapest source of slopes that its runs show to be sound.
class MethodChoice
{
  public:
    /**
     * @param problem the problem, which must outlive the choice
     * @param asked the method in the study's options
     * @param isFirstPlan whether to choose as the first release did, whose journal is resumed
     */
    MethodChoice(const TuningProblem& problem, GradientMethod asked, bool isFirstPlan)
        : m_problem(problem),
          m_isAutomatic(asked == GradientMethod::AUTOMATIC),
          m_isFirstPlan(isFirstPlan),
          m_method(m_isAutomatic ? GradientMethod::IPA : asked)
    {
    }

    /// @return the method in use
    GradientMethod Get() const
    {
        return m_method;
    }

    /**
     * Look at a run that was to give gradients, and leave its method if that is unsound.
     * @param outcome the run
     * @param ports the number of ports that the tunables belong to
     * @return what to tell the user, if there is news
     * @throws Error if the method was asked for, and gives no gradients at all
     */
    std::optional<Warning> Check(const Outcome& outcome, std::size_t ports)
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

    /// Leave dither, if that is a choice, after a run that failed. @return the news, if any
    std::optional<Warning> CheckFailure(const std::string& error)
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

    /// @return a warning, once, if a run after the search shows that IPA was unsound
    std::optional<Warning> CheckLate(const Report& report)
    {
        std::optional<Warning> bias;
        if (m_method == GradientMethod::IPA && !m_hasWarned)
        {
            bias = FindBias(m_problem, report);
        }
        if (bias)
        {
            bias->message +=
                ", but that showed only after the search, so the answer may be off; set "
                "the method to paired runs";
            m_hasWarned = true;
        }
        return bias;
    }

  private:
    /// Tunables, where common random numbers cancel the noise
    static constexpr std::size_t MOST_PAIRED = 3;
    static constexpr std::size_t MOST_PAIRED_UNDER_TCP = 2; //!< Where they hardly do

    static const char* Explain(GradientMethod method)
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
    static std::optional<Warning> FindDitherFault(const TuningProblem& problem,
                                                  const Report& report)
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
                return Warning{code::NO_DITHER,
                               "",
                               Concat("dither does not serve, as ", row.cause)};
            }
        }
        return std::nullopt;
    }

    /// @return the report with only those signs of bias that the first release acted on
    static Report ForgetLaterBiases(Report report)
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

    /// @return what serves in place of IPA
    GradientMethod ChooseAfterIpa(const Outcome& outcome, std::size_t ports) const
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

    /// @return why a run cannot give the method's slopes at all, if it cannot
    std::optional<Warning> FindLack(const Outcome& outcome)
    {
        const Report& report = outcome.report;
        const bool isIpa = m_method == GradientMethod::IPA;
        if (outcome.ownCost)
        {
            return Warning{code::NO_GRADIENT, "", "a cost that the runs return has no gradient"};
        }
        if (CostTerms::FindSource(m_problem, report) >
            (isIpa ? SlopeSource::IPA : SlopeSource::DITHER))
        {
            return Warning{code::NO_GRADIENT,
                           "",
                           "runs give no gradient of a measure in the cost or a goal"};
        }
        const auto isDithered = [](const Gradient& gradient) {
            return gradient.method == "dither";
        };
        if (!isIpa && std::none_of(report.gradients.begin(), report.gradients.end(), isDithered))
        {
            return Warning{code::NO_DITHER, "", "the runs cannot dither these tunables"};
        }
        return FindMissingGradient(m_problem.tunables, report, m_hasHadGradients);
    }

    const TuningProblem& m_problem; //!< The problem
    bool m_isAutomatic;             //!< Whether the method may change
    bool m_isFirstPlan;             //!< Whether to choose as the first release did
    GradientMethod m_method;        //!< In use
    bool m_hasHadGradients{false};  //!< In any report so far
    bool m_hasWarned{false};        //!< Whether the method is known to be unsound, and still used
};

} // namespace ns3::ipa

#endif // IPA_METHOD_CHOICE_H
