/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-worker-files.h"

#include "ipa-process-pool.h"

#include "ns3/ipa-error.h"

#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <iterator>
#include <sys/stat.h>
#include <unistd.h>
#include <vector>

namespace ns3::ipa
{

namespace
{

constexpr double EXIT_SECONDS = 10; //!< For the destructors of a process that has done nothing

bool g_isLeaving = false; //!< Else it is the job that exits, with a status of its own

/// @return the descriptors of the files that the program is writing; ours close on exec
std::vector<int>
ListOpenFiles()
{
    std::vector<int> descriptors;
    std::error_code error;
    for (const auto& entry : std::filesystem::directory_iterator("/dev/fd", error))
    {
        const int descriptor = std::stoi(entry.path().filename());
        struct stat info = {};
        if (descriptor > STDERR_FILENO && fstat(descriptor, &info) == 0 && S_ISREG(info.st_mode) &&
            (fcntl(descriptor, F_GETFL) & O_ACCMODE) != O_RDONLY &&
            (fcntl(descriptor, F_GETFD) & FD_CLOEXEC) == 0)
        {
            descriptors.push_back(descriptor);
        }
    }
    return descriptors;
}

/// Runs after the destructors of what the worker has made, and before those of what it inherited.
void
StopUnlessFilesAreOpen()
{
    FlushStandardStreams();
    if (g_isLeaving && ListOpenFiles().empty())
    {
        _exit(0);
    }
}

} // namespace

WorkerFiles::WorkerFiles()
{
    for (const int descriptor : ListOpenFiles())
    {
        m_unwritten[descriptor] = "";
    }
    if (m_unwritten.empty())
    {
        return;
    }
    std::string folder = std::filesystem::temp_directory_path() / "ipa-XXXXXX";
    if (!mkdtemp(folder.data()))
    {
        Fail("cannot create the folder '", folder, "': ", std::strerror(errno));
    }
    m_folder = folder;
    // A worker without a job writes only what it has inherited.
    const auto idle = [this](std::size_t worker, int) -> int {
        Enter(worker);
        Leave();
    };
    ProcessPool{1, EXIT_SECONDS, SIGKILL}.Run(1, idle, [](std::size_t, const ProcessEnd&) {});
    for (auto entry = m_unwritten.begin(); entry != m_unwritten.end();)
    {
        entry->second = Take(0, entry->first);
        entry = entry->second.empty() ? m_unwritten.erase(entry) : std::next(entry);
    }
}

WorkerFiles::~WorkerFiles()
{
    if (!m_folder.empty())
    {
        std::error_code error;
        std::filesystem::remove_all(m_folder, error);
    }
}

std::filesystem::path
WorkerFiles::GetPath(std::size_t worker, int descriptor) const
{
    return m_folder / Concat(worker, "-", descriptor);
}

std::string
WorkerFiles::Take(std::size_t worker, int descriptor) const
{
    std::ostringstream text;
    text << std::ifstream(GetPath(worker, descriptor), std::ios::binary).rdbuf();
    std::filesystem::remove(GetPath(worker, descriptor));
    return text.str();
}

void
WorkerFiles::Enter(std::size_t worker) const
{
    for (const auto& entry : m_unwritten)
    {
        const int file = open(GetPath(worker, entry.first).c_str(), O_WRONLY | O_CREAT, 0600);
        dup2(file, entry.first);
        close(file);
    }
    std::atexit(StopUnlessFilesAreOpen);
}

void
WorkerFiles::Leave()
{
    g_isLeaving = true;
    std::exit(0);
}

void
WorkerFiles::Collect(std::size_t worker) const
{
    for (const auto& [descriptor, unwritten] : m_unwritten)
    {
        const std::string text = Take(worker, descriptor);
        const std::size_t old = text.rfind(unwritten, 0) == 0 ? unwritten.size() : 0;
        if (!WriteToDescriptor(descriptor, text.substr(old)))
        {
            Fail("cannot write a run's output to the script's file: ", std::strerror(errno));
        }
    }
}

} // namespace ns3::ipa
