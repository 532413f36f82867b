/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-governing-settings.h"

#include "../../common/internal/ipa-units.h"
#include "../../optimize/internal/ipa-binding.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-parameter-access.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <limits>
#include <optional>

namespace ns3::ipa
{

namespace
{

/// A device queue of so many packets only feeds the link, and is not the port's buffer.
constexpr double SHORT_DEVICE_QUEUE = 3;

/// @return the parameter, if there is one and setting it has an effect
std::optional<Parameter>
FindSetting(const std::string& name)
{
    try
    {
        const ParameterAccess access = AccessParameter(name);
        access.check(std::max(access.value, access.unit == unit::SECONDS ? 0.0 : 1.0));
        return access;
    }
    catch (const Error&)
    {
        return std::nullopt;
    }
}

/// @return the backlog in packets that a limit, a threshold or a target delay stands for
double
ToPackets(const Parameter& setting, const QueueReport& queue)
{
    constexpr double fullPacket = 1500;
    const double packetBytes = queue.workload > 0 && queue.workloadBytes > 0
                                   ? queue.workloadBytes / queue.workload
                                   : fullPacket;
    if (setting.unit != unit::SECONDS)
    {
        return setting.unit == unit::BYTES ? setting.value / packetBytes : setting.value;
    }
    // A radio has no one rate, so a delay is taken to be met before any limit.
    const std::optional<Parameter> rate = FindSetting(queue.name + ":rate");
    return rate ? setting.value * rate->value / 8 / packetBytes : setting.value;
}

/// @return the settings that keep their proportion to a port's setting
std::vector<Parameter>
FindFollowers(ParameterName name)
{
    std::vector<Parameter> followers;
    for (const auto& [lower, upper] : ORDERED_ATTRIBUTES)
    {
        if (name.text == lower || name.text == upper)
        {
            const char* other = name.text == lower ? upper : lower;
            followers.push_back(AccessParameter(name.owner + ":" + other));
        }
    }
    while (name.kind == ParameterKind::THRESHOLD && name.index-- > 0)
    {
        followers.push_back(AccessParameter(name.ToString()));
    }
    const auto isOff = [](const Parameter& follower) { return follower.value == 0; };
    followers.erase(std::remove_if(followers.begin(), followers.end(), isOff), followers.end());
    return followers;
}

/// @return the names of the settings that may govern the port's disc, where it has them
std::vector<std::string>
ListCandidates(const QueueReport& queue)
{
    const auto named = [&queue](const char* kind) { return Concat(queue.name, ":", kind); };
    std::vector<std::string> names;
    // Where packets are charged to their inputs, an output has no limit but the node's buffer.
    const bool countsInputs = FindSetting(named("ResumeOffset")).has_value();
    if (countsInputs || FindSetting(named("cap")))
    {
        names.push_back(ParameterName::Parse(named("cap")).GetPoolSize().ToString());
    }
    for (const char* kind :
         {"HighThreshold", "Target", "QueueDelayReference", "TargetDelay", "MinTh"})
    {
        names.push_back(named(kind));
    }
    if (!countsInputs)
    {
        names.push_back(named("limit"));
    }
    if (queue.marks > 0)
    {
        names.push_back(named("CeThreshold"));
        names.push_back(named("EcnMinThreshold"));
    }
    return names;
}

} // namespace

std::vector<Parameter>
FindGoverningSettings(const QueueReport& queue)
{
    std::optional<Parameter> first;
    double backlog = std::numeric_limits<double>::infinity();
    for (const std::string& name : ListCandidates(queue))
    {
        const std::optional<Parameter> setting = FindSetting(name);
        if (setting && setting->value > 0 && ToPackets(*setting, queue) < backlog)
        {
            first = setting;
            backlog = ToPackets(*setting, queue);
        }
    }

    // Unless the disc is a shaper, the device queue fills first, and the disc holds only what the
    // peak has beyond it.
    if (const std::optional<Parameter> device = FindSetting(queue.name + ":deviceLimit"))
    {
        const double room = ToPackets(*device, queue);
        const double inDisc = queue.peak > 0 ? std::min(backlog, queue.peak - room) : backlog;
        const bool isDiscIdle = queue.loss == 0 && queue.deviceWorkload > 0.8 * queue.workload;
        const bool isUsed = room > SHORT_DEVICE_QUEUE && queue.deviceWorkload >= queue.workload / 3;
        if (!first || (isUsed && (room >= inDisc || isDiscIdle)))
        {
            first = device;
        }
    }
    if (!first)
    {
        return {};
    }
    std::vector<Parameter> settings = FindFollowers(ParameterName::Parse(first->name));
    settings.insert(settings.begin(), *first);
    return settings;
}

} // namespace ns3::ipa
