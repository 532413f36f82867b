/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-rate-control.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <limits>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(RateControl);
NS_OBJECT_ENSURE_REGISTERED(Dcqcn);

TypeId
RateControl::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::RateControl")
                            .SetParent<Object>()
                            .SetGroupName("Ipa")
                            .AddConstructor<RateControl>();
    return tid;
}

void
RateControl::Start(double /* lineRate */)
{
}

void
RateControl::NotifyCongestion()
{
}

void
RateControl::NotifySent(uint32_t /* bytes */)
{
}

void
RateControl::NotifyRoundTrip(Time /* time */)
{
}

double
RateControl::GetRate()
{
    return std::numeric_limits<double>::infinity();
}

TypeId
Dcqcn::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::Dcqcn")
            .SetParent<RateControl>()
            .SetGroupName("Ipa")
            .AddConstructor<Dcqcn>()
            .AddAttribute("Gain",
                          "The weight g of each update of alpha",
                          DoubleValue(1.0 / 256),
                          MakeDoubleAccessor(&Dcqcn::m_gain),
                          MakeDoubleChecker<double>(0, 1))
            .AddAttribute(
                "AlphaInterval",
                "From a flow's first notification on, alpha falls after each such time without one",
                TimeValue(MicroSeconds(55)),
                MakeTimeAccessor(&Dcqcn::m_alphaInterval),
                MakeTimeChecker(NanoSeconds(1)))
            .AddAttribute("IncreaseInterval",
                          "The rate rises after each such time without a notification",
                          TimeValue(MicroSeconds(55)),
                          MakeTimeAccessor(&Dcqcn::m_increaseInterval),
                          MakeTimeChecker(NanoSeconds(1)))
            .AddAttribute("ByteCounter",
                          "The rate also rises after each such number of bytes without one",
                          UintegerValue(10'000'000),
                          MakeUintegerAccessor(&Dcqcn::m_byteCounter),
                          MakeUintegerChecker<uint64_t>(1))
            .AddAttribute("FastRecoverySteps",
                          "The count of steps, F, from which the target rate rises too",
                          UintegerValue(5),
                          MakeUintegerAccessor(&Dcqcn::m_fastRecovery),
                          MakeUintegerChecker<uint32_t>())
            .AddAttribute("AdditiveIncrease",
                          "The target's step once the timer or the byte counter has reached F",
                          DataRateValue(DataRate(40'000'000)),
                          MakeDataRateAccessor(&Dcqcn::m_additiveStep),
                          MakeDataRateChecker())
            .AddAttribute("HyperIncrease",
                          "The target's step for each count by which both have passed F",
                          DataRateValue(DataRate(400'000'000)),
                          MakeDataRateAccessor(&Dcqcn::m_hyperStep),
                          MakeDataRateChecker())
            .AddAttribute("ReferenceRate",
                          "The line rate that the two steps are given for, as in the paper; at "
                          "another they are in proportion. Zero keeps them as they are.",
                          DataRateValue(DataRate(40'000'000'000)),
                          MakeDataRateAccessor(&Dcqcn::m_referenceRate),
                          MakeDataRateChecker())
            .AddAttribute("ClampTarget",
                          "Whether every notification lowers the target, as in the paper. If not, "
                          "only the first after a step of the timer does, as in HPCC's simulator.",
                          BooleanValue(true),
                          MakeBooleanAccessor(&Dcqcn::m_clampTarget),
                          MakeBooleanChecker())
            .AddAttribute("MinShare",
                          "The rate is never cut below this share of the line rate",
                          DoubleValue(0.001),
                          MakeDoubleAccessor(&Dcqcn::m_minShare),
                          MakeDoubleChecker<double>(1e-6, 1));
    return tid;
}

void
Dcqcn::Start(double lineRate)
{
    m_lineRate = lineRate;
    m_rate = lineRate;
    m_target = lineRate;
    m_alpha = 1;
    Restart();
    m_nextDecay = m_nextIncrease = Time::Max(); // the timers start at the first notification
}

void
Dcqcn::Restart()
{
    m_nextDecay = Simulator::Now() + m_alphaInterval;
    m_nextIncrease = Simulator::Now() + m_increaseInterval;
    m_bytes = 0;
    m_timerSteps = 0;
    m_byteSteps = 0;
}

void
Dcqcn::NotifyCongestion()
{
    CatchUp();
    if (m_clampTarget || m_timerSteps > 0)
    {
        m_target = m_rate;
    }
    m_rate = std::max(m_rate * (1 - m_alpha / 2), m_minShare * m_lineRate);
    m_alpha = (1 - m_gain) * m_alpha + m_gain;
    Restart();
}

void
Dcqcn::NotifySent(uint32_t bytes)
{
    for (m_bytes += bytes; m_bytes >= m_byteCounter; m_bytes -= m_byteCounter)
    {
        CatchUp();
        ++m_byteSteps;
        Increase();
    }
}

double
Dcqcn::GetRate()
{
    CatchUp();
    return m_rate;
}

void
Dcqcn::CatchUp()
{
    const Time now = Simulator::Now();
    for (; m_nextDecay <= now; m_nextDecay += m_alphaInterval)
    {
        m_alpha *= 1 - m_gain;
    }
    for (; m_nextIncrease <= now; m_nextIncrease += m_increaseInterval)
    {
        ++m_timerSteps;
        Increase();
    }
}

void
Dcqcn::Increase()
{
    const auto [fewer, more] = std::minmax(m_timerSteps, m_byteSteps);
    uint64_t step = 0;
    if (fewer > m_fastRecovery)
    {
        step = (fewer - m_fastRecovery) * m_hyperStep.GetBitRate();
    }
    else if (more >= m_fastRecovery)
    {
        step = m_additiveStep.GetBitRate();
    }
    const auto reference = static_cast<double>(m_referenceRate.GetBitRate());
    const double scale = reference > 0 ? m_lineRate / reference : 1;
    m_target = std::min(m_target + scale * static_cast<double>(step), m_lineRate);
    m_rate = (m_rate + m_target) / 2;
}

} // namespace ns3::ipa
