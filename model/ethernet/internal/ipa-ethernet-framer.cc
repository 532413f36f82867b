/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-ethernet-framer.h"

#include "ns3/ethernet-header.h"
#include "ns3/ethernet-trailer.h"
#include "ns3/ipa-ethernet-frame.h"

#include <ostream>

namespace ns3::ipa
{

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

} // namespace ns3::ipa
