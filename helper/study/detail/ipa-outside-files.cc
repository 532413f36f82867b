/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-outside-files.h"

#include "../../../model/common/internal/ipa-parse.h"
#include "ipa-study-text.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <iostream>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

constexpr std::size_t MOST_FILES = 10000;   //!< That are watched
constexpr uintmax_t MOST_BYTES = 256 << 20; //!< In the copies together
constexpr std::size_t SHORTEST_NAME = 3;    //!< Shorter pieces would match by chance

bool
StartsWith(std::string_view text, std::string_view start)
{
    return text.substr(0, start.size()) == start;
}

/// Assertions name the program's sources, which the user may well be editing meanwhile.
bool
MayBeOutput(std::string_view text)
{
    const fs::path extension = fs::path(text).extension();
    return text.size() > 1 && text[0] == '/' && !StartsWith(text, "/dev/") &&
           !StartsWith(text, "/proc/") && !StartsWith(text, "/sys/") && extension != ".cc" &&
           extension != ".cpp" && extension != ".h";
}

} // namespace

OutsideFiles::OutsideFiles(const std::vector<std::string>& texts)
{
    for (const char* separators : {"=", "=,;% \"'>"})
    {
        for (const std::string_view piece : SplitTexts(texts, separators))
        {
            if (MayBeOutput(piece))
            {
                m_paths.emplace(piece);
            }
        }
    }
    const std::set<std::string_view> names = SplitTexts(texts, "/=,;% \"'>");
    m_names = std::set<std::string>(names.begin(), names.end());
    m_before = List();

    // An empty file has nothing to lose, and may be the one that the study's own output goes to.
    uintmax_t room = MOST_BYTES;
    for (const auto& [path, time] : m_before)
    {
        std::error_code error;
        const uintmax_t size = fs::file_size(path, error);
        const fs::path copy = m_store.GetPath() / std::to_string(m_copies.size());
        if (size > 0 && size <= room && access(path.c_str(), W_OK) == 0 && !IsBinaryProgram(path) &&
            fs::copy_file(path, copy, fs::copy_options::overwrite_existing, error))
        {
            m_copies[path] = copy;
            room -= size;
        }
    }
}

OutsideFiles::~OutsideFiles()
{
    if (!m_written) // the first run was interrupted
    {
        Inspect();
    }
    for (const auto& [path, copy] : m_copies)
    {
        std::error_code error;
        if (AreWritten() && fs::last_write_time(path, error) != m_before[path])
        {
            fs::create_directories(path.parent_path(), error);
            if (!fs::copy_file(copy, path, fs::copy_options::overwrite_existing, error))
            {
                std::cerr << "ipa-study: cannot put back " << path << ": " << error.message()
                          << '\n';
            }
            fs::last_write_time(path, m_before[path], error);
        }
    }
}

void
OutsideFiles::Inspect()
{
    m_written.emplace();
    for (const auto& [path, time] : List())
    {
        if (const auto before = m_before.find(path);
            before == m_before.end() || before->second != time)
        {
            m_written->push_back(path.string());
        }
    }
}

bool
OutsideFiles::AreWritten() const
{
    return m_written && !m_written->empty();
}

Warning
OutsideFiles::Describe() const
{
    std::vector<std::string> kept;
    std::vector<std::string> left;
    for (const std::string& path : m_written.value_or(std::vector<std::string>()))
    {
        (m_copies.count(path) > 0 ? kept : left).push_back(path);
    }
    std::string message = "The program writes by absolute paths, so its runs took turns; with "
                          "relative ones, each has its own files.";
    if (!kept.empty())
    {
        message += Concat(" What was in ", Printable(ListNames(kept, 3)), " has been put back.");
    }
    if (!left.empty())
    {
        message += Concat(" What is now in ",
                          Printable(ListNames(left, 3)),
                          " comes from the study's runs, and not from your own settings.");
    }
    return {"shared-files", "", message};
}

OutsideFiles::Times
OutsideFiles::List() const
{
    Times files;
    std::error_code error;
    for (const std::string& named : m_paths)
    {
        if (fs::is_directory(named, error))
        {
            AddFolder(named, files);
            continue;
        }
        // It may be only the start of a name, as for captures.
        for (const auto& [size, path] : ListBySize(fs::path(named).parent_path()))
        {
            if (!StartsWith(path.native(), named) || TemporaryFolder::IsOne(path))
            {
                continue;
            }
            if (fs::is_directory(path, error))
            {
                AddFolder(path, files);
            }
            else
            {
                files[path] = fs::last_write_time(path, error);
            }
        }
    }
    return files;
}

void
OutsideFiles::AddFolder(const fs::path& folder, Times& files) const
{
    std::error_code error;
    for (const auto& [size, path] : ListBySize(folder))
    {
        if (files.size() >= MOST_FILES || !IsSpelledOut(path.filename().string()) ||
            TemporaryFolder::IsOne(path))
        {
            continue;
        }
        if (!fs::is_directory(path, error))
        {
            files[path] = fs::last_write_time(path, error);
        }
        else if (!fs::is_symlink(path, error)) // links can form a loop
        {
            AddFolder(path, files);
        }
    }
}

bool
OutsideFiles::IsSpelledOut(const std::string& name) const
{
    for (std::size_t length = SHORTEST_NAME; length <= name.size(); ++length)
    {
        if (m_names.count(name.substr(0, length)) > 0)
        {
            return true;
        }
    }
    return false;
}

} // namespace ns3::ipa
