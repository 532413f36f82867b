/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "internal/ipa-product-form.h"
#include "ipa-shared-buffer-model.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <string>

namespace ns3::ipa
{

namespace
{

/// Blocking that equals its target but for rounding meets it.
constexpr double ROUNDING_SLACK = 1 + 1e-12;

/// A bound that is a power of millions of factors is this uncertain.
constexpr double BOUND_SLACK = 1 + 1e-7;

/// @return a probability as text, also below the range of a double
std::string
ShowProbability(WideReal probability)
{
    const double log10 = probability.Log10();
    return log10 > -300 ? Concat(probability.ToDouble()) : Concat("10^", log10);
}

/**
 * The blocking that a port approaches as the buffer grows, and never falls below. An overloaded
 * port without a cap ends up filling any buffer, and leaves a place free 1 / load of the time.
 * @param port the port
 * @param pressure the greatest load of a port without a cap, or 1 if that is more
 */
WideReal
GetBlockingFloor(const PortWeights& port, double pressure)
{
    const WideReal bufferFull = (pressure - 1) / pressure;
    const WideReal atReserve = port.reserved.power;
    const double ratio = port.load.ToDouble() / pressure;
    if (port.room == SharingRule::NO_CAP)
    {
        return bufferFull * atReserve / ((1 - ratio) * port.reserved.sum + atReserve);
    }
    // No buffer that can be solved lets a port use more, and the powers stay in range.
    const GeometricSums above(ratio, std::min<uint64_t>(port.room, uint64_t{1} << 40));
    return atReserve * (bufferFull * above.sum + above.power) /
           (port.reserved.sum + atReserve * (above.sum + above.power));
}

/**
 * A lower bound on the share of time in which the shared part is full, for any buffer up to the
 * model's. Whatever the other ports hold, those without a rule share the rest completely, and fill
 * it more often the smaller it is, the more of them there are and the higher their loads.
 */
WideReal
GetFullFloor(const SharedBufferModel& model)
{
    std::vector<double> loads;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        if (port.rule.reserve == 0 && port.rule.cap >= model.buffer && port.load > 0)
        {
            loads.push_back(port.load);
        }
    }
    std::sort(loads.rbegin(), loads.rend());
    WideReal floor;
    const auto size = static_cast<double>(model.buffer);
    for (std::size_t k = 1; k <= loads.size(); ++k)
    {
        // With k ports of one load, the states of s packets weigh load^s times a binomial. Going
        // down from the top, each level weighs at most this ratio times the one before.
        const double load = loads[k - 1];
        const WideReal ratio =
            WideReal(size) / (WideReal(size + static_cast<double>(k - 1)) * load);
        floor = std::max(floor, WideReal(1.0) / GeometricSums(ratio, model.buffer + 1).sum);
        if (load >= 1) // exact at a load of 1
        {
            floor =
                std::max(floor, WideReal(static_cast<double>(k) / (size + static_cast<double>(k))));
        }
    }
    return floor;
}

/// Throws Error.
[[noreturn]] void
FailTooLarge(const SharedBufferModel& model)
{
    Fail("the target needs a buffer of more than ",
         model.buffer,
         " packets, the largest that can be solved for this number of ports");
}

/// Throws Error if a bound shows that no buffer up to the model's meets the targets.
void
CheckReachable(const SharedBufferModel& model, const std::vector<WideReal>& targets)
{
    double heaviest = 0; // among the ports without a cap
    for (const SharedBufferModel::Port& port : model.ports)
    {
        heaviest = std::max(heaviest, port.rule.cap == SharingRule::NO_CAP ? port.load : 0);
    }
    const double pressure = std::max(heaviest, 1.0);
    const WideReal fullFloor = GetFullFloor(model);
    for (std::size_t i = 0; i < model.ports.size(); ++i)
    {
        if (!(targets[i] < 1.0))
        {
            continue;
        }
        PortWeights port(model.ports[i]);
        const bool isAttained = heaviest == 0 || port.room == 0;
        const auto checkFloor = [&](WideReal floor, const std::string& cause) {
            Require(isAttained ? !(targets[i] * ROUNDING_SLACK < floor)
                               : floor * ROUNDING_SLACK < targets[i],
                    "no buffer meets the target ",
                    ShowProbability(targets[i]),
                    ": the blocking of port ",
                    i,
                    " never falls below ",
                    ShowProbability(floor),
                    ", because ",
                    cause);
        };
        if (port.room != SharingRule::NO_CAP)
        {
            checkFloor(GetBlockingFloor(port, 1), Concat("its cap is ", model.ports[i].rule.cap));
        }
        checkFloor(
            GetBlockingFloor(port, pressure),
            Concat("an overloaded port (load ", pressure, ") without a cap fills any buffer"));
        // The port does best with the whole of the largest buffer to itself. And it refuses
        // whenever the shared part is full while it holds its reserve.
        port.room = std::min(port.room, model.buffer);
        const WideReal crowded = fullFloor * port.reserved.power / port.unshared;
        if (targets[i] * ROUNDING_SLACK < GetBlockingFloor(port, 1) ||
            targets[i] * BOUND_SLACK < crowded)
        {
            FailTooLarge(model);
        }
    }
}

/// Reports a port's blocking for each size of the shared part up to this one.
template <typename Callback>
void
SweepBlocking(const PortWeights& port, const SharedUsage& others, uint64_t shared, Callback report)
{
    GeometricWindow fills(port.load, port.room, shared + 1);
    GeometricWindow fits(port.load, port.room, shared + 1);
    const WideReal atCap = GeometricSums(port.load, std::min(port.room, shared)).power;
    WideReal othersFit;
    WideReal othersFitBesideCap;
    WideReal usingShared;
    for (uint64_t size = 0; size <= shared; ++size)
    {
        othersFit = othersFit + others[size];
        if (size >= port.room)
        {
            othersFitBesideCap = othersFitBesideCap + others[size - port.room];
        }
        const WideReal blocked = fills.Push(others[size]) + atCap * othersFitBesideCap;
        const WideReal all = port.unshared * othersFit + port.firstShared * usingShared;
        report(size, port.reserved.power * blocked / all);
        usingShared = fits.Push(othersFit);
    }
}

/// @return each port's target
std::vector<WideReal>
ReadTargets(const std::vector<double>& log10Targets, std::size_t nPorts)
{
    Require(log10Targets.size() == 1 || log10Targets.size() == nPorts,
            "there are ",
            log10Targets.size(),
            " targets for ",
            nPorts,
            " ports; give one for all or one for each");
    std::vector<WideReal> targets;
    for (const double log10Target : log10Targets)
    {
        Require(log10Target != -std::numeric_limits<double>::infinity(),
                "no buffer meets the target 0: every finite buffer blocks at times");
        Require(log10Target <= 0, "a target is a probability, and must lie between 0 and 1");
        Require(log10Target > -1e12, "a target must be above 10^(-10^12)");
        targets.push_back(WideReal::FromLog10(log10Target));
    }
    Require(*std::min_element(log10Targets.begin(), log10Targets.end()) < 0,
            "at least one target must be below 1");
    targets.resize(nPorts, targets.front());
    return targets;
}

} // namespace

