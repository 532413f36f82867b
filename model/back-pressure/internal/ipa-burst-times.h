/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BURST_TIMES_H
#define IPA_BURST_TIMES_H

#include "ns3/ipa-back-pressure.h"
#include "ns3/ipa-error.h"

#include <algorithm>
#include <boost/math/quadrature/gauss.hpp>
#include <cmath>
#include <complex>
#include <functional>
#include <vector>

namespace ns3::ipa
{

// With one source, the content follows a fixed path for as long as a burst lasts. So the chance
// that a burst outlasts a time is exp(-H), where H sums the rate of ending along the path from the
// level at which it began. This file integrates that over those levels, as (4) of Malhotra et al.
// does, with the bursts that find the buffer empty, and with pauses that end during a burst.

/// The times that a burst takes.
enum class BurstTime
{
    TRANSMISSION, //!< Until it has entered the buffer
    SOJOURN,      //!< Until it has left it
};

/// Weights of the bursts that have ended (the real part) and of those that have not.
using Split = std::complex<double>;

/// @return the integral of exp(-rate x) from 0 to a length
inline double
IntegrateDecay(double rate, double length)
{
    return rate == 0 ? length : -std::expm1(-rate * length) / rate;
}

/// @return the integral of a sum of exponentials, none of which changes faster than at a rate
inline Split
IntegrateExponentials(const std::function<Split(double)>& f, double from, double to, double rate)
{
    // Exponentials are largest at an end, so the intervals double in width from both ends.
    using Rule = boost::math::quadrature::gauss<double, 15>;
    const double half = (to - from) / 2;
    Split sum = 0;
    for (double near = 0, far = std::min(half, 2 / rate); near < half;
         near = far, far = std::min(half, 2 * far))
    {
        sum += Rule::integrate([&](double x) { return f(from + x) + f(to - x); }, near, far);
    }
    return sum;
}

/// The distribution of one kind of time at one value, for a source that is faster than the server.
class BurstIntegral
{
  public:
    BurstIntegral(const BackPressureModel& model, BurstTime kind, double time)
        : m(model),
          m_time(time),
          m_rise(m.peakRate - m.serviceRate),
          m_fall(m.serviceRate - m.pausedRate),
          m_gap(m.highThreshold - m.lowThreshold),
          m_cycles(m_fall > 0 && m_gap > 0)
    {
        if (kind == BurstTime::SOJOURN)
        {
            m_wait = 1 / m.serviceRate;
            m_freePace = m.peakRate / m.serviceRate;
            m_pausedPace = m.pausedRate / m.serviceRate;
        }
    }

    /// @return the weights of all bursts, up to a factor
    Split Sum() const
    {
        // Bursts begin at a level in proportion to how often the content falls through it while
        // the source is off. These counts are per pause, times a scale against overflow.
        const double low = m.lowThreshold;
        const double high = m.highThreshold;
        const double ends = m.onToOff / m_rise;
        const double starts = m.offToOn / m.serviceRate;
        const double growth = ends - starts;
        const double scale = std::exp(-std::max(growth, 0.0) * high);
        const auto grown = [&](double level) { return std::exp(growth > 0 ? -growth * level : 0); };
        const auto freeAbove = [&](double level) {
            return ends * grown(level) * IntegrateDecay(std::abs(growth), high - level);
        };
        const auto freeBelow = [&](double level) {
            const double released = CountPaused(low); // the pauses that end with the source off
            return growth > 0 ? grown(level) * (ends * IntegrateDecay(growth, m_gap) +
                                                released * std::exp(-growth * m_gap))
                              : (freeAbove(low) + released) * std::exp(growth * (low - level));
        };
        const auto free = [&](double level) {
            return starts * (level < low ? freeBelow(level) : freeAbove(level));
        };
        const auto paused = [&](double level) {
            return scale * m.pausedOffToOn / m.serviceRate * CountPaused(level);
        };
        return freeBelow(0) * Judge(false, 0) + Integrate(false, free, 0, high) +
               Integrate(true, paused, low, high + GetTailLength());
    }

  private:
    /// @return by how much the count of a paused content decays per unit of level
    double GetPausedDecay() const
    {
        return m.pausedOnToOff / std::abs(m_fall) +
               std::copysign(m.pausedOffToOn / m.serviceRate, m_fall);
    }

    /// @return the height above the high threshold at which that count underflows
    double GetTailLength() const
    {
        return m_fall < 0 ? 750 / GetPausedDecay() : 0;
    }

    /// @return how often a paused content falls through a level while the source is off
    double CountPaused(double level) const
    {
        const double high = m.highThreshold;
        if (m_fall < 0)
        {
            const double decay = GetPausedDecay();
            const double rises = m.pausedOffToOn / m.serviceRate *
                                 IntegrateDecay(decay, std::min(level, high) - m.lowThreshold);
            return (1 + rises) * std::exp(-decay * std::max(level - high, 0.0));
        }
        return m_cycles ? m.pausedOnToOff / m_fall * IntegrateDecay(GetPausedDecay(), high - level)
                        : 1;
    }

    /// @return how long after the start of a pause the path is at a level; negative before it
    double GetOffset(bool paused, double level) const
    {
        return paused ? (m.highThreshold - level) / m_fall : (level - m.highThreshold) / m_rise;
    }

