/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-open-loop-source.h"

#include "internal/ipa-udp-sender.h"

#include "ns3/ipa-error.h"
#include "ns3/node.h"
#include "ns3/pointer.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <cmath>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(OpenLoopSource);

TypeId
OpenLoopSource::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::OpenLoopSource")
            .SetParent<Application>()
            .SetGroupName("Ipa")
            .AddAttribute("Remote",
                          "The destination: an InetSocketAddress or an Inet6SocketAddress",
                          AddressValue(),
                          MakeAddressAccessor(&OpenLoopSource::m_remote),
                          MakeAddressChecker())
            .AddAttribute("Tos",
                          "The IPv4 TOS byte or IPv6 traffic class, which is four times the DSCP",
                          UintegerValue(0),
                          MakeUintegerAccessor(&OpenLoopSource::m_tos),
                          MakeUintegerChecker<uint8_t>())
            .AddAttribute("Device",
                          "If set, packets go straight to this device, without UDP and IP",
                          PointerValue(),
                          MakePointerAccessor(&OpenLoopSource::m_device),
                          MakePointerChecker<NetDevice>())
            .AddTraceSource("Tx",
                            "A packet is sent",
                            MakeTraceSourceAccessor(&OpenLoopSource::m_txTrace),
                            "ns3::Packet::TracedCallback");
    return tid;
}

int64_t
OpenLoopSource::AssignStreams(int64_t)
{
    return 0;
}

uint64_t
OpenLoopSource::GetSentPackets() const
{
    return m_sent;
}

std::optional<OpenLoopSource::Emission>
OpenLoopSource::EmitAt(double seconds, uint32_t size)
{
    const double steps = seconds * static_cast<double>(Time::FromInteger(1, Time::S).GetTimeStep());
    if (!(steps < 0x1p62))
    {
        return std::nullopt;
    }
    return Emission{TimeStep(std::llround(steps)), size};
}

void
OpenLoopSource::DoDispose()
{
    m_event.Cancel();
    m_socket = nullptr;
    m_device = nullptr;
    Application::DoDispose();
}

void
OpenLoopSource::StartApplication()
{
    if (!m_device && !m_socket)
    {
        m_socket = OpenUdpSender(GetNode(), m_remote, m_tos);
    }
    m_origin = Simulator::Now();
    Begin();
    ScheduleNext();
}

void
OpenLoopSource::StopApplication()
{
    Simulator::Remove(m_event); // a cancelled event would still move the clock on
}

void
OpenLoopSource::ScheduleNext()
{
    if (const std::optional<Emission> next = Next())
    {
        m_event = Simulator::Schedule(m_origin + next->time - Simulator::Now(),
                                      next->yields ? &OpenLoopSource::Yield : &OpenLoopSource::Send,
                                      this,
                                      next->size);
    }
}

void
OpenLoopSource::Yield(uint32_t size)
{
    m_event = Simulator::ScheduleNow(&OpenLoopSource::Send, this, size);
}

void
OpenLoopSource::Send(uint32_t size)
{
    Require(m_device || size <= MAX_UDP_PAYLOAD,
            "a payload of ",
            size,
            " bytes is too large for UDP");
    const Ptr<Packet> packet = Create<Packet>(size);
    m_txTrace(packet);
    ++m_sent;
    if (m_device)
    {
        m_device->Send(packet, m_device->GetBroadcast(), DEVICE_PROTOCOL);
    }
    else
    {
        m_socket->Send(packet);
    }
    ScheduleNext();
}

} // namespace ns3::ipa
