/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-units.h"
#include "../../ports/internal/ipa-devices.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-dither-clock.h"

#include "ns3/channel.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-input-pause-queue-disc.h"
#include "ns3/ipa-pause-queue-disc.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ns3::ipa
{

namespace
{

/// @return the one name by which the orders know a parameter
std::string
GetOrderName(const std::string& text)
{
    ParameterName name = ParameterName::Parse(text);
    if (name.kind == ParameterKind::CONFIG_PATH)
    {
        const std::string portName = AccessParameter(text).portName;
        const std::string attribute = text.substr(text.rfind('/') + 1);
        Require(!portName.empty() || !FindOrderedPair(attribute),
                Concat("cannot dither '", text, "': to keep thresholds in order, dither needs "),
                Concat("them port by port, as in 1/2:", attribute));
        name = portName.empty() ? name : ParameterName::Parse(portName);
    }
    if (name.kind == ParameterKind::ATTRIBUTE && name.text == "MaxSize")
    {
        return AccessParameter(name.owner + ":limit").name;
    }
    const bool isClaim = name.kind == ParameterKind::ATTRIBUTE && name.text == "Reserve" &&
                         DynamicCast<SharedBufferQueueDisc>(FindRootDisc(FindDevice(name.owner)));
    return isClaim ? name.owner + ":reserve" : name.ToString();
}

/// Add the orders that keep a pause disc lossless, which only its own code can work out.
void
AddLosslessOrders(const Ptr<NetDevice>& device, const std::string& name, std::vector<Order>& orders)
{
    const auto add = [&orders](const ParameterValues& weights, double bound) {
        orders.push_back(
            {{"", weights, bound}, "the port keeps the headroom that makes it lossless"});
    };
    const std::string port = DeviceProbe::GetName(device) + ":";
    const auto output = DynamicCast<PauseQueueDisc>(FindRootDisc(device));
    const auto input = DynamicCast<InputPauseQueueDisc>(FindRootDisc(device));
    if (output)
    {
        add({{port + "HighThreshold", 1}}, output->GetHighestThreshold());
    }
    const bool isLimit = output && name == port + "limit";
    if (isLimit || ((output || input) && name == port + "Headroom"))
    {
        const Parameter room = AccessParameter(name);
        Require(room.value != PauseQueueDisc::COMPUTED,
                Concat("cannot dither '", name, "': the disc computes it; give it a value"));
        // What a headroom in packets must hold is not known here, so it may only grow.
        const double below = isLimit ? output->GetHighThreshold().GetValue() : 0;
        const double needed = room.unit == unit::BYTES
                                  ? static_cast<double>(output ? output->GetRequiredHeadroom()
                                                               : input->GetRequiredHeadroom())
                                  : room.value - below;
        add({{name, -1}}, -needed);
        if (isLimit)
        {
            orders.back().weights[port + "HighThreshold"] = 1;
        }
    }
}

/// @return the orders between the parameters that move, of which one may be part
std::vector<Order>
ListNetworkOrders(const std::string& text, const std::set<std::string>& moving)
{
    const ParameterName name = ParameterName::Parse(text);
    if (name.kind == ParameterKind::CONFIG_PATH)
    {
        return {};
    }
    std::vector<Order> orders;
    ParameterValues values{{text, AccessParameter(text).value}};
    const Ptr<NetDevice> own = name.IsOfPort() ? FindDevice(name.owner) : nullptr;
    const Ptr<Node> node = own ? own->GetNode() : FindNode(name.owner);
    const Ptr<SharedBuffer> buffer = node->GetObject<SharedBuffer>();
    const std::string size = Concat(node->GetId(), "/pool:size");
    for (uint32_t i = 0; buffer && i < buffer->GetNPorts(); ++i)
    {
        const Ptr<NetDevice> device = buffer->GetDevice(i);
        const std::string port =
            device ? DeviceProbe::GetName(device) : Concat(node->GetId(), "/#", i);
        values[size] = buffer->GetSize().GetValue();
        values[port + ":reserve"] = static_cast<double>(buffer->GetRule(i).reserve);
        if (buffer->GetRule(i).cap != SharingRule::NO_CAP)
        {
            values[port + ":cap"] = static_cast<double>(buffer->GetRule(i).cap);
        }
        if (device && DynamicCast<PauseQueueDisc>(FindRootDisc(device)))
        {
            orders.push_back({{"", {{port + ":HighThreshold", 1}, {size, -1}}},
                              "the backlog can reach a pause"});
        }
    }
    if (own)
    {
        AddLosslessOrders(own, text, orders);
    }
    for (const Parameter& partner : ListPartners(text))
    {
        values[partner.name] = partner.value;
    }
    const std::vector<Order> general = ListOrders(values, moving);
    orders.insert(orders.end(), general.begin(), general.end());
    return orders;
}

/// @return whether a node at either end of the device's link has a lossless disc
bool
ServesLosslessNode(const Ptr<NetDevice>& device)
{
    const Ptr<Channel> channel = device->GetChannel();
    for (std::size_t end = 0; channel && end < channel->GetNDevices(); ++end)
    {
        const Ptr<Node> node = channel->GetDevice(end)->GetNode();
        for (uint32_t i = 0; i < node->GetNDevices(); ++i)
        {
            if (DynamicCast<LosslessQueueDisc>(FindRootDisc(node->GetDevice(i))) &&
                HasAttribute(*device, "LosslessPriorities"))
            {
                return true;
            }
        }
    }
    return false;
}

/// Pull in one end of a setting's range, so that one of its parts moves by no more than a step.
void
Narrow(DitheredSetting& setting,
       const DitherFactor& part,
       bool isHigh,
       double step,
       std::string why)
{
    double DitherFactor::*const end = isHigh ? &DitherFactor::high : &DitherFactor::low;
    const double move = std::abs(part.*end - part.parameter.value);
    if (move <= step)
    {
        return;
    }
    const double share = std::max(step, 0.0) / move;
    for (DitherFactor& each : setting.parts)
    {
        const double offset = (each.*end - each.parameter.value) * share;
        each.*end = each.parameter.value +
                    (UnitOf(each.parameter.unit).isWhole ? std::trunc(offset) : offset);
    }
    setting.limitation = std::move(why);
}

/// Where a parameter is among the settings.
struct Place
{
    DitheredSetting* setting; //!< The setting
    const DitherFactor* part; //!< Its part
    bool isFixed;             //!< Whether its range has to stay
};

/// Shares out the room that an order leaves among the settings that would use it up.
void
Enforce(const Order& order, const std::map<std::string, Place>& places)
{
    /// A part of a setting that moves towards breaking the order.
    struct Mover : Place
    {
        bool isSmall; //!< Whether it is on the small side
        double step;  //!< How far it would go
    };

    std::vector<Mover> movers;
    double room = order.bound;
    double steps = 0;
    for (const auto& [name, weight] : order.weights)
    {
        const auto found = places.find(name);
        double value = AccessParameter(name).value;
        if (found != places.end())
        {
            const Place& place = found->second;
            const double end = weight > 0 ? place.part->high : place.part->low;
            value = place.isFixed ? end : place.part->parameter.value;
            movers.push_back({place, weight > 0, std::abs(end - value)});
            steps += movers.back().step;
        }
        room -= weight * value;
    }
    if (movers.size() == 2 && movers[0].setting == movers[1].setting && order.bound == 0)
    {
        return; // in proportion, they keep their order
    }
    for (const Mover& mover : movers)
    {
        if (steps > room && mover.step > 0)
        {
            Narrow(*mover.setting,
                   *mover.part,
                   mover.isSmall,
                   mover.step * room / steps,
                   "so that " + order.purpose);
        }
    }
}

/// Give up an end of the range that a parameter cannot take.
void
KeepValid(DitheredSetting& setting, const DitherFactor& part)
{
    for (const bool isHigh : {false, true})
    {
        try
        {
            AccessParameter(part.parameter.name).check(isHigh ? part.high : part.low);
        }
        catch (const Error& error)
        {
            Narrow(setting, part, isHigh, 0, Concat("since ", error.what()));
        }
        const ParameterName name = ParameterName::Parse(part.parameter.name);
        if (name.kind == ParameterKind::ATTRIBUTE && !isHigh && part.low == 0)
        {
            Narrow(setting, part, isHigh, 0, "since a value of 0 may switch it off");
        }
        if (name.kind == ParameterKind::RATE && ServesLosslessNode(FindDevice(name.owner)))
        {
            Narrow(setting,
                   part,
                   isHigh,
                   0,
                   "since the headroom for pause holds for this rate only");
        }
    }
}

} // namespace

DitheredSetting
SpreadSetting(const std::vector<Parameter>& parameters, double amplitude)
{
    const auto round = [](const Parameter& parameter, double value) {
        return UnitOf(parameter.unit).isWhole ? std::round(value) : value;
    };
    const Parameter& leader = parameters.front();
    const double step = std::max(round(leader, amplitude * std::abs(leader.value)),
                                 UnitOf(leader.unit).isWhole ? 1.0 : 0.0);
    DitheredSetting setting{{{leader, leader.value - step, leader.value + step}}};
    for (std::size_t i = 1; i < parameters.size(); ++i)
    {
        const Parameter& other = parameters[i];
        const double own = round(other, step * other.value / leader.value);
        setting.parts.push_back({other, other.value - own, other.value + own});
    }
    return setting;
}

void
NarrowRanges(std::vector<DitheredSetting>& settings, std::size_t first)
{
    std::map<std::string, Place> places;
    std::set<std::string> moving;
    for (std::size_t i = 0; i < settings.size(); ++i)
    {
        for (const DitherFactor& part : settings[i].parts)
        {
            const std::string name = GetOrderName(part.parameter.name);
            const bool isNew = places.emplace(name, Place{&settings[i], &part, i < first}).second;
            Require(isNew || first > 0, name, " is dithered twice");
            moving.insert(name);
        }
    }
    for (std::size_t i = first; i < settings.size(); ++i)
    {
        for (const DitherFactor& part : settings[i].parts)
        {
            KeepValid(settings[i], part);
            for (const Order& order : ListNetworkOrders(GetOrderName(part.parameter.name), moving))
            {
                Enforce(order, places);
            }
        }
    }
}

} // namespace ns3::ipa
