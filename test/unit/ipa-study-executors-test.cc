/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-queues-model.h"
#include "ipa-test-files.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-fluid-model.h"
#include "ns3/ipa-journal.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipa-study-io.h"

#include <algorithm>
#include <array>
#include <csignal>
#include <cstdlib>
#include <fstream>
#include <iostream>
#include <unistd.h>

namespace ns3::ipa::test
{
namespace
{

/// Tunes the buffer of one fluid queue.
class StudyExecutors : public ::testing::Test
{
  protected:
    StudyExecutors()
    {
        m_fluid.queues = {{10, 1, {}, {}}};
        m_fluid.inflows = {{FluidOnOffSources{1, 18, 0.1, 0.1}}};
        m_problem.Tune("1:limit", 0.1, 50).start = 1;
        m_problem.cost.AddLoss("1", 1).AddWorkload("1", 1);
        m_options.budget = 10;
        m_options.replications = 2;
    }

    Executor::Model GetModel()
    {
        return [this](const Job& job) {
            ++m_calls;
            Require(job.run != m_failingRun, "out of luck");
            Outcome outcome;
            outcome.report = m_fluid.Run(job.values, job.run);
            outcome.seconds = m_fluid.duration;
            return outcome;
        };
    }

    /// @return the whole result, as JSON
    std::string Study(Executor&& executor) const
    {
        WriteJson(Optimizer(m_problem, m_options).Run(executor), ScratchPath("study.json"));
        return Slurp(ScratchPath("study.json"));
    }

    std::string StudyWithJournal(const std::string& path)
    {
        SerialExecutor executor(GetModel());
        m_calls = 0;
        return Study(Journal(path, Optimizer(m_problem, m_options).Describe(), executor));
    }

