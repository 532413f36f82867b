/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../model/replay/internal/ipa-packet-fates.h"
#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/ipa-replay.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/ipa-statistics.h"
#include "ns3/node.h"
#include "ns3/string.h"

#include <algorithm>
#include <array>
#include <set>
#include <tuple>

// Replay::GetGradients() against re-runs of ns-3, and against replays of the whole network.

namespace ns3::ipa::test
{

namespace
{

using Net = TestNetwork;
using Runner = std::function<Report(const Changes&)>;

/// Checks every gradient whose parameter has a step to either side. @return the sum of their sizes
double
ExpectDifferences(FunctionCase& test,
                  const Report& report,
                  const Runner& run,
                  const std::string& network,
                  double byteStep = 0)
{
    double size = 0;
    for (const auto& [name, value, unit] : report.parameters)
    {
        const double step = unit == "bit/s"   ? std::round(value / 100)
                            : unit == "bytes" ? byteStep
                                              : 1;
        if (step == 0 || value < 2 * step)
        {
            continue;
        }
        const std::vector<Measures> truth = Differences(run, name, value - step, value + step);
        for (std::size_t i = 0; i < truth.size(); ++i)
        {
            const Gradient gradient = report.GetGradient(report.queues[i].name, name);
            const std::string what = Concat(network, ": ", gradient.queue, " by ", name);
            for (const auto field : {&Measures::loss,
                                     &Measures::workload,
                                     &Measures::lossBytes,
                                     &Measures::workloadBytes,
                                     &Measures::sentBytes})
            {
                test.ExpectNear(gradient.*field * step, truth[i].*field * step, 1e-7, what);
            }
            test.Expect(gradient.classLoss == truth[i].classLoss, "classLoss in " + what);
            size += std::abs(gradient.loss * step);
        }
    }
    return size;
}

void
ExpectAsReruns(FunctionCase& test, const Net& network, const std::string& name)
{
    const Report report = Replay(network.Record()).GetGradients();
    const auto rerun = [&network](const Changes& changes) {
        return network.Run(changes)->GetReport();
    };
    test.Expect(ExpectDifferences(test, report, rerun, name) > 0, name + " has gradients of loss");
    test.Expect(!report.HasWarning("in-step"), "that warning is about the monitor's gradients");
    for (const Gradient& gradient : report.gradients)
    {
        test.Expect(gradient.method == "replay" && !gradient.biased, "the method");
    }
}

/// @return the sum of the gradients' sizes
double
ExpectAsWholeReplays(FunctionCase& test,
                     const Recording& recording,
                     const std::string& name,
                     double byteStep = 0)
{
    const Replay replay(recording);
    const auto run = [&replay](const Changes& changes) { return replay.Run(changes); };
    return ExpectDifferences(test, replay.GetGradients(3), run, name, byteStep);
}

void
AgainstReruns(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO, 4);
    network.links[0].kind = Net::THRESHOLD;
    network.links[0].limit = 6;
    ExpectAsReruns(test, network, "a pair");
}

void
InStepAgainstReruns(FunctionCase& test)
{
    for (const uint32_t seed : {2, 4, 5})
    {
        ExpectAsReruns(test, Net::InStep(seed), Concat("in step ", seed));
    }
}

void
InStep(FunctionCase& test, uint32_t firstSeed, uint32_t endSeed)
{
    double size = 0;
    for (uint32_t seed = firstSeed; seed < endSeed; ++seed)
    {
        size += ExpectAsWholeReplays(test, Net::InStep(seed).Record(), Concat("in step ", seed));
    }
    test.Expect(size > 0, "there are gradients");
}

void
EveryKindOfPort(FunctionCase& test)
{
    // The larger limits are seldom or never reached, so that many steps are not replayed at all.
    for (const Net::Kind kind :
         {Net::DEVICE, Net::GATED, Net::DEEP, Net::THRESHOLD, Net::POOL, Net::ETHERNET_FIFO})
    {
        for (const uint32_t limit : {12, 30, 70, 9000, 30000})
        {
            Net network = Net::Pair(kind, limit);
            for (Net::Flow& flow : network.flows)
            {
                flow.sources = 2;
            }
            network.drains = limit == 30;
            const bool isBare = kind == Net::DEVICE || kind == Net::GATED;
            ExpectAsWholeReplays(test,
                                 network.Record(),
                                 Concat("kind ", kind, " of ", limit),
                                 Net::PAYLOAD + (isBare ? 30 : 28));
        }
    }
}

void
ALimitThatIsJustReached(FunctionCase& test)
{
    Net network = Net::Pair(Net::DEVICE, 500);
    const double peak = Replay(network.Record()).Run().queues[0].peak;
    network.links[0].limit = static_cast<uint32_t>(peak);
    const Report report = Replay(network.Record()).GetGradients();
    const Gradient gradient = report.GetGradient("0/1", "0/1:limit");
    const double lost = network.Run({{"0/1:limit", peak - 1}})->GetReport().queues[0].loss;
    test.Expect(report.queues[0].loss == 0 && lost > 0, "the peak is the least limit without loss");
    test.ExpectNear(gradient.loss + gradient.lossBend, 0, 0, "one packet more");
    test.ExpectNear(gradient.loss - gradient.lossBend, -lost, 0, "one packet less");
}

void
ALimitOfOne(FunctionCase& test)
{
    const Net network = Net::Pair(Net::FIFO, 1);
    const Report report = Replay(network.Record()).GetGradients();
    const Report more = network.Run({{"0/1:limit", 2}})->GetReport();
    test.ExpectNear(report.GetGradient("1/2", "0/1:limit").loss,
                    more.queues[1].loss - report.queues[1].loss,
                    0,
                    "the step up makes the whole gradient");
}

void
ManyPorts(FunctionCase& test)
{
    // More parameters than are replayed at a time, and more events than are fed at a time.
    Net network = Net::Branching(40, 5);
    network.duration = 2;
    MonitorHelper helper;
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(0.3)));
    helper.SetMonitorAttribute("StopTime", TimeValue(Seconds(1.9)));
    test.Expect(ExpectAsWholeReplays(test, network.Record(helper), "40 ports") > 0, "gradients");
}

