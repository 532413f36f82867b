/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ONLINE_SEARCH_H
#define IPA_ONLINE_SEARCH_H

#include "../../optimize/internal/ipa-descent.h"
#include "../../optimize/internal/ipa-review.h"
#include "../../optimize/internal/ipa-slope-estimator.h"
#include "ipa-dither-log.h"

#include "ns3/ipa-optimizer.h"

#include <deque>
#include <optional>

namespace ns3::ipa
{

/// The search of the online controller: a step for each interval of one run, without an end.
class OnlineSearch
{
  public:
    /**
     * @param problem what to tune
     * @param rule the step rule
     * @param report a report of the network that holds every tunable
     * @throws Error if the problem does not fit the report
     */
    OnlineSearch(const TuningProblem& problem, const StepRule& rule, const Report& report);

    OnlineSearch(const OnlineSearch&) = delete;
    OnlineSearch& operator=(const OnlineSearch&) = delete;

    /// @return the values for the next interval
    ParameterValues GetValues() const;

    /// @return why an interval's IPA gradients cannot guide the tunables, if they cannot
    std::optional<Warning> FindObstacle(const Report& report);

    /**
     * Score an interval at the present values, and step.
     * @param slopes a report of it with gradients
     * @param whole its totals, with the time that the first report leaves out
     * @param seconds the simulated time so far
     * @return the iteration
     */
    const Iteration& Step(const Report& slopes, const Report& whole, double seconds);

    /// From now on the reports bring gradients by dither.
    void UseDither();

    /**
     * Narrow dither's ranges until any mix of their ends keeps the constraints that hold in every
     * run. A tunable on such a constraint then moves only away from it.
     * @param factors a range about the present value of each tunable, in order
     */
    void KeepConstraints(std::vector<DitherFactor>& factors) const;

    /// @return the tunables, bound to the network
    const std::vector<Tunable>& GetTunables() const;

    /// @return the result so far, without its simulated seconds
    StudyResult GetResult() const;

  private:
    TuningProblem m_problem;         //!< Bound to the network
    Descent m_descent;               //!< The iterates
    SlopeEstimator m_estimator;      //!< Turns reports into slopes
    std::deque<Evidence> m_evidence; //!< From the latest intervals
    StudyResult m_result;            //!< So far
    bool m_hasHadGradients{false};   //!< In any report so far
};

} // namespace ns3::ipa

#endif // IPA_ONLINE_SEARCH_H
