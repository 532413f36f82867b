/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-batched-totals.h"

namespace ns3::ipa
{

const Window::Sums&
BatchedTotals::GetSums(Tick now)
{
    const Counters& counters = m_network.counters;
    m_network.shadows.Advance(now);
    m_sums = counters.sums;
    for (const TrackedPort& port : m_network.ports)
    {
        const PortMeter::Sums sums = port.meter.GetSums(now);
        m_sums[port.counter].loss = sums[PortMeter::LOSS];
        m_sums[port.counter].workload = sums[PortMeter::WORKLOAD];
        m_sums[port.counter].sentBytes = sums[PortMeter::SENT_BYTES];
    }
    m_network.shadows.AddUnsettled(m_sums, now);
    for (std::size_t counter = 0; counter < m_sums.size(); ++counter)
    {
        if (const auto down = counters.GetDownCounter(counter))
        {
            // From the two parts to the whole derivative, and the bend.
            const double bend =
                m_network.shadows.GetVariants().HasBend(counters.labels[counter].variant) ? 1 : 0;
            const Measures up = std::exchange(m_sums[counter], {});
            m_sums[counter].loss = bend * (up.loss - m_sums[*down].loss);
            m_sums[counter].workload = bend * (up.workload - m_sums[*down].workload);
            Accumulate(m_sums[*down], up, 1);
        }
    }
    return m_sums;
}

void
BatchedTotals::SizeBatches(const TrackedPort& port, Tick now)
{
    // Ending a batch takes time in proportion to the ports, so a batch spans several packets each.
    m_usedPorts += port.diagnosis.packets == 0 ? 1 : 0;
    if (!m_window.IsOpen())
    {
        return;
    }
    if (m_earlyArrivals++ == 0)
    {
        m_firstArrival = m_window.GetLength(now);
    }
    const Tick length = m_window.GetLength(now) - m_firstArrival;
    if (m_earlyArrivals > 32 + 8 * m_usedPorts && length > 0)
    {
        m_window.StartBatches(GetSums(now), now, length);
    }
}

void
BatchedTotals::EndBatch()
{
    m_window.EndBatch(GetSums(m_window.GetBatchEnd()));
}

void
BatchedTotals::Control(WindowCommand command, Tick now)
{
    Pass(now);
    switch (command)
    {
    case WindowCommand::OPEN:
        m_window.Open(GetSums(now), now);
        break;
    case WindowCommand::CLOSE:
        m_window.Close(GetSums(now), now);
        break;
    case WindowCommand::RESET:
        m_window.Reset(GetSums(now), now);
        m_earlyArrivals = 0;
        break;
    }
    for (TrackedPort& port : m_network.ports)
    {
        port.meter.Control(command, now);
    }
}

Window::Sums
BatchedTotals::GetTotals(Tick now)
{
    Pass(now);
    return m_window.GetTotals(GetSums(now), now);
}

} // namespace ns3::ipa
