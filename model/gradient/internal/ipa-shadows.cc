/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shadows.h"

#include <utility>

namespace ns3::ipa
{

Shadows::Shadows(const NetworkSpec& network,
                 Counters& counters,
                 uint32_t upstreamLimit,
                 bool withRates,
                 uint32_t poolLimit)
    : m_network(network),
      m_upstreamLimit(upstreamLimit),
      m_poolLimit(poolLimit),
      m_variants(network, withRates),
      m_models(network.groups.begin(), network.groups.end()),
      m_linear(network, m_models, counters),
      m_context{network, m_variants, counters, m_linear}
{
    m_groups.reserve(network.groups.size()); // the ports point to them
    for (uint32_t index = 0; index < network.groups.size(); ++index)
    {
        Group& group = m_groups.emplace_back(Group{{m_context, index, m_models[index]}});
        for (uint32_t slot = 0; slot < network.groups[index].ports.size(); ++slot)
        {
            group.ports.push_back(
                {&group, &network.groups[index].ports[slot], &m_models[index].GetPort(slot)});
        }
    }
    uint32_t variant = 0;
    for (const auto& [index, setting] : m_variants.GetTargets())
    {
        Group& group = m_groups[index];
        group.firstVariant = group.endVariant == 0 ? variant : group.firstVariant;
        if (setting.kind == ParameterKind::RATE)
        {
            group.ports[setting.slot].rate = static_cast<int32_t>(variant);
        }
        variant += 2;
        group.endVariant = variant;
    }
}

Shadow::Output&
Shadows::AddOutput(Shadow& shadow, uint32_t hop)
{
    // Where the route is not known yet, it most likely will be when the balance is released.
    const Hop& from = m_network.hops[hop];
    if (from.next == Hop::UNKNOWN)
    {
        return shadow.outputs.emplace_back(Shadow::Output{hop, from.next, false});
    }
    const uint32_t index = m_network.hops[from.next].group;
    GroupShadows& next = m_groups[index].shadows;
    const bool isExact = !m_groups[index].abandoned && !IsTooLarge(index) &&
                         (next.upstream < m_upstreamLimit || next.Find(shadow.variant));
    if (isExact)
    {
        // Opening it now keeps its place until the first packet gets there.
        const PortModel& port = shadow.model.GetPort(from.slot);
        Tick& until = next.FindOrOpen(shadow.variant).differsUntil;
        if (port.GetFreeTime() != BEFORE_RUN)
        {
            until = std::max(until, port.GetLastReception(m_network.GetPort(from)));
        }
    }
    return shadow.outputs.emplace_back(Shadow::Output{hop, from.next, isExact});
}

/**
 * Hands on a difference: the shadow's version of a packet if it has a start, and the lack of the
 * real one if that carries a perturbation.
 */
[[gnu::always_inline]] inline void
Shadows::HandOn(Shadow& shadow, const Arrival& arrival, Tick start, Perturbation* real)
{
    const Hop& hop = m_network.hops[arrival.hop];
    auto known = shadow.outputs.begin();
    while (known != shadow.outputs.end() && (known->hop != arrival.hop || known->next != hop.next))
    {
        ++known;
    }
    Shadow::Output& output =
        known != shadow.outputs.end() ? *known : AddOutput(shadow, arrival.hop);
    if (!output.isExact)
    {
        const double more = (start != DROPPED ? 1 : 0) - (real ? 1 : 0);
        output.packets += more;
        output.bytes += more * arrival.size;
        // The balances move on when the shadow closes, but a port may never go idle.
        constexpr uint32_t longBusyPeriod = 1000;
        if (++shadow.balanced == longBusyPeriod)
        {
            m_groups[hop.group].shadows.ReleaseBalances(shadow, arrival.time);
        }
        return;
    }
    if (real)
    {
        m_detached.Push(real->detached, shadow.variant);
    }
    if (start != DROPPED)
    {
        const Tick time =
            shadow.model.GetPort(hop.slot).GetLastReception(shadow.spec->ports[hop.slot]);
        m_packets.push(
            {{time, start, arrival.size, static_cast<uint32_t>(hop.next)}, shadow.variant});
    }
}

[[gnu::always_inline]] inline void
Shadows::FollowAll(Port& port,
                   const Arrival& arrival,
                   Tick start,
                   Overruled overruled,
                   Perturbation& perturbation)
{
    const Hop& hop = m_network.hops[arrival.hop];
    const Tick free = port.model->GetFreeTime();
    const GroupShadows::List& shadows = port.group->shadows.limits;
    for (std::size_t i = shadows.size(); i-- > 0;) // HandOn() may add to the list
    {
        Shadow& shadow = *shadows[i];
        Tick own = DROPPED;
        if (!std::exchange(shadow.passesOver, false))
        {
            own = shadow.model.Offer(*shadow.spec, hop, arrival, overruled);
            if (own == start)
            {
                continue;
            }
        }
        shadow.differsUntil =
            std::max({shadow.differsUntil, shadow.model.GetPort(hop.slot).GetFreeTime(), free});
        if (hop.next != Hop::EXIT)
        {
            HandOn(shadow, arrival, own, start == DROPPED ? nullptr : &perturbation);
        }
    }
}

Shadows::Outcome
Shadows::ArriveInDoubt(Port& port,
                       const Arrival& arrival,
                       bool admitted,
                       Perturbation& perturbation)
{
    Group& group = *port.group;
    const uint32_t index = m_network.hops[arrival.hop].group;
    if (group.abandoned)
    {
        Discard(perturbation);
        perturbation = {};
        return {DROPPED, true};
    }
    if (arrival.size > group.shadows.largestPacket)
    {
        group.shadows.largestPacket = arrival.size;
        Reconfigure(index, arrival.time);
    }
    if (port.spec->disc == PortSpec::Disc::SHARED && port.model->GetFreeTime() > arrival.time &&
        !std::exchange(port.hasWaited, true) && group.portsWithWaits++ == m_poolLimit)
    {
        CloseAll(group, arrival.time);
    }
    group.shadows.CloseAgreeing(arrival.time);
    if (IsTooLarge(index))
    {
        Discard(perturbation);
    }
    while (perturbation.detached >= 0)
    {
        group.shadows.FindOrOpen(m_detached.Pop(perturbation.detached)).passesOver = true;
    }
    bool isMarginal = false;
    const Outcome outcome = admitted && port.model->HasSureRoom(*port.spec, arrival.time)
                                ? Outcome{port.model->Admit(*port.spec, arrival), true}
                                : ArriveNearLimit(arrival, admitted, isMarginal);
    // Where the model cannot explain what really happened, the shadows go with reality too.
    const Overruled overruled = outcome.explained ? Overruled::NONE
                                : admitted        ? Overruled::DROP
                                                  : Overruled::ADMISSION;
    FollowAll(port, arrival, outcome.start, overruled, perturbation);
    FollowRates(group, arrival, overruled, perturbation);
    if (isMarginal)
    {
        m_linear.Pin(arrival.hop, arrival.time);
    }
    return outcome;
}

Shadows::Outcome
Shadows::ArriveNearLimit(const Arrival& arrival, bool admitted, bool& isMarginal)
{
    const Hop& hop = m_network.hops[arrival.hop];
    const PortGroupSpec& spec = m_network.groups[hop.group];
    const PortSpec& port = spec.ports[hop.slot];
    Group& group = m_groups[hop.group];
    const uint32_t largestPacket = group.shadows.largestPacket;
    PortGroupModel& model = m_models[hop.group];
    if (model.Judge(spec, hop, arrival, port.GetLimitUnits(largestPacket)))
    {
        return {model.Commit(spec, hop, arrival, admitted), admitted};
    }
    const bool verdict = model.Judge(spec, hop, arrival);
    bool differs = false;
    const bool compares = verdict == admitted && !IsTooLarge(hop.group);
    for (uint32_t variant = group.firstVariant; compares && variant < group.endVariant; ++variant)
    {
        // A larger limit can only admit more, but a larger reserve takes room from the other ports.
        const ParameterKind kind = m_variants.GetTarget(variant).setting.kind;
        if (kind == ParameterKind::RATE ||
            (kind != ParameterKind::RESERVE && Variants::IsUp(variant) == verdict))
        {
            continue;
        }
        const bool mustJudge = !group.shadows.Find(variant) ||
                               (!verdict && !differs && port.disc == PortSpec::Disc::THRESHOLD);
        if (mustJudge &&
            model.Judge(m_variants.GetSpec(variant, largestPacket), hop, arrival) != verdict)
        {
            group.shadows.FindOrOpen(variant);
            differs = true;
        }
    }
    // Under thresholds most drops of the lower classes are far from being admitted.
    isMarginal = !admitted && (differs || port.disc != PortSpec::Disc::THRESHOLD);
    return {model.Commit(spec, hop, arrival, admitted), verdict == admitted};
}

void
Shadows::RunShadowPackets(Tick now, Tick cause)
{
    while (!m_packets.empty() && m_packets.top().IsBefore(now, cause))
    {
        const ShadowPacket packet = m_packets.top();
        m_packets.pop();
        const Hop& hop = m_network.hops[packet.arrival.hop];
        if (m_groups[hop.group].abandoned || IsTooLarge(hop.group))
        {
            continue;
        }
        const Arrival& arrival = packet.arrival;
        Shadow& shadow = m_groups[hop.group].shadows.FindOrOpen(packet.variant);
        const Tick start = shadow.model.Offer(*shadow.spec, hop, arrival);
        shadow.differsUntil =
            std::max(shadow.differsUntil, shadow.model.GetPort(hop.slot).GetFreeTime());
        if (hop.next != Hop::EXIT)
        {
            HandOn(shadow, arrival, start, nullptr);
        }
    }
}

/// Opens a port's rate shadow, or has it change sides, if the moment is right.
void
Shadows::TurnRate(Port& port, const Arrival& arrival)
{
    constexpr int64_t turn = 200;
    GroupShadows& shadows = port.group->shadows;
    if (port.rate < 0 || port.group->abandoned || IsTooLarge(m_network.hops[arrival.hop].group))
    {
        port.turnLeft = NEVER;
        return;
    }
    const uint32_t variant = port.rateShadow ? port.rateShadow->variant ^ 1U : port.rate + 1;
    // Where nothing is under way, nothing is lost by starting from the model again.
    if (!port.rateShadow || shadows.CloseRateIfIdle(*port.rateShadow, arrival.time))
    {
        port.rateShadow = &shadows.OpenRate(variant, arrival.time);
        port.turnLeft = turn;
    }
}

void
Shadows::PropagateRate(Port& port,
                       uint32_t hop,
                       uint32_t size,
                       Tick now,
                       Perturbation& perturbation)
{
    // At a faster rate this packet starts earlier by the time that the busy period has saved: so
    // much more has left the port, and so much less is in it.
    port.feedsOthers |= m_network.hops[hop].next >= 0;
    if (port.feedsOthers && port.rateShadow)
    {
        perturbation.rateVariant = port.rate;
        Advance(now);
        AddRateEffect(hop, perturbation.rateVariant, -1, size, now);
    }
}

void
Shadows::AddRateEffect(uint32_t hop, int32_t variant, double sign, uint32_t size, Tick now)
{
    const Target& target = m_variants.GetTarget(variant);
    const double packets =
        sign * RATE_SAMPLING / m_network.groups[target.group].ports[target.setting.slot].rate;
    m_linear.Add(hop,
                 {static_cast<uint32_t>(variant), packets, packets * size},
                 now,
                 target.group != m_network.hops[hop].group);
}

void
Shadows::LoseOnLink(uint32_t hop, uint32_t size, Tick now, Perturbation& perturbation)
{
    // The shadows' versions of the packet have gone on already, so take them back.
    Advance(now);
    const int32_t next = m_network.hops[hop].next;
    while (next >= 0 && perturbation.detached >= 0)
    {
        const uint32_t variant = m_detached.Pop(perturbation.detached);
        const double packets = -m_variants.GetWeight(variant);
        m_linear.Add(next, {variant, packets, packets * size}, now);
    }
    if (next >= 0 && perturbation.rateVariant >= 0)
    {
        AddRateEffect(next, perturbation.rateVariant, 1, size, now);
    }
    Discard(perturbation);
}

void
Shadows::Reconfigure(uint32_t group, Tick now)
{
    Group& state = m_groups[group];
    const uint32_t largestPacket = state.shadows.largestPacket;
    for (uint32_t variant = state.firstVariant; variant < state.endVariant; variant += 2)
    {
        // What the open shadows have gathered is for the old weights.
        if (m_variants.WouldReweigh(Variants::GetParameter(variant), largestPacket))
        {
            Advance(now);
            m_variants.GetTarget(variant).setting.kind == ParameterKind::RATE
                ? CloseAll(state, now)
                : state.shadows.CloseLimits(now);
        }
        m_variants.Refresh(Variants::GetParameter(variant), largestPacket);
    }
    m_models[group].ForgetHoldings();
}

} // namespace ns3::ipa
