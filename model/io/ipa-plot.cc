/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-plot.h"

#include "../common/internal/ipa-command.h"
#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-units.h"
#include "internal/ipa-plot-axis.h"
#include "ipa-output-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <filesystem>
#include <iomanip>
#include <locale>
#include <map>
#include <set>
#include <sstream>
#include <utility>

namespace ns3::ipa
{

namespace
{

// Lengths are in points, of which an inch has 72.
constexpr double COLUMN_WIDTH = 244; //!< Of a paper with two columns
constexpr double LINE_HEIGHT = 9.5;  //!< Of text
constexpr double LETTER_WIDTH = 4.2; //!< Somewhat above the mean
constexpr double SAMPLE_WIDTH = 22;  //!< Of a line in the key, with the room after it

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

double
MeasureText(const std::string& text)
{
    return LETTER_WIDTH * static_cast<double>(PrintedWidth(text));
}

/// @return a text in lines of at most that width, as far as its spaces allow
std::vector<std::string>
BreakIntoLines(const std::string& text, double width)
{
    return WrapWords(text, static_cast<std::size_t>(std::max(width, 0.0) / LETTER_WIDTH));
}

bool
IsFinite(const Plot::Point& point)
{
    return std::isfinite(point.x) && std::isfinite(point.y) && std::isfinite(point.z);
}

bool
HasBars(const Plot::Series& series)
{
    return series.style == Plot::Style::ERROR_BARS || series.style == Plot::Style::LINES_ERROR_BARS;
}

bool
IsMap(const Plot::Series& series)
{
    return series.style == Plot::Style::HEAT_MAP;
}

/// @return the lower end of a point's error bar
double
FindFoot(const Plot::Point& point)
{
    return point.y < 0 ? point.y - point.z : std::max(point.y - point.z, 0.0);
}

/// How a series looks, in gnuplot's words.
struct Look
{
    Look(const Plot& plot, std::size_t position)
    {
        // Neighbours differ in lightness, and colour-blind readers can tell them apart.
        static constexpr std::array<const char*, Plot::COLOURS> colours =
            {"#08306b", "#e66100", "#008060", "#d9a400", "#aa4499", "#56b4e9"};
        static constexpr std::array<const char*, 7> patterns =
            {"solid", "(8,4)", "(2,3)", "(10,3,2,3)", "(4,7)", "(8,3,2,3,2,3)", "(18,4)"};
        static constexpr std::array<int, 18> markers =
            {7, 5, 9, 13, 11, 15, 6, 4, 8, 12, 10, 14, 1, 2, 3, 1, 2, 3};
        const Plot::Series& series = plot.series[position];
        const std::size_t look = series.look.value_or(position);
        title = IsMap(series) || Trim(series.title).empty() ? "" : series.title;
        colour = Concat(" linecolor rgb '", colours[look % colours.size()], "'");
        if (series.style != Plot::Style::POINTS && series.style != Plot::Style::ERROR_BARS &&
            series.points.size() > 1)
        {
            line = Concat(" dashtype ", patterns[look % patterns.size()], " linewidth 1.6");
        }
        if (series.style != Plot::Style::LINES && series.style != Plot::Style::STEPS)
        {
            marker = Concat(" pointtype ", markers[look % markers.size()]);
        }
    }

