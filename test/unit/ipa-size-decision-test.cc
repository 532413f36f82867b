/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The decision of "ipa-study size", on made-up curves whose right answer is known.

#include "../../model/size/internal/ipa-size-decision.h"

#include <algorithm>
#include <gtest/gtest.h>
#include <random>

using namespace ns3::ipa;

namespace
{

/// Gives the share of the best speed at a value in a run.
using Curve = std::function<double(double value, uint64_t run)>;

/// Adds to a reading what else a test needs.
using Extra = std::function<void(double value, SizeReading& reading)>;

SizeQuestion
AskOfBuffer(double present, double guess = 18)
{
    SizeQuestion question;
    question.ladder = {1,   2,   3,   4,   5,   6,   7,   8,   10,   12,   15,  18,
                       22,  27,  33,  39,  47,  56,  68,  82,  100,  120,  150, 180,
                       220, 270, 330, 390, 470, 560, 680, 820, 1000, 10000};
    question.present = question.usual = present;
    question.guess = guess;
    question.keep = 0.98;
    return question;
}

/// A study of made-up curves.
struct MadeUpStudy
{
    MadeUpStudy(const SizeQuestion& question,
                const std::vector<Curve>& curves,
                const Extra& extra = {},
                uint64_t budget = 71)
    {
        const auto read = [&](std::size_t d, double value, uint64_t run) {
            SizeReading reading;
            reading.speed = reading.goodput = curves[d](value, run);
            reading.delay = 10 + value;
            if (extra)
            {
                extra(value, reading);
            }
            return reading;
        };
        for (std::size_t d = 0; d < curves.size(); ++d)
        {
            decisions.push_back({SizeSearch(question), d});
            decisions[d].search.Add(question.present, 0, read(d, question.present, 0));
        }
        DecideSizes(decisions, budget, [&](const std::vector<SizeJob>& batch) {
            std::vector<std::vector<SizeReading>> readings;
            for (const SizeJob& job : batch)
            {
                jobs.push_back(job);
                std::vector<SizeReading>& own = readings.emplace_back();
                for (std::size_t d = 0; d < curves.size(); ++d)
                {
                    own.push_back(read(d, job.values[d], job.run));
                }
                own.resize(std::isnan(own[0].speed) ? 0 : own.size()); // the run has failed
            }
            return readings;
        });
    }

    const SizeDecision* operator->() const
    {
        return decisions.data();
    }

    std::vector<SizeDecision> decisions;
    std::vector<SizeJob> jobs;
};

/// The utilization of one Reno flow, which reaches 98% at 0.64 bandwidth-delay products.
double
Reno(double buffer, double product)
{
    const double b = std::min(1.0, buffer / product);
    return 3 * (1 + b) * (1 + b) / (4 * (1 + b + b * b));
}

/// @return a curve whose loss varies by a share from run to run
Curve
AddNoise(const std::function<double(double)>& mean, double share, uint32_t seed)
{
    return [=](double value, uint64_t run) {
        std::seed_seq seeds{seed, static_cast<uint32_t>(value), static_cast<uint32_t>(run)};
        std::mt19937 random(seeds);
        const double uniform = 2 * std::ldexp(random(), -32) - 1;
        return 1 - (1 - mean(value)) * (1 + std::sqrt(3) * share * uniform);
    };
}

} // namespace

TEST(SizeDecision, SmoothCurveTakesFewRuns)
{
    for (const double product : {8, 25, 60, 130})
    {
        const auto mean = [product](double x) { return Reno(x, product); };
        const MadeUpStudy study(AskOfBuffer(1000, 0.7 * product), {AddNoise(mean, 0.05, 1)});
        EXPECT_EQ(study->outcome, SizeOutcome::CHANGE);
        EXPECT_GE(mean(study->value), 0.98);
        EXPECT_LE(study->value, 1.6 * 0.64 * product);
        EXPECT_LE(study.jobs.size() + 1, 12U) << product;
        const auto [low, high] = study->search.GetRange();
        EXPECT_TRUE(low <= 0.64 * product && 0.64 * product <= high) << low << " to " << high;
    }
}

