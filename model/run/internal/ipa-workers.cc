/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-workers.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-ranges.h"
#include "ipa-job-codec.h"
#include "ipa-process-pool.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-executor.h"
#include "ns3/ipa-journal.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipa-study-io.h"

#include <algorithm>
#include <csignal>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <iterator>
#include <numeric>
#include <poll.h>
#include <string>
#include <unistd.h>
#include <utility>
#include <vector>

#ifdef __linux__
#include <link.h>
#endif

namespace ns3::ipa
{

namespace
{

constexpr uint32_t WORKERS = 64;     //!< By default
constexpr int ATTEMPTS = 4;          //!< Rounds in a row in which no job comes back
constexpr double FIRST_PAUSE = 0.5;  //!< Seconds, while a submit limit lets no job in
constexpr double LONGEST_PAUSE = 60; //!< The same
constexpr const char* JOB_VARIABLE = "IPA_SLURM_JOB";
constexpr const char* STUDY_VARIABLE = "IPA_SLURM_STUDY";

/// @return this program's path and arguments
std::vector<std::string>
GetOwnCommand()
{
    std::vector<std::string> command;
    std::ifstream file("/proc/self/cmdline");
    for (std::string argument; std::getline(file, argument, '\0');)
    {
        command.push_back(argument);
    }
    std::error_code error;
    const std::string path = std::filesystem::read_symlink("/proc/self/exe", error);
    Require(!command.empty() && !error, "Slurm needs /proc, to find this program's command line");
    command[0] = path;
    return command;
}

/// @return whether srun was turned away only because there are too many jobs at present
bool
IsSubmitLimit(const ProcessEnd& end)
{
    const auto says = [&end](const char* words) { return end.log.find(words) != end.log.npos; };
    // The sentence with "submit limit" covers limits on size and time too, which no wait cures.
    // Slurm names those in a line of their own, as in "QOSMaxWallDurationPerJobLimit".
    return says("SubmitJob") || says("temporarily unavailable") || says("queue full") ||
           (says("submit limit") && !says("error: QOS") && !says("error: Assoc"));
}

void
Wait(double seconds)
{
    poll(nullptr, 0, static_cast<int>(1000 * seconds)); // a signal ends it
    ThrowIfInterrupted();
}

/**
 * Carries out each job through Slurm's srun, which starts this same program with the same
 * arguments on a node. There the program must reach Serve(). The nodes need the program, its
 * libraries and its input files under the same paths.
 *
 * A job that does not come back is submitted again, and given up only after four rounds in which
 * none did. A refusal by a submit limit does not count: fewer jobs are then submitted at once, and
 * if none gets in, the executor waits.
 */
class SlurmExecutor : public Executor
{
  public:
    /**
     * @param study what identifies the study; Serve() must be given the same
     * @param workers the most jobs that are submitted at once; 0 for 64
     * @param options further options of srun, such as "--partition=short"
     * @throws Error if there is no srun
     */
    SlurmExecutor(const std::string& study,
                  uint32_t workers,
                  const std::vector<std::string>& options)
        : m_key(Concat(GetChecksum(study))),
          m_workers(ChooseWorkers(workers, WORKERS)),
          m_atOnce(m_workers),
          m_command({"srun", "--nodes=1", "--ntasks=1", "--export=ALL", "--job-name=ipa"})
    {
        // Each node would otherwise submit the whole study again, without end.
        Require(!std::getenv(JOB_VARIABLE), "a program that uses Slurm must call Serve() first");
        Require(RunCommand({"srun", "--version"}).status != 127,
                "cannot use Slurm: there is no srun on the PATH");
        if (std::getenv("SLURM_JOB_ID"))
        {
            // Within an allocation each srun is a step, which would take all the CPUs of its node,
            // and all memory that was asked for by the node.
            m_command.emplace_back("--exact");
            const auto isMemory = [](const std::string& option) {
                return option.rfind("--mem", 0) == 0;
            };
            if (std::getenv("SLURM_MEM_PER_NODE") &&
                std::none_of(options.begin(), options.end(), isMemory))
            {
                m_command.emplace_back("--mem=0");
            }
        }
        const std::vector<std::string> own = GetOwnCommand();
        m_command.insert(m_command.end(), options.begin(), options.end());
        m_command.insert(m_command.end(), own.begin(), own.end());
    }

