/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COMPARISON_H
#define IPA_COMPARISON_H

#include "ipa-feasible-set.h"
#include "ipa-review.h"

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-statistics.h"

#include <optional>
#include <vector>

namespace ns3::ipa
{

/**
 * Compares an answer with the start and with its neighbours. In each round every one of these
 * points has one run, and all have the same random numbers, so that much of their noise cancels.
 */
class Comparison
{
  public:
    /**
     * @param problem a problem from BindProblem(), which must outlive the comparison
     * @param answer the values that are put to the test; they are point 0
     * @param runs those that the study has left, which limit the number of neighbours
     */
    Comparison(const TuningProblem& problem, const ParameterValues& answer, uint64_t runs);

    /// @return the rounds that it asks for next, out of so many runs; 0 when it has ended
    uint64_t CountNextRounds(uint64_t runs) const;

    /// @return the jobs, for one run number for each round
    std::vector<Job> Plan(const std::vector<uint64_t>& runs) const;

    /// Take in the outcomes of those jobs.
    void Add(const std::vector<Outcome>& outcomes);

    /// @return the best of the points that are clearly better than the answer; else 0
    std::size_t FindWinner() const;

    /// @return the values at a point
    ParameterValues GetValues(std::size_t point) const;

    /// @return whether the values are those of the start
    bool IsStart(const ParameterValues& values) const;

    /// @return how the other points stand against that one
    std::vector<Rival> GetRivals(std::size_t winner) const;

  private:
    /// Add the start, and the neighbours that move each tunable alone or all of them together.
    void ChoosePoints(const TuningPoint& answer, bool oneByOne);

    /// Add the nearest point that is allowed, unless it is there already.
    void AddPoint(const TuningPoint& point);

    /// @return the differences in a criterion between a point and a base, round by round
    SampleMean Subtract(std::size_t point, std::size_t base, std::size_t criterion) const;

    /// @return by what share of its bound a point's mean misses a goal; 0 if it meets it
    double GetMiss(std::size_t point, std::size_t goal) const;

    /// @return how a point stands against a base
    Rival::Verdict Judge(std::size_t point, std::size_t base) const;

    const TuningProblem& m_problem;    //!< The problem
    FeasibleSet m_set;                 //!< Its bounds and constraints
    TuningPoint m_start;               //!< Where the search began
    std::vector<TuningPoint> m_points; //!< The answer, then the others
    /// By point and round; nothing for a run that failed.
    std::vector<std::vector<std::optional<Evidence>>> m_samples;
};

} // namespace ns3::ipa

#endif // IPA_COMPARISON_H
