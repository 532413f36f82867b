/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-test-network.h"
#include "ipa-test-support.h"

#include "ns3/command-line.h"
#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-online-controller.h"
#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-poisson-source.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/ipa-tandem.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/names.h"
#include "ns3/onoff-application.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/pointer.h"
#include "ns3/random-variable-stream.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <cmath>
#include <cstdlib>
#include <filesystem>
#include <unistd.h>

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

Ptr<PoissonSource>
AddPoisson(Tandem& tandem, double rate, Time stop = Seconds(0))
{
    const auto source = CreateObject<PoissonSource>();
    source->SetAttribute("PacketRate", DoubleValue(rate));
    source->SetAttribute("PacketSize", StringValue("ns3::ConstantRandomVariable[Constant=970]"));
    source->SetStopTime(stop);
    tandem.AddSource(source);
    return source;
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
        Check([](auto&) {}, "Simulator::Run", [] { Simulator::Run(); });
        Check(
            [](auto& p) {
                p.Tune("link:rate", "1kbps", "1Mbps");
                p.cost = Cost::Memory();
            },
            "mixes packets and bit/s");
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

/// @return the message of the first warning with that code, or nothing
std::string
FindWarning(const std::vector<Warning>& warnings, const std::string& code)
{
    for (const Warning& warning : warnings)
    {
        if (warning.code == code)
        {
            return warning.message;
        }
    }
    return "";
}

/// Checks that a study of the link has a warning with these words.
void
ExpectWarning(FunctionCase& t,
              const OptimizerHelper& helper,
              const std::string& code,
              const std::string& words)
{
    const StudyResult result = helper.Run(MakeLinkProblem());
    t.Expect(FindWarning(result.warnings, code).find(words) != std::string::npos,
             Concat(code, " with '", words, "' in ", result));
}

void
TestUnfairRuns(FunctionCase& t)
{
    const auto with = [](const std::function<void()>& more) {
        return MakeHelper(
            [more] {
                BuildLoadedLink();
                more();
            },
            4);
    };
    const StudyResult sound = with([] { Simulator::Stop(Seconds(1)); }).Run(MakeLinkProblem());
    t.Expect(sound.warnings.size() == 1 && sound.warnings[0].code == "not-converged",
             Concat(sound));

    OptimizerHelper stopped = with([] { Simulator::Stop(Seconds(0.5)); });
    ExpectWarning(t, stopped, "stopped-early", "after 0.5 of 1 s");
    std::vector<Warning> heard;
    stopped.GetOptions().notify = [&heard](const Warning& warning) { heard.push_back(warning); };
    stopped.Sweep(MakeLinkProblem(), {{{"link:limit", 5}}}, 2);
    t.Expect(!FindWarning(heard, "stopped-early").empty(), "a sweep warns too");
    t.Expect(
        Refuses([&] { stopped.Sweep(MakeLinkProblem(), {{}}, 2); }, "no value for 'link:limit'"),
        "a point without its tunable");

    ExpectWarning(
        t,
        with([] { Simulator::Schedule(Seconds(0.2), [] { SetParameter("link:limit", 300); }); }),
        "overridden",
        "ended a run at 300");

    const auto between = [](double start, double stop) {
        return MakeHelper(
            [=] {
                Tandem link = BuildLink();
                AddPoisson(link, 95, Seconds(stop))->SetStartTime(Seconds(start));
            },
            4);
    };
    ExpectWarning(t, between(1, 10), "idle", "no packet");
    ExpectWarning(t, between(0.1, 10), "idle", "starts after the warm-up");
    ExpectWarning(t, between(0, 0.9), "idle", "ends before the run");
    OptimizerHelper recorded = between(0, 2);
    recorded.SetBudget(Seconds(8));
    recorded.SetReplayLength(Seconds(4));
    ExpectWarning(t, recorded, "idle", "in the recorded run, the traffic ends");

    const auto oneOfTwoEnds = [] {
        Tandem link = BuildLink();
        AddPoisson(link, 50);
        AddPoisson(link, 200, Seconds(0.5));
    };
    ExpectWarning(t, MakeHelper(oneOfTwoEnds, 12), "not-steady", "arrival rate falls");
}

void
TestDeviceQueue(FunctionCase& t)
{
    const auto setUp = [] {
        NodeContainer nodes(2);
        InternetStackHelper().Install(nodes);
        const Ptr<NetDevice> device = PointToPointHelper().Install(nodes).Get(0);
        Names::Add("link", device);
        TrafficControlHelper control;
        control.SetRootQueueDisc("ns3::FifoQueueDisc");
        control.Install(device);
    };
    ExpectWarning(t, MakeHelper(setUp, 3), "device-queue", "another 100p");
}

void
TestDeadlock(FunctionCase& t)
{
    const auto ring = [](bool stops) {
        return MakeHelper(
            [stops, net = std::shared_ptr<PauseNetwork>()]() mutable {
                net = std::make_shared<PauseNetwork>(10, "pause");
                net->pause.SetDiscAttribute("StopOnDeadlock", BooleanValue(stops));
                for (uint32_t node = 0; node < 5; ++node)
                {
                    net->Link(5 + node, node);
                    net->Link(node, (node + 1) % 5);
                }
                for (uint32_t node = 0; node < 5; ++node)
                {
                    net->Burst(5 + node, 5 + (node + 2) % 5, 200);
                }
                Ipv4GlobalRoutingHelper::PopulateRoutingTables();
            },
            3,
            0.005);
    };
    TuningProblem problem;
    problem.Tune("/ChannelList/0/Delay", "1us", "10us");
    problem.cost.AddLoss("*", 1);
    t.Expect(Refuses([&] { ring(true).Run(problem); }, "failed: deadlock at"),
             "a run that it stops");
    const StudyResult result = ring(false).Run(problem);
    t.Expect(!FindWarning(result.warnings, "pause-deadlock").empty(), Concat(result));
}

void
TestRandomNumbers(FunctionCase& t)
{
    Config::SetDefault("ns3::OnOffApplication::OnTime", StringValue("ns3::UniformRandomVariable"));
    const auto byDefault = [](Trial& trial) {
        BuildLink();
        PointerValue variable;
        CreateObject<OnOffApplication>()->GetAttribute("OnTime", variable);
        trial.SetCost([x = variable.Get<RandomVariableStream>()->GetValue()](auto&) { return x; });
    };
    OptimizerHelper helper = MakeHelper(byDefault, 3);
    helper.GetOptions().notify = [](const Warning&) {};
    const Estimate cost = helper.Sweep({}, {{}}, 3)[0];
    Config::Reset();
    t.Expect(cost.halfWidth > 0, "a default that was set before the study differs between runs");

    const auto fixed = [] {
        Tandem link = BuildLink();
        link.AddTrace({{1000, 500}, {2000, 500}, {990'000'000, 500}});
    };
    ExpectWarning(t, MakeHelper(fixed, 3), "identical-runs", "alike");
}

void
TestOnlineBursts(FunctionCase& t)
{
    // Every fifth second brings 200 packets, of which 100 or so are lost.
    Tandem link = BuildLink("5p");
    PacketTrace trace;
    for (int64_t burst = 0; burst <= 20; ++burst)
    {
        for (int64_t packet = 0; packet < 200; ++packet)
        {
            trace.push_back({burst * 5'000'000'000 + 500'000'000 + packet * 4'999'999, 1000});
        }
    }
    link.AddTrace(trace);
    TuningProblem problem;
    problem.Tune("link:limit", 4, 6);
    problem.cost.AddLoss("link", 1);
    const OnlineController controller(problem);
    Simulator::Run();
    t.ExpectNear(controller.GetResult().cost.mean, (200 - 100 - 6) / 5.0, 0.05, "loss per second");
}

/// The flags on ns-3's own command line.
class OptimizerFlagsTest : public TestCase
{
  public:
    OptimizerFlagsTest()
        : TestCase("a CommandLine takes the flags, and refuses bad values")
    {
    }

  private:
    /// @return the result of a study with these flags, or else its error
    static std::string Study(std::vector<std::string> flags, void (*setUp)() = BuildLoadedLink)
    {
        flags.insert(flags.begin(), "script");
        const auto model = [&](const Job&) {
            OptimizerHelper helper = MakeHelper(setUp, 3);
            CommandLine commandLine;
            helper.AddFlags(commandLine);
            // It exits on a bad value, and the suites must not be destroyed while one is running.
            std::atexit([] { std::_Exit(1); });
            commandLine.Parse(flags);
            Outcome outcome;
            outcome.error = Concat(helper.Run(MakeLinkProblem()));
            return outcome;
        };
        return ForkExecutor(model).ExecuteAll({{}})[0].error;
    }

    void Check(const std::string& text, const std::string& words)
    {
        NS_TEST_EXPECT_MSG_NE(text.find(words), std::string::npos, words << " in " << text);
    }

    void DoRun() override
    {
        const std::string journal = CreateTempDirFilename("my journal");
        std::filesystem::remove(journal);
        const std::string plain = Study({});
        Check(plain, "3 runs");
        Check(Study({"--workers=2", "--timeout=10min", "--progress=0", "--journal=" + journal}),
              plain);
        NS_TEST_EXPECT_MSG_EQ(std::filesystem::exists(journal), true, "a path may have spaces");
        Check(Study({"--workers=401"}), "at most 400 workers");
        Check(Study({"--timeout=50ms"}, [] { pause(); }), "time-out of 0.05 s");
        for (const char* flag : {"--workers=2x", "--workers=-1", "--timeout=3mins", "--timeout=-1"})
        {
            Check(Study({flag}), "exit status 1");
        }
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
        AddTestCase(new OptimizerFlagsTest, QUICK_TEST);
        AddTestCase(new FunctionCase("runs that are cut short, idle or overridden", TestUnfairRuns),
                    QUICK_TEST);
        AddTestCase(new FunctionCase("a device queue under the disc", TestDeviceQueue), QUICK_TEST);
        AddTestCase(new FunctionCase("a pause deadlock", TestDeadlock), QUICK_TEST);
        AddTestCase(new FunctionCase("runs differ, or are reported alike", TestRandomNumbers),
                    QUICK_TEST);
        AddTestCase(new FunctionCase("the online cost counts silences", TestOnlineBursts),
                    QUICK_TEST);
        AddTestCase(new OptimizerAttributeTest, EXTENSIVE_TEST);
        AddTestCase(new OptimizerReplayTest, EXTENSIVE_TEST);
        AddTestCase(new OptimizerDiscsTest, EXTENSIVE_TEST);
    }
};

OptimizerTestSuite g_optimizerTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
