/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The shared-buffer calculator beside direct enumeration of the states. The arguments of each case
// are the number of ports and the size of the buffer.

#include "../../test/unit/ipa-shared-buffer-states.h"

#include "ns3/ipa-shared-buffer-model.h"

#include <benchmark/benchmark.h>

using namespace ns3::ipa;

namespace
{

/// @return SMQMA with ports that all differ, and loads so near 1 that enumeration stays in range
SharedBufferModel
MakeModel(const benchmark::State& state)
{
    SharedBufferModel model;
    const auto nPorts = static_cast<uint64_t>(state.range(0));
    model.buffer = static_cast<uint64_t>(state.range(1));
    for (uint64_t i = 0; i < nPorts; ++i)
    {
        model.ports.push_back({0.99 + 0.02 * static_cast<double>(i) / static_cast<double>(nPorts),
                               {model.buffer / (10 * nPorts), model.buffer * 3 / 4}});
    }
    return model;
}

void
ProductForm(benchmark::State& state)
{
    const SharedBufferModel model = MakeModel(state);
    for ([[maybe_unused]] auto iteration : state)
    {
        benchmark::DoNotOptimize(SolveSharedBuffer(model));
    }
}

void
Enumeration(benchmark::State& state)
{
    const SharedBufferModel model = MakeModel(state);
    for ([[maybe_unused]] auto iteration : state)
    {
        benchmark::DoNotOptimize(test::StateEnumeration(model).Get(0));
    }
}

} // namespace

BENCHMARK(ProductForm)
    ->ArgsProduct({{2}, {100, 1000, 10000, 100000, 1000000, 10000000}})
    ->Args({4, 100})
    ->Args({64, 100000});
BENCHMARK(Enumeration)->ArgsProduct({{2}, {100, 1000, 10000}})->Args({4, 100});
BENCHMARK_MAIN();
