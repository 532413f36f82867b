/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/study/internal/ipa-compared-cases.h"

#include <cmath>
#include <functional>
#include <gtest/gtest.h>
#include <random>

namespace ns3::ipa::test
{

namespace
{

using Draw = std::function<double(std::mt19937&, std::size_t)>;

double
DrawUniform(std::mt19937& random)
{
    return (static_cast<double>(random()) + 0.5) / 4294967296.0;
}

double
DrawNormal(std::mt19937& random)
{
    const double radius = std::sqrt(-2 * std::log(DrawUniform(random)));
    return radius * std::cos(2 * M_PI * DrawUniform(random));
}

/// @return the share of studies of three measures in which any difference is called clear
double
ShareWithWinner(std::size_t cases, std::size_t runs, const Draw& draw)
{
    constexpr int studies = 300;
    std::mt19937 random(1);
    int winners = 0;
    for (int study = 0; study < studies; ++study)
    {
        std::vector<std::vector<RunSamples>> samples(3, std::vector<RunSamples>(cases));
        for (std::vector<RunSamples>& measure : samples)
        {
            for (std::size_t run = 0; run < runs; ++run)
            {
                const double shared = 100 * DrawUniform(random); // what pairing removes
                for (std::size_t i = 0; i < cases; ++i)
                {
                    measure[i].push_back(shared + draw(random, i));
                }
            }
        }
        winners += FindClearDifferences(samples).empty() ? 0 : 1;
    }
    return 1.0 * winners / studies;
}

/// @return a comparison of discs, each with one flow of that goodput and delay, and a little noise
ComparedCases
MakeCases(const std::vector<std::string>& names,
          const std::vector<std::pair<double, double>>& means)
{
    constexpr std::size_t runs = 10;
    std::mt19937 random(1);
    ComparedCases compared;
    for (const auto& [goodput, delay] : means)
    {
        ComparedCase one;
        one.texts = {{"disc", names[compared.cases.size()]}};
        one.runs.resize(runs);
        one.measures.resize(runs);
        for (std::size_t run = 0; run < runs; ++run)
        {
            const double sign = run % 2 == 0 ? 1 : -1;
            const double noise = 1 + sign * 1e-3 * DrawUniform(random);
            Outcome outcome;
            FlowReport& flow = outcome.report.flows.emplace_back();
            flow.receivedPackets = 1;
            flow.goodput = goodput * noise;
            flow.delay = delay * noise;
            one.Add(run, outcome);
        }
        compared.cases.push_back(one);
    }
    return compared;
}

} // namespace

TEST(Compare, NamesAWinnerAmongEqualCasesInAtMostOneStudyInTen)
{
    const std::map<std::string, Draw> noises = {
        {"normal", [](auto& r, auto) { return DrawNormal(r); }},
        {"skewed", [](auto& r, auto) { return std::exp(DrawNormal(r)); }},
        {"unequal", [](auto& r, auto i) { return DrawNormal(r) * (i == 0 ? 10 : 1); }},
        {"a time-out or none", [](auto& r, auto) { return (r() & 1) + 1e-3 * DrawNormal(r); }}};
    for (const auto& [name, draw] : noises)
    {
        for (const std::size_t cases : {2, 8})
        {
            for (const std::size_t runs : {2, 3, 4, 5, 7, 10})
            {
                EXPECT_LE(ShareWithWinner(cases, runs, draw), 0.1)
                    << name << ", " << cases << " cases, " << runs << " runs";
            }
        }
    }
}

TEST(Compare, PairingFindsADifferenceFarBelowTheSpreadOfTheRuns)
{
    EXPECT_GT(
        ShareWithWinner(8, 10, [](auto& r, auto i) { return DrawNormal(r) + (i == 0 ? 3 : 0); }),
        0.95);
}

TEST(Compare, GivesStudentsIntervalForADifference)
{
    // The differences are 9, 10 and 11, and t is 4.3027 for two degrees of freedom.
    const auto found = FindClearDifferences({{{1, 50, 7, NAN}, {10, 60, 18, 3}}});
    ASSERT_EQ(found.size(), 1U);
    EXPECT_EQ(found[0].higher, 1U);
    EXPECT_DOUBLE_EQ(found[0].amount.mean, 10);
    EXPECT_NEAR(found[0].amount.error, 4.3027 / std::sqrt(3), 1e-4);
}

TEST(Compare, SaysWhatDiffersAndWhatDoesNot)
{
    ComparedCases compared =
        MakeCases({"Fifo", "CoDel", "Pie"}, {{4e6, 0.2}, {4e6, 0.05}, {4e6, 0.05}});
    compared.Conclude({});
    EXPECT_NE(compared.verdict.find("(50 ms) than with Fifo, by 150 ms; "), std::string::npos)
        << compared.verdict;
    EXPECT_NE(compared.verdict.find("cannot be told from it"), std::string::npos);
    EXPECT_NE(compared.verdict.find("cannot tell the cases apart in goodput"), std::string::npos);
}

TEST(Compare, NoCaseWinsByFailingOrStalling)
{
    ComparedCases compared = MakeCases({"Fifo", "CoDel", "Pie", "Red"},
                                       {{4e6, 0.2}, {4e6, 0.05}, {9e6, 0.01}, {9e6, 0.01}});
    compared.cases[2].failures = {"it crashed"};
    compared.cases[3].runs[4]->report.warnings = {{"stalled-flow", "", "A flow stalls."}};
    compared.Conclude({});
    EXPECT_EQ(compared.verdict.find("Mean delay is clearly lower with CoDel"), 0U)
        << compared.verdict;
    EXPECT_NE(compared.verdict.find("as runs failed: Pie."), std::string::npos);
    EXPECT_NE(compared.verdict.find("as flows stall: Red."), std::string::npos);
    const Json json = ToJson(compared);
    EXPECT_EQ(json["cases"][2]["status"], "failed");
    EXPECT_EQ(json["cases"][3]["status"], "stalled");
    EXPECT_EQ(PlotGoodputAndDelay(compared).series[3].title, "Red (stalled)");
}

TEST(Compare, AnErrorRegionSpansTheIntervals)
{
    const ComparedCases compared = MakeCases({"Fifo"}, {{4e6, 0.2}});
    const Plot plot = PlotGoodputAndDelay(compared);
    double right = 0;
    double top = 0;
    for (const Plot::Point& point : plot.series[0].region)
    {
        right = std::max(right, point.x - plot.series[0].points[0].x);
        top = std::max(top, point.y - plot.series[0].points[0].y);
    }
    EXPECT_EQ(plot.xLabel, "Mean delay (ms)");
    EXPECT_NEAR(right / compared.cases[0].Average("delay").error, 1e3, 1);
    EXPECT_NEAR(top / compared.cases[0].Average("goodput").error, 1e-6, 1e-8);
}

} // namespace ns3::ipa::test
