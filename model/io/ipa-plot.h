/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PLOT_H
#define IPA_PLOT_H

#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-plumbing
 * A figure, written as a gnuplot script that holds its own data. Unlike ns-3's Gnuplot class it
 * keeps every title and file name plain text, whatever characters they hold.
 *
 * It is as wide as one column of a paper, and its series differ in grey too. No label lies over the
 * data. The axes are fitted to the points, their errors and the marks; a wild sample is left off
 * the scale, and its value is written above the frame.
 */
struct Plot
{
    static constexpr std::size_t COLOURS = 6; //!< How many colours there are

    /// How a series is drawn.
    enum class Style
    {
        LINES,            //!< A line through the points
        POINTS,           //!< Markers
        LINES_POINTS,     //!< Both
        STEPS,            //!< A value holds until the next point
        ERROR_BARS,       //!< Markers with bars of plus and minus z; not below 0 unless y is
        HEAT_MAP,         //!< A full grid of points, coloured by z
        LINES_ERROR_BARS, //!< Error bars, and a line through their points
    };

    /// A point. Those that are not finite are left out.
    struct Point
    {
        double x;    //!< Across
        double y;    //!< Up
        double z{0}; //!< For error bars and heat maps
    };

    /// A named set of points.
    struct Series
    {
        std::string title;         //!< Its entry in the key if any, or a heat map's scale
        std::vector<Point> points; //!< The points
        Style style{Style::LINES}; //!< How they are drawn
        /// The outline of an area that is shaded in its colour, such as an error region.
        std::vector<Point> region{};
        /// Chooses colour, marker and dashes, in place of its position among the series. Looks that
        /// differ by #COLOURS have the same colour and shape, filled in one and hollow in the
        /// other.
        std::optional<std::size_t> look{};
    };

    /// A labelled vertical line, as at a recommended value or at the time of a failure.
    struct Mark
    {
        double x;          //!< Where it stands
        std::string label; //!< Written above the frame
    };

    std::string title;          //!< Above the figure
    std::string xLabel;         //!< Under the x axis
    std::string yLabel;         //!< Beside the y axis
    std::vector<Series> series; //!< What is drawn, back to front
    bool logX{false};           //!< Whether the x axis is logarithmic
    bool logY{false};           //!< Whether the y axis is logarithmic
    std::vector<Mark> marks{};  //!< Marks that nearly coincide share one label
    bool yFromZero{false}; //!< Whether a linear y axis shows 0 even if all values are far from it
};

/**
 * @ingroup ipa-plumbing
 * Write STEM.plt and, if gnuplot is on the PATH, render it as STEM.png.
 * @param plot the figure
 * @param stem the files' path without the extension
 * @return the path of the picture, or of the script if it was not rendered
 */
std::string WritePlot(const Plot& plot, const std::string& stem);

/**
 * @ingroup ipa-plumbing
 * Like WritePlot(), for several figures in one picture. The panels of a row share their y axis. An
 * x label or a key that the panel below repeats is left out.
 * @param panels the figures, row by row from the top
 * @param stem the files' path without the extension
 * @param format "png", "pdf" or "svg"
 * @param columns the panels in a row; with more than two, the picture is wider than one column
 * @return the path of the picture, or of the script if it was not rendered
 */
std::string WritePanels(const std::vector<Plot>& panels,
                        const std::string& stem,
                        const std::string& format = "png",
                        std::size_t columns = 1);

} // namespace ns3::ipa

#endif // IPA_PLOT_H
