/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_WATCHDOG_H
#define IPA_RUN_WATCHDOG_H

#include "../../common/internal/ipa-units.h"

#include "ns3/ipa-error.h"

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <csignal>
#include <ctime>
#include <functional>
#include <mutex>
#include <string>
#include <sys/wait.h>
#include <thread>

namespace ns3::ipa
{

/**
 * Watches a program's first run, whose length nobody knows yet, from a thread of its own. It tells
 * how far the run has come, and notices a hang: simulated time stands still within
 * Simulator::Run(), or the program sleeps outside it. Building a large network may take any time,
 * and is no hang.
 */
class RunWatchdog
{
  public:
    /// Is given a sentence, in the watchdog's thread.
    using Listener = std::function<void(const std::string&)>;

    /**
     * @param interval the wall time between two looks at the run
     * @param patience after how many looks without progress it hangs; 0 for never
     * @param onProgress hears of each look
     * @param onHang hears of a hang, which ends the watch
     */
    RunWatchdog(std::chrono::duration<double> interval,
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

    ~RunWatchdog()
    {
        {
            const std::lock_guard lock(m_mutex);
            m_isOver = true;
        }
        m_wakeUp.notify_one();
        m_thread.join();
    }

    /// Note that Simulator::Run() begins. @param end when it will stop, in seconds; 0 if unknown
    void Enter(double end)
    {
        m_end = end;
        m_hasBegun = true;
        m_isRunning = true;
    }

    /// @param seconds the simulated time of the present event
    void Advance(double seconds)
    {
        m_now.store(seconds, std::memory_order_relaxed);
    }

    /// Note that Simulator::Run() has returned.
    void Leave()
    {
        m_isRunning = false;
    }

  private:
    static constexpr double IDLE_SHARE = 1e-3; //!< Of a processor, below which a program sleeps

    static bool HasChildren()
    {
        siginfo_t unused;
        return waitid(P_ALL, 0, &unused, WEXITED | WNOHANG | WNOWAIT) == 0;
    }

    /// Look at the run until it hangs, or until this object ends.
    void Watch()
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
            if (!m_isRunning &&
                HasChildren()) // such as a shell script that waits for the real program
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
                                m_isRunning ? "simulated time has stood at " +
                                                  ShowAmount(now, unit::SECONDS)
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

    /// @return how far the run has come
    std::string DescribeProgress() const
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

    std::chrono::duration<double> m_interval; //!< Between looks
    uint32_t m_patience;                      //!< Looks without progress
    Listener m_onProgress;                    //!< Hears of each
    Listener m_onHang;                        //!< Hears of a hang
    std::atomic<bool> m_hasBegun{false};      //!< Whether Enter() has been called
    std::atomic<bool> m_isRunning{false};     //!< Between Enter() and Leave()
    std::atomic<double> m_now{0};             //!< Simulated seconds
    std::atomic<double> m_end{0};             //!< As given to Enter()
    std::mutex m_mutex;                       //!< Guards m_isOver
    std::condition_variable m_wakeUp;         //!< Tells of it
    bool m_isOver{false};                     //!< Whether the thread is to end
    std::thread m_thread;                     //!< Last, since it uses the others
};

} // namespace ns3::ipa

#endif // IPA_RUN_WATCHDOG_H
