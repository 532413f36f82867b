/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-support.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ipa-fabric-helper.h"
#include "ns3/ipa-fabric-workload.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-rate-control.h"
#include "ns3/tcp-l4-protocol.h"
#include "ns3/tcp-prr-recovery.h"
#include "ns3/traffic-control-layer.h"

#include <algorithm>
#include <random>

namespace ns3::ipa::test
{

namespace
{

using Transport = FabricHelper::Transport;

/// A user's rate control: a fixed share of the line. It notes what it is told.
class FixedShare : public RateControl
{
  public:
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::test::FixedShare")
                                .SetParent<RateControl>()
                                .HideFromDocumentation()
                                .AddConstructor<FixedShare>()
                                .AddAttribute("Share",
                                              "Of the line rate",
                                              DoubleValue(1),
                                              MakeDoubleAccessor(&FixedShare::m_share),
                                              MakeDoubleChecker<double>());
        return tid;
    }

    void Start(double lineRate) override
    {
        m_rate = m_share * lineRate;
        notifications.clear();
    }

    void NotifyCongestion() override
    {
        notifications.push_back(Simulator::Now().GetSeconds());
    }

    void NotifyRoundTrip(Time time) override
    {
        roundTrip = time.GetSeconds();
    }

    double GetRate() override
    {
        return m_rate;
    }

    static inline std::vector<double> notifications;
    static inline double roundTrip = 0;

