/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-optimizer-helper.h"

#include "../model/optimize/detail/ipa-binding.h"
#include "../model/optimize/detail/ipa-study.h"
#include "detail/ipa-parameter-access.h"
#include "ipa-parameters.h"
#include "ipa-process-executors.h"
#include "ipa-program.h"

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-journal.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-statistics.h"
#include "ns3/names.h"
#include "ns3/node-list.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <iostream>
#include <iterator>

namespace ns3::ipa
{

namespace
{

bool
IsScriptsOwn(const std::string& name)
{
    return name.find(':') == std::string::npos && name.rfind('/', 0) != 0;
}

void
RequireNoNetwork()
{
    Require(NodeList::GetNNodes() == 0,
            "nodes exist already, and every run would inherit them; create them in the set-up");
}

/// Leaves ns-3 ready for another run, and closes the script's files, however a run ends.
struct RunScope
{
    ~RunScope()
    {
        Simulator::Destroy();
        Names::Clear();
        RngSeedManager::SetRun(run);
    }

    uint64_t run{RngSeedManager::GetRun()}; //!< As it was
};

std::vector<std::string>
SplitWords(const std::string& text)
{
    std::istringstream words(text);
    return {std::istream_iterator<std::string>(words), {}};
}

/// Print each iteration and each piece of news, besides what the options ask for.
void
ShowProgress(StudyOptions& options)
{
    options.progress = [next = options.progress](const Iteration& iteration) {
        std::cout << iteration << std::endl;
        if (next)
        {
            next(iteration);
        }
    };
    options.notify = [next = options.notify](const Warning& warning) {
        std::cout << "Note: " << warning.message << std::endl;
        if (next)
        {
            next(warning);
        }
    };
}

} // namespace

double
Trial::Get(const std::string& name)
{
    Require(m_values.count(name) > 0, "the set-up asks for '", name, "', which is not a tunable");
    m_read.insert(name);
    return m_values[name];
}

void
Trial::Watch(const NetDeviceContainer& devices)
{
    m_devices = devices;
}

void
Trial::SetCost(Cost::Function cost)
{
    m_cost = std::move(cost);
}

OptimizerHelper::OptimizerHelper(const std::function<void()>& setUp)
    : OptimizerHelper([setUp](Trial&) { setUp(); })
{
}

OptimizerHelper::OptimizerHelper(std::function<void(Trial&)> setUp)
    : m_setUp(std::move(setUp))
{
}

void
OptimizerHelper::SetBudget(Time budget)
{
    m_options.budget = budget.GetSeconds();
}

void
OptimizerHelper::SetRunLength(Time length, Time warmUp)
{
    Require(!warmUp.IsStrictlyNegative() && warmUp < length,
            "a run must be longer than its warm-up, which cannot be negative");
    m_options.runSeconds = length.GetSeconds();
    m_warmUp = warmUp.GetSeconds();
}

void
OptimizerHelper::SetReplayLength(Time length)
{
    m_options.refineSeconds = length.GetSeconds();
}

StudyOptions&
OptimizerHelper::GetOptions()
{
    return m_options;
}

void
OptimizerHelper::SetMonitorAttribute(const std::string& name, const AttributeValue& value)
{
    Require(name != "StartTime" && name != "StopTime" && name != "Record",
            "the optimizer sets the monitor's ",
            name,
            " itself");
    m_monitorHelper.SetMonitorAttribute(name, value);
}

void
OptimizerHelper::SetWorkers(uint32_t workers)
{
    m_workers = workers;
}

void
OptimizerHelper::SetTimeout(Time timeout)
{
    m_timeout = timeout;
}

void
OptimizerHelper::SetJournal(const std::string& path)
{
    m_journal = path;
}

void
OptimizerHelper::SetSlurm(bool useSlurm, const std::string& options)
{
    m_useSlurm = useSlurm;
    m_slurmOptions = options;
}

void
OptimizerHelper::SetProgress(bool show)
{
    m_showProgress = show;
}

template <typename AddFlag>
void
OptimizerHelper::ListFlags(const AddFlag& flags)
{
    flags("workers", "The most runs at once; 0 for one per processor, or 64 with Slurm", m_workers);
    flags("timeout", "Wall time after which a run is ended, as in 10min; 0 for none", m_timeout);
    flags("journal",
          "File that keeps each finished run, and from which a study resumes",
          m_journal);
    flags("slurm", "Send the runs through Slurm", m_useSlurm);
    flags("slurmOptions", "Further options of srun, separated by spaces", m_slurmOptions);
    flags("progress", "Print a line for each iteration", m_showProgress);
}

void
OptimizerHelper::AddFlags(CommandLine& commandLine)
{
    ListFlags([&commandLine](const char* name, const char* help, auto& value) {
        if constexpr (std::is_same_v<decltype(value), std::string&>)
        {
            // CommandLine itself would keep only the first word.
            const auto store = [&value](const std::string& text) {
                value = text;
                return true;
            };
            commandLine.AddValue(name, help, store, value);
        }
        else
        {
            commandLine.AddValue(name, help, value);
        }
    });
}

void
OptimizerHelper::AddFlags(Program& program)
{
    ListFlags([&program](const char* name, const char* help, auto& value) {
        program.AddFlag(name, help, value);
    });
}

Trial
OptimizerHelper::Build(const Job& job) const
{
    RngSeedManager::SetRun(job.run);
    Trial trial;
    trial.m_values = job.values;
    m_setUp(trial);
    Require(Simulator::Now().IsZero() && NodeList::GetNNodes() > 0,
            "the set-up must build a network, and leave Simulator::Run() and Simulator::Destroy() "
            "to the optimizer");
    Require(RngSeedManager::GetRun() == job.run,
            "the set-up changes RngRun, so all runs would be alike; set it before the study");
    for (const auto& [name, value] : job.values)
    {
        Require(!IsScriptsOwn(name) || trial.m_read.count(name) > 0,
                Concat("no parameter '", name, "': it is neither QUEUE:KIND nor a Config path, "),
                "and the set-up does not read it with Trial::Get()");
    }
    return trial;
}

Ptr<Monitor>
OptimizerHelper::Watch(const Trial& trial, bool record) const
{
    const auto isRate = [](const auto& entry) {
        return entry.first.find(":rate") != entry.first.npos;
    };
    MonitorHelper helper = m_monitorHelper;
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(m_warmUp)));
    helper.SetMonitorAttribute("Record", BooleanValue(record));
    helper.SetMonitorAttribute(
        "RateGradients",
        BooleanValue(std::any_of(trial.m_values.begin(), trial.m_values.end(), isRate)));
    return trial.m_devices ? helper.Install(*trial.m_devices) : helper.InstallAll();
}

