/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-observed-network.h"

#include "ns3/ipa-error.h"

#include <map>
#include <set>

namespace ns3::ipa
{

namespace
{

/// @return by port, whether the user asked for it, or packets pass it between two such ports
std::vector<bool>
FindRelevantPorts(const ObservedNetwork& network)
{
    const std::vector<Hop>& hops = network.spec.hops;
    std::vector<bool> relevant;
    for (const TrackedPort& port : network.ports)
    {
        relevant.push_back(port.spec->rank >= 0);
    }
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
    BiasMap(const ObservedNetwork& network, const std::vector<Warning>& warnings);

    /// @return whether a gradient is meaningless, because a port that it is about has no model
    bool IsLeftOut(const Gradient& gradient) const;

    bool IsBiased(const Gradient& gradient) const;

  private:
    using Groups = std::set<uint32_t>;
    using Edges = std::set<std::pair<uint32_t, uint32_t>>;

    static Groups Spread(Groups groups, const Edges& edges);

    std::map<std::string, uint32_t> m_queues;     //!< The group of each port
    std::map<std::string, uint32_t> m_parameters; //!< The group of each parameter
    std::set<std::string> m_coarseRates;          //!< The rates that the clock is too coarse for
    bool m_spoilsAll{false};                      //!< Whether a fault of the sources spoils all
    Groups m_leftOut;                             //!< Those without a model, or without shadows
    Groups m_unsound;                             //!< Those whose model does not hold
    Groups m_beforeGap;    //!< Those whose packets go on to one of those, or to another device
    Groups m_afterGap;     //!< Those whose packets come from there
    Groups m_beforeDetour; //!< Those whose packets go on to where routes change
    Groups m_afterReplies; //!< Those whose packets come from where replies queue
};

BiasMap::BiasMap(const ObservedNetwork& network, const std::vector<Warning>& warnings)
{
    for (const TrackedPort& port : network.ports)
    {
        m_queues[port.spec->name] = port.group;
        if (port.diagnosis.LeavesOutGradients() || network.shadows.IsTooLarge(port.group))
        {
            m_leftOut.insert(port.group);
        }
        if (port.diagnosis.feedsOtherKind)
        {
            m_beforeGap.insert(port.group);
        }
        if (port.diagnosis.isFedByOtherKind)
        {
            m_afterGap.insert(port.group);
        }
    }
    for (const auto& [group, setting] : network.shadows.GetVariants().GetTargets())
    {
        m_parameters[network.spec.groups[group].Describe(setting).name] = group;
    }
    for (const Warning& warning : warnings)
    {
        const uint32_t group = m_queues.at(warning.queue);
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
            m_beforeDetour.insert(group);
        }
        else if (warning.code == code::REPLIES)
        {
            m_afterReplies.insert(group);
        }
        else if (warning.IsBias())
        {
            m_unsound.insert(group);
        }
    }
    Edges downstream;
    Edges upstream;
    for (const Hop& hop : network.spec.hops)
    {
        if (hop.next >= 0)
        {
            downstream.emplace(hop.group, network.spec.hops[hop.next].group);
            upstream.emplace(network.spec.hops[hop.next].group, hop.group);
        }
    }
    m_beforeGap.insert(m_unsound.begin(), m_unsound.end());
    m_afterGap.insert(m_unsound.begin(), m_unsound.end());
    m_beforeGap = Spread(m_beforeGap, upstream);
    m_afterGap = Spread(m_afterGap, downstream);
    m_beforeDetour = Spread(m_beforeDetour, upstream);
    m_afterReplies = Spread(m_afterReplies, downstream);
}

/// @return the groups, and all that the edges lead to from them
BiasMap::Groups
BiasMap::Spread(Groups groups, const Edges& edges)
{
    std::vector<uint32_t> open(groups.begin(), groups.end());
    while (!open.empty())
    {
        const uint32_t from = open.back();
        open.pop_back();
        for (auto edge = edges.lower_bound({from, 0}); edge != edges.end() && edge->first == from;
             ++edge)
        {
            if (groups.insert(edge->second).second)
            {
                open.push_back(edge->second);
            }
        }
    }
    return groups;
}

bool
BiasMap::IsLeftOut(const Gradient& gradient) const
{
    return m_leftOut.count(m_queues.at(gradient.queue)) > 0 ||
           m_leftOut.count(m_parameters.at(gradient.parameter)) > 0;
}

bool
BiasMap::IsBiased(const Gradient& gradient) const
{
    const uint32_t from = m_parameters.at(gradient.parameter);
    const uint32_t to = m_queues.at(gradient.queue);
    if (m_spoilsAll || m_coarseRates.count(gradient.parameter) > 0 || m_unsound.count(from) > 0 ||
        m_unsound.count(to) > 0)
    {
        return true;
    }
    // What reaches a port does not depend on its own settings, so only cross terms are left.
    return from != to && ((m_beforeGap.count(from) > 0 && m_afterGap.count(to) > 0) ||
                          m_beforeDetour.count(from) > 0 || m_afterReplies.count(to) > 0);
}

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
    const auto place = [&network, &targets](uint32_t parameter) {
        const auto& [group, setting] = targets[parameter];
        return std::pair(network.spec.groups[group].ports[setting.slot].rank, parameter);
    };
    std::map<std::pair<int32_t, uint32_t>, Parameter> parameters;
    for (uint32_t i = 0; i < targets.size(); ++i)
    {
        parameters[place(i)] = network.spec.groups[targets[i].group].Describe(targets[i].setting);
    }
    std::map<std::pair<std::pair<int32_t, uint32_t>, int32_t>, Gradient> gradients;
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
        const auto owner = place(Variants::GetParameter(label.variant));
        const Gradient gradient{Finish(totals[*down], port),
                                port.name,
                                parameters[owner].name,
                                label.approximate || counters.labels[*down].approximate,
                                bend.loss,
                                bend.workload};
        if (!IsZero(gradient) || !IsZero(bend))
        {
            gradients[{owner, port.rank}] = gradient;
        }
    }
    for (auto& entry : parameters)
    {
        report.parameters.push_back(std::move(entry.second));
    }
    const BiasMap biases(network, report.warnings);
    for (auto& [order, gradient] : gradients)
    {
        gradient.method = "ipa";
        gradient.biased = biases.IsBiased(gradient);
        if (!biases.IsLeftOut(gradient))
        {
            report.gradients.push_back(std::move(gradient));
        }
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