void
ARing(FunctionCase& test)
{
    Net network;
    for (uint32_t node = 0; node < 5; ++node)
    {
        network.links.push_back({node, (node + 1) % 5, 5e5 + 2e4 * node, 6});
        network.flows.push_back({node, (node + 2) % 5, 2.5e5, 3});
    }
    network.duration = 2;
    test.Expect(ExpectAsWholeReplays(test, network.Record(), "a ring") > 0, "gradients");
}

void
StandardErrors(FunctionCase& test)
{
    // With 40 runs the spread is known to 11%, so a third is three of its standard errors.
    Net network;
    network.links = {{0, 1, 4e5, 6, Net::DEVICE}};
    network.flows = {{0, 1, 3.8e5, 4}};
    network.duration = 40;
    std::array<SampleMean, 2> values;
    std::array<SampleMean, 2> stated;
    for (network.run = 1; network.run <= 40; ++network.run)
    {
        const Report report = Replay(network.Record()).GetGradients(1);
        values[0].Add(report.GetGradient("0/1", "0/1:limit").sentBytes);
        stated[0].Add(report.GetGradient("0/1", "0/1:limit").sentBytesError);
        values[1].Add(report.GetGradient("0/1", "0/1:rate").workload * 4e3);
        stated[1].Add(report.GetGradient("0/1", "0/1:rate").workloadError * 4e3);
    }
    for (std::size_t i = 0; i < values.size(); ++i)
    {
        test.ExpectNear(stated[i].GetMean(),
                        values[i].GetStandardError() * std::sqrt(40),
                        1.0 / 3,
                        Concat("error ", i));
    }
}

void
PoliciesWithoutAModel(FunctionCase& test)
{
    for (const std::string policy : {"lqd", "abm"})
    {
        Net network = Net::Pair(Net::POOL, 10);
        network.adjust = [policy](const NetDeviceContainer& devices) {
            devices.Get(1)->GetNode()->GetObject<SharedBuffer>()->SetAttribute("Policy",
                                                                               StringValue(policy));
        };
        test.Expect(Refuses([&network] { Replay(network.Record()).GetGradients(); }, policy),
                    policy);
    }
}

void
Fates(FunctionCase& test)
{
    Net network;
    network.links = {{0, 1, 4e5, 6}, {1, 2, 3e5, 6}};
    network.flows = {{0, 2, 4e5, 2}};
    network.duration = 2;
    network.drains = true;
    const Changes changes = {{"0/1:limit", 3}};
    const Report real = network.Run(changes)->GetReport();
    std::array<double, 2> dropped{};
    double delivered = 0;
    double waited = 0;
    // Each link takes its transmission time and a millisecond; the rest of a delay is waiting.
    const std::array<double, 3> travel = {0,
                                          530 * 8 / 4e5 + 0.001,
                                          530 * 8 * (1 / 4e5 + 1 / 3e5) + 0.002};
    ForEachFate(Replay(network.Record()), changes, [&](const PacketFate& fate) {
        test.Expect(fate.route == std::vector<uint32_t>{0, 1}, "the route");
        test.Expect(fate.payload == Net::PAYLOAD && fate.bytes == Net::PAYLOAD + 28, "the sizes");
        (fate.droppedAt ? dropped.at(*fate.droppedAt) : delivered) += 1;
        waited += fate.ended - fate.sent - travel.at(fate.droppedAt.value_or(2));
    });
    test.Expect(dropped[0] == real.queues[0].loss && dropped[0] > 0, "the first port's loss");
    test.Expect(dropped[1] == real.queues[1].loss && dropped[1] > 0, "the second port's loss");
    test.ExpectNear(delivered, real.queues[1].arrivals - real.queues[1].loss, 0, "deliveries");
    test.ExpectNear(waited, real.queues[0].workload + real.queues[1].workload, 1e-6, "waits");
}

