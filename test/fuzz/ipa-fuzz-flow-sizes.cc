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
    std::vector<Warning> warnings;
    const FlowSizes sizes = ReadFlowSizes(ToFile(bytes), {}, &warnings);
    assert(sizes.GetMean() >= 1 && sizes.GetMean() <= 2 * FabricFlow::MAX_BYTES);
    uint64_t before = 1;
    for (const double probability : {0.0, 0.1, 0.5, 0.99, 1.0})
    {
        const uint64_t size = sizes.GetQuantile(probability);
        assert(size >= before);
        before = size;
    }
}
