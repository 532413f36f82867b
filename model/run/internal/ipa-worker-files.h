/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WORKER_FILES_H
#define IPA_WORKER_FILES_H

#include <cstddef>
#include <filesystem>
#include <map>
#include <string>

namespace ns3::ipa
{

/**
 * Sees to it that forked workers write all of their output, and none that came before them.
 *
 * A global std::ofstream writes the end of its text only when it is destroyed, so a worker that
 * has files open ends as a program does. But a stream that was open before the fork may still hold
 * text of the parent's, which each worker would then write again. So workers write such a file's
 * text elsewhere, and the parent appends what is new.
 */
class WorkerFiles
{
  public:
    /// In the parent, before it forks: find the text that its streams still hold.
    WorkerFiles();

    ~WorkerFiles();

    WorkerFiles(const WorkerFiles&) = delete;
    WorkerFiles& operator=(const WorkerFiles&) = delete;

    /// In the worker with that number, before its job.
    void Enter(std::size_t worker) const;

    /// In a worker, after its job: end the process.
    [[noreturn]] static void Leave();

    /// In the parent, when the worker with that number has ended.
    void Collect(std::size_t worker) const;

  private:
    /// @return the file that takes a worker's output to a descriptor
    std::filesystem::path GetPath(std::size_t worker, int descriptor) const;

    /// @return what a worker wrote to a descriptor; its file is removed
    std::string Take(std::size_t worker, int descriptor) const;

    std::map<int, std::string> m_unwritten; //!< The parent's text, by its descriptor
    std::filesystem::path m_folder;         //!< For the workers' files; empty if none is needed
};

} // namespace ns3::ipa

#endif // IPA_WORKER_FILES_H
