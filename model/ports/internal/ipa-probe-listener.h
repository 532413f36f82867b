/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PROBE_LISTENER_H
#define IPA_PROBE_LISTENER_H

#include "ns3/ipa-device-probe.h"

#include <map>

namespace ns3::ipa
{

/// @return the probes' factories, by the name of the device's type
std::map<std::string, DeviceProbe::Factory>& GetProbeFactories();

/// Takes what a DeviceProbe passes on from its Listen() and its Notify functions.
class ProbeListener
{
  public:
    virtual ~ProbeListener() = default;
    virtual void Listen(Ptr<Object> source, const std::string& name, const CallbackBase& sink) = 0;
    virtual void BeginTransmission(const Packet& frame) = 0;
    virtual void EndTransmission() = 0;
    virtual void Refuse(uint32_t bytes) = 0;
    virtual void LoseOnLink() = 0;

  protected:
    /// Has a probe connect its sinks, and notify this.
    void ConnectProbe(DeviceProbe& probe)
    {
        probe.m_listener = this;
        probe.Connect();
    }
};

} // namespace ns3::ipa

#endif // IPA_PROBE_LISTENER_H
