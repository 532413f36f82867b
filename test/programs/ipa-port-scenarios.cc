/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A plain ns-3 script with many kinds of port, for test_ports.py. Node 0 has the bottleneck, port
// 0/1, except on Wi-Fi and CSMA. It prints a checksum of when each byte arrived.
//
// With IPA_FACTS it also prints what the module makes of its ports. With IPA_PASTED it includes
// that file just before Simulator::Run().

#include "ns3/applications-module.h"
#include "ns3/bridge-helper.h"
#include "ns3/core-module.h"
#include "ns3/csma-helper.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/traffic-control-module.h"
#include "ns3/yans-wifi-helper.h"

#ifdef IPA_FACTS
#include "../../model/ports/internal/ipa-port-facts.h"

#include "ns3/ipa-choices.h"
#include "ns3/ipa-monitor-helper.h"

#include <nlohmann/json.hpp>
#endif

#include <iostream>

using namespace ns3;

namespace
{

std::map<std::string, std::string> g_flags = {
    {"medium", "wire"},  // or wifi, qos, csma, bridge
    {"disc", ""},        // a TypeId; or none, bands, shaper, pfifo
    {"limit", ""},       // of the disc, or of its second band
    {"device", "1p"},    // the device's queue
    {"delay", "10ms"},   // of the bottleneck
    {"tcp", "TcpCubic"}, // or udp
    {"extras", ""},      // any of: bql ecn name main own late trace hold poll mixed unstoppable
    {"paste", ""},       // which of the pasted lines to run
    {"choose", ""},      // a disc for SetChoices()
    {"values", ""}};     // for the leaders of each port's first and last knob
uint64_t g_bytes = 0;
uint64_t g_checksum = 0;

bool
Has(const std::string& extra)
{
    return g_flags["extras"].find(extra) != std::string::npos;
}

void
Receive(Ptr<const Packet> packet, const Address&)
{
    g_bytes += packet->GetSize();
    g_checksum = g_checksum * 1000003 + Simulator::Now().GetNanoSeconds() + packet->GetSize();
    g_checksum += g_flags["tcp"] == "udp" ? packet->GetUid() : 0;
}

void
Fill(Ptr<Socket> socket, uint32_t room)
{
    socket->Send(Create<Packet>(room));
}

void
InstallDisc(Ptr<NetDevice> device)
{
    const std::string& type = g_flags["disc"];
    const std::string& limit = g_flags["limit"];
    TrafficControlHelper helper;
    if (type == "bands" || type == "shaper")
    {
        const bool shapes = type == "shaper";
        const uint16_t root = shapes ? helper.SetRootQueueDisc("ns3::TbfQueueDisc",
                                                               "Rate",
                                                               StringValue("1Mbps"),
                                                               "Burst",
                                                               UintegerValue(1100))
                                     : helper.SetRootQueueDisc("ns3::PrioQueueDisc");
        const auto classes =
            helper.AddQueueDiscClasses(root, shapes ? 1 : 3, "ns3::QueueDiscClass");
        for (const uint16_t band : classes)
        {
            helper.AddChildQueueDisc(root,
                                     band,
                                     "ns3::FifoQueueDisc",
                                     "MaxSize",
                                     StringValue(shapes || band == 1 ? limit : "200p"));
        }
    }
    else if (type == "pfifo")
    {
        const uint16_t root =
            helper.SetRootQueueDisc("ns3::PfifoFastQueueDisc", "MaxSize", StringValue(limit));
        helper.AddInternalQueues(root, 3, "ns3::DropTailQueue", "MaxSize", StringValue(limit));
    }
    else if (!limit.empty())
    {
        helper.SetRootQueueDisc(type, "MaxSize", StringValue(limit));
    }
    else
    {
        helper.SetRootQueueDisc(type);
    }
    if (Has("bql"))
    {
        helper.SetQueueLimits("ns3::DynamicQueueLimits");
    }
    const Ptr<QueueDisc> disc = helper.Install(device).Get(0);
    if (Has("ecn"))
    {
        disc->SetAttribute("UseEcn", BooleanValue(true));
    }
    if (Has("name"))
    {
        Names::Add("uplink", disc);
    }
    if (Has("trace"))
    {
        disc->TraceConnectWithoutContext("PacketsInQueue",
                                         MakeCallback(+[](uint32_t, uint32_t) {}));
    }
    if (Has("hold") || Has("poll"))
    {
        Simulator::Schedule(Seconds(1), [disc] {
            std::cout << (Has("poll") ? disc->GetInternalQueue(0)->GetNPackets() : 0) << '\n';
        });
    }
}

/// Joins the senders, nodes 2 and 3, to the receiver, node 1. @return the receiver's address
Ipv4Address
Connect(const NodeContainer& nodes)
{
    const std::string& medium = g_flags["medium"];
    Ipv4AddressHelper addresses("10.1.1.0", "255.255.255.0");
    const NodeContainer hosts(nodes.Get(1), nodes.Get(2), nodes.Get(3));
    CsmaHelper lan;
    lan.SetChannelAttribute("DataRate", StringValue("2Mbps"));
    if (medium == "csma")
    {
        return addresses.Assign(lan.Install(hosts)).GetAddress(0);
    }
    if (medium == "bridge")
    {
        const NetDeviceContainer out = lan.Install(NodeContainer(nodes.Get(0), nodes.Get(1)));
        lan.SetChannelAttribute("DataRate", StringValue("100Mbps"));
        const NetDeviceContainer in =
            lan.Install(NodeContainer(nodes.Get(0), nodes.Get(2), nodes.Get(3)));
        BridgeHelper().Install(nodes.Get(0), NetDeviceContainer(out.Get(0), in.Get(0)));
        InstallDisc(out.Get(0));
        return addresses
            .Assign(NetDeviceContainer(out.Get(1), NetDeviceContainer(in.Get(1), in.Get(2))))
            .GetAddress(0);
    }
    if (medium != "wire")
    {
        MobilityHelper().Install(hosts);
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211b);
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                     "DataMode",
                                     StringValue("DsssRate2Mbps"));
        YansWifiPhyHelper phy;
        phy.SetChannel(YansWifiChannelHelper::Default().Create());
        WifiMacHelper mac;
        mac.SetType("ns3::AdhocWifiMac", "QosSupported", BooleanValue(medium == "qos"));
        const Ipv4Address to = addresses.Assign(wifi.Install(phy, mac, hosts)).GetAddress(0);
        Config::SetFailSafe("/NodeList/*/DeviceList/*/Mac/Txop/Queue/MaxDelay",
                            StringValue("300ms"));
        return to;
    }
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("2Mbps"));
    link.SetChannelAttribute("Delay", StringValue(g_flags["delay"]));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue(g_flags["device"]));
    if (Has("unstoppable"))
    {
        link.DisableFlowControl();
    }
    const NetDeviceContainer core = link.Install(nodes.Get(0), nodes.Get(1));
    if (!g_flags["disc"].empty() && g_flags["disc"] != "none")
    {
        InstallDisc(core.Get(0));
    }
    const Ipv4Address to = addresses.Assign(core).GetAddress(1);
    if (g_flags["disc"] == "none")
    {
        TrafficControlHelper().Uninstall(core.Get(0));
    }
    for (const uint32_t sender : {2, 3})
    {
        PointToPointHelper access;
        access.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
        access.SetChannelAttribute("Delay", TimeValue(MilliSeconds(sender == 2 ? 5 : 25)));
        addresses.NewNetwork();
        addresses.Assign(access.Install(nodes.Get(sender), nodes.Get(0)));
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
    return to;
}

