/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/bulk-send-helper.h"
#include "ns3/inet-socket-address.h"
#include "ns3/ipa-report-io.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/node-list.h"
#include "ns3/on-off-helper.h"
#include "ns3/point-to-point-net-device.h"
#include "ns3/queue.h"
#include "ns3/string.h"

#include <filesystem>
#include <fstream>
#include <unistd.h>

// The monitor at the edge of what it covers: it must be right there, or say that it is not.

namespace ns3::ipa::test
{

namespace
{

using Net = TestNetwork;

void
ChangingRate(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO);
    network.adjust = [duration = network.duration](const NetDeviceContainer& devices) {
        for (int i = 1; 0.1 * i < duration; ++i)
        {
            Simulator::Schedule(Seconds(0.1 * i), [devices, i] {
                devices.Get(0)->SetAttribute("DataRate",
                                             StringValue(i % 2 == 0 ? "400kbps" : "350kbps"));
            });
        }
    };
    const Report report = network.Run()->GetReport();
    test.Expect(report.HasWarning("changing-rate") && report.warnings[0].IsBias(), Concat(report));
}

void
CoarseClock(FunctionCase& test)
{
    // At 100 Gbit/s a frame of 530 bytes takes 42.4 ns, and 42 or 43 at one per cent more or less.
    for (const double rate : {1e9, 1e11})
    {
        Net network;
        network.links = {{0, 1, rate, 5, Net::DEVICE}};
        network.duration = 0.001;
        network.adjust = [](const NetDeviceContainer& devices) {
            Simulator::Schedule(MicroSeconds(1), [device = devices.Get(0)] {
                for (int i = 0; i < 3; ++i)
                {
                    device->Send(Create<Packet>(528), device->GetBroadcast(), 0x86dd);
                }
            });
        };
        const Report report = network.Run()->GetReport();
        test.Expect(report.HasWarning("coarse-clock") == (rate == 1e11), Concat(report));
    }
}

void
ThreeWayTies(FunctionCase& test)
{
    // Every 4 ms the second port sees a forwarded packet, then a local one, then a departure.
    Net network;
    network.links = {{0, 1, 8e6, 3, Net::DEVICE, 0.009}, {1, 2, 4e6, 3, Net::DEVICE}};
    network.flows = {{0, 2, 1, 1}};
    network.duration = 0.2;
    network.adjust = [](const NetDeviceContainer& devices) {
        OnOffHelper source("ns3::UdpSocketFactory", InetSocketAddress("10.0.2.2", 9));
        source.SetConstantRate(DataRate(970 * 8 * 500), 970);
        source.Install(devices.Get(0)->GetNode());
        source.SetConstantRate(DataRate(970 * 8 * 250), 970);
        source.Install(devices.Get(1)->GetNode());
    };
    const Report report = network.Run()->GetReport();
    test.Expect(report.queues[1].loss > 20 && !report.HasWarning("aqm"), Concat(report));
    test.Expect(report.HasWarning("in-step"), "these sources keep a beat");
    test.Expect(!Net::Pair(Net::FIFO).Run()->GetReport().HasWarning("in-step"), "these do not");
}

void
RepliesToOneRequest(FunctionCase& test)
{
    Net network;
    network.links = {{0, 1, 1e6, 5, Net::DEVICE}};
    network.duration = 1;
    network.adjust = [](const NetDeviceContainer& devices) {
        const TypeId udp = TypeId::LookupByName("ns3::UdpSocketFactory");
        const Ptr<Socket> server = Socket::CreateSocket(devices.Get(0)->GetNode(), udp);
        server->Bind(InetSocketAddress(Ipv4Address::GetAny(), 7));
        server->SetRecvCallback(Callback<void, Ptr<Socket>>([](Ptr<Socket> socket) {
            Address client;
            socket->RecvFrom(client);
            for (int i = 0; i < 10; ++i)
            {
                socket->SendTo(Create<Packet>(500), 0, client);
            }
        }));
        const Ptr<Socket> client = Socket::CreateSocket(NodeList::GetNode(1), udp);
        Simulator::Schedule(Seconds(0.1), [client] {
            client->SendTo(Create<Packet>(10), 0, InetSocketAddress("10.0.0.1", 7));
        });
    };
    const Report report = network.Run()->GetReport();
    test.Expect(report.queues[0].loss == 4 && report.HasWarning("replies"), Concat(report));
}

void
MulticastDrops(FunctionCase& test)
{
    Net network;
    network.links = {{0, 1, 1e7, 9, Net::GATED},
                     {1, 2, 8e5, 3, Net::GATED},
                     {1, 3, 4e5, 3, Net::GATED}};
    network.duration = 0.3;
    network.drains = true;
    network.adjust = [](const NetDeviceContainer& devices) {
        const Ptr<Node> sender = devices.Get(0)->GetNode();
        const Ptr<Node> router = devices.Get(1)->GetNode();
        Ipv4StaticRoutingHelper routes;
        routes.SetDefaultMulticastRoute(sender, devices.Get(0));
        routes.AddMulticastRoute(router,
                                 Ipv4Address("10.0.0.1"),
                                 Ipv4Address("225.1.1.1"),
                                 router->GetDevice(1),
                                 NetDeviceContainer(NetDeviceContainer(devices.Get(1)),
                                                    NetDeviceContainer(devices.Get(2))));
        OnOffHelper source("ns3::UdpSocketFactory", InetSocketAddress("225.1.1.1", 9));
        source.SetConstantRate(DataRate("1Mbps"));
        source.Install(sender).Stop(Seconds(0.3));
    };
    const std::vector<QueueReport> queues = network.Run()->GetReport().queues;
    for (const std::size_t i : {1, 2})
    {
        test.Expect(queues[i].loss > 0, "copies are dropped");
        test.ExpectNear(queues[i].arrivals, queues[0].arrivals, 0, "one copy for each port");
    }
}

void
TcpThatNeverGotThrough(FunctionCase& test)
{
    // With a limit of two packets the lowest threshold is zero.
    Net network;
    network.links = {{0, 1, 1e6, 2, Net::THRESHOLD}, {1, 2, 1e6, 9}};
    network.flows = {{0, 2, 1, 1}};
    network.duration = 0.1;
    const NetDeviceContainer devices = network.Build();
    BulkSendHelper("ns3::TcpSocketFactory", InetSocketAddress("10.0.2.2", 80))
        .Install(devices.Get(0)->GetNode());
    const Ptr<Monitor> monitor = MonitorHelper().Install(NetDeviceContainer(devices.Get(1)));
    Simulator::Run();
    test.Expect(monitor->GetReport().HasWarning("closed-loop"), "TCP is known on its whole route");
}

void
ClosedWindow(FunctionCase& test)
{
    const NetDeviceContainer devices = Net::Pair(Net::DEVICE).Build();
    const Ptr<Monitor> monitor = MonitorHelper().Install(devices);
    std::string before;
    Simulator::Schedule(Seconds(0.5), [&] {
        monitor->Stop();
        before = Concat(monitor->GetReport());
        DynamicCast<PointToPointNetDevice>(devices.Get(0))
            ->GetQueue()
            ->SetMaxSize(QueueSize("40p"));
    });
    Simulator::Run();
    test.Expect(Concat(monitor->GetReport()) == before, "a later limit is not the window's");
    monitor->Start();
    test.ExpectNear(monitor->GetReport().GetParameter("0/1:limit").value, 40, 0, "open again");
}

void
SilentTail(FunctionCase& test)
{
    // Under a steady overload nothing is random, however long the run goes on afterwards.
    Net network;
    network.links = {{0, 1, 1e6, 3, Net::DEVICE}};
    network.flows = {{0, 1, 1, 1}};
    network.duration = 4;
    network.adjust = [](const NetDeviceContainer& devices) {
        OnOffHelper source("ns3::UdpSocketFactory", InetSocketAddress("10.0.0.2", 9));
        source.SetConstantRate(DataRate("2Mbps"));
        source.Install(devices.Get(0)->GetNode()).Stop(Seconds(2));
    };
    const QueueReport queue = network.Run()->GetReport().queues[0];
    test.Expect(queue.lossError > 0 && queue.lossError < 0.02 * queue.loss,
                Concat(queue.loss, " with an error of ", queue.lossError));
}

void
WarningsInCsv(FunctionCase& test)
{
    Report report;
    report.queues.emplace_back().name = "0/1";
    report.gradients.emplace_back().queue = "0/1";
    report.warnings.push_back({"unwatched-device", "1/2", ""});
    const std::string path =
        std::filesystem::temp_directory_path() / Concat("ipa-", getpid(), ".csv");
    WriteCsv(report, path);
    test.Expect(Concat(std::ifstream(path).rdbuf()).find("unwatched-device") != std::string::npos,
                "a warning shows though its device has no row");
    std::filesystem::remove(path);
}

/// The monitor at its limits.
class MonitorLimitsTestSuite : public TestSuite
{
  public:
    MonitorLimitsTestSuite()
        : TestSuite("ipa-monitor-limits", Type::SYSTEM)
    {
        for (const auto& [name, body] : {std::pair("a changing rate", &ChangingRate),
                                         {"a coarse clock", CoarseClock},
                                         {"three-way ties", ThreeWayTies},
                                         {"replies to one request", RepliesToOneRequest},
                                         {"multicast drops", MulticastDrops},
                                         {"TCP that never got through", TcpThatNeverGotThrough},
                                         {"a closed window", ClosedWindow},
                                         {"a silent tail", SilentTail},
                                         {"warnings in CSV", WarningsInCsv}})
        {
            AddTestCase(new FunctionCase(name, body), QUICK_TEST);
        }
    }
};

MonitorLimitsTestSuite g_monitorLimitsTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
