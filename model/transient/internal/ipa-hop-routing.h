/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_HOP_ROUTING_H
#define IPA_HOP_ROUTING_H

#include "ns3/ipa-link-network.h"

#include <cstdint>
#include <optional>
#include <vector>

namespace ns3::ipa
{

/**
 * @param network a network
 * @param queues the queue of each port, which says when it is up
 * @return its flows, with the routes that they take over time
 */
std::vector<QueueingNetwork::Flow> RouteFlows(const LinkNetwork& network,
                                              const std::vector<QueueingNetwork::Station>& queues);

/// @return the link of the first of some ports whose ends stay connected without it at time 0
std::optional<uint32_t> FindRedundantLink(const LinkNetwork& network,
                                          const std::vector<QueueingNetwork::Station>& queues,
                                          const std::vector<uint32_t>& candidates);

} // namespace ns3::ipa

#endif // IPA_HOP_ROUTING_H
