/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_LAYER_DROPS_H
#define IPA_LAYER_DROPS_H

#include "ipa-sink-context.h"

#include "ns3/node.h"
#include "ns3/packet.h"

#include <functional>

namespace ns3
{
class Ipv6;
} // namespace ns3

namespace ns3::ipa
{

/**
 * Where a device has no queue disc and its own queue is full, the node's traffic control layer
 * drops the packet, and its trace does not say for which device. This works that out for one node.
 */
class LayerDrops
{
  public:
    /// Is given a packet, with its IP header, that was dropped for a device.
    using Sink = std::function<void(const Packet&)>;

    /// @return whether the layer drops packets for a device
    static bool Concern(const Ptr<NetDevice>& device);

    /// Starts listening at a node that has such a device.
    LayerDrops(Ptr<Node> node, TraceConnections& connections);

    /// Has a device's drops go to a sink.
    void Add(Ptr<NetDevice> device, Sink sink);

  private:
    template <typename Header, uint8_t VERSION>
    void Route(const Header& header, Ptr<const Packet> packet, uint32_t interface);
    void SendIpv6(Ptr<const Packet> packet, Ptr<Ipv6> ip, uint32_t interface);
    void Drop(Ptr<const Packet> packet);

    Ptr<Node> m_node;                                     //!< The node
    TraceConnections& m_connections;                      //!< Keeps the sinks
    std::vector<std::pair<Ptr<NetDevice>, Sink>> m_sinks; //!< See Add()
    uint64_t m_routedUid{0};                              //!< The packet that IP routed last
    uint32_t m_routedInterface{0};                        //!< Where to
    uint8_t m_routedVersion{0};                           //!< By which version of IP
    bool m_isAmbiguous{false}; //!< Whether several devices could drop and SendIpv6() is not on
};

} // namespace ns3::ipa

#endif // IPA_LAYER_DROPS_H
