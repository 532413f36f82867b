/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-script-runner.h"

#include "../../model/common/internal/ipa-warning-codes.h"
#include "../../model/optimize/internal/ipa-binding.h"
#include "../../model/ports/internal/ipa-parameter-access.h"
#include "../../model/report/internal/ipa-parameter-name.h"
#include "../../model/run/internal/ipa-job-dither.h"
#include "../../model/run/internal/ipa-run-checks.h"
#include "../../model/run/internal/ipa-seed-check.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-replay.h"
#include "ns3/names.h"
#include "ns3/node-list.h"
#include "ns3/pointer.h"
#include "ns3/random-variable-stream.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <iterator>

namespace ns3::ipa
{

namespace
{

constexpr const char* LEAVE_THE_RUN = "the set-up must build a network, and leave Simulator::Run() "
                                      "and Simulator::Destroy() to the optimizer";

bool
IsScriptsOwn(const std::string& name)
{
    return ParameterName::Parse(name).kind == ParameterKind::SCRIPT;
}

bool
MeasuresFlows(const Ptr<Monitor>& monitor)
{
    BooleanValue flows;
    monitor->GetAttribute("Flows", flows);
    return flows.Get();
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

} // namespace

Trial
ScriptRunner::Build(const Job& job) const
{
    RngSeedManager::SetRun(job.run);
    ReseedDefaults();
    Trial trial;
    trial.m_values = job.values;
    setUp(trial);
    Require(Simulator::Now().IsZero() && NodeList::GetNNodes() > 0, LEAVE_THE_RUN);
    for (const auto& [name, value] : job.values)
    {
        Require(!IsScriptsOwn(name) || trial.m_read.count(name) > 0,
                Concat("no parameter '", name, "': it is neither QUEUE:KIND nor a Config path, "),
                "and the set-up does not read it with Trial::Get()");
    }
    return trial;
}

Ptr<Monitor>
ScriptRunner::Watch(const Trial& trial, bool record) const
{
    const auto isRate = [](const auto& entry) {
        return ParameterName::Parse(entry.first).kind == ParameterKind::RATE;
    };
    MonitorHelper helper = monitorHelper;
    helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(warmUp)));
    helper.SetMonitorAttribute("Record", BooleanValue(record));
    helper.SetMonitorAttribute(
        "RateGradients",
        BooleanValue(std::any_of(trial.m_values.begin(), trial.m_values.end(), isRate)));
    return trial.m_devices ? helper.Install(*trial.m_devices) : helper.InstallAll();
}

Outcome
ScriptRunner::Probe(const TuningProblem& problem, const Job& job) const
{
    const RunScope scope;
    Simulator::ScheduleNow([] { Fail(LEAVE_THE_RUN); }); // such a run might never end
    const Trial trial = Build(job);
    const bool replays = refineSeconds > 0;
    Require(!replays || !trial.m_cost, "replay cannot work out a cost that the script returns");
    Require(trial.m_cost || !problem.cost.Describe().empty(),
            "there is nothing to minimize: the problem's cost is empty and the set-up gives none");
    Outcome outcome;
    scope.CheckRandomNumbers(job, outcome);
    outcome.report = Watch(trial, false)->GetReport();
    Require(!replays || NeedsOnlyLossAndBacklog(problem, outcome.report),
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
ScriptRunner::Carry(const Job& job, const TuningProblem* problem) const
{
    Outcome outcome;
    const RunScope scope;
    const Trial trial = Build(job);
    ParameterValues values;
    std::copy_if(job.values.begin(),
                 job.values.end(),
                 std::inserter(values, values.end()),
                 [](const auto& entry) { return !IsScriptsOwn(entry.first); });
    SetParameters(values);
    const Ptr<Monitor> monitor = Watch(trial, job.refine);
    const double length = job.refine ? refineSeconds : runSeconds;
    ScheduleCheckpoints(monitor, Seconds(warmUp), Seconds(length), outcome.checkpoints);
    JobDither dither(job,
                     problem ? problem->tunables : std::vector<Tunable>(),
                     Seconds(warmUp),
                     Seconds(length),
                     MeasuresFlows(monitor));
    Simulator::Stop(Seconds(length));
    Simulator::Run();

    scope.CheckRandomNumbers(job, outcome);
    outcome.seconds = Simulator::Now().GetSeconds();
    outcome.report = monitor->GetReport();
    dither.Finish(outcome.report);
    std::vector<Warning>& warnings = outcome.report.warnings;
    AddPortWarnings(warnings);
    if (Simulator::Now() < Seconds(length))
    {
        // The time before a deadlock looks healthy, so a cost over it would favour deadlocks.
        for (const Warning& warning : warnings)
        {
            Require(warning.code != code::PAUSE_DEADLOCK, warning.message);
        }
        Require(outcome.report.duration > 0,
                "the script stopped the run before its warm-up was over");
        outcome.checkpoints.clear();
        warnings.push_back({code::STOPPED_EARLY,
                            "",
                            Concat("the script stopped a run after ", outcome.seconds, " of ") +
                                Concat(length, " s, and it counts with its cost until then; ") +
                                "remove its Simulator::Stop(), or shorten the runs"});
    }
    AddTunableWarnings(values, warnings);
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
        const Replay replay(monitor->GetRecording());
        outcome.refined = FindIntegerOptimum(*problem, job.values, [&replay](const auto& point) {
            return replay.Run(point);
        });
        const std::vector<Warning> doubts = replay.Run(outcome.refined).warnings;
        warnings.insert(warnings.end(), doubts.begin(), doubts.end());
    }
    return outcome;
}

} // namespace ns3::ipa