Outcome
OptimizerHelper::Probe(const TuningProblem& problem, const Job& job) const
{
    const RunScope scope;
    const Trial trial = Build(job);
    const bool replays = m_options.refineSeconds > 0;
    Require(!replays || !trial.m_cost, "replay cannot work out a cost that the script returns");
    Require(trial.m_cost || !problem.cost.Describe().empty(),
            "there is nothing to minimize: the problem's cost is empty and the set-up gives none");
    Outcome outcome;
    outcome.report = Watch(trial, false)->GetReport();
    for (const Tunable& tunable : problem.tunables)
    {
        Require(!replays || (!IsScriptsOwn(tunable.name) && tunable.name[0] != '/'),
                Concat("replay cannot change '", tunable.name, "'"));
        if (!IsScriptsOwn(tunable.name))
        {
            AddToReport(tunable, outcome.report);
        }
    }
    return outcome;
}

Outcome
OptimizerHelper::Carry(const Job& job, const TuningProblem* problem) const
{
    const RunScope scope;
    const Trial trial = Build(job);
    ParameterValues values;
    std::copy_if(job.values.begin(),
                 job.values.end(),
                 std::inserter(values, values.end()),
                 [](const auto& entry) { return !IsScriptsOwn(entry.first); });
    SetParameters(values);
    const Ptr<Monitor> monitor = Watch(trial, job.refine);
    Simulator::Stop(Seconds(job.refine ? m_options.refineSeconds : m_options.runSeconds));
    Simulator::Run();

    Outcome outcome;
    outcome.seconds = Simulator::Now().GetSeconds();
    outcome.report = monitor->GetReport();
    Require(outcome.report.duration > 0, "the script stopped the run before its warm-up was over");
    if (trial.m_cost)
    {
        outcome.ownCost = trial.m_cost(outcome.report);
    }
    if (job.refine)
    {
        const Replay replay(monitor->GetRecording());
        outcome.refined = FindIntegerOptimum(*problem, job.values, [&replay](const auto& point) {
            return replay.Run(point);
        });
    }
    return outcome;
}

