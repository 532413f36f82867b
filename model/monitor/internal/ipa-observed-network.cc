/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../replay/internal/ipa-replay-ports.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-packet-tracker.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <map>
#include <set>
#include <tuple>
#include <utility>

namespace ns3::ipa
{

bool
TrackedPort::Promote(uint64_t uid, std::size_t begin, std::size_t end)
{
    for (std::size_t place = begin; place < end; ++place)
    {
        if (packets[place].uid == uid || packets[place].uid == TrackedPacket::ANY_UID)
        {
            packets.Promote(place, begin);
            packets[begin].uid = uid;
            return true;
        }
    }
    return false;
}

ObservedNetwork::ObservedNetwork(std::vector<PortGroupSpec> groups, const MonitorOptions& options)
    : spec{std::move(groups), {}},
      routes(spec.hops),
      counters(spec),
      shadows(spec, counters, options.upstreamShadows, options.rates, options.maxPoolPorts)
{
    for (uint32_t group = 0; group < spec.groups.size(); ++group)
    {
        for (uint32_t slot = 0; slot < spec.groups[group].ports.size(); ++slot)
        {
            PortSpec& port = spec.groups[group].ports[slot];
            port.Derive();
            ports.push_back({static_cast<uint32_t>(ports.size()),
                             group,
                             slot,
                             &port,
                             &shadows.GetPort(group, slot),
                             counters.Find(group, Counters::TOTALS) + slot});
        }
    }
}

TrackedPort*
ObservedNetwork::GetPorts(uint32_t group)
{
    const auto isEarlier = [group](const TrackedPort& port) { return port.group < group; };
    return &*std::partition_point(ports.begin(), ports.end(), isEarlier);
}

void
ObservedNetwork::Reconfigure(uint32_t group, const PortGroupSpec& settings, Tick now)
{
    shadows.Advance(now);
    PortGroupSpec& current = spec.groups[group];
    TrackedPort* members = GetPorts(group);
    for (uint32_t slot = 0; slot < settings.ports.size(); ++slot)
    {
        PortSpec& port = current.ports[slot];
        const PortSpec& next = settings.ports[slot];
        members[slot].retimed |=
            port.rate != next.rate || port.gap != next.gap || port.delay != next.delay;
        members[slot].diagnosis.settingsChanged |= members[slot].diagnosis.packets > 0;
        port = next;
        port.Derive();
    }
    current.poolSize = settings.poolSize;
    current.holdsDuringTransmission = settings.holdsDuringTransmission;
    shadows.Reconfigure(group, now);
}

void
ObservedNetwork::Abandon(uint32_t group, Tick now)
{
    shadows.Abandon(group, now);
    TrackedPort* members = GetPorts(group);
    for (uint32_t slot = 0; slot < spec.groups[group].ports.size(); ++slot)
    {
        members[slot].diagnosis.abandoned = true;
    }
}

const Window::Sums&
ObservedNetwork::GetSums(Tick now)
{
    shadows.Advance(now);
    m_sums = counters.sums;
    for (const TrackedPort& port : ports)
    {
        const PortMeter::Sums sums = port.meter->GetSums(now);
        m_sums[port.counter].loss = sums[PortMeter::LOSS];
        m_sums[port.counter].workload = sums[PortMeter::WORKLOAD];
        m_sums[port.counter].sentBytes = sums[PortMeter::SENT_BYTES];
    }
    shadows.AddUnsettled(m_sums, now);
    for (std::size_t counter = 0; counter < m_sums.size(); ++counter)
    {
        if (const auto down = counters.GetDownCounter(counter))
        {
            // From the two parts to the whole derivative, and the bend.
            const double bend =
                shadows.GetVariants().HasBend(counters.labels[counter].variant) ? 1 : 0;
            const Measures up = std::exchange(m_sums[counter], {});
            m_sums[counter].loss = bend * (up.loss - m_sums[*down].loss);
            m_sums[counter].workload = bend * (up.workload - m_sums[*down].workload);
            Accumulate(m_sums[*down], up, 1);
        }
    }
    return m_sums;
}

void
ObservedNetwork::SizeBatches(const TrackedPort& port, Tick now)
{
    // Ending a batch takes time in proportion to the ports, so a batch spans several packets each.
    m_usedPorts += port.diagnosis.packets == 0 ? 1 : 0;
    if (!window.IsOpen())
    {
        return;
    }
    if (m_earlyArrivals++ == 0)
    {
        m_firstArrival = window.GetLength(now);
    }
    const Tick length = window.GetLength(now) - m_firstArrival;
    if (m_earlyArrivals > 32 + 8 * m_usedPorts && length > 0)
    {
        window.StartBatches(GetSums(now), now, length);
    }
}

void
ObservedNetwork::Control(WindowCommand command, Tick now)
{
    Pass(now);
    switch (command)
    {
    case WindowCommand::OPEN:
        window.Open(GetSums(now), now);
        break;
    case WindowCommand::CLOSE:
        window.Close(GetSums(now), now);
        break;
    case WindowCommand::RESET:
        window.Reset(GetSums(now), now);
        m_earlyArrivals = 0;
        break;
    }
}

Window::Sums
ObservedNetwork::GetTotals(Tick now)
{
    Pass(now);
    return window.GetTotals(GetSums(now), now);
}

namespace
{

/// @return by port, whether the user asked for it, or packets pass it between two such ports
std::vector<bool>
FindRelevantPorts(const ObservedNetwork& network)
{
    const std::vector<Hop>& hops = network.spec.hops;
    auto relevant = MapEach(network.ports, [](const auto& port) { return port.spec->rank >= 0; });
    const std::vector<bool> reported = relevant;
    for (uint32_t first = 0; first < hops.size(); ++first)
    {
        std::vector<uint32_t> between;
        int32_t hop = reported[network.routes[first].port] ? hops[first].next : Hop::EXIT;
        for (; hop >= 0 && !reported[network.routes[hop].port] && between.size() < relevant.size();
             hop = hops[hop].next)
        {
            between.push_back(network.routes[hop].port);
        }
        for (const uint32_t port : between)
        {
            relevant[port] = relevant[port] || hop >= 0;
        }
    }
    return relevant;
}

/// @return the warnings on the ports' gradients
std::vector<Warning>
Diagnose(const ObservedNetwork& network,
         const std::map<std::string, QueueReport*>& queues,
         const MonitorOptions& options,
         Tick now)
{
    const std::vector<bool> relevant = FindRelevantPorts(network);
    std::vector<Warning> warnings;
    std::optional<Warning> inStep;
    std::set<uint32_t> largePools;
    for (const TrackedPort& port : network.ports)
    {
        if (!relevant[port.number])
        {
            continue;
        }
        const double lossyPeriods = port.meter->GetSums(now)[PortMeter::LOSSY_PERIODS];
        port.diagnosis.AddWarnings(port.spec->name, static_cast<uint64_t>(lossyPeriods), warnings);
        if (network.shadows.IsTooLarge(port.group) && largePools.insert(port.group).second)
        {
            warnings.push_back(
                {code::LARGE_POOL,
                 port.spec->name,
                 Concat(
                     "Packets wait at more than ",
                     options.maxPoolPorts,
                     " ports of this node's shared buffer. Its gradients would slow the run down, "
                     "so they are "
                     "left out. Replay gives them exactly; or raise the monitor's MaxPoolPorts.")});
        }
        // Under TCP there is no gradient for these finer faults to spoil.
        const auto queue = queues.find(port.spec->name);
        if (queue == queues.end() || queue->second->workload <= 0 || port.diagnosis.carriesTcp)
        {
            continue;
        }
        inStep = inStep ? inStep : network.sourcePeriod.Check(*port.spec);
        if (options.rates)
        {
            WarnOfCoarseClock(*port.spec, *queue->second, warnings);
        }
    }
    if (inStep)
    {
        warnings.push_back(*inStep);
    }
    return warnings;
}

/// Works out which gradients the warnings bear on. It goes by groups, whose ports act as one.
class BiasMap
{
  public:
    BiasMap(const ObservedNetwork& network, const std::vector<Warning>& warnings)
        : m_graph(network.spec)
    {
        std::map<std::string, uint32_t> groups;
        std::vector<uint32_t> before;
        std::vector<uint32_t> after;
        std::vector<uint32_t> detours;
        std::vector<uint32_t> replies;
        for (const TrackedPort& port : network.ports)
        {
            groups[port.spec->name] = port.group;
            if (port.diagnosis.LeavesOutGradients() || network.shadows.IsTooLarge(port.group))
            {
                m_leftOut.insert(port.group);
            }
            if (port.diagnosis.feedsOtherKind)
            {
                before.push_back(port.group);
            }
            if (port.diagnosis.isFedByOtherKind)
            {
                after.push_back(port.group);
            }
        }
        for (const Warning& warning : warnings)
        {
            const uint32_t group = groups.at(warning.queue);
            // Which senders react to ECN marks is unknown, so any port may see other traffic.
            if (warning.code == code::IN_STEP || warning.code == code::ECN)
            {
                m_spoilsAll = true;
            }
            else if (warning.code == code::COARSE_CLOCK)
            {
                m_coarseRates.insert(ParameterName{ParameterKind::RATE, warning.queue}.ToString());
            }
            else if (warning.code == code::CHANGING_ROUTES)
            {
                detours.push_back(group);
            }
            else if (warning.code == code::REPLIES)
            {
                replies.push_back(group);
            }
            else if (warning.IsBias())
            {
                m_unsound.insert(group);
                before.push_back(group);
                after.push_back(group);
            }
        }
        m_beforeGap = m_graph.Reach(before, GroupGraph::UPSTREAM);
        m_afterGap = m_graph.Reach(after, GroupGraph::DOWNSTREAM);
        m_beforeDetour = m_graph.Reach(detours, GroupGraph::UPSTREAM);
        m_afterReplies = m_graph.Reach(replies, GroupGraph::DOWNSTREAM);
    }

