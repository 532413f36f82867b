/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_QUEUE_LIMIT_H
#define IPA_QUEUE_LIMIT_H

#include "ns3/object.h"
#include "ns3/queue-size.h"

namespace ns3::ipa
{

// ns-3 aborts when a queue's MaxSize falls below its backlog. These functions take a queue disc
// with that attribute, or a Queue<Packet>. They lower MaxSize to the backlog at most, and then
// follow the backlog down, so that arrivals are refused just as under the lower limit.

/// @return whether the object is such a queue disc or queue
bool HasQueueLimit(const Ptr<Object>& queue);

/// @return the limit as last set, which MaxSize may not have reached yet
QueueSize GetQueueLimit(const Ptr<Object>& queue);

/// Set the limit, in the unit that it has. It must be positive.
void SetQueueLimit(const Ptr<Object>& queue, uint32_t limit);

} // namespace ns3::ipa

#endif // IPA_QUEUE_LIMIT_H
