/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_QUEUE_LIMIT_H
#define IPA_QUEUE_LIMIT_H

#include "ns3/net-device.h"
#include "ns3/object.h"
#include "ns3/queue-size.h"

namespace ns3::ipa
{

// ns-3 aborts when a queue's MaxSize falls below its backlog. These functions take a queue or a
// queue disc with that attribute. They lower MaxSize to the backlog at most, and then follow the
// backlog down, so that arrivals are refused just as under the lower limit.

/// @return whether the object is such a queue disc or queue
bool HasQueueLimit(const Ptr<Object>& queue);

/// @return the limit as last set, which MaxSize may not have reached yet
QueueSize GetQueueLimit(const Ptr<Object>& queue);

/// @return what waits in the queue, in the unit of its limit
uint32_t GetQueueBacklog(const Ptr<Object>& queue);

/**
 * Set the limit.
 * @param queue a queue or a queue disc
 * @param limit a positive number, in the unit that the limit has
 * @param device the device whose own queue it is, so that its flow control can follow; or null
 */
void SetQueueLimit(const Ptr<Object>& queue, uint32_t limit, const Ptr<NetDevice>& device = {});

} // namespace ns3::ipa

#endif // IPA_QUEUE_LIMIT_H
