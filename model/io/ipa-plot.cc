/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-plot.h"

#include "../common/internal/ipa-command.h"
#include "../common/internal/ipa-parse.h"
#include "ipa-output-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <filesystem>
#include <iomanip>
#include <limits>
#include <locale>

namespace ns3::ipa
{

namespace
{

/// @return a gnuplot string in which all that gnuplot could act on is an octal escape
std::string
Literal(const std::string& text)
{
    std::ostringstream os;
    os << '"' << std::oct << std::setfill('0');
    bool escaped = false;
    for (const char c : Printable(text))
    {
        // gnuplot would read a digit after an escape as part of it.
        escaped = std::string_view("\"'`\\@#").find(c) != std::string_view::npos ||
                  (escaped && c >= '0' && c <= '9');
        if (escaped)
        {
            os << '\\' << std::setw(3) << int{c};
        }
        else
        {
            os << c;
        }
    }
    os << '"';
    return os.str();
}

const char*
Drawing(Plot::Style style)
{
    switch (style)
    {
    case Plot::Style::POINTS:
        return "1:2 with points pointsize 1.4 linewidth 2";
    case Plot::Style::LINES_POINTS:
        return "1:2 with linespoints linewidth 2";
    case Plot::Style::STEPS:
        return "1:2 with steps linewidth 2";
    case Plot::Style::ERROR_BARS:
        return "1:2:3 with yerrorbars";
    case Plot::Style::LINES_ERROR_BARS:
        return "1:2:3 with yerrorlines linewidth 2 pointtype 7";
    case Plot::Style::HEAT_MAP:
        return "1:2:3 with image";
    default:
        return "1:2 with lines linewidth 2";
    }
}

bool
IsFinite(const Plot::Point& point)
{
    return std::isfinite(point.x) && std::isfinite(point.y) && std::isfinite(point.z);
}

/// The range and the tics of one axis.
class Axis
{
  public:
    Axis(char name, bool isLog)
        : m_name(name),
          m_isLog(isLog)
    {
    }

    bool CanShow(double value) const
    {
        return std::isfinite(value) && (!m_isLog || value > 0);
    }

    void Include(double value)
    {
        if (CanShow(value))
        {
            m_least = std::min(m_least, value);
            m_most = std::max(m_most, value);
            m_isWhole = m_isWhole && value == std::floor(value);
        }
    }

    /// Start a linear axis at 0 if that is asked for, costs little room, or the values are flat.
    void PreferZero(bool always)
    {
        if (always || (m_least > 0 && (m_least < m_most / 2 || IsFlat())))
        {
            Include(0);
        }
    }

    /// @return where a value stands, from 0 at the least value to 1 at the greatest
    double Locate(double value) const
    {
        return IsFlat() ? 0.5 : (Scale(value) - Scale(m_least)) / (Scale(m_most) - Scale(m_least));
    }

    /// @param margin the room beyond the values, as a share of their range
    void Write(std::ostream& os, double margin) const
    {
        os << (m_isLog ? "set" : "unset") << " logscale " << m_name << "\nset format " << m_name
           << (m_isLog ? " '%g'" : " '%.10g'") << "\nset " << m_name << "tics autofreq\n";
        if (m_least > m_most)
        {
            os << "set " << m_name << "range [1:10]\n";
            return;
        }
        const double span = Scale(m_most) - Scale(m_least);
        const double flatRoom = m_isLog || m_most == 0 ? 1 : std::abs(m_most) / 2;
        const double room = IsFlat() ? flatRoom : margin * span;
        const double low = Unscale(Scale(m_least) - room);
        const double high = Unscale(Scale(m_most) + room);
        os << "set " << m_name << "range [" << (m_least == 0 ? 0 : low) << ':' << high << "]\n";
        if (!m_isLog && m_isWhole && high - low >= 1 && high - low < 8)
        {
            os << "set " << m_name << "tics 1\n";
        }
        if (m_isLog && span < 3) // gnuplot would label only the powers of ten
        {
            const auto steps = span < 0.7 ? std::vector<double>{1, 1.5, 2, 3, 4, 5, 6, 8}
                                          : std::vector<double>{1, 2, 5};
            os << "set " << m_name << "tics (";
            const double first = std::floor(Scale(m_least)) - 1;
            for (int decade = 0; decade < 6; ++decade)
            {
                for (const double step : steps)
                {
                    os << step * Unscale(first + decade) << ", ";
                }
            }
            os << Unscale(first + 6) << ")\n";
        }
    }

