/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BRIDGE_TREE_H
#define IPA_BRIDGE_TREE_H

#include "ns3/ipa-link-network.h"

#include <cstdint>
#include <vector>

namespace ns3::ipa
{

/**
 * A network cut at its bridges: the pairs of neighbours between which there is no other way, in
 * either direction. What remains are islands, which the bridges join into trees.
 */
struct BridgeTree
{
    /// The shore of an island at the root of a tree.
    static constexpr uint32_t NO_SHORE = ~uint32_t{0};

    /// Nodes that no bridge separates.
    struct Island
    {
        uint32_t gate;  //!< Its node at the bridge towards the root
        uint32_t shore; //!< The node at the other end of that bridge
    };

    /// @param network the network; all its ports count as up
    explicit BridgeTree(const LinkNetwork& network);

    std::vector<Island> islands;    //!< Each comes after those between it and its root
    std::vector<uint32_t> islandOf; //!< For each node
};

} // namespace ns3::ipa

#endif // IPA_BRIDGE_TREE_H
