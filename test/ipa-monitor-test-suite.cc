/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/boolean.h"
#include "ns3/bulk-send-helper.h"
#include "ns3/data-rate.h"
#include "ns3/double.h"
#include "ns3/error-model.h"
#include "ns3/ipa-pause-helper.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-report-io.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/point-to-point-net-device.h"
#include "ns3/pointer.h"
#include "ns3/queue.h"
#include "ns3/simple-net-device.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/traffic-control-layer.h"

// The monitor's totals, window, traces and warnings.

namespace ns3::ipa::test
{

namespace
{

using Net = TestNetwork;

Ptr<QueueDisc>
DiscOf(const Ptr<NetDevice>& device)
{
    return device->GetNode()->GetObject<TrafficControlLayer>()->GetRootQueueDiscOnDevice(device);
}

Ptr<Queue<Packet>>
QueueOf(const Ptr<NetDevice>& device)
{
    return DynamicCast<PointToPointNetDevice>(device)->GetQueue();
}

/// Integrates the counters of ns-3's own queues.
struct Witness
{
    void Watch(const Ptr<NetDevice>& device)
    {
        disc = DiscOf(device);
        queue = QueueOf(device);
        queue->TraceConnectWithoutContext("PacketsInQueue", MakeCallback(&Witness::Change, this));
        if (disc)
        {
            disc->TraceConnectWithoutContext("PacketsInQueue",
                                             MakeCallback(&Witness::Change, this));
        }
    }

    void Change(uint32_t before, uint32_t after)
    {
        const double change = static_cast<double>(after) - before;
        waiting += change;
        moments += change * Simulator::Now().GetSeconds();
    }

    double GetWorkload() const
    {
        return waiting * Simulator::Now().GetSeconds() - moments;
    }

    double GetLoss() const
    {
        return queue->GetTotalDroppedPackets() + (disc ? disc->GetStats().nTotalDroppedPackets : 0);
    }

