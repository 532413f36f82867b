/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-disc-test-support.h"
#include "ipa-test-support.h"

#include "ns3/double.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/ipv6-queue-disc-item.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/udp-l4-protocol.h"

#include <random>

namespace ns3::ipa::test
{
namespace
{

constexpr uint64_t NO_CAP = SharingRule::NO_CAP;

/// A buffer with discs that stand alone.
struct LonePool
{
    /// Makes one disc for each rule.
    LonePool(const std::string& size, const std::vector<SharingRule>& rules)
        : buffer(CreateObjectWithAttributes<SharedBuffer>("Size", StringValue(size)))
    {
        for (std::size_t port = 0; port < rules.size(); ++port)
        {
            discs.push_back(CreateObject<SharedBufferQueueDisc>());
            discs.back()->Join(buffer, nullptr);
            discs.back()->Initialize();
        }
        buffer->Configure(buffer->GetSize(), rules);
    }

    Ptr<SharedBuffer> buffer;                      //!< The buffer
    std::vector<Ptr<SharedBufferQueueDisc>> discs; //!< Its ports
};

/// Two ports fill up one after the other.
class PolicyTest : public TestCase
{
  public:
    PolicyTest()
        : TestCase("what each policy admits, and why it drops")
    {
    }

  private:
    /// What a port takes, and the reason for its first drop.
    using Outcome = std::pair<uint32_t, const char*>;

    /// Checks a buffer of 12 packets, counted in packets and in bytes.
    void Check(const char* policy,
               std::vector<SharingRule> rules,
               const std::vector<Outcome>& outcomes)
    {
        for (const char* size : {"12p", "1200B"})
        {
            const LonePool pool(size, rules);
            for (std::size_t port = 0; port < rules.size(); ++port)
            {
                const auto [room, reason] = outcomes[port];
                NS_TEST_EXPECT_MSG_EQ(FillDisc(pool.discs[port]), room, policy << " in " << size);
                NS_TEST_EXPECT_MSG_EQ(pool.discs[port]->GetStats().GetNDroppedPackets(reason),
                                      1,
                                      policy << ": " << reason);
                rules[port].reserve *= 100;
                rules[port].cap *= rules[port].cap == NO_CAP ? 1 : 100;
            }
        }
    }

    void DoRun() override
    {
        const char* cap = SharedBuffer::CAP_DROP;
        const char* pool = SharedBuffer::POOL_DROP;
        const char* dynamic = SharedBuffer::DYNAMIC_THRESHOLD_DROP;
        Check("complete sharing", {{}, {}}, {{12, pool}, {0, pool}});
        Check("complete partitioning", {{5, 5}, {7, 7}}, {{5, cap}, {7, cap}});
        Check("SMXQ", {{0, 8}, {0, 8}}, {{8, cap}, {4, pool}});
        Check("SMA", {{2}, {3}}, {{9, pool}, {3, pool}});
        Check("SMQMA", {{2, 7}, {3, 7}}, {{7, cap}, {5, pool}});
        // A port stops at alpha / (1 + alpha) of the shared room that it finds.
        Check("dynamic", {{0, NO_CAP, 1}, {0, NO_CAP, 2}}, {{6, dynamic}, {4, dynamic}});
        Check("dynamic, reserves", {{2, NO_CAP, 1}, {2, NO_CAP, 1}}, {{6, dynamic}, {4, dynamic}});
    }
};

/// Changes while packets wait, and settings that make no sense.
class PoolSettingsTest : public TestCase
{
  public:
    PoolSettingsTest()
        : TestCase("resizing, attributes and bad settings")
    {
    }

  private:
    /// Expects an Error with these words.
    void ExpectRefusal(const std::function<void()>& action, const std::string& words)
    {
        NS_TEST_EXPECT_MSG_EQ(Refuses(action, words), true, words);
    }

