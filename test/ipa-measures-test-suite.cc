/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../model/replay/internal/ipa-packet-fates.h"
#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/boolean.h"
#include "ns3/bulk-send-helper.h"
#include "ns3/double.h"
#include "ns3/error-model.h"
#include "ns3/inet-socket-address.h"
#include "ns3/inet6-socket-address.h"
#include "ns3/ipa-device-probe.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-report-io.h"
#include "ns3/ipv4.h"
#include "ns3/ipv6.h"
#include "ns3/node-list.h"
#include "ns3/on-off-helper.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/packet-sink.h"
#include "ns3/pointer.h"
#include "ns3/random-variable-stream.h"
#include "ns3/simple-net-device-helper.h"
#include "ns3/simple-net-device.h"
#include "ns3/socket.h"
#include "ns3/string.h"
#include "ns3/tcp-rx-buffer.h"
#include "ns3/tcp-socket-base.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <numeric>

// The measures of ports and flows, against closed forms and against ns-3's own trace sources.

namespace ns3::ipa::test
{

namespace
{

using Net = TestNetwork;

MonitorHelper
With(const std::string& attribute, bool value)
{
    MonitorHelper helper;
    helper.SetMonitorAttribute(attribute, BooleanValue(value));
    return helper;
}

template <typename... Arguments, typename Sink>
void
Listen(const Ptr<Object>& source, const std::string& trace, Sink sink)
{
    Require(source->TraceConnectWithoutContext(trace, Callback<void, Arguments...>(sink)), trace);
}

/// @return the address of a node's first link, with a port
Address
GetAddress(const Net& network, uint32_t id, uint16_t port)
{
    const Ptr<Node> node = NodeList::GetNode(id);
    return network.ipv6
               ? Address(Inet6SocketAddress(node->GetObject<Ipv6>()->GetAddress(1, 1).GetAddress(),
                                            port))
               : Address(
                     InetSocketAddress(node->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal(), port));
}

/// Sends ten frames of 1000 bytes at time 0.
void
SendBurst(const Ptr<NetDevice>& device, uint32_t header)
{
    for (int i = 0; i < 10; ++i)
    {
        Simulator::ScheduleNow(
            [=] { device->Send(Create<Packet>(1000 - header), device->GetBroadcast(), 0x86dd); });
    }
}

/// Two links in a row with routes both ways, but no traffic to speak of.
Net
QuietPair(Net::Kind kind, bool ipv6 = false)
{
    Net network;
    network.links = {{0, 1, 1e7, 100}, {1, 2, 1e6, 8, kind, 0.005}};
    network.flows = {{0, 2, 1e-6, 0}, {2, 0, 1e-6, 0}};
    network.duration = 3;
    network.ipv6 = ipv6;
    return network;
}

/// Sends so many bytes by TCP from node 0 to node 2, from 1.2 s on; 0 for no end.
Ptr<PacketSink>
AddTransfer(const Net& network, uint64_t bytes, uint16_t port = 80)
{
    BulkSendHelper source("ns3::TcpSocketFactory", GetAddress(network, 2, port));
    source.SetAttribute("MaxBytes", UintegerValue(bytes));
    source.Install(NodeList::GetNode(0)).Start(Seconds(1.2));
    PacketSinkHelper sink("ns3::TcpSocketFactory", GetAddress(network, 2, port));
    return DynamicCast<PacketSink>(sink.Install(NodeList::GetNode(2)).Get(0));
}

void
Burst(FunctionCase& test)
{
    // Frames take 1 ms: one is sent at once, four wait, five are lost.
    Net network;
    network.links = {{0, 1, 8e6, 4, Net::DEVICE}};
    network.duration = 0.01;
    SendBurst(network.Build().Get(0), 2);
    const Ptr<Monitor> whole = MonitorHelper().InstallAll();
    MonitorHelper helper;
    helper.SetMonitorAttribute("StartTime", TimeValue(MicroSeconds(1500)));
    helper.SetMonitorAttribute("StopTime", TimeValue(MicroSeconds(5500)));
    const Ptr<Monitor> part = helper.InstallAll();
    Simulator::Run();
    QueueReport port = whole->GetReport().GetQueue("0/1");
    test.Expect(port.sentBytes == 5000 && port.peak == 4 && port.peakBytes == 4000, "the whole");
    test.ExpectNear(port.utilization, 0.5, 0, "utilization");
    test.ExpectNear(port.deviceWorkload, 0.010, 0, "all waits are in the device");
    test.Expect(port.peer == "1/1" && port.device == "ns3::PointToPointNetDevice" &&
                    port.discipline.empty(),
                "what it is");
    port = part->GetReport().GetQueue("0/1");
    test.Expect(port.sentBytes == 3000 && port.peak == 3, "a window has its own peak");
    test.ExpectNear(port.utilization, 3.5 / 4, 0, "a frame counts as far as it is in the window");
}

void
PortsOfEveryKind(FunctionCase& test)
{
    for (int kind = Net::DEVICE; kind <= Net::ETHERNET_FIFO; ++kind)
    {
        Net network = Net::Pair(static_cast<Net::Kind>(kind));
        network.run = kind + 1;
        network.drains = true;
        network.flows[0].rate *= 1.5;
        const Ptr<NetDevice> device = network.Build().Get(0);
        const bool isEthernet = kind >= Net::ETHERNET;
        double bytes = 0;
        double busy = 0;
        double inDevice = 0;
        Listen<Ptr<const Packet>>(device, "PhyTxBegin", [&](Ptr<const Packet> frame) {
            bytes += frame->GetSize();
            busy += 8 * (frame->GetSize() + (isEthernet ? 20 : 0)) / network.links[0].rate;
        });
        Listen<uint32_t, uint32_t>(DeviceProbe::Create(device)->GetQueues().at(0),
                                   "PacketsInQueue",
                                   [&](uint32_t before, uint32_t after) {
                                       inDevice += (static_cast<double>(before) - after) *
                                                   Simulator::Now().GetSeconds();
                                   });
        const Ptr<Monitor> full = MonitorHelper().InstallAll();
        const Ptr<Monitor> lean = With("Gradients", false).InstallAll();
        Simulator::Schedule(Seconds(0.7003), [&] {
            const double waiting = DeviceProbe::Create(device)->GetQueues()[0]->GetNPackets();
            test.ExpectNear(full->GetReport().GetQueue("0/1").deviceWorkload,
                            inDevice + waiting * 0.7003,
                            0,
                            Concat("under way, kind ", kind));
        });
        Simulator::Run();
        const Report report = full->GetReport();
        const QueueReport& port = report.GetQueue("0/1");
        const std::string what = Concat("kind ", kind);
        test.ExpectNear(port.sentBytes, bytes, 0, what);
        test.ExpectNear(port.utilization, busy / report.duration, 1e-6, what);
        test.ExpectNear(port.deviceWorkload, inDevice, 0, what);
        const Report totals = lean->GetReport();
        test.Expect(totals.parameters.empty() && totals.gradients.empty() &&
                        totals.warnings.empty(),
                    Concat(totals));
        for (const auto field :
             {&QueueReport::arrivals, &QueueReport::peak, &QueueReport::utilization})
        {
            test.ExpectNear(totals.GetQueue("1/2").*field, report.GetQueue("1/2").*field, 0, what);
        }
        test.ExpectNear(totals.GetQueue("1/2").loss, report.GetQueue("1/2").loss, 0, what);
        test.ExpectNear(totals.GetQueue("1/2").workload, report.GetQueue("1/2").workload, 0, what);
        Simulator::Destroy();
    }
}

void
MarksAndLinkLosses(FunctionCase& test)
{
    Net network = QuietPair(Net::FIFO);
    network.flows[0] = {0, 2, 1e6, 0, 0x01}; // ECN-capable
    const Ptr<NetDevice> device = network.Build().Get(1);
    TrafficControlHelper control;
    control.Uninstall(device);
    control.SetRootQueueDisc("ns3::FqCoDelQueueDisc", "CeThreshold", StringValue("2ms"));
    const Ptr<QueueDisc> disc = control.Install(device).Get(0);
    const Ptr<NetDevice> peer = NodeList::GetNode(2)->GetDevice(1);
    const auto errors = CreateObjectWithAttributes<RateErrorModel>("ErrorRate", DoubleValue(1e-4));
    errors->AssignStreams(7);
    peer->SetAttribute("ReceiveErrorModel", PointerValue(errors));
    double lost = 0;
    Listen<Ptr<const Packet>>(peer, "PhyRxDrop", [&](Ptr<const Packet>) { ++lost; });
    const Ptr<Monitor> monitor = MonitorHelper().InstallAll();
    Simulator::Run();
    const Report report = monitor->GetReport();
    const QueueReport& port = report.GetQueue("1/2");
    test.Expect(port.marks > 0 && port.marks == disc->GetStats().nTotalMarkedPackets, "marks");
    test.Expect(report.HasWarning("ecn") && report.GetGradient("0/1", "0/1:rate").biased,
                "a sender might react to them, which the port before would feel");
    test.Expect(lost > 0 && port.linkLoss == lost, "losses on the link");
    test.Expect(Concat(report).find(Concat("Links lose ", lost, " packets")) != std::string::npos,
                Concat(report));
}

/// A probe as a user would write it.
class SimpleProbe : public DeviceProbe
{
  public:
    using DeviceProbe::DeviceProbe;

