/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-user-program.h"

#include "../../common/internal/ipa-interrupt.h"
#include "../../common/internal/ipa-parse.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "../../run/internal/ipa-job-codec.h"
#include "../../run/internal/ipa-process-pool.h"
#include "ipa-find-program.h"
#include "ipa-study-text.h"

#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <fcntl.h>
#include <sys/wait.h>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

#ifdef __APPLE__
constexpr const char* PRELOAD = "DYLD_INSERT_LIBRARIES";
#else
constexpr const char* PRELOAD = "LD_PRELOAD";
#endif

constexpr double HELP_TIMEOUT = 60;         //!< Seconds for an answer to --PrintHelp
constexpr std::size_t LONGEST_COMMAND = 60; //!< Characters, in a message
constexpr std::size_t LAST_WORDS = 1000;    //!< Bytes of its standard output

std::vector<std::string>
ReadList(const char* variable, char separator)
{
    const char* value = std::getenv(variable);
    return SplitList(value != nullptr ? value : "", separator);
}

void
WriteList(const char* variable, char separator, const std::vector<std::string>& items)
{
    std::string value;
    for (const std::string& item : items)
    {
        value += value.empty() || item.empty() ? item : separator + item;
    }
    setenv(variable, value.c_str(), 1);
}

void
Append(const char* variable, const std::string& item)
{
    std::vector<std::string> items = ReadList(variable, ':');
    items.push_back(item);
    WriteList(variable, ':', items);
}

/// Hand on ipa-study's own seed, and a run number, as the program's defaults.
void
SetGlobalValues(uint64_t run)
{
    std::vector<std::string> items = {Concat("RngSeed=", RngSeedManager::GetSeed()),
                                      Concat("RngRun=", run)};
    for (const std::string& item : ReadList("NS_GLOBAL_VALUE", ';'))
    {
        const std::string name = item.substr(0, item.find('='));
        if (name != "RngSeed" && name != "RngRun")
        {
            items.push_back(item);
        }
    }
    WriteList("NS_GLOBAL_VALUE", ';', items);
}

/// @return whether an argument sets a flag, with one dash or two
bool
SetsFlag(const std::string& argument, const std::string& name)
{
    const auto bare = [](const std::string& text) {
        return text.substr(std::min(text.find_first_not_of('-'), text.size()));
    };
    return IsFlagName(argument) && bare(argument.substr(0, argument.find('='))) == bare(name);
}

/// @return what a process's end and its reply, if it has left one, say together
UserProgram::Ending
Conclude(const ProcessEnd& end, const RunRequest& request, double timeout)
{
    UserProgram::Ending ending;
    ending.status = WIFSIGNALED(end.status) ? 128 + WTERMSIG(end.status) : WEXITSTATUS(end.status);
    ending.wasKilled = ending.status > 128;
    if (end.timedOut)
    {
        ending.failure = Concat("it was ended at the time-out of ", timeout, " s; see --timeout");
    }
    else if (ending.status != 0)
    {
        ending.failure = "it ended with " + end.Describe();
        for (const auto& [name, text] : request.choices)
        {
            if (ending.wasKilled && ParameterName::Parse(name).text == "disc")
            {
                ending.failure += Concat("; the likely cause is ",
                                         name,
                                         "=",
                                         text,
                                         ", if the script still uses its own disc, or that disc's "
                                         "type in a Config path");
                break;
            }
        }
    }
    if (std::optional<RunReply> reply = ReadReply(request.replyPath))
    {
        ending.reply = std::move(*reply);
        ending.reply.wallSeconds = end.seconds;
        ending.hasReplied = true;
        if (ending.reply.hasExited && ending.failure.empty())
        {
            ending.failure = "it exited within Simulator::Run()";
        }
    }
    else
    {
        ending.reply.outcome.error =
            ending.failure.empty()
                ? "it ended without calling Simulator::Run() on a network, so it has no queues"
                : ending.failure;
    }
    return ending;
}

} // namespace

UserProgram::UserProgram(std::vector<std::string> words,
                         const std::string& self,
                         RunFolders::Options options)
    : m_words(std::move(words)),
      m_path(FindProgram(m_words.at(0), self)),
      m_library(MakePreloadable(FindOwnLibrary())),
      m_options(std::move(options))
{
    CheckLinking(m_path);
    for (const std::string& folder : ReadList("LD_LIBRARY_PATH", ':'))
    {
        m_libraryPath.push_back((fs::current_path() / folder).string());
    }
}

