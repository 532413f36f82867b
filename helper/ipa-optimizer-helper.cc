/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-optimizer-helper.h"

#include "../model/common/internal/ipa-warning-codes.h"
#include "../model/optimize/internal/ipa-audit.h"
#include "../model/optimize/internal/ipa-binding.h"
#include "../model/optimize/internal/ipa-cost-terms.h"
#include "../model/optimize/internal/ipa-method-choice.h"
#include "../model/optimize/internal/ipa-totals.h"
#include "../model/ports/internal/ipa-parameter-access.h"
#include "../model/report/internal/ipa-parameter-name.h"
#include "../model/run/internal/ipa-job-codec.h"
#include "../model/run/internal/ipa-watched-run.h"
#include "../model/run/internal/ipa-workers.h"
#include "internal/ipa-flag-values.h"
#include "ipa-program.h"

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-executor.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipa-replay.h"
#include "ns3/names.h"
#include "ns3/node-list.h"
#include "ns3/pointer.h"
#include "ns3/random-variable-stream.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <cstdint>
#include <iostream>
#include <map>
#include <thread>

namespace ns3::ipa
{

namespace
{

/**
 * Refuses a set-up whose runs with one run number do not get the same seed, as when it takes the
 * seed from the clock. Paired runs would then differ by chance, and not only by their tunables.
 */
class SeedCheck : public Executor
{
  public:
    /// The label of the output in which a run gives its RngSeed, if the script has changed that.
    static constexpr const char* SEED = "ns3::RngSeed";

    /// @param executor carries out the runs, and must outlive this object
    explicit SeedCheck(Executor& executor)
        : m_executor(executor)
    {
    }

    /// @throws Error if two jobs with the same run number had different seeds
    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override
    {
        std::map<uint64_t, double> seeds;
        m_executor.Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
            if (outcome.error.empty())
            {
                RequireSameSeed(seeds.emplace(jobs[j].run, GetSeed(outcome)).first->second,
                                outcome);
            }
            receive(j, outcome);
        });
    }

    uint32_t GetPlanVersion() const override
    {
        return m_executor.GetPlanVersion();
    }

    /// If a job chose its own seed, carry it out again a second later. @throws Error for another
    void Repeat(const Job& job, const Outcome& outcome)
    {
        if (GetSeed(outcome) != 0)
        {
            std::this_thread::sleep_for(
                std::chrono::milliseconds(1020)); // so that time() has moved on
            RequireSameSeed(GetSeed(outcome), m_executor.ExecuteAll({job})[0]);
        }
    }

  private:
    /// @return the seed that a run chose, or 0
    static double GetSeed(const Outcome& outcome)
    {
        const auto seed = outcome.outputs.find(SEED);
        return seed != outcome.outputs.end() ? seed->second : 0;
    }

    static void RequireSameSeed(double first, const Outcome& outcome)
    {
        Require(
            first == GetSeed(outcome),
            "the set-up chooses another RngSeed each time, so paired runs would not share their "
            "random numbers; set the seed before the study, which gives each run its own RngRun");
    }

    Executor& m_executor; //!< Carries out the runs
};

constexpr const char* LEAVE_THE_RUN = "the set-up must build a network, and leave Simulator::Run() "
                                      "and Simulator::Destroy() to the optimizer";

bool
IsScriptsOwn(const std::string& name)
{
    return ParameterName::Parse(name).kind == ParameterKind::SCRIPT;
}

/// Leaves ns-3 ready for another run, and closes the script's files, however a run ends.
struct RunScope
{
    ~RunScope()
    {
        Simulator::Destroy();
        Names::Clear();
        RngSeedManager::SetRun(run);
        RngSeedManager::SetSeed(seed);
    }

    /// Refuse a script that has changed the run number, and tell the study if it changed the seed.
    void CheckRandomNumbers(const Job& job, Outcome& outcome) const
    {
        Require(RngSeedManager::GetRun() == job.run,
                "the set-up changes RngRun, so all runs would be alike; set it before the study");
        if (RngSeedManager::GetSeed() != seed)
        {
            outcome.outputs[SeedCheck::SEED] = RngSeedManager::GetSeed();
        }
    }

