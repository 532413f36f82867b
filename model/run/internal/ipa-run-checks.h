/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_CHECKS_H
#define IPA_RUN_CHECKS_H

#include "ns3/ipa-executor.h"
#include "ns3/ipa-monitor.h"
#include "ns3/ipa-tuning-problem.h"
#include "ns3/nstime.h"

#include <vector>

// What a study looks at within each run, to tell later whether its answer can be trusted.

namespace ns3::ipa
{

/**
 * Note the monitor's totals soon after its window opens, in the middle, and near the end.
 * @param monitor the monitor
 * @param start the simulation time at which the window opens; not in the past
 * @param stop the time at which it closes
 * @param checkpoints receives the totals, and must outlive the run
 */
void ScheduleCheckpoints(const Ptr<Monitor>& monitor,
                         Time start,
                         Time stop,
                         std::vector<Outcome::Checkpoint>& checkpoints);

/// Check tunables of the network against it, and add to a report the parameters that they need.
void AddTunablesToReport(const std::vector<Tunable>& tunables, Report& report);

/// Add the warnings that pause discs and Ethernet devices have printed, which nobody has seen.
void AddPortWarnings(std::vector<Warning>& warnings);

/// Warn of the network's tunables that do not mean what they seem to, once a run has ended.
void AddTunableWarnings(const ParameterValues& values, std::vector<Warning>& warnings);

} // namespace ns3::ipa

#endif // IPA_RUN_CHECKS_H