fs::path
UserProgram::MakePreloadable(const fs::path& library) const
{
    if (library.string().find_first_of(" :") == std::string::npos) // its separators
    {
        return library;
    }
    fs::path link = GetResultsFolder() / library.filename();
    fs::create_symlink(library, link);
    return link;
}

std::string
UserProgram::Describe() const
{
    const std::string whole = QuoteForShell(m_words);
    return whole.size() <= LONGEST_COMMAND || m_words.size() == 1
               ? whole
               : QuoteForShell({m_words[0]}) + " ...";
}

uint32_t
UserProgram::GetFileChecksum() const
{
    std::string bytes = ReadBytes(m_path);
    for (std::size_t i = 1; i < m_words.size(); ++i)
    {
        std::error_code ignored;
        const bool isShared =
            std::count(m_options.writable.begin(), m_options.writable.end(), m_words[i]) > 0;
        bytes += fs::is_regular_file(m_words[i], ignored) && !isShared ? ReadBytes(m_words[i]) : "";
    }
    return GetChecksum(bytes);
}

fs::path
UserProgram::GetResultsFolder() const
{
    return m_temporary.GetResults();
}

const RunFolders&
UserProgram::GetFolders()
{
    return m_folders ? *m_folders : m_folders.emplace(m_temporary, m_options);
}

std::string
UserProgram::Ask(const std::string& flag, const std::string& value)
{
    RunRequest request;
    request.flags[flag] = value;
    request.stop = 1e-9; // in case that it takes no notice
    std::string output;
    RunApart({request}, 1, HELP_TIMEOUT, true, [&](auto, const Ending& e) {
        output = e.output + e.errors;
    });
    return output;
}

std::optional<std::string>
UserProgram::ReadFlag(const std::string& name)
{
    if (!m_help)
    {
        m_help = Ask("--PrintHelp", "");
    }
    std::optional<std::string> value;
    std::vector<std::string> names;
    const std::size_t general = m_help->find("General Arguments:");
    for (const std::string& line : SplitList(m_help->substr(0, general), '\n'))
    {
        if (line.rfind("--", 0) == 0)
        {
            names.push_back(line.substr(0, line.find(':')));
            if (const std::size_t open = line.rfind('[');
                SetsFlag(names.back(), name) && open != std::string::npos && line.back() == ']')
            {
                value = line.substr(open + 1, line.size() - open - 2);
            }
        }
    }
    // Attributes are not listed, and a program that reads its arguments by itself lists nothing.
    const auto isIt = [&name](const std::string& other) { return SetsFlag(other, name); };
    Require(general == std::string::npos || name.find("::") != std::string::npos ||
                std::any_of(names.begin(), names.end(), isIt),
            Concat("the program has no flag ", Quote(name), "; it has "),
            names.empty() ? "none" : ListNames(names));
    if (general == std::string::npos) // it can take only a flag that it, or a script, spells out
    {
        const std::string bytes = ReadBytes(m_path);
        const std::string bare = name.substr(std::min(name.find_first_not_of('-'), name.size()));
        Require(
            bytes.rfind("#!", 0) == 0 ||
                (bare.find("::") == std::string::npos && bytes.find(bare) != std::string::npos),
            Concat("the program does not use ns-3's CommandLine, and would ignore ", Quote(name)));
    }
    if (const std::size_t end = name.rfind("::"); end != std::string::npos)
    {
        const std::size_t begin = name.find_first_not_of('-');
        const std::string start = Concat("--", name.substr(begin), "=[");
        const std::string list = Ask("--PrintAttributes", name.substr(begin, end - begin));
        if (const std::size_t at = list.find(start); at != std::string::npos)
        {
            value = list.substr(at + start.size(), list.find("]\n", at) - at - start.size());
        }
    }
    for (const std::string& argument : m_words)
    {
        value = isIt(argument) ? argument.substr(argument.find('=') + 1) : value;
    }
    return value;
}

