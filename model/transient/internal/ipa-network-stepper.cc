/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-network-stepper.h"

#include <algorithm>
#include <cmath>
#include <limits>

namespace ns3::ipa
{

namespace
{

/// @return the extrapolated integral of a rate over a step
double
Integrate(const StageRates& rates, double duration)
{
    return duration * std::max(0.0, rates[FIRST_HALF] + rates[SECOND_HALF] - rates[WHOLE_STEP]);
}

} // namespace

NetworkStepper::NetworkStepper(const QueueingNetwork& network, const TransientOptions& options)
    : m_tolerance(options.tolerance),
      m_hops(network),
      m_servers(m_hops.queueAt.size()),
      m_rates(m_hops.GetSlotCount()),
      m_delivered(network.flows.size()),
      m_passes(m_servers.size()),
      m_entries(m_hops.groupEnds.size())
{
    std::vector<uint32_t> capacities;
    uint32_t mostHops = 0;
    for (uint32_t position = 0; position < m_servers.size(); ++position)
    {
        m_servers[position].queue = m_hops.queueAt[position];
        capacities.push_back(network.queues[m_hops.queueAt[position]].capacity);
        m_servers[position].capacity = capacities.back();
        m_servers[position].feedsOthers = !m_hops.fed[position].empty();
        m_servers[position].firstEdge = m_drifts.size();
        m_drifts.resize(m_drifts.size() + m_hops.fed[position].size());
        mostHops =
            std::max(mostHops, m_hops.spans[position].endHop - m_hops.spans[position].firstHop);
    }
    m_hopArrivals.resize(mostHops);
    m_contents.fill(std::vector<double>(m_hops.inputs.size()));
    m_stepper = MakeQueueStepper(options.method, capacities);
    ListChanges(network);
}

void
NetworkStepper::ListChanges(const QueueingNetwork& network)
{
    const auto add = [this](const Timeline& timeline, Change::Kind kind, uint32_t index) {
        for (const auto& [time, value] : timeline.GetSteps())
        {
            m_changes.push_back({time, kind, index, value});
        }
    };
    for (uint32_t position = 0; position < m_servers.size(); ++position)
    {
        const QueueingNetwork::Station& queue = network.queues[m_servers[position].queue];
        add(queue.arrivalRate, Change::SOURCE_RATE, m_hops.GetArrivalSlot(position));
        add(queue.serviceRate, Change::SERVICE_RATE, position);
        add(queue.up, Change::UP, position);
    }
    add(Timeline(), Change::MATRIX, 0); // so that the hops are wired at time 0
    for (const QueueingNetwork::Transfer& transfer : network.routing)
    {
        add(transfer.probability, Change::MATRIX, 0);
    }
    for (uint32_t flow = 0; flow < network.flows.size(); ++flow)
    {
        add(network.flows[flow].rate, Change::SOURCE_RATE, m_hops.GetFlowSlot(flow));
        double number = 0;
        for (const QueueingNetwork::Route& route : network.flows[flow].routes)
        {
            m_changes.push_back({route.start, Change::ROUTE, flow, number++});
        }
    }
    const auto later = std::partition(m_changes.begin(), m_changes.end(), [](const Change& change) {
        return change.time == 0;
    });
    std::sort(later, m_changes.end(), [](const Change& a, const Change& b) {
        return a.time < b.time;
    });
}

double
NetworkStepper::GetNextChange() const
{
    return m_nextChange < m_changes.size() ? m_changes[m_nextChange].time
                                           : std::numeric_limits<double>::infinity();
}

std::size_t
NetworkStepper::CountChanges(double before) const
{
    std::size_t count = 0;
    for (std::size_t i = 1; i < m_changes.size() && m_changes[i].time < before; ++i)
    {
        count += m_changes[i].time != m_changes[i - 1].time ? 1 : 0;
    }
    return count;
}

void
NetworkStepper::ApplyChanges()
{
    const double now = GetNextChange();
    bool rewire = false;
    for (; GetNextChange() == now; ++m_nextChange)
    {
        const auto& [time, kind, index, value] = m_changes[m_nextChange];
        switch (kind)
        {
        case Change::SOURCE_RATE:
            m_rates[index].fill(value);
            break;
        case Change::SERVICE_RATE:
            m_servers[index].nominalRate = value;
            break;
        case Change::UP:
            SetUp(index, value != 0);
            break;
        case Change::ROUTE:
            m_hops.SelectRoute(index, static_cast<uint32_t>(value));
            rewire = true;
            break;
        case Change::MATRIX:
            rewire = true;
            break;
        }
    }
    if (rewire)
    {
        m_hops.Rewire(now);
    }
    for (Server& server : m_servers)
    {
        server.awake = true;
    }
}

void
NetworkStepper::SetUp(uint32_t position, bool up)
{
    Server& server = m_servers[position];
    server.up = up;
    if (!up)
    {
        server.failureLoss += server.state.meanSize;
        server.state = {};
        server.scale = 0;
        m_stepper->Empty(position);
    }
}

void
NetworkStepper::SolveQueue(uint32_t position, double duration)
{
    const HopTable::Span& span = m_hops.spans[position];
    Server& server = m_servers[position];
    double whole = 0;
    double first = 0;
    double second = 0;
    StageRates* arrivals = m_hopArrivals.data();
    for (uint32_t hop = span.firstHop; hop < span.endHop; ++hop)
    {
        const StageRates& rates = m_rates[m_hops.inputs[hop]];
        whole += rates[WHOLE_STEP];
        first += rates[FIRST_HALF];
        second += rates[SECOND_HALF];
        *arrivals++ = rates;
    }
    StageRates& total = server.arrivalRates = {whole, first, second};
    for (uint32_t i = span.firstFeed; i < span.endFeed; ++i)
    {
        const auto& [hop, slot, share] = m_hops.feeds[i];
        for (std::size_t stage = 0; stage < total.size(); ++stage)
        {
            m_hopArrivals[hop - span.firstHop][stage] += share * m_rates[slot][stage];
            total[stage] += share * m_rates[slot][stage];
        }
    }

    server.serviceRate = server.nominalRate * span.leavingShare;
    std::size_t work = (span.endHop - span.firstHop) + (span.endFeed - span.firstFeed);
    if (server.up)
    {
        work += m_stepper->Try(position, duration, total, server.serviceRate, server.step);
    }
    else
    {
        server.step = {};
        server.step.stages.fill({{0, 0, 1}, 0});
    }
    m_work += static_cast<double>(work);
}

double
NetworkStepper::FindSlack(uint32_t position, double duration) const
{
    // An error in the rate builds up for the length of the step, or until the queue relaxes.
    const Server& server = m_servers[position];
    const double size = server.step.end.meanSize;
    const double packets = m_tolerance * std::max(1.0, std::min(size, server.capacity - size));
    const double arrivalRate = server.arrivalRates[SECOND_HALF];
    const double slack = std::min(packets * (0.002 / duration + 0.05 * server.step.relaxation),
                                  0.1 * m_tolerance * arrivalRate);
    // A loop of the routing matrix can multiply the error many times.
    const double margin = m_hops.spans[position].hasMatrixHop ? 0.01 : 1;
    return margin * std::max(slack, 1e-4 * m_tolerance * arrivalRate);
}

double
NetworkStepper::ShareOut(uint32_t position, double duration)
{
    // In each stage, all hops send on and keep the same fractions of what they had and admitted.
    Server& server = m_servers[position];
    StageRates admit{};
    StageRates send{};
    StageRates keep{};
    for (const StepStage stage : {WHOLE_STEP, FIRST_HALF, SECOND_HALF})
    {
        const QueueState& start =
            stage == SECOND_HALF ? server.step.stages[FIRST_HALF] : server.state;
        const QueueState& end = server.step.stages[stage];
        admit[stage] = (stage == WHOLE_STEP ? duration : duration / 2) * end.admission;
        const double supply = start.meanSize + admit[stage] * server.arrivalRates[stage];
        const double inverse = supply > 1e-200 ? 1 / supply : 0;
        send[stage] = server.serviceRate * end.utilization * inverse;
        keep[stage] = end.meanSize * inverse;
    }

    const HopTable::Span& span = m_hops.spans[position];
    const StageRates* arrivals = m_hopArrivals.data();
    const double scale = server.scale;
    const double admission = server.step.stages[FIRST_HALF].admission;
    const double* const contents = m_contents[server.buffer].data();
    double* const triedContents = m_contents[1 - server.buffer].data();
    double sum = 0;
    double change = 0;
    double imbalance = 0;
    for (uint32_t hop = span.firstHop; hop < span.endHop; ++hop, ++arrivals)
    {
        const double content = contents[hop] * scale;
        const double whole = content + admit[WHOLE_STEP] * (*arrivals)[WHOLE_STEP];
        const double first = content + admit[FIRST_HALF] * (*arrivals)[FIRST_HALF];
        const double second =
            first * keep[FIRST_HALF] + admit[SECOND_HALF] * (*arrivals)[SECOND_HALF];
        const StageRates output{whole * send[WHOLE_STEP],
                                first * send[FIRST_HALF],
                                second * send[SECOND_HALF]};
        StageRates& rates = m_rates[hop];
        change += std::abs(output[WHOLE_STEP] - rates[WHOLE_STEP]) +
                  std::abs(output[FIRST_HALF] - rates[FIRST_HALF]) +
                  std::abs(output[SECOND_HALF] - rates[SECOND_HALF]);
        imbalance += std::abs(admission * (*arrivals)[FIRST_HALF] - output[FIRST_HALF]);
        rates = output;
        const double fine = second * keep[SECOND_HALF];
        // The floor keeps a drained hop from the slow subnormal numbers.
        const double tried = std::max(2 * fine - whole * keep[WHOLE_STEP], fine / 2 + 1e-150);
        triedContents[hop] = tried;
        sum += tried;
    }
    server.triedScale = server.step.end.meanSize / sum;

    server.slack = FindSlack(position, duration);
    const StageRates& total = server.arrivalRates;
    imbalance += std::abs(total[WHOLE_STEP] - total[FIRST_HALF]) +
                 std::abs(total[SECOND_HALF] - total[FIRST_HALF]);
    // Near load 1, the size is N + 1 times as far from equilibrium as the rates are from balance.
    const double throughput = server.serviceRate * (server.step.end.utilization + 1e-12);
    server.balanced = imbalance * (server.step.end.meanSize + 1) <= 1e-4 * m_tolerance * throughput;
    return change > 1e-13 * throughput ? change : 0; // less is rounding
}

bool
NetworkStepper::PassOn(uint32_t position, double change)
{
    bool backwards = false;
    double* drift = m_drifts.data() + m_servers[position].firstEdge;
    for (const uint32_t fed : m_hops.fed[position])
    {
        Server& server = m_servers[fed];
        *drift += change;
        if (*drift > server.slack)
        {
            *drift = 0;
            server.awake = server.pending = true;
            backwards = backwards || fed < position;
        }
        ++drift;
    }
    return backwards;
}

bool
NetworkStepper::SolveGroup(uint32_t begin, uint32_t end, double duration)
{
    for (uint32_t position = begin; position < end; ++position)
    {
        m_servers[position].pending = m_servers[position].awake;
    }
    // Gauss-Seidel, from the rates of the last try. It converges faster in a shorter step.
    constexpr int mostSweeps = 300;
    for (int sweep = 0; sweep < mostSweeps; ++sweep)
    {
        bool again = false;
        for (uint32_t position = begin; position < end; ++position)
        {
            if (!m_servers[position].pending)
            {
                continue;
            }
            m_servers[position].pending = false;
            SolveQueue(position, duration);
            again = PassOn(position, ShareOut(position, duration)) || again;
        }
        if (!again)
        {
            return true;
        }
    }
    return false;
}

bool
NetworkStepper::Try(double duration)
{
    m_work += static_cast<double>(m_servers.size() + m_hops.exits.size());
    uint32_t begin = 0;
    for (const uint32_t end : m_hops.groupEnds)
    {
        if (!SolveGroup(begin, end, duration))
        {
            return false;
        }
        begin = end;
    }
    return true;
}

void
NetworkStepper::CountPasses(uint32_t begin, uint32_t group, double duration)
{
    for (uint32_t position = begin; position < m_hops.groupEnds[group]; ++position)
    {
        const HopTable::Span& span = m_hops.spans[position];
        if (!span.hasMatrixHop)
        {
            continue;
        }
        double entering = m_rates[m_hops.GetArrivalSlot(position)][WHOLE_STEP];
        for (uint32_t i = span.firstFeed; i < span.endFeed; ++i)
        {
            const auto& [hop, slot, share] = m_hops.feeds[i];
            if (hop == span.firstHop && slot < m_hops.spans[begin].firstHop)
            {
                entering += share * m_rates[slot][WHOLE_STEP];
            }
        }
        m_entries[group] +=
            duration * entering * m_servers[position].step.stages[WHOLE_STEP].admission;
        m_passes[position] += duration * m_rates[span.firstHop][WHOLE_STEP];
    }
}

void
NetworkStepper::Commit(double duration)
{
    for (uint32_t position = 0; position < m_servers.size(); ++position)
    {
        Server& server = m_servers[position];
        StageRates blocked = server.arrivalRates;
        for (std::size_t stage = 0; stage < blocked.size(); ++stage)
        {
            blocked[stage] *= server.step.stages[stage].blocking;
        }
        server.arrivals += Integrate(server.arrivalRates, duration);
        (server.up ? server.loss : server.failureLoss) += Integrate(blocked, duration);
        if (!server.awake)
        {
            continue;
        }
        server.state = server.step.end;
        server.scale = server.triedScale;
        server.buffer = 1 - server.buffer;
        if (server.up)
        {
            m_stepper->Commit(position);
        }
        if (server.up && server.balanced)
        {
            server.awake = false;
            server.step.stages.fill(server.state);
            server.step.hiddenError = 0;
        }
    }
    for (const auto& [hop, flow] : m_hops.exits)
    {
        m_delivered[flow] += Integrate(m_rates[hop], duration);
    }
    uint32_t begin = 0;
    for (uint32_t group = 0; group < m_entries.size(); begin = m_hops.groupEnds[group++])
    {
        if (m_hops.groupEnds[group] > begin + 1)
        {
            CountPasses(begin, group, duration);
        }
    }
}

const std::vector<NetworkStepper::Server>&
NetworkStepper::GetServers() const
{
    return m_servers;
}

void
NetworkStepper::ReportFlows(std::vector<FlowTransient>& flows) const
{
    for (const auto& [hop, flow] : m_hops.exits)
    {
        flows[flow].delivered = m_delivered[flow];
        flows[flow].throughput +=
            std::max(0.0, 2 * m_rates[hop][SECOND_HALF] - m_rates[hop][WHOLE_STEP]);
    }
}

double
NetworkStepper::GetMeanPasses(uint32_t queue) const
{
    const uint32_t position = m_hops.positions[queue];
    if (position == HopTable::NOWHERE)
    {
        return 0;
    }
    const auto& ends = m_hops.groupEnds;
    const double entries =
        m_entries[std::upper_bound(ends.begin(), ends.end(), position) - ends.begin()];
    return entries > 0 ? m_passes[position] / entries : 0;
}

std::size_t
NetworkStepper::GetHopCount() const
{
    return m_hops.inputs.size();
}

double
NetworkStepper::GetWork() const
{
    return m_work;
}

} // namespace ns3::ipa
