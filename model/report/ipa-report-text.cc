/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../common/internal/ipa-parse.h"
#include "internal/ipa-flow-name.h"
#include "internal/ipa-verdict.h"
#include "ipa-report-io.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <iterator>
#include <map>
#include <set>

// A report as text for people. Its files are in ipa-report-io.cc.

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_PORTS = 20;     //!< Rows of ports
constexpr std::size_t MOST_FLOWS = 10;     //!< Rows of flows
constexpr std::size_t MOST_GRADIENTS = 40; //!< Rows of gradients, beyond which cross terms go

/// A value in a table, with its column.
struct Shown
{
    std::string column; //!< The column's heading
    std::string unit;   //!< Its unit, or nothing
    Cell value;         //!< The value
    bool matters{true}; //!< Whether the column is to be printed for its sake
};

using ShownRows = std::vector<std::vector<Shown>>;

/// @return a number that matters unless it is zero
Shown
IfAny(const std::string& column, const std::string& unit, double number, int digits = 4)
{
    return {column, unit, Round(number, digits), number != 0};
}

/// Prints rows under a title, if there are any, without the columns that have nothing to say.
void
PrintRows(std::ostream& os, const ShownRows& rows, const std::string& title)
{
    Table table;
    table.rows.resize(rows.size());
    for (std::size_t i = 0; !rows.empty() && i < rows[0].size(); ++i)
    {
        if (std::none_of(rows.begin(), rows.end(), [i](const auto& row) { return row[i].matters; }))
        {
            continue;
        }
        table.columns.push_back(rows[0][i].column);
        if (!rows[0][i].unit.empty())
        {
            table.units[rows[0][i].column] = rows[0][i].unit;
        }
        for (std::size_t row = 0; row < rows.size(); ++row)
        {
            table.rows[row].push_back(rows[row][i].value);
        }
    }
    os << (rows.empty() ? "" : Concat('\n', title, '\n', table));
}

/// @return the entries of loss and workload, which totals and gradients share
std::vector<Shown>
ListMeasures(std::vector<Shown> row, const Measures& m, bool isFluid)
{
    const int digits = isFluid ? 6 : 4; // a fluid model's figures have no noise
    std::vector<double> classLoss;
    for (const double loss : m.classLoss)
    {
        classLoss.push_back(Round(loss, digits));
    }
    row.insert(row.end(),
               {{"loss", isFluid ? "fluid" : "packets", Round(m.loss, digits)},
                IfAny("s.e.", "", m.lossError, 2),
                {"per class", "", classLoss, classLoss.size() > 1},
                {"workload", isFluid ? "fluid-s" : "packet-s", Round(m.workload, digits)},
                IfAny("s.e.", "", m.workloadError, 2)});
    return row;
}

/// @return the names of the ports printed
std::set<std::string>
PrintPorts(std::ostream& os, const Report& report)
{
    const bool isFluid = IsOfFluid(report);
    std::vector<const QueueReport*> ports = FindNotablePorts(report);
    ports.resize(std::min(ports.size(), MOST_PORTS));
    std::sort(ports.begin(), ports.end()); // into the report's order
    std::set<std::string> names;
    ShownRows table;
    for (const QueueReport* q : ports)
    {
        names.insert(q->name);
        auto row = ListMeasures({{isFluid ? "queue" : "port", "", q->name},
                                 {"label", "", q->label, !q->label.empty()},
                                 {"arrivals", isFluid ? "fluid" : "packets", q->arrivals}},
                                *q,
                                isFluid);
        row.insert(row.end(),
                   {IfAny("peak", "packets", q->peak),
                    IfAny("busy", "%", 100 * q->utilization, 3),
                    IfAny("marks", "packets", q->marks),
                    IfAny("link loss", "packets", q->linkLoss)});
        table.push_back(std::move(row));
    }
    const char* key =
        isFluid ? "Workload is the backlog, integrated over time."
                : "A port is NODE/DEVICE; workload is the time that all its packets waited.";
    PrintRows(os, table, Concat("Totals over ", Round(report.duration, 6), " s. ", key));
    if (!ports.empty() && ports.size() < report.queues.size())
    {
        os << "Ports left out as "
           << (ports.size() == MOST_PORTS ? "less congested" : "idle or nearly so") << ": "
           << report.queues.size() - ports.size() << ".\n";
    }
    else if (ports.empty() && isFluid)
    {
        os << "No fluid waits, and none is lost.\n";
    }
    return names;
}

/// @return the positions of the flows printed
std::set<std::size_t>
PrintFlows(std::ostream& os, const Report& report)
{
    std::vector<std::pair<double, std::size_t>> bySize;
    for (std::size_t i = 0; i < report.flows.size(); ++i)
    {
        bySize.emplace_back(-report.flows[i].receivedBytes, i);
    }
    std::sort(bySize.begin(), bySize.end());
    std::set<std::size_t> shown;
    for (std::size_t i = 0; i < std::min(bySize.size(), MOST_FLOWS); ++i)
    {
        shown.insert(bySize[i].second);
    }
    ShownRows table;
    const auto add = [&table](const std::string& name, const auto& flow) {
        const auto delay = [&flow](double seconds) {
            return flow.receivedPackets > 0 ? Cell(Round(1e3 * seconds, 4)) : Cell("-");
        };
        table.push_back({{"flow", "", name},
                         {"received", "kB", Round(flow.receivedBytes / 1e3, 4)},
                         {"goodput", "Mbit/s", Round(flow.goodput / 1e6, 4)},
                         {"mean delay", "ms", delay(flow.delay)},
                         {"99% within", "ms", delay(flow.p99Delay)},
                         {"completed in",
                          "s",
                          flow.fct ? Cell(Round(*flow.fct, 4)) : Cell("-"),
                          flow.fct.has_value()}});
    };
    for (const std::size_t flow : shown)
    {
        add(NameFlow(report.flows[flow]), report.flows[flow]);
    }
    if (report.flows.size() > 1)
    {
        const FlowTotals all = report.GetFlowTotals();
        const bool someGoOn = all.finished > 0 && all.finished < all.flows;
        add(Concat("all ",
                   all.flows,
                   " flows",
                   someGoOn ? Concat(", of which ", all.finished, " ended") : ""),
            all);
    }
    PrintRows(os,
              table,
              Concat(shown.size() < report.flows.size() ? "The largest flows" : "Flows",
                     ". Goodput is their payload over the whole ",
                     Round(report.duration, 6),
                     " s."));
    return shown;
}

