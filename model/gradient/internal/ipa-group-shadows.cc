/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shadows.h"

#include <utility>

namespace ns3::ipa
{

GroupShadows::GroupShadows(Context& context, uint32_t group, const PortGroupModel& model)
    : m_context(context),
      m_group(group),
      m_model(model)
{
}

std::unique_ptr<Shadow>
GroupShadows::Make(uint32_t variant)
{
    std::unique_ptr<Shadow> shadow;
    if (m_context.spare.empty())
    {
        shadow = std::make_unique<Shadow>(m_model);
    }
    else
    {
        shadow = std::move(m_context.spare.back());
        m_context.spare.pop_back();
        shadow->model = m_model;
    }
    shadow->isUpstream = m_context.variants.GetTarget(variant).group != m_group;
    shadow->spec = shadow->isUpstream ? &m_context.network.groups[m_group]
                                      : &m_context.variants.GetSpec(variant, m_largestPacket);
    shadow->variant = variant;
    shadow->firstCounter = m_context.counters.FindVariant(m_group, variant);
    shadow->differsUntil = BEFORE_RUN;
    shadow->outputs.clear();
    return shadow;
}

Shadow&
GroupShadows::Open(uint32_t variant)
{
    Shadow& shadow = *m_limits.emplace_back(Make(variant));
    m_upstream += shadow.isUpstream ? 1 : 0;
    return shadow;
}

Shadow&
GroupShadows::OpenRate(uint32_t variant, Tick now)
{
    Shadow& shadow = *m_rates.emplace_back(Make(variant));
    const uint32_t slot = m_context.variants.GetTarget(variant).setting.slot;
    shadow.model.GetPort(slot).Retime(shadow.spec->ports[slot], now);
    shadow.model.ForgetHoldings();
    return shadow;
}

bool
GroupShadows::CloseRateIfIdle(const Shadow& shadow, Tick now)
{
    for (uint32_t slot = 0; slot < shadow.spec->ports.size(); ++slot)
    {
        if (std::max(m_model.GetPort(slot).GetFreeTime(),
                     shadow.model.GetPort(slot).GetFreeTime()) >= now)
        {
            return false;
        }
    }
    AddDifference(shadow, now, m_context.counters.sums);
    const auto place = std::find_if(m_rates.begin(), m_rates.end(), [&shadow](const auto& other) {
        return other.get() == &shadow;
    });
    m_context.spare.push_back(std::move(*place));
    m_rates.erase(place);
    return true;
}

void
GroupShadows::Close(std::size_t index, Tick now)
{
    Shadow& shadow = *m_limits[index];
    // Once they agree, the waits that lie ahead cancel.
    AddDifference(shadow, shadow.differsUntil < now ? NEVER : now, m_context.counters.sums);
    if (shadow.balanced > 0)
    {
        ReleaseBalances(shadow, now);
    }
    m_upstream -= shadow.isUpstream ? 1 : 0;
    std::swap(m_limits[index], m_limits.back());
    m_context.spare.push_back(std::move(m_limits.back()));
    m_limits.pop_back();
}

void
GroupShadows::CloseLimits(Tick now)
{
    while (!m_limits.empty())
    {
        Close(0, now);
    }
}

void
GroupShadows::CloseRates(Tick now)
{
    for (const auto& shadow : m_rates)
    {
        AddDifference(*shadow, now, m_context.counters.sums);
    }
    m_rates.clear();
}

void
GroupShadows::ReleaseBalances(Shadow& shadow, Tick now)
{
    const double weight = m_context.variants.GetWeight(shadow.variant);
    for (Shadow::Output& output : shadow.outputs)
    {
        m_context.linear.PassOn(m_context.network.hops[output.hop],
                                {shadow.variant,
                                 weight * std::exchange(output.packets, 0),
                                 weight * std::exchange(output.bytes, 0)},
                                now);
    }
    shadow.balanced = 0;
}

void
GroupShadows::AddDifference(const Shadow& shadow, Tick now, std::vector<Measures>& sums) const
{
    const std::vector<PortSpec>& ports = m_context.network.groups[m_group].ports;
    for (uint32_t slot = 0; slot < ports.size(); ++slot)
    {
        Measures difference = shadow.model.GetPort(slot).GetTotals(ports[slot], now);
        Accumulate(difference, m_model.GetPort(slot).GetTotals(ports[slot], now), -1);
        Accumulate(sums[shadow.firstCounter + slot],
                   difference,
                   m_context.variants.GetWeight(shadow.variant));
    }
}

void
GroupShadows::AddUnsettled(std::vector<Measures>& sums, Tick now) const
{
    for (const List* shadows : {&m_limits, &m_rates})
    {
        for (const auto& shadow : *shadows)
        {
            AddDifference(*shadow, now, sums);
        }
    }
}

} // namespace ns3::ipa