    FluidModel m_fluid;       //!< The model
    TuningProblem m_problem;  //!< The problem
    StudyOptions m_options;   //!< Ten runs
    uint64_t m_failingRun{0}; //!< A run that throws
    int m_calls{0};           //!< Of the model, in this process
};

TEST_F(StudyExecutors, AnyNumberOfWorkersGivesTheSameResult)
{
    m_failingRun = 1000003;
    const std::string serial = Study(SerialExecutor(GetModel()));
    EXPECT_EQ(Study(ForkExecutor(GetModel(), 1)), serial);
    EXPECT_EQ(Study(ForkExecutor(GetModel(), 3)), serial);
}

TEST_F(StudyExecutors, AWorkerMayCrashExitHangOrChatter)
{
    const auto model = [](const Job& job) {
        std::cerr << std::string(200000, 'x') << "\nlast words" << std::endl;
        switch (job.run)
        {
        case 0:
            raise(SIGTERM);
            break;
        case 1:
            std::exit(3);
        case 2:
            pause();
            break;
        default:
            break;
        }
        Outcome outcome;
        outcome.report.queues.resize(2000); // more than a pipe holds
        outcome.ownCost = 0.1 + 0.2;
        return outcome;
    };
    const auto outcomes = ForkExecutor(model, 2).ExecuteAll({{{}, 0}, {{}, 1}, {{}, 3}});
    EXPECT_NE(outcomes[0].error.find("signal 15"), std::string::npos);
    EXPECT_NE(outcomes[0].error.find("last words"), std::string::npos);
    EXPECT_NE(outcomes[1].error.find("exit status 3"), std::string::npos);
    EXPECT_EQ(outcomes[2].report.queues.size(), 2000U);
    EXPECT_EQ(outcomes[2].ownCost, 0.1 + 0.2);
    EXPECT_EQ(ForkExecutor(model, 1, 0.05).ExecuteAll({{{}, 2}})[0].error,
              "it was ended at the time-out of 0.05 s");
}

#ifdef __GLIBC__
TEST_F(StudyExecutors, ACrashIsTracedToItsFunction)
{
    const auto model = [](const Job&) {
        const Cost::Function crash = [](const Report&) { return raise(SIGBUS); };
        Cost().AddFunction("crash", crash).Evaluate({});
        return Outcome();
    };
    const std::string error = ForkExecutor(model).ExecuteAll({{}})[0].error;
    EXPECT_NE(error.find(Concat("signal ", SIGBUS)), std::string::npos) << error;
    EXPECT_NE(error.find("ns3::ipa::Cost::Evaluate"), std::string::npos) << error;
}
#endif

TEST_F(StudyExecutors, WorkersWriteAllTheirOutputAndNoneFromBefore)
{
    static std::array<std::ofstream, 3> logs; // a run's own, and two that are open before
    const std::string stem = ScratchPath("log");
    logs[1].open(stem + "-unflushed");
    logs[1] << "title\n";
    logs[2].open(stem + "-flushed");
    logs[2] << "title" << std::endl;
    ForkExecutor executor(
        [&stem](const Job& job) {
            logs[0].open(Concat(stem, job.run));
            for (std::ofstream& log : logs)
            {
                log << job.run << std::flush << '\n';
            }
            return Outcome();
        },
        1);
    executor.ExecuteAll({{{}, 1}, {{}, 2}});
    logs[1].close();
    logs[2].close();
    EXPECT_EQ(Slurp(stem + "1") + Slurp(stem + "2"), "1\n2\n");
    EXPECT_EQ(Slurp(stem + "-unflushed"), "1\n2\ntitle\n");
    EXPECT_EQ(Slurp(stem + "-flushed"), "title\n1\n2\n");
}

TEST_F(StudyExecutors, AJournalResumesFromAnyCut)
{
    m_failingRun = 1000004;
    const std::string unbroken = Study(SerialExecutor(GetModel()));
    EXPECT_EQ(StudyWithJournal(ScratchPath("whole.journal")), unbroken);
    const std::string whole = Slurp(ScratchPath("whole.journal"));
    std::vector<std::size_t> cuts = {0, 1};
    for (std::size_t end = whole.find('\n'); end != std::string::npos;
         end = whole.find('\n', end + 1))
    {
        cuts.insert(cuts.end(), {end - 20, end, end + 1});
    }
    for (const std::size_t cut : cuts)
    {
        const std::string part = whole.substr(0, cut);
        const std::string path = WriteScratch("cut.journal", part);
        EXPECT_EQ(StudyWithJournal(path), unbroken) << cut;
        EXPECT_EQ(Slurp(path), whole) << cut;
        // Besides what is missing: one run as a check, and the failed one.
        EXPECT_LE(m_calls, 13 - std::count(part.begin(), part.end(), '\n')) << cut;
    }
    EXPECT_EQ(m_calls, 2);
}

TEST_F(StudyExecutors, AJournalOfAnotherStudyIsRefusedAndLeftAlone)
{
    const std::string path = ScratchPath("other.journal");
    double weight = 0;
    m_problem.cost.AddFunction("mine",
                               [&weight](const Report& r) { return weight * r.queues[0].loss; });
    StudyWithJournal(path);
    const std::string content = Slurp(path);
    const auto resume = [&] { StudyWithJournal(path); };

    m_options.seed = 2;
    EXPECT_TRUE(FailsWith(resume, "another study, which has 'run 1' where this one has 'run 2'"));
    m_options.seed = 1;
    m_fluid.queues[0].rate = 11;
    EXPECT_TRUE(FailsWith(resume, "now gives a different result"));
    m_fluid.queues[0].rate = 10;
    EXPECT_EQ(Slurp(path), content);

    weight = 3; // which changes no run, but leads the study to others
    EXPECT_EQ(StudyWithJournal(path), Study(SerialExecutor(GetModel())));
}

TEST_F(StudyExecutors, ADamagedOrForeignOrBusyFileIsRefused)
{
    const auto refuses = [this](const std::string& content, const std::string& words) {
        const std::string path = WriteScratch("bad.journal", content);
        EXPECT_TRUE(FailsWith([&] { StudyWithJournal(path); }, words));
        EXPECT_EQ(Slurp(path), content);
    };
    const std::string good = ScratchPath("good.journal");
    StudyWithJournal(good);
    std::string content = Slurp(good);
    content[content.find("\"seconds\":1") + 10] = '2';
    refuses(content, "line 2 is damaged");
    refuses("my thesis", "not a journal");
    refuses("{\"title\": \"my thesis\"}", "not a journal");
    refuses("{\"format\":\"ipa-journal/2\"}\n", "this release reads ipa-journal/1");
    EXPECT_TRUE(FailsWith([&] { StudyWithJournal(ScratchPath("none/x")); }, "none/x"));

    SerialExecutor executor(GetModel());
    const Journal holder(good, Optimizer(m_problem, m_options).Describe(), executor);
    ForkExecutor rival([&](const Job&) {
        StudyWithJournal(good);
        return Outcome();
    });
    EXPECT_NE(rival.ExecuteAll({{}})[0].error.find("is using it"), std::string::npos);
}

TEST_F(StudyExecutors, TheFirstJournalFormatStaysReadable)
{
    SerialExecutor executor([](const Job& job) {
        Outcome outcome;
        outcome.ownCost = 2 * job.values.at("x");
        return outcome;
    });
    Journal journal(WriteScratch("stored.journal", Slurp(TestPath("stored/journal-1.jsonl"))),
                    "a stored study",
                    executor);
    EXPECT_EQ(journal.GetResumedRuns(), 1U);
    const auto outcomes = journal.ExecuteAll({{{{"x", 1}}, 7}, {{{"x", 1.5}}, 8}});
    EXPECT_EQ(outcomes[0].ownCost, 2); // it had failed
    EXPECT_EQ(outcomes[1].ownCost, 3);
}

TEST(Journal, AStudyOfTheFirstReleaseResumesToItsOwnAnswer)
{
    // That release wrote the file, went from IPA to SPSA on the way, and gave this answer.
    const ParameterValues answer = {{"0:limit", 19},
                                    {"1:limit", 20},
                                    {"2:limit", 19},
                                    {"3:limit", 21}};
    const Queues model{std::vector<double>(4, 0.9), 0.3};
    TuningProblem problem = model.MakeProblem(40);
    problem.cost.AddLoss("*", 1).AddWorkload("*", 10);
    problem.AddLossGoal("0", 0.02);
    StudyOptions options;
    options.budget = 20;
    const Optimizer optimizer(problem, options);
    const std::string whole = Slurp(TestPath("stored/journal-1-study.jsonl"));
    for (const std::size_t cut : {whole.size() / 5, whole.size() / 2, whole.size()})
    {
        std::size_t calls = 0;
        SerialExecutor executor([&](const Job& job) {
            ++calls;
            Outcome outcome;
            outcome.report = model(job.values, job.run);
            outcome.report.queues[0].sentBytes = 1; // which it did not report
            outcome.report.warnings.assign(job.run % 1000 > 5, {"closed-loop", "0", "reworded"});
            return outcome;
        });
        Journal journal(WriteScratch("first.journal", whole.substr(0, cut)),
                        optimizer.Describe(),
                        executor);
        const std::size_t resumed = journal.GetResumedRuns();
        const StudyResult result = optimizer.Run(journal);
        EXPECT_EQ(result.best, answer);
        EXPECT_NEAR(result.cost.mean, 262.502420129, 1e-8);
        EXPECT_EQ(calls, 20 - resumed + 1);
    }
}

} // namespace
} // namespace ns3::ipa::test
