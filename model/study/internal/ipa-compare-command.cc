/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "ipa-compared-cases.h"
#include "ipa-program-runs.h"
#include "ipa-size-study.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <algorithm>
#include <functional>
#include <iostream>
#include <set>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_CASES = 200;
constexpr uint32_t MOST_REPEATS = 10000;
constexpr std::size_t TRIAL_REPEATS = 2; //!< A case gets no more runs if all of these fail

/// Add one --each, which multiplies the cases.
void
AddFactor(const std::pair<std::string, std::string>& typed, ComparedCases& compared)
{
    const std::vector<std::string> texts = SplitList(typed.second);
    const std::set<std::string> distinct(texts.begin(), texts.end());
    Require(!texts.empty() && distinct.count("") == 0, Quote(typed.first), " lacks a value");
    Require(distinct.size() == texts.size(), Quote(typed.first), " has a value twice");
    Require(compared.cases.size() * texts.size() <= MOST_CASES,
            "that makes at least ",
            compared.cases.size() * texts.size(),
            " cases, and the limit is ",
            MOST_CASES);
    for (const ComparedCase& one : std::exchange(compared.cases, {}))
    {
        for (const std::string& text : texts)
        {
            compared.cases.emplace_back(one).texts.emplace_back(typed.first, text);
            compared.cases.back().values.insert(ProgramRuns::Choose(typed.first, text));
        }
    }
}

/// A disc or TCP that we do not know is the program's own, or misspelt. One run shows which.
void
TryUnknownTypes(ProgramRuns& runs, const std::vector<ComparedCase>& cases)
{
    std::set<std::string> tried;
    for (const ComparedCase& one : cases)
    {
        for (const auto& [name, text] : one.texts)
        {
            if (IsSwap(name) && !IsKnownType(name, text) && tried.insert(text).second)
            {
                runs.RunFirst(false, one.values);
            }
        }
    }
}

/// @return the number of each case's first run, which takes one run with the program's own number
uint64_t
FindFirstRunNumber(ProgramRuns& runs, std::vector<ComparedCase>& cases)
{
    for (ComparedCase& one : cases)
    {
        try
        {
            // Each number of the program's own has a block of a million. Sizing uses the start of
            // it, and runs that have chosen a size would flatter it.
            return runs.RunFirst(false, one.values).run * 1000000 + 500000;
        }
        catch (const Error& error)
        {
            one.failures.emplace_back(error.what());
        }
    }
    Fail(cases[0].failures[0]);
}

/// Size a case's bottlenecks, and add the answers to its values.
void
SizeCase(ProgramRuns& runs, SizeOptions options, ComparedCase& one)
{
    options.base = one.values;
    SizeResult result;
    try
    {
        result = StudySizes(runs, options);
    }
    catch (const Error& error)
    {
        one.failures.push_back(Concat("while sizing, ", error.what()));
        return;
    }
    if (!result.isComplete)
    {
        throw Interrupted();
    }
    for (const auto& [name, value] : result.GetValues())
    {
        for (const auto& given : options.base)
        {
            const std::string factor = SplitChoice(given.first)->first;
            Require(factor != name && factor != name.substr(name.rfind(':') + 1),
                    "--size would overrule " + given.first + "; leave one of them out");
        }
        one.values[name] = value;
    }
    std::vector<std::string> sizes;
    for (const SizeAnswer& answer : result.answers)
    {
        const Parameter& setting = answer.setting.GetParameter();
        const std::string outcome = Concat(" (", NameOutcome(answer.outcome), ')');
        sizes.push_back(setting.name + '=' + TypeAmount(answer.GetRecommended(), setting.unit) +
                        (answer.outcome == SizeOutcome::CHANGE ? "" : outcome));
        if (answer.outcome == SizeOutcome::UNDECIDED)
        {
            const char* text = "Sizing was undecided, so the case may do better at another size.";
            AddWarning({code::FEW_RUNS, "", text}, one.warnings);
        }
    }
    one.sizes = sizes.empty() ? "nothing" : ListNames(sizes, 2);
    one.answers = AnswersToJson(result);
    MergeWarnings(result.warnings, one.warnings);
}

/// Give each case its runs, with the same run numbers; the first may take a series.
/// @param most the most runs of the whole study, of which choices such as 0.5bdp take some
void
RepeatCases(ProgramRuns& runs,
            std::vector<ComparedCase>& cases,
            uint64_t first,
            uint64_t most,
            bool takesSeries)
{
    const std::size_t repeats = cases[0].runs.size();
    const std::size_t trials = std::min(TRIAL_REPEATS, repeats);
    runs.Expect(runs.GetRuns() + repeats * cases.size());
    for (const bool isTrial : {true, false})
    {
        std::vector<Job> jobs;
        std::vector<ComparedCase*> owners;
        const uint64_t left = (most - std::min(most, runs.GetRuns())) / cases.size();
        const uint64_t end = isTrial ? trials : std::min<uint64_t>(repeats, trials + left);
        for (uint64_t i = isTrial ? 0 : trials; i < end; ++i)
        {
            for (ComparedCase& one : cases)
            {
                if (isTrial ? one.failures.empty() : one.CountRuns() > 0)
                {
                    jobs.push_back({one.values, first + i});
                    owners.push_back(&one);
                    if (takesSeries && i == 0)
                    {
                        jobs.back().values[WITH_SERIES] = 1;
                    }
                }
            }
        }
        runs.Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
            if (!outcome.error.empty() && owners[j]->failures.empty()) // perhaps a slip to mend now
            {
                runs.ClearProgress();
                std::cerr << owners[j]->Name() << " has failed: " << Printable(outcome.error)
                          << '\n';
            }
            owners[j]->Add(jobs[j].run - first, outcome);
        });
    }
}