UserProgram::Ending
UserProgram::RunInPlace(RunRequest request, const Flags& flags, double timeout)
{
    request.isForUser = true;
    request.flags = flags;
    request.replyPath = GetResultsFolder() / Concat("reply", m_runs++);
    std::vector<int> streams; // the pool would put pipes in their place
    for (const int stream : {STDIN_FILENO, STDOUT_FILENO, STDERR_FILENO})
    {
        streams.push_back(fcntl(stream, F_DUPFD_CLOEXEC, 3));
    }
    const auto body = [&](std::size_t, int) {
        for (std::size_t stream = 0; stream < streams.size(); ++stream)
        {
            dup2(streams[stream], static_cast<int>(stream));
        }
        return Execute(request);
    };
    ProcessEnd end;
    try
    {
        // On SIGTERM the program stops its simulation and replies.
        ProcessPool{1, timeout, SIGTERM}.Run(1, body, [&end](auto, const auto& e) { end = e; });
    }
    catch (const Interrupted&) // the reply so far is still of use
    {
    }
    std::for_each(streams.begin(), streams.end(), close);
    // A script that has started the simulation may end before it.
    const int simulations = open((request.replyPath + SIMULATIONS_SUFFIX).c_str(), O_WRONLY);
    [[maybe_unused]] const int locked = lockf(simulations, F_LOCK, 0);
    close(simulations);
    if (!fs::exists(request.replyPath))
    {
        ThrowIfInterrupted();
    }
    return Conclude(end, request, timeout);
}

void
UserProgram::RunApart(std::vector<RunRequest> requests,
                      uint32_t workers,
                      double timeout,
                      bool keepsOutput,
                      const std::function<void(std::size_t, const Ending&)>& receive)
{
    const RunFolders& folders = GetFolders();
    std::vector<fs::path> places;
    for (RunRequest& request : requests)
    {
        places.push_back(m_temporary.GetPath() / Concat("run", m_runs));
        request.replyPath = GetResultsFolder() / Concat("reply", m_runs++);
    }
    const auto clear = [&](std::size_t r) {
        RemoveFolder(places[r]);
        RemoveFolder(requests[r].replyPath);
        RemoveFolder(requests[r].replyPath + SIMULATIONS_SUFFIX);
    };
    const auto body = [&](std::size_t r, int descriptor) {
        setpgid(0, 0);
        clear(r); // of an attempt that was killed
        folders.Enter(places[r]);
        if (keepsOutput) // apart from its errors, which could land within a number
        {
            dup2(descriptor, STDOUT_FILENO);
        }
        return Execute(requests[r]);
    };
    const auto onEnd = [&](std::size_t r, ProcessEnd end) {
        std::string errors = end.log;
        end.log.insert(0,
                       end.message,
                       end.message.size() - std::min(end.message.size(), LAST_WORDS));
        Ending ending = Conclude(end, requests[r], timeout);
        ending.output = std::move(end.message);
        ending.errors = std::move(errors);
        clear(r);
        receive(r, ending);
    };
    ProcessPool pool{ChooseWorkers(workers), timeout, SIGKILL, 1};
    pool.logBytes = keepsOutput ? SIZE_MAX : pool.logBytes;
    pool.Run(requests.size(), body, onEnd);
}

int
UserProgram::Execute(const RunRequest& request) const
{
    std::vector<std::string> words = m_words;
    words[0] = m_path.string();
    for (const auto& [name, value] : request.flags)
    {
        const auto isIt = [&flag = name](const std::string& word) { return SetsFlag(word, flag); };
        words.erase(std::remove_if(words.begin(), words.end(), isIt), words.end());
        words.push_back(value.empty() ? name : name + "=" + value);
    }
    std::vector<char*> arguments;
    for (std::string& word : words)
    {
        arguments.push_back(word.data());
    }
    arguments.push_back(nullptr);

    setenv(REQUEST_VARIABLE, EncodeRequest(request).c_str(), 1);
    SetGlobalValues(request.forcesRun ? request.run : RngSeedManager::GetRun());
    Append(PRELOAD, m_library.string());
    Append("ASAN_OPTIONS", "verify_asan_link_order=0"); // it would refuse any preloaded library
    if (!m_libraryPath.empty())
    {
        WriteList("LD_LIBRARY_PATH", ':', m_libraryPath);
    }
    execv(arguments[0], arguments.data());
    std::perror(arguments[0]);
    return 127;
}

} // namespace ns3::ipa
