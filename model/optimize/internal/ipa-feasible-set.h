/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FEASIBLE_SET_H
#define IPA_FEASIBLE_SET_H

#include "ns3/ipa-tuning-problem.h"

#include <optional>
#include <vector>

namespace ns3::ipa
{

/// A value for each tunable, in the problem's order.
using TuningPoint = std::vector<double>;

/**
 * @param tunable a tunable
 * @param value a value within its bounds
 * @return what relative steps refer to: the value itself if the lower bound is positive, and
 * otherwise its distance from a point a little below that bound
 */
double GetSpan(const Tunable& tunable, double value);

/// @return a value moved up (sign 1) or down (-1) by about a reach, as far as its tunable allows
double MoveValue(const Tunable& tunable, double value, double sign, double reach);

/// The points whose weighted sum does not exceed a bound.
struct HalfSpace
{
    std::vector<std::pair<std::size_t, double>> weights; //!< By the index of the tunable; not zero
    double bound{0};                                     //!< The greatest sum

    /// @return the sum at the point less the bound
    double GetExcess(const TuningPoint& point) const;
};

/// The points within a problem's bounds and linear constraints.
class FeasibleSet
{
  public:
    /// Which constraints count.
    enum class Scope
    {
        ALL,          //!< For iterates and answers
        IN_EVERY_RUN, //!< For the perturbed runs of a difference
    };

    /// @throws Error if a constraint names something that is not a tunable
    explicit FeasibleSet(const TuningProblem& problem, Scope scope = Scope::ALL);

    /// @return the tunables; the bounds of integers are whole numbers
    const std::vector<Tunable>& GetTunables() const
    {
        return m_tunables;
    }

    /// @return the constraints
    const std::vector<HalfSpace>& GetHalfSpaces() const
    {
        return m_halfSpaces;
    }

    /// @return a point of the set, whole where it must be, near the start; throws Error if none
    TuningPoint GetStart() const;

    /// @return whether the point belongs to the set
    bool Contains(const TuningPoint& point) const;

    /// @return a point nearby, in relative terms, in the set and the further half-spaces, if any
    std::optional<TuningPoint> Project(TuningPoint point,
                                       const std::vector<HalfSpace>& further = {}) const;

    /**
     * @param point a point of the set
     * @param wishes half-spaces to round towards where the set allows
     * @return a point of the set nearby that is whole where it must be, if one is found
     */
    std::optional<TuningPoint> Round(const TuningPoint& point,
                                     const std::vector<HalfSpace>& wishes = {}) const;

    /// @return the point's values by name
    ParameterValues ToValues(const TuningPoint& point) const;

    /// @return the point with those values; throws Error if one is missing
    TuningPoint ToPoint(const ParameterValues& values) const;

  private:
    std::vector<Tunable> m_tunables;         //!< With the bounds
    std::vector<HalfSpace> m_halfSpaces;     //!< The constraints
    std::vector<std::string> m_descriptions; //!< Of the constraints
};

} // namespace ns3::ipa

#endif // IPA_FEASIBLE_SET_H
