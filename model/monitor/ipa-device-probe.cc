/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ns3/ipa-device-probe.h"

#include "internal/ipa-counted-port.h"
#include "internal/ipa-stock-probes.h"

#include "ns3/ipa-error.h"
#include "ns3/node.h"

#include <map>

namespace ns3::ipa
{

namespace
{

/// @return the factories, by the name of the device's type
std::map<std::string, DeviceProbe::Factory>&
GetFactories()
{
    static std::map<std::string, DeviceProbe::Factory> factories = ListStockProbes();
    return factories;
}

CountedPort&
RequireConnected(CountedPort* port)
{
    Require(port != nullptr, "a device probe may listen and notify only from Connect() on");
    return *port;
}

} // namespace

void
DeviceProbe::Register(const std::string& type, Factory factory)
{
    TypeId known;
    Require(TypeId::LookupByNameFailSafe(type, &known) && known.IsChildOf(NetDevice::GetTypeId()),
            "cannot register a probe for '",
            type,
            "', which is not the TypeId of a net device");
    Require(bool(factory), "cannot register a probe for '", type, "' without a factory");
    GetFactories()[type] = std::move(factory);
}

std::unique_ptr<DeviceProbe>
DeviceProbe::Create(Ptr<NetDevice> device)
{
    for (TypeId type = device->GetInstanceTypeId(); type.HasParent(); type = type.GetParent())
    {
        if (const auto entry = GetFactories().find(type.GetName()); entry != GetFactories().end())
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
    RequireConnected(m_port).GetConnections().Connect(source, name, sink);
}

void
DeviceProbe::NotifyTxBegin(const Packet& frame)
{
    RequireConnected(m_port).BeginTransmission(frame);
}

void
DeviceProbe::NotifyTxEnd()
{
    RequireConnected(m_port).EndTransmission();
}

void
DeviceProbe::NotifyRefused(uint32_t bytes)
{
    RequireConnected(m_port).Refuse(bytes);
}

void
DeviceProbe::NotifyLinkLoss()
{
    RequireConnected(m_port).LoseOnLink();
}

} // namespace ns3::ipa
