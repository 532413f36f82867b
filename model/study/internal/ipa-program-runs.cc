/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-program-runs.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "../../run/internal/ipa-job-codec.h"
#include "../../run/internal/ipa-process-pool.h"

#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <iostream>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

constexpr double LEAST_TIMEOUT = 60;  //!< Seconds, unless the user gives a time-out
constexpr double TIMEOUT_FACTOR = 30; //!< Times the wall time of the first run
constexpr double SAME_LENGTH = 0.8;   //!< The share of a run from which another is as long
constexpr auto LOG_INTERVAL = std::chrono::seconds(5); //!< Of progress that goes to a file

/// Among a job's values, marks a first run: 1; 2 if it is for sizing; 3 for Resolve().
constexpr const char* FIRST = "first run";

/// @return those of a job's values that come from Choose(), and so tell its case
ParameterValues
GetCase(const ParameterValues& values)
{
    ParameterValues choices;
    std::copy_if(values.begin(),
                 values.end(),
                 std::inserter(choices, choices.end()),
                 [](const auto& entry) { return SplitChoice(entry.first).has_value(); });
    return choices;
}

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
      m_program(flags.words, flags.self, flags.files),
      m_settings(flags.settings),
      m_jitter(flags.jitter == "auto"
                   ? -1
                   : Blame("--jitter", [&flags] { return ParseSeconds(flags.jitter); })),
      m_choosesTimeout(!program.IsSet("timeout")),
      m_checksum(m_program.GetFileChecksum()),
      m_base(ChooseAll(flags.set))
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
    m_here.runs = this;
    m_workers.emplace(m_settings, Identify(flags), m_here);
}

ParameterValues::value_type
ProgramRuns::Choose(const std::string& name, const std::string& text)
{
    // So a journal's runs with an earlier state of a file are those of another case.
    std::error_code ignored;
    const bool isFile = IsFlagName(name) && std::filesystem::is_regular_file(text, ignored);
    NeedsPlainRun(IsFlagName(name) ? Choices() : Choices{{name, text}}); // refuses a wrong value
    return {name + "=" + text, isFile ? GetChecksum(ReadBytes(text)) : 0};
}

ParameterValues
ProgramRuns::ChooseAll(const std::vector<std::string>& typed, std::set<std::string>* names)
{
    ParameterValues values;
    std::set<std::string> own;
    for (const std::string& text : typed)
    {
        const auto choice = Blame("--set", [&] { return ParseChoice(text, names ? *names : own); });
        values.insert(Choose(choice.first, choice.second));
    }
    return values;
}

std::string
ProgramRuns::Identify(const StudyFlags& flags)
{
    std::string study = Concat(m_needs.study,
                               Concat("program ", Printable(QuoteForShell(flags.words)), '\n'),
                               Concat("jitter ", m_jitter, '\n'),
                               Concat("from ", m_request.warmUp, " s to ", m_request.stop),
                               Concat(" s of simulation ", m_request.simulation, '\n'),
                               Concat("seed ", RngSeedManager::GetSeed(), " run "),
                               Concat(m_request.run, '\n'));
    std::string header;
    std::error_code ignored;
    if (std::filesystem::is_regular_file(m_settings.journal, ignored))
    {
        std::getline(std::ifstream(m_settings.journal), header);
    }
    // An older journal also has lines that change no run.
    std::string theirs;
    std::string decisive;
    try
    {
        for (const std::string& line : DecodeJournalHeader(header).study)
        {
            theirs += line + '\n';
            decisive +=
                line.rfind("runs ", 0) == 0 || line.rfind("keep ", 0) == 0 ? "" : line + '\n';
        }
    }
    catch (const Error&) // there is none yet, or Journal will say what is wrong with it
    {
    }
    m_request.lengthensLinks = theirs == decisive;
    return decisive == study ? theirs : study;
}

