/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-report-io.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../io/internal/ipa-json.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <algorithm>
#include <cmath>
#include <fstream>
#include <functional>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr const char* FORMAT = "ipa-report/1";

/// Calls a function with the name and the place of each field that fits in a cell. So do the next.
template <typename Visit>
void
VisitFields(Measures& measures, Visit visit)
{
    visit("loss", measures.loss);
    visit("workload", measures.workload);
    visit("lossBytes", measures.lossBytes);
    visit("workloadBytes", measures.workloadBytes);
    visit("classLoss", measures.classLoss);
    visit("lossError", measures.lossError);
    visit("workloadError", measures.workloadError);
}

template <typename Visit>
void
VisitFields(QueueReport& queue, Visit visit)
{
    visit("name", queue.name);
    visit("label", queue.label);
    visit("arrivals", queue.arrivals);
    VisitFields(static_cast<Measures&>(queue), visit);
    visit("classArrivals", queue.classArrivals);
    visit("lossyPeriods", queue.lossyPeriods);
    visit("sentBytes", queue.sentBytes);
    visit("sentBytesError", queue.sentBytesError);
    visit("utilization", queue.utilization);
    visit("peak", queue.peak);
    visit("peakBytes", queue.peakBytes);
    visit("marks", queue.marks);
    visit("linkLoss", queue.linkLoss);
    visit("deviceWorkload", queue.deviceWorkload);
    visit("discipline", queue.discipline);
    visit("device", queue.device);
    visit("peer", queue.peer);
}

template <typename Visit>
void
VisitFields(Parameter& parameter, Visit visit)
{
    visit("name", parameter.name);
    visit("value", parameter.value);
    visit("unit", parameter.unit);
}

template <typename Visit>
void
VisitFields(Gradient& gradient, Visit visit)
{
    visit("queue", gradient.queue);
    visit("parameter", gradient.parameter);
    VisitFields(static_cast<Measures&>(gradient), visit);
    visit("method", gradient.method);
    visit("biased", gradient.biased);
    visit("approximate", gradient.approximate);
    visit("lossBend", gradient.lossBend);
    visit("workloadBend", gradient.workloadBend);
    visit("sentBytes", gradient.sentBytes);
    visit("sentBytesError", gradient.sentBytesError);
}

template <typename Visit>
void
VisitFields(FlowReport& flow, Visit visit)
{
    visit("source", flow.source);
    visit("destination", flow.destination);
    visit("sourcePort", flow.sourcePort);
    visit("destinationPort", flow.destinationPort);
    visit("protocol", flow.protocol);
    visit("fct", flow.fct);
    visit("start", flow.start);
    visit("end", flow.end);
    visit("sentPackets", flow.sentPackets);
    visit("receivedPackets", flow.receivedPackets);
    visit("receivedBytes", flow.receivedBytes);
    visit("goodput", flow.goodput);
    visit("delay", flow.delay);
    visit("p99Delay", flow.p99Delay);
    visit("activeTime", flow.activeTime);
    visit("lostPackets", flow.lostPackets);
    visit("jitter", flow.jitter);
    visit("roundTrip", flow.roundTrip);
    visit("windowLimited", flow.windowLimited);
    visit("slowStart", flow.slowStart);
    visit("longestStall", flow.longestStall);
}

template <typename Visit>
void
VisitFields(FlowGradient& gradient, Visit visit)
{
    visit("flow", gradient.flow);
    visit("parameter", gradient.parameter);
    visit("biased", gradient.biased);
    visit("goodput", gradient.goodput);
    visit("goodputError", gradient.goodputError);
    visit("delay", gradient.delay);
    visit("delayError", gradient.delayError);
    visit("p99Delay", gradient.p99Delay);
    visit("p99DelayError", gradient.p99DelayError);
}

/// @return an item's fields; a time that it lacks is not a number
template <typename Item>
Record
ToRecord(const Item& item)
{
    Record record;
    // The list of fields serves the reader too, and so cannot be const.
    VisitFields(const_cast<Item&>(item), [&record](const char* name, const auto& field) {
        if constexpr (std::is_same_v<decltype(field), const std::optional<double>&>)
        {
            record.emplace_back(name, field.value_or(NAN));
        }
        else
        {
            record.emplace_back(name, field);
        }
    });
    return record;
}

