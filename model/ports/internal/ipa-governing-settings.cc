/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-units.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-devices.h"
#include "ipa-parameter-access.h"

#include "ns3/ipa-error.h"

#include <algorithm>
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

/// Add the attributes of one list in the traits of a disc and its descendants.
void
AddTargets(const Ptr<QueueDisc>& disc,
           std::vector<std::string> DiscTraits::*list,
           std::vector<std::string>& kinds)
{
    const std::vector<std::string>& own = DiscTraits::Of(*disc).*list;
    kinds.insert(kinds.end(), own.begin(), own.end());
    for (const Ptr<QueueDisc>& child : GetChildDiscs(disc))
    {
        AddTargets(child, list, kinds);
    }
}

/// @return the settings that bound the backlog of a port's disc, by the order in which it meets
/// them
std::vector<Parameter>
ListDiscSettings(const QueueReport& queue)
{
    const Ptr<QueueDisc> disc = FindRootDisc(FindDevice(queue.name));
    if (!disc)
    {
        return {};
    }
    // Where packets are charged to their inputs, an output has no limit but the node's buffer.
    const bool hasLimit = DiscTraits::Of(*disc).limitsAllPackets;
    std::vector<std::string> kinds;
    if (!hasLimit || FindSetting(queue.name + ":cap"))
    {
        kinds.emplace_back("size");
    }
    AddTargets(disc, &DiscTraits::targets, kinds);
    if (hasLimit)
    {
        kinds.emplace_back("limit");
    }
    if (queue.marks > 0)
    {
        AddTargets(disc, &DiscTraits::markingTargets, kinds);
    }
    std::vector<Parameter> settings;
    for (auto kind = kinds.begin(); kind != kinds.end(); ++kind)
    {
        const ParameterName name = ParameterName::Parse(queue.name + ":" + *kind);
        const auto setting = FindSetting((*kind == "size" ? name.GetPoolSize() : name).ToString());
        if (setting && setting->value > 0 && std::find(kinds.begin(), kind, *kind) == kind)
        {
            settings.push_back(*setting);
        }
    }
    std::stable_sort(settings.begin(), settings.end(), [&queue](const auto& a, const auto& b) {
        return ToPackets(a, queue) < ToPackets(b, queue);
    });
    return settings;
}

/// @return a setting, and then those that keep their proportion to it
std::vector<Parameter>
WithFollowers(const Parameter& leader)
{
    std::vector<Parameter> settings{leader};
    for (const Parameter& partner : ListPartners(leader.name))
    {
        if (partner.value != 0)
        {
            settings.push_back(partner);
        }
    }
    return settings;
}

} // namespace

std::vector<Parameter>
FindGoverningSettings(const QueueReport& queue)
{
    const std::vector<Parameter> settings = ListDiscSettings(queue);
    const std::optional<Parameter> device = FindSetting(queue.name + ":deviceLimit");
    if (settings.empty() || !device)
    {
        return device             ? WithFollowers(*device)
               : settings.empty() ? settings
                                  : WithFollowers(settings[0]);
    }
    // Unless the disc is a shaper, the device queue fills first, and the disc holds only what the
    // peak has beyond it.
    const double backlog = ToPackets(settings[0], queue);
    const double room = ToPackets(*device, queue);
    const double inDisc = queue.peak > 0 ? std::min(backlog, queue.peak - room) : backlog;
    const bool isDiscIdle = queue.loss == 0 && queue.deviceWorkload > 0.8 * queue.workload;
    const bool isUsed = room > SHORT_DEVICE_QUEUE && queue.deviceWorkload >= queue.workload / 3;
    return WithFollowers(isUsed && (room >= inDisc || isDiscIdle) ? *device : settings[0]);
}

} // namespace ns3::ipa
