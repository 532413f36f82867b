/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_EXACT_GRADIENTS_H
#define IPA_EXACT_GRADIENTS_H

#include "ipa-recording-data.h"

namespace ns3::ipa
{

/**
 * Replay a recording with each parameter one step down and one step up, as Variants has them.
 * @param recording one that can be replayed
 * @param threads how many replays to run at once
 * @param report receives the gradients that are not zero, by its own order of the parameters, and a
 * warning for each queue where they rest on a guess
 * @throws Error if a step leads to something that cannot be reproduced
 */
void AddExactGradients(const Recording::Data& recording, uint32_t threads, Report& report);

} // namespace ns3::ipa

#endif // IPA_EXACT_GRADIENTS_H
