/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_FRAMER_H
#define IPA_ETHERNET_FRAMER_H

#include "ns3/ipa-ethernet-net-device.h"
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

/// The way of a frame from the wire to MAC control or to the stack.
class EthernetReceiver
{
  public:
    /**
     * Take a frame from the wire.
     * @param device where it arrives
     * @param frame the frame, with header and FCS
     * @param outages how often the link had gone down when the frame started
     */
    static void ReceiveFrame(EthernetNetDevice* device, Ptr<Packet> frame, uint32_t outages);

    /**
     * Take a packet that the peer has sent without framing, since nobody traced its frames.
     * @param device where it arrives
     * @param packet the packet
     * @param protocol its EtherType
     * @param outages how often the link had gone down when it started
     */
    static void ReceivePacket(EthernetNetDevice* device,
                              Ptr<Packet> packet,
                              uint16_t protocol,
                              uint32_t outages);

    /**
     * Tell where a packet that is being forwarded came in. IP forwards within the call that
     * delivers the packet, so this needs no tag.
     * @param packet a packet
     * @return the device that is handing it up at this moment, or null
     */
    static EthernetNetDevice* GetIngress(const Packet& packet);
};

} // namespace ns3::ipa

#endif // IPA_ETHERNET_FRAMER_H
