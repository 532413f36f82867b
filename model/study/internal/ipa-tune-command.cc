/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../optimize/internal/ipa-binding.h"
#include "ipa-program-runs.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-study-io.h"

#include <algorithm>
#include <cmath>
#include <iostream>

namespace ns3::ipa
{

namespace
{

constexpr uint32_t RUNS = 40;             //!< The default budget, with
constexpr uint32_t RUNS_PER_TUNABLE = 20; //!< this many more for each of the first few tunables
constexpr std::size_t FEW_TUNABLES = 8;

/// What the user has typed for the problem.
struct TuneFlags
{
    std::vector<std::string> vary;     //!< --vary
    std::vector<std::string> minimize; //!< --minimize
    std::vector<std::string> maximize; //!< --maximize
    std::vector<std::string> goals;    //!< --goal
};

/// @return the problem without its tunables; the needs receive the rest
TuningProblem
ReadProblem(const TuneFlags& flags, ProgramRuns::Needs& needs)
{
    Require(!flags.vary.empty(), "say what to tune, as in --vary=0/1:limit=5p..200p");
    Require(!flags.minimize.empty() || !flags.maximize.empty(),
            "say what is good, as in --minimize=delay or --maximize=goodput");
    TuningProblem problem;
    const auto read = [&needs](const char* flag, const auto& texts, const auto& use) {
        for (const std::string& text : texts)
        {
            Blame(flag, [&] { use(text); });
            needs.study += Concat(flag, ' ', Printable(text), '\n');
        }
    };
    const auto note = [&needs](TypedMeasure measure) {
        if (!measure.label.empty())
        {
            needs.labels.push_back(measure.label);
        }
        return measure;
    };
    read("--vary", flags.vary, [&](const std::string& text) {
        needs.varied.push_back(ParseVaried(text));
        Require(needs.varied.back().lower.has_value(), Quote(text), " needs a range LOW..HIGH");
    });
    read("--minimize", flags.minimize, [&](const std::string& text) {
        const TypedMeasure term = note(ParseTerm(text));
        problem.cost.Add(term.cost, term.number);
    });
    read("--maximize", flags.maximize, [&](const std::string& text) {
        const TypedMeasure term = note(ParseTerm(text));
        problem.cost.Add(term.cost, -term.number);
    });
    read("--goal", flags.goals, [&](const std::string& text) {
        const TypedMeasure goal = note(ParseGoal(text));
        goal.atLeast ? problem.AddGoalAtLeast(goal.cost, goal.number)
                     : problem.AddGoalAtMost(goal.cost, goal.number);
    });
    needs.flows = problem.NeedsFlows();
    needs.gradients = !std::all_of(needs.varied.begin(),
                                   needs.varied.end(),
                                   [](const Varied& varied) { return IsFlagName(varied.name); });
    needs.ports =
        needs.gradients ||
        needs.labels.size() < flags.minimize.size() + flags.maximize.size() + flags.goals.size();
    return problem;
}

/// Add the tunables, each starting from the program's own value or the bound nearest to it.
void
AddTunables(const std::vector<Varied>& all, const RunReply& first, TuningProblem& problem)
{
    for (const Varied& varied : all)
    {
        const Parameter& own = first.lookUps.at(varied.name);
        Tunable& tunable = problem.Tune(own.name, *varied.lower, *varied.upper);
        tunable.unit = own.unit;
        tunable.integer =
            IsFlagName(own.name) ? varied.IsWhole(own.value) : UnitOf(own.unit).isWhole;
        if (std::isfinite(own.value))
        {
            tunable.start = std::clamp(own.value, tunable.lower, tunable.upper);
        }
    }
}

/// @return the iterations of a study, with a column for each tunable
Table
ListHistory(const StudyResult& result)
{
    Table table({"simulatedSeconds", "cost"});
    for (const Tunable& tunable : result.tunables)
    {
        table.columns.push_back(tunable.name);
    }
    for (const Iteration& iteration : result.history)
    {
        std::vector<Cell> row = {iteration.simulatedSeconds, iteration.cost};
        for (const Tunable& tunable : result.tunables)
        {
            row.emplace_back(iteration.values.at(tunable.name));
        }
        table.AddRow(row);
    }
    return table;
}

} // namespace

int
RunTuneCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program(
        "ipa-study",
        "ipa-study tune --vary=NAME=LOW..HIGH --minimize=TERM [FLAGS] -- PROGRAM [ARGUMENTS]\n"
        "Searches for the settings with the least cost. Each of the first four flags may be "
        "repeated.\nA MEASURE is loss, lossRatio, backlog, utilization, goodput, delay, p99Delay, "
        "fct, p99Fct,\nmaxFct, minGoodput, fairness, flowLoss, jitter, or output:LABEL for the "
        "number that the program\nprints after LABEL. Add @0/1 for one port, or @tcp, @udp or "
        "@udp:9 for those flows.");
    TuneFlags typed;
    program.AddRepeatedFlag("vary",
                            "NAME=LOW..HIGH, as in 0/1:Target=1ms..50ms or --queueSize=5..200",
                            typed.vary);
    program.AddRepeatedFlag("minimize",
                            "A term of the cost: [WEIGHT*]MEASURE[@PORT]",
                            typed.minimize);
    program.AddRepeatedFlag("maximize", "A term that is subtracted from the cost", typed.maximize);
    program.AddRepeatedFlag("goal", "MEASURE[@PORT]<=VALUE, or with >=", typed.goals);
    flags.AddTo(program);
    flags.AddRunFlagsTo(program);

