/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_QUANTILES_H
#define IPA_QUANTILES_H

#include "ipa-ranges.h"

#include <cstdint>
#include <cstring>
#include <map>

namespace ns3::ipa
{

/// The widest bin of delays, as a share of its value.
constexpr double DELAY_BIN_WIDTH = 1.0 / 128;

/// @return the bin of a delay in the simulator's ticks
inline uint32_t
GetDelayBin(double ticks)
{
    // A float's exponent and the first seven bits of its fraction make a logarithmic scale.
    const auto value = static_cast<float>(ticks);
    uint32_t bits = 0;
    std::memcpy(&bits, &value, sizeof(bits));
    return bits >> 16;
}

/**
 * @param counts how often each value occurred
 * @return the least value that 99% of them do not exceed; 0 if there are none
 */
inline double
Get99thPercentile(const std::map<double, double>& counts)
{
    const double total = SumEach(counts, [](const auto& entry) { return entry.second; });
    double within = 0;
    for (const auto& [value, count] : counts)
    {
        within += count;
        if (100 * within >= 99 * total)
        {
            return value;
        }
    }
    return 0;
}

/// @return the value below which Student's t, of so many degrees of freedom, has that probability
double GetStudentQuantile(double freedom, double probability);

} // namespace ns3::ipa

#endif // IPA_QUANTILES_H
