/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-size-study.h"

#include "ns3/ipa-error.h"

#include <iostream>

namespace ns3::ipa
{

int
RunSizeCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program(
        "ipa-study",
        "ipa-study size [FLAGS] -- PROGRAM [ARGUMENTS]\n"
        "Finds for each bottleneck the smallest buffer that keeps most of the best "
        "goodput, and\nconfirms it. That takes 2 runs for traffic that ignores loss. "
        "Otherwise it takes about 10 if\nthe curve is smooth, and by default at most 100.");
    std::vector<std::string> vary;
    std::vector<std::string> goals;
    SizeOptions options;
    program.AddRepeatedFlag("vary",
                            "NAME or NAME=LOW..HIGH to size in place of what governs each "
                            "bottleneck, as in 0/1:Target=1ms..50ms or --queueSize=5..200; may be "
                            "repeated",
                            vary);
    program.AddFlag("keep", "The share of the best goodput to keep", *options.keep);
    program.AddRepeatedFlag("goal",
                            "MEASURE[@PORT]<=VALUE or >=, as in 'minGoodput>=1Mbps', to be met in "
                            "place of --keep, or beside it if that is given; may be repeated",
                            goals);
    program.AddFlag("replay", "Search by replaying one run if there is no TCP", options.replays);
    flags.AddTo(program);
    flags.AddRunFlagsTo(program);

    return program.Run(argc, argv, [&] {
        Require(options.keep > 0 && options.keep <= 1, "--keep: give a share above 0 and up to 1");
        ProgramRuns::Needs needs;
        for (const std::string& text : vary)
        {
            needs.varied.push_back(Blame("--vary", [&] { return ParseVaried(text); }));
            Require(needs.varied.back().lower || !IsFlagName(text),
                    Concat("--vary: a flag needs a range, as in ", Quote(text + "=5..200")));
            needs.study += Concat("vary ", Printable(text), '\n');
        }
        for (const std::string& text : goals)
        {
            options.goals.push_back(Blame("--goal", [&] { return ParseGoal(text); }));
            if (const std::string& label = options.goals.back().label; !label.empty())
            {
                needs.labels.push_back(label);
                needs.study += Concat("output ", Printable(label), '\n');
            }
        }
        options.keep = goals.empty() || program.IsSet("keep") ? options.keep : std::nullopt;
        options.varied = needs.varied;
        options.runs = flags.runs;

        ProgramRuns runs(flags, program, needs);
        Table made;
        if (!flags.runsCsvPath.empty())
        {
            runs.Observe([&](const Job& job, const Outcome& run) { AddRunRows(job, run, made); });
        }
        SizeResult result = StudySizes(runs, options);
        MergeWarnings(runs.GetWarnings(), result.warnings);
        PrintSizeResult(std::cout, result);
        program.Write(program.GetJsonPath(),
                      [&](const auto& path) { WriteSizeJson(result, path); });
        program.Write(flags.csvPath,
                      [&](const auto& path) { WriteCsv(ListCurvePoints(result), path); });
        program.Write(flags.runsCsvPath, [&](const auto& path) { WriteCsv(made, path); });
        for (const SizeAnswer& answer : result.answers)
        {
            if (answer.curve.size() > 1)
            {
                program.PublishPanels(PlotSizeAnswer(answer),
                                      ToFileName(answer.setting.GetParameter().name));
            }
        }
    });
}

} // namespace ns3::ipa
