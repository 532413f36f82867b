/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-support.h"

#include "ns3/double.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-online-controller.h"
#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-poisson-source.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/ipa-tandem.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/names.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <cmath>

namespace ns3::ipa::test
{
namespace
{

/// @return a link for 100 packets/s, whose queue "0/1" is named "link"
Tandem
BuildLink(const std::string& limit = "10p")
{
    Tandem link({{DataRate("800kbps"), QueueSize(limit)}});
    Names::Add("link", link.GetDevices().Get(0));
    return link;
}

void
AddPoisson(Tandem& tandem, double rate, Time stop = Seconds(0))
{
    const auto source = CreateObject<PoissonSource>();
    source->SetAttribute("PacketRate", DoubleValue(rate));
    source->SetAttribute("PacketSize", StringValue("ns3::ConstantRandomVariable[Constant=970]"));
    source->SetStopTime(stop);
    tandem.AddSource(source);
}

void
BuildLoadedLink()
{
    Tandem link = BuildLink();
    AddPoisson(link, 95);
}

TuningProblem
MakeLinkProblem()
{
    TuningProblem problem;
    problem.Tune("link:limit", 1, 100);
    problem.cost.AddLoss("link", 1).AddWorkload("link", 3);
    return problem;
}

template <typename SetUp>
OptimizerHelper
MakeHelper(SetUp setUp, double runs, double runLength = 1)
{
    OptimizerHelper helper(setUp);
    helper.SetBudget(Seconds(runs * runLength));
    helper.SetRunLength(Seconds(runLength));
    helper.SetProgress(false);
    return helper;
}

/// Mistakes are refused before any run.
class OptimizerRefusalTest : public TestCase
{
  public:
    OptimizerRefusalTest()
        : TestCase("a study that does not fit its network is refused before any run")
    {
    }

  private:
    void Check(
        const std::function<void(TuningProblem&)>& spoil,
        const std::string& words,
        const std::function<void()>& more = [] {})
    {
        const auto setUp = [&more] {
            BuildLink();
            more();
            Simulator::Schedule(Seconds(0.1), [] { NS_FATAL_ERROR("the run has begun"); });
        };
        TuningProblem problem = MakeLinkProblem();
        spoil(problem);
        NS_TEST_EXPECT_MSG_EQ(Refuses([&] { MakeHelper(setUp, 5).Run(problem); }, words),
                              true,
                              words);
    }

    void DoRun() override
    {
        Check([](auto& p) { p.Tune("7/1:limit", 1, 9); }, "unknown queue '7/1'");
        Check([](auto& p) { p.Tune("0/1:limit", 1, 9); }, "are one parameter");
        Check([](auto& p) { p.Tune("mine", 1, 9); }, "Trial::Get");
        Check([](auto& p) { p.Tune("1/1:limit", 0, 9); }, "1/1:limit cannot range from 0 to 9");
        Check([](auto& p) { p.Tune("1/1:limit", "1kB", "9kB"); }, "is in packets");
        Check([](auto& p) { p.Tune("/Names/link/Mtu", 1, 1e6); }, "attribute's range");
        Check([](auto& p) { p.cost.AddLoss("lnk", 1); }, "unknown queue 'lnk'");
        Check([](auto& p) { p.AddLossGoal("link", 0.1, 5); }, "no class 5");
        Check([](auto&) {}, "changes RngRun", [] { RngSeedManager::SetRun(77); });
        Check([](auto&) {}, "Simulator::Destroy", [] { Simulator::Destroy(); });
        BuildLink();
        Check([](auto&) {}, "nodes exist already");
        Simulator::Destroy();
        Names::Clear();
    }
};

/// Forked runs.
class OptimizerWorkersTest : public TestCase
{
  public:
    OptimizerWorkersTest()
        : TestCase("a crash is reported, and the result is the same for any number of workers")
    {
    }

  private:
    void DoRun() override
    {
        OptimizerHelper helper = MakeHelper(
            [] {
                BuildLoadedLink();
                if (RngSeedManager::GetRun() % 1000 == 3)
                {
                    Simulator::Schedule(Seconds(0.1), [] { NS_FATAL_ERROR("out of luck"); });
                }
            },
            8);
        helper.GetOptions().replications = 2;
        helper.SetWorkers(1);
        const StudyResult one = helper.Run(MakeLinkProblem());
        helper.SetWorkers(3);
        const StudyResult three = helper.Run(MakeLinkProblem());
        NS_TEST_EXPECT_MSG_EQ(Concat(one), Concat(three), "the printed results");
        NS_TEST_EXPECT_MSG_EQ(one.cost.mean, three.cost.mean, "the costs, to the last bit");
        NS_TEST_EXPECT_MSG_EQ(one.history.at(0).values.at("link:limit"), 10, "the script's start");
        NS_TEST_EXPECT_MSG_EQ(one.simulatedSeconds, 8, "all runs count");
        NS_TEST_ASSERT_MSG_EQ(one.failures.size(), 1, "one run crashed");
        NS_TEST_EXPECT_MSG_NE(one.failures[0].error.find("out of luck"), std::string::npos, "why");
        NS_TEST_EXPECT_MSG_EQ(one.complete, true, "the others went on");
    }
};

/// An attribute, a variable of the script's own, and its own cost.
class OptimizerAttributeTest : public TestCase
{
  public:
    OptimizerAttributeTest()
        : TestCase("any attribute and any variable can be tuned for any cost")
    {
    }

