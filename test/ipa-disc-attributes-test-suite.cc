/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../model/ports/internal/ipa-port-facts.h"
#include "ipa-disc-test-support.h"
#include "ipa-test-support.h"

#include "ns3/drop-tail-queue.h"
#include "ns3/ipa-disc-traits.h"
#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-replay.h"
#include "ns3/pie-queue-disc.h"
#include "ns3/red-queue-disc.h"
#include "ns3/traffic-control-helper.h"
#include "ns3/traffic-control-layer.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <map>

namespace ns3::ipa::test
{
namespace
{

using Attributes = std::map<std::string, std::string>;

constexpr uint32_t PAYLOAD = 1220; //!< Takes 10 ms on the star's links

/// @return a new root disc on the star's first port
Ptr<QueueDisc>
InstallDisc(const UdpStar& star, const std::string& type, const Attributes& attributes = {})
{
    TrafficControlHelper helper;
    helper.SetRootQueueDisc("ns3::" + type + "QueueDisc");
    const Ptr<QueueDisc> disc = helper.Install(star.GetPorts().Get(0)).Get(0);
    for (const auto& [name, value] : attributes)
    {
        disc->SetAttribute(name, StringValue(value));
    }
    if (const auto red = DynamicCast<RedQueueDisc>(disc))
    {
        red->AssignStreams(1);
    }
    if (const auto pie = DynamicCast<PieQueueDisc>(disc))
    {
        pie->AssignStreams(1);
    }
    return disc;
}

/// A value set by its short name, before or during a run, acts as one that the script gave.
class SameEffectTest : public TestCase
{
  public:
    /**
     * @param type the disc, without "ns3::" and "QueueDisc"
     * @param attributes the change, as a script would make it
     * @param values the same by short names
     */
    SameEffectTest(const std::string& type, Attributes attributes, ParameterValues values)
        : TestCase("short names take effect in " + type),
          m_type(type),
          m_attributes(std::move(attributes)),
          m_values(std::move(values))
    {
    }

  private:
    /// @return the drops and the sum of the delays, when the port is overloaded for 3 s
    std::string Overload(const Attributes& attributes, const std::function<void()>& change) const
    {
        UdpStar star(1, false);
        const Ptr<QueueDisc> disc = InstallDisc(star, m_type, attributes);
        star.Connect();
        SetParameter("0/1:deviceLimit", 1);
        Time waited;
        disc->TraceConnectWithoutContext("SojournTime",
                                         MakeBoundCallback(
                                             +[](Time* sum, Time time) { *sum += time; },
                                             &waited));
        change();
        star.SendAt(MilliSeconds(-900), 0, PAYLOAD); // so that the flow's queue exists
        for (int i = 0; i < 400; ++i)
        {
            star.SendAt(MicroSeconds(7501 * i), 0, PAYLOAD);
        }
        Simulator::Stop(Seconds(12));
        Simulator::Run();
        return Concat(disc->GetStats().nTotalDroppedPackets, " drops, ", waited.GetSeconds(), " s");
    }

    void DoRun() override
    {
        const auto set = [this] {
            SetParameters(m_values);
            for (const auto& [name, value] : m_values)
            {
                NS_TEST_EXPECT_MSG_EQ_TOL(GetParameter(name).value, value, 1e-12, name);
            }
        };
        const std::string expected = Overload(m_attributes, [] {});
        NS_TEST_EXPECT_MSG_NE(Overload({}, [] {}), expected, "the change matters");
        NS_TEST_EXPECT_MSG_EQ(Overload({}, set), expected, "before the run");
        for (const double seconds : {0.5, 1.5})
        {
            const auto setLater = [&] { Simulator::Schedule(Seconds(seconds), set); };
            NS_TEST_EXPECT_MSG_EQ(Overload({}, setLater), expected, "after " << seconds << " s");
        }
    }

    std::string m_type;       //!< The disc
    Attributes m_attributes;  //!< The change, as a script would make it
    ParameterValues m_values; //!< The same by short names
};

/// RED works out its drop curve again at each change, and must not forget its average.
class RedMemoryTest : public TestCase
{
  public:
    RedMemoryTest()
        : TestCase("RED keeps its average backlog when a threshold is set")
    {
    }

