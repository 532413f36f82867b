/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-feasible-set.h"

#include "../../common/internal/ipa-ranges.h"
#include "../../report/internal/ipa-parameter-name.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr int MOST_SWEEPS = 5000;

/// @return the size of the sum's terms, times a little more than their rounding error
double
GetTolerance(const HalfSpace& half, const TuningPoint& point)
{
    double size = std::abs(half.bound);
    for (const auto& [i, weight] : half.weights)
    {
        size += std::abs(weight * point[i]);
    }
    return 1e-12 * size;
}

bool
Holds(const HalfSpace& half, const TuningPoint& point)
{
    return half.GetExcess(point) <= GetTolerance(half, point);
}

double
SumExcess(const std::vector<HalfSpace>& halves, const TuningPoint& point)
{
    return SumEach(halves, [&point](const HalfSpace& half) {
        return Holds(half, point) ? 0 : half.GetExcess(point);
    });
}

/// Move towards a half-space, in the tunables whose bounds let them. @return whether any moved
bool
MoveInto(const HalfSpace& half, const std::vector<Tunable>& tunables, TuningPoint& point)
{
    const auto mobility = [&](std::size_t i, double weight) {
        const bool isFree =
            weight > 0 ? point[i] > tunables[i].lower : point[i] < tunables[i].upper;
        return isFree ? GetSpan(tunables[i], point[i]) : 0;
    };
    double norm = 0;
    for (const auto& [i, weight] : half.weights)
    {
        norm += weight * weight * mobility(i, weight);
    }
    if (norm == 0)
    {
        return false;
    }
    // Aim just inside, because a model may refuse thresholds that cross by a rounding error.
    const double length = (half.GetExcess(point) + GetTolerance(half, point) / 2) / norm;
    for (const auto& [i, weight] : half.weights)
    {
        point[i] = std::clamp(point[i] - length * weight * mobility(i, weight),
                              tunables[i].lower,
                              tunables[i].upper);
    }
    return true;
}

/// @return the middle of the bounds; for higher thresholds a higher point, so that they are in
/// order
double
GuessStart(const Tunable& t)
{
    const double rank = ParameterName::Parse(t.name).index;
    const double share = (rank + 1) / (rank + 2);
    const double guess = t.lower > 0 ? t.lower * std::pow(t.upper / t.lower, share)
                                     : t.lower + share * (t.upper - t.lower);
    // Whether a tunable is an integer may not be known before the first run.
    const double whole = std::round(guess);
    return !t.integer && whole > t.lower && whole < t.upper ? whole : guess;
}

} // namespace

double
GetSpan(const Tunable& tunable, double value)
{
    constexpr double shareOfRange = 0.05;
    if (tunable.lower > 0)
    {
        return value;
    }
    const double range = tunable.upper - tunable.lower;
    const double least = tunable.integer.value_or(false) || range == 0 ? 1 : 0;
    return value - tunable.lower + std::max(least, shareOfRange * range);
}

double
MoveValue(const Tunable& tunable, double value, double sign, double reach)
{
    // Between narrow bounds, a difference from bound to bound would be the same everywhere.
    reach = std::min(reach, (tunable.upper - tunable.lower) / 4);
    reach = *tunable.integer ? std::max(1.0, std::round(reach)) : reach;
    return std::clamp(value + sign * reach, tunable.lower, tunable.upper);
}

double
HalfSpace::GetExcess(const TuningPoint& point) const
{
    double sum = 0;
    for (const auto& [i, weight] : weights)
    {
        sum += weight * point[i];
    }
    return sum - bound;
}

FeasibleSet::FeasibleSet(const TuningProblem& problem, Scope scope)
    : m_tunables(problem.tunables)
{
    std::map<std::string, std::size_t> indices;
    for (Tunable& tunable : m_tunables)
    {
        indices.emplace(tunable.name, indices.size());
        if (tunable.integer.value_or(false))
        {
            tunable.lower = std::ceil(tunable.lower);
            tunable.upper = std::floor(tunable.upper);
        }
    }
    for (const LinearConstraint& constraint : problem.constraints)
    {
        const std::string& what = constraint.description;
        Require(std::isfinite(constraint.bound), what, " has a bound that is not a finite number");
        HalfSpace half{{}, constraint.bound};
        for (const auto& [name, weight] : constraint.weights)
        {
            Require(indices.count(name) > 0, what, " names '", name, "', which is not a tunable");
            Require(std::isfinite(weight), what, " has a weight that is not a finite number");
            if (weight != 0)
            {
                half.weights.emplace_back(indices[name], weight);
            }
        }
        if (scope == Scope::ALL || constraint.inEveryRun)
        {
            m_halfSpaces.push_back(half);
            m_descriptions.push_back(what);
        }
    }
}