    /// @return what is left of the time at the start of that pause
    double GetLeft(bool paused, double level) const
    {
        return m_time - m_wait * m.highThreshold + GetOffset(paused, level);
    }

    /// @return the time that a whole pause takes, and a whole cycle
    std::pair<double, double> GetCycle() const
    {
        const double pause = m_pausedPace * m_gap / m_fall;
        return {pause, pause + m_freePace * m_gap / m_rise};
    }

    /// @return H for a burst that begins at a level
    double GetHazard(bool paused, double level) const
    {
        const double own = m_time - m_wait * level;
        if (own <= 0)
        {
            return 0;
        }
        const double pausedRate = m_pausedPace > 0 ? m.pausedOnToOff / m_pausedPace : 0;
        const double freeRate = m.onToOff / m_freePace;
        if (paused && !m_cycles)
        {
            return pausedRate * own;
        }
        const double left = GetLeft(paused, level);
        if (!paused && left < 0)
        {
            return freeRate * own;
        }
        const double before = -GetOffset(paused, level) * (paused ? m.pausedOnToOff : m.onToOff);
        if (!m_cycles)
        {
            return before + pausedRate * left;
        }
        const auto [pause, cycle] = GetCycle();
        const double perPause = m.pausedOnToOff * m_gap / m_fall;
        const double whole = std::floor(left / cycle);
        const double rest = std::max(0.0, left - whole * cycle);
        return before + whole * (perPause + m.onToOff * m_gap / m_rise) +
               (rest < pause ? pausedRate * rest : perPause + freeRate * (rest - pause));
    }

    Split Judge(bool paused, double level) const
    {
        const double hazard = std::max(0.0, GetHazard(paused, level));
        return {-std::expm1(-hazard), std::exp(-hazard)};
    }

    /// @return the levels of a range between which the integrand is smooth, with its ends
    std::vector<double> ListBends(bool paused, double from, double to) const
    {
        std::vector<double> bends{from, to, m.lowThreshold, m.highThreshold};
        bends.push_back(m_wait > 0 ? m_time / m_wait : from);
        const auto add = [&](double left) {
            const double offset = left - GetLeft(paused, m.highThreshold);
            bends.push_back(m.highThreshold + offset * (paused ? -m_fall : m_rise));
        };
        if (m_cycles)
        {
            const auto [pause, cycle] = GetCycle();
            const auto [least, most] = std::minmax({GetLeft(paused, from), GetLeft(paused, to)});
            const double first = std::floor(std::max(least, 0.0) / cycle);
            constexpr int mostCycles = 100000;
            Require(most / cycle - first < mostCycles,
                    "for the distributions of bursts, the thresholds must differ by more than "
                    "1e-5 of highThreshold");
            for (int i = 0; i <= most / cycle - first; ++i)
            {
                add((first + i) * cycle);
                add((first + i) * cycle + pause);
            }
        }
        else if (!paused)
        {
            add(0);
        }
        for (double& bend : bends)
        {
            bend = std::clamp(bend, from, to);
        }
        std::sort(bends.begin(), bends.end());
        return bends;
    }

    /// @return the weights of the bursts that begin in a mode, given their density over the levels
    Split Integrate(bool paused,
                    const std::function<double(double)>& density,
                    double from,
                    double to) const
    {
        const double slowest =
            std::min({m_rise, m.serviceRate, m_fall != 0 ? std::abs(m_fall) : m_rise});
        const double rate = (m.onToOff + m.offToOn + m.pausedOnToOff + m.pausedOffToOn) / slowest /
                            std::min(1.0, m_pausedPace > 0 ? m_pausedPace : 1);
        const std::vector<double> bends = ListBends(paused, from, to);
        Split sum = 0;
        for (std::size_t i = 1; i < bends.size(); ++i)
        {
            sum += IntegrateExponentials(
                [&](double level) { return density(level) * Judge(paused, level); },
                bends[i - 1],
                bends[i],
                rate);
        }
        return sum;
    }

    const BackPressureModel& m; //!< The model
    double m_time;              //!< At which the distribution is wanted
    double m_rise;              //!< Of the content during a free burst
    double m_fall;              //!< Of the content during a paused one; negative if it rises
    double m_gap;               //!< Between the thresholds
    bool m_cycles;              //!< Whether a pause can end during a burst
    double m_wait{0};           //!< What each unit of content at its start adds to a burst's time
    double m_freePace{1};       //!< What each unit of time adds to it while the source is free
    double m_pausedPace{1};     //!< And while it is paused
};

/// @return the distributions of a valid model with one source, at a time that is not negative
inline BackPressureSolution::Burst
IntegrateBursts(const BackPressureModel& model, double time)
{
    const auto find = [&](BurstTime kind) -> BackPressureSolution::Probabilities {
        if (model.peakRate <= model.serviceRate) // the buffer stays empty
        {
            return {-std::expm1(-model.onToOff * time), std::exp(-model.onToOff * time)};
        }
        const Split sum = BurstIntegral(model, kind, time).Sum();
        const double all = sum.real() + sum.imag();
        return {sum.real() / all, sum.imag() / all};
    };
    return {find(BurstTime::TRANSMISSION), find(BurstTime::SOJOURN)};
}

} // namespace ns3::ipa

#endif // IPA_BURST_TIMES_H
