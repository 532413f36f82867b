/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-channel.h"

#include "ipa-ethernet-net-device.h"

namespace ns3::ipa
{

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