    std::string title;  //!< In the key; empty if it has no entry there
    std::string colour; //!< Of everything
    std::string line;   //!< Empty if it has none
    std::string marker; //!< Empty if it has none
};

/// @return the entries of the one key under a row of panels: those that the next row lacks
std::vector<Look>
ListKey(const std::vector<Plot>& row, const std::vector<Plot>& next)
{
    std::vector<Look> key;
    std::set<std::string> seen;
    for (const std::vector<Plot>* plots : {&next, &row})
    {
        key.clear();
        for (const Plot& plot : *plots)
        {
            for (std::size_t i = 0; i < plot.series.size(); ++i)
            {
                const Look look(plot, i);
                if (!look.title.empty() && seen.insert(look.title + look.colour).second)
                {
                    key.push_back(look);
                }
            }
        }
    }
    return key;
}

/// @return the y axis of the panels of a row
PlotAxis
FitHeight(const std::vector<Plot>& row)
{
    PlotAxis axis('y', row[0].logY, 0.05);
    std::vector<Plot::Series> all;
    for (const Plot& plot : row)
    {
        all.insert(all.end(), plot.series.begin(), plot.series.end());
    }
    for (const Plot::Series& series : all)
    {
        std::vector<double> samples;
        for (const Plot::Point& point : series.points)
        {
            samples.insert(samples.end(), IsFinite(point) ? 1 : 0, point.y);
        }
        axis.IncludeSamples(samples);
    }
    std::vector<double> ends;
    for (const Plot::Series& series : all)
    {
        for (const Plot::Point& point : series.points)
        {
            if (HasBars(series) && IsFinite(point) && point.y <= axis.GetHigh())
            {
                ends.insert(ends.end(), {FindFoot(point), point.y + point.z});
            }
        }
        for (const Plot::Point& point : series.region)
        {
            ends.push_back(point.y);
        }
    }
    axis.IncludeErrors(ends);
    axis.PreferZero(row[0].yFromZero);
    return axis;
}

/// Writes one panel's commands. Its texts are stacked outwards from the frame, line by line.
class Panel
{
  public:
    /// @param below the panel under it, or null
    Panel(std::ostream& os,
          const Plot& plot,
          const PlotAxis& y,
          double width,
          double height,
          const Plot* below)
        : m_os(os),
          m_plot(plot),
          m_x('x', plot.logX, 0.02),
          m_y(y),
          m_width(width),
          m_height(height)
    {
        FitWidth();
        WriteMarks();
        const std::vector<std::string> title = BreakIntoLines(plot.title, width);
        for (auto line = title.rbegin(); line != title.rend(); ++line)
        {
            Label(*line, width / 2, height + (top += LINE_HEIGHT) - 8, "center");
        }
        const bool isRepeated = below != nullptr && below->xLabel == plot.xLabel;
        for (const std::string& line : BreakIntoLines(isRepeated ? "" : plot.xLabel, width))
        {
            Label(line, width / 2, 6 - (bottom += LINE_HEIGHT), "center");
        }
    }

    /// Write a key of that width under the frame, and then the series.
    void Draw(const std::vector<Look>& key, double keyWidth)
    {
        WriteKey(key, keyWidth);
        std::string command;
        for (std::size_t i = 0; i < m_plot.series.size(); ++i)
        {
            command += WriteSeries(i);
        }
        m_os << "plot NaN" << command << "\nunset arrow\nunset label\n";
    }

    double top{4};                  //!< The room that it needs above its frame
    double bottom{LINE_HEIGHT + 4}; //!< And below, where the tics have a line

  private:
    /// Write a command that ends in a place, measured from the frame's lower left corner.
    std::ostream& At(const std::string& command, double x, double y)
    {
        return m_os << command << " graph " << x / m_width << ", " << y / m_height << ' ';
    }

    void Label(const std::string& text, double x, double y, const char* alignment)
    {
        At("set label " + Literal(text) + " at", x, y) << alignment << '\n';
    }

    void FitWidth();

    /// Draw the marks, and name them and the wild samples above the frame.
    void WriteMarks();

    void WriteKey(const std::vector<Look>& key, double width);

    /// @return the plot command's parts for a series, whose data it writes
    std::string WriteSeries(std::size_t position);

