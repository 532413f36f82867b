/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-headroom.h"

#include "../../ethernet/internal/ipa-mac-control.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr uint32_t IPV4_HEADER = 20;

/// @return how long a port takes for its largest frame
Time
GetLargestFrameTime(const EthernetNetDevice& port)
{
    return Seconds(8.0 * EthernetFraming::GetWireSize(port.GetMtu()) /
                   static_cast<double>(port.GetDataRate().GetBitRate()));
}

/// @return the time from the decision to pause until the peer stops, and the way back
Time
GetRoundTrip(const EthernetNetDevice& ingress)
{
    return EthernetMacControl::Of(ingress).GetHoldLatency() +
           DynamicCast<EthernetChannel>(ingress.GetChannel())->GetDelay();
}

} // namespace

Headroom
ComputeHeadroom(const EthernetNetDevice& ingress, uint32_t outputMtu, uint32_t leastPacketSize)
{
    const Ptr<EthernetNetDevice> peer = ingress.GetPeer();
    Require(static_cast<bool>(peer), "a port without a peer cannot pause it");
    // The peer sends until the pause takes effect, and began one propagation delay before the
    // decision. A frame may straddle each end of that time.
    const auto bytes =
        static_cast<uint64_t>(std::ceil(GetRoundTrip(ingress).GetSeconds() *
                                        static_cast<double>(peer->GetDataRate().GetBitRate()) / 8));
    Headroom headroom{bytes + uint64_t{2} * peer->GetMtu(),
                      bytes / EthernetFraming::GetWireSize(leastPacketSize) + 2,
                      1};
    if (peer->GetMtu() > outputMtu)
    {
        // Each cut that IPv4 makes in a packet adds one packet and one header.
        const uint32_t perFragment = (std::max(outputMtu, IPV4_HEADER + 8) - IPV4_HEADER) / 8 * 8;
        const uint64_t cuts = headroom.bytes / perFragment;
        headroom.packets += cuts;
        headroom.bytes += cuts * IPV4_HEADER;
    }
    return headroom;
}

bool
CanSustainPause(const EthernetNetDevice& port)
{
    // The refresh is due after half the pause, and may have to wait for a largest frame.
    return EthernetMacControl::Of(port).GetHoldTime() / 2 > GetLargestFrameTime(port) + TimeStep(2);
}

Time
GetTimeToLastArrival(const EthernetNetDevice& ingress)
{
    return GetRoundTrip(ingress) + GetLargestFrameTime(*ingress.GetPeer()) + TimeStep(2);
}

} // namespace ns3::ipa
