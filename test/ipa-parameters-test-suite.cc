/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-disc-test-support.h"
#include "ipa-test-support.h"

#include "ns3/ipa-parameters.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/names.h"
#include "ns3/traffic-control-helper.h"

namespace ns3::ipa::test
{
namespace
{

constexpr uint32_t PAYLOAD = 1220; //!< Takes 10 ms on the star's links

/// Give the star's ports a root disc, over a device queue of one packet.
void
InstallDisc(const UdpStar& star, const std::string& type, const std::string& maxSize)
{
    TrafficControlHelper helper;
    helper.SetRootQueueDisc(type, "MaxSize", StringValue(maxSize));
    helper.Install(star.GetPorts());
    SetParameter("/NodeList/0/DeviceList/*/TxQueue/MaxSize", 1);
}

/// Send packets a microsecond apart, so that none ties with another.
void
SendBurst(UdpStar& star, Time time, uint32_t packets)
{
    for (uint32_t i = 0; i < packets; ++i)
    {
        star.SendAt(time + MicroSeconds(i), 0, PAYLOAD);
    }
}

/// Changes of a limit while packets wait.
class ChangeLimitTest : public TestCase
{
  public:
    /**
     * @param disc the root disc's type, or empty for none
     * @param unit what a packet counts in the limit: 1, or its bytes
     */
    ChangeLimitTest(const std::string& disc, uint32_t unit)
        : TestCase(Concat("a limit falls below the backlog and rises: ",
                          disc.empty() ? "device" : disc.substr(5),
                          unit > 1 ? " in bytes" : "")),
          m_disc(disc),
          m_unit(unit)
    {
    }

  private:
    void DoRun() override
    {
        UdpStar star(1, false);
        if (!m_disc.empty())
        {
            InstallDisc(star, m_disc, Concat(10 * m_unit, m_unit > 1 ? "B" : "p"));
        }
        star.Connect();
        if (m_disc.empty())
        {
            TrafficControlHelper().Uninstall(star.GetPorts());
            SetParameter("0/1:limit", 10);
        }
        const uint32_t below = m_disc.empty() ? 1 : 2; // on the wire, and in the device queue
        const auto setAt = [this](double milliseconds, double limit) {
            UdpStar::At(Seconds(milliseconds / 1000), [this, limit] {
                SetParameter("0/1:limit", limit * m_unit);
                NS_TEST_EXPECT_MSG_EQ(GetParameter("0/1:limit").value, limit * m_unit, "read back");
            });
        };
        SendBurst(star, MilliSeconds(0), 20); // 10 wait
        setAt(1, 3);
        SendBurst(star, MilliSeconds(35), 5); // 7 wait, so none fits
        SendBurst(star, MilliSeconds(75), 5); // 3 wait, so none fits
        SendBurst(star, MilliSeconds(95), 5); // 1 waits, so 2 fit
        setAt(96, 15);
        SendBurst(star, MilliSeconds(97), 20); // 12 fit, at once and beyond the first limit
        setAt(98, 2);
        setAt(111, 16);                        // before the backlog has come down
        SendBurst(star, MilliSeconds(112), 5); // 13 wait, so 3 fit
        UdpStar::Run();
        NS_TEST_EXPECT_MSG_EQ(star.GetReceived(), below + 10 + 2 + 12 + 3, "delivered packets");
    }

    std::string m_disc; //!< The root disc's type
    uint32_t m_unit;    //!< What a packet counts
};

/// Names, labels and paths.
class ParameterNamesTest : public TestCase
{
  public:
    ParameterNamesTest()
        : TestCase("parameters are reached by name, label and path")
    {
    }

  private:
    void Check(const std::string& name, double value, const std::string& expected)
    {
        SetParameter(name, value);
        const Parameter read = GetParameter(name);
        NS_TEST_EXPECT_MSG_EQ(Concat(read.name, "=", read.value, " ", read.unit), expected, name);
    }

    void CheckRefused(const std::string& name, double value, const std::string& words)
    {
        NS_TEST_EXPECT_MSG_EQ(Refuses([&] { SetParameter(name, value); }, words), true, name);
    }

