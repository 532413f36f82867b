/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-model.h"

#include <utility>

namespace ns3::ipa
{

namespace
{

/// Counts a wait by packets of one size, which is padded already.
void
AddWait(Measures& totals, const PortSpec& spec, double wait, uint32_t size)
{
    totals.workload += wait;
    totals.workloadBytes += wait * (size + spec.countedHeader);
}

} // namespace

void
Accumulate(Measures& sum, const Measures& term, double weight)
{
    sum.loss += weight * term.loss;
    sum.workload += weight * term.workload;
    sum.lossBytes += weight * term.lossBytes;
    sum.workloadBytes += weight * term.workloadBytes;
    sum.sentBytes += weight * term.sentBytes;
    sum.classLoss.resize(std::max(sum.classLoss.size(), term.classLoss.size()));
    for (std::size_t i = 0; i < term.classLoss.size(); ++i)
    {
        sum.classLoss[i] += weight * term.classLoss[i];
    }
}

bool
IsZero(const Measures& measures)
{
    const std::vector<double>& classes = measures.classLoss;
    return measures.loss == 0 && measures.workload == 0 && measures.lossBytes == 0 &&
           measures.workloadBytes == 0 && measures.sentBytes == 0 &&
           std::all_of(classes.begin(), classes.end(), [](double x) { return x == 0; });
}

[[gnu::noinline]] void
PortModel::FinishTie(const PortSpec& spec, const Arrival& arrival)
{
    // In ns-3.37 the feed is open again as soon as the packet has left, and only the disc's run is
    // put off. Every arrival runs the disc, so the room is there for the next of that instant.
    if (spec.wakesLate && !spec.stopsForPassers && arrival.cause > m_servingStart)
    {
        Depart();
    }
}

[[gnu::noinline]] Tick
PortModel::AdmitOtherwise(const PortSpec& spec, const Arrival& arrival)
{
    if (m_free < arrival.time)
    {
        Empty();
    }
    else if (m_free == arrival.time)
    {
        Advance(spec, arrival);
    }
    m_admittedBytes += spec.GetFrameBytes(arrival.size);
    const Tick start = std::max(m_free, arrival.time);
    if (IsIdle(arrival) && !(spec.stopsForPassers && spec.StopsFeed(1, arrival.size)))
    {
        m_servingStart = start;
        m_servingSize = arrival.size;
    }
    else
    {
        const uint32_t size = spec.Pad(arrival.size);
        m_waiting.Push({start, size});
        m_bytes += size;
        AddWait(m_totals, spec, static_cast<double>(start - arrival.time), size);
    }
    if (arrival.size == m_timedSize)
    {
        m_free = start + m_timed;
    }
    else
    {
        Time(spec, start, arrival.size);
    }
    return start;
}

[[gnu::noinline]] void
PortModel::Time(const PortSpec& spec, Tick start, uint32_t size)
{
    if (!spec.isEthernet)
    {
        AddWait(m_totals, spec, std::exchange(m_timedWait, 0), m_waitSize);
        m_timedSize = m_waitSize = size;
        m_timed = spec.GetTransmissionTime(size);
        m_free = start + m_timed;
        m_gap = spec.gap;
        return;
    }
    if (!m_clock)
    {
        m_clock.emplace(
            std::clamp<uint64_t>(static_cast<uint64_t>(spec.rate), 1, EthernetClock::MAX_RATE),
            static_cast<uint64_t>(spec.ticksPerSecond));
    }
    const EthernetClock::Times times =
        m_clock->Transmit(start, EthernetFraming::GetFrameSize(size));
    m_free = times.free;
    m_gap = times.free - times.lastBit;
}

[[gnu::noinline]] void
PortModel::Refuse(const PortSpec& spec, uint32_t size, uint32_t trafficClass)
{
    m_totals.loss += 1;
    m_totals.lossBytes += spec.GetCountedBytes(size);
    if (spec.disc == PortSpec::Disc::THRESHOLD)
    {
        m_totals.classLoss.resize(spec.thresholds.size());
        m_totals.classLoss[trafficClass] += 1;
    }
}

uint64_t
PortModel::GetHeld(const PortGroupSpec& group, const PortSpec& spec, const Arrival& arrival) const
{
    if (!group.holdsDuringTransmission)
    {
        return GetDiscBacklog(spec);
    }
    const bool serving = !IsIdle(arrival);
    return spec.discInBytes ? m_bytes + (serving ? m_servingSize : 0)
                            : m_waiting.GetSize() + (serving ? 1 : 0);
}

Measures
PortModel::GetTotals(const PortSpec& spec, Tick now) const
{
    Measures totals = m_totals;
    totals.sentBytes = static_cast<double>(m_admittedBytes);
    AddWait(totals, spec, m_timedWait, m_waitSize);
    for (std::size_t i = m_waiting.GetSize(); i-- > 0 && m_waiting[i].start > now;)
    {
        AddWait(totals, spec, static_cast<double>(now - m_waiting[i].start), m_waiting[i].size);
        totals.sentBytes -= spec.GetFrameBytes(m_waiting[i].size);
    }
    return totals;
}

void
PortModel::Retime(const PortSpec& spec, Tick now)
{
    ForgetRate();
    const Waiting last = m_waiting.IsEmpty() ? Waiting{m_servingStart, m_servingSize}
                                             : m_waiting[m_waiting.GetSize() - 1];
    if (m_free >= now && last.start <= now)
    {
        Time(spec, last.start, last.size);
    }
}

bool
PortGroupModel::Judge(const PortGroupSpec& spec,
                      const Hop& hop,
                      const Arrival& arrival,
                      uint64_t withheld)
{
    const PortSpec& port = spec.ports[hop.slot];
    PortModel& model = m_ports[hop.slot];
    model.Advance(port, arrival);
    return model.Admits(port, arrival.size, hop.trafficClass, withheld) &&
           (port.disc != PortSpec::Disc::SHARED || PoolAdmits(spec, hop.slot, arrival, withheld));
}

Tick
PortGroupModel::Commit(const PortGroupSpec& spec,
                       const Hop& hop,
                       const Arrival& arrival,
                       bool admit)
{
    const PortSpec& port = spec.ports[hop.slot];
    if (PortModel& model = m_ports[hop.slot];
        !model.m_waiting.IsEmpty() && model.m_waiting[0].start == arrival.time)
    {
        model.FinishTie(port, arrival);
    }
    if (!admit)
    {
        m_ports[hop.slot].Refuse(port, arrival.size, hop.trafficClass);
        return DROPPED;
    }
    if (port.disc == PortSpec::Disc::SHARED)
    {
        m_holdings[hop.slot].until = BEFORE_RUN;
    }
    return m_ports[hop.slot].Admit(port, arrival);
}

[[gnu::flatten]] Tick
PortGroupModel::JudgeAndCommit(const PortGroupSpec& spec,
                               const Hop& hop,
                               const Arrival& arrival,
                               Overruled overruled)
{
    const bool verdict = Judge(spec, hop, arrival);
    return Commit(spec,
                  hop,
                  arrival,
                  overruled == (verdict ? Overruled::ADMISSION : Overruled::DROP) ? !verdict
                                                                                  : verdict);
}

void
PortGroupModel::EndTransmission(const PortGroupSpec& spec, uint32_t slot, Tick now)
{
    m_ports[slot].Advance(spec.ports[slot], {now, BEFORE_RUN, 0, 0});
    m_ports[slot].m_servingStart = BEFORE_RUN;
}

[[gnu::noinline]] bool
PortGroupModel::PoolAdmits(const PortGroupSpec& spec,
                           uint32_t slot,
                           const Arrival& arrival,
                           uint64_t withheld)
{
    uint64_t room = spec.poolSize - withheld;
    for (std::size_t i = 0; i < m_holdings.size(); ++i)
    {
        const PortSpec& port = spec.ports[i];
        Holding& holding = m_holdings[i];
        if (holding.until <= arrival.time)
        {
            PortModel& model = m_ports[i];
            model.Advance(port, arrival);
            holding.amount = model.GetHeld(spec, port, arrival);
            holding.until = model.IsIdle(arrival) ? NEVER : model.GetNextDeparture();
        }
        room -= std::max(holding.amount, port.sharing.reserve);
    }
    const PortSpec& port = spec.ports[slot];
    return port.sharing.Judge(port.discInBytes ? arrival.size : 1,
                              m_holdings[slot].amount + withheld,
                              static_cast<int64_t>(room)) == SharingRule::Verdict::ADMIT;
}

} // namespace ns3::ipa
