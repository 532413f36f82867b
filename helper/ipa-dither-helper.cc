/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-helper.h"

#include "../model/dither/internal/ipa-dither-clock.h"

#include "ns3/ipa-error.h"

#include <cmath>
#include <tuple>

namespace ns3::ipa
{

Report
Dither::GetReport() const
{
    return m_clock->Estimate(m_monitor->GetReport());
}

void
Dither::Stop()
{
    m_monitor->GetReport(); // brings the slices that have ended since the last packet
    m_clock->Stop();
    m_monitor->Stop();
}

void
DitherHelper::Add(const std::string& name)
{
    m_names.push_back(name);
}

void
DitherHelper::Add(const std::string& name, double low, double high)
{
    Require(std::isfinite(low) && std::isfinite(high) && low < high,
            Concat("cannot dither '", name, "' from ", low, " to ", high),
            ": the first value must be below the second");
    Add(name);
    m_ranges[name] = {low, high};
}

void
DitherHelper::SetAmplitude(double share)
{
    Require(share > 0 && share < 1, "dither's amplitude must lie between 0 and 1, not at ", share);
    m_amplitude = share;
}

void
DitherHelper::SetStartTime(Time start)
{
    Require(!start.IsStrictlyNegative(), "dither's start time cannot be negative");
    m_start = start;
}

void
DitherHelper::SetExpectedEnd(Time end)
{
    m_end = end;
}

void
DitherHelper::SetFlows(bool measure)
{
    m_flows = measure;
}

Dither
DitherHelper::Install() const
{
    Require(m_end.IsZero() || m_end > m_start, "dither would start only after the run has ended");
    const DitherClock::Options options{DitherClock::ChooseNamed(m_names, m_ranges, m_amplitude),
                                       m_amplitude,
                                       m_start,
                                       m_end,
                                       m_flows};
    Dither dither;
    std::tie(dither.m_clock, dither.m_monitor) = DitherClock::Install(options);
    return dither;
}

} // namespace ns3::ipa