    /**
     * If a SlurmExecutor has started this process, carry out its job and exit. Otherwise return.
     * @param study what identifies the study
     * @param executor carries out the job; a ForkExecutor tells a crash from a lost node
     */
    static void Serve(const std::string& study, Executor& executor)
    {
        const char* job = std::getenv(JOB_VARIABLE);
        const char* key = std::getenv(STUDY_VARIABLE);
        if (!job)
        {
            return;
        }
        const Outcome outcome =
            key && key == Concat(GetChecksum(study))
                ? executor.ExecuteAll({DecodeJob(job)})[0]
                : MakeFailure(
                      "on the node the script set up another study; with Slurm a script can "
                      "hold only one, and must set it up in the same way each time");
        FlushStandardStreams();
        _exit(WriteToDescriptor(STDOUT_FILENO, EncodeOutcome(outcome)) ? 0 : 1);
    }

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override
    {
        std::vector<std::size_t> pending(jobs.size());
        std::iota(pending.begin(), pending.end(), 0);
        const auto body = [&](std::size_t p, int descriptor) {
            auto arguments = MapEach(m_command, [](std::string& word) { return word.data(); });
            arguments.push_back(nullptr);
            setenv(JOB_VARIABLE, EncodeJob(jobs[pending[p]]).c_str(), 1);
            setenv(STUDY_VARIABLE, m_key.c_str(), 1);
            dup2(descriptor, STDOUT_FILENO);
            execvp(arguments[0], arguments.data());
            std::perror("cannot run srun");
            return 127;
        };
        int futile = 0;
        for (double pause = FIRST_PAUSE; !pending.empty();)
        {
            // The worker reports a crash or a time-out itself, so silence is Slurm's doing.
            std::vector<std::size_t> lost;
            std::vector<ProcessEnd> ends;
            const auto onEnd = [&](std::size_t p, const ProcessEnd& end) {
                if (const std::optional<Outcome> outcome = FindOutcome(end.message))
                {
                    receive(pending[p], *outcome);
                    return;
                }
                lost.push_back(pending[p]);
                ends.push_back(end);
            };
            // On SIGTERM, srun cancels its job.
            ProcessPool{m_atOnce, 0, SIGTERM}.Run(pending.size(), body, onEnd);
            const auto served = static_cast<uint32_t>(pending.size() - lost.size());
            const auto refusal = std::find_if(ends.begin(), ends.end(), IsSubmitLimit);
            m_atOnce = refusal != ends.end() ? std::max(1U, std::min(m_atOnce / 2, served))
                                             : std::min(m_atOnce + 1, m_workers);
            if (served > 0)
            {
                futile = 0;
                pause = FIRST_PAUSE;
            }
            else if (refusal != ends.end())
            {
                if (!std::exchange(m_hasSaidSo, true))
                {
                    std::cerr << "ipa: waiting until Slurm's submit limit allows another job (srun "
                              << "ended with " << refusal->Describe() << ")" << std::endl;
                }
                Wait(pause);
                pause = std::min(2 * pause, LONGEST_PAUSE);
            }
            else if (++futile == ATTEMPTS)
            {
                for (std::size_t l = 0; l < lost.size(); ++l)
                {
                    receive(lost[l], MakeFailure("srun ended with " + ends[l].Describe()));
                }
                return;
            }
            pending = lost;
        }
    }

  private:
    std::string m_key;                  //!< A checksum of the study
    uint32_t m_workers;                 //!< The most jobs at once
    uint32_t m_atOnce;                  //!< Fewer, after a refusal
    bool m_hasSaidSo{false};            //!< Whether the user knows of a wait
    std::vector<std::string> m_command; //!< srun, its options, this program and its arguments
};

} // namespace

uint32_t
GetProgramChecksum()
{
    std::ostringstream code;
#ifdef __linux__
    code << ReadBytes("/proc/self/exe");
    // ns-3's libraries are too large to read in each run. Their notes hold the linker's checksum.
    const auto add = [](dl_phdr_info* library, std::size_t, void* stream) {
        const std::string path = library->dlpi_name;
        const std::string name = path.substr(path.rfind('/') + 1);
        if (name == path || path.rfind("/lib", 0) == 0 || path.rfind("/usr/lib", 0) == 0 ||
            name.find("-ipa.") != std::string::npos || name.find("-ipa-") != std::string::npos)
        {
            return 0;
        }
        for (std::size_t i = 0; i < library->dlpi_phnum; ++i)
        {
            const auto& segment = library->dlpi_phdr[i];
            // NOLINTNEXTLINE(performance-no-int-to-ptr)
            const auto bytes = reinterpret_cast<const char*>(library->dlpi_addr + segment.p_vaddr);
            *static_cast<std::ostream*>(stream)
                << segment.p_filesz
                << std::string_view(bytes, segment.p_type == PT_NOTE ? segment.p_filesz : 0);
        }
        return 0;
    };
    dl_iterate_phdr(add, static_cast<std::ostream*>(&code));
#endif
    return GetChecksum(code.str());
}

void
ShowProgress(StudyOptions& options)
{
    options.progress = [next = options.progress](const Iteration& iteration) {
        std::cout << iteration << std::endl;
        if (next)
        {
            next(iteration);
        }
    };
    options.notify = [next = options.notify](const Warning& warning) {
        std::cout << warning << std::endl;
        if (next)
        {
            next(warning);
        }
    };
}

Workers::Workers(const RunSettings& settings, const std::string& study, Executor& here)
{
    m_switch.here = &here;
    // A node serves the first study that its script reaches, so the others need another key.
    static uint64_t studies = 0;
    const std::string key = Concat(study, "number ", ++studies);
    SlurmExecutor::Serve(key, here);
    if (settings.slurm)
    {
        std::istringstream words(settings.slurmOptions);
        const std::vector<std::string> options{std::istream_iterator<std::string>(words), {}};
        m_switch.slurm = std::make_unique<SlurmExecutor>(key, settings.workers, options);
    }
    if (!settings.journal.empty())
    {
        auto journal = std::make_unique<Journal>(settings.journal, study, m_switch);
        if (settings.progress && journal->GetResumedRuns() > 0)
        {
            std::cout << "Resuming with " << journal->GetResumedRuns()
                      << " runs from the journal\n";
        }
        m_journal = std::move(journal);
    }
}

void
Workers::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    (m_journal ? *m_journal : m_switch).Execute(jobs, [&](std::size_t j, const Outcome& outcome) {
        Require(IsSameProgram(m_program, outcome),
                "the program or one of its libraries has changed during the study");
        receive(j, outcome);
    });
}

Outcome
Workers::ExecuteHere(const Job& job)
{
    m_switch.staysHere = true;
    Outcome outcome = ExecuteAll({job})[0];
    m_switch.staysHere = false;
    return outcome;
}

} // namespace ns3::ipa
