/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-network-spec.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

Tick
PortSpec::GetTransmissionTime(uint32_t size) const
{
    const double bits =
        8.0 * (isEthernet ? EthernetFraming::GetWireSize(size) : size + headerBytes);
    const double raised = bits * ticksPerSecond / rate + 0.5;
    const auto ticks = static_cast<Tick>(raised);
    // ns-3 truncates the seconds to 64 binary places before it rounds to the nearest tick, so a
    // half goes down unless those places hold it exactly.
    const bool truncated =
        static_cast<double>(ticks) == raised && std::fmod(bits * 0x1p32, rate) != 0;
    return (truncated ? ticks - 1 : ticks) + gap;
}

std::vector<Knob>
SiteSpec::ListKnobs() const
{
    std::vector<Knob> knobs;
    for (uint32_t slot = 0; slot < ports.size(); ++slot)
    {
        const PortSpec& port = ports[slot];
        if (port.rank < 0)
        {
            continue;
        }
        switch (port.disc)
        {
        case PortSpec::Disc::THRESHOLD:
            for (uint32_t index = 0; index < port.thresholds.size(); ++index)
            {
                knobs.push_back({Knob::Kind::THRESHOLD, slot, index});
            }
            break;
        case PortSpec::Disc::SHARED:
            if (knobs.empty())
            {
                knobs.push_back({Knob::Kind::POOL_SIZE, slot});
            }
            if (port.sharing.cap != SharingRule::NO_CAP)
            {
                knobs.push_back({Knob::Kind::CAP, slot});
            }
            knobs.push_back({Knob::Kind::RESERVE, slot});
            break;
        default:
            if (port.disc == PortSpec::Disc::NONE || port.limit != PortSpec::UNLIMITED)
            {
                knobs.push_back({Knob::Kind::LIMIT, slot});
            }
        }
        knobs.push_back({Knob::Kind::RATE, slot});
    }
    return knobs;
}

Parameter
SiteSpec::Describe(const Knob& knob) const
{
    const PortSpec& port = ports[knob.slot];
    const bool hasDisc = port.disc != PortSpec::Disc::NONE;
    const auto size = [&port, hasDisc](std::string name, uint64_t value) {
        const bool inBytes = hasDisc ? port.discInBytes : port.deviceInBytes;
        return Parameter{std::move(name),
                         static_cast<double>(value),
                         inBytes ? "bytes" : "packets"};
    };
    switch (knob.kind)
    {
    case Knob::Kind::LIMIT:
        return size(port.name + ":limit", hasDisc ? port.limit : port.deviceLimit);
    case Knob::Kind::THRESHOLD:
        return size(port.name + ":threshold" + std::to_string(knob.index),
                    port.thresholds[knob.index]);
    case Knob::Kind::CAP:
        return size(port.name + ":cap", port.sharing.cap);
    case Knob::Kind::RESERVE:
        return size(port.name + ":reserve", port.sharing.reserve);
    case Knob::Kind::POOL_SIZE:
        return size(poolName + ":size", poolSize);
    default:
        return {port.name + ":rate", port.rate, "bit/s"};
    }
}

void
SiteSpec::Set(const Knob& knob, double value)
{
    PortSpec& port = ports[knob.slot];
    const uint64_t whole = value < 0x1p64 ? static_cast<uint64_t>(value) : PortSpec::UNLIMITED;
    switch (knob.kind)
    {
    case Knob::Kind::LIMIT:
        (port.disc == PortSpec::Disc::NONE ? port.deviceLimit : port.limit) = whole;
        break;
    case Knob::Kind::THRESHOLD:
        port.thresholds[knob.index] = whole;
        break;
    case Knob::Kind::CAP:
        port.sharing.cap = whole;
        break;
    case Knob::Kind::RESERVE:
        port.sharing.reserve = whole;
        break;
    case Knob::Kind::POOL_SIZE:
        poolSize = whole;
        break;
    case Knob::Kind::RATE:
        port.rate = value;
        break;
    }
}

void
SiteSpec::Check() const
{
    uint64_t reserved = 0;
    for (const PortSpec& port : ports)
    {
        Require(std::is_sorted(port.thresholds.begin(), port.thresholds.end()),
                "the thresholds of ",
                port.name,
                " must not fall from one class to the next");
        Require(port.sharing.reserve <= port.sharing.cap,
                "the cap of ",
                port.name,
                " is below its reserve");
        reserved += port.sharing.reserve;
    }
    Require(reserved <= poolSize, "the reserves of ", poolName, " add up to more than its size");
}

} // namespace ns3::ipa