    std::ostream& m_os; //!< The script
    const Plot& m_plot; //!< What it shows
    PlotAxis m_x;       //!< Across
    PlotAxis m_y;       //!< Up
    double m_width;     //!< Of its frame
    double m_height;    //!< Of its frame
};

void
Panel::FitWidth()
{
    std::vector<double> ends;
    for (const Plot::Series& series : m_plot.series)
    {
        for (const Plot::Point& point : series.points)
        {
            m_x.Include(IsFinite(point) ? point.x : NAN);
        }
        for (const Plot::Point& point : series.region)
        {
            series.points.empty() ? m_x.Include(point.x) : ends.push_back(point.x);
        }
    }
    for (const Plot::Mark& mark : m_plot.marks)
    {
        m_x.Include(mark.x);
    }
    m_x.IncludeErrors(ends);
    m_x.Write(m_os, true);
}

void
Panel::WriteMarks()
{
    std::multimap<double, std::string> marks; // by their distance from the left side
    for (const Plot::Mark& mark : m_plot.marks)
    {
        if (m_x.CanShow(mark.x))
        {
            marks.emplace(m_x.Locate(mark.x) * m_width, mark.label);
            m_os << "set arrow from first " << mark.x << ", graph 0 to first " << mark.x
                 << ", graph 1 nohead dashtype (5,4) linecolor rgb 'gray30'\n";
        }
    }
    const auto beyond = [this](const Plot::Point& p) {
        const bool isDrawn = IsFinite(p) && m_x.CanShow(p.x) && m_y.CanShow(p.y);
        return isDrawn ? std::abs(m_y.Locate(p.y) - 0.5) - 0.5 : 0;
    };
    for (const Plot::Series& series : m_plot.series)
    {
        const auto wild = std::max_element(series.points.begin(),
                                           series.points.end(),
                                           [&](auto a, auto b) { return beyond(a) < beyond(b); });
        if (wild != series.points.end() && beyond(*wild) > 1e-9)
        {
            marks.emplace(m_x.Locate(wild->x) * m_width,
                          Concat("off scale: ", RoundToDigits(wild->y, 3)));
        }
    }
    std::vector<double> taken(4, 0.0); // how far each line is filled
    for (auto mark = marks.begin(); mark != marks.end();)
    {
        const double place = mark->first;
        std::vector<std::string> labels;
        for (; mark != marks.end() && mark->first < place + 0.03 * m_width; ++mark)
        {
            labels.push_back(mark->second);
        }
        const std::string label = ListNames(labels, labels.size() <= 3 ? 3 : 1);
        const double width = MeasureText(label);
        // It gives way to the next mark, as long as it still reaches its own.
        const double next = mark == marks.end() ? m_width : mark->first - LETTER_WIDTH;
        const double latest = std::min(place, std::max(0.0, m_width - width));
        const auto row =
            std::find_if(taken.begin(), taken.end(), [&](double to) { return to <= latest; });
        if (row != taken.end())
        {
            const double x =
                std::max({*row, place - width, std::min(place - width / 2, next - width)});
            const double up = LINE_HEIGHT * static_cast<double>(row - taken.begin() + 1) + 4;
            Label(label, x + width / 2, m_height + up - 8, "center");
            top = std::max(top, up);
            *row = x + width + LETTER_WIDTH;
        }
    }
}

void
Panel::WriteKey(const std::vector<Look>& key, double width)
{
    double x = width;
    for (const Look& look : key)
    {
        const double sample = look.line.empty() ? SAMPLE_WIDTH / 2 : SAMPLE_WIDTH;
        if (x + sample + MeasureText(look.title) > width)
        {
            x = 0;
            bottom += LINE_HEIGHT;
        }
        if (!look.line.empty())
        {
            At("set arrow from", x, 6 - bottom);
            At("to", x + sample - 3, 6 - bottom) << "nohead" << look.colour << look.line << '\n';
        }
        if (!look.marker.empty())
        {
            At("set label at", x + sample / 2 - 1.5, 6 - bottom)
                << "'' front point" << look.colour << look.marker << '\n';
        }
        bottom -= LINE_HEIGHT;
        for (const std::string& line : BreakIntoLines(look.title, width - x - sample + 0.1))
        {
            Label(line, x + sample, 6 - (bottom += LINE_HEIGHT), "left");
        }
        x += sample + MeasureText(look.title) + 2 * LETTER_WIDTH;
    }
}

std::string
Panel::WriteSeries(std::size_t position)
{
    const Plot::Series& series = m_plot.series[position];
    const Look look(m_plot, position);
    std::string command;
    const auto block = [&](const char* name, const std::vector<Plot::Point>& points) {
        m_os << '$' << name << position << " << END\n";
        for (const Plot::Point& point : points)
        {
            if (IsFinite(point))
            {
                m_os << point.x << ' ' << point.y << ' ';
                (HasBars(series)
                     ? m_os << std::max(FindFoot(point), m_y.GetLow()) << ' ' << point.y + point.z
                     : m_os << point.z)
                    << '\n';
            }
        }
        m_os << "END\n";
        return Concat(", \\\n    $", name, position, " using 1:2");
    };
    if (series.region.size() > 2)
    {
        command +=
            block("region", series.region) +
            " with filledcurves closed fillstyle transparent solid 0.25 border linewidth 0.5" +
            look.colour;
    }
    const std::string data = block("series", series.points);
    if (IsMap(series))
    {
        m_os << "set cblabel " << Literal(series.title) << "\nset autoscale xy\nset autoscale fix\n"
             << "set palette defined (0 '#ffffd9', 1 '#c7e9b4', 2 '#7fcdbb', 3 '#1d91c0')\n";
        return command + data + ":3 with image";
    }
    if (!look.line.empty())
    {
        command += data + (series.style == Plot::Style::STEPS ? " with steps" : " with lines") +
                   look.colour + look.line;
    }
    if (HasBars(series))
    {
        command += data + ":3:4 with yerrorbars" + look.colour + look.marker;
    }
    else if (!look.marker.empty() || series.points.size() == 1)
    {
        // Markers would hide a line with many points.
        const std::size_t every = look.line.empty() ? 1 : 1 + series.points.size() / 25;
        command += Concat(data, " every ", every, " with points", look.colour, look.marker);
    }
    return command;
}

/// A format's terminal, set up for text of 7 points and lines of half a point.
struct Terminal
{
    const char* name;     //!< In gnuplot
    const char* perPoint; //!< Turns points into its unit of size
    const char* options;  //!< What follows the size
};

const std::map<std::string, Terminal> TERMINALS = {
    {"png",
     {"pngcairo", "*300/72", "fontscale 3.125 linewidth 2.1 dashlength 1.6\nset pointsize 2.1"}},
    {"pdf", {"pdfcairo", "/72.0", "fontscale 0.75 dashlength 1.2\nset pointsize 0.5"}},
    {"svg", {"svg", "", "background 'white' linewidth 0.5 dashlength 0.8\nset pointsize 0.55"}}};

/// @return the script, which writes the picture of that name unless it is run with piped=1
std::string
ToScript(const std::vector<Plot>& plots,
         std::size_t columns,
         const std::string& picture,
         const Terminal& terminal)
{
    std::vector<std::vector<Plot>> rows;
    for (std::size_t i = 0; i < plots.size(); ++i)
    {
        (i % columns == 0 ? rows.emplace_back() : rows.back()).push_back(plots[i]);
    }
    const double height = rows.size() > 1 ? 72 : 135; // of a frame
    double left = 0;
    double right = 13;
    for (const std::vector<Plot>& row : rows)
    {
        const auto lines = static_cast<double>(BreakIntoLines(row[0].yLabel, height + 14).size());
        left = std::max(left, LINE_HEIGHT * lines + 4.5 * FitHeight(row).GetLabelWidth() + 8);
        right = std::any_of(row[0].series.begin(), row[0].series.end(), IsMap) ? 52 : right;
    }
    constexpr double gap = 12; // between the columns
    const auto across = static_cast<double>(columns);
    const double pitch = std::max((COLUMN_WIDTH - left - right + gap) / across, 95.0);
    const double width = std::round(left + across * pitch - gap + right);

    std::ostringstream body;
    body.imbue(std::locale::classic());
    body.precision(10);
    std::ostringstream tops; // how far each row's frames are below the top of the picture
    tops.imbue(std::locale::classic());
    double depth = 1;
    for (std::size_t r = 0; r < rows.size(); ++r)
    {
        body << "set tmargin at screen 1 - top" << r << " / height\nset bmargin at screen 1 - (top"
             << r << " + " << height << ") / height\n";
        double x = -0.4 * LINE_HEIGHT;
        for (const std::string& line : BreakIntoLines(rows[r][0].yLabel, height + 14))
        {
            body << "set label " << Literal(line) << " center rotate at screen "
                 << (x += LINE_HEIGHT) / width << ", graph 0.5\n";
        }
        const PlotAxis y = FitHeight(rows[r]);
        std::vector<Look> key =
            ListKey(rows[r], r + 1 < rows.size() ? rows[r + 1] : std::vector<Plot>());
        double top = 0;
        double bottom = 0;
        for (std::size_t c = 0; c < rows[r].size(); ++c)
        {
            x = left + static_cast<double>(c) * pitch;
            body << "set lmargin at screen " << x / width << "\nset rmargin at screen "
                 << (x + pitch - gap) / width << '\n';
            y.Write(body, c == 0);
            const std::size_t next = (r + 1) * columns + c;
            const Plot* below = next < plots.size() ? &plots[next] : nullptr;
            Panel panel(body, rows[r][c], y, pitch - gap, height, below);
            panel.Draw(std::exchange(key, {}), across * pitch - gap);
            top = std::max(top, panel.top);
            bottom = std::max(bottom, panel.bottom);
        }
        tops << "top" << r << " = " << depth + top << '\n';
        depth += top + height + bottom;
    }
    const std::string all = std::to_string(std::lround(depth + 1));
    std::ostringstream os;
    os << "set terminal " << terminal.name << " size " << std::to_string(std::lround(width))
       << terminal.perPoint << ", " << all << terminal.perPoint << " font 'Sans,7' noenhanced "
       << terminal.options << "\nif (!exists('piped')) { set output " << Literal("./" + picture)
       << " }\n"
       << "set encoding utf8\nunset key\nset clip two\nset tics scale 0.6\nset errorbars 0.6\n"
       << "set xtics offset 0, 0.3\nset ytics offset 0.4, 0\nset grid linetype 1 linecolor rgb "
          "'gray85'\n"
       << "height = " << all << ".0\n"
       << tops.str() << "set multiplot\n"
       << body.str() << "unset multiplot\n";
    return os.str();
}

} // namespace

std::string
WritePlot(const Plot& plot, const std::string& stem)
{
    return WritePanels({plot}, stem);
}

std::string
WritePanels(const std::vector<Plot>& panels,
            const std::string& stem,
            const std::string& format,
            std::size_t columns)
{
    Require(TERMINALS.count(format) > 0, Quote(format), " is not png, pdf or svg");
    Require(columns > 0, "a picture needs at least one column");
    // gnuplot runs a file name that starts with | or < as a command, and reads - as an option.
    const std::string safeStem = (std::filesystem::path(".") / stem).string();
    const std::string name = std::filesystem::path(stem + "." + format).filename().string();
    WriteFile(stem + ".plt", ToScript(panels, columns, name, TERMINALS.at(format)));
    const CommandResult picture = RunCommand({"gnuplot", "-d", "-e", "piped=1", safeStem + ".plt"});
    if (picture.status != 0 || picture.output.empty())
    {
        return stem + ".plt";
    }
    WriteFile(stem + "." + format, picture.output);
    return stem + "." + format;
}

} // namespace ns3::ipa
