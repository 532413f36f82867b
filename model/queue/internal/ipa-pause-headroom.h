/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_HEADROOM_H
#define IPA_PAUSE_HEADROOM_H

#include "ns3/ipa-ethernet-net-device.h"

#include <limits>

// What the links demand of a disc that is to lose nothing.

namespace ns3::ipa
{

/// The most that can arrive after the decision to pause.
struct Headroom
{
    /// @return its bytes or its packets
    uint64_t In(QueueSizeUnit unit) const
    {
        return unit == QueueSizeUnit::BYTES ? bytes : packets;
    }

    uint64_t bytes{0};   //!< In bytes
    uint64_t packets{0}; //!< In packets of the least size
    uint32_t senders{0}; //!< From how many neighbours
};

/**
 * @param ingress a port with a peer
 * @param outputMtu the MTU of the port that its packets leave by, to which IP may fragment them
 * @param leastPacketSize the smallest packet that the peer sends
 * @return the headroom for that peer
 */
Headroom ComputeHeadroom(const EthernetNetDevice& ingress,
                         uint32_t outputMtu = std::numeric_limits<uint32_t>::max(),
                         uint32_t leastPacketSize = 0);

/// @return whether a port's refresh always arrives before its pause runs out
bool CanSustainPause(const EthernetNetDevice& port);

/// @return the longest time from a port's decision to pause until the last packet has arrived
Time GetTimeToLastArrival(const EthernetNetDevice& ingress);

} // namespace ns3::ipa

#endif // IPA_PAUSE_HEADROOM_H
