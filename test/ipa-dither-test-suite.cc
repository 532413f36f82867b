/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-disc-test-support.h"
#include "ipa-dither-network.h"
#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/ipa-dither-helper.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-shared-buffer-helper.h"

namespace ns3::ipa::test
{
namespace
{

/// @return the report of a dithered run of the network as it has been built, read after its end
Report
RunDithered(const DitherHelper& helper, double seconds)
{
    const Dither dither = helper.Install();
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    Simulator::Destroy();
    return dither.GetReport();
}

/// @return the totals of a run at fixed values, after a warm-up
Report
RunFixed(const ParameterValues& values, double seconds)
{
    SetParameters(values);
    MonitorHelper helper;
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(10)));
    helper.SetMonitorAttribute("Gradients", BooleanValue(false));
    helper.SetMonitorAttribute("Flows", BooleanValue(true));
    const Ptr<Monitor> monitor = helper.InstallAll();
    Simulator::Stop(Seconds(10 + seconds));
    Simulator::Run();
    Simulator::Destroy();
    return monitor->GetReport();
}

/// @return the messages of the warnings with a code, one after the other
std::string
GetMessages(const Report& report, const std::string& code)
{
    std::string messages;
    for (const Warning& warning : report.warnings)
    {
        messages += warning.code == code ? warning.message : "";
    }
    return messages;
}

void
ExpectRange(FunctionCase& t, const Report& report, const std::string& words)
{
    const std::string ranges = GetMessages(report, "dither-range");
    t.Expect(ranges.find(words) != std::string::npos, words + " is not in: " + ranges);
}

void
TestTcpAgainstReruns(FunctionCase& t)
{
    constexpr double seconds = 400;
    constexpr double rerun = 200;
    const TcpChain chain;
    chain.Build();
    DitherHelper helper;
    helper.SetFlows(true);
    helper.SetExpectedEnd(Seconds(seconds));
    const Report report = RunDithered(helper, seconds);
    chain.Build();
    const Report low = RunFixed({{"0/1:limit", 15}}, rerun);
    chain.Build();
    const Report high = RunFixed({{"0/1:limit", 25}}, rerun);
    Config::Reset();

    t.Expect(report.parameters.size() == 1, "only the bottleneck's limit is dithered");
    t.Expect(report.GetParameter("0/1:limit").value == 20, "the report gives its own value");
    const Gradient own = report.GetGradient("0/1", "0/1:limit");
    t.Expect(own.method == "dither" && !own.biased, "a sound gradient by dither");
    const auto getSlope = [&](double Measures::*measure) {
        return (high.GetQueue("0/1").*measure - low.GetQueue("0/1").*measure) / 10 * seconds /
               rerun;
    };
    t.ExpectNear(own.workload, getSlope(&Measures::workload), 0.1, "workload");
    // The re-runs are as long as the dithered run together, and about as noisy.
    t.ExpectNear(own.loss, getSlope(&Measures::loss), -3 * 1.4 * own.lossError / own.loss, "loss");
    t.Expect(own.lossError < -0.15 * own.loss, "the loss is well measured");

    t.Expect(report.flowGradients.size() == 4, "three TCP flows and the noise");
    const FlowTotals before = low.GetFlowTotals("0/1");
    const FlowTotals after = high.GetFlowTotals("0/1");
    for (const FlowGradient& flow : report.flowGradients)
    {
        t.ExpectNear(flow.delay, (after.delay - before.delay) / 10, 0.15, "a flow's delay");
        t.ExpectNear(flow.p99Delay, 1502 * 8 / 2e6, 0.15, "a packet's time for each place");
        t.Expect(flow.delayError > 0 && flow.p99DelayError > 0 && flow.goodputError > 0, "errors");
    }
}

void
TestClosedForm(FunctionCase& t)
{
    // With a buffer of b times the bandwidth-delay product, one Reno flow uses
    // 3 (1 + b)^2 / (4 (1 + b + b^2)) of the link.
    constexpr double seconds = 1500;
    TcpChain chain;
    chain.flows = 1;
    chain.noise = 0;
    chain.limit = 8;
    chain.delay = MilliSeconds(72);
    chain.Build();
    DitherHelper helper;
    helper.Add("0/1:limit");
    helper.SetExpectedEnd(Seconds(seconds));
    const Report report = RunDithered(helper, seconds);
    Config::Reset();
    const double bytesPerSecond = 2e6 / 8;
    const auto getUtilization = [&](double limit) {
        const double b = (limit + 1) / (bytesPerSecond * 0.16 / 1502 + 1);
        return 3 * (1 + b) * (1 + b) / (4 * (1 + b + b * b));
    };
    t.ExpectNear(report.GetGradient("0/1", "0/1:limit").sentBytes,
                 seconds * bytesPerSecond * (getUtilization(10) - getUtilization(6)) / 4,
                 0.15,
                 "bytes sent");
}

