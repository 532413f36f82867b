/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-replay-ports.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/strong_components.hpp>
#include <map>
#include <numeric>
#include <set>
#include <utility>

namespace ns3::ipa
{

GroupGraph::GroupGraph(const NetworkSpec& network)
    : stages(network.groups.size()),
      laneCounts(network.groups.size())
{
    m_neighbours.fill(std::vector<std::vector<uint32_t>>(stages.size()));
    boost::adjacency_list<> graph(stages.size());
    std::set<std::pair<uint32_t, uint32_t>> edges;
    for (const Hop& hop : network.hops)
    {
        if (hop.next >= 0 && edges.emplace(hop.group, network.hops[hop.next].group).second)
        {
            const uint32_t next = network.hops[hop.next].group;
            boost::add_edge(hop.group, next, graph);
            m_neighbours[DOWNSTREAM][hop.group].push_back(next);
            m_neighbours[UPSTREAM][next].push_back(hop.group);
        }
    }
    const auto stageOf =
        boost::make_iterator_property_map(stages.begin(), get(boost::vertex_index, graph));
    const uint32_t count = stages.empty() ? 0 : boost::strong_components(graph, stageOf);
    for (uint32_t& stage : stages)
    {
        stage = count - 1 - stage; // they come last first
    }
    std::map<std::array<uint32_t, 3>, uint32_t> known;
    lanes.resize(network.hops.size());
    for (std::size_t i = 0; i < lanes.size(); ++i)
    {
        if (const Hop& hop = network.hops[i]; hop.next >= 0)
        {
            const auto [entry, isNew] =
                known.try_emplace({hop.group, hop.slot, stages[network.hops[hop.next].group]},
                                  laneCounts[hop.group]);
            laneCounts[hop.group] += isNew ? 1 : 0;
            lanes[i] = entry->second;
        }
    }
    std::vector<uint32_t> all(stages.size());
    std::iota(all.begin(), all.end(), 0);
    whole = Reach(all, DOWNSTREAM);
}

NetworkPart
GroupGraph::Reach(const std::vector<uint32_t>& groups, Direction direction) const
{
    NetworkPart part{this, {}, std::vector<uint32_t>(stages.size(), NetworkPart::OUTSIDE)};
    const auto include = [&part](const std::vector<uint32_t>& more) {
        for (const uint32_t group : more)
        {
            if (std::exchange(part.places[group], 0) == NetworkPart::OUTSIDE)
            {
                part.groups.push_back(group);
            }
        }
    };
    include(groups);
    for (std::size_t done = 0; done < part.groups.size(); ++done)
    {
        include(m_neighbours[direction][part.groups[done]]);
    }
    std::sort(part.groups.begin(), part.groups.end(), [this](uint32_t a, uint32_t b) {
        return std::pair(stages[a], a) < std::pair(stages[b], b);
    });
    for (uint32_t place = 0; place < part.groups.size(); ++place)
    {
        part.places[part.groups[place]] = place;
    }
    return part;
}

RecordedWindow::RecordedWindow(const Recording::Data& recording)
    : deadline(recording.ranOut ? NEVER : recording.end)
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
    batchEnds.fill(NEVER);
    const auto [first, last] = recording.injections.GetTimes();
    const Tick length = (GetOpenTime(last) - GetOpenTime(first)) / static_cast<Tick>(BATCHES);
    for (std::size_t batch = 0; batch + 1 < BATCHES; ++batch)
    {
        batchEnds[batch] = GetOpenTime(first) + length * static_cast<Tick>(batch + 1);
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
    while (arrived >= window.batchEnds[m_batch])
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
    largestPacket = std::max(largestPacket, arrival.size);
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
        m_isLossy = hasDropped = true;
        return;
    }
    const Tick started = window.GetOpenTime(transmission.start);
    batch.workload += static_cast<double>(started - arrived);
    m_workloadBytes += static_cast<double>(started - arrived) * bytes;
    m_busy += window.GetOpenTime(transmission.end) - started;
    m_free = transmission.end;
    if (transmission.start == arrival.time
            ? counts
            : transmission.start < window.deadline && window.IsOpen(transmission.start))
    {
        batch.sentBytes += spec.GetFrameBytes(arrival.size);
    }
}

