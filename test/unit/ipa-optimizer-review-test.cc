/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/common/internal/ipa-command.h"
#include "ipa-optimizer-support.h"

#include "ns3/ipa-study-io.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa::test
{

namespace
{

TEST(Optimizer, CountsEveryRunAndConfirmsOnFreshOnes)
{
    const Queues model{{0.9}, 0.5};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    int covered = 0;
    for (uint64_t seed = 0; seed < 40; ++seed)
    {
        std::map<std::pair<uint64_t, ParameterValues>, int> uses;
        const StudyResult result =
            Optimizer(problem, Budget(20.9, seed)).Run([&](const auto& values, uint64_t run) {
                EXPECT_EQ((++uses[{run, values}]), 1);
                return model(values, run);
            });
        EXPECT_EQ(uses.size(), 20U);
        EXPECT_EQ(result.runs, 20U);
        EXPECT_EQ(result.simulatedSeconds, 20);
        covered +=
            std::abs(result.cost.mean - model.Judge(problem, result.best)) <= result.cost.halfWidth;
    }
    EXPECT_GE(covered, 33); // 38 are expected, and fewer than 33 once in a thousand times
}

TEST(Optimizer, IntervalsAllowForRareLosses)
{
    // One run in eight loses a tenth of its packets, so ten runs often lose none.
    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(5, 5);
    problem.cost.AddLoss("0", 1);
    problem.AddLossGoal("0", 0.01);
    int covered = 0;
    int met = 0;
    for (uint64_t seed = 0; seed < 100; ++seed)
    {
        std::mt19937_64 random(seed);
        const StudyResult result =
            Optimizer(problem, Budget(50, seed)).Run([&](const auto& values, uint64_t) {
                Report report = model(values);
                report.queues[0].loss = random() % 8 == 0 ? 90 : 0;
                return report;
            });
        covered += std::abs(result.cost.mean - 90.0 / 8) <= result.cost.halfWidth;
        met += result.goals[0].status == GoalResult::Status::MET;
    }
    EXPECT_GE(covered, 90); // Student's interval alone covers 73
    EXPECT_LE(met, 7);
}

TEST(Optimizer, SaysWhenItOnlyCreepsTowardsTheOptimum)
{
    const Queues model{{0.9}, 0.2};
    for (const double cancelling : {0, 100})
    {
        // Large terms of opposite sign make the steps short.
        TuningProblem problem = model.MakeProblem(3);
        problem.cost.AddLoss("0", 1 + cancelling).AddLoss("0", -cancelling).AddWorkload("0", 10);
        const StudyResult result = Optimizer(problem, Budget(50)).Run(model);
        EXPECT_EQ(result.best.at("0:limit") < model.FindBestRoom(0, 10) / 2, cancelling > 0);
        EXPECT_EQ(Warns(result, "not-converged"), cancelling > 0);
    }
}

TEST(Optimizer, SurvivesACostThatIsUndefinedSomewhere)
{
    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost.AddWorkload("0", 1).AddFunction("root", [](const Report& report) {
        Require(report.duration == 1, "out of luck");
        return std::sqrt(report.queues[0].loss);
    });
    const StudyResult result =
        Optimizer(problem, Budget(50)).Run([&](const auto& values, uint64_t run) {
            Report report = model(values);
            report.queues[0].loss *= run % 1000 == 5 ? 0 : 1;
            report.duration = run % 1000 == 9 ? 0.5 : 1;
            return report;
        });
    ASSERT_EQ(result.failures.size(), 1U);
    EXPECT_EQ(result.failures[0].error, "its cost cannot be worked out: out of luck");
    EXPECT_TRUE(result.complete);
}

TEST(Optimizer, ReportsWhatOnlyTheConfirmingRunsShow)
{
    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    int calls = 0;
    const StudyResult result =
        Optimizer(problem, Budget(50)).Run([&](const auto& values, uint64_t) {
            Require(++calls != 50, "out of luck");
            Report report = model(values);
            report.warnings.assign(calls > 40, {"aqm", "0", ""});
            return report;
        });
    EXPECT_TRUE(Warns(result, "aqm"));
    EXPECT_NE(result.warnings.back().message.find("1 failed at the answer"), std::string::npos);
}

TEST(Optimizer, KeepsItsResultsWhenRunsFail)
{
    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(2);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    const Optimizer optimizer(problem, Budget(50));
    const auto failFrom = [&](uint64_t first, uint64_t last) {
        return optimizer.Run([&](const ParameterValues& values, uint64_t run) {
            Require(run % 1000 < first || run % 1000 > last, "out of luck");
            return model(values);
        });
    };
    StudyResult result = failFrom(3, 4);
    ASSERT_EQ(result.failures.size(), 2U);
    EXPECT_EQ(result.failures[0].error, "out of luck");
    EXPECT_EQ(result.failures[0].job.values, result.history[2].values);
    EXPECT_TRUE(result.complete && Warns(result, "failed-runs"));

    result = failFrom(11, 999);
    EXPECT_FALSE(result.complete);
    EXPECT_EQ(result.history.size(), 10U);
    EXPECT_NEAR(result.best.at("0:limit"), model.FindBestRoom(0, 10), 3);
    EXPECT_TRUE(std::isnan(result.cost.mean));
    EXPECT_TRUE(FailsWith([&] { failFrom(0, 999); }, "with 0:limit=2 failed: out of luck"));
}

TEST(Optimizer, ComparesItsAnswerWithTheStartAndItsNeighbours)
{
    const Queues model{{0.9, 0.7}, 0.3};
    TuningProblem problem = model.MakeProblem(60);
    problem.cost.AddLoss("*", 1).AddWorkload("*", 10);
    int covered = 0;
    for (uint64_t seed = 1; seed <= 20; ++seed)
    {
        const StudyResult result = Optimizer(problem, Budget(150, seed)).Run(model);
        ASSERT_EQ(result.rivals.size(), 5U);
        EXPECT_TRUE(result.rivals[0].isStart || Warns(result, "moved"));
        EXPECT_EQ(result.runs, 150U);
        for (const Rival& rival : result.rivals)
        {
            const double truth =
                model.Judge(problem, rival.values) - model.Judge(problem, result.best);
            covered += std::abs(rival.difference.mean - truth) <= rival.difference.halfWidth;
        }
    }
    EXPECT_GE(covered, 85); // of 100, which hang together within each study
}

TEST(Optimizer, GivesWayToValuesThatAreClearlyBetter)
{
    // The gradients belong to another cost, for which much more room is best.
    const Queues model{{0.9}, 0.1};
    const auto misleading = [&model](const ParameterValues& values, uint64_t run) {
        Report report = model(values, run);
        report.gradients[0].workload /= 30;
        return report;
    };
    const double best = model.FindBestRoom(0, 10);
    for (const double start : {best, 100.0})
    {
        TuningProblem problem = model.MakeProblem(start);
        problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
        const StudyResult result = Optimizer(problem, Budget(400)).Run(misleading);
        EXPECT_GT(result.history.back().values.at("0:limit"), 2 * best);
        EXPECT_NEAR(result.best.at("0:limit"), best, start == best ? 0 : best / 2);
        EXPECT_TRUE(Warns(result, "moved"));
        EXPECT_NEAR(result.cost.mean, model.Judge(problem, result.best), 2 * result.cost.halfWidth);
    }
}

TEST(Optimizer, KeepsAnAnswerWhoseCheaperNeighbourMissesAGoal)
{
    const Queues model{{0.9}, 0.1};
    TuningProblem problem = model.MakeProblem(60);
    problem.cost = Cost::Memory();
    problem.AddLossGoal("0", 0.01);
    const StudyResult result = Optimizer(problem, Budget(100)).Run(model);
    ASSERT_EQ(result.rivals.size(), 3U);
    EXPECT_LT(result.rivals[1].difference.mean, 0);
    EXPECT_EQ(result.rivals[1].verdict, Rival::Verdict::MISSES_GOAL);
    EXPECT_NE(Concat(result).find("0:limit=60 (the start): +"), std::string::npos);
}

TEST(Optimizer, RemarksOnAnAnswerAtItsBound)
{
    const Queues model{{0.9}, 0.1};
    for (const double upper : {5, 50})
    {
        TuningProblem problem = model.MakeProblem(3, upper);
        problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
        const StudyResult result = Optimizer(problem, Budget(50)).Run(model);
        EXPECT_EQ(Concat(result).find("0:limit is at its upper bound") != std::string::npos,
                  upper == 5);
    }
}

TEST(Optimizer, KeepsToAnyNumberOfRunsOfAnyLength)
{
    const Queues model{{0.9, 0.8}, 0.3};
    TuningProblem problem = model.MakeProblem(40);
    problem.cost.AddLoss("*", 1).AddWorkload("*", 10);
    StudyOptions options;
    for (options.runs = 3; options.runs < 60; ++options.runs)
    {
        double seconds = 0;
        const StudyResult result =
            Optimizer(problem, options).Run([&](const auto& values, uint64_t run) {
                Report report = model(values, run);
                seconds += report.duration = 100 + static_cast<double>(run % 2);
                return report;
            });
        EXPECT_EQ(result.runs, options.runs);
        EXPECT_EQ(result.simulatedSeconds, seconds);
        EXPECT_TRUE(std::isfinite(result.cost.halfWidth)) << options.runs;
        EXPECT_EQ(result.rivals.empty(), options.runs < 10) << options.runs;
    }
}

TEST(Optimizer, GivesWhatItKnowsWhenInterrupted)
{
    struct Impatient : SerialExecutor
    {
        using SerialExecutor::SerialExecutor;

        void Execute(const std::vector<Job>& jobs, const Receiver& receive) override
        {
            if (batches-- == 0)
            {
                throw Interrupted();
            }
            SerialExecutor::Execute(jobs, receive);
        }

        int batches{12};
    };

    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(40);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    Impatient executor([&model](const Job& job) {
        Outcome outcome;
        outcome.report = model(job.values);
        return outcome;
    });
    const StudyResult result = Optimizer(problem, Budget(50)).Run(executor);
    EXPECT_TRUE(!result.complete && Warns(result, "interrupted"));
    EXPECT_NEAR(result.best.at("0:limit"), model.FindBestRoom(0, 10), 2);
    executor.batches = 0;
    EXPECT_THROW(Optimizer(problem, Budget(50)).Run(executor), Interrupted);
}

} // namespace

} // namespace ns3::ipa::test
