/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-files.h"

#include "ns3/ipa-back-pressure.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <random>

namespace ns3::ipa::test
{

namespace
{

/// One source whose pause lets the content rise, stand and fall, at high and low loads.
const std::vector<BackPressureModel> MODELS{{10, 1, 25, 15, 1, 1, 0.6, 0.8, 25, 10},
                                            {10, 1, 25, 15, 1, 1, 2, 1, 8, 8},
                                            {10, 1, 25, 10, 2, 1, 0.5, 3, 6, 0},
                                            {10, 1, 30, 4, 1, 2, 0.3, 1, 20, 14},
                                            {10, 1, 25, 0, 1, 1, 0, 1, 25, 10},
                                            {10, 1, 20, 0, 1, 1, 2, 0.5, 12, 9},
                                            {10, 1, 25, 15, 3, 0.5, 1, 1, 5000, 4000},
                                            {10, 1, 8, 2, 2, 1, 1, 1, 25, 10}};

/// @return the transmission and sojourn times of a long run of the fluid
std::vector<std::array<double, 2>>
SimulateBursts(const BackPressureModel& m, std::size_t count)
{
    std::mt19937_64 engine(1);
    std::exponential_distribution<> exponential;
    std::vector<std::array<double, 2>> bursts;
    double content = 0;
    double length = 0;
    for (bool on = false, paused = false; bursts.size() < count;)
    {
        const double drift = (on ? (paused ? m.pausedRate : m.peakRate) : 0) - m.serviceRate;
        const double toSwitch = exponential(engine) / (on ? (paused ? m.pausedOnToOff : m.onToOff)
                                                          : (paused ? m.pausedOffToOn : m.offToOn));
        const double toSignal =
            (paused ? drift < 0 : drift > 0)
                ? ((paused ? m.lowThreshold : m.highThreshold) - content) / drift
                : HUGE_VAL;
        const double step = std::min(toSwitch, toSignal);
        content = std::max(0.0, content + drift * step);
        length += step;
        if (toSignal < toSwitch)
        {
            paused = !paused;
            continue;
        }
        if (on)
        {
            bursts.push_back({length, length + content / m.serviceRate});
        }
        on = !on;
        length = 0;
    }
    return bursts;
}

TEST(BurstTimes, MatchASimulationOfTheFluid)
{
    for (const BackPressureModel& model : MODELS)
    {
        const BackPressureSolution solution(model);
        const auto bursts = SimulateBursts(model, 40000);
        for (const double time : {0.0, 0.3, 1.1, 2.7, 6.0})
        {
            std::array<double, 2> shares{};
            for (const auto& burst : bursts)
            {
                shares[0] += burst[0] <= time ? 1.0 / 40000 : 0;
                shares[1] += burst[1] <= time ? 1.0 / 40000 : 0;
            }
            const auto [transmission, sojourn] = solution.GetBurstDistributions(time);
            EXPECT_NEAR(transmission.atMost, shares[0], 0.015) << &model - MODELS.data();
            EXPECT_NEAR(sojourn.atMost, shares[1], 0.015) << &model - MODELS.data();
        }
    }
}

TEST(BurstTimes, IntegrateToTheMeans)
{
    for (const BackPressureModel& model : MODELS)
    {
        const BackPressureSolution solution(model);
        double transmission = 0;
        double sojourn = 0;
        constexpr int cells = 150; // of the midpoint rule in u, where the time is 64 u^3
        for (int i = 0; i < cells; ++i)
        {
            const double u = (i + 0.5) / cells;
            const auto tails = solution.GetBurstDistributions(64 * u * u * u);
            transmission += tails.transmission.above * 192 * u * u / cells;
            sojourn += tails.sojourn.above * 192 * u * u / cells;
        }
        EXPECT_NEAR(transmission / solution.GetMetrics().meanTransmissionTime, 1, 2e-3);
        EXPECT_NEAR(sojourn / solution.GetMetrics().meanSojournTime, 1, 2e-3);
    }
}

TEST(BurstTimes, AreRefusedWhereTheyAreNotKnown)
{
    const auto fails = [](const BackPressureModel& model, double time, const char* words) {
        return FailsWith([&] { BackPressureSolution(model).GetBurstDistributions(time); }, words);
    };
    EXPECT_TRUE(fails({20, 2}, 1, "one source"));
    EXPECT_TRUE(fails({}, -1, "from 0"));
    EXPECT_TRUE(fails({10, 1, 25, 0, 1, 1, 1, 1, 25, 25 - 1e-6}, 5, "must differ"));
}

} // namespace

} // namespace ns3::ipa::test