void
AddFlow(Ptr<Node> from, Ptr<Node> sink, InetSocketAddress to)
{
    const bool isUdp = g_flags["tcp"] == "udp";
    const std::string factory = isUdp ? "ns3::UdpSocketFactory" : "ns3::TcpSocketFactory";
    PacketSinkHelper(factory, to)
        .Install(sink)
        .Get(0)
        ->TraceConnectWithoutContext("Rx", MakeCallback(Receive));
    const Time start = MilliSeconds(37 * from->GetId());
    if (isUdp)
    {
        to.SetTos(Has("mixed") && from->GetId() == 3 ? 0x10 : 0); // the first band
        OnOffHelper source(factory, to);
        source.SetConstantRate(DataRate("1500kbps"), 1000);
        source.Install(from).Start(start);
    }
    else if (Has("main") || Has("own"))
    {
        const Ptr<Socket> early = Socket::CreateSocket(from, TcpSocketFactory::GetTypeId());
        Simulator::Schedule(start, [early, from, to] {
            const Ptr<Socket> socket =
                Has("own") ? from->GetObject<TcpL4Protocol>()->CreateSocket(TcpVegas::GetTypeId())
                           : early;
            socket->Connect(to);
            socket->SetSendCallback(MakeCallback(Fill));
        });
    }
    else
    {
        BulkSendHelper source(factory, to);
        source.SetAttribute("SendSize", UintegerValue(10000));
        source.Install(from).Start(start);
    }
}

