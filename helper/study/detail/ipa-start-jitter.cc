/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-start-jitter.h"

#include "../../../model/monitor/internal/ipa-devices.h"

#include "ns3/channel.h"
#include "ns3/data-rate.h"
#include "ns3/node-list.h"
#include "ns3/node.h"

#include <algorithm>
#include <cmath>
#include <random>
#include <typeinfo>

namespace ns3::ipa
{

namespace
{

/// What an application does. A connection fails if its receiver starts after its sender.
enum class Role
{
    SENDER,
    RECEIVER,
    UNKNOWN
};

/// A script's own class seldom has a TypeId, so its C++ name is all that tells.
Role
FindRole(const Application& application)
{
    TypeId::AttributeInformation unused;
    const TypeId type = application.GetInstanceTypeId();
    if (type.LookupAttributeByName("Remote", &unused) ||
        type.LookupAttributeByName("RemoteAddress", &unused))
    {
        return Role::SENDER;
    }
    const std::string name = typeid(application).name();
    const auto hasAny = [&name](std::initializer_list<const char*> words) {
        return std::any_of(words.begin(), words.end(), [&name](const char* word) {
            return name.find(word) != std::string::npos;
        });
    };
    if (hasAny({"Sink", "Server", "Receiver", "Listener"}))
    {
        return Role::RECEIVER;
    }
    return hasAny({"Source", "Client", "Sender"}) ? Role::SENDER : Role::UNKNOWN;
}

/// Where the known senders are too few for the receivers, the other applications are the rest.
std::vector<Role>
FindRoles(const std::vector<Ptr<Application>>& applications)
{
    std::vector<Role> roles;
    roles.reserve(applications.size());
    for (const Ptr<Application>& application : applications)
    {
        roles.push_back(FindRole(*application));
    }
    if (std::count(roles.begin(), roles.end(), Role::RECEIVER) >
        std::count(roles.begin(), roles.end(), Role::SENDER))
    {
        std::replace(roles.begin(), roles.end(), Role::UNKNOWN, Role::SENDER);
    }
    return roles;
}

} // namespace

std::vector<Ptr<Application>>
ListApplications()
{
    std::vector<Ptr<Application>> applications;
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        for (uint32_t i = 0; i < (*node)->GetNApplications(); ++i)
        {
            applications.push_back((*node)->GetApplication(i));
        }
    }
    return applications;
}

double
ChooseJitter()
{
    constexpr double wireless = 1e-3; // about a frame with its back-off
    const std::vector<Role> roles = FindRoles(ListApplications());
    if (std::count(roles.begin(), roles.end(), Role::SENDER) == 0)
    {
        return 0;
    }
    double longest = 0;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const Ptr<Channel> channel = device->GetChannel();
        TimeValue delay;
        DataRateValue rate;
        if (channel && channel->GetAttributeFailSafe("Delay", delay) &&
            (device->GetAttributeFailSafe("DataRate", rate) ||
             channel->GetAttributeFailSafe("DataRate", rate)) &&
            rate.Get().GetBitRate() > 0)
        {
            const Time sending = rate.Get().CalculateBytesTxTime(device->GetMtu());
            longest = std::max(longest, (delay.Get() + sending).GetSeconds());
        }
    }
    return longest > 0 ? longest : wireless;
}

void
JitterStarts(Time longest, uint64_t run, const std::set<Time>& events)
{
    std::mt19937_64 random(run); // one of ns-3's would shift the streams of the program's own
    const std::vector<Ptr<Application>> applications = ListApplications();
    const std::vector<Role> roles = FindRoles(applications);
    const bool mayAdvance = std::count(roles.begin(), roles.end(), Role::UNKNOWN) == 0;
    for (std::size_t i = 0; i < applications.size(); ++i)
    {
        TimeValue start;
        TimeValue stop;
        applications[i]->GetAttribute("StartTime", start);
        applications[i]->GetAttribute("StopTime", stop);
        const Time own = start.Get();
        const auto next = events.upper_bound(own);
        const Time previous = next == events.begin() ? Time(0) : *std::prev(next);
        const Time before = mayAdvance ? std::min(longest, own - previous) : Time(0);
        Time after = next == events.end() ? longest : std::min(longest, *next - own - TimeStep(1));
        after = stop.Get() > own ? std::min(after, stop.Get() - own - TimeStep(1)) : after;

        const double share = std::ldexp(static_cast<double>(random()), -64);
        const double steps =
            share * static_cast<double>((after >= before ? after : Time(0) - before).GetTimeStep());
        applications[i]->SetStartTime(
            roles[i] == Role::SENDER ? own + Time(static_cast<int64_t>(steps)) : own - before);
    }
}

} // namespace ns3::ipa
