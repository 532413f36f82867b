/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fuzz.h"

#include "ns3/ipa-packet-trace.h"

#include <cassert>

void
Fuzz(const std::string& bytes)
{
    const ns3::ipa::PacketTrace trace = ns3::ipa::ParsePacketTrace(bytes, "input");
    assert(!trace.empty() && trace[0].nanoseconds == 0);
    for (std::size_t i = 1; i < trace.size(); ++i)
    {
        assert(trace[i].nanoseconds >= trace[i - 1].nanoseconds && trace[i].size >= 2);
    }
}
