/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-table.h"

#include "../../common/internal/ipa-percentile.h"

#include <algorithm>
#include <cstring>
#include <numeric>
#include <utility>

namespace ns3::ipa
{

bool
FiveTuple::operator==(const FiveTuple& other) const
{
    return std::memcmp(this, &other, sizeof(FiveTuple)) == 0;
}

void
DelayHistogram::Add(Tick delay)
{
    Bin& bin = m_bins[GetDelayBin(static_cast<double>(delay))];
    bin.count += 1;
    bin.sum += static_cast<double>(delay);
}

void
DelayHistogram::Describe(FlowReport& flow, double ticksPerSecond) const
{
    double sum = 0;
    for (const auto& [number, bin] : m_bins)
    {
        flow.delayCounts.emplace_hint(flow.delayCounts.end(),
                                      bin.sum / bin.count / ticksPerSecond,
                                      bin.count);
        flow.receivedPackets += bin.count;
        sum += bin.sum;
    }
    flow.delay = sum / flow.receivedPackets / ticksPerSecond;
    flow.p99Delay = Get99thPercentile(flow.delayCounts);
}

MeasuredFlow::MeasuredFlow(const FiveTuple& tuple, const Segment& first, Tick now)
    : tuple(tuple),
      m_start(now),
      m_lastSent(now),
      m_lastNews(now),
      m_firstSequence(first.sequence + (first.opens ? 1 : 0)),
      m_sawOpening(first.opens)
{
}

/// @return the place of a TCP segment in the stream, whose numbers wrap round every 4 GiB
int64_t
MeasuredFlow::GetOffset(const Segment& segment) const
{
    const uint32_t next = m_firstSequence + static_cast<uint32_t>(m_delivered);
    return m_delivered + static_cast<int32_t>(segment.sequence + (segment.opens ? 1 : 0) - next);
}

void
MeasuredFlow::Send(const Segment& segment, Tick now, bool counts)
{
    if (tuple.protocol == TCP)
    {
        m_sent = std::max(m_sent, GetOffset(segment) + segment.payload);
        m_isClosed |= segment.closes;
    }
    if (segment.payload > 0)
    {
        m_longestSilence = std::max(m_longestSilence, now - std::exchange(m_lastSent, now));
        m_sentPackets += counts ? 1 : 0;
    }
}

/// Takes in a range of a TCP stream. @return up to where the stream has now arrived without a gap
int64_t
MeasuredFlow::Reassemble(int64_t begin, int64_t end)
{
    // In a connection that is older than the monitor, a gap may have been filled unseen.
    if (begin > m_delivered && m_sawOpening)
    {
        m_early[begin] = std::max(m_early[begin], end);
        return m_delivered;
    }
    int64_t reached = std::max(m_delivered, end);
    while (!m_early.empty() && m_early.begin()->first <= reached)
    {
        reached = std::max(reached, m_early.begin()->second);
        m_early.erase(m_early.begin());
    }
    return reached;
}

void
MeasuredFlow::Receive(const Segment& segment, Tick sent, Tick now, bool counts)
{
    int64_t news = segment.payload;
    if (tuple.protocol == TCP)
    {
        const int64_t begin = GetOffset(segment);
        news = Reassemble(begin, begin + segment.payload) - m_delivered;
    }
    m_delivered += news;
    m_lastNews = news > 0 ? now : m_lastNews;
    m_longestSilence = std::max(m_longestSilence, now - sent);
    if (counts)
    {
        m_receivedBytes += news;
        (m_delays ? *m_delays : m_delays.emplace()).Add(now - sent);
    }
}

void
MeasuredFlow::Pass(uint32_t port)
{
    if (std::find(ports.begin(), ports.end(), port) == ports.end())
    {
        ports.push_back(port);
    }
}

void
MeasuredFlow::Complete(Tick completionTime)
{
    m_completionTime = completionTime;
}

void
MeasuredFlow::Reset()
{
    m_sentPackets = 0;
    m_receivedBytes = 0;
    m_delays.reset();
}

bool
MeasuredFlow::IsReplacedBy(const Segment& segment) const
{
    return m_completionTime || (segment.opens && (m_isClosed || m_sent > 0));
}

bool
MeasuredFlow::IsActive() const
{
    return m_sentPackets > 0 || m_delays;
}

std::optional<Tick>
MeasuredFlow::GetCompletionTime(Tick now) const
{
    if (awaitsComplete || m_delivered == 0 || m_delivered < m_sent)
    {
        return m_completionTime;
    }
    // Without a FIN, only a silence far longer than any before it tells that a flow has ended.
    constexpr Tick margin = 4;
    const bool hasEnded = m_isClosed || (now - m_lastSent) / margin > m_longestSilence;
    return hasEnded ? std::optional(m_lastNews - m_start) : std::nullopt;
}

FlowReport
MeasuredFlow::Describe(Tick now, double ticksPerSecond) const
{
    FlowReport flow;
    flow.sourcePort = tuple.sourcePort;
    flow.destinationPort = tuple.destinationPort;
    flow.protocol = tuple.protocol == TCP   ? "tcp"
                    : tuple.protocol == UDP ? "udp"
                                            : std::to_string(tuple.protocol);
    flow.sentPackets = static_cast<double>(m_sentPackets);
    flow.receivedBytes = static_cast<double>(m_receivedBytes);
    flow.start = static_cast<double>(m_start) / ticksPerSecond;
    flow.end = static_cast<double>(m_lastNews) / ticksPerSecond;
    if (m_delays)
    {
        m_delays->Describe(flow, ticksPerSecond);
    }
    if (const std::optional<Tick> time = GetCompletionTime(now))
    {
        flow.fct = static_cast<double>(*time) / ticksPerSecond;
    }
    return flow;
}

std::size_t
FlowTable::Hash::operator()(const FiveTuple& tuple) const
{
    std::array<uint64_t, 5> words{};
    static_assert(sizeof(words) == sizeof(tuple));
    std::memcpy(words.data(), &tuple, sizeof(tuple));
    return std::accumulate(
        words.begin(),
        words.end(),
        uint64_t{0},
        [](uint64_t sum, uint64_t word) { return sum * 0x9e3779b97f4a7c15 + word; });
}

std::optional<uint32_t>
FlowTable::Find(const FiveTuple& tuple) const
{
    const auto entry = m_numbers.find(tuple);
    return entry == m_numbers.end() ? std::nullopt : std::optional(entry->second);
}

std::optional<uint32_t>
FlowTable::Add(const FiveTuple& tuple, const Segment& first, Tick now)
{
    if (flows.size() == MOST_FLOWS)
    {
        overflowed = true;
        return std::nullopt;
    }
    flows.emplace_back(tuple, first, now);
    return m_numbers[tuple] = static_cast<uint32_t>(flows.size() - 1);
}

} // namespace ns3::ipa
