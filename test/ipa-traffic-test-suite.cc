/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-support.h"

#include "ns3/channel.h"
#include "ns3/double.h"
#include "ns3/inet6-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-paced-source.h"
#include "ns3/ipa-poisson-source.h"
#include "ns3/ipa-statistics.h"
#include "ns3/ipa-tandem.h"
#include "ns3/ipa-trace-source.h"
#include "ns3/ipv4-header.h"
#include "ns3/ipv6-address-helper.h"
#include "ns3/ipv6-header.h"
#include "ns3/loopback-net-device.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/pointer.h"
#include "ns3/ppp-header.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa::test
{

namespace
{

/// What a trace source of packets has shown.
struct PacketLog
{
    std::vector<double> times;   //!< In seconds
    std::vector<uint32_t> sizes; //!< In bytes
    Ptr<Packet> last;            //!< A copy of the last packet

    void Watch(Ptr<Object> object, const std::string& trace)
    {
        object->TraceConnectWithoutContext(trace, MakeCallback(&PacketLog::Add, this));
    }

    void Add(Ptr<const Packet> packet)
    {
        times.push_back(Simulator::Now().GetSeconds());
        sizes.push_back(packet->GetSize());
        last = packet->Copy();
    }

    double Count(double from, double to) const
    {
        return static_cast<double>(std::lower_bound(times.begin(), times.end(), to) -
                                   std::lower_bound(times.begin(), times.end(), from));
    }
};

/// Runs sources without a network, and returns what each sent.
std::vector<PacketLog>
RunAlone(const std::vector<Ptr<OpenLoopSource>>& sources, double seconds)
{
    std::vector<PacketLog> logs(sources.size());
    const auto node = CreateObject<Node>();
    const auto device = CreateObject<LoopbackNetDevice>();
    node->AddDevice(device);
    int64_t stream = 0;
    for (std::size_t i = 0; i < sources.size(); ++i)
    {
        sources[i]->SetAttribute("Device", PointerValue(device));
        sources[i]->SetStopTime(Seconds(seconds));
        stream += sources[i]->AssignStreams(stream);
        node->AddApplication(sources[i]);
        logs[i].Watch(sources[i], "Tx");
    }
    Simulator::Run();
    Simulator::Destroy();
    return logs;
}

Tandem::Hop
MakeHop(const char* rate, const char* limit)
{
    return {DataRate(rate), QueueSize(limit)};
}

/// Every window of an on/off source, the first included, has the long-run mean rate.
class StationaryStartTest : public TestCase
{
  public:
    explicit StationaryStartTest(double shape)
        : TestCase(Concat("an on-off source of shape ", shape, " starts stationary")),
          m_shape(shape)
    {
    }

  private:
    void DoRun() override
    {
        std::vector<Ptr<OpenLoopSource>> sources(1500);
        for (Ptr<OpenLoopSource>& source : sources)
        {
            source = CreateObject<OnOffSource>();
            source->SetAttribute("PeakRate", StringValue("16kbps")); // 20 packets a second
            source->SetAttribute("PacketSize", UintegerValue(100));
            source->SetAttribute("MeanOnTime", StringValue("100ms"));
            source->SetAttribute("MeanOffTime", StringValue("300ms"));
            source->SetAttribute("ParetoShape", DoubleValue(m_shape));
        }
        const std::vector<PacketLog> logs = RunAlone(sources, 1.6);
        for (const double end : {0.025, 0.05, 0.1, 0.2, 0.4, 0.8, 1.6})
        {
            const double start = end < 0.03 ? 0 : end / 2;
            SampleMean rate;
            for (const PacketLog& log : logs)
            {
                rate.Add(log.Count(start, end) / (end - start));
            }
            NS_TEST_EXPECT_MSG_EQ_TOL(rate.GetMean(), 5, 4 * rate.GetStandardError(), end);
        }
    }

    double m_shape; //!< Of the periods
};

/// A schedule's packets follow the integral of its rate.
class ScheduleTest : public TestCase
{
  public:
    ScheduleTest()
        : TestCase("a schedule carries unsent bits across its steps")
    {
    }

  private:
    void DoRun() override
    {
        // From 1 s on, each second brings 0.4 of a packet in its first half.
        std::vector<ScheduledSource::Step> steps;
        for (int second = 1; second <= 50; ++second)
        {
            steps.push_back({second + 0.0, 0.8 * 512 * 8});
            steps.push_back({second + 0.5, 0});
        }
        const auto source = CreateObject<ScheduledSource>();
        NS_TEST_EXPECT_MSG_EQ(Refuses(
                                  [&] {
                                      source->SetSchedule({{2, 1}, {1, 1}});
                                  },
                                  "step 2"),
                              true,
                              "steps out of order");
        source->SetSchedule(steps);
        const std::vector<double> times = RunAlone({source}, 100)[0].times;
        NS_TEST_ASSERT_MSG_EQ(times.size(), 20, "packets");
        for (std::size_t i = 2; i < times.size(); ++i)
        {
            NS_TEST_EXPECT_MSG_EQ_TOL(times[i] - times[i - 2], 5, 1e-8, "two packets in 5 s");
            NS_TEST_EXPECT_MSG_LT(std::fmod(times[i], 1), 0.5, "nothing is sent in a pause");
        }
    }
};

/// Counts of a Poisson source have equal mean and variance.
class PoissonTest : public TestCase
{
  public:
    PoissonTest()
        : TestCase("a Poisson source has Poisson counts and its variable's sizes")
    {
    }

  private:
    void DoRun() override
    {
        const auto source = CreateObject<PoissonSource>();
        source->SetAttribute("PacketRate", DoubleValue(2));
        source->SetAttribute("PacketSize", StringValue("ns3::UniformRandomVariable[Min=0|Max=2]"));
        constexpr int seconds = 4000;
        const PacketLog log = RunAlone({source}, seconds)[0];
        SampleMean count;
        SampleMean square;
        for (int i = 0; i < seconds; ++i)
        {
            count.Add(log.Count(i, i + 1));
            square.Add(std::pow(log.Count(i, i + 1) - 2, 2));
        }
        SampleMean size;
        for (const uint32_t bytes : log.sizes)
        {
            size.Add(bytes);
        }
        NS_TEST_EXPECT_MSG_EQ_TOL(count.GetMean(), 2, 4 * count.GetStandardError(), "mean");
        NS_TEST_EXPECT_MSG_EQ_TOL(square.GetMean(), 2, 4 * square.GetStandardError(), "variance");
        NS_TEST_EXPECT_MSG_EQ_TOL(size.GetMean(), 1, 4 * size.GetStandardError(), "size");
    }
};

/// Sizes and the TOS byte reach the wire over both versions of IP.
class SocketTest : public TestCase
{
  public:
    SocketTest()
        : TestCase("a source's size and TOS reach the wire over IPv4 and IPv6")
    {
    }

  private:
    void DoRun() override
    {
        const auto makeSource = [](uint32_t overhead) {
            const auto source = CreateObject<TraceSource>();
            source->SetAttribute("Tos", UintegerValue(0xB8));
            source->SetAttribute("Overhead", UintegerValue(overhead));
            source->SetStartTime(Seconds(10));
            source->SetTrace({{500'000'000, 200}});
            return source;
        };
        Tandem tandem({MakeHop("1Mbps", "1p")});
        tandem.AddSource(makeSource(30));
        PacketLog overIpv4;
        overIpv4.Watch(tandem.GetDevices().Get(0), "PhyTxBegin");

        NodeContainer nodes;
        nodes.Create(2);
        InternetStackHelper().Install(nodes);
        const NetDeviceContainer devices = PointToPointHelper().Install(nodes);
        const Ipv6InterfaceContainer interfaces = Ipv6AddressHelper().Assign(devices);
        const auto source = makeSource(50);
        source->SetAttribute("Remote",
                             AddressValue(Inet6SocketAddress(interfaces.GetAddress(1, 1), 9)));
        nodes.Get(0)->AddApplication(source);
        PacketLog overIpv6;
        Simulator::Schedule(Seconds(10), [&] { overIpv6.Watch(devices.Get(0), "PhyTxBegin"); });
        Simulator::Stop(Seconds(10.51));
        Simulator::Run();
        Simulator::Destroy();

        for (const PacketLog* log : {&overIpv4, &overIpv6})
        {
            NS_TEST_ASSERT_MSG_EQ(log->sizes.size(), 1, "packets");
            NS_TEST_EXPECT_MSG_EQ(log->sizes[0], 200, "size on the wire");
            NS_TEST_EXPECT_MSG_EQ(log->times[0], 10.5, "time");
            PppHeader ppp;
            log->last->RemoveHeader(ppp);
        }
        Ipv4Header ipv4;
        overIpv4.last->PeekHeader(ipv4);
        NS_TEST_EXPECT_MSG_EQ(+ipv4.GetTos(), 0xB8, "TOS");
        Ipv6Header ipv6;
        overIpv6.last->PeekHeader(ipv6);
        NS_TEST_EXPECT_MSG_EQ(+ipv6.GetTrafficClass(), 0xB8, "traffic class");
    }
};

/// A chain holds exactly its waiting rooms, and carries frames of any size.
class ChainTest : public TestCase
{
  public:
    ChainTest()
        : TestCase("a chain has exact waiting rooms and sizes, and nothing comes back")
    {
    }

  private:
    void DoRun() override
    {
        Tandem tandem({MakeHop("1Mbps", "3p"), MakeHop("1Gbps", "99p"), MakeHop("1Gbps", "99p")});
        NS_TEST_EXPECT_MSG_EQ(tandem.GetQueueName(0) + tandem.GetQueueName(1), "0/11/2", "names");
        tandem.AddTrace({{0, 2}, {0, 29}, {0, 1518}, {0, 70000}, {0, 64}});
        const auto cross = CreateObject<TraceSource>();
        cross->SetTrace({{1'000'000'000, 9000}});
        tandem.AddSource(cross, 1, 1);
        std::vector<PacketLog> sent(3);
        PacketLog returned;
        for (uint32_t hop = 0; hop < 3; ++hop)
        {
            const Ptr<NetDevice> device = tandem.GetDevices().Get(hop);
            sent[hop].Watch(device, "PhyTxBegin");
            returned.Watch(device->GetChannel()->GetDevice(1), "MacTx");
        }
        NS_TEST_EXPECT_MSG_EQ(Refuses([&] { tandem.AddSource(cross, 3); }, "no hop 3"), true, "");
        NS_TEST_EXPECT_MSG_EQ(Refuses([] { Tandem({MakeHop("1bps", "0p")}); }, "of 0"), true, "");
        Simulator::Run();
        Simulator::Destroy();

        std::vector<uint32_t> expected = {2, 29, 1518, 70000};
        NS_TEST_EXPECT_MSG_EQ((sent[0].sizes == expected), true, "one is sent while three wait");
        NS_TEST_EXPECT_MSG_EQ((sent[2].sizes == expected), true, "frames reach the last hop");
        expected.push_back(9000);
        NS_TEST_EXPECT_MSG_EQ((sent[1].sizes == expected), true, "cross traffic is whole");
        NS_TEST_EXPECT_MSG_EQ(returned.sizes.size(), 0, "packets in the other direction");
    }
};

/// The papers' networks have the papers' loads, and the same traffic for any limits.
class PaperNetworksTest : public TestCase
{
  public:
    PaperNetworksTest()
        : TestCase("the papers' networks have their loads and common random numbers")
    {
    }

  private:
    /// @return what was offered to each hop
    static std::vector<PacketLog> Offer(const Tandem& tandem, double seconds)
    {
        std::vector<PacketLog> logs(2);
        logs[0].Watch(tandem.GetDevices().Get(0), "MacTx");
        logs[1].Watch(tandem.GetDevices().Get(1), "MacTx");
        Simulator::Stop(Seconds(seconds));
        Simulator::Run();
        Simulator::Destroy();
        return logs;
    }

    void DoRun() override
    {
        const auto small = Offer(Tandem::Panayiotou(2, 2), 1);
        const auto large = Offer(Tandem::Panayiotou(1000, 1000, 0.95), 10);
        NS_TEST_EXPECT_MSG_EQ(
            std::equal(small[0].times.begin(), small[0].times.end(), large[0].times.begin()),
            true,
            "arrivals do not depend on limits");
        NS_TEST_EXPECT_MSG_EQ(large[1].sizes.at(0), 554, "size on the wire");
        // The mean rate of 100 such sources over 10 s has a standard deviation of 1%.
        NS_TEST_EXPECT_MSG_EQ_TOL(large[0].Count(0, 10) * 554 * 8 / 1e8, 0.95, 0.04, "first load");
        NS_TEST_EXPECT_MSG_EQ_TOL(large[1].Count(0, 10) * 554 * 8 / 2e8, 0.95, 0.04, "second load");

        // The background's mean over 100 periods has a standard deviation of 3%.
        const auto light = Offer(Tandem::WardiRiley(1000, 0.1, Seconds(50)), 60);
        NS_TEST_EXPECT_MSG_EQ(light[1].sizes.at(0), 512, "size on the wire");
        NS_TEST_EXPECT_MSG_EQ_TOL(light[0].Count(0, 60) * 512 * 8 / 50e6, 0.1, 0.04, "load");
        NS_TEST_EXPECT_MSG_EQ_TOL((light[1].Count(0, 60) - light[0].Count(0, 60)) * 512 * 8 / 50e6,
                                  1,
                                  0.12,
                                  "background");
    }
};

/// The sources and the chain.
class TrafficTestSuite : public TestSuite
{
  public:
    TrafficTestSuite()
        : TestSuite("ipa-traffic", Type::UNIT)
    {
        AddTestCase(new StationaryStartTest(0), QUICK_TEST);
        AddTestCase(new StationaryStartTest(1.5), QUICK_TEST);
        AddTestCase(new ScheduleTest, QUICK_TEST);
        AddTestCase(new PoissonTest, QUICK_TEST);
        AddTestCase(new SocketTest, QUICK_TEST);
        AddTestCase(new ChainTest, QUICK_TEST);
        AddTestCase(new PaperNetworksTest, EXTENSIVE_TEST);
    }
};

TrafficTestSuite g_trafficTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
