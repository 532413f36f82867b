/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLUID_DUAL_H
#define IPA_FLUID_DUAL_H

#include <array>
#include <bitset>
#include <cmath>
#include <cstddef>
#include <limits>

namespace ns3::ipa::fluid
{

/// How many parameters one pass over a path follows.
constexpr std::size_t LANES = 4;

/// Times that differ by less than this share of their value coincide.
constexpr double SAME_TIME = 4e-15;

/// A time, rate or volume, with its derivative by the parameter of each lane.
struct Dual
{
    /// @param constant a quantity that depends on no parameter
    constexpr Dual(double constant = 0)
        : value(constant)
    {
    }

    // In this order, copies and vector arithmetic move the same 16-byte pieces, which is faster.
    std::array<double, LANES> slope{}; //!< The derivatives
    double value;                      //!< The quantity
};

/// The time of an event that will not happen.
constexpr Dual NEVER{std::numeric_limits<double>::infinity()};

/// @return value with the slope wa a' + wb b'
inline Dual
Chain(double value, double wa, const Dual& a, double wb, const Dual& b)
{
    Dual result{value};
    for (std::size_t i = 0; i < LANES; ++i)
    {
        result.slope[i] = wa * a.slope[i] + wb * b.slope[i];
    }
    return result;
}

inline Dual
operator+(const Dual& a, const Dual& b)
{
    return Chain(a.value + b.value, 1, a, 1, b);
}

inline Dual
operator-(const Dual& a, const Dual& b)
{
    return Chain(a.value - b.value, 1, a, -1, b);
}

inline Dual
operator*(const Dual& a, const Dual& b)
{
    return Chain(a.value * b.value, b.value, a, a.value, b);
}

inline Dual
operator/(const Dual& a, const Dual& b)
{
    const double quotient = a.value / b.value;
    const double inverse = 1 / b.value;
    return Chain(quotient, inverse, a, -quotient * inverse, b);
}

inline Dual&
operator+=(Dual& a, const Dual& b)
{
    return a = a + b;
}

inline bool
operator==(const Dual& a, const Dual& b)
{
    return a.value == b.value && a.slope == b.slope;
}

/**
 * Decides comparisons as they fall when the parameter of lane 0 is larger by an infinitesimal.
 * The path is therefore always right for lane 0. A lane that would have taken another turn is
 * marked as astray, and needs another pass.
 */
class TieBreaker
{
  public:
    /**
     * @param a a quantity
     * @param b another, whose value counts as equal to that of a
     * @return the sign of a - b
     */
    int Compare(const Dual& a, const Dual& b)
    {
        constexpr double noise = 1e-11;
        std::array<int, LANES> signs{};
        for (std::size_t i = 0; i < LANES; ++i)
        {
            const double difference = a.slope[i] - b.slope[i];
            if (std::abs(difference) > noise * (std::abs(a.slope[i]) + std::abs(b.slope[i])))
            {
                signs[i] = difference > 0 ? 1 : -1;
                m_metTie = m_metTie || !m_astray[i];
            }
            m_astray[i] = m_astray[i] || signs[i] != signs[0];
        }
        return signs[0];
    }

    /**
     * @param a a quantity that is infinitesimal if b is
     * @param b a quantity that is not negative
     * @return a / b, or 0 if b is zero
     */
    Dual Divide(const Dual& a, const Dual& b)
    {
        if (b.value > 0)
        {
            return a / b;
        }
        if (Compare(b, {}) <= 0)
        {
            return {};
        }
        // A ratio of infinitesimals has another value in each lane.
        m_astray.set().reset(0);
        return {std::fmax(a.slope[0] / b.slope[0], 0)};
    }

    /// @return whether a lane's derivatives are no longer valid
    bool IsAstray(std::size_t lane) const
    {
        return m_astray[lane];
    }

    /// @return whether any decision has rested on a derivative
    bool HasMetTie() const
    {
        return m_metTie;
    }

  private:
    std::bitset<LANES> m_astray; //!< The lanes that have left the path
    bool m_metTie{false};        //!< Whether any decision has rested on a derivative
};

} // namespace ns3::ipa::fluid

#endif // IPA_FLUID_DUAL_H
