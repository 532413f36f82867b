/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A user's script with the bad habits that ipa-study must bear. test_study.py compiles it against
// ns-3 alone. A source behind a fast link feeds each of a row of links of 1 Mb/s, the first at port
// 0/1.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"

#include <cmath>
#include <filesystem>
#include <fstream>
#include <iostream>
#include <unistd.h>

using namespace ns3;

namespace
{

std::string g_habit;
std::string g_pids = "pids";
std::string g_traffic = "tcp";
uint32_t g_links = 1;
uint32_t g_queueSize = 40;
uint32_t g_bytes = 0;
double g_seconds = 6;
Ptr<Queue<Packet>> g_queue; //!< Of the first slow link
Ptr<PacketSink> g_sink;     //!< Behind it

/// A receiver of the script's own class, whose name does not tell what it does.
class Peer : public Application
{
    void StartApplication() override
    {
        m_socket = Socket::CreateSocket(GetNode(), TcpSocketFactory::GetTypeId());
        m_socket->Bind(InetSocketAddress(Ipv4Address::GetAny(), 9));
        m_socket->Listen();
        m_socket->SetAcceptCallback(MakeNullCallback<bool, Ptr<Socket>, const Address&>(),
                                    MakeCallback(&Peer::Accept));
    }

    static void Accept(Ptr<Socket> socket, const Address&)
    {
        socket->SetRecvCallback(MakeCallback(+[](Ptr<Socket> from) { from->Recv(); }));
    }