    uint32_t seed{RngSeedManager::GetSeed()}; //!< As it was
    uint64_t run{RngSeedManager::GetRun()};   //!< As it was
};

/// Config::SetDefault() creates a random variable at once, with the run number of that moment.
void
ReseedDefaults()
{
    for (uint16_t t = 0; t < TypeId::GetRegisteredN(); ++t)
    {
        const TypeId type = TypeId::GetRegistered(t);
        for (std::size_t a = 0; a < type.GetAttributeN(); ++a)
        {
            const auto pointer = DynamicCast<const PointerValue>(type.GetAttribute(a).initialValue);
            if (const auto variable = pointer ? pointer->Get<RandomVariableStream>() : nullptr)
            {
                variable->SetStream(variable->GetStream());
            }
        }
    }
}

std::vector<Job>
PlanSweep(const TuningProblem& problem,
          const std::vector<ParameterValues>& points,
          uint32_t replications)
{
    Require(replications > 0 && points.size() * replications < STUDY_RUN_NUMBERS,
            "a sweep has at least one run at each point, and fewer than ",
            STUDY_RUN_NUMBERS,
            " in all");
    std::vector<Job> jobs;
    for (const ParameterValues& point : points)
    {
        for (const Tunable& tunable : problem.tunables)
        {
            Require(point.count(tunable.name) > 0,
                    Concat("a point of the sweep has no value for '", tunable.name, "'"));
        }
        for (uint32_t r = 0; r < replications; ++r)
        {
            // Studies count up through this range, so a sweep counts down.
            jobs.push_back({point, (RngSeedManager::GetRun() + 1) * STUDY_RUN_NUMBERS - r});
        }
    }
    return jobs;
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
    m_devices.emplace(devices.Begin(), devices.End());
    const auto isOnNode = [](const Ptr<NetDevice>& device) { return device && device->GetNode(); };
    Require(!m_devices->empty() && std::all_of(m_devices->begin(), m_devices->end(), isOnNode),
            "the monitor was given no device to watch, or one that is on no node");
}

void
Trial::SetCost(Cost::Function cost)
{
    m_cost = std::move(cost);
}

void
Trial::AddOutput(const std::string& label, Cost::Function output)
{
    Require(output != nullptr, "the output '", label, "' has no function");
    m_outputs[label] = std::move(output);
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
    m_monitor.Set(name, value);
    if (name == "Flows" || name == "Gradients")
    {
        const Ptr<AttributeValue> flag = MakeBooleanChecker()->CreateValidValue(value);
        (name == "Flows" ? m_flows : m_gradients) = DynamicCast<BooleanValue>(flag)->Get();
    }
}

void
OptimizerHelper::SetWorkers(uint32_t workers)
{
    m_settings.workers = workers;
}

void
OptimizerHelper::SetTimeout(Time timeout)
{
    m_settings.timeout = timeout;
}

void
OptimizerHelper::SetJournal(const std::string& path)
{
    m_settings.journal = path;
}

void
OptimizerHelper::SetSlurm(bool useSlurm, const std::string& options)
{
    m_settings.slurm = useSlurm;
    m_settings.slurmOptions = options;
}

void
OptimizerHelper::SetProgress(bool show)
{
    m_settings.progress = show;
}

void
OptimizerHelper::AddFlags(CommandLine& commandLine)
{
    ListFlags(m_settings, [&commandLine](const char* name, const char* help, auto& value) {
        if constexpr (std::is_same_v<decltype(value), bool&>)
        {
            commandLine.AddValue(name, help, value);
        }
        else
        {
            // CommandLine itself would keep only a text's first word, take "2x" for 2, and abort
            // on a bad unit.
            const auto store = [name, &value](const std::string& text) {
                try
                {
                    ReadFlag(text, value);
                    return true;
                }
                catch (const Error& error)
                {
                    std::cerr << "--" << name << ": " << error.what() << '\n';
                    return false;
                }
            };
            commandLine.AddValue(name, help, store, Concat(value));
        }
    });
}

void
OptimizerHelper::AddFlags(Program& program)
{
    AddRunFlags(program, m_settings);
}

void
OptimizerHelper::CheckReady() const
{
    Require(NodeList::GetNNodes() == 0,
            "nodes exist already, and every run would inherit them; create them in the set-up");
    Require(m_warmUp < m_options.runSeconds, "a run must be longer than its warm-up");
}

