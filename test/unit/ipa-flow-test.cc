/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/monitor/internal/ipa-flow-table.h"
#include "../../model/study/internal/ipa-study-flags.h"
#include "ipa-test-files.h"

#include "ns3/ipa-cost.h"
#include "ns3/ipa-report-io.h"

#include <algorithm>
#include <random>

namespace ns3::ipa::test
{

namespace
{

/// Over 10 s: a TCP flow that ended, one that began late and goes on, and two of UDP.
Report
MakeFourFlows()
{
    Report report;
    report.duration = 10;
    report.flows.resize(4);
    for (std::size_t i = 0; i < 4; ++i)
    {
        FlowReport& flow = report.flows[i];
        const auto k = static_cast<double>(i + 1);
        flow.protocol = i < 2 ? "tcp" : "udp";
        flow.destinationPort = static_cast<uint16_t>(7 + i);
        flow.goodput = 100 * k;
        flow.activeTime = i == 0 ? 2 : 4;
        flow.sentPackets = 100;
        flow.lostPackets = k;
        flow.receivedPackets = 1 + 10 * k;
        flow.delayCounts = {{0.1, flow.receivedPackets}};
        flow.jitter = k / 1000;
    }
    report.flows[0].fct = 2;
    report.flows[0].transfers = {{0, 2, 125, true}};
    report.flows[1].start = 6;
    report.flows[1].transfers = {{6, 10, 250, false}};
    return report;
}

TEST(FlowTotals, JudgesEachFlowOverItsOwnTime)
{
    const Report report = MakeFourFlows();
    EXPECT_DOUBLE_EQ(Cost::Of("fairness").Evaluate(report), 1) << "both with TCP get 500 bit/s";
    EXPECT_DOUBLE_EQ(Cost::Of("fairness", "udp").Evaluate(report), 49.0 / 50);
    EXPECT_DOUBLE_EQ(Cost::Of("minGoodput").Evaluate(report), 100);
    EXPECT_DOUBLE_EQ(Cost::Of("minGoodput", "udp").Evaluate(report), 300);
    EXPECT_DOUBLE_EQ(Cost::Of("goodput", "udp:10").Evaluate(report), 400);
    EXPECT_DOUBLE_EQ(Cost::Of("flowLoss").Evaluate(report), 10.0 / 400);
    EXPECT_DOUBLE_EQ(Cost::Of("jitter").Evaluate(report), 0.003);
    EXPECT_DOUBLE_EQ(Cost::Of("maxFct").Evaluate(report), 4) << "the unfinished one is slow";
    EXPECT_DOUBLE_EQ(Cost::Of("maxFct", "tcp:7").Evaluate(report), 2);
}

TEST(FlowTotals, RefusesFlowsThatAreNotThere)
{
    const Report report = MakeFourFlows();
    const auto fails = [&](const char* measure, const char* flows, const char* words) {
        return FailsWith([&] { Cost::Of(measure, flows).Evaluate(report); }, words);
    };
    EXPECT_TRUE(fails("goodput", "udp:7", "no flow of udp:7"));
    EXPECT_TRUE(fails("maxFct", "udp", "no flow of udp ended"));
    EXPECT_TRUE(fails("loss", "udp", "flowLoss"));
    for (const char* flows : {"udp:", "udp:x", "udp:65536", "tcp:1.5", "tcp:-1"})
    {
        EXPECT_TRUE(fails("goodput", flows, "destination port")) << flows;
    }
}

TEST(FlowTotals, GoalsTakeTheUnitsOfTheirMeasures)
{
    EXPECT_DOUBLE_EQ(ParseGoal("minGoodput@tcp>=1Mbps").number, 1e6);
    EXPECT_DOUBLE_EQ(ParseGoal("jitter@udp:9<=2ms").number, 0.002);
    EXPECT_DOUBLE_EQ(ParseGoal("flowLoss<=1%").number, 0.01);
    EXPECT_DOUBLE_EQ(ParseTerm("2*goodput@udp:9").cost.Evaluate(MakeFourFlows()), 300);
    EXPECT_TRUE(FailsWith([] { ParseGoal("maxFct<=1Mbps"); }, "not measured in bit/s"));
    EXPECT_TRUE(FailsWith([] { ParseGoal("output:x<=1ms"); }, "not measured in seconds"));
}

TEST(FlowReport, KeepsItsTransfersInJson)
{
    Report report = MakeFourFlows();
    report.flows[1].ackQueues = {"1/1"};
    report.flows[1].fragmented = true;
    report.flows[1].windowLimited = 0.25;
    WriteJson(report, ScratchPath("flows.json"));
    const FlowReport read = ReadReport(ScratchPath("flows.json")).flows.at(1);
    const Transfer& transfer = read.transfers.at(0);
    EXPECT_TRUE(transfer.start == 6 && transfer.end == 10 && transfer.bytes == 250);
    EXPECT_TRUE(!transfer.finished && read.fragmented && read.ackQueues.at(0) == "1/1");
    EXPECT_TRUE(read.windowLimited == 0.25 && read.activeTime == 4 && read.lostPackets == 2);
}

TEST(ArrivalLog, CountsEachPacketOnceDespiteCopiesAndReordering)
{
    std::mt19937 random(7);
    for (int trial = 0; trial < 50; ++trial)
    {
        ArrivalLog log;
        std::vector<std::pair<uint64_t, uint64_t>> arrivals; // by time
        uint64_t lost = 0;
        for (Tick now = 0; now < 500; ++now)
        {
            const uint64_t serial = log.Send({now, now, 0, true, 100});
            const uint64_t copies = random() % 3;
            lost += copies == 0 ? 1 : 0;
            for (uint64_t copy = 0; copy < copies; ++copy)
            {
                arrivals.emplace_back(serial + random() % 40, serial);
            }
        }
        std::sort(arrivals.begin(), arrivals.end());
        uint64_t firsts = 0;
        for (const auto& [time, serial] : arrivals)
        {
            firsts += log.Receive(serial, false) ? 1 : 0;
        }
        EXPECT_EQ(firsts, 500 - lost);
        EXPECT_EQ(log.CountLost({1000, 1000, 0, true, 100}), lost);
    }
}

TEST(TransferLog, KeepsTheFirstTransfersAndTheTimeOfAll)
{
    TransferLog log({0, 0, 0, true}, false);
    StreamState state;
    for (Tick start = 0; start < 30000; start += 10)
    {
        state.written = state.sent += 100;
        log.Advance({start, start, 0, true}, state);
        log.Advance({start + 3, start + 3, 0, true}, state);
        state.delivered = state.acknowledged = state.sent;
        log.Deliver({start + 3, start + 3, 0, true}, state, 100);
    }
    FlowReport flow;
    log.Describe({30000, 30000, 0, true}, state, 1, flow);
    ASSERT_EQ(flow.transfers.size(), 1000U);
    EXPECT_TRUE(flow.transfers[999].start == 9990 && flow.transfers[999].end == 9993);
    EXPECT_EQ(flow.activeTime, 9000);
    EXPECT_EQ(flow.longestStall, 3);
}

} // namespace

} // namespace ns3::ipa::test