  private:
    /// @return whether the values differ by no more than rounding
    bool IsFlat() const
    {
        return m_most - m_least <= 1e-7 * std::abs(m_most);
    }

    double Scale(double value) const
    {
        return m_isLog ? std::log10(value) : value;
    }

    double Unscale(double place) const
    {
        return m_isLog ? std::pow(10, std::clamp(place, -307.0, 308.0)) : place;
    }

    char m_name;                                             //!< 'x' or 'y'
    bool m_isLog;                                            //!< Whether it is logarithmic
    double m_least{std::numeric_limits<double>::infinity()}; //!< The least value
    double m_most{-std::numeric_limits<double>::infinity()}; //!< The greatest value
    bool m_isWhole{true};                                    //!< Whether all values are whole
};

/// @return whether the first series passes a place in the upper half of the plot
bool
IsHighAt(const Plot& plot, double place, const Axis& y)
{
    if (plot.series.empty() || plot.series[0].points.empty())
    {
        return false;
    }
    const std::vector<Plot::Point>& points = plot.series[0].points;
    const auto nearest =
        std::min_element(points.begin(), points.end(), [place](const auto& a, const auto& b) {
            return std::abs(a.x - place) < std::abs(b.x - place);
        });
    return y.Locate(nearest->y) > 0.5;
}

void
WriteMarks(std::ostream& os, const Plot& plot, const Axis& x, const Axis& y)
{
    std::vector<Plot::Mark> marks = plot.marks;
    const auto isHidden = [&x](const Plot::Mark& mark) { return !x.CanShow(mark.x); };
    marks.erase(std::remove_if(marks.begin(), marks.end(), isHidden), marks.end());
    std::stable_sort(marks.begin(), marks.end(), [](const Plot::Mark& a, const Plot::Mark& b) {
        return a.x < b.x;
    });
    os << "unset arrow\nunset label\n";
    for (const Plot::Mark& mark : marks)
    {
        os << "set arrow from first " << mark.x << ", graph 0 to first " << mark.x
           << ", graph 1 nohead dashtype 2 linecolor rgb 'gray30'\n";
    }
    constexpr double labelWidth = 0.03; // as a share of the axis
    for (auto first = marks.begin(); first != marks.end();)
    {
        const auto end = std::find_if(first, marks.end(), [&](const Plot::Mark& mark) {
            return x.Locate(mark.x) > x.Locate(first->x) + labelWidth;
        });
        std::string label = first->label;
        if (end - first == 2)
        {
            label += ", " + first[1].label;
        }
        else if (end - first > 2)
        {
            label += Concat(" and ", end - first - 1, " more");
        }
        os << "set label " << Literal(label) << " at first " << first->x
           << (IsHighAt(plot, first->x, y) ? ", graph 0.02 left" : ", graph 0.98 right")
           << " rotate by 90 front textcolor rgb 'gray30' offset "
           << (x.Locate(first->x) < labelWidth ? 1.2 : -1.2) << ", 0\n";
        first = end;
    }
}

/// Writes the titles, the axes and the marks.
void
WriteFrame(std::ostream& os, const Plot& plot)
{
    os << "set title " << Literal(plot.title) << "\nset xlabel " << Literal(plot.xLabel)
       << "\nset ylabel " << Literal(plot.yLabel) << '\n';
    Axis x('x', plot.logX);
    Axis y('y', plot.logY);
    bool isMap = false;
    for (const Plot::Series& series : plot.series)
    {
        const bool hasBars = series.style == Plot::Style::ERROR_BARS ||
                             series.style == Plot::Style::LINES_ERROR_BARS;
        for (const Plot::Point& point : series.points)
        {
            if (IsFinite(point))
            {
                x.Include(point.x);
                y.Include(point.y);
                y.Include(point.y - (hasBars ? point.z : 0));
                y.Include(point.y + (hasBars ? point.z : 0));
            }
        }
        if (series.style == Plot::Style::HEAT_MAP)
        {
            isMap = true;
            os << "set cblabel " << Literal(series.title)
               << "\nset palette defined (0 '#ffffd9', 1 '#7fcdbb', 2 '#1d91c0', 3 '#253494')\n";
        }
    }
    for (const Plot::Mark& mark : plot.marks)
    {
        x.Include(mark.x);
    }
    y.PreferZero(plot.yFromZero);
    x.Write(os, 0.02);
    y.Write(os, 0.05);
    os << (isMap ? "set autoscale xy\nset autoscale fix\n" : "");
    WriteMarks(os, plot, x, y);
}

/// Writes the data blocks and the command that draws them.
void
WriteSeries(std::ostream& os, const Plot& plot)
{
    std::string command;
    for (std::size_t i = 0; i < plot.series.size(); ++i)
    {
        const Plot::Series& series = plot.series[i];
        const std::string block = "$series" + std::to_string(i);
        os << block << " << END\n";
        for (const Plot::Point& point : series.points)
        {
            if (IsFinite(point))
            {
                os << point.x << ' ' << point.y << ' ' << point.z << '\n';
            }
        }
        os << "END\n";
        command += Concat(i == 0 ? "" : ", \\\n    ",
                          block,
                          " using ",
                          Drawing(series.style),
                          " title ",
                          Literal(series.style == Plot::Style::HEAT_MAP ? "" : series.title));
    }
    os << "plot " << (command.empty() ? "NaN notitle" : command) << '\n';
}

/// @return the script, which writes the picture of that name unless it is run with piped=1
std::string
ToScript(const std::vector<Plot>& panels, const std::string& picture)
{
    std::ostringstream os;
    os.imbue(std::locale::classic());
    os.precision(10);
    const bool isStack = panels.size() > 1;
    os << "set terminal pngcairo size 900," << (isStack ? 340 * panels.size() : 600)
       << " noenhanced\nset encoding utf8\nset grid\nset key below height 1\n"
       << "if (!exists('piped')) { set output " << Literal("./" + picture) << " }\n";
    if (isStack)
    {
        os << "set lmargin 13\nset rmargin 4\nset multiplot layout " << panels.size() << ",1\n";
    }
    for (const Plot& panel : panels)
    {
        WriteFrame(os, panel);
        WriteSeries(os, panel);
    }
    os << (isStack ? "unset multiplot\n" : "");
    return os.str();
}

} // namespace

std::string
WritePlot(const Plot& plot, const std::string& stem)
{
    return WritePanels({plot}, stem);
}

std::string
WritePanels(const std::vector<Plot>& panels, const std::string& stem)
{
    // gnuplot runs a file name that starts with | or < as a command, and reads - as an option.
    const std::string safeStem = (std::filesystem::path(".") / stem).string();
    WriteFile(stem + ".plt",
              ToScript(panels, std::filesystem::path(stem + ".png").filename().string()));
    const CommandResult picture = RunCommand({"gnuplot", "-d", "-e", "piped=1", safeStem + ".plt"});
    if (picture.status != 0 || picture.output.empty())
    {
        return stem + ".plt";
    }
    WriteFile(stem + ".png", picture.output);
    return stem + ".png";
}

} // namespace ns3::ipa