TuningPoint
FeasibleSet::GetStart() const
{
    const TuningPoint start =
        MapEach(m_tunables, [](const Tunable& t) { return t.start.value_or(GuessStart(t)); });
    if (const auto projected = Project(start))
    {
        if (const auto rounded = Round(*projected))
        {
            return *rounded;
        }
    }
    std::string all;
    for (std::size_t c = 0; c < m_halfSpaces.size(); ++c)
    {
        TuningPoint kindest = start;
        for (const auto& [i, weight] : m_halfSpaces[c].weights)
        {
            kindest[i] = weight > 0 ? m_tunables[i].lower : m_tunables[i].upper;
        }
        Require(Holds(m_halfSpaces[c], kindest),
                "infeasible: no values within the bounds satisfy ",
                m_descriptions[c]);
        all += (c > 0 ? "; " : "") + m_descriptions[c];
    }
    Fail("infeasible: found no values within the bounds that satisfy all of: ", all);
}

bool
FeasibleSet::Contains(const TuningPoint& point) const
{
    for (std::size_t i = 0; i < point.size(); ++i)
    {
        if (point[i] < m_tunables[i].lower || point[i] > m_tunables[i].upper)
        {
            return false;
        }
    }
    return SumExcess(m_halfSpaces, point) == 0;
}

std::optional<TuningPoint>
FeasibleSet::Project(TuningPoint point, const std::vector<HalfSpace>& further) const
{
    for (std::size_t i = 0; i < point.size(); ++i)
    {
        point[i] = std::clamp(point[i], m_tunables[i].lower, m_tunables[i].upper);
    }
    bool moved = true;
    for (int sweep = 0; moved && sweep < MOST_SWEEPS; ++sweep)
    {
        moved = false;
        for (const auto* halves : {&further, &m_halfSpaces})
        {
            for (const HalfSpace& half : *halves)
            {
                moved |= half.GetExcess(point) > 0 && MoveInto(half, m_tunables, point);
            }
        }
    }
    if (!Contains(point) || SumExcess(further, point) > 0)
    {
        return std::nullopt;
    }
    return point;
}

std::optional<TuningPoint>
FeasibleSet::Round(const TuningPoint& point, const std::vector<HalfSpace>& wishes) const
{
    TuningPoint whole = point;
    std::vector<std::size_t> integers;
    for (std::size_t i = 0; i < point.size(); ++i)
    {
        if (m_tunables[i].integer.value_or(false))
        {
            whole[i] = std::floor(point[i] + 0.5);
            integers.push_back(i);
        }
    }
    // Repair one unit at a time: the constraints first, then the wishes, at the least distance.
    for (std::size_t repair = 0; repair < 2 * integers.size(); ++repair)
    {
        std::array<double, 3> best = {SumExcess(m_halfSpaces, whole), SumExcess(wishes, whole), -1};
        if (best[0] + best[1] == 0)
        {
            break;
        }
        std::optional<std::pair<std::size_t, double>> move;
        for (const std::size_t i : integers)
        {
            const double old = whole[i];
            for (const double value : {old - 1, old + 1})
            {
                whole[i] = value;
                const std::array<double, 3> merit = {SumExcess(m_halfSpaces, whole),
                                                     SumExcess(wishes, whole),
                                                     std::abs(value - point[i])};
                if (value >= m_tunables[i].lower && value <= m_tunables[i].upper && merit < best)
                {
                    best = merit;
                    move = {i, value};
                }
            }
            whole[i] = old;
        }
        if (!move)
        {
            break;
        }
        whole[move->first] = move->second;
    }
    if (!Contains(whole))
    {
        return std::nullopt;
    }
    return whole;
}

ParameterValues
FeasibleSet::ToValues(const TuningPoint& point) const
{
    ParameterValues values;
    for (std::size_t i = 0; i < point.size(); ++i)
    {
        values[m_tunables[i].name] = point[i];
    }
    return values;
}

TuningPoint
FeasibleSet::ToPoint(const ParameterValues& values) const
{
    TuningPoint point;
    for (const Tunable& tunable : m_tunables)
    {
        Require(values.count(tunable.name) > 0, "no value is given for '", tunable.name, "'");
        point.push_back(values.at(tunable.name));
    }
    return point;
}

} // namespace ns3::ipa