/// @return the runs that were compared, for --runsCsv
Table
TabulateRuns(const std::vector<ComparedCase>& cases, uint64_t first)
{
    Table runs;
    for (const ComparedCase& one : cases)
    {
        for (std::size_t i = 0; i < one.runs.size(); ++i)
        {
            if (one.runs[i])
            {
                AddRunRows({one.values, first + i}, *one.runs[i], runs);
            }
        }
    }
    return runs;
}

/// Write the series and the figures.
void
PublishFigures(const Program& program, const ComparedCases& compared, const std::string& seriesPath)
{
    program.Publish(PlotGoodputAndDelay(compared), "compare");
    for (std::size_t i = 0; i < compared.cases[0].texts.size(); ++i)
    {
        if (const std::vector<Plot> panels = PlotAgainstFactor(compared, i); !panels.empty())
        {
            program.PublishPanels(panels,
                                  "compare-" + ToFileName(compared.cases[0].texts[i].first));
        }
    }
    std::vector<TimeSeries> series;
    for (const ComparedCase& one : compared.cases)
    {
        if (one.runs[0] && one.runs[0]->error.empty())
        {
            series.emplace_back(one.runs[0]->series).values = one.texts;
        }
    }
    program.PublishSeries(series, seriesPath);
}

} // namespace

int
RunCompareCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program(
        "ipa-study",
        "ipa-study compare --each=NAME=A,B,... [FLAGS] -- PROGRAM [ARGUMENTS]\n"
        "Runs every combination of the values, with the same run numbers, and says which "
        "of these cases\ndiffer clearly. There may be up to 200 cases.");
    std::vector<std::string> each;
    uint32_t repeats = 10;
    bool sizes = false;
    std::string seriesPath;
    program.AddRepeatedFlag("each",
                            "NAME=A,B,..., as in disc=Fifo,CoDel, tcp=Cubic,Bbr, limit=0.5bdp,1bdp "
                            "or --flows=1,4; may be repeated",
                            each);
    program.AddFlag("repeats", "The runs of each case, unless only --runs is given", repeats);
    program.AddFlag("size", "Size each case's bottlenecks first, as ipa-study size does", sizes);
    program.AddOutputFlag("series", SERIES_HELP, seriesPath);
    flags.AddTo(program);
    flags.AddRunFlagsTo(program);

    return program.Run(argc, argv, [&] {
        Require(!each.empty(), "name the cases, as in --each=disc=Fifo,CoDel");
        Require(repeats > 0 && repeats <= MOST_REPEATS, "--repeats: give 1 to ", MOST_REPEATS);
        ComparedCases compared;
        std::vector<ComparedCase>& cases = compared.cases;
        std::set<std::string> names;
        cases.resize(1);
        cases[0].values = ProgramRuns::ChooseAll(flags.set, &names);
        for (const std::string& text : each)
        {
            Blame("--each", [&] { AddFactor(ParseChoice(text, names), compared); });
        }
        SizeOptions options;
        if (flags.runs > 0)
        {
            const auto share = static_cast<uint32_t>((flags.runs - 1) / cases.size());
            const uint32_t most = sizes ? std::min(repeats, share / 3) : MOST_REPEATS;
            repeats = program.IsSet("repeats") ? repeats : std::max(1U, std::min(share, most));
            const uint32_t least = repeats + (sizes ? 1 : 0);
            Require(share >= least, "--runs: these cases need at least ", 1 + least * cases.size());
        }
        for (ComparedCase& one : cases)
        {
            one.runs.resize(repeats);
            one.measures.resize(repeats);
        }

        ProgramRuns runs(flags, program, {});
        Blame("--each", [&] { TryUnknownTypes(runs, cases); });
        const uint64_t first = FindFirstRunNumber(runs, cases);
        if (flags.runs > 0) // finding the bottlenecks may have taken some
        {
            const uint64_t left = flags.runs - std::min<uint64_t>(flags.runs, runs.GetRuns());
            options.runs = std::max<uint64_t>(left / cases.size(), repeats + 1) - repeats;
        }
        try
        {
            for (ComparedCase& one : cases)
            {
                if (sizes && one.failures.empty())
                {
                    SizeCase(runs, options, one);
                }
            }
            RepeatCases(runs,
                        cases,
                        first,
                        flags.runs > 0 ? flags.runs : UINT32_MAX,
                        !seriesPath.empty());
        }
        catch (const Interrupted&)
        {
            compared.isComplete = false;
            compared.warnings.push_back(
                {code::INTERRUPTED,
                 "",
                 "The study was interrupted; this is what it knew by then."});
        }
        runs.ClearProgress();
        if (std::none_of(cases.begin(), cases.end(), std::mem_fn(&ComparedCase::CountRuns)))
        {
            Require(compared.isComplete, "interrupted before any case had a result");
            Fail("every case failed; ", cases[0].Name(), ": ", cases[0].failures.at(0));
        }
        compared.runs = runs.GetRuns();
        compared.simulatedSeconds = runs.GetSimulatedSeconds();
        compared.Conclude(runs.GetWarnings());

        PrintComparison(std::cout, compared);
        program.Write(program.GetJsonPath(), [&](const auto& path) {
            WriteFile(path, DumpJson(ToJson(compared), 1) + '\n');
        });
        program.Write(flags.csvPath,
                      [&](const auto& path) { WriteCsv(TabulateCases(compared), path); });
        program.Write(flags.runsCsvPath,
                      [&](const auto& path) { WriteCsv(TabulateRuns(cases, first), path); });
        PublishFigures(program, compared, seriesPath);
    });
}

} // namespace ns3::ipa