TEST(SizeDecision, ConfirmingRunsComeAfterTheChoice)
{
    const MadeUpStudy study(AskOfBuffer(100),
                            {AddNoise([](double x) { return Reno(x, 25); }, 0.3, 2)});
    ASSERT_GE(study->confirming.size(), 2U);
    EXPECT_EQ(study->confirming.count(SizeSearch::FIRST_RUN), 0U);
    for (const uint64_t run : study->confirming)
    {
        const auto first = std::find_if(study.jobs.begin(),
                                        study.jobs.end(),
                                        [run](const SizeJob& job) { return job.run == run; });
        EXPECT_EQ(first->values[0], study->value);
    }
    EXPECT_TRUE(std::any_of(study.jobs.begin(), study.jobs.end(), [&study](const SizeJob& job) {
        return job.values[0] == study->search.GetNeighbour(study->value);
    }));
}

TEST(SizeDecision, PresentValueThatFitsIsKept)
{
    const MadeUpStudy study(AskOfBuffer(18),
                            {AddNoise([](double x) { return Reno(x, 25); }, 0.05, 1)});
    EXPECT_EQ(study->outcome, SizeOutcome::KEEP);
    EXPECT_EQ(study->value, 18);
}

TEST(SizeDecision, FlatCurveGivesTheLeastValueOnlyIfThatIsQuicker)
{
    const Curve flat = [](double, uint64_t) { return 1; };
    const MadeUpStudy quicker(AskOfBuffer(100), {flat});
    EXPECT_EQ(quicker->outcome, SizeOutcome::CHANGE);
    EXPECT_EQ(quicker->value, 1);
    const MadeUpStudy same(AskOfBuffer(100), {flat}, [](double, SizeReading& r) { r.delay = 1; });
    EXPECT_EQ(same->outcome, SizeOutcome::NO_EFFECT);
    EXPECT_EQ(same->value, 100);
}

TEST(SizeDecision, CliffIsFoundFarFromTheGuess)
{
    const MadeUpStudy study(AskOfBuffer(100),
                            {[](double x, uint64_t) { return x < 750 ? 0.15 : 1; }});
    EXPECT_EQ(study->outcome, SizeOutcome::CHANGE);
    EXPECT_EQ(study->value, 820);
}

TEST(SizeDecision, LuckyPointIsNotRecommended)
{
    // Lucky in the program's own run, and then in every run.
    for (const uint64_t luckyRuns : {1, 1000})
    {
        const MadeUpStudy study(AskOfBuffer(100), {[luckyRuns](double x, uint64_t run) {
                                    return x >= 300 || (x == 18 && run < luckyRuns) ? 1 : 0.15;
                                }});
        EXPECT_EQ(study->value, 330) << luckyRuns;
    }
}

TEST(SizeDecision, JaggedCurveIsSearchedBelowItsDip)
{
    // As when slow start overshoots a large buffer.
    const auto mean = [](double x) { return x > 50 && x < 200 ? 0.92 : Reno(x, 12); };
    const MadeUpStudy study(AskOfBuffer(100, 8), {AddNoise(mean, 0.1, 3)});
    EXPECT_EQ(study->outcome, SizeOutcome::CHANGE);
    EXPECT_TRUE(study->value >= 8 && study->value <= 12) << study->value;
}

TEST(SizeDecision, BestValueIsFoundBelowAPoorAmpleOne)
{
    const auto mean = [](double x) { return x > 200 ? 0.9 : Reno(x, 80); };
    const MadeUpStudy study(AskOfBuffer(5, 10), {AddNoise(mean, 0.05, 4)});
    EXPECT_GE(mean(study->value), 0.97);
}

