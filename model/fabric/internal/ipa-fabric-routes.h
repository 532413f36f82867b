/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FABRIC_ROUTES_H
#define IPA_FABRIC_ROUTES_H

#include "ns3/ipa-fabric-topology.h"

#include <cstdint>
#include <limits>
#include <vector>

namespace ns3::ipa
{

/// What switches tell flows apart by.
struct EcmpKey
{
    uint32_t source;          //!< The sending node
    uint32_t destination;     //!< The receiving node
    uint16_t sourcePort;      //!< Of UDP or TCP
    uint16_t destinationPort; //!< Of UDP or TCP

    /// @return the key of the flow's acknowledgements
    EcmpKey Reverse() const
    {
        return {destination, source, destinationPort, sourcePort};
    }
};

/// The sizes of a transport's IP packets, in bytes.
struct PacketSizes
{
    uint32_t payload; //!< The most data in one packet
    uint32_t headers; //!< What each packet has besides; an acknowledgement has only this
};

/**
 * Equal-cost multi-path routing (ECMP): each switch hashes a flow onto one of the ports that lead
 * to its destination in the fewest hops. The tables have one entry for each switch with hosts.
 */
class FabricRoutes
{
  public:
    /// Stands for no port, node or table entry.
    static constexpr uint32_t NONE = std::numeric_limits<uint32_t>::max();

    /**
     * @param topology a checked network
     * @param seed varies the hash
     */
    FabricRoutes(const FabricTopology& topology, uint32_t seed);

    /// @return the port by which a switch forwards the flow, or NONE; it takes constant time
    uint32_t GetPort(uint32_t node, const EcmpKey& key) const;

    /// @return the links of a flow between two hosts, in order; throws Error if there is no path
    std::vector<FabricTopology::Cable> GetPath(const EcmpKey& key) const;

    /**
     * @param key a flow between two hosts
     * @param bytes its payload
     * @param sizes its packets
     * @return the seconds until its last acknowledgement, if it is alone and sent at line rate
     */
    double GetIdealTime(const EcmpKey& key, uint64_t bytes, const PacketSizes& sizes) const;

  private:
    /// One end of a link.
    struct Port
    {
        uint32_t peer;               //!< The node at the other end
        uint32_t peerPort;           //!< Its port there
        FabricTopology::Cable cable; //!< The link
    };

    /// A host or a switch.
    struct Vertex
    {
        std::vector<Port> ports; //!< In the order of the links
        uint32_t rack{NONE};     //!< For a host, the number of its switch among those with hosts
        std::vector<uint32_t> table; //!< For a switch, its entry of m_groups for each rack
    };

    std::vector<Vertex> m_nodes;                 //!< All nodes
    std::vector<std::vector<uint32_t>> m_groups; //!< The distinct sets of ports of equal cost
    uint32_t m_seed;                             //!< Varies the hash
};

} // namespace ns3::ipa

#endif // IPA_FABRIC_ROUTES_H
