/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_CHECKS_H
#define IPA_RUN_CHECKS_H

#include "ns3/ipa-cost.h"
#include "ns3/ipa-warning.h"

#include <vector>

// What a study looks at within each run, to tell later whether its answer can be trusted.

namespace ns3::ipa
{

/// Add the warnings that pause discs and Ethernet devices have printed, which nobody has seen.
void AddPortWarnings(std::vector<Warning>& warnings);

/// Warn of the network's tunables that do not mean what they seem to, once a run has ended.
void AddTunableWarnings(const ParameterValues& values, std::vector<Warning>& warnings);

} // namespace ns3::ipa

#endif // IPA_RUN_CHECKS_H
