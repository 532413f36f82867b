/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-process-executors.h"

#include "../common/internal/ipa-command.h"
#include "../common/internal/ipa-parse.h"
#include "internal/ipa-job-codec.h"
#include "internal/ipa-process-pool.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <boost/core/demangle.hpp>
#include <cerrno>
#include <csignal>
#include <cstddef>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <iterator>
#include <map>
#include <optional>
#include <string>
#include <sys/stat.h>
#include <unistd.h>
#include <vector>

#if __has_include(<execinfo.h>)
#include <execinfo.h>
#define IPA_HAS_BACKTRACE
#endif

namespace ns3::ipa
{

namespace
{

constexpr std::string_view CRASH_MARK = "\nipa-crash ";
constexpr std::size_t HANDLER_FRAMES = 2; //!< The handler, and the system's call of it
constexpr std::size_t SHOWN_CALLS = 4;

using Calls = std::array<void*, 24>;

#ifdef IPA_HAS_BACKTRACE
int g_descriptor = -1;

void
OnCrash(int number)
{
    Calls calls{};
    backtrace(calls.data(), static_cast<int>(calls.size()));
    if (write(g_descriptor, CRASH_MARK.data(), CRASH_MARK.size()) > 0)
    {
        [[maybe_unused]] const ssize_t written = write(g_descriptor, calls.data(), sizeof(calls));
    }
    raise(number); // which now has its default action again
}
#endif

/// @return a function's name without its result, its template arguments and its parameters
std::string
Shorten(const std::string& function)
{
    std::string name;
    int depth = 0;
    for (const char c : function)
    {
        depth += c == '<' || c == '(' || c == '{' ? 1 : 0;
        if (depth == 0)
        {
            name += c;
        }
        depth -= depth > 0 && (c == '>' || c == ')' || c == '}') ? 1 : 0;
    }
    name.erase(std::min(name.find(" const"), name.size()));
    name.erase(0, name.rfind(' ') + 1);
    return name.erase(0, name.find_first_not_of(':'));
}

/// @return the function at an address, with its line if the file has that; empty if unknown
std::string
NameCall(const void* address)
{
    Dl_info info = {};
    if (dladdr(address, &info) == 0)
    {
        return "";
    }
    if (info.dli_sname)
    {
        return Shorten(boost::core::demangle(info.dli_sname));
    }
    // A program exports none of its own functions, but its file may still list them.
    const auto offset =
        reinterpret_cast<uintptr_t>(address) - reinterpret_cast<uintptr_t>(info.dli_fbase);
    const std::string file = std::filesystem::path(info.dli_fname).filename();
    if (IsLibraryName(file))
    {
        return "";
    }
    const std::vector<std::string> lines = SplitList(
        RunCommand({"addr2line", "-Cfs", "-e", info.dli_fname, Concat(std::hex, offset)}).output,
        '\n');
    if (lines.size() < 2 || lines[0] == "??")
    {
        return Concat(file, "+0x", std::hex, offset);
    }
    const std::string place = lines[1].substr(0, lines[1].find(' '));
    return Shorten(lines[0]) + (place.find('?') == std::string::npos ? " (" + place + ")" : "");
}

/// @return whether a call only carries out the crash, or passes another call on
bool
IsPlumbing(const std::string& name)
{
    const std::array<const char*, 6> starts =
        {"_", "std::", "gsignal", "raise", "abort", "pthread_kill"};
    return name.empty() || std::any_of(starts.begin(), starts.end(), [&name](const char* start) {
               return name.rfind(start, 0) == 0;
           });
}

/**
 * In a forked worker: if it crashes from now on, write the addresses of its calls to a descriptor.
 * This does nothing on a system without backtrace().
 */
void
ReportCrashTo([[maybe_unused]] int descriptor)
{
#ifdef IPA_HAS_BACKTRACE
    g_descriptor = descriptor;
    Calls calls;
    backtrace(calls.data(), 1); // the first call loads a library, which a handler must not do
    // The crash may be that the usual stack has overflowed.
    static std::array<char, std::size_t{256} * 1024> memory;
    stack_t stack = {};
    stack.ss_sp = memory.data();
    stack.ss_size = memory.size();
    sigaltstack(&stack, nullptr);
    struct sigaction action = {};
    action.sa_handler = OnCrash;
    action.sa_flags = static_cast<int>(SA_ONSTACK | SA_RESETHAND | SA_NODEFER);
    for (const int number : {SIGSEGV, SIGBUS, SIGFPE, SIGILL, SIGABRT})
    {
        sigaction(number, &action, nullptr);
    }
#endif
}

/**
 * In the process that forked the worker, where the same addresses hold.
 * @param message all that the worker wrote to the descriptor
 * @return the functions in which it crashed, innermost first; empty if they are not known
 */
std::string
DescribeCrashSite(const std::string& message)
{
    Calls calls{};
    const std::size_t mark = message.find(CRASH_MARK);
    if (mark == std::string::npos || message.size() < mark + CRASH_MARK.size() + sizeof(calls))
    {
        return "";
    }
    std::memcpy(calls.data(), message.data() + mark + CRASH_MARK.size(), sizeof(calls));
    std::vector<std::string> names;
    for (std::size_t i = HANDLER_FRAMES; i < calls.size() && calls[i] && names.size() < SHOWN_CALLS;
         ++i)
    {
        // All but the innermost address lie just after their call.
        const std::string name =
            NameCall(static_cast<const char*>(calls[i]) - (i > HANDLER_FRAMES ? 1 : 0));
        if (name.rfind("ns3::ipa::ProcessPool", 0) == 0) // from here on, the calls are the study's
        {
            break;
        }
        if (!IsPlumbing(name) && (names.empty() || names.back() != name))
        {
            names.push_back(name);
        }
    }
    return names.empty() ? "" : "in " + ListNames(names, SHOWN_CALLS, ", called from ");
}

constexpr double EXIT_SECONDS = 10; //!< For the destructors of a process that has done nothing

bool g_isLeaving = false; //!< Else it is the job that exits, with a status of its own

/// @return the descriptors of the files that the program is writing; ours close on exec
std::vector<int>
ListOpenFiles()
{
    std::vector<int> descriptors;
    std::error_code error;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/fd", error))
    {
        const int descriptor = std::stoi(entry.path().filename());
        struct stat info = {};
        if (descriptor > STDERR_FILENO && fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode) &&
            (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY &&
            (fcntl(descriptor, F_GETFD) & FD_CLOEXEC) == 0)
        {
            descriptors.push_back(descriptor);
        }
    }
    return descriptors;
}

/// Runs after the destructors of what the worker has made, and before those of what it inherited.
void
StopUnlessFilesAreOpen()
{
    FlushStandardStreams();
    if (g_isLeaving && ListOpenFiles().empty())
    {
        _exit(0);
    }
}

/**
 * Sees to it that forked workers write all of their output, and none that came before them.
 *
 * A global std::ofstream writes the end of its text only when it is destroyed, so a worker that
 * has files open ends as a program does. But a stream that was open before the fork may still hold
 * text of the parent's, which each worker would then write again. So workers write such a file's
 * text elsewhere, and the parent appends what is new.
 */
class WorkerFiles
{
  public:
    /// In the parent, before it forks: find the text that its streams still hold.
    WorkerFiles()
    {
        for (const int descriptor : ListOpenFiles())
        {
            m_unwritten[descriptor] = "";
        }
        if (m_unwritten.empty())
        {
            return;
        }
        std::string folder = std::filesystem::temp_directory_path() / "ipa-XXXXXX";
        if (!mkdtemp(folder.data()))
        {
            Fail("cannot create the folder '", folder, "': ", std::strerror(errno));
        }
        m_folder = folder;
        // A worker without a job writes only what it has inherited.
        const auto idle = [this](std::size_t worker, int) -> int {
            Enter(worker);
            Leave();
        };
        ProcessPool{1, EXIT_SECONDS, SIGKILL}.Run(1, idle, [](std::size_t, const ProcessEnd&) {});
        for (auto entry = m_unwritten.begin(); entry != m_unwritten.end();)
        {
            entry->second = Take(0, entry->first);
            entry = entry->second.empty() ? m_unwritten.erase(entry) : std::next(entry);
        }
    }

