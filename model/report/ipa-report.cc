/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-report.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-quantiles.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-warning-codes.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>

namespace ns3::ipa
{

namespace
{

/// @return the first few names, for a message
template <typename Named>
std::string
ListItems(const std::vector<Named>& items)
{
    return items.empty() ? "none" : ListNames(MapEach(items, &Named::name), 12);
}

/// @return the queue with that name, else the one with that label, else null
const QueueReport*
FindQueue(const std::vector<QueueReport>& queues, const std::string& name)
{
    for (const auto field : {&QueueReport::name, &QueueReport::label})
    {
        for (const QueueReport& queue : queues)
        {
            if (!name.empty() && queue.*field == name)
            {
                return &queue;
            }
        }
    }
    return nullptr;
}

using FlowFilter = std::function<bool(const FlowReport&)>;

/// @return what picks the flows that Report::GetFlowTotals() is asked for
FlowFilter
ChooseFlows(const Report& report, const std::string& text)
{
    const std::string protocol = text.substr(0, text.find(':'));
    if ((protocol != "tcp" && protocol != "udp") || FindQueue(report.queues, text))
    {
        const std::string name = text == "*" ? "" : report.GetQueue(text).name;
        return [name](const FlowReport& flow) {
            return name.empty() || std::count(flow.queues.begin(), flow.queues.end(), name) > 0;
        };
    }
    std::optional<double> port;
    if (text != protocol)
    {
        port = ToNumber(text.substr(protocol.size() + 1));
        Require(port && *port >= 0 && *port <= UINT16_MAX && *port == std::round(*port),
                Quote(text),
                " needs a destination port from 0 to 65535, as in udp:9");
    }
    return [protocol, port](const FlowReport& flow) {
        return flow.protocol == protocol && (!port || *port == flow.destinationPort);
    };
}

/// Jain's index of some rates: 1 if they are equal, and 1/n if one of n has all.
struct JainIndex
{
    void Add(double rate)
    {
        count += 1;
        sum += rate;
        squares += rate * rate;
    }

    double Get() const
    {
        return squares > 0 ? sum * sum / (count * squares) : 0;
    }

    double count{0};   //!< How many
    double sum{0};     //!< Their sum
    double squares{0}; //!< That of their squares
};

} // namespace

const QueueReport&
Report::GetQueue(const std::string& name) const
{
    const QueueReport* queue = FindQueue(queues, name);
    if (!queue)
    {
        Fail("unknown queue '",
             name,
             "'; the queues are: ",
             ListItems(queues),
             name.rfind("tcp", 0) == 0 || name.rfind("udp", 0) == 0
                 ? ". Only a measure of flows, such as flowLoss, takes a protocol"
                 : "");
    }
    return *queue;
}

const Parameter&
Report::GetParameter(const std::string& name) const
{
    const std::size_t colon = std::min(name.rfind(':'), name.size());
    const QueueReport* owner = FindQueue(queues, name.substr(0, colon));
    const std::string wanted = owner ? owner->name + name.substr(colon) : name;
    for (const Parameter& parameter : parameters)
    {
        if (parameter.name == wanted)
        {
            return parameter;
        }
    }
    Fail("unknown parameter '", name, "'; the parameters are: ", ListItems(parameters));
}

Gradient
Report::GetGradient(const std::string& queue, const std::string& parameter) const
{
    const QueueReport& found = GetQueue(queue);
    Gradient zero;
    zero.queue = found.name;
    zero.parameter = GetParameter(parameter).name;
    zero.classLoss.resize(found.classLoss.size());
    // Under a bias, an entry may be absent because the effect was missed.
    zero.biased = std::any_of(warnings.begin(), warnings.end(), std::mem_fn(&Warning::IsBias));
    for (const Gradient& gradient : gradients)
    {
        if (gradient.queue == zero.queue && gradient.parameter == zero.parameter)
        {
            return gradient;
        }
    }
    return zero;
}

FlowTotals
Report::GetFlowTotals(const std::string& queue) const
{
    const FlowFilter isChosen = ChooseFlows(*this, queue);
    FlowTotals totals;
    std::map<double, double> delays;
    std::map<double, double> completionTimes;
    double delaySum = 0;
    double completionSum = 0;
    double sentPackets = 0;
    double changes = 0;
    std::array<JainIndex, 2> shares; // of the flows without TCP, and with it
    for (const FlowReport& flow : flows)
    {
        if (!isChosen(flow))
        {
            continue;
        }
        totals.minGoodput =
            totals.flows++ == 0 ? flow.goodput : std::min(totals.minGoodput, flow.goodput);
        sentPackets += flow.sentPackets;
        totals.flowLoss += flow.lostPackets;
        changes += std::max(flow.receivedPackets - 1, 0.0);
        totals.jitter += flow.jitter * std::max(flow.receivedPackets - 1, 0.0);
        // A single datagram takes no time, and older reports have none.
        const double time = flow.activeTime > 0 ? flow.activeTime : duration;
        shares[flow.protocol == "tcp" ? 1 : 0].Add(time > 0 ? flow.goodput * duration / time : 0);
        const bool goesOn = !flow.transfers.empty() && !flow.transfers.back().finished;
        totals.maxFct =
            std::max(totals.maxFct, goesOn ? flow.transfers.back().end - flow.start : flow.fct);
        totals.receivedPackets += flow.receivedPackets;
        totals.receivedBytes += flow.receivedBytes;
        totals.goodput += flow.goodput;
        delaySum += flow.delay * flow.receivedPackets;
        for (const auto& [delay, packets] : flow.delayCounts)
        {
            delays[delay] += packets;
        }
        if (flow.fct)
        {
            ++totals.finished;
            ++completionTimes[*flow.fct];
            completionSum += *flow.fct;
        }
    }
    totals.fairness = shares[shares[1].count > 0 ? 1 : 0].Get();
    totals.flowLoss /= std::max(sentPackets, 1.0);
    totals.jitter /= std::max(changes, 1.0);
    if (totals.receivedPackets > 0)
    {
        totals.delay = delaySum / totals.receivedPackets;
        totals.p99Delay = Get99thPercentile(delays);
    }
    if (totals.finished > 0)
    {
        totals.fct = completionSum / static_cast<double>(totals.finished);
        totals.p99Fct = Get99thPercentile(completionTimes);
    }
    return totals;
}

bool
Report::HasWarning(const std::string& code) const
{
    return FindWarning(warnings, code) != nullptr;
}

} // namespace ns3::ipa