    void DoRun() override
    {
        UdpStar star(4, false);
        const NetDeviceContainer& ports = star.GetPorts();
        TrafficControlHelper thresholds;
        thresholds.SetRootQueueDisc("ns3::ipa::ThresholdQueueDisc",
                                    "Thresholds",
                                    StringValue("2p,4p"));
        Names::Add("classes", thresholds.Install(ports.Get(0)).Get(0));
        SharedBufferHelper(QueueSize("9000B"))
            .Install(NetDeviceContainer(ports.Get(1), ports.Get(2)));
        TrafficControlHelper priorities;
        priorities.SetRootQueueDisc("ns3::PrioQueueDisc");
        priorities.Install(ports.Get(3));
        star.Connect();
        Names::Add("hub", star.GetHub());
        Names::Add("hub/east", ports.Get(1));

        Check("1/1:limit", 7, "1/1:limit=7 packets");
        Check("hub/2:rate", 2e6, "0/2:rate=2000000 bit/s");
        Check("classes:limit", 5, "0/1:threshold1=5 packets");
        Check("east:reserve", 4000, "0/2:reserve=4000 bytes");
        Check("hub/east:limit", 5000, "0/2:cap=5000 bytes");
        Check("hub/pool:size", 6000, "0/pool:size=6000 bytes");
        Check("/ChannelList/*/Delay", 0.002, "/ChannelList/*/Delay=0.002 seconds");
        Check("/Names/hub/east/Mtu", 900, "/Names/hub/east/Mtu=900 integer");
        NS_TEST_EXPECT_MSG_EQ(GetParameter("/ChannelList/3/Delay").value, 0.002, "all are set");

        // One at a time, in the order of their names, these would pass through invalid settings.
        SetParameters({{"0/1:threshold0", 20},
                       {"0/1:threshold1", 30},
                       {"0/2:reserve", 7000},
                       {"0/2:cap", 8000},
                       {"0/pool:size", 7500}});
        NS_TEST_EXPECT_MSG_EQ(GetParameter("classes:threshold0").value, 20, "the threshold");
        NS_TEST_EXPECT_MSG_EQ(GetParameter("0/2:reserve").value, 7000, "the reserve");

        CheckRefused("0/9:limit", 1, "unknown queue '0/9'");
        CheckRefused(":limit", 1, "unknown queue");
        CheckRefused("limit", 1, "neither");
        CheckRefused("0/0:limit", 1, "neither a queue disc nor");
        NS_TEST_EXPECT_MSG_EQ(GetParameter("0/4:limit").value, 1000, "Prio's default children");
        CheckRefused("0/1:size", 1, "a port's parameters are");
        CheckRefused("0/1:threshold2", 1, "from 0 to 1");
        CheckRefused("0/1:threshold0", 31, "threshold");
        CheckRefused("0/1:cap", 1, "not part of a shared buffer");
        CheckRefused("0/3:reserve", 600, "reserves");
        CheckRefused("1/pool:size", 1, "no shared buffer");
        CheckRefused("1/1:limit", 0, "between 1 and");
        CheckRefused("1/1:limit", 2.5, "whole");
        CheckRefused("1/1:rate", 0, "between 1 and");
        CheckRefused("/", 1, "no parameter '/'");
        CheckRefused("/NodeList/9/Id", 1, "no object");
        CheckRefused("/NodeList/0/Id", 1, "cannot be both read and set");
        CheckRefused("/NodeList/0/$ns3::Nothing/X", 1, "no type ns3::Nothing");
        CheckRefused("/NodeList/0/DeviceList/1/Address", 1, "not a number");
        Names::Clear();
    }
};

/// The tests of SetParameter() and GetParameter().
class ParametersTestSuite : public TestSuite
{
  public:
    ParametersTestSuite()
        : TestSuite("ipa-parameters", Type::UNIT)
    {
        AddTestCase(new ChangeLimitTest("", 1), QUICK_TEST);
        AddTestCase(new ChangeLimitTest("ns3::FifoQueueDisc", 1), QUICK_TEST);
        AddTestCase(new ChangeLimitTest("ns3::FifoQueueDisc", PAYLOAD + 28), QUICK_TEST);
        AddTestCase(new ChangeLimitTest("ns3::PfifoFastQueueDisc", 1), QUICK_TEST);
        AddTestCase(new ParameterNamesTest, QUICK_TEST);
    }
};

ParametersTestSuite g_parametersTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
