/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fuzz.h"

#include "ns3/ipa-fabric-files.h"

#include <cassert>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    const FabricTopology topology = FabricTopology::LeafSpine(2, 1, 2, {}, {});
    for (const FabricFlow& flow : ReadFabricFlows(ToFile(bytes), topology))
    {
        assert(flow.source < 4 && flow.destination < 4 && flow.source != flow.destination);
        assert(flow.bytes > 0 && flow.start >= 0 && flow.priority < 8);
    }
}
