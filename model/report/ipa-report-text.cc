/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-units.h"
#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-parameter-name.h"
#include "ipa-report-io.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <ostream>
#include <set>

// A report as text for people. Its files are in ipa-report-io.cc.

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_PORTS = 20;     //!< Rows of ports
constexpr std::size_t MOST_FLOWS = 10;     //!< Rows of flows
constexpr std::size_t MOST_GRADIENTS = 40; //!< Rows of gradients, beyond which cross terms go
constexpr std::size_t MOST_NAMED = 3;      //!< The ports that get a sentence of their own

/// @return a number to so many significant digits, though with all those before the point
double
Round(double number, int digits)
{
    if (number == 0 || !std::isfinite(number))
    {
        return number;
    }
    const double places = std::max(digits - 1 - std::floor(std::log10(std::abs(number))), 0.0);
    const double scale = std::pow(10, std::min(places, 300.0));
    return std::round(number * scale) / scale;
}

/// @return whether a report is of a fluid model, which has volumes in place of packets
bool
IsOfFluid(const Report& report)
{
    return !report.parameters.empty() && report.parameters[0].unit.rfind("fluid", 0) == 0;
}

/**
 * @return the ports worth a line, the most congested first: those that lose or mark packets, or
 * hold a noticeable part of the backlog
 */
std::vector<const QueueReport*>
FindNotablePorts(const Report& report)
{
    double largest = 0;
    for (const QueueReport& queue : report.queues)
    {
        largest = std::max(largest, queue.workload);
    }
    std::vector<const QueueReport*> ports;
    for (const QueueReport& queue : report.queues)
    {
        if (queue.loss > 0 || queue.linkLoss > 0 || queue.marks > 0 ||
            queue.workload > largest / 1000)
        {
            ports.push_back(&queue);
        }
    }
    std::stable_sort(ports.begin(), ports.end(), [](const QueueReport* a, const QueueReport* b) {
        return std::pair(a->loss, a->workload) > std::pair(b->loss, b->workload);
    });
    return ports;
}

/// @return a number for a sentence
std::string
Say(double number)
{
    return Concat(Round(number, 3));
}

/// @return so many of a thing, as in "1 packet" and "2 packets"
std::string
Count(double number, const std::string& thing)
{
    return Concat(Say(number), " ", thing, number == 1 ? "" : "s");
}

/// @return a port's name, and what a newcomer needs to find it in the script
std::string
SayPort(const QueueReport& queue)
{
    const auto node = [](const std::string& port) {
        return "node " + port.substr(0, port.find('/'));
    };
    std::string where = queue.label;
    if (where.empty() && !queue.device.empty())
    {
        where = node(queue.name) +
                (queue.peer.empty() ? ", " + queue.device : " to " + node(queue.peer));
    }
    return Printable(where.empty() ? queue.name : queue.name + " (" + where + ")");
}

/// @return whether a port's buffer matters in this run
bool
IsCongested(const QueueReport& queue, double duration)
{
    return queue.loss > 0 || queue.marks > 0 || queue.peak > 2 || queue.workload > 0.01 * duration;
}

void
PrintCongestion(std::ostream& os, const QueueReport& queue, double duration)
{
    os << "Port " << SayPort(queue);
    if (queue.loss > 0)
    {
        os << " drops " << Say(queue.loss) << " of " << Count(queue.arrivals, "packet");
        os << (queue.arrivals > 0 ? " (" + Say(100 * queue.loss / queue.arrivals) + "%)" : "");
    }
    else
    {
        os << " drops nothing";
    }
    os << (queue.marks > 0 ? " and marks " + Count(queue.marks, "packet") : "") << ".";
    if (queue.utilization > 0)
    {
        os << " Its link is busy " << Say(100 * queue.utilization) << "% of the time.";
    }
    os << '\n';
    if (queue.workload > 0 && duration > 0)
    {
        os << "  Its backlog is " << Count(queue.workload / duration, "packet") << " on average";
        os << (queue.peak > 0 ? " and " + Say(queue.peak) + " at most" : "");
        const double admitted = queue.arrivals - queue.loss;
        os << (admitted > 0
                   ? "; a packet waits " + ShowAmount(queue.workload / admitted, unit::SECONDS)
                   : "")
           << ".\n";
    }
    if (!queue.discipline.empty() && queue.deviceWorkload > std::max(queue.workload / 2, duration))
    {
        os << "  " << Say(100 * queue.deviceWorkload / queue.workload)
           << "% of that is in the device queue, out of reach of its "
           << Printable(queue.discipline) << ".\n";
    }
}

void
PrintLinkLoss(std::ostream& os, const Report& report)
{
    if (const double total = SumEach(report.queues, &QueueReport::linkLoss); total > 0)
    {
        const auto losesLess = [](auto& a, auto& b) { return a.linkLoss < b.linkLoss; };
        const auto worst = std::max_element(report.queues.begin(), report.queues.end(), losesLess);
        os << "Links lose " << Count(total, "packet") << ", "
           << (worst->linkLoss == total ? "all" : Say(worst->linkLoss)) << " after port "
           << SayPort(*worst) << ". No buffer can prevent that.\n";
    }
}

/// @return the causes of a report's biases, in a few words each
std::string
SayCauses(const Report& report)
{
    std::set<std::string> found;
    for (const Warning& warning : report.warnings)
    {
        if (warning.IsBias())
        {
            found.insert(WarningCode::Of(warning).cause);
        }
    }
    return ListNames({found.begin(), found.end()}, found.size(), "; ");
}

