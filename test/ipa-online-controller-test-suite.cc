/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-network.h"
#include "ipa-optimizer-test-support.h"

#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-online-controller.h"
#include "ns3/ipa-parameters.h"
#include "ns3/simulator.h"

namespace ns3::ipa::test
{

namespace
{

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

/// @return the mean of a cost from 10 s on, in a run of the network as it has been built
double
MeasureCost(const Cost& cost, Time length)
{
    MonitorHelper helper;
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(10)));
    helper.SetMonitorAttribute("Gradients", BooleanValue(false));
    const Ptr<Monitor> monitor = helper.InstallAll();
    Simulator::Stop(length);
    Simulator::Run();
    const double value = cost.Evaluate(monitor->GetReport());
    Simulator::Destroy();
    return value;
}

void
TestOnlineTcp(FunctionCase& t)
{
    TcpChain chain;
    chain.limit = 60;
    TuningProblem problem;
    problem.Tune("0/1:limit", 2, 200);
    problem.cost.AddLoss("0/1", 2).AddWorkload("0/1", 1);
    chain.Build();
    const OnlineController controller(problem);
    Simulator::Stop(Seconds(250));
    Simulator::Run();
    Simulator::Destroy();
    const StudyResult result = controller.GetResult();
    t.Expect(result.complete && result.method == GradientMethod::DITHER, "it goes on by dither");
    t.ExpectNear(result.simulatedSeconds, 250, 0, "the time");

    std::vector<double> costs;
    for (const double limit : {result.best.at("0/1:limit"), 4.0, 8.0, 16.0})
    {
        chain.limit = static_cast<uint32_t>(limit);
        chain.Build();
        costs.push_back(MeasureCost(problem.cost, Seconds(60)));
    }
    t.ExpectNear(costs[0], *std::min_element(costs.begin(), costs.end()), 0.1, "against a sweep");
    Config::Reset();
}

void
TestOnlineConstraint(FunctionCase& t)
{
    // Loss is all that costs, so both limits press against the constraint.
    TcpChain chain;
    chain.bottlenecks = 2;
    chain.limit = 6;
    chain.Build();
    TuningProblem problem;
    problem.Tune("0/1:limit", 2, 200);
    problem.Tune("1/1:limit", 2, 200);
    problem.cost.AddLoss("0/1", 1).AddLoss("1/1", 1);
    problem.constraints.push_back({"the sum", {{"0/1:limit", 1}, {"1/1:limit", 1}}, 20});
    const OnlineController controller(problem);
    double most = 0;
    for (int tenths = 1; tenths < 600; ++tenths)
    {
        Simulator::Schedule(MilliSeconds(100 * tenths), [&most] {
            most =
                std::max(most, GetParameter("0/1:limit").value + GetParameter("1/1:limit").value);
        });
    }
    Simulator::Stop(Seconds(60));
    Simulator::Run();
    t.Expect(controller.GetResult().method == GradientMethod::DITHER, "it dithers");
    t.ExpectNear(most, 20, 0, "the largest sum in force");
    Config::Reset();
}

void
TestOnlinePause(FunctionCase& t)
{
    // Backlog is all that costs, so both thresholds should fall to their bounds, and stay in order.
    PausedSwitches().Build();
    TuningProblem problem;
    problem.Tune("0/1:LowThreshold", 2, 100);
    problem.Tune("0/1:HighThreshold", 4, 100);
    problem.cost.AddWorkload("0/1", 1);
    const OnlineController controller(problem);
    const Ptr<Monitor> monitor = MonitorHelper().InstallAll();
    Simulator::Stop(Seconds(100));
    Simulator::Run();
    const StudyResult result = controller.GetResult();
    t.Expect(result.complete, "it goes on");
    t.Expect(result.best.at("0/1:HighThreshold") < 12, "the high threshold has fallen from 32");
    t.Expect(monitor->GetReport().GetQueue("0/1").loss == 0, "the switch stays lossless");
}

/// The tests of OnlineController.
class OnlineControllerTestSuite : public TestSuite
{
  public:
    OnlineControllerTestSuite()
        : TestSuite("ipa-online-controller", Type::SYSTEM)
    {
        AddTestCase(new OnlineControllerTest, QUICK_TEST);
        AddTestCase(new FunctionCase("the online cost counts silences", TestOnlineBursts),
                    QUICK_TEST);
        AddTestCase(new FunctionCase("it goes on under pause", TestOnlinePause), QUICK_TEST);
        AddTestCase(new FunctionCase("it goes on under TCP", TestOnlineTcp), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("dither keeps a constraint", TestOnlineConstraint),
                    EXTENSIVE_TEST);
    }
};

OnlineControllerTestSuite g_onlineControllerTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