Trial
OptimizerHelper::Build(const Job& job) const
{
    RngSeedManager::SetRun(job.run);
    ReseedDefaults();
    Trial trial;
    trial.m_values = job.values;
    m_setUp(trial);
    Require(Simulator::Now().IsZero() && NodeList::GetNNodes() > 0, LEAVE_THE_RUN);
    for (const auto& [name, value] : job.values)
    {
        Require(!IsScriptsOwn(name) || trial.m_read.count(name) > 0,
                Concat("no parameter '", name, "': it is neither QUEUE:KIND nor a Config path, "),
                "and the set-up does not read it with Trial::Get()");
    }
    return trial;
}

std::unique_ptr<WatchedRun>
OptimizerHelper::Watch(const Trial& trial,
                       const Job& job,
                       const TuningProblem& problem,
                       bool runs) const
{
    RunRequest request;
    request.warmUp = m_warmUp;
    request.flows = m_flows || problem.NeedsFlows();
    request.gradients = m_gradients;
    request.rateGradients = false;
    request.records = job.refine;
    request.tunes = runs;
    request.jobDither = job.dither;
    for (const auto& [name, value] : job.values)
    {
        request.rateGradients |= ParameterName::Parse(name).kind == ParameterKind::RATE;
        if (runs && !IsScriptsOwn(name))
        {
            request.values[name] = value;
        }
    }
    for (const Tunable& tunable : problem.tunables)
    {
        request.bounds[tunable.name] = {tunable.lower, tunable.upper};
    }
    const Time end = Seconds(job.refine ? m_options.refineSeconds : m_options.runSeconds);
    return std::make_unique<WatchedRun>(
        request,
        WatchedRun::Context{end, true, {}, m_monitor, trial.m_devices});
}

Outcome
OptimizerHelper::Probe(const Job& job, const TuningProblem& problem) const
{
    const RunScope scope;
    Simulator::ScheduleNow([] { Fail(LEAVE_THE_RUN); }); // such a run might never end
    const Trial trial = Build(job);
    const bool replays = m_options.refineSeconds > 0;
    Require(!replays || !trial.m_cost, "replay cannot work out a cost that the script returns");
    Require(trial.m_cost || !problem.cost.Describe().empty(),
            "there is nothing to minimize: the problem's cost is empty and the set-up gives none");
    Outcome outcome;
    scope.CheckRandomNumbers(job, outcome);
    outcome.report = Watch(trial, job, problem, false)->GetMonitor()->GetReport();
    Require(!replays || CostTerms::FindSource(problem, outcome.report) == SlopeSource::IPA,
            "the finish by replay works only for costs and goals on loss and backlog");
    for (const Tunable& tunable : problem.tunables)
    {
        Require(!replays || FindParameter(outcome.report, tunable.name),
                Concat("replay cannot change '", tunable.name, "'"));
        if (!IsScriptsOwn(tunable.name))
        {
            AddToReport(tunable, outcome.report);
        }
    }
    return outcome;
}

Outcome
OptimizerHelper::Carry(const Job& job, const TuningProblem& problem) const
{
    const RunScope scope;
    const Trial trial = Build(job);
    const std::unique_ptr<WatchedRun> run = Watch(trial, job, problem, true);
    const double length = job.refine ? m_options.refineSeconds : m_options.runSeconds;
    Simulator::Stop(Seconds(length));
    Simulator::Run();

    Outcome outcome = run->Finish().outcome;
    scope.CheckRandomNumbers(job, outcome);
    std::vector<Warning>& warnings = outcome.report.warnings;
    if (Simulator::Now() < Seconds(length))
    {
        // The time before a deadlock looks healthy, so a cost over it would favour deadlocks.
        for (const Warning& warning : warnings)
        {
            Require(warning.code != code::PAUSE_DEADLOCK, warning.message);
        }
        Require(outcome.report.duration > 0,
                "the script stopped the run before its warm-up was over");
        warnings.push_back({code::STOPPED_EARLY,
                            "",
                            Concat("the script stopped a run after ", outcome.seconds, " of ") +
                                Concat(length, " s, and it counts with its cost until then; ") +
                                "remove its Simulator::Stop(), or shorten the runs"});
    }
    if (trial.m_cost)
    {
        outcome.ownCost = trial.m_cost(outcome.report);
    }
    for (const auto& [label, output] : trial.m_outputs)
    {
        outcome.outputs[label] = output(outcome.report);
    }
    if (job.refine)
    {
        const Replay replay(run->GetMonitor()->GetRecording());
        outcome.refined = FindIntegerOptimum(problem, job.values, [&replay](const auto& point) {
            return replay.Run(point);
        });
        const std::vector<Warning> doubts = replay.Run(outcome.refined).warnings;
        warnings.insert(warnings.end(), doubts.begin(), doubts.end());
    }
    return outcome;
}

