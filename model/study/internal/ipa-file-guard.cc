/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Keeps a run from changing the user's files through paths that lead out of its own folder. It
// stands in for the C library's functions that open, rename and remove files, so it is no part of
// the module's library. A run that would change such a file gets a copy to change. A new file it
// may make, and the study's other runs may append to that.

#include "ipa-file-guard.h"

#include <cerrno>
#include <cstdarg>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <dlfcn.h>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <optional>
#include <string>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

thread_local bool g_isWithin = false; //!< Whether the guard itself is calling the C library

/// @param folder the descriptor of the folder that a relative path starts from
fs::path
Join(int folder, const char* path)
{
    const std::string start = folder == AT_FDCWD ? "cwd" : "fd/" + std::to_string(folder);
    return fs::path("/proc/self") / start / path;
}

/// A path outside the study's folder. While one lives, this thread's calls are not guarded.
class Outside
{
  public:
    /// The arguments are those of Join().
    Outside(int folder, const char* path)
        : m_wasWithin(g_isWithin)
    {
        g_isWithin = true;
        const char* run = std::getenv(RUN_FOLDER_VARIABLE);
        if (m_wasWithin || run == nullptr || path == nullptr)
        {
            return;
        }
        const fs::path whole = Join(folder, path);
        const fs::path real = fs::weakly_canonical(whole.parent_path(), m_error) / whole.filename();
        const fs::path study = fs::path(run).parent_path();
        if (real.is_absolute() && !IsIn(real, study) && !IsIn(real, "/dev") && !IsIn(real, "/proc"))
        {
            m_run = run;
            m_path = real;
            m_copy = fs::path(run) / COPIES_FOLDER / real.relative_path();
            m_marker = study / MARKERS_FOLDER / real.relative_path();
        }
    }

    ~Outside()
    {
        g_isWithin = m_wasWithin;
    }

    /// @return the path to open in its place with those flags of open(), if it is another
    std::optional<std::string> Redirect(int flags)
    {
        if (m_path.empty())
        {
            return std::nullopt;
        }
        if (fs::is_regular_file(m_copy, m_error))
        {
            return m_copy.string();
        }
        const fs::file_status status = fs::status(m_path, m_error);
        if ((flags & O_ACCMODE) == O_RDONLY ||
            (fs::exists(status) && !fs::is_regular_file(status)) || IsOwn() ||
            ((flags & O_APPEND) != 0 && fs::exists(m_marker, m_error)))
        {
            return std::nullopt;
        }
        if (!fs::exists(status) || fs::is_empty(m_path, m_error))
        {
            fs::create_directories(m_marker.parent_path(), m_error);
            std::ofstream(m_marker) << m_run;
            return std::nullopt;
        }
        fs::create_directories(m_copy.parent_path(), m_error);
        if ((flags & O_TRUNC) != 0 && (flags & O_EXCL) == 0)
        {
            std::ofstream{m_copy};
        }
        else
        {
            fs::copy_file(m_path, m_copy, m_error);
        }
        return m_copy.string();
    }

    /// @return whether it must stay, whatever the run asks; if so, only the run's copy is removed
    bool Spare()
    {
        if (m_path.empty() || IsOwn() || !fs::exists(fs::symlink_status(m_path, m_error)))
        {
            return false;
        }
        if (fs::is_regular_file(m_copy, m_error))
        {
            fs::remove(m_copy, m_error);
        }
        return true;
    }

    /// @return whether it is a folder outside, which has no copy that could be renamed
    bool IsFolder()
    {
        return !m_path.empty() && fs::is_directory(m_path, m_error);
    }

  private:
    static bool IsIn(const fs::path& path, const fs::path& folder)
    {
        return (path / "").native().rfind((folder / "").native(), 0) == 0;
    }

    /// @return whether this run has made the file
    bool IsOwn() const
    {
        std::string maker;
        return std::getline(std::ifstream(m_marker), maker) && maker == m_run;
    }

    bool m_wasWithin;        //!< Whether an outer object of this class lives
    std::string m_run;       //!< The run's folder
    fs::path m_path;         //!< Without links; empty if it needs no guard
    fs::path m_copy;         //!< Where the run's copy of it belongs
    fs::path m_marker;       //!< Names the run that has made it
    std::error_code m_error; //!< Ignored: the call that follows reports any that matters
};

/// Call the C library's own function of that name.
template <typename Result, typename... Arguments>
Result
CallReal(const char* name, Arguments... arguments)
{
    return reinterpret_cast<Result (*)(Arguments...)>(dlsym(RTLD_NEXT, name))(arguments...);
}

std::string
Redirect(int folder, const char* path, int flags)
{
    return Outside(folder, path).Redirect(flags).value_or(path);
}

