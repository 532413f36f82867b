/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-interrupt.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-run-table.h"
#include "ipa-study-text.h"
#include "ipa-user-program.h"

#include "ns3/ipa-error.h"

#include <iostream>

namespace ns3::ipa
{

namespace
{

/// Add one NAME=VALUE of --set to the request, or to the program's flags.
void
AddSetting(const std::string& text, RunRequest& request, UserProgram::Flags& flags)
{
    const std::size_t equals = IsFlagName(text) ? text.find('=') : text.rfind('=');
    Require(equals != std::string::npos, Quote(text), " is not NAME=VALUE, as in 0/1:limit=20p");
    const std::string name = text.substr(0, equals);
    Require(flags.count(name) + request.values.count(name) == 0, Quote(name), " is set twice");
    if (IsFlagName(name))
    {
        flags[name] = text.substr(equals + 1);
        return;
    }
    const Amount amount = ParseAmount(text.substr(equals + 1));
    request.values[name] = amount.value;
    request.units[name] = amount.unit;
}

} // namespace

int
RunMeasureCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program("ipa-study",
                    "ipa-study measure [FLAGS] -- PROGRAM [ARGUMENTS]\n"
                    "Runs the program once, and reports where packets wait and are dropped.");
    std::vector<std::string> settings;
    program.AddRepeatedFlag("set",
                            "NAME=VALUE, as in 0/1:limit=20p or 0/1:Target=5ms; may be repeated",
                            settings);
    bool exact = false;
    program.AddFlag("exact", "Take all gradients from replay; for traffic without TCP", exact);
    std::vector<std::string> dither;
    program.AddRepeatedFlag("dither",
                            "Take gradients by varying these NAMEs during the run, which changes "
                            "it; alone, the setting that governs each congested port",
                            dither,
                            false);
    std::string seriesPath;
    program.AddOutputFlag("series", SERIES_HELP, seriesPath);
    flags.AddTo(program);
    program.AddFlag("timeout",
                    "Wall time after which the run is ended, as in 10min; 0 for none",
                    flags.settings.timeout);

    int programsStatus = 0;
    const int status = program.Run(argc, argv, [&] {
        RunRequest request = flags.MakeRequest(program);
        Require(!exact || dither.empty(), "--exact and --dither exclude each other");
        request.series = !seriesPath.empty();
        Require(!request.series || dither.empty(),
                "--series and --dither exclude each other, since dither changes the run");
        request.exact = exact;
        request.dithers = !dither.empty();
        for (const std::string& list : dither)
        {
            const std::vector<std::string> names = SplitList(list);
            request.dither.insert(request.dither.end(), names.begin(), names.end());
        }
        UserProgram::Flags usersFlags;
        for (const std::string& text : settings)
        {
            Blame("--set", [&] { AddSetting(text, request, usersFlags); });
        }
        UserProgram user(flags.words, flags.self);
        for (const auto& entry : usersFlags)
        {
            Blame("--set", [&] { user.ReadFlag(entry.first); });
        }

        UserProgram::Ending ending =
            user.RunInPlace(request, usersFlags, flags.settings.timeout.GetSeconds());
        Outcome& outcome = ending.reply.outcome;
        programsStatus =
            outcome.error.empty() || outcome.error == ending.failure ? ending.status : 0;
        Require(outcome.error.empty(), flags.words[0], ": ", outcome.error);
        std::vector<Warning>& warnings = outcome.report.warnings;
        const std::string length = ShowAmount(outcome.seconds, unit::SECONDS);
        if (GetInterrupt() != 0)
        {
            warnings.push_back(
                {code::INTERRUPTED, "", "The run was interrupted after " + length + "."});
        }
        else if (!ending.failure.empty())
        {
            warnings.push_back({code::PROGRAM_FAILED,
                                "",
                                Concat("This covers ", length, "; then ", ending.failure, ".")});
        }
        std::cout << '\n';
        PrintReport(std::cout, outcome.report, user.Describe(), flags.DescribeWindow());
        program.Write(program.GetJsonPath(),
                      [&](const auto& path) { WriteJson(outcome.report, path); });
        program.Write(flags.csvPath, [&](const auto& path) { WriteCsv(outcome.report, path); });
        program.Write(flags.runsCsvPath, [&](const auto& path) {
            Job job{{}, ProgramRuns::OWN_RUN};
            for (const std::string& text : settings)
            {
                job.values[text] = 0;
            }
            RunTable made;
            made.Add(job, outcome);
            WriteCsv(made.table, path);
        });
        program.PublishSeries({outcome.series}, seriesPath);
    });
    return programsStatus != 0 ? programsStatus : status;
}

} // namespace ns3::ipa
