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
 * Decides whether a packet that enters the network at the instant of a departure comes before it.
 * That depends on when its source scheduled it, which the monitor cannot see.
 */
struct TieRule
{
    /// What to assume where the recording is no guide.
    enum Guess
    {
        PERIODIC, //!< It was scheduled when its flow last sent, as ns-3's sources do
        EARLY,    //!< It comes first
        LATE,     //!< It comes last
    };

    std::vector<bool> asRecorded; //!< By hop: whether the recorded order holds
    Guess guess{PERIODIC};        //!< For the other hops
};

/// What a replay found.
struct ReplayResult
{
    Report report;          //!< The totals over the recorded window
    std::vector<bool> tied; //!< By hop: whether packets entered there at the instant of a departure
    uint64_t guesses{0};    //!< How many such ties were decided by a guess
};

/**
 * Sends a recording's packets through a network.
 * @param recording the packets and the window
 * @param network the recorded one, with any changes
 * @param targets its parameters
 * @param rule for ties
 * @throws Error if that leads to something that cannot be reproduced
 */
ReplayResult RunRecording(const Recording::Data& recording,
                          const NetworkSpec& network,
                          const std::vector<Target>& targets,
                          const TieRule& rule);

} // namespace ns3::ipa

#endif // IPA_REPLAY_RUN_H
