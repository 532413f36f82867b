/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-disc-test-support.h"
#include "ipa-pause-test-network.h"

#include "ns3/boolean.h"
#include "ns3/bulk-send-helper.h"
#include "ns3/config.h"
#include "ns3/double.h"
#include "ns3/ipa-shared-buffer-helper.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/ipa-threshold-queue-disc.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/packet-sink.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/tcp-dctcp.h"
#include "ns3/uinteger.h"

namespace ns3::ipa::test
{
namespace
{

/// @return a packet of 100 bytes that can carry a mark
Ptr<QueueDiscItem>
MakeCapableItem()
{
    Ipv4Header header;
    header.SetEcn(Ipv4Header::ECN_ECT0);
    return Create<Ipv4QueueDiscItem>(Create<Packet>(80), Address(), 0, header);
}

/// @return whether a packet carries a mark
bool
IsMarked(const Ptr<QueueDiscItem>& item)
{
    return StaticCast<Ipv4QueueDiscItem>(item)->GetHeader().GetEcn() == Ipv4Header::ECN_CE;
}

/// @return one disc of each kind that can stand alone, with these thresholds
std::vector<Ptr<MarkingQueueDisc>>
MakeDiscs(const char* least, const char* most)
{
    const auto shared = CreateObject<SharedBufferQueueDisc>();
    shared->Join(CreateObject<SharedBuffer>(), nullptr);
    std::vector<Ptr<MarkingQueueDisc>> discs{shared,
                                             CreateObject<ThresholdQueueDisc>(),
                                             CreateObject<PauseQueueDisc>()};
    for (const Ptr<MarkingQueueDisc>& disc : discs)
    {
        disc->SetAttribute("EcnMinThreshold", StringValue(least));
        disc->SetAttribute("EcnMaxThreshold", StringValue(most));
        disc->Initialize();
    }
    return discs;
}

void
TestStep(EthernetCase& t)
{
    const auto check = [&t](const char* threshold, bool onDeparture, const std::string& expected) {
        for (const Ptr<MarkingQueueDisc>& disc : MakeDiscs(threshold, "0B"))
        {
            disc->SetAttribute("EcnOnDeparture", BooleanValue(onDeparture));
            for (int i = 0; i < 7; ++i)
            {
                disc->Enqueue(i == 5 ? MakeIpv4Item(100) : MakeCapableItem());
            }
            std::string marks;
            while (const Ptr<QueueDiscItem> item = disc->Dequeue())
            {
                marks += IsMarked(item) ? 'x' : '.';
            }
            t.Expect(marks == expected, disc->GetInstanceTypeId().GetName() + ": " + marks);
            t.Equal(disc->GetStats().GetNMarkedPackets(MarkingQueueDisc::ECN_MARK),
                    std::count(marks.begin(), marks.end(), 'x'),
                    "the statistics");
        }
    };
    check("0B", false, ".......");
    check("2p", false, "...xx.x");
    check("200B", false, "...xx.x");
    check("2p", true, "xxxx...");
    t.Expect(Refuses([] { MakeDiscs("2p", "900B"); }, "mixed units"), "mixed units");
}

void
TestRamp(EthernetCase& t)
{
    constexpr int packets = 4000;
    const Ptr<MarkingQueueDisc> disc = MakeDiscs("10p", "50p").front();
    disc->SetAttribute("EcnMaxProbability", DoubleValue(0.4));
    disc->AssignStreams(1);
    for (const auto& [backlog, p] : {std::pair(10U, 0.0), {20, 0.1}, {50, 0.4}, {51, 1.0}})
    {
        while (disc->GetNPackets() < backlog)
        {
            disc->Enqueue(MakeCapableItem());
        }
        int marks = 0;
        for (int i = 0; i < packets; ++i)
        {
            const Ptr<QueueDiscItem> item = MakeCapableItem();
            disc->Enqueue(item);
            marks += IsMarked(item) ? 1 : 0;
            disc->Dequeue();
        }
        t.Expect(std::abs(marks - packets * p) <= 4 * std::sqrt(packets * p * (1 - p)),
                 Concat(marks, " marks at a backlog of ", backlog));
    }
    const uint64_t stream = RngSeedManager::GetNextStreamIndex();
    MakeDiscs("10p", "0p");
    t.Equal(RngSeedManager::GetNextStreamIndex(), stream + 1, "a step shifts no random stream");
}

void
TestUnmarkable(EthernetCase& t)
{
    // Seven packets meet a step at two. The ones at these places can carry a mark.
    for (const auto& [capable, warns] : {std::pair(-1, true), {0, true}, {5, false}})
    {
        for (const Ptr<MarkingQueueDisc>& disc : MakeDiscs("2p", "0B"))
        {
            for (int i = 0; i < 7; ++i)
            {
                t.Expect(i > 3 || !disc->GetMarkingWarning(), "none is due for a mark yet");
                disc->Enqueue(i == capable ? MakeCapableItem() : MakeIpv4Item(100));
            }
            const std::optional<Warning> warning = disc->GetMarkingWarning();
            t.Expect(warning.has_value() == warns, Concat("capable packet ", capable));
            t.Expect(!warning || warning->message.rfind("4 packets were due", 0) == 0,
                     "their number");
        }
    }
    for (const bool perInput : {false, true})
    {
        for (const uint8_t tos : {0x60, 0x62})
        {
            PauseNetwork net(4, "pfc", perInput);
            net.pause.SetDiscAttribute("EcnMinThreshold", StringValue("2p"));
            net.MakeStar();
            net.Burst(2, 1, 20).socket->SetIpTos(tos);
            net.Burst(3, 1, 20).socket->SetIpTos(tos);
            net.Run();
            t.Expect(net.HasWarned("unmarkable") == (tos == 0x60), "the helper passes it on");
            t.Expect(tos != 0x60 || net.pause.GetWarnings().at(0).queue == "0/1", "with its port");
            Simulator::Destroy();
        }
    }
}

/// The discs under which DCTCP runs.
enum class Switch
{
    PER_OUTPUT,
    PER_INPUT,
    SHARED_BUFFER,
};

template <Switch kind>
void
TestDctcp(EthernetCase& t)
{
    // Two flows into a link of 100 Mb/s, whose round trip is well below the step of 10 packets.
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", TypeIdValue(TcpDctcp::GetTypeId()));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(1448));
    Config::SetDefault("ns3::TcpSocket::InitialCwnd", UintegerValue(2));
    PauseNetwork net(4, kind == Switch::SHARED_BUFFER ? "off" : "pfc", kind == Switch::PER_INPUT);
    net.pause.SetDiscAttribute(kind == Switch::PER_INPUT ? "PauseThreshold" : "HighThreshold",
                               StringValue("60000B"));
    net.pause.SetDiscAttribute("EcnMinThreshold", StringValue("10p"));
    net.MakeStar();
    net.Port(0, 1)->SetDataRate(DataRate("100Mbps"));
    if (kind == Switch::SHARED_BUFFER)
    {
        SharedBufferHelper helper(QueueSize("40p"));
        helper.SetDiscAttribute("EcnMinThreshold", StringValue("10p"));
        helper.Install(net.nodes.Get(0));
    }
    const InetSocketAddress to = net.NewEndpoint(1);
    const auto sink = DynamicCast<PacketSink>(
        PacketSinkHelper("ns3::TcpSocketFactory", to).Install(net.nodes.Get(1)).Get(0));
    BulkSendHelper source("ns3::TcpSocketFactory", to);
    source.SetAttribute("SendSize", UintegerValue(14'480));
    source.Install(NodeContainer(net.nodes.Get(2), net.nodes.Get(3))).Start(NanoSeconds(1));
    const Ptr<QueueDisc> disc = net.Disc<QueueDisc>(0, 1);
    uint32_t peak = 0;
    for (int64_t time = 20'000'000; time < 60'000'000; time += 100'000)
    {
        AtNanosecond(time, [&] { peak = std::max(peak, disc->GetNPackets()); });
    }
    Simulator::Stop(MilliSeconds(60));
    net.Run();
    Config::Reset();
    t.Expect(peak > 10 && peak <= 16, Concat("the backlog peaks at ", peak, ", near the step"));
    t.ExpectNear(static_cast<double>(sink->GetTotalRx()), 750'000.0 * 1448 / 1538, 0.01, "goodput");
    t.Equal(disc->GetStats().nTotalDroppedPackets, 0, "losses");
    t.Expect(net.Port(2, 0)->GetTimePaused().IsZero(), "no pause is needed");
}

/// Explicit congestion notification.
class EcnTestSuite : public TestSuite
{
  public:
    EcnTestSuite()
        : TestSuite("ipa-ecn", TestSuite::Type::UNIT)
    {
        AddTestCase(new EthernetCase("a step", TestStep));
        AddTestCase(new EthernetCase("a ramp", TestRamp));
        AddTestCase(new EthernetCase("packets that cannot be marked", TestUnmarkable));
        AddTestCase(new EthernetCase("DCTCP, PFC per output", TestDctcp<Switch::PER_OUTPUT>));
        AddTestCase(new EthernetCase("DCTCP, PFC per input", TestDctcp<Switch::PER_INPUT>));
        AddTestCase(new EthernetCase("DCTCP, a shared buffer", TestDctcp<Switch::SHARED_BUFFER>));
    }
};

EcnTestSuite g_ecnTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
