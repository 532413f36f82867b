/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-command.h"

#include "ipa-ranges.h"

#include "ns3/ipa-error.h"

#include <array>
#include <cerrno>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <memory>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

extern char** environ;

namespace ns3::ipa
{

namespace
{

/// Collects one stream of a command in a nameless file, which unlike a pipe never fills.
class Capture
{
  public:
    Capture()
        : m_file(std::tmpfile(), std::fclose)
    {
        Require(m_file != nullptr, "cannot create a temporary file: ", std::strerror(errno));
    }

    int GetDescriptor() const
    {
        return fileno(m_file.get());
    }

    std::string Read() const
    {
        std::rewind(m_file.get());
        std::string text;
        std::array<char, 4096> block{};
        while (const std::size_t size = std::fread(block.data(), 1, block.size(), m_file.get()))
        {
            text.append(block.data(), size);
        }
        return text;
    }

  private:
    std::unique_ptr<std::FILE, int (*)(std::FILE*)> m_file; //!< The file
};

constexpr std::array<int, 3> SIGNALS = {SIGINT, SIGTERM, SIGHUP};

volatile std::sig_atomic_t g_signal = 0;

void
Note(int number)
{
    g_signal = number;
}

} // namespace

CommandResult
RunCommand(std::vector<std::string> arguments)
{
    std::vector<char*> argv = MapEach(arguments, [](std::string& word) { return word.data(); });
    argv.push_back(nullptr);

    const Capture output;
    const Capture errors;
    posix_spawn_file_actions_t actions;
    posix_spawn_file_actions_init(&actions);
    posix_spawn_file_actions_addopen(&actions, STDIN_FILENO, "/dev/null", O_RDONLY, 0);
    posix_spawn_file_actions_adddup2(&actions, output.GetDescriptor(), STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, errors.GetDescriptor(), STDERR_FILENO);
    pid_t child = 0;
    const int failure = posix_spawnp(&child, argv[0], &actions, nullptr, argv.data(), environ);
    posix_spawn_file_actions_destroy(&actions);
    if (failure != 0)
    {
        return {127, "", Concat("cannot run ", arguments[0], ": ", std::strerror(failure))};
    }
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR)
    {
    }
    return {WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status),
            output.Read(),
            errors.Read()};
}

bool
IsLibraryName(const std::string& path)
{
    // No text here may begin as such a name: the Python bindings of ns-3.42 to 3.45 would seek it.
    return ("/" + path.substr(path.rfind('/') + 1)).rfind("/lib", 0) == 0;
}

const char*
Interrupted::what() const noexcept
{
    return "interrupted";
}

void
CatchInterrupts()
{
    for (const int number : SIGNALS)
    {
        if (std::signal(number, Note) == SIG_IGN && number == SIGHUP) // under nohup
        {
            std::signal(number, SIG_IGN);
        }
    }
}

void
ReleaseInterrupts()
{
    for (const int number : SIGNALS)
    {
        struct sigaction action = {};
        if (sigaction(number, nullptr, &action) == 0 && action.sa_handler == Note)
        {
            std::signal(number, SIG_DFL);
        }
    }
}

int
GetInterrupt()
{
    return g_signal;
}

void
ThrowIfInterrupted()
{
    if (g_signal != 0)
    {
        throw Interrupted();
    }
}

} // namespace ns3::ipa
