/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-monitor-helper.h"

#include "../model/ports/internal/ipa-devices.h"

#include "ns3/ipa-error.h"
#include "ns3/node.h"

#include <map>

namespace ns3::ipa
{

MonitorHelper::MonitorHelper()
{
    m_factory.SetTypeId(Monitor::GetTypeId());
}

void
MonitorHelper::SetMonitorAttribute(const std::string& name, const AttributeValue& value)
{
    m_factory.Set(name, value);
}

Ptr<Monitor>
MonitorHelper::InstallAll() const
{
    const Ptr<Monitor> monitor = m_factory.Create<Monitor>();
    monitor->Install(std::nullopt);
    return monitor;
}

Ptr<Monitor>
MonitorHelper::Install(const NetDeviceContainer& devices) const
{
    Require(devices.GetN() > 0, "the monitor was given no device to watch");
    for (uint32_t i = 0; i < devices.GetN(); ++i)
    {
        Require(devices.Get(i) && devices.Get(i)->GetNode(),
                "the monitor's device ",
                i,
                " is on no node");
    }
    const Ptr<Monitor> monitor = m_factory.Create<Monitor>();
    monitor->Install(std::vector<Ptr<NetDevice>>(devices.Begin(), devices.End()));
    return monitor;
}

Ptr<Monitor>
MonitorHelper::Install(const QueueDiscContainer& discs) const
{
    std::map<Ptr<QueueDisc>, Ptr<NetDevice>> owners;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        owners[FindRootDisc(device)] = device;
    }
    NetDeviceContainer devices;
    for (std::size_t i = 0; i < discs.GetN(); ++i)
    {
        Require(discs.Get(i) && owners.count(discs.Get(i)) > 0,
                "the monitor's queue disc ",
                i,
                " is not the root disc of any device");
        devices.Add(owners[discs.Get(i)]);
    }
    return Install(devices);
}

} // namespace ns3::ipa
