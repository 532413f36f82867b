/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer-io.h"

#include "../common/internal/ipa-parse.h"
#include "internal/ipa-product-form.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

SharedBufferFigures
PlotSharedBuffer(const SharedBufferModel& model)
{
    constexpr std::size_t mostPorts = 8;
    constexpr uint64_t mostSteps = 50;
    constexpr uint64_t mostPortPlaces = 100000;

    model.Check();
    const uint64_t smallest = std::max<uint64_t>(SumReserves(model), 1);
    const uint64_t span = std::min(model.buffer - smallest, mostPortPlaces / model.ports.size());
    const uint64_t steps = std::min(span, mostSteps);
    const std::size_t nDrawn = std::min(model.ports.size(), mostPorts);

    Plot frame;
    frame.xLabel = "Buffer (packets)";
    for (std::size_t i = 0; i < nDrawn; ++i)
    {
        frame.series.push_back(
            {Concat("port ", i, ", load ", model.ports[i].load), {}, Plot::Style::LINES_POINTS});
    }
    SharedBufferFigures figures{frame, frame, frame};
    figures.blocking.title = "Blocking in a shared buffer";
    figures.blocking.yLabel = "log10 of the blocking probability";
    figures.utilization.yFromZero = true;
    figures.utilization.title = "Utilization of the ports";
    figures.utilization.yLabel = "Share of time in transmission";
    figures.occupancy.title = "Occupancy of a shared buffer";
    figures.occupancy.yLabel = "Mean packets held";

    SharedBufferModel resized = model;
    for (uint64_t step = 0; step <= steps; ++step)
    {
        resized.buffer = smallest + (step == 0 ? 0 : span * step / steps);
        const auto x = static_cast<double>(resized.buffer);
        const std::vector<SharedPortMeasures> measures = SolveSharedBuffer(resized);
        for (std::size_t i = 0; i < nDrawn; ++i)
        {
            figures.blocking.series[i].points.push_back({x, measures[i].log10Blocking});
            figures.utilization.series[i].points.push_back({x, measures[i].utilization});
            figures.occupancy.series[i].points.push_back({x, measures[i].occupancy});
        }
    }
    return figures;
}

Table
ToTable(const SharedBufferModel& model, const std::vector<SharedPortMeasures>& measures)
{
    Table table(
        {"port", "load", "blocking", "log10Blocking", "throughput", "utilization", "occupancy"});
    table.units = {{"throughput", "packets/time"}, {"occupancy", "packets"}};
    for (std::size_t i = 0; i < measures.size(); ++i)
    {
        const SharedPortMeasures& port = measures[i];
        table.AddRow({i,
                      model.ports.at(i).load,
                      port.GetBlocking(),
                      port.log10Blocking,
                      port.throughput,
                      port.utilization,
                      port.occupancy});
    }
    return table;
}

double
ParseLog10(const std::string& text)
{
    const std::size_t mark = text.find_first_of("eE");
    const auto mantissa = ToNumber(text.substr(0, mark));
    const auto exponent = ToNumber(mark == std::string::npos ? "0" : text.substr(mark + 1));
    Require(mantissa && exponent && *exponent == std::floor(*exponent),
            Quote(text),
            " is not a number");
    Require(*mantissa >= 0, Quote(text), " is negative");
    return std::log10(*mantissa) + *exponent;
}

} // namespace ns3::ipa
