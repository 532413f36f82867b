/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/inet-socket-address.h"
#include "ns3/ipa-recording-file.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-report-io.h"
#include "ns3/node.h"
#include "ns3/on-off-helper.h"

#include <filesystem>
#include <random>
#include <unistd.h>

// Replay against real re-runs.

namespace ns3::ipa::test
{

namespace
{

using Net = TestNetwork;

/// Checks a what-if against ns-3. @return the replayed report
Report
ExpectAsRerun(FunctionCase& test,
              const Net& network,
              const Replay& replay,
              const Changes& changes,
              const MonitorHelper& helper = {})
{
    const Report real = network.Run(changes, helper)->GetReport();
    Report replayed = replay.Run(changes);
    test.ExpectNear(replayed.duration,
                    std::max(real.duration, replay.Run().duration),
                    0,
                    "duration");
    for (std::size_t i = 0; i < real.queues.size(); ++i)
    {
        const QueueReport& ours = replayed.queues.at(i);
        const QueueReport& theirs = real.queues[i];
        const std::string what = Concat(" at ",
                                        theirs.name,
                                        " of kind ",
                                        network.links[i].kind,
                                        " in run ",
                                        network.run);
        test.ExpectNear(ours.arrivals, theirs.arrivals, 0, "arrivals" + what);
        test.ExpectNear(ours.loss, theirs.loss, 0, "loss" + what);
        test.ExpectNear(ours.workload, theirs.workload, 0, "workload" + what);
        test.ExpectNear(ours.workloadBytes, theirs.workloadBytes, 0, "workloadBytes" + what);
        test.Expect(ours.classLoss == theirs.classLoss, "classLoss" + what);
    }
    return replayed;
}

/// Chains of random kinds of port, with every parameter changed by a random amount.
void
RandomNetworks(FunctionCase& test, uint32_t firstSeed, uint32_t endSeed)
{
    const std::vector<Net::Kind> kinds = {Net::DEVICE,
                                          Net::GATED,
                                          Net::FIFO,
                                          Net::DEEP,
                                          Net::THRESHOLD,
                                          Net::POOL,
                                          Net::ETHERNET,
                                          Net::ETHERNET_FIFO};
    for (uint32_t seed = firstSeed; seed < endSeed; ++seed)
    {
        std::mt19937 random(seed);
        Net network = Net::Pair(Net::POOL, seed % 2 == 0 ? 12 : 6000);
        for (Net::Link& link : network.links)
        {
            link.kind = kinds[random() % kinds.size()];
            link.delay = 0.01 * static_cast<double>(random() % 3);
        }
        network.run = seed;
        network.ipv6 = seed % 3 == 0 && network.links[0].kind < Net::ETHERNET;
        network.drains = random() % 2 == 0;
        const Recording recording = network.Record();
        const double sizes = 0.5 + 0.25 * static_cast<double>(random() % 10);
        Changes changes;
        for (const Parameter& parameter : recording.GetReport().parameters)
        {
            const double rates = 0.5 + 0.01 * static_cast<double>(random() % 100);
            changes[parameter.name] =
                std::round(parameter.value * (parameter.unit == "bit/s" ? rates : sizes));
        }
        ExpectAsRerun(test, network, Replay(recording), changes);
    }
}

void
InAWindow(FunctionCase& test)
{
    Net network = Net::Branching(6, 3);
    network.duration = 0.6;
    MonitorHelper helper;
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(0.2)));
    helper.SetMonitorAttribute("StopTime", TimeValue(Seconds(0.5)));
    ExpectAsRerun(test,
                  network,
                  Replay(network.Record(helper)),
                  {{"0/1:rate", 3e5}, {"1/1:limit", 2}},
                  helper);
}

