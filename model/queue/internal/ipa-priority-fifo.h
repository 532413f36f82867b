/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PRIORITY_FIFO_H
#define IPA_PRIORITY_FIFO_H

#include "../../ethernet/internal/ipa-mac-control.h"

#include "ns3/ipa-lossless-queue-disc.h"

#include <deque>
#include <vector>

namespace ns3::ipa
{

/// One priority of a LosslessQueueDisc: its packets, where they came from, and its pauses.
struct PriorityFifo
{
    /// Note the source of a packet that joins the queue.
    void PushSource(uint32_t source)
    {
        sources.push_back(source);
        if (source >= packetsOf.size())
        {
            packetsOf.resize(source + 1);
        }
        ++packetsOf[source];
    }

    /// Forget the source of the first packet. @return it
    uint32_t PopSource()
    {
        const uint32_t source = sources.front();
        sources.pop_front();
        --packetsOf[source];
        return source;
    }

    /// @return whether a packet of the source waits here
    bool Holds(uint32_t source) const
    {
        return source < packetsOf.size() && packetsOf[source] > 0;
    }

    uint8_t priority{0};                 //!< Its index
    Ptr<QueueDisc::InternalQueue> queue; //!< Its packets
    std::deque<uint32_t> sources;        //!< The source of each, as PauseNeighbours numbers them
    std::vector<uint32_t> packetsOf;     //!< How many wait, by source
    bool lossless{true};                 //!< Whether it pauses rather than drops
    bool pausing{false};                 //!< Whether it does so now
    LosslessQueueDisc::PauseStats stats; //!< Its figures, but for the time
    PauseStopwatch stopwatch;            //!< The time for which it has paused its feeders
};

} // namespace ns3::ipa

#endif // IPA_PRIORITY_FIFO_H
