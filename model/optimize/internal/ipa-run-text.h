/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_TEXT_H
#define IPA_RUN_TEXT_H

#include "ns3/ipa-optimizer.h"

#include <string>

namespace ns3::ipa
{

/// @return the first few values, as "name=value, name=value"
std::string DescribeValues(const ParameterValues& values);

/// @return the same for those that differ from a base
std::string DescribeChanges(const ParameterValues& values, const ParameterValues& base);

/// @return its run number, all its values, and its error
std::string DescribeFailure(const FailedRun& failure);

} // namespace ns3::ipa

#endif // IPA_RUN_TEXT_H
