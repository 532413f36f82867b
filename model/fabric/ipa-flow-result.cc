/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-result.h"

#include "../common/internal/ipa-ranges.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

double
FabricFlowResult::GetSlowdown() const
{
    return completionTime / idealTime;
}

double
GetSlowdownPercentile(const std::vector<FabricFlowResult>& flows, double percent)
{
    Require(percent >= 0 && percent <= 100, "a percentile is from 0 to 100, not ", percent);
    if (flows.empty())
    {
        return std::numeric_limits<double>::quiet_NaN();
    }
    std::vector<double> slowdowns = MapEach(flows, &FabricFlowResult::GetSlowdown);
    const double rank = std::max(std::ceil(percent * static_cast<double>(flows.size()) / 100), 1.0);
    const auto found = slowdowns.begin() + static_cast<std::ptrdiff_t>(rank) - 1;
    std::nth_element(slowdowns.begin(), found, slowdowns.end());
    return *found;
}

Table
TabulateSlowdown(std::vector<FabricFlowResult> flows)
{
    std::stable_sort(flows.begin(), flows.end(), [](const auto& a, const auto& b) {
        return a.flow.bytes < b.flow.bytes;
    });
    Table table({"bytes", "flows", "median", "p95", "p99"});
    const auto count = static_cast<std::ptrdiff_t>(flows.size());
    const std::ptrdiff_t bins = std::min<std::ptrdiff_t>(count, 20);
    for (std::ptrdiff_t i = 0; i < bins; ++i)
    {
        const std::vector<FabricFlowResult> bin(flows.begin() + count * i / bins,
                                                flows.begin() + count * (i + 1) / bins);
        table.AddRow({bin.back().flow.bytes,
                      bin.size(),
                      GetSlowdownPercentile(bin, 50),
                      GetSlowdownPercentile(bin, 95),
                      GetSlowdownPercentile(bin, 99)});
    }
    return table;
}

Plot
PlotSlowdown(const std::vector<FabricFlowResult>& flows)
{
    Plot plot{"Slowdown against flow size",
              "Largest flow of the bin (bytes)",
              "Completion time / ideal time",
              {},
              true,
              true};
    const Table table = TabulateSlowdown(flows);
    std::size_t column = 2;
    for (const char* title : {"Median", "95th percentile", "99th percentile"})
    {
        Plot::Series series{title, {}, Plot::Style::LINES_POINTS};
        for (const std::vector<Cell>& row : table.rows)
        {
            series.points.push_back(
                {std::get<double>(row[0].value), std::get<double>(row[column].value)});
        }
        plot.series.push_back(series);
        ++column;
    }
    return plot;
}

} // namespace ns3::ipa
