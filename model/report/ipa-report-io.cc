/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-report-io.h"

#include "../io/internal/ipa-json.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <algorithm>
#include <fstream>
#include <limits>
#include <map>
#include <nlohmann/json.hpp>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr const char* FORMAT = "ipa-report/1";

/// @return a table with the fields of Measures between the given columns
Table
MeasuresTable(std::vector<std::string> before, const std::vector<std::string>& after)
{
    before.insert(before.end(),
                  {"loss",
                   "workload",
                   "lossBytes",
                   "workloadBytes",
                   "classLoss",
                   "lossError",
                   "workloadError"});
    before.insert(before.end(), after.begin(), after.end());
    return Table(std::move(before));
}

/// @return a row for MeasuresTable()
std::vector<Cell>
MeasuresRow(std::vector<Cell> before, const Measures& m, const std::vector<Cell>& after)
{
    before.insert(before.end(),
                  {m.loss,
                   m.workload,
                   m.lossBytes,
                   m.workloadBytes,
                   m.classLoss,
                   m.lossError,
                   m.workloadError});
    before.insert(before.end(), after.begin(), after.end());
    return before;
}

void
ReadMeasures(const Json& json, Measures& measures)
{
    measures.loss = json.at("loss");
    measures.workload = json.at("workload");
    measures.lossBytes = json.value("lossBytes", 0.0);
    measures.workloadBytes = json.value("workloadBytes", 0.0);
    measures.classLoss = json.value("classLoss", std::vector<double>());
    measures.lossError = json.value("lossError", 0.0);
    measures.workloadError = json.value("workloadError", 0.0);
}

/// A field of a structure, and its name in JSON.
template <typename Owner, typename Value = double>
using Fields = std::vector<std::pair<const char*, Value Owner::*>>;

const Fields<QueueReport> QUEUE_NUMBERS = {{"sentBytes", &QueueReport::sentBytes},
                                           {"sentBytesError", &QueueReport::sentBytesError},
                                           {"utilization", &QueueReport::utilization},
                                           {"peak", &QueueReport::peak},
                                           {"peakBytes", &QueueReport::peakBytes},
                                           {"marks", &QueueReport::marks},
                                           {"linkLoss", &QueueReport::linkLoss},
                                           {"deviceWorkload", &QueueReport::deviceWorkload}};

const Fields<QueueReport, std::string> QUEUE_TEXTS = {{"discipline", &QueueReport::discipline},
                                                      {"device", &QueueReport::device},
                                                      {"peer", &QueueReport::peer}};

const Fields<Gradient> GRADIENT_NUMBERS = {{"lossBend", &Gradient::lossBend},
                                           {"workloadBend", &Gradient::workloadBend},
                                           {"sentBytes", &Gradient::sentBytes},
                                           {"sentBytesError", &Gradient::sentBytesError}};

const Fields<FlowReport> FLOW_NUMBERS = {{"start", &FlowReport::start},
                                         {"end", &FlowReport::end},
                                         {"sentPackets", &FlowReport::sentPackets},
                                         {"receivedPackets", &FlowReport::receivedPackets},
                                         {"receivedBytes", &FlowReport::receivedBytes},
                                         {"goodput", &FlowReport::goodput},
                                         {"delay", &FlowReport::delay},
                                         {"p99Delay", &FlowReport::p99Delay},
                                         {"activeTime", &FlowReport::activeTime},
                                         {"lostPackets", &FlowReport::lostPackets},
                                         {"jitter", &FlowReport::jitter},
                                         {"roundTrip", &FlowReport::roundTrip},
                                         {"windowLimited", &FlowReport::windowLimited},
                                         {"slowStart", &FlowReport::slowStart},
                                         {"longestStall", &FlowReport::longestStall}};

const Fields<FlowGradient> FLOW_GRADIENT_NUMBERS = {
    {"goodput", &FlowGradient::goodput},
    {"goodputError", &FlowGradient::goodputError},
    {"delay", &FlowGradient::delay},
    {"delayError", &FlowGradient::delayError},
    {"p99Delay", &FlowGradient::p99Delay},
    {"p99DelayError", &FlowGradient::p99DelayError}};