TEST(SizeDecision, NoFlowIsHalved)
{
    const MadeUpStudy study(AskOfBuffer(100),
                            {[](double, uint64_t) { return 1; }},
                            [](double x, SizeReading& r) {
                                r.flows = {{"near", 1}, {"far", std::min(x, 100.0)}};
                            });
    EXPECT_EQ(study->outcome, SizeOutcome::CHANGE);
    EXPECT_TRUE(study->value >= 50 && study->value <= 80) << study->value;
}

TEST(SizeDecision, PlateauAtTheBoundStaysUndecided)
{
    const auto mean = [](double x) { return x >= 470 ? 1 : std::min(0.98, Reno(x, 10)); };
    const MadeUpStudy study(AskOfBuffer(1000, 7), {AddNoise(mean, 0.5, 5)}, {}, 23);
    EXPECT_EQ(study->outcome, SizeOutcome::UNDECIDED);
    EXPECT_GE(mean(study->value), 0.98);
    EXPECT_LE(study.jobs.size(), 23U);
}

TEST(SizeDecision, GoalsGiveTheLeastValueThatMeetsAll)
{
    SizeQuestion question = AskOfBuffer(100);
    question.keep.reset();
    question.hasGoals = true;
    const auto within = [](double low, double high) {
        return [=](double x, SizeReading& r) { r.margins = {x / low - 1, 1 - x / high}; };
    };
    const Curve flat = [](double, uint64_t) { return 1; };
    const MadeUpStudy narrow(question, {flat}, within(45, 50));
    EXPECT_EQ(narrow->outcome, SizeOutcome::CHANGE);
    EXPECT_EQ(narrow->value, 47);
    const MadeUpStudy none(question, {flat}, within(50, 30));
    EXPECT_EQ(none->outcome, SizeOutcome::UNDECIDED);
    EXPECT_TRUE(none->search.IsHopeless());
    EXPECT_EQ(none->value, 100);
}

TEST(SizeDecision, ValuesWhoseRunsFailAreNotEnough)
{
    const MadeUpStudy study(AskOfBuffer(100),
                            {[](double x, uint64_t) { return x < 30 ? NAN : 1; }});
    EXPECT_EQ(study->value, 33);
}

TEST(SizeDecision, PortsShareTheirRuns)
{
    std::vector<Curve> curves;
    for (uint32_t port = 0; port < 24; ++port)
    {
        curves.push_back(AddNoise([port](double x) { return Reno(x, 20 + port); }, 0.05, port));
    }
    const MadeUpStudy study(AskOfBuffer(100), curves);
    EXPECT_LE(study.jobs.size(), 40U);
    for (uint32_t port = 0; port < 24; ++port)
    {
        EXPECT_EQ(study.decisions[port].outcome, SizeOutcome::CHANGE);
        EXPECT_GE(Reno(study.decisions[port].value, 20 + port), 0.97);
    }
}

TEST(SizeDecision, ConfidentAnswersOnNoisyCurvesAreSeldomWrong)
{
    constexpr uint32_t studies = 200;
    std::mt19937 random(7);
    uint32_t confident = 0;
    uint32_t wrong = 0;
    uint32_t held = 0;
    for (uint32_t seed = 0; seed < studies; ++seed)
    {
        const auto product = static_cast<double>(10 + random() % 100);
        const auto mean = [product](double x) { return Reno(x, product); };
        const auto guess = static_cast<double>(5 + random() % 60);
        const MadeUpStudy study(AskOfBuffer(220, guess), {AddNoise(mean, 0.5, seed)});
        const bool isConfident = study->outcome != SizeOutcome::UNDECIDED;
        confident += isConfident;
        wrong += isConfident && (mean(study->value) < 0.97 || study->value > 1.6 * 0.64 * product);
        const auto [low, high] = study->search.GetRange();
        held += low <= 0.64 * product && 0.64 * product <= high;
    }
    EXPECT_GE(4 * confident, 3 * studies);
    EXPECT_LE(20 * wrong, confident);
    EXPECT_GE(10 * held, 9 * studies);
}