    return program.Run(argc, argv, [&] {
        ProgramRuns::Needs needs;
        TuningProblem problem = ReadProblem(typed, needs);
        const uint64_t budget =
            flags.runs > 0 ? flags.runs
                           : RUNS + RUNS_PER_TUNABLE * std::min(needs.varied.size(), FEW_TUNABLES);
        Require(budget > 1, "--runs: one run is not enough to tune");
        needs.table = !flags.runsCsvPath.empty();
        needs.flows |= needs.table;
        ProgramRuns runs(flags, program, needs);
        const RunReply first = runs.RunFirst(false);
        Blame("--vary", [&] { AddTunables(needs.varied, first, problem); });
        problem = BindProblem(problem, first.outcome.report);

        StudyOptions options;
        options.runs = budget - 1;
        options.seed = first.run;
        if (flags.settings.progress)
        {
            options.progress = [&runs](const Iteration&) { runs.ClearProgress(); };
            ShowProgress(options);
        }
        // Flags never have gradients, so it is no news that the search does without them.
        const auto isNoNews = [&needs](const Warning& warning) {
            return !needs.gradients && warning.code == code::NO_GRADIENT;
        };
        options.notify = [&isNoNews, show = options.notify](const Warning& warning) {
            if (show && !isNoNews(warning))
            {
                show(warning);
            }
        };
        runs.Expect(budget);
        StudyResult result = Optimizer(problem, options).Run(runs);
        runs.ClearProgress();
        result.runs = runs.GetRuns();
        result.simulatedSeconds = runs.GetSimulatedSeconds();
        std::vector<Warning>& warnings = result.warnings;
        warnings.erase(std::remove_if(warnings.begin(), warnings.end(), isNoNews), warnings.end());
        // Shifted starts make runs differ in their reports, but not always in their cost.
        if (result.cost.halfWidth <= 1e-9 * std::abs(result.cost.mean))
        {
            MergeWarnings({{code::IDENTICAL_RUNS,
                            "",
                            "all runs at the answer had the same cost, so it has no interval"}},
                          warnings);
        }
        MergeWarnings(runs.GetWarnings(), warnings);

        std::cout << '\n' << result;
        program.Write(program.GetJsonPath(), [&](const auto& path) { WriteJson(result, path); });
        program.Write(flags.runsCsvPath,
                      [&](const auto& path) { WriteCsv(runs.GetTable(), path); });
        program.Write(flags.csvPath,
                      [&](const auto& path) { WriteCsv(ListHistory(result), path); });
        program.Publish(PlotHistory(result), "history");
    });
}

} // namespace ns3::ipa
