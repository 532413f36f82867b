/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-paced-source.h"

#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(PacedSource);
NS_OBJECT_ENSURE_REGISTERED(OnOffSource);
NS_OBJECT_ENSURE_REGISTERED(ScheduledSource);

TypeId
PacedSource::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::PacedSource")
                            .SetParent<OpenLoopSource>()
                            .SetGroupName("Ipa")
                            .AddAttribute("PacketSize",
                                          "The payload of every packet, in bytes",
                                          UintegerValue(512),
                                          MakeUintegerAccessor(&PacedSource::m_packetSize),
                                          MakeUintegerChecker<uint32_t>(1, MAX_UDP_PAYLOAD));
    return tid;
}

PacedSource::PacedSource()
    : m_uniform(CreateObject<UniformRandomVariable>())
{
}

int64_t
PacedSource::AssignStreams(int64_t stream)
{
    m_uniform->SetStream(stream);
    return 1;
}

double
PacedSource::DrawUniform()
{
    return m_uniform->GetValue(0, 1);
}

double
PacedSource::GetPacketBits() const
{
    return 8.0 * m_packetSize;
}

void
PacedSource::Begin()
{
    m_time = 0;
    m_missingBits = DrawUniform() * GetPacketBits();
    m_period = FirstPeriod();
}

std::optional<OpenLoopSource::Emission>
PacedSource::Next()
{
    while (m_period.bitRate == 0 || m_period.bitRate * (m_period.end - m_time) < m_missingBits)
    {
        if (std::isinf(m_period.end))
        {
            return std::nullopt;
        }
        m_missingBits -= m_period.bitRate * (m_period.end - m_time);
        m_time = m_period.end;
        m_period = NextPeriod(m_period);
    }
    m_time = std::min(m_time + m_missingBits / m_period.bitRate, m_period.end);
    m_missingBits = GetPacketBits();
    return EmitAt(m_time, m_packetSize);
}

TypeId
OnOffSource::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::OnOffSource")
            .SetParent<PacedSource>()
            .SetGroupName("Ipa")
            .AddConstructor<OnOffSource>()
            .AddAttribute("PeakRate",
                          "The rate of payload during an on period",
                          DataRateValue(DataRate("500kbps")),
                          MakeDataRateAccessor(&OnOffSource::m_peakRate),
                          MakeDataRateChecker())
            .AddAttribute("MeanOnTime",
                          "The mean length of an on period",
                          TimeValue(MilliSeconds(100)),
                          MakeTimeAccessor(&OnOffSource::m_meanOn),
                          MakeTimeChecker(Time(0)))
            .AddAttribute("MeanOffTime",
                          "The mean length of an off period; 0 gives a constant rate",
                          TimeValue(MilliSeconds(100)),
                          MakeTimeAccessor(&OnOffSource::m_meanOff),
                          MakeTimeChecker(Time(0)))
            .AddAttribute("ParetoShape",
                          "The shape, above 1, of Pareto periods; 0 for exponential ones",
                          DoubleValue(0),
                          MakeDoubleAccessor(&OnOffSource::m_shape),
                          MakeDoubleChecker<double>(0));
    return tid;
}

PacedSource::Period
OnOffSource::FirstPeriod()
{
    Require(m_shape == 0 || m_shape > 1, "ParetoShape must be above 1, or periods have no mean");
    const double on = m_meanOn.GetSeconds();
    const auto peak = static_cast<double>(m_peakRate.GetBitRate());
    if (on * peak == 0 || m_meanOff.IsZero())
    {
        return {HUGE_VAL, on == 0 ? 0 : peak};
    }
    Require(on * peak * 1e6 >= GetPacketBits(),
            "with this PeakRate and MeanOnTime, a packet takes more than a million on periods");
    return DrawPeriod(0, DrawUniform() * (on + m_meanOff.GetSeconds()) < on, true);
}

PacedSource::Period
OnOffSource::NextPeriod(const Period& last)
{
    return DrawPeriod(last.end, last.bitRate == 0, false);
}

PacedSource::Period
OnOffSource::DrawPeriod(double start, bool isOn, bool isResidual)
{
    const double mean = (isOn ? m_meanOn : m_meanOff).GetSeconds();
    const double tail = DrawUniform(); // the probability of a longer period
    double length = -mean * std::log(tail);
    if (m_shape != 0)
    {
        const double shortest = mean * (m_shape - 1) / m_shape;
        if (!isResidual)
        {
            length = shortest * std::pow(tail, -1 / m_shape);
        }
        else
        {
            // The residual's density is P(period > x) / mean: flat up to the shortest period.
            length = tail * m_shape > 1 ? mean * (1 - tail)
                                        : shortest * std::pow(tail * m_shape, -1 / (m_shape - 1));
        }
    }
    // Far beyond the clock's range, further periods would no longer add up in a double.
    const double end = start + length < 1e11 ? start + length : HUGE_VAL;
    return {end, isOn ? static_cast<double>(m_peakRate.GetBitRate()) : 0};
}

TypeId
ScheduledSource::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::ScheduledSource")
                            .SetParent<PacedSource>()
                            .SetGroupName("Ipa")
                            .AddConstructor<ScheduledSource>();
    return tid;
}

void
ScheduledSource::SetSchedule(std::vector<Step> schedule)
{
    for (std::size_t i = 0; i < schedule.size(); ++i)
    {
        const Step& step = schedule[i];
        Require(std::isfinite(step.time) && step.time >= (i == 0 ? 0 : schedule[i - 1].time),
                "the time of step ",
                i + 1,
                " of the schedule is negative, out of order or not finite");
        Require(step.bitRate >= 0 && step.bitRate <= 1e15,
                "the rate of step ",
                i + 1,
                " of the schedule is not from 0 to 1000Tbps");
    }
    Require(m_nextStep == 0, "a schedule cannot be changed once its source has started");
    m_schedule = std::move(schedule);
}

PacedSource::Period
ScheduledSource::FirstPeriod()
{
    m_nextStep = 0;
    return {GetNextStepTime(), 0};
}

PacedSource::Period
ScheduledSource::NextPeriod(const Period&)
{
    const double bitRate = m_schedule[m_nextStep++].bitRate;
    return {GetNextStepTime(), bitRate};
}

double
ScheduledSource::GetNextStepTime() const
{
    return m_nextStep < m_schedule.size() ? m_schedule[m_nextStep].time : HUGE_VAL;
}

} // namespace ns3::ipa
