/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-flags.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../io/internal/ipa-json.h"
#include "../../run/internal/ipa-workers.h"
#include "ipa-study-text.h"

#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"

#include <cmath>

namespace ns3::ipa
{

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

} // namespace ns3::ipa
