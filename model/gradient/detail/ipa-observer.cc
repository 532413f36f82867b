/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-observer.h"

namespace ns3::ipa
{

Observer::Observer(std::vector<SiteSpec> sites, const Options& options)
    : m_network{std::move(sites), {}},
      m_routes(m_network.hops),
      m_cells(m_network),
      m_shadows(m_network, m_cells, options.upstreamShadows, options.rates)
{
    for (uint32_t site = 0; site < m_network.sites.size(); ++site)
    {
        for (uint32_t slot = 0; slot < m_network.sites[site].ports.size(); ++slot)
        {
            m_ports.push_back({site, slot, m_cells.FindCounts(site, slot)});
        }
    }
    if (options.record)
    {
        m_injections.emplace();
    }
}

uint32_t
Observer::Identify(uint32_t port, const Sighting& packet, const FlowKey& flow)
{
    constexpr uint8_t tcp = 6;
    Port& state = m_ports[port];
    const uint32_t hop = m_routes.Find(port, {state.site, state.slot, packet.trafficClass}, flow);
    state.diagnosis.carriesTcp |= flow.protocol == tcp;
    if (packet.event != m_receptionEvent)
    {
        return hop;
    }
    // The packet is set off by one just received. It is that same packet only if nothing changed.
    const bool sameFlow = m_received && m_received->uid == packet.uid &&
                          m_routes[m_received->hop].flow.destination == flow.destination;
    if (sameFlow)
    {
        Diagnosis& sender = m_ports[m_routes[m_received->hop].port].diagnosis;
        if (m_received->size != packet.size ||
            m_routes.Link(m_received->hop, static_cast<int32_t>(hop)))
        {
            ++sender.routeChanges;
        }
    }
    else
    {
        m_routes[hop].isReply = true;
    }
    return hop;
}

int32_t
Observer::Predict(uint32_t hop, int32_t nextPort, uint32_t trafficClass)
{
    int32_t next = nextPort;
    if (nextPort >= 0)
    {
        const Port& port = m_ports[nextPort];
        const FlowKey flow = m_routes[hop].flow;
        next = static_cast<int32_t>(
            m_routes.Find(nextPort, {port.site, port.slot, trafficClass}, flow));
    }
    m_routes.Link(hop, next);
    m_routes[hop].isPredicted = true;
    return next;
}

void
Observer::Arrive(uint32_t hop, const Sighting& packet, bool admitted)
{
    const Tick now = packet.time;
    Pass(now);
    Routes::Notes& notes = m_routes[hop];
    Port& port = m_ports[notes.port];
    const PortSpec& spec = GetSpec(port);
    Diagnosis& diagnosis = port.diagnosis;
    if (!m_window.HasBatches())
    {
        SizeBatches(port, now);
    }
    ++diagnosis.packets;
    m_cells.Count(port.cells.offered, spec, packet.trafficClass);
    if (port.lossy && port.waiting.IsEmpty() &&
        (port.lastStart == DAWN || port.lastStart + spec.GetTransmissionTime(port.lastSize) < now))
    {
        port.lossy = false;
    }

    Arrival arrival{now, DAWN, packet.size, hop};
    Shadows::Baggage baggage;
    if (Recognize(notes.port, packet) >= 0)
    {
        m_routes[m_received->hop].isPredicted = false;
        arrival.cause = m_received->start;
        baggage = m_received->baggage;
        m_received.reset();
        port.lastForwarded = now;
    }
    else
    {
        arrival = Inject(port, hop, packet);
    }
    m_shadows.Advance(now, arrival.cause);
    const Shadows::Outcome outcome = m_shadows.Arrive(arrival, admitted, baggage);
    diagnosis.unexplained += outcome.explained ? 0 : 1;
    if (outcome.start != now)
    {
        diagnosis.delaysReplies |= notes.isReply;
    }
    if (!admitted)
    {
        CountLoss(port, hop, packet.size);
        return;
    }
    const PortModel& model = m_shadows.GetModel(port.site).GetPort(port.slot);
    diagnosis.discHeldPackets |= spec.foreignDisc && model.IsFeedStopped(spec);
    port.waiting.Push({packet.uid,
                       now,
                       outcome.start,
                       diagnosis.abandoned ? DAWN : model.GetLastReception(spec),
                       packet.size,
                       hop,
                       baggage});
}

Arrival
Observer::Inject(Port& port, uint32_t hop, const Sighting& packet)
{
    // When a source scheduled its packet cannot be seen, only how ties with departures come out.
    if (!port.waiting.IsEmpty() && port.waiting[0].start == packet.time &&
        port.waiting[0].arrival < packet.time)
    {
        port.sourcesLate = false;
    }
    else if (port.lastStart == packet.time && port.lastWaited)
    {
        port.sourcesLate = true;
    }
    const Injection injection{packet.time,
                              hop,
                              packet.size,
                              port.sourcesLate || port.lastForwarded == packet.time};
    if (m_injections)
    {
        m_injections->Append(injection);
    }
    return injection.GetArrival();
}

void
Observer::SizeBatches(const Port& port, Tick now)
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
Observer::CountLoss(Port& port, uint32_t hop, uint32_t size)
{
    const PortSpec& spec = GetSpec(port);
    m_cells.Count(port.cells.totals, spec, m_network.hops[hop].trafficClass);
    m_cells.sums[port.cells.totals].lossBytes += spec.GetCountedBytes(size);
    m_cells.sums[port.cells.lossyPeriods].loss += std::exchange(port.lossy, true) ? 0 : 1;
    ++port.diagnosis.drops;
}

void
Observer::CountWait(const Port& port, const Tracked& packet, Tick now, Window::Sums& sums) const
{
    const auto wait = static_cast<double>(now - packet.arrival);
    sums[port.cells.totals].workload += wait;
    sums[port.cells.totals].workloadBytes += wait * GetSpec(port).GetCountedBytes(packet.size);
}

std::size_t
Observer::Find(const Fifo<Tracked>& packets, uint64_t uid)
{
    std::size_t place = 0;
    while (place < packets.GetSize() && packets[place].uid != uid && packets[place].uid != ANY_UID)
    {
        ++place;
    }
    return place;
}

void
Observer::DropLate(uint32_t port, uint64_t uid, Tick now)
{
    Pass(now);
    Port& state = m_ports[port];
    const std::size_t place = Find(state.waiting, uid);
    if (place < state.waiting.GetSize())
    {
        Tracked packet = state.waiting.Take(place);
        CountWait(state, packet, now, m_cells.sums);
        CountLoss(state, packet.hop, packet.size);
        m_shadows.Discard(packet.baggage);
        ++state.diagnosis.unexplained;
    }
}

void
Observer::Start(uint32_t port, uint64_t uid, Tick now)
{
    Pass(now);
    Port& state = m_ports[port];
    const std::size_t place = Find(state.waiting, uid);
    if (place == state.waiting.GetSize())
    {
        return;
    }
    Tracked packet = state.waiting.Take(place);
    if ((packet.start != now || place > 0 || state.retimed) && !state.diagnosis.abandoned)
    {
        Remodel(state, packet, now);
    }
    state.lastStart = now;
    state.lastSize = packet.size;
    state.lastWaited = packet.arrival < now;
    if (state.lastWaited)
    {
        CountWait(state, packet, now, m_cells.sums);
        m_shadows.StartAfterWait(packet.hop, packet.size, now, packet.baggage);
    }
    packet.start = now;
    if (packet.uid != ANY_UID)
    {
        state.flying.Push(packet);
    }
}

void
Observer::Remodel(Port& port, Tracked& starting, Tick now)
{
    m_shadows.Advance(now);
    if (!std::exchange(port.retimed, false) && starting.uid != ANY_UID)
    {
        ++port.diagnosis.misTimed;
    }
    if (port.diagnosis.IsHopeless())
    {
        m_shadows.Abandon(port.site, now);
        for (Port& other : m_ports)
        {
            other.diagnosis.abandoned |= other.site == port.site;
        }
        return;
    }
    SiteModel& model = m_shadows.Restart(port.site, port.slot, now);
    Enter(model, starting, now);
    for (std::size_t place = 0; place < port.waiting.GetSize(); ++place)
    {
        Enter(model, port.waiting[place], now);
    }
}

void
Observer::Enter(SiteModel& model, Tracked& packet, Tick now) const
{
    const Hop& hop = m_network.hops[packet.hop];
    const SiteSpec& site = m_network.sites[hop.site];
    packet.start = model.Commit(site, hop, {now, now, packet.size, packet.hop}, true);
    packet.reception = model.GetPort(hop.slot).GetLastReception(site.ports[hop.slot]);
}

bool
Observer::Receive(uint32_t port, uint64_t uid, Tick now, uint64_t event)
{
    EndJourney();
    Port& state = m_ports[port];
    const std::size_t place = Find(state.flying, uid);
    if (place == state.flying.GetSize())
    {
        return true;
    }
    m_received = state.flying.Take(place);
    m_receptionEvent = event;
    return m_received->reception == now || state.diagnosis.abandoned;
}

void
Observer::EndJourney()
{
    if (m_received)
    {
        if (m_network.hops[m_received->hop].next != Hop::EXIT &&
            m_routes.Link(m_received->hop, Hop::EXIT))
        {
            ++m_ports[m_routes[m_received->hop].port].diagnosis.routeChanges;
        }
        m_shadows.Discard(m_received->baggage);
        m_received.reset();
    }
}

void
Observer::LoseOnLink(uint32_t port, uint64_t uid, Tick now)
{
    Pass(now);
    Port& state = m_ports[port];
    const std::size_t place = Find(state.flying, uid);
    if (place < state.flying.GetSize())
    {
        Tracked packet = state.flying.Take(place);
        m_shadows.LoseOnLink(packet.hop, packet.size, now, packet.baggage);
        ++state.diagnosis.linkErrors;
    }
}

void
Observer::Adopt(uint32_t port, uint32_t packets, uint64_t bytes, Tick now)
{
    Port& state = m_ports[port];
    const uint32_t hop = m_routes.Find(port, {state.site, state.slot, 0, Hop::EXIT}, {});
    SiteModel& model = m_shadows.Restart(state.site, state.slot, now);
    Tracked packet{ANY_UID, now, DAWN, DAWN, static_cast<uint32_t>(bytes / packets), hop, {}};
    Enter(model, packet, now); // stands for the one in transmission
    for (uint32_t i = 0; i < packets; ++i)
    {
        Enter(model, packet, now);
        state.waiting.Push(packet);
    }
    state.diagnosis.joinedLate = true;
}

void
Observer::Reconfigure(uint32_t site, const SiteSpec& spec)
{
    SiteSpec& current = m_network.sites[site];
    const auto first = std::partition_point(m_ports.begin(),
                                            m_ports.end(),
                                            [site](const Port& port) { return port.site < site; });
    for (uint32_t slot = 0; slot < spec.ports.size(); ++slot)
    {
        const PortSpec& before = current.ports[slot];
        const PortSpec& after = spec.ports[slot];
        Port& port = first[slot];
        port.retimed |=
            before.rate != after.rate || before.gap != after.gap || before.delay != after.delay;
        port.diagnosis.settingsChanged |= port.diagnosis.packets > 0;
    }
    std::copy(spec.ports.begin(), spec.ports.end(), current.ports.begin()); // keeps their addresses
    current.poolSize = spec.poolSize;
    current.holdsDuringTransmission = spec.holdsDuringTransmission;
    m_shadows.Reconfigure(site);
}

const Window::Sums&
Observer::GetSums(Tick now)
{
    m_shadows.Advance(now);
    m_sums = m_cells.sums;
    for (const Port& port : m_ports)
    {
        for (std::size_t place = 0; place < port.waiting.GetSize(); ++place)
        {
            CountWait(port, port.waiting[place], now, m_sums);
        }
    }
    m_shadows.AddUnsettled(m_sums, now);
    return m_sums;
}

void
Observer::Control(Command command, Tick now)
{
    Pass(now);
    switch (command)
    {
    case Command::OPEN:
        m_window.Open(GetSums(now), now);
        break;
    case Command::CLOSE:
        m_window.Close(GetSums(now), now);
        break;
    case Command::RESET:
        m_window.Reset(GetSums(now), now);
        m_earlyArrivals = 0;
        break;
    }
}

std::vector<bool>
Observer::FindRelevantPorts() const
{
    // Those that the user asked for, and those that packets pass between two of them.
    std::vector<bool> relevant;
    for (const Port& port : m_ports)
    {
        relevant.push_back(GetSpec(port).rank >= 0);
    }
    const std::vector<bool> reported = relevant;
    for (uint32_t first = 0; first < m_network.hops.size(); ++first)
    {
        std::vector<uint32_t> between;
        int32_t hop = reported[m_routes[first].port] ? m_network.hops[first].next : Hop::EXIT;
        for (; hop >= 0 && !reported[m_routes[hop].port] && between.size() < m_ports.size();
             hop = m_network.hops[hop].next)
        {
            between.push_back(m_routes[hop].port);
        }
        for (const uint32_t port : between)
        {
            relevant[port] = relevant[port] || hop >= 0;
        }
    }
    return relevant;
}

Report
Observer::GetReport(Tick now)
{
    Pass(now);
    const Window::Sums totals = m_window.GetTotals(GetSums(now), now);
    Report report = MakeReport(m_network,
                               m_shadows.GetTargets(),
                               m_cells.labels,
                               totals,
                               m_window.GetLength(now));
    const std::vector<bool> relevant = FindRelevantPorts();
    for (std::size_t i = 0; i < m_ports.size(); ++i)
    {
        if (relevant[i])
        {
            m_ports[i].diagnosis.AddWarnings(GetSpec(m_ports[i]).name, report.warnings);
        }
    }
    WarnOfFewLosses(report);
    return report;
}

Recording::Data
Observer::GetRecording(Tick now) const
{
    Recording::Data data;
    data.network = m_network;
    data.injections = m_injections.value();
    data.spans = m_window.GetSpans();
    data.end = now;
    if (m_received && data.network.hops[m_received->hop].next == Hop::UNKNOWN)
    {
        data.network.hops[m_received->hop].next = Hop::EXIT;
    }
    for (uint32_t hop = 0; hop < m_network.hops.size(); ++hop)
    {
        data.hasReplies |= m_routes[hop].isReply;
    }
    for (const Port& port : m_ports)
    {
        const std::string obstacle = port.diagnosis.GetObstacle();
        if (data.obstacle.empty() && !obstacle.empty())
        {
            data.obstacle = "at port " + GetSpec(port).name + ", " + obstacle;
        }
    }
    return data;
}

} // namespace ns3::ipa
