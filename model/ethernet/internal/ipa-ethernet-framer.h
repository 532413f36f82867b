/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_FRAMER_H
#define IPA_ETHERNET_FRAMER_H

#include "ns3/mac48-address.h"
#include "ns3/packet.h"

namespace ns3::ipa
{

/**
 * Turn a packet into a frame: add the header, any padding, and the frame check sequence (FCS).
 * @param packet the packet
 * @param from the source address
 * @param to the destination address
 * @param type the EtherType
 * @param computeFcs whether the FCS is the true one, or zero
 */
void AddEthernetFraming(const Ptr<Packet>& packet,
                        Mac48Address from,
                        Mac48Address to,
                        uint16_t type,
                        bool computeFcs);

} // namespace ns3::ipa

#endif // IPA_ETHERNET_FRAMER_H
