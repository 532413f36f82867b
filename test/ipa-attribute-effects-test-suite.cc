/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Each attribute of the module's queue discs changes what becomes of packets, in a case where it
// should. A new attribute, or a new disc, fails here until it has such a case.

#include "ipa-pause-test-network.h"

#include "ns3/config.h"
#include "ns3/ipa-marking-queue-disc.h"
#include "ns3/traffic-control-helper.h"

#include <array>
#include <set>
#include <sstream>

namespace ns3::ipa::test
{
namespace
{

/// The network of a case.
enum Scene
{
    STAR, //!< Bursts of three priorities meet at two ports of one switch
    RING, //!< Five switches pause one another in a cycle
};

/// An attribute's case. Settings are "NAME=VALUE" with blanks between them.
struct Effect
{
    std::string change;    //!< The attribute's own setting
    std::string context{}; //!< What else is set, with and without the change
    Scene scene{STAR};     //!< The network
};

/// The cases of one TypeId.
struct Subject
{
    std::string type;            //!< Whose attributes they are, without "ns3::ipa::"
    std::string disc;            //!< The disc to install
    std::string context;         //!< Settings for all its cases
    std::vector<Effect> effects; //!< The cases
};

std::vector<Subject>
ListSubjects()
{
    const std::string ramp = "EcnMinThreshold=2p EcnMaxThreshold=20p";
    const std::string watchdog = "WatchdogDetectionTime=300us";
    const auto with = [](std::vector<Effect> own, const std::vector<Effect>& shared) {
        own.insert(own.end(), shared.begin(), shared.end());
        return own;
    };
    const std::vector<Effect> marking{{"EcnMinThreshold=2p"},
                                      {"EcnMaxThreshold=20p", "EcnMinThreshold=2p"},
                                      {"EcnMaxProbability=0.1", ramp},
                                      {"EcnOnDeparture=true", "EcnMinThreshold=2p"}};
    const std::vector<Effect> lossless = with({{"LosslessPriorities=8"},
                                               {"RoundRobin=true"},
                                               {"StrictPriorities=2", "RoundRobin=true"},
                                               {"UseSocketPriority=true"},
                                               {"StopOnDeadlock=false", "", RING},
                                               {watchdog, "StopOnDeadlock=false", RING},
                                               {"WatchdogRestorationTime=90ms", watchdog, RING},
                                               {"WatchdogDrops=false", watchdog, RING}},
                                              marking);
    const std::string pool = "SharedBuffer::Size=40p";
    return {
        {"ThresholdQueueDisc",
         "ThresholdQueueDisc",
         "Thresholds=10p,20p,30p",
         with({{"Thresholds=15p,20p,30p"}, {"MaxSize=5p"}, {"DscpMap=CS3:2"}, {"DefaultClass=1"}},
              marking)},
        {"SharedBufferQueueDisc",
         "SharedBufferQueueDisc",
         pool,
         with({{"MaxSize=10p"},
               {"Reserve=5p"},
               {"Alpha=0.5"},
               {"Priority=1", "SharedBuffer::Policy=abm"}},
              marking)},
        {"SharedBuffer",
         "SharedBufferQueueDisc",
         pool,
         {{"Size=20p"}, {"Policy=lqd"}, {"HoldDuringTransmission=true"}}},
        {"PauseQueueDisc",
         "PauseQueueDisc",
         "HighThreshold=12p LowThreshold=6p",
         with({{"HighThreshold=20p"},
               {"LowThreshold=1p"},
               {"MaxSize=13p"},
               {"Headroom=1p"},
               {"Senders=1", "LeastPacketSize=1500"},
               {"LeastPacketSize=9000", "Senders=1"}},
              lossless)},
        {"InputPauseQueueDisc",
         "InputPauseQueueDisc",
         "PauseThreshold=10000B",
         with({{"Reserve=0B"},
               {"Alpha=0.0002"},
               {"PauseThreshold=20000B"},
               {"ResumeOffset=9000B"},
               {"Headroom=1000B"},
               {"MaxSize=10p"}},
              lossless)}};
}

/// Sets defaults, as a user's flags do. A name without "::" is an attribute of the type.
void
SetDefaults(const std::string& type, const std::string& settings)
{
    std::istringstream words(settings);
    for (std::string word; words >> word;)
    {
        const std::string name = word.substr(0, word.find('='));
        Config::SetDefault(
            "ns3::ipa::" + (name.find("::") == std::string::npos ? type + "::" : "") + name,
            StringValue(word.substr(name.size() + 1)));
    }
}

/// @return what became of the packets under a subject's settings, a case's and some more
std::string
Observe(const Subject& subject, const Effect& effect, const std::string& more)
{
    PauseNetwork net(effect.scene == STAR ? 8 : 10, "pfc");
    std::vector<const PauseNetwork::Flow*> flows;
    if (effect.scene == STAR)
    {
        net.ethernet.SetChannelAttribute("Delay", StringValue("50us"));
        net.MakeStar();
        for (uint32_t sender = 3; sender < 8; ++sender)
        {
            flows.push_back(&net.Burst(sender, sender < 6 ? 1 : 2, 80));
            const uint8_t priority = std::array<uint8_t, 5>{1, 3, 3, 3, 5}[sender - 3];
            flows.back()->socket->SetIpTos(priority << 5 | Ipv4Header::ECN_ECT0);
        }
        flows.push_back(&net.Burst(2, 1, 20));
        flows.back()->socket->SetPriority(6); // which ns-3 keeps only for a socket without a TOS
    }
    else
    {
        net.MakeRing([] { return 200; });
        flows.push_back(&net.Burst(5, 7, 10, 3, 1000, 10'000'000)); // after any storm
    }

    // All nodes need a disc that pauses; the others are for the switch alone.
    const bool pauses = subject.disc.find("Pause") != std::string::npos;
    TrafficControlHelper control;
    control.SetRootQueueDisc("ns3::ipa::" + subject.disc);
    QueueDiscContainer discs;
    for (uint32_t node = 0; node < (pauses ? net.nodes.GetN() : 1); ++node)
    {
        for (uint32_t index = 1; index < net.nodes.Get(node)->GetNDevices(); ++index)
        {
            // One priority for all queues is like any other, so only the first gets the change.
            const bool isSpared = index > 1 && more.rfind("Priority=", 0) == 0;
            Config::Reset();
            SetDefaults(subject.type,
                        Concat(subject.context, " ", effect.context, " ", isSpared ? "" : more));
            control.Uninstall(net.nodes.Get(node)->GetDevice(index));
            discs.Add(control.Install(net.nodes.Get(node)->GetDevice(index)));
            StaticCast<MarkingQueueDisc>(discs.Get(discs.GetN() - 1))->AssignStreams(discs.GetN());
        }
    }
    std::ostringstream outcome;
    const auto note = [](std::ostream* os, const QueueDisc* disc, Ptr<const QueueDiscItem> item) {
        uint8_t field = 0;
        item->GetUint8Value(QueueItem::IP_DSFIELD, field);
        *os << +field << " leaves " << disc->GetNPackets() << " at " << Simulator::Now() << ", ";
    };
    const QueueDisc* first = PeekPointer(discs.Get(0));
    discs.Get(0)->TraceConnectWithoutContext(
        "Dequeue",
        MakeBoundCallback(+note, static_cast<std::ostream*>(&outcome), first));
    Simulator::Stop(MilliSeconds(100));
    outcome << net.Run() << " missing at " << Simulator::Now();
    for (const PauseNetwork::Flow* flow : flows)
    {
        outcome << ", " << flow->received << " by " << flow->end;
    }
    for (auto disc = discs.Begin(); disc != discs.End(); ++disc)
    {
        const QueueDisc::Stats& stats = (*disc)->GetStats();
        outcome << "; " << stats.nTotalSentPackets << " sent, " << stats.nTotalMarkedPackets
                << " marked, " << stats.nTotalDroppedPackets << " dropped";
    }
    Simulator::Destroy();
    Config::Reset();
    return outcome.str();
}

void
TestEffects(EthernetCase& t)
{
    for (const Subject& subject : ListSubjects())
    {
        for (const Effect& effect : subject.effects)
        {
            const std::string name = subject.type + "::" + effect.change;
            const std::string without = Observe(subject, effect, "");
            t.Expect(Observe(subject, effect, "") == without, name + ": its case repeats");
            t.Expect(Observe(subject, effect, effect.change) != without, name + " changes nothing");
        }
    }
}

void
TestEveryAttributeHasACase(EthernetCase& t)
{
    std::set<std::string> covered;
    for (const Subject& subject : ListSubjects())
    {
        for (const Effect& effect : subject.effects)
        {
            covered.insert("ns3::ipa::" + subject.type +
                           "::" + effect.change.substr(0, effect.change.find('=')));
        }
    }
    std::size_t count = 0;
    for (uint16_t i = 0; i < TypeId::GetRegisteredN(); ++i)
    {
        const TypeId type = TypeId::GetRegistered(i);
        const bool isSubject =
            type.GetName() == "ns3::ipa::SharedBuffer" ||
            (type.GetGroupName() == "Ipa" && type.IsChildOf(QueueDisc::GetTypeId()));
        for (std::size_t a = 0; isSubject && a < type.GetAttributeN(); ++a, ++count)
        {
            const std::string name = type.GetAttributeFullName(a);
            t.Expect(covered.count(name) > 0, name + " has no case");
        }
    }
    t.Equal(count, covered.size(), "the attributes");
}

/// The effect of each attribute.
class AttributeEffectsTestSuite : public TestSuite
{
  public:
    AttributeEffectsTestSuite()
        : TestSuite("ipa-attribute-effects", TestSuite::Type::UNIT)
    {
        AddTestCase(new EthernetCase("every attribute has a case", TestEveryAttributeHasACase));
        AddTestCase(new EthernetCase("each changes the outcome", TestEffects));
    }
};

AttributeEffectsTestSuite g_attributeEffectsTestSuite; //!< Registers the suite

} // namespace
} // namespace ns3::ipa::test
