/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-user-program.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "../../run/internal/ipa-job-codec.h"
#include "../../run/internal/ipa-process-pool.h"
#include "ipa-study-flags.h"

#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"

#include <algorithm>
#include <csignal>
#include <cstdio>
#include <cstdlib>
#include <dlfcn.h>
#include <fcntl.h>
#include <filesystem>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <sys/wait.h>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

constexpr std::string_view OWN_NAME = "ipa-study";

bool
IsExecutable(const fs::path& path)
{
    std::error_code ignored;
    return fs::is_regular_file(path, ignored) && access(path.c_str(), X_OK) == 0;
}

bool
EndsWith(const std::string& text, const std::string& end)
{
    return text.size() >= end.size() &&
           text.compare(text.size() - end.size(), end.size(), end) == 0;
}

std::optional<fs::path>
FindOnPath(const std::string& name)
{
    const char* path = std::getenv("PATH");
    for (const std::string& folder : SplitList(path != nullptr ? path : "", ':'))
    {
        if (name.find('/') == std::string::npos && IsExecutable(fs::path(folder) / name))
        {
            return fs::absolute(fs::path(folder) / name);
        }
    }
    return std::nullopt;
}

/// @return the shared library that this code is in; throws Error if it is linked statically
fs::path
FindOwnLibrary()
{
    Dl_info info = {};
    const bool isKnown = dladdr(OWN_NAME.data(), &info) != 0 && info.dli_fname != nullptr;
    Require(isKnown && IsLibraryName(info.dli_fname),
            "this ipa-study is linked statically, so it has no library to load into a program; "
            "configure ns-3 with --disable-static");
    return fs::weakly_canonical(fs::absolute(info.dli_fname));
}

/// @return in a tree, the folder that ns-3 builds into
fs::path
FindBuildFolder()
{
    return FindOwnLibrary().parent_path().parent_path();
}

/**
 * ns-3 builds scratch/x.cc as build/scratch/ns3.37-x-debug, and calls it scratch/x or x.
 * @param self this program, whose name shows the version and the profile
 * @return the programs of its tree by their long names; none if it was not built in a tree
 */
std::map<std::string, fs::path>
ListTreePrograms(const fs::path& self)
{
    const std::string own = self.filename().string();
    const std::size_t at = own.find(OWN_NAME);
    std::map<std::string, fs::path> programs;
    if (own.rfind("ns3", 0) != 0 || at == std::string::npos)
    {
        return programs;
    }
    const std::string prefix = own.substr(0, at);
    const std::string suffix = own.substr(at + OWN_NAME.size());
    const fs::path build = FindBuildFolder();
    for (const char* folder : {"scratch", "examples", "contrib", "src", "utils", "./libexec/ns3"})
    {
        std::error_code error;
        for (fs::recursive_directory_iterator entry((build / folder).lexically_normal(), error),
             end;
             !error && entry != end;
             entry.increment(error))
        {
            const std::string file = entry->path().filename().string();
            if (file.rfind(prefix, 0) == 0 && EndsWith(file, suffix) && IsExecutable(*entry))
            {
                const std::string name =
                    file.substr(prefix.size(), file.size() - prefix.size() - suffix.size());
                const fs::path place = entry->path().parent_path().lexically_relative(build);
                programs[(place / name).string()] = entry->path();
            }
        }
    }
    return programs;
}

/**
 * "./ns3 run ipa-study" does not build the program, so its result would be the old one's. A
 * script's sources are its file, the others in a subfolder of scratch/, what they include by a
 * relative path, and the source beside each such header.
 * @throws Error if one of those is newer than the program
 */
