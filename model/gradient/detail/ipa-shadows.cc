/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shadows.h"

namespace ns3::ipa
{

namespace
{

/// The step of a rate, to either side. Smaller ones are noisy and larger ones feel the curvature.
constexpr double RATE_STEP = 0.01;

} // namespace

Shadows::Shadows(const NetworkSpec& network, Cells& cells, uint32_t upstreamLimit, bool withRates)
    : m_network(network),
      m_cells(cells),
      m_upstreamLimit(upstreamLimit),
      m_models(network.sites.begin(), network.sites.end()),
      m_sites(network.sites.size()),
      m_linear(network, m_models, cells)
{
    for (uint32_t index = 0; index < m_sites.size(); ++index)
    {
        Site& site = m_sites[index];
        site.dormantRates.assign(network.sites[index].ports.size(), -1);
        site.rateParameters = site.dormantRates;
        for (const Knob& knob : network.sites[index].ListKnobs())
        {
            const auto parameter = static_cast<uint32_t>(m_targets.size());
            const auto variant = static_cast<uint32_t>(m_variants.size());
            if (knob.kind != Knob::Kind::RATE)
            {
                site.limits.push_back(variant);
            }
            else if (withRates)
            {
                site.dormantRates[knob.slot] = static_cast<int32_t>(variant);
                site.rateParameters[knob.slot] = static_cast<int32_t>(parameter);
                m_variants.push_back({parameter, -1});
            }
            else
            {
                continue;
            }
            m_variants.push_back({parameter, 1});
            m_targets.push_back({index, knob});
        }
    }
}

Shadows::Outcome
Shadows::Arrive(const Arrival& arrival, bool admitted, Baggage& baggage)
{
    const Hop& hop = m_network.hops[arrival.hop];
    const SiteSpec& spec = m_network.sites[hop.site];
    Site& site = m_sites[hop.site];
    SiteModel& model = m_models[hop.site];
    const int32_t rushedBy = std::exchange(baggage.rushedBy, -1);
    if (site.abandoned)
    {
        Discard(baggage);
        return {SiteModel::DROPPED, true};
    }
    if (arrival.size > site.largestPacket)
    {
        NoteLargestPacket(hop.site, arrival);
    }
    if (!site.shadows.empty())
    {
        CloseBefore(hop.site, arrival.time, arrival.time);
    }
    if (baggage.detached >= 0)
    {
        ReceiveDetached(arrival, baggage);
    }
    if (site.dormantRates[hop.slot] >= 0 && model.GetPort(hop.slot).GetFreeTime() >= arrival.time)
    {
        OpenRateShadows(hop);
    }

    site.feedsOthers |= hop.next >= 0;

    // A larger limit can only help, but a larger reserve takes room from the other ports.
    const bool verdict = model.Judge(spec, hop, arrival);
    const PortSpec& port = spec.ports[hop.slot];
    const bool mayDiffer =
        !verdict ||
        (port.disc == PortSpec::Disc::SHARED &&
         !model.PoolAdmits(spec, hop.slot, arrival, port.discInBytes ? site.largestPacket : 1));
    const bool marginal = mayDiffer && verdict == admitted && OpenOwnShadows(arrival, verdict);
    const Tick start = model.Commit(spec, hop, arrival, admitted);

    for (const auto& shadow : site.shadows)
    {
        Follow(*shadow, arrival, verdict, start, baggage);
    }
    for (const auto& shadow : site.rates)
    {
        const bool agrees = shadow->model.Judge(*shadow->spec, hop, arrival) == verdict;
        shadow->model.Commit(*shadow->spec, hop, arrival, agrees ? admitted : !verdict);
    }
    if (rushedBy >= 0)
    {
        const Target& target = m_targets[rushedBy];
        const double share = 1 / m_network.sites[target.site].ports[target.knob.slot].rate;
        m_linear.Add(arrival.hop,
                     {static_cast<uint32_t>(rushedBy), share, share * arrival.size},
                     arrival.time,
                     target.site != hop.site);
    }
    if (!admitted)
    {
        if (marginal || port.disc != PortSpec::Disc::THRESHOLD)
        {
            m_linear.Pin(arrival.hop, arrival.time);
        }
        Discard(baggage);
    }
    return {start, verdict == admitted};
}

void
Shadows::NoteLargestPacket(uint32_t site, const Arrival& arrival)
{
    m_sites[site].largestPacket = arrival.size;
    for (const uint32_t index : m_sites[site].limits)
    {
        // A step taken from a few early small packets would be too small for the rest.
        Variant& variant = m_variants[index];
        if (variant.spec && variant.step > 1 && arrival.size > 1.05 * variant.step)
        {
            CloseBefore(site, NEVER, arrival.time);
            variant.spec.reset();
        }
    }
}

void
Shadows::ReceiveDetached(const Arrival& arrival, Baggage& baggage)
{
    const uint32_t site = m_network.hops[arrival.hop].site;
    for (int32_t list = std::exchange(baggage.detached, -1); list >= 0;)
    {
        const uint32_t variant = PopDetached(list);
        if (Shadow* shadow = FindOrOpen(site, variant))
        {
            shadow->passesOver = true;
            PushDetached(baggage.detached, variant);
        }
        else
        {
            m_linear.Add(arrival.hop, ToAmount(variant, -1, arrival.size), arrival.time);
        }
    }
}

bool
Shadows::OpenOwnShadows(const Arrival& arrival, bool verdict)
{
    const Hop& hop = m_network.hops[arrival.hop];
    bool differs = false;
    for (const uint32_t variant : m_sites[hop.site].limits)
    {
        if (m_models[hop.site].Judge(GetSpec(variant), hop, arrival) != verdict)
        {
            FindOrOpen(hop.site, variant);
            differs = true;
        }
    }
    return differs;
}

void
Shadows::OpenRateShadows(const Hop& hop)
{
    Site& site = m_sites[hop.site];
    const auto first = static_cast<uint32_t>(std::exchange(site.dormantRates[hop.slot], -1));
    for (const uint32_t variant : {first, first + 1})
    {
        site.rates.push_back(MakeShadow(hop.site, variant));
        site.rates.back()->model.ForgetRate(hop.slot);
    }
}

void
Shadows::Follow(Shadow& shadow, const Arrival& arrival, bool verdict, Tick start, Baggage& baggage)
{
    const Hop& hop = m_network.hops[arrival.hop];
    if (!std::exchange(shadow.passesOver, false))
    {
        // Where the model cannot explain what really happened, the shadow goes with reality too.
        const bool admitted = start != SiteModel::DROPPED;
        const bool agrees = shadow.model.Judge(*shadow.spec, hop, arrival) == verdict;
        const Tick own =
            shadow.model.Commit(*shadow.spec, hop, arrival, agrees ? admitted : !verdict);
        if (own == start)
        {
            return;
        }
        if (hop.next >= 0)
        {
            PushDetached(baggage.detached, shadow.variant);
            SendOn(shadow, hop, arrival.size, own);
        }
    }
    shadow.differsUntil = std::max({shadow.differsUntil,
                                    shadow.model.GetPort(hop.slot).GetFreeTime(),
                                    m_models[hop.site].GetPort(hop.slot).GetFreeTime()});
}

void
Shadows::RunStray()
{
    const auto [arrival, variant] = m_strays.top();
    m_strays.pop();
    const Hop& hop = m_network.hops[arrival.hop];
    if (m_sites[hop.site].abandoned)
    {
        return;
    }
    Shadow* shadow = FindOrOpen(hop.site, variant);
    if (!shadow)
    {
        CloseBefore(hop.site, arrival.time, arrival.time);
        shadow = FindOrOpen(hop.site, variant);
    }
    if (!shadow)
    {
        m_linear.Advance(arrival.time);
        m_linear.Add(arrival.hop, ToAmount(variant, 1, arrival.size), arrival.time);
        return;
    }
    const Tick start = shadow->model.Offer(*shadow->spec, hop, arrival);
    shadow->differsUntil =
        std::max(shadow->differsUntil, shadow->model.GetPort(hop.slot).GetFreeTime());
    SendOn(*shadow, hop, arrival.size, start);
}

void
Shadows::SendOn(const Shadow& shadow, const Hop& hop, uint32_t size, Tick start)
{
    if (hop.next >= 0 && start != SiteModel::DROPPED)
    {
        const Tick time =
            shadow.model.GetPort(hop.slot).GetLastReception(shadow.spec->ports[hop.slot]);
        m_strays.push({{time, start, size, static_cast<uint32_t>(hop.next)}, shadow.variant});
    }
}

void
Shadows::StartAfterWait(uint32_t hop, uint32_t size, Tick now, Baggage& baggage)
{
    // At a faster rate this packet starts earlier by the time that the busy period has saved: so
    // much more has left the port, and so much less is in it.
    const Hop& where = m_network.hops[hop];
    const Site& site = m_sites[where.site];
    const int32_t parameter = site.rateParameters[where.slot];
    if (parameter >= 0 && site.feedsOthers && !site.abandoned)
    {
        const double share = -1 / m_network.GetPort(where).rate;
        Advance(now);
        m_linear.Add(hop, {static_cast<uint32_t>(parameter), share, share * size}, now, false);
        baggage.rushedBy = parameter;
    }
}

void
Shadows::LoseOnLink(uint32_t hop, uint32_t size, Tick now, Baggage& baggage)
{
    // The shadows' versions of the packet have gone on already, so take them back.
    Advance(now);
    const int32_t next = m_network.hops[hop].next;
    while (next >= 0 && baggage.detached >= 0)
    {
        m_linear.Add(next, ToAmount(PopDetached(baggage.detached), -1, size), now);
    }
    if (next >= 0 && baggage.rushedBy >= 0)
    {
        const double share = 1 / m_network.GetPort(m_network.hops[hop]).rate;
        m_linear.Add(next, {static_cast<uint32_t>(baggage.rushedBy), share, share * size}, now);
    }
    Discard(baggage);
}

Shadows::Shadow*
Shadows::FindOrOpen(uint32_t site, uint32_t variant)
{
    Site& state = m_sites[site];
    for (const auto& shadow : state.shadows)
    {
        if (shadow->variant == variant)
        {
            return shadow.get();
        }
    }
    if (m_targets[m_variants[variant].parameter].site != site)
    {
        if (state.upstreamShadows >= m_upstreamLimit)
        {
            return nullptr;
        }
        ++state.upstreamShadows;
    }
    return state.shadows.emplace_back(MakeShadow(site, variant)).get();
}

std::unique_ptr<Shadows::Shadow>
Shadows::MakeShadow(uint32_t site, uint32_t variant)
{
    std::unique_ptr<Shadow> shadow;
    if (m_spare.empty())
    {
        shadow = std::make_unique<Shadow>(m_models[site]);
    }
    else
    {
        shadow = std::move(m_spare.back());
        m_spare.pop_back();
        shadow->model = m_models[site];
    }
    const uint32_t parameter = m_variants[variant].parameter;
    shadow->isUpstream = m_targets[parameter].site != site;
    shadow->spec = shadow->isUpstream ? &m_network.sites[site] : &GetSpec(variant);
    shadow->variant = variant;
    shadow->firstCell = m_cells.Find(site, parameter);
    shadow->differsUntil = DAWN;
    return shadow;
}

const SiteSpec&
Shadows::GetSpec(uint32_t index)
{
    Variant& variant = m_variants[index];
    if (!variant.spec)
    {
        const auto& [site, knob] = m_targets[variant.parameter];
        const SiteSpec& real = m_network.sites[site];
        const Parameter parameter = real.Describe(knob);
        const bool isRate = knob.kind == Knob::Kind::RATE;
        if (isRate)
        {
            variant.step = RATE_STEP * parameter.value;
        }
        else
        {
            // One byte more seldom admits anything, so the step is always a packet.
            variant.step =
                parameter.unit == "bytes"
                    ? std::max(real.ports[knob.slot].GetCountedBytes(m_sites[site].largestPacket),
                               1U)
                    : 1;
        }
        variant.weight = variant.side / variant.step / (isRate ? 2 : 1);
        variant.spec = std::make_unique<SiteSpec>(real);
        variant.spec->Set(knob, parameter.value + variant.side * variant.step);
    }
    return *variant.spec;
}

void
Shadows::Reconfigure(uint32_t site)
{
    const SiteSpec& real = m_network.sites[site];
    const auto refresh = [this, &real](uint32_t index) {
        const Variant& variant = m_variants[index];
        if (variant.spec)
        {
            const Knob& knob = m_targets[variant.parameter].knob;
            *variant.spec = real;
            variant.spec->Set(knob, real.Describe(knob).value + variant.side * variant.step);
        }
    };
    Site& state = m_sites[site];
    std::for_each(state.limits.begin(), state.limits.end(), refresh);
    for (const auto& shadow : state.rates)
    {
        refresh(shadow->variant);
    }
    m_models[site].ForgetHoldings();
}

SiteModel&
Shadows::Restart(uint32_t site, uint32_t slot, Tick now)
{
    CloseBefore(site, NEVER, now);
    Site& state = m_sites[site];
    for (const auto& shadow : state.rates)
    {
        AddDifference(*shadow, site, now, m_cells.sums);
        Variant& variant = m_variants[shadow->variant];
        variant.spec.reset(); // its step follows the rate
        if (variant.side < 0)
        {
            state.dormantRates[m_targets[variant.parameter].knob.slot] =
                static_cast<int32_t>(shadow->variant);
        }
    }
    state.rates.clear();
    m_models[site].Clear(slot);
    return m_models[site];
}

void
Shadows::Abandon(uint32_t site, Tick now)
{
    Restart(site, 0, now);
    m_sites[site].abandoned = true;
}

void
Shadows::CloseBefore(uint32_t site, Tick time, Tick now)
{
    Site& state = m_sites[site];
    for (std::size_t i = state.shadows.size(); i-- > 0;)
    {
        if (state.shadows[i]->differsUntil < time)
        {
            AddDifference(*state.shadows[i], site, now, m_cells.sums);
            state.upstreamShadows -= state.shadows[i]->isUpstream ? 1 : 0;
            std::swap(state.shadows[i], state.shadows.back());
            m_spare.push_back(std::move(state.shadows.back()));
            state.shadows.pop_back();
        }
    }
}

void
Shadows::AddDifference(const Shadow& shadow,
                       uint32_t site,
                       Tick now,
                       std::vector<Measures>& sums) const
{
    const std::vector<PortSpec>& ports = m_network.sites[site].ports;
    for (uint32_t slot = 0; slot < ports.size(); ++slot)
    {
        Measures difference = shadow.model.GetPort(slot).GetTotals(ports[slot], now);
        Accumulate(difference, m_models[site].GetPort(slot).GetTotals(ports[slot], now), -1);
        Accumulate(sums[shadow.firstCell + slot], difference, m_variants[shadow.variant].weight);
    }
}

void
Shadows::AddUnsettled(std::vector<Measures>& sums, Tick now) const
{
    for (uint32_t site = 0; site < m_sites.size(); ++site)
    {
        for (const auto* shadows : {&m_sites[site].shadows, &m_sites[site].rates})
        {
            for (const auto& shadow : *shadows)
            {
                AddDifference(*shadow, site, now, sums);
            }
        }
    }
    m_linear.AddUnsettled(sums, now);
}

LinearRule::Amount
Shadows::ToAmount(uint32_t variant, double sign, uint32_t size) const
{
    const double packets = sign * m_variants[variant].weight;
    return {m_variants[variant].parameter, packets, packets * size};
}

void
Shadows::PushDetached(int32_t& list, uint32_t variant)
{
    if (m_freeLinks < 0)
    {
        m_freeLinks = static_cast<int32_t>(m_links.size());
        m_links.push_back({0, -1});
    }
    const int32_t node = std::exchange(m_freeLinks, m_links[m_freeLinks].next);
    m_links[node] = {variant, std::exchange(list, node)};
}

uint32_t
Shadows::PopDetached(int32_t& list)
{
    const int32_t node = std::exchange(list, m_links[list].next);
    m_links[node].next = std::exchange(m_freeLinks, node);
    return m_links[node].variant;
}

} // namespace ns3::ipa
