/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WIDE_REAL_H
#define IPA_WIDE_REAL_H

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace ns3::ipa
{

/**
 * A number that is not negative, with the precision of a double and a practically unlimited range.
 * Logarithms have that range too, but their sums are slow and lose digits as they grow.
 */
class WideReal
{
  public:
    /// Zero.
    WideReal() = default;

    /// @param value a finite number that is not negative
    WideReal(double value)
        : WideReal(value, 0)
    {
        while (m_mantissa >= HIGH || (m_mantissa < LOW && m_mantissa > 0))
        {
            *this = {m_mantissa, m_scale};
        }
    }

    /// @return the number that has this finite logarithm to base 10
    static WideReal FromLog10(double log10)
    {
        const double scale = std::round(log10 / LOG10_STEP);
        return {std::pow(10.0, log10 - scale * LOG10_STEP), static_cast<int64_t>(scale)};
    }

    /// @return the logarithm to base 10; minus infinity for zero
    double Log10() const
    {
        return std::log10(m_mantissa) + static_cast<double>(m_scale) * LOG10_STEP;
    }

    /// @return the nearest double, which may be zero or infinite
    double ToDouble() const
    {
        return std::ldexp(m_mantissa, 256 * static_cast<int>(std::clamp<int64_t>(m_scale, -9, 9)));
    }

    /// @return the sum
    friend WideReal operator+(WideReal a, WideReal b)
    {
        if (a.m_scale == b.m_scale)
        {
            return {a.m_mantissa + b.m_mantissa, a.m_scale};
        }
        if (a.m_scale < b.m_scale)
        {
            std::swap(a, b);
        }
        return a.m_scale - b.m_scale > 1 ? a
                                         : WideReal(a.m_mantissa + b.m_mantissa / STEP, a.m_scale);
    }

    /// @return the product
    friend WideReal operator*(WideReal a, WideReal b)
    {
        return {a.m_mantissa * b.m_mantissa, a.m_scale + b.m_scale};
    }

    /// @return the quotient; the divisor must not be zero
    friend WideReal operator/(WideReal a, WideReal b)
    {
        return {a.m_mantissa / b.m_mantissa, a.m_scale - b.m_scale};
    }

    /// @return whether the first is the smaller
    friend bool operator<(WideReal a, WideReal b)
    {
        return a.m_scale != b.m_scale ? a.m_scale < b.m_scale : a.m_mantissa < b.m_mantissa;
    }

  private:
    static constexpr double STEP = 0x1p256;                        //!< The factor of one scale
    static constexpr double LOG10_STEP = 256 * 0.3010299956639812; //!< Its logarithm
    static constexpr double HIGH = 0x1p128;                        //!< Above every mantissa
    static constexpr double LOW = 0x1p-128;                        //!< The least mantissa but 0
    static constexpr int64_t SCALE_OF_ZERO = INT64_MIN / 4;        //!< Below every other scale

    /// The number mantissa * STEP^scale, for a mantissa at most one step out of range.
    WideReal(double mantissa, int64_t scale)
        : m_mantissa(mantissa),
          m_scale(scale)
    {
        if (mantissa >= HIGH)
        {
            m_mantissa /= STEP;
            ++m_scale;
        }
        else if (mantissa < LOW)
        {
            m_mantissa *= STEP;
            m_scale = mantissa > 0 ? scale - 1 : SCALE_OF_ZERO;
        }
    }

    double m_mantissa{0};           //!< From LOW to HIGH, or 0
    int64_t m_scale{SCALE_OF_ZERO}; //!< The power of STEP
};

} // namespace ns3::ipa

#endif // IPA_WIDE_REAL_H
