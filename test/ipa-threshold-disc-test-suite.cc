/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-disc-test-support.h"
#include "ipa-test-support.h"

#include "ns3/ipa-threshold-queue-disc.h"
#include "ns3/point-to-point-net-device.h"
#include "ns3/queue.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <deque>
#include <random>

namespace ns3::ipa::test
{
namespace
{

constexpr uint8_t AF11 = Ipv4Header::DSCP_AF11;
constexpr uint8_t AF12 = Ipv4Header::DSCP_AF12;
constexpr uint8_t AF13 = Ipv4Header::DSCP_AF13;

/// @return a disc with these thresholds, not yet initialized
Ptr<ThresholdQueueDisc>
MakeDisc(const std::string& thresholds)
{
    return CreateObjectWithAttributes<ThresholdQueueDisc>("Thresholds", StringValue(thresholds));
}

/// @return the attribute Thresholds
std::string
ShowThresholds(const Ptr<QueueDisc>& disc)
{
    StringValue text;
    disc->GetAttribute("Thresholds", text);
    return text.Get();
}

/// Takes a packet's size in whole kilobytes as its class, and matches no smaller packet.
class KilobyteFilter : public PacketFilter
{
    bool CheckProtocol(Ptr<QueueDiscItem> item) const override
    {
        return item->GetSize() >= 1000;
    }

    int32_t DoClassify(Ptr<QueueDiscItem> item) const override
    {
        return static_cast<int32_t>(item->GetSize() / 1000);
    }
};

/// Where classes come from.
class ClassificationTest : public TestCase
{
  public:
    ClassificationTest()
        : TestCase("classes from AF precedences, the map and filters")
    {
    }

  private:
    /// @return the class that the disc gives a packet
    static uint32_t ClassOf(const Ptr<ThresholdQueueDisc>& disc, uint8_t dscp, uint32_t bytes = 100)
    {
        disc->Initialize();
        disc->Enqueue(MakeIpv4Item(bytes, dscp));
        return disc->GetArrivalClass();
    }

    void DoRun() override
    {
        const auto three = MakeDisc("1p,2p,3p");
        const auto two = MakeDisc("1p,2p");
        for (const uint8_t af1 : {Ipv4Header::DSCP_AF11,
                                  Ipv4Header::DSCP_AF21,
                                  Ipv4Header::DSCP_AF31,
                                  Ipv4Header::DSCP_AF41})
        {
            NS_TEST_EXPECT_MSG_EQ(ClassOf(three, af1), 2, "AFx1");
            NS_TEST_EXPECT_MSG_EQ(ClassOf(three, af1 + 2), 1, "AFx2");
            NS_TEST_EXPECT_MSG_EQ(ClassOf(three, af1 + 4), 0, "AFx3");
            NS_TEST_EXPECT_MSG_EQ(ClassOf(two, af1), 1, "AFx1 of two classes");
            NS_TEST_EXPECT_MSG_EQ(ClassOf(two, af1 + 2), 0, "AFx2 of two classes");
        }
        NS_TEST_EXPECT_MSG_EQ(ClassOf(three, Ipv4Header::DSCP_EF), 2, "EF");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(three, 0), 0, "best effort");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(MakeDisc("5p"), AF11), 0, "a single class");

        const auto custom = MakeDisc("1p,2p,3p");
        custom->SetAttribute("DscpMap", StringValue("af11:0, 5:2, CS1:0"));
        custom->SetAttribute("DefaultClass", UintegerValue(1));
        custom->AddPacketFilter(CreateObject<KilobyteFilter>());
        NS_TEST_EXPECT_MSG_EQ(ClassOf(custom, AF11), 0, "an entry by name");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(custom, 5), 2, "an entry by number");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(custom, Ipv4Header::DSCP_CS1), 0, "a class selector");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(custom, Ipv4Header::DSCP_AF21), 2, "not in the map");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(custom, 0), 1, "DefaultClass");
        NS_TEST_EXPECT_MSG_EQ(ClassOf(custom, AF13, 2000), 2, "a filter comes first");
        const bool refused = Refuses([&] { ClassOf(custom, 0, 3000); }, "filter names class 3");
        NS_TEST_EXPECT_MSG_EQ(refused, true, "a class without a threshold");
    }
};

/// MaxSize, and settings that make no sense.
class ThresholdSettingsTest : public TestCase
{
  public:
    ThresholdSettingsTest()
        : TestCase("MaxSize and bad settings")
    {
    }

