/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-watchdog.h"

#include "../../common/internal/ipa-units.h"
#include "ipa-study-text.h"

#include "ns3/ipa-error.h"

#include <csignal>
#include <ctime>
#include <sys/wait.h>

namespace ns3::ipa
{

namespace
{

constexpr double IDLE_SHARE = 1e-3; //!< Of a processor, below which a program sleeps

bool
HasChildren()
{
    siginfo_t unused;
    return waitid(P_ALL, 0, &unused, WEXITED | WNOHANG | WNOWAIT) == 0;
}

} // namespace

RunWatchdog::RunWatchdog(std::chrono::duration<double> interval,
                         uint32_t patience,
                         Listener onProgress,
                         Listener onHang)
    : m_interval(interval),
      m_patience(patience),
      m_onProgress(std::move(onProgress)),
      m_onHang(std::move(onHang)),
      m_thread([this] { Watch(); })
{
}

RunWatchdog::~RunWatchdog()
{
    {
        const std::lock_guard lock(m_mutex);
        m_isOver = true;
    }
    m_wakeUp.notify_one();
    m_thread.join();
}

void
RunWatchdog::Enter(double end)
{
    m_end = end;
    m_hasBegun = true;
    m_isRunning = true;
}

void
RunWatchdog::Advance(double seconds)
{
    m_now.store(seconds, std::memory_order_relaxed);
}

void
RunWatchdog::Leave()
{
    m_isRunning = false;
}

void
RunWatchdog::Watch()
{
    sigset_t all; // signals are for the program's own thread
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, nullptr);

    std::unique_lock lock(m_mutex);
    uint32_t stillLooks = 0;
    double then = 0;
    std::clock_t used = std::clock();
    while (!m_wakeUp.wait_for(lock, m_interval, [this] { return m_isOver; }))
    {
        if (!m_isRunning && HasChildren()) // such as a shell script that waits for the real program
        {
            continue;
        }
        const double now = m_now;
        const bool sleeps = static_cast<double>(std::clock() - used) / CLOCKS_PER_SEC <
                            IDLE_SHARE * m_interval.count();
        stillLooks = now == then && (m_isRunning || sleeps) ? stillLooks + 1 : 0;
        if (m_patience > 0 && stillLooks == m_patience)
        {
            m_onHang(Concat("it seems to hang: ",
                            m_isRunning
                                ? "simulated time has stood at " + ShowAmount(now, unit::SECONDS)
                                : "it has done nothing",
                            " for ",
                            ShowAmount(m_patience * m_interval.count(), unit::SECONDS),
                            ". If it only needs more time, give --timeout=0"));
            return;
        }
        m_onProgress(DescribeProgress());
        then = now;
        used = std::clock();
    }
}

std::string
RunWatchdog::DescribeProgress() const
{
    if (!m_hasBegun)
    {
        return "The first run has not yet called Simulator::Run().";
    }
    return Concat("The first run has simulated ",
                  ShowAmount(m_now, unit::SECONDS),
                  m_end > 0 ? " of " + ShowAmount(m_end, unit::SECONDS) : "",
                  m_isRunning ? ". For shorter runs, start again with --stop=TIME." : ".");
}

} // namespace ns3::ipa
