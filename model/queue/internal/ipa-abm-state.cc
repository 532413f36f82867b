/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-abm-state.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

/// The alpha of a queue that has been given none.
constexpr double DEFAULT_ALPHA = 0.5;

/// A queue becomes congested at this part of its threshold.
constexpr double CONGESTED_AT = 0.9;

/// It stays so down to this part. Without the margin, one queue's dip would raise the others'
/// thresholds so far that none of them counted as congested any more.
constexpr double RELIEVED_AT = 0.45;

/// How much of its weight a departure keeps at each later one.
constexpr double FADING = 63.0 / 64;

/// The least share of a starved queue, since an alpha of zero would mean no threshold at all.
constexpr double LEAST_SHARE = 1e-9;

} // namespace

void
AbmState::AddQueue(const NetDevice* device)
{
    const auto next = static_cast<uint32_t>(m_drains.size());
    const uint32_t drain = device ? m_drainOf.try_emplace(device, next).first->second : next;
    m_drains.resize(std::max(next, drain + 1));
    m_drains[drain].push_back(static_cast<uint32_t>(m_queues.size()));
    m_queues.emplace_back().drain = drain;
}

void
AbmState::SetPriority(uint32_t queue, uint8_t priority)
{
    SetCongested(m_queues[queue], false);
    m_queues[queue].priority = priority;
}

void
AbmState::NoteDeparture(uint32_t queue, uint32_t bytes)
{
    for (const uint32_t index : m_drains[m_queues[queue].drain])
    {
        Queue& sibling = m_queues[index];
        if (index == queue || !sibling.isEmpty)
        {
            sibling.ownBytes = FADING * sibling.ownBytes + (index == queue ? bytes : 0);
            sibling.allBytes = FADING * sibling.allBytes + bytes;
        }
    }
}

double
AbmState::Update(uint32_t queue, const SharingRule& rule, uint64_t held, int64_t sharedFree)
{
    Queue& state = m_queues[queue];
    state.isEmpty = held == 0;
    const std::vector<uint32_t>& siblings = m_drains[state.drain];
    if (std::all_of(siblings.begin(), siblings.end(), [this](uint32_t index) {
            return m_queues[index].isEmpty;
        }))
    {
        state.ownBytes = 0; // an idle device offers its whole rate
        state.allBytes = 0;
    }
    const double alpha = rule.alpha > 0 ? rule.alpha : DEFAULT_ALPHA;
    const double threshold = Scale(state, alpha) * static_cast<double>(sharedFree);
    const auto shared = static_cast<double>(rule.GetShared(held));
    SetCongested(state,
                 shared > 0 &&
                     shared >= (state.isCongested ? RELIEVED_AT : CONGESTED_AT) * threshold);
    return Scale(state, alpha);
}

double
AbmState::Scale(const Queue& queue, double alpha) const
{
    const double share = queue.allBytes > 0 ? queue.ownBytes / queue.allBytes : 1;
    return alpha * std::max(share, LEAST_SHARE) / std::max(m_congested[queue.priority], 1U);
}

void
AbmState::SetCongested(Queue& queue, bool isCongested)
{
    m_congested[queue.priority] += uint32_t{isCongested} - uint32_t{queue.isCongested};
    queue.isCongested = isCongested;
}

} // namespace ns3::ipa
