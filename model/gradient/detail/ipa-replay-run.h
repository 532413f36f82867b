/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPLAY_RUN_H
#define IPA_REPLAY_RUN_H

#include "ipa-cell-report.h"
#include "ipa-recording-data.h"

namespace ns3::ipa
{

/**
 * Send a recording's packets through a network.
 * @param recording the packets and the window
 * @param network the recorded network, perhaps with other values
 * @param targets the parameters to list
 * @return the totals
 */
Report RunRecording(const Recording::Data& recording,
                    const NetworkSpec& network,
                    const std::vector<Target>& targets);

} // namespace ns3::ipa

#endif // IPA_REPLAY_RUN_H
