/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Which links congest after a failure or a surge, and how fast?

#include "ns3/ipa-error.h"
#include "ns3/ipa-network-scenario.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-topology-file.h"
#include "ns3/ipa-transient-io.h"
#include "ns3/ipa-transient-simulation.h"
#include "ns3/rng-seed-manager.h"

#include <algorithm>
#include <chrono>

using namespace ns3;

namespace
{

/// The flags that describe the network, its traffic and its events.
struct Scenario
{
    std::string topology;
    uint32_t nodes{52};
    DataRate linkRate{"80Mbps"};
    ipa::LinkDefaults defaults;
    std::string demands;
    uint32_t flows{452};
    double load{0.9};
    std::vector<std::string> events{"busiest@10=down"};

    void AddFlags(ipa::Program& program)
    {
        program.AddInputFlag("topology", "A GraphML, GML or GT-ITM file", topology);
        program.AddFlag("generate", "Nodes of a transit-stub network, drawn from --RngRun", nodes);
        program.AddFlag("linkRate", "Speed of the links that have none", linkRate);
        program.AddFlag("capacity",
                        "Packets that fit in a port, with the one in transmission",
                        defaults.capacity);
        program.AddFlag("packetSize", "Mean bytes of a packet on the wire", defaults.packetSize);
        program.AddInputFlag(
            "demands",
            "CSV file of source,destination,rate[,start,stop,route]; packets/s, seconds",
            demands);
        program.AddFlag("flows",
                        "Random flows, without --demands; 8.7 per node unless given",
                        flows);
        program.AddFlag("load",
                        "Load of the busiest port at time 0; scales --demands only if given",
                        load);
        program.AddFlag("events",
                        "LINK@TIME=down, =up or =SPEED, as in 0-3@5=40Mbps; or none",
                        events);
    }

    /// Builds the network for a number of samples, and puts the links' own names in the events.
    ipa::LinkNetwork Build(const ipa::Program& program, std::size_t samples)
    {
        ipa::Require(!program.IsSet("topology") || !program.IsSet("generate"),
                     "--topology: it excludes --generate");
        ipa::Require(!program.IsSet("demands") || !program.IsSet("flows"),
                     "--demands: it excludes --flows");
        ipa::Require(defaults.capacity > 0, "--capacity: it must be at least 1");
        ipa::Require(flows > 0, "--flows: it must be at least 1");
        ipa::Require(nodes <= 400000 || program.IsSet("flows") || program.IsSet("demands"),
                     "--generate: above 400000 nodes, 8.7 flows each are too many; give --flows");
        defaults.bitRate = static_cast<double>(linkRate.GetBitRate());
        const uint64_t seed = RngSeedManager::GetRun();

        ipa::LinkNetwork network(defaults.packetSize);
        if (program.IsSet("topology"))
        {
            network = ipa::ReadTopology(topology, defaults);
        }
        else
        {
            ipa::Blame("--generate",
                       [&] { network = ipa::GenerateTransitStub(nodes, seed, defaults); });
        }
        ipa::Require(network.GetPorts().size() * samples <= 100000000,
                     "--intervals: the curves would have over 100 million points; ask for fewer");
        if (program.IsSet("demands"))
        {
            ipa::ReadDemands(demands, network);
        }
        else
        {
            const uint32_t count =
                program.IsSet("flows") ? flows : network.GetNodeCount() * 87 / 10;
            ipa::Blame("--flows", [&] { ipa::AddRandomFlows(network, count, seed); });
        }
        if (!program.IsSet("demands") || program.IsSet("load"))
        {
            ipa::Blame("--load", [&] { ipa::ScaleToLoad(network, load); });
        }
        for (std::string& event : events)
        {
            ipa::Blame("--events", [&] {
                event = event == "none" ? "" : ipa::ScheduleLinkEvent(network, event);
            });
        }
        events.erase(std::remove(events.begin(), events.end(), ""), events.end());
        return network;
    }
};

/// @return whether a link fails, recovers or changes its speed after a time
bool
HasEventAfter(const ipa::QueueingNetwork& network, double time)
{
    return std::any_of(network.queues.begin(), network.queues.end(), [time](const auto& queue) {
        return queue.up.GetSteps().back().time > time ||
               queue.serviceRate.GetSteps().back().time > time;
    });
}

/// @return the solver's and ns-3's sizes of some queues, at the times of the runs
ipa::Table
Compare(const ipa::TransientResult& solved,
        const ipa::SimulatedTransient& simulated,
        const std::vector<uint32_t>& queues)
{
    ipa::Table table({"queue", "time", "meanSize", "simulatedSize", "standardError"});
    table.units = {{"time", "s"}, {"meanSize", "packets"}, {"simulatedSize", "packets"}};
    const std::size_t stride = std::max<std::size_t>(1, solved.times.size() / 10);
    for (const uint32_t queue : queues)
    {
        for (std::size_t i = stride; i < solved.times.size(); i += stride)
        {
            const ipa::SampleMean& size = simulated.sizes[queue][i];
            table.AddRow({solved.queues[queue].name,
                          solved.times[i],
                          solved.queues[queue].points[i].meanSize,
                          size.GetMean(),
                          size.GetStandardError()});
        }
    }
    return table;
}

} // namespace