Outcome
OptimizerHelper::Simulate(const Job& job) const
{
    CheckReady();
    return Carry({job.values, job.run, false, job.dither}, {});
}

StudyResult
OptimizerHelper::Run(const TuningProblem& problem) const
{
    CheckReady();
    problem.Check();
    Require(m_options.refineSeconds == 0 || m_options.refineSeconds > m_warmUp,
            "the recorded run must be longer than the warm-up");
    StudyOptions options = m_options;
    options.seed = RngSeedManager::GetRun();
    if (m_settings.progress)
    {
        ShowProgress(options);
    }

    const double timeout = m_settings.timeout.GetSeconds();
    ForkExecutor prober([&](const Job& job) { return Probe(job, problem); }, 1, timeout);
    const Job start{FindStart(problem), RngSeedManager::GetRun()};
    const Outcome probed = prober.ExecuteAll({start})[0];
    Require(probed.error.empty(), "while checking the set-up: ", probed.error);
    SeedCheck(prober).Repeat(start, probed);

    const TuningProblem bound = BindProblem(problem, probed.report);
    const Optimizer optimizer(bound, options);
    const std::string study = optimizer.Describe() + Concat("warm-up ", m_warmUp, " s\n") +
                              Concat("seed ", RngSeedManager::GetSeed(), "\n");

    const auto carry = [&, program = GetProgramChecksum()](const Job& job) {
        Outcome outcome = Carry(job, bound);
        outcome.outputs[PROGRAM_CHECKSUM] = program;
        return outcome;
    };
    ForkExecutor here(carry, m_settings.workers, timeout);
    Workers workers(m_settings, study, here);
    SeedCheck checked(workers);
    return optimizer.Run(checked);
}

std::vector<Estimate>
OptimizerHelper::Sweep(const TuningProblem& problem,
                       const std::vector<ParameterValues>& points,
                       uint32_t replications) const
{
    CheckReady();
    ForkExecutor workers([&](const Job& job) { return Carry(job, problem); },
                         m_settings.workers,
                         m_settings.timeout.GetSeconds());
    const std::vector<Job> jobs = PlanSweep(problem, points, replications);
    std::vector<double> costs(jobs.size());
    std::vector<Warning> warnings;
    Audit audit;
    SeedCheck(workers).Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
        const auto fail = [&](const std::string& error) {
            Fail("in the sweep, ", DescribeFailure({jobs[j], error}));
        };
        if (!outcome.error.empty())
        {
            fail(outcome.error);
        }
        Require(outcome.ownCost || !problem.cost.Describe().empty(),
                "there is nothing to sweep: the problem's cost is empty and the set-up gives none");
        costs[j] = EvaluateCriteria(problem, outcome, jobs[j].values)[0];
        if (!std::isfinite(costs[j]))
        {
            fail("its cost is not a finite number");
        }
        // The points share their random numbers, so only one can serve as a sample of runs.
        const bool isLast = j / replications + 1 == points.size();
        audit.Add(outcome, isLast ? Audit::Stage::NEAR : Audit::Stage::FAR);
        AdoptWarnings(outcome.report, warnings);
        WarnOfUnfinishedFlows(problem, outcome.report, warnings);
    });
    MergeWarnings(audit.GetWarnings(), warnings);
    for (const Warning& warning : warnings)
    {
        if (m_options.notify)
        {
            m_options.notify(warning);
        }
        else
        {
            std::cerr << warning << '\n';
        }
    }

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
