/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../test/ipa-test-network.h"

#include "ns3/boolean.h"
#include "ns3/flow-monitor-helper.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-tandem.h"
#include "ns3/simulator.h"

#include <ctime>
#include <iostream>

using namespace ns3;
using namespace ns3::ipa;
using test::RelativeError;
using test::TestNetwork;

namespace
{

double
CpuSeconds()
{
    return static_cast<double>(std::clock()) / CLOCKS_PER_SEC;
}

TestNetwork
Describe(const std::string& name, uint32_t size, uint32_t seed)
{
    TestNetwork network;
    if (name == "branching")
    {
        return TestNetwork::Branching(size, seed);
    }
    if (name == "steady")
    {
        return TestNetwork::InStep(seed);
    }
    if (name == "chain")
    {
        network = TestNetwork::ParkingLot(size);
    }
    else if (name == "hosts") // the paper's tandem, with each source behind its own access link
    {
        network.links = {{0, 1, 1e7, 15}, {1, 2, 2e7, 15}};
        for (uint32_t i = 0; i < size; ++i)
        {
            network.links.push_back({3 + i, i % 2, 1e8, 0, TestNetwork::FQ_CODEL});
            network.flows.push_back({3 + i, 2, 0.95 * 2e7 / size, 1});
        }
    }
    else if (name == "pool")
    {
        for (uint32_t i = 1; i <= size; ++i)
        {
            network.links.push_back({0, i, 1e6, 8 * size, TestNetwork::POOL});
            network.flows.push_back({0, i, 0.9e6});
        }
    }
    else
    {
        Require(name == "parallel", "unknown network ", name);
        for (uint32_t i = 0; i < 3 * size / 2; i += 3)
        {
            network.links.insert(network.links.end(),
                                 {{i, i + 1, 1e6, 15}, {i + 1, i + 2, 2e6, 15}});
            network.flows.insert(network.flows.end(), {{i, i + 2, 0.9e6}, {i + 1, i + 2, 0.9e6}});
        }
    }
    network.run = seed;
    return network;
}

/// Adds the errors of the monitor's gradients against central differences by replay.
void
Judge(const Recording& recording, Summary& summary)
{
    const Replay replay(recording);
    const Report& report = recording.GetReport();
    std::map<std::string, RelativeError> errors;
    for (const Parameter& p : report.parameters)
    {
        const bool isRate = p.unit == "bit/s";
        const double step = isRate ? 0.02 * p.value : 1;
        const auto truth = test::Differences([&replay](const auto& c) { return replay.Run(c); },
                                             p.name,
                                             p.value - step,
                                             p.value + step);
        for (const auto& [title, field] :
             {std::pair("Loss", &Measures::loss), {"Workload", &Measures::workload}})
        {
            const std::string kind = (isRate ? "rate" : "limit") + std::string(title);
            double total = 0;
            double trueTotal = 0;
            for (std::size_t i = 0; i < truth.size(); ++i)
            {
                const double estimate = report.GetGradient(report.queues[i].name, p.name).*field;
                const bool isOwn = p.name.rfind(report.queues[i].name + ":", 0) == 0;
                errors[kind + (isOwn ? "Own" : "Cross")].Add(estimate * step,
                                                             truth[i].*field * step);
                total += estimate * step;
                trueTotal += truth[i].*field * step;
            }
            errors[kind + "Total"].Add(total, trueTotal);
        }
    }
    for (const auto& [name, error] : errors)
    {
        summary.Add(name, error.Get());
    }
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string name = "paper";
    std::string mode = "monitor";
    uint32_t size = 12;
    uint32_t seed = 1;
    double duration = 10;
    Program program("ipa-bench-monitor", "One run, for tools/bench to measure.");
    program.AddFlag("network", "paper, hosts, branching, steady, chain, parallel or pool", name);
    program.AddFlag("size", "Hosts, or loaded ports", size);
    program.AddFlag("seed", "Picks the network and its traffic", seed);
    program.AddFlag("duration", "Simulated seconds", duration);
    program.AddFlag("mode", "bare, flowmon, monitor, record, replay or accuracy", mode);
    return program.Run(argc, argv, [&] {
        if (name == "paper")
        {
            Tandem::Panayiotou(15, 15);
            Simulator::Stop(Seconds(duration));
        }
        else
        {
            TestNetwork network = Describe(name, size, seed);
            network.duration = duration;
            network.Build();
        }
        FlowMonitorHelper flowMonitor;
        if (mode == "flowmon")
        {
            flowMonitor.InstallAll();
        }
        const bool records = mode == "record" || mode == "replay" || mode == "accuracy";
        MonitorHelper helper;
        helper.SetMonitorAttribute("Record", BooleanValue(records));
        const Ptr<Monitor> monitor = records || mode == "monitor" ? helper.InstallAll() : nullptr;
        const double start = CpuSeconds();
        Simulator::Run();
        Summary summary("ipa-bench-monitor/1");
        summary.Add("runSeconds", CpuSeconds() - start);
        double arrivals = 0;
        for (const QueueReport& queue : monitor ? monitor->GetReport().queues : Report().queues)
        {
            arrivals += queue.arrivals;
        }
        summary.Add("arrivals", arrivals);
        if (records)
        {
            const Recording recording = monitor->GetRecording();
            summary.Add("packets", recording.GetNPackets());
            if (mode == "accuracy")
            {
                Judge(recording, summary);
            }
            else if (mode == "replay")
            {
                const Replay replay(recording);
                const Parameter& limit = recording.GetReport().parameters.at(0);
                const double before = CpuSeconds();
                for (int more = 1; more <= 10; ++more)
                {
                    replay.Run({{limit.name, limit.value + more}});
                }
                summary.Add("replaySeconds", (CpuSeconds() - before) / 10);
            }
        }
        program.Publish(summary);
    });
}
