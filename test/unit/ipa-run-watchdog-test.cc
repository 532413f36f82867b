/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/study/internal/ipa-run-watchdog.h"

#include <future>
#include <gtest/gtest.h>

namespace ns3::ipa
{

namespace
{

using namespace std::chrono_literals;

/// A watchdog that looks every few milliseconds, and what it has said.
struct Watch
{
    explicit Watch(uint32_t patience)
        : watchdog(
              5ms,
              patience,
              [this](const std::string&) {
                  ++looks;
                  if (advances)
                  {
                      watchdog.Advance(looks);
                  }
              },
              [this](const std::string& words) { hang.set_value(words); })
    {
    }

    /// @return whether it looks that often without finding a hang
    bool Lasts(uint32_t count)
    {
        while (looks < count && verdict.wait_for(1ms) != std::future_status::ready)
        {
        }
        return looks >= count;
    }

    std::atomic<uint32_t> looks{0};                      //!< So far
    std::atomic<bool> advances{false};                   //!< Whether time passes between them
    std::promise<std::string> hang;                      //!< Takes the watchdog's words
    std::future<std::string> verdict{hang.get_future()}; //!< Gives them
    RunWatchdog watchdog;                                //!< Under test
};

TEST(RunWatchdog, FindsAHangOnlyOnceTimeStandsStill)
{
    Watch watch(20);
    watch.advances = true;
    watch.watchdog.Enter(100);
    ASSERT_TRUE(watch.Lasts(60));
    watch.advances = false;
    ASSERT_FALSE(watch.Lasts(200));
    EXPECT_NE(watch.verdict.get().find("simulated time has stood at"), std::string::npos);
}

TEST(RunWatchdog, WaitsForEverWithoutPatience)
{
    Watch watch(0);
    watch.watchdog.Enter(0);
    EXPECT_TRUE(watch.Lasts(40));
}

} // namespace

} // namespace ns3::ipa
