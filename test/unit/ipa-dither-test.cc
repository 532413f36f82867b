/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/dither/internal/ipa-dither-clock.h"

#include "ns3/ipa-error.h"

#include <cmath>
#include <gtest/gtest.h>

namespace ns3::ipa
{
namespace
{

/// @return a number of mean 0 and variance 1, the same with every standard library
double
DrawNoise(std::mt19937_64& random)
{
    double sum = -6;
    for (int i = 0; i < 12; ++i)
    {
        sum += std::ldexp(static_cast<double>(random()), -64);
    }
    return sum;
}

TEST(SignDesign, IsBalancedAndOrthogonal)
{
    std::mt19937_64 random(1);
    for (const std::size_t factors : {1, 3, 4, 12, 31})
    {
        const std::vector<Signs> design = DrawSigns(factors, CountTrials(factors), random);
        for (std::size_t i = 0; i < factors; ++i)
        {
            for (std::size_t j = 0; j <= i; ++j)
            {
                int sum = 0;
                for (const Signs& trial : design)
                {
                    sum += trial[i] * (i == j ? 1 : trial[j]);
                }
                EXPECT_EQ(sum, 0) << factors << " factors: " << i << ", " << j;
            }
        }
    }
    EXPECT_THROW(DrawSigns(4, 4, random), Error);
    EXPECT_THROW(DrawSigns(4, 6, random), Error);
}

TEST(SignRegression, RecoversEffectsBesideBlockMeansAndUnequalWeights)
{
    std::mt19937_64 random(2);
    std::vector<SignRegression::Trial> trials;
    std::vector<double> responses;
    std::vector<double> other;
    for (std::size_t block = 0; block < 3; ++block)
    {
        for (const Signs& signs : DrawSigns(3, 8, random))
        {
            trials.push_back({signs, 1 + static_cast<double>(random() % 5), block});
            responses.push_back(100.0 * static_cast<double>(block) + 2 * signs[0] - 7 * signs[2]);
            other.push_back(DrawNoise(random));
        }
    }
    const auto regression = SignRegression::Make(trials, 4);
    ASSERT_TRUE(regression);
    const std::vector<Effect> effects = regression->Fit(responses);
    EXPECT_NEAR(effects[0].value, 2, 1e-9);
    EXPECT_NEAR(effects[1].value, 0, 1e-9);
    EXPECT_NEAR(effects[2].value, -7, 1e-9);
    EXPECT_NEAR(effects[2].error, 0, 1e-9);
    EXPECT_TRUE(std::isinf(effects[3].error)) << "it never moved";
    EXPECT_EQ(regression->GetDegreesOfFreedom(), 24 - 3 - 3);

    for (std::size_t i = 0; i < other.size(); ++i)
    {
        responses[i] += 5 * other[i];
    }
    EXPECT_NEAR(regression->FitAnother(responses, other).value, 5, 1e-9);
    EXPECT_FALSE(SignRegression::Make({{{1, 1}}, {{-1, -1}}, {{1, 1}}}, 2)) << "they move alike";
}

/**
 * Three ports whose backlog follows their own parameter with a lag, and a fifth of the one before.
 * So the own terms are 1 per second, and the cross terms 0.2.
 */
struct LaggingPorts
{
    static constexpr std::size_t PORTS = 3;

    double seconds{1000};   //!< The length of the run
    double lag{0.5};        //!< The time constant, in seconds
    double noise{2};        //!< The standard deviation of the mean backlog over one second
    double step{0};         //!< What the backlog gains half-way through the run
    double earlyRate{100};  //!< Arrivals per second in the first twentieth; later there are 100
    double silence{0};      //!< The share of the run at its end without traffic
    bool isEndKnown{false}; //!< Whether the schedule is told the length

    Report Run(uint64_t seed) const
    {
        std::mt19937_64 random(seed);
        Report totals;
        std::vector<DitherFactor> factors;
        for (std::size_t i = 0; i < PORTS; ++i)
        {
            totals.queues.emplace_back().name = Concat(i, "/1");
            factors.push_back({{Concat(i, "/1:limit"), 20, "packets"}, 15, 25});
        }
        DitherLog log;
        std::vector<double> backlogs(PORTS, 24);
        Advance(Signs(PORTS), seconds / (isEndKnown ? 64 : 1000), backlogs, totals, random);
        log.AddSlice(totals);
        double spell = 0;
        for (std::size_t block = 0;; ++block)
        {
            const double needed = std::max(spell, FindNeededSpell(log, factors, totals));
            const double remaining = isEndKnown ? seconds - totals.duration : 0;
            spell = ChooseSpell(PORTS, 8, {totals.duration, remaining, needed});
            for (const PlannedSpell& planned : PlanBlock({true, true, true}, 8, spell, random))
            {
                log.BeginSpell(planned.signs, block, planned.seconds);
                const double slice = planned.seconds / DitherLog::SLICES;
                for (std::size_t i = 0; i < DitherLog::SLICES; ++i)
                {
                    if (totals.duration + slice > seconds * (1 + 1e-9))
                    {
                        totals.duration = seconds;
                        return EstimateByDither(log, factors, totals);
                    }
                    Advance(planned.signs, slice, backlogs, totals, random);
                    log.AddSlice(totals);
                }
            }
        }
    }