    Ptr<Socket> m_socket; //!< Listens
};

void
AddSource(const Ptr<Node>& node, const Address& to)
{
    if (g_habit == "probe") // a little UDP beside the TCP flow, to the same port of its receiver
    {
        OnOffHelper probe("ns3::UdpSocketFactory", to);
        probe.SetConstantRate(DataRate("8kbps"), 10);
        probe.Install(node).Stop(Seconds(1.5));
        probe.Install(node).Stop(Seconds(1.5));
    }
    if (g_traffic == "tcp")
    {
        BulkSendHelper source("ns3::TcpSocketFactory", to);
        source.SetAttribute("MaxBytes", UintegerValue(g_bytes));
        source.Install(node).Start(Seconds(g_habit == "trace" ? 0.1 : 0));
        if (g_habit == "trace") // as scripts do that trace the congestion window
        {
            Simulator::Schedule(Seconds(0.10001), [] {
                const auto sockets =
                    Config::LookupMatches("/NodeList/2/$ns3::TcpL4Protocol/SocketList/0");
                NS_ABORT_IF(sockets.GetN() == 0);
            });
        }
        return;
    }
    OnOffHelper source("ns3::UdpSocketFactory", to);
    source.SetConstantRate(DataRate(g_traffic == "trickle" ? "100kbps" : "2Mbps"), 1000);
    if (g_traffic == "bursts")
    {
        source.SetAttribute("OnTime", StringValue("ns3::ExponentialRandomVariable[Mean=0.02]"));
        source.SetAttribute("OffTime", StringValue("ns3::ExponentialRandomVariable[Mean=0.04]"));
    }
    source.Install(node);
}

void
Build()
{
    NodeContainer routers(g_links + 1);
    NodeContainer sources(g_links);
    InternetStackHelper().InstallAll();
    PointToPointHelper slow;
    slow.DisableFlowControl();
    PointToPointHelper fast = slow;
    fast.SetDeviceAttribute("DataRate", StringValue("100Mbps"));
    slow.SetDeviceAttribute("DataRate", StringValue("1Mbps"));
    slow.SetChannelAttribute("Delay", StringValue("40ms"));
    slow.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue(std::to_string(g_queueSize) + "p"));
    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    for (uint32_t i = 0; i < g_links; ++i)
    {
        const NetDeviceContainer devices = slow.Install(routers.Get(i), routers.Get(i + 1));
        const InetSocketAddress to(addresses.Assign(devices).GetAddress(1), 9);
        addresses.NewNetwork();
        addresses.Assign(fast.Install(sources.Get(i), routers.Get(i)));
        addresses.NewNetwork();
        const char* factory =
            g_traffic == "tcp" ? "ns3::TcpSocketFactory" : "ns3::UdpSocketFactory";
        if (g_habit == "sockets") // no applications, whose starts could be shifted
        {
            const auto socket = Socket::CreateSocket(sources.Get(i), UdpSocketFactory::GetTypeId());
            for (int packet = 0; packet < 50; ++packet)
            {
                Simulator::Schedule(Seconds(1),
                                    [=] { socket->SendTo(Create<Packet>(1000), 0, to); });
            }
            g_queue = DynamicCast<PointToPointNetDevice>(devices.Get(0))->GetQueue();
            continue;
        }
        if (g_habit == "peer")
        {
            routers.Get(i + 1)->AddApplication(CreateObject<Peer>());
            AddSource(sources.Get(i), to);
            g_queue = DynamicCast<PointToPointNetDevice>(devices.Get(0))->GetQueue();
            continue;
        }
        const ApplicationContainer sink = PacketSinkHelper(factory, to).Install(routers.Get(i + 1));
        AddSource(sources.Get(i), to);
        if (i == 0)
        {
            g_queue = DynamicCast<PointToPointNetDevice>(devices.Get(0))->GetQueue();
            g_sink = DynamicCast<PacketSink>(sink.Get(0));
        }
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
}

/// Misbehave during the run, but only under a small buffer.
void
Misbehave()
{
    const bool isSmall = g_queue->GetMaxSize().GetValue() < 3;
    NS_ABORT_MSG_IF(g_habit == "crash" && isSmall, "the buffer is too small for me");
    if (g_habit == "hang" && isSmall)
    {
        std::ofstream(g_pids, std::ios::app) << fork() << '\n';
        pause();
    }
    if (g_habit == "resize")
    {
        g_queue->SetMaxSize(QueueSize("50p"));
    }
    if (g_habit == "exit")
    {
        std::exit(0);
    }
}

/// Read inputs, and replace a folder of results, all by relative paths.
void
UseFiles()
{
    double outer = 0;
    NS_ABORT_UNLESS(std::ifstream("inputs/seconds.txt") >> g_seconds);
    NS_ABORT_UNLESS(std::ifstream("../beside/number.txt") >> outer);
    std::filesystem::remove_all("results");
    NS_ABORT_UNLESS(std::filesystem::create_directory("results"));
    std::ofstream("results/old.txt") << "new";
    std::ofstream("log.txt") << "new";
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string echo;
    std::string log;
    double share = 0.5;
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpNewReno"));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
    Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
    CommandLine cmd;
    cmd.AddValue("habit", "What it does that is untidy", g_habit);
    cmd.AddValue("traffic", "tcp, bursts, trickle or flood", g_traffic);
    cmd.AddValue("links", "How many slow links", g_links);
    cmd.AddValue("queueSize", "Their buffers, in packets", g_queueSize);
    cmd.AddValue("bytes", "What each TCP source sends; 0 for no end", g_bytes);
    cmd.AddValue("seconds", "The simulated time; 0 for no stop", g_seconds);
    cmd.AddValue("pids", "Where a run that hangs names the child that it has forked", g_pids);
    cmd.AddValue("echo", "Is not used", echo);
    cmd.AddValue("log", "A file to write", log);
    cmd.AddValue("share", "Is printed", share);
    cmd.Parse(argc, argv);
    Config::SetDefault("ns3::TcpSocket::InitialCwnd", UintegerValue(2)); // whatever the flags say
    std::ofstream(log) << g_queueSize << '\n';
    std::cout << "Share: " << share << "\nRatio: 1\nRatio: " << std::nan("") << '\n';
    std::cout << "Last argument: " << argv[argc - 1] << '\n';

    if (g_habit == "never")
    {
        return 0;
    }
    if (g_habit == "realtime")
    {
        GlobalValue::Bind("SimulatorImplementationType", StringValue("ns3::RealtimeSimulatorImpl"));
    }
    if (g_habit == "seed")
    {
        RngSeedManager::SetSeed(5);
        RngSeedManager::SetRun(7);
    }
    if (g_habit == "files")
    {
        UseFiles();
    }
    for (int line = 0; line < (g_habit == "chatter" ? 100000 : 0); ++line)
    {
        std::cout << "Received: 0, which is only one of many lines of no interest\n";
    }
    for (int simulation = 0; simulation < (g_habit == "twice" ? 2 : 1); ++simulation)
    {
        Simulator::Destroy();
        Build();
        Simulator::Schedule(Seconds(0.01), Misbehave);
        do
        {
            if (g_seconds > 0)
            {
                Simulator::Stop(Seconds(g_habit == "steps" ? 0.5 : g_seconds + simulation));
            }
            Simulator::Run();
        } while (g_habit == "steps" && Simulator::Now() < Seconds(g_seconds));
        std::cout << "Received: " << (g_sink ? g_sink->GetTotalRx() : 0) << " bytes\n";
    }
    if (g_habit != "steps")
    {
        Simulator::Destroy();
    }
    return g_habit == "fail" ? 3 : 0;
}
