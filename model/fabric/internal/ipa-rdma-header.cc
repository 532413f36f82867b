/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-rdma-header.h"

#include <ostream>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(RdmaHeader);

TypeId
RdmaHeader::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::RdmaHeader")
                            .SetParent<Header>()
                            .SetGroupName("Ipa")
                            .HideFromDocumentation()
                            .AddConstructor<RdmaHeader>();
    return tid;
}

TypeId
RdmaHeader::GetInstanceTypeId() const
{
    return GetTypeId();
}

uint32_t
RdmaHeader::GetSerializedSize() const
{
    return SIZE;
}

void
RdmaHeader::Serialize(Buffer::Iterator start) const
{
    const auto length = static_cast<uint16_t>(start.GetSize());
    start.WriteHtonU16(sourcePort);
    start.WriteHtonU16(destinationPort);
    start.WriteHtonU16(length);
    start.WriteHtonU16(0); // no checksum
    start.WriteHtonU32(flow);
    start.WriteHtonU32(static_cast<uint32_t>(kind) << 24 | static_cast<uint32_t>(sequence >> 32));
    start.WriteHtonU32(static_cast<uint32_t>(sequence));
}

uint32_t
RdmaHeader::Deserialize(Buffer::Iterator start)
{
    sourcePort = start.ReadNtohU16();
    destinationPort = start.ReadNtohU16();
    start.Next(4);
    flow = start.ReadNtohU32();
    const uint32_t high = start.ReadNtohU32();
    kind = static_cast<Kind>(high >> 24);
    sequence = uint64_t{high & 0xffffff} << 32 | start.ReadNtohU32();
    return SIZE;
}

void
RdmaHeader::Print(std::ostream& os) const
{
    os << sourcePort << " > " << destinationPort << " flow " << flow << " kind "
       << static_cast<int>(kind) << " sequence " << sequence;
}

} // namespace ns3::ipa
