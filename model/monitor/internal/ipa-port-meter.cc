/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-meter.h"

#include <functional>
#include <utility>

namespace ns3::ipa
{

PortMeter::Sums
PortMeter::GetSums(Tick now) const
{
    Sums sums = m_sums;
    Peak unused;
    AddBacklog(now, sums, unused);
    sums[BUSY_TIME] += GetBusyTime(now);
    return sums;
}

PortMeter::Peak
PortMeter::GetPeak(Tick now) const
{
    Sums unused{};
    Peak peak = m_peak;
    AddBacklog(now, unused, peak);
    return m_isOpen ? Peak{std::max(peak.packets, m_earlierPeak.packets),
                           std::max(peak.bytes, m_earlierPeak.bytes)}
                    : m_earlierPeak;
}

double
PortMeter::TakePeak(Tick now)
{
    Sums unused{};
    m_earlierPeak = GetPeak(now);
    AddBacklog(now, unused, m_peak);
    return static_cast<double>(std::exchange(m_peak, {}).packets);
}

PortMeter::Sums
PortMeter::GetTotals(Tick now) const
{
    return m_isOpen ? Subtract(now) : m_offsets;
}

/// @return the sums less the offsets
PortMeter::Sums
PortMeter::Subtract(Tick now) const
{
    Sums sums = GetSums(now);
    std::transform(sums.begin(), sums.end(), m_offsets.begin(), sums.begin(), std::minus());
    return sums;
}

void
PortMeter::Control(WindowCommand command, Tick now)
{
    if (command == WindowCommand::RESET)
    {
        m_offsets = m_isOpen ? GetSums(now) : Sums{};
        m_peak = m_earlierPeak = {};
        m_classes.clear();
    }
    else if (m_isOpen != (command == WindowCommand::OPEN))
    {
        m_offsets = Subtract(now);
        m_earlierPeak = GetPeak(now);
        m_peak = {};
        m_isOpen = !m_isOpen;
    }
}

void
PortMeter::Describe(QueueReport& queue,
                    Tick now,
                    Tick length,
                    double ticksPerSecond,
                    std::size_t classes) const
{
    const Sums totals = GetTotals(now);
    const Peak peak = length > 0 ? GetPeak(now) : Peak();
    queue.arrivals = totals[ARRIVALS];
    queue.loss = totals[LOSS];
    queue.lossBytes = totals[LOSS_BYTES];
    queue.lossyPeriods = static_cast<uint64_t>(totals[LOSSY_PERIODS]);
    queue.workload = totals[WORKLOAD] / ticksPerSecond;
    queue.workloadBytes = totals[WORKLOAD_BYTES] / ticksPerSecond;
    queue.deviceWorkload =
        std::min(std::max(totals[DEVICE_WORKLOAD] / ticksPerSecond, 0.0), queue.workload);
    queue.sentBytes = totals[SENT_BYTES];
    queue.utilization = length > 0 ? totals[BUSY_TIME] / static_cast<double>(length) : 0;
    queue.peak = static_cast<double>(peak.packets);
    queue.peakBytes = static_cast<double>(peak.bytes);
    queue.marks = totals[MARKS];
    queue.linkLoss = totals[LINK_LOSS];
    // A port without classes is given a single one.
    std::vector<Class> counts =
        classes > 0 ? m_classes : std::vector<Class>{{queue.arrivals, queue.loss}};
    counts.resize(std::max<std::size_t>(classes, 1));
    for (const Class& count : counts)
    {
        queue.classArrivals.push_back(count.arrivals);
        queue.classLoss.push_back(count.loss);
    }
}

} // namespace ns3::ipa