  private:
    static uint32_t CountDelivered(bool sets)
    {
        UdpStar star(1, false);
        InstallDisc(star, "Red", {{"QW", "0.02"}, {"MaxSize", "100p"}});
        star.Connect();
        SetParameter("0/1:deviceLimit", 1);
        for (int i = 0; i < 400; ++i)
        {
            star.SendAt(MicroSeconds(7501 * i), 0, PAYLOAD);
            if (sets)
            {
                UdpStar::At(MicroSeconds(7501 * i + 1), [] { SetParameter("0/1:MinTh", 5); });
            }
        }
        UdpStar::Run();
        return star.GetReceived();
    }

    void DoRun() override
    {
        const uint32_t plain = CountDelivered(false);
        NS_TEST_EXPECT_MSG_LT(plain, 350, "RED drops");
        NS_TEST_EXPECT_MSG_EQ(CountDelivered(true), plain, "setting the same value is no change");
    }
};

/// The queue of a device under a disc.
class DeviceLimitTest : public TestCase
{
  public:
    DeviceLimitTest()
        : TestCase("a device queue shrinks under its disc and loses nothing")
    {
    }

  private:
    void DoRun() override
    {
        UdpStar star(1, false);
        const Ptr<QueueDisc> disc = InstallDisc(star, "Fifo");
        star.Connect();
        for (int i = 0; i < 150; ++i)
        {
            star.SendAt(MicroSeconds(i), 0, PAYLOAD);
        }
        UdpStar::At(MilliSeconds(15), [] { SetParameter("0/1:deviceLimit", 4); });
        UdpStar::At(MilliSeconds(905), [&] {
            NS_TEST_EXPECT_MSG_EQ(disc->GetNPackets(), 48, "the disc is held back");
        });
        UdpStar::At(MilliSeconds(1205), [&] {
            NS_TEST_EXPECT_MSG_EQ(disc->GetNPackets(), 150 - 121 - 4, "4 are in the device");
        });
        UdpStar::Run();
        NS_TEST_EXPECT_MSG_EQ(star.GetReceived(), 150, "delivered packets");
    }
};

/// Settings that ns-3 would store and never read.
class NoEffectTest : public TestCase
{
  public:
    NoEffectTest()
        : TestCase("a setting that cannot take effect is refused")
    {
    }

  private:
    void CheckRefused(const std::string& kind, double value, const std::string& words)
    {
        const bool isRefused = Refuses([&] { SetParameter("0/1:" + kind, value); }, words);
        NS_TEST_EXPECT_MSG_EQ(isRefused, true, kind << ": " << words);
    }

    void Check(const std::string& type,
               const Attributes& attributes,
               const std::string& kind,
               double value,
               const std::string& words)
    {
        UdpStar star(1, false);
        InstallDisc(star, type, attributes);
        star.Connect();
        CheckRefused(kind, value, words);
    }

