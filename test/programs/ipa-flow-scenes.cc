/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Small networks whose flows are easy to miscount. This knows nothing of the module, and prints
// what its applications and FlowMonitor saw. test_flows.py compares that with the report.

#include "ns3/bulk-send-helper.h"
#include "ns3/command-line.h"
#include "ns3/config.h"
#include "ns3/csma-helper.h"
#include "ns3/error-model.h"
#include "ns3/flow-monitor-helper.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-header.h"
#include "ns3/ipv4-l3-protocol.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/lte-helper.h"
#include "ns3/mobility-helper.h"
#include "ns3/neighbor-cache-helper.h"
#include "ns3/on-off-helper.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/packet-sink.h"
#include "ns3/packet-socket-address.h"
#include "ns3/point-to-point-epc-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/pointer.h"
#include "ns3/simple-net-device-helper.h"
#include "ns3/ssid.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"
#include "ns3/virtual-net-device.h"
#include "ns3/yans-wifi-helper.h"

#include <iostream>
#include <map>

using namespace ns3;

namespace
{

const std::string TCP = "ns3::TcpSocketFactory";
const std::string UDP = "ns3::UdpSocketFactory";
const InetSocketAddress ANYONE(Ipv4Address::GetAny(), 9);
const InetSocketAddress FAR_END("10.0.0.2", 9);

std::string g_rate = "2Mbps";
std::string g_delay = "10ms";
std::string g_limit = "20p";
uint32_t g_size = 1000;
uint32_t g_count = 1;
NodeContainer g_nodes;
std::map<std::string, double> g_seen; //!< What is printed

/// Joins two new nodes, as 10.0.0.1 and 10.0.0.2.
template <typename Helper>
NetDeviceContainer
Join(Helper helper)
{
    g_nodes.Create(2);
    InternetStackHelper().Install(g_nodes);
    const NetDeviceContainer devices = helper.Install(g_nodes);
    Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(devices);
    return devices;
}

NetDeviceContainer
Link()
{
    PointToPointHelper link;
    link.DisableFlowControl();
    link.SetDeviceAttribute("DataRate", StringValue(g_rate));
    link.SetChannelAttribute("Delay", StringValue(g_delay));
    link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue(g_limit));
    return Join(link);
}

void
Sink(const std::string& protocol, uint32_t node = 1, const Address& address = ANYONE)
{
    PacketSinkHelper(protocol, address)
        .Install(g_nodes.Get(node))
        .Get(0)
        ->TraceConnectWithoutContext("Rx", MakeCallback(+[](Ptr<const Packet> p, const Address&) {
                                         g_seen["bytes"] += p->GetSize();
                                         g_seen["packets"] += 1;
                                         g_seen["last"] = Simulator::Now().GetSeconds();
                                     }));
}

void
Bulk(const Address& to = FAR_END, uint64_t bytes = 0, double start = 0)
{
    BulkSendHelper source(TCP, to);
    source.SetAttribute("MaxBytes", UintegerValue(bytes));
    source.SetAttribute("SendSize", UintegerValue(g_size));
    source.Install(g_nodes.Get(0)).Start(Seconds(start));
}

/// Sends from 0.5 s to 1.5 s.
void
Datagrams(const Address& to, const std::string& rate, const std::string& protocol = UDP)
{
    OnOffHelper source(protocol, to);
    source.SetConstantRate(DataRate(rate), g_size);
    ApplicationContainer application = source.Install(g_nodes.Get(0));
    application.Start(Seconds(0.5));
    application.Stop(Seconds(1.5));
    application.Get(0)->TraceConnectWithoutContext("Tx", MakeCallback(+[](Ptr<const Packet>) {
                                                       g_seen["sent"] += 1;
                                                   }));
}

Ptr<Socket>
MakeSocket(uint32_t node, const std::string& protocol)
{
    return Socket::CreateSocket(g_nodes.Get(node), TypeId::LookupByName(protocol));
}

/// Loses the packets with these places among those that reach a device.
void
Lose(const Ptr<NetDevice>& device, const std::list<uint32_t>& places)
{
    const auto errors = CreateObject<ReceiveListErrorModel>();
    errors->SetList(places);
    device->SetAttribute("ReceiveErrorModel", PointerValue(errors));
}

