/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPORT_IO_H
#define IPA_REPORT_IO_H

#include "ns3/ipa-report.h"
#include "ns3/ipa-table.h"

#include <iosfwd>
#include <string>

namespace ns3::ipa
{

/**
 * @ingroup ipa-monitor
 * Print a report for people: a verdict in plain words, then the tables and warnings. Ports at which
 * nothing waits are left out, and so are biased gradients.
 * @param os the stream
 * @param report the report
 * @param program the command line that made it, for the command that the verdict suggests;
 * empty to suggest none
 * @param flags flags of ipa-study for that command to keep, such as "--stop=10s"
 */
void PrintReport(std::ostream& os,
                 const Report& report,
                 const std::string& program = "PROGRAM",
                 const std::string& flags = "");

/**
 * Print a report as PrintReport() does.
 * @param os the stream
 * @param report the report
 * @return the stream
 */
std::ostream& operator<<(std::ostream& os, const Report& report);

/**
 * @ingroup ipa-monitor
 * @param report a report
 * @return its JSON fields, to which a program can add its own; the flows lack their queues and the
 * distribution of their delays
 */
Summary ToSummary(const Report& report);

/**
 * @ingroup ipa-monitor
 * Write a report in the format ipa-report/1.
 * @param report the report
 * @param path the file
 */
void WriteJson(const Report& report, const std::string& path);

/**
 * @ingroup ipa-monitor
 * Write a report as CSV: a row for each queue's totals, with an empty parameter, then a row for
 * each gradient. The last column holds the codes of the warnings that bear on the row.
 * @param report the report
 * @param path the file
 */
void WriteCsv(const Report& report, const std::string& path);

/**
 * @ingroup ipa-monitor
 * @param path a file from WriteJson()
 * @return the report in it
 * @throws Error if the file holds none, or one of a newer format
 */
Report ReadReport(const std::string& path);

} // namespace ns3::ipa

#endif // IPA_REPORT_IO_H