int
main(int argc, char* argv[])
{
    Scenario scenario;
    Time duration = Seconds(20);
    uint32_t intervals = 200;
    std::string method = "z";
    ipa::TransientOptions options;
    uint32_t worst = 10;
    bool simulate = false;
    uint32_t runs = 3;
    std::string csv;
    std::string flowCsv;

    ipa::Program program(
        "ipa-network-transient",
        "Which links of a network congest after a failure or a surge, and how fast.");
    scenario.AddFlags(program);
    program.AddFlag("duration", "Time to compute, from an empty network", duration);
    program.AddFlag("intervals", "Equal parts of the duration, at whose ends to sample", intervals);
    program.AddFlag("method", "z (Z-iteration, fast) or birth-death (more accurate)", method);
    program.AddFlag("tolerance", "Error allowed in a step, from 1e-9 to 0.1", options.tolerance);
    program.AddFlag("blockingBound", "Blocking that counts as congestion", options.blockingBound);
    program.AddFlag("maxWork", "Updates of hops and states above which to refuse", options.maxWork);
    program.AddFlag("worst", "How many queues to list, and to write to --csv", worst);
    program.AddFlag("simulate",
                    "Whether to draw ns-3 packet runs too, which take minutes",
                    simulate);
    program.AddFlag("runs", "Packet runs to average, with --simulate", runs);
    program.AddOutputFlag("csv", "File to write the worst queues' curves to", csv);
    program.AddOutputFlag("flowCsv", "File to write what each flow delivered to", flowCsv);
    program.AddPlotFlag();

    return program.Run(argc, argv, [&] {
        ipa::Require(duration.IsStrictlyPositive(), "--duration: it must be positive");
        ipa::Require(worst > 0, "--worst: it must be at least 1");
        ipa::Require(runs > 0, "--runs: it must be at least 1");
        ipa::Require(simulate || !program.IsSet("runs"), "--runs: it needs --simulate");
        ipa::Blame("--method", [&] { options.method = ipa::ParseTransientMethod(method); });
        std::vector<double> times;
        ipa::Blame("--intervals",
                   [&] { times = ipa::EvenTimes(duration.GetSeconds(), intervals); });
        const ipa::LinkNetwork network = scenario.Build(program, times.size());

        const auto start = std::chrono::steady_clock::now();
        const ipa::QueueingNetwork queues = network.ToQueues();
        ipa::TransientResult result = ipa::SolveTransient(queues, times, options);
        const std::chrono::duration<double> solveTime = std::chrono::steady_clock::now() - start;

        if (program.IsSet("events") && HasEventAfter(queues, duration.GetSeconds()))
        {
            result.warnings.push_back(
                {"late-event", "", "An event comes after the end; raise --duration to see it."});
        }
        std::size_t hops = 0;
        for (const ipa::QueueingNetwork::Flow& flow : queues.flows)
        {
            hops += flow.routes.front().queues.size();
        }
        std::string events;
        for (const std::string& event : scenario.events)
        {
            events += (events.empty() ? "" : ",") + event;
        }
        ipa::Summary summary("ipa-network-transient/1");
        summary.Add("worst", ipa::TabulateWorstQueues(result, worst));
        summary.Add("nodes", network.GetNodeCount());
        summary.Add("links", network.GetLinkCount());
        summary.Add("flows", result.flows.size());
        summary.Add("unroutedFlows",
                    std::count_if(result.flows.begin(), result.flows.end(), [](const auto& flow) {
                        return flow.unrouted > 0;
                    }));
        summary.Add("hops", hops);
        summary.Add("events", events);
        summary.Add("method", method);
        summary.Add("steps", result.steps);
        summary.Add("work", result.work);
        summary.Add("solveSeconds", solveTime.count());

        const std::vector<uint32_t> drawn =
            result.GetWorstQueues(std::min(worst, simulate ? 3U : 6U));
        ipa::Plot sizes = ipa::PlotTransient(result, drawn);
        if (simulate)
        {
            ipa::SimulatedTransient simulated;
            ipa::Blame("--simulate",
                       [&] { simulated = ipa::SimulateTransient(network, times, runs); });
            summary.Add("simulation", Compare(result, simulated, drawn));
            summary.Add("packetHops", simulated.packetHops);
            for (std::size_t i = 0; i < drawn.size(); ++i)
            {
                sizes.series.push_back(simulated.ToSeries(drawn[i]));
                sizes.series.back().look = i;
                sizes.series.back().title.insert(0, sizes.series[i].title + " in ");
            }
        }
        summary.Add("warnings", ipa::TabulateWarnings(result));
        program.Publish(summary);
        program.Write(csv, [&](const auto& path) {
            ipa::WriteCsv(result, result.GetWorstQueues(worst), path);
        });
        program.Write(flowCsv,
                      [&](const auto& path) { ipa::WriteCsv(ipa::TabulateFlows(result), path); });
        if (!drawn.empty())
        {
            program.Publish(sizes, "size");
            program.Publish(ipa::PlotTransient(result, drawn, &ipa::TransientPoint::blocking),
                            "blocking");
        }
    });
}
