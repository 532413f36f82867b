/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fuzz.h"

#include "ns3/ipa-topology-file.h"

#include <cassert>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    LinkNetwork network = ParseTopology(bytes, "input");
    for (uint32_t node = 1; node < network.GetNodeCount() && node < 8; ++node)
    {
        network.AddFlow({node, node / 2, 1});
    }
    const QueueingNetwork queues = network.ToQueues();
    for (std::size_t flow = 0; flow < queues.flows.size(); ++flow)
    {
        const LinkNetwork::Demand& demand = network.GetFlows()[flow];
        uint32_t node = demand.source;
        for (const uint32_t port : queues.flows[flow].routes[0].queues)
        {
            assert(network.GetPorts()[port].from == node);
            node = network.GetPorts()[port].to;
        }
        assert(node == demand.source || node == demand.destination);
    }
}
