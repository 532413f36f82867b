/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-names.h"

#include "../../ports/internal/ipa-devices.h"
#include "ipa-link-probe.h"

#include "ns3/names.h"
#include "ns3/node.h"

namespace ns3::ipa
{

std::string
ReadLabel(const Ptr<NetDevice>& device, const DeviceProbe* probe)
{
    const std::size_t root = std::string("/Names/").size();
    std::vector<Ptr<Object>> parts = {device, FindRootDisc(device)};
    if (probe)
    {
        const std::vector<Ptr<QueueBase>> queues = probe->GetQueues();
        parts.insert(parts.end(), queues.begin(), queues.end());
    }
    for (const Ptr<Object>& part : parts)
    {
        const std::string path = part ? Names::FindPath(part) : "";
        if (!path.empty())
        {
            return path.substr(root);
        }
    }
    const std::string node = Names::FindPath(device->GetNode());
    return node.empty() ? "" : Concat(node.substr(root), "/", device->GetIfIndex());
}

QueueReport
DescribePort(const Ptr<NetDevice>& device)
{
    const std::unique_ptr<DeviceProbe> probe = DeviceProbe::Create(device);
    const auto* link = dynamic_cast<const LinkProbe*>(probe.get());
    const Ptr<NetDevice> peer = link ? link->GetPeer() : nullptr;
    const Ptr<QueueDisc> disc = FindRootDisc(device);
    QueueReport queue;
    queue.name = DeviceProbe::GetName(device);
    queue.label = ReadLabel(device, probe.get());
    queue.discipline = disc ? disc->GetInstanceTypeId().GetName() : "";
    queue.device = device->GetInstanceTypeId().GetName();
    queue.peer = peer ? DeviceProbe::GetName(peer) : "";
    return queue;
}

} // namespace ns3::ipa
