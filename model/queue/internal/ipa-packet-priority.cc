/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-packet-priority.h"

#include "ns3/packet.h"
#include "ns3/socket.h"

#include <algorithm>

namespace ns3::ipa
{

/// A socket's priority, under a type that traffic control and IP leave on the packet.
class LinkPriorityTag : public SocketPriorityTag
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::LinkPriorityTag")
                                .SetParent<Tag>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<LinkPriorityTag>();
        return tid;
    }

    TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }
};

NS_OBJECT_ENSURE_REGISTERED(LinkPriorityTag);

uint8_t
GetDscpPriority(const QueueDiscItem& item)
{
    uint8_t dsField = 0;
    item.GetUint8Value(QueueItem::IP_DSFIELD, dsField);
    return dsField >> 5;
}

uint8_t
GetSocketPriority(const QueueDiscItem& item, bool isOwn)
{
    const Ptr<Packet> packet = item.GetPacket();
    LinkPriorityTag lasting;
    SocketPriorityTag given;
    if (isOwn && packet->PeekPacketTag(given))
    {
        lasting.SetPriority(std::min<uint8_t>(given.GetPriority(), 7));
        packet->ReplacePacketTag(lasting);
    }
    return packet->PeekPacketTag(lasting) ? lasting.GetPriority() : GetDscpPriority(item);
}

} // namespace ns3::ipa