void
Ties(FunctionCase& test)
{
    // Constant sources in step, and links whose frames last exactly 1 or 2 ms.
    for (const Net::Kind kind : {Net::DEVICE, Net::GATED, Net::FIFO})
    {
        Net network;
        network.links = {{0, 2, 8e6, 3, kind, 0},
                         {1, 2, 8e6, 3, kind, 0},
                         {2, 3, 8e6, 3, kind},
                         {3, 4, 4e6, 3, kind}};
        network.flows = {{0, 4, 1, 1}};
        network.duration = 0.1;
        network.adjust = [](const NetDeviceContainer& devices) {
            OnOffHelper source("ns3::UdpSocketFactory", InetSocketAddress("10.0.6.2", 9));
            source.SetConstantRate(DataRate(970 * 8 * 2000), 970);
            source.Install(devices.Get(0)->GetNode());
            source.Install(devices.Get(1)->GetNode());
        };
        const Report report = ExpectAsRerun(test,
                                            network,
                                            Replay(network.Record()),
                                            {{"0/1:limit", 1}, {"2/3:limit", 9}, {"3/2:limit", 1}});
        test.Expect(report.queues[3].loss > 0 && report.warnings.empty(), Concat(report));
    }
}

void
FlowThatNeverGotThrough(FunctionCase& test)
{
    for (const Net::Kind kind : {Net::FIFO, Net::THRESHOLD})
    {
        // With a limit of two packets the lowest threshold is zero.
        Net network;
        network.links = {{0, 1, 1e6, 2, Net::THRESHOLD}, {1, 2, 2e5, 9, kind}};
        network.flows = {{0, 2, 4e5, 2}};
        network.duration = 1;
        const Replay replay(network.Record());
        test.Expect(replay.Run().queues[1].arrivals == 0, "all are dropped at first");
        const Report report =
            ExpectAsRerun(test,
                          network,
                          replay,
                          {{"0/1:threshold0", 5}, {"0/1:threshold1", 5}, {"0/1:threshold2", 5}});
        test.Expect(report.queues[1].loss > 0, "they reach the next port");
    }
}

void
BadChanges(FunctionCase& test)
{
    Net network = Net::Pair(Net::THRESHOLD);
    network.links[1] = {1, 2, 1e7, 0, Net::FQ_CODEL};
    const Replay replay(network.Record());
    const auto refuses = [&](const Changes& changes, const std::string& words) {
        test.Expect(Refuses([&] { replay.Run(changes); }, words), words);
    };
    refuses({{"7/1:limit", 5}}, "unknown parameter '7/1:limit'");
    refuses({{"1/2:limit", 2.5}}, "whole number");
    refuses({{"1/2:limit", 0}}, "whole number");
    refuses({{"1/2:rate", std::nan("")}}, "bit/s");
    refuses({{"0/1:threshold0", 99}}, "must not fall");
    refuses({{"1/2:rate", 1e5}}, "AQM");
}

void
SavedAndLoaded(FunctionCase& test)
{
    Net network = Net::Pair(Net::POOL, 10);
    network.links[0].kind = Net::THRESHOLD;
    network.drains = true;
    const std::string path =
        std::filesystem::temp_directory_path() / Concat("ipa-", getpid(), ".recording");
    WriteRecording(network.Record(), path);
    ExpectAsRerun(test,
                  network,
                  Replay(ReadRecording(path)),
                  {{"1/pool:size", 30}, {"0/1:threshold2", 20}});
    std::filesystem::remove(path);
}

/// Replay of recorded runs.
class ReplayTestSuite : public TestSuite
{
  public:
    ReplayTestSuite()
        : TestSuite("ipa-replay", Type::SYSTEM)
    {
        AddTestCase(new FunctionCase("random networks",
                                     [](FunctionCase& test) { RandomNetworks(test, 1, 9); }),
                    QUICK_TEST);
        AddTestCase(new FunctionCase("in a window", InAWindow), QUICK_TEST);
        AddTestCase(new FunctionCase("ties", Ties), QUICK_TEST);
        AddTestCase(new FunctionCase("a flow that never got through", FlowThatNeverGotThrough),
                    QUICK_TEST);
        AddTestCase(new FunctionCase("bad changes", BadChanges), QUICK_TEST);
        AddTestCase(new FunctionCase("saved and loaded", SavedAndLoaded), QUICK_TEST);
        AddTestCase(new FunctionCase("more random networks",
                                     [](FunctionCase& test) { RandomNetworks(test, 9, 150); }),
                    EXTENSIVE_TEST);
    }
};

ReplayTestSuite g_replayTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
