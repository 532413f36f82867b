/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PACKET_PRIORITY_H
#define IPA_PACKET_PRIORITY_H

#include "ns3/queue-item.h"

namespace ns3::ipa
{

/// @return the top three bits of a packet's DSCP; 0 if it is not IP
uint8_t GetDscpPriority(const QueueDiscItem& item);

/**
 * Find the priority that a packet's socket gave it. ns-3 forgets that at the first device, so here
 * the packet gets a tag that stays with it, much as a VLAN header would.
 * @param item the packet
 * @param isOwn whether this node made it; routers put their own guess in the socket's tag
 * @return the priority from 0 to 7; that of the DSCP if the socket had none
 */
uint8_t GetSocketPriority(const QueueDiscItem& item, bool isOwn);

} // namespace ns3::ipa

#endif // IPA_PACKET_PRIORITY_H