  private:
    void Advance(const Signs& signs,
                 double time,
                 std::vector<double>& backlogs,
                 Report& totals,
                 std::mt19937_64& random) const
    {
        for (std::size_t i = 0; i < PORTS && totals.duration < seconds * (1 - silence); ++i)
        {
            const double goal = 24 + 5 * signs[i] + signs[(i + PORTS - 1) % PORTS] +
                                (totals.duration > seconds / 2 ? step : 0);
            const double moved = (backlogs[i] - goal) * (1 - std::exp(-time / lag));
            totals.queues[i].workload +=
                goal * time + moved * lag + noise * std::sqrt(time) * DrawNoise(random);
            totals.queues[i].arrivals += (totals.duration < seconds / 20 ? earlyRate : 100) * time;
            backlogs[i] -= moved;
        }
        totals.duration += time;
    }
};

TEST(DitherEstimator, IntervalsCoverOwnAndCrossTerms)
{
    for (const bool isEndKnown : {false, true})
    {
        LaggingPorts ports;
        ports.isEndKnown = isEndKnown;
        int covered = 0;
        int warned = 0;
        for (uint64_t seed = 1; seed <= 40; ++seed)
        {
            const Report report = ports.Run(seed);
            warned += report.warnings.empty() ? 0 : 1;
            for (const auto& [port, truth] : {std::pair("0/1", 1.0), {"1/1", 0.2}, {"2/1", 0.0}})
            {
                const Gradient gradient = report.GetGradient(port, "0/1:limit");
                covered += std::abs(gradient.workload - truth * ports.seconds) <
                           1.96 * gradient.workloadError;
                EXPECT_LT(gradient.workloadError, 0.03 * ports.seconds);
            }
        }
        EXPECT_GE(covered, 0.85 * 120) << isEndKnown;
        EXPECT_LE(warned, 2) << isEndKnown;
    }
}

TEST(DitherEstimator, IsRightOrWarnsWhateverTheLag)
{
    for (const double noise : {0.5, 5.0})
    {
        for (const double lag : {2.0, 5.0, 10.0, 20.0, 50.0, 200.0})
        {
            LaggingPorts ports;
            ports.lag = lag;
            ports.noise = noise;
            for (uint64_t seed = 1; seed <= 6; ++seed)
            {
                ports.isEndKnown = seed % 2 == 0;
                const Report report = ports.Run(seed);
                const Gradient own = report.GetGradient("0/1", "0/1:limit");
                const double error = std::abs(own.workload - ports.seconds);
                EXPECT_TRUE(!report.warnings.empty() ||
                            error < std::max(0.1 * ports.seconds, 3 * own.workloadError))
                    << "lag " << lag << ", noise " << noise << ", seed " << seed << ": "
                    << own.workload << " +- " << own.workloadError;
                EXPECT_EQ(own.biased, report.HasWarning("dither-carry-over"));
                EXPECT_TRUE(lag > 2 || !own.biased) << "spells grow beyond a short lag";
            }
        }
    }
}

TEST(DitherEstimator, AdvisesALengthThatIsEnough)
{
    LaggingPorts ports;
    ports.noise = 15;
    ports.seconds = 300;
    const Report report = ports.Run(1);
    ASSERT_TRUE(report.HasWarning("dither-too-short"));
    const std::string& message = report.warnings.back().message;
    ports.seconds = std::stod(message.substr(message.find("at least ") + 9));
    EXPECT_LT(ports.seconds, 10000) << "nor far more than enough";
    EXPECT_FALSE(ports.Run(2).HasWarning("dither-too-short")) << ports.seconds;
}

TEST(DitherEstimator, WarnsOfTrafficThatChanges)
{
    LaggingPorts ports;
    ports.step = 30;
    EXPECT_TRUE(ports.Run(1).HasWarning("dither-not-steady"));
    ports.step = 0;
    ports.earlyRate = 2000; // as when TCP flows end early, and background traffic goes on
    EXPECT_TRUE(ports.Run(1).HasWarning("dither-not-steady"));
}

TEST(DitherEstimator, CountsOnlyTheTimeWithTraffic)
{
    LaggingPorts ports;
    ports.seconds = 20000;
    ports.silence = 0.95;
    const Report report = ports.Run(1);
    EXPECT_TRUE(report.warnings.empty());
    EXPECT_NEAR(report.GetGradient("0/1", "0/1:limit").workload, 1000, 60);
}

TEST(DitherLog, FollowsDelayBinsWhoseMeansMove)
{
    DitherLog log;
    log.BeginSpell({1}, 0, 8);
    Report totals;
    FlowReport& flow = totals.flows.emplace_back();
    for (int slice = 1; slice <= 8; ++slice)
    {
        flow.delayCounts = {{0.1 + 1e-6 * slice, 10 * slice}, {0.2, 3}};
        log.AddSlice(totals);
    }
    const DitherLog::DelayCounts& late = log.GetSpells()[0].lateDelays.at(0);
    ASSERT_EQ(late.size(), 1);
    EXPECT_NEAR(late[0].first, 0.1, 1e-4);
    EXPECT_EQ(late[0].second, 40);
}

TEST(DitherEstimator, GivesNoNumberWithoutSpells)
{
    Report totals;
    totals.duration = 3;
    totals.parameters.push_back({"0/1:limit", 20, "packets"});
    const Report report = EstimateByDither(DitherLog(), {}, totals);
    EXPECT_TRUE(report.HasWarning("dither-too-short"));
    EXPECT_TRUE(report.parameters.empty()) << "or its gradients would read as zero";
}

} // namespace
} // namespace ns3::ipa
