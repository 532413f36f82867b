/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A plain ns-3 script with stock helpers, made tunable: how large should the router's buffer be?

#include "ns3/command-line.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-global-routing-helper.h"
#include "ns3/names.h"
#include "ns3/on-off-helper.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"

#include <iostream>

using namespace ns3;

// [network]
void
BuildNetwork()
{
    NodeContainer nodes;
    nodes.Create(3);
    InternetStackHelper().Install(nodes);

    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
    const NetDeviceContainer access = link.Install(nodes.Get(0), nodes.Get(1));
    link.SetDeviceAttribute("DataRate", StringValue("2Mbps"));
    link.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", StringValue("1p"));
    const NetDeviceContainer bottleneck = link.Install(nodes.Get(1), nodes.Get(2));
    Names::Add("bottleneck", bottleneck.Get(0));

    TrafficControlHelper trafficControl;
    trafficControl.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", StringValue("100p"));
    trafficControl.Install(bottleneck);

    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    addresses.Assign(access);
    addresses.NewNetwork();
    const InetSocketAddress sink(addresses.Assign(bottleneck).GetAddress(1), 9);
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    PacketSinkHelper("ns3::UdpSocketFactory", sink).Install(nodes.Get(2));
    OnOffHelper source("ns3::UdpSocketFactory", sink);
    source.SetConstantRate(DataRate("370kbps"), 1000);
    source.SetAttribute("OnTime", StringValue("ns3::ExponentialRandomVariable[Mean=0.05]"));
    source.SetAttribute("OffTime", StringValue("ns3::ExponentialRandomVariable[Mean=0.05]"));
    for (int i = 0; i < 10; ++i)
    {
        source.Install(nodes.Get(0));
    }
}

// [/network]

int
main(int argc, char* argv[])
try
{
    std::string json;
    CommandLine commandLine(__FILE__);
    commandLine.AddValue("json", "File to write the result to, as JSON", json);

    // [study]
    ipa::OptimizerHelper optimizer(BuildNetwork);
    optimizer.AddFlags(commandLine);
    commandLine.Parse(argc, argv);

    ipa::TuningProblem problem;
    problem.Tune("bottleneck:limit", "1p", "500p");
    problem.cost.AddLoss("bottleneck", 1).AddWorkload("bottleneck", 2);
    optimizer.SetRunLength(Seconds(5), MilliSeconds(500)); // the first 0.5 s are not measured
    optimizer.SetBudget(Seconds(250));
    const ipa::StudyResult result = optimizer.Run(problem);
    std::cout << result;
    // [/study]
    if (!json.empty())
    {
        ipa::WriteJson(result, json);
    }
    return result.complete ? 0 : 1;
}

catch (const ipa::Error& error)
{
    std::cerr << "ipa-tutorial-optimize: " << error.what() << '\n';
    return 1;
}
