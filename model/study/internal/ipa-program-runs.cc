/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-program-runs.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "../../run/internal/ipa-job-codec.h"

#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"

#include <algorithm>
#include <cmath>
#include <iostream>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

constexpr double LEAST_TIMEOUT = 60;  //!< Seconds, unless the user gives a time-out
constexpr double TIMEOUT_FACTOR = 30; //!< Times the wall time of the first run
constexpr auto LOG_INTERVAL = std::chrono::seconds(5); //!< Of progress that goes to a file

/// @return a flag's present value, in the unit of its range; not a number if it is unknown
Parameter
ToParameter(const Varied& flag, const std::optional<std::string>& text)
{
    Amount present;
    try
    {
        present = ParseAmount(text.value_or(""));
    }
    catch (const Error&)
    {
        return {flag.name, NAN, flag.unit};
    }
    // The program would read "5ms" as the number 5, and a size without its unit as bytes.
    const bool takesBareNumbers = present.unit != unit::PACKETS;
    Require(flag.unit == present.unit || (flag.unit.empty() && takesBareNumbers) ||
                (flag.unit == unit::BYTES && present.unit == unit::PACKETS) ||
                (flag.unit == unit::PACKETS && present.unit == unit::BYTES),
            Concat(flag.name, " is now ", Quote(text.value_or(""))),
            "; write its range in the same way");
    const bool isComparable = flag.unit == present.unit || flag.unit.empty();
    return {flag.name, isComparable ? present.value : NAN, flag.unit};
}

} // namespace

ProgramRuns::ProgramRuns(const StudyFlags& flags, const Program& program, Needs needs)
    : m_needs(std::move(needs)),
      m_request(flags.MakeRequest(program)),
      m_program(flags.words, flags.self),
      m_settings(flags.settings),
      m_jitter(flags.jitter == "auto"
                   ? -1
                   : Blame("--jitter", [&flags] { return ParseSeconds(flags.jitter); })),
      m_choosesTimeout(!program.IsSet("timeout")),
      m_timeout(m_settings.timeout.GetSeconds())
{
    m_request.watches = m_needs.ports;
    m_request.flows = m_needs.flows;
    m_request.gradients = m_needs.gradients;
    m_request.rateGradients = false;
    m_request.findsJitter = true;
    for (const Varied& varied : m_needs.varied)
    {
        if (!IsFlagName(varied.name))
        {
            m_request.units[varied.name] = varied.unit;
            if (m_needs.gradients)
            {
                m_request.bounds[varied.name] = {varied.lower.value_or(0),
                                                 varied.upper.value_or(0)};
            }
            m_request.rateGradients |=
                ParameterName::Parse(varied.name).kind == ParameterKind::RATE;
        }
    }
    m_request.tunes = !m_request.bounds.empty();
    const std::string study = Concat(m_needs.study,
                                     Concat("program ", Printable(m_program.Describe()), '\n'),
                                     Concat("runs ", flags.runs, "\njitter ", m_jitter, '\n'),
                                     Concat("from ", m_request.warmUp, " s to ", m_request.stop),
                                     Concat(" s of simulation ", m_request.simulation, '\n'),
                                     Concat("seed ", RngSeedManager::GetSeed(), " run "),
                                     Concat(m_request.run, '\n'));
    m_here.runs = this;
    m_workers.emplace(m_settings, study, m_here);
}

ProgramRuns::~ProgramRuns()
{
    ClearProgress();
}

RunReply
ProgramRuns::RunFirst(bool forSizing)
{
    std::map<std::string, Parameter> flags;
    for (const Varied& varied : m_needs.varied)
    {
        if (IsFlagName(varied.name))
        {
            flags[varied.name] = Blame("--vary", [&] {
                return ToParameter(varied, m_program.ReadFlag(varied.name));
            });
        }
    }

    RunRequest request = m_request;
    request.recordingPath = forSizing ? GetRecordingPath() : "";
    request.progressDescriptor = m_settings.progress ? dup(STDERR_FILENO) : -1;
    request.endsHang = m_choosesTimeout;
    const Clock::time_point start = Clock::now();
    UserProgram::Ending ending;
    m_program.RunApart({request}, 1, m_timeout, !m_needs.labels.empty(), [&](auto, const auto& e) {
        ending = e;
    });
    const Outcome outcome = Judge(ending);
    close(request.progressDescriptor);
    m_start = Clock::now();
    m_shown = start;
    if (m_choosesTimeout)
    {
        const std::chrono::duration<double> wall = m_start - start;
        m_timeout = std::ceil(std::max(LEAST_TIMEOUT, TIMEOUT_FACTOR * wall.count()));
    }

    const std::vector<std::string>& omitted = m_program.GetFolderCopy().GetOmitted();
    const std::string omission =
        Concat("Each run has a copy of this folder, but for its size without ",
               Printable(ListNames(omitted, 3)),
               ". If the program reads any of that, give it an absolute path.");
    RunReply& reply = ending.reply;
    if (!outcome.error.empty())
    {
        const bool isOwnFailure = !ending.hasReplied && !omitted.empty();
        Fail(m_program.Describe(), ": ", outcome.error, isOwnFailure ? ". " + omission : "");
    }
    reply.outcome = outcome;
    reply.lookUps.merge(flags);
    m_runs = 1;
    m_seconds = outcome.seconds;

    for (const Warning& warning : outcome.report.warnings)
    {
        if (WarningCode::Of(warning).Has(code::OF_PROGRAM))
        {
            m_warnings.push_back(warning);
        }
    }
    if (!omitted.empty())
    {
        m_warnings.push_back({code::OMITTED_FILES, "", omission});
    }
    if (reply.wasCut && !m_needs.labels.empty())
    {
        m_warnings.push_back({code::CUT_OUTPUT,
                              "",
                              "--stop cuts the program short, but the numbers that it prints may "
                              "assume its full length. Use a flag of its own, if it has one."});
    }
    if (m_jitter != 0 && reply.jitter > 0)
    {
        m_jitterNote = Concat("Repeated runs have their own random numbers, and start times "
                              "varied by up to ",
                              ShowAmount(m_jitter > 0 ? m_jitter : reply.jitter, unit::SECONDS),
                              ".");
    }
    return reply;
}

