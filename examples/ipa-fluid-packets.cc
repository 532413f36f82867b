/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// How close do packets come to the fluid model? Both run on the same on/off paths, with the same
// buffers in bytes, and the packets are halved again and again.

#include "ns3/ipa-error.h"
#include "ns3/ipa-fluid-model.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-paced-source.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-tandem.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <cmath>

using namespace ns3;
using namespace ns3::ipa;

namespace
{

/// The size of the small buffers, in bytes.
constexpr uint32_t BUFFER = 16000;

/// @return three queues, in bytes and seconds. The second is too large to lose anything: evenly
/// spaced packets would not share its loss in proportion, and the third would feel that.
FluidModel
MakeModel(double duration)
{
    FluidModel model;
    model.queues = {{125000, BUFFER, {}, {}}, // rate, limit, thresholds, service factor
                    {280000, 100 * BUFFER, {}, {}},
                    {250000, BUFFER, {}, {}}};
    const FluidOnOffSources sources{4, 57000, 0.2, 0.2}; // count, peak rate, mean on, mean off
    model.inflows = {{sources},                          // through all three
                     {sources, 0, 1, 1},  // class, first and last index: through the second only
                     {sources, 0, 2, 2}}; // through the third only
    model.duration = duration;
    model.seed = RngSeedManager::GetSeed();
    return model;
}

/// @return the monitor's report on the same network and paths in packets of a size on the wire
Report
RunPackets(const FluidModel& model, uint32_t size)
{
    std::vector<Tandem::Hop> hops;
    for (const FluidQueue& queue : model.queues)
    {
        hops.push_back(
            {DataRate(static_cast<uint64_t>(8 * queue.rate)),
             QueueSize(QueueSizeUnit::PACKETS, static_cast<uint32_t>(queue.limit) / size)});
    }
    Tandem tandem(hops);
    const uint32_t payload = size - Tandem::HEADER_BYTES;
    for (std::size_t i = 0; i < model.inflows.size(); ++i)
    {
        std::vector<ScheduledSource::Step> schedule;
        for (const auto& [time, rate] : model.GetPath(i, RngSeedManager::GetRun()))
        {
            schedule.push_back({time, 8 * rate * payload / size});
        }
        const auto source = CreateObject<ScheduledSource>();
        source->SetAttribute("PacketSize", UintegerValue(payload));
        source->SetSchedule(std::move(schedule));
        const FluidInflow& inflow = model.inflows[i];
        tandem.AddSource(source,
                         inflow.firstQueue,
                         std::min<std::size_t>(inflow.lastQueue, hops.size() - 1));
    }
    const Ptr<Monitor> monitor = MonitorHelper().Install(tandem.GetDevices());
    Simulator::Stop(Seconds(model.duration));
    Simulator::Run();
    Report report = monitor->GetReport();
    Simulator::Destroy();
    return report;
}

/// @return each queue's loss and workload in bytes, then the same per byte of its buffer
std::vector<std::vector<double>>
GetFigures(const Report& report, double bytesPerUnitOfLimit)
{
    std::vector<std::vector<double>> figures(4);
    for (const QueueReport& queue : report.queues)
    {
        const Gradient gradient = report.GetGradient(queue.name, queue.name + ":limit");
        figures[0].push_back(queue.lossBytes);
        figures[1].push_back(queue.workloadBytes);
        figures[2].push_back(gradient.lossBytes / bytesPerUnitOfLimit);
        figures[3].push_back(gradient.workloadBytes / bytesPerUnitOfLimit);
    }
    return figures;
}

/// @return the summed absolute differences, as a share of the summed truth
double
GetDistance(const std::vector<double>& values, const std::vector<double>& truth)
{
    double difference = 0;
    double total = 0;
    for (std::size_t i = 0; i < truth.size(); ++i)
    {
        difference += std::abs(values[i] - truth[i]);
        total += std::abs(truth[i]);
    }
    return difference / total;
}

} // namespace

int
main(int argc, char* argv[])
{
    std::vector<uint32_t> sizes{4000, 2000, 1000, 500, 250, 125};
    Time duration = Seconds(40);
    Program program("ipa-fluid-packets",
                    "Runs a fluid tandem and ns-3 on the same on/off paths. For each packet size "
                    "it gives the relative distance between the two, summed over the queues. Size "
                    "0 is the fluid.");
    program.AddFlag("sizes", "Packet sizes on the wire, in bytes; divisors of 16000", sizes);
    program.AddFlag("duration", "Simulated time", duration);
    program.AddPlotFlag();
    return program.Run(argc, argv, [&] {
        Require(duration >= Seconds(10) && duration <= Seconds(1e5),
                "--duration must be from 10 s to 100000 s");
        for (const uint32_t size : sizes)
        {
            Require(size > Tandem::HEADER_BYTES && BUFFER % size == 0,
                    "--sizes must be divisors of 16000, and above 30");
        }
        const FluidModel model = MakeModel(duration.GetSeconds());
        const auto fluid = GetFigures(model.Run({}, RngSeedManager::GetRun()), 1);

        const std::vector<std::string> names{"loss", "workload", "lossByLimit", "workloadByLimit"};
        Summary summary("ipa-fluid-packets/1");
        Table distances({"packetSize", names[0], names[1], names[2], names[3]});
        Table perQueue({"packetSize", names[0], names[1], names[2], names[3]});
        perQueue.AddRow({0, fluid[0], fluid[1], fluid[2], fluid[3]});
        Plot plot{"Packets against fluid", "Packet size (bytes)", "Relative distance", {}};
        plot.logX = plot.logY = true;
        perQueue.units = distances.units = {{"packetSize", "bytes"}};
        for (const char* name :
             {"loss", "workload", "derivative of loss", "derivative of workload"})
        {
            plot.series.push_back({name, {}, Plot::Style::LINES_POINTS});
        }
        for (const uint32_t size : sizes)
        {
            const auto packets = GetFigures(RunPackets(model, size), size);
            perQueue.AddRow({size, packets[0], packets[1], packets[2], packets[3]});
            std::vector<Cell> row{size};
            for (std::size_t k = 0; k < names.size(); ++k)
            {
                const double distance = GetDistance(packets[k], fluid[k]);
                row.emplace_back(distance);
                plot.series[k].points.push_back({static_cast<double>(size), distance});
            }
            distances.AddRow(std::move(row));
        }
        summary.Add("perQueue", std::move(perQueue));
        summary.Add("distances", std::move(distances));
        program.Publish(summary);
        program.Publish(plot, "convergence");
    });
}
