/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_WATCHDOG_H
#define IPA_RUN_WATCHDOG_H

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <mutex>
#include <string>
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
                Listener onHang);

    ~RunWatchdog();

    /// Note that Simulator::Run() begins. @param end when it will stop, in seconds; 0 if unknown
    void Enter(double end);

    /// @param seconds the simulated time of the present event
    void Advance(double seconds);

    /// Note that Simulator::Run() has returned.
    void Leave();

  private:
    /// Look at the run until it hangs, or until this object ends.
    void Watch();

    /// @return how far the run has come
    std::string DescribeProgress() const;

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
