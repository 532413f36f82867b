/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The transient solver against a packet run, at growing sizes, and behind an ns-3 topology reader.

#include "ns3/inet-topology-reader.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-network-scenario.h"
#include "ns3/ipa-output-file.h"
#include "ns3/ipa-transient-helper.h"
#include "ns3/ipa-transient-simulation.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-global-routing-helper.h"
#include "ns3/node-list.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <benchmark/benchmark.h>
#include <cstdio>
#include <string>

using namespace ns3;

namespace
{

/// @return the default scenario of ipa-network-transient
ipa::LinkNetwork
MakeScenario(uint32_t nodes, double load = 0.9)
{
    ipa::LinkNetwork network = ipa::GenerateTransitStub(nodes, 1);
    ipa::AddRandomFlows(network, nodes * 87 / 10, 1);
    ipa::ScaleToLoad(network, load);
    ipa::ScheduleLinkEvent(network, "busiest@10=down");
    return network;
}

/// Routes and solves 20 s.
void
Solve(benchmark::State& state, ipa::TransientMethod method, double load)
{
    const ipa::LinkNetwork network = MakeScenario(state.range(0), load);
    ipa::TransientOptions options;
    options.method = method;
    for ([[maybe_unused]] auto iteration : state)
    {
        const ipa::TransientResult result =
            ipa::SolveTransient(network.ToQueues(), ipa::EvenTimes(20), options);
        double transmissions = 0;
        for (const ipa::QueueTransient& queue : result.queues)
        {
            transmissions += queue.arrivals - queue.loss - queue.points.back().meanSize;
        }
        state.counters["packetHops"] = transmissions;
        state.counters["work"] = result.work;
        state.counters["steps"] = static_cast<double>(result.steps);
    }
    for (const ipa::QueueingNetwork::Flow& flow : network.ToQueues().flows)
    {
        state.counters["hops"] += static_cast<double>(flow.routes.front().queues.size());
    }
}

/// Runs the first milliseconds of the paper's setting in ns-3.
void
Simulate(benchmark::State& state)
{
    const ipa::LinkNetwork network = MakeScenario(52);
    for ([[maybe_unused]] auto iteration : state)
    {
        const double duration = static_cast<double>(state.range(0)) / 1000;
        state.counters["packetHops"] =
            static_cast<double>(ipa::SimulateTransient(network, {duration}, 1).packetHops);
    }
}

/// Writes a network in the format of Inet, and builds it in ns-3 from what ns-3 reads there.
void
BuildThroughInetReader(const ipa::LinkNetwork& network)
{
    std::string text = std::to_string(network.GetNodeCount()) + " " +
                       std::to_string(network.GetLinkCount()) + "\n";
    for (uint32_t node = 0; node < network.GetNodeCount(); ++node)
    {
        text += std::to_string(node) + " 0 0\n";
    }
    for (const ipa::LinkNetwork::Port& port : network.GetPorts())
    {
        text += port.from < port.to
                    ? std::to_string(port.from) + " " + std::to_string(port.to) + " 1\n"
                    : "";
    }
    const std::string path = "ipa-bench-transient.inet";
    ipa::WriteFile(path, text);
    const auto reader = CreateObject<InetTopologyReader>();
    reader->SetFileName(path);
    InternetStackHelper().Install(reader->Read());
    std::remove(path.c_str());

    PointToPointHelper wires;
    wires.SetDeviceAttribute("DataRate", StringValue("80Mbps"));
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
    for (auto link = reader->LinksBegin(); link != reader->LinksEnd(); ++link)
    {
        addresses.Assign(wires.Install(link->GetFromNode(), link->GetToNode()));
        addresses.NewNetwork();
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
}

/// Reads a network of ns-3's topology reader, and checks that its routes are the shortest.
void
ReadNs3(benchmark::State& state)
{
    const uint32_t nodes = state.range(0);
    BuildThroughInetReader(ipa::GenerateTransitStub(nodes, 1));
    for ([[maybe_unused]] auto iteration : state)
    {
        ipa::TransientHelper helper;
        for (uint32_t node = 1; node < nodes; ++node)
        {
            helper.AddFlow(NodeList::GetNode(node), NodeList::GetNode(0), 1);
            helper.GetNetwork().AddFlow({node, 0, 1});
        }
        const ipa::QueueingNetwork queues = helper.GetNetwork().ToQueues();
        for (std::size_t flow = 0; flow < queues.flows.size(); flow += 2)
        {
            const std::size_t hops = queues.flows[flow].routes[0].queues.size();
            if (hops == 0 || hops != queues.flows[flow + 1].routes[0].queues.size())
            {
                state.SkipWithError("a route of ns-3 is not one of fewest hops");
            }
        }
        benchmark::DoNotOptimize(helper.Solve(ipa::EvenTimes(20)));
    }
    Simulator::Destroy();
}

BENCHMARK_CAPTURE(Solve, z, ipa::TransientMethod::Z_ITERATION, 0.9)->Arg(52)->Arg(1000)->Arg(10000);
BENCHMARK_CAPTURE(Solve, overload, ipa::TransientMethod::Z_ITERATION, 3)->Arg(1000)->Arg(10000);
BENCHMARK_CAPTURE(Solve, birthDeath, ipa::TransientMethod::BIRTH_DEATH, 0.9)->Arg(52);
BENCHMARK(Simulate)->Arg(1)->Arg(1000)->Iterations(1);
BENCHMARK(ReadNs3)->Arg(200)->Iterations(1);

} // namespace

BENCHMARK_MAIN();
