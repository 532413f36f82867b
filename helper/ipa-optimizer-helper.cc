/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-optimizer-helper.h"

#include "../model/optimize/internal/ipa-binding.h"
#include "../model/optimize/internal/ipa-sweep.h"
#include "../model/run/internal/ipa-seed-check.h"
#include "../model/run/internal/ipa-workers.h"
#include "internal/ipa-flag-values.h"
#include "internal/ipa-script-runner.h"
#include "ipa-program.h"

#include "ns3/boolean.h"
#include "ns3/command-line.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/node-list.h"
#include "ns3/rng-seed-manager.h"

#include <iostream>

namespace ns3::ipa
{

namespace
{

void
RequireNoNetwork()
{
    Require(NodeList::GetNNodes() == 0,
            "nodes exist already, and every run would inherit them; create them in the set-up");
}

/// Build the network in another process, without running it. @return its report
Report
Probe(const ScriptRunner& runner, const TuningProblem& problem, Time timeout)
{
    ForkExecutor prober([&](const Job& job) { return runner.Probe(problem, job); },
                        1,
                        timeout.GetSeconds());
    const Job job{FindStart(problem), RngSeedManager::GetRun()};
    const Outcome outcome = prober.ExecuteAll({job})[0];
    Require(outcome.error.empty(), "while checking the set-up: ", outcome.error);
    SeedCheck(prober).Repeat(job, outcome);
    return outcome.report;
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
    m_monitorHelper.SetMonitorAttribute(name, value);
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
    ListFlags(m_settings, [&program](const char* name, const char* help, auto& value) {
        program.AddFlag(name, help, value);
    });
}

ScriptRunner
OptimizerHelper::GetRunner(const TuningProblem& problem) const
{
    RequireNoNetwork();
    Require(m_warmUp < m_options.runSeconds, "a run must be longer than its warm-up");
    MonitorHelper monitorHelper = m_monitorHelper;
    if (problem.NeedsFlows())
    {
        monitorHelper.SetMonitorAttribute("Flows", BooleanValue(true));
    }
    return {m_setUp, monitorHelper, m_warmUp, m_options.runSeconds, m_options.refineSeconds};
}

Outcome
OptimizerHelper::Simulate(const Job& job) const
{
    return GetRunner({}).Carry({job.values, job.run, false, job.dither}, nullptr);
}

StudyResult
OptimizerHelper::Run(const TuningProblem& problem) const
{
    const ScriptRunner runner = GetRunner(problem);
    problem.Check();
    Require(m_options.refineSeconds == 0 || m_options.refineSeconds > m_warmUp,
            "the recorded run must be longer than the warm-up");
    StudyOptions options = m_options;
    options.seed = RngSeedManager::GetRun();
    if (m_settings.progress)
    {
        ShowProgress(options);
    }

    const TuningProblem bound = BindProblem(problem, Probe(runner, problem, m_settings.timeout));
    const Optimizer optimizer(bound, options);
    const std::string study = optimizer.Describe() + Concat("warm-up ", m_warmUp, " s\n") +
                              Concat("seed ", RngSeedManager::GetSeed(), "\n");

    Workers workers(m_settings, study, [&](const Job& job) { return runner.Carry(job, &bound); });
    SeedCheck checked(workers);
    return optimizer.Run(checked);
}

std::vector<Estimate>
OptimizerHelper::Sweep(const TuningProblem& problem,
                       const std::vector<ParameterValues>& points,
                       uint32_t replications) const
{
    const ScriptRunner runner = GetRunner(problem);
    ForkExecutor workers([&runner](const Job& job) { return runner.Carry(job, nullptr); },
                         m_settings.workers,
                         m_settings.timeout.GetSeconds());
    SeedCheck checked(workers);
    const auto [costs, warnings] =
        SweepPoints(problem, points, replications, RngSeedManager::GetRun(), checked);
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
    return costs;
}

} // namespace ns3::ipa