    Ptr<QueueDisc> disc;      //!< The port's disc, or null
    Ptr<Queue<Packet>> queue; //!< Its device queue
    double waiting{0};        //!< Packets in both
    double moments{0};        //!< The changes of that, times their times
};

/// Runs a network, checks the first port's totals against ns-3's counters. @return the monitor
Ptr<Monitor>
RunWitnessed(FunctionCase& test, const Net& network)
{
    const NetDeviceContainer devices = network.Build();
    Witness witness;
    witness.Watch(devices.Get(0));
    MonitorHelper helper;
    helper.SetMonitorAttribute("Record", BooleanValue(true));
    const Ptr<Monitor> monitor = helper.InstallAll();
    Simulator::Run();
    const QueueReport queue = monitor->GetReport().GetQueue("0/1");
    test.ExpectNear(queue.loss, witness.GetLoss(), 0, "loss");
    test.ExpectNear(queue.workload, witness.GetWorkload(), 0, "workload");
    Simulator::Destroy();
    return monitor;
}

/// Checks that a run gets a warning, and that replay refuses it with some words.
void
ExpectUnsound(FunctionCase& test,
              const Ptr<Monitor>& monitor,
              const std::string& code,
              const std::string& words)
{
    const Report report = monitor->GetReport();
    test.Expect(code.empty() || report.HasWarning(code), Concat("no ", code, " in ", report));
    test.Expect(Refuses([&monitor] { Replay{monitor->GetRecording()}; }, words), words);
}

bool
IsBiased(const Report& report)
{
    return std::any_of(report.warnings.begin(),
                       report.warnings.end(),
                       std::mem_fn(&Warning::IsBias));
}

void
OneBurst(FunctionCase& test)
{
    // Ten frames of 1 ms at time 0: one is sent, four wait 1 to 4 ms, five are lost.
    Net network;
    network.links = {{0, 1, 8e6, 4, Net::DEVICE}};
    network.drains = true;
    const Ptr<NetDevice> device = network.Build().Get(0);
    Names::Add("edge", device);
    for (int i = 0; i < 10; ++i)
    {
        Simulator::ScheduleNow(
            [device] { device->Send(Create<Packet>(998), device->GetBroadcast(), 0x86dd); });
    }
    const Ptr<Monitor> monitor = MonitorHelper().InstallAll();
    Simulator::Run();
    test.Expect(Simulator::Now() == MilliSeconds(6), "the monitor does not prolong the run");
    const Report report = monitor->GetReport();
    const QueueReport& queue = report.GetQueue("edge");
    test.Expect(queue.name == "0/1" && queue.arrivals == 10 && queue.loss == 5 &&
                    queue.lossBytes == 5000 && queue.lossyPeriods == 1,
                Concat(report));
    test.ExpectNear(queue.workload, 0.010, 0, "workload");
    const Gradient gradient = report.GetGradient("edge", "edge:limit");
    test.ExpectNear(gradient.loss, -1, 0, "loss gradient");
    test.ExpectNear(gradient.workload, (0.004 + 0.005) / 2, 0, "workload gradient");
    test.Expect(report.HasWarning("few-lossy-periods"), "one period is too few");
    test.Expect(Refuses([&monitor] { monitor->GetRecording(); }, "Record"), "nothing recorded");
}

void
TotalsOfNs3(FunctionCase& test)
{
    for (const Net::Kind kind : {Net::DEVICE, Net::DEEP, Net::UNCONTROLLED, Net::THRESHOLD})
    {
        Net network = Net::Pair(kind);
        network.flows[0].rate *= 2;
        const Report report = RunWitnessed(test, network)->GetReport();
        test.Expect(report.GetQueue("0/1").loss > 0 && !IsBiased(report), Concat(report));
        test.Expect(report.HasWarning("device-drops") == (kind == Net::UNCONTROLLED),
                    "device drops");
    }
}

void
OnlyListens(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO);
    network.drains = true;
    std::vector<std::pair<double, Time>> outcomes;
    std::vector<std::string> reports;
    for (const int reads : {-1, 0, 40})
    {
        Witness witness;
        const NetDeviceContainer devices = network.Build();
        witness.Watch(devices.Get(1));
        const Ptr<Monitor> monitor = reads < 0 ? nullptr : MonitorHelper().InstallAll();
        for (int i = 0; i < reads; ++i)
        {
            Simulator::Schedule(MilliSeconds(37 * i), [monitor] { monitor->GetReport(); });
        }
        Simulator::Run();
        outcomes.emplace_back(witness.GetWorkload(), Simulator::Now());
        Simulator::Destroy();
        reports.push_back(monitor ? Concat(monitor->GetReport()) : "");
    }
    test.Expect(outcomes[0] == outcomes[1] && outcomes[0] == outcomes[2], "the same run");
    test.Expect(reports[1] == reports[2], "reading changes nothing");
}

void
Windows(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO, 3);
    const NetDeviceContainer devices = network.Build();
    const auto install = [&devices](double start, double stop) {
        MonitorHelper helper;
        helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(start)));
        helper.SetMonitorAttribute("StopTime", TimeValue(Seconds(stop)));
        return helper.Install(devices);
    };
    const std::vector<Ptr<Monitor>> m = {install(0, 0),
                                         install(0, 0.5),
                                         install(0.5, 1),
                                         install(1, 99),
                                         install(0, 0),
                                         install(0, 0)};
    Simulator::Schedule(Seconds(0.5), &Monitor::Stop, m[4]);
    Simulator::Schedule(Seconds(1), &Monitor::Start, m[4]);
    Simulator::Schedule(Seconds(1), &Monitor::Reset, m[5]);
    test.Expect(Refuses([&] { install(2, 1); }, "StopTime"), "an inverted window");
    Simulator::Run();
    std::vector<std::array<double, 6>> v;
    for (const Ptr<Monitor>& monitor : m)
    {
        const Report r = monitor->GetReport();
        v.push_back({r.duration,
                     r.queues[1].arrivals,
                     r.queues[1].loss,
                     r.queues[1].workload,
                     r.GetGradient("0/1", "0/1:limit").loss,
                     r.GetGradient("1/2", "0/1:limit").workload});
    }
    for (std::size_t i = 0; i < v[0].size(); ++i)
    {
        test.Expect(v[0][i] != 0, Concat("figure ", i, " is there"));
        test.ExpectNear(v[1][i] + v[2][i] + v[3][i], v[0][i], 0, "the parts make the whole");
        test.ExpectNear(v[4][i], v[1][i] + v[3][i], 0, "stopped and started");
        test.ExpectNear(v[5][i], v[3][i], 0, "reset");
    }
}

