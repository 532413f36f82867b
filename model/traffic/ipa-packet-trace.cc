/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-packet-trace.h"

#include "../common/internal/ipa-warning-codes.h"
#include "../io/internal/ipa-text-file.h"
#include "internal/ipa-trace-formats.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <iostream>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MAX_PACKETS = 20'000'000;
constexpr double MIN_SIZE = 2; // the header of ns-3's point-to-point link
constexpr double MAX_SIZE = 1e6;

constexpr std::size_t MAX_TEXT_BYTES = std::size_t{512} << 20;

PacketTrace
ReadEitherFormat(InputFile file, std::vector<Warning>& warnings)
{
    TraceBuilder trace(file.fileName, warnings);
    if (IsCapture(file))
    {
        ReadCapture(file, trace);
    }
    else
    {
        ReadTraceTable(ReadText(file, MAX_TEXT_BYTES), file.fileName, trace);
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
        std::cerr << warning << '\n';
    }
    return trace;
}

} // namespace

TraceBuilder::TraceBuilder(std::string name, std::vector<Warning>& warnings)
    : m_name(std::move(name)),
      m_warnings(warnings)
{
}

void
TraceBuilder::Add(int64_t nanoseconds, double size, Clock& clock)
{
    const double whole = std::round(size);
    Require(whole >= MIN_SIZE && whole <= MAX_SIZE && std::abs(size - whole) < 1e-9,
            "the size ",
            size,
            " is not a whole number of bytes from 2 to 1000000");
    Require(packets.size() < MAX_PACKETS, "a trace has at most ", MAX_PACKETS, " packets");
    const int64_t step = clock.latest.value_or(nanoseconds) - nanoseconds;
    Require(step <= clock.slack,
            "the time is earlier than one before it, by ",
            static_cast<double>(step) / 1e9,
            " s; ",
            clock.advice);
    if (step > 0)
    {
        ++m_misplaced;
        m_largestStep = std::max(m_largestStep, step);
    }
    else
    {
        clock.latest = nanoseconds;
    }
    packets.push_back({nanoseconds, static_cast<uint32_t>(whole)});
}

void
TraceBuilder::Warn(const WarningCode& code, const std::string& message)
{
    m_warnings.push_back({code, "", m_name + ": " + message});
}

PacketTrace
TraceBuilder::Finish()
{
    Require(!packets.empty(), m_name, ": the file has no packets");
    if (m_misplaced > 0)
    {
        Warn(code::OUT_OF_ORDER,
             Concat(m_misplaced,
                    " of ",
                    packets.size(),
                    " packets were out of order, by up to ",
                    static_cast<double>(m_largestStep) / 1e3,
                    " us. They were sorted by time."));
    }
    const auto isEarlier = [](const TracePacket& a, const TracePacket& b) {
        return a.nanoseconds < b.nanoseconds;
    };
    if (!std::is_sorted(packets.begin(), packets.end(), isEarlier))
    {
        std::stable_sort(packets.begin(), packets.end(), isEarlier);
    }
    const int64_t first = packets[0].nanoseconds;
    for (TracePacket& packet : packets)
    {
        packet.nanoseconds -= first;
    }
    return std::move(packets);
}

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
