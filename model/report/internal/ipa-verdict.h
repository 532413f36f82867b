/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_VERDICT_H
#define IPA_VERDICT_H

#include "ns3/ipa-report.h"

#include <iosfwd>

namespace ns3::ipa
{

/// @return a number to so many significant digits, though with all those before the point
double Round(double number, int digits);

/// @return whether a report is of a fluid model, which has volumes in place of packets
bool IsOfFluid(const Report& report);

/**
 * @return the ports worth a line, the most congested first: those that lose or mark packets, or
 * hold a noticeable part of the backlog
 */
std::vector<const QueueReport*> FindNotablePorts(const Report& report);

/**
 * Says in plain words where packets wait and are lost, what can be trusted, and what to do next.
 * The arguments are those of PrintReport().
 */
void PrintVerdict(std::ostream& os,
                  const Report& report,
                  const std::string& program,
                  const std::string& flags);

} // namespace ns3::ipa

#endif // IPA_VERDICT_H