/// Appends a column for each field to a table that has a row for each item.
template <typename Owner, typename Value>
void
AddColumns(Table& table, const std::vector<Owner>& items, const Fields<Owner, Value>& fields)
{
    for (const auto& [name, field] : fields)
    {
        table.columns.emplace_back(name);
        for (std::size_t row = 0; row < items.size(); ++row)
        {
            table.rows[row].emplace_back(items[row].*field);
        }
    }
}

/// Reads those of the fields that are there; older reports lack some.
template <typename Owner, typename Value>
void
ReadFields(const Json& json, Owner& item, const Fields<Owner, Value>& fields)
{
    for (const auto& [name, field] : fields)
    {
        item.*field = json.value(name, Value());
    }
}

/// Adds the flows and their gradients.
void
AddFlows(const Report& report, Summary& summary)
{
    Table flows({"source", "destination", "sourcePort", "destinationPort", "protocol", "fct"});
    for (const FlowReport& f : report.flows)
    {
        flows.AddRow({f.source,
                      f.destination,
                      f.sourcePort,
                      f.destinationPort,
                      f.protocol,
                      f.fct.value_or(std::numeric_limits<double>::quiet_NaN())});
    }
    AddColumns(flows, report.flows, FLOW_NUMBERS);
    summary.Add("flows", std::move(flows));
    Table gradients({"flow", "parameter", "biased"});
    for (const FlowGradient& g : report.flowGradients)
    {
        gradients.AddRow({g.flow, g.parameter, g.biased});
    }
    AddColumns(gradients, report.flowGradients, FLOW_GRADIENT_NUMBERS);
    summary.Add("flowGradients", std::move(gradients));
}

/// @return a whole number below a bound; throws Error, with its name, on any other value
std::size_t
ReadIndex(const Json& json, const char* name, std::size_t bound)
{
    const Json value = json.value(name, Json(0));
    Require(value.is_number_integer() && value >= 0 && value < bound, name, " is out of range");
    return value;
}

