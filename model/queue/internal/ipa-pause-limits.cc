/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-limits.h"

#include "../../ethernet/internal/ipa-mac-control.h"
#include "ipa-pause-neighbours.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-shared-buffer.h"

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

constexpr uint32_t COMPUTED = LosslessQueueDisc::COMPUTED;

/// The headroom where there is nobody to pause, as on a host: the size of ns-3's FifoQueueDisc.
constexpr uint64_t HOST_PACKETS = 1000;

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

void
PauseLimits::Check(const std::string& name, const SharedBuffer* buffer) const
{
    const std::string disc = "PauseQueueDisc" + (name.empty() ? "" : " on " + name) + ": ";
    const auto checkUnit = [&](const char* what, QueueSize size) {
        Require(size.GetValue() == 0 || size.GetUnit() == high.GetUnit(),
                disc,
                Concat("mixed units: ", what, " is ", size, " but HighThreshold is "),
                high,
                "; use packets for all sizes or bytes for all");
    };
    Require(high.GetValue() > 0, disc, "HighThreshold cannot be zero");
    checkUnit("LowThreshold", low);
    checkUnit("MaxSize", maxSize);
    if (headroom.GetValue() != COMPUTED)
    {
        checkUnit("Headroom", headroom);
    }
    if (buffer)
    {
        checkUnit("the shared buffer", buffer->GetSize());
        Require(high.GetValue() <= buffer->GetSize().GetValue(),
                disc,
                Concat("HighThreshold (", high, ") is beyond the shared buffer ("),
                buffer->GetSize(),
                "), so the backlog could never reach it");
    }
    Require(low.GetValue() <= high.GetValue(),
            disc,
            Concat("LowThreshold (", low, ") is above HighThreshold ("),
            high,
            "), so a pause would end before it began");
    Require(maxSize.GetValue() == 0 || high.GetValue() <= maxSize.GetValue(),
            disc,
            Concat("HighThreshold (", high, ") is beyond the buffer (MaxSize "),
            maxSize,
            "), so packets would be dropped before any pause");
}

bool
PauseLimits::IsComputed() const
{
    return headroom.GetValue() == COMPUTED && maxSize.GetValue() == 0;
}

uint32_t
PauseLimits::GetCeiling() const
{
    return maxSize.GetValue() > 0 ? maxSize.GetValue() : COMPUTED;
}

Headroom
PauseLimits::Sum(const PauseNeighbours& neighbours, bool withOwnLink) const
{
    std::vector<uint64_t> bytes;
    std::vector<uint64_t> packets;
    for (uint32_t source = 0; source < neighbours.sources.size(); ++source)
    {
        const EthernetNetDevice* port = neighbours.GetPausingPort(source);
        if (port && (withOwnLink || source != neighbours.GetOwnSource()))
        {
            const Headroom one =
                ComputeHeadroom(*port, neighbours.ownDevice->GetMtu(), leastPacketSize);
            bytes.push_back(one.bytes);
            packets.push_back(one.packets);
        }
    }
    std::sort(bytes.rbegin(), bytes.rend());
    std::sort(packets.rbegin(), packets.rend());
    Headroom all;
    while (all.senders < bytes.size() && (senders == 0 || all.senders < senders))
    {
        all.bytes += bytes[all.senders];
        all.packets += packets[all.senders];
        ++all.senders;
    }
    return all;
}

Headroom
PauseLimits::GetRequired(const PauseNeighbours& neighbours) const
{
    return Sum(neighbours, hasTurnedBack);
}

uint32_t
PauseLimits::GetLimit(const PauseNeighbours& neighbours, QueueSize threshold, bool isForOwn) const
{
    uint64_t room = headroom.GetValue();
    if (IsComputed())
    {
        const Ptr<NetDevice> device = neighbours.ownDevice;
        const uint64_t mtu = device ? device->GetMtu() : 1500;
        const bool inBytes = threshold.GetUnit() == QueueSizeUnit::BYTES;
        room = isForOwn || Sum(neighbours, false).senders == 0 ? HOST_PACKETS * (inBytes ? mtu : 1)
                                                               : 0;
        if (!isForOwn)
        {
            room = std::max(room, GetRequired(neighbours).In(threshold.GetUnit()));
        }
    }
    return static_cast<uint32_t>(std::min<uint64_t>(threshold.GetValue() + room, GetCeiling()));
}

std::string
PauseLimits::ExplainShortage(const PauseNeighbours& neighbours, QueueSize threshold) const
{
    const Headroom required = GetRequired(neighbours);
    const uint32_t limit = GetLimit(neighbours, threshold, false);
    const uint32_t room = limit - std::min(limit, threshold.GetValue());
    if (room >= required.In(threshold.GetUnit()))
    {
        return "";
    }
    const bool inBytes = threshold.GetUnit() == QueueSizeUnit::BYTES;
    return Concat("the headroom above HighThreshold is ",
                  room,
                  inBytes ? " bytes" : " packets",
                  ", but ",
                  required.senders,
                  required.senders == 1 ? " sender needs " : " senders need ",
                  required.bytes,
                  " bytes",
                  inBytes ? "" : Concat(", or ", required.packets, " packets of LeastPacketSize"),
                  hasTurnedBack ? ", since packets turn back over this port's own link" : "",
                  limit == COMPUTED ? ", and a queue disc holds at most 4 GiB" : "");
}

std::vector<std::string>
PauseLimits::ExplainLoss(const PauseNeighbours& neighbours,
                         QueueSize threshold,
                         uint8_t priority,
                         bool isOwn) const
{
    if (!neighbours.ownDevice)
    {
        return {"it is not the root disc of a device, so it has no neighbours to pause"};
    }
    if (isOwn && IsComputed())
    {
        return {neighbours.ExplainDisobedience(priority, PauseNeighbours::OWN)};
    }
    std::vector<std::string> reasons{ExplainShortage(neighbours, threshold)};
    uint32_t paused = 0;
    for (const uint32_t source : neighbours.GetAskedSources(priority))
    {
        paused += neighbours.GetPausingPort(source) ? 1 : 0;
        if (source != PauseNeighbours::OWN || !IsComputed()) // or else it has room of its own
        {
            reasons.push_back(neighbours.ExplainDisobedience(priority, source));
        }
    }
    if (senders > 0 && paused > senders)
    {
        reasons.push_back(
            Concat(paused, " neighbours feed it, but the headroom allows for ", senders));
    }
    if (threshold.GetUnit() == QueueSizeUnit::PACKETS && smallestPacket < leastPacketSize)
    {
        reasons.push_back(Concat("a packet of ",
                                 smallestPacket,
                                 " bytes has come, but the headroom is for a LeastPacketSize of ",
                                 leastPacketSize));
    }
    return reasons;
}

} // namespace ns3::ipa
