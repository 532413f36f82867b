/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Does one run predict what one more packet of buffer upstream does to the loss downstream?
// This is section 5 of Wardi and Riley.

#include "ns3/ipa-error.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-tandem.h"
#include "ns3/simulator.h"

#include <cmath>

using namespace ns3;

namespace
{

/// What the run with one limit at the first queue says about the second queue.
struct Point
{
    double limit;           //!< The first waiting room, in packets
    double loss;            //!< At the second queue
    double predictedChange; //!< In that loss, for one more packet
};

/// @return a point for each limit, each from its own run on the same traffic
std::vector<Point>
RunLimits(uint32_t first, uint32_t last, double load, Time duration, uint32_t workers)
{
    ipa::ForkExecutor executor(
        [&](const ipa::Job& job) {
            const auto limit = static_cast<uint32_t>(job.values.at("limit"));
            const auto tandem = ipa::Tandem::WardiRiley(limit, load, duration);
            const Ptr<ipa::Monitor> monitor = ipa::MonitorHelper().Install(tandem.GetDevices());
            Simulator::Stop(duration);
            Simulator::Run();
            ipa::Outcome outcome;
            outcome.report = monitor->GetReport();
            return outcome;
        },
        workers);
    std::vector<ipa::Job> jobs;
    for (uint64_t limit = first; limit <= last; ++limit)
    {
        jobs.push_back({{{"limit", static_cast<double>(limit)}}});
    }
    std::vector<Point> points;
    for (const ipa::Outcome& outcome : executor.ExecuteAll(jobs))
    {
        ipa::Require(outcome.error.empty(), "a run failed: ", outcome.error);
        const ipa::Gradient gradient = outcome.report.GetGradient("1/2", "0/1:limit");
        points.push_back({outcome.report.GetParameter("0/1:limit").value,
                          outcome.report.GetQueue("1/2").loss,
                          gradient.loss + gradient.lossBend});
    }
    return points;
}

/// Compares each prediction with the next run, in a table and in the paper's figures 6 and 7.
void
Compare(const std::vector<Point>& points, double load, const ipa::Program& program)
{
    using Style = ipa::Plot::Style;
    ipa::Table table({"limit", "loss", "predictedChange", "actualChange"});
    table.units = {{"limit", "packets"},
                   {"loss", "packets"},
                   {"predictedChange", "packets"},
                   {"actualChange", "packets"}};
    ipa::Plot::Series observed{"observed", {}, Style::LINES};
    ipa::Plot::Series predicted{"predicted by the run with one packet less", {}, Style::POINTS};
    ipa::Plot::Series errors{"with the gradient", {}, Style::LINES_POINTS};
    ipa::Plot::Series naive{"predicting no change", {}, Style::LINES_POINTS};
    double summedError = 0;
    double summedChange = 0;
    for (std::size_t i = 0; i < points.size(); ++i)
    {
        const Point& point = points[i];
        const double change = i + 1 < points.size() ? points[i + 1].loss - point.loss : NAN;
        table.AddRow({point.limit, point.loss, point.predictedChange, change});
        observed.points.push_back({point.limit, point.loss});
        if (i + 1 < points.size())
        {
            const double error = std::abs(point.predictedChange - change);
            predicted.points.push_back({point.limit + 1, point.loss + point.predictedChange});
            errors.points.push_back({point.limit + 1, 100 * error / points[i + 1].loss});
            naive.points.push_back({point.limit + 1, 100 * std::abs(change) / points[i + 1].loss});
            summedError += error;
            summedChange += std::abs(change);
        }
    }
    ipa::Summary summary("ipa-tandem-predict/1");
    summary.Add("points", table);
    summary.Add("load", load);
    summary.Add("summedError", summedError);
    summary.Add("summedChange", summedChange);
    summary.Add("errorRatio", summedError / summedChange);
    program.Publish(summary);

    const std::string atLoad = ipa::Concat(" at load ", load);
    const std::string limit = "Limit of the first queue (packets)";
    program.Publish(
        {"Loss at the second queue" + atLoad, limit, "Loss (packets)", {observed, predicted}},
        "loss");
    program.Publish({"Prediction error" + atLoad, limit, "Error (% of the loss)", {naive, errors}},
                    "error");
}

} // namespace

int
main(int argc, char* argv[])
{
    double load = 0.95;
    uint32_t firstLimit = 10;
    uint32_t lastLimit = 50;
    Time duration = Seconds(100);
    uint32_t workers = 0;

    ipa::Program program("ipa-tandem-predict",
                         "Runs Wardi and Riley's tandem once for each limit of its first queue, "
                         "and predicts from each run the second queue's loss in the next.");
    program.AddFlag("load", "Offered load of the first link; the paper has 0.85, 0.95 and 1", load);
    program.AddFlag("firstLimit",
                    "Smallest waiting room of the first queue, in packets",
                    firstLimit);
    program.AddFlag("lastLimit", "Largest one", lastLimit);
    program.AddFlag("duration", "Simulated time of each run, in seconds or with a unit", duration);
    program.AddFlag("workers", "Runs at once; 0 for one per processor", workers);
    program.AddPlotFlag();

    return program.Run(argc, argv, [&] {
        ipa::Require(load > 0 && load <= 10, "--load: it must be above 0 and at most 10");
        ipa::Require(firstLimit > 0, "--firstLimit: ns-3 has no waiting room of 0");
        ipa::Require(lastLimit > firstLimit && lastLimit - firstLimit <= 10000,
                     "--lastLimit: it must be 1 to 10000 above --firstLimit");
        ipa::Require(duration.IsStrictlyPositive() && duration <= Seconds(1e6),
                     "--duration: it must be above 0 and at most 1000000 s");
        Compare(RunLimits(firstLimit, lastLimit, load, duration, workers), load, program);
    });
}
