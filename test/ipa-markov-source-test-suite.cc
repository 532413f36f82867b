/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-support.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/inet-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-markov-source.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/simulator.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <cmath>

namespace ns3::ipa::test
{

/// A source of 1000-byte packets at four times the rate of its link, behind a pause disc.
class MarkovSourceTest : public TestCase
{
  public:
    using TestCase::TestCase;

  protected:
    /// @return the source, which follows the disc
    Ptr<MarkovSource> Build()
    {
        const NodeContainer nodes(2);
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", DataRateValue(DataRate("8Mbps")));
        link.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", QueueSizeValue(QueueSize("1p")));
        const Ptr<NetDevice> device = link.Install(nodes).Get(0);
        InternetStackHelper().Install(nodes.Get(0));
        TrafficControlHelper control;
        control.SetRootQueueDisc("ns3::ipa::PauseQueueDisc",
                                 "HighThreshold",
                                 QueueSizeValue(QueueSize("10p")),
                                 "LowThreshold",
                                 QueueSizeValue(QueueSize("4p")));
        m_disc = DynamicCast<PauseQueueDisc>(control.Install(device).Get(0));
        Ipv4AddressHelper("10.0.0.0", "255.255.255.0").Assign(NetDeviceContainer(device));

        const auto source = CreateObject<MarkovSource>();
        source->SetAttribute("Remote", AddressValue(InetSocketAddress("10.0.0.2", 9)));
        source->SetAttribute("PacketSize", UintegerValue(970));
        source->SetAttribute("PeakRate", DataRateValue(DataRate(4 * 970 * 8000)));
        source->AssignStreams(0);
        source->Follow(m_disc);
        source->TraceConnectWithoutContext("Tx", MakeCallback(&MarkovSourceTest::Send, this));
        source->TraceConnectWithoutContext("BurstEnd", MakeCallback(&MarkovSourceTest::End, this));
        nodes.Get(0)->AddApplication(source);
        m_packets = m_bursts = 0;
        m_onTime = Time();
        return source;
    }

    Ptr<PauseQueueDisc> m_disc; //!< The disc
    double m_packets{0};        //!< Sent
    double m_bursts{0};         //!< Ended
    Time m_onTime;              //!< Their summed length

  private:
    void Send(Ptr<const Packet>)
    {
        ++m_packets;
    }

    void End(Time length)
    {
        ++m_bursts;
        m_onTime += length;
    }

    void DoTeardown() override
    {
        m_disc = nullptr;
        Simulator::Destroy();
    }
};

/// A full pause stops the source at the high threshold, and it stays stopped after its stop time.
class MarkovSourceFullPauseTest : public MarkovSourceTest
{
  public:
    MarkovSourceFullPauseTest()
        : MarkovSourceTest("a full pause holds the backlog at the threshold")
    {
    }

  private:
    void DoRun() override
    {
        const Ptr<MarkovSource> source = Build();
        source->SetAttribute("OnToOff", DoubleValue(0));
        source->SetStopTime(MilliSeconds(200));
        Simulator::Run();
        NS_TEST_EXPECT_MSG_EQ(m_disc->GetPauseStats().peakBacklog, 10, "nothing after the pause");
        NS_TEST_EXPECT_MSG_EQ_TOL(m_packets, 208, 5, "the link stays busy, and some packets wait");
        NS_TEST_EXPECT_MSG_EQ_TOL(m_disc->GetPauseStats().pauses, 25, 4, "one in about 8 ms");
        NS_TEST_EXPECT_MSG_EQ(source->IsPaused(), false, "the queue has drained");
    }
};

/// A pause leaves the volume of elastic bursts as it is, and the length of streaming ones.
class MarkovSourceBurstTest : public MarkovSourceTest
{
  public:
    MarkovSourceBurstTest()
        : MarkovSourceTest("elastic bursts keep their volume, and streaming ones their length")
    {
    }

  private:
    void DoRun() override
    {
        for (const bool elastic : {false, true})
        {
            const Ptr<MarkovSource> source = Build();
            source->SetAttribute("OnToOff", DoubleValue(1000));
            source->SetAttribute("OffToOn", DoubleValue(2000));
            source->SetAttribute("PausedRate", DataRateValue(DataRate("2Mbps")));
            source->SetAttribute("Elastic", BooleanValue(elastic));
            source->SetStopTime(Seconds(3));
            Simulator::Run();
            Simulator::Destroy();
            const double volume = m_packets / m_bursts / 4;
            const double length = m_onTime.GetSeconds() / m_bursts / 1e-3;
            const double kept = elastic ? volume : length;
            const double changed = elastic ? 1 / length : volume;
            NS_TEST_EXPECT_MSG_EQ_TOL(kept, 1, 4 / std::sqrt(m_bursts), "four standard errors");
            NS_TEST_EXPECT_MSG_LT(changed, 0.6, "the pauses have an effect");
        }
    }
};

/// The tests of MarkovSource.
class MarkovSourceTestSuite : public TestSuite
{
  public:
    MarkovSourceTestSuite()
        : TestSuite("ipa-markov-source", TestSuite::Type::UNIT)
    {
        AddTestCase(new MarkovSourceFullPauseTest, QUICK_TEST);
        AddTestCase(new MarkovSourceBurstTest, QUICK_TEST);
    }
};

/// Registers the suite.
static MarkovSourceTestSuite g_markovSourceTestSuite;

} // namespace ns3::ipa::test
