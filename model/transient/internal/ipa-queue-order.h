/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_QUEUE_ORDER_H
#define IPA_QUEUE_ORDER_H

#include "ns3/ipa-queueing-network.h"

#include <cstdint>
#include <vector>

namespace ns3::ipa
{

/// An order in which to solve queues, so that each comes after those that feed it where it can.
struct QueueOrder
{
    /// The network's index of the queue at each position; queues without traffic are left out
    std::vector<uint32_t> queues;
    /// The position after each group of queues that feed one another; most groups have one queue
    std::vector<uint32_t> groupEnds;
    /// For each position, the positions that it feeds
    std::vector<std::vector<uint32_t>> fed;
};

/// @return an order that serves every route and routing entry that the network ever has
QueueOrder OrderQueues(const QueueingNetwork& network);

} // namespace ns3::ipa

#endif // IPA_QUEUE_ORDER_H