void
CheckUpToDate(const fs::path& name, const fs::path& program)
{
    std::error_code error;
    const fs::path tree = FindBuildFolder().parent_path();
    std::vector<fs::path> sources = {tree / Concat(name.string(), ".cc")};
    if (*name.begin() == "scratch" && name.parent_path() != "scratch")
    {
        std::copy_if(fs::directory_iterator(sources[0].parent_path(), error),
                     {},
                     std::back_inserter(sources),
                     [](const fs::path& path) { return path.extension() == ".cc"; });
    }
    for (std::set<fs::path> seen; !sources.empty();)
    {
        fs::path source = fs::canonical(sources.back(), error);
        sources.pop_back();
        if (error || !seen.insert(source).second)
        {
            continue;
        }
        Require(fs::last_write_time(source) <= fs::last_write_time(program),
                source.lexically_relative(tree).string(),
                " has changed since the program was built; run ./ns3 build first");
        for (const std::string& line : SplitList(ReadBytes(source), '\n'))
        {
            const std::vector<std::string> parts = SplitList(line, '"');
            if (parts.size() > 1 && parts[0] == "#include")
            {
                sources.push_back(source.parent_path() / parts[1]);
            }
        }
        sources.push_back(source.replace_extension(".cc"));
    }
}

/// The library of ns-3's core, as ldd lists it for a program.
struct CoreLibrary
{
    std::string name; //!< With the version and the profile
    std::string path; //!< Empty if it was not found
};

std::optional<CoreLibrary>
FindCoreLibrary(const fs::path& file)
{
    for (const std::string& line : SplitList(RunCommand({"ldd", file.string()}).output, '\n'))
    {
        const std::size_t arrow = line.find(" => ");
        const std::string name = line.substr(0, arrow);
        if (arrow != std::string::npos && name.find("ns3") == 3 &&
            (name.find("-core") != std::string::npos || name.find("monolib") != std::string::npos))
        {
            const std::size_t end = line.rfind(" (");
            const std::size_t begin = arrow + 4;
            return CoreLibrary{name,
                               end == std::string::npos ? "" : line.substr(begin, end - begin)};
        }
    }
    return std::nullopt;
}

/**
 * Find a program: by its path, by ns-3's name for it in the tree that this one was built in, beside
 * this one, or on the PATH.
 * @param name what the user has typed
 * @param self this program's argv[0]
 * @return its absolute path
 * @throws Error if there is none, or several
 */
fs::path
FindProgram(const std::string& name, const std::string& self)
{
    std::error_code error;
    fs::path own = fs::read_symlink("/proc/self/exe", error);
    own = error ? FindOnPath(self).value_or(fs::absolute(self)) : own;

    const std::map<std::string, fs::path> programs = ListTreePrograms(own);
    if (IsExecutable(name))
    {
        for (const auto& [known, path] : programs)
        {
            if (fs::equivalent(path, name, error))
            {
                CheckUpToDate(known, path);
            }
        }
        return fs::absolute(name);
    }
    const std::string wanted = "/" + name.substr(0, name.size() - (EndsWith(name, ".cc") ? 3 : 0));
    std::vector<std::string> all;
    std::vector<std::string> matches;
    for (const auto& entry : programs)
    {
        const bool isScratch = entry.first.rfind("scratch/", 0) == 0;
        all.insert(isScratch ? all.begin() : all.end(), entry.first);
        if (EndsWith("/" + entry.first, wanted))
        {
            matches.push_back(entry.first);
        }
    }
    Require(matches.size() < 2, Quote(name), " may be any of ", ListNames(matches));
    if (!matches.empty())
    {
        CheckUpToDate(matches[0], programs.at(matches[0]));
        return programs.at(matches[0]);
    }
    if (!name.empty() && IsExecutable(own.parent_path() / name))
    {
        return own.parent_path() / name;
    }
    if (const std::optional<fs::path> path = FindOnPath(name))
    {
        return *path;
    }
    Require(
        programs.empty(),
        Concat("there is no program ", Quote(name), "; if it is not built yet, run ./ns3 build"),
        ". The tree has ",
        ListNames(all, 12));
    Require(!fs::exists(name, error),
            Quote(name),
            " is not an executable file; name the compiled program");
    Fail("there is no program ", Quote(name), " here, beside ipa-study or on the PATH");
}

