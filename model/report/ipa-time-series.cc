/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-time-series.h"

#include "../common/internal/ipa-ranges.h"
#include "../io/internal/ipa-json.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"
#include "ns3/ipa-plot.h"
#include "ns3/ipa-table.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <map>
#include <numeric>
#include <string_view>

namespace ns3::ipa
{

namespace
{

/// A row of panels.
struct SeriesRow
{
    const char* measure; //!< What it shows
    const char* label;   //!< Of its axis
    double scale;        //!< From the measure's unit to that of the axis
    bool isOfPorts;      //!< Or else of flows
};

constexpr std::array<SeriesRow, 6> SERIES_ROWS = {{{"backlog", "Backlog (packets)", 1, true},
                                                   {"drops", "Drops (packets/s)", 1, true},
                                                   {"goodput", "Goodput (Mbit/s)", 1e-6, false},
                                                   {"cwnd", "TCP window (kB)", 1e-3, false},
                                                   {"rtt", "Round trip (ms)", 1e3, false},
                                                   {"delay", "Delay (ms)", 1e3, false}}};

/// The ports or flows that are drawn, each with its look; none for those that are among the rest.
using Looks = std::map<std::string, std::optional<std::size_t>>;

/// @return the busiest ports, or the flows that deliver most, least, and what lies midway
Looks
ChooseLooks(const std::vector<TimeSeries>& runs, bool ofPorts)
{
    std::map<std::string, double> sizes;
    for (const TimeSeries& run : runs)
    {
        for (const auto& [name, measure, first, values] : run.tracks)
        {
            if (ofPorts ? measure == "backlog" || measure == "drops" : measure == "goodput")
            {
                sizes[name] += std::accumulate(values.begin(), values.end(), 0.0);
            }
        }
    }
    auto ranked = MapEach(sizes, [](auto& entry) { return std::pair(-entry.second, entry.first); });
    std::sort(ranked.begin(), ranked.end());
    while (ofPorts && ranked.size() > 1 && -ranked.back().first <= -ranked[0].first / 100)
    {
        ranked.pop_back(); // next to nothing waits there
    }
    const std::size_t count = ranked.size();
    Looks looks;
    for (std::size_t rank = 0, look = 0; rank < count; ++rank)
    {
        const bool isShown =
            count <= 4 ||
            (ofPorts ? rank < 3 : rank == 0 || rank == count / 2 || rank + 1 == count);
        looks[ranked[rank].second] = isShown ? std::optional(look++) : std::nullopt;
    }
    return looks;
}

Plot
DrawPanel(const TimeSeries& run, const SeriesRow& row, const Looks& looks)
{
    // Rates of single packets are spikes, so several intervals make a point: more for many flows.
    const std::string_view shown = row.measure;
    const double points =
        shown == "drops" || shown == "goodput" ? (looks.size() > 4 ? 25 : 100) : 1e9;
    const double intervals = run.interval > 0 ? (run.end - run.start) / run.interval : 0;
    const double step = std::max(std::round(intervals / points), 1.0);
    const double scale = (shown == "drops" ? 1 / run.interval : row.scale) / step;
    Plot plot{"", "Time (s)", row.label, {}};
    plot.yFromZero = true;
    std::map<double, std::vector<double>> rest;
    for (const auto& [name, measure, first, values] : run.tracks)
    {
        const auto entry = looks.find(name);
        if (measure != row.measure || entry == looks.end())
        {
            continue;
        }
        Plot::Series line{row.isOfPorts ? "port " + name : name, {}};
        line.look = entry->second;
        std::map<double, double> sums;
        for (std::size_t i = 0; i < values.size(); ++i)
        {
            // A point that the run has not filled would look like a fall.
            const double end = (std::floor(static_cast<double>(first + i) / step) + 1) * step;
            if (end <= intervals + 0.01 && !std::isnan(values[i]))
            {
                sums[run.start + (end - step / 2) * run.interval] += scale * values[i];
            }
        }
        for (const auto& [time, value] : sums)
        {
            line.look ? line.points.push_back({time, value}) : rest[time].push_back(value);
        }
        line.style = line.points.size() == 1 ? Plot::Style::POINTS : line.style;
        if (!line.points.empty())
        {
            plot.series.push_back(std::move(line));
        }
    }
    if (!rest.empty())
    {
        Plot::Series band{
            Concat("other ", row.isOfPorts ? "ports" : "flows", ": median, 10% to 90%"),
            {}};
        band.look = 3;
        for (auto& [time, values] : rest)
        {
            std::sort(values.begin(), values.end());
            const std::size_t tail = values.size() / 10;
            band.points.push_back({time, values[values.size() / 2]});
            band.region.push_back({time, values[values.size() - 1 - tail]});
            band.region.insert(band.region.begin(), {time, values[tail]});
        }
        plot.series.insert(plot.series.begin(), std::move(band));
    }
    return plot;
}

} // namespace

void
WriteCsv(const std::vector<TimeSeries>& runs, const std::string& path)
{
    // There may be millions of rows, too many for a Table.
    Require(!runs.empty(), "there is no series to write");
    std::string text;
    for (const auto& value : runs[0].values)
    {
        text += ToCsv(value.first) + ',';
    }
    text += "time,name,measure,value\n";
    for (const TimeSeries& run : runs)
    {
        std::string values;
        for (const auto& value : run.values)
        {
            values += ToCsv(value.second) + ',';
        }
        std::vector<std::string> times;
        for (const TimeSeries::Track& track : run.tracks)
        {
            const std::string names =
                Concat(',', ToCsv(track.name), ',', ToCsv(track.measure), ',');
            while (times.size() < track.first + track.values.size())
            {
                // Fifteen digits leave out the rounding error of the product.
                const double time = run.start + static_cast<double>(times.size()) * run.interval;
                times.push_back(Concat(values, std::setprecision(15), time));
            }
            for (std::size_t i = 0; i < track.values.size(); ++i)
            {
                if (const double value = track.values[i]; !std::isnan(value))
                {
                    text.append(times[track.first + i]).append(names);
                    text.append(value == 0 ? "0" : ToCsv(value)) += '\n';
                }
            }
        }
    }
    WriteFile(path, text);
}

std::string
WritePlot(const std::vector<TimeSeries>& runs, const std::string& stem, const std::string& format)
{
    Require(!runs.empty(), "there is no series to draw");
    const Looks ports = ChooseLooks(runs, true);
    const Looks flows = ChooseLooks(runs, false);
    std::vector<Plot> panels;
    for (const SeriesRow& row : SERIES_ROWS)
    {
        bool isEmpty = true;
        for (const TimeSeries& run : runs)
        {
            Plot& panel = panels.emplace_back(DrawPanel(run, row, row.isOfPorts ? ports : flows));
            isEmpty = isEmpty && panel.series.empty();
            // An area of no height gives all panels of a run the same time axis.
            panel.series.emplace_back().region = {{run.start, 0}, {run.end, 0}};
            for (std::size_t i = 0; &row == SERIES_ROWS.data() && i < run.values.size(); ++i)
            {
                panel.title +=
                    (i > 0 ? ", " : "") + run.values[i].first + "=" + run.values[i].second;
            }
        }
        // Under TCP the round trip stands for the delay.
        if ((isEmpty && !row.isOfPorts) || panels.size() > 5 * runs.size())
        {
            panels.resize(panels.size() - runs.size());
        }
    }
    return WritePanels(panels, stem, format, runs.size());
}

} // namespace ns3::ipa