FlowReport
ReadFlow(const Json& json)
{
    constexpr std::size_t ports = 65536;
    FlowReport flow;
    ReadFields(json, flow, FLOW_NUMBERS);
    flow.source = json.at("source");
    flow.destination = json.at("destination");
    flow.sourcePort = static_cast<uint16_t>(ReadIndex(json, "sourcePort", ports));
    flow.destinationPort = static_cast<uint16_t>(ReadIndex(json, "destinationPort", ports));
    flow.protocol = json.at("protocol");
    flow.queues = json.value("queues", std::vector<std::string>());
    flow.fragmented = json.value("fragmented", false);
    flow.ackQueues = json.value("ackQueues", std::vector<std::string>());
    for (const Json& item : json.value("transfers", Json::array()))
    {
        flow.transfers.push_back(
            {item.at("start"), item.at("end"), item.at("bytes"), item.at("finished")});
    }
    if (!json.value("fct", Json()).is_null())
    {
        flow.fct = json.at("fct").get<double>();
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

} // namespace

Summary
ToSummary(const Report& report)
{
    Table queues = MeasuresTable({"name", "label", "arrivals"}, {"classArrivals", "lossyPeriods"});
    for (const QueueReport& q : report.queues)
    {
        queues.AddRow(
            MeasuresRow({q.name, q.label, q.arrivals}, q, {q.classArrivals, q.lossyPeriods}));
    }
    AddColumns(queues, report.queues, QUEUE_NUMBERS);
    AddColumns(queues, report.queues, QUEUE_TEXTS);
    Table parameters({"name", "value", "unit"});
    for (const Parameter& p : report.parameters)
    {
        parameters.AddRow({p.name, p.value, p.unit});
    }
    Table gradients = MeasuresTable({"queue", "parameter"}, {"method", "biased", "approximate"});
    for (const Gradient& g : report.gradients)
    {
        gradients.AddRow(
            MeasuresRow({g.queue, g.parameter}, g, {g.method, g.biased, g.approximate}));
    }
    AddColumns(gradients, report.gradients, GRADIENT_NUMBERS);
    Summary summary(FORMAT);
    summary.Add("duration", report.duration);
    summary.Add("queues", std::move(queues));
    summary.Add("parameters", std::move(parameters));
    summary.Add("gradients", std::move(gradients));
    summary.Add("warnings", TabulateWarnings(report.warnings));
    AddFlows(report, summary);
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
    std::set<std::string> names;
    for (const QueueReport& queue : report.queues)
    {
        names.insert(queue.name);
    }
    std::map<std::string, std::set<std::string>> codesAt;
    std::set<std::string> biases;
    std::set<std::string> general;
    for (const Warning& warning : report.warnings)
    {
        codesAt[warning.queue].insert(warning.code);
        if (warning.IsBias() || names.count(warning.queue) == 0)
        {
            biases.insert(warning.code);
        }
        if (names.count(warning.queue) == 0)
        {
            general.insert(warning.code);
        }
    }
    const auto join = [&codesAt](const std::string& queue, std::set<std::string> codes) {
        codes.insert(codesAt[queue].begin(), codesAt[queue].end());
        std::string text;
        for (const std::string& code : codes)
        {
            text += (text.empty() ? "" : " ") + code;
        }
        return text;
    };
    Table table = MeasuresTable({"queue", "parameter", "arrivals"},
                                {"approximate",
                                 "sentBytes",
                                 "utilization",
                                 "peak",
                                 "marks",
                                 "linkLoss",
                                 "biased",
                                 "warnings"});
    for (const QueueReport& q : report.queues)
    {
        table.AddRow(MeasuresRow({q.name, "", q.arrivals},
                                 q,
                                 {false,
                                  q.sentBytes,
                                  q.utilization,
                                  q.peak,
                                  q.marks,
                                  q.linkLoss,
                                  false,
                                  join(q.name, {})}));
    }
    for (const Gradient& g : report.gradients)
    {
        table.AddRow(MeasuresRow({g.queue, g.parameter, ""},
                                 g,
                                 {g.approximate,
                                  g.sentBytes,
                                  "",
                                  "",
                                  "",
                                  "",
                                  g.biased,
                                  join(g.queue, g.biased ? biases : general)}));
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
            QueueReport& queue = report.queues.emplace_back();
            ReadMeasures(item, queue);
            ReadFields(item, queue, QUEUE_NUMBERS);
            ReadFields(item, queue, QUEUE_TEXTS);
            queue.name = item.at("name");
            queue.label = item.value("label", "");
            queue.arrivals = item.at("arrivals");
            queue.classArrivals = item.value("classArrivals", std::vector<double>());
            queue.lossyPeriods =
                CountFromJson(item.value("lossyPeriods", Json(0U)), "lossyPeriods");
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
                                         [](const Warning& warning) { return warning.IsBias(); });
        for (const Json& item : json.at("gradients"))
        {
            Gradient& gradient = report.gradients.emplace_back();
            ReadMeasures(item, gradient);
            gradient.queue = item.at("queue");
            gradient.parameter = item.at("parameter");
            gradient.approximate = item.value("approximate", false);
            gradient.method = item.value("method", "");
            gradient.biased = item.value("biased", hasBias);
            ReadFields(item, gradient, GRADIENT_NUMBERS);
        }
        for (const Json& item : json.value("flows", Json::array()))
        {
            report.flows.push_back(ReadFlow(item));
        }
        for (const Json& item : json.value("flowGradients", Json::array()))
        {
            FlowGradient& gradient = report.flowGradients.emplace_back();
            ReadFields(item, gradient, FLOW_GRADIENT_NUMBERS);
            gradient.flow = ReadIndex(item, "flow", report.flows.size());
            gradient.parameter = item.at("parameter");
            gradient.biased = item.value("biased", false);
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
