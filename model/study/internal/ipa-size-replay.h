/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_REPLAY_H
#define IPA_SIZE_REPLAY_H

#include "ipa-size-reading.h"

#include "ns3/ipa-recording.h"

namespace ns3::ipa
{

/**
 * Search for each setting by replaying the first run. Ten parts of that run stand for ten runs.
 * @param recording of the first run
 * @param first its reply
 * @param settings what to size
 * @param keep the share of the best to keep, if any
 * @param goals what else is demanded
 * @return a decision on each setting, which a real run has yet to bear out
 * @throws Error if replay cannot change a setting
 */
std::vector<SizeDecision> DecideByReplay(const Recording& recording,
                                         const RunReply& first,
                                         const std::vector<SizedSetting>& settings,
                                         std::optional<double> keep,
                                         const std::vector<TypedMeasure>& goals);

} // namespace ns3::ipa

#endif // IPA_SIZE_REPLAY_H
