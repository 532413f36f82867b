/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SLOPE_ESTIMATOR_H
#define IPA_SLOPE_ESTIMATOR_H

#include "../../common/internal/ipa-sign-design.h"
#include "ipa-descent.h"
#include "ipa-port-responses.h"

#include "ns3/ipa-optimizer.h"

#include <optional>
#include <random>

namespace ns3::ipa
{

/// Turns runs into slopes: by their gradients, or by pairs on common random numbers that it plans.
class SlopeEstimator
{
  public:
    /**
     * @param problem a problem from BindProblem(), which must outlive the estimator
     * @param options gives the perturbation, and the seed for its directions
     * @param report any report of the model
     */
    SlopeEstimator(const TuningProblem& problem, const StudyOptions& options, const Report& report);

    /// @return the number of ports that the tunables are known to belong to
    std::size_t CountPorts() const;

    /**
     * @param method IPA or DITHER
     * @param point where the runs were
     * @param outcomes the runs, of which at least one succeeded
     * @return the mean of what their gradients say
     */
    Observation ObserveInPlace(GradientMethod method,
                               const TuningPoint& point,
                               const std::vector<Outcome>& outcomes);

    /**
     * @param method PAIRED, SPSA or ORTHOGONAL
     * @param centre a feasible point that is whole where it must be
     * @param runs a run number for each replication
     * @return the next iteration's jobs, of which each two in a row are a pair
     */
    std::vector<Job> PlanPairs(GradientMethod method,
                               const TuningPoint& centre,
                               const std::vector<uint64_t>& runs);

    /// @return the mean of what the pairs say in which both runs succeeded, if there are any
    std::optional<Observation> ObservePairs(GradientMethod method,
                                            const std::vector<Job>& jobs,
                                            const std::vector<Outcome>& outcomes);

  private:
    /// @return the direction of each tunable in the next pair
    Signs TakeSigns(GradientMethod method);

    /// @return how far a tunable is perturbed, up for the sign 1 and down for -1
    double GetReach(std::size_t tunable, double value, double sign) const;

    /// @return the centre with one tunable perturbed, as far as the constraints allow
    TuningPoint MoveOne(const TuningPoint& centre, std::size_t tunable, double sign) const;

    /// @return the centre with all tunables perturbed, each by its sign times the side
    TuningPoint MoveAll(const TuningPoint& centre, const Signs& signs, double side) const;

    const TuningProblem& m_problem; //!< The problem
    FeasibleSet m_set;              //!< What every run must satisfy
    double m_perturbation;          //!< In the first iteration
    double m_iterations{0};         //!< Planned so far
    std::mt19937_64 m_random;       //!< Not ns-3's, whose streams the runs would inherit
    PortResponses m_responses;      //!< For ORTHOGONAL and DITHER
    std::vector<Signs> m_design;    //!< The trials of the orthogonal design that are left
};

} // namespace ns3::ipa

#endif // IPA_SLOPE_ESTIMATOR_H
