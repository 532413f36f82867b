/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-packet-trace.h"

#include "../io/internal/ipa-text-file.h"
#include "internal/ipa-trace-formats.h"

#include <iostream>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MAX_TEXT_BYTES = std::size_t{512} << 20;

PacketTrace
ReadEitherFormat(InputFile file, std::vector<Warning>& warnings)
{
    TraceBuilder trace(file.GetName(), warnings);
    if (IsCapture(file))
    {
        ReadCapture(file, trace);
    }
    else
    {
        ReadTraceTable(ReadText(file, MAX_TEXT_BYTES), file.GetName(), trace);
    }
    return trace.Finish();
}

PacketTrace
ReadAndWarn(InputFile file)
{
    std::vector<Warning> warnings;
    PacketTrace trace = ReadEitherFormat(std::move(file), warnings);
    for (const Warning& warning : warnings)
    {
        std::cerr << "Warning (" << warning.code << "): " << warning.message << '\n';
    }
    return trace;
}

} // namespace

PacketTrace
ReadPacketTrace(const std::string& path, std::vector<Warning>& warnings)
{
    return ReadEitherFormat(InputFile(path), warnings);
}

PacketTrace
ReadPacketTrace(const std::string& path)
{
    return ReadAndWarn(InputFile(path));
}

PacketTrace
ParsePacketTrace(std::string bytes, const std::string& name)
{
    return ReadAndWarn(InputFile(std::move(bytes), name));
}

} // namespace ns3::ipa