RunReply
ProgramRuns::RunFirst(bool forSizing, const ParameterValues& base)
{
    Job job{base, OWN_RUN};
    const std::string error = Resolve(job);
    Require(error.empty(), m_program.Describe(), ": ", error);
    job.values[FIRST] = forSizing ? 2 : 1;
    const RunRequest request = MakeRequest(job);
    std::map<std::string, Parameter> flags;
    for (const Varied& varied : m_needs.varied)
    {
        if (IsFlagName(varied.name))
        {
            const auto chosen = request.flags.find(varied.name);
            flags[varied.name] = Blame("--vary", [&] {
                return ToParameter(varied,
                                   chosen != request.flags.end() ? chosen->second
                                                                 : m_program.ReadFlag(varied.name));
            });
        }
    }

    m_recording = request.recordingPath;
    RunReply reply = UnpackReply(m_workers->ExecuteHere(job));
    if (reply.hasRecording && !std::filesystem::exists(m_recording)) // the journal has answered
    {
        reply = UnpackReply(m_here.ExecuteAll({job})[0]);
    }
    Count({base, OWN_RUN}, reply.outcome);
    Require(reply.outcome.error.empty(), m_program.Describe(), ": ", reply.outcome.error);
    Require(m_jitter < reply.outcome.seconds / 2 || m_jitter <= 0,
            Concat("--jitter: ", ShowAmount(m_jitter, unit::SECONDS), " is too long for a run of "),
            Concat(ShowAmount(reply.outcome.seconds, unit::SECONDS), "; give a unit, as in 5ms"));
    m_timeouts[GetCase(job.values)] =
        std::ceil(std::max(LEAST_TIMEOUT, TIMEOUT_FACTOR * reply.wallSeconds));
    NoteWarnings(reply);
    reply.lookUps.merge(flags);
    return reply;
}

void
ProgramRuns::NoteWarnings(const RunReply& first)
{
    for (const Warning& warning : first.outcome.report.warnings)
    {
        if (WarningCode::Of(warning).Has(code::OF_PROGRAM))
        {
            AddWarning(warning, m_warnings);
        }
    }
    if (const std::optional<Warning> warning = m_program.GetFolders().GetWarning())
    {
        AddWarning(*warning, m_warnings);
    }
    if (first.wasCut && !m_needs.labels.empty())
    {
        AddWarning({code::CUT_OUTPUT,
                    "",
                    "--stop cuts the program short, but the numbers that it prints may "
                    "assume its full length. Use a flag of its own, if it has one."},
                   m_warnings);
    }
    if (m_jitter < 0 && first.jitter > 0) // as in an older journal
    {
        m_jitterNote = Concat("Repeated runs have their own random numbers, and start times "
                              "varied by up to ",
                              ShowAmount(first.jitter, unit::SECONDS),
                              ".");
    }
}

std::string
ProgramRuns::Resolve(Job& job)
{
    job.values.insert(m_base.begin(), m_base.end());
    const Choices typed = MakeRequest(job).choices;
    if (!NeedsPlainRun(typed))
    {
        return "";
    }
    Job plain{{{FIRST, 3}}, OWN_RUN};
    for (const auto& entry : GetCase(job.values))
    {
        const std::string name = SplitChoice(entry.first)->first;
        if (ShapesPlainRun(name))
        {
            plain.values.insert(entry);
        }
        if (!IsFlagName(name))
        {
            job.values.erase(entry.first);
        }
    }
    if (m_plainRuns.count(plain.values) == 0)
    {
        m_plainRuns[plain.values] = m_workers->ExecuteHere(plain);
        Count({GetCase(plain.values), OWN_RUN}, m_plainRuns[plain.values]);
    }
    try
    {
        const Outcome& outcome = m_plainRuns[plain.values];
        Require(outcome.error.empty(), "with the script's own queues, ", outcome.error);
        for (const auto& [name, text] : ResolveChoices(typed, outcome.report))
        {
            job.values.insert(Choose(name, text));
        }
        return "";
    }
    catch (const Error& error)
    {
        return error.what();
    }
}

