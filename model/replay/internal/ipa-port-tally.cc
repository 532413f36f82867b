/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-tally.h"

#include "ns3/ipa-statistics.h"

#include <utility>

namespace ns3::ipa
{

RecordedWindow::RecordedWindow(const Recording::Data& recording)
    : m_deadline(recording.ranOut ? NEVER : recording.end)
{
    Tick before = 0;
    for (const Window::Span& span : recording.spans)
    {
        m_spans.push_back({span, before});
        before += span.end - span.begin;
    }
    if (m_spans.empty())
    {
        m_spans.push_back({{NEVER, NEVER}, 0});
    }
    // The silence before the sources start and after they stop is no randomness.
    m_batchEnds.fill(NEVER);
    const auto [first, last] = recording.injections.GetTimes();
    const Tick length = (GetOpenTime(last) - GetOpenTime(first)) / static_cast<Tick>(BATCHES);
    for (std::size_t batch = 0; batch + 1 < BATCHES; ++batch)
    {
        m_batchEnds[batch] = GetOpenTime(first) + length * static_cast<Tick>(batch + 1);
    }
}

void
PortTally::Add(const RecordedWindow& window,
               const PortSpec& spec,
               uint32_t trafficClass,
               const Arrival& arrival,
               const Transmission& transmission)
{
    const Tick arrived = window.GetOpenTime(arrival.time);
    while (arrived >= window.GetBatchEnd(m_batch))
    {
        ++m_batch;
    }
    if (trafficClass >= m_classes.size())
    {
        m_classes.resize(trafficClass + 1);
    }
    Batch& batch = m_batches[m_batch];
    const bool counts = window.IsOpen(arrival.time);
    const double bytes = spec.GetCountedBytes(arrival.size);
    m_classes[trafficClass].arrivals += counts ? 1 : 0;
    m_largestPacket = std::max(m_largestPacket, arrival.size);
    m_isLossy = m_isLossy && m_free >= arrival.time;
    if (transmission.start == DROPPED)
    {
        if (counts)
        {
            batch.loss += 1;
            m_classes[trafficClass].loss += 1;
            m_lossBytes += bytes;
            m_lossyPeriods += m_isLossy ? 0 : 1;
        }
        m_isLossy = m_hasDropped = true;
        return;
    }
    const Tick started = window.GetOpenTime(transmission.start);
    batch.workload += static_cast<double>(started - arrived);
    m_workloadBytes += static_cast<double>(started - arrived) * bytes;
    m_busy += window.GetOpenTime(transmission.end) - started;
    m_free = transmission.end;
    if (transmission.start == arrival.time
            ? counts
            : transmission.start < window.GetDeadline() && window.IsOpen(transmission.start))
    {
        batch.sentBytes += spec.GetFrameBytes(arrival.size);
    }
}

PortTally::Class
PortTally::GetClass(std::size_t number) const
{
    return number < m_classes.size() ? m_classes[number] : Class();
}

Measures
PortTally::Subtract(const PortTally& other, const PortSpec& spec, double divisor) const
{
    const auto total = [this, &other](double Batch::*field, double unit) {
        double sum = 0;
        SampleMean mean;
        for (std::size_t batch = 0; batch < m_batches.size(); ++batch)
        {
            const double difference = m_batches[batch].*field - other.m_batches[batch].*field;
            sum += difference;
            mean.Add(difference);
        }
        return std::pair(sum / unit, RecordedWindow::BATCHES * mean.GetStandardError() / unit);
    };
    Measures m;
    std::tie(m.loss, m.lossError) = total(&Batch::loss, divisor);
    std::tie(m.workload, m.workloadError) = total(&Batch::workload, divisor * spec.ticksPerSecond);
    std::tie(m.sentBytes, m.sentBytesError) = total(&Batch::sentBytes, divisor);
    m.lossBytes = (m_lossBytes - other.m_lossBytes) / divisor;
    m.workloadBytes = (m_workloadBytes - other.m_workloadBytes) / divisor / spec.ticksPerSecond;
    for (std::size_t i = 0; i < std::max<std::size_t>(spec.thresholds.size(), 1); ++i)
    {
        m.classLoss.push_back((GetClass(i).loss - other.GetClass(i).loss) / divisor);
    }
    return m;
}

void
PortTally::Fill(const PortSpec& spec, Tick length, QueueReport& queue) const
{
    static_cast<Measures&>(queue) = Subtract(PortTally(), spec, 1);
    for (std::size_t i = 0; i < queue.classLoss.size(); ++i)
    {
        queue.classArrivals.push_back(GetClass(i).arrivals);
        queue.arrivals += GetClass(i).arrivals;
    }
    queue.lossyPeriods = m_lossyPeriods;
    queue.utilization = length > 0 ? static_cast<double>(m_busy) / static_cast<double>(length) : 0;
}

void
BacklogTally::Add(const RecordedWindow& window,
                  const PortSpec& spec,
                  const Arrival& arrival,
                  const Transmission& transmission)
{
    PassOpenings(window, arrival.time);
    Advance(arrival.time);
    if (transmission.start > arrival.time)
    {
        const Tick entry = std::min(FindDeviceEntry(spec, arrival.time), transmission.start);
        m_deviceWorkload +=
            static_cast<double>(window.GetOpenTime(transmission.start) - window.GetOpenTime(entry));
    }
    const uint32_t bytes = spec.GetCountedBytes(arrival.size);
    m_held.Push({transmission.start, transmission.end, bytes});
    m_bytes += bytes;
    m_mostHeld = std::max(m_mostHeld, m_held.GetSize());
    if (window.IsOpen(arrival.time))
    {
        NotePeak();
    }
}

void
BacklogTally::Advance(Tick now)
{
    for (; !m_held.IsEmpty() && m_held[0].end <= now; m_held.Pop())
    {
        m_bytes -= m_held[0].bytes;
    }
}

void
BacklogTally::PassOpenings(const RecordedWindow& window, Tick now)
{
    for (; window.GetOpening(m_openings) <= now; ++m_openings)
    {
        Advance(window.GetOpening(m_openings));
        NotePeak();
    }
}

void
BacklogTally::NotePeak()
{
    if (!m_held.IsEmpty())
    {
        m_peak = std::max(m_peak, m_held.GetSize() - 1);
        m_peakBytes = std::max(m_peakBytes, m_bytes - m_held[0].bytes);
    }
}

/// @return when a packet that arrives now moves on to the device queue; NEVER if it skips that
Tick
BacklogTally::FindDeviceEntry(const PortSpec& spec, Tick now) const
{
    if (spec.disc == PortSpec::Disc::NONE || !spec.flowControl)
    {
        return now;
    }
    if (spec.deviceLimit == 0)
    {
        return NEVER;
    }
    // It is let in when the last packet starts which, with those behind it, stops the feed.
    const std::size_t count = m_held.GetSize();
    if (!spec.deviceInBytes)
    {
        return count > spec.deviceLimit ? m_held[count - spec.deviceLimit].start : now;
    }
    uint64_t bytes = 0;
    for (std::size_t packets = 1; packets < count; ++packets)
    {
        bytes += m_held[count - packets].bytes;
        if (spec.StopsFeed(packets, bytes))
        {
            return m_held[count - packets].start;
        }
    }
    return now;
}

void
BacklogTally::Fill(const PortSpec& spec, QueueReport& queue) const
{
    queue.peak = static_cast<double>(m_peak);
    queue.peakBytes = static_cast<double>(m_peakBytes);
    queue.deviceWorkload = m_deviceWorkload / spec.ticksPerSecond;
}

} // namespace ns3::ipa
