/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_LIMITS_H
#define IPA_PAUSE_LIMITS_H

#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/queue-size.h"

#include <limits>
#include <string>
#include <vector>

// What the links demand of a disc that is to lose nothing, and the limits that follow from that.

namespace ns3::ipa
{

class PauseNeighbours;
class SharedBuffer;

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

/// The sizes that a PauseQueueDisc has been given, and the limits that follow from them.
struct PauseLimits
{
    /// Throw Error unless the sizes agree with each other, and with a shared buffer if there is
    /// one.
    void Check(const std::string& name, const SharedBuffer* buffer) const;

    /// @return whether neither MaxSize nor Headroom is given
    bool IsComputed() const;

    /// @return MaxSize if it is given, or else the most that a disc can hold
    uint32_t GetCeiling() const;

    /// @return the headroom that the neighbours need
    Headroom GetRequired(const PauseNeighbours& neighbours) const;

    /**
     * @param neighbours the disc's neighbours
     * @param threshold the high threshold in effect
     * @param isForOwn whether the limit is for the node's own packets, or for the neighbours'
     * @return the limit, in the unit of that threshold
     */
    uint32_t GetLimit(const PauseNeighbours& neighbours, QueueSize threshold, bool isForOwn) const;

    /// @return the headroom that there is and the headroom needed, in words; empty if it suffices
    std::string ExplainShortage(const PauseNeighbours& neighbours, QueueSize threshold) const;

    /**
     * @param neighbours the disc's neighbours
     * @param threshold the high threshold in effect
     * @param priority a FIFO that has refused a packet
     * @param isOwn whether that was the node's own
     * @return the known causes
     */
    std::vector<std::string> ExplainLoss(const PauseNeighbours& neighbours,
                                         QueueSize threshold,
                                         uint8_t priority,
                                         bool isOwn) const;

    QueueSize high;              //!< HighThreshold, as last set
    QueueSize low;               //!< LowThreshold, as last set
    QueueSize maxSize;           //!< MaxSize, as last set
    QueueSize headroom;          //!< Headroom, as last set
    uint32_t senders{0};         //!< Senders
    uint32_t leastPacketSize{0}; //!< LeastPacketSize

    /// Whether a packet has come in by the disc's own link. The neighbour there needs no headroom
    /// before, since the disc pauses nobody who has not fed it.
    bool hasTurnedBack{false};

    /// The bytes of the neighbours' smallest packet so far.
    uint32_t smallestPacket{std::numeric_limits<uint32_t>::max()};

  private:
    /// @return the headroom for the neighbours that can be paused, or for the worst Senders of them
    Headroom Sum(const PauseNeighbours& neighbours, bool withOwnLink) const;
};

} // namespace ns3::ipa

#endif // IPA_PAUSE_LIMITS_H
