/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_GROUP_GRAPH_H
#define IPA_GROUP_GRAPH_H

#include "../../gradient/internal/ipa-network-spec.h"

namespace ns3::ipa
{

class GroupGraph;

/// Some groups of a network. A replay of them costs nothing for the others.
struct NetworkPart
{
    /// The place of a group that is not included.
    static constexpr uint32_t OUTSIDE = std::numeric_limits<uint32_t>::max();

    const GroupGraph* graph;      //!< The network's
    std::vector<uint32_t> groups; //!< Stage by stage
    std::vector<uint32_t> places; //!< By group of the network: its place among those

    bool Includes(uint32_t group) const
    {
        return places[group] != OUTSIDE;
    }
};

/// Which groups of a network send packets to which.
class GroupGraph
{
  public:
    /// The way to follow packets.
    enum Direction
    {
        DOWNSTREAM,
        UPSTREAM,
    };

    explicit GroupGraph(const NetworkSpec& network);
    GroupGraph(const GroupGraph&) = delete;

    /// @return some groups, and all that lie in one direction from them
    NetworkPart Reach(const std::vector<uint32_t>& groups, Direction direction) const;

    NetworkPart whole{}; //!< All groups
    /// By group. Packets go only to later stages, or round a loop within one.
    std::vector<uint32_t> stages;
    /// By group: how many lanes leave it. A *lane* is what one port sends to one stage.
    std::vector<uint32_t> laneCounts;
    /// By hop: the lane of its group on which its packets go on.
    std::vector<uint32_t> lanes;

  private:
    std::array<std::vector<std::vector<uint32_t>>, 2> m_neighbours; //!< By direction and group
};

} // namespace ns3::ipa

#endif // IPA_GROUP_GRAPH_H