  private:
    /// Expects that the value of an attribute is refused with these words.
    void ExpectRefusal(const std::string& name, const std::string& value, const std::string& words)
    {
        const auto start = [&] {
            const auto disc = MakeDisc("10p,20p,30p");
            disc->SetAttribute(name, StringValue(value));
            disc->Initialize();
        };
        NS_TEST_EXPECT_MSG_EQ(Refuses(start, words), true, name << "=" << value);
    }

    void DoRun() override
    {
        const auto disc = MakeDisc("10p,20p,30p");
        disc->Initialize();
        NS_TEST_EXPECT_MSG_EQ(disc->GetMaxSize(), QueueSize("30p"), "the top threshold");
        NS_TEST_EXPECT_MSG_EQ(FillDisc(disc, AF11), 30, "room for the top class");
        disc->SetAttribute("MaxSize", StringValue("15p"));
        NS_TEST_EXPECT_MSG_EQ(ShowThresholds(disc), "10p,15p,15p", "held down");
        NS_TEST_EXPECT_MSG_EQ(DrainDisc(disc), 30, "queued packets stay");
        disc->SetMaxSize(QueueSize("40p"));
        NS_TEST_EXPECT_MSG_EQ(FillDisc(disc, AF11), 40, "QueueDisc::SetMaxSize counts too");
        NS_TEST_EXPECT_MSG_EQ(ShowThresholds(disc), "10p,20p,40p", "released");
        const bool refused = Refuses([&] { disc->SetThresholds({QueueSize("5p")}); }, "a run");
        NS_TEST_EXPECT_MSG_EQ(refused, true, "fewer classes during a run");

        ExpectRefusal("Thresholds", "20p,10p", "ascending order");
        ExpectRefusal("Thresholds", "10p,2000B", "mixed units");
        ExpectRefusal("Thresholds", "", "at least one");
        ExpectRefusal("Thresholds", "0p,0p", "cannot be zero");
        ExpectRefusal("Thresholds", "10p,ten", "Thresholds: ");
        ExpectRefusal("MaxSize", "3000B", "mixed units");
        ExpectRefusal("DscpMap", "AF11", "DSCP:CLASS");
        ExpectRefusal("DscpMap", "AF14:0", "not a code point");
        ExpectRefusal("DscpMap", "64:0", "DscpMap: ");
        ExpectRefusal("DscpMap", "EF:0,46:1", "twice");
        ExpectRefusal("DscpMap", "EF:3", "classes 0 to 2");
        ExpectRefusal("DefaultClass", "3", "classes 0 to 2");
    }
};

/// Random arrivals, departures and resizing, beside a plain list of packets.
class ThresholdPropertyTest : public TestCase
{
  public:
    /// @param unit the unit of the thresholds
    explicit ThresholdPropertyTest(QueueSizeUnit unit)
        : TestCase(unit == QueueSizeUnit::BYTES ? "random use in bytes" : "random use in packets"),
          m_unit(unit)
    {
    }

  private:
    void DoRun() override
    {
        const bool inBytes = m_unit == QueueSizeUnit::BYTES;
        std::mt19937 random(1);
        const auto disc = MakeDisc(inBytes ? "1B,2B,3B" : "1p,2p,3p");
        disc->Initialize();
        std::vector<uint32_t> limits(3);
        std::vector<uint32_t> drops(3);
        std::deque<Ptr<QueueDiscItem>> waiting;
        uint32_t backlog = 0;
        for (int step = 0; step < 20000; ++step)
        {
            if (step % 100 == 0)
            {
                std::generate(limits.begin(), limits.end(), [&] {
                    return random() % 12 * (inBytes ? 100 : 1);
                });
                std::sort(limits.begin(), limits.end());
                ++limits.back();
                disc->SetThresholds({QueueSize(m_unit, limits[0]),
                                     QueueSize(m_unit, limits[1]),
                                     QueueSize(m_unit, limits[2])});
            }
            if (random() % 3 > 0)
            {
                const uint32_t m = random() % 3;
                const auto item = MakeIpv4Item(50 + 50 * (random() % 4), AF13 - 2 * m);
                const bool admitted = disc->Enqueue(item);
                NS_TEST_ASSERT_MSG_EQ(admitted, (backlog < limits[m]), "step " << step);
                drops[m] += admitted ? 0 : 1;
                if (admitted)
                {
                    waiting.push_back(item);
                    backlog += inBytes ? item->GetSize() : 1;
                }
            }
            else if (!waiting.empty())
            {
                NS_TEST_ASSERT_MSG_EQ(disc->Peek(), waiting.front(), "the head");
                NS_TEST_ASSERT_MSG_EQ(disc->Dequeue(), waiting.front(), "first in, first out");
                backlog -= inBytes ? waiting.front()->GetSize() : 1;
                waiting.pop_front();
            }
        }
        NS_TEST_EXPECT_MSG_EQ(disc->GetNPackets(), waiting.size(), "the rest is queued");
        for (uint32_t m = 0; m < 3; ++m)
        {
            const std::string reason = ThresholdQueueDisc::GetDropReason(m);
            NS_TEST_EXPECT_MSG_EQ(disc->GetStats().GetNDroppedPackets(reason), drops[m], reason);
        }
    }

