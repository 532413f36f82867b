/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-table.h"

#include "../../common/internal/ipa-parse.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

RunTable::RunTable()
    : table(SplitList(
          "run,error,warnings,source,destination,sourcePort,destinationPort,protocol,start,"
          "sentPackets,receivedPackets,receivedBytes,goodput,delay,p99Delay,fct"))
{
}

void
RunTable::Add(const Job& job, const Outcome& outcome)
{
    std::vector<Cell> start(m_settings, "");
    for (const auto& [key, value] : job.values)
    {
        const std::string name = key.substr(0, key.find('='));
        const auto first = table.columns.begin();
        const auto column = std::find(first, first + m_settings, name) - first;
        if (column == m_settings)
        {
            table.columns.insert(first + m_settings++, name);
            start.emplace_back("");
            for (std::vector<Cell>& row : table.rows)
            {
                row.insert(row.begin() + column, "");
            }
        }
        start[column] = name == key ? Cell(value) : Cell(key.substr(name.size() + 1));
    }
    const Report& report = outcome.report;
    start.insert(start.end(),
                 {std::to_string(job.run), Printable(outcome.error), ListCodes(report.warnings)});
    for (const FlowReport& f : report.flows)
    {
        const double any = f.receivedPackets > 0 ? 1 : NAN; // without packets, there is no delay
        std::vector<Cell>& row = table.rows.emplace_back(start);
        row.insert(row.end(), {f.source, f.destination, f.sourcePort, f.destinationPort});
        row.insert(row.end(), {f.protocol, f.start, f.sentPackets, f.receivedPackets});
        row.insert(row.end(), {f.receivedBytes, f.goodput, NumberOrBlank(any * f.delay)});
        row.insert(row.end(),
                   {NumberOrBlank(any * f.p99Delay), NumberOrBlank(f.fct.value_or(NAN))});
    }
    if (report.flows.empty())
    {
        table.rows.emplace_back(start).resize(table.columns.size(), "");
    }
}

void
RunTable::Follow(ProgramRuns& runs, const StudyFlags& flags)
{
    if (!flags.runsCsvPath.empty())
    {
        runs.Observe([this](const Job& job, const Outcome& outcome) { Add(job, outcome); });
    }
}

Cell
NumberOrBlank(double number)
{
    return std::isfinite(number) ? Cell(number) : Cell("");
}

std::string
ListCodes(const std::vector<Warning>& warnings)
{
    std::set<std::string> codes;
    std::string text;
    for (const Warning& warning : warnings)
    {
        text += codes.insert(warning.code).second ? (text.empty() ? "" : " ") + warning.code : "";
    }
    return text;
}

} // namespace ns3::ipa