ClassCounts
PortTally::GetClass(std::size_t number) const
{
    return number < m_classes.size() ? m_classes[number] : ClassCounts();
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

bool
PortTally::Equals(const PortTally& other) const
{
    const auto isSameBatch = [](const Batch& a, const Batch& b) {
        return a.loss == b.loss && a.workload == b.workload && a.sentBytes == b.sentBytes;
    };
    const auto isSameClass = [](const ClassCounts& a, const ClassCounts& b) {
        return a.loss == b.loss;
    };
    return m_lossBytes == other.m_lossBytes && m_workloadBytes == other.m_workloadBytes &&
           std::equal(m_batches.begin(), m_batches.end(), other.m_batches.begin(), isSameBatch) &&
           std::equal(m_classes.begin(),
                      m_classes.end(),
                      other.m_classes.begin(),
                      other.m_classes.end(),
                      isSameClass);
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
    mostHeld = std::max(mostHeld, m_held.GetSize());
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

ReplayPorts::ReplayPorts(const Recording::Data& recording,
                         const NetworkPart& part,
                         const std::vector<PortGroupSpec>& groups)
    : part(part),
      recording(recording),
      window(recording)
{
    m_groups.reserve(part.groups.size());
    ports.reserve(part.groups.size());
    for (const uint32_t group : part.groups)
    {
        const PortGroupSpec& spec = groups[group];
        m_groups.push_back({&spec, PortGroupModel(spec), static_cast<uint32_t>(ports.size())});
        for (uint32_t slot = 0; slot < spec.ports.size(); ++slot)
        {
            ports.push_back({&spec.ports[slot], group, slot});
        }
    }
}

ReplayPorts::ReplayPorts(const Recording::Data& recording,
                         const NetworkPart& part,
                         uint32_t group,
                         const PortGroupSpec& spec)
    : ReplayPorts(recording, part, recording.network.groups)
{
    m_withBacklogs = false;
    m_groups[part.places[group]].spec = &spec;
    for (uint32_t slot = 0; slot < spec.ports.size(); ++slot)
    {
        ports[GetNumber(group, slot)].spec = &spec.ports[slot];
    }
}

Transmission
ReplayPorts::Offer(const Arrival& arrival)
{
    const Hop& hop = recording.network.hops[arrival.hop];
    Group& group = m_groups[part.places[hop.group]];
    Port& port = ports[group.firstPort + hop.slot];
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
    port.totals.Add(window, spec, hop.trafficClass, arrival, transmission);
    if (start == DROPPED)
    {
        return transmission;
    }
    if (transmission.reception > NEVER / 4)
    {
        Fail("cannot replay this: the link of port ", spec.name, " is too slow for the clock");
    }
    if (hop.next == Hop::UNKNOWN && transmission.reception < window.deadline)
    {
        Fail("cannot replay this: a flow would pass port ",
             spec.name,
             " that never did in the recorded run, and its route from there is unknown; record "
             "with larger limits");
    }
    if (m_withBacklogs)
    {
        port.backlog.Add(window, spec, arrival, transmission);
    }
    m_lastReception = std::max({m_lastReception, transmission.reception, transmission.end});
    return transmission;
}

void
ReplayPorts::EndTransmission(const Hop& hop, Tick now)
{
    Group& group = m_groups[part.places[hop.group]];
    group.model.EndTransmission(*group.spec, hop.slot, now);
}

Report
ReplayPorts::MakeReport()
{
    // A run that ended for want of events would have gone on until these queues were empty.
    const Tick end = std::max(recording.end, recording.ranOut ? m_lastReception : BEFORE_RUN);
    const Tick length = window.GetOpenTime(end);
    std::multimap<int32_t, Port*> byRank;
    for (Port& port : ports)
    {
        byRank.emplace(port.spec->rank, &port);
    }
    Report report;
    for (auto entry = byRank.lower_bound(0); entry != byRank.end(); ++entry)
    {
        Port& port = *entry->second;
        QueueReport& queue = report.queues.emplace_back();
        queue.name = port.spec->name;
        queue.label = port.spec->label;
        port.totals.Fill(*port.spec, length, queue);
        port.backlog.PassOpenings(window, end);
        port.backlog.Fill(*port.spec, queue);
        report.duration = static_cast<double>(length) / port.spec->ticksPerSecond;
    }
    return report;
}

} // namespace ns3::ipa