int
Open(int folder, const char* path, int flags, va_list rest)
{
    const bool hasMode = (flags & O_CREAT) != 0 || (flags & O_TMPFILE) == O_TMPFILE;
    const mode_t mode = hasMode ? va_arg(rest, mode_t) : 0;
    using Real = int (*)(int, const char*, int, ...);
    const auto real = reinterpret_cast<Real>(dlsym(RTLD_NEXT, "openat64"));
    return real(folder, Redirect(folder, path, flags).c_str(), flags, mode);
}

/// @return the flags of open() that matter here, for a mode of fopen()
int
ToFlags(const char* mode)
{
    if (mode[0] == 'r')
    {
        return std::strchr(mode, '+') != nullptr ? O_RDWR : O_RDONLY;
    }
    return O_WRONLY | (mode[0] == 'a' ? O_APPEND : O_TRUNC);
}

} // namespace

// Each takes the symbol of the function that it stands in for.
int GuardOpen(const char* path, int flags, ...) __asm__("open");
int GuardOpenAt(int folder, const char* path, int flags, ...) __asm__("openat");
FILE* GuardFopen(const char* path, const char* mode) __asm__("fopen");
FILE* GuardFreopen(const char* path, const char* mode, FILE* stream) __asm__("freopen");
int GuardRename(const char* from, const char* to) __asm__("rename");
int GuardRenameAt(int, const char* from, int, const char* to) __asm__("renameat");
int GuardRenameAt2(int, const char* from, int, const char* to, unsigned flags) __asm__("renameat2");
int GuardUnlinkAt(int folder, const char* path, int flags) __asm__("unlinkat");
int GuardUnlink(const char* path) __asm__("unlink");
int GuardRmdir(const char* path) __asm__("rmdir");
int GuardRemove(const char* path) __asm__("remove");

// The same for large files.
[[gnu::alias("open")]] int GuardOpen64(const char*, int, ...) __asm__("open64");
[[gnu::alias("openat")]] int GuardOpenAt64(int, const char*, int, ...) __asm__("openat64");
[[gnu::alias("fopen")]] FILE* GuardFopen64(const char*, const char*) __asm__("fopen64");
[[gnu::alias("freopen")]] FILE* GuardFreopen64(const char*,
                                               const char*,
                                               FILE*) __asm__("freopen64");

int
GuardOpen(const char* path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    const int descriptor = Open(AT_FDCWD, path, flags, rest);
    va_end(rest);
    return descriptor;
}

int
GuardOpenAt(int folder, const char* path, int flags, ...)
{
    va_list rest;
    va_start(rest, flags);
    const int descriptor = Open(folder, path, flags, rest);
    va_end(rest);
    return descriptor;
}

FILE*
GuardFopen(const char* path, const char* mode)
{
    const std::optional<std::string> other = Outside(AT_FDCWD, path).Redirect(ToFlags(mode));
    return CallReal<FILE*>("fopen64", other ? other->c_str() : path, mode);
}

FILE*
GuardFreopen(const char* path, const char* mode, FILE* stream)
{
    const std::optional<std::string> other = Outside(AT_FDCWD, path).Redirect(ToFlags(mode));
    return CallReal<FILE*>("freopen64", other ? other->c_str() : path, mode, stream);
}

int
GuardRenameAt2(int fromFolder, const char* from, int toFolder, const char* to, unsigned flags)
{
    if (Outside(fromFolder, from).IsFolder())
    {
        return 0;
    }
    const std::string source = Redirect(fromFolder, from, O_RDWR);
    const std::string target = Redirect(toFolder, to, O_WRONLY | O_TRUNC);
    if (source == from && target == to)
    {
        return CallReal<int>("renameat2", fromFolder, from, toFolder, to, flags);
    }
    // The run's copies may be on another file system, to which nothing can be renamed.
    std::error_code error;
    fs::copy_file(Join(fromFolder, source.c_str()),
                  Join(toFolder, target.c_str()),
                  fs::copy_options::overwrite_existing,
                  error);
    errno = error.value();
    return error ? -1 : GuardUnlinkAt(fromFolder, from, 0);
}

int
GuardRenameAt(int fromFolder, const char* from, int toFolder, const char* to)
{
    return GuardRenameAt2(fromFolder, from, toFolder, to, 0);
}

int
GuardRename(const char* from, const char* to)
{
    return GuardRenameAt2(AT_FDCWD, from, AT_FDCWD, to, 0);
}

int
GuardUnlinkAt(int folder, const char* path, int flags)
{
    return Outside(folder, path).Spare() ? 0 : CallReal<int>("unlinkat", folder, path, flags);
}

int
GuardUnlink(const char* path)
{
    return GuardUnlinkAt(AT_FDCWD, path, 0);
}

int
GuardRmdir(const char* path)
{
    return GuardUnlinkAt(AT_FDCWD, path, AT_REMOVEDIR);
}

int
GuardRemove(const char* path)
{
    return Outside(AT_FDCWD, path).Spare() ? 0 : CallReal<int>("remove", path);
}

} // namespace ns3::ipa