    void DoRun() override
    {
        Check("Red", {{"ARED", "true"}}, "MinTh", 3, "set TargetDelay");
        Check("Red", {}, "TargetDelay", 0.01, "set MinTh and MaxTh");
        Check("Red", {}, "Alpha", 0.01, "only with ARED");
        Check("Pie", {}, "Supdate", 1, "no effect");
        Check("Pie", {}, "Tupdate", 0, "positive");
        Check("FqPie", {}, "MarkEcnThreshold", 0.2, "does not pass it on");
        Check("CoDel", {}, "CeThreshold", 0.001, "UseEcn");
        Check("Tbf", {}, "Mtu", 1600, "PeakRate");
        Check("FqCoDel", {}, "Target", -1, "negative");
        Check("FqCoDel", {}, "MinBytes", 100, "Perturbation, SetWays, Target");
        {
            UdpStar star(1, false);
            InstallDisc(star, "Red", {{"QW", "-1"}});
            star.Connect();
            CheckRefused("MinTh", 16, "would be above MaxTh");
            NS_TEST_EXPECT_MSG_EQ(GetParameter("0/1:MinTh").value, 5, "it is as it was");
            SetParameter("0/1:LinkDelay", 0.1);
            UdpStar::Run();
            CheckRefused("LinkDelay", 0.2, "only when the run starts");
        }
        {
            UdpStar star(1, false);
            TrafficControlHelper helper;
            helper.SetRootQueueDisc("ns3::FifoQueueDisc");
            helper.SetQueueLimits("ns3::DynamicQueueLimits");
            helper.Install(star.GetPorts());
            CheckRefused("deviceLimit", 50, "BQL");
            QueueReport queue;
            queue.name = "0/1";
            queue.peak = 50;
            NS_TEST_EXPECT_MSG_EQ(FindGoverningSettings(queue).at(0).name, "0/1:limit", "BQL");
        }
        NodeContainer nodes(2);
        InternetStackHelper().Install(nodes);
        PointToPointHelper link;
        link.DisableFlowControl();
        TrafficControlHelper::Default().Install(link.Install(nodes));
        CheckRefused("Target", 0.01, "no flow control");
        Simulator::Destroy();
    }
};

/// Attributes of discs below the root.
class ChildDiscsTest : public TestCase
{
  public:
    ChildDiscsTest()
        : TestCase("a root disc without the attribute passes it to its children")
    {
    }

  private:
    void DoRun() override
    {
        UdpStar star(1, false);
        TrafficControlHelper helper;
        const uint16_t root = helper.SetRootQueueDisc("ns3::PrioQueueDisc");
        helper.AddChildQueueDiscs(root,
                                  helper.AddQueueDiscClasses(root, 2, "ns3::QueueDiscClass"),
                                  "ns3::FqCoDelQueueDisc");
        const Ptr<QueueDisc> disc = helper.Install(star.GetPorts()).Get(0);
        NS_TEST_EXPECT_MSG_EQ(GetParameter("0/1:Target").value, 0.005, "the default, from text");
        NS_TEST_EXPECT_MSG_EQ(GetParameter("0/1:Target").unit, "seconds", "its unit");
        SetParameters({{"0/1:Target", 0.012345678}, {"0/1:limit", 77}, {"0/1:UseEcn", 0}});
        const Ptr<QueueDisc> last = disc->GetQueueDiscClass(1)->GetQueueDisc();
        for (const auto& [name, expected] :
             Attributes{{"Target", "12345678ns"}, {"MaxSize", "77p"}, {"UseEcn", "false"}})
        {
            StringValue text;
            last->GetAttribute(name, text);
            NS_TEST_EXPECT_MSG_EQ(text.Get(), expected, name);
        }
    }
};

/// The choice of the setting that governs a port.
class GoverningSettingsTest : public TestCase
{
  public:
    GoverningSettingsTest()
        : TestCase("the governing setting is the one that the backlog meets first")
    {
    }

  private:
    void Check(const std::string& type,
               const Attributes& attributes,
               double deviceLimit,
               double peak,
               const std::string& expected)
    {
        UdpStar star(1, false);
        InstallDisc(star, type, attributes);
        SetParameter("0/1:deviceLimit", deviceLimit);
        QueueReport queue;
        queue.name = "0/1";
        queue.peak = peak;
        queue.workload = peak / 2;
        queue.deviceWorkload = type == "Tbf" ? 0 : std::min(deviceLimit, peak) / 2;
        queue.marks = attributes.count("CeThreshold") > 0 ? 1 : 0;
        std::string found;
        for (const Parameter& setting : FindGoverningSettings(queue))
        {
            found += setting.name.substr(4) + " ";
        }
        NS_TEST_EXPECT_MSG_EQ(found, expected + " ", type);
    }

