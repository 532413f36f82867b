/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_RESPONSES_H
#define IPA_PORT_RESPONSES_H

#include "ns3/ipa-executor.h"
#include "ns3/ipa-tuning-problem.h"

#include <map>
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

} // namespace ns3::ipa

#endif // IPA_PORT_RESPONSES_H