    std::vector<Ptr<QueueBase>> GetQueues() const override
    {
        return {DynamicCast<SimpleNetDevice>(GetDevice())->GetQueue()};
    }

  private:
    void Connect() override
    {
        Listen(GetQueues()[0], "Dequeue", MakeCallback(&SimpleProbe::Send, this));
    }

    void Send(Ptr<const Packet> frame)
    {
        NotifyTxBegin(*frame);
        NotifyTxEnd();
    }
};

void
OwnProbe(FunctionCase& test)
{
    const std::string type = "ns3::SimpleNetDevice";
    DeviceProbe::Register(type, [](Ptr<NetDevice> device) {
        return std::make_unique<SimpleProbe>(device);
    });
    SimpleNetDeviceHelper helper;
    helper.SetDeviceAttribute("DataRate", StringValue("8Mbps"));
    helper.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("4p"));
    SendBurst(helper.Install(NodeContainer(2)).Get(0), 0);
    const Ptr<Monitor> monitor = MonitorHelper().InstallAll();
    Simulator::Run();
    Simulator::Destroy();
    DeviceProbe::Register(type, [](Ptr<NetDevice>) { return nullptr; });
    const Report report = monitor->GetReport();
    const QueueReport& port = report.GetQueue("0/0");
    test.Expect(port.arrivals == 10 && port.loss == 5 && port.lossBytes == 5000 && port.peak == 4 &&
                    port.sentBytes == 5000,
                Concat(report));
    test.ExpectNear(port.workload, 0.010, 0, "workload");
    test.Expect(report.HasWarning("no-gradients") && report.parameters.empty(), "totals only");
    test.Expect(
        Refuses([] { DeviceProbe::Register("ns3::Node", {}); }, "not the TypeId of a net device"),
        "a wrong type");
}

void
UdpFlows(FunctionCase& test)
{
    for (const bool ipv6 : {false, true})
    {
        Net network = QuietPair(Net::FIFO, ipv6);
        network.Build();
        std::map<uint64_t, double> sent;
        std::vector<double> delays;
        const Ptr<Socket> socket =
            Socket::CreateSocket(NodeList::GetNode(0),
                                 TypeId::LookupByName("ns3::UdpSocketFactory"));
        socket->Connect(GetAddress(network, 2, Net::UDP_PORT));
        double bytes = 0;
        double last = 0;
        const auto sizes = CreateObject<UniformRandomVariable>();
        sizes->SetStream(3);
        for (int i = 0; i < 600; ++i)
        {
            Simulator::Schedule(Seconds(1.2 + 0.002 * i), [&] {
                const Ptr<Packet> packet = Create<Packet>(sizes->GetInteger(1, 480));
                sent[packet->GetUid()] = Simulator::Now().GetSeconds();
                socket->Send(packet);
            });
        }
        Listen<Ptr<const Packet>, const Address&>(NodeList::GetNode(2)->GetApplication(0),
                                                  "Rx",
                                                  [&](Ptr<const Packet> packet, const Address&) {
                                                      last = Simulator::Now().GetSeconds();
                                                      delays.push_back(last -
                                                                       sent.at(packet->GetUid()));
                                                      bytes += packet->GetSize();
                                                  });
        const Ptr<Monitor> plain = MonitorHelper().InstallAll();
        const Ptr<Monitor> monitor = With("Flows", true).InstallAll();
        std::optional<double> early;
        Simulator::Schedule(Seconds(2), [&] { early = monitor->GetReport().flows.at(0).fct; });
        Simulator::Run();
        test.Expect(plain->GetReport().flows.empty(), "flows are off until asked for");
        const Report report = monitor->GetReport();
        test.Expect(report.flows.size() == 1 && delays.size() < 600, Concat(report));
        const FlowReport& flow = report.flows.at(0);
        std::sort(delays.begin(), delays.end());
        const auto count = static_cast<double>(delays.size());
        test.Expect(flow.protocol == "udp" && flow.destinationPort == Net::UDP_PORT &&
                        flow.sentPackets == 600 && flow.receivedPackets == count &&
                        flow.receivedBytes == bytes,
                    Concat(report));
        test.Expect(flow.queues == std::vector<std::string>{"0/1", "1/2"}, "its route");
        test.ExpectNear(flow.goodput, 8 * bytes / 3, 0, "goodput");
        test.ExpectNear(flow.delay,
                        std::accumulate(delays.begin(), delays.end(), 0.0) / count,
                        0,
                        "delay");
        test.ExpectNear(flow.p99Delay,
                        delays[(99 * delays.size() + 99) / 100 - 1],
                        1.0 / 128,
                        "99th percentile");
        test.Expect(!early, "a flow that still sends has no completion time");
        test.ExpectNear(flow.fct.value_or(0), last - 1.2, 0, "completion time");
        Simulator::Destroy();
    }
}

void
Fragments(FunctionCase& test)
{
    for (const bool ipv6 : {false, true})
    {
        const Net network = QuietPair(Net::FIFO, ipv6);
        network.Build();
        OnOffHelper source("ns3::UdpSocketFactory", GetAddress(network, 2, Net::UDP_PORT));
        source.SetConstantRate(DataRate("500kbps"), 4000);
        source.SetAttribute("MaxBytes", UintegerValue(20000));
        source.Install(NodeList::GetNode(0)).Start(Seconds(1.2));
        MonitorHelper helper = With("Flows", true);
        helper.SetMonitorAttribute("Record", BooleanValue(true));
        const Ptr<Monitor> monitor = helper.InstallAll();
        Simulator::Run();
        const Replay replay(monitor->GetRecording());
        test.Expect(Refuses([&] { PortFates(replay, "1/2"); }, "fragments"), "goodput by replay");
        const FlowTotals totals = monitor->GetReport().GetFlowTotals("1/2");
        test.Expect(totals.flows == 1 && totals.receivedPackets == 5 &&
                        totals.receivedBytes == 20000,
                    Concat(monitor->GetReport()));
        Simulator::Destroy();
    }
}

void
TcpFlows(FunctionCase& test)
{
    for (const bool ipv6 : {false, true})
    {
        Net network = QuietPair(Net::FIFO, ipv6);
        network.duration = 8;
        network.Build();
        const Ptr<PacketSink> finite = AddTransfer(network, 60000);
        const Ptr<PacketSink> endless = AddTransfer(network, 0, 81);
        double last = 0;
        Listen<Ptr<const Packet>, const Address&>(
            finite,
            "Rx",
            [&](Ptr<const Packet>, const Address&) { last = Simulator::Now().GetSeconds(); });
        const Ptr<Monitor> monitor = With("Flows", true).InstallAll();
        const Ptr<Monitor> second = With("Flows", true).InstallAll();
        Ptr<Monitor> late;
        double before = 0;
        Simulator::Schedule(Seconds(6), [&] {
            second->Reset();
            late = With("Flows", true).InstallAll();
            // What waits beyond a gap has arrived too, though the sink has not seen it.
            const auto socket = DynamicCast<TcpSocketBase>(endless->GetAcceptedSockets().front());
            before = static_cast<double>(endless->GetTotalRx() + socket->GetRxBuffer()->Size());
        });
        Simulator::Run();
        const Report report = monitor->GetReport();
        const auto total = static_cast<double>(endless->GetTotalRx());
        test.Expect(report.flows.size() == 2 && report.GetQueue("1/2").loss > 10,
                    Concat("acknowledgements are no flow: ", report));
        test.Expect(report.flows.at(0).receivedBytes == 60000 &&
                        report.flows.at(0).sentPackets > report.flows.at(0).receivedPackets,
                    "each byte counts once");
        test.ExpectNear(report.flows.at(0).fct.value_or(0), last - 1.2, 0, "completion time");
        test.Expect(report.flows.at(1).receivedBytes == total && !report.flows.at(1).fct,
                    "a flow that goes on");
        const FlowTotals window = second->GetReport().GetFlowTotals();
        test.Expect(window.flows == 1 && window.receivedBytes == total - before,
                    Concat("a later window has ", total - before, " bytes: ", second->GetReport()));
        test.ExpectNear(late->GetReport().GetFlowTotals().receivedBytes,
                        total - before,
                        0.05,
                        "a monitor that misses what is under way");
        test.Expect(report.GetFlowTotals("2/1").flows == 0, "no flow passes the way back");
        Simulator::Destroy();
    }
}

void
FlowsChangeNothing(FunctionCase& test)
{
    std::vector<uint64_t> outcomes;
    for (const bool flows : {false, true})
    {
        const Net network = QuietPair(Net::FQ_CODEL);
        network.Build();
        const Ptr<PacketSink> sink = AddTransfer(network, 0);
        With("Flows", flows).InstallAll();
        Simulator::Run();
        outcomes.insert(outcomes.end(), {sink->GetTotalRx(), Simulator::GetEventCount()});
        Simulator::Destroy();
    }
    test.Expect(outcomes[0] > 0 && outcomes[0] == outcomes[2] && outcomes[1] == outcomes[3],
                "the same run");
}

/// What the monitor measures besides gradients.
class MeasuresTestSuite : public TestSuite
{
  public:
    MeasuresTestSuite()
        : TestSuite("ipa-measures", Type::SYSTEM)
    {
        for (const auto& [name, body] : {std::pair("a burst", &Burst),
                                         {"ports of every kind", PortsOfEveryKind},
                                         {"marks and link losses", MarksAndLinkLosses},
                                         {"a probe of one's own", OwnProbe},
                                         {"UDP flows", UdpFlows},
                                         {"fragments", Fragments},
                                         {"TCP flows", TcpFlows},
                                         {"flows change nothing", FlowsChangeNothing}})
        {
            AddTestCase(new FunctionCase(name, body), QUICK_TEST);
        }
    }
};

MeasuresTestSuite g_measuresTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