    void DoRun() override
    {
        Check("Fifo", {}, 100, 1100, "limit");
        Check("Fifo", {}, 100, 130, "deviceLimit");
        Check("Fifo", {{"MaxSize", "20p"}}, 100, 120, "deviceLimit");
        Check("FqCoDel", {}, 100, 250, "deviceLimit");
        Check("Tbf", {}, 100, 130, "limit");
        Check("FqCoDel", {}, 1, 40, "Target");
        Check("FqCoDel", {{"CeThreshold", "1ms"}}, 1, 40, "CeThreshold");
        Check("CoDel", {{"Target", "1s"}, {"MaxSize", "20p"}}, 1, 21, "limit");
        Check("Pie", {}, 1, 20, "QueueDelayReference");
        Check("Red", {}, 1, 20, "MinTh MaxTh");
        Check("Red", {{"ARED", "true"}}, 1, 20, "TargetDelay");
        Check("ipa::Threshold", {{"Thresholds", "5p,9p"}}, 1, 10, "threshold1 threshold0");
        Check("ipa::Pause", {}, 1, 50, "HighThreshold LowThreshold");
    }
};

/// A user's FIFO. It calls its limit Room, and turns its Budget into packets when the run starts.
class BudgetDisc : public QueueDisc
{
  public:
    static TypeId GetTypeId()
    {
        static const TypeId tid = TypeId("ns3::ipa::test::BudgetQueueDisc")
                                      .SetParent<QueueDisc>()
                                      .AddConstructor<BudgetDisc>()
                                      .AddAttribute("Room",
                                                    "The most packets",
                                                    UintegerValue(20),
                                                    MakeUintegerAccessor(&BudgetDisc::m_room),
                                                    MakeUintegerChecker<uint32_t>())
                                      .AddAttribute("Budget",
                                                    "The longest wait",
                                                    TimeValue(Seconds(1)),
                                                    MakeTimeAccessor(&BudgetDisc::m_budget),
                                                    MakeTimeChecker());
        return tid;
    }

    void InitializeParams() override
    {
        m_budgetPackets = m_budget.GetMilliSeconds() / 10;
    }

  private:
    bool DoEnqueue(Ptr<QueueDiscItem> item) override
    {
        if (GetNPackets() >= std::min(m_room, m_budgetPackets))
        {
            DropBeforeEnqueue(item, "Full");
            return false;
        }
        return GetInternalQueue(0)->Enqueue(item);
    }

    Ptr<QueueDiscItem> DoDequeue() override
    {
        return GetInternalQueue(0)->Dequeue();
    }

    bool CheckConfig() override
    {
        AddInternalQueue(
            CreateObjectWithAttributes<DropTailQueue<QueueDiscItem>>("MaxSize",
                                                                     StringValue("1000p")));
        return true;
    }

    uint32_t m_room{0};          //!< Room
    Time m_budget;               //!< Budget
    uint32_t m_budgetPackets{0}; //!< The same in packets of PAYLOAD
};

NS_OBJECT_ENSURE_REGISTERED(BudgetDisc);

/// What the module knows of a user's disc, without its traits and with them.
class OwnDiscTest : public TestCase
{
  public:
    OwnDiscTest()
        : TestCase("one registration makes a disc known everywhere")
    {
    }

  private:
    /// @return what a function gives, as text, or "refused"
    static std::string Try(const std::function<std::string()>& function)
    {
        try
        {
            return function();
        }
        catch (const Error&)
        {
            return "refused";
        }
    }

    /// @return what a function finds after a burst of 42 packets, of which the device takes two
    static std::string AfterBurst(const std::function<std::string(const Monitor&)>& look,
                                  const Attributes& attributes = {},
                                  const ParameterValues& changes = {})
    {
        UdpStar star(1, false);
        InstallDisc(star, "ipa::test::Budget", attributes);
        star.Connect();
        SetParameter("0/1:deviceLimit", 1);
        MonitorHelper helper;
        helper.SetMonitorAttribute("Record", BooleanValue(true));
        const Ptr<Monitor> monitor = helper.InstallAll();
        UdpStar::At(Seconds(-1), [&changes] { SetParameters(changes); });
        for (int i = 0; i < 42; ++i)
        {
            star.SendAt(MicroSeconds(7 * i), 0, PAYLOAD);
        }
        UdpStar::Run();
        return Try([&] { return look(*monitor); });
    }

