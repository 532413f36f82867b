/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-ranges.h"

#include "../../common/internal/ipa-units.h"
#include "../../optimize/internal/ipa-binding.h"
#include "../../ports/internal/ipa-attribute-rules.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "../../ports/internal/ipa-port-parts.h"
#include "../../report/internal/ipa-parameter-name.h"

#include "ns3/channel.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-input-pause-queue-disc.h"
#include "ns3/ipa-pause-queue-disc.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/ipa-threshold-queue-disc.h"

#include <algorithm>
#include <cmath>
#include <map>

namespace ns3::ipa
{

namespace
{

/// The sum of some parameters may not exceed the sum of some others, plus a constant.
struct Order
{
    std::vector<std::string> small; //!< The first
    std::vector<std::string> large; //!< The others
    double margin;                  //!< The constant
    std::string purpose;            //!< What it is for, to follow "so that"
};

constexpr const char* IN_ORDER = "the thresholds stay in order";
constexpr const char* LOSSLESS = "the port keeps the headroom that makes it lossless";

/// @return the one name by which the orders know a parameter
std::string
GetOrderName(const std::string& text)
{
    ParameterName name = ParameterName::Parse(text);
    if (name.kind == ParameterKind::CONFIG_PATH)
    {
        const std::string portName = AccessParameter(text).portName;
        const std::string attribute = text.substr(text.rfind('/') + 1);
        for (const auto& [lower, upper] : ORDERED_ATTRIBUTES)
        {
            Require(
                !portName.empty() || (attribute != lower && attribute != upper),
                Concat("cannot dither '", text, "': to keep thresholds in order, dither needs "),
                Concat("them port by port, as in 1/2:", attribute));
        }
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

void
AddPoolOrders(const Ptr<Node>& node, std::vector<Order>& orders)
{
    const Ptr<SharedBuffer> buffer = node->GetObject<SharedBuffer>();
    if (!buffer)
    {
        return;
    }
    const std::string size = Concat(node->GetId(), "/pool:size");
    Order reserves{{}, {size}, 0, "the reserves fit the shared buffer"};
    for (uint32_t i = 0; i < buffer->GetNPorts(); ++i)
    {
        const Ptr<NetDevice> device = buffer->GetDevice(i);
        if (!device)
        {
            reserves.margin -= static_cast<double>(buffer->GetRule(i).reserve);
            continue;
        }
        const std::string port = DeviceProbe::GetName(device);
        reserves.small.push_back(port + ":reserve");
        if (buffer->GetRule(i).cap != SharingRule::NO_CAP)
        {
            orders.push_back(
                {{port + ":reserve"}, {port + ":cap"}, 0, "no reserve exceeds its cap"});
        }
        if (DynamicCast<PauseQueueDisc>(FindRootDisc(device)))
        {
            orders.push_back(
                {{port + ":HighThreshold"}, {size}, 0, "the backlog can reach a pause"});
        }
    }
    orders.push_back(reserves);
}

void
AddLosslessOrders(const Ptr<NetDevice>& device, const std::string& name, std::vector<Order>& orders)
{
    const std::string port = DeviceProbe::GetName(device) + ":";
    const auto output = DynamicCast<PauseQueueDisc>(FindRootDisc(device));
    const auto input = DynamicCast<InputPauseQueueDisc>(FindRootDisc(device));
    if (!output && !input)
    {
        return;
    }
    if (output)
    {
        const auto highest = static_cast<double>(output->GetHighestThreshold());
        orders.push_back({{port + "HighThreshold"}, {}, highest, LOSSLESS});
    }
    const bool isLimit = output && name == port + "limit";
    if (isLimit || name == port + "Headroom")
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
        orders.push_back({{}, {name}, -needed, LOSSLESS});
        if (isLimit)
        {
            orders.back().small.push_back(port + "HighThreshold");
        }
    }
}

/// @return the orders that a parameter may be part of
std::vector<Order>
ListOrders(const std::string& text)
{
    std::vector<Order> orders;
    const ParameterName name = ParameterName::Parse(text);
    if (name.kind == ParameterKind::POOL_SIZE)
    {
        AddPoolOrders(FindNode(name.owner), orders);
    }
    if (!name.IsOfPort())
    {
        return orders;
    }
    const Ptr<NetDevice> device = FindDevice(name.owner);
    const std::string port = name.owner + ":";
    AddPoolOrders(device->GetNode(), orders);
    AddLosslessOrders(device, text, orders);
    for (const auto& [lower, upper] : ORDERED_ATTRIBUTES)
    {
        // An upper threshold of zero is not in use.
        if ((name.text == lower || name.text == upper) && AccessParameter(port + upper).value > 0)
        {
            orders.push_back({{port + lower}, {port + upper}, 0, IN_ORDER});
        }
    }
    const auto classes = DynamicCast<ThresholdQueueDisc>(FindRootDisc(device));
    for (std::size_t k = 1; classes && k < classes->GetThresholds().size(); ++k)
    {
        orders.push_back(
            {{Concat(port, "threshold", k - 1)}, {Concat(port, "threshold", k)}, 0, IN_ORDER});
    }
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
    double room = order.margin;
    for (const bool isSmall : {true, false})
    {
        for (const std::string& name : isSmall ? order.small : order.large)
        {
            const auto found = places.find(name);
            double value = AccessParameter(name).value;
            if (found != places.end())
            {
                const Place& place = found->second;
                const double end = isSmall ? place.part->high : place.part->low;
                value = place.isFixed ? end : place.part->parameter.value;
                movers.push_back({place, isSmall, std::abs(end - value)});
            }
            room += isSmall ? -value : value;
        }
    }
    if (movers.size() == 2 && movers[0].setting == movers[1].setting && order.margin == 0)
    {
        return; // in proportion, they keep their order
    }
    double steps = 0;
    for (const Mover& mover : movers)
    {
        steps += mover.step;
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
    for (std::size_t i = 0; i < settings.size(); ++i)
    {
        for (const DitherFactor& part : settings[i].parts)
        {
            const std::string name = GetOrderName(part.parameter.name);
            const bool isNew = places.emplace(name, Place{&settings[i], &part, i < first}).second;
            Require(isNew || first > 0, name, " is dithered twice");
        }
    }
    for (std::size_t i = first; i < settings.size(); ++i)
    {
        for (const DitherFactor& part : settings[i].parts)
        {
            KeepValid(settings[i], part);
            for (const Order& order : ListOrders(GetOrderName(part.parameter.name)))
            {
                Enforce(order, places);
            }
        }
    }
}

} // namespace ns3::ipa
