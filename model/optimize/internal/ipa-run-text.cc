/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-text.h"

#include "ns3/ipa-error.h"

namespace ns3::ipa
{

namespace
{

constexpr std::size_t SHOWN_VALUES = 4;

/// @return up to so many values, with so many digits
std::string
List(const ParameterValues& values, std::size_t limit, int digits)
{
    std::ostringstream text;
    text.precision(digits);
    const char* separator = "";
    for (const auto& [name, value] : values)
    {
        if (limit-- == 0)
        {
            return text.str() + ", ...";
        }
        text << separator << name << '=' << value;
        separator = ", ";
    }
    return text.str();
}

} // namespace

std::string
DescribeValues(const ParameterValues& values)
{
    return List(values, SHOWN_VALUES, 7);
}

std::string
DescribeChanges(const ParameterValues& values, const ParameterValues& base)
{
    ParameterValues changed;
    for (const auto& [name, value] : values)
    {
        if (value != base.at(name))
        {
            changed[name] = value;
        }
    }
    return DescribeValues(changed);
}

std::string
DescribeFailure(const FailedRun& failure)
{
    // With all digits, so that the user can repeat the run.
    const std::string values = List(failure.job.values, SIZE_MAX, 17);
    return Concat("run ", failure.job.run, " with ", values, " failed: ", failure.error);
}

} // namespace ns3::ipa