void
Traces(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO);
    MonitorHelper helper;
    helper.SetMonitorAttribute("Interval", TimeValue(Seconds(0.5)));
    helper.SetMonitorAttribute("StopTime", TimeValue(Seconds(1.25)));
    const Ptr<Monitor> monitor = helper.Install(QueueDiscContainer(DiscOf(network.Build().Get(0))));
    std::vector<double> durations;
    double loss = 0;
    monitor->TraceConnectWithoutContext(
        "Report",
        Callback<void, const Report&>([&](const Report& report) {
            durations.push_back(report.duration);
            test.Expect(monitor->GetReport().duration == report.duration, "a sink may read");
        }));
    monitor->TraceConnectWithoutContext(
        "Gradient",
        Callback<void, const Gradient&>([&loss](const Gradient& gradient) {
            loss = gradient.parameter == "0/1:limit" ? gradient.loss : loss;
        }));
    Simulator::Run();
    test.Expect(durations == std::vector<double>{0.5, 1, 1.25}, "the times of the reports");
    test.Expect(loss < 0 && loss == monitor->GetReport().GetGradient("0/1", "0/1:limit").loss,
                "the last gradient");
}

void
ChangesDuringTheRun(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO, 3);
    network.adjust = [](const NetDeviceContainer& devices) {
        Simulator::Schedule(Seconds(0.4),
                            [=] { DiscOf(devices.Get(0))->SetMaxSize(QueueSize("8p")); });
        Simulator::Schedule(Seconds(0.8), [=] {
            devices.Get(0)->SetAttribute("DataRate", StringValue("300kbps"));
        });
    };
    const Ptr<Monitor> monitor = RunWitnessed(test, network);
    const Report report = monitor->GetReport();
    test.Expect(report.GetParameter("0/1:limit").value == 8 &&
                    report.GetParameter("0/1:rate").value == 3e5 && !IsBiased(report),
                Concat(report));
    ExpectUnsound(test, monitor, "", "changed during the run");
}

void
InstalledEarlyOrLate(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO, 20);
    network.flows[0].rate *= 3;
    NetDeviceContainer devices = network.Build();
    const Ptr<Monitor> early = MonitorHelper().InstallAll();
    TrafficControlHelper control;
    control.Uninstall(devices.Get(1));
    control.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", StringValue("7p"));
    control.Install(devices.Get(1));
    Ptr<Monitor> late;
    Simulator::Schedule(Seconds(0.75), [&] {
        test.Expect(DiscOf(devices.Get(0))->GetNPackets() > 0, "packets wait");
        late = MonitorHelper().InstallAll();
        early->Reset();
    });
    Simulator::Run();
    test.Expect(early->GetReport().GetParameter("1/2:limit").value == 7,
                "the disc installed later");
    test.Expect(!IsBiased(late->GetReport()), Concat(late->GetReport()));
    test.ExpectNear(late->GetReport().GetQueue("0/1").workload,
                    early->GetReport().GetQueue("0/1").workload,
                    0,
                    "workload");
}

void
UnsoundDiscs(FunctionCase& test)
{
    Net network = Net::Pair(Net::FQ_CODEL);
    network.flows[0].rate *= 3;
    const Ptr<Monitor> aqm = RunWitnessed(test, network);
    test.Expect(aqm->GetReport().GetQueue("0/1").loss > 0, "CoDel drops");
    ExpectUnsound(test, aqm, "aqm", "FqCoDel");

    network.flows = {{0, 2, 1e5}};
    test.Expect(!RunWitnessed(test, network)->GetReport().HasWarning("aqm"), "an empty AQM");

    network = Net::Pair(Net::PFIFO_FAST);
    network.flows[0].tos = 0x10; // the first band
    ExpectUnsound(test, RunWitnessed(test, network), "not-fifo", "in order");
}

