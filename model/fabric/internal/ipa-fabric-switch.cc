/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-host.h"
#include "ipa-fabric-routes.h"

#include "ns3/ipv4-header.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/log.h"
#include "ns3/net-device.h"
#include "ns3/node.h"
#include "ns3/object.h"
#include "ns3/queue-disc.h"
#include "ns3/traffic-control-layer.h"

#include <array>
#include <memory>
#include <vector>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaFabricSwitch");

namespace
{

/**
 * An IPv4 packet that keeps its header in place. An Ipv4QueueDiscItem would have it taken off and
 * written again at each switch, which makes the whole simulation a fifth slower.
 */
class ForwardedItem : public QueueDiscItem
{
  public:
    ForwardedItem(const Ptr<Packet>& packet, uint32_t size, uint8_t tos)
        : QueueDiscItem(packet, Address(), Ipv4L3Protocol::PROT_NUMBER),
          m_size(size),
          m_tos(tos)
    {
    }

    uint32_t GetSize() const override
    {
        return m_size;
    }

    bool GetUint8Value(Uint8Values field, uint8_t& value) const override
    {
        value = m_tos;
        return field == IP_DSFIELD;
    }

    void AddHeader() override
    {
    }

    /// @return whether this switch marks it, so that a packet counts once on its way
    bool Mark() override
    {
        const auto ecn = static_cast<Ipv4Header::EcnType>(m_tos & Ipv4Header::ECN_CE);
        if (ecn == Ipv4Header::ECN_NotECT || ecn == Ipv4Header::ECN_CE)
        {
            return false;
        }
        Ipv4Header header;
        GetPacket()->RemoveHeader(header);
        header.SetEcn(Ipv4Header::ECN_CE);
        if (Node::ChecksumEnabled())
        {
            header.EnableChecksum();
        }
        GetPacket()->AddHeader(header);
        m_tos = header.GetTos();
        return true;
    }

  private:
    uint32_t m_size;
    uint8_t m_tos;
};

/**
 * Forwards IPv4 packets from a node's devices straight to its queue discs, without the IP stack.
 * It is aggregated to the node.
 */
class FabricSwitch : public Object
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::FabricSwitch")
                                .SetParent<Object>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation();
        return tid;
    }

    FabricSwitch(const Ptr<Node>& node, uint32_t number, std::shared_ptr<const FabricRoutes> routes)
        : m_number(number),
          m_routes(std::move(routes))
    {
        const auto trafficControl = node->GetObject<TrafficControlLayer>();
        for (uint32_t port = 0; port < node->GetNDevices(); ++port)
        {
            const Ptr<NetDevice> device = node->GetDevice(port);
            device->SetReceiveCallback(MakeCallback(&FabricSwitch::Forward, this));
            m_discs.push_back(trafficControl->GetRootQueueDiscOnDevice(device));
        }
    }

  private:
    void DoDispose() override
    {
        m_discs.clear();
        Object::DoDispose();
    }

    /// Take a packet from a device. @return whether it has a route
    bool Forward(Ptr<NetDevice> /* device */,
                 Ptr<const Packet> packet,
                 uint16_t protocol,
                 const Address& /* from */)
    {
        // The IP header, to which ns-3 gives no options, and the ports that start UDP and TCP
        // alike.
        std::array<uint8_t, 24> bytes{};
        packet->CopyData(bytes.data(), bytes.size());
        const auto read16 = [&bytes](std::size_t at) {
            return static_cast<uint16_t>(bytes[at] << 8 | bytes[at + 1]);
        };
        const auto readNode = [&read16](std::size_t at) {
            return (uint32_t{read16(at)} << 16 | read16(at + 2)) - FIRST_FABRIC_ADDRESS;
        };
        const EcmpKey key{readNode(12), readNode(16), read16(20), read16(22)};
        const uint32_t port = m_routes->GetPort(m_number, key);
        if (protocol != Ipv4L3Protocol::PROT_NUMBER || port == FabricRoutes::NONE)
        {
            NS_LOG_WARN("switch " << m_number << " has no route for " << *packet);
            return false;
        }
        const Ptr<Packet> own = ConstCast<Packet>(packet); // the device does not use it again
        const uint32_t size = read16(2);
        if (own->GetSize() > size)
        {
            own->RemoveAtEnd(own->GetSize() - size); // Ethernet's padding
        }
        QueueDisc& disc = *m_discs[port];
        disc.Enqueue(Create<ForwardedItem>(own, size, bytes[1]));
        disc.Run();
        return true;
    }

    uint32_t m_number;                            //!< The node's number in the routes
    std::shared_ptr<const FabricRoutes> m_routes; //!< Those of the fabric
    std::vector<Ptr<QueueDisc>> m_discs;          //!< By port
};

NS_OBJECT_ENSURE_REGISTERED(FabricSwitch);

} // namespace

void
InstallSwitch(const Ptr<Node>& node, uint32_t number, std::shared_ptr<const FabricRoutes> routes)
{
    node->AggregateObject(CreateObject<FabricSwitch>(node, number, std::move(routes)));
}

} // namespace ns3::ipa
