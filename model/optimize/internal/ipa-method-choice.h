/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_METHOD_CHOICE_H
#define IPA_METHOD_CHOICE_H

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-tuning-problem.h"

#include <cstdint>
#include <optional>

namespace ns3::ipa
{

/// How many run numbers each seed has; a study has fewer runs.
constexpr uint64_t STUDY_RUN_NUMBERS = 1000000;

/// How a study divides its runs. The recorded run of the finish by replay is not among them.
struct RunBudget
{
    /**
     * @param problem the problem
     * @param options the options
     * @param mayCompare whether runs may be set aside to compare the answer with other values
     * @throws Error if the budget holds too few runs or too many
     */
    RunBudget(const TuningProblem& problem, const StudyOptions& options, bool mayCompare);

    uint64_t search;  //!< For the iterations
    uint64_t closing; //!< For comparing and confirming the answer
    bool compares;    //!< Whether the answer is to be compared
};

/// @return the runs that one estimate of all slopes takes
uint64_t CountRunsPerEstimate(GradientMethod method, std::size_t tunables);

/**
 * @param tunables the tunables
 * @param report a model's latest report
 * @param hasHadGradients whether one of its reports had any, as one with losses may not; updated
 * @return why its gradients cannot guide the tunables, if they cannot
 */
std::optional<Warning> FindMissingGradient(const std::vector<Tunable>& tunables,
                                           const Report& report,
                                           bool& hasHadGradients);

/// @return why the report's IPA gradients would give wrong slopes of the cost or a goal, if so
std::optional<Warning> FindBias(const TuningProblem& problem, const Report& report);

/// Keeps a study on the cheapest source of slopes that its runs show to be sound.
class MethodChoice
{
  public:
    /**
     * @param problem the problem, which must outlive the choice
     * @param asked the method in the study's options
     * @param isFirstPlan whether to choose as the first release did, whose journal is resumed
     */
    MethodChoice(const TuningProblem& problem, GradientMethod asked, bool isFirstPlan);

    /// @return the method in use
    GradientMethod Get() const;

    /**
     * Look at a run that was to give gradients, and leave its method if that is unsound.
     * @param outcome the run
     * @param ports the number of ports that the tunables belong to
     * @return what to tell the user, if there is news
     * @throws Error if the method was asked for, and gives no gradients at all
     */
    std::optional<Warning> Check(const Outcome& outcome, std::size_t ports);

    /// Leave dither, if that is a choice, after a run that failed. @return the news, if any
    std::optional<Warning> CheckFailure(const std::string& error);

    /// @return a warning, once, if a run after the search shows that IPA was unsound
    std::optional<Warning> CheckLate(const Report& report);

  private:
    /// @return what serves in place of IPA
    GradientMethod ChooseAfterIpa(const Outcome& outcome, std::size_t ports) const;

    /// @return why a run cannot give the method's slopes at all, if it cannot
    std::optional<Warning> FindLack(const Outcome& outcome);

    const TuningProblem& m_problem; //!< The problem
    bool m_isAutomatic;             //!< Whether the method may change
    bool m_isFirstPlan;             //!< Whether to choose as the first release did
    GradientMethod m_method;        //!< In use
    bool m_hasHadGradients{false};  //!< In any report so far
    bool m_hasWarned{false};        //!< Whether the method is known to be unsound, and still used
};

} // namespace ns3::ipa

#endif // IPA_METHOD_CHOICE_H