template <typename Item>
Table
TabulateItems(const std::vector<Item>& items)
{
    Table table(MapEach(ToRecord(Item()), &Record::value_type::first));
    for (const Item& item : items)
    {
        table.rows.push_back(MapEach(ToRecord(item), &Record::value_type::second));
    }
    return table;
}

/// @return an item with those of its fields that are there; older reports lack all but the needed
template <typename Item>
Item
ReadItem(const Json& json, std::initializer_list<const char*> needed)
{
    for (const char* name : needed)
    {
        Require(json.contains(name), "it is not a whole report: an entry lacks '", name, "'");
    }
    Item item;
    VisitFields(item, [&json](const char* name, auto& field) {
        using Field = std::decay_t<decltype(field)>;
        const auto value = json.find(name);
        if constexpr (std::is_same_v<Field, std::optional<double>>)
        {
            field =
                value == json.end() || value->is_null() ? Field() : value->template get<double>();
        }
        else if (value != json.end())
        {
            // The library would convert a fraction or a number out of range without a word.
            constexpr bool isWhole = std::is_integral_v<Field>;
            const bool isNoCount = value->is_number_float() || (value->is_number() && *value < 0);
            Require(!isWhole || !isNoCount, name, " is out of range");
            field = value->template get<Field>();
            Require(!isWhole || *value == Json(field), name, " is out of range");
        }
    });
    return item;
}

FlowReport
ReadFlow(const Json& json)
{
    auto flow = ReadItem<FlowReport>(json, {"source", "destination", "protocol"});
    flow.queues = json.value("queues", std::vector<std::string>());
    flow.fragmented = json.value("fragmented", false);
    flow.ackQueues = json.value("ackQueues", std::vector<std::string>());
    for (const Json& item : json.value("transfers", Json::array()))
    {
        flow.transfers.push_back(
            {item.at("start"), item.at("end"), item.at("bytes"), item.at("finished")});
    }
    const auto delays = json.value("delayBins", std::vector<double>());
    const auto counts = json.value("delayCounts", std::vector<double>());
    Require(delays.size() == counts.size(), "a flow's delayBins and delayCounts differ in length");
    for (std::size_t bin = 0; bin < delays.size(); ++bin)
    {
        flow.delayCounts[delays[bin]] += counts[bin];
    }
    return flow;
}

/// @return a row of the CSV, without the fields that would only clutter it
template <typename Item>
Record
ToCsvRow(const Item& item, const std::vector<std::string>& columns)
{
    Record record = ToRecord(item);
    record[0].first = "queue"; // a queue calls it its name
    const auto isLeftOut = [&columns](const auto& field) {
        return std::find(columns.begin(), columns.end(), field.first) == columns.end();
    };
    record.erase(std::remove_if(record.begin(), record.end(), isLeftOut), record.end());
    return record;
}

} // namespace

Record
FlowToRecord(const FlowReport& flow)
{
    return ToRecord(flow);
}

Summary
ToSummary(const Report& report)
{
    Summary summary(FORMAT);
    summary.Add("duration", report.duration);
    summary.Add("queues", TabulateItems(report.queues));
    summary.Add("parameters", TabulateItems(report.parameters));
    summary.Add("gradients", TabulateItems(report.gradients));
    summary.Add("warnings", TabulateWarnings(report.warnings));
    summary.Add("flows", TabulateItems(report.flows));
    summary.Add("flowGradients", TabulateItems(report.flowGradients));
    return summary;
}

Json
ToJson(const Report& report)
{
    Json json = ToJson(ToSummary(report));
    for (std::size_t i = 0; i < report.flows.size(); ++i)
    {
        const FlowReport& flow = report.flows[i];
        Json& item = json["flows"][i];
        if (!flow.fct)
        {
            item.erase("fct");
        }
        Json delays = Json::array();
        Json counts = Json::array();
        for (const auto& [delay, count] : flow.delayCounts)
        {
            delays.push_back(delay);
            counts.push_back(NumberToJson(count));
        }
        item["queues"] = flow.queues;
        item["fragmented"] = flow.fragmented;
        item["ackQueues"] = flow.ackQueues;
        Json& transfers = item["transfers"] = Json::array();
        for (const auto& [start, end, bytes, finished] : flow.transfers)
        {
            transfers.push_back({{"start", start},
                                 {"end", end},
                                 {"bytes", NumberToJson(bytes)},
                                 {"finished", finished}});
        }
        item["delayBins"] = std::move(delays);
        item["delayCounts"] = std::move(counts);
    }
    return json;
}

