/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_RANGES_H
#define IPA_DITHER_RANGES_H

#include "ipa-dither-log.h"

#include <string>
#include <vector>

namespace ns3::ipa
{

/// A parameter that is dithered, and those that keep their proportion to it.
struct DitheredSetting
{
    std::vector<DitherFactor> parts; //!< The parameter, then the others
    std::string limitation{};        //!< Why its range is narrower than was asked, if it is
};

/**
 * @param parameters a parameter, then those that are to keep their proportion to it
 * @param amplitude the share by which they move up and down; a whole number moves by one at least
 * @return the setting, with no regard yet for what the network allows
 */
DitheredSetting SpreadSetting(const std::vector<Parameter>& parameters, double amplitude);

/**
 * Narrow the ranges so that the network takes any combination of their ends: thresholds stay in
 * order, reserves fit their buffer, and a lossless disc keeps its headroom. A range may end up as
 * one value.
 * @param settings all that move
 * @param first the settings before this one keep their ranges
 */
void NarrowRanges(std::vector<DitheredSetting>& settings, std::size_t first);

} // namespace ns3::ipa

#endif // IPA_DITHER_RANGES_H
