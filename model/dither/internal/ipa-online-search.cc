/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-online-search.h"

#include "../../optimize/internal/ipa-binding.h"
#include "../../optimize/internal/ipa-method-choice.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MEMORY = 200; //!< Intervals in the averages; older traffic may have changed

Outcome
ToOutcome(const Report& report)
{
    Outcome outcome;
    outcome.report = report;
    return outcome;
}

} // namespace

OnlineSearch::OnlineSearch(const TuningProblem& problem, const StepRule& rule, const Report& report)
    : m_problem(BindProblem(problem, report)),
      m_descent(m_problem, rule, MEMORY),
      m_estimator(m_problem, {}, report)
{
    m_result.tunables = m_problem.tunables;
    m_result.runs = 1;
    m_result.complete = true;
}

ParameterValues
OnlineSearch::GetValues() const
{
    return m_descent.GetSet().ToValues(m_descent.GetRunPoint());
}

std::optional<Warning>
OnlineSearch::FindObstacle(const Report& report)
{
    const std::optional<Warning> bias = FindBias(m_problem, report);
    return bias ? bias : FindMissingGradient(m_problem.tunables, report, m_hasHadGradients);
}

const Iteration&
OnlineSearch::Step(const Report& slopes, const Report& whole, double seconds)
{
    const ParameterValues values = GetValues();
    m_evidence.emplace_back(m_problem, ToOutcome(whole), values).weights[0] = whole.duration;
    if (m_evidence.size() > MEMORY)
    {
        m_evidence.pop_front();
    }
    AdoptWarnings(slopes, m_result.warnings);
    m_result.history.push_back({values, m_evidence.back().levels[0], seconds});
    m_descent.Step(
        m_estimator.ObserveInPlace(m_result.method, m_descent.GetRunPoint(), {ToOutcome(slopes)}));
    return m_result.history.back();
}

void
OnlineSearch::UseDither()
{
    m_result.method = GradientMethod::DITHER;
}

void
OnlineSearch::KeepConstraints(std::vector<DitherFactor>& factors) const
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
        const double share = reach > 0 ? std::clamp(-half.GetExcess(centre) / reach, 0.0, 1.0) : 1;
        for (const auto& [i, weight] : half.weights)
        {
            double& end = getOuterEnd(i, weight);
            const double move = share * (end - centre[i]);
            end = centre[i] + (set.GetTunables()[i].integer == true ? std::trunc(move) : move);
        }
    }
}

const std::vector<Tunable>&
OnlineSearch::GetTunables() const
{
    return m_problem.tunables;
}

StudyResult
OnlineSearch::GetResult() const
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
    return result;
}

} // namespace ns3::ipa
