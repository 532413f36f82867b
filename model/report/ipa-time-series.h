/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TIME_SERIES_H
#define IPA_TIME_SERIES_H

#include <string>
#include <utility>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-monitor
 * The course of one run, in equal intervals of time. The last interval may reach past the end.
 */
struct TimeSeries
{
    /// One measure of one port or flow.
    struct Track
    {
        std::string name; //!< Of the port or the flow
        /// Of a port: "backlog", "peak", "drops", "marks" or "utilization". Of a flow: "goodput",
        /// "delay", "cwnd" or "rtt". They are in packets, bit/s, bytes and seconds.
        std::string measure;
        std::size_t first{0};       //!< The interval of its first value
        std::vector<double> values; //!< From there on; not a number where there is none
    };

    double start{0};           //!< The simulation time at which interval 0 begins, in seconds
    double interval{0};        //!< The length of each
    double end{0};             //!< When measuring ended
    std::vector<Track> tracks; //!< Of the ports that had packets, and of the flows
    /// What tells this run from others that it is written with, as names and texts.
    std::vector<std::pair<std::string, std::string>> values{};
};

/**
 * @ingroup ipa-monitor
 * Write runs as CSV, with a column for each of their values and then time, name, measure and value.
 * @param runs one or more, whose values have the same names
 * @param path the file
 */
void WriteCsv(const std::vector<TimeSeries>& runs, const std::string& path);

/**
 * @ingroup ipa-monitor
 * Draw runs side by side, as WritePanels() does: a few ports and flows, and the spread of the rest.
 * @param runs one or more; more than four are hard to read
 * @param stem the files' path without the extension
 * @param format "png", "pdf" or "svg"
 * @return the path of the picture, or of the script if it was not rendered
 */
std::string WritePlot(const std::vector<TimeSeries>& runs,
                      const std::string& stem,
                      const std::string& format = "png");

} // namespace ns3::ipa

#endif // IPA_TIME_SERIES_H
