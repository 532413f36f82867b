/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-replay-ports.h"

#include "ns3/ipa-error.h"

#include <utility>

namespace ns3::ipa
{

ReplayPorts::ReplayPorts(const Recording::Data& recording, const NetworkSpec& network)
    : m_recording(recording),
      m_window(recording)
{
    for (const PortGroupSpec& group : network.groups)
    {
        m_groups.push_back({&group, PortGroupModel(group), static_cast<uint32_t>(m_ports.size())});
        for (const PortSpec& port : group.ports)
        {
            m_ports.push_back({&port, static_cast<uint32_t>(m_groups.size() - 1)});
        }
    }
}

ReplayPorts::ReplayPorts(const Recording::Data& recording,
                         uint32_t group,
                         const PortGroupSpec& spec)
    : ReplayPorts(recording, recording.network)
{
    m_withBacklogs = false;
    m_groups[group].spec = &spec;
    for (uint32_t slot = 0; slot < spec.ports.size(); ++slot)
    {
        m_ports[GetNumber(group, slot)].spec = &spec.ports[slot];
    }
    for (Group& other : m_groups)
    {
        other.isIncluded = &other == &m_groups[group];
    }
    const std::vector<Hop>& hops = recording.network.hops;
    for (bool hasGrown = true; std::exchange(hasGrown, false);)
    {
        for (const Hop& hop : hops)
        {
            if (hop.next >= 0 && Includes(hop.group) && !Includes(hops[hop.next].group))
            {
                m_groups[hops[hop.next].group].isIncluded = hasGrown = true;
            }
        }
    }
}

Transmission
ReplayPorts::Offer(const Arrival& arrival)
{
    const Hop& hop = m_recording.network.hops[arrival.hop];
    Group& group = m_groups[hop.group];
    Port& port = m_ports[group.firstPort + hop.slot];
    const PortSpec& spec = *port.spec;
    const PortModel& state = group.model.GetPort(hop.slot);
    const Tick start = group.model.Offer(*group.spec, hop, arrival);
    if (spec.foreignDisc &&
        (start == DROPPED || (state.IsFeedStopped(spec) && ++port.held > PortSpec::HARMLESS_HOLDS)))
    {
        Fail("cannot replay this: packets would wait in the disc of port ",
             spec.name,
             ", which may be an AQM or reorder them; install ns3::FifoQueueDisc there");
    }
    const Transmission transmission{start, state.GetFreeTime(), state.GetLastReception(spec)};
    port.totals.Add(m_window, spec, hop.trafficClass, arrival, transmission);
    if (start == DROPPED)
    {
        return transmission;
    }
    if (transmission.reception > NEVER / 4)
    {
        Fail("cannot replay this: the link of port ", spec.name, " is too slow for the clock");
    }
    if (hop.next == Hop::UNKNOWN && transmission.reception < m_window.GetDeadline())
    {
        Fail("cannot replay this: a flow would pass port ",
             spec.name,
             " that never did in the recorded run, and its route from there is unknown; record "
             "with larger limits");
    }
    if (m_withBacklogs)
    {
        port.backlog.Add(m_window, spec, arrival, transmission);
    }
    m_lastReception = std::max({m_lastReception, transmission.reception, transmission.end});
    return transmission;
}

void
ReplayPorts::EndTransmission(const Hop& hop, Tick now)
{
    Group& group = m_groups[hop.group];
    group.model.EndTransmission(*group.spec, hop.slot, now);
}

std::vector<uint32_t>
ReplayPorts::ListReported() const
{
    std::vector<uint32_t> numbers;
    for (uint32_t number = 0; number < m_ports.size(); ++number)
    {
        if (m_ports[number].spec->rank >= 0)
        {
            numbers.push_back(number);
        }
    }
    std::sort(numbers.begin(), numbers.end(), [this](uint32_t a, uint32_t b) {
        return m_ports[a].spec->rank < m_ports[b].spec->rank;
    });
    Require(numbers.size() == m_recording.report.queues.size(), "the recording is damaged");
    return numbers;
}

Report
ReplayPorts::MakeReport()
{
    // A run that ended for want of events would have gone on until these queues were empty.
    const Tick end = std::max(m_recording.end, m_recording.ranOut ? m_lastReception : BEFORE_RUN);
    const Tick length = m_window.GetOpenTime(end);
    Report report;
    for (const uint32_t number : ListReported())
    {
        Port& port = m_ports[number];
        const QueueReport& recorded = m_recording.report.queues[report.queues.size()];
        QueueReport& queue = report.queues.emplace_back();
        queue.name = port.spec->name;
        queue.label = port.spec->label;
        queue.discipline = recorded.discipline;
        queue.device = recorded.device;
        queue.peer = recorded.peer;
        port.totals.Fill(*port.spec, length, queue);
        port.backlog.PassOpenings(m_window, end);
        port.backlog.Fill(*port.spec, queue);
        report.duration = static_cast<double>(length) / port.spec->ticksPerSecond;
    }
    return report;
}

} // namespace ns3::ipa
