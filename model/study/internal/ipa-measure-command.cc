/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-study-flags.h"
#include "ipa-user-program.h"

#include "ns3/ipa-error.h"

#include <iostream>

namespace ns3::ipa
{

namespace
{

/// @return the request's choices, resolved by a run that the user does not see
Choices
ResolveByPlainRun(UserProgram& user, const RunRequest& typed, double timeout)
{
    RunRequest plain = typed;
    plain.gradients = plain.exact = plain.dithers = false;
    for (const auto& entry : typed.choices)
    {
        if (!ShapesPlainRun(entry.first))
        {
            plain.choices.erase(entry.first);
        }
    }
    Outcome outcome;
    user.RunApart({plain}, 1, timeout, false, [&outcome](std::size_t, const auto& ending) {
        outcome = ending.reply.outcome;
    });
    Require(outcome.error.empty(), user.Describe(), ": ", outcome.error);
    const Choices choices =
        Blame("--set", [&] { return ResolveChoices(typed.choices, outcome.report); });
    std::cerr << "After a first run of the script as it is:";
    for (const auto& [name, text] : choices)
    {
        std::cerr << ' ' << Printable(name) << '=' << Printable(text);
    }
    std::cerr << '\n';
    return choices;
}

} // namespace

int
RunMeasureCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program("ipa-study",
                    "ipa-study measure [FLAGS] -- PROGRAM [ARGUMENTS]\n"
                    "Runs the program once, and reports where packets wait and are dropped.");
    std::vector<std::string> settings;
    program.AddRepeatedFlag(
        "set",
        "NAME=VALUE, as in 0/1:limit=20p, limit=0.5bdp, 0/1:Target=5ms, disc=CoDel "
        "or tcp=Bbr; may be repeated",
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
        std::set<std::string> given;
        for (const std::string& text : settings)
        {
            const auto choice = Blame("--set", [&] { return ParseChoice(text, given); });
            (IsFlagName(choice.first) ? request.flags : request.choices).insert(choice);
        }
        const bool needsPlainRun = Blame("--set", [&] { return NeedsPlainRun(request.choices); });
        UserProgram user(flags.words, flags.self);
        for (const auto& entry : request.flags)
        {
            Blame("--set", [&] { user.ReadFlag(entry.first); });
        }

        const double timeout = flags.settings.timeout.GetSeconds();
        if (needsPlainRun)
        {
            request.choices = ResolveByPlainRun(user, request, timeout);
        }

        UserProgram::Ending ending = user.RunInPlace(request, timeout);
        Outcome& outcome = ending.reply.outcome;
        programsStatus =
            outcome.error.empty() || outcome.error == ending.failure ? ending.status : 0;
        Require(outcome.error.empty(), flags.words[0], ": ", outcome.error);
        std::vector<Warning>& warnings = outcome.report.warnings;
        const std::string length = ShowAmount(outcome.seconds, unit::SECONDS);
        const double stop = request.stop > 0 ? request.stop : INFINITY;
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
        else if (ending.reply.wasCut && outcome.seconds < (1 - 1e-9) * stop)
        {
            const char* cause = ". A wrapper must wait for the simulation that it starts.";
            warnings.push_back({code::INTERRUPTED, "", "A signal ended it at " + length + cause});
        }
        std::cout << '\n';
        PrintReport(std::cout, outcome.report, user.Describe(), flags.DescribeWindow());
        program.Write(program.GetJsonPath(),
                      [&](const auto& path) { WriteJson(outcome.report, path); });
        program.Write(flags.csvPath, [&](const auto& path) { WriteCsv(outcome.report, path); });
        program.Write(flags.runsCsvPath, [&](const auto& path) {
            Job job;
            for (const std::string& text : settings)
            {
                job.values[text] = 0;
            }
            Table made;
            AddRunRows(job, outcome, made);
            WriteCsv(made, path);
        });
        program.PublishSeries({outcome.series}, seriesPath);
    });
    return programsStatus != 0 ? programsStatus : status;
}

} // namespace ns3::ipa
