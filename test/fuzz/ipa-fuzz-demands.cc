/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fuzz.h"

#include "ns3/ipa-topology-file.h"

#include <cassert>
#include <cmath>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    LinkNetwork network;
    for (const char* name : {"a", "b", "c", "7"})
    {
        network.AddNode(name, std::string("Town ") + name);
    }
    network.AddLink(0, 1, 1e6, 10);
    network.AddLink(1, 2, 1e6, 10);
    network.AddLink(2, 0, 1e6, 10);
    ParseDemands(bytes, "input", network);
    for (const QueueingNetwork::Flow& flow : network.ToQueues().flows)
    {
        const double packets = flow.rate.Integrate(0, 100);
        assert(packets >= 0 && std::isfinite(packets));
    }
}
