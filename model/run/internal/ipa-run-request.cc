/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-request.h"

#include "../../io/internal/ipa-json.h"
#include "ipa-job-codec.h"
#include "ipa-process-pool.h"

#include "ns3/ipa-output-file.h"

#include <nlohmann/json.hpp>
#include <utility>

namespace ns3::ipa
{

/// @cond
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(Parameter, name, value, unit)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PortKnob, settings, fixed, ceilings)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(PortFacts, knobs, rate, description, code)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(RunReply,
                                   run,
                                   ranOut,
                                   wasCut,
                                   hasExited,
                                   hasRecording,
                                   wallSeconds,
                                   code,
                                   jitter,
                                   lookUps,
                                   ports)
NLOHMANN_DEFINE_TYPE_NON_INTRUSIVE(RunRequest,
                                   values,
                                   choices,
                                   units,
                                   flags,
                                   forcesRun,
                                   run,
                                   jitter,
                                   lengthensLinks,
                                   findsJitter,
                                   warmUp,
                                   stop,
                                   simulation,
                                   watches,
                                   flows,
                                   series,
                                   gradients,
                                   rateGradients,
                                   exact,
                                   dithers,
                                   dither,
                                   tunes,
                                   jobDither,
                                   bounds,
                                   isForUser,
                                   progressDescriptor,
                                   endsHang,
                                   recordingPath,
                                   replyPath)

/// @endcond

std::string
EncodeRequest(const RunRequest& request)
{
    return DumpJson(nlohmann::json(request));
}

RunRequest
DecodeRequest(const std::string& text)
{
    return nlohmann::json::parse(text).get<RunRequest>();
}

Outcome
PackReply(const RunReply& reply)
{
    Outcome outcome = reply.outcome;
    outcome.details = DumpJson(nlohmann::json(reply));
    return outcome;
}

RunReply
UnpackReply(Outcome outcome)
{
    const std::string details = std::exchange(outcome.details, ""); // none if it has failed
    RunReply reply = details.empty() ? RunReply() : nlohmann::json::parse(details).get<RunReply>();
    reply.outcome = std::move(outcome);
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
    std::optional<Outcome> outcome = FindOutcome(ReadBytes(path));
    return outcome ? std::optional(UnpackReply(std::move(*outcome))) : std::nullopt;
}

} // namespace ns3::ipa
