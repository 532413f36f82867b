/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-find-program.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "ipa-study-text.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cstdlib>
#include <dlfcn.h>
#include <fstream>
#include <map>
#include <optional>
#include <set>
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

} // namespace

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

std::string
ReadBytes(const fs::path& path)
{
    std::ostringstream bytes;
    bytes << std::ifstream(path, std::ios::binary).rdbuf();
    return bytes.str();
}

} // namespace ns3::ipa
