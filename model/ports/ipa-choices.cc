/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-choices.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-units.h"
#include "../report/internal/ipa-parameter-name.h"
#include "internal/ipa-devices.h"
#include "internal/ipa-parameter-access.h"
#include "internal/ipa-port-facts.h"
#include "internal/ipa-swaps.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

bool
IsForBottlenecks(const std::string& name)
{
    return name == "disc" || name == "limit" || name == "deviceLimit";
}

/// @return the number before "bdp", if the text ends so
std::optional<double>
ToProducts(const std::string& text)
{
    if (text.size() < 3 || ToLower(text.substr(text.size() - 3)) != "bdp")
    {
        return std::nullopt;
    }
    const std::optional<double> products = ToNumber(Trim(text.substr(0, text.size() - 3)));
    Require(products > 0, Quote(text), " needs a positive number before 'bdp', as in 0.5bdp");
    return products;
}

/// @return whether a choice gives a size of a port by what that port sends in some time
bool
IsSizeByTime(const std::string& name, const std::string& text)
{
    const ParameterName parts = ParameterName::Parse(name);
    if (name == "tcp" || parts.text == "disc")
    {
        return false;
    }
    const bool isSize =
        IsForBottlenecks(name) ||
        (parts.IsOfPort() && parts.kind != ParameterKind::ATTRIBUTE && !ShapesPlainRun(name));
    if (ToProducts(text))
    {
        Require(isSize || parts.IsOfPort(), "only a setting of a port can be given in bdp");
        return true;
    }
    const std::size_t at = text.find('@');
    return ParseAmount(text.substr(0, at)).unit == unit::SECONDS && isSize &&
           at == std::string::npos;
}

/// @return a size by time, as that time and the mean size of the port's packets
std::string
ResolveSize(const std::string& text, const QueueReport& port, const Report& plain)
{
    const double sent = port.arrivals - port.loss;
    Require(sent > 0 && port.sentBytes > 0,
            "the port sends nothing, so the size of its packets is not known");
    double sum = 0;
    double flows = 0;
    for (const FlowReport& flow : plain.flows)
    {
        if (flow.roundTrip > 0 && std::count(flow.queues.begin(), flow.queues.end(), port.name) > 0)
        {
            sum += flow.roundTrip;
            ++flows;
        }
    }
    const std::optional<double> products = ToProducts(text);
    Require(!products || flows > 0, "no flow with a known round trip passes the port");
    const double seconds = products ? *products * sum / flows : ParseAmount(text).value;
    return TypeAmount(seconds, unit::SECONDS) + "@" +
           TypeAmount(port.sentBytes / sent, unit::BYTES);
}

/// @return a typed amount, in the unit that the parameter has
double
ReadChoice(const std::string& name, const std::string& text, const Swaps& swaps)
{
    const std::size_t at = text.find('@');
    Require(!ToProducts(text), "a size in bdp needs a port, and a plain run for ResolveChoices()");
    const Amount amount = ParseAmount(text.substr(0, at));
    const ParameterName parts = ParameterName::Parse(name);
    if (parts.kind == ParameterKind::LIMIT && UnitOf(amount.unit).isSize)
    {
        swaps.AdoptUnit(
            FindDevice(parts.owner),
            {amount.unit == unit::BYTES ? BYTES : PACKETS, static_cast<uint32_t>(amount.value)});
    }
    const Parameter parameter = GetParameter(name);
    if (amount.unit == unit::SECONDS && parts.IsOfPort() &&
        (parameter.unit == unit::BYTES ||
         (parameter.unit == unit::PACKETS && at != std::string::npos)))
    {
        const double rate = ReadPortRate(FindDevice(parts.owner));
        Require(rate > 0, "the port has no fixed rate, so give the size in ", parameter.unit);
        const Amount packet = parameter.unit == unit::PACKETS ? ParseAmount(text.substr(at + 1))
                                                              : Amount{1, unit::BYTES};
        Require(packet.unit == unit::BYTES && packet.value > 0,
                "give the size of a packet in bytes, as in 20ms@1500B");
        return std::max(1.0, std::round(amount.value * rate / 8 / packet.value));
    }
    if (parts.kind == ParameterKind::DEVICE_LIMIT && parameter.unit == unit::BYTES &&
        amount.unit == unit::PACKETS && amount.value == 1)
    {
        return FindDevice(parts.owner)->GetMtu() + FRAME_HEADERS;
    }
    Require(amount.unit.empty() || amount.unit == parameter.unit,
            Concat("it is ", TypeAmount(parameter.value, parameter.unit)),
            ", so it takes no value in ",
            amount.unit);
    return amount.value;
}

