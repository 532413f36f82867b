/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-binding.h"
#include "ipa-feasible-set.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_IN_CUBE = 3; //!< Tunables for which all nearby points are tried
constexpr int CUBE_RADIUS = 2;          //!< How near

using NoiselessModel = std::function<Report(const ParameterValues&)>;

/// Pattern search on the whole numbers, which evaluates no point twice.
class IntegerSearch
{
  public:
    IntegerSearch(const TuningProblem& problem, const NoiselessModel& model)
        : m_problem(problem),
          m_model(model),
          m_set(problem)
    {
        for (std::size_t i = 0; i < problem.tunables.size(); ++i)
        {
            if (*problem.tunables[i].integer)
            {
                m_integers.push_back(i);
            }
        }
    }

    ParameterValues Run()
    {
        Try(m_set.GetStart());
        ScanBelow();
        for (double share = 0.25; !m_isFinest; share /= 2)
        {
            SetSteps(share);
            while (TrySingles() || (m_integers.size() <= MOST_IN_CUBE ? TryCube() : TryPairs()))
            {
            }
        }
        return m_set.ToValues(m_best);
    }

  private:
    /// By how much the goals are missed, then the cost.
    using Merit = std::pair<double, double>;

    void SetSteps(double share)
    {
        m_steps.assign(m_best.size(), 1);
        m_isFinest = true;
        for (const std::size_t i : m_integers)
        {
            const double span = GetSpan(m_set.GetTunables()[i], m_best[i]);
            m_steps[i] = std::max(1.0, std::floor(share * span));
            m_isFinest = m_isFinest && m_steps[i] == 1;
        }
    }

    /// @return whether the point is the new best
    bool Try(const TuningPoint& point)
    {
        if (!m_set.Contains(point) || !m_tried.insert(point).second)
        {
            return false;
        }
        const ParameterValues values = m_set.ToValues(point);
        const Report report = m_model(values);
        Merit merit{0, m_problem.cost.Evaluate(report, values)};
        for (const Goal& goal : m_problem.goals)
        {
            merit.first += std::max(0.0, GetExcess(goal, goal.measure.Evaluate(report, values)));
        }
        Require(std::isfinite(merit.first + merit.second), "a cost is not a finite number");
        if (!m_best.empty() && merit >= m_merit)
        {
            return false;
        }
        m_best = point;
        m_merit = merit;
        return true;
    }

    /// Above the longest backlog the cost is flat, and no nearby point shows the way down.
    void ScanBelow()
    {
        for (const std::size_t i : m_integers)
        {
            const Tunable& tunable = m_set.GetTunables()[i];
            for (TuningPoint point = m_best; point[i] > tunable.lower;)
            {
                point[i] =
                    std::max(tunable.lower, point[i] - std::ceil(GetSpan(tunable, point[i]) / 3));
                Try(point);
            }
        }
    }

    bool TrySingles()
    {
        bool improved = false;
        for (const std::size_t i : m_integers)
        {
            for (const double sign : {-1, 1})
            {
                TuningPoint point = m_best;
                point[i] += sign * m_steps[i];
                improved |= Try(point);
            }
        }
        return improved;
    }

    bool TryCube()
    {
        const int radius = m_isFinest ? CUBE_RADIUS : 1;
        std::vector<TuningPoint> cube = {m_best};
        for (const std::size_t i : m_integers)
        {
            std::vector<TuningPoint> wider;
            for (const TuningPoint& point : cube)
            {
                for (int offset = -radius; offset <= radius; ++offset)
                {
                    wider.emplace_back(point)[i] += offset * m_steps[i];
                }
            }
            cube = wider;
        }
        return std::count_if(cube.begin(), cube.end(), [this](const auto& p) { return Try(p); }) >
               0;
    }

    /// Trade between tunables that a constraint or a goal may keep from moving alone.
    bool TryPairs()
    {
        std::vector<std::vector<std::size_t>> groups;
        for (const HalfSpace& half : m_set.GetHalfSpaces())
        {
            groups.emplace_back();
            for (const auto& entry : half.weights)
            {
                if (*m_problem.tunables[entry.first].integer)
                {
                    groups.back().push_back(entry.first);
                }
            }
        }
        if (!m_problem.goals.empty())
        {
            groups = {m_integers};
        }
        bool improved = false;
        for (const auto& group : groups)
        {
            for (std::size_t a = 0; a < group.size(); ++a)
            {
                for (std::size_t b = 0; b < a; ++b)
                {
                    improved |= TryPair(group[a], group[b]);
                }
            }
        }
        return improved;
    }

    bool TryPair(std::size_t i, std::size_t j)
    {
        const double step = std::min(m_steps[i], m_steps[j]);
        for (const double first : {-step, step})
        {
            for (const double second : {-step, step})
            {
                TuningPoint point = m_best;
                point[i] += first;
                point[j] += second;
                if (Try(point))
                {
                    return true;
                }
            }
        }
        return false;
    }

    const TuningProblem& m_problem;      //!< Bound to the model
    const NoiselessModel& m_model;       //!< The model
    FeasibleSet m_set;                   //!< Bounds and constraints
    std::vector<std::size_t> m_integers; //!< The tunables that move
    std::vector<double> m_steps;         //!< For each tunable
    bool m_isFinest{false};              //!< Whether all steps are 1
    std::set<TuningPoint> m_tried;       //!< The points so far
    TuningPoint m_best;                  //!< The best of them
    Merit m_merit;                       //!< Its merit
};

} // namespace

ParameterValues
FindIntegerOptimum(const TuningProblem& problem,
                   const ParameterValues& start,
                   const NoiselessModel& model)
{
    TuningProblem started = problem;
    const TuningPoint point = FeasibleSet(problem).ToPoint(start);
    for (std::size_t i = 0; i < point.size(); ++i)
    {
        started.tunables[i].start = point[i];
    }
    started.Check();
    return IntegerSearch(BindProblem(started, model(start)), model).Run();
}

} // namespace ns3::ipa
