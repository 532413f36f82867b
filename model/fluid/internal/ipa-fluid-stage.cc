/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fluid-stage.h"

#include <algorithm>

namespace ns3::ipa::fluid
{

namespace
{

/// Rates that differ by less than this share of their value are equal.
constexpr double SAME_RATE = 1e-13;

/// @return a - b, where a is known not to be the smaller but for rounding
Dual
Gap(const Dual& a, const Dual& b)
{
    Dual gap = a - b;
    gap.value = std::max(gap.value, 0.0);
    return gap;
}

} // namespace

Stage::Stage(const Dual& rate,
             const std::vector<Dual>& thresholds,
             std::vector<Stream> streams,
             Stage* next,
             TieBreaker& ties)
    : classes(thresholds.size()),
      m_rate(rate),
      m_levels(1),
      m_streams(std::move(streams)),

      m_next(nullptr),
      m_ties(ties),
      m_service(rate)
{
    m_levels.insert(m_levels.end(), thresholds.begin(), thresholds.end());
    for (const Stream& stream : m_streams)
    {
        m_needsMarks = m_needsMarks || stream.onward != m_streams[0].onward;
        if (stream.onward)
        {
            m_next = next;
            m_mix.resize(next->m_streams.size());
            m_mix[*stream.onward] = {1};
        }
    }
    m_scratch.resize(m_mix.size());
}

bool
Stage::IsDue(Dual& event, const Dual& time)
{
    if (std::abs(event.value - time.value) > SAME_TIME * time.value)
    {
        return event.value < time.value;
    }
    event.value = time.value;
    return m_ties.Compare(event, time) <= 0;
}

void
Stage::RunEvents(const Dual& time)
{
    while (true)
    {
        const bool levelDue = IsDue(m_levelTime, time);
        const bool markDue = IsDue(m_markTime, time);
        if (levelDue && (!markDue || IsDue(m_levelTime, m_markTime)))
        {
            Integrate(m_levelTime);
            m_level = m_target;
            m_content = m_levels[m_level];
            m_resting = true;
            Settle();
        }
        else if (markDue)
        {
            Integrate(m_markTime);
            m_served = m_marks.front();
            const auto mixEnd = m_marks.begin() + 1 + static_cast<std::ptrdiff_t>(m_mix.size());
            std::copy(m_marks.begin() + 1, mixEnd, m_mix.begin());
            m_marks.erase(m_marks.begin(), mixEnd);
            PlanMark();
            Emit();
        }
        else
        {
            return;
        }
    }
}

void
Stage::Integrate(const Dual& time)
{
    const Dual elapsed = time - m_now;
    m_now = time;
    for (Class& c : classes)
    {
        c.arrivals += c.inflow.value * elapsed.value;
    }
    if (IsEmpty())
    {
        return;
    }
    for (std::size_t k = 0; k < m_level; ++k)
    {
        const Dual lost = classes[k].lossRate * elapsed;
        classes[k].loss += lost;
        if (!m_lossy && lost.value > 0)
        {
            m_lossy = true;
            ++lossyPeriods;
        }
    }
    const Dual before = m_content;
    if (!m_resting)
    {
        m_content += m_drift * elapsed;
        m_content.value =
            time.value == m_levelTime.value
                ? m_levels[m_target].value
                : std::clamp(m_content.value, m_levels[m_level].value, m_levels[m_level + 1].value);
    }
    twiceWorkload += (before + m_content) * elapsed;
    if (m_needsMarks)
    {
        m_served += m_serving * elapsed;
        if (time.value == m_markTime.value)
        {
            m_served.value = m_marks.front().value;
        }
    }
}

int
Stage::GetDrift(std::size_t band, Dual& drift)
{
    Dual admitted;
    for (std::size_t k = band; k < classes.size(); ++k)
    {
        admitted += classes[k].inflow;
    }
    drift = admitted - m_service;
    if (std::abs(drift.value) > SAME_RATE * m_service.value)
    {
        return drift.value > 0 ? 1 : -1;
    }
    drift.value = 0;
    const bool onLevel = m_resting || m_content.value == m_levels[m_level].value ||
                         m_content.value == m_levels[m_level + 1].value;
    return onLevel ? m_ties.Compare(admitted, m_service) : 0;
}

void
Stage::Settle()
{
    m_changed = false;
    for (Class& c : classes)
    {
        c.inflow = {};
    }
    for (const Stream& stream : m_streams)
    {
        Dual& inflow = classes[stream.trafficClass].inflow;
        inflow += stream.upstream;
        inflow.value += stream.joining;
    }
    const bool wasEmpty = IsEmpty();
    m_lossy = m_lossy && !wasEmpty;
    int direction = GetDrift(m_level, m_drift);
    if (m_resting && direction > 0)
    {
        m_resting = false;
    }
    else if (m_resting && m_level > 0)
    {
        direction = GetDrift(m_level - 1, m_drift);
        if (direction < 0)
        {
            m_resting = false;
            --m_level;
        }
    }
    for (std::size_t k = 0; k < m_level; ++k)
    {
        // On a threshold its class loses just the excess.
        classes[k].lossRate = m_resting && k + 1 == m_level ? m_drift : classes[k].inflow;
    }
    PlanLevel(m_resting ? 0 : direction);
    m_serving = m_service;
    if (m_needsMarks)
    {
        MarkMix(wasEmpty);
        PlanMark();
    }
    if (m_next)
    {
        Emit();
    }
}

void
Stage::PlanLevel(int direction)
{
    m_levelTime = NEVER;
    if (direction != 0)
    {
        m_target = direction > 0 ? m_level + 1 : m_level;
        if (m_drift.value != 0)
        {
            m_levelTime = m_now + (m_levels[m_target] - m_content) / m_drift;
        }
        else if (m_content.value == m_levels[m_target].value)
        {
            // An infinitesimal drift covers an infinitesimal distance in a finite time.
            const Dual sign{static_cast<double>(direction)};
            m_levelTime =
                m_now + m_ties.Divide(sign * (m_levels[m_target] - m_content), sign * m_drift);
        }
    }
    m_soonest = m_levelTime.value;
}

void
Stage::MarkMix(bool wasEmpty)
{
    if (wasEmpty)
    {
        m_marks.clear();
        m_served = {};
    }
    if (IsEmpty())
    {
        return;
    }
    std::fill(m_scratch.begin(), m_scratch.end(), Dual{});
    Dual total;
    for (const Stream& stream : m_streams)
    {
        Dual admitted = stream.upstream + Dual{stream.joining};
        if (m_resting && stream.trafficClass + 1 == m_level)
        {
            Dual drift;
            GetDrift(m_level, drift);
            admitted = admitted * m_ties.Divide(Dual{} - drift, classes[m_level - 1].inflow);
        }
        else if (stream.trafficClass < m_level)
        {
            continue;
        }
        total += admitted;
        if (stream.onward)
        {
            m_scratch[*stream.onward] += admitted;
        }
    }
    if (total.value == 0 && m_ties.Compare(total, {}) <= 0)
    {
        return;
    }
    for (Dual& share : m_scratch)
    {
        share = m_ties.Divide(share, total);
    }
    if (wasEmpty)
    {
        m_mix = m_scratch;
    }
    else if (m_marks.empty() ? m_scratch != m_mix
                             : !std::equal(m_scratch.rbegin(), m_scratch.rend(), m_marks.rbegin()))
    {
        m_marks.push_back(m_served + m_content);
        m_marks.insert(m_marks.end(), m_scratch.begin(), m_scratch.end());
    }
}

void
Stage::PlanMark()
{
    m_markTime = NEVER;
    if (!m_marks.empty())
    {
        const Dual ahead = Gap(m_marks.front(), m_served);
        // At a rate of 0, an infinitesimal service still gets through an infinitesimal volume.
        if (m_serving.value > 0 || (ahead.value == 0 && m_ties.Compare(m_serving, {}) > 0))
        {
            m_markTime = m_now + m_ties.Divide(ahead, m_serving);
        }
    }
    m_soonest = std::min(m_levelTime.value, m_markTime.value);
}

void
Stage::Emit()
{
    for (std::size_t i = 0; i < m_mix.size(); ++i)
    {
        m_scratch[i] = IsEmpty() ? Dual{} : m_mix[i] * m_serving;
    }
    if (IsEmpty())
    {
        for (const Stream& stream : m_streams)
        {
            if (stream.onward)
            {
                m_scratch[*stream.onward] += stream.upstream + Dual{stream.joining};
            }
        }
    }
    const auto isKnown = [](const Dual& rate, const Stream& stream) {
        return rate == stream.upstream;
    };
    if (std::equal(m_scratch.begin(), m_scratch.end(), m_next->m_streams.begin(), isKnown))
    {
        return;
    }
    m_next->RunUntil(m_now);
    for (std::size_t i = 0; i < m_scratch.size(); ++i)
    {
        m_next->m_streams[i].upstream = m_scratch[i];
    }
    m_next->Integrate(m_now);
    m_next->Settle();
}

} // namespace ns3::ipa::fluid
