/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer-states.h"
#include "ipa-test-files.h"

#include "ns3/ipa-shared-buffer-model.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <tuple>

namespace ns3::ipa::test
{
namespace
{

constexpr uint64_t NO_CAP = SharingRule::NO_CAP;

/// @return a small model with any mix of policies, loads of exactly 1, overloads and equal ports
SharedBufferModel
RandomModel(std::mt19937& random)
{
    SharedBufferModel model;
    model.buffer = 1 + random() % 9;
    model.ports.resize(1 + random() % 4);
    for (std::size_t i = 0; i < model.ports.size(); ++i)
    {
        SharedBufferModel::Port& port = model.ports[i];
        port.load = 0.25 * static_cast<double>(1 + random() % 7);
        port.rule.reserve = random() % 2 ? 0 : random() % 4;
        port.rule.cap = random() % 2 ? NO_CAP : port.rule.reserve + random() % 6;
        if (random() % 4 == 0)
        {
            port = model.ports[0];
        }
        port.serviceRate = static_cast<double>(1 + i);
        model.buffer += port.rule.reserve;
    }
    return model;
}

void
ExpectClose(const SharedPortMeasures& actual, const SharedPortMeasures& expected, double tolerance)
{
    const auto within = [tolerance](double value) {
        return tolerance * std::max(std::abs(value), 1.0);
    };
    EXPECT_NEAR(actual.log10Blocking, expected.log10Blocking, within(expected.log10Blocking));
    EXPECT_NEAR(actual.throughput, expected.throughput, within(expected.throughput));
    EXPECT_NEAR(actual.utilization, expected.utilization, tolerance);
    EXPECT_NEAR(actual.occupancy, expected.occupancy, within(expected.occupancy));
}

TEST(SharedBufferModel, EqualsEnumeration)
{
    std::mt19937 random(1);
    for (int trial = 0; trial < 300; ++trial)
    {
        SCOPED_TRACE(trial);
        const SharedBufferModel model = RandomModel(random);
        const StateEnumeration states(model);
        const std::vector<SharedPortMeasures> measures = SolveSharedBuffer(model);
        for (std::size_t i = 0; i < model.ports.size(); ++i)
        {
            ExpectClose(measures[i], states.Get(i), 1e-12);
        }
    }
}

TEST(SharedBufferModel, StateMergingIsExact)
{
    for (const double first : {0.0, 1e-200, 0.1, 1.0, 1.7, 1e200})
    {
        for (const double second : {0.5, 1.0, 3.0})
        {
            for (const uint64_t buffer : {1, 15, 2000})
            {
                SCOPED_TRACE(testing::Message() << first << " " << second << " " << buffer);
                const SharedBufferModel model{{{first}, {second, {}, 7}}, buffer};
                const std::vector<SharedPortMeasures> merged = SolveByStateMerging(model);
                const std::vector<SharedPortMeasures> exact = SolveSharedBuffer(model);
                ExpectClose(merged[0], exact[0], 1e-11);
                ExpectClose(merged[1], exact[1], 1e-11);
            }
        }
    }
}

TEST(SharedBufferModel, MatchesClosedFormsAtTheExtremes)
{
    // Two loads of 1/2: B + 1 states of weight 2^-B are full, and all states weigh 4.
    ExpectClose(SolveSharedBuffer({{{0.5}, {0.5}}, 50000})[0],
                {std::log10(50001.0 / 4) - 50000 * std::log10(2.0), 0.5, 0.5, 1},
                1e-12);
    // N loads of 1: all states are alike, and the free room is like one more port.
    const SharedBufferModel even{std::vector<SharedBufferModel::Port>(64, {1.0}), 2000};
    const double busy = 2000.0 / 2064;
    ExpectClose(SolveSharedBuffer(even)[63],
                {std::log10(1 - busy), busy, busy, 2000.0 / 65},
                1e-12);
    // In overload the free room is geometric, and the other port sees its load divided.
    const auto overload = SolveSharedBuffer({{{4}, {1}}, 50000});
    ExpectClose(overload[0], {std::log10(0.75), 1, 1, 50000 - 2.0 / 3}, 1e-12);
    ExpectClose(overload[1], {std::log10(0.75), 0.25, 0.25, 1.0 / 3}, 1e-12);
    // Caps that the buffer never binds give M/M/1/K queues, where subtraction would lose all.
    const auto capped = SolveSharedBuffer({{{0.1, {0, 400}}, {10, {5, 400}}, {0.5}}, 5000});
    ExpectClose(capped[0], {std::log10(0.9) - 400, 0.1, 0.1, 1.0 / 9}, 1e-12);
    ExpectClose(capped[1], {std::log10(0.9), 1, 1, 400 - 1.0 / 9}, 1e-12);
}

TEST(SmallestBuffer, GivesTheCorrectedTable1)
{
    const std::vector<std::tuple<double, double, double, uint64_t>> table = {{0.1, 0.9, -3, 44},
                                                                             {0.9, 0.1, -3, 44},
                                                                             {0.1, 0.9, -5, 88},
                                                                             {0.9, 0.1, -5, 88},
                                                                             {0.1, 0.9, -6, 110},
                                                                             {0.9, 0.1, -6, 110},
                                                                             {0.5, 0.5, -5, 19},
                                                                             {0.5, 0.5, -9, 33},
                                                                             {0.5, 0.5, -15, 54},
                                                                             {0.5, 0.5, -20, 71}};
    for (const auto& [first, second, log10Target, buffer] : table)
    {
        EXPECT_EQ(FindSmallestBuffer({{{first}, {second}}}, {log10Target}).forAll, buffer);
    }
}

TEST(SmallestBuffer, MeetsTiesTinyTargetsAndTargetsNearTheFloor)
{
    EXPECT_EQ(FindSmallestBuffer({{{1}}}, {-3}).forAll, 999U);       // 1 / (B + 1)
    EXPECT_EQ(FindSmallestBuffer({{{1, {0, 9}}}}, {-1}).forAll, 9U); // the cap just allows it
    EXPECT_EQ(FindSmallestBuffer({{{0.1}}}, {-1000}).forAll, 1000U); // 0.9 * 10^-B
    const double nearHalf = std::log10(0.5 + 1e-10);                 // 1/2 + 1 / (2^(B+2) - 2)
    EXPECT_EQ(FindSmallestBuffer({{{2}}}, {nearHalf}).forAll, 32U);
}

TEST(SmallestBuffer, EqualsTryingEverySize)
{
    std::mt19937 random(2);
    for (int trial = 0; trial < 100; ++trial)
    {
        SCOPED_TRACE(trial);
        // Targets that the model's own buffer meets, so that none may be called unreachable.
        SharedBufferModel model = RandomModel(random);
        model.ports.push_back({0.5, {1}});
        ++model.buffer;
        std::vector<double> targets;
        for (const SharedPortMeasures& port : SolveSharedBuffer(model))
        {
            targets.push_back(std::min(port.log10Blocking + 1e-6, 0.0));
        }
        const SmallestBuffer found = FindSmallestBuffer(model, targets);

        uint64_t reserved = 0;
        for (const SharedBufferModel::Port& port : model.ports)
        {
            reserved += port.rule.reserve;
        }
        SmallestBuffer tried{0, std::vector<uint64_t>(targets.size())};
        for (; model.buffer >= reserved; --model.buffer)
        {
            const std::vector<SharedPortMeasures> measures = SolveSharedBuffer(model);
            bool all = true;
            for (std::size_t i = 0; i < targets.size(); ++i)
            {
                const bool meets = measures[i].log10Blocking <= targets[i];
                tried.forPort[i] = meets ? model.buffer : tried.forPort[i];
                all = all && meets;
            }
            tried.forAll = all ? model.buffer : tried.forAll;
        }
        EXPECT_EQ(found.forAll, tried.forAll);
        EXPECT_EQ(found.forPort, tried.forPort);
    }
}

TEST(SmallestBuffer, RefusesJustBelowWhatAHugeBufferGives)
{
    const SharedBufferModel model{{{1.5, {2}}, {0.9, {3}}, {1.2, {1, 4}}, {2, {0, 3}}}, 500};
    const std::vector<SharedPortMeasures> limit = SolveSharedBuffer(model);
    for (std::size_t i = 0; i < limit.size(); ++i)
    {
        std::vector<double> targets(limit.size(), 0);
        targets[i] = limit[i].log10Blocking + 1e-9;
        EXPECT_LT(FindSmallestBuffer(model, targets).forAll, 500U);
        targets[i] = limit[i].log10Blocking - 1e-9;
        EXPECT_TRUE(FailsWith([&] { FindSmallestBuffer(model, targets); }, "overloaded port"));
    }
}

TEST(SmallestBuffer, RefusesWhatManyPortsAtFullLoadCannotReach)
{
    // N ports of load 1 block N / (B + N) of their arrivals. One alone would meet the target.
    SharedBufferModel model{std::vector<SharedBufferModel::Port>(4000, {1.0})};
    EXPECT_TRUE(FailsWith([&] { FindSmallestBuffer(model, {-2}); }, "more than 250000"));
    model.ports.resize(4);
    EXPECT_EQ(FindSmallestBuffer(model, {-2}).forAll, 396U);
    EXPECT_EQ(FindSmallestBuffer(model, {-1e-14}).forAll, 1U);
}

TEST(SharedBufferModel, SaysWhatIsWrong)
{
    const auto solving = [](const SharedBufferModel& model) {
        return [model] { SolveSharedBuffer(model); };
    };
    EXPECT_TRUE(FailsWith(solving({{}, 5}), "ports"));
    EXPECT_TRUE(FailsWith(solving({{{-1}}, 5}), "load"));
    EXPECT_TRUE(FailsWith(solving({{{NAN}}, 5}), "load"));
    EXPECT_TRUE(FailsWith(solving({{{1, {}, 0}}, 5}), "service rate"));
    EXPECT_TRUE(FailsWith(solving({{{1}}, 4000000000}), "buffer must be"));
    EXPECT_TRUE(FailsWith(solving({{{1, {3}}, {1, {3}}}, 5}), "reserves add up to 6"));
    EXPECT_TRUE(FailsWith(solving({{{1, {3, 2}}}, 5}), "below its reserve"));
    EXPECT_TRUE(FailsWith(solving({{{1, {0, NO_CAP, 2}}}, 5}), "no product form"));
    EXPECT_TRUE(FailsWith([] { SolveByStateMerging({{{1}}, 5}); }, "two ports"));
    EXPECT_TRUE(FailsWith([] { SolveByStateMerging({{{1}, {1, {1}}}, 5}); }, "complete sharing"));

    const auto sizing = [](const SharedBufferModel& model, const std::vector<double>& targets) {
        return [model, targets] { FindSmallestBuffer(model, targets); };
    };
    EXPECT_TRUE(FailsWith(sizing({{{2}}}, {std::log10(0.5)}), "never falls below 0.5"));
    EXPECT_TRUE(FailsWith(sizing({{{0.5, {0, 3}}}}, {-3}), "its cap is 3"));
    EXPECT_TRUE(FailsWith(sizing({{{1}}}, {-9}), "more than 30000000"));
    EXPECT_TRUE(FailsWith(sizing({{{1}}}, {-INFINITY}), "target 0"));
    EXPECT_TRUE(FailsWith(sizing({{{1}}}, {0.1}), "between 0 and 1"));
    EXPECT_TRUE(FailsWith(sizing({{{1}}}, {0}), "below 1"));
    EXPECT_TRUE(FailsWith(sizing({{{1}}}, {-1, -1}), "2 targets for 1"));
}

} // namespace
} // namespace ns3::ipa::test
