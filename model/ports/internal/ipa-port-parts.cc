/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-parts.h"

#include "../../common/internal/ipa-parse.h"
#include "ipa-attribute-rules.h"
#include "ipa-queue-limit.h"

#include "ns3/ipa-error.h"
#include "ns3/names.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node-list.h"
#include "ns3/pointer.h"
#include "ns3/queue-limits.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

/// @return the index that the text is, if it is one below the count
std::optional<uint32_t>
ToIndex(const std::string& text, std::size_t count)
{
    const bool isDigits = text.find_first_not_of("0123456789") == std::string::npos;
    const std::optional<double> number = isDigits ? ToNumber(text) : std::nullopt;
    if (number && *number < static_cast<double>(count))
    {
        return static_cast<uint32_t>(*number);
    }
    return std::nullopt;
}

Ptr<Node>
LookUpNode(const std::string& name)
{
    if (const auto id = ToIndex(name, NodeList::GetNNodes()))
    {
        return NodeList::GetNode(*id);
    }
    return name.empty() ? nullptr : Names::Find<Node>(name);
}

/// @return the ports that have a queue, for a message
std::string
ListPorts()
{
    constexpr std::size_t shown = 24;
    std::string list;
    std::size_t count = 0;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        if ((FindRootDisc(device) || !GetDeviceQueues(device).empty()) && ++count <= shown)
        {
            list += (list.empty() ? "" : ", ") + DeviceProbe::GetName(device);
        }
    }
    return count == 0 ? "none" : list + (count > shown ? ", ..." : "");
}

} // namespace

Ptr<Node>
FindNode(const std::string& name)
{
    const Ptr<Node> node = LookUpNode(name);
    Require(node != nullptr, "unknown node ", Quote(name));
    return node;
}

Ptr<NetDevice>
FindDevice(const std::string& name)
{
    const std::size_t slash = name.rfind('/');
    if (const Ptr<Node> node =
            slash != std::string::npos ? LookUpNode(name.substr(0, slash)) : nullptr)
    {
        if (const auto index = ToIndex(name.substr(slash + 1), node->GetNDevices()))
        {
            return node->GetDevice(*index);
        }
    }
    const Ptr<Object> named = name.empty() ? nullptr : Names::Find<Object>(name);
    const auto isMeant = [&](const Ptr<Object>& part) {
        return part && (part == named || (!name.empty() && Names::FindName(part) == name));
    };
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
        if (isMeant(device) || isMeant(FindRootDisc(device)) ||
            std::any_of(queues.begin(), queues.end(), isMeant))
        {
            return device;
        }
    }
    Fail("unknown queue ",
         Quote(name),
         "; a queue is named NODE/DEVICE, or by ns-3's Names, and the queues are: ",
         ListPorts());
}

std::vector<Ptr<QueueBase>>
GetDeviceQueues(const Ptr<NetDevice>& device)
{
    if (const std::unique_ptr<DeviceProbe> probe = DeviceProbe::Create(device))
    {
        return probe->GetQueues();
    }
    PointerValue queue; // as on SimpleNetDevice
    const bool isThere = device->GetAttributeFailSafe("TxQueue", queue) && queue.Get<QueueBase>();
    return isThere ? std::vector{queue.Get<QueueBase>()} : std::vector<Ptr<QueueBase>>();
}

bool
HasByteQueueLimits(const Ptr<NetDevice>& device)
{
    const auto flowControl = device->GetObject<NetDeviceQueueInterface>();
    return flowControl && flowControl->GetTxQueue(0)->GetQueueLimits();
}

std::vector<Ptr<QueueDisc>>
GetChildDiscs(const Ptr<QueueDisc>& disc)
{
    std::vector<Ptr<QueueDisc>> children;
    for (std::size_t i = 0; !MakesFlowQueues(*disc) && i < disc->GetNQueueDiscClasses(); ++i)
    {
        children.push_back(disc->GetQueueDiscClass(i)->GetQueueDisc());
    }
    return children;
}

std::vector<Ptr<QueueDisc>>
FindDiscsWith(const Ptr<QueueDisc>& disc, const std::string& attribute)
{
    if (attribute == "MaxSize" ? HasQueueLimit(disc) : HasAttribute(*disc, attribute))
    {
        return {disc};
    }
    std::vector<Ptr<QueueDisc>> found;
    for (const Ptr<QueueDisc>& child : GetChildDiscs(disc))
    {
        const std::vector<Ptr<QueueDisc>> more = FindDiscsWith(child, attribute);
        found.insert(found.end(), more.begin(), more.end());
    }
    return found;
}

std::map<Ptr<Object>, Ptr<NetDevice>>
MapPortParts()
{
    std::map<Ptr<Object>, Ptr<NetDevice>> devices;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        if (const Ptr<QueueDisc> disc = FindRootDisc(device))
        {
            devices[disc] = device;
        }
        for (const Ptr<QueueBase>& queue : GetDeviceQueues(device))
        {
            devices[queue] = device;
        }
    }
    return devices;
}

} // namespace ns3::ipa
