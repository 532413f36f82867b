/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-flags.h"

#include "../../common/internal/ipa-interrupt.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../io/internal/ipa-json.h"
#include "../../run/internal/ipa-workers.h"
#include "ipa-study-text.h"

#include "ns3/global-value.h"
#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/string.h"

#include <cmath>
#include <iostream>

namespace ns3::ipa
{

namespace
{

constexpr const char* USAGE = R"(Usage: ipa-study COMMAND [FLAGS] -- PROGRAM [ARGUMENTS]

Studies the buffers of an ns-3 program, which need not be edited, recompiled or linked to ipa.

  size     recommend a size for the buffer of each bottleneck, and draw the curves behind it
  compare  run every combination of discs, TCPs or other values, and say which differ clearly
  measure  run the program once, and report where packets wait and are dropped
  tune     search for the settings that minimize a cost, within goals

  ipa-study size -- ./my-script --myFlag=3
  ipa-study compare --each=disc=Fifo,CoDel,Pie --each=tcp=Cubic,Bbr -- ./my-script
  ipa-study measure --set=0/1:limit=20p -- ./my-script
  ipa-study tune --vary=0/1:Target=1ms..50ms --minimize=delay '--goal=goodput>=9Mbps' -- ./my-script

'ipa-study COMMAND --help' lists a command's flags.
)";

int
Refuse(const std::string& message)
{
    std::cerr << "ipa-study: " << message << '\n';
    return 1;
}

} // namespace

void
StudyFlags::AddTo(Program& program)
{
    program.AddTrailingArguments(words);
    program.AddOutputFlag("csv", "File to write the result to, as CSV", csvPath);
    program.AddOutputFlag("runsCsv", "File for a row of CSV for each run and flow", runsCsvPath);
    program.AddFlag("warmUp", "Simulated time at the start that is not measured", warmUp);
    program.AddFlag("stop", "Simulated time at which to cut the program short; 0 for never", stop);
    program.AddFlag("simulation",
                    "Which simulation to study, if the program runs several",
                    simulation);
}

void
StudyFlags::AddRunFlagsTo(Program& program)
{
    program.AddFlag("runs", "The most runs of the program; 0 for the default", runs);
    program.AddFlag("jitter",
                    "How repeated runs differ: auto varies each link's delay by 1%, a time also "
                    "shifts each sender's start by up to that, and 0 does neither",
                    jitter);
    AddRunFlags(program, settings);
    program.AddRepeatedFlag("writable",
                            "A file or folder that runs may really change; may be repeated",
                            files.writable);
    program.AddFlag("overlay",
                    "Keep runs from your files by overlays; false for a copy of this folder",
                    files.overlay);
    program.AddPlotFlag();
}

RunRequest
StudyFlags::MakeRequest(const Program& program) const
{
    Require(!words.empty(), "name the program after \" -- \", as in: -- ./my-script --myFlag=3");
    Require(simulation > 0, "--simulation: the first is 1");
    Require(stop.IsZero() || stop > warmUp, "--stop must come after --warmUp");
    Require(!program.IsSet("runs") || runs < 1000000, "--runs: give less than a million");
    RunRequest request;
    request.warmUp = warmUp.GetSeconds();
    request.stop = stop.GetSeconds();
    request.simulation = simulation;
    request.forcesRun = forcesRun;
    request.run = RngSeedManager::GetRun();
    return request;
}

std::string
StudyFlags::DescribeWindow() const
{
    std::vector<std::string> typed;
    for (const auto& [flag, time] : {std::pair{"--warmUp=", warmUp}, std::pair{"--stop=", stop}})
    {
        if (!time.IsZero())
        {
            typed.push_back(Concat(flag, time.GetSeconds(), 's'));
        }
    }
    if (simulation > 1)
    {
        typed.push_back(Concat("--simulation=", simulation));
    }
    return QuoteForShell(typed);
}

void
AddRunRows(const Job& job, const Outcome& outcome, Table& table)
{
    Record run;
    for (const auto& [key, value] : job.values)
    {
        const std::string name = key.substr(0, key.find('=')); // see ProgramRuns::Choose()
        run.emplace_back(name, name == key ? Cell(value) : Cell(key.substr(name.size() + 1)));
    }
    run.emplace_back("run", std::to_string(job.run));
    run.emplace_back("error", Printable(outcome.error));
    run.emplace_back("warnings", ListCodes(outcome.report.warnings));
    for (FlowReport flow : outcome.report.flows)
    {
        if (flow.receivedPackets == 0)
        {
            flow.delay = flow.p99Delay = flow.jitter = NAN; // or they would lower a mean
        }
        Record row = FlowToRecord(flow);
        row.insert(row.begin(), run.begin(), run.end());
        AddRecord(table, row);
    }
    if (outcome.report.flows.empty())
    {
        AddRecord(table, run);
    }
}

int
RunStudyCommand(int argc, char* argv[])
{
    const std::string command = argc > 1 ? argv[1] : "--help";
    if (command == "--help" || command == "-h" || command == "help" || command == "--PrintHelp")
    {
        std::cout << USAGE;
        return 0;
    }
    const std::map<std::string, decltype(&RunSizeCommand)> commands = {
        {"compare", RunCompareCommand},
        {"measure", RunMeasureCommand},
        {"size", RunSizeCommand},
        {"tune", RunTuneCommand}};
    if (commands.count(command) == 0)
    {
        return Refuse(Quote(command) + " is no command; begin with size, compare, measure or tune");
    }

    StudyFlags flags;
    flags.self = argv[0];
    for (int i = 2; i < argc && std::string_view(argv[i]) != "--"; ++i)
    {
        // ns-3's own options would act on this process, and not on the program.
        const std::string argument = argv[i];
        std::string name = argument.substr(0, argument.find('='));
        name.erase(0, name.find_first_not_of('-'));
        flags.forcesRun |= name == "RngRun";
        StringValue unused;
        if (name != "RngRun" && name != "RngSeed" &&
            (name.find("::") != std::string::npos ||
             GlobalValue::GetValueByNameFailSafe(name, unused)))
        {
            return Refuse(Quote(argument) + " is for the program; put it after the program's name");
        }
    }
    CatchInterrupts();
    const int status = commands.at(command)(flags, argc - 1, argv + 1);
    return GetInterrupt() != 0 ? 128 + GetInterrupt() : status;
}

} // namespace ns3::ipa
