/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PLOT_AXIS_H
#define IPA_PLOT_AXIS_H

#include <algorithm>
#include <cmath>
#include <limits>
#include <locale>
#include <sstream>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// The range and the tics of one axis of a figure.
class PlotAxis
{
  public:
    /// @param margin the room beyond the values, as a share of their range
    PlotAxis(char name, bool isLog, double margin)
        : m_name(name),
          m_isLog(isLog),
          m_margin(margin)
    {
    }

    /// @return whether an axis of this kind has a place for the value
    bool CanShow(double value) const
    {
        return std::abs(value) < 1e307 && (!m_isLog || value > 0);
    }

    /// Widen the range to a value, if it can be shown.
    void Include(double value)
    {
        if (CanShow(value))
        {
            m_least = std::min(m_least, value);
            m_most = std::max(m_most, value);
            m_isWhole = m_isWhole && value == std::floor(value);
        }
    }

    /**
     * Widen the range to samples, but not to wild ones. The highest or lowest 2% (at least one) are
     * wild if they would leave the others less than a quarter of the axis, or among a few samples
     * a twentieth.
     */
    void IncludeSamples(std::vector<double> samples)
    {
        std::sort(samples.begin(), samples.end());
        const std::size_t few = std::max<std::size_t>(1, samples.size() / 50);
        double low = -std::numeric_limits<double>::infinity();
        double high = -low;
        if (!m_isLog && samples.size() >= 5)
        {
            const double least = samples[few];
            const double most = samples[samples.size() - 1 - few];
            // Samples that hardly differ would need the room down to 0, or half of it.
            const double room = (samples.size() < 20 ? 20 : 3) *
                                std::max({most - least, std::abs(least) / 2, std::abs(most) / 2});
            low = room > 0 && samples.front() < least - room ? least : low;
            high = room > 0 && samples.back() > most + room ? most : high;
        }
        for (const double sample : samples)
        {
            Include(std::clamp(sample, low, high));
        }
    }

    /// Widen the range towards the ends of error bars, each way by at most what it is now.
    void IncludeErrors(const std::vector<double>& ends)
    {
        if (m_least > m_most)
        {
            return;
        }
        const double reach = std::max(Scale(m_most) - Scale(m_least), m_isLog ? 0.3 : m_most / 2);
        const double low = Unscale(Scale(m_least) - reach);
        const double high = Unscale(Scale(m_most) + reach);
        for (const double end : ends)
        {
            Include(std::clamp(end, low, high));
        }
    }

    /// Start a linear axis at 0 if that is asked for, costs little room, or the values are flat.
    void PreferZero(bool always)
    {
        if (always || (m_least > 0 && m_least <= m_most && (m_least < m_most / 2 || IsFlat())))
        {
            Include(0);
        }
    }

    /// @return where a value stands, from 0 at the start of the axis to 1 at its end
    double Locate(double value) const
    {
        return (Scale(value) - Scale(GetLow())) / (Scale(GetHigh()) - Scale(GetLow()));
    }

    /// @return where the axis starts
    double GetLow() const
    {
        if (m_least > m_most)
        {
            return 1;
        }
        const double low = Unscale(Scale(m_least) - GetRoom());
        return m_least >= 0 ? std::max(low, 0.0) : low;
    }

    /// @return where it ends
    double GetHigh() const
    {
        return m_least > m_most ? 10 : Unscale(Scale(m_most) + GetRoom());
    }

    /// @return the characters in the longest label of a tic
    double GetLabelWidth() const
    {
        std::size_t width = 0;
        for (const double tic : ListTics())
        {
            width = std::max(width, LabelTic(tic).size());
        }
        return static_cast<double>(width);
    }

    /// Write the commands that set it up, with or without labels at the tics.
    void Write(std::ostream& os, bool hasLabels) const
    {
        os << "set " << m_name << "range [" << GetLow() << ':' << GetHigh() << "]\n"
           << (m_isLog ? "set" : "unset") << " logscale " << m_name << "\nset " << m_name
           << "tics (";
        const char* separator = "";
        for (const double tic : ListTics())
        {
            os << separator << '\'' << (hasLabels ? LabelTic(tic) : "") << "' " << tic;
            separator = ", ";
        }
        os << ")\n";
    }

  private:
    static constexpr double MOST_TICS = 6; //!< Steps between labels

    /// @return the label of a tic
    std::string LabelTic(double value) const
    {
        std::ostringstream text;
        text.imbue(std::locale::classic());
        text.precision(m_isLog ? 7 : 9);
        text << value + 0.0; // never -0
        return text.str();
    }

    /// @return whether the values differ by no more than rounding
    bool IsFlat() const
    {
        return m_most - m_least <= 1e-7 * std::abs(m_most) || m_most - m_least < 1e-300;
    }

    /// @return the room beyond the values, as Scale() measures it
    double GetRoom() const
    {
        const double flatRoom = m_isLog || std::abs(m_most) < 1e-299 ? 1 : std::abs(m_most) / 2;
        return IsFlat() ? flatRoom : m_margin * (Scale(m_most) - Scale(m_least));
    }

    /// @return the round values that get a label
    std::vector<double> ListTics() const
    {
        // A logarithmic axis of less than half a decade holds too few values of 1, 2 or 5.
        const double decades = Scale(GetHigh()) - Scale(GetLow());
        const bool isByDecade = m_isLog && decades > 0.7;
        const double low = isByDecade ? Scale(GetLow()) : GetLow();
        const double high = isByDecade ? Scale(GetHigh()) : GetHigh();
        const double least = std::max((high - low) / MOST_TICS,
                                      isByDecade || (m_isWhole && high - low >= 1) ? 1.0 : 0.0);
        double step = std::pow(10, std::floor(std::log10(least)));
        step *= step >= least ? 1 : 2 * step >= least ? 2 : 5 * step >= least ? 5 : 10;
        std::vector<double> tics;
        for (int i = 0; i <= MOST_TICS + 1; ++i)
        {
            const double place = (std::floor(low / step) + i) * step;
            for (const double factor : {1, 2, 5})
            {
                const double tic = isByDecade ? factor * Unscale(place) : place;
                if ((factor == 1 || (isByDecade && decades < 2.4)) && tic >= GetLow() &&
                    tic <= GetHigh())
                {
                    tics.push_back(tic);
                }
            }
        }
        return tics;
    }

    /// @return the value's logarithm on a logarithmic axis, and else the value
    double Scale(double value) const
    {
        return m_isLog ? std::log10(value) : value;
    }

    /// @return the inverse of Scale()
    double Unscale(double place) const
    {
        return m_isLog ? std::pow(10, std::clamp(place, -307.0, 308.0)) : place;
    }

    char m_name;                                             //!< 'x' or 'y'
    bool m_isLog;                                            //!< Whether it is logarithmic
    double m_margin;                                         //!< The room beyond the values
    double m_least{std::numeric_limits<double>::infinity()}; //!< The least value
    double m_most{-std::numeric_limits<double>::infinity()}; //!< The greatest value
    bool m_isWhole{true};                                    //!< Whether all values are whole
};

} // namespace ns3::ipa

#endif // IPA_PLOT_AXIS_H