void
TestShortAndUnsteadyTcp(FunctionCase& t)
{
    TcpChain chain;
    chain.limit = 100; // a sawtooth of half a minute
    chain.Build();
    const Report slow = RunDithered({}, 60);
    t.Expect(slow.HasWarning("dither-carry-over") || slow.HasWarning("dither-too-short"),
             "a run of two sawtooth periods");

    chain.limit = 20;
    chain.flows = 6;
    chain.lateStart = Seconds(60);
    chain.Build();
    t.Expect(RunDithered({}, 120).HasWarning("dither-not-steady"), "five flows join half-way");
    Config::Reset();
}

void
TestSeparateParts(FunctionCase& t)
{
    // Twelve links on their own, each with another load, and then two in a row.
    TestNetwork network;
    DitherHelper helper;
    for (uint32_t node = 0; node < 24; node += 2)
    {
        network.links.push_back({node, node + 1, 2e5, 8});
        network.flows.push_back({node, node + 1, 2e5 + 1e4 * node, 0});
        helper.Add(Concat(node, "/1:limit"));
    }
    network.links.push_back({24, 25, 2e5, 8});
    network.links.push_back({25, 26, 1.8e5, 8});
    network.flows.push_back({24, 26, 2e5, 0});
    helper.Add("24/1:limit");
    helper.Add("25/2:limit");
    network.duration = 100;
    network.Build();
    helper.SetExpectedEnd(Seconds(network.duration));
    const Report report = RunDithered(helper, network.duration);
    const Replay replay(network.Record());
    for (const Parameter& parameter : report.parameters)
    {
        const std::string port = parameter.name.substr(0, parameter.name.find(':'));
        const auto getWorkload = [&](double limit) {
            return replay.Run({{parameter.name, limit}}).GetQueue(port).workload;
        };
        const double truth = (getWorkload(10) - getWorkload(6)) / 4;
        const Gradient own = report.GetGradient(port, parameter.name);
        t.Expect(std::abs(own.workload - truth) < 4 * own.workloadError &&
                     own.workloadError < truth / 2,
                 Concat(port, " has ", own.workload, " +- ", own.workloadError, " for ", truth));
    }
    t.Expect(report.parameters.size() == 14, "all are dithered");
    t.Expect(report.gradients.size() == 12 + 2 * 2,
             "only ports that a link joins have cross terms");
}

void
TestLossless(FunctionCase& t)
{
    // The thresholds are close, and MaxSize has little to spare above the headroom.
    PausedSwitches{1, 28, 32, 0}.Build();
    const auto disc = DynamicCast<PauseQueueDisc>(
        NodeList::GetNode(0)->GetObject<TrafficControlLayer>()->GetRootQueueDiscOnDevice(
            NodeList::GetNode(0)->GetDevice(1)));
    disc->ApplySettings();
    SetParameter("0/1:limit", GetParameter("0/1:limit").value + 3);
    Names::Add("switch", disc);
    DitherHelper helper;
    helper.Add("0/1:LowThreshold");
    helper.Add("/Names/switch/HighThreshold");
    const Report report = RunDithered(helper, 60);
    t.Expect(report.GetQueue("0/1").loss == 0, "nothing is lost at the switch");
    t.Expect(disc->GetPauseStats().pauses > 20, "though it pauses");
    ExpectRange(t, report, "LowThreshold moved from 21 to 29 only, so that the thresholds stay");
    ExpectRange(t, report, "HighThreshold moved from 30 to 35 only");
}

/// Send a packet to each leaf every 9 ms, which overloads links that take 10 ms for one.
void
Overload(UdpStar& star, uint32_t leaves, int packets)
{
    for (int i = 0; i < packets; ++i)
    {
        for (uint32_t leaf = 0; leaf < leaves; ++leaf)
        {
            star.SendAt(MicroSeconds(9001 * i + leaf), leaf, 1220);
        }
    }
}

