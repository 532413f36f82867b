/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-folders.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../run/internal/ipa-process-pool.h"
#include "ipa-confinement.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

constexpr std::size_t MOST_ENTRIES = 1000;        //!< In a copy, below the current folder's own
constexpr uintmax_t MOST_COPIED_BYTES = 64 << 20; //!< In all its files
constexpr const char* RESULTS = "results";

/// @return the entries of a folder that can be read
std::vector<fs::path>
ListFolder(const fs::path& folder)
{
    std::vector<fs::path> entries;
    std::error_code error;
    for (fs::directory_iterator entry(folder, error), end; !error && entry != end;
         entry.increment(error))
    {
        entries.push_back(*entry);
    }
    return entries;
}

/// @return a descriptor that holds the lock on a folder of this user's; negative if it is taken
int
LockFolder(const fs::path& folder)
{
    const int descriptor = open(folder.c_str(), O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    struct stat info = {};
    if (fstat(descriptor, &info) == 0 && info.st_uid == geteuid() &&
        flock(descriptor, LOCK_EX | LOCK_NB) == 0)
    {
        return descriptor;
    }
    close(descriptor);
    return -1;
}

} // namespace

void
RemoveFolder(const fs::path& folder)
{
    std::error_code ignored;
    if (fs::is_directory(fs::symlink_status(folder, ignored)))
    {
        fs::permissions(folder, fs::perms::owner_all, ignored);
        for (const fs::path& entry : ListFolder(folder))
        {
            RemoveFolder(entry);
        }
    }
    fs::remove(folder, ignored);
}

StudyFolder::StudyFolder()
{
    // Nodes of a cluster may share the folder for temporary files, but not its locks.
    std::array<char, 64> host{};
    gethostname(host.data(), host.size() - 1);
    const std::string start = Concat("ipa-runs-", host.data(), "-");
    const fs::path parent = fs::canonical(fs::temp_directory_path());
    for (const fs::path& other : ListFolder(parent))
    {
        // A study makes the folder for results once it holds its lock.
        std::error_code ignored;
        const std::string name = other.filename();
        const bool isStudys = name.rfind(start, 0) == 0 && name.size() == start.size() + 6 &&
                              fs::exists(other / RESULTS, ignored);
        if (const int lock = isStudys ? LockFolder(other) : -1; lock >= 0)
        {
            RemoveFolder(other);
            close(lock);
        }
    }
    std::string pattern = parent / (start + "XXXXXX");
    if (mkdtemp(pattern.data()) == nullptr)
    {
        Fail("cannot make a folder in ", parent, ": ", std::strerror(errno), "; set TMPDIR");
    }
    m_path = pattern;
    m_lock = LockFolder(m_path);
    fs::create_directory(GetResults());
}

StudyFolder::~StudyFolder()
{
    // A run that has just been killed may still create a file.
    std::error_code ignored;
    for (int attempt = 0; attempt < 5 && fs::exists(m_path, ignored); ++attempt)
    {
        RemoveFolder(m_path);
    }
    close(m_lock);
}

const fs::path&
StudyFolder::GetPath() const
{
    return m_path;
}

fs::path
StudyFolder::GetResults() const
{
    return m_path / RESULTS;
}

RunFolders::RunFolders(const StudyFolder& study, const Options& options)
    : m_current(fs::current_path()),
      m_writable({study.GetResults()})
{
    for (const std::string& path : options.writable)
    {
        Require(fs::exists(path) || std::ofstream(path), "--writable: cannot make ", Quote(path));
        m_writable.push_back(fs::canonical(path));
    }
    m_hasOverlays = options.overlay && TryOverlays(study.GetPath() / "trial");
    if (!m_hasOverlays)
    {
        PlanCopy();
    }
}

bool
RunFolders::TryOverlays(const fs::path& trial) const
{
    // To replace a folder is the change that asks most of the file system that holds the layers.
    const fs::path old = trial / "old";
    fs::create_directories(old / "inner");
    fs::create_directory(trial / "layers");
    const auto replace = [&](std::size_t, int) {
        EnterOverlays(trial / "layers", m_writable);
        fs::remove_all(old);
        return fs::create_directory(old) && fs::is_empty(old) ? 0 : 1;
    };
    bool works = false;
    ProcessPool{1, 0, SIGKILL}.Run(1, replace, [&](std::size_t, const ProcessEnd& end) {
        works = end.status == 0 && fs::exists(old / "inner");
    });
    RemoveFolder(trial);
    return works;
}

