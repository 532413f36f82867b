/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-trace-source.h"

#include "ns3/ipa-error.h"
#include "ns3/uinteger.h"

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(TraceSource);

TypeId
TraceSource::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::TraceSource")
            .SetParent<OpenLoopSource>()
            .SetGroupName("Ipa")
            .AddConstructor<TraceSource>()
            .AddAttribute("Overhead",
                          "Bytes of headers below the payload: 30 for UDP over IPv4 on a "
                          "point-to-point link, 50 over IPv6",
                          UintegerValue(30),
                          MakeUintegerAccessor(&TraceSource::m_overhead),
                          MakeUintegerChecker<uint32_t>());
    return tid;
}

void
TraceSource::SetTrace(PacketTrace trace)
{
    Require(m_next == 0, "a trace cannot be changed once its source has started");
    for (std::size_t i = 0; i < trace.size(); ++i)
    {
        Require(trace[i].nanoseconds >= (i == 0 ? 0 : trace[i - 1].nanoseconds),
                "the time of packet ",
                i + 1,
                " of the trace is negative or out of order");
    }
    Require(trace.empty() ||
                static_cast<double>(trace.back().nanoseconds) < Time::Max().GetSeconds() * 1e9 / 2,
            "the trace is too long for ns-3's clock");
    m_trace = std::move(trace);
}

void
TraceSource::Begin()
{
    m_next = 0;
    for (std::size_t i = 0; i < m_trace.size(); ++i)
    {
        Require(m_trace[i].size >= m_overhead,
                "packet ",
                i + 1,
                " of the trace is smaller than the source's Overhead of ",
                m_overhead,
                " bytes");
    }
}

std::optional<OpenLoopSource::Emission>
TraceSource::Next()
{
    if (m_next == m_trace.size())
    {
        return std::nullopt;
    }
    const TracePacket& packet = m_trace[m_next++];
    // Measured times are coarse, so they do coincide with departures. Those then always come first.
    return Emission{NanoSeconds(packet.nanoseconds), packet.size - m_overhead, true};
}

} // namespace ns3::ipa