    ~WorkerFiles()
    {
        if (!m_folder.empty())
        {
            std::error_code error;
            std::filesystem::remove_all(m_folder, error);
        }
    }

    WorkerFiles(const WorkerFiles&) = delete;
    WorkerFiles& operator=(const WorkerFiles&) = delete;

    /// In the worker with that number, before its job.
    void Enter(std::size_t worker) const
    {
        for (const auto& entry : m_unwritten)
        {
            const int file =
                open(GetPath(worker, entry.first).c_str(), O_WRONLY | O_CREAT | O_TRUNC, 0600);
            dup2(file, entry.first);
            close(file);
        }
        std::atexit(StopUnlessFilesAreOpen);
    }

    /// In a worker, after its job: end the process.
    [[noreturn]] static void Leave()
    {
        g_isLeaving = true;
        std::exit(0);
    }

    /// In the parent, when the worker with that number has ended.
    void Collect(std::size_t worker) const
    {
        for (const auto& [descriptor, unwritten] : m_unwritten)
        {
            const std::string text = Take(worker, descriptor);
            const std::size_t old = text.rfind(unwritten, 0) == 0 ? unwritten.size() : 0;
            if (!WriteToDescriptor(descriptor, text.substr(old)))
            {
                Fail("cannot write a run's output to the script's file: ", std::strerror(errno));
            }
        }
    }