    /// @return whether the effect of one group on another is meaningless, because one has no model
    bool IsLeftOut(uint32_t from, uint32_t to) const
    {
        return m_leftOut.count(from) > 0 || m_leftOut.count(to) > 0;
    }

    /// @return whether that of a parameter of one group on another is biased
    bool IsBiased(const std::string& parameter, uint32_t from, uint32_t to) const
    {
        if (m_spoilsAll || m_coarseRates.count(parameter) > 0 || m_unsound.count(from) > 0 ||
            m_unsound.count(to) > 0)
        {
            return true;
        }
        // What reaches a port does not depend on its own settings, so only cross terms are left.
        return from != to && ((m_beforeGap.Includes(from) && m_afterGap.Includes(to)) ||
                              m_beforeDetour.Includes(from) || m_afterReplies.Includes(to));
    }

  private:
    GroupGraph m_graph;                  //!< Of the network
    std::set<std::string> m_coarseRates; //!< The rates that the clock is too coarse for
    bool m_spoilsAll{false};             //!< Whether a fault of the sources spoils all
    std::set<uint32_t> m_leftOut;        //!< The groups without a model, or without shadows
    std::set<uint32_t> m_unsound;        //!< Those whose model does not hold
    NetworkPart m_beforeGap{}; //!< Those whose packets go on to one of those, or to another device
    NetworkPart m_afterGap{};  //!< Those whose packets come from there
    NetworkPart m_beforeDetour{}; //!< Those whose packets go on to where routes change
    NetworkPart m_afterReplies{}; //!< Those whose packets come from where replies queue
};

/// @return a counter's measures in seconds, with a loss for every class
Measures
Finish(Measures measures, const PortSpec& port)
{
    measures.workload /= port.ticksPerSecond;
    measures.workloadBytes /= port.ticksPerSecond;
    measures.workloadError /= port.ticksPerSecond;
    measures.classLoss.resize(port.thresholds.size());
    if (port.thresholds.empty())
    {
        measures.classLoss = {measures.loss};
    }
    return measures;
}

/// Adds the parameters and their gradients that are not zero, both in the order of the ports.
void
AddDerivatives(const ObservedNetwork& network, const Window::Sums& totals, Report& report)
{
    const Counters& counters = network.counters;
    const std::vector<Target>& targets = network.shadows.GetVariants().GetTargets();
    const BiasMap biases(network, report.warnings);
    std::map<std::tuple<int32_t, uint32_t, int32_t>, Gradient> gradients;
    for (std::size_t counter = 0; counter < counters.labels.size(); ++counter)
    {
        const Counters::Label& label = counters.labels[counter];
        const PortSpec& port = network.spec.groups[label.group].ports[label.slot];
        const std::optional<std::size_t> down = counters.GetDownCounter(counter);
        if (port.rank < 0 || !down)
        {
            continue;
        }
        // The down variant's counter has the whole derivative, and the up variant's the bend.
        const Measures bend = Finish(totals[counter], port);
        const uint32_t parameter = Variants::GetParameter(label.variant);
        const auto& [group, setting] = targets[parameter];
        const PortGroupSpec& owner = network.spec.groups[group];
        Gradient gradient{Finish(totals[*down], port),
                          port.name,
                          owner.Describe(setting).name,
                          label.approximate || counters.labels[*down].approximate,
                          bend.loss,
                          bend.workload,
                          "ipa"};
        gradient.biased = biases.IsBiased(gradient.parameter, group, label.group);
        if ((!IsZero(gradient) || !IsZero(bend)) && !biases.IsLeftOut(group, label.group))
        {
            gradients[{owner.ports[setting.slot].rank, parameter, port.rank}] = std::move(gradient);
        }
    }
    report.parameters = network.spec.ListParameters(targets);
    for (auto& entry : gradients)
    {
        report.gradients.push_back(std::move(entry.second));
    }
}

} // namespace

void
AddGradients(ObservedNetwork& network, const MonitorOptions& options, Tick now, Report& report)
{
    const Window::Sums totals = network.GetTotals(now);
    std::map<std::string, QueueReport*> queues;
    for (QueueReport& queue : report.queues)
    {
        queues[queue.name] = &queue;
    }
    for (const TrackedPort& port : network.ports)
    {
        if (port.spec->rank >= 0)
        {
            QueueReport& queue = *queues.at(port.spec->name);
            queue.lossError = totals[port.counter].lossError;
            queue.workloadError = totals[port.counter].workloadError / port.spec->ticksPerSecond;
            queue.sentBytesError = totals[port.counter].sentBytesError;
        }
    }
    if (options.gradients)
    {
        report.warnings = Diagnose(network, queues, options, now);
        AddDerivatives(network, totals, report);
    }
}

} // namespace ns3::ipa