    void DoRun() override
    {
        const LonePool pool("12p", {{2, 8}, {3}});
        const Ptr<SharedBuffer> buffer = pool.buffer;
        const Ptr<QueueDisc> disc = pool.discs[0];
        NS_TEST_EXPECT_MSG_EQ(disc->GetMaxSize(), QueueSize("8p"), "the cap");
        NS_TEST_EXPECT_MSG_EQ(pool.discs[1]->GetMaxSize(), QueueSize("12p"), "no cap");
        FillDisc(disc);

        const uint64_t revision = buffer->GetRevision();
        ExpectRefusal([&] { buffer->SetSize(QueueSize("4p")); }, "reserves add up to 5");
        ExpectRefusal([&] { buffer->SetSize(QueueSize("0p")); }, "cannot be zero");
        ExpectRefusal([&] { buffer->SetSize(QueueSize("9000B")); }, "mixed units");
        ExpectRefusal([&] { buffer->Configure(QueueSize("9000B"), {{}, {}}); }, "mixed units");
        ExpectRefusal([&] { buffer->SetCap(0, QueueSize("1p")); }, "below its reserve");
        ExpectRefusal([&] { buffer->SetCap(0, QueueSize("900B")); }, "mixed units");
        ExpectRefusal([&] { buffer->SetReserve(1, QueueSize("11p")); }, "more than the whole");
        ExpectRefusal([&] { buffer->SetAlpha(0, -1); }, "alpha");
        ExpectRefusal([&] { buffer->SetAlpha(2, 1); }, "no port 2");
        ExpectRefusal([&] { buffer->SetHoldDuringTransmission(true); }, "PhyTxEnd");
        ExpectRefusal([&] { buffer->Release(1, 100); }, "more than it holds");
        ExpectRefusal([] { CreateObject<SharedBufferQueueDisc>()->GetBuffer(); }, "no buffer");
        NS_TEST_EXPECT_MSG_EQ(buffer->GetRevision(), revision, "a refusal changes nothing");

        buffer->Configure(QueueSize("4p"), {{0, 3}, {1}});
        NS_TEST_EXPECT_MSG_NE(buffer->GetRevision(), revision, "a change is counted");
        NS_TEST_EXPECT_MSG_EQ(buffer->GetSharedFree(), -5, "overdrawn");
        NS_TEST_EXPECT_MSG_EQ(FillDisc(pool.discs[1]), 1, "a reserve holds even so");
        NS_TEST_EXPECT_MSG_EQ(DrainDisc(disc), 8, "queued packets stay");

        disc->SetMaxSize(QueueSize("5p"));
        buffer->SetSize(QueueSize("20p"));
        NS_TEST_EXPECT_MSG_EQ(FillDisc(disc), 5, "QueueDisc::SetMaxSize sets the cap");
        disc->SetAttribute("MaxSize", StringValue("0p"));
        NS_TEST_EXPECT_MSG_EQ(FillDisc(disc), 14, "no cap");
        disc->SetAttribute("Reserve", StringValue("6p"));
        disc->SetAttribute("Alpha", DoubleValue(0.5));
        NS_TEST_EXPECT_MSG_EQ(buffer->GetRule(0).reserve, 6, "Reserve");
        NS_TEST_EXPECT_MSG_EQ(buffer->GetRule(0).alpha, 0.5, "Alpha");
        Simulator::Destroy();

        const UdpStar star(3, false);
        SharedBufferHelper helper(QueueSize("11p"));
        const auto install = [&] { helper.Install(star.GetHub()); };
        helper.SetCaps({QueueSize("5p"), QueueSize("5p")});
        ExpectRefusal(install, "2 caps for 3 ports");
        helper.SetCaps({QueueSize("5000B")});
        ExpectRefusal(install, "mixed units");
        helper.SetCompletePartitioning(true);
        ExpectRefusal(install, "complete partitioning");
        helper.SetCaps({});
        install();
        const auto partitioned = star.GetHub()->GetObject<SharedBuffer>();
        NS_TEST_EXPECT_MSG_EQ(partitioned->GetRule(1).cap, 4, "a share with a packet left over");
        NS_TEST_EXPECT_MSG_EQ(partitioned->GetRule(2).reserve, 3, "a share without");
        ExpectRefusal(install, "already has a shared buffer");
    }
};

/// What a port takes from a burst under each convention.
class ConventionTest : public TestCase
{
  public:
    /// @param hold whether a packet keeps its room during transmission
    explicit ConventionTest(bool hold)
        : TestCase(hold ? "the buffer includes the device" : "the device holds two packets more"),
          m_hold(hold)
    {
    }

