/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-process-pool.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdio>
#include <cstring>
#include <fcntl.h>
#include <fstream>
#include <iostream>
#include <list>
#include <map>
#include <poll.h>
#include <sstream>
#include <sys/wait.h>
#include <thread>
#include <unistd.h>
#include <vector>

#ifdef __linux__
#include <sched.h>
#include <sys/prctl.h>
#endif

namespace ns3::ipa
{

namespace
{

constexpr uint32_t MOST_WORKERS = 400;  //!< Two descriptors each, of the usual 1024
constexpr std::size_t LOG_LINES = 3;    //!< Shown from the end of a child's output
constexpr std::size_t LINE_BYTES = 400; //!< And from the end of each
constexpr int LONGEST_POLL = 100;       //!< Milliseconds between looks at the time-outs

using Clock = std::chrono::steady_clock;

/// A pipe from a child, which the parent reads without blocking.
class Pipe
{
  public:
    Pipe()
    {
        if (pipe(m_ends.data()) != 0)
        {
            Fail("cannot start a worker: ", std::strerror(errno));
        }
        fcntl(m_ends[0], F_SETFL, O_NONBLOCK);
        fcntl(m_ends[0], F_SETFD, FD_CLOEXEC);
        fcntl(m_ends[1], F_SETFD, FD_CLOEXEC);
    }

    Pipe(const Pipe&) = delete;
    Pipe& operator=(const Pipe&) = delete;

    ~Pipe()
    {
        Close(0);
        Close(1);
    }

    /// @return the descriptor for reading (0) or writing (1); negative once closed
    int Get(std::size_t end) const
    {
        return m_ends[end];
    }

    void Close(std::size_t end)
    {
        if (m_ends[end] >= 0)
        {
            close(m_ends[end]);
        }
        m_ends[end] = -1;
    }

    /// Append what has arrived, but not so much that a child that never stops holds up the rest.
    void Read(std::string& text)
    {
        std::array<char, 65536> block;
        for (int blocks = 0; blocks < 32 && m_ends[0] >= 0; ++blocks)
        {
            const ssize_t size = read(m_ends[0], block.data(), block.size());
            if (size == 0)
            {
                Close(0);
            }
            else if (size > 0)
            {
                text.append(block.data(), size);
            }
            else if (errno != EINTR)
            {
                return;
            }
        }
    }

  private:
    std::array<int, 2> m_ends{-1, -1}; //!< For reading and for writing
};

/// A running child, which is stopped if it has not ended when this object does.
class Child
{
  public:
    Child(std::size_t position, const ProcessPool::Body& body, const ProcessPool& pool)
        : number(position),
          m_pool(pool)
    {
        FlushStandardStreams();
        const pid_t parent = getpid();
        m_pid = fork();
        if (m_pid < 0)
        {
            Fail("cannot start a worker: ", std::strerror(errno));
        }
        if (m_pid == 0)
        {
            _exit(RunBody(body, parent));
        }
        m_message.Close(1);
        m_log.Close(1);
    }

    Child(const Child&) = delete;
    Child& operator=(const Child&) = delete;

    ~Child()
    {
        if (m_pid > 0)
        {
            Stop();
            m_message.Close(0);
            m_log.Close(0);
            while (waitpid(m_pid, nullptr, 0) < 0 && errno == EINTR)
            {
            }
        }
    }

    /// Add the open pipes to a list. @return whether there were any
    bool AddPipes(std::vector<pollfd>& list) const
    {
        list.push_back({m_message.Get(0), POLLIN, 0});
        list.push_back({m_log.Get(0), POLLIN, 0});
        return m_message.Get(0) >= 0 || m_log.Get(0) >= 0;
    }

    /// Read its pipes, and enforce the time-out. @return whether it has ended
    bool Update()
    {
        const bool hasEnded = waitpid(m_pid, &end.status, WNOHANG) != 0;
        m_message.Read(end.message);
        m_log.Read(end.log);
        end.log.erase(0, end.log.size() - std::min(end.log.size(), m_pool.logBytes));
        const std::chrono::duration<double> age = Clock::now() - m_start;
        if (hasEnded)
        {
            kill(-m_pid, m_pool.stopSignal); // what it has left behind, if it led a group
            end.seconds = age.count();
            m_pid = 0;
        }
        else if (m_pool.timeout > 0 && age.count() > m_pool.timeout)
        {
            end.timedOut = true;
            Stop();
        }
        return hasEnded;
    }

    /// @return whether someone else has killed it, or the program that it waited for as a shell
    bool WasKilled() const
    {
        const int status = end.status;
        const int signal = WIFSIGNALED(status) ? WTERMSIG(status) : WEXITSTATUS(status) - 128;
        return !end.timedOut && (signal == SIGKILL || signal == SIGTERM || signal == SIGHUP);
    }

    std::size_t number; //!< Its number in the batch
    ProcessEnd end;     //!< So far

