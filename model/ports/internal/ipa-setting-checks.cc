/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-devices.h"
#include "ipa-parameter-access.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/queue-limits.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

/// @return whether a parameter has a value, as far as its attribute can hold that
bool
HasValue(const ParameterAccess& parameter, double value)
{
    const double grain = parameter.unit == unit::SECONDS    ? TimeStep(1).GetSeconds()
                         : parameter.unit == unit::BIT_RATE ? 0.5
                                                            : 0;
    // A study lengthens each link by up to 1%, so that its runs differ.
    const double share =
        DynamicCast<Channel>(parameter.objects.empty() ? nullptr : parameter.objects[0]) ? 0.01
                                                                                         : 1e-6;
    return std::abs(parameter.value - value) <= grain + share * std::abs(value);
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

/// @return a warning's message, if more than one packet can wait in a device's own queue
std::optional<std::string>
DescribeDeviceQueue(const Ptr<NetDevice>& device)
{
    const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
    // Our Ethernet device takes a packet from its disc only when it can send it.
    if (queues.empty() || DynamicCast<EthernetNetDevice>(device))
    {
        return std::nullopt;
    }
    const int64_t mtu = device->GetMtu();
    const QueueSize size = queues[0]->GetMaxSize();
    const int64_t room = size.GetValue() * (size.GetUnit() == QueueSizeUnit::BYTES ? 1 : mtu);
    const auto interface = device->GetObject<NetDeviceQueueInterface>();
    const Ptr<QueueLimits> limits =
        interface ? interface->GetTxQueue(0)->GetQueueLimits() : nullptr;
    const int64_t allowed = limits ? limits->Available() + int64_t{queues[0]->GetNBytes()} : room;
    if (std::min(room, allowed) < 2 * mtu)
    {
        return std::nullopt;
    }
    if (allowed < room)
    {
        return Concat("byte queue limits (BQL) let about ", allowed, " more bytes wait in the ") +
               "device queue, out of the disc's reach; count them as part of the buffer";
    }
    return Concat("another ",
                  size,
                  " can wait in the device queue, out of the disc's reach; count them as ",
                  "part of the buffer, or set ",
                  DeviceProbe::GetName(device),
                  ":deviceLimit=1p");
}

} // namespace

void
AddSettingWarnings(const ParameterValues& values,
                   const std::vector<Ptr<Object>>& discs,
                   const Report& report,
                   std::vector<Warning>& warnings)
{
    std::set<Ptr<Object>> reached(discs.begin(), discs.end());
    for (const auto& [name, value] : values)
    {
        const ParameterAccess parameter = AccessParameter(name);
        if (!HasValue(parameter, value))
        {
            warnings.push_back({code::OVERRIDDEN,
                                "",
                                Concat("'", name, "' was set to ", value, " and ended a run at ") +
                                    Concat(parameter.value, "; the script or another tunable ") +
                                    "changes it, so the answer may mean nothing"});
        }
        reached.insert(parameter.objects.begin(), parameter.objects.end());
    }
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const Ptr<QueueDisc> disc = FindRootDisc(device);
        std::optional<std::string> message =
            disc && Holds(disc, reached) ? DescribeDeviceQueue(device) : std::nullopt;
        if (!message)
        {
            continue;
        }
        const std::string port = DeviceProbe::GetName(device);
        const auto found = std::find_if(report.queues.begin(),
                                        report.queues.end(),
                                        [&port](const auto& queue) { return queue.name == port; });
        const QueueReport queue = found != report.queues.end() ? *found : QueueReport();
        if (queue.deviceWorkload > 0)
        {
            *message += Concat(". It held ",
                               RoundToDigits(100 * queue.deviceWorkload / queue.workload, 2),
                               "% of the backlog.");
        }
        if (FillsDeviceQueue(disc, queue, report.duration))
        {
            AddWarning({code::DEVICE_QUEUE, port, *message}, warnings);
        }
    }
}

} // namespace ns3::ipa