  private:
    /// @return the file that takes a worker's output to a descriptor
    std::filesystem::path GetPath(std::size_t worker, int descriptor) const
    {
        return m_folder / Concat(worker, "-", descriptor);
    }

    /// @return what a worker wrote to a descriptor; its file is removed
    std::string Take(std::size_t worker, int descriptor) const
    {
        std::string text = ReadBytes(GetPath(worker, descriptor));
        std::filesystem::remove(GetPath(worker, descriptor));
        return text;
    }

    std::map<int, std::string> m_unwritten; //!< The parent's text, by its descriptor
    std::filesystem::path m_folder;         //!< For the workers' files; empty if none is needed
};

/// @return why a worker has sent no outcome
std::string
ExplainCrash(const ProcessEnd& end)
{
    const std::string site = DescribeCrashSite(end.message);
    std::string text = "it ended with " + end.Describe();
    text += site.empty() ? "" : "; it crashed " + site;
    if (site.find("FlowMonitor") != site.npos || site.find("FlowProbe") != site.npos)
    {
        text += ". A FlowMonitorHelper takes its monitor with it when it is destroyed, so it must "
                "outlive the run: declare it static in the set-up";
    }
    return text;
}

} // namespace

ForkExecutor::ForkExecutor(Model model, uint32_t workers, double timeout)
    : m_model(std::move(model)),
      m_workers(ChooseWorkers(workers)),
      m_timeout(timeout)
{
    Require(timeout >= 0, "a time-out cannot be negative");
}

void
ForkExecutor::Execute(const std::vector<Job>& jobs, const Receiver& receive)
{
    const WorkerFiles files;
    const auto body = [&](std::size_t j, int descriptor) -> int {
        files.Enter(j);
        ReportCrashTo(descriptor);
        WriteToDescriptor(descriptor,
                          EncodeOutcome(SerialExecutor(m_model).ExecuteAll({jobs[j]})[0]));
        WorkerFiles::Leave();
    };
    const auto onEnd = [&](std::size_t j, const ProcessEnd& end) {
        files.Collect(j);
        if (const std::optional<Outcome> outcome = FindOutcome(end.message))
        {
            receive(j, *outcome);
            return;
        }
        receive(j,
                MakeFailure(end.timedOut
                                ? Concat("it was ended at the time-out of ", m_timeout, " s")
                                : ExplainCrash(end)));
    };
    ProcessPool{m_workers, m_timeout, SIGKILL, 1}.Run(jobs.size(), body, onEnd);
}

} // namespace ns3::ipa