  private:
    void DoRun() override
    {
        const std::string delay = "/ChannelList/0/Delay";
        const auto setUp = [&delay](Trial& trial) {
            BuildLink();
            trial.SetCost([&delay, x = trial.Get("x")](const Report&) {
                return std::pow(100 * GetParameter(delay).value - 3, 2) + std::pow(x - 7, 2);
            });
        };
        TuningProblem problem;
        problem.Tune(delay, "1ms", "1s");
        problem.Tune("x", 1, 100).integer = true;
        const StudyResult result = MakeHelper(setUp, 120).Run(problem);
        NS_TEST_EXPECT_MSG_EQ(GetMethodName(result.method), "paired", "the method");
        NS_TEST_EXPECT_MSG_EQ_TOL(result.best.at(delay), 0.03, 0.003, "the attribute");
        NS_TEST_EXPECT_MSG_EQ(result.best.at("x"), 7, "the variable");
    }
};

/// The finish by replay, against ns-3 itself.
class OptimizerReplayTest : public TestCase
{
  public:
    OptimizerReplayTest()
        : TestCase("replay ends on the integer optimum of its recorded run")
    {
    }

  private:
    void DoRun() override
    {
        OptimizerHelper helper = MakeHelper(BuildLoadedLink, 23);
        helper.SetReplayLength(Seconds(20));
        TuningProblem problem = MakeLinkProblem();
        problem.tunables[0].start = 80;
        const StudyResult result = helper.Run(problem);
        NS_TEST_EXPECT_MSG_EQ(result.simulatedSeconds, 23, "the recorded run counts");

        // One run searched, so the second was recorded.
        helper.SetRunLength(Seconds(20));
        std::pair<double, double> best = {HUGE_VAL, 0};
        for (double limit = 1; limit <= 12; ++limit)
        {
            const Job job{{{"link:limit", limit}}, RngSeedManager::GetRun() * 1000000 + 2};
            best = std::min(best, {problem.cost.Evaluate(helper.Simulate(job).report), limit});
        }
        NS_TEST_EXPECT_MSG_EQ(result.best.at("link:limit"), best.second, "the optimum");
    }
};

/// The online controller.
class OnlineControllerTest : public TestCase
{
  public:
    OnlineControllerTest()
        : TestCase("the online controller lowers a limit, and ends with the traffic")
    {
    }

  private:
    void DoRun() override
    {
        Tandem link = BuildLink("60p");
        AddPoisson(link, 150, Seconds(12));
        const OnlineController controller(MakeLinkProblem());
        const OnlineController second = [] {
            TuningProblem problem;
            problem.Tune("1/1:limit", 1, 100);
            problem.cost.AddLoss("1/1", 1);
            return OnlineController(problem, Seconds(100));
        }();
        Simulator::Run();
        NS_TEST_EXPECT_MSG_LT(Simulator::Now(), Seconds(12.2), "the run ends with the last packet");
        NS_TEST_EXPECT_MSG_LT(GetParameter("link:limit").value, 10, "the limit has fallen");
        Simulator::Destroy();
        Names::Clear();
        NS_TEST_EXPECT_MSG_GT(controller.GetResult().history.size(), 10, "a step each second");
        NS_TEST_EXPECT_MSG_EQ(second.GetResult().warnings.at(0).code, "no-steps", "it says so");
    }
};

/// Thresholds, and the settings of a shared buffer, on the real discs.
class OptimizerDiscsTest : public TestCase
{
  public:
    OptimizerDiscsTest()
        : TestCase("thresholds, pool sizes, caps and reserves are tuned within their constraints")
    {
    }

  private:
    /// Node 0 sends to two leaves over links for 100 packets/s, in the classes AF13 and AF11.
    static void BuildStar(const std::function<void(const NetDeviceContainer&)>& installDiscs)
    {
        NodeContainer nodes;
        nodes.Create(3);
        InternetStackHelper().Install(nodes);
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", StringValue("800kbps"));
        link.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", StringValue("1p"));
        const std::vector<NetDeviceContainer> links = {link.Install(nodes.Get(0), nodes.Get(1)),
                                                       link.Install(nodes.Get(0), nodes.Get(2))};
        installDiscs(NetDeviceContainer(links[0].Get(0), links[1].Get(0)));
        Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
        for (const NetDeviceContainer& ends : links)
        {
            const InetSocketAddress sink(addresses.Assign(ends).GetAddress(1), 9);
            addresses.NewNetwork();
            PacketSinkHelper("ns3::UdpSocketFactory", sink).Install(ends.Get(1)->GetNode());
            for (const uint32_t dscp : {14, 10})
            {
                const auto source = CreateObject<PoissonSource>();
                source->SetAttribute("Remote", AddressValue(sink));
                source->SetAttribute("Tos", UintegerValue(dscp << 2));
                source->SetAttribute("PacketRate", DoubleValue(50));
                source->SetAttribute("PacketSize",
                                     StringValue("ns3::ConstantRandomVariable[Constant=970]"));
                nodes.Get(0)->AddApplication(source);
            }
        }
    }