/// A connection that idles, and then carries 30 kB at each full second.
void
Chunks()
{
    Link();
    Sink(TCP);
    const Ptr<Socket> socket = MakeSocket(0, TCP);
    Simulator::Schedule(Seconds(0.1), [=] { socket->Connect(FAR_END); });
    for (int i = 1; i <= 3; ++i)
    {
        Simulator::Schedule(Seconds(i), [=] { socket->Send(Create<Packet>(30000)); });
        Simulator::Schedule(Seconds(i + 0.9),
                            [=] { g_seen["end" + std::to_string(i)] = g_seen["last"]; });
    }
}

/// Many sockets, all made in advance, each download 5 kB that the server sends on accepting.
void
Downloads()
{
    Link();
    const Ptr<Socket> server = MakeSocket(1, TCP);
    server->Bind(ANYONE);
    server->Listen();
    server->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                              MakeCallback(+[](Ptr<Socket> socket, const Address&) {
                                  socket->Send(Create<Packet>(5000));
                              }));
    for (uint32_t i = 0; i < g_count; ++i)
    {
        const Ptr<Socket> client = MakeSocket(0, TCP);
        Simulator::Schedule(Seconds(0.1 + 0.03 * (i * 7 % g_count)),
                            [=] { client->Connect(FAR_END); });
    }
}

/// The client asks again as soon as it has the answer, which brings the acknowledgement.
void
Requests()
{
    Link();
    static const auto reply = +[](Ptr<Socket> socket) {
        if (socket->Recv() && ++g_seen["messages"] < 10)
        {
            socket->Send(Create<Packet>(200));
        }
    };
    const Ptr<Socket> server = MakeSocket(1, TCP);
    server->Bind(ANYONE);
    server->Listen();
    server->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                              MakeCallback(+[](Ptr<Socket> socket, const Address&) {
                                  socket->SetAttribute("DelAckCount", UintegerValue(2));
                                  socket->SetRecvCallback(MakeCallback(reply));
                              }));
    const Ptr<Socket> client = MakeSocket(0, TCP);
    client->SetRecvCallback(MakeCallback(reply));
    Simulator::Schedule(Seconds(0.1), [=] { client->Connect(FAR_END); });
    Simulator::Schedule(Seconds(1), [=] { client->Send(Create<Packet>(200)); });
}

void
Tunnel()
{
    Link();
    NetDeviceContainer ends;
    for (const uint32_t i : {0, 1})
    {
        const Ptr<Socket> socket = MakeSocket(i, UDP);
        socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), 700));
        socket->Connect(InetSocketAddress(i == 0 ? "10.0.0.2" : "10.0.0.1", 700));
        const auto end = CreateObject<VirtualNetDevice>();
        end->SetAddress(Mac48Address::Allocate());
        end->SetSendCallback(VirtualNetDevice::SendCallback(
            [=](Ptr<Packet> p, const Address&, const Address&, uint16_t) {
                return socket->Send(p) > 0;
            }));
        socket->SetRecvCallback(Callback<void, Ptr<Socket>>([=](Ptr<Socket> from) {
            const Address own = end->GetAddress();
            end->Receive(from->Recv(), 0x800, own, own, NetDevice::PACKET_HOST);
        }));
        g_nodes.Get(i)->AddDevice(end);
        ends.Add(end);
    }
    Ipv4AddressHelper("10.0.9.0", "255.255.255.0").Assign(ends);
    Bulk(InetSocketAddress("10.0.9.2", 9));
    Sink(TCP);
}