#ifdef IPA_FACTS
void
PrintFacts(const ipa::Report& report)
{
    nlohmann::json json{{"bottlenecks", ipa::FindBottlenecks(report)}};
    std::istringstream values(g_flags["values"]);
    double first = 0;
    double last = 0;
    values >> first;
    values.ignore() >> last;
    for (const auto& [port, facts] : ipa::ReadPortFacts(report))
    {
        json[port] = {{"rate", facts.rate}, {"description", facts.description}};
        for (const ipa::PortKnob& knob : facts.knobs)
        {
            const ipa::ParameterValues set =
                ipa::ApplyKnob(knob, &knob == facts.knobs.data() ? first : last);
            json[port]["knobs"].push_back({{"name", knob.settings[0].name},
                                           {"present", knob.settings[0].value},
                                           {"values", set},
                                           {"code", ipa::WriteCode(facts.code, set)}});
        }
    }
    for (const char* name :
         {"0/1:delay", "0/1:rate", "0/1:Interval", "/NodeList/*/DeviceList/1/DataRate"})
    {
        if (g_flags["medium"] == "wire" && g_flags["disc"].empty())
        {
            json["code"][name] =
                ipa::WriteCode({{name, ipa::WriteSettingCode(name)}}, {{name, last}});
        }
    }
    std::cout << json << '\n';
}
#endif

} // namespace

int
main(int argc, char** argv)
{
    CommandLine commandLine;
    for (auto& [name, value] : g_flags)
    {
        commandLine.AddValue(name, "See the source", value);
    }
    commandLine.Parse(argc, argv);
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1000));
    if (g_flags["tcp"] != "udp")
    {
        Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::" + g_flags["tcp"]));
    }
    const NodeContainer nodes(4);
    InternetStackHelper().Install(nodes);
    const Ipv4Address to = Connect(nodes);
    AddFlow(nodes.Get(2), nodes.Get(1), {to, 2});
    AddFlow(nodes.Get(3), nodes.Get(1), {to, 3});
    if (Has("late"))
    {
        Simulator::Schedule(Seconds(1), [nodes] {
            TrafficControlHelper().Uninstall(nodes.Get(0)->GetDevice(1));
        });
    }
    Simulator::Stop(Seconds(3));
#ifdef IPA_PASTED
    const std::string& paste = g_flags["paste"];
#include IPA_PASTED
#endif
#ifdef IPA_FACTS
    const ipa::ChoiceCheck check = ipa::SetChoices(
        g_flags["choose"].empty() ? ipa::Choices() : ipa::Choices{{"0/1:disc", g_flags["choose"]}});
    ipa::MonitorHelper helper;
    helper.SetMonitorAttribute("Flows", BooleanValue(true));
    const Ptr<ipa::Monitor> monitor = helper.InstallAll();
#endif
    Simulator::Run();
    std::cout << "received " << g_bytes << " checksum " << g_checksum << '\n';
#ifdef IPA_FACTS
    for (const ipa::Warning& warning : check(monitor->GetReport()))
    {
        std::cout << "warning " << warning.code << '\n';
    }
    PrintFacts(monitor->GetReport());
#endif
    Simulator::Destroy();
}
