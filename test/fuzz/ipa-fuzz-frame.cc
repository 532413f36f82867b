/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fuzz.h"

#include "ns3/ipa-ethernet-frame.h"

#include <cassert>
#include <vector>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    const std::vector<uint8_t> exact(bytes.begin(), bytes.end()); // a string has a byte to spare
    const MacControlFrame frame = MacControlFrame::Parse(exact.data(), exact.size());
    if (frame.kind == MacControlFrame::Kind::PAUSE || frame.kind == MacControlFrame::Kind::PFC)
    {
        const auto written = frame.Serialize();
        const MacControlFrame again = MacControlFrame::Parse(written.data(), written.size());
        assert(again.kind == frame.kind && again.enabled == frame.enabled &&
               again.quanta == frame.quanta && again.source == frame.source &&
               again.destination == frame.destination);
    }
}
