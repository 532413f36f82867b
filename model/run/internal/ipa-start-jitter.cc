/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../ports/internal/ipa-devices.h"
#include "ipa-watched-run.h"

#include "ns3/channel-list.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/packet-sink.h"
#include "ns3/udp-echo-server.h"
#include "ns3/udp-server.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <random>
#include <typeindex>

namespace ns3::ipa
{

namespace
{

/// How an application's start may move. A connection fails if its receiver starts after its sender.
enum class Freedom
{
    ANY,     //!< A sender
    LATER,   //!< A sender, whose receiver may be one that stays
    EARLIER, //!< One of ns-3's receivers, which is to be there in time
    NONE     //!< An application that may be either
};

bool
IsReceiver(const Ptr<Application>& application)
{
    return DynamicCast<PacketSink>(application) || DynamicCast<UdpServer>(application) ||
           DynamicCast<UdpEchoServer>(application);
}

bool
IsSender(const Ptr<Application>& application)
{
    return HasAttribute(*application, "Remote") || HasAttribute(*application, "RemoteAddress");
}

Time
GetTime(const Application& application, const char* attribute)
{
    TimeValue time;
    application.GetAttributeFailSafe(attribute, time); // LTE's applications have none
    return time.Get();
}

/// The applications of one C++ class that is not among ns-3's receivers.
struct Kind
{
    bool isSender{false};  //!< Whether they are known to send
    std::set<Time> starts; //!< When they start
};

/**
 * Nothing tells whether a script's own class sends or receives. But it is safe to shift where its
 * partners are ns-3's receivers, or start at another time.
 */
std::vector<Freedom>
FindFreedoms(const std::vector<Ptr<Application>>& applications, Time longest)
{
    const auto getClass = [](const Application& application) -> std::type_index {
        return typeid(application);
    };
    std::map<std::type_index, Kind> kinds;
    for (const Ptr<Application>& application : applications)
    {
        if (!IsReceiver(application))
        {
            Kind& kind = kinds[getClass(*application)];
            kind.isSender = IsSender(application);
            kind.starts.insert(GetTime(*application, "StartTime"));
        }
    }
    const bool isAtBothEnds =
        kinds.size() == 1 && std::none_of(applications.begin(), applications.end(), IsReceiver);

    std::vector<Freedom> freedoms(applications.size(), Freedom::EARLIER);
    for (std::size_t i = 0; i < applications.size(); ++i)
    {
        const auto own = kinds.find(getClass(*applications[i]));
        if (own == kinds.end())
        {
            continue;
        }
        const bool isSender = own->second.isSender;
        const Time start = GetTime(*applications[i], "StartTime");
        const auto mayBePassed = [&](const auto& other) {
            const auto nearest = other.second.starts.lower_bound(start - 2 * longest);
            return other.first != own->first && !(isSender && other.second.isSender) &&
                   nearest != other.second.starts.end() && *nearest <= start + 2 * longest;
        };
        const bool isBound = isAtBothEnds || std::any_of(kinds.begin(), kinds.end(), mayBePassed);
        freedoms[i] = !isBound ? Freedom::ANY : isSender ? Freedom::LATER : Freedom::NONE;
    }
    return freedoms;
}

} // namespace

void
VaryLinks(uint64_t run)
{
    constexpr double most = 0.01;
    std::mt19937_64 random(run); // one of ns-3's would shift the streams of the program's own
    for (auto channel = ChannelList::Begin(); channel != ChannelList::End(); ++channel)
    {
        const double share = std::ldexp(static_cast<double>(random()), -63) - 1;
        if (const double crossing = FindCrossingTime(**channel); crossing > 0)
        {
            TimeValue delay;
            (*channel)->GetAttribute("Delay", delay);
            const Time varied = delay.Get() + Seconds(most * share * crossing);
            (*channel)->SetAttributeFailSafe("Delay", TimeValue(Abs(varied)));
        }
    }
}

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
    double longest = 0;
    for (auto channel = ChannelList::Begin(); channel != ChannelList::End(); ++channel)
    {
        longest = std::max(longest, FindCrossingTime(**channel));
    }
    longest = longest > 0 ? longest : wireless;
    const std::vector<Freedom> freedoms = FindFreedoms(ListApplications(), Seconds(longest));
    const auto moves = [](Freedom f) { return f == Freedom::ANY || f == Freedom::LATER; };
    return std::any_of(freedoms.begin(), freedoms.end(), moves) ? longest : 0;
}

void
JitterStarts(Time longest, uint64_t run, const std::set<Time>& events)
{
    std::mt19937_64 random(run); // one of ns-3's would shift the streams of the program's own
    const std::vector<Ptr<Application>> applications = ListApplications();
    const std::vector<Freedom> freedoms = FindFreedoms(applications, longest);
    for (std::size_t i = 0; i < applications.size(); ++i)
    {
        const Time start = GetTime(*applications[i], "StartTime");
        const Time stop = GetTime(*applications[i], "StopTime");
        const auto next = events.upper_bound(start);
        const Time previous = next == events.begin() ? Time(0) : *std::prev(next);
        const Time before = std::min(longest, start - previous);
        Time after =
            next == events.end() ? longest : std::min(longest, *next - start - TimeStep(1));
        after = stop > start ? std::min(after, stop - start - TimeStep(1)) : after;

        const Time reach =
            after >= before || freedoms[i] == Freedom::LATER ? after : Time(0) - before;
        const double share = std::ldexp(static_cast<double>(random()), -64);
        const Time shift(static_cast<int64_t>(share * static_cast<double>(reach.GetTimeStep())));
        if (freedoms[i] != Freedom::NONE)
        {
            applications[i]->SetStartTime(freedoms[i] == Freedom::EARLIER ? start - before
                                                                          : start + shift);
        }
    }
}

} // namespace ns3::ipa
