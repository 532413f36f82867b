/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// How does one M(t)/M(t)/1/K queue evolve from empty?

#include "ns3/ipa-error.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-transient-io.h"

#include <algorithm>
#include <functional>

using namespace ns3;

namespace
{

/// @return the rates of a flag over time: one for ever, or one more than there are changes
ipa::Timeline
ToTimeline(const char* flag, const std::vector<double>& rates, const std::vector<double>& changes)
{
    ipa::Require(rates.size() == 1 || rates.size() == changes.size() + 1,
                 flag,
                 ": give one rate, or one more than there are times in --changeAt");
    ipa::Timeline timeline;
    for (std::size_t i = 0; i < rates.size(); ++i)
    {
        ipa::Require(rates[i] >= 0 && rates[i] <= 1e18,
                     flag,
                     ": a rate cannot be negative or above 1e18");
        timeline.Set(i == 0 ? 0 : changes[i - 1], rates[i]);
    }
    return timeline;
}

} // namespace

int
main(int argc, char* argv[])
{
    std::vector<double> arrivalRates{1.5};
    std::vector<double> serviceRates{2};
    std::vector<double> changes;
    uint32_t capacity = 7;
    bool infinite = false;
    std::vector<double> times{1, 2, 5, 20};
    std::string method = "z";
    std::string csv;
    ipa::TransientOptions options;

    ipa::Program program("ipa-transient",
                         "The mean size, utilization and blocking of one queue that starts empty.");
    program.AddFlag("arrivalRate", "Packets/s; or a list, for --changeAt", arrivalRates);
    program.AddFlag("serviceRate", "Packets/s; or a list, for --changeAt", serviceRates);
    program.AddSecondsFlag("changeAt", "Times at which the next rate of each list starts", changes);
    program.AddFlag("capacity", "Packets that fit, with the one in service", capacity);
    program.AddFlag("infinite", "Whether the queue has no limit", infinite);
    program.AddSecondsFlag("times", "Times at which to report", times);
    program.AddFlag("method", "z (Z-iteration, fast) or birth-death (exact)", method);
    program.AddFlag("tolerance", "Error allowed in a step, from 1e-9 to 0.1", options.tolerance);
    program.AddFlag("blockingBound", "Blocking that counts as congestion", options.blockingBound);
    program.AddFlag("maxWork", "Updates of states above which to refuse", options.maxWork);
    program.AddOutputFlag("csv", "File to write the points to", csv);
    program.AddPlotFlag();

    return program.Run(argc, argv, [&] {
        ipa::Require(capacity > 0,
                     "--capacity: it counts the packet in service, so it is at least 1");
        ipa::Require(!infinite || !program.IsSet("capacity"), "--infinite: it excludes --capacity");
        ipa::Require(
            changes.empty() ||
                (changes[0] > 0 &&
                 std::adjacent_find(changes.begin(), changes.end(), std::greater_equal<>()) ==
                     changes.end()),
            "--changeAt: the times must be positive and rise");
        ipa::Require(changes.empty() || arrivalRates.size() + serviceRates.size() > 2,
                     "--changeAt: it needs a list in --arrivalRate or --serviceRate");
        ipa::Require(method == "z" || method == "birth-death", "--method: use z or birth-death");
        options.method = ipa::ParseTransientMethod(method);

        ipa::QueueingNetwork network;
        network.queues.push_back({"1",
                                  infinite ? ipa::QueueingNetwork::UNLIMITED : capacity,
                                  ToTimeline("--serviceRate", serviceRates, changes),
                                  ToTimeline("--arrivalRate", arrivalRates, changes)});
        const ipa::TransientResult result = ipa::SolveTransient(network, times, options);

        const ipa::QueueTransient& queue = result.queues[0];
        ipa::Table points({"time", "meanSize", "utilization", "blocking"});
        points.units = {{"time", "s"}, {"meanSize", "packets"}};
        for (std::size_t i = 0; i < times.size(); ++i)
        {
            const ipa::TransientPoint& point = queue.points[i];
            points.AddRow({times[i], point.meanSize, point.utilization, point.blocking});
        }
        ipa::Summary summary("ipa-transient/1");
        summary.Add("points", points);
        summary.Add("warnings", ipa::TabulateWarnings(result));
        summary.Add("method", method);
        summary.Add("loss", queue.loss, "packets");
        summary.Add("congestionTime", queue.congestionTime, "s");
        summary.Add("steps", result.steps);
        program.Publish(summary);
        program.Write(csv, [&](const auto& path) { ipa::WriteCsv(points, path); });

        const std::vector<double> dense =
            ipa::EvenTimes(*std::max_element(times.begin(), times.end()));
        options.tolerance = std::max(options.tolerance, 5e-3); // enough for the eye
        ipa::Plot plot = ipa::PlotTransient(ipa::SolveTransient(network, dense, options), {0});
        plot.title = "Packets in the queue";
        plot.series[0].title = method == "z" ? "Z-iteration" : method;
        for (const double time : changes)
        {
            if (time <= dense.back())
            {
                plot.marks.push_back({time, "rates change"});
            }
        }
        program.Publish(plot, "size");
    });
}
