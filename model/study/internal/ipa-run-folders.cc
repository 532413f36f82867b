/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-folders.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../run/internal/ipa-process-pool.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <map>
#include <sys/file.h>
#include <sys/stat.h>
#include <unistd.h>
#include <vector>

#ifdef __linux__
#include <mntent.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#endif

namespace ns3::ipa
{

namespace
{

// Linux's two means to keep a process from changing files. Each acts for good on the process that
// calls it, and on all that it starts. Neither needs privileges, and other systems have neither.

namespace fs = std::filesystem;

#if defined(SYS_mount_setattr) && defined(SYS_landlock_create_ruleset)

void
CheckStep(bool succeeded, const char* step)
{
    if (!succeeded)
    {
        Fail("cannot ", step, " for a run: ", std::strerror(errno));
    }
}

bool
LiesIn(const fs::path& path, const fs::path& folder)
{
    return (path / "").native().rfind((folder / "").native(), 0) == 0;
}

/// @return a name of a file that holds whatever is mounted later, until the next exec()
std::string
Pin(const fs::path& path)
{
    return Concat("/proc/self/fd/", open(path.c_str(), O_PATH | O_CLOEXEC));
}

/// @return whether the process needed a user namespace too, in which it keeps its identity
bool
EnterMountNamespace()
{
    const uid_t user = geteuid();
    const gid_t group = getegid();
    const bool isPrivileged = unshare(CLONE_NEWNS) == 0;
    if (!isPrivileged)
    {
        const auto put = [](const char* file, const std::string& text) {
            return (std::ofstream(fs::path("/proc/self") / file) << text << std::flush).good();
        };
        CheckStep(unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 && put("setgroups", "deny") &&
                      put("uid_map", Concat(user, ' ', user, " 1")) &&
                      put("gid_map", Concat(group, ' ', group, " 1")),
                  "make a namespace");
    }
    // From here on, no mount passes to another namespace or comes from one.
    CheckStep(mount(nullptr, "/", nullptr, MS_REC | MS_PRIVATE, nullptr) == 0, "detach the mounts");
    return !isPrivileged;
}

/// @return the largest folders that can hold users' files, and have nothing mounted within them
std::vector<fs::path>
ListFoldersToCover()
{
    std::map<fs::path, bool> mounts; // and whether they can hold such files
    FILE* table = setmntent("/proc/self/mounts", "r");
    CheckStep(table != nullptr, "list the mounts");
    while (const mntent* entry = getmntent(table))
    {
        const fs::path path = entry->mnt_dir;
        const bool isSystems = LiesIn(path, "/proc") || LiesIn(path, "/sys") || path == "/run" ||
                               (LiesIn(path, "/dev") && path != "/dev/shm");
        mounts[path] = !isSystems && hasmntopt(entry, MNTOPT_RW) != nullptr &&
                       std::strcmp(entry->mnt_type, "autofs") != 0;
    }
    endmntent(table);

    std::vector<fs::path> pending;
    for (const auto& [path, holdsFiles] : mounts)
    {
        pending.insert(pending.end(), holdsFiles ? 1 : 0, path);
    }
    std::vector<fs::path> folders;
    while (!pending.empty())
    {
        const fs::path folder = pending.back();
        pending.pop_back();
        const auto next = mounts.upper_bound(folder);
        if (next == mounts.end() || !LiesIn(next->first, folder))
        {
            folders.push_back(folder);
            continue;
        }
        std::error_code ignored;
        for (const fs::directory_entry& entry : fs::directory_iterator(folder, ignored))
        {
            if (mounts.count(entry) == 0 && fs::is_directory(entry.symlink_status(ignored)))
            {
                pending.push_back(entry);
            }
        }
    }
    return folders;
}

void
SetReadOnly(const fs::path& mount, bool isReadOnly)
{
    constexpr unsigned recursive = 0x8000; // AT_RECURSIVE, which older headers lack
    const uint64_t change[4] = {isReadOnly ? 1U : 0U, isReadOnly ? 0U : 1U}; // as mount_attr
    CheckStep(syscall(SYS_mount_setattr,
                      AT_FDCWD,
                      mount.c_str(),
                      isReadOnly ? recursive : 0,
                      change,
                      sizeof(change)) == 0,
              "change a mount");
}

/// Put a file or folder, as Pin() has found it, in its old place, and let the process change it.
void
Uncover(const std::string& pinned, const fs::path& path)
{
    CheckStep(mount(pinned.c_str(), path.c_str(), nullptr, MS_BIND | MS_REC, nullptr) == 0,
              "make a path writable");
    SetReadOnly(path, false);
}

/**
 * Lay an overlay over every folder, in a mount namespace of this process's own. The process sees
 * all files as they are, but its changes go to a layer. What takes no overlay becomes read-only.
 * @param layers an empty folder for those changes
 * @param writable files and folders that it may really change
 * @throws Error if the system does not allow this, or not for the current folder
 */
void
EnterOverlays(const fs::path& layers, const std::vector<fs::path>& writable)
{
    // In a user namespace, the kernel copies to a layer only what has our own user and group.
    const fs::path current = fs::current_path();
    struct stat info = {};
    const bool isOurs =
        stat(".", &info) == 0 && (info.st_uid != geteuid() || info.st_gid == getegid());
    const bool isUser = EnterMountNamespace();
    Require(isOurs || !isUser, "the files of this folder belong to another group");

    const std::vector<fs::path> folders = ListFoldersToCover();
    SetReadOnly("/", true);
    Uncover(layers, layers);
    std::vector<std::string> pinned(writable.size());
    std::transform(writable.begin(), writable.end(), pinned.begin(), Pin);
    fs::current_path(layers); // which an overlay is about to hide
    // Layers on a disk take long to make and remove. Memory holds those that should stay empty.
    fs::create_directory("memory");
    const bool hasMemory = mount("ipa", "memory", "tmpfs", 0, nullptr) == 0 &&
                           (!isUser || setxattr("memory", "user.ipa", "", 0, 0) == 0);
    struct stat root = {};
    stat("/", &root);
    bool coversCurrent = false;
    for (std::size_t i = 0; i < folders.size(); ++i)
    {
        const fs::path& folder = folders[i];
        const bool isSystems = stat(folder.c_str(), &info) != 0 || info.st_dev == root.st_dev ||
                               LiesIn(folder, "/dev");
        const bool isIdle = isSystems && !LiesIn(current, folder) && !LiesIn(layers, folder);
        const std::string name = Concat(hasMemory && isIdle ? "memory/" : "", i);
        const fs::path upper = name + "upper";
        std::error_code ignored;
        fs::create_directory(name + "work");
        fs::create_directory(upper, folder, ignored);
        // The folders above a user's own are mostly root's, so the layer gets them from the start.
        for (const fs::path& place : {current, layers, fs::path("/var/tmp")})
        {
            if (isUser && LiesIn(place, folder))
            {
                fs::create_directories(upper / place.lexically_relative(folder), ignored);
            }
        }
        // "volatile" spares the disk a flush of changes that are thrown away.
        const std::string options = Concat("lowerdir=", Pin(folder), ",upperdir=", upper.string()) +
                                    Concat(",workdir=", name, "work,volatile,") +
                                    (isUser ? "userxattr" : "redirect_dir=on");
        const bool isCovered = mount("ipa", folder.c_str(), "overlay", 0, options.c_str()) == 0;
        coversCurrent |= isCovered && LiesIn(current, folder);
    }
    Require(coversCurrent, "the current folder takes no overlay");
    for (std::size_t i = 0; i < writable.size(); ++i)
    {
        Uncover(pinned[i], writable[i]);
    }
    fs::current_path(current);
}

/// @return the version of Landlock; below 1 without it
long
GetLandlockVersion()
{
    return syscall(SYS_landlock_create_ruleset, nullptr, 0, 1U);
}

/// @return whether this system has Landlock
bool
CanForbidWriting()
{
    return GetLandlockVersion() > 0;
}

/**
 * Have Landlock refuse to write, make, rename and remove files.
 * @param writable files and folders that are exempt, as /dev is
 * @throws Error if that fails
 */
void
ForbidWriting(std::vector<fs::path> writable)
{
    // The rights of linux/landlock.h, whose older copies lack some.
    const long version = GetLandlockVersion();
    const uint64_t ofFiles = 1U << 1 | (version >= 3 ? 1U << 14 : 0);       // write, truncate
    const uint64_t all = ofFiles | 0x1ff0U | (version >= 2 ? 1U << 13 : 0); // remove, make, move
    const long rules = syscall(SYS_landlock_create_ruleset, &all, sizeof(all), 0U);
    writable.emplace_back("/dev");
    for (const fs::path& path : writable)
    {
        const struct [[gnu::packed]]
        {
            uint64_t rights;
            int32_t descriptor;
        } rule = {fs::is_directory(path) ? all : ofFiles, open(path.c_str(), O_PATH | O_CLOEXEC)};

        CheckStep(syscall(SYS_landlock_add_rule, rules, 1, &rule, 0U) == 0, "allow writing");
    }
    CheckStep(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0 &&
                  syscall(SYS_landlock_restrict_self, rules, 0U) == 0,
              "forbid writing");
}

#else

void
EnterOverlays(const fs::path&, const std::vector<fs::path>&)
{
    Fail("this system has no overlays");
}

bool
CanForbidWriting()
{
    return false;
}

void
ForbidWriting(std::vector<fs::path>)
{
    Fail("this system has no Landlock");
}

#endif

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
        fs::create_symlink(fs::is_symlink(path) ? fs::read_symlink(path) : path, copyOf(path));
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
