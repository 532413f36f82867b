/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-network.h"
#include "ipa-test-support.h"

#include "ns3/data-rate.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-statistics.h"
#include "ns3/ipv4-route.h"
#include "ns3/ipv4-static-routing.h"
#include "ns3/node.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/udp-header.h"
#include "ns3/uinteger.h"

#include <array>

// The monitor's gradients against finite differences on common random numbers.

namespace ns3::ipa::test
{

namespace
{

using Net = TestNetwork;
using Runner = std::function<Report(const Changes&)>;

Runner
Rerun(const Net& network)
{
    return [network](const Changes& changes) { return network.Run(changes)->GetReport(); };
}

Runner
Rerun(const Recording& recording)
{
    return [replay = Replay(recording)](const Changes& changes) { return replay.Run(changes); };
}

/// Checks every gradient of one limit in packets against real re-runs.
void
ExpectExact(FunctionCase& test, const Net& network, const Report& report, const std::string& name)
{
    const double value = report.GetParameter(name).value;
    std::vector<Report> runs;
    const auto run = [&](const Changes& changes) {
        return runs.emplace_back(Rerun(network)(changes));
    };
    const std::vector<Measures> truth = Differences(run, name, value - 1, value + 1);
    double size = 0;
    for (std::size_t i = 0; i < truth.size(); ++i)
    {
        const QueueReport& queue = report.queues[i];
        const Gradient gradient = report.GetGradient(queue.name, name);
        const std::string what = " of " + queue.name + " by " + name;
        test.ExpectNear(gradient.loss, truth[i].loss, 0, "loss" + what);
        test.ExpectNear(gradient.workload, truth[i].workload, 0, "workload" + what);
        test.ExpectNear(gradient.lossBytes, truth[i].lossBytes, 0, "lossBytes" + what);
        test.ExpectNear(gradient.workloadBytes, truth[i].workloadBytes, 0, "workloadBytes" + what);
        test.ExpectNear(gradient.sentBytes, truth[i].sentBytes, 0, "sentBytes" + what);
        test.ExpectNear(gradient.loss + gradient.lossBend,
                        runs[1].queues[i].loss - queue.loss,
                        0,
                        "one more packet's loss" + what);
        test.ExpectNear(gradient.workload - gradient.workloadBend,
                        queue.workload - runs[0].queues[i].workload,
                        0,
                        "one less packet's workload" + what);
        test.Expect(gradient.classLoss == truth[i].classLoss, "classLoss" + what);
        size += std::abs(truth[i].workload);
    }
    test.Expect(size > 0, name + " has an effect");
}

/// Relative errors over all parameters in one unit, by "own", "cross" and "total" loss, workload
/// and bytes sent.
std::map<std::string, double>
GetErrors(const Report& report, const Runner& run, const std::string& unit, double step)
{
    std::map<std::string, RelativeError> errors;
    for (const Parameter& parameter : report.parameters)
    {
        if (parameter.unit != unit)
        {
            continue;
        }
        const double h = unit == "bit/s" ? step * parameter.value : step;
        const auto truth =
            Differences(run, parameter.name, parameter.value - h, parameter.value + h);
        for (const auto& [title, field] : {std::pair(" loss", &Measures::loss),
                                           {" workload", &Measures::workload},
                                           {" sent", &Measures::sentBytes}})
        {
            std::pair<double, double> total;
            for (std::size_t i = 0; i < truth.size(); ++i)
            {
                const std::string& queue = report.queues[i].name;
                const double estimate = report.GetGradient(queue, parameter.name).*field;
                const bool isOwn = parameter.name.rfind(queue + ":", 0) == 0;
                errors[Concat(isOwn ? "own" : "cross", title)].Add(estimate * h,
                                                                   truth[i].*field * h);
                total = {total.first + estimate * h, total.second + truth[i].*field * h};
            }
            errors[Concat("total", title)].Add(total.first, total.second);
        }
    }
    std::map<std::string, double> result;
    for (const auto& [name, error] : errors)
    {
        result[name] = error.Get();
    }
    return result;
}

void
ExpectWithin(FunctionCase& test,
             const std::map<std::string, double>& errors,
             const std::string& terms,
             double bound)
{
    for (const char* field : {" loss", " workload", " sent"})
    {
        const double error = errors.at(terms + field);
        test.Expect(error <= bound, Concat(terms, field, " is off by ", error));
    }
}

void
EveryKindOfPort(FunctionCase& test)
{
    for (const Net::Kind kind : {Net::DEVICE,
                                 Net::GATED,
                                 Net::FIFO,
                                 Net::DEEP,
                                 Net::PFIFO_FAST,
                                 Net::ETHERNET,
                                 Net::ETHERNET_FIFO})
    {
        Net network = Net::Pair(kind, 4);
        network.ipv6 = kind == Net::GATED || kind == Net::DEEP;
        network.run = 1 + kind;
        for (Net::Flow& flow : network.flows)
        {
            flow.tos = 0; // one band of PfifoFast
            flow.rate *= kind == Net::DEEP ? 1.3 : 1;
        }
        const Report report = network.Run()->GetReport();
        ExpectExact(test, network, report, "0/1:limit");
        for (const Warning& warning : report.warnings)
        {
            test.Expect(warning.code == "few-lossy-periods", Concat(kind, ": ", warning.message));
        }
    }
}

void
ThresholdsAndPools(FunctionCase& test)
{
    Net network = Net::Pair(Net::THRESHOLD);
    Report report = network.Run()->GetReport();
    ExpectExact(test, network, report, "0/1:threshold0");
    ExpectExact(test, network, report, "1/2:threshold1");
    network = Net::Pair(Net::POOL, 10);
    network.flows[2].rate *= 2;
    report = network.Run()->GetReport();
    for (const char* name : {"0/1:cap", "1/pool:size", "1/3:reserve"})
    {
        ExpectExact(test, network, report, name);
    }
}

void
ALargePool(FunctionCase& test)
{
    // Nine ports share a buffer, beside a link that has nothing to do with it.
    Net network;
    network.links = {{10, 11, 2e5, 3}};
    network.flows = {{10, 11, 2e5, 2}};
    for (uint32_t node = 1; node <= 9; ++node)
    {
        network.links.push_back({0, node, 2e5, 27, Net::POOL});
        network.flows.push_back({0, node, 2e5, 2});
    }
    network.duration = 1.5;
    ExpectExact(test, network, network.Run()->GetReport(), "0/pool:size");

    MonitorHelper helper;
    helper.SetMonitorAttribute("MaxPoolPorts", UintegerValue(8));
    const Recording recording = network.Record(helper);
    const Report& report = recording.GetReport();
    test.Expect(report.HasWarning("large-pool"), "the warning");
    test.Expect(report.GetGradient("0/1", "0/pool:size").biased, "its zero is marked");
    for (const Gradient& gradient : report.gradients)
    {
        test.Expect(gradient.queue == "10/1" && !gradient.biased, "only the other link has any");
    }
    const Report exact = Replay(recording).GetGradients();
    test.Expect(!exact.HasWarning("large-pool"), "replay has them");
    ExpectExact(test, network, exact, "0/pool:size");

    network.flows.pop_back();
    ExpectExact(test, network, network.Run({}, helper)->GetReport(), "0/pool:size");
}

void
PortsInBetween(FunctionCase& test)
{
    Net network = Net::ParkingLot(3);
    network.duration = 0.4;
    network.links[0].rate = 1.6e6;
    const Report whole = network.Run()->GetReport();
    const NetDeviceContainer devices = network.Build();
    const Ptr<Monitor> monitor =
        MonitorHelper().Install(NetDeviceContainer(devices.Get(2), devices.Get(0)));
    Simulator::Run();
    const Report ends = monitor->GetReport();
    test.Expect(ends.queues.size() == 2 && ends.queues[0].name == "2/2",
                "the queues asked for, in order");
    const double expected = whole.GetGradient("2/2", "0/1:limit").workload;
    test.Expect(expected != 0, "the first limit reaches the last port");
    test.ExpectNear(ends.GetGradient("2/2", "0/1:limit").workload,
                    expected,
                    0,
                    "through an unreported port");
}

/// Per-flow ECMP over interfaces 2 and 3. RouteInput() takes its callbacks as the ns-3 release
/// does.
template <typename RouteInputType>
class ByPort;

template <typename... Callbacks>
class ByPort<bool (Ipv4RoutingProtocol::*)(Ptr<const Packet>,
                                           const Ipv4Header&,
                                           Ptr<const NetDevice>,
                                           Callbacks...)> : public Ipv4StaticRouting
{
    bool RouteInput(Ptr<const Packet> packet,
                    const Ipv4Header& header,
                    Ptr<const NetDevice> input,
                    Callbacks... callbacks) override
    {
        UdpHeader udp;
        packet->PeekHeader(udp);
        const auto route = Create<Ipv4Route>();
        route->SetDestination(header.GetDestination());
        route->SetGateway(header.GetDestination());
        route->SetOutputDevice(input->GetNode()->GetDevice(2 + udp.GetSourcePort() % 2));
        std::get<0>(std::tie(callbacks...))(route, packet, header);
        return true;
    }
};

void
FlowsThatEcmpSeparates(FunctionCase& test)
{
    for (const Net::Kind kind : {Net::FIFO, Net::DEVICE})
    {
        Net network;
        network.links = {{0, 1, 8e5, 12, kind},
                         {1, 2, 3.6e5, 4, kind},
                         {1, 3, 4.1e5, 4, kind},
                         {2, 4, 1e7, 9},
                         {3, 4, 1e7, 9}};
        // A route is learnt from its first packet, which must pass before the first port fills.
        network.flows.assign(4, {0, 4, 2e5, 0});
        network.duration = 6;
        network.adjust = [](const NetDeviceContainer& devices) {
            devices.Get(1)->GetNode()->GetObject<Ipv4>()->SetRoutingProtocol(
                CreateObject<ByPort<decltype(&Ipv4RoutingProtocol::RouteInput)>>());
        };
        const Recording recording = network.Record();
        const Report& report = recording.GetReport();
        test.Expect(report.queues[1].loss > 0 && report.queues[2].loss > 0, "both paths are used");
        test.Expect(!report.HasWarning("changing-routes"), "each flow keeps its route");
        ExpectExact(test, network, report, "0/1:limit");
        const Changes larger = {{"0/1:limit", 40}};
        test.ExpectNear(Replay(recording).Run(larger).queues[2].workload,
                        Rerun(network)(larger).queues[2].workload,
                        0,
                        "replay");
    }
}

void
ARatesFirstBusyPeriod(FunctionCase& test)
{
    // The second packet of each pair waits for the first, whose frame lasts 8016 bits / rate.
    for (const char* limit : {"9p", "9000B"})
    {
        for (const int pairs : {1, 3})
        {
            PointToPointHelper link;
            link.SetDeviceAttribute("DataRate", DataRateValue(DataRate(1000000)));
            link.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue(QueueSize(limit)));
            const Ptr<NetDevice> device = link.Install(NodeContainer(2)).Get(0);
            for (int i = 0; i < 2 * pairs; ++i)
            {
                // A packet that is the largest so far changes the step of a limit in bytes.
                Simulator::Schedule(Seconds(0.1371 * (i - i % 2) + 0.001237 * (i % 2)),
                                    [device, i] {
                                        device->Send(Create<Packet>(1000 + i % 2 * i),
                                                     device->GetBroadcast(),
                                                     0x800);
                                    });
            }
            const Ptr<Monitor> monitor = MonitorHelper().InstallAll();
            Simulator::Run();
            test.ExpectNear(1e6 * monitor->GetReport().GetGradient("0/0", "0/0:rate").workload,
                            pairs * 8016 * (1 / 1.01e6 - 1 / 1e6) / 0.01,
                            1e-4,
                            Concat(pairs, " pairs in ", limit));
            Simulator::Destroy();
        }
    }
}

void
LongTandem(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO, 12);
    network.duration = 400;
    const Recording recording = network.Record();
    const Report& report = recording.GetReport();
    test.Expect(report.warnings.empty(), "no warning");
    ExpectExact(test, network, report, "0/1:limit");
    const auto errors = GetErrors(report, Rerun(recording), "bit/s", 0.01);
    ExpectWithin(test, errors, "own", 0.05);
    ExpectWithin(test, errors, "cross", 0.08);
}