    QueueSizeUnit m_unit; //!< The unit of the thresholds
};

/// A burst of each class through a disc from TrafficControlHelper.
class ThresholdNetworkTest : public TestCase
{
  public:
    /// @param useIpv6 whether to use IPv6 rather than IPv4
    explicit ThresholdNetworkTest(bool useIpv6)
        : TestCase(useIpv6 ? "bursts over IPv6" : "bursts over IPv4"),
          m_useIpv6(useIpv6)
    {
    }

  private:
    void DoRun() override
    {
        UdpStar star(1, m_useIpv6);
        const auto device = DynamicCast<PointToPointNetDevice>(star.GetPorts().Get(0));
        device->GetQueue()->SetMaxSize(QueueSize("1p"));
        TrafficControlHelper helper;
        helper.SetRootQueueDisc("ns3::ipa::ThresholdQueueDisc",
                                "Thresholds",
                                StringValue("3p,7p,12p"));
        const Ptr<QueueDisc> disc = helper.Install(device).Get(0);
        star.Connect();
        int64_t sent = 0;
        for (const uint8_t dscp : {AF13, AF12, AF11})
        {
            for (int i = 0; i < 10; ++i)
            {
                star.SendAt(MicroSeconds(++sent), 0, 500, dscp);
            }
        }
        UdpStar::Run();

        // The device takes the first two packets.
        const std::vector<uint32_t> drops{10 - 2 - 3, 10 - 4, 10 - 5};
        for (uint32_t m = 0; m < 3; ++m)
        {
            const std::string reason = ThresholdQueueDisc::GetDropReason(m);
            NS_TEST_EXPECT_MSG_EQ(disc->GetStats().GetNDroppedPackets(reason), drops[m], reason);
        }
        NS_TEST_EXPECT_MSG_EQ(star.GetReceived(), 14, "the rest is delivered");
    }

    bool m_useIpv6; //!< Whether to use IPv6
};

/// More than ns-3's quota of 64 packets is released at once.
class QuotaTest : public TestCase
{
  public:
    QuotaTest()
        : TestCase("a released backlog is not stranded by the quota")
    {
    }

  private:
    void DoRun() override
    {
        const auto disc = MakeDisc("200p");
        disc->Initialize();
        FillDisc(disc);
        disc->SetSendCallback([](Ptr<QueueDiscItem>) {});
        disc->Run();
        NS_TEST_EXPECT_MSG_EQ(disc->GetStats().nTotalSentPackets, 200, "all are sent");
    }
};

/// The tests of ThresholdQueueDisc.
class ThresholdDiscTestSuite : public TestSuite
{
  public:
    ThresholdDiscTestSuite()
        : TestSuite("ipa-threshold-disc", Type::UNIT)
    {
        AddTestCase(new ClassificationTest, QUICK_TEST);
        AddTestCase(new ThresholdSettingsTest, QUICK_TEST);
        AddTestCase(new ThresholdPropertyTest(QueueSizeUnit::PACKETS), QUICK_TEST);
        AddTestCase(new ThresholdPropertyTest(QueueSizeUnit::BYTES), QUICK_TEST);
        AddTestCase(new ThresholdNetworkTest(false), QUICK_TEST);
        AddTestCase(new ThresholdNetworkTest(true), QUICK_TEST);
        AddTestCase(new QuotaTest, QUICK_TEST);
    }
};

ThresholdDiscTestSuite g_thresholdDiscTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
