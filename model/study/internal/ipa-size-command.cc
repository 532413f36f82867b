/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-interrupt.h"
#include "../../common/internal/ipa-parse.h"
#include "ipa-run-table.h"
#include "ipa-size-replay.h"
#include "ipa-size-review.h"
#include "ipa-size-runs.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-recording-file.h"

#include <algorithm>
#include <iostream>

namespace ns3::ipa
{

namespace
{

static_assert(SizeByRuns::FIRST_RUN == ProgramRuns::OWN_RUN);

/// @return whether the first run could be replayed under all values; if so, the result is filled
bool
TryReplay(const ProgramRuns& runs, const SizingPlan& plan, SizeResult& result)
{
    if (!std::filesystem::exists(runs.GetRecordingPath()))
    {
        return false;
    }
    SizeResult replayed = result;
    replayed.method = "replay";
    try
    {
        SizeByReplay(ReadRecording(runs.GetRecordingPath()), result.warmUp)
            .Run(plan.settings, replayed);
    }
    catch (const Error&)
    {
        return false;
    }
    catch (const Interrupted&)
    {
        replayed.isComplete = false;
    }
    result = replayed;
    return true;
}

} // namespace

int
RunSizeCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program("ipa-study",
                    "ipa-study size [FLAGS] -- PROGRAM [ARGUMENTS]\n"
                    "Recommends for each bottleneck the smallest buffer that keeps most of the "
                    "best goodput.\nThat takes one run for open-loop traffic, and by default at "
                    "most 24 otherwise, or 32 for\nseveral bottlenecks.");
    std::vector<std::string> vary;
    SizeResult result;
    result.keep = 0.98;
    bool replays = true;
    program.AddRepeatedFlag("vary",
                            "NAME or NAME=LOW..HIGH to size in place of what governs each "
                            "bottleneck, as in 0/1:Target=1ms..50ms or --queueSize=5..200; may be "
                            "repeated",
                            vary);
    program.AddFlag("keep", "The share of the best goodput to keep", result.keep);
    program.AddFlag("replay",
                    "Replay one run if there is no TCP; false for other sources that react to loss",
                    replays);
    flags.AddTo(program);
    flags.AddRunFlagsTo(program);

    return program.Run(argc, argv, [&] {
        Require(result.keep > 0 && result.keep <= 1, "--keep: give a share above 0 and up to 1");
        ProgramRuns::Needs needs;
        for (const std::string& text : vary)
        {
            needs.varied.push_back(Blame("--vary", [&] { return ParseVaried(text); }));
            Require(needs.varied.back().lower || !IsFlagName(text),
                    Concat("--vary: a flag needs a range, as in ", Quote(text + "=5..200")));
            needs.study += Concat("vary ", Printable(text), '\n');
        }
        ProgramRuns runs(flags, program, needs);
        RunTable made;
        made.Follow(runs, flags);
        const RunReply first = runs.RunFirst(true);
        const SizingPlan plan = PlanSizing(first, needs.varied);
        result.nothingToSize = plan.nothingToSize;
        result.warnings = plan.warnings;
        result.warmUp = flags.warmUp.GetSeconds();
        if (!plan.settings.empty() && !(replays && TryReplay(runs, plan, result)))
        {
            SizeByRuns study(first, plan.settings, flags.runs);
            runs.Expect(study.GetBudget());
            result.method = "runs";
            study.Run(runs, result);
            runs.ClearProgress();
        }
        result.runs = runs.GetRuns();
        result.simulatedSeconds = runs.GetSimulatedSeconds();
        ReviewAnswers(result);
        MergeWarnings(first.outcome.report.warnings, result.warnings);
        MergeWarnings(runs.GetWarnings(), result.warnings);

        PrintSizeResult(std::cout, result);
        if (!program.GetJsonPath().empty())
        {
            WriteSizeJson(result, program.GetJsonPath());
        }
        program.Write(flags.runsCsvPath, [&](const auto& path) { WriteCsv(made.table, path); });
        if (!flags.csvPath.empty())
        {
            WriteCsv(ListCurvePoints(result), flags.csvPath);
        }
        for (const SizeAnswer& answer : result.answers)
        {
            program.PublishPanels(PlotSizeAnswer(answer),
                                  ToFileName(answer.curve.GetSetting().parameter.name));
        }
    });
}

} // namespace ns3::ipa
