/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-output-file.h"

#include "ns3/ipa-error.h"

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <sys/stat.h>
#include <unistd.h>

namespace ns3::ipa
{

namespace
{

namespace fs = std::filesystem;

/// A file being written. Unless Commit() succeeds, the target is left as it was.
class Draft
{
  public:
    explicit Draft(const std::string& path)
        : m_path(path),
          m_target(path)
    {
        Require(!path.empty(), "the name of an output file is empty");
        struct stat info = {};
        const bool exists = stat(path.c_str(), &info) == 0;
        Check(exists || errno == ENOENT);
        Require(!exists || !S_ISDIR(info.st_mode), "cannot write '", path, "': it is a folder");
        Check(!exists || access(path.c_str(), W_OK) == 0);
        if (exists && (!S_ISREG(info.st_mode) || path == "/dev/stdout"))
        {
            return;
        }
        constexpr std::string_view journal = R"({"format":"ipa-journal/)";
        std::string start(journal.size(), ' ');
        std::ifstream(path).read(start.data(), static_cast<std::streamsize>(start.size()));
        Require(start != journal, "cannot write '", path, "': it is a journal of runs");
        std::error_code ignored;
        while (fs::is_symlink(m_target, ignored)) // stat has ruled out a loop
        {
            m_target = m_target.parent_path() / fs::read_symlink(m_target, ignored);
        }
        for (unsigned attempt = 0; m_file < 0; ++attempt)
        {
            m_temporary = m_target.parent_path() / Concat(".ipa-", getpid(), "-", attempt, ".tmp");
            m_file = open(m_temporary.c_str(), O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC, 0666);
            Check(m_file >= 0 || errno == EEXIST);
        }
        if (exists)
        {
            fchmod(m_file, info.st_mode & 0777);
        }
    }

    Draft(const Draft&) = delete;
    Draft& operator=(const Draft&) = delete;

    ~Draft()
    {
        if (m_file >= 0)
        {
            close(m_file);
        }
        if (!m_temporary.empty())
        {
            unlink(m_temporary.c_str());
        }
    }

    void Commit(std::string_view content)
    {
        if (m_temporary.empty())
        {
            std::cout.flush();
            m_file = m_path == "/dev/stdout" ? dup(STDOUT_FILENO)
                                             : open(m_path.c_str(), O_WRONLY | O_CLOEXEC);
            Check(m_file >= 0);
        }
        while (!content.empty())
        {
            const ssize_t written = write(m_file, content.data(), content.size());
            Check(written >= 0 || errno == EINTR);
            content.remove_prefix(written > 0 ? written : 0);
        }
        if (!m_temporary.empty())
        {
            Check(fsync(m_file) == 0 || errno == EINVAL);
            Check(rename(m_temporary.c_str(), m_target.c_str()) == 0);
            m_temporary.clear();
        }
    }

  private:
    void Check(bool succeeded) const
    {
        if (!succeeded)
        {
            Fail("cannot write '", m_path, "': ", std::strerror(errno));
        }
    }

    std::string m_path;   //!< As the user gave it
    fs::path m_target;    //!< The same with links followed
    fs::path m_temporary; //!< Beside the target; empty when writing in place
    int m_file{-1};       //!< The open file
};

} // namespace

void
CheckWritable(const std::string& path)
{
    const Draft draft(path);
}

void
WriteFile(const std::string& path, std::string_view content)
{
    Draft(path).Commit(content);
}

void
FlushStandardOutput()
{
    errno = 0;
    const bool written = std::cout.flush() && std::fflush(stdout) == 0 && std::ferror(stdout) == 0;
    const int cause = errno; // 0 if the write that failed was an earlier one
    Require(written,
            "cannot write to standard output: ",
            cause != 0 ? std::strerror(cause) : "part of the output was lost");
}

} // namespace ns3::ipa