  private:
    void DoRun() override
    {
        UdpStar star(1, false);
        star.Connect();
        SharedBufferHelper helper(QueueSize("10p"));
        helper.SetHoldDuringTransmission(m_hold);
        helper.Install(star.GetPorts());
        for (int i = 0; i < 200; ++i)
        {
            star.SendAt(MicroSeconds(i), 0, 500);
        }
        UdpStar::Run();
        NS_TEST_EXPECT_MSG_EQ(star.GetReceived(), (m_hold ? 10 : 12), "packets of the burst");
    }

    bool m_hold; //!< HoldDuringTransmission
};

/// Root and child discs from TrafficControlHelper find their node's buffer.
class TrafficControlHelperTest : public TestCase
{
  public:
    TrafficControlHelperTest()
        : TestCase("discs from TrafficControlHelper share a buffer")
    {
    }

  private:
    void DoRun() override
    {
        const std::string type = "ns3::ipa::SharedBufferQueueDisc";
        UdpStar star(2, false);
        TrafficControlHelper root;
        root.SetRootQueueDisc(type, "MaxSize", StringValue("9p"), "Reserve", StringValue("2p"));
        root.Install(star.GetPorts().Get(0));
        TrafficControlHelper prio;
        const uint16_t handle = prio.SetRootQueueDisc("ns3::PrioQueueDisc");
        prio.AddChildQueueDiscs(handle,
                                prio.AddQueueDiscClasses(handle, 3, "ns3::QueueDiscClass"),
                                type);
        prio.Install(star.GetPorts().Get(1));
        star.Connect();
        const auto buffer = CreateObjectWithAttributes<SharedBuffer>("Size",
                                                                     StringValue("15p"),
                                                                     "HoldDuringTransmission",
                                                                     StringValue("true"));
        star.GetHub()->AggregateObject(buffer);
        for (int i = 0; i < 40; ++i)
        {
            star.SendAt(MicroSeconds(i), i / 20, 500);
        }
        UdpStar::Run();
        NS_TEST_ASSERT_MSG_EQ(buffer->GetNPorts(), 4, "a root and three children");
        NS_TEST_EXPECT_MSG_EQ(buffer->GetRule(0).cap, 9, "ports follow the order of devices");
        NS_TEST_EXPECT_MSG_EQ(buffer->GetRule(0).reserve, 2, "Reserve");
        NS_TEST_EXPECT_MSG_EQ(star.GetReceived(), 15, "the buffer bounds both devices");
        NS_TEST_EXPECT_MSG_EQ(buffer->GetTotalOccupancy(), 0, "it ends empty");
    }
};

/// Random traffic through a buffer that changes its size and policy at random.
class ConservationTest : public TestCase
{
  public:
    /// @param variant its bits choose bytes, IPv6 and HoldDuringTransmission
    explicit ConservationTest(uint32_t variant)
        : TestCase(Concat("every packet is accounted for, variant ", variant)),
          m_unit(variant & 1 ? QueueSizeUnit::BYTES : QueueSizeUnit::PACKETS),
          m_useIpv6(variant & 2),
          m_hold(variant & 4),
          m_random(variant)
    {
    }

  private:
    static constexpr uint32_t N_PORTS = 3;     //!< Ports of the buffer
    static constexpr uint32_t N_PACKETS = 600; //!< Datagrams sent

    /// Gives the buffer a random size and random rules.
    void Reconfigure()
    {
        const uint32_t scale = m_unit == QueueSizeUnit::BYTES ? 700 : 1;
        uint64_t size = scale * (1 + m_random() % 15);
        std::vector<SharingRule> rules(N_PORTS);
        for (SharingRule& rule : rules)
        {
            rule.reserve = scale * (m_random() % 3);
            rule.cap = m_random() % 2 ? NO_CAP : rule.reserve + scale * (m_random() % 8);
            rule.alpha = 0.5 * static_cast<double>(m_random() % 3);
            size += rule.reserve;
        }
        m_buffer->Configure(QueueSize(m_unit, static_cast<uint32_t>(size)), rules);
    }

