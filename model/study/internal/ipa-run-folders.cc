/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-folders.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <deque>
#include <fstream>
#include <set>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

constexpr std::size_t MOST_ENTRIES = 1000;        //!< Of the files and folders that nothing names
constexpr uintmax_t MOST_COPIED_BYTES = 64 << 20; //!< In those files together
constexpr std::size_t LONGEST_PATH = 1024;        //!< Longer strings are not taken for paths
constexpr std::ptrdiff_t DEEPEST = 16; //!< Levels of folders, since links can form a loop
constexpr const char* TEMPORARY = "ipa-study-run-";

/// @return the pieces of some texts between any of the separators
std::set<std::string_view>
Split(const std::vector<std::string>& texts, std::string_view separators)
{
    std::set<std::string_view> pieces;
    for (const std::string_view text : texts)
    {
        for (std::size_t begin = 0, end = 0; begin < text.size(); begin = end + 1)
        {
            // A program's code holds no names, and is passed over as pieces too short to keep.
            const auto endsPiece = [separators](unsigned char c) {
                return c < ' ' || separators.find(static_cast<char>(c)) != std::string_view::npos;
            };
            end = std::find_if(text.begin() + begin, text.end(), endsPiece) - text.begin();
            if (end - begin >= (text.size() > LONGEST_PATH ? 3 : 1) && end - begin < LONGEST_PATH)
            {
                pieces.insert(text.substr(begin, end - begin));
            }
        }
    }
    return pieces;
}

/// @return whether a program is unlikely to read this without naming it: code, hidden, or a capture
bool
IsClutter(const fs::path& path)
{
    static const std::set<fs::path> extensions =
        {".a", ".c", ".cc", ".cmake", ".cpp", ".h", ".md", ".o", ".pcap", ".png", ".py", ".rst"};
    const std::string name = path.filename().string();
    std::error_code ignored;
    return name[0] == '.' || name.rfind(TEMPORARY, 0) == 0 ||
           extensions.count(path.extension()) > 0 || fs::exists(path / "CMakeCache.txt", ignored) ||
           fs::exists(path / "include" / "ns3", ignored) ||
           fs::exists(path / "core" / "model", ignored);
}

/// @return a folder's entries, the folders last and the small files first
std::vector<std::pair<uintmax_t, fs::path>>
ListBySize(const fs::path& folder)
{
    std::vector<std::pair<uintmax_t, fs::path>> entries;
    std::error_code error;
    for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error))
    {
        std::error_code ignored;
        if (entry->is_directory(ignored) || entry->is_regular_file(ignored))
        {
            entries.emplace_back(entry->file_size(ignored), entry->path());
        }
    }
    std::sort(entries.begin(), entries.end());
    return entries;
}

/// @return whether a file is compiled code, which no simulation overwrites
bool
IsBinaryProgram(const fs::path& path)
{
    std::string start(4, ' ');
    std::ifstream(path, std::ios::binary).read(start.data(), 4);
    return start == "\177ELF";
}

} // namespace

TemporaryFolder::TemporaryFolder(const fs::path& parent)
{
    std::string pattern = fs::absolute(parent / Concat(TEMPORARY, "XXXXXX")).string();
    if (mkdtemp(pattern.data()) == nullptr)
    {
        Fail("cannot make a folder in ", parent, ": ", std::strerror(errno), "; set TMPDIR");
    }
    m_path = pattern;
}

TemporaryFolder::~TemporaryFolder()
{
    // A run that has just been killed may still create a file.
    std::error_code error;
    for (int attempt = 0; attempt < 5 && (attempt == 0 || error); ++attempt)
    {
        fs::remove_all(m_path, error);
    }
}

const fs::path&
TemporaryFolder::GetPath() const
{
    return m_path;
}

FolderCopy::FolderCopy(const std::vector<std::string>& texts)
    : m_current(fs::current_path())
{
    std::set<std::string_view> names = Split(texts, "/=");
    names.merge(Split(texts, "/=,; \"'"));
    std::set<std::string_view> paths = Split(texts, "=");
    paths.merge(Split(texts, "=,; \"'"));

    std::error_code ignored;
    std::deque<fs::path> pending = {m_current};
    for (const std::string_view text : paths)
    {
        // Of a path that leads out of the current folder, take as much as exists.
        fs::path path = text.rfind("../", 0) == 0 ? (m_current / text).lexically_normal() : "/";
        while (!fs::exists(path, ignored) || (!path.has_filename() && path.has_relative_path()))
        {
            path = path.parent_path();
        }
        if (fs::is_regular_file(path, ignored))
        {
            m_folders.push_back(path.parent_path());
            (IsBinaryProgram(path) ? m_programs : m_files).push_back(path);
        }
        else if (m_current.lexically_relative(path).begin()->string() == "..")
        {
            pending.push_back(path);
        }
    }

    std::size_t entries = 0;
    uintmax_t bytes = 0;
    for (; !pending.empty(); pending.pop_front())
    {
        m_folders.push_back(pending.front());
        for (const auto& [size, path] : ListBySize(pending.front()))
        {
            const fs::path relative = path.lexically_relative(m_current);
            const bool isFolder = fs::is_directory(path, ignored);
            const bool isNamed = names.count(path.filename().string()) > 0;
            if ((!isNamed && IsClutter(path)) ||
                std::distance(relative.begin(), relative.end()) > DEEPEST)
            {
                continue;
            }
            const bool isProgram =
                !isFolder && (isNamed || access(path.c_str(), X_OK) == 0) && IsBinaryProgram(path);
            const uintmax_t cost = isFolder || isProgram || isNamed ? 0 : size;
            if (!isNamed && (entries >= MOST_ENTRIES || bytes + cost > MOST_COPIED_BYTES))
            {
                m_omitted.push_back(relative.string());
                continue;
            }
            entries += isNamed ? 0 : 1;
            bytes += cost;
            if (isFolder)
            {
                pending.push_back(path);
            }
            else
            {
                (isProgram ? m_programs : m_files).push_back(path);
            }
        }
    }
}

fs::path
FolderCopy::Make(const fs::path& root) const
{
    for (const fs::path& folder : m_folders)
    {
        fs::create_directories(root / folder.relative_path());
    }
    std::error_code error;
    for (const fs::path& program : m_programs)
    {
        fs::create_symlink(program, root / program.relative_path(), error);
    }
    for (const fs::path& file : m_files)
    {
        fs::copy_file(file, root / file.relative_path(), fs::copy_options::skip_existing, error);
        // What cannot be read, or has gone, the program could not have read either.
        Require(!error || access(file.c_str(), R_OK) != 0,
                Concat("cannot copy ", file, " for a run: ", error.message(), "; set TMPDIR"));
    }
    return root / m_current.relative_path();
}

const std::vector<std::string>&
FolderCopy::GetOmitted() const
{
    return m_omitted;
}

} // namespace ns3::ipa