void
LongBranching(FunctionCase& test)
{
    Net network = Net::Branching(12, 2);
    network.duration = 100;
    const Recording recording = network.Record();
    const auto errors = GetErrors(recording.GetReport(), Rerun(recording), "packets", 1);
    ExpectWithin(test, errors, "own", 1e-9);
    ExpectWithin(test, errors, "total", 0.005);
    ExpectWithin(test, errors, "cross", 0.02);
    const auto ofRates = GetErrors(recording.GetReport(), Rerun(recording), "bit/s", 0.01);
    ExpectWithin(test, ofRates, "own", 0.1);
    ExpectWithin(test, ofRates, "cross", 0.35);
}

void
LinearRuleAlone(FunctionCase& test)
{
    Net network = Net::Pair(Net::FIFO, 12);
    network.duration = 400;
    MonitorHelper helper;
    helper.SetMonitorAttribute("UpstreamShadows", UintegerValue(0));
    const Recording recording = network.Record(helper);
    const Report& report = recording.GetReport();
    test.Expect(report.GetGradient("1/2", "0/1:limit").approximate, "marked");
    test.Expect(!report.GetGradient("0/1", "0/1:limit").approximate, "not marked");
    const auto errors = GetErrors(report, Rerun(recording), "packets", 1);
    ExpectWithin(test, errors, "total", 0.1);
    ExpectWithin(test, errors, "cross", 0.25);
}

