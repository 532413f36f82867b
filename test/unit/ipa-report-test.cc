/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/monitor/internal/ipa-flow-table.h"
#include "ipa-test-files.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-report-io.h"

#include <algorithm>
#include <random>

namespace ns3::ipa::test
{

namespace
{

/// A bottleneck and an idle port, with two flows and a gradient of each kind.
Report
MakeReport()
{
    Report report;
    report.duration = 10;
    report.queues.resize(2);
    QueueReport& port = report.queues[0];
    port.name = "1/2";
    port.peer = "2/1";
    port.device = "ns3::PointToPointNetDevice";
    port.discipline = "ns3::FifoQueueDisc";
    port.arrivals = 1000;
    port.loss = 20;
    port.workload = 49;
    port.deviceWorkload = 9;
    port.sentBytes = 980000;
    port.utilization = 0.784;
    port.peak = 11;
    port.peakBytes = 11000;
    port.marks = 3;
    port.linkLoss = 2;
    report.queues[1].name = "7/7";
    report.queues[1].arrivals = 500;
    report.parameters = {{"1/2:limit", 10, "packets"}, {"1/2:rate", 1e6, "bit/s"}};
    report.gradients.resize(2);
    for (const std::size_t i : {0, 1})
    {
        Gradient& gradient = report.gradients[i];
        gradient.queue = "1/2";
        gradient.parameter = report.parameters[i].name;
        gradient.loss = i == 0 ? -3.25 : -7.75;
        gradient.sentBytes = 3250;
        gradient.sentBytesError = 40;
        gradient.method = "ipa";
        gradient.biased = i == 1;
    }
    report.warnings = {{"coarse-clock", "1/2", "..."}};
    report.flows = {{"10.0.0.1",
                     "10.0.1.2",
                     49153,
                     80,
                     "tcp",
                     {"1/2"},
                     99,
                     9000,
                     7200,
                     0.01,
                     0.01,
                     4.0,
                     {{0.01, 99}},
                     120,
                     1,
                     5},
                    {"2001::1",
                     "2001::2",
                     49154,
                     9,
                     "udp",
                     {"1/2", "7/7"},
                     3,
                     1000,
                     800,
                     0.35,
                     0.5,
                     {},
                     {{0.05, 1}, {0.5, 2}},
                     3,
                     0,
                     9}};
    report.flowGradients = {{1, "1/2:limit", 5, 1, 0.002, 0.001, 0.004, 0.003, true}};
    return report;
}

bool
Says(const Report& report, const std::string& words)
{
    return Concat(report).find(words) != std::string::npos;
}

TEST(Report, SurvivesJson)
{
    WriteJson(MakeReport(), ScratchPath("first.json"));
    const Report read = ReadReport(ScratchPath("first.json"));
    WriteJson(read, ScratchPath("second.json"));
    const std::string text = Slurp(ScratchPath("first.json"));
    EXPECT_EQ(text, Slurp(ScratchPath("second.json")));
    EXPECT_EQ(Concat(read), Concat(MakeReport()));
    EXPECT_EQ(text.find("\"fct\""), text.rfind("\"fct\"")) << "only a flow that ended has one";
    EXPECT_EQ(read.flows[1].delayCounts, MakeReport().flows[1].delayCounts);
    EXPECT_EQ(read.flows[1].queues, MakeReport().flows[1].queues);
    EXPECT_EQ(read.queues[0].peakBytes, 11000);
    EXPECT_EQ(read.queues[0].deviceWorkload, 9);
    EXPECT_TRUE(read.gradients[1].biased && read.flowGradients.at(0).biased);

    std::string wrong = text;
    wrong.replace(wrong.find("\"flow\": 1"), 9, "\"flow\": 2");
    EXPECT_TRUE(
        FailsWith([&] { ReadReport(WriteScratch("wrong.json", wrong)); }, "flow is out of range"));
}

TEST(Report, TakesTheGradientsOfAnOldBiasedReportForBiased)
{
    const Report report = ReadReport(WriteScratch("old.json", R"({"format": "ipa-report/1",
        "duration": 1, "queues": [], "parameters": [],
        "gradients": [{"queue": "0/1", "parameter": "0/1:limit", "loss": 1, "workload": 2}],
        "warnings": [{"code": "closed-loop", "queue": "0/1", "message": ""}]})"));
    EXPECT_TRUE(report.gradients.at(0).biased);
}

TEST(Report, PoolsFlowsByTheirPackets)
{
    const Report report = MakeReport();
    const FlowTotals all = report.GetFlowTotals();
    EXPECT_EQ(all.flows, 2U);
    EXPECT_EQ(all.finished, 1U);
    EXPECT_EQ(all.goodput, 8000);
    EXPECT_DOUBLE_EQ(all.delay, (0.99 + 1.05) / 102);
    EXPECT_EQ(all.p99Delay, 0.5); // the 101st of 102
    EXPECT_EQ(all.fct, 4.0);
    EXPECT_EQ(all.p99Fct, 4.0);
    EXPECT_EQ(report.GetFlowTotals("7/7").goodput, 800);
    EXPECT_FALSE(report.GetFlowTotals("7/7").fct);
    EXPECT_TRUE(FailsWith([&] { report.GetFlowTotals("9/9"); }, "1/2, 7/7"));
}

TEST(Report, OpensWithAVerdictAndHidesWhatMisleads)
{
    const Report report = MakeReport();
    std::ostringstream text;
    PrintReport(text, report, "./mine --flag=3");
    EXPECT_EQ(text.str().rfind("Port 1/2 (node 1 to node 2) drops 20 of 1000 packets (2%)", 0), 0U)
        << text.str();
    EXPECT_NE(text.str().find("ipa-study size -- ./mine --flag=3\n"), std::string::npos);
    text.str("");
    PrintReport(text, report, "");
    EXPECT_EQ(text.str().find("ipa-study"), std::string::npos) << "no program to give it";
    EXPECT_TRUE(Says(report, "4.9 packets on average and 11 at most; a packet waits 50 ms"));
    EXPECT_TRUE(Says(report, "Links lose 2 packets"));
    EXPECT_TRUE(Says(report, "[2001::1]:49154"));
    EXPECT_TRUE(Says(report, "-3.25"));
    EXPECT_FALSE(Says(report, "-7.75")) << "a biased gradient";
    EXPECT_FALSE(Says(report, "7/7")) << "an idle port";
}

TEST(Report, SaysWhenNothingWaits)
{
    Report report = MakeReport();
    QueueReport& port = report.queues[0];
    port.loss = port.workload = port.peak = port.marks = 0;
    EXPECT_TRUE(Says(report, "Nothing waits"));
    EXPECT_TRUE(Says(report, "--set=1/2:rate=784kbps"));
    port.arrivals = report.queues[1].arrivals = 0;
    EXPECT_TRUE(Says(report, "No packet reached a port in 10 s"));
    EXPECT_TRUE(Says(Report(), "no port"));
}

TEST(MeasuredFlow, CountsEachByteOnceInAnyOrderAndAcrossAWrap)
{
    std::mt19937 random(5);
    for (int trial = 0; trial < 50; ++trial)
    {
        const uint32_t first = 0xffffff00;
        FiveTuple tuple;
        tuple.protocol = MeasuredFlow::TCP;
        MeasuredFlow flow(tuple, {0, first, true}, {0, 0, 0, true});
        std::vector<bool> arrived(600);
        for (Tick now = 1; now < 60; ++now)
        {
            const uint32_t begin = random() % 500;
            const Segment segment{1 + static_cast<uint32_t>(random() % 99),
                                  first + 1 + (now % 9 == 0 ? 0 : begin)};
            const Moment moment{now, now, 0, true};
            flow.Receive(segment, Postmark{now, flow.Send(segment, moment)}, moment);
            std::fill_n(arrived.begin() + (segment.sequence - first - 1), segment.payload, true);
            ASSERT_EQ(flow.Describe(moment, false, 1)->receivedBytes,
                      std::find(arrived.begin(), arrived.end(), false) - arrived.begin());
        }
    }
}

TEST(DelayHistogram, KeepsThePercentileWithinABinAndItsMemoryBounded)
{
    std::mt19937 random(6);
    std::vector<Tick> delays;
    DelayHistogram histogram;
    for (int i = 0; i < 100000; ++i)
    {
        delays.push_back(1000000 + static_cast<Tick>(random() % 15000000));
        histogram.Add(delays.back());
    }
    FlowReport flow;
    histogram.Describe(flow, 1);
    std::sort(delays.begin(), delays.end());
    EXPECT_NEAR(flow.p99Delay / static_cast<double>(delays[98999]), 1, 1.0 / 128);
    EXPECT_LE(flow.delayCounts.size(), 4 * 128U + 1) << "four doublings";
}

} // namespace

} // namespace ns3::ipa::test
