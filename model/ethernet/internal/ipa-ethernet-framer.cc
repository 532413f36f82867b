/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-transmitter.h"
#include "ipa-mac-control.h"

#include "ns3/error-model.h"
#include "ns3/ethernet-header.h"
#include "ns3/ethernet-trailer.h"
#include "ns3/ipa-ethernet-frame.h"
#include "ns3/log.h"

#include <ostream>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaEthernetReceiver");

namespace
{

/// Marks a packet as being handed up by a device, for as long as it lives.
struct Delivery
{
    Delivery(EthernetNetDevice* by, uint64_t packetUid)
        : device(by),
          uid(packetUid),
          outer(current)
    {
        current = this;
    }

    ~Delivery()
    {
        current = outer;
    }

    EthernetNetDevice* device;
    uint64_t uid;
    const Delivery* outer;
    static inline thread_local const Delivery* current = nullptr;
};

} // namespace

/// The zeros that fill a short frame. Packet::AddPaddingAtEnd leaves its bytes uninitialized, and
/// Packet::AddAtEnd copies the whole packet.
class EthernetPadding : public Trailer
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::EthernetPadding")
                                .SetParent<Trailer>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<EthernetPadding>();
        return tid;
    }

    /// @param size the number of zeros
    explicit EthernetPadding(uint32_t size = 0)
        : m_size(size)
    {
    }

    TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }

    uint32_t GetSerializedSize() const override
    {
        return m_size;
    }

    void Serialize(Buffer::Iterator end) const override
    {
        end.Prev(m_size);
        end.WriteU8(0, m_size);
    }

    using Trailer::Deserialize;

    uint32_t Deserialize(Buffer::Iterator) override
    {
        return m_size; // the bytes do not tell; IP trims them by its own length field
    }

    void Print(std::ostream& os) const override
    {
        os << "zeros";
    }

  private:
    uint32_t m_size; //!< The number of zeros
};

NS_OBJECT_ENSURE_REGISTERED(EthernetPadding);

void
AddEthernetFraming(const Ptr<Packet>& packet,
                   Mac48Address from,
                   Mac48Address to,
                   uint16_t type,
                   bool computeFcs)
{
    constexpr uint32_t leastPayload = MacControlFrame::SIZE - EthernetFraming::HEADER;
    if (packet->GetSize() < leastPayload)
    {
        packet->AddTrailer(EthernetPadding(leastPayload - packet->GetSize()));
    }
    EthernetHeader header(false);
    header.SetSource(from);
    header.SetDestination(to);
    header.SetLengthType(type);
    packet->AddHeader(header);
    EthernetTrailer trailer;
    trailer.EnableFcs(computeFcs);
    if (computeFcs)
    {
        trailer.CalcFcs(packet);
    }
    packet->AddTrailer(trailer);
}

void
EthernetReceiver::ReceiveFrame(EthernetNetDevice* device, Ptr<Packet> frame, uint32_t outages)
{
    NS_LOG_FUNCTION(device << frame);
    bool corrupt = outages != device->GetOutages() ||
                   (device->m_errorModel && device->m_errorModel->IsCorrupt(frame));
    const bool runt = frame->GetSize() < EthernetFraming::LEAST_FRAME;
    const Ptr<Packet> packet = frame->Copy();
    EthernetHeader header(false);
    if (!runt)
    {
        EthernetTrailer trailer;
        packet->RemoveTrailer(trailer);
        trailer.EnableFcs(device->m_computeFcs);
        corrupt = corrupt || (device->m_computeFcs && !trailer.CheckFcs(packet));
        packet->RemoveHeader(header);
    }
    else if (packet->GetSize() >= EthernetFraming::HEADER)
    {
        packet->PeekHeader(header);
    }
    const uint16_t protocol = header.GetLengthType();
    if (!corrupt && !runt)
    {
        device->m_snifferTrace(frame);
        device->m_promiscSnifferTrace(frame);
    }
    if (protocol == MacControlFrame::ETHER_TYPE)
    {
        device->m_control->Receive(frame, corrupt);
        return;
    }
    if (corrupt || runt)
    {
        NS_LOG_LOGIC("The frame is damaged, too short, or was cut off by an outage");
        device->m_phyRxDropTrace(frame);
        return;
    }
    device->m_phyRxEndTrace(frame);

    const Delivery delivery(device, packet->GetUid());
    const Address from = header.GetSource();
    if (!device->m_promiscReceive.IsNull())
    {
        const Mac48Address to = header.GetDestination();
        device->m_macPromiscRxTrace(frame);
        device->m_promiscReceive(device,
                                 packet,
                                 protocol,
                                 from,
                                 to,
                                 to.IsGroup() ? NetDevice::PACKET_MULTICAST
                                              : NetDevice::PACKET_HOST);
    }
    device->m_macRxTrace(frame);
    device->m_receive(device, packet, protocol, from);
}

void
EthernetReceiver::ReceivePacket(EthernetNetDevice* device,
                                Ptr<Packet> packet,
                                uint16_t protocol,
                                uint32_t outages)
{
    NS_LOG_FUNCTION(device << packet << protocol);
    const EthernetNetDevice& peer = *device->m_peer;
    const bool needsFrame = outages != device->GetOutages() || device->m_errorModel ||
                            !device->m_promiscReceive.IsNull() ||
                            !device->m_phyRxEndTrace.IsEmpty() || !device->m_macRxTrace.IsEmpty() ||
                            device->IsSniffed();
    if (needsFrame)
    {
        AddEthernetFraming(packet,
                           peer.m_address,
                           device->m_address,
                           protocol,
                           device->m_computeFcs);
        ReceiveFrame(device, packet, outages);
        return;
    }
    const Delivery delivery(device, packet->GetUid());
    device->m_receive(device, packet, protocol, peer.m_genericAddress);
}

EthernetNetDevice*
EthernetReceiver::GetIngress(const Packet& packet)
{
    const Delivery* delivery = Delivery::current;
    return delivery && delivery->uid == packet.GetUid() ? delivery->device : nullptr;
}

} // namespace ns3::ipa
