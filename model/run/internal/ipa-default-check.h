/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DEFAULT_CHECK_H
#define IPA_DEFAULT_CHECK_H

#include "ns3/ipa-warning.h"

#include <optional>
#include <string>

namespace ns3::ipa
{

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

#endif // IPA_DEFAULT_CHECK_H
