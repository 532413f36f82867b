/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_TEST_NETWORK_H
#define IPA_PAUSE_TEST_NETWORK_H

#include "ipa-ethernet-test-support.h"

#include "ns3/inet-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-pause-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-global-routing-helper.h"
#include "ns3/ipv4.h"
#include "ns3/traffic-control-layer.h"
#include "ns3/udp-socket-factory.h"

#include <deque>
#include <map>

namespace ns3::ipa::test
{

/// A routed network with UDP flows. A node's port toward another is written (node, other).
class PauseNetwork
{
  public:
    /// What became of a flow.
    struct Flow
    {
        /// Takes the packets that have arrived.
        void Receive(Ptr<Socket> socket)
        {
            while (socket->Recv())
            {
                ++received;
                end = Simulator::Now();
            }
        }

        uint32_t sent{0};     //!< Packets
        uint32_t received{0}; //!< Packets
        Time end;             //!< The last arrival
    };

    /// Makes the nodes; links run at 1 Gb/s with a delay of 5 us until `ethernet` is changed.
    PauseNetwork(uint32_t size, const std::string& flowControl)
        : nodes(size),
          ethernet(MakeEthernet(flowControl, "1Gbps", "5us"))
    {
        InternetStackHelper stack;
        stack.SetIpv6StackInstall(false);
        stack.Install(nodes);
        pause.SetThresholds(QueueSize("6000B"), QueueSize("12000B"));
    }

    /// Links two nodes with Ethernet, or numbers a link made elsewhere, and installs pause discs.
    void Link(uint32_t a, uint32_t b, NetDeviceContainer link = {})
    {
        link = link.GetN() > 0 ? link : ethernet.Install(nodes.Get(a), nodes.Get(b));
        m_addresses.Assign(link);
        m_addresses.NewNetwork();
        m_ports[{a, b}] = link.Get(0);
        m_ports[{b, a}] = link.Get(1);
        pause.Install(link);
    }

    /// @return a port
    template <typename T = EthernetNetDevice>
    Ptr<T> Port(uint32_t node, uint32_t other) const
    {
        return DynamicCast<T>(m_ports.at({node, other}));
    }

    /// @return its disc
    Ptr<PauseQueueDisc> Disc(uint32_t node, uint32_t other) const
    {
        const auto layer = nodes.Get(node)->GetObject<TrafficControlLayer>();
        return DynamicCast<PauseQueueDisc>(
            layer->GetRootQueueDiscOnDevice(m_ports.at({node, other})));
    }

    /// @return a new UDP or TCP port at the first address of a node
    InetSocketAddress NewEndpoint(uint32_t node)
    {
        return {nodes.Get(node)->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal(), ++m_lastPort};
    }

    /// Sends a burst of IP packets of one size, all at one time in nanoseconds.
    const Flow& Burst(uint32_t from,
                      uint32_t to,
                      uint32_t count,
                      uint8_t priority = 0,
                      uint32_t size = 1000,
                      int64_t time = 1)
    {
        Flow& flow = m_flows.emplace_back();
        const InetSocketAddress address = NewEndpoint(to);
        const auto sink = Socket::CreateSocket(nodes.Get(to), UdpSocketFactory::GetTypeId());
        sink->Bind(address);
        sink->SetRecvCallback(MakeCallback(&Flow::Receive, &flow));
        const auto source = Socket::CreateSocket(nodes.Get(from), UdpSocketFactory::GetTypeId());
        AtNanosecond(time, [=, &flow] {
            source->Connect(address);
            source->SetIpTos(static_cast<uint8_t>(priority << 5));
            for (; flow.sent < count; ++flow.sent)
            {
                source->Send(Create<Packet>(size - 28));
            }
        });
        return flow;
    }

    /// Computes the routes and runs. @return the packets that did not arrive
    uint32_t Run()
    {
        Ipv4GlobalRoutingHelper::PopulateRoutingTables();
        Simulator::Run();
        uint32_t missing = 0;
        for (const Flow& flow : m_flows)
        {
            missing += flow.sent - flow.received;
        }
        return missing;
    }

    NodeContainer nodes;     //!< The nodes
    EthernetHelper ethernet; //!< Makes the links
    PauseHelper pause;       //!< Makes their discs

  private:
    Ipv4AddressHelper m_addresses{"10.0.0.0", "255.255.255.252"};    //!< Numbers the links
    std::map<std::pair<uint32_t, uint32_t>, Ptr<NetDevice>> m_ports; //!< The ports
    std::deque<Flow> m_flows;                                        //!< The flows
    uint16_t m_lastPort{1000};                                       //!< Of NewEndpoint()
};

} // namespace ns3::ipa::test

#endif // IPA_PAUSE_TEST_NETWORK_H
