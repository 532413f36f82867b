/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-device-probe.h"

#include "internal/ipa-devices.h"

#include "ns3/ipa-error.h"
#include "ns3/node.h"

namespace ns3::ipa
{

std::map<std::string, DeviceProbe::Factory>&
GetProbeFactories()
{
    static std::map<std::string, DeviceProbe::Factory> factories;
    return factories;
}

void
DeviceProbe::Register(const std::string& type, Factory factory)
{
    TypeId known;
    Require(TypeId::LookupByNameFailSafe(type, &known) && known.IsChildOf(NetDevice::GetTypeId()),
            "cannot register a probe for '",
            type,
            "', which is not the TypeId of a net device");
    Require(bool(factory), "cannot register a probe for '", type, "' without a factory");
    GetProbeFactories()[type] = std::move(factory);
}

std::unique_ptr<DeviceProbe>
DeviceProbe::Create(Ptr<NetDevice> device)
{
    const auto& factories = GetProbeFactories();
    for (TypeId type = device->GetInstanceTypeId(); type.HasParent(); type = type.GetParent())
    {
        if (const auto entry = factories.find(type.GetName()); entry != factories.end())
        {
            return entry->second(device);
        }
    }
    return nullptr;
}

std::string
DeviceProbe::GetName(const Ptr<NetDevice>& device)
{
    return std::to_string(device->GetNode()->GetId()) + "/" + std::to_string(device->GetIfIndex());
}

DeviceProbe::DeviceProbe(Ptr<NetDevice> device)
    : m_device(device)
{
}

DeviceProbe::~DeviceProbe() = default;

const Ptr<NetDevice>&
DeviceProbe::GetDevice() const
{
    return m_device;
}

void
DeviceProbe::Connect()
{
}

void
DeviceProbe::Listen(Ptr<Object> source, const std::string& name, const CallbackBase& sink)
{
    Require(bool(source), "a device probe cannot listen to ", name, " of a null object");
    GetListener().Listen(source, name, sink);
}

void
DeviceProbe::NotifyTxBegin(const Packet& frame)
{
    GetListener().BeginTransmission(frame);
}

void
DeviceProbe::NotifyTxEnd()
{
    GetListener().EndTransmission();
}

void
DeviceProbe::NotifyRefused(uint32_t bytes)
{
    GetListener().Refuse(bytes);
}

void
DeviceProbe::NotifyLinkLoss()
{
    GetListener().LoseOnLink();
}

ProbeListener&
DeviceProbe::GetListener() const
{
    Require(m_listener != nullptr, "a device probe may listen and notify only from Connect() on");
    return *m_listener;
}

} // namespace ns3::ipa
