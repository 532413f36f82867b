/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Where should a switch pause its sender, and where release it? High thresholds cost backlog, a low
// release lets the link run dry, and a narrow gap costs PAUSE frames. Grazing a threshold changes
// the whole run, so IPA is unsound and the optimizer takes paired differences.
//
//   sender ==== switch ---- receiver
//
// The link is overloaded, so the paused sender must drop packets: pause-upstream-loss is expected.

#include "ipa-swept-study.h"

#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-ethernet-helper.h"
#include "ns3/ipa-paced-source.h"
#include "ns3/ipa-pause-helper.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-global-routing-helper.h"
#include "ns3/names.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <memory>

using namespace ns3;

namespace
{

constexpr const char* LOW = "/Names/switch/LowThreshold";
constexpr const char* HIGH = "/Names/switch/HighThreshold";
constexpr double WARM_UP = 1;               // seconds
constexpr double RUN_LENGTH = 5;            // seconds
constexpr uint32_t LARGEST_THRESHOLD = 500; // packets

void
BuildNetwork(ipa::Trial& trial)
{
    NodeContainer nodes;
    nodes.Create(3);
    InternetStackHelper().Install(nodes);
    ipa::EthernetHelper ethernet;
    ethernet.SetChannelAttribute("Delay", StringValue("10ms"));
    ethernet.SetDeviceAttribute("DataRate", StringValue("6Mbps"));
    const NetDeviceContainer access = ethernet.Install(nodes.Get(0), nodes.Get(1));
    ethernet.SetDeviceAttribute("DataRate", StringValue("4Mbps"));
    const NetDeviceContainer bottleneck = ethernet.Install(nodes.Get(1), nodes.Get(2));

    TrafficControlHelper trafficControl;
    trafficControl.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", StringValue("50p"));
    Names::Add("sender", trafficControl.Install(access.Get(0)).Get(0));
    ipa::PauseHelper pause;
    pause.SetThresholds(QueueSize("10p"), QueueSize("20p"));
    const auto disc = DynamicCast<ipa::PauseQueueDisc>(pause.Install(bottleneck.Get(0)).Get(0));
    Names::Add("switch", disc);

    Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.0");
    addresses.Assign(access);
    addresses.NewNetwork();
    const InetSocketAddress sink(addresses.Assign(bottleneck).GetAddress(1), 9);
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
    PacketSinkHelper("ns3::UdpSocketFactory", sink).Install(nodes.Get(2));
    for (int i = 0; i < 10; ++i)
    {
        const auto source = CreateObject<ipa::OnOffSource>();
        source->SetAttribute("Remote", AddressValue(sink));
        source->SetAttribute("PacketSize", UintegerValue(1000));
        source->SetAttribute("PeakRate", StringValue("900kbps"));
        source->SetAttribute("MeanOnTime", StringValue("20ms"));
        source->SetAttribute("MeanOffTime", StringValue("20ms"));
        nodes.Get(0)->AddApplication(source);
    }

    const auto early = std::make_shared<uint64_t>(0);
    Simulator::Schedule(Seconds(WARM_UP), [disc, early] { *early = disc->GetPauseStats().pauses; });
    trial.SetCost([disc, early](const ipa::Report& report) {
        return 4 * static_cast<double>(disc->GetPauseStats().pauses - *early) / report.duration;
    });
}

} // namespace

int
main(int argc, char* argv[])
{
    std::vector<uint32_t> start = {2, 6};
    ipa::Program program(
        "ipa-pause-optimize",
        "Tunes both pause thresholds of an overloaded switch port. The cost is the "
        "packets lost per second\nat the sender, plus the switch's mean backlog, "
        "plus 4 for each pause per second.");
    program.AddFlag("start", "The low and the high threshold to start from, in packets", start);
    ipa::SweptStudy study(program,
                          BuildNetwork,
                          Seconds(600),
                          Seconds(RUN_LENGTH),
                          Seconds(WARM_UP));

    return program.Run(argc, argv, [&] {
        ipa::Require(start.size() == 2 && start[0] >= 1 && start[0] < start[1] &&
                         start[1] <= LARGEST_THRESHOLD,
                     "--start: give two rising thresholds from 1 to ",
                     LARGEST_THRESHOLD);
        ipa::TuningProblem problem;
        problem.Tune(LOW, 1, LARGEST_THRESHOLD).start = start[0];
        problem.Tune(HIGH, 1, LARGEST_THRESHOLD).start = start[1];
        problem.AddOrder(LOW, HIGH, 1);
        problem.cost.AddLoss("*", 1).AddWorkload("switch", 1);

        std::vector<ipa::ParameterValues> sweep;
        for (const double low : {4, 8, 10, 12, 16})
        {
            for (const double gap : {6, 14, 20, 28, 40})
            {
                sweep.push_back({{LOW, low}, {HIGH, low + gap}});
            }
        }
        study.Run(problem, sweep, "thresholds");
    });
}
