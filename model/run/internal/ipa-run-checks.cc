/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-checks.h"

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../ports/internal/ipa-devices.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "../../report/internal/ipa-parameter-name.h"

#include "ns3/config.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node.h"
#include "ns3/nstime.h"
#include "ns3/pointer.h"
#include "ns3/queue-limits.h"

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

namespace ns3::ipa
{

namespace
{

/// @return whether a parameter has a value, as far as its attribute can hold that
bool
HasValue(const Parameter& parameter, double value)
{
    const double grain = parameter.unit == unit::SECONDS    ? TimeStep(1).GetSeconds()
                         : parameter.unit == unit::BIT_RATE ? 0.5
                                                            : 0;
    return std::abs(parameter.value - value) <= grain + 1e-6 * std::abs(value);
}

/// @return the objects whose attributes are named by Config paths
std::set<Ptr<Object>>
FindObjects(const std::vector<ParameterName>& names)
{
    std::set<Ptr<Object>> objects;
    for (const ParameterName& name : names)
    {
        if (name.kind == ParameterKind::CONFIG_PATH)
        {
            const auto matches = Config::LookupMatches(name.text.substr(0, name.text.rfind('/')));
            objects.insert(matches.Begin(), matches.End());
        }
    }
    return objects;
}

/// @return whether one of the objects is the disc, or a queue or a disc within it
bool
Holds(const Ptr<QueueDisc>& disc, const std::set<Ptr<Object>>& objects)
{
    bool holds = objects.count(disc) > 0;
    for (std::size_t i = 0; i < disc->GetNInternalQueues(); ++i)
    {
        holds = holds || objects.count(disc->GetInternalQueue(i)) > 0;
    }
    for (std::size_t i = 0; i < disc->GetNQueueDiscClasses(); ++i)
    {
        holds = holds || Holds(disc->GetQueueDiscClass(i)->GetQueueDisc(), objects);
    }
    return holds;
}

/// @return whether a short name is that of a setting of a device's disc
bool
Governs(const ParameterName& name, const Ptr<NetDevice>& device, const Ptr<QueueDisc>& disc)
{
    if (name.kind == ParameterKind::POOL_SIZE)
    {
        return name.owner == Concat(device->GetNode()->GetId()) &&
               DynamicCast<SharedBufferQueueDisc>(disc);
    }
    return name.IsOfPort() && name.owner == DeviceProbe::GetName(device) &&
           name.kind != ParameterKind::RATE && name.kind != ParameterKind::DEVICE_LIMIT;
}

/// @return a warning's message, if more than one packet can wait in a device's own queue
std::optional<std::string>
DescribeDeviceQueue(const Ptr<NetDevice>& device)
{
    PointerValue pointer;
    device->GetAttributeFailSafe("TxQueue", pointer);
    const auto queue = pointer.Get<QueueBase>();
    if (!queue)
    {
        return std::nullopt;
    }
    const int64_t mtu = device->GetMtu();
    const QueueSize size = queue->GetMaxSize();
    const int64_t room = size.GetValue() * (size.GetUnit() == QueueSizeUnit::BYTES ? 1 : mtu);
    const auto interface = device->GetObject<NetDeviceQueueInterface>();
    const Ptr<QueueLimits> limits =
        interface ? interface->GetTxQueue(0)->GetQueueLimits() : nullptr;
    const int64_t allowed = limits ? limits->Available() + int64_t{queue->GetNBytes()} : room;
    if (std::min(room, allowed) < 2 * mtu)
    {
        return std::nullopt;
    }
    if (allowed < room)
    {
        return Concat("byte queue limits (BQL) let about ", allowed, " more bytes wait in the ") +
               "device queue, which the tuned disc does not govern; add them to the answer";
    }
    return Concat("another ", size, " wait in the device queue, which the tuned disc does not ") +
           "govern; add them to the answer, or set that queue to 1p";
}

} // namespace

void
AddPortWarnings(std::vector<Warning>& warnings)
{
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        if (const auto disc = DynamicCast<LosslessQueueDisc>(FindRootDisc(device)))
        {
            warnings.insert(warnings.end(), disc->GetWarnings().begin(), disc->GetWarnings().end());
        }
        if (const auto port = DynamicCast<EthernetNetDevice>(device))
        {
            warnings.insert(warnings.end(), port->GetWarnings().begin(), port->GetWarnings().end());
        }
    }
}

void
AddTunableWarnings(const ParameterValues& values, std::vector<Warning>& warnings)
{
    std::vector<ParameterName> names;
    for (const auto& [name, value] : values)
    {
        const Parameter parameter = GetParameter(name);
        if (!HasValue(parameter, value))
        {
            warnings.push_back({code::OVERRIDDEN,
                                "",
                                Concat("'", name, "' was set to ", value, " and ended a run at ") +
                                    Concat(parameter.value, "; the script or another tunable ") +
                                    "changes it, so the answer may mean nothing"});
        }
        names.push_back(ParameterName::Parse(parameter.name));
    }
    const std::set<Ptr<Object>> reached = FindObjects(names);
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const Ptr<QueueDisc> disc = FindRootDisc(device);
        const auto governs = [&](const ParameterName& name) { return Governs(name, device, disc); };
        // Our Ethernet device takes a packet from its disc only when it can send it.
        if (!disc || DynamicCast<EthernetNetDevice>(device) ||
            (std::none_of(names.begin(), names.end(), governs) && !Holds(disc, reached)))
        {
            continue;
        }
        if (const std::optional<std::string> message = DescribeDeviceQueue(device))
        {
            warnings.push_back({code::DEVICE_QUEUE, DeviceProbe::GetName(device), *message});
        }
    }
}

} // namespace ns3::ipa