/// Let the limit of a disc with classes bound those of its thresholds that are not given.
void
HoldThresholdsDown(ParameterValues& values)
{
    ParameterValues lowered;
    std::set<std::string> given;
    for (const auto& [name, value] : values)
    {
        const std::string own = *given.insert(GetParameter(name).name).first;
        const bool isLimit = ParameterName::Parse(name).kind == ParameterKind::LIMIT;
        for (const Parameter& lower : isLimit ? ListPartners(own) : std::vector<Parameter>())
        {
            if (lower.value > value)
            {
                lowered[lower.name] = value;
            }
        }
    }
    std::copy_if(lowered.begin(),
                 lowered.end(),
                 std::inserter(values, values.end()),
                 [&given](const auto& entry) { return given.count(entry.first) == 0; });
}

} // namespace

ChoiceCheck
SetChoices(const Choices& choices)
{
    Swaps swaps;
    Choices amounts;
    for (const auto& choice : choices)
    {
        const ParameterName name = ParameterName::Parse(choice.first);
        Blame(choice.first, [&] {
            Require(!IsForBottlenecks(choice.first),
                    "it needs a port, or a plain run for ResolveChoices()");
            if (choice.first == "tcp")
            {
                swaps.ChooseTcp(choice.second);
            }
            else if (name.IsOfPort() && name.text == "disc")
            {
                swaps.ChooseDisc(FindDevice(name.owner), choice.second);
            }
            else
            {
                amounts.insert(choice);
            }
        });
    }
    swaps.EnableEcn();
    ParameterValues all;
    for (const bool isOfLinks : {true, false}) // a size by time depends on the rate
    {
        ParameterValues values;
        for (const auto& choice : amounts)
        {
            if (ShapesPlainRun(choice.first) == isOfLinks)
            {
                values[choice.first] = Blame(choice.first, [&] {
                    return ReadChoice(choice.first, choice.second, swaps);
                });
            }
        }
        HoldThresholdsDown(values);
        SetParameters(values);
        all.merge(values);
    }
    return [swaps, all](const Report& report) {
        std::vector<Warning> warnings = swaps.Check(report);
        AddSettingWarnings(all, swaps.GetDiscs(), report, warnings);
        return warnings;
    };
}

Choices
ResolveChoices(const Choices& choices, const Report& plain)
{
    Choices resolved;
    for (const auto& [text, value] : choices)
    {
        ParameterName name = ParameterName::Parse(text);
        for (const QueueReport& queue : plain.queues)
        {
            name.owner = name.IsOfPort() && name.owner == queue.label ? queue.name : name.owner;
        }
        if (!IsForBottlenecks(text))
        {
            Require(resolved.emplace(name.ToString(), value).second,
                    Quote(name.ToString()),
                    " is set twice");
        }
    }
    const std::vector<std::string> bottlenecks = FindBottlenecks(plain);
    for (const auto& [kind, value] : choices)
    {
        Require(!IsForBottlenecks(kind) || !bottlenecks.empty(),
                Concat(kind,
                       ": no port of the script has a backlog to speak of; name one, as in 0/1:",
                       kind));
        for (std::size_t i = 0; IsForBottlenecks(kind) && i < bottlenecks.size(); ++i)
        {
            resolved.emplace(bottlenecks[i] + ":" + kind, value); // a port's own choice wins
        }
    }
    for (auto& choice : resolved)
    {
        Blame(choice.first, [&] {
            if (IsSizeByTime(choice.first, choice.second))
            {
                choice.second =
                    ResolveSize(choice.second,
                                plain.GetQueue(ParameterName::Parse(choice.first).owner),
                                plain);
            }
        });
    }
    return resolved;
}

bool
NeedsPlainRun(const Choices& choices)
{
    bool needs = false;
    for (const auto& choice : choices)
    {
        const bool isByTime =
            Blame(choice.first, [&choice] { return IsSizeByTime(choice.first, choice.second); });
        needs = needs || isByTime || IsForBottlenecks(choice.first);
    }
    return needs;
}

bool
ShapesPlainRun(const std::string& name)
{
    const ParameterKind kind = ParameterName::Parse(name).kind;
    return name.rfind('-', 0) == 0 || kind == ParameterKind::RATE || kind == ParameterKind::DELAY ||
           (kind == ParameterKind::CONFIG_PATH && name.find("Queue") == std::string::npos);
}

} // namespace ns3::ipa
