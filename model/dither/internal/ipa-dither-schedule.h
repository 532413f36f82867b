/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_SCHEDULE_H
#define IPA_DITHER_SCHEDULE_H

#include "../../common/internal/ipa-sign-design.h"

#include <cstdint>
#include <deque>

namespace ns3::ipa
{

/// One spell of a block that is yet to run.
struct PlannedSpell
{
    Signs signs;    //!< By factor
    double seconds; //!< Its length
};

/// What is known of a run when a block of spells is planned; all times are in seconds.
struct DitherProgress
{
    double elapsed{0};   //!< Since the traffic began
    double remaining{0}; //!< Until the run is expected to end; 0 if that is not known
    double needed{0};    //!< The spell that the network would have time to settle in
};

/**
 * Choose the length of the next block's spells. The error of a gradient depends on the length of
 * the run, and hardly on how it is cut; the bias falls as the spells grow. So spells are as long
 * as leaves enough of them to tell the error. Where the end is unknown, they grow with the run.
 * @param factors how many parameters move
 * @param trials the spells in the block
 * @param progress the run so far
 * @return seconds
 */
double ChooseSpell(std::size_t factors, std::size_t trials, const DitherProgress& progress);

/**
 * @param moves for each factor, whether it moves
 * @param trials the spells in the block, as DrawSigns() takes them
 * @param seconds their mean length; they differ, so as not to keep in step with periodic traffic
 * @param random the source of chance
 * @return a balanced block
 */
std::deque<PlannedSpell> PlanBlock(const std::vector<bool>& moves,
                                   std::size_t trials,
                                   double seconds,
                                   std::mt19937_64& random);

} // namespace ns3::ipa

#endif // IPA_DITHER_SCHEDULE_H
