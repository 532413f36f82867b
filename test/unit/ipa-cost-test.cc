/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-optimizer-support.h"

#include <cmath>

namespace ns3::ipa::test
{

namespace
{

TEST(Cost, SlopesEqualDifferencesOnAFluidPath)
{
    const FluidModel model = MakeClassesModel();
    Cost cost = Cost::Delay("1");
    cost.AddClassLoss("1", 2, 5).AddLoss("*", 1).AddWorkload("1", 0.7).AddPrice("1:threshold2",
                                                                                0.1);
    cost.AddFunction("squared loss",
                     [](const Report& r) { return std::pow(r.queues[0].loss / 50, 2); });
    const ParameterValues values = {{"1:threshold0", 1.1}, {"1:threshold2", 2.9}, {"1:rate", 9.7}};
    for (const auto& [name, value] : values)
    {
        ParameterValues moved = values;
        moved[name] += 1e-7;
        const double difference =
            (cost.Evaluate(model.Run(moved), moved) - cost.Evaluate(model.Run(values), values)) /
            1e-7;
        const Slope slope = cost.Differentiate(model.Run(values), {name})[0];
        EXPECT_NEAR(slope.GetNet(), difference, 1e-4 * (slope.falling + slope.rising)) << name;
        EXPECT_NE(difference, 0) << name;
    }
}

/// @return two ports over two seconds; one flow passes "a" alone, and one passes both
Report
MakeTwoPorts()
{
    Report report;
    report.duration = 2;
    report.queues.resize(2);
    for (const double k : {1, 2})
    {
        QueueReport& queue = report.queues[k == 1 ? 0 : 1];
        queue.name = k == 1 ? "a" : "b";
        queue.arrivals = 100;
        queue.loss = 10 * k;
        queue.workload = 6 * k;
        queue.sentBytes = 1000 * k;
        queue.utilization = 0.4 * k;
        queue.peak = 7 * k;
        queue.marks = 4 * k;
        queue.linkLoss = 2 * k;
        FlowReport& flow = report.flows.emplace_back();
        flow.queues = k == 1 ? std::vector<std::string>{"a"} : std::vector<std::string>{"a", "b"};
        flow.receivedPackets = 100 * k;
        flow.goodput = 5000 * k;
        flow.delay = flow.p99Delay = 0.03 * k;
        flow.delayCounts = {{flow.delay, flow.receivedPackets}};
        flow.fct = k;
    }
    report.parameters = {{"a:limit", 10, "packets"}};
    return report;
}

TEST(Cost, ReadsEveryMeasureByItsName)
{
    const Report report = MakeTwoPorts();
    const std::map<std::string, std::pair<double, double>> atBAndInAll = {
        {"loss", {10, 15}},
        {"lossRatio", {0.2, 0.15}},
        {"backlog", {6, 9}},
        {"utilization", {0.8, 0.8}},
        {"sentBytes", {1000, 1500}},
        {"peak", {14, 14}},
        {"marks", {4, 6}},
        {"linkLoss", {2, 3}},
        {"goodput", {10000, 15000}},
        {"delay", {0.06, 0.05}},
        {"p99Delay", {0.06, 0.06}},
        {"fct", {2, 1.5}},
        {"p99Fct", {2, 2}}};
    for (const auto& [name, expected] : atBAndInAll)
    {
        EXPECT_DOUBLE_EQ(Cost::Of(name, "b").Evaluate(report), expected.first) << name;
        EXPECT_DOUBLE_EQ(Cost::Of(name).Evaluate(report), expected.second) << name;
        EXPECT_TRUE(FailsWith([] { Cost::Of("happiness"); }, name));
        const Cost elsewhere = Cost::Of(name, "c");
        EXPECT_TRUE(FailsWith([&] { elsewhere.Evaluate(report); }, "unknown queue 'c'"));
    }
}

TEST(Cost, SumsTermsWithTheirWeights)
{
    Cost cost = Cost::Of("loss", "a");
    cost.Add(Cost::Of("goodput"), -0.001).Add(Cost::Of("output:my time"), 3).Add(Cost::Memory(), 2);
    cost.Add(cost);
    EXPECT_DOUBLE_EQ(cost.Evaluate(MakeTwoPorts(), {{"a:limit", 10}}, {{"my time", 7}}),
                     2 * (5 - 15 + 21 + 20));
    EXPECT_TRUE(FailsWith([&] { cost.Evaluate(MakeTwoPorts()); }, "no output 'my time'"));
    EXPECT_TRUE(FailsWith([] { Cost::Of("output:"); }, "needs a label"));
    EXPECT_TRUE(FailsWith([] { Cost::Of("output:x", "a"); }, "whole run"));
    EXPECT_TRUE(FailsWith([&] { cost.Add(Cost::Memory(), NAN); }, "not a finite number"));
}

TEST(Cost, TakesNoMeanOverNothingForZero)
{
    Report report = MakeTwoPorts();
    report.flows[1].fct.reset();
    EXPECT_TRUE(
        FailsWith([&] { Cost::Of("fct", "b").Evaluate(report); }, "no flow through b ended"));
    report.flows.clear();
    EXPECT_TRUE(FailsWith([&] { Cost::Of("p99Delay").Evaluate(report); }, "no flow delivered"));
}

TEST(Cost, FollowsTheGradientsOfSentBytesAndFlows)
{
    Report report = MakeTwoPorts();
    Gradient& gradient = report.gradients.emplace_back();
    gradient.queue = "b";
    gradient.parameter = "a:limit";
    gradient.sentBytes = 50;
    report.flowGradients = {{1, "a:limit", 200, 0, 0.003, 0, 0.004, 0}};
    // The second flow's packets grow by 2% of 200, and they are 0.01 s slower than the mean of 300.
    const double delay = 0.003 * 200 / 300 + 4 * 0.01 / 300;
    const std::map<std::string, double> slopes = {{"sentBytes", 25},
                                                  {"utilization", 0.8 * 50 / 2000},
                                                  {"goodput", 200},
                                                  {"delay", delay},
                                                  {"p99Delay", 0.004}};
    for (const auto& [name, slope] : slopes)
    {
        const Cost cost = Cost().Add(Cost::Of(name), -2);
        EXPECT_NEAR(cost.Differentiate(report, {"a:limit"})[0].GetNet(), -2 * slope, 1e-5 * slope)
            << name;
    }
}

} // namespace

} // namespace ns3::ipa::test