void
UnsoundTraffic(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO);
    network.adjust = [](const NetDeviceContainer& devices) {
        const InetSocketAddress sink(Ipv4Address("10.0.0.2"), 80);
        BulkSendHelper("ns3::TcpSocketFactory", sink).Install(devices.Get(0)->GetNode());
        PacketSinkHelper("ns3::TcpSocketFactory", sink).Install(devices.Get(1)->GetNode());
    };
    ExpectUnsound(test, RunWitnessed(test, network), "closed-loop", "TCP");

    network.adjust = [](const NetDeviceContainer& devices) {
        const auto routes = Ipv4StaticRoutingHelper().GetStaticRouting(
            devices.Get(1)->GetNode()->GetObject<Ipv4>());
        Simulator::Schedule(Seconds(0.7), [routes] {
            while (routes->GetNRoutes() > 0)
            {
                routes->RemoveRoute(0);
            }
        });
    };
    ExpectUnsound(test, RunWitnessed(test, network), "changing-routes", "routes");
}

void
UnsoundLinks(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO);
    network.adjust = [](const NetDeviceContainer& devices) {
        devices.Get(0)->GetNode()->AddDevice(CreateObject<SimpleNetDevice>());
    };
    ExpectUnsound(test, RunWitnessed(test, network), "unwatched-device", "SimpleNetDevice");

    network.adjust = [](const NetDeviceContainer& devices) {
        const auto errors =
            CreateObjectWithAttributes<RateErrorModel>("ErrorRate", DoubleValue(1e-4));
        devices.Get(1)->GetNode()->GetDevice(1)->SetAttribute("ReceiveErrorModel",
                                                              PointerValue(errors));
    };
    const Ptr<Monitor> lossy = RunWitnessed(test, network);
    test.Expect(!IsBiased(lossy->GetReport()), "errors on a link are no bias");
    ExpectUnsound(test, lossy, "", "error model");

    network = Net::Pair(Net::ETHERNET_FIFO);
    network.adjust = [](const NetDeviceContainer& devices) {
        TrafficControlHelper().Uninstall(devices.Get(1));
        PauseHelper pause;
        pause.SetThresholds(QueueSize("1000B"), QueueSize("2000B"));
        pause.Install(NetDeviceContainer(devices.Get(1)));
    };
    const Report report = network.Record().GetReport();
    for (const char* queue : {"0/1", "1/2"})
    {
        test.Expect(std::any_of(report.warnings.begin(),
                                report.warnings.end(),
                                [queue](const Warning& w) {
                                    return w.code == "pause" && w.queue == queue;
                                }),
                    Concat("pause at ", queue));
    }
    test.Expect(Refuses([&network] { Replay{network.Record()}; }, "pause"), "no replay of pause");
}

/// The monitor but for the accuracy of its gradients.
class MonitorTestSuite : public TestSuite
{
  public:
    MonitorTestSuite()
        : TestSuite("ipa-monitor", Type::SYSTEM)
    {
        for (const auto& [name, body] : {std::pair("one burst", &OneBurst),
                                         {"the totals are ns-3's", TotalsOfNs3},
                                         {"it only listens", OnlyListens},
                                         {"windows", Windows},
                                         {"traces", Traces},
                                         {"changes during the run", ChangesDuringTheRun},
                                         {"installed early or late", InstalledEarlyOrLate},
                                         {"unsound discs", UnsoundDiscs},
                                         {"unsound traffic", UnsoundTraffic},
                                         {"unsound links", UnsoundLinks}})
        {
            AddTestCase(new FunctionCase(name, body), QUICK_TEST);
        }
    }
};

MonitorTestSuite g_monitorTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
