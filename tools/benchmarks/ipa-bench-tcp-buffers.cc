/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Tunes the buffers of a chain of TCP bottlenecks in ns-3, for bench_optimizer_tcp.py.
//
//   ipa-bench-tcp-buffers BUFFERS sample RUNS
//       prints, for runs at random limits, the limits and then the loss rate and backlog of each
//       port
//   ipa-bench-tcp-buffers BUFFERS METHOD SEED RUN_SECONDS SECONDS...
//       prints the method in use and the answer after each of those lengths of search

#include "ns3/bulk-send-helper.h"
#include "ns3/config.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-global-routing-helper.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/random-variable-stream.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <array>
#include <cmath>
#include <iostream>
#include <random>

using namespace ns3;
using namespace ns3::ipa;

namespace
{

constexpr double WARM_UP = 4;         // seconds
constexpr double SAMPLE_SECONDS = 16; // of a run at random limits
constexpr double START = 40;          // packets
/// The sample's limits lie within a factor of two of these, which are roughly the best.
constexpr std::array<double, 3> CENTRES = {16, 9, 5};

std::string
GetPort(uint32_t hop)
{
    return Concat(hop, hop == 0 ? "/1" : "/2");
}

/// Links of 2 Mb/s. From each node, two Reno flows cross one link and a third crosses two.
void
BuildChain(uint32_t hops)
{
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpNewReno"));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
    Config::SetDefault("ns3::TcpSocket::InitialCwnd", UintegerValue(2));
    NodeContainer nodes(hops + 1);
    InternetStackHelper().Install(nodes);
    PointToPointHelper link;
    link.DisableFlowControl(); // no queue discs, so the device's queue is the whole buffer
    link.SetDeviceAttribute("DataRate", StringValue("2Mbps"));
    const auto random = CreateObject<UniformRandomVariable>();
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    std::vector<Ipv4Address> farEnds;
    for (uint32_t hop = 0; hop < hops; ++hop)
    {
        link.SetChannelAttribute("Delay", TimeValue(Seconds(random->GetValue(0.03, 0.04))));
        const NetDeviceContainer ends = link.Install(nodes.Get(hop), nodes.Get(hop + 1));
        farEnds.push_back(addresses.Assign(ends).GetAddress(1));
        addresses.NewNetwork();
        PacketSinkHelper("ns3::TcpSocketFactory", InetSocketAddress(farEnds.back(), 9))
            .Install(nodes.Get(hop + 1));
    }
    for (uint32_t hop = 0; hop < hops; ++hop)
    {
        for (const uint32_t last : {hop, hop, std::min(hop + 1, hops - 1)})
        {
            BulkSendHelper sender("ns3::TcpSocketFactory", InetSocketAddress(farEnds[last], 9));
            sender.SetAttribute("SendSize", UintegerValue(1448));
            sender.Install(nodes.Get(hop)).Start(Seconds(random->GetValue(0, 0.5)));
        }
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
}

/// Forks each run once. A longer study begins as a shorter one did, and is given the same runs.
class Runs : public Executor
{
  public:
    Runs(uint32_t hops, double runSeconds)
        : m_helper([hops] { BuildChain(hops); })
    {
        m_helper.SetRunLength(Seconds(runSeconds), Seconds(WARM_UP));
    }

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override
    {
        ForkExecutor worker([this](const Job& job) { return m_helper.Simulate(job); }, 1);
        for (std::size_t j = 0; j < jobs.size(); ++j)
        {
            const auto [entry, isNew] = m_outcomes.try_emplace({jobs[j].run, jobs[j].values});
            if (isNew)
            {
                entry->second = worker.ExecuteAll({jobs[j]})[0];
            }
            receive(j, entry->second);
        }
    }

  private:
    OptimizerHelper m_helper;                                           //!< Simulates a run
    std::map<std::pair<uint64_t, ParameterValues>, Outcome> m_outcomes; //!< So far
};

void
Sample(uint32_t hops, uint64_t count)
{
    Runs runs(hops, SAMPLE_SECONDS);
    for (uint64_t run = 1; run <= count; ++run)
    {
        std::mt19937_64 random(run);
        Job job{{}, run};
        for (uint32_t hop = 0; hop < hops; ++hop)
        {
            const double share = static_cast<double>(random() % 1000) / 1000;
            const double limit = std::round(CENTRES.at(hop % 3) * std::pow(4, share - 0.5));
            job.values[GetPort(hop) + ":limit"] = limit;
            std::cout << limit << ' ';
        }
        const Outcome outcome = runs.ExecuteAll({job})[0];
        Require(outcome.error.empty(), outcome.error);
        for (uint32_t hop = 0; hop < hops; ++hop)
        {
            std::cout << Cost::Of("loss", GetPort(hop)).Evaluate(outcome.report) << ' '
                      << Cost::Of("backlog", GetPort(hop)).Evaluate(outcome.report) << ' ';
        }
        std::cout << std::endl;
    }
}

void
Search(uint32_t hops, StudyOptions options, const std::vector<std::string>& lengths)
{
    TuningProblem problem;
    for (uint32_t hop = 0; hop < hops; ++hop)
    {
        problem.Tune(GetPort(hop) + ":limit", 2, 200).start = START;
        problem.cost.AddLoss(GetPort(hop), 1).AddWorkload(GetPort(hop), 0.1 * (1 << hop % 3));
    }
    Runs runs(hops, options.runSeconds);
    options.replications = 1;
    options.confirmShare = 0;
    for (const std::string& seconds : lengths)
    {
        // The two runs that must confirm are not counted.
        options.budget = std::stod(seconds) + 2 * options.runSeconds;
        const StudyResult result = Optimizer(problem, options).Run(runs);
        std::cout << GetMethodName(result.method);
        for (const Tunable& tunable : problem.tunables)
        {
            std::cout << ' ' << result.best.at(tunable.name);
        }
        std::cout << std::endl;
    }
}

} // namespace

int
main(int argc, char* argv[])
{
    const std::vector<std::string> words(argv + 1, argv + argc);
    const auto hops = static_cast<uint32_t>(std::stoul(words.at(0)));
    if (words.at(1) == "sample")
    {
        Sample(hops, std::stoull(words.at(2)));
        return 0;
    }
    StudyOptions options;
    while (GetMethodName(options.method) != words[1])
    {
        options.method = static_cast<GradientMethod>(static_cast<int>(options.method) + 1);
    }
    options.seed = std::stoull(words.at(2));
    options.runSeconds = std::stod(words.at(3));
    Search(hops, options, {words.begin() + 4, words.end()});
}