/// Node 1 knows node 0 as 10.0.0.99.
void
Nat()
{
    const NetDeviceContainer devices = Link();
    for (const uint32_t i : {0, 1})
    {
        devices.Get(i)->SetReceiveCallback(NetDevice::ReceiveCallback([i](Ptr<NetDevice> device,
                                                                          Ptr<const Packet> frame,
                                                                          uint16_t type,
                                                                          const Address& from) {
            const Ptr<Packet> packet = frame->Copy();
            Ipv4Header header;
            packet->RemoveHeader(header);
            i == 0 ? header.SetDestination("10.0.0.1") : header.SetSource("10.0.0.99");
            packet->AddHeader(header);
            g_nodes.Get(i)->GetObject<Ipv4L3Protocol>()->Receive(device,
                                                                 packet,
                                                                 type,
                                                                 from,
                                                                 device->GetAddress(),
                                                                 NetDevice::PACKET_HOST);
            return true;
        }));
    }
    Bulk();
    Sink(TCP);
}

/// An application on node 1 passes on to another there what it has received.
void
Relay()
{
    Link();
    Datagrams(InetSocketAddress("10.0.0.2", 8), "1Mbps");
    const Ptr<Socket> socket = MakeSocket(1, UDP);
    socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), 8));
    socket->SetRecvCallback(MakeCallback(
        +[](Ptr<Socket> s) { s->SendTo(s->Recv(), 0, InetSocketAddress("10.0.0.1", 9)); }));
    Sink(UDP, 0);
}

void
Broadcast()
{
    g_nodes.Create(3);
    InternetStackHelper().Install(g_nodes);
    CsmaHelper lan;
    lan.SetChannelAttribute("DataRate", StringValue(g_rate));
    Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(lan.Install(g_nodes));
    Datagrams(InetSocketAddress("10.0.0.255", 9), "4Mbps");
    Sink(UDP, 1);
    Sink(UDP, 2);
}

/// Node 0 sends to node 1. One of them is the access point, or else a slow node 2 is.
void
Wifi(bool relays)
{
    g_nodes.Create(relays ? 3 : 2);
    MobilityHelper().Install(g_nodes);
    YansWifiPhyHelper phy;
    phy.SetChannel(YansWifiChannelHelper::Default().Create());
    NetDeviceContainer devices;
    for (uint32_t i = 0; i < g_nodes.GetN(); ++i)
    {
        const bool isAp = i == (relays ? 2 : 0);
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211a);
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                     "DataMode",
                                     StringValue(isAp ? "OfdmRate6Mbps" : "OfdmRate54Mbps"));
        WifiMacHelper mac;
        mac.SetType(isAp ? "ns3::ApWifiMac" : "ns3::StaWifiMac", "Ssid", SsidValue(Ssid("x")));
        devices.Add(wifi.Install(phy, mac, g_nodes.Get(i)));
    }
    InternetStackHelper().Install(g_nodes);
    Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(devices);
    Simulator::Schedule(Seconds(0.4), [] { NeighborCacheHelper().PopulateNeighborCache(); });
    Datagrams(FAR_END, "8Mbps");
    Sink(UDP);
}

void
Lte()
{
    g_nodes.Create(3); // a host, a UE and an eNB
    const auto lte = CreateObject<LteHelper>();
    const auto epc = CreateObject<PointToPointEpcHelper>();
    lte->SetEpcHelper(epc);
    InternetStackHelper().Install(NodeContainer(g_nodes.Get(0), g_nodes.Get(1)));
    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("1Gbps"));
    Ipv4AddressHelper("1.0.0.0", "255.0.0.0")
        .Assign(link.Install(epc->GetPgwNode(), g_nodes.Get(0)));
    Ipv4StaticRoutingHelper()
        .GetStaticRouting(g_nodes.Get(0)->GetObject<Ipv4>())
        ->AddNetworkRouteTo("7.0.0.0", "255.0.0.0", 1);
    MobilityHelper().Install(g_nodes);
    const NetDeviceContainer enb = lte->InstallEnbDevice(g_nodes.Get(2));
    const NetDeviceContainer ue = lte->InstallUeDevice(g_nodes.Get(1));
    const Ipv4Address address = epc->AssignUeIpv4Address(ue).GetAddress(0);
    lte->Attach(ue.Get(0), enb.Get(0));
    Datagrams(InetSocketAddress(address, 9), "25Mbps");
    Sink(UDP);
    Simulator::ScheduleDestroy([lte] {}); // the helper must outlive the run
}

