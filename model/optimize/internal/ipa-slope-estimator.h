/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SLOPE_ESTIMATOR_H
#define IPA_SLOPE_ESTIMATOR_H

#include "../../common/internal/ipa-sign-design.h"
#include "ipa-descent.h"

#include "ns3/ipa-executor.h"
#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-tuning-problem.h"

#include <map>
#include <optional>
#include <random>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * Keeps the noise of one tuned port out of the slopes of the others.
 *
 * When all tunables are perturbed at once, the change in the cost holds the effects and the noise
 * of every port. But most of a tunable's effect is at its own port, and on the flows that pass it.
 * So the change is split into parts by port. A tunable's slope takes its own parts and those that
 * belong to no tunable. It takes another tunable's part only once the earlier estimates show
 * clearly that it moves that part. What is left out is therefore no larger than the noise.
 */
class PortResponses
{
  public:
    /// For each tunable, a slope of each criterion.
    using Slopes = std::vector<std::vector<Slope>>;

    /**
     * @param problem a problem from BindProblem(), which must outlive this object
     * @param report any report of the model
     */
    PortResponses(const TuningProblem& problem, const Report& report);

    /// @return the number of ports that the tunables are known to belong to
    std::size_t CountPorts() const;

    /**
     * @param a the values of one run
     * @param atA its outcome
     * @param b the values of another, in which all tunables were perturbed the other way
     * @param atB its outcome
     * @return the slopes; zero for a tunable that is the same in both
     */
    Slopes FromPair(const ParameterValues& a,
                    const Outcome& atA,
                    const ParameterValues& b,
                    const Outcome& atB);

    /// @return the slopes from a report with dithered gradients of all tunables
    Slopes FromGradients(const Report& report);

  private:
    /// A part of a report: the totals of one tuned port, and the flows that pass just these ports.
    using Part = std::set<std::string>;

    /// A change in each criterion, with its falling and rising terms apart.
    using Change = std::vector<Slope>;

    /// The estimates of one cross term. Later ones count more, as they are nearer the answer.
    class CrossTerm
    {
      public:
        /// Add an estimate.
        void Add(double estimate);

        /// @return whether the estimates so far show that the term is not zero
        bool IsClear() const;

      private:
        double m_count{0};   //!< Of the estimates; the k-th has the weight k
        double m_sum{0};     //!< Weighted
        double m_squares{0}; //!< Weighted
    };

    /// @return false for a limit that turned no packet away, whose slope would be pure noise
    bool MayHaveActed(std::size_t tunable, const Report& report) const;

    /// @return the tuned ports among a flow's
    Part FindPart(const FlowReport& flow) const;

    /// @return the parts of a report
    std::set<Part> ListParts(const Report& report) const;

    /// Replace one part of a report by that of another.
    void Replace(const Part& part, const Report& from, Report& report) const;

    /// @return how the criteria of a run change if one part at a time is that of another report
    std::map<Part, Change> SplitChange(const Report& to,
                                       const Outcome& from,
                                       const ParameterValues& values) const;

    /**
     * @param tunable a tunable
     * @param criterion a criterion
     * @param change the change in it
     * @param parts the changes that are known to come from each part
     * @param scale what turns a change into one per relative change of the tunable
     * @return the terms of the change that are put down to the tunable
     */
    Slope Select(std::size_t tunable,
                 std::size_t criterion,
                 double change,
                 const std::map<Part, Change>& parts,
                 double scale);

    const TuningProblem& m_problem; //!< The problem
    std::vector<Part> m_own;        //!< The ports of each tunable; empty if they are not known
    Part m_tuned;                   //!< All of those
    /// By tunable and criterion. The empty part stands for all that are left out, taken together.
    std::map<std::pair<std::size_t, std::size_t>, std::map<Part, CrossTerm>> m_crossTerms;
};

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
