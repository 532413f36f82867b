/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-log.h"

#include "../../common/internal/ipa-percentile.h"
#include "../../report/internal/ipa-flow-name.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

/// Spells that are shorter than the latest by this factor would add little, and are let go.
constexpr double SHORTER = 16;

} // namespace

double
DitherLog::Slice::Get(std::size_t port, std::size_t sum) const
{
    return port < ports.size() && sum < ports[port].size() ? ports[port][sum] : 0;
}

DitherLog::DitherLog(double ticksPerSecond)
    : m_ticksPerSecond(ticksPerSecond)
{
}

void
DitherLog::BeginSpell(const Signs& signs, std::size_t block, double seconds)
{
    const Signs previous = m_spells.empty() ? Signs() : m_spells.back().signs;
    m_spells.push_back({signs, previous, block, seconds, {}, {}});
}

void
DitherLog::AddSlice(const Report& totals)
{
    Slice slice;
    bool isBusy = false;
    m_ports.resize(totals.queues.size());
    for (std::size_t port = 0; port < m_ports.size(); ++port)
    {
        const QueueReport& q = totals.queues[port];
        std::vector<double> sums{q.arrivals,
                                 q.loss,
                                 q.workload,
                                 q.sentBytes,
                                 q.lossBytes,
                                 q.workloadBytes,
                                 q.marks};
        sums.insert(sums.end(), q.classLoss.begin(), q.classLoss.end());
        std::vector<double>& increase = slice.ports.emplace_back(sums);
        m_ports[port].resize(sums.size());
        for (std::size_t i = 0; i < sums.size(); ++i)
        {
            increase[i] -= m_ports[port][i];
        }
        m_ports[port] = sums;
        isBusy = isBusy || increase[ARRIVALS] > 0;
    }
    AddFlows(totals, slice);

    m_hasHadTraffic = m_hasHadTraffic || isBusy;
    m_firstBusy = m_hasHadTraffic ? m_firstBusy : totals.duration;
    m_lastBusy = isBusy ? totals.duration : m_lastBusy;
    if (m_spells.empty())
    {
        return;
    }
    m_idleSlices = isBusy ? 0 : m_idleSlices + 1;
    m_spells.back().slices.push_back(std::move(slice));
    while (isBusy && m_spells.front().seconds * SHORTER < m_spells.back().seconds)
    {
        m_spells.pop_front();
    }
}

void
DitherLog::AddFlows(const Report& totals, Slice& slice)
{
    const std::size_t done = m_spells.empty() ? 0 : m_spells.back().slices.size() + 1;
    for (const FlowReport& flow : totals.flows)
    {
        const std::size_t id = m_flowIds.emplace(NameFlow(flow), m_flowIds.size()).first->second;
        m_flows.resize(m_flowIds.size());
        FlowState& state = m_flows[id];
        const FlowSums now{flow.receivedPackets,
                           flow.receivedBytes,
                           flow.delay * flow.receivedPackets};
        if (now.packets > state.sums.packets)
        {
            slice.flows[id] = {now.packets - state.sums.packets,
                               now.bytes - state.sums.bytes,
                               now.delay - state.sums.delay};
            state.sums = now;
        }
        if (done != SLICES / 2 && done != SLICES)
        {
            continue;
        }
        // A report gives each bin by its mean, which moves as packets are added.
        for (const auto& [delay, count] : flow.delayCounts)
        {
            const uint32_t bin = GetDelayBin(std::round(delay * m_ticksPerSecond));
            auto& [typical, before] = state.delays.try_emplace(bin, delay, 0).first->second;
            if (done == SLICES && count > before)
            {
                m_spells.back().lateDelays[id].emplace_back(typical, count - before);
            }
            before = count;
        }
    }
}

void
DitherLog::Restart(std::size_t block)
{
    m_ports.clear();
    m_flows.clear();
    while (m_spells.size() > 1 && m_spells.front().block < block)
    {
        m_spells.pop_front();
    }
}

const std::deque<DitherLog::Spell>&
DitherLog::GetSpells() const
{
    return m_spells;
}

std::size_t
DitherLog::CountBusySlices(std::size_t spell) const
{
    // The traffic ended within the last slice that had any, so that one does not count either.
    const std::size_t idle = m_idleSlices > 0 ? m_idleSlices + 1 : 0;
    const std::size_t spellsAfter = m_spells.size() - 1 - spell;
    const std::size_t after =
        spellsAfter == 0 ? 0 : (spellsAfter - 1) * SLICES + m_spells.back().slices.size();
    const std::size_t own = m_spells[spell].slices.size();
    return own - std::min(own, idle - std::min(idle, after));
}

double
DitherLog::GetBusySeconds(double window) const
{
    return (m_idleSlices > 0 ? m_lastBusy : window) - m_firstBusy;
}

std::optional<std::size_t>
DitherLog::FindFlow(const FlowReport& flow) const
{
    const auto found = m_flowIds.find(NameFlow(flow));
    return found == m_flowIds.end() ? std::nullopt : std::optional(found->second);
}

} // namespace ns3::ipa
