/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-channel.h"

#include "internal/ipa-ethernet-transmitter.h"
#include "internal/ipa-mac-control.h"
#include "ipa-ethernet-net-device.h"

#include "ns3/log.h"
#include "ns3/node.h"
#include "ns3/simulator.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaEthernetChannel");

NS_OBJECT_ENSURE_REGISTERED(EthernetChannel);

TypeId
EthernetChannel::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::EthernetChannel")
                            .SetParent<Channel>()
                            .SetGroupName("Ipa")
                            .AddConstructor<EthernetChannel>()
                            .AddAttribute("Delay",
                                          "The propagation delay, the same in both directions",
                                          TimeValue(Seconds(0)),
                                          MakeTimeAccessor(&EthernetChannel::m_delay),
                                          MakeTimeChecker(Seconds(0)));
    return tid;
}

EthernetChannel::EthernetChannel() = default;

EthernetChannel::~EthernetChannel() = default;

Time
EthernetChannel::GetDelay() const
{
    return m_delay;
}

void
EthernetChannel::SetUp(bool up)
{
    NS_LOG_FUNCTION(this << up);
    const bool changes = up != m_up && m_ends.size() == 2;
    m_up = up;
    if (!changes)
    {
        return;
    }
    m_outages += up ? 0 : 1;
    // Both ends know their pauses before a listener can send anything.
    for (const Ptr<EthernetNetDevice>& end : m_ends)
    {
        up ? end->m_control->RestorePauses() : end->m_control->ForgetPauses();
    }
    for (const Ptr<EthernetNetDevice>& end : m_ends)
    {
        end->m_linkChange();
        Simulator::ScheduleWithContext(end->GetNode()->GetId(),
                                       Seconds(0),
                                       &EthernetTransmitter::Serve,
                                       end->m_transmitter);
    }
}

std::size_t
EthernetChannel::GetNDevices() const
{
    return m_ends.size();
}

Ptr<NetDevice>
EthernetChannel::GetDevice(std::size_t i) const
{
    return m_ends.at(i);
}

void
EthernetChannel::DoDispose()
{
    m_ends.clear();
    Channel::DoDispose();
}

} // namespace ns3::ipa