/// Checks each port's fates, under another rate, against those of a replay of the whole network.
void
ExpectFatesAsInWhole(FunctionCase& test, const Recording& recording, const std::string& network)
{
    using Fate =
        std::tuple<double, double, uint32_t, std::vector<uint32_t>, std::optional<uint32_t>>;
    const auto copy = [](const PacketFate& fate) {
        return Fate(fate.sent, fate.ended, fate.payload, fate.route, fate.droppedAt);
    };
    const Replay replay(recording);
    const Report& report = recording.GetReport();
    std::size_t count = 0;
    for (uint32_t port = 0; port < report.queues.size(); ++port)
    {
        const std::string& name = report.queues[port].name;
        const Changes changes = {{name + ":rate", 0.8 * report.GetParameter(name + ":rate").value}};
        std::multiset<Fate> whole;
        ForEachFate(replay, changes, [&](const PacketFate& fate) {
            if (std::count(fate.route.begin(), fate.route.end(), port) > 0)
            {
                whole.insert(copy(fate));
            }
        });
        std::multiset<Fate> part;
        const PortFates fates(replay, name);
        fates.ForEach(changes, [&](const PacketFate& fate) { part.insert(copy(fate)); });
        test.Expect(part == whole, Concat(network, ": the fates through ", name));
        count += part.size();
    }
    test.Expect(count > 0, network + " has packets");
}

void
FatesThroughOnePort(FunctionCase& test)
{
    Net tree = Net::Branching(10, 1);
    tree.duration = 1;
    ExpectFatesAsInWhole(test, tree.Record(), "a tree");
    // Here the order of events at one instant hangs on packets that enter other parts.
    for (uint32_t seed = 1; seed < 13; ++seed)
    {
        ExpectFatesAsInWhole(test, Net::InStep(seed).Record(), Concat("in step ", seed));
    }
}

void
ADeviceQueuesLimit(FunctionCase& test)
{
    Net deep = Net::Pair(Net::DEEP);
    deep.duration = 3;
    Net shallow = deep;
    shallow.links[0].kind = Net::FIFO;
    const Replay replay(deep.Record());
    const Report real = shallow.Run()->GetReport();
    const Report replayed = replay.Run({{"0/1:deviceLimit", 1}});
    test.Expect(real.queues[0].loss > replay.Run().queues[0].loss, "it matters");
    for (std::size_t i = 0; i < real.queues.size(); ++i)
    {
        test.ExpectNear(replayed.queues[i].loss, real.queues[i].loss, 0, "loss");
        test.ExpectNear(replayed.queues[i].workload, real.queues[i].workload, 1e-9, "workload");
    }
    test.Expect(Refuses([&replay] { replay.Run({{"0/1:deviceLimit", 0}}); }, "from 1"), "zero");
}

/// Exact gradients from a recording.
class ExactGradientTestSuite : public TestSuite
{
  public:
    ExactGradientTestSuite()
        : TestSuite("ipa-exact-gradient", Type::SYSTEM)
    {
        AddTestCase(new FunctionCase("against re-runs", AgainstReruns), QUICK_TEST);
        AddTestCase(new FunctionCase("in step", [](FunctionCase& test) { InStep(test, 1, 5); }),
                    QUICK_TEST);
        AddTestCase(new FunctionCase("a limit just reached", ALimitThatIsJustReached), QUICK_TEST);
        AddTestCase(new FunctionCase("a limit of one", ALimitOfOne), QUICK_TEST);
        AddTestCase(new FunctionCase("a ring", ARing), QUICK_TEST);
        AddTestCase(new FunctionCase("LQD and ABM", PoliciesWithoutAModel), QUICK_TEST);
        AddTestCase(new FunctionCase("the fates of packets", Fates), QUICK_TEST);
        AddTestCase(new FunctionCase("fates through one port", FatesThroughOnePort), QUICK_TEST);
        AddTestCase(new FunctionCase("a device queue's limit", ADeviceQueuesLimit), QUICK_TEST);
        AddTestCase(new FunctionCase("in step, by re-runs", InStepAgainstReruns), EXTENSIVE_TEST);
        AddTestCase(
            new FunctionCase("more in step", [](FunctionCase& test) { InStep(test, 5, 101); }),
            EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("every kind of port", EveryKindOfPort), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("many ports", ManyPorts), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("standard errors", StandardErrors), EXTENSIVE_TEST);
    }
};

ExactGradientTestSuite g_exactGradientTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