SmallestBuffer
FindSmallestBuffer(const SharedBufferModel& model, const std::vector<double>& log10Targets)
{
    SharedBufferModel largest = model;
    largest.buffer = model.GetLargestBuffer();
    CheckProductForm(largest);
    const std::vector<WideReal> targets = ReadTargets(log10Targets, model.ports.size());
    CheckReachable(largest, targets);

    const uint64_t reserved = SumReserves(model);
    const uint64_t most = GetUsableShared(model, largest.buffer - reserved);
    for (uint64_t shared = std::min<uint64_t>(most, 256);; shared = std::min(most, 4 * shared))
    {
        SmallestBuffer smallest;
        smallest.forPort.assign(model.ports.size(), std::numeric_limits<uint64_t>::max());
        std::vector<bool> isEnough(shared + 1, true);
        VisitPorts(model, shared, [&](const auto& indices, const SharedUsage& others) {
            const PortWeights port(model.ports[indices.front()]);
            SweepBlocking(port, others, shared, [&](uint64_t size, WideReal blocking) {
                for (const std::size_t i : indices)
                {
                    if (targets[i] * ROUNDING_SLACK < blocking)
                    {
                        isEnough[size] = false;
                    }
                    else
                    {
                        smallest.forPort[i] = std::min(smallest.forPort[i], reserved + size);
                    }
                }
            });
        });
        const auto first = std::find(isEnough.begin(), isEnough.end(), true);
        if (first != isEnough.end())
        {
            const auto size = static_cast<uint64_t>(first - isEnough.begin());
            smallest.forAll = std::max<uint64_t>(reserved + size, 1);
            return smallest;
        }
        if (shared == most)
        {
            FailTooLarge(largest);
        }
    }
}

} // namespace ns3::ipa
