/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-transient-io.h"

#include "../common/internal/ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <map>

namespace ns3::ipa
{

namespace
{

const QueueTransient&
QueueAt(const TransientResult& result, uint32_t index)
{
    Require(index < result.queues.size(), "there is no queue with index ", index);
    return result.queues[index];
}

const std::string&
Describe(const QueueTransient& queue)
{
    return queue.label.empty() ? queue.name : queue.label;
}

/// @return a mark at each failure and recovery
std::vector<Plot::Mark>
MarkFailures(const TransientResult& result)
{
    std::vector<Plot::Mark> marks;
    const QueueTransient* marked = nullptr;
    for (const QueueTransient& queue : result.queues)
    {
        // The way back, "b-a", follows "a-b" and fails with it.
        const bool isWayBack = marked != nullptr && marked->failures == queue.failures &&
                               std::is_permutation(queue.name.begin(),
                                                   queue.name.end(),
                                                   marked->name.begin(),
                                                   marked->name.end());
        marked = isWayBack || queue.failures.empty() ? nullptr : &queue;
        if (marked == nullptr)
        {
            continue;
        }
        for (const double time : queue.failures)
        {
            marks.push_back({time, Describe(queue) + " fails"});
        }
        for (const double time : queue.recoveries)
        {
            marks.push_back({time, Describe(queue) + " recovers"});
        }
    }
    return marks;
}

} // namespace

Table
TabulateWorstQueues(const TransientResult& result, std::size_t count)
{
    Table table(
        {"queue", "label", "arrivals", "loss", "peakSize", "peakBlocking", "congestionTime"});
    table.units = {{"arrivals", "packets"},
                   {"loss", "packets"},
                   {"peakSize", "packets"},
                   {"congestionTime", "s"}};
    for (const uint32_t index : result.GetWorstQueues(count))
    {
        const QueueTransient& queue = result.queues[index];
        table.AddRow({queue.name,
                      queue.label,
                      queue.arrivals,
                      queue.loss,
                      queue.peak.meanSize,
                      queue.peak.blocking,
                      queue.congestionTime});
    }
    return table;
}

Table
TabulateWarnings(const TransientResult& result)
{
    constexpr std::size_t mostShown = 5;
    std::map<std::string, std::map<std::string, std::vector<std::string>>> queuesByCodeAndMessage;
    for (const Warning& warning : result.warnings)
    {
        queuesByCodeAndMessage[warning.code][warning.message].push_back(warning.queue);
    }
    std::vector<Warning> joined;
    for (const auto& [code, messages] : queuesByCodeAndMessage)
    {
        std::size_t shown = 0;
        for (const auto& [message, queues] : messages)
        {
            if (shown++ == mostShown)
            {
                joined.push_back(
                    {code, "", Concat("And ", messages.size() - mostShown, " more of this kind.")});
                break;
            }
            const std::string names = queues[0].empty() ? "" : ListNames(queues, mostShown, ",");
            joined.push_back({code, names, message});
        }
    }
    return TabulateWarnings(joined);
}

Table
TabulateFlows(const TransientResult& result)
{
    Table table({"flow", "offered", "unrouted", "delivered", "throughput"});
    table.units = {{"offered", "packets"},
                   {"unrouted", "packets"},
                   {"delivered", "packets"},
                   {"throughput", "packets/s"}};
    for (const FlowTransient& flow : result.flows)
    {
        table.AddRow({flow.name, flow.offered, flow.unrouted, flow.delivered, flow.throughput});
    }
    return table;
}

void
WriteCsv(const TransientResult& result,
         const std::vector<uint32_t>& queues,
         const std::string& path)
{
    constexpr std::size_t mostRows = 10000000;
    Require(queues.size() * result.times.size() <= mostRows,
            path,
            ": more than ",
            mostRows,
            " rows; choose fewer queues or times");
    Table table({"queue", "label", "time", "meanSize", "utilization", "blocking"});
    for (const uint32_t index : queues)
    {
        const QueueTransient& queue = QueueAt(result, index);
        for (std::size_t i = 0; i < result.times.size(); ++i)
        {
            const TransientPoint& point = queue.points[i];
            table.AddRow({queue.name,
                          queue.label,
                          result.times[i],
                          point.meanSize,
                          point.utilization,
                          point.blocking});
        }
    }
    WriteCsv(table, path);
}

Plot
PlotTransient(const TransientResult& result,
              const std::vector<uint32_t>& queues,
              double TransientPoint::*measure)
{
    Plot plot;
    plot.title = measure == &TransientPoint::meanSize ? "Packets in each queue"
                 : measure == &TransientPoint::blocking
                     ? "Share of arrivals that find the queue full"
                     : "Share of time in transmission";
    plot.marks = MarkFailures(result);
    plot.yFromZero = true;
    plot.xLabel = "Time (s)";
    plot.yLabel = measure == &TransientPoint::meanSize   ? "Mean size (packets)"
                  : measure == &TransientPoint::blocking ? "Blocking probability"
                                                         : "Utilization";
    for (const uint32_t index : queues)
    {
        const QueueTransient& queue = QueueAt(result, index);
        Plot::Series& series = plot.series.emplace_back();
        series.title = Describe(queue);
        for (std::size_t i = 0; i < result.times.size(); ++i)
        {
            series.points.push_back({result.times[i], queue.points[i].*measure});
        }
        std::sort(series.points.begin(),
                  series.points.end(),
                  [](const Plot::Point& a, const Plot::Point& b) { return a.x < b.x; });
    }
    return plot;
}

} // namespace ns3::ipa
