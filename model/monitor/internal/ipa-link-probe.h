/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_LINK_PROBE_H
#define IPA_LINK_PROBE_H

#include "../../gradient/internal/ipa-diagnosis.h"
#include "../../ports/internal/ipa-devices.h"
#include "ipa-sink-context.h"

#include "ns3/ipa-device-probe.h"

namespace ns3::ipa
{

/// Adds a probe that comes with the module when that is loaded, unless a script came first.
template <typename Probe>
struct StockProbe
{
    explicit StockProbe(const char* type)
    {
        GetProbeFactories().emplace(type, [](Ptr<NetDevice> device) {
            return std::make_unique<Probe>(device);
        });
    }
};

/// The probe of a device that has the TxQueue and the trace sources of ns-3's wired devices.
class WiredProbe : public DeviceProbe
{
  public:
    using DeviceProbe::DeviceProbe;

    /// @return the device's queue, or null
    Ptr<Queue<Packet>> GetQueue() const;

    std::vector<Ptr<QueueBase>> GetQueues() const override;

  protected:
    void Connect() override;
    virtual void TxBegin(Ptr<const Packet> frame);
    virtual void TxEnd(Ptr<const Packet> frame);
};

/// The probe of one end of a full-duplex link. Only such ports can be modelled for gradients.
class LinkProbe : public WiredProbe
{
  public:
    using DiagnosisSource = std::function<Diagnosis&()>;
    using WiredProbe::WiredProbe;

    /// @return the device at the other end; null if there is none, or none in this process
    Ptr<NetDevice> GetPeer() const;

    /// @return the bytes before the IP header in a frame
    virtual uint32_t GetHeaderSize() const = 0;

    /// @return the network-layer size of the packet in a frame
    virtual uint32_t GetPacketSize(const Packet& frame) const = 0;

    /// @return whether the device queue takes packets from a disc before it can send them
    virtual bool QueuesUnderDisc() const = 0;

    /// Fills in how the device frames packets and restarts its feed. The disc's part is there.
    virtual void ReadKind(PortSpec& spec) const = 0;

    /// Fills in the settings of the link: rate, gap, delay and MTU.
    virtual void ReadLink(PortSpec& spec) const;

    /**
     * Listens for whatever else can hold the device up, such as a pause.
     * @param diagnosis gives the place to note it in
     */
    virtual void ListenForHolds(TraceConnections& connections, const DiagnosisSource& diagnosis);
};

} // namespace ns3::ipa

#endif // IPA_LINK_PROBE_H