void
RunFolders::PlanCopy()
{
    for (fs::path below = m_current; below.has_relative_path(); below = below.parent_path())
    {
        const std::vector<fs::path> beside = ListFolder(below.parent_path());
        std::remove_copy(beside.begin(), beside.end(), std::back_inserter(m_links), below);
    }
    struct stat here = {};
    stat(m_current.c_str(), &here);
    std::size_t entries = 0;
    uintmax_t bytes = 0;
    m_folders = {m_current};
    for (std::size_t next = 0; next < m_folders.size(); ++next) // the nearest first
    {
        std::vector<std::pair<uintmax_t, fs::path>> bySize;
        for (const fs::path& path : ListFolder(m_folders[next]))
        {
            struct stat info = {};
            const bool isPlain = lstat(path.c_str(), &info) == 0 && info.st_dev == here.st_dev &&
                                 (S_ISREG(info.st_mode) || S_ISDIR(info.st_mode));
            if (isPlain && std::count(m_writable.begin(), m_writable.end(), path) == 0 &&
                path != m_writable[0].parent_path())
            {
                const auto size = static_cast<std::size_t>(info.st_size);
                bySize.emplace_back(S_ISDIR(info.st_mode) ? ListFolder(path).size() : size, path);
            }
            else
            {
                m_links.push_back(path);
            }
        }
        std::sort(bySize.begin(), bySize.end());
        for (const auto& [size, path] : bySize)
        {
            const bool isFolder = fs::is_directory(path);
            if (isFolder ? entries + size <= MOST_ENTRIES : bytes + size <= MOST_COPIED_BYTES)
            {
                entries += isFolder ? size : 0;
                bytes += isFolder ? 0 : size;
                (isFolder ? m_folders : m_files).push_back(path);
                continue;
            }
            m_tooLarge.push_back(path.lexically_relative(m_current));
            if (CanForbidWriting()) // or a run could write through the link
            {
                m_links.push_back(path);
            }
        }
    }
}

void
RunFolders::Enter(const fs::path& own) const
{
    fs::create_directories(own);
    if (m_hasOverlays)
    {
        EnterOverlays(own, m_writable);
        return;
    }
    const auto copyOf = [&own](const fs::path& path) {
        return own / "root" / path.relative_path();
    };
    for (const fs::path& folder : m_folders)
    {
        fs::create_directories(copyOf(folder));
    }
    for (const fs::path& path : m_links)
    {
        fs::create_symlink(path, copyOf(path));
    }
    for (const fs::path& file : m_files)
    {
        std::error_code error;
        fs::copy_file(file, copyOf(file), error);
        // What cannot be read, or has gone, the program could not have read either.
        Require(!error || access(file.c_str(), R_OK) != 0,
                Concat("cannot copy ", file, " for a run: ", error.message(), "; set TMPDIR"));
    }
    fs::current_path(copyOf(m_current));
    setenv("PWD", copyOf(m_current).c_str(), 1);
    setenv("TMPDIR", own.c_str(), 1);
    if (CanForbidWriting())
    {
        std::vector<fs::path> writable = m_writable;
        writable.push_back(own);
        ForbidWriting(writable);
    }
}

std::string
RunFolders::DescribeLimits() const
{
    const std::string large = Printable(ListNames(m_tooLarge, 3));
    if (!m_hasOverlays && CanForbidWriting())
    {
        return Concat("Here a run can write only in its copy of the current folder",
                      large.empty() ? "" : ", and not to " + large,
                      "; --writable=PATH allows more.");
    }
    return large.empty() ? "" : "The copy of this folder that each run gets lacks " + large + ".";
}

std::optional<Warning>
RunFolders::GetWarning() const
{
    if (m_hasOverlays || CanForbidWriting())
    {
        return std::nullopt;
    }
    const std::string omission = DescribeLimits();
    return Warning{omission.empty() ? code::SHARED_FILES : code::OMITTED_FILES,
                   "",
                   Concat("This system cannot protect files outside the current folder, so the "
                          "runs may have changed those that the program writes there.",
                          omission.empty() ? "" : " " + omission)};
}

} // namespace ns3::ipa
