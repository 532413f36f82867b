/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PRODUCT_FORM_H
#define IPA_PRODUCT_FORM_H

#include "../../common/internal/ipa-ranges.h"

#include "ns3/ipa-shared-buffer-model.h"

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

// The product form of Kamoun and Kleinrock. A state in which port i holds n(i) packets has the
// weight of the product of load(i)^n(i). Ports interact only through the places that they use in
// the shared part, so a port's measures follow from the convolution of all the others' usage.
// Nothing here subtracts, so no digits are lost at any load.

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

/// The first terms of a geometric series.
struct GeometricSums
{
    /// Sums the terms ratio^n for n below the count, in logarithmic time.
    GeometricSums(WideReal ratio, uint64_t count)
    {
        double terms = 0;
        for (int bit = 63; bit >= 0; --bit)
        {
            moment = moment + power * (moment + terms * sum);
            sum = sum + power * sum;
            power = power * power;
            terms *= 2;
            if ((count >> bit & 1) != 0)
            {
                moment = moment + terms * power;
                sum = sum + power;
                power = power * ratio;
                ++terms;
            }
        }
    }

    WideReal power{1.0}; //!< The first term left out
    WideReal sum;        //!< The sum of the terms
    WideReal moment;     //!< The sum of n times the terms
};

/**
 * The sum of ratio^j x(s - j) for j below a width, as x(0), x(1), ... come in. The usual recurrence
 * subtracts the term that leaves the window, and loses all precision. Here the input is cut into
 * blocks of that width, and a window is the end of one block and the start of the next.
 */
class GeometricWindow
{
  public:
    /// Prepares for at most this many inputs.
    GeometricWindow(WideReal ratio, uint64_t width, uint64_t nInputs)
        : m_ratio(ratio),
          m_width(width),
          m_block(width < nInputs ? width : 0)
    {
    }

    /// @return the sum whose newest term is this input
    WideReal Push(WideReal input)
    {
        if (m_width == 0)
        {
            return {};
        }
        m_start = m_start * m_ratio + input;
        if (m_block.empty())
        {
            return m_start;
        }
        m_block[m_position++] = input;
        if (m_position == m_width)
        {
            return CloseBlock();
        }
        m_power = m_power * m_ratio;
        return m_start + m_power * m_block[m_position];
    }

  private:
    /// Turns the inputs of a full block into the sums of its ends. @return the whole block's sum
    WideReal CloseBlock()
    {
        WideReal end;
        WideReal power = 1.0;
        for (auto term = m_block.rbegin(); term != m_block.rend(); ++term)
        {
            end = end + power * *term;
            *term = end;
            power = power * m_ratio;
        }
        m_position = 0;
        m_power = 1.0;
        return std::exchange(m_start, WideReal());
    }

    WideReal m_ratio; //!< The ratio
    uint64_t m_width; //!< The width
    /// This block's inputs, then the sums of the last block's ends; empty if no term ever leaves.
    std::vector<WideReal> m_block;
    uint64_t m_position{0}; //!< The inputs in this block
    WideReal m_start;       //!< Their sum
    WideReal m_power{1.0};  //!< The ratio to the power of their number
};

/// The weights of one port's states.
struct PortWeights
{
    /// Takes a port of the model.
    explicit PortWeights(const SharedBufferModel::Port& port)
        : load(port.load),
          room(port.rule.cap - (port.rule.cap == SharingRule::NO_CAP ? 0 : port.rule.reserve)),
          reserved(load, port.rule.reserve),
          unshared(reserved.sum + reserved.power),
          firstShared(reserved.power * load)
    {
    }

    WideReal load;          //!< The ratio of each state's weight to that of the one before
    uint64_t room;          //!< The shared places that its cap allows it, or SharingRule::NO_CAP
    GeometricSums reserved; //!< Of the states below its reserve; the power is that at the reserve
    WideReal unshared;      //!< The sum over the states that use no shared place
    WideReal firstShared;   //!< The weight of the state that uses one
};

/// For each number of shared places, the weight of the states in which some ports use so many.
class SharedUsage
{
  public:
    /// @return the weight for this many places
    WideReal operator[](uint64_t places) const
    {
        return places < m_weights.size() ? m_weights[places] : WideReal();
    }

    /// Adds a port, and keeps the weights up to this many places.
    void Convolve(const PortWeights& port, uint64_t shared)
    {
        m_weights.resize(std::min(shared, m_weights.size() - 1 + std::min(port.room, shared)) + 1);
        GeometricWindow window(port.load, port.room, m_weights.size());
        WideReal earlier;
        for (WideReal& weight : m_weights)
        {
            const WideReal input = weight;
            weight = port.unshared * input + port.firstShared * earlier;
            earlier = window.Push(input);
        }
    }

  private:
    std::vector<WideReal> m_weights{WideReal(1.0)}; //!< Without the zeros at the end
};

/// @return the sum of the reserves
inline uint64_t
SumReserves(const SharedBufferModel& model)
{
    return SumEach(model.ports, [](const auto& port) { return port.rule.reserve; });
}

} // namespace ns3::ipa

#endif // IPA_PRODUCT_FORM_H
