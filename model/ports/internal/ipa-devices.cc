/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-devices.h"

#include "ns3/loopback-net-device.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/traffic-control-layer.h"

namespace ns3::ipa
{

std::vector<Ptr<NetDevice>>
ListDevices()
{
    std::vector<Ptr<NetDevice>> devices;
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i)
        {
            if (!DynamicCast<LoopbackNetDevice>((*node)->GetDevice(i)))
            {
                devices.push_back((*node)->GetDevice(i));
            }
        }
    }
    return devices;
}

Ptr<QueueDisc>
FindRootDisc(const Ptr<NetDevice>& device)
{
    const auto layer = device->GetNode()->GetObject<TrafficControlLayer>();
    return layer ? layer->GetRootQueueDiscOnDevice(device) : nullptr;
}

} // namespace ns3::ipa
