/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-confinement.h"

#include "ns3/ipa-error.h"

#ifdef __linux__
#include <algorithm>
#include <cerrno>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <map>
#include <mntent.h>
#include <sched.h>
#include <sys/mount.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/xattr.h>
#include <unistd.h>
#endif

namespace ns3::ipa
{

namespace fs = std::filesystem;

#if defined(SYS_mount_setattr) && defined(SYS_landlock_create_ruleset)

namespace
{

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

} // namespace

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

namespace
{

/// @return the version of Landlock; below 1 without it
long
GetLandlockVersion()
{
    return syscall(SYS_landlock_create_ruleset, nullptr, 0, 1U);
}

} // namespace

bool
CanForbidWriting()
{
    return GetLandlockVersion() > 0;
}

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

} // namespace ns3::ipa
