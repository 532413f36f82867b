/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-network-spec.h"

#include "../../common/internal/ipa-units.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <utility>

namespace ns3::ipa
{

void
PortSpec::Derive()
{
    // The models let departed packets lie until there are this many, so it bounds their memory.
    constexpr uint64_t most = 64;
    const uint64_t inDevice = std::min(deviceLimit, most);
    const uint64_t inDisc = std::min(thresholds.empty() ? limit : thresholds[0], most);
    uint64_t room = inDevice;
    if (disc == Disc::NONE)
    {
        room = std::max<uint64_t>(inDevice, 1) - 1;
    }
    else if (disc == Disc::SHARED || discInBytes || inDisc < 2)
    {
        room = 0;
    }
    else if (flowControl && !foreignDisc)
    {
        room += inDisc - 1;
    }
    sureRoom = deviceInBytes ? 0 : static_cast<uint32_t>(room);
    countedHeader = disc == Disc::NONE ? headerBytes : 0;
}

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

std::vector<Setting>
PortGroupSpec::ListSettings() const
{
    std::vector<Setting> settings;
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
                settings.push_back({ParameterKind::THRESHOLD, slot, index});
            }
            break;
        case PortSpec::Disc::SHARED:
            if (settings.empty())
            {
                settings.push_back({ParameterKind::POOL_SIZE, slot});
            }
            if (port.sharing.cap != SharingRule::NO_CAP)
            {
                settings.push_back({ParameterKind::CAP, slot});
            }
            settings.push_back({ParameterKind::RESERVE, slot});
            break;
        default:
            if (port.disc == PortSpec::Disc::NONE || port.limit != PortSpec::UNLIMITED)
            {
                settings.push_back({ParameterKind::LIMIT, slot});
            }
        }
        settings.push_back({ParameterKind::RATE, slot});
    }
    return settings;
}

double
PortGroupSpec::Get(const Setting& setting) const
{
    const PortSpec& port = ports[setting.slot];
    switch (setting.kind)
    {
    case ParameterKind::LIMIT:
        return static_cast<double>(port.disc == PortSpec::Disc::NONE ? port.deviceLimit
                                                                     : port.limit);
    case ParameterKind::THRESHOLD:
        return static_cast<double>(port.thresholds[setting.index]);
    case ParameterKind::CAP:
        return static_cast<double>(port.sharing.cap);
    case ParameterKind::RESERVE:
        return static_cast<double>(port.sharing.reserve);
    case ParameterKind::POOL_SIZE:
        return static_cast<double>(poolSize);
    default:
        return port.rate;
    }
}

Parameter
PortGroupSpec::Describe(const Setting& setting) const
{
    const PortSpec& port = ports[setting.slot];
    const bool inBytes = port.disc == PortSpec::Disc::NONE ? port.deviceInBytes : port.discInBytes;
    const ParameterName name{setting.kind, port.name, setting.index};
    return {(name.IsOfPort() ? name : name.GetPoolSize()).ToString(),
            Get(setting),
            setting.kind == ParameterKind::RATE ? unit::BIT_RATE
            : inBytes                           ? unit::BYTES
                                                : unit::PACKETS};
}

void
PortGroupSpec::Set(const Setting& setting, double value)
{
    PortSpec& port = ports[setting.slot];
    const uint64_t whole = value < 0x1p64 ? static_cast<uint64_t>(value) : PortSpec::UNLIMITED;
    switch (setting.kind)
    {
    case ParameterKind::LIMIT:
        (port.disc == PortSpec::Disc::NONE ? port.deviceLimit : port.limit) = whole;
        break;
    case ParameterKind::DEVICE_LIMIT:
        // An Ethernet device takes no packet from its disc until it can send it.
        port.deviceLimit = port.isEthernet && port.disc != PortSpec::Disc::NONE ? 0 : whole;
        break;
    case ParameterKind::THRESHOLD:
        port.thresholds[setting.index] = whole;
        break;
    case ParameterKind::CAP:
        port.sharing.cap = whole;
        break;
    case ParameterKind::RESERVE:
        port.sharing.reserve = whole;
        break;
    case ParameterKind::POOL_SIZE:
        poolSize = whole;
        break;
    default:
        port.rate = value;
    }
    port.Derive();
}

void
PortGroupSpec::Check() const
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
        Require(8.0 * LARGEST_PACKET * port.ticksPerSecond / port.rate < 0x1p61,
                "the link of ",
                port.name,
                " is too slow for the resolution of the clock");
        reserved += port.sharing.reserve;
    }
    Require(reserved <= poolSize, "the reserves of ", poolName, " add up to more than its size");
}

std::vector<Target>
NetworkSpec::ListTargets() const
{
    std::vector<Target> targets;
    for (uint32_t group = 0; group < groups.size(); ++group)
    {
        for (const Setting& setting : groups[group].ListSettings())
        {
            targets.push_back({group, setting});
        }
    }
    return targets;
}

std::vector<Parameter>
NetworkSpec::ListParameters(const std::vector<Target>& targets) const
{
    std::multimap<int32_t, Parameter> byRank;
    for (const auto& [group, setting] : targets)
    {
        const PortGroupSpec& spec = groups[group];
        byRank.emplace(spec.ports[setting.slot].rank, spec.Describe(setting));
    }
    std::vector<Parameter> parameters;
    for (const auto& entry : byRank)
    {
        parameters.push_back(entry.second);
    }
    return parameters;
}

std::size_t
Routes::Hash::operator()(const Key& key) const
{
    std::array<uint64_t, 4> words{};
    static_assert(sizeof(words) == sizeof(key));
    std::memcpy(words.data(), &key, sizeof(key));
    constexpr uint64_t odd = 0x9e3779b97f4a7c15;
    return ((words[0] * odd + words[1]) * odd + words[2]) * odd + words[3];
}

uint32_t
Routes::Find(uint32_t port, const Hop& where, const FlowKey& flow)
{
    const auto [entry, isNew] =
        m_index.try_emplace({flow, port, where.trafficClass}, static_cast<uint32_t>(m_hops.size()));
    if (isNew)
    {
        constexpr uint8_t udp = 17;
        m_hops.push_back(where);
        if (flow.version != 0)
        {
            m_hops.back().overhead = (flow.version == 4 ? 20 : 40) + (flow.protocol == udp ? 8 : 0);
        }
        m_notes.push_back({flow, port});
    }
    return entry->second;
}

bool
Routes::Link(uint32_t hop, int32_t next)
{
    const int32_t before = std::exchange(m_hops[hop].next, next);
    const bool wasSeen = !std::exchange(m_hops[hop].isPredicted, false) && before != Hop::UNKNOWN;
    if (next >= 0)
    {
        m_hops[next].isReply |= m_hops[hop].isReply;
    }
    return wasSeen && before != next;
}

} // namespace ns3::ipa