RunRequest
ProgramRuns::MakeRequest(const Job& job) const
{
    RunRequest request = m_request;
    for (const auto& entry : GetCase(job.values))
    {
        const auto [name, text] = *SplitChoice(entry.first);
        (IsFlagName(name) ? request.flags : request.choices)[name] = text;
    }
    bool variesFlag = false;
    for (const auto& [name, value] : job.values)
    {
        if (name == WITH_SERIES)
        {
            request.series = true;
        }
        else if (name == FIRST)
        {
            const std::string file = Concat("recording", GetChecksum(EncodeJob(job)));
            request.recordingPath = value == 2 ? m_program.GetResultsFolder() / file : "";
            if (value == 3) // what is varied may belong to a disc that it does not have
            {
                request.units.clear();
            }
        }
        else if (IsFlagName(name) && !SplitChoice(name))
        {
            const auto varied =
                std::find_if(m_needs.varied.begin(),
                             m_needs.varied.end(),
                             [&flag = name](const Varied& one) { return one.name == flag; });
            request.flags[name] =
                TypeAmount(value, varied != m_needs.varied.end() ? varied->unit : "");
            variesFlag = true;
        }
        else if (!SplitChoice(name))
        {
            request.values[name] = value;
        }
    }
    request.jobDither = variesFlag ? 0 : job.dither;
    if (job.run != OWN_RUN)
    {
        request.forcesRun = true;
        request.run = job.run;
        request.jitter = m_jitter;
    }
    return request;
}

void
ProgramRuns::RunHere(const std::vector<Job>& jobs, const Receiver& receive)
{
    // Our time-out follows from a case's first run. Without one, only a standstill ends a run.
    double timeout = 0;
    bool isKnown = true;
    for (const Job& job : jobs)
    {
        const auto first = m_timeouts.find(GetCase(job.values));
        isKnown = isKnown && first != m_timeouts.end() && job.values.count(FIRST) == 0;
        timeout = isKnown ? std::max(timeout, first->second) : 0;
    }
    const bool isFirst = jobs.size() == 1 && jobs[0].values.count(FIRST) > 0;
    const int progress = isFirst && m_settings.progress ? dup(STDERR_FILENO) : -1;
    std::vector<RunRequest> requests;
    for (const Job& job : jobs)
    {
        RunRequest& request = requests.emplace_back(MakeRequest(job));
        request.endsHang = m_choosesTimeout && !isKnown;
        request.progressDescriptor = progress;
        for (const auto& flag : request.flags)
        {
            if (m_knownFlags.count(flag.first) == 0)
            {
                m_program.ReadFlag(flag.first); // which refuses a wrong one each time
                m_knownFlags.insert(flag.first);
            }
        }
    }
    m_program.RunApart(
        requests,
        m_settings.workers,
        m_choosesTimeout ? timeout : m_settings.timeout.GetSeconds(),
        !m_needs.labels.empty(),
        [&](std::size_t j, const auto& ending) { receive(j, Judge(ending, isFirst)); });
    close(progress);
}

Outcome
ProgramRuns::Judge(UserProgram::Ending ending, bool isFirst)
{
    Outcome& outcome = ending.reply.outcome;
    if (!outcome.error.empty())
    {
        const std::string limits = ending.hasReplied ? "" : m_program.GetFolders().DescribeLimits();
        const bool saysMore = ending.hasReplied && ending.status > 1;
        return MakeFailure(Concat(outcome.error,
                                  saysMore ? "; " + ending.failure : "",
                                  limits.empty() ? "" : ". " + limits));
    }
    if (const Warning* overridden = FindWarning(outcome.report.warnings, code::OVERRIDDEN))
    {
        return MakeFailure(overridden->message);
    }
    // A program's own summing-up may well fail on a run that we have cut short.
    if (!ending.failure.empty() && !ending.reply.wasCut)
    {
        outcome.report.warnings.push_back(
            {code::PROGRAM_FAILED, "", "After its simulation, " + ending.failure + "."});
    }
    for (const std::string& label : m_needs.labels)
    {
        // A signal loses the end of the output, and with it the last number or part of that.
        const bool isOnOutput = ending.output.find(label) != std::string::npos;
        std::optional<Amount> number;
        try
        {
            number = FindNumberAfter(isOnOutput ? ending.output : ending.errors, label);
        }
        catch (const Error& error)
        {
            return MakeFailure(error.what());
        }
        if (!number || ending.wasKilled)
        {
            return MakeFailure(
                number ? ending.failure
                       : Concat("it printed no number after ",
                                Quote(label),
                                ending.failure.empty() ? "" : ", and " + ending.failure));
        }
        const std::string& usual = m_units.try_emplace(label, number->unit).first->second;
        Require(number->unit == usual,
                Concat("the program prints ", Quote(label), " both in ", Quote(usual), " and in "),
                Quote(number->unit) + "; print it in one unit, as Time::As(Time::MS) does");
        outcome.outputs[label] = number->value;
    }
    double& checksum = outcome.outputs[PROGRAM_CHECKSUM];
    checksum = GetChecksum(Concat(m_checksum, ' ', static_cast<uint32_t>(checksum)));
    return isFirst ? PackReply(ending.reply) : outcome;
}

