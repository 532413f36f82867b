/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A plain ns-3 script, to try ipa-study on. It uses nothing of the ipa module.
//
//   senders ---- router ==== router ---- receivers
//
//   ipa-study size -- ipa-tcp-dumbbell

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/network-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

#include <iostream>
#include <string>

using namespace ns3;

int
main(int argc, char* argv[])
{
    uint32_t flows = 2;
    std::string tcp = "TcpNewReno";
    std::string rate = "4Mbps";
    std::string buffer = "100p";
    std::string disc = "none";
    Time roundTrip = MilliSeconds(80);
    Time spread;
    Time duration = Seconds(30);
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
    Config::SetDefault("ns3::TcpSocket::InitialSlowStartThreshold", UintegerValue(20 * 1448));
    Config::SetDefault("ns3::TcpSocket::SndBufSize", UintegerValue(1 << 20));
    Config::SetDefault("ns3::TcpSocket::RcvBufSize", UintegerValue(1 << 20));
    Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
    CommandLine cmd(__FILE__);
    cmd.AddValue("flows", "The number of TCP flows", flows);
    cmd.AddValue("tcp", "Their congestion control", tcp);
    cmd.AddValue("rate", "The bottleneck's rate", rate);
    cmd.AddValue("buffer", "The bottleneck's buffer", buffer);
    cmd.AddValue("disc", "Its queue disc, such as CoDelQueueDisc, or none", disc);
    cmd.AddValue("roundTrip", "The round-trip time of the empty network", roundTrip);
    cmd.AddValue("spread", "The width of the range of the flows' round trips around that", spread);
    cmd.AddValue("duration", "The simulated time", duration);
    cmd.Parse(argc, argv);
    NS_ABORT_MSG_IF(Abs(spread) > roundTrip, "--spread cannot be more than --roundTrip");
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::" + tcp));

    NodeContainer routers(2);
    NodeContainer senders(flows);
    NodeContainer receivers(flows);
    InternetStackHelper().InstallAll();

    PointToPointHelper bottleneck;
    bottleneck.SetDeviceAttribute("DataRate", StringValue(rate));
    bottleneck.SetChannelAttribute("Delay", TimeValue(roundTrip / 4));
    bottleneck.SetQueue("ns3::DropTailQueue",
                        "MaxSize",
                        StringValue(disc == "none" ? buffer : "1p"));
    if (disc == "none")
    {
        bottleneck.DisableFlowControl(); // or ns-3 would add FqCoDel
    }
    const NetDeviceContainer devices = bottleneck.Install(routers);
    if (disc != "none")
    {
        TrafficControlHelper trafficControl;
        trafficControl.SetRootQueueDisc("ns3::" + disc, "MaxSize", StringValue(buffer));
        trafficControl.Install(devices);
    }
    Names::Add("bottleneck", devices.Get(0));
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    addresses.Assign(devices);

    PointToPointHelper access;
    access.DisableFlowControl();
    access.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
    ApplicationContainer sinks;
    for (uint32_t i = 0; i < flows; ++i)
    {
        const Time extra = spread * ((i + 0.5) / flows - 0.5); // of the whole round trip
        access.SetChannelAttribute("Delay", TimeValue(roundTrip / 8 + extra / 4));
        addresses.NewNetwork();
        addresses.Assign(access.Install(senders.Get(i), routers.Get(0)));
        addresses.NewNetwork();
        const auto last = addresses.Assign(access.Install(routers.Get(1), receivers.Get(i)));
        const InetSocketAddress receiver(last.GetAddress(1), 5000);
        sinks.Add(PacketSinkHelper("ns3::TcpSocketFactory", receiver).Install(receivers.Get(i)));
        BulkSendHelper sender("ns3::TcpSocketFactory", receiver);
        sender.SetAttribute("SendSize", UintegerValue(1448));
        sender.Install(senders.Get(i));
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    Simulator::Stop(duration);
    Simulator::Run();

    double bits = 0;
    for (uint32_t i = 0; i < flows; ++i)
    {
        bits += 8.0 * DynamicCast<PacketSink>(sinks.Get(i))->GetTotalRx();
    }
    std::cout << "Goodput: " << bits / Simulator::Now().GetSeconds() / 1e6 << " Mbit/s\n";
    Simulator::Destroy();
    return 0;
}