    /// @return what each part of the module makes of the disc
    static std::vector<std::string> Ask()
    {
        const auto governing = [](const Monitor& monitor) {
            return FindGoverningSettings(monitor.GetReport().GetQueue("0/1")).at(0).name;
        };
        return {
            AfterBurst([](const Monitor&) { return Concat(GetParameter("0/1:limit").value); }),
            AfterBurst([](const Monitor& monitor) {
                return Concat(monitor.GetReport().GetGradient("0/1", "0/1:limit").loss);
            }),
            AfterBurst([](const Monitor& monitor) {
                return Concat(
                    Replay(monitor.GetRecording()).Run({{"0/1:limit", 33}}).GetQueue("0/1").loss);
            }),
            AfterBurst(governing),
            AfterBurst(governing, {{"Budget", "100ms"}}),
            AfterBurst(
                [](const Monitor& monitor) {
                    return Concat(monitor.GetReport().GetQueue("0/1").loss);
                },
                {},
                {{"0/1:Budget", 0.05}})};
    }

    void DoRun() override
    {
        const std::vector<std::string> before = Ask();
        DiscTraits traits;
        traits.kind = DiscTraits::Kind::FIFO;
        traits.limit = "Room";
        traits.targets = {"Budget"};
        traits.takeUp = [](QueueDisc& disc, const std::string&) {
            dynamic_cast<BudgetDisc&>(disc).InitializeParams();
        };
        DiscTraits::Register(BudgetDisc::GetTypeId(), traits);
        const std::vector<std::string> after = Ask();
        const std::vector<std::string> expected{"20", "-1", "7", "0/1:limit", "0/1:Budget", "35"};
        for (std::size_t i = 0; i < expected.size(); ++i)
        {
            NS_TEST_EXPECT_MSG_NE(before[i], expected[i], "without traits, answer " << i);
            NS_TEST_EXPECT_MSG_EQ(after[i], expected[i], "with traits, answer " << i);
        }
        for (const auto& [type, limit] : {std::pair(BudgetDisc::GetTypeId(), "Rom"),
                                          std::pair(BudgetDisc::GetTypeId(), "Budget"),
                                          std::pair(Node::GetTypeId(), "Id")})
        {
            traits.limit = limit;
            const auto enter = [&traits, tid = type] {
                DiscTraits::Register(tid, traits);
                return "taken";
            };
            NS_TEST_EXPECT_MSG_EQ(Try(enter), "refused", limit);
        }
    }
};

/// The tests of short names for the attributes of discs.
class DiscAttributesTestSuite : public TestSuite
{
  public:
    DiscAttributesTestSuite()
        : TestSuite("ipa-disc-attributes", Type::UNIT)
    {
        for (const char* type : {"CoDel", "FqCoDel", "Cobalt", "FqCobalt"})
        {
            AddTestCase(new SameEffectTest(type, {{"Target", "90ms"}}, {{"0/1:Target", 0.09}}),
                        QUICK_TEST);
        }
        AddTestCase(new SameEffectTest("Pie",
                                       {{"QueueDelayReference", "200ms"}},
                                       {{"0/1:QueueDelayReference", 0.2}}),
                    QUICK_TEST);
        AddTestCase(new SameEffectTest("Red",
                                       {{"MinTh", "1"}, {"MaxTh", "3"}, {"LInterm", "4"}},
                                       {{"0/1:MinTh", 1}, {"0/1:MaxTh", 3}, {"0/1:LInterm", 4}}),
                    QUICK_TEST);
        AddTestCase(new SameEffectTest("Tbf",
                                       {{"Rate", "400kbps"}, {"Burst", "5000"}},
                                       {{"0/1:Rate", 4e5}, {"0/1:Burst", 5000}}),
                    QUICK_TEST);
        AddTestCase(new RedMemoryTest, QUICK_TEST);
        AddTestCase(new DeviceLimitTest, QUICK_TEST);
        AddTestCase(new NoEffectTest, QUICK_TEST);
        AddTestCase(new ChildDiscsTest, QUICK_TEST);
        AddTestCase(new GoverningSettingsTest, QUICK_TEST);
        AddTestCase(new OwnDiscTest, QUICK_TEST);
    }
};

DiscAttributesTestSuite g_discAttributesTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