Outcome
OptimizerHelper::Simulate(const Job& job) const
{
    RequireNoNetwork();
    return Carry({job.values, job.run}, nullptr);
}

StudyResult
OptimizerHelper::Run(const TuningProblem& problem) const
{
    RequireNoNetwork();
    problem.Check();
    Require(m_options.refineSeconds == 0 || m_options.refineSeconds > m_warmUp,
            "the recorded run must be longer than the warm-up");
    StudyOptions options = m_options;
    options.seed = RngSeedManager::GetRun();
    if (m_showProgress)
    {
        ShowProgress(options);
    }

    const FeasibleSet set(problem);
    ForkExecutor prober([&](const Job& job) { return Probe(problem, job); },
                        1,
                        m_timeout.GetSeconds());
    const Outcome probe = prober.ExecuteAll({{set.ToValues(set.GetStart()), options.seed}})[0];
    Require(probe.error.empty(), "while checking the set-up: ", probe.error);
    const TuningProblem bound = BindProblem(problem, probe.report);
    const Optimizer optimizer(bound, options);
    const std::string study = optimizer.Describe() + Concat("warm-up ", m_warmUp, " s\n") +
                              Concat("seed ", RngSeedManager::GetSeed(), "\n");

    ForkExecutor local([&](const Job& job) { return Carry(job, &bound); },
                       m_workers,
                       m_timeout.GetSeconds());
    // A node serves the first study that its script reaches, so the others need another key.
    static uint64_t studies = 0;
    const std::string slurmKey = Concat(study, "number ", ++studies);
    SlurmExecutor::Serve(slurmKey, local);
    std::optional<SlurmExecutor> slurm;
    if (m_useSlurm)
    {
        slurm.emplace(slurmKey, m_workers, SplitWords(m_slurmOptions));
    }
    Executor& executor = slurm ? static_cast<Executor&>(*slurm) : local;
    if (m_journal.empty())
    {
        return optimizer.Run(executor);
    }
    Journal journal(m_journal, study, executor);
    if (m_showProgress && journal.GetResumedRuns() > 0)
    {
        std::cout << "Resuming with " << journal.GetResumedRuns() << " runs from the journal\n";
    }
    return optimizer.Run(journal);
}

std::vector<Estimate>
OptimizerHelper::Sweep(const TuningProblem& problem,
                       const std::vector<ParameterValues>& points,
                       uint32_t replications) const
{
    RequireNoNetwork();
    Require(replications > 0 && points.size() * replications < STUDY_RUN_NUMBERS,
            "a sweep has at least one run at each point, and fewer than ",
            STUDY_RUN_NUMBERS,
            " in all");
    std::vector<Job> jobs;
    for (const ParameterValues& point : points)
    {
        for (uint32_t r = 0; r < replications; ++r)
        {
            // Studies count up through this range, so a sweep counts down.
            jobs.push_back({point, (RngSeedManager::GetRun() + 1) * STUDY_RUN_NUMBERS - r});
        }
    }
    std::vector<double> costs(jobs.size());
    ForkExecutor([this](const Job& job) { return Carry(job, nullptr); },
                 m_workers,
                 m_timeout.GetSeconds())
        .Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
            if (!outcome.error.empty())
            {
                Fail("in the sweep, ", DescribeFailure({jobs[j], outcome.error}));
            }
            costs[j] = EvaluateCriteria(problem, outcome, jobs[j].values)[0];
        });
    std::vector<Estimate> estimates;
    for (std::size_t p = 0; p < points.size(); ++p)
    {
        SampleMean mean;
        for (uint32_t r = 0; r < replications; ++r)
        {
            mean.Add(costs[p * replications + r]);
        }
        estimates.push_back({mean.GetMean(), mean.GetHalfWidth()});
    }
    return estimates;
}

} // namespace ns3::ipa
