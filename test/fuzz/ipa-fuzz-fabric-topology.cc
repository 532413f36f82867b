/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../model/fabric/internal/ipa-fabric-routes.h"
#include "ipa-fuzz.h"

#include "ns3/ipa-fabric-files.h"

#include <algorithm>
#include <cassert>
#include <cmath>

using namespace ns3::ipa;

void
Fuzz(const std::string& bytes)
{
    const FabricTopology topology = ReadFabricTopology(ToFile(bytes));
    const FabricRoutes routes(topology, 1);
    for (uint32_t destination = 1; destination < std::min(topology.GetNNodes(), 4U); ++destination)
    {
        if (topology.isSwitch[destination])
        {
            continue;
        }
        FabricFlow{0, destination, 2500}.Check(topology);
        const double time = routes.GetIdealTime({0, destination, 1, 2}, 2500, {1000, 40});
        assert(time > 0 && std::isfinite(time));
    }
}
