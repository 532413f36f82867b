/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-request.h"

#include "../../io/internal/ipa-json.h"
#include "ipa-job-codec.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <algorithm>
#include <array>
#include <fstream>
#include <nlohmann/json.hpp>
#include <sstream>
#include <utility>

namespace ns3::ipa
{

namespace
{

/// Call a function with the name and the variable of each field of a request.
template <typename Request, typename Visit>
void
ListRequestFields(Request& request, const Visit& visit)
{
    visit("values", request.values);
    visit("choices", request.choices);
    visit("units", request.units);
    visit("flags", request.flags);
    visit("forcesRun", request.forcesRun);
    visit("run", request.run);
    visit("jitter", request.jitter);
    visit("lengthensLinks", request.lengthensLinks);
    visit("findsJitter", request.findsJitter);
    visit("warmUp", request.warmUp);
    visit("stop", request.stop);
    visit("simulation", request.simulation);
    visit("watches", request.watches);
    visit("flows", request.flows);
    visit("series", request.series);
    visit("gradients", request.gradients);
    visit("rateGradients", request.rateGradients);
    visit("exact", request.exact);
    visit("dithers", request.dithers);
    visit("dither", request.dither);
    visit("tunes", request.tunes);
    visit("jobDither", request.jobDither);
    visit("bounds", request.bounds);
    visit("isForUser", request.isForUser);
    visit("progressDescriptor", request.progressDescriptor);
    visit("endsHang", request.endsHang);
    visit("recordingPath", request.recordingPath);
    visit("replyPath", request.replyPath);
}

/// The same for the plain fields of a reply.
template <typename Reply, typename Visit>
void
ListReplyFields(Reply& reply, const Visit& visit)
{
    visit("run", reply.run);
    visit("ranOut", reply.ranOut);
    visit("wasCut", reply.wasCut);
    visit("hasExited", reply.hasExited);
    visit("hasRecording", reply.hasRecording);
    visit("wallSeconds", reply.wallSeconds);
    visit("code", reply.code);
    visit("jitter", reply.jitter);
}

Json
ParameterToJson(const Parameter& parameter)
{
    return Json::array({parameter.name, parameter.value, parameter.unit});
}

Parameter
ParameterFromJson(const Json& json)
{
    return {json.at(0), json.at(1), json.at(2)};
}

/// The lists of a knob.
constexpr std::array KNOB_LISTS{&PortKnob::settings, &PortKnob::fixed, &PortKnob::ceilings};

Json
FactsToJson(const PortFacts& facts)
{
    Json lists = Json::array();
    for (const PortKnob& knob : facts.knobs)
    {
        for (const auto list : KNOB_LISTS)
        {
            Json& json = lists.emplace_back(Json::array());
            std::transform((knob.*list).begin(),
                           (knob.*list).end(),
                           std::back_inserter(json),
                           ParameterToJson);
        }
    }
    return Json::array({lists, facts.rate, facts.description, facts.code});
}

PortFacts
FactsFromJson(const Json& json)
{
    const Json& lists = json.at(0);
    PortFacts facts{std::vector<PortKnob>(lists.size() / KNOB_LISTS.size()),
                    json.at(1),
                    json.at(2),
                    {}};
    json.at(3).get_to(facts.code);
    for (std::size_t i = 0; i < lists.size(); ++i)
    {
        auto& list = facts.knobs.at(i / KNOB_LISTS.size()).*KNOB_LISTS.at(i % KNOB_LISTS.size());
        std::transform(lists[i].begin(),
                       lists[i].end(),
                       std::back_inserter(list),
                       ParameterFromJson);
    }
    return facts;
}

} // namespace

std::string
EncodeRequest(const RunRequest& request)
{
    Json json;
    ListRequestFields(request,
                      [&json](const char* name, const auto& value) { json[name] = value; });
    return DumpJson(json);
}

RunRequest
DecodeRequest(const std::string& text)
{
    RunRequest request;
    const Json json = Json::parse(text);
    ListRequestFields(request,
                      [&json](const char* name, auto& value) { json.at(name).get_to(value); });
    return request;
}

Outcome
PackReply(const RunReply& reply)
{
    Json json = {{"lookUps", Json::object()}};
    ListReplyFields(reply, [&json](const char* name, const auto& value) { json[name] = value; });
    json["ports"] = Json::object();
    for (const auto& [port, facts] : reply.ports)
    {
        json["ports"][port] = FactsToJson(facts);
    }
    for (const auto& [name, parameter] : reply.lookUps)
    {
        json["lookUps"][name] = ParameterToJson(parameter);
    }
    Outcome outcome = reply.outcome;
    outcome.details = DumpJson(json);
    return outcome;
}

RunReply
UnpackReply(Outcome outcome)
{
    RunReply reply;
    const std::string details = std::exchange(outcome.details, "");
    reply.outcome = std::move(outcome);
    if (details.empty()) // it has failed
    {
        return reply;
    }
    const Json json = Json::parse(details);
    ListReplyFields(reply, [&json](const char* name, auto& value) { json.at(name).get_to(value); });
    for (const auto& entry : json.at("ports").items())
    {
        reply.ports[entry.key()] = FactsFromJson(entry.value());
    }
    for (const auto& entry : json.at("lookUps").items())
    {
        reply.lookUps[entry.key()] = ParameterFromJson(entry.value());
    }
    return reply;
}

void
WriteReply(const RunReply& reply, const std::string& path)
{
    WriteFile(path, EncodeOutcome(PackReply(reply)));
}

std::optional<RunReply>
ReadReply(const std::string& path)
{
    std::ostringstream text;
    text << std::ifstream(path).rdbuf();
    std::optional<Outcome> outcome = FindOutcome(text.str());
    return outcome ? std::optional(UnpackReply(std::move(*outcome))) : std::nullopt;
}

} // namespace ns3::ipa
