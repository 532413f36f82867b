/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer-model.h"

#include "../common/internal/ipa-sharing-check.h"
#include "internal/ipa-product-form.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

/// Sums over states, each with its weight.
struct StateSums
{
    WideReal all;     //!< Over all states
    WideReal blocked; //!< Over those in which the port refuses an arrival
    WideReal busy;    //!< Over those in which it transmits
    WideReal packets; //!< Over all, times the packets that it holds

    /// @return the measures of the port
    SharedPortMeasures ToMeasures(double serviceRate) const
    {
        SharedPortMeasures measures;
        measures.log10Blocking = std::min((blocked / all).Log10(), 0.0);
        measures.utilization = std::min((busy / all).ToDouble(), 1.0);
        measures.throughput = measures.utilization * serviceRate;
        measures.occupancy = (packets / all).ToDouble();
        return measures;
    }
};

/// @return the sums for a port, given the other ports' usage of so many shared places
StateSums
SumStates(const SharedBufferModel::Port& port, const SharedUsage& others, uint64_t shared)
{
    const PortWeights weights(port);
    const WideReal load = weights.load;
    const uint64_t reserve = port.rule.reserve;
    // Horner's rule over the port's own shared places, from the most down to none.
    StateSums own;
    WideReal othersFit;
    for (uint64_t left = 0; left <= shared; ++left)
    {
        const uint64_t places = shared - left;
        const WideReal othersFill = others[left];
        othersFit = othersFit + othersFill;
        if (places > weights.room)
        {
            continue;
        }
        own.blocked = own.blocked * load + (places == weights.room ? othersFit : othersFill);
        if (places > 0)
        {
            own.busy = own.busy * load + othersFit;
            own.packets = own.packets * load + static_cast<double>(reserve + places) * othersFit;
        }
    }
    const GeometricSums& below = weights.reserved;
    const WideReal reservePackets = below.moment + static_cast<double>(reserve) * below.power;
    StateSums sums;
    sums.all = weights.unshared * othersFit + weights.firstShared * own.busy;
    sums.blocked = below.power * own.blocked;
    sums.busy = load * below.sum * othersFit + weights.firstShared * own.busy;
    sums.packets = reservePackets * othersFit + weights.firstShared * own.packets;
    return sums;
}

} // namespace

uint64_t
SharedBufferModel::GetLargestBuffer() const
{
    return std::min(MAX_BUFFER, MAX_WORK / std::max<uint64_t>(ports.size(), 1));
}

void
SharedBufferModel::Check() const
{
    Require(!ports.empty() && ports.size() <= MAX_PORTS,
            "there must be 1 to ",
            MAX_PORTS,
            " ports, not ",
            ports.size());
    std::vector<SharingRule> rules;
    for (const Port& port : ports)
    {
        Require(std::isfinite(port.load) && port.load >= 0,
                "a load must be finite and not negative, not ",
                port.load);
        Require(std::isfinite(port.serviceRate) && port.serviceRate > 0,
                "a service rate must be finite and positive, not ",
                port.serviceRate);
        rules.push_back(port.rule);
    }
    Require(buffer >= 1 && buffer <= GetLargestBuffer(),
            "with this number of ports the buffer must be 1 to ",
            GetLargestBuffer(),
            " packets, not ",
            buffer);
    CheckSharingRules(buffer, rules);
}

double
SharedPortMeasures::GetBlocking() const
{
    // Subnormal numbers would show wrong digits.
    const double blocking = std::pow(10.0, log10Blocking);
    return std::isnormal(blocking) ? blocking : 0;
}

std::vector<SharedPortMeasures>
SolveSharedBuffer(const SharedBufferModel& model)
{
    CheckProductForm(model);
    const uint64_t shared = GetUsableShared(model, model.buffer - SumReserves(model));
    std::vector<SharedPortMeasures> measures(model.ports.size());
    VisitPorts(model, shared, [&](const auto& indices, const SharedUsage& others) {
        const StateSums sums = SumStates(model.ports[indices.front()], others, shared);
        for (const std::size_t i : indices)
        {
            measures[i] = sums.ToMeasures(model.ports[i].serviceRate);
        }
    });
    return measures;
}

std::vector<SharedPortMeasures>
SolveByStateMerging(const SharedBufferModel& model)
{
    CheckProductForm(model);
    Require(model.ports.size() == 2, "state merging needs two ports, not ", model.ports.size());
    for (const SharedBufferModel::Port& port : model.ports)
    {
        Require(port.rule.reserve == 0 && port.rule.cap >= model.buffer,
                "state merging needs complete sharing, without reserves or caps");
    }
    // In merged state m the first port holds m packets, and the second is an M/M/1 queue of
    // capacity B - m. The sums are kept relative to the weight of the latest state, as m falls.
    const WideReal firstLoad = model.ports[0].load;
    const WideReal secondLoad = model.ports[1].load;
    StateSums first;
    StateSums second;
    WideReal full = 1.0; // the weight of the second queue's top state
    WideReal notFull;    // that of its other states
    WideReal packets;    // that of all, times their packets
    for (uint64_t capacity = 0; capacity <= model.buffer; ++capacity)
    {
        const auto held = static_cast<double>(model.buffer - capacity);
        const WideReal all = notFull + full;
        const WideReal admitted = notFull / all; // 1 - L(v2, B - m), where (11) has L(v2, m)
        const WideReal up = firstLoad * admitted;
        first.all = first.all * up + 1.0;
        first.blocked = first.blocked * up + full / all;
        first.busy = first.busy * up + (held > 0 ? 1.0 : 0.0);
        first.packets = first.packets * up + held;
        second.busy = second.busy * up + secondLoad * admitted;
        second.packets = second.packets * up + packets / all;
        notFull = all;
        full = full * secondLoad;
        packets = packets + static_cast<double>(capacity + 1) * full;
    }
    second.all = first.all;
    second.blocked = first.blocked;
    return {first.ToMeasures(model.ports[0].serviceRate),
            second.ToMeasures(model.ports[1].serviceRate)};
}

} // namespace ns3::ipa
