/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../ports/internal/ipa-devices.h"
#include "ipa-link-probe.h"
#include "ipa-monitored-network.h"

#include "ns3/double.h"
#include "ns3/error-model.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node.h"
#include "ns3/pointer.h"
#include "ns3/string.h"
#include "ns3/traffic-control-layer.h"

#include <tuple>

namespace ns3::ipa
{

namespace
{

/// @return whether a device has an error model, other than one at a rate of zero
bool
MayCorrupt(const Ptr<NetDevice>& receiver)
{
    const auto errors =
        ReadAttribute<PointerValue>(*receiver, "ReceiveErrorModel").Get<ErrorModel>();
    return errors && errors->IsEnabled() &&
           (!FindAttribute(*errors, "ErrorRate") ||
            ReadAttribute<DoubleValue>(*errors, "ErrorRate").Get() > 0);
}

bool
HasStack(const Ptr<NetDevice>& device)
{
    return bool(device->GetNode()->GetObject<TrafficControlLayer>());
}

bool
IsInBytes(const QueueSize& size)
{
    return size.GetUnit() == QueueSizeUnit::BYTES;
}

} // namespace

std::optional<PortReader>
PortReader::Open(const Ptr<NetDevice>& device)
{
    PortReader port;
    port.link = std::dynamic_pointer_cast<LinkProbe>(std::shared_ptr(DeviceProbe::Create(device)));
    if (!port.link)
    {
        return std::nullopt;
    }
    port.device = device;
    port.peer = port.link->GetPeer();
    port.queue = port.link->GetQueue();
    if (!port.queue || !port.peer)
    {
        return std::nullopt;
    }
    port.hasFlowControl = bool(device->GetObject<NetDeviceQueueInterface>());
    port.m_hasStack = HasStack(device);
    port.disc = FindRootDisc(device);
    if (port.disc)
    {
        const DiscTraits& traits = DiscTraits::Of(*port.disc);
        port.m_kind = traits.kind;
        port.m_discHasLimit = traits.limitsAllPackets && HasQueueLimit(port.disc);
        port.m_limitIsMaxSize = traits.limit == "MaxSize";
        port.thresholds = DynamicCast<ThresholdQueueDisc>(port.disc);
        port.canPause = bool(DynamicCast<LosslessQueueDisc>(port.disc));
        if (const auto shared = DynamicCast<SharedBufferQueueDisc>(port.disc))
        {
            port.pool = shared->GetBuffer();
            port.poolPort = shared->GetPort();
        }
    }
    // Without flow control the device takes all at once, unless the disc is a shaper.
    port.queuesInDisc =
        port.disc && (port.hasFlowControl || (port.IsForeign() && port.m_kind != Kind::AQM));
    port.m_deviceQueues = !port.disc || port.link->QueuesUnderDisc();
    port.m_hasByteLimits = port.link->QueuesUnderDisc() && HasByteQueueLimits(device);
    return port;
}

bool
PortReader::IsCurrent() const
{
    return FindRootDisc(device) == disc && link->GetQueue() == queue &&
           HasStack(device) == m_hasStack &&
           (link->QueuesUnderDisc() && HasByteQueueLimits(device)) == m_hasByteLimits;
}

QueueSize
PortReader::ReadDiscLimit() const
{
    return m_limitIsMaxSize ? disc->GetMaxSize() : GetQueueLimit(disc);
}

bool
PortReader::IsForeign() const
{
    return disc && !thresholds && !pool && m_kind != Kind::FIFO && m_kind != Kind::BANDS;
}

PortSpec
PortReader::Read() const
{
    PortSpec spec;
    spec.name = DeviceProbe::GetName(device);
    spec.disc = !disc        ? PortSpec::Disc::NONE
                : thresholds ? PortSpec::Disc::THRESHOLD
                : pool       ? PortSpec::Disc::SHARED
                             : PortSpec::Disc::FIFO;
    spec.foreignDisc = IsForeign() && queuesInDisc;
    spec.flowControl = hasFlowControl;
    spec.ticksPerSecond = static_cast<double>(Seconds(1).GetTimeStep());
    link->ReadKind(spec);
    ReadLink(spec);
    ReadLimits(spec);
    return spec;
}

bool
PortReader::ReadLink(PortSpec& spec) const
{
    const auto before = std::tuple(spec.rate, spec.gap, spec.delay, spec.mtu);
    link->ReadLink(spec);
    return before != std::tuple(spec.rate, spec.gap, spec.delay, spec.mtu);
}

uint64_t
PortReader::ReadDeviceLimit() const
{
    // Byte queue limits let the device queue hold a few packets, and at least one.
    if (disc && m_hasByteLimits)
    {
        return 1;
    }
    return m_deviceQueues ? queue->GetMaxSize().GetValue() : 0;
}

bool
PortReader::HasLimits(const PortSpec& spec) const
{
    if (ReadDeviceLimit() != spec.deviceLimit)
    {
        return false;
    }
    if (thresholds)
    {
        const std::vector<QueueSize>& real = thresholds->GetThresholds();
        return std::equal(real.begin(),
                          real.end(),
                          spec.thresholds.begin(),
                          spec.thresholds.end(),
                          [](const QueueSize& a, uint64_t b) { return a.GetValue() == b; });
    }
    if (pool)
    {
        const SharingRule& rule = pool->GetRule(poolPort);
        return rule.cap == spec.sharing.cap && rule.reserve == spec.sharing.reserve &&
               rule.alpha == spec.sharing.alpha;
    }
    return !m_discHasLimit || ReadDiscLimit().GetValue() == spec.limit;
}

bool
PortReader::ReadLimits(PortSpec& spec) const
{
    const bool changed = !HasLimits(spec);
    spec.deviceLimit = ReadDeviceLimit();
    spec.deviceInBytes =
        (!disc || (m_deviceQueues && !m_hasByteLimits)) && IsInBytes(queue->GetMaxSize());
    if (thresholds)
    {
        spec.thresholds.clear();
        for (const QueueSize& threshold : thresholds->GetThresholds())
        {
            spec.thresholds.push_back(threshold.GetValue());
            spec.discInBytes = IsInBytes(threshold);
        }
    }
    else if (pool)
    {
        spec.sharing = pool->GetRule(poolPort);
        spec.discInBytes = IsInBytes(pool->GetSize());
    }
    else if (m_discHasLimit)
    {
        spec.limit = ReadDiscLimit().GetValue();
        spec.discInBytes = IsInBytes(ReadDiscLimit());
    }
    return changed;
}

std::optional<uint32_t>
PortReader::PredictClass(uint8_t dscp) const
{
    if (!thresholds)
    {
        return 0;
    }
    return thresholds->GetNPacketFilters() == 0 ? std::optional(thresholds->GetClassOfDscp(dscp))
                                                : std::nullopt;
}

void
PortReader::Diagnose(Diagnosis& diagnosis) const
{
    diagnosis.discName = IsForeign() ? disc->GetInstanceTypeId().GetName() : "";
    diagnosis.canPause = canPause;
    if (pool && pool->GetPolicy() != SharedBuffer::Policy::RULES)
    {
        diagnosis.sharingPolicy = ReadAttribute<StringValue>(*pool, "Policy").Get();
    }
    diagnosis.hasErrorModel = MayCorrupt(peer);
    diagnosis.hasByteLimits = m_hasByteLimits;
    diagnosis.isAqm = m_kind == Kind::AQM;
    diagnosis.mayShape = IsForeign() && !ConservesWork(disc);
    diagnosis.hasBands = m_kind == Kind::BANDS && hasFlowControl;
}

} // namespace ns3::ipa
