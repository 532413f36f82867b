/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_CHANNEL_H
#define IPA_ETHERNET_CHANNEL_H

#include "ns3/channel.h"
#include "ns3/nstime.h"

#include <vector>

namespace ns3::ipa
{

class EthernetNetDevice;

/**
 * @ingroup ipa
 * A full-duplex cable between two EthernetNetDevices.
 */
class EthernetChannel : public Channel
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId();

    EthernetChannel();
    ~EthernetChannel() override;

    /// @return the propagation delay
    Time GetDelay() const;

    std::size_t GetNDevices() const override;
    Ptr<NetDevice> GetDevice(std::size_t i) const override;

  private:
    friend class EthernetNetDevice; // attaches itself

    void DoDispose() override;

    Time m_delay;                               //!< The propagation delay
    std::vector<Ptr<EthernetNetDevice>> m_ends; //!< At most two devices
};

} // namespace ns3::ipa

#endif // IPA_ETHERNET_CHANNEL_H