std::filesystem::path
ProgramRuns::GetRecordingPath() const
{
    return m_program.GetTemporaryFolder() / "first.recording";
}

RunRequest
ProgramRuns::MakeRequest(const Job& job) const
{
    RunRequest request = m_request;
    for (const auto& [name, value] : job.values)
    {
        if (!IsFlagName(name))
        {
            request.values[name] = value;
        }
    }
    for (const Varied& varied : m_needs.varied)
    {
        if (IsFlagName(varied.name) && job.values.count(varied.name) > 0)
        {
            request.flags[varied.name] = TypeAmount(job.values.at(varied.name), varied.unit);
        }
    }
    request.jobDither = request.flags.empty() ? job.dither : 0;
    if (job.run != OWN_RUN)
    {
        request.forcesRun = true;
        request.run = job.run;
        request.jitter = m_jitter;
    }
    return request;
}

void
ProgramRuns::Here::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    std::vector<RunRequest> requests;
    requests.reserve(jobs.size());
    for (const Job& job : jobs)
    {
        requests.push_back(runs->MakeRequest(job));
    }
    runs->m_program.RunApart(
        requests,
        runs->m_settings.workers,
        runs->m_timeout,
        !runs->m_needs.labels.empty(),
        [&](std::size_t j, const auto& ending) { receive(j, runs->Judge(ending)); });
}

Outcome
ProgramRuns::Judge(const UserProgram::Ending& ending) const
{
    Outcome outcome = ending.reply.outcome;
    if (!outcome.error.empty())
    {
        return outcome;
    }
    for (const Warning& warning : outcome.report.warnings)
    {
        if (warning.code == code::OVERRIDDEN)
        {
            return MakeFailure(warning.message);
        }
    }
    // A program's own summing-up may well fail on a run that we have cut short.
    if (!ending.failure.empty() && !ending.reply.wasCut)
    {
        outcome.report.warnings.push_back(
            {code::PROGRAM_FAILED,
             "",
             "The simulation was complete, but then " + ending.failure + "."});
    }
    for (const std::string& label : m_needs.labels)
    {
        const std::optional<double> number = FindNumberAfter(ending.output, label);
        if (!number)
        {
            return MakeFailure(Concat("it printed no number after ",
                                      Quote(label),
                                      ending.failure.empty() ? "" : ", and " + ending.failure));
        }
        outcome.outputs[label] = *number;
    }
    return outcome;
}

void
ProgramRuns::Expect(uint64_t runs)
{
    m_expected = runs;
}

void
ProgramRuns::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    m_workers->Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
        m_hasRepeated |= jobs[j].run != OWN_RUN;
        receive(j, outcome);
        Count(outcome);
    });
}

void
ProgramRuns::Count(const Outcome& outcome)
{
    ++m_runs;
    m_seconds += outcome.seconds;
    const bool isTerminal = isatty(STDERR_FILENO) != 0;
    if (!m_settings.progress || m_runs >= m_expected ||
        (!isTerminal && Clock::now() - m_shown < LOG_INTERVAL))
    {
        return;
    }
    m_shown = Clock::now();
    const std::chrono::duration<double> each = (m_shown - m_start) / (m_runs - 1);
    const double left = std::ceil(each.count() * static_cast<double>(m_expected - m_runs));
    ClearProgress();
    std::cerr << "Run " << m_runs << " of at most " << m_expected << ", about "
              << (left < 120 ? Concat(left, " s") : Concat(std::round(left / 60), " min"))
              << " left" << (isTerminal ? "" : "\n") << std::flush;
    m_hasOpenLine = isTerminal;
}

void
ProgramRuns::ClearProgress()
{
    if (std::exchange(m_hasOpenLine, false))
    {
        std::cerr << "\r\033[K" << std::flush;
    }
}

std::vector<Warning>
ProgramRuns::GetWarnings() const
{
    std::vector<Warning> warnings = m_warnings;
    if (m_hasRepeated && !m_jitterNote.empty())
    {
        warnings.push_back({code::VARIED_STARTS, "", m_jitterNote});
    }
    if (const std::vector<std::string> files = m_program.ListOutsideFiles(); !files.empty())
    {
        warnings.push_back({code::SHARED_FILES,
                            "",
                            Concat("The study's runs have made ",
                                   Printable(ListNames(files, 3)),
                                   "; do not take that for the result of your own settings. Files "
                                   "that were there before are unchanged.")});
    }
    return warnings;
}

std::string
ProgramRuns::Describe() const
{
    return m_program.Describe();
}

uint64_t
ProgramRuns::GetRuns() const
{
    return m_runs;
}

double
ProgramRuns::GetSimulatedSeconds() const
{
    return m_seconds;
}

} // namespace ns3::ipa
