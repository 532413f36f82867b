/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-link-probe.h"

#include "../../common/internal/ipa-ns3-compat.h"
#include "ipa-flow-reader.h"

#include "ns3/channel.h"
#include "ns3/data-rate.h"
#include "ns3/node.h"
#include "ns3/nstime.h"
#include "ns3/pointer.h"

namespace ns3::ipa
{

Ptr<Queue<Packet>>
WiredProbe::GetQueue() const
{
    return ReadAttribute<PointerValue>(*GetDevice(), "TxQueue").Get<Queue<Packet>>();
}

std::vector<Ptr<QueueBase>>
WiredProbe::GetQueues() const
{
    const Ptr<QueueBase> queue = GetQueue();
    return queue ? std::vector{queue} : std::vector<Ptr<QueueBase>>();
}

void
WiredProbe::Connect()
{
    Listen(GetDevice(), "PhyTxBegin", MakeCallback(&WiredProbe::TxBegin, this));
    Listen(GetDevice(), "PhyTxEnd", MakeCallback(&WiredProbe::TxEnd, this));
}

void
WiredProbe::TxBegin(Ptr<const Packet> frame)
{
    NotifyTxBegin(*frame);
}

void
WiredProbe::TxEnd(Ptr<const Packet>)
{
    NotifyTxEnd();
}

Ptr<NetDevice>
LinkProbe::GetPeer() const
{
    const Ptr<NetDevice>& device = GetDevice();
    const Ptr<Channel> channel = device->GetChannel();
    if (!channel || channel->GetNDevices() != 2)
    {
        return nullptr;
    }
    const Ptr<NetDevice> peer = channel->GetDevice(channel->GetDevice(0) == device ? 1 : 0);
    const bool isLocal =
        peer->GetNode() && peer->GetNode()->GetSystemId() == device->GetNode()->GetSystemId();
    return isLocal ? peer : nullptr;
}

void
LinkProbe::ReadLink(PortSpec& spec) const
{
    const NetDevice& device = *GetDevice();
    const uint64_t rate = ReadAttribute<DataRateValue>(device, "DataRate").Get().GetBitRate();
    spec.rate = static_cast<double>(std::max<uint64_t>(rate, 1));
    spec.delay = ReadAttribute<TimeValue>(*device.GetChannel(), "Delay").Get().GetTimeStep();
    spec.mtu = device.GetMtu();
}

void
LinkProbe::ListenForHolds(TraceConnections&, const DiagnosisSource&)
{
}

namespace
{

/// The probe of a PointToPointNetDevice.
class PointToPointProbe : public LinkProbe
{
  public:
    using LinkProbe::LinkProbe;

    uint32_t GetHeaderSize() const override
    {
        return 2; // of PPP, which is all that the link adds
    }

    uint32_t GetPacketSize(const Packet& frame) const override
    {
        return frame.GetSize() - std::min(GetHeaderSize(), frame.GetSize());
    }

    bool QueuesUnderDisc() const override
    {
        return true;
    }

    void ReadKind(PortSpec& spec) const override
    {
        spec.headerBytes = GetHeaderSize();
        spec.wakesLate =
            spec.flowControl && (spec.disc != PortSpec::Disc::NONE || WAKES_IN_LATER_EVENT);
        spec.stopsForPassers = spec.flowControl && WAKES_IN_LATER_EVENT;
    }

    void ReadLink(PortSpec& spec) const override
    {
        LinkProbe::ReadLink(spec);
        spec.gap = ReadAttribute<TimeValue>(*GetDevice(), "InterframeGap").Get().GetTimeStep();
    }
};

/// The probe of an EthernetNetDevice.
class EthernetProbe : public LinkProbe
{
  public:
    using LinkProbe::LinkProbe;

    uint32_t GetHeaderSize() const override
    {
        return EthernetFraming::HEADER;
    }

    uint32_t GetPacketSize(const Packet& frame) const override
    {
        constexpr uint32_t framing = EthernetFraming::HEADER + EthernetFraming::FCS;
        const uint32_t size = frame.GetSize() - std::min(framing, frame.GetSize());
        const bool mayBePadded = frame.GetSize() == EthernetFraming::LEAST_FRAME;
        const uint32_t stated = mayBePadded ? ReadIp(frame, GetHeaderSize()).size : 0;
        return stated > 0 ? std::min(size, stated) : size;
    }

    bool QueuesUnderDisc() const override
    {
        return false;
    }

    void ReadKind(PortSpec& spec) const override
    {
        spec.headerBytes = EthernetFraming::HEADER + EthernetFraming::FCS;
        spec.isEthernet = true;
    }

    void ReadLink(PortSpec& spec) const override
    {
        LinkProbe::ReadLink(spec);
        spec.mtu = EthernetFraming::GetFrameSize(spec.mtu);
    }

    void ListenForHolds(TraceConnections& connections, const DiagnosisSource& diagnosis) override
    {
        m_diagnosis = diagnosis;
        connections.Connect(GetDevice(),
                            "LinkChange",
                            MakeCallback(&EthernetProbe::LinkChange, this));
        connections.Connect(GetDevice(), "Paused", MakeCallback(&EthernetProbe::Paused, this));
        connections.Connect(GetDevice(),
                            "ControlTx",
                            MakeCallback(&EthernetProbe::ControlTx, this));
    }

  private:
    void Paused(uint8_t, bool paused)
    {
        m_diagnosis().inPause |= paused;
    }

    void ControlTx(Ptr<const Packet>)
    {
        m_diagnosis().inPause = true;
    }

    void LinkChange()
    {
        m_diagnosis().hadOutage = true;
    }

    DiagnosisSource m_diagnosis; //!< See ListenForHolds()
};

const StockProbe<PointToPointProbe> POINT_TO_POINT_PROBE("ns3::PointToPointNetDevice");
const StockProbe<EthernetProbe> ETHERNET_PROBE("ns3::ipa::EthernetNetDevice");

} // namespace

} // namespace ns3::ipa
