/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DISC_TEST_SUPPORT_H
#define IPA_DISC_TEST_SUPPORT_H

#include "ns3/inet-socket-address.h"
#include "ns3/inet6-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-queue-disc-item.h"
#include "ns3/ipv6-address-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/queue-disc.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/string.h"
#include "ns3/udp-socket-factory.h"

#include <cstdint>
#include <vector>

namespace ns3::ipa::test
{

/// @return an IPv4 packet of this size, its header included
inline Ptr<QueueDiscItem>
MakeIpv4Item(uint32_t bytes, uint8_t dscp = 0)
{
    Ipv4Header header;
    header.SetTos(dscp << 2);
    return Create<Ipv4QueueDiscItem>(Create<Packet>(bytes - header.GetSerializedSize()),
                                     Address(),
                                     0,
                                     header);
}

/// @return how many packets of 100 bytes the disc takes before it refuses one
inline uint32_t
FillDisc(const Ptr<QueueDisc>& disc, uint8_t dscp = 0)
{
    uint32_t admitted = 0;
    while (disc->Enqueue(MakeIpv4Item(100, dscp)))
    {
        ++admitted;
    }
    return admitted;
}

/// @return how many packets the disc gives up
inline uint32_t
DrainDisc(const Ptr<QueueDisc>& disc)
{
    uint32_t drained = 0;
    while (disc->Dequeue())
    {
        ++drained;
    }
    return drained;
}

/// A hub that sends UDP to its leaves over links of 1 Mbit/s, and counts what arrives.
class UdpStar
{
  public:
    /// Builds the links and the stacks, but assigns no addresses yet.
    UdpStar(uint32_t nLeaves, bool useIpv6)
        : m_useIpv6(useIpv6)
    {
        m_nodes.Create(nLeaves + 1);
        InternetStackHelper().Install(m_nodes);
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", StringValue("1Mbps"));
        for (uint32_t leaf = 1; leaf <= nLeaves; ++leaf)
        {
            m_links.push_back(link.Install(GetHub(), m_nodes.Get(leaf)));
            m_ports.Add(m_links.back().Get(0));
        }
    }

    UdpStar(const UdpStar&) = delete;
    UdpStar& operator=(const UdpStar&) = delete;

    ~UdpStar()
    {
        Simulator::Destroy();
    }

    /// Assigns addresses, which installs default discs where there are none, and opens sockets.
    void Connect()
    {
        constexpr uint16_t udpPort = 9;
        Ipv4AddressHelper ipv4("10.0.0.0", "255.255.255.0");
        Ipv6AddressHelper ipv6(Ipv6Address("2001:db8::"), Ipv6Prefix(64));
        for (const NetDeviceContainer& link : m_links)
        {
            const Address leaf =
                m_useIpv6 ? Address(Inet6SocketAddress(ipv6.Assign(link).GetAddress(1, 1), udpPort))
                          : Address(InetSocketAddress(ipv4.Assign(link).GetAddress(1), udpPort));
            ipv4.NewNetwork();
            ipv6.NewNetwork();
            const TypeId udp = UdpSocketFactory::GetTypeId();
            const Ptr<Socket> sink = Socket::CreateSocket(link.Get(1)->GetNode(), udp);
            sink->Bind(leaf);
            sink->SetRecvCallback(MakeCallback(&UdpStar::Receive, this));
            m_senders.push_back(Socket::CreateSocket(GetHub(), udp));
            m_senders.back()->Connect(leaf);
        }
    }

    /// Sends a payload of this size to a leaf, some time after IPv6 has settled its addresses.
    void SendAt(Time time, uint32_t leaf, uint32_t bytes, uint8_t dscp = 0)
    {
        At(time, [this, leaf, bytes, dscp] {
            m_senders[leaf]->SetIpTos(dscp << 2);
            m_senders[leaf]->SetIpv6Tclass(dscp << 2);
            m_senders[leaf]->Send(Create<Packet>(bytes));
        });
    }

    /// Schedules an action on the clock of SendAt().
    template <typename Action>
    static void At(Time time, Action action)
    {
        Simulator::Schedule(Seconds(2) + time, action);
    }

    /// Runs for a minute; IPv6 would keep soliciting routers.
    static void Run()
    {
        Simulator::Stop(Minutes(1));
        Simulator::Run();
    }

    /// @return the node that sends
    Ptr<Node> GetHub() const
    {
        return m_nodes.Get(0);
    }

    /// @return the hub's devices
    const NetDeviceContainer& GetPorts() const
    {
        return m_ports;
    }

    /// @return the datagrams that all leaves have received
    uint32_t GetReceived() const
    {
        return m_received;
    }

  private:
    /// Counts a datagram.
    void Receive(Ptr<Socket> socket)
    {
        socket->Recv();
        ++m_received;
    }

    bool m_useIpv6;                          //!< Whether to use IPv6 rather than IPv4
    NodeContainer m_nodes;                   //!< The hub, then the leaves
    std::vector<NetDeviceContainer> m_links; //!< The hub's device, then the leaf's
    NetDeviceContainer m_ports;              //!< The hub's devices
    std::vector<Ptr<Socket>> m_senders;      //!< One for each leaf
    uint32_t m_received{0};                  //!< Datagrams received
};

} // namespace ns3::ipa::test

#endif // IPA_DISC_TEST_SUPPORT_H
