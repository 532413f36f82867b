/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COUNTER_REPORT_H
#define IPA_COUNTER_REPORT_H

#include "ipa-counters.h"

namespace ns3::ipa
{

/**
 * Lay out the totals of a window as a report, without arrivals and warnings.
 * @param network the ports
 * @param targets the parameters, by number
 * @param counters what each counter stands for
 * @param totals each counter's total over the window; for a down variant the whole derivative, and
 * for an up variant the one-sided derivative less that
 * @param length the window's length
 * @return the report on the ports that the user asked for
 */
Report MakeReport(const NetworkSpec& network,
                  const std::vector<Target>& targets,
                  const Counters& counters,
                  const std::vector<Measures>& totals,
                  Tick length);

} // namespace ns3::ipa

#endif // IPA_COUNTER_REPORT_H