  private:
    void Stop() const
    {
        if (kill(-m_pid, m_pool.stopSignal) != 0) // it leads no group
        {
            kill(m_pid, m_pool.stopSignal);
        }
    }

    int RunBody(const ProcessPool::Body& body, pid_t parent) noexcept
    {
#ifdef __linux__
        prctl(PR_SET_PDEATHSIG, m_pool.stopSignal);
#endif
        ReleaseInterrupts();
        if (getppid() != parent)
        {
            return 1;
        }
        dup2(open("/dev/null", O_RDONLY | O_CLOEXEC), STDIN_FILENO);
        dup2(m_log.Get(1), STDOUT_FILENO);
        dup2(m_log.Get(1), STDERR_FILENO);
        int status = 1;
        try
        {
            status = body(number, m_message.Get(1));
        }
        catch (const std::exception& error)
        {
            std::cerr << error.what() << '\n';
        }
        FlushStandardStreams();
        return status;
    }

    const ProcessPool& m_pool;               //!< The settings
    Clock::time_point m_start{Clock::now()}; //!< When it began
    Pipe m_message;                          //!< Its result
    Pipe m_log;                              //!< Its standard output and error
    pid_t m_pid{0};                          //!< 0 once it has ended
};

uint32_t
CountProcessors()
{
#ifdef __linux__
    cpu_set_t allowed; // a batch system or taskset may allow only some
    if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0)
    {
        return CPU_COUNT(&allowed);
    }
#endif
    return std::max(1U, std::thread::hardware_concurrency());
}

} // namespace

std::string
ProcessEnd::Describe() const
{
    std::string text =
        WIFSIGNALED(status)
            ? Concat("signal ", WTERMSIG(status), " (", strsignal(WTERMSIG(status)), ")")
            : Concat("exit status ", WEXITSTATUS(status));
    std::vector<std::string> lines = SplitList(Trim(log), '\n');
    // A program that refuses its arguments says why, and then prints its help.
    const auto beginsHelp = [](const std::string& line) {
        return line.find("[General Arguments]") != std::string::npos || line.find("sage:") == 1;
    };
    const auto help = std::find_if(lines.begin(), lines.end(), beginsHelp);
    lines.erase(help == lines.begin() ? lines.end() : help, lines.end());
    const std::size_t first = lines.size() - std::min(lines.size(), LOG_LINES);
    for (std::size_t i = first; i < lines.size(); ++i)
    {
        text += i == first ? " after: " : " | ";
        text += lines[i].substr(lines[i].size() - std::min(lines[i].size(), LINE_BYTES));
    }
    const auto isControl = [](unsigned char c) { return c < ' '; };
    std::replace_if(text.begin(), text.end(), isControl, ' ');
    return text;
}

void
ProcessPool::Run(std::size_t count, const Body& body, const Receiver& receive) const
{
    std::list<Child> children;
    std::map<std::size_t, uint32_t> repeats;
    for (std::size_t next = 0; next < count || !children.empty();)
    {
        while (next < count && children.size() < workers)
        {
            children.emplace_back(next++, body, *this);
        }
        std::vector<pollfd> pipes;
        int wait = timeout > 0 && timeout < 1 ? 1 : LONGEST_POLL;
        for (const Child& child : children)
        {
            wait = child.AddPipes(pipes) ? wait : 1; // one that has closed both is about to end
        }
        poll(pipes.data(), pipes.size(), wait);
        ThrowIfInterrupted();
        for (auto child = children.begin(); child != children.end();)
        {
            if (child->Update())
            {
                const std::size_t number = child->number;
                if (child->WasKilled() && repeats[number]++ < retries)
                {
                    children.emplace_front(number, body, *this);
                }
                else
                {
                    receive(number, child->end);
                }
                child = children.erase(child);
            }
            else
            {
                ++child;
            }
        }
    }
}

std::string
ReadBytes(const std::string& path)
{
    std::ostringstream bytes;
    bytes << std::ifstream(path, std::ios::binary).rdbuf();
    return bytes.str();
}

bool
WriteToDescriptor(int descriptor, const std::string& text)
{
    for (std::size_t done = 0; done < text.size();)
    {
        const ssize_t written = write(descriptor, text.data() + done, text.size() - done);
        if (written < 0 && errno != EINTR)
        {
            return false;
        }
        done += written > 0 ? written : 0;
    }
    return true;
}

void
FlushStandardStreams()
{
    std::cout.flush();
    std::clog.flush();
    std::fflush(nullptr);
}

uint32_t
ChooseWorkers(uint32_t wanted, uint32_t byDefault)
{
    Require(wanted <= MOST_WORKERS, "at most ", MOST_WORKERS, " workers are supported");
    return wanted > 0 ? wanted
                      : std::min(byDefault > 0 ? byDefault : CountProcessors(), MOST_WORKERS);
}

} // namespace ns3::ipa
