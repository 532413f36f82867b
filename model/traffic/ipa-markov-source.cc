/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-markov-source.h"

#include "internal/ipa-udp-sender.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-open-loop-source.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(MarkovSource);

namespace
{

/// @return the steps of ns-3's clock in a second
double
GetStepsPerSecond()
{
    return static_cast<double>(Time::FromInteger(1, Time::S).GetTimeStep());
}

} // namespace

TypeId
MarkovSource::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::MarkovSource")
            .SetParent<Application>()
            .SetGroupName("Ipa")
            .AddConstructor<MarkovSource>()
            .AddAttribute("Remote",
                          "The destination: an InetSocketAddress or an Inet6SocketAddress",
                          AddressValue(),
                          MakeAddressAccessor(&MarkovSource::m_remote),
                          MakeAddressChecker())
            .AddAttribute("Tos",
                          "The IPv4 TOS byte or IPv6 traffic class, which is four times the DSCP",
                          UintegerValue(0),
                          MakeUintegerAccessor(&MarkovSource::m_tos),
                          MakeUintegerChecker<uint8_t>())
            .AddAttribute("PacketSize",
                          "The payload of every packet, in bytes",
                          UintegerValue(512),
                          MakeUintegerAccessor(&MarkovSource::m_packetSize),
                          MakeUintegerChecker<uint32_t>(1, OpenLoopSource::MAX_UDP_PAYLOAD))
            .AddAttribute("PeakRate",
                          "The rate of payload while on",
                          DataRateValue(DataRate("1Mbps")),
                          MakeDataRateAccessor(&MarkovSource::m_peakRate),
                          MakeDataRateChecker())
            .AddAttribute("PausedRate",
                          "The rate of payload while on and paused; 0 for a full pause",
                          DataRateValue(DataRate(0)),
                          MakeDataRateAccessor(&MarkovSource::m_pausedRate),
                          MakeDataRateChecker())
            .AddAttribute("OnToOff",
                          "One over the mean on period, in 1/s",
                          DoubleValue(1),
                          MakeDoubleAccessor(&MarkovSource::m_onToOff),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("OffToOn",
                          "One over the mean off period, in 1/s",
                          DoubleValue(1),
                          MakeDoubleAccessor(&MarkovSource::m_offToOn),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("Elastic",
                          "Whether a burst keeps its volume when paused; if not, its length",
                          BooleanValue(false),
                          MakeBooleanAccessor(&MarkovSource::m_elastic),
                          MakeBooleanChecker())
            .AddAttribute("PausedOnToOff",
                          "OnToOff while paused; if negative, it follows from Elastic",
                          DoubleValue(-1),
                          MakeDoubleAccessor(&MarkovSource::m_pausedOnToOff),
                          MakeDoubleChecker<double>())
            .AddAttribute("PausedOffToOn",
                          "OffToOn while paused; if negative, it is the same",
                          DoubleValue(-1),
                          MakeDoubleAccessor(&MarkovSource::m_pausedOffToOn),
                          MakeDoubleChecker<double>())
            .AddTraceSource("Tx",
                            "A packet is sent",
                            MakeTraceSourceAccessor(&MarkovSource::m_txTrace),
                            "ns3::Packet::TracedCallback")
            .AddTraceSource("BurstEnd",
                            "An on period ends",
                            MakeTraceSourceAccessor(&MarkovSource::m_burstEndTrace),
                            "ns3::ipa::MarkovSource::BurstEndTracedCallback");
    return tid;
}

MarkovSource::MarkovSource()
    : m_uniform(CreateObject<UniformRandomVariable>())
{
}

void
MarkovSource::Follow(Ptr<PauseQueueDisc> disc, uint8_t priority)
{
    Require(disc != nullptr, "a MarkovSource cannot follow a null disc");
    Require(priority < 8, "a priority is 0 to 7, not ", unsigned{priority});
    // The sink keeps the source alive for as long as the disc can call it.
    const auto sink = [](Ptr<MarkovSource> source, uint8_t followed, uint8_t at, bool paused) {
        source->HandlePause(followed, at, paused);
    };
    disc->TraceConnectWithoutContext("Pause",
                                     MakeBoundCallback(+sink, Ptr<MarkovSource>(this), priority));
    if (priority < disc->GetNPriorities() && disc->IsPausing(priority))
    {
        HandlePause(priority, priority, true);
    }
}

bool
MarkovSource::IsPaused() const
{
    return m_pauses > 0;
}

int64_t
MarkovSource::AssignStreams(int64_t stream)
{
    m_uniform->SetStream(stream);
    return 1;
}

void
MarkovSource::DoDispose()
{
    m_running = false;
    m_event.Cancel();
    m_socket = nullptr;
    Application::DoDispose();
}

void
MarkovSource::StartApplication()
{
    Require(m_peakRate.GetBitRate() > 0, "the PeakRate of a MarkovSource cannot be 0");
    Require(m_onToOff + m_offToOn > 0, "OnToOff and OffToOn of a MarkovSource cannot both be 0");
    Require(!m_elastic || m_pausedOnToOff < 0,
            "a MarkovSource cannot have both Elastic and PausedOnToOff, which follows from it");
    Require(std::max({m_onToOff, m_offToOn, m_pausedOnToOff, m_pausedOffToOn}) <=
                GetStepsPerSecond() / 10,
            "the periods of a MarkovSource must last at least ten steps of ns-3's clock");
    if (!m_socket)
    {
        m_socket = OpenUdpSender(GetNode(), m_remote, m_tos);
    }
    m_running = true;
    m_on = m_uniform->GetValue() * (m_onToOff + m_offToOn) < m_offToOn;
    m_missingBits = m_uniform->GetValue() * 8 * m_packetSize;
    m_hazard = -std::log(m_uniform->GetValue());
    m_periodStart = m_updated = Simulator::Now();
    Plan();
}

void
MarkovSource::StopApplication()
{
    m_running = false;
    Simulator::Remove(m_event);
}

void
MarkovSource::HandlePause(uint8_t followed, uint8_t priority, bool paused)
{
    if (priority != followed)
    {
        return;
    }
    m_pauses = paused ? m_pauses + 1 : m_pauses - 1;
    if (m_running)
    {
        Simulator::Remove(m_event);
        CatchUp();
        Plan();
    }
}

double
MarkovSource::GetSwitchRate() const
{
    const double usual = m_on ? m_onToOff : m_offToOn;
    const double given = m_on ? m_pausedOnToOff : m_pausedOffToOn;
    if (!IsPaused())
    {
        return usual;
    }
    if (m_on && m_elastic)
    {
        return usual * m_bitRate / static_cast<double>(m_peakRate.GetBitRate());
    }
    return given < 0 ? usual : given;
}

void
MarkovSource::CatchUp()
{
    const Time now = Simulator::Now();
    const double seconds =
        static_cast<double>((now - m_updated).GetTimeStep()) / GetStepsPerSecond();
    m_updated = now;
    m_missingBits -= m_bitRate * seconds;
    m_hazard -= m_switchRate * seconds;
}

void
MarkovSource::Plan()
{
    const DataRate rate = IsPaused() ? m_pausedRate : m_peakRate;
    m_bitRate = m_on ? static_cast<double>(rate.GetBitRate()) : 0;
    m_switchRate = GetSwitchRate();
    const double toPacket = m_bitRate > 0 ? m_missingBits / m_bitRate : HUGE_VAL;
    const double toSwitch = m_switchRate > 0 ? m_hazard / m_switchRate : HUGE_VAL;
    const double steps = std::max(std::min(toPacket, toSwitch), 0.0) * GetStepsPerSecond();
    if (steps + static_cast<double>(m_updated.GetTimeStep()) < 0x1p62)
    {
        m_event =
            Simulator::Schedule(TimeStep(std::llround(steps)),
                                toPacket < toSwitch ? &MarkovSource::Send : &MarkovSource::Switch,
                                this);
    }
}

void
MarkovSource::Send()
{
    CatchUp();
    m_missingBits += 8.0 * m_packetSize; // carries the clock's rounding on to the next packet
    Plan();                              // first, because sending can bring a pause
    const Ptr<Packet> packet = Create<Packet>(m_packetSize);
    m_txTrace(packet);
    m_socket->Send(packet);
}

void
MarkovSource::Switch()
{
    CatchUp();
    const Time length = m_updated - m_periodStart;
    m_periodStart = m_updated;
    m_on = !m_on;
    m_hazard = -std::log(m_uniform->GetValue());
    Plan();
    if (!m_on)
    {
        m_burstEndTrace(length);
    }
}

} // namespace ns3::ipa