const std::map<std::string, void (*)()> SCENES = {
    {"chunks", Chunks},
    {"downloads", Downloads},
    {"requests", Requests},
    {"tunnel", Tunnel},
    {"nat", Nat},
    {"relay", Relay},
    {"broadcast", Broadcast},
    {"lte", Lte},
    {"wifi", [] { Wifi(false); }},
    {"wifi-relay", [] { Wifi(true); }},
    {"bulk",
     [] {
         Link();
         for (uint32_t i = 0; i < g_count; ++i)
         {
             Bulk(FAR_END, 0, 0.01 * i);
         }
         Sink(TCP);
     }},
    {"lost-syn",
     [] {
         Lose(Link().Get(1), {0});
         Bulk(FAR_END, 20000, 0.1);
         Sink(TCP);
     }},
    {"no-listener",
     [] {
         Link();
         Bulk();
     }},
    {"lost-tags",
     [] {
         Link().Get(0)->TraceConnectWithoutContext(
             "PhyTxBegin",
             MakeCallback(+[](Ptr<const Packet> p) { ConstCast<Packet>(p)->RemoveAllByteTags(); }));
         Bulk();
         Sink(TCP);
     }},
    {"datagrams",
     [] {
         Link();
         Datagrams(FAR_END, "3Mbps");
         Sink(UDP);
     }},
    {"no-route",
     [] {
         Link();
         Ipv4StaticRoutingHelper()
             .GetStaticRouting(g_nodes.Get(0)->GetObject<Ipv4>())
             ->SetDefaultRoute("10.0.0.2", 1);
         Datagrams(InetSocketAddress("10.7.7.7", 9), "1Mbps");
     }},
    {"arp",
     [] {
         CsmaHelper lan;
         lan.SetChannelAttribute("Delay", StringValue("20ms"));
         Join(lan);
         Datagrams(FAR_END, "240kbps");
         Config::Set("/NodeList/0/$ns3::Ipv4L3Protocol/InterfaceList/1/ArpCache/PendingQueueSize",
                     UintegerValue(1));
         Sink(UDP);
     }},
    {"unwatched",
     [] {
         SimpleNetDeviceHelper link;
         link.SetNetDevicePointToPointMode(true);
         Lose(Join(link).Get(1), {3, 5, 7, 11, 13, 17, 19, 23, 29, 31});
         Datagrams(FAR_END, "1Mbps");
         Sink(UDP);
     }},
    {"no-ip", [] {
         const NetDeviceContainer devices = Join(CsmaHelper());
         PacketSocketAddress address;
         address.SetSingleDevice(1);
         address.SetPhysicalAddress(devices.Get(1)->GetAddress());
         address.SetProtocol(0x88b5);
         Datagrams(address, "1Mbps", "ns3::PacketSocketFactory");
         Sink("ns3::PacketSocketFactory", 1, address);
     }}};

} // namespace

int
main(int argc, char* argv[])
{
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1000));
    std::string scene;
    double seconds = 4;
    bool hasFlowMonitor = false;
    CommandLine flags;
    flags.AddValue("scene", "Which network", scene);
    flags.AddValue("seconds", "The length of the run", seconds);
    flags.AddValue("rate", "Of the link", g_rate);
    flags.AddValue("delay", "Of the link", g_delay);
    flags.AddValue("limit", "Of its queue", g_limit);
    flags.AddValue("size", "Of an application's writes", g_size);
    flags.AddValue("count", "Of connections", g_count);
    flags.AddValue("flowMonitor", "Whether to install that", hasFlowMonitor);
    flags.Parse(argc, argv);
    SCENES.at(scene)();
    FlowMonitorHelper helper;
    const Ptr<FlowMonitor> monitor = hasFlowMonitor ? helper.InstallAll() : nullptr;
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    if (monitor)
    {
        const FlowMonitor::FlowStats& flow = monitor->GetFlowStats().begin()->second;
        g_seen["jitter"] = flow.jitterSum.GetSeconds() / (flow.rxPackets - 1);
    }
    std::cout.precision(12);
    for (const auto& [name, value] : g_seen)
    {
        std::cout << "seen " << name << ' ' << value << '\n';
    }
    Simulator::Destroy();
}
