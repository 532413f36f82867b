/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-interrupt.h"

#include <array>
#include <csignal>

namespace ns3::ipa
{

namespace
{

constexpr std::array<int, 3> SIGNALS = {SIGINT, SIGTERM, SIGHUP};

volatile std::sig_atomic_t g_signal = 0;

void
Note(int number)
{
    g_signal = number;
}

} // namespace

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
