/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A plain script for ipa-study whose network has any size: separate dumbbells with many hosts each.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

using namespace ns3;

namespace
{

/// Joins a node to its gateway. @return the node's address
Ipv4Address
Join(Ptr<Node> node, Ptr<Node> gateway, DataRate rate, Time delay, Ipv4AddressHelper& addresses)
{
    PointToPointHelper link;
    link.DisableFlowControl();
    link.SetDeviceAttribute("DataRate", DataRateValue(rate));
    link.SetChannelAttribute("Delay", TimeValue(delay));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("10p"));
    const Ipv4InterfaceContainer ends = addresses.Assign(link.Install(node, gateway));
    addresses.NewNetwork();
    for (const uint32_t end : {0, 1})
    {
        if (const auto [ip, interface] = ends.Get(end); interface == 1)
        {
            Ipv4StaticRoutingHelper().GetStaticRouting(ip)->SetDefaultRoute(
                ends.GetAddress(1 - end),
                1);
        }
    }
    return ends.GetAddress(0);
}

} // namespace

int
main(int argc, char* argv[])
{
    uint32_t dumbbells = 1;
    uint32_t hosts = 2;
    DataRate rate("1Mbps");
    double seconds = 10;
    bool tcp = false;
    CommandLine command;
    command.AddValue("dumbbells", "How many", dumbbells);
    command.AddValue("hosts", "The senders of each, and as many receivers", hosts);
    command.AddValue("rate", "Of each bottleneck", rate);
    command.AddValue("seconds", "Simulated", seconds);
    command.AddValue("tcp", "Bulk TCP in place of bursts of UDP", tcp);
    command.Parse(argc, argv);

    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
    const std::string factory = tcp ? "ns3::TcpSocketFactory" : "ns3::UdpSocketFactory";
    const auto start = CreateObject<UniformRandomVariable>();
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
    for (uint32_t dumbbell = 0; dumbbell < dumbbells; ++dumbbell)
    {
        const NodeContainer nodes(2 + 2 * hosts);
        InternetStackHelper().Install(nodes);
        Join(nodes.Get(0), nodes.Get(1), rate, MilliSeconds(20), addresses);
        for (uint32_t host = 2; host < nodes.GetN(); host += 2)
        {
            Join(nodes.Get(host), nodes.Get(0), DataRate("1Gbps"), MilliSeconds(1), addresses);
            const InetSocketAddress sink(Join(nodes.Get(host + 1),
                                              nodes.Get(1),
                                              DataRate("1Gbps"),
                                              MilliSeconds(1),
                                              addresses),
                                         9);
            PacketSinkHelper(factory, sink).Install(nodes.Get(host + 1));
            OnOffHelper bursts(factory, sink);
            bursts.SetConstantRate(DataRate(rate.GetBitRate() * 17 / 10 / hosts), 1000);
            for (const char* period : {"OnTime", "OffTime"})
            {
                bursts.SetAttribute(period,
                                    StringValue("ns3::ExponentialRandomVariable[Mean=0.2]"));
            }
            (tcp ? BulkSendHelper(factory, sink).Install(nodes.Get(host))
                 : bursts.Install(nodes.Get(host)))
                .Start(Seconds(start->GetValue(0, 0.1)));
        }
    }
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    Simulator::Destroy();
}
