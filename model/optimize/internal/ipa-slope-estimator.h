/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SLOPE_ESTIMATOR_H
#define IPA_SLOPE_ESTIMATOR_H

#include "../../common/internal/ipa-sign-design.h"
#include "ipa-descent.h"
#include "ipa-port-responses.h"
#include "ipa-totals.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-executor.h"
#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-tuning-problem.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <random>
#include <string>
#include <vector>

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
    SlopeEstimator(const TuningProblem& problem, const StudyOptions& options, const Report& report)
        : m_problem(problem),
          m_set(problem, FeasibleSet::Scope::IN_EVERY_RUN),
          m_perturbation(options.perturbation),
          m_random(options.seed),
          m_responses(problem, report)
    {
    }

    /// @return the number of ports that the tunables are known to belong to
    std::size_t CountPorts() const
    {
        return m_responses.CountPorts();
    }

    /**
     * @param method IPA or DITHER
     * @param point where the runs were
     * @param outcomes the runs, of which at least one succeeded
     * @return the mean of what their gradients say
     */
    Observation ObserveInPlace(GradientMethod method,
                               const TuningPoint& point,
                               const std::vector<Outcome>& outcomes)
    {
        const bool isIpa = method == GradientMethod::IPA;
        ObservationSum sum(m_problem, true);
        for (const Outcome& outcome : outcomes)
        {
            if (!outcome.error.empty())
            {
                continue;
            }
            sum.AddRun(point,
                       EvaluateCriteria(m_problem, outcome, m_set.ToValues(point)),
                       WeighCriteria(m_problem, outcome.report));
            const PortResponses::Slopes slopes =
                isIpa ? DifferentiateCriteria(m_problem, outcome.report)
                      : m_responses.FromGradients(outcome.report);
            for (std::size_t i = 0; i < slopes.size(); ++i)
            {
                sum.AddSlopes(i, slopes[i]);
            }
        }
        return sum.Get().value();
    }

    /**
     * @param method PAIRED, SPSA or ORTHOGONAL
     * @param centre a feasible point that is whole where it must be
     * @param runs a run number for each replication
     * @return the next iteration's jobs, of which each two in a row are a pair
     */
    std::vector<Job> PlanPairs(GradientMethod method,
                               const TuningPoint& centre,
                               const std::vector<uint64_t>& runs)
    {
        // Per-port responses need few iterations, and gain more from a wide reach than from a finer
        // one.
        m_iterations = method == GradientMethod::ORTHOGONAL ? 1 : m_iterations + 1;
        std::vector<Job> jobs;
        for (const uint64_t run : runs)
        {
            if (method != GradientMethod::PAIRED)
            {
                const Signs signs = TakeSigns(method);
                jobs.push_back({m_set.ToValues(MoveAll(centre, signs, 1)), run});
                jobs.push_back({m_set.ToValues(MoveAll(centre, signs, -1)), run});
                continue;
            }
            for (std::size_t i = 0; i < centre.size(); ++i)
            {
                jobs.push_back({m_set.ToValues(MoveOne(centre, i, 1)), run});
                jobs.push_back({m_set.ToValues(MoveOne(centre, i, -1)), run});
            }
        }
        return jobs;
    }

    /// @return the mean of what the pairs say in which both runs succeeded, if there are any
    std::optional<Observation> ObservePairs(GradientMethod method,
                                            const std::vector<Job>& jobs,
                                            const std::vector<Outcome>& outcomes)
    {
        ObservationSum sum(m_problem,
                           method == GradientMethod::ORTHOGONAL && CountPorts() > 0 &&
                               !m_problem.cost.Describe().empty());
        for (std::size_t j = 0; j < jobs.size(); j += 2)
        {
            if (!outcomes[j].error.empty() || !outcomes[j + 1].error.empty())
            {
                continue;
            }
            const TuningPoint a = m_set.ToPoint(jobs[j].values);
            const TuningPoint b = m_set.ToPoint(jobs[j + 1].values);
            const auto atA = EvaluateCriteria(m_problem, outcomes[j], jobs[j].values);
            const auto atB = EvaluateCriteria(m_problem, outcomes[j + 1], jobs[j + 1].values);
            sum.AddRun(a, atA, WeighCriteria(m_problem, outcomes[j].report));
            sum.AddRun(b, atB, WeighCriteria(m_problem, outcomes[j + 1].report));
            const PortResponses::Slopes slopes = method == GradientMethod::ORTHOGONAL
                                                     ? m_responses.FromPair(jobs[j].values,
                                                                            outcomes[j],
                                                                            jobs[j + 1].values,
                                                                            outcomes[j + 1])
                                                     : DivideChanges(a, atA, b, atB);
            for (std::size_t i = 0; i < a.size(); ++i)
            {
                // A tunable that the constraints held nearly still would get the others' effect,
                // divided by almost nothing.
                const double middle = (a[i] + b[i]) / 2;
                const double wanted = GetReach(i, middle, 1) - GetReach(i, middle, -1);
                if (std::abs(a[i] - b[i]) > wanted / 10)
                {
                    sum.AddSlopes(i, slopes[i]);
                }
            }
        }
        return sum.Get();
    }

  private:
    /// Spall's advice for simultaneous perturbation
    static constexpr double PERTURBATION_DECAY = 0.101;

    /// Sums runs and slopes into an Observation.
    class ObservationSum
    {
      public:
        ObservationSum(const TuningProblem& problem, bool isSplit)
            : m_slopeCounts(problem.tunables.size())
        {
            m_sum.isSplit = isSplit;
            m_sum.point.resize(problem.tunables.size());
            m_sum.levels.resize(1 + problem.goals.size());
            m_sum.weights.resize(m_sum.levels.size());
            m_sum.slopes.assign(m_sum.levels.size(), std::vector<Slope>(problem.tunables.size()));
        }

        void AddRun(const TuningPoint& point,
                    const std::vector<double>& levels,
                    const std::vector<double>& weights)
        {
            ++m_runs;
            for (std::size_t i = 0; i < point.size(); ++i)
            {
                m_sum.point[i] += (point[i] - m_sum.point[i]) / m_runs;
            }
            for (std::size_t k = 0; k < levels.size(); ++k)
            {
                m_sum.weights[k] += weights[k];
                m_sum.levels[k] +=
                    weights[k] > 0 ? (levels[k] - m_sum.levels[k]) * weights[k] / m_sum.weights[k]
                                   : 0;
            }
        }

        /// Add one estimate of a tunable's slope in each criterion.
        void AddSlopes(std::size_t tunable, const std::vector<Slope>& slopes)
        {
            const double count = ++m_slopeCounts[tunable];
            for (std::size_t k = 0; k < slopes.size(); ++k)
            {
                Require(std::isfinite(slopes[k].GetNet()),
                        "a slope of the cost is not a finite number");
                Slope& mean = m_sum.slopes[k][tunable];
                mean.falling += (slopes[k].falling - mean.falling) / count;
                mean.rising += (slopes[k].rising - mean.rising) / count;
            }
        }

        std::optional<Observation> Get() const
        {
            return m_runs > 0 ? std::optional(m_sum) : std::nullopt;
        }

      private:
        Observation m_sum;                 //!< The means so far
        double m_runs{0};                  //!< Runs so far
        std::vector<double> m_slopeCounts; //!< Estimates so far, for each tunable
    };

    /// @return for each tunable that differs between two points, the whole change divided by its
    /// own
    static PortResponses::Slopes DivideChanges(const TuningPoint& a,
                                               const std::vector<double>& atA,
                                               const TuningPoint& b,
                                               const std::vector<double>& atB)
    {
        PortResponses::Slopes slopes(a.size());
        for (std::size_t i = 0; i < a.size(); ++i)
        {
            for (std::size_t k = 0; a[i] != b[i] && k < atA.size(); ++k)
            {
                slopes[i].emplace_back().Add((atA[k] - atB[k]) / (a[i] - b[i]));
            }
        }
        return slopes;
    }

    /// @return the direction of each tunable in the next pair
    Signs TakeSigns(GradientMethod method)
    {
        Signs signs(m_problem.tunables.size());
        if (method == GradientMethod::SPSA)
        {
            std::generate(signs.begin(), signs.end(), [this] { return m_random() % 2 ? 1 : -1; });
            return signs;
        }
        // Over the trials of one design, the effects of the other tunables cancel from each slope.
        if (m_design.empty())
        {
            m_design = DrawSigns(signs.size(), CountTrials(signs.size()), m_random);
        }
        signs = m_design.back();
        m_design.pop_back();
        return signs;
    }

    /// @return how far a tunable is perturbed, up for the sign 1 and down for -1
    double GetReach(std::size_t tunable, double value, double sign) const
    {
        const Tunable& t = m_set.GetTunables()[tunable];
        const double reach =
            GetSpan(t, value) * m_perturbation / std::pow(m_iterations, PERTURBATION_DECAY);
        return MoveValue(t, value, sign, reach) - value;
    }

    /// @return the centre with one tunable perturbed, as far as the constraints allow
    TuningPoint MoveOne(const TuningPoint& centre, std::size_t tunable, double sign) const
    {
        double reach = std::abs(GetReach(tunable, centre[tunable], sign));
        for (const HalfSpace& half : m_set.GetHalfSpaces())
        {
            for (const auto& [i, weight] : half.weights)
            {
                if (i == tunable && weight * sign > 0)
                {
                    reach = std::clamp(-half.GetExcess(centre) / (weight * sign), 0.0, reach);
                }
            }
        }
        // Stop a rounding error short of a constraint, or at the last whole number before it.
        const Tunable& t = m_set.GetTunables()[tunable];
        TuningPoint point = centre;
        point[tunable] += sign * (*t.integer ? std::floor(reach) : reach * (1 - 1e-9));
        return point;
    }

    /// @return the centre with all tunables perturbed, each by its sign times the side
    TuningPoint MoveAll(const TuningPoint& centre, const Signs& signs, double side) const
    {
        TuningPoint point = centre;
        for (std::size_t i = 0; i < point.size(); ++i)
        {
            point[i] += GetReach(i, centre[i], side * signs[i]);
        }
        return m_set.Round(m_set.Project(point).value_or(centre)).value_or(centre);
    }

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