void
ByteLimits(FunctionCase& test)
{
    for (const Net::Kind kind : {Net::DEVICE, Net::FIFO, Net::THRESHOLD})
    {
        Net network = Net::Pair(kind, 9000);
        network.duration = 150;
        // The step is the largest packet so far, so the window opens when that has come.
        MonitorHelper helper;
        helper.SetMonitorAttribute("StartTime", TimeValue(Seconds(60)));
        const Recording recording = network.Record(helper);
        const double step = kind == Net::DEVICE ? 1029 : 1027;
        ExpectWithin(test,
                     GetErrors(recording.GetReport(), Rerun(recording), "bytes", step),
                     "total",
                     1e-6);
    }
}

void
StandardErrors(FunctionCase& test)
{
    // With 40 runs the spread is known to 11%, so a third is three of its standard errors.
    Net network = Net::Pair(Net::DEVICE);
    network.links.resize(1);
    network.flows = {{0, 1, 3.8e5, 4}};
    network.duration = 60;
    std::array<SampleMean, 4> values;
    std::array<SampleMean, 4> stated;
    for (network.run = 1; network.run <= 40; ++network.run)
    {
        const Report report = network.Run()->GetReport();
        std::size_t i = 0;
        for (const Measures& m :
             {Measures(report.queues[0]), Measures(report.GetGradient("0/1", "0/1:limit"))})
        {
            values[i].Add(m.loss);
            stated[i++].Add(m.lossError);
            values[i].Add(m.workload);
            stated[i++].Add(m.workloadError);
        }
    }
    for (std::size_t i = 0; i < values.size(); ++i)
    {
        test.ExpectNear(stated[i].GetMean(),
                        values[i].GetStandardError() * std::sqrt(40),
                        1.0 / 3,
                        Concat("error ", i));
    }
}

/// The monitor's gradients.
class GradientTestSuite : public TestSuite
{
  public:
    GradientTestSuite()
        : TestSuite("ipa-gradient", Type::SYSTEM)
    {
        AddTestCase(new FunctionCase("every kind of port", EveryKindOfPort), QUICK_TEST);
        AddTestCase(new FunctionCase("thresholds and pools", ThresholdsAndPools), QUICK_TEST);
        AddTestCase(new FunctionCase("a large pool", ALargePool), QUICK_TEST);
        AddTestCase(new FunctionCase("ports in between", PortsInBetween), QUICK_TEST);
        AddTestCase(new FunctionCase("per-flow ECMP", FlowsThatEcmpSeparates), QUICK_TEST);
        AddTestCase(new FunctionCase("a rate's first period", ARatesFirstBusyPeriod), QUICK_TEST);
        AddTestCase(new FunctionCase("a tandem over 400 s", LongTandem), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("a branching network", LongBranching), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("the linear rule alone", LinearRuleAlone), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("limits in bytes", ByteLimits), EXTENSIVE_TEST);
        AddTestCase(new FunctionCase("standard errors", StandardErrors), EXTENSIVE_TEST);
    }
};

GradientTestSuite g_gradientTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
