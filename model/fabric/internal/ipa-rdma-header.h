/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RDMA_HEADER_H
#define IPA_RDMA_HEADER_H

#include "ns3/header.h"

#include <cstdint>

namespace ns3::ipa
{

/// A UDP header and then 12 bytes, the size of RoCE's base transport header but not its layout.
class RdmaHeader : public Header
{
  public:
    /// What a packet is for.
    enum class Kind : uint8_t
    {
        DATA,         //!< Carries the packet of that sequence number
        DATA_TO_ACK,  //!< The same, and asks for an acknowledgement
        ACK,          //!< All packets before the sequence number have arrived
        NAK,          //!< The same, and that one is missing
        NOTIFICATION, //!< Data arrived with an ECN mark
    };

    static constexpr uint32_t SIZE = 20; //!< Bytes

    /// @return the TypeId
    static TypeId GetTypeId();

    TypeId GetInstanceTypeId() const override;
    uint32_t GetSerializedSize() const override;
    void Serialize(Buffer::Iterator start) const override;
    uint32_t Deserialize(Buffer::Iterator start) override;
    void Print(std::ostream& os) const override;

    uint16_t sourcePort{0};      //!< Of UDP
    uint16_t destinationPort{0}; //!< Of UDP
    uint32_t flow{0};            //!< The flow's number at its sender
    Kind kind{Kind::DATA};       //!< What the packet is for
    uint64_t sequence{0};        //!< Counts packets from 0, in 56 bits
};

} // namespace ns3::ipa

#endif // IPA_RDMA_HEADER_H