/// @return whether any gradient is biased or missing
bool
PrintTrust(std::ostream& os, const Report& report)
{
    const auto isBiased = [](const auto& gradient) { return gradient.biased; };
    const auto biased = static_cast<std::size_t>(
        std::count_if(report.gradients.begin(), report.gradients.end(), isBiased));
    const bool hasSound = biased < report.gradients.size();
    const std::string causes = SayCauses(report);
    os << "The totals are exact for this run.";
    if (biased == 0 && causes.empty())
    {
        const bool isRough =
            report.HasWarning(code::DITHER_TOO_SHORT) || report.HasWarning(code::DITHER_NOT_STEADY);
        os << (!hasSound                 ? ""
               : isRough                 ? " The gradients are rough; see the warnings below."
               : report.warnings.empty() ? " The gradients are sound."
                                         : " The gradients are sound, within the warnings below.")
           << '\n';
        return false;
    }
    os << (hasSound ? " The gradients shown are sound.\nOthers would be biased and are left out"
                    : " Gradients would be biased and are left out")
       << (causes.empty() ? "; see the warnings" : ":\n  " + causes) << ".\n";
    return true;
}

/// Suggests a way to congest a network in which nothing waits.
void
PrintHowToLoad(std::ostream& os, const Report& report, const std::string& ending)
{
    const QueueReport* busiest = nullptr;
    for (const QueueReport& queue : report.queues)
    {
        const bool isBusier = !busiest || queue.utilization > busiest->utilization;
        busiest = !queue.peer.empty() && queue.sentBytes > 0 && isBusier ? &queue : busiest;
    }
    if (!busiest || busiest->utilization < 0.01)
    {
        os << "Next: send more traffic, and measure again.\n";
        return;
    }
    const double rate = std::max(Round(8 * busiest->sentBytes / report.duration / 1e3, 2), 1.0);
    os << "Next, to see a queue build up, send more traffic or slow the busiest link to what it "
          "carries:\n"
       << "  ipa-study measure --set=" << Printable(busiest->name) << ":rate=" << Concat(rate)
       << "kbps" << ending << '\n';
}

/**
 * Says in plain words where packets wait and are lost, what can be trusted, and what to do next.
 * The arguments are those of PrintReport().
 */
void
PrintVerdict(std::ostream& os,
             const Report& report,
             const std::string& program,
             const std::string& flags)
{
    const auto hasPackets = [](const QueueReport& queue) {
        return queue.arrivals > 0 || queue.workload > 0;
    };
    if (std::none_of(report.queues.begin(), report.queues.end(), hasPackets))
    {
        os << (report.queues.empty() ? "The network has no port that can be measured.\n"
                                     : "No packet reached a port in " +
                                           ShowAmount(report.duration, unit::SECONDS) + ".\n")
           << "Next: check that traffic starts within the time measured, and on devices that have "
              "a probe.\n";
        return;
    }
    const auto congested = KeepEach(FindNotablePorts(report), [&report](const QueueReport* queue) {
        return IsCongested(*queue, report.duration);
    });
    for (std::size_t i = 0; i < std::min(congested.size(), MOST_NAMED); ++i)
    {
        PrintCongestion(os, *congested[i], report.duration);
    }
    if (congested.size() > MOST_NAMED)
    {
        os << "Packets wait at "
           << Count(static_cast<double>(congested.size() - MOST_NAMED), "more port") << ".\n";
    }
    const bool losesElsewhere =
        report.HasWarning(code::OTHER_LOSS) || report.HasWarning(code::UNACCOUNTED);
    if (congested.empty())
    {
        const auto waits = [](const QueueReport& queue) { return queue.workload > 0; };
        os << (std::any_of(report.queues.begin(), report.queues.end(), waits)
                   ? "Packets hardly wait"
                   : "Nothing waits")
           << " at the ports measured and none drops a packet"
           << (losesElsewhere ? ", but packets are lost elsewhere; see the warnings.\n"
                              : ", so larger buffers would change nothing.\n");
    }
    PrintLinkLoss(os, report);
    const bool lacksGradients = PrintTrust(os, report);
    if (program.empty() || (congested.empty() && losesElsewhere))
    {
        return;
    }
    const std::string ending = Concat(flags.empty() ? "" : " ", flags, " -- ", program);
    if (congested.empty())
    {
        PrintHowToLoad(os, report, ending);
        return;
    }
    os << "Next, to size the buffers:   ipa-study size" << ending << '\n';
    const auto isDithered = [](const Gradient& gradient) { return gradient.method == "dither"; };
    if (lacksGradients &&
        std::none_of(report.gradients.begin(), report.gradients.end(), isDithered))
    {
        const auto barsReplay = [](const Warning& warning) {
            return warning.IsBias() && !WarningCode::Of(warning).Has(code::REPLAY_CURES);
        };
        const bool canReplay =
            std::none_of(report.warnings.begin(), report.warnings.end(), barsReplay);
        os << "Or, to get sound gradients:  ipa-study measure "
           << (canReplay ? "--exact" : "--dither") << ending << '\n';
    }
}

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
    const auto classLoss = MapEach(m.classLoss, [=](double loss) { return Round(loss, digits); });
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
        auto named = KeepEach(queues, [&](const auto& queue) {
            return !queue.empty() && idle.count(queue) == 0;
        });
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
