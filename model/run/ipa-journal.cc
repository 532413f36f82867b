/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-journal.h"

#include "../optimize/internal/ipa-totals.h"
#include "internal/ipa-job-codec.h"
#include "internal/ipa-process-pool.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cerrno>
#include <cmath>
#include <cstring>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

constexpr const char* ADVICE = "; name another file, or delete this one to start afresh";

void
CheckCall(bool succeeded)
{
    if (!succeeded)
    {
        Fail(std::strerror(errno));
    }
}

void
CheckSameStudy(const std::vector<std::string>& theirs, const std::vector<std::string>& ours)
{
    const auto [their, our] = std::mismatch(theirs.begin(), theirs.end(), ours.begin(), ours.end());
    if (their != theirs.end() || our != ours.end())
    {
        Fail("it is from another study, which has '",
             their != theirs.end() ? *their : "",
             "' where this one has '",
             our != ours.end() ? *our : "",
             "'",
             ADVICE);
    }
}

bool
IsClose(double a, double b)
{
    return a == b || std::abs(a - b) <= 1e-9 * std::abs(b) || (std::isnan(a) && std::isnan(b));
}

/// A later release may report other things of the same run, so only the totals in both count.
bool
IsSameRun(const Outcome& recorded, const Outcome& again)
{
    const auto hasQueue = [&queues = again.report.queues](const QueueReport& old) {
        return std::any_of(queues.begin(), queues.end(), [&old](const QueueReport& queue) {
            return queue.name == old.name && IsClose(queue.arrivals, old.arrivals) &&
                   IsClose(queue.loss, old.loss) && IsClose(queue.workload, old.workload);
        });
    };
    const auto hasOutput = [&outputs = again.outputs](const auto& old) {
        return outputs.count(old.first) == 0 || IsClose(outputs.at(old.first), old.second);
    };
    const FlowTotals flows = recorded.report.GetFlowTotals();
    const FlowTotals flowsAgain = again.report.GetFlowTotals();
    return IsClose(again.seconds, recorded.seconds) &&
           IsClose(again.ownCost.value_or(0), recorded.ownCost.value_or(0)) &&
           IsClose(flowsAgain.goodput, flows.goodput) && IsClose(flowsAgain.delay, flows.delay) &&
           std::all_of(recorded.report.queues.begin(), recorded.report.queues.end(), hasQueue) &&
           std::all_of(recorded.outputs.begin(), recorded.outputs.end(), hasOutput);
}

} // namespace

Journal::Journal(std::string path, const std::string& study, Executor& executor)
    : m_path(std::move(path)),
      m_executor(executor),
      m_planVersion(executor.GetPlanVersion())
{
    try
    {
        m_file = open(m_path.c_str(), O_RDWR | O_CREAT | O_APPEND | O_CLOEXEC, 0666);
        struct stat info = {};
        CheckCall(m_file >= 0 && fstat(m_file, &info) == 0);
        Require(S_ISREG(info.st_mode), "it is not a regular file");
        // Unlike flock, this lock does not pass to forked workers, which may outlive a kill.
        struct flock lock = {};
        lock.l_type = F_WRLCK;
        lock.l_whence = SEEK_SET;
        const bool isTaken =
            fcntl(m_file, F_SETLK, &lock) != 0 && (errno == EACCES || errno == EAGAIN);
        Require(!isTaken, "a running study is using it");
        Load(study);
    }
    catch (const Error& error)
    {
        if (m_file >= 0)
        {
            close(m_file);
        }
        Fail("cannot use the journal '", m_path, "': ", error.what());
    }
}

Journal::~Journal()
{
    close(m_file);
}

