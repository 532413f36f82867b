/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Solves Experiment I with its source divided into many.

#include "ns3/ipa-back-pressure.h"

#include <benchmark/benchmark.h>

namespace
{

void
Solve(benchmark::State& state)
{
    ns3::ipa::BackPressureModel model;
    model.sources = static_cast<uint32_t>(state.range(0));
    model.peakRate /= model.sources;
    model.pausedRate /= model.sources;
    while (state.KeepRunning())
    {
        benchmark::DoNotOptimize(ns3::ipa::BackPressureSolution(model).GetMetrics().meanContent);
    }
}

} // namespace

BENCHMARK(Solve)->Arg(50)->Arg(100)->Arg(200)->Arg(400)->Unit(benchmark::kMillisecond);

BENCHMARK_MAIN();
