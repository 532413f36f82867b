/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_CHECKS_H
#define IPA_RUN_CHECKS_H

#include "ns3/ipa-cost.h"
#include "ns3/ipa-warning.h"

#include <optional>
#include <string>
#include <vector>

// What a study looks at within each run, to tell later whether its answer can be trusted.

namespace ns3::ipa
{

/// Add the warnings that pause discs and Ethernet devices have printed, which nobody has seen.
void AddPortWarnings(std::vector<Warning>& warnings);

/**
 * Check that a flag such as --ns3::FifoQueueDisc::MaxSize has taken effect in the network as built.
 * A script may set the same default after it has read its flags, or give its own value to a helper.
 * @param flag the flag's name with its dashes; any that names no attribute passes
 * @param text its value
 * @return a warning, if it may have less effect than the user thinks
 * @throws Error if it has no effect
 */
std::optional<Warning> CheckDefaultFlag(const std::string& flag, const std::string& text);

} // namespace ns3::ipa

#endif // IPA_RUN_CHECKS_H