void
Journal::Load(const std::string& study)
{
    m_reader.open(m_path, std::ios::binary);
    CheckCall(m_reader.is_open());
    const std::string header = EncodeJournalHeader(study, m_planVersion);
    Require(m_reader.peek() == '{' || m_reader.eof(), "it is not a journal");
    std::string line;
    std::getline(m_reader, line);
    if (m_reader.eof() && header.compare(0, line.size(), line) == 0)
    {
        CheckCall(ftruncate(m_file, 0) == 0);
        Append(header);
        return;
    }
    const JournalHeader theirs = DecodeJournalHeader(line);
    CheckSameStudy(theirs.study, DecodeJournalHeader(header).study);
    Require(theirs.planVersion <= m_planVersion, "a later release wrote it", ADVICE);
    m_planVersion = theirs.planVersion;
    Require(!m_reader.eof(), "its first line is damaged");

    // A line without its end is one that a kill has cut short.
    std::streamoff start = m_reader.tellg();
    double mostLoss = 0;
    for (uint64_t number = 2; std::getline(m_reader, line) && !m_reader.eof(); ++number)
    {
        const JournalEntry entry = Blame(Concat("line ", number, " is damaged"),
                                         [&line] { return DecodeJournalEntry(line); });
        if (entry.outcome.error.empty())
        {
            m_offsets[EncodeJob(entry.job)] = start;
            IsSameProgram(m_program, entry.outcome);
            // A change to a model of queues shows best in the run with the most drops.
            const double loss = SumTotal(entry.outcome.report, "*", &QueueReport::loss);
            if (!m_unchecked || loss > mostLoss)
            {
                m_unchecked = entry.job;
                mostLoss = loss;
            }
        }
        start += static_cast<std::streamoff>(line.size()) + 1;
    }
    m_resumed = m_offsets.size();
    CheckCall(!m_reader.bad() && ftruncate(m_file, start) == 0);
}

std::size_t
Journal::GetResumedRuns() const
{
    return m_resumed;
}

uint32_t
Journal::GetPlanVersion() const
{
    return m_planVersion;
}

void
Journal::Append(const std::string& line)
{
    CheckCall(WriteToDescriptor(m_file, line + '\n'));
    CheckCall(fsync(m_file) == 0 || errno == EINVAL);
}

Outcome
Journal::Read(const std::string& job)
{
    std::string line;
    m_reader.clear();
    std::getline(m_reader.seekg(m_offsets.at(job)), line);
    return DecodeJournalEntry(line).outcome;
}

void
Journal::CheckProgram(const Outcome& outcome)
{
    Require(IsSameProgram(m_program, outcome),
            Concat("cannot use the journal '", m_path, "': it is from another study, because the "),
            "program or one of its libraries has changed",
            ADVICE);
}

void
Journal::Repeat()
{
    const Job job = *m_unchecked;
    const Outcome again = m_executor.ExecuteAll({job})[0];
    const std::string start = Concat("cannot use the journal '", m_path, "': ");
    Require(again.error.empty(), start, "its run ", job.run, " now fails: ", again.error);
    CheckProgram(again);
    Require(IsSameRun(Read(EncodeJob(job)), again),
            start,
            "it is from another study, because its run ",
            job.run,
            " now gives a different result",
            ADVICE);
    m_unchecked.reset();
}

void
Journal::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    if (m_unchecked && !jobs.empty())
    {
        Repeat();
    }
    std::vector<Job> missing;
    std::vector<std::size_t> positions;
    for (std::size_t j = 0; j < jobs.size(); ++j)
    {
        if (const std::string job = EncodeJob(jobs[j]); m_offsets.count(job) > 0)
        {
            receive(j, Read(job));
            continue;
        }
        missing.push_back(jobs[j]);
        positions.push_back(j);
    }
    m_executor.Execute(missing, [&](std::size_t m, const Outcome& outcome) {
        if (outcome.error.empty())
        {
            CheckProgram(outcome);
            const off_t start = lseek(m_file, 0, SEEK_END);
            Blame(Concat("cannot write the journal '", m_path, "'"), [&] {
                Append(EncodeJournalEntry({m_offsets.size(), missing[m], outcome}));
            });
            m_offsets[EncodeJob(missing[m])] = start;
        }
        receive(positions[m], outcome);
    });
}

} // namespace ns3::ipa
