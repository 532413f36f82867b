/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The input is a recording, whose last four bytes become the right checksum.

#include "ipa-fuzz.h"

#include "ns3/ipa-recording-file.h"
#include "ns3/ipa-replay.h"

#include <boost/crc.hpp>
#include <sstream>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    std::string file = bytes.substr(0, bytes.size() - 4);
    boost::crc_32_type crc;
    crc.process_bytes(file.data(), file.size());
    for (int shift = 0; shift < 32; shift += 8)
    {
        file += static_cast<char>(crc.checksum() >> shift & 0xff);
    }
    std::istringstream stream(file);
    const Replay replay(ReadRecording(stream, "input"));
    const Report report = replay.Run();
    if (!report.parameters.empty())
    {
        const Parameter& parameter = report.parameters[bytes.size() % report.parameters.size()];
        replay.Run({{parameter.name, parameter.value + 1}});
    }
}