void
TestRateAndPool(FunctionCase& t)
{
    UdpStar star(2, false);
    SharedBufferHelper(QueueSize("10p")).Install(star.GetPorts());
    star.Connect();
    SetParameters({{"0/1:reserve", 4}, {"0/2:reserve", 4}});
    Overload(star, 2, 5000);
    DitherHelper helper;
    helper.Add("0/pool:size");
    helper.Add("0/1:reserve");
    helper.Add("0/2:rate", 0.8e6, 1e6);
    Dither dither = helper.Install();
    Simulator::Run();
    t.Expect(Simulator::Now() < Seconds(47.2), "the run ends with its last packet");
    dither.Stop();
    t.Expect(GetParameter("0/pool:size").value == 10 && GetParameter("0/2:rate").value == 1e6,
             "the values are restored");
    const Report report = dither.GetReport();
    ExpectRange(t, report, "pool:size moved from 9 to 13 only, so that the reserves fit");
    // A link that is always busy sends a byte more for each 8 bit/s, in each of its 45 s.
    t.ExpectNear(report.GetGradient("0/2", "0/2:rate").sentBytes, 45.0 / 8, 0.05, "bytes sent");
}

void
TestScriptSetsItToo(FunctionCase& t)
{
    UdpStar star(1, false);
    star.Connect();
    Overload(star, 1, 3000);
    UdpStar::At(Seconds(20), [] { SetParameter("0/1:rate", 5e5); });
    DitherHelper helper;
    helper.Add("0/1:rate");
    const Report report = RunDithered(helper, 30);
    t.Expect(report.HasWarning("dither-overridden"), "it is noticed");
    t.Expect(report.GetGradient("0/1", "0/1:rate").biased, "and the gradient is marked");
}

void
TestNothingToMeasure(FunctionCase& t)
{
    for (const int packets : {0, 20, 2000})
    {
        UdpStar star(1, false);
        star.Connect();
        for (int i = 0; i < packets; ++i)
        {
            star.SendAt(MilliSeconds(20 * i), 0, 1220);
        }
        const Report report = RunDithered({}, 1000);
        t.Expect(report.parameters.empty() && report.gradients.empty(), "no numbers");
        t.Expect(report.HasWarning(packets > 20 ? "dither-idle" : "dither-too-short"), "a reason");
    }
}

void
TestRefusals(FunctionCase& t)
{
    PausedSwitches().Build();
    const auto expectRefused = [&t](const std::vector<std::string>& names,
                                    const std::string& words) {
        DitherHelper helper;
        for (const std::string& name : names)
        {
            helper.Add(name);
        }
        t.Expect(Refuses([&helper] { helper.Install(); }, words), words);
    };
    expectRefused({"0/1:High"}, "HighThreshold");
    expectRefused({"1/1:limit", "1/1:MaxSize"}, "twice");
    expectRefused({"0/1:rate"}, "headroom");
    expectRefused({"0/1:Quota"}, "no effect");
    expectRefused({"0/1:Headroom"}, "cannot dither");
    t.Expect(Refuses([] { DitherHelper().SetAmplitude(1); }, "between 0 and 1"), "amplitude");
    t.Expect(Refuses([] { DitherHelper().Add("1/1:limit", 5, 5); }, "below"), "an empty range");
}

/// The tests of DitherHelper.
class DitherTestSuite : public TestSuite
{
  public:
    DitherTestSuite()
        : TestSuite("ipa-dither", Type::SYSTEM)
    {
        const auto add = [this](const char* name, FunctionCase::Body body, TestDuration duration) {
            AddTestCase(new FunctionCase(name, std::move(body)), duration);
        };
        add("order and headroom are kept", TestLossless, QUICK_TEST);
        add("a rate and a shared buffer", TestRateAndPool, QUICK_TEST);
        add("a parameter that the script sets too", TestScriptSetsItToo, QUICK_TEST);
        add("nothing to measure", TestNothingToMeasure, QUICK_TEST);
        add("refusals", TestRefusals, QUICK_TEST);
        add("parts that no link joins", TestSeparateParts, QUICK_TEST);
        add("TCP against re-runs", TestTcpAgainstReruns, EXTENSIVE_TEST);
        add("one Reno flow against the closed form", TestClosedForm, EXTENSIVE_TEST);
        add("short and unsteady TCP", TestShortAndUnsteadyTcp, EXTENSIVE_TEST);
    }
};

DitherTestSuite g_ditherTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