void
ProgramRuns::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    std::vector<Job> resolved;
    std::vector<std::size_t> positions;
    for (std::size_t j = 0; j < jobs.size(); ++j)
    {
        Job job = jobs[j];
        if (const std::string error = Resolve(job); !error.empty())
        {
            receive(j, MakeFailure(error));
            continue;
        }
        resolved.push_back(job);
        positions.push_back(j);
    }
    m_workers->Execute(resolved, [&](std::size_t r, const Outcome& outcome) {
        const std::size_t j = positions[r];
        m_hasRepeated |= jobs[j].run != OWN_RUN;
        // A program that runs in steps may give up between two of them.
        const bool gaveUp =
            outcome.seconds < m_longest && outcome.report.HasWarning(code::PROGRAM_FAILED);
        const Outcome& judged = gaveUp ? MakeFailure("it ended with an error after only " +
                                                     ShowAmount(outcome.seconds, unit::SECONDS))
                                       : outcome;
        receive(j, judged);
        Count(jobs[j], judged);
    });
}

void
ProgramRuns::Count(const Job& job, const Outcome& outcome)
{
    ++m_runs;
    m_seconds += outcome.seconds;
    if (!outcome.report.HasWarning(code::PROGRAM_FAILED))
    {
        const std::vector<FlowReport>& flows = outcome.report.flows;
        const bool isCut = std::any_of(flows.begin(), flows.end(), [](const FlowReport& flow) {
            return flow.transfers.empty() ? !flow.fct : !flow.transfers.back().finished;
        });
        m_longest = std::max(m_longest, outcome.seconds);
        m_earliestCut = isCut ? std::min(m_earliestCut, outcome.seconds) : m_earliestCut;
    }
    if (const Warning* idle = FindWarning(outcome.report.warnings, code::PARTIAL_DEFAULT))
    {
        AddWarning(*idle, m_warnings);
    }
    if (m_needs.table)
    {
        AddRunRows(job, outcome, m_table);
    }
    const bool isTerminal = isatty(STDERR_FILENO) != 0;
    if (!m_settings.progress || m_runs >= m_expected ||
        (!isTerminal && Clock::now() - m_shown < LOG_INTERVAL))
    {
        return;
    }
    m_shown = Clock::now();
    const std::chrono::duration<double> each = (m_shown - m_start) / m_runs;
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
    if (m_earliestCut < SAME_LENGTH * m_longest)
    {
        warnings.push_back({code::STOPPED_EARLY,
                            "",
                            Concat("A run ends after ", ShowAmount(m_earliestCut, unit::SECONDS)) +
                                " while its flows still send, and another lasts " +
                                ShowAmount(m_longest, unit::SECONDS) +
                                ". Check that the script does not give up early."});
    }
    if (m_hasRepeated && !m_jitterNote.empty())
    {
        warnings.push_back({code::VARIED_STARTS, "", m_jitterNote});
    }
    return warnings;
}

} // namespace ns3::ipa