/// @throws Error, with the cure, if a program has its own copy of ns-3 or uses another build
void
CheckLinking(const fs::path& program)
{
    const std::optional<CoreLibrary> ours = FindCoreLibrary(FindOwnLibrary());
    const std::optional<CoreLibrary> theirs = FindCoreLibrary(program);
    if (!ours) // there is no ldd
    {
        return;
    }
    if (!theirs) // it may also be a shell script that starts the real program
    {
        const std::string bytes = ReadBytes(program);
        Require(bytes.rfind("#!", 0) == 0 ||
                    bytes.find("ns3::DefaultSimulatorImpl") == std::string::npos,
                "the program is linked statically to ns-3, so ipa-study cannot reach into it; link "
                "it to the shared libraries (in a tree: ./ns3 configure --disable-static)");
        return;
    }
    std::error_code ignored;
    Require(theirs->name == ours->name &&
                (theirs->path.empty() || fs::equivalent(theirs->path, ours->path, ignored)),
            Concat("the program is linked to another build of ns-3 (",
                   theirs->path.empty() ? theirs->name : theirs->path,
                   ") than ipa-study is (",
                   ours->path),
            "); put this module into that ns-3's contrib folder and use the ipa-study built "
            "there, or rebuild the program against this one");
}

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
    const auto given = KeepEach(items, [](const std::string& item) { return !item.empty(); });
    setenv(variable, ListNames(given, SIZE_MAX, std::string(1, separator).c_str()).c_str(), 1);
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
    return IsFlagName(argument) &&
           StripDashes(argument.substr(0, argument.find('='))) == StripDashes(name);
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
        std::vector<std::string> swaps;
        for (const auto& [name, text] : request.choices)
        {
            if (ending.wasKilled && IsSwap(name))
            {
                swaps.push_back(Concat(name, '=', text));
            }
        }
        if (!swaps.empty())
        {
            ending.failure += "; the likely cause is " + ListNames(swaps, swaps.size(), " or ") +
                              ", if the script still uses what that replaces, or names its type "
                              "in a Config path";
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
            !ending.failure.empty() ? ending.failure
            : fs::exists(request.replyPath + SIMULATIONS_SUFFIX)
                ? "it ended in the middle of its simulation"
                : "it ended without calling Simulator::Run() on a network, so it has no queues; "
                  "or a wrapper has cleared its environment";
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
        Require(!fs::is_fifo(m_words[i].substr(m_words[i].find('=') + 1), ignored) ||
                    m_words[i].find("/dev/std") != std::string::npos,
                Quote(m_words[i]) + " names a pipe, which only one run could read; give a file");
        const bool isShared =
            std::count(m_options.writable.begin(), m_options.writable.end(), m_words[i]) > 0;
        bytes += fs::is_regular_file(m_words[i], ignored) && !isShared ? ReadBytes(m_words[i]) : "";
    }
    return GetChecksum(bytes);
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
        const std::string bare = StripDashes(name);
        Require(
            bytes.rfind("#!", 0) == 0 ||
                (bare.find("::") == std::string::npos && bytes.find(bare) != std::string::npos),
            Concat("the program does not use ns-3's CommandLine, and would ignore ", Quote(name)));
    }
    if (const std::size_t end = name.rfind("::"); end != std::string::npos)
    {
        const std::string start = Concat("--", StripDashes(name), "=[");
        const std::string list = Ask("--PrintAttributes", StripDashes(name.substr(0, end)));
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
UserProgram::RunInPlace(RunRequest request, double timeout)
{
    request.isForUser = true;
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
    std::error_code ignored;
    const fs::path input = fs::canonical("/dev/stdin", ignored);
    const auto body = [&](std::size_t r, int descriptor) {
        setpgid(0, 0);
        if (fs::is_regular_file(input, ignored)) // each run reads it from the start
        {
            dup2(open(input.c_str(), O_RDONLY | O_CLOEXEC), STDIN_FILENO);
        }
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
    std::vector<char*> arguments = MapEach(words, [](std::string& word) { return word.data(); });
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