    /// @return the answer, which must come from IPA and beat the start and each rival
    ParameterValues Study(const std::function<void(const NetDeviceContainer&)>& installDiscs,
                          const TuningProblem& problem,
                          std::vector<ParameterValues> rivals)
    {
        const auto helper = MakeHelper([&installDiscs] { BuildStar(installDiscs); }, 60, 4);
        const StudyResult result = helper.Run(problem);
        NS_TEST_EXPECT_MSG_EQ(GetMethodName(result.method), "ipa", result);
        NS_TEST_EXPECT_MSG_EQ(result.failures.size(), 0, result); // the discs refuse bad settings
        rivals.insert(rivals.end(), {result.history[0].values, result.best});
        const std::vector<Estimate> costs = helper.Sweep(problem, rivals, 10);
        for (std::size_t r = 0; r + 1 < costs.size(); ++r)
        {
            NS_TEST_EXPECT_MSG_LT(costs.back().mean,
                                  costs[r].mean,
                                  "rival " << r << ": " << result);
        }
        return result.best;
    }

    void DoRun() override
    {
        const auto installThresholds = [](const NetDeviceContainer& ports) {
            TrafficControlHelper helper;
            helper.SetRootQueueDisc("ns3::ipa::ThresholdQueueDisc",
                                    "Thresholds",
                                    StringValue("20p,30p"));
            helper.Install(ports);
        };
        // The first port values its higher class, and the second its lower.
        TuningProblem problem;
        for (const char* name :
             {"0/1:threshold0", "0/1:threshold1", "0/2:threshold0", "0/2:threshold1"})
        {
            problem.Tune(name, 1, 100);
        }
        problem.cost.AddLoss("*", 1).AddClassLoss("0/1", 1, 20).AddClassLoss("0/2", 0, 3);
        problem.cost.AddWorkload("*", 2);
        ParameterValues best = Study(installThresholds,
                                     problem,
                                     {{{"0/1:threshold0", 12},
                                       {"0/1:threshold1", 12},
                                       {"0/2:threshold0", 7},
                                       {"0/2:threshold1", 7}}});
        NS_TEST_EXPECT_MSG_GT(best["0/1:threshold1"], best["0/1:threshold0"] + 2, "apart");
        NS_TEST_EXPECT_MSG_EQ_TOL(best["0/2:threshold1"], best["0/2:threshold0"], 1, "together");

        const auto installPool = [](const NetDeviceContainer& ports) {
            SharedBufferHelper(QueueSize("100p")).Install(ports);
        };
        problem = {};
        problem.Tune("0/pool:size", 2, 200);
        problem.Tune("0/1:reserve", 0, 200).start = 50;
        problem.Tune("0/2:reserve", 0, 200).start = 50;
        problem.Tune("0/2:cap", 1, 200);
        problem.cost.AddLoss("0/1", 10).AddLoss("0/2", 1).AddPrice("0/pool:size", 1);
        best =
            Study(installPool,
                  problem,
                  {{{"0/pool:size", 10}, {"0/1:reserve", 0}, {"0/2:reserve", 0}, {"0/2:cap", 10}},
                   {{"0/pool:size", 40}, {"0/1:reserve", 0}, {"0/2:reserve", 0}, {"0/2:cap", 40}}});
        NS_TEST_EXPECT_MSG_LT(best["0/2:reserve"],
                              best["0/pool:size"] / 3,
                              "the cheap port's share");
    }
};

/// The tests of OptimizerHelper and OnlineController.
class OptimizerTestSuite : public TestSuite
{
  public:
    OptimizerTestSuite()
        : TestSuite("ipa-optimizer", Type::SYSTEM)
    {
        AddTestCase(new OptimizerRefusalTest, QUICK_TEST);
        AddTestCase(new OptimizerWorkersTest, QUICK_TEST);
        AddTestCase(new OnlineControllerTest, QUICK_TEST);
        AddTestCase(new OptimizerAttributeTest, EXTENSIVE_TEST);
        AddTestCase(new OptimizerReplayTest, EXTENSIVE_TEST);
        AddTestCase(new OptimizerDiscsTest, EXTENSIVE_TEST);
    }
};

OptimizerTestSuite g_optimizerTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
