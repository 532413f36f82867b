/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fuzz.h"

#include "ns3/ipa-fluid-file.h"

#include <cassert>

void
Fuzz(const std::string& bytes)
{
    using namespace ns3::ipa;
    const FluidFile file = ReadFluidFile(ToFile(bytes));
    assert(!file.columns.empty());
    FluidModel model;
    model.queues = {{3, 0, {1, 2}, {}}, {2, 1, {}, {}}};
    model.duration = file.duration;
    for (uint32_t k = 0; k < file.columns.size(); ++k)
    {
        const FluidSchedule& column = file.columns[k];
        assert(column.size() == file.columns[0].size());
        assert(column.front().time == 0 && column.back().time == file.duration);
        model.inflows.push_back({column, k, 0, k % 2});
    }
    // Whatever the reader accepts, the model must finish.
    for (const QueueReport& queue : model.Run().queues)
    {
        assert(queue.arrivals >= 0 && queue.loss >= 0 && queue.workload >= 0);
    }
}