  private:
    double m_share{1};
    double m_rate{0};
};

double
GetTotal(const FabricHelper& fabric, const std::string& name)
{
    for (const auto& [key, cell] : fabric.GetSummary().values)
    {
        if (key == name)
        {
            return std::get<double>(cell.value);
        }
    }
    Fail("the summary has no ", name);
}

/// @return hosts 0 and 1, joined by the cables with a switch between each two
FabricTopology
MakeChain(const std::vector<FabricTopology::Cable>& cables)
{
    FabricTopology chain{{false, false}, {}};
    uint32_t from = 0;
    for (const FabricTopology::Cable& cable : cables)
    {
        const uint32_t to = &cable == &cables.back() ? 1 : chain.GetNNodes();
        chain.isSwitch.resize(std::max(chain.GetNNodes(), to + 1), true);
        chain.links.push_back({from, to, cable});
        from = to;
    }
    return chain;
}

template <typename T>
T
Pick(std::mt19937& random, std::initializer_list<T> choices)
{
    return choices.begin()[random() % choices.size()];
}

FabricTopology::Cable
PickCable(std::mt19937& random)
{
    return {Pick(random, {10e9, 25e9, 40e9, 100e9, 400e9}), Pick(random, {0.0, 3e-7, 1e-6, 2e-6})};
}

void
LoneFlowTakesTheIdealTime(FunctionCase& test)
{
    std::mt19937 random(1);
    for (int trial = 0; trial < 30; ++trial)
    {
        std::vector<FabricTopology::Cable> cables(1 + random() % 5);
        std::generate(cables.begin(), cables.end(), [&] { return PickCable(random); });
        FabricHelper fabric(Pick(random, {Transport::DCQCN, Transport::DCTCP, Transport::NONE}));
        fabric.SetMarking({}); // or a slower link on the way would slow the sender down
        fabric.SetPayload(Pick(random, {256U, 1000U, 4096U}));
        fabric.Install(MakeChain(cables),
                       {{0, 1, Pick<uint64_t>(random, {1, 1000, 4200, 40500}), 0.01}});
        Simulator::Run();
        // Each link, there and back, may round to a whole nanosecond.
        const FabricFlowResult& result = fabric.GetResults()[0];
        test.ExpectNear(result.completionTime,
                        result.idealTime,
                        2e-9 * static_cast<double>(cables.size()) / result.idealTime,
                        Concat("trial ", trial));
        Simulator::Destroy();
    }
}

void
RandomFabricsLoseNothing(FunctionCase& test, uint32_t firstSeed, uint32_t seeds)
{
    double pauseFrames = 0;
    for (uint32_t seed = firstSeed; seed < firstSeed + seeds; ++seed)
    {
        std::mt19937 random(seed);
        FabricTopology topology = seed % 2 == 0
                                      ? FabricTopology::FatTree({2, 2, 2, 2, 2}, {}, {})
                                      : FabricTopology::LeafSpine(3, 1 + random() % 3, 3, {}, {});
        for (FabricTopology::Link& link : topology.links)
        {
            link.cable = PickCable(random);
        }
        std::vector<FabricFlow> flows = GenerateFlows(topology,
                                                      FlowSizes({{1, 0}, {2000, 0.5}, {4e4, 1}}),
                                                      0.5,
                                                      MicroSeconds(5),
                                                      seed);
        for (uint32_t source = 1; source < 8; ++source)
        {
            flows.push_back({source, 0, 60000});
        }
        for (FabricFlow& flow : flows)
        {
            flow.priority = Pick<uint8_t>(random, {0, 3, 3, 7});
        }
        FabricHelper fabric(static_cast<Transport>(seed % 3));
        fabric.SetPayload(Pick(random, {500U, 1000U, 9000U}));
        fabric.SetBufferSize(QueueSize(Pick(random, {"300kB", "500kB"})));
        fabric.SetDiscAttribute("Alpha", DoubleValue(Pick(random, {0.02, 0.125, 4.0})));
        fabric.Install(topology, flows);
        fabric.AssignStreams(1000);
        Simulator::Run();
        test.Expect(GetTotal(fabric, "lost") == 0, Concat("seed ", seed, " loses nothing"));
        test.Expect(GetTotal(fabric, "unfinished") == 0, Concat("seed ", seed, " ends"));
        for (const FabricFlowResult& result : fabric.GetResults())
        {
            // Each of up to 12 links, there and back, rounds down to a whole nanosecond.
            test.Expect(result.completionTime > result.idealTime - 12e-9, "none beats the ideal");
        }
        pauseFrames += GetTotal(fabric, "pauseFrames");
        Simulator::Destroy();
    }
    test.Expect(pauseFrames > seeds, "the fabrics need their pauses");
}

void
LostPacketsAreSentAgain(FunctionCase& test)
{
    for (const Transport transport : {Transport::NONE, Transport::DCTCP})
    {
        FabricHelper fabric(transport);
        const std::vector<FabricFlow> flows(10, {0, 1, 20500});
        fabric.Install(MakeChain({{10e9, 1e-6, 0.03}, {10e9, 1e-6, 0.03}}), flows);
        fabric.AssignStreams(1);
        Simulator::Run();
        test.Expect(GetTotal(fabric, "lost") > 5, "the links lose packets");
        for (const FabricFlowResult& result : fabric.GetResults())
        {
            test.Expect(result.acknowledged == 20500, "each byte arrives, and counts once");
        }
        Simulator::Destroy();
    }
}

void
AnEarlyTimeoutIsHarmlessAndReported(FunctionCase& test)
{
    FabricHelper fabric(Transport::NONE);
    fabric.SetTimeout(MicroSeconds(3)); // less than a round trip
    fabric.Install(MakeChain({{}, {10e9}}), {{0, 1, 50'000}});
    Simulator::Run();
    test.Expect(fabric.GetResults()[0].acknowledged == 50'000, "each byte counts once");
    test.Expect(Concat(fabric.GetSummary()).find("early-timeout") != std::string::npos, "warned");
}

void
DeadlockEndsTheRun(FunctionCase& test)
{
    // Five switches in a ring, each with a host that sends two switches onwards.
    FabricTopology ring{std::vector<bool>(5, false), {}};
    ring.isSwitch.resize(10, true);
    std::vector<FabricFlow> flows;
    for (uint32_t i = 0; i < 5; ++i)
    {
        ring.links.push_back({i, 5 + i, {10e9}});
        ring.links.push_back({5 + i, 5 + (i + 1) % 5, {10e9}});
        flows.push_back({i, (i + 2) % 5, 10'000'000});
    }
    for (const bool discsStop : {true, false})
    {
        FabricHelper fabric(Transport::NONE);
        fabric.SetBufferSize(QueueSize("200kB"));
        fabric.SetDiscAttribute("StopOnDeadlock", BooleanValue(discsStop));
        fabric.Install(ring, flows);
        Simulator::Run();
        test.Expect(GetTotal(fabric, "unfinished") == 5, "no flow ends");
        test.Expect(std::isinf(GetTotal(fabric, "medianSlowdown")), "and the percentiles show it");
        const std::string text = Concat(fabric.GetSummary());
        test.Expect(text.find("pause-deadlock") != std::string::npos, "the discs name the cycle");
        test.Expect(discsStop == (text.find("stalled") == std::string::npos), "or else it stalls");
        Simulator::Destroy();
    }
}

void
DcqcnFollowsItsPaper(FunctionCase& test)
{
    const auto dcqcn = CreateObject<Dcqcn>();
    const auto wait = [](int microseconds) {
        Simulator::Stop(MicroSeconds(microseconds));
        Simulator::Run();
    };
    const auto expect = [&](double gigabits, const char* what) {
        test.ExpectNear(dcqcn->GetRate(), gigabits * 1e9, 0, what);
    };
    dcqcn->Start(40e9);
    expect(40, "it starts at line rate");
    dcqcn->NotifyCongestion();
    dcqcn->NotifyCongestion();
    wait(54);
    expect(10, "with alpha at 1, each notification halves it");
    wait(1);
    expect(15, "the timer takes it halfway to the target");
    wait(3 * 55);
    expect(19.375, "the target stays for four steps");
    wait(55);
    expect((19.375 + 20.04) / 2, "and then grows by 40 Mb/s");

    const double before = dcqcn->GetRate() / 1e9;
    const double cut = before * (1 - std::pow(255.0 / 256, 5) / 2);
    dcqcn->NotifyCongestion();
    expect(cut, "alpha has fallen five times");
    dcqcn->NotifySent(9'999'999);
    expect(cut, "the byte counter waits for 10 MB");
    dcqcn->NotifySent(1);
    expect((cut + before) / 2, "and then takes a step");

    wait(6 * 55);                  // two additive steps
    dcqcn->NotifySent(40'000'000); // four more
    const double last = dcqcn->GetRate() / 1e9;
    dcqcn->NotifySent(10'000'000);
    expect((last + before + 6 * 0.04 + 0.4) / 2, "once both counts pass 5, it grows faster");
    wait(100000);
    expect(40, "it ends at line rate");
}

void
AlphaWaitsForTheFirstNotification(FunctionCase& test)
{
    const auto dcqcn = CreateObject<Dcqcn>();
    dcqcn->Start(40e9);
    Simulator::Stop(MilliSeconds(50));
    Simulator::Run();
    dcqcn->NotifySent(250'000'000);
    test.ExpectNear(dcqcn->GetRate(), 40e9, 0, "alone, it keeps the line rate");
    dcqcn->NotifyCongestion();
    test.ExpectNear(dcqcn->GetRate(), 20e9, 0, "the first notification halves it, however late");
}

void
DctcpHoldsTheBacklogAtItsThreshold(FunctionCase& test)
{
    // Two flows peak at K + 2 packets (Alizadeh et al., SIGCOMM 2010, section 3.3), and each may be
    // one off, since windows are whole packets. At priority 0 ns-3 itself makes packets markable.
    std::vector<double> atZero;
    for (const auto& [priority, threshold] :
         {std::pair<uint8_t, double>(0, 30), {3, 30}, {3, 90}, {7, 30}})
    {
        FabricHelper fabric(Transport::DCTCP);
        fabric.SetMarking({threshold * 1040 * 10, 0, 1}); // for ten times these links' rate
        const NodeContainer nodes = fabric.Install(
            FabricTopology::LeafSpine(1, 0, 3, {10e9, 1e-6}, {}),
            {{0, 2, 100'000'000, 1e-4, priority}, {1, 2, 100'000'000, 1e-4, priority}});
        const Ptr<QueueDisc> disc =
            nodes.Get(3)->GetObject<TrafficControlLayer>()->GetRootQueueDiscOnDevice(
                nodes.Get(3)->GetDevice(2));
        // The paper's senders cut their windows at once. From ns-3.43, whose default recovery has
        // lost this attribute, ns-3's do so only with the classic one.
        TypeId::AttributeInformation unused;
        if (!TcpPrrRecovery::GetTypeId().LookupAttributeByName("ReductionBound", &unused))
        {
            for (const uint32_t sender : {0, 1})
            {
                nodes.Get(sender)->GetObject<TcpL4Protocol>()->SetAttribute(
                    "RecoveryType",
                    TypeIdValue(TcpClassicRecovery::GetTypeId()));
            }
        }
        std::vector<double> backlogs;
        for (int64_t time = 6000; time < 9000; time += 3)
        {
            Simulator::Schedule(MicroSeconds(time),
                                [&] { backlogs.push_back(disc->GetNPackets()); });
        }
        Simulator::Stop(MilliSeconds(9));
        Simulator::Run();
        const auto [least, most] = std::minmax_element(backlogs.begin(), backlogs.end());
        test.Expect(
            *most > threshold && *most <= threshold + 2 + 2 && *least > 0,
            Concat("priority ", +priority, ", K ", threshold, ": from ", *least, " to ", *most));
        atZero = priority == 0 ? backlogs : atZero;
        test.Expect(threshold != 30 || backlogs == atZero, "the priority changes nothing");
        test.Expect(GetTotal(fabric, "pauseFrames") == 0, "no pause is needed");
        Simulator::Destroy();
    }
}

void
DctcpFillsALongPath(FunctionCase& test)
{
    // The path holds 25 MB, far more than the marking threshold.
    FabricHelper fabric(Transport::DCTCP);
    fabric.SetPayload(60000);
    fabric.Install(MakeChain({{}, {100e9, 1e-3}, {}}), {{0, 1, 60'000'000, 0.1}});
    Simulator::Run();
    test.ExpectNear(fabric.GetResults()[0].GetSlowdown(), 1, 0.01, "a lone flow's slowdown");
    Simulator::Destroy();

    FabricHelper longer(Transport::DCTCP);
    longer.Install(MakeChain({{}, {100e9, 0.03}, {}}), {{0, 1, 600'000'000, 1}, {0, 1, 1000, 1}});
    test.Expect(Concat(longer.GetSummary()).find("1 of 2 flows are set by TCP's largest window") !=
                    std::string::npos,
                "a path of 750 MB gets a warning");
}

void
ALateHandshakeNamesItsCause(FunctionCase& test)
{
    std::vector<FabricFlow> flows;
    for (int second = 1; second <= 20; ++second)
    {
        flows.push_back({0, 1, 1000, 1.0 * second});
    }
    FabricHelper fabric(Transport::DCTCP);
    fabric.Install(MakeChain({{100e9, 1e-6, 0.05}, {100e9, 1e-6, 0.05}}), flows);
    fabric.AssignStreams(1);
    Simulator::Run();
    const std::string text = Concat(fabric.GetSummary());
    test.Expect(text.find("the links lose packets") != std::string::npos, "the losses are named");
    test.Expect(text.find("start such flows later") == std::string::npos, "and no early start");
}

void
RateControlCanBeReplaced(FunctionCase& test)
{
    FabricHelper fabric;
    fabric.SetRateControl(FixedShare::GetTypeId().GetName(), "Share", DoubleValue(0.3));
    fabric.Install(MakeChain({{}, {}}), {{0, 1, 301'000}, {0, 1, 301'000}, {0, 1, 1000, 1e-3}});
    Simulator::Run();
    const double packetTime = 1078 * 8 / 100e9;
    const double roundTrip = fabric.GetResults()[2].idealTime;
    test.ExpectNear(fabric.GetResults()[0].completionTime,
                    300 * packetTime / 0.3 + roundTrip,
                    1e-3,
                    "a flow keeps its rate beside another");
    test.ExpectNear(FixedShare::roundTrip, roundTrip, 1e-3, "the measured round trip");
}

void
NotificationsAreSpaced(FunctionCase& test)
{
    // The queue grows for the whole flow, so all but its first packets are marked, for 431 us.
    FabricHelper fabric;
    fabric.SetRateControl(FixedShare::GetTypeId().GetName());
    fabric.SetMarking({20000, 20000, 1});
    fabric.Install(MakeChain({{}, {10e9}}), {{0, 1, 500'000}});
    Simulator::Run();
    const std::vector<double>& times = FixedShare::notifications;
    test.Expect(times.size() == 9, Concat(times.size(), " notifications"));
    for (std::size_t i = 1; i < times.size(); ++i)
    {
        test.ExpectNear(times[i] - times[i - 1], 50e-6, 2e-3, "their spacing");
    }
}

void
FlowsCanFollowOneAnother(FunctionCase& test)
{
    FabricHelper fabric;
    fabric.SetCompletionCallback([&fabric](std::size_t index) {
        if (index < 9)
        {
            fabric.AddFlow({0, 1, 5000, Simulator::Now().GetSeconds()});
        }
    });
    fabric.Install(MakeChain({{}, {}}), {{0, 1, 5000}});
    Simulator::Run();
    test.ExpectNear(Simulator::Now().GetSeconds(),
                    10 * fabric.GetResults()[0].idealTime,
                    1e-3,
                    "the run ends with the tenth flow");
    test.Expect(Refuses([&] { fabric.AddFlow({0, 1, 1}); }, "has passed"), "a start in the past");
    test.Expect(Refuses(
                    [&] {
                        fabric.AddFlow({0, 1, 1, 1, 7});
                    },
                    "acknowledgements"),
                "priority 7");
    test.Expect(Refuses([&] { fabric.SetPayload(500); }, "before"), "a late setting");
}

void
WorkloadsBringTheirLoad(FunctionCase& test)
{
    FabricTopology star = FabricTopology::LeafSpine(1, 0, 4, {10e9}, {});
    star.links[0].cable.rate = 30e9;
    std::vector<double> sent(4);
    std::vector<double> received(4);
    for (const FabricFlow& flow :
         GenerateFlows(star, FlowSizes({{0, 0}, {2000, 1}}), 0.4, MilliSeconds(10)))
    {
        flow.Check(star);
        sent[flow.source] += 8 * static_cast<double>(flow.bytes) / 0.01;
        received[flow.destination] += 8 * static_cast<double>(flow.bytes) / 0.01;
    }
    // With 5000 flows from a slow host, the standard error is 1.6%.
    for (uint32_t host = 0; host < 4; ++host)
    {
        test.ExpectNear(sent[host], host == 0 ? 12e9 : 4e9, 0.06, "what a host sends");
        test.ExpectNear(received[host], host == 0 ? 4e9 : 20e9 / 3, 0.06, "what it receives");
    }

    const std::vector<FabricFlow> incasts = GenerateIncasts(star, 3, 1000, 0.1, MilliSeconds(10));
    test.ExpectNear(static_cast<double>(incasts.size()), 7500, 0.08, "the flows of incasts");
    for (std::size_t i = 0; i < incasts.size(); i += 3)
    {
        const unsigned hosts = 1 << incasts[i].source | 1 << incasts[i + 1].source |
                               1 << incasts[i + 2].source | 1 << incasts[i + 2].destination;
        test.Expect(hosts == 15 && incasts[i].start == incasts[i + 2].start, "three to the fourth");
    }
}

void
TheMonitorFollowsFlowsThroughSwitches(FunctionCase& test)
{
    // Eight flows from one host part at the spines by their ports, and at the leaf by address.
    std::vector<FabricFlow> flows;
    for (uint32_t i = 0; i < 8; ++i)
    {
        flows.push_back({0, 2 + i % 2, 5000});
    }
    FabricHelper fabric(Transport::NONE);
    fabric.Install(FabricTopology::LeafSpine(2, 2, 2, {}, {}), flows);
    const Ptr<Monitor> monitor = MonitorHelper().InstallAll();
    Simulator::Run();
    const Report report = monitor->GetReport();
    test.Expect(report.GetQueue("5/0").arrivals == 20, "half of the packets go to host 2");
    test.Expect(!report.HasWarning("changing-routes"), "each flow keeps its route");
}

class FabricTestSuite : public TestSuite
{
  public:
    FabricTestSuite()
        : TestSuite("ipa-fabric", Type::UNIT)
    {
        const auto add = [this](const char* name,
                                const FunctionCase::Body& body,
                                TestDuration duration = QUICK_TEST) {
            AddTestCase(new FunctionCase(name, body), duration);
        };
        add("a lone flow takes the ideal time", LoneFlowTakesTheIdealTime);
        add("random fabrics lose nothing",
            [](auto& test) { RandomFabricsLoseNothing(test, 0, 6); });
        add(
            "more random fabrics lose nothing",
            [](auto& test) { RandomFabricsLoseNothing(test, 6, 60); },
            EXTENSIVE_TEST);
        add("lost packets are sent again", LostPacketsAreSentAgain);
        add("an early timeout is harmless, and reported", AnEarlyTimeoutIsHarmlessAndReported);
        add("a deadlock ends the run", DeadlockEndsTheRun);
        add("DCQCN follows its paper", DcqcnFollowsItsPaper);
        add("alpha waits for the first notification", AlphaWaitsForTheFirstNotification);
        add("DCTCP holds the backlog at its threshold", DctcpHoldsTheBacklogAtItsThreshold);
        add("DCTCP fills a long path", DctcpFillsALongPath);
        add("a late handshake names its cause", ALateHandshakeNamesItsCause);
        add("the rate control can be replaced", RateControlCanBeReplaced);
        add("notifications are 50 us apart", NotificationsAreSpaced);
        add("flows can follow one another", FlowsCanFollowOneAnother);
        add("the monitor follows flows through switches", TheMonitorFollowsFlowsThroughSwitches);
        add("workloads bring their load", WorkloadsBringTheirLoad);
    }
} g_fabricTestSuite;

} // namespace

} // namespace ns3::ipa::test
