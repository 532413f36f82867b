/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ETHERNET_PADDING_H
#define IPA_ETHERNET_PADDING_H

#include "ns3/trailer.h"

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

} // namespace ns3::ipa

#endif // IPA_ETHERNET_PADDING_H
