/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COMPARISON_H
#define IPA_COMPARISON_H

#include "ipa-feasible-set.h"
#include "ipa-review.h"
#include "ipa-totals.h"

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <cmath>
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
    Comparison(const TuningProblem& problem, const ParameterValues& answer, uint64_t runs)
        : m_problem(problem),
          m_set(problem),
          m_start(m_set.GetStart())
    {
        ChoosePoints(m_set.ToPoint(answer),
                     FIRST_ROUNDS * (2 * answer.size() + 2) + CONFIRMING <= runs);
        m_samples.resize(m_points.size());
    }

    /// @return the rounds that it asks for next, out of so many runs; 0 when it has ended
    uint64_t CountNextRounds(uint64_t runs) const
    {
        const uint64_t points = m_points.size();
        const uint64_t done = m_samples[0].size();
        if (points == 1 || runs <= points)
        {
            return 0;
        }
        if (done == 0)
        {
            const uint64_t least = std::min<uint64_t>(runs / points, 2);
            return std::clamp((runs - CONFIRMING) / points, least, FIRST_ROUNDS);
        }
        bool isOpen = false;
        for (std::size_t point = 1; point < points; ++point)
        {
            isOpen = isOpen || Judge(point, 0) == Rival::Verdict::UNCLEAR;
        }
        // One more look, since each is a chance of a false winner. Half stays for what follows.
        const bool goesOn = isOpen && done <= FIRST_ROUNDS && FindWinner() == 0;
        return goesOn ? std::min(runs / 2 / points, MOST_ROUNDS) : 0;
    }

    /// @return the jobs, for one run number for each round
    std::vector<Job> Plan(const std::vector<uint64_t>& runs) const
    {
        std::vector<Job> jobs;
        for (const uint64_t run : runs)
        {
            for (const TuningPoint& point : m_points)
            {
                jobs.push_back({m_set.ToValues(point), run});
            }
        }
        return jobs;
    }

    /// Take in the outcomes of those jobs.
    void Add(const std::vector<Outcome>& outcomes)
    {
        for (std::size_t j = 0; j < outcomes.size(); ++j)
        {
            const std::size_t point = j % m_points.size();
            std::optional<Evidence>& sample = m_samples[point].emplace_back();
            if (outcomes[j].error.empty())
            {
                sample.emplace(m_problem, outcomes[j], GetValues(point));
            }
        }
    }

    /// @return the best of the points that are clearly better than the answer; else 0
    std::size_t FindWinner() const
    {
        std::size_t winner = 0;
        std::pair<double, double> best = {HUGE_VAL, HUGE_VAL};
        for (std::size_t point = 1; point < m_points.size(); ++point)
        {
            std::pair<double, double> merit = {0, Subtract(point, 0, 0).GetMean()};
            for (std::size_t g = 0; g < m_problem.goals.size(); ++g)
            {
                merit.first += GetMiss(point, g);
            }
            if (Judge(point, 0) == Rival::Verdict::BETTER && merit < best)
            {
                winner = point;
                best = merit;
            }
        }
        return winner;
    }

    /// @return the values at a point
    ParameterValues GetValues(std::size_t point) const
    {
        return m_set.ToValues(m_points[point]);
    }

    /// @return whether the values are those of the start
    bool IsStart(const ParameterValues& values) const
    {
        return m_set.ToPoint(values) == m_start;
    }

    /// @return how the other points stand against that one
    std::vector<Rival> GetRivals(std::size_t winner) const
    {
        std::vector<Rival> rivals;
        for (std::size_t point = 0; point < m_points.size(); ++point)
        {
            if (point != winner)
            {
                const SampleMean change = Subtract(point, winner, 0);
                rivals.push_back({GetValues(point),
                                  m_points[point] == m_start,
                                  change.GetCount() > 0
                                      ? Estimate{change.GetMean(), change.GetHalfWidth()}
                                      : Estimate(),
                                  Judge(point, winner)});
            }
        }
        return rivals;
    }

  private:
    static constexpr double NEIGHBOUR_FACTOR = 1.5; //!< Between a value and its neighbours
    /// The same under goals. The best values lie on a goal's edge, and a far neighbour only misses
    /// it.
    static constexpr double NEAR_FACTOR = 1.2;
    static constexpr uint64_t FIRST_ROUNDS = 3; //!< With fewer, Student's interval is very wide
    static constexpr uint64_t MOST_ROUNDS = 30;
    /// Runs that are left for the winner, if they can be spared
    static constexpr uint64_t CONFIRMING = 2;

    /// Add the start, and the neighbours that move each tunable alone or all of them together.
    void ChoosePoints(const TuningPoint& answer, bool oneByOne)
    {
        const double factor = m_problem.goals.empty() ? NEIGHBOUR_FACTOR : NEAR_FACTOR;
        m_points = {answer};
        AddPoint(m_start);
        for (std::size_t moved = 0; moved < (oneByOne ? answer.size() : 1); ++moved)
        {
            for (const double sign : {-1, 1})
            {
                TuningPoint point = answer;
                for (std::size_t i = 0; i < point.size(); ++i)
                {
                    if (!oneByOne || i == moved)
                    {
                        const Tunable& tunable = m_set.GetTunables()[i];
                        const double reach =
                            GetSpan(tunable, point[i]) * std::abs(std::pow(factor, sign) - 1);
                        point[i] = MoveValue(tunable, point[i], sign, reach);
                    }
                }
                AddPoint(point);
            }
        }
    }

    /// Add the nearest point that is allowed, unless it is there already.
    void AddPoint(const TuningPoint& point)
    {
        const std::optional<TuningPoint> projected = m_set.Project(point);
        const std::optional<TuningPoint> whole = projected ? m_set.Round(*projected) : std::nullopt;
        if (whole && std::count(m_points.begin(), m_points.end(), *whole) == 0)
        {
            m_points.push_back(*whole);
        }
    }

    /// @return the differences in a criterion between a point and a base, round by round
    SampleMean Subtract(std::size_t point, std::size_t base, std::size_t criterion) const
    {
        SampleMean difference;
        for (std::size_t round = 0; round < m_samples[point].size(); ++round)
        {
            const std::optional<Evidence>& here = m_samples[point][round];
            const std::optional<Evidence>& there = m_samples[base][round];
            if (here && there)
            {
                difference.Add(here->levels[criterion] - there->levels[criterion]);
            }
        }
        return difference;
    }

    /// @return by what share of its bound a point's mean misses a goal; 0 if it meets it
    double GetMiss(std::size_t point, std::size_t goal) const
    {
        PooledMean level;
        for (const std::optional<Evidence>& sample : m_samples[point])
        {
            if (sample)
            {
                level.Add(sample->levels[goal + 1], sample->weights[goal + 1]);
            }
        }
        return std::max(0.0, GetExcess(m_problem.goals[goal], level.Get().GetMean()));
    }

    /// @return how a point stands against a base
    Rival::Verdict Judge(std::size_t point, std::size_t base) const
    {
        if (std::count(m_samples[point].begin(), m_samples[point].end(), std::nullopt) > 0)
        {
            return Rival::Verdict::FAILED;
        }
        // Goals come before the cost.
        bool isNearer = false;
        for (std::size_t g = 0; g < m_problem.goals.size(); ++g)
        {
            if (GetMiss(point, g) > GetMiss(base, g))
            {
                return Rival::Verdict::MISSES_GOAL;
            }
            const SampleMean change = Subtract(point, base, g + 1);
            const double gain = m_problem.goals[g].atLeast ? change.GetMean() : -change.GetMean();
            isNearer = isNearer || (GetMiss(base, g) > 0 && gain > change.GetHalfWidth());
        }
        const SampleMean change = Subtract(point, base, 0);
        if (isNearer || -change.GetMean() > change.GetHalfWidth())
        {
            return Rival::Verdict::BETTER;
        }
        return change.GetMean() > change.GetHalfWidth() ? Rival::Verdict::WORSE
                                                        : Rival::Verdict::UNCLEAR;
    }

    const TuningProblem& m_problem;    //!< The problem
    FeasibleSet m_set;                 //!< Its bounds and constraints
    TuningPoint m_start;               //!< Where the search began
    std::vector<TuningPoint> m_points; //!< The answer, then the others
    /// By point and round; nothing for a run that failed.
    std::vector<std::vector<std::optional<Evidence>>> m_samples;
};

} // namespace ns3::ipa

#endif // IPA_COMPARISON_H
