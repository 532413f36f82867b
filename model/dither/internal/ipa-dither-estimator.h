/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_ESTIMATOR_H
#define IPA_DITHER_ESTIMATOR_H

#include "ipa-dither-log.h"

#include <vector>

// Turns the log of a dithered run into gradients. In each function, `totals` is the report on the
// window that the log is of, and the factors are in the order of the log's signs.

namespace ns3::ipa
{

/// @return the length of a spell, in seconds, that would give the network time to settle
double FindNeededSpell(const DitherLog& log,
                       const std::vector<DitherFactor>& factors,
                       const Report& totals);

/**
 * @return the totals, with the factors as the parameters, their gradients, and warnings; without
 * parameters if the run was too short for any gradient
 */
Report EstimateByDither(const DitherLog& log,
                        const std::vector<DitherFactor>& factors,
                        Report totals);

/**
 * Gradients for a search, which averages many noisy ones and needs no warnings.
 * @param log the run so far, all of which shows the settling time
 * @param factors the factors, with their values in the latest block
 * @param totals the report on the latest block alone
 * @return that report with the gradients of that block; without parameters if it gives none
 */
Report EstimateLatestBlock(const DitherLog& log,
                           const std::vector<DitherFactor>& factors,
                           Report totals);

} // namespace ns3::ipa

#endif // IPA_DITHER_ESTIMATOR_H
