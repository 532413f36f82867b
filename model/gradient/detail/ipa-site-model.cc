/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-site-model.h"

namespace ns3::ipa
{

void
Accumulate(Measures& sum, const Measures& term, double weight)
{
    sum.loss += weight * term.loss;
    sum.workload += weight * term.workload;
    sum.lossBytes += weight * term.lossBytes;
    sum.workloadBytes += weight * term.workloadBytes;
    sum.classLoss.resize(std::max(sum.classLoss.size(), term.classLoss.size()));
    for (std::size_t i = 0; i < term.classLoss.size(); ++i)
    {
        sum.classLoss[i] += weight * term.classLoss[i];
    }
}

void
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

void
PortModel::TimeEthernetFrame(const PortSpec& spec, Tick start, uint32_t size)
{
    if (!m_clock)
    {
        m_clock.emplace(
            std::clamp<uint64_t>(static_cast<uint64_t>(spec.rate), 1, EthernetClock::MAX_RATE),
            static_cast<uint64_t>(spec.ticksPerSecond));
    }
    const EthernetClock::Times times =
        m_clock->Transmit(start, EthernetFraming::GetFrameSize(size));
    m_lastBit = times.lastBit;
    m_free = times.free;
}

uint64_t
PortModel::GetHeld(const SiteSpec& site, const PortSpec& spec, const Arrival& arrival) const
{
    if (!site.holdsDuringTransmission)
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
    for (std::size_t i = 0; i < m_waiting.GetSize(); ++i)
    {
        const auto ahead = static_cast<double>(std::max<Tick>(m_waiting[i].start - now, 0));
        totals.workload -= ahead;
        totals.workloadBytes -= ahead * spec.GetCountedBytes(m_waiting[i].size);
    }
    return totals;
}

void
PortModel::Clear()
{
    m_waiting.Clear();
    m_bytes = 0;
    m_inDevice = 0;
    m_deviceBytes = 0;
    m_free = DAWN;
    ForgetRate();
}

void
PortModel::ForgetRate()
{
    m_timedSize = -1;
    m_clock.reset();
}

SiteModel::SiteModel(const SiteSpec& spec)
    : m_ports(spec.ports.size()),
      m_holdings(spec.poolName.empty() ? 0 : spec.ports.size())
{
}

void
SiteModel::Clear(uint32_t slot)
{
    m_ports[slot].Clear();
    ForgetHoldings();
}

void
SiteModel::ForgetRate(uint32_t slot)
{
    m_ports[slot].ForgetRate();
}

void
SiteModel::ForgetHoldings()
{
    std::fill(m_holdings.begin(), m_holdings.end(), Holding());
}

bool
SiteModel::PoolAdmits(const SiteSpec& spec,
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
    const auto sharedFree = static_cast<int64_t>(room);
    return port.sharing.Judge(port.discInBytes ? arrival.size : 1,
                              m_holdings[slot].amount,
                              sharedFree) == SharingRule::Verdict::ADMIT;
}

} // namespace ns3::ipa