void
PrintGradients(std::ostream& os, const Report& report, const std::set<std::string>& ports)
{
    std::map<std::string, Parameter> parameters;
    for (const Parameter& parameter : report.parameters)
    {
        parameters[parameter.name] = parameter;
    }
    std::vector<const Gradient*> rows;
    for (const Gradient& gradient : report.gradients)
    {
        if (!gradient.biased && ports.count(gradient.queue) > 0)
        {
            rows.push_back(&gradient);
        }
    }
    const bool isFluid = IsOfFluid(report);
    ShownRows table;
    std::size_t crossTerms = 0;
    for (const Gradient* g : rows)
    {
        const bool isOwn = g->parameter.rfind(g->queue + ':', 0) == 0 ||
                           g->parameter.find("/pool:") != std::string::npos;
        if (rows.size() > MOST_GRADIENTS && !isOwn)
        {
            ++crossTerms;
            continue;
        }
        const Parameter& parameter = parameters[g->parameter];
        auto row = ListMeasures({{"parameter", "", g->parameter},
                                 {"value", "", parameter.value},
                                 {"unit", "", parameter.unit},
                                 {isFluid ? "queue" : "port", "", g->queue}},
                                *g,
                                isFluid);
        row.insert(row.end(),
                   {IfAny("sent", "bytes", g->sentBytes),
                    IfAny("s.e.", "", g->sentBytesError, 2),
                    {"", "", g->approximate ? "approximate" : "", g->approximate}});
        table.push_back(std::move(row));
    }
    PrintRows(os,
              table,
              "Gradients: how a port's totals change when a parameter grows by one unit.");
    if (crossTerms > 0)
    {
        os << "The JSON has " << crossTerms << " more, of one port's parameters on other ports.\n";
    }
}

void
PrintFlowGradients(std::ostream& os, const Report& report, const std::set<std::size_t>& flows)
{
    ShownRows table;
    std::size_t rows = 0;
    for (const FlowGradient& g : report.flowGradients)
    {
        if (!g.biased && flows.count(g.flow) > 0 && ++rows <= MOST_GRADIENTS)
        {
            table.push_back({{"parameter", "", g.parameter},
                             {"flow", "", NameFlow(report.flows[g.flow])},
                             {"goodput", "bit/s", Round(g.goodput, 4)},
                             IfAny("s.e.", "", g.goodputError, 2),
                             {"mean delay", "ms", Round(1e3 * g.delay, 4)},
                             IfAny("s.e.", "", 1e3 * g.delayError, 2),
                             {"99% within", "ms", Round(1e3 * g.p99Delay, 4)},
                             IfAny("s.e.", "", 1e3 * g.p99DelayError, 2)});
        }
    }
    PrintRows(os, table, "The same for the flows.");
    if (rows > MOST_GRADIENTS)
    {
        os << "The JSON has " << rows - MOST_GRADIENTS << " more.\n";
    }
}

/// Prints each distinct message once, with those of its ports that are not left out as idle.
void
PrintWarnings(std::ostream& os, const Report& report, const std::set<std::string>& ports)
{
    constexpr std::size_t mostNamed = 6;
    std::set<std::string> idle;
    for (const QueueReport& queue : report.queues)
    {
        if (ports.count(queue.name) == 0)
        {
            idle.insert(queue.name);
        }
    }
    std::map<std::pair<std::string, std::string>, std::vector<std::string>> groups;
    for (const Warning& warning : report.warnings)
    {
        groups[{warning.code, warning.message}].push_back(warning.queue);
    }
    os << (groups.empty() ? "" : "\n");
    for (const auto& [text, queues] : groups)
    {
        std::vector<std::string> named;
        std::copy_if(queues.begin(),
                     queues.end(),
                     std::back_inserter(named),
                     [&](const auto& queue) { return !queue.empty() && idle.count(queue) == 0; });
        const std::size_t shown = std::min(mostNamed, named.size());
        named.resize(shown > 0 ? queues.size() : 0); // the idle ones count among the rest
        os << Warning{text.first, ListNames(named, shown), text.second} << '\n';
    }
}

} // namespace

void
PrintReport(std::ostream& os,
            const Report& report,
            const std::string& program,
            const std::string& flags)
{
    if (!IsOfFluid(report))
    {
        PrintVerdict(os, report, program, flags);
    }
    const std::set<std::string> ports = PrintPorts(os, report);
    const std::set<std::size_t> flows = PrintFlows(os, report);
    PrintGradients(os, report, ports);
    PrintFlowGradients(os, report, flows);
    PrintWarnings(os, report, ports);
}

std::ostream&
operator<<(std::ostream& os, const Report& report)
{
    PrintReport(os, report);
    return os;
}

} // namespace ns3::ipa
