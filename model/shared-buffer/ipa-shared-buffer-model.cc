/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer-model.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-sharing-check.h"
#include "internal/ipa-product-form.h"
#include "ipa-shared-buffer-io.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <functional>
#include <limits>
#include <map>
#include <string>
#include <tuple>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// Receives the indices of ports of equal load and rule, and the usage of all ports but one of
/// them.
using PortVisitor = std::function<void(const std::vector<std::size_t>&, const SharedUsage&)>;

/// Ports of equal load and rule.
struct PortKind
{
    PortWeights weights;              //!< What they have in common
    std::vector<std::size_t> indices; //!< Where they are in the model
};

using KindIterator = std::vector<PortKind>::const_iterator;

/// @return the usage with all ports of some kinds added
SharedUsage
AddKinds(SharedUsage usage, KindIterator begin, KindIterator end, uint64_t shared)
{
    for (auto kind = begin; kind != end; ++kind)
    {
        for (std::size_t i = 0; i < kind->indices.size(); ++i)
        {
            usage.Convolve(kind->weights, shared);
        }
    }
    return usage;
}

/// Visits a range of kinds, given the usage of all kinds outside it.
void
VisitKinds(SharedUsage outside,
           KindIterator begin,
           KindIterator end,
           uint64_t shared,
           const PortVisitor& visit)
{
    while (end - begin > 1)
    {
        const auto middle = begin + (end - begin) / 2;
        VisitKinds(AddKinds(outside, middle, end, shared), begin, middle, shared, visit);
        outside = AddKinds(std::move(outside), begin, middle, shared);
        begin = middle;
    }
    for (std::size_t i = 1; i < begin->indices.size(); ++i)
    {
        outside.Convolve(begin->weights, shared);
    }
    visit(begin->indices, outside);
}

/**
 * Visit every port with the usage of the others. For N ports this takes N log N convolutions and
 * keeps log N of them.
 * @param model the ports
 * @param shared the most shared places that matter
 * @param visit called once for each kind of port
 */
void
VisitPorts(const SharedBufferModel& model, uint64_t shared, const PortVisitor& visit)
{
    std::map<std::tuple<double, uint64_t, uint64_t>, std::vector<std::size_t>> equals;
    for (std::size_t i = 0; i < model.ports.size(); ++i)
    {
        const SharedBufferModel::Port& port = model.ports[i];
        equals[{port.load, port.rule.reserve, port.rule.cap}].push_back(i);
    }
    std::vector<PortKind> kinds;
    kinds.reserve(equals.size());
    for (const auto& [key, indices] : equals)
    {
        kinds.push_back({PortWeights(model.ports[indices.front()]), indices});
    }
    VisitKinds({}, kinds.begin(), kinds.end(), shared, visit);
}

/// Throws Error unless the model is valid and has a product form.
void
CheckProductForm(const SharedBufferModel& model)
{
    model.Check();
    for (const SharedBufferModel::Port& port : model.ports)
    {
        Require(port.rule.alpha == 0,
                "dynamic thresholds have no product form, so they can only be simulated");
    }
}

/// @return the shared places that the caps allow all ports together, or the bound if that is less
uint64_t
GetUsableShared(const SharedBufferModel& model, uint64_t bound)
{
    uint64_t usable = 0;
    for (const SharedBufferModel::Port& port : model.ports)
    {
        usable += std::min(port.rule.cap - port.rule.reserve, bound - usable);
    }
    return usable;
}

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

SharedBufferFigures
PlotSharedBuffer(const SharedBufferModel& model)
{
    constexpr std::size_t mostPorts = 8;
    constexpr uint64_t mostSteps = 50;
    constexpr uint64_t mostPortPlaces = 100000;

    model.Check();
    const uint64_t smallest = std::max<uint64_t>(SumReserves(model), 1);
    const uint64_t span = std::min(model.buffer - smallest, mostPortPlaces / model.ports.size());
    const uint64_t steps = std::min(span, mostSteps);
    const std::size_t nDrawn = std::min(model.ports.size(), mostPorts);

    Plot frame;
    frame.xLabel = "Buffer (packets)";
    for (std::size_t i = 0; i < nDrawn; ++i)
    {
        frame.series.push_back(
            {Concat("port ", i, ", load ", model.ports[i].load), {}, Plot::Style::LINES_POINTS});
    }
    SharedBufferFigures figures{frame, frame, frame};
    figures.blocking.title = "Blocking in a shared buffer";
    figures.blocking.yLabel = "log10 of the blocking probability";
    figures.utilization.yFromZero = true;
    figures.utilization.title = "Utilization of the ports";
    figures.utilization.yLabel = "Share of time in transmission";
    figures.occupancy.title = "Occupancy of a shared buffer";
    figures.occupancy.yLabel = "Mean packets held";

    SharedBufferModel resized = model;
    for (uint64_t step = 0; step <= steps; ++step)
    {
        resized.buffer = smallest + (step == 0 ? 0 : span * step / steps);
        const auto x = static_cast<double>(resized.buffer);
        const std::vector<SharedPortMeasures> measures = SolveSharedBuffer(resized);
        for (std::size_t i = 0; i < nDrawn; ++i)
        {
            figures.blocking.series[i].points.push_back({x, measures[i].log10Blocking});
            figures.utilization.series[i].points.push_back({x, measures[i].utilization});
            figures.occupancy.series[i].points.push_back({x, measures[i].occupancy});
        }
    }
    return figures;
}

Table
ToTable(const SharedBufferModel& model, const std::vector<SharedPortMeasures>& measures)
{
    Table table(
        {"port", "load", "blocking", "log10Blocking", "throughput", "utilization", "occupancy"});
    table.units = {{"throughput", "packets/time"}, {"occupancy", "packets"}};
    for (std::size_t i = 0; i < measures.size(); ++i)
    {
        const SharedPortMeasures& port = measures[i];
        table.AddRow({i,
                      model.ports.at(i).load,
                      port.GetBlocking(),
                      port.log10Blocking,
                      port.throughput,
                      port.utilization,
                      port.occupancy});
    }
    return table;
}

double
ParseLog10(const std::string& text)
{
    const std::size_t mark = text.find_first_of("eE");
    const auto mantissa = ToNumber(text.substr(0, mark));
    const auto exponent = ToNumber(mark == std::string::npos ? "0" : text.substr(mark + 1));
    Require(mantissa && exponent && *exponent == std::floor(*exponent),
            Quote(text),
            " is not a number");
    Require(*mantissa >= 0, Quote(text), " is negative");
    return std::log10(*mantissa) + *exponent;
}

} // namespace ns3::ipa