void
WriteJson(const Report& report, const std::string& path)
{
    WriteFile(path, DumpJson(ToJson(report), 1) + '\n');
}

void
WriteCsv(const Report& report, const std::string& path)
{
    // A gradient's bias may stem from any queue, so a biased row names the biases of all. A warning
    // about something that has no row, such as a device that is not watched, goes on every
    // gradient.
    const auto names = MapEach<std::set>(report.queues, &QueueReport::name);
    std::map<std::string, std::vector<Warning>> warningsAt;
    std::vector<Warning> biases;
    std::vector<Warning> general;
    for (const Warning& warning : report.warnings)
    {
        const Warning kind{warning.code, "", ""};
        const bool isGeneral = names.count(warning.queue) == 0;
        warningsAt[warning.queue].push_back(kind);
        if (warning.IsBias() || isGeneral)
        {
            AddWarning(kind, biases);
        }
        if (isGeneral)
        {
            AddWarning(kind, general);
        }
    }
    Table table(
        SplitList("queue,parameter,arrivals,loss,workload,lossBytes,workloadBytes,classLoss,"
                  "lossError,workloadError,approximate,sentBytes,utilization,peak,marks,linkLoss,"
                  "biased,warnings"));
    for (const QueueReport& queue : report.queues)
    {
        Record row = ToCsvRow(queue, table.columns);
        row.insert(row.end(), {{"approximate", false}, {"biased", false}});
        row.emplace_back("warnings", ListCodes(warningsAt[queue.name]));
        AddRecord(table, row);
    }
    for (const Gradient& gradient : report.gradients)
    {
        std::vector<Warning> warnings = gradient.biased ? biases : general;
        MergeWarnings(warningsAt[gradient.queue], warnings);
        Record row = ToCsvRow(gradient, table.columns);
        row.emplace_back("warnings", ListCodes(warnings));
        AddRecord(table, row);
    }
    WriteCsv(table, path);
}

Report
ReportFromJson(const Json& json)
{
    try
    {
        const std::string format = json.at("format");
        Require(format == FORMAT, "its format is '", format, "', and this release reads ", FORMAT);
        Report report;
        report.duration = json.at("duration");
        for (const Json& item : json.at("queues"))
        {
            report.queues.push_back(
                ReadItem<QueueReport>(item, {"name", "arrivals", "loss", "workload"}));
        }
        for (const Json& item : json.at("parameters"))
        {
            report.parameters.push_back({item.at("name"), item.at("value"), item.at("unit")});
        }
        for (const Json& item : json.at("warnings"))
        {
            report.warnings.push_back({item.at("code"), item.at("queue"), item.at("message")});
        }
        // Before gradients were marked one by one, such a warning stood for all of them.
        const bool hasBias = std::any_of(report.warnings.begin(),
                                         report.warnings.end(),
                                         std::mem_fn(&Warning::IsBias));
        for (const Json& item : json.at("gradients"))
        {
            report.gradients.push_back(
                ReadItem<Gradient>(item, {"queue", "parameter", "loss", "workload"}));
            report.gradients.back().biased = item.value("biased", hasBias);
        }
        report.flows = MapEach(json.value("flows", Json::array()), ReadFlow);
        for (const Json& item : json.value("flowGradients", Json::array()))
        {
            report.flowGradients.push_back(ReadItem<FlowGradient>(item, {"parameter"}));
            Require(report.flowGradients.back().flow < report.flows.size(), "flow is out of range");
        }
        return report;
    }
    catch (const Json::exception& error)
    {
        Fail("it is not a whole report: ", error.what());
    }
}

Report
ReadReport(const std::string& path)
{
    try
    {
        std::ifstream file(path);
        Require(file.is_open(), "it cannot be opened");
        return ReportFromJson(Json::parse(file));
    }
    catch (const std::exception& error)
    {
        Fail("cannot read the report '", path, "': ", error.what());
    }
}

} // namespace ns3::ipa
