/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queues-model.h"
#include "ipa-test-files.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-fluid-model.h"
#include "ns3/ipa-optimizer.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa::test
{
namespace
{

StudyOptions
Budget(double budget, uint64_t seed = 1, GradientMethod method = GradientMethod::AUTOMATIC)
{
    StudyOptions options;
    options.budget = budget;
    options.seed = seed;
    options.method = method;
    return options;
}

bool
Warns(const StudyResult& result, const std::string& code)
{
    return Report{0, {}, {}, {}, result.warnings}.HasWarning(code);
}

double
Sum(const ParameterValues& values)
{
    return Cost::Memory().Evaluate({}, values);
}

FluidModel
MakeClassesModel()
{
    FluidModel model;
    model.queues = {{10, 0, {1, 2, 3}, {}}};
    for (uint32_t trafficClass = 0; trafficClass < 3; ++trafficClass)
    {
        model.inflows.push_back(
            {FluidOnOffSources{1, 6.3 + 0.17 * trafficClass, 1, 1}, trafficClass});
    }
    model.duration = 100;
    return model;
}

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

TEST(StepRule, ThePapersFollowsItsFormula)
{
    PaperStepRule rule;
    EXPECT_DOUBLE_EQ(rule.Propose({0.5, 0.2, 1}, 7), 3);
    EXPECT_DOUBLE_EQ(rule.Propose({0, 2, 1}, 7), -5);
    rule.Accept({});
    EXPECT_DOUBLE_EQ(rule.Propose({0, 0.1, 1}, 7), -1 / std::pow(2, 0.6));
}

TEST(Optimizer, FindsTheClosedFormOptimumFromAnyStartAndAtAnyScale)
{
    const Queues model{{0.9, 0.7}, 0.5};
    const ParameterValues optimum = {{"0:limit", model.FindBestRoom(0, 10)},
                                     {"1:limit", model.FindBestRoom(1, 30)}};
    for (uint64_t seed = 0; seed < 6; ++seed)
    {
        const double scale = std::pow(1000, seed % 3 - 1.0);
        TuningProblem problem = model.MakeProblem(seed < 3 ? 2 : 60);
        problem.cost.AddLoss("*", scale).AddWorkload("0", 10 * scale).AddWorkload("1", 30 * scale);
        const StudyResult result = Optimizer(problem, Budget(50, seed)).Run(model);
        EXPECT_LT(model.Judge(problem, result.best), 1.01 * model.Judge(problem, optimum));
        EXPECT_EQ(result.method, GradientMethod::IPA);
        EXPECT_TRUE(result.complete);
    }
}

TEST(Optimizer, CountsEveryRunAndConfirmsOnFreshOnes)
{
    const Queues model{{0.9}, 0.5};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    int covered = 0;
    for (uint64_t seed = 0; seed < 40; ++seed)
    {
        std::map<uint64_t, int> uses;
        const StudyResult result =
            Optimizer(problem, Budget(20.9, seed)).Run([&](const auto& values, uint64_t run) {
                EXPECT_EQ(++uses[run], 1);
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

TEST(Optimizer, CrossesAStretchWithoutSlopeAndReportsAnIdleTunable)
{
    const Queues model{{0.9, 0.5}};
    TuningProblem problem = model.MakeProblem(200);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    const StudyResult result =
        Optimizer(problem, Budget(50)).Run([&](const auto& values, uint64_t) {
            Report report = model(values);
            if (values.at("0:limit") > 30)
            {
                report.gradients.erase(report.gradients.begin());
            }
            return report;
        });
    EXPECT_NEAR(result.best.at("0:limit"), model.FindBestRoom(0, 10), 1);
    ASSERT_TRUE(Warns(result, "no-effect"));
    EXPECT_NE(result.warnings[0].message.find("1:limit"), std::string::npos);
}

TEST(Optimizer, TakesTheUsersRuleAndSaysWhenItHasNotSettled)
{
    struct OneAtATime : StepRule
    {
        std::unique_ptr<StepRule> Copy() const override
        {
            return std::make_unique<OneAtATime>();
        }

        std::string GetName() const override
        {
            return "one at a time";
        }

        double Propose(const Slope& slope, double) const override
        {
            return slope.GetNet() > 0 ? -1 : 1;
        }

        void Accept(const Slope&) override
        {
        }
    };

    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(40);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 30);
    StudyOptions options = Budget(50);
    options.stepRule = std::make_shared<OneAtATime>();
    const StudyResult result = Optimizer(problem, options).Run(model);
    for (std::size_t i = 0; i < result.history.size(); ++i)
    {
        EXPECT_EQ(result.history[i].values.at("0:limit"), 40.0 - i);
    }
    EXPECT_TRUE(Warns(result, "not-converged"));
}

TEST(Optimizer, SharesAMemoryBudgetByMarginalGain)
{
    const Queues model{{0.95, 0.9, 0.8, 0.6, 0.3}, 0.5};
    TuningProblem problem = model.MakeProblem(50);
    problem.cost.AddLoss("*", 1);
    problem.AddMemoryBudget(80);
    // Each queue's loss is convex in its room, so giving out packets greedily is optimal.
    ParameterValues greedy = {{"0:limit", 1},
                              {"1:limit", 1},
                              {"2:limit", 1},
                              {"3:limit", 1},
                              {"4:limit", 1}};
    while (Sum(greedy) < 80)
    {
        std::map<double, ParameterValues> choices;
        for (const auto& entry : greedy)
        {
            ParameterValues more = greedy;
            ++more[entry.first];
            choices[model.Judge(problem, more)] = more;
        }
        greedy = choices.begin()->second;
    }
    const StudyResult result = Optimizer(problem, Budget(100)).Run(model);
    EXPECT_LT(model.Judge(problem, result.best), 1.02 * model.Judge(problem, greedy));
    EXPECT_LE(Sum(result.best), 80);
    for (const Iteration& step : result.history)
    {
        EXPECT_LE(Sum(step.values), 80);
    }
    EXPECT_EQ(FindIntegerOptimum(problem, result.history[0].values, Queues{model.loads}), greedy);
}

TEST(Optimizer, FindsTheLeastMemoryOrDelayThatMeetsLossGoals)
{
    const Queues model{{0.9, 0.7}, 0.2};
    for (const Cost& cost : {Cost::Memory(), Cost::Delay()})
    {
        for (const double start : {2, 60})
        {
            TuningProblem problem = model.MakeProblem(start);
            problem.cost = cost;
            problem.AddLossGoal("0", 0.01);
            problem.AddLossGoal("1", 0.001);
            const ParameterValues least = {{"0:limit", model.FindLeastRoom(0, 0.01)},
                                           {"1:limit", model.FindLeastRoom(1, 0.001)}};
            const StudyResult result = Optimizer(problem, Budget(100)).Run(model);
            for (const auto& [name, room] : least)
            {
                EXPECT_GE(result.best.at(name), room);
                EXPECT_LE(result.best.at(name), room + 2);
            }
            for (const GoalResult& goal : result.goals)
            {
                EXPECT_LE(goal.status, GoalResult::Status::UNCERTAIN);
            }
            EXPECT_EQ(FindIntegerOptimum(problem, result.best, Queues{model.loads}), least);
        }
    }
}

TEST(Optimizer, ReportsInfeasibleGoals)
{
    const Queues overloaded{{1.2}, 0.2}; // loses a sixth, however large its buffer
    TuningProblem problem = overloaded.MakeProblem(5);
    problem.cost = Cost::Memory();
    problem.AddLossGoal("0", 0.1);
    StudyResult result = Optimizer(problem, Budget(50)).Run(overloaded);
    EXPECT_EQ(result.goals[0].status, GoalResult::Status::INFEASIBLE);
    EXPECT_TRUE(Warns(result, "infeasible"));

    // Either goal fits the memory, but not both.
    const Queues model{{0.9, 0.9}, 0.2};
    for (const double share : {1.5, 2.3})
    {
        problem = model.MakeProblem(5);
        problem.cost = Cost::Delay();
        problem.AddLossGoal("0", 0.01);
        problem.AddLossGoal("1", 0.01);
        problem.AddMemoryBudget(share * model.FindLeastRoom(0, 0.01));
        result = Optimizer(problem, Budget(50)).Run(model);
        EXPECT_EQ(Warns(result, "infeasible"), share < 2);
        EXPECT_LE(Sum(result.best), problem.constraints[0].bound);
    }
}

TEST(Optimizer, DoesNotCallAGoalMetOnTooFewPackets)
{
    const Queues model{{0.5}};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost = Cost::Memory();
    problem.AddLossGoal("0", 1e-7);
    const StudyResult result = Optimizer(problem, Budget(50)).Run(model);
    EXPECT_EQ(result.goals[0].status, GoalResult::Status::UNCERTAIN);
    EXPECT_TRUE(Warns(result, "goal-uncertain"));
}

TEST(Optimizer, JudgesALossRatioOverAllRunsTogether)
{
    // Every other run has nine times the packets, and all the losses: 9 in 100, not 5.
    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost = Cost::Memory();
    problem.AddLossGoal("0", 0.07);
    const StudyResult result =
        Optimizer(problem, Budget(200)).Run([&](const auto& values, uint64_t run) {
            Report report = model(values);
            report.queues[0].arrivals = run % 2 ? 9000 : 1000;
            report.queues[0].loss = run % 2 ? 900 : 0;
            report.gradients[0].loss = 0;
            return report;
        });
    EXPECT_NEAR(result.goals[0].level.mean, 0.09, 1e-12);
    EXPECT_EQ(result.goals[0].status, GoalResult::Status::INFEASIBLE);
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

TEST(Optimizer, DrawsNoConclusionsFromAFewSteps)
{
    const Queues overloaded{{1.2}, 0.2};
    TuningProblem problem = overloaded.MakeProblem(200);
    problem.cost = Cost::Memory();
    problem.AddLossGoal("0", 0.1);
    StudyOptions options = Budget(50);
    options.replications = 10;
    const StudyResult result = Optimizer(problem, options).Run(overloaded);
    EXPECT_TRUE(Warns(result, "not-converged"));
    EXPECT_EQ(result.goals[0].status, GoalResult::Status::MISSED);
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

TEST(Optimizer, KeepsIpaAfterOneRunWhoseGradientsAreAllZero)
{
    const Queues model{{0.9}};
    TuningProblem problem = model.MakeProblem(5);
    problem.cost.AddLoss("0", 1).AddWorkload("0", 10);
    const auto blankFrom = [&](uint64_t first, uint64_t last) {
        return Optimizer(problem, Budget(50)).Run([&](const auto& values, uint64_t run) {
            Report report = model(values);
            report.gradients.resize(run % 1000 >= first && run % 1000 <= last ? 0 : 1);
            return report;
        });
    };
    EXPECT_EQ(blankFrom(7, 7).method, GradientMethod::IPA);
    EXPECT_EQ(blankFrom(1, 50).method, GradientMethod::PAIRED);
}

TEST(Optimizer, TakesDifferencesOfAFunctionOfLaterArrivals)
{
    // What the first queue does not lose arrives at the second, which loses nothing.
    const Queues model{{0.9}};
    const auto tandem = [&model](const ParameterValues& values, uint64_t) {
        Report report = model(values);
        QueueReport second;
        second.name = "1";
        second.arrivals = report.queues[0].arrivals - report.queues[0].loss;
        report.queues.push_back(second);
        return report;
    };
    for (const std::string queue : {"0", "1"})
    {
        TuningProblem problem = model.MakeProblem(40);
        problem.cost.AddWorkload("0", 10).AddFunction("throughput", [&](const Report& report) {
            return report.GetQueue(queue).loss - report.GetQueue(queue).arrivals;
        });
        const StudyResult result = Optimizer(problem, Budget(100)).Run(tandem);
        EXPECT_NEAR(result.best.at("0:limit"), model.FindBestRoom(0, 10), 1) << queue;
        EXPECT_EQ(result.method, queue == "0" ? GradientMethod::IPA : GradientMethod::PAIRED);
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
    const StudyResult result =
        Optimizer(problem, Budget(50)).Run([&](const auto& values, uint64_t run) {
            Require(run % 1000 != 50, "out of luck");
            Report report = model(values);
            report.warnings.assign(run % 1000 > 40, {"aqm", "0", ""});
            return report;
        });
    EXPECT_TRUE(Warns(result, "aqm"));
    EXPECT_NE(result.warnings.back().message.find("1 failed at the answer"), std::string::npos);
}

TEST(Optimizer, LeavesBiasedGradientsForDifferences)
{
    for (const std::size_t count : {2, 5})
    {
        const Queues model{std::vector<double>(count, 0.9), 0.3};
        const auto biased = [&model](const ParameterValues& values, uint64_t run) {
            Report report = model(values, run);
            report.warnings.push_back({"closed-loop", "0", ""});
            for (Gradient& gradient : report.gradients)
            {
                gradient.loss = 0;
            }
            return report;
        };
        TuningProblem problem = model.MakeProblem(40);
        problem.cost.AddLoss("*", 1).AddWorkload("*", 10);
        ParameterValues optimum;
        for (std::size_t i = 0; i < count; ++i)
        {
            optimum[Queues::Limit(i)] = model.FindBestRoom(i, 10);
        }
        StudyResult result = Optimizer(problem, Budget(count == 2 ? 150 : 500)).Run(biased);
        EXPECT_EQ(result.method, count == 2 ? GradientMethod::PAIRED : GradientMethod::SPSA);
        EXPECT_TRUE(Warns(result, "closed-loop"));
        EXPECT_LT(model.Judge(problem, result.best), 1.02 * model.Judge(problem, optimum));

        result = Optimizer(problem, Budget(10, 1, GradientMethod::IPA)).Run(biased);
        EXPECT_EQ(result.method, GradientMethod::IPA);
        EXPECT_TRUE(Warns(result, "closed-loop"));
    }
}

TEST(Optimizer, MinimizesARunsOwnCostOverRealNumbersOfEitherSign)
{
    SerialExecutor executor([](const Job& job) {
        const double x = job.values.at("x");
        const double y = job.values.at("y");
        Outcome outcome;
        outcome.ownCost = std::pow(x + 2, 2) + std::pow(y - 3, 2) + 100.0 * (job.run % 7);
        EXPECT_LE(y, x + 4 + 1e-9);
        return outcome;
    });
    TuningProblem problem;
    problem.Tune("x", -10, 10);
    problem.Tune("y", 0, 10);
    problem.AddOrder("y", "x", -4);
    const StudyResult result = Optimizer(problem, Budget(300)).Run(executor);
    EXPECT_NEAR(result.best.at("x"), -1.5, 0.5);
    EXPECT_NEAR(result.best.at("y"), 2.5, 0.5);
    EXPECT_TRUE(Warns(result, "no-gradient"));
    EXPECT_TRUE(
        FailsWith([&] { Optimizer(problem, Budget(9, 1, GradientMethod::IPA)).Run(executor); },
                  "IPA was asked for"));
}

TEST(Optimizer, TunesAFluidModelsThresholdsAndKeepsThemInOrder)
{
    const FluidModel model = MakeClassesModel();
    const auto run = [&model](const auto& values, uint64_t number) {
        return model.Run(values, number);
    };
    // With the second weights the lowest class would like the highest threshold.
    for (const std::vector<double>& weights : {std::vector<double>{1, 3, 9}, {9, 3, 1}})
    {
        TuningProblem problem;
        for (uint32_t k = 0; k < 3; ++k)
        {
            problem.Tune(Concat("1:threshold", k), 0.1, 100);
            problem.cost.AddClassLoss("1", k, weights[k]);
        }
        problem.cost.AddWorkload("1", 0.5);
        StudyOptions options = Budget(100 * model.duration);
        options.runSeconds = model.duration;
        const StudyResult result = Optimizer(problem, options).Run(run);
        EXPECT_TRUE(result.failures.empty()); // the model refuses thresholds that are out of order

        const auto judge = [&](const ParameterValues& values) {
            double sum = 0;
            for (uint64_t number = 1; number <= 20; ++number)
            {
                sum += problem.cost.Evaluate(model.Run(values, number));
            }
            return sum;
        };
        const double found = judge(result.best);
        for (const double factor : {0.6, 1.5})
        {
            // Scaling the lowest thresholds down, or the highest up, keeps the order.
            ParameterValues values = result.best;
            for (uint32_t k = 0; k < 3; ++k)
            {
                values[Concat("1:threshold", factor < 1 ? k : 2 - k)] *= factor;
                EXPECT_LT(found, 1.01 * judge(values));
            }
        }
    }
}

TEST(Optimizer, RaisesThresholdsTogetherUnderBursts)
{
    FluidModel model;
    model.queues = {{250, 0, {10, 20, 30}, {}}};
    model.duration = 5;
    TuningProblem problem;
    problem.cost.AddWorkload("1", 1);
    for (uint32_t m = 0; m < 3; ++m)
    {
        model.inflows.push_back({FluidOnOffSources{3, 280, 0.08, 0.92}, m});
        problem.cost.AddClassLoss("1", m, std::pow(5, m));
        problem.Tune(Concat("1:threshold", m), 1, 1000);
    }
    const auto cost = [&](const ParameterValues& values) {
        double sum = 0;
        for (uint64_t run = 1; run <= 200; ++run)
        {
            sum += problem.cost.Evaluate(model.Run(values, run), values);
        }
        return sum;
    };
    // The upper classes lose so much more that they should lose nothing.
    double least = HUGE_VAL;
    for (const double low : {40, 55, 70, 85, 100})
    {
        least =
            std::min(least,
                     cost({{"1:threshold0", low}, {"1:threshold1", 999}, {"1:threshold2", 999}}));
    }
    double mean = 0;
    for (uint64_t seed = 1; seed <= 10; ++seed)
    {
        StudyOptions options = Budget(400, seed);
        options.runSeconds = model.duration;
        const auto run = [&model](const auto& values, uint64_t n) { return model.Run(values, n); };
        mean += cost(Optimizer(problem, options).Run(run).best) / 10;
    }
    EXPECT_LT(mean, 1.04 * least); // steps for each threshold alone end 8% above
}

TEST(Optimizer, KeepsReservesWithinThePoolAndBelowTheirCaps)
{
    // The cost draws every value across the constraints.
    const ParameterValues wishes = {{"1/pool:size", 10},
                                    {"1/0:reserve", 30},
                                    {"1/1:reserve", 20},
                                    {"1/0:cap", 4}};
    const auto model = [](ParameterValues values, uint64_t) {
        values.insert({{"1/2:reserve", 3}, {"1/1:cap", 9}});
        EXPECT_LE(values["1/0:reserve"] + values["1/1:reserve"] + 3, values["1/pool:size"]);
        EXPECT_LE(values["1/0:reserve"], values["1/0:cap"]);
        EXPECT_LE(values["1/1:reserve"], 9);
        Report report;
        report.duration = 1;
        for (const auto& [name, value] : values)
        {
            report.parameters.push_back({name, value, "packets"});
        }
        return report;
    };
    TuningProblem problem;
    for (const auto& [name, wish] : wishes)
    {
        problem.Tune(name, 0, 100).start = name == "1/pool:size" ? 60 : 5;
        problem.cost.AddFunction(name, [name = name, wish = wish](const Report& report) {
            return std::pow(report.GetParameter(name).value - wish, 2);
        });
    }
    const auto noiseless = [&model](const auto& values) { return model(values, 0); };
    // By enumeration.
    const ParameterValues optimum = {{"1/pool:size", 22},
                                     {"1/0:reserve", 11},
                                     {"1/1:reserve", 8},
                                     {"1/0:cap", 11}};
    for (const auto method : {GradientMethod::IPA, GradientMethod::PAIRED})
    {
        const StudyResult result = Optimizer(problem, Budget(300, 1, method)).Run(model);
        EXPECT_LT(result.cost.mean, 1.05 * problem.cost.Evaluate(noiseless(optimum)));
    }
    // SPSA is biased at such constraints and is not chosen for them, but it must respect them too.
    EXPECT_TRUE(Optimizer(problem, Budget(300, 1, GradientMethod::SPSA)).Run(model).complete);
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

TEST(Optimizer, RefusesBadProblems)
{
    const Queues model{{0.9, 0.8}};
    const auto refuses = [&model](const std::function<void(TuningProblem&)>& spoil,
                                  const char* words) {
        return FailsWith(
            [&] {
                TuningProblem problem = model.MakeProblem(5);
                problem.cost.AddLoss("0", 1);
                spoil(problem);
                Optimizer(problem, Budget(10)).Run(model);
            },
            words);
    };
    EXPECT_TRUE(refuses([](auto& p) { p.Tune("x", 9, 3); }, "x: the lower bound 9 is above"));
    EXPECT_TRUE(refuses([](auto& p) { p.Tune("x", 1, HUGE_VAL); }, "finite"));
    EXPECT_TRUE(refuses([](auto& p) { p.Tune("x", "3p", "9kB"); }, "one bound is in packets"));
    EXPECT_TRUE(refuses([](auto& p) { p.Tune("x", "3p", "9q"); }, "'9q'"));
    EXPECT_TRUE(refuses([](auto& p) { p.Tune("0:limit", 1, 3); }, "tuned twice"));
    EXPECT_TRUE(refuses([](auto& p) { p.tunables[0].start = 300; }, "outside the bounds"));
    EXPECT_TRUE(refuses([](auto& p) { p.tunables[0].unit = "bytes"; }, "is in packets"));
    EXPECT_TRUE(refuses([](auto& p) { p.tunables.clear(); }, "nothing to tune"));
    EXPECT_TRUE(refuses([](auto& p) { p.cost = {}; }, "nothing to minimize"));
    EXPECT_TRUE(refuses([](auto& p) { p.cost.AddLoss("7", 1); }, "unknown queue '7'"));
    EXPECT_TRUE(refuses([](auto& p) { p.cost.AddClassLoss("0", 4, 1); }, "no class 4"));
    EXPECT_TRUE(refuses([](auto& p) { p.cost.AddPrice("y", 1); }, "'y', which is not a tunable"));
    EXPECT_TRUE(
        refuses([](auto& p) { p.AddOrder("0:limit", "y"); }, "'y', which is not a tunable"));
    EXPECT_TRUE(refuses([](auto& p) { p.AddMemoryBudget(1); }, "infeasible"));
    EXPECT_TRUE(refuses([](auto& p) { p.AddLossGoal("0", 0); }, "between 0 and 1"));
    EXPECT_TRUE(refuses(
        [](auto& p) {
            p.AddOrder("0:limit", "1:limit", 1);
            p.AddOrder("1:limit", "0:limit");
        },
        "infeasible"));
    EXPECT_TRUE(FailsWith([&] { Optimizer(model.MakeProblem(5), Budget(2.5)); }, "too small"));
    EXPECT_TRUE(FailsWith([&] { Optimizer(model.MakeProblem(5), Budget(1e30)); }, "or more"));
}

} // namespace
} // namespace ns3::ipa::test
