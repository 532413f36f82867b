/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-job-codec.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../io/internal/ipa-json.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <boost/crc.hpp>
#include <cmath>
#include <nlohmann/json.hpp>
#include <utility>

namespace ns3::ipa
{

namespace
{

constexpr const char* JOURNAL_FORMAT = "ipa-journal/1";

Json
ValuesToJson(const ParameterValues& values)
{
    Json json = Json::object();
    for (const auto& [name, value] : values)
    {
        json[name] = NumberToJson(value);
    }
    return json;
}

Json
JobToJson(const Job& job)
{
    Json json = {{"run", job.run}, {"values", ValuesToJson(job.values)}, {"refine", job.refine}};
    if (job.dither > 0)
    {
        json["dither"] = job.dither;
    }
    return json;
}

Job
JobFromJson(const Json& json)
{
    return {json.at("values").get<ParameterValues>(),
            CountFromJson(json.at("run"), "run"),
            json.at("refine"),
            json.value("dither", 0.0)};
}

Json
OutcomeToJson(const Outcome& outcome)
{
    if (!outcome.error.empty())
    {
        return {{"error", outcome.error}};
    }
    Json json = {{"seconds", outcome.seconds}};
    if (!outcome.details.empty())
    {
        json["details"] = outcome.details;
    }
    if (outcome.ownCost)
    {
        json["ownCost"] = *outcome.ownCost;
    }
    for (const auto& [label, value] : outcome.outputs)
    {
        json["outputs"][label] = value;
    }
    if (!outcome.refined.empty())
    {
        json["refined"] = ValuesToJson(outcome.refined);
    }
    for (const auto& [seconds, arrivals, workload] : outcome.checkpoints)
    {
        json["checkpoints"].push_back({seconds, arrivals, workload});
    }
    if (const TimeSeries& series = outcome.series; series.interval > 0)
    {
        json["intervals"] = {series.start, series.interval, series.end};
        for (const auto& [name, measure, first, values] : series.tracks)
        {
            json["series"].push_back({name, measure, first, values});
        }
    }
    json["report"] = ToJson(outcome.report);
    return json;
}

/// @return a number of the run's own, which JSON has turned into null unless it was finite
double
ReadResult(const Json& json)
{
    return json.is_null() ? NAN : json.get<double>();
}

Outcome
OutcomeFromJson(const Json& json)
{
    Outcome outcome;
    outcome.error = json.value("error", "");
    if (outcome.error.empty())
    {
        outcome.seconds = json.at("seconds");
        outcome.details = json.value("details", "");
        if (json.contains("ownCost"))
        {
            outcome.ownCost = ReadResult(json["ownCost"]);
        }
        const Json outputs = json.value("outputs", Json::object());
        for (const auto& output : outputs.items())
        {
            outcome.outputs[output.key()] = ReadResult(output.value());
        }
        outcome.refined = json.value("refined", ParameterValues());
        for (const Json& totals : json.value("checkpoints", Json::array()))
        {
            outcome.checkpoints.push_back({totals.at(0), totals.at(1), totals.at(2)});
        }
        if (json.contains("intervals"))
        {
            const Json& times = json["intervals"];
            outcome.series = {times.at(0), times.at(1), times.at(2), {}};
        }
        for (const Json& item : json.value("series", Json::array()))
        {
            outcome.series.tracks.push_back(
                {item.at(0), item.at(1), item.at(2), MapEach(item.at(3), ReadResult)});
        }
        outcome.report = ReportFromJson(json.at("report"));
    }
    return outcome;
}

/// @return what the reader makes of the text's JSON, with the library's exceptions as Error
template <typename Reader>
auto
Decode(const std::string& text, const char* what, const Reader& read)
{
    try
    {
        return read(Json::parse(text));
    }
    catch (const Json::exception&)
    {
        Fail("it is not ", what);
    }
}

constexpr std::string_view MARK = "\nipa-outcome "; //!< Sets it apart from the script's output

} // namespace

std::string
EncodeJob(const Job& job)
{
    return DumpJson(JobToJson(job));
}

Job
DecodeJob(const std::string& text)
{
    return Decode(text, "a job", JobFromJson);
}

std::string
EncodeOutcome(const Outcome& outcome)
{
    return Concat(MARK, DumpJson(OutcomeToJson(outcome)), '\n');
}

std::optional<Outcome>
FindOutcome(const std::string& text)
{
    const std::size_t mark = text.rfind(MARK);
    const std::size_t begin = mark + MARK.size();
    if (mark == std::string::npos || text.find('\n', begin) == std::string::npos)
    {
        return std::nullopt;
    }
    try
    {
        return Decode(text.substr(begin, text.find('\n', begin) - begin), "whole", OutcomeFromJson);
    }
    catch (const Error&)
    {
        return MakeFailure("its report holds a number that is not finite");
    }
}

std::string
EncodeJournalHeader(const std::string& study, uint32_t planVersion)
{
    return DumpJson({{"format", JOURNAL_FORMAT},
                     {"study", SplitList(Trim(study), '\n')},
                     {"plan", planVersion}});
}

JournalHeader
DecodeJournalHeader(const std::string& text)
{
    return Decode(text, "a journal", [](const Json& json) {
        const std::string format = json.at("format");
        Require(format == JOURNAL_FORMAT,
                "its format is ",
                Quote(format),
                ", and this release reads ",
                JOURNAL_FORMAT);
        return JournalHeader{json.at("study").get<std::vector<std::string>>(),
                             json.value("plan", 1U)};
    });
}

std::string
EncodeJournalEntry(const JournalEntry& entry)
{
    Json json = {{"index", entry.index},
                 {"job", JobToJson(entry.job)},
                 {"outcome", OutcomeToJson(entry.outcome)}};
    const uint32_t checksum = GetChecksum(DumpJson(json));
    json["crc32"] = checksum;
    return DumpJson(json);
}

JournalEntry
DecodeJournalEntry(const std::string& text)
{
    return Decode(text, "a whole entry", [&text](const Json& json) {
        Require(json.at("crc32") == GetChecksum(text.substr(0, text.rfind(",\"crc32\":")) + "}"),
                "its checksum is wrong");
        return JournalEntry{json.at("index"),
                            JobFromJson(json.at("job")),
                            OutcomeFromJson(json.at("outcome"))};
    });
}

uint32_t
GetChecksum(const std::string& text)
{
    boost::crc_32_type crc;
    crc.process_bytes(text.data(), text.size());
    return crc.checksum();
}

Outcome
MakeFailure(const std::string& error)
{
    Outcome outcome;
    outcome.error = error;
    return outcome;
}

bool
IsSameProgram(std::optional<double>& known, const Outcome& outcome)
{
    const auto own = outcome.outputs.find(PROGRAM_CHECKSUM);
    return own == outcome.outputs.end() ||
           std::exchange(known, own->second).value_or(own->second) == own->second;
}

} // namespace ns3::ipa