    /// Compares the buffer's accounts with the discs' own counts.
    void CheckAccounts()
    {
        int64_t sharedFree = m_buffer->GetSize().GetValue();
        for (uint32_t port = 0; port < N_PORTS; ++port)
        {
            const Ptr<QueueDisc> disc = m_discs.Get(port);
            const QueueDisc::Stats& stats = disc->GetStats();
            NS_TEST_EXPECT_MSG_EQ(stats.nTotalReceivedPackets,
                                  stats.nTotalSentPackets + disc->GetNPackets() +
                                      stats.nTotalDroppedPackets,
                                  "sent, queued or dropped");
            const uint64_t held = m_buffer->GetOccupancy(port);
            const uint64_t queued = disc->GetCurrentSize().GetValue();
            const uint64_t deviceRoom = m_unit == QueueSizeUnit::BYTES ? 3000 : 2;
            NS_TEST_EXPECT_MSG_GT_OR_EQ(held, queued, "what is queued is held");
            NS_TEST_EXPECT_MSG_LT_OR_EQ(held, queued + (m_hold ? deviceRoom : 0), "and no more");
            sharedFree -= static_cast<int64_t>(std::max(held, m_buffer->GetRule(port).reserve));
        }
        NS_TEST_EXPECT_MSG_EQ(m_buffer->GetSharedFree(), sharedFree, "the free shared room");
    }

    /// Counts a dropped datagram, but none of IPv6's own messages.
    void CountDrop(Ptr<const QueueDiscItem> item)
    {
        const auto ipv6 = DynamicCast<const Ipv6QueueDiscItem>(item);
        m_drops += !ipv6 || ipv6->GetHeader().GetNextHeader() == UdpL4Protocol::PROT_NUMBER ? 1 : 0;
    }

    void DoRun() override
    {
        UdpStar star(N_PORTS, m_useIpv6);
        SharedBufferHelper helper(QueueSize(m_unit, 5000));
        helper.SetHoldDuringTransmission(m_hold);
        m_discs = helper.Install(star.GetPorts());
        m_buffer = star.GetHub()->GetObject<SharedBuffer>();
        star.Connect();
        Time time;
        for (uint32_t i = 0; i < N_PACKETS; ++i)
        {
            if (i % 50 == 0)
            {
                UdpStar::At(time, [this] { Reconfigure(); });
            }
            const uint32_t leaf = m_random() % N_PORTS;
            star.SendAt(time, leaf, m_random() % 1400);
            UdpStar::At(time, [this] { CheckAccounts(); });
            time += MilliSeconds(m_random() % 3);
        }
        for (uint32_t port = 0; port < N_PORTS; ++port)
        {
            m_discs.Get(port)->TraceConnectWithoutContext(
                "Drop",
                Callback<void, Ptr<const QueueDiscItem>>(
                    [this](Ptr<const QueueDiscItem> item) { CountDrop(item); }));
        }
        UdpStar::Run();

        CheckAccounts();
        NS_TEST_EXPECT_MSG_GT(m_drops, 0, "the buffer was under pressure");
        NS_TEST_EXPECT_MSG_EQ(star.GetReceived() + m_drops, N_PACKETS, "delivered or dropped");
        NS_TEST_EXPECT_MSG_EQ(m_buffer->GetTotalOccupancy(), 0, "the buffer ends empty");
        m_discs = {};
        m_buffer = nullptr;
    }

    QueueSizeUnit m_unit;       //!< The unit of the buffer
    bool m_useIpv6;             //!< Whether to use IPv6
    bool m_hold;                //!< HoldDuringTransmission
    std::mt19937 m_random;      //!< The source of all choices
    Ptr<SharedBuffer> m_buffer; //!< The buffer
    QueueDiscContainer m_discs; //!< Its discs
    uint32_t m_drops{0};        //!< Datagrams that they have dropped
};

/// The tests of SharedBuffer, its disc and its helper.
class SharedBufferTestSuite : public TestSuite
{
  public:
    SharedBufferTestSuite()
        : TestSuite("ipa-shared-buffer", Type::UNIT)
    {
        AddTestCase(new PolicyTest, QUICK_TEST);
        AddTestCase(new PoolSettingsTest, QUICK_TEST);
        AddTestCase(new ConventionTest(false), QUICK_TEST);
        AddTestCase(new ConventionTest(true), QUICK_TEST);
        AddTestCase(new TrafficControlHelperTest, QUICK_TEST);
        for (uint32_t variant = 0; variant < 8; ++variant)
        {
            AddTestCase(new ConservationTest(variant), QUICK_TEST);
        }
    }
};

SharedBufferTestSuite g_sharedBufferTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
