/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-support.h"

#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-transient-helper.h"
#include "ns3/ipa-transient-simulation.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-global-routing-helper.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/ipv4-static-routing.h"
#include "ns3/names.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/simple-net-device-helper.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/traffic-control-helper.h"

namespace ns3::ipa::test
{

namespace
{

/// A case that builds a ring of four nodes, and leaves no network behind.
class RingCase : public TestCase
{
  public:
    using TestCase::TestCase;

  protected:
    /// Builds as scripts do from the links of a topology reader: one wire and subnet for each.
    void BuildWires()
    {
        m_nodes.Create(4);
        PointToPointHelper wires;
        wires.SetDeviceAttribute("DataRate", StringValue("8Mbps"));
        wires.SetChannelAttribute("Delay", StringValue("2ms"));
        for (uint32_t i = 0; i < 4; ++i)
        {
            m_links.push_back(wires.Install(m_nodes.Get(i), m_nodes.Get((i + 1) % 4)));
        }
    }

    void AssignAddresses()
    {
        Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
        for (const NetDeviceContainer& link : m_links)
        {
            addresses.Assign(link);
            addresses.NewNetwork();
        }
    }

    void DoTeardown() override
    {
        m_nodes = {};
        m_links.clear();
        Names::Clear();
        Simulator::Destroy();
    }

    NodeContainer m_nodes;                   //!< The nodes
    std::vector<NetDeviceContainer> m_links; //!< Link i leads from node i to the next
};

/// Speeds, limits and names come from the devices and discs.
class ReadsPortsCase : public RingCase
{
  public:
    ReadsPortsCase()
        : RingCase("The helper reads speeds, limits and names")
    {
    }

  private:
    void DoRun() override
    {
        BuildWires();
        InternetStackHelper().Install(m_nodes);
        TrafficControlHelper discs;
        discs.SetRootQueueDisc("ns3::FifoQueueDisc", "MaxSize", StringValue("20000B"));
        discs.Install(m_links[0].Get(0));
        AssignAddresses();
        TrafficControlHelper().Uninstall(m_links[0].Get(1));
        m_links[0].Get(1)->SetAttribute("DataRate", StringValue("2Mbps"));
        Names::Add("uplink", m_links[0].Get(0));
        Ipv4GlobalRoutingHelper::PopulateRoutingTables();

        TransientHelper helper(500);
        helper.AddFlow(m_nodes.Get(0), m_nodes.Get(1), 4000);
        helper.AddFlow(m_nodes.Get(1), m_nodes.Get(0), 1000);
        const TransientResult result = helper.Solve({10});
        // At load 2, one place is free on average.
        NS_TEST_EXPECT_MSG_EQ_TOL(result.GetQueue("uplink").points[0].meanSize,
                                  40 + 100,
                                  0.01,
                                  "disc and device");
        NS_TEST_EXPECT_MSG_EQ_TOL(result.GetQueue("1/0").points[0].meanSize,
                                  100,
                                  0.01,
                                  "device alone");
        NS_TEST_EXPECT_MSG_EQ_TOL(result.flows[1].throughput,
                                  500,
                                  0.1,
                                  "each end has its own speed");
        NS_TEST_EXPECT_MSG_EQ(result.warnings.size(), 0, "the idle FqCoDel discs do not matter");
        NS_TEST_EXPECT_MSG_EQ(helper.Solve({0.01}).HasWarning("propagation-delay"),
                              true,
                              "a short run");

        helper.AddFlow(m_nodes.Get(2), m_nodes.Get(3), 1);
        NS_TEST_EXPECT_MSG_EQ(helper.Solve({10}).HasWarning("not-drop-tail"),
                              true,
                              "FqCoDel in use");
        NS_TEST_EXPECT_MSG_EQ(Simulator::Now(), Time(), "nothing ran");

        discs.Uninstall(m_links[0].Get(0));
        discs.SetQueueLimits("ns3::DynamicQueueLimits");
        discs.Install(m_links[0].Get(0));
        TransientHelper limited(500);
        limited.AddFlow(m_nodes.Get(0), m_nodes.Get(1), 4000);
        NS_TEST_EXPECT_MSG_EQ(limited.Solve({10}).HasWarning("bql"),
                              true,
                              "a shorter device queue");
    }
};

/// Routes come from ns-3, and give way to short ones only during a failure.
class ReadsRoutesCase : public RingCase
{
  public:
    ReadsRoutesCase()
        : RingCase("The helper follows ns-3's routes")
    {
    }

  private:
    void DoRun() override
    {
        BuildWires();
        InternetStackHelper().Install(m_nodes);
        AssignAddresses();
        const Ipv4Address target("10.0.0.13"); // node 3, on its link to node 0
        for (uint32_t i = 0; i < 3; ++i)       // the long way round
        {
            const auto ipv4 = m_nodes.Get(i)->GetObject<Ipv4>();
            Ipv4StaticRoutingHelper().GetStaticRouting(ipv4)->AddHostRouteTo(
                target,
                ipv4->GetInterfaceForDevice(m_links[i].Get(0)));
        }
        TransientHelper helper;
        helper.AddFlow(m_nodes.Get(0), target, 500);
        helper.AddFlow(m_nodes.Get(0), m_nodes.Get(2), 100); // ns-3 has no route there
        helper.GetNetwork().FailLink(helper.GetLink(m_links[1].Get(1)), 1);
        const TransientResult result = helper.Solve({1, 2});
        NS_TEST_EXPECT_MSG_EQ_TOL(result.GetQueue("2/1").points[0].utilization,
                                  0.5,
                                  1e-3,
                                  "the long way");
        NS_TEST_EXPECT_MSG_EQ(result.GetQueue("0/1").points[0].utilization, 0, "not the short one");
        NS_TEST_EXPECT_MSG_EQ_TOL(result.GetQueue("0/1").points[1].utilization,
                                  0.5,
                                  1e-3,
                                  "until it fails");
        NS_TEST_EXPECT_MSG_EQ(result.flows[1].unrouted, 200, "no route is made up");
        NS_TEST_EXPECT_MSG_EQ(result.HasWarning("no-route"), true, "and that is reported");
        NS_TEST_EXPECT_MSG_EQ(
            Refuses([&] { helper.AddFlow(m_nodes.Get(0), Ipv4Address("1.2.3.4"), 1); }, "1.2.3.4"),
            true,
            "an unknown address");
    }
};

/// Wires alone are enough, and what is not a wire is reported.
class BareWiresCase : public RingCase
{
  public:
    BareWiresCase()
        : RingCase("The helper routes a network without IP")
    {
    }

  private:
    void DoRun() override
    {
        BuildWires();
        const NetDeviceContainer shared = SimpleNetDeviceHelper().Install(m_nodes);
        TransientHelper helper;
        helper.AddFlow(m_nodes.Get(0), m_nodes.Get(2), 500);
        const TransientResult result = helper.Solve({10});
        NS_TEST_EXPECT_MSG_EQ(helper.GetNetwork().GetLinkCount(), 4, "the wires");
        NS_TEST_EXPECT_MSG_EQ_TOL(result.GetQueue("1/1").points[0].meanSize,
                                  1,
                                  1e-3,
                                  "M/M/1 at load 0.5");
        NS_TEST_EXPECT_MSG_EQ(result.HasWarning("not-a-link"), true, "the shared medium");
        NS_TEST_EXPECT_MSG_EQ(Refuses([&] { helper.GetLink(shared.Get(0)); }, "0/2"),
                              true,
                              "it is no link");
        NS_TEST_EXPECT_MSG_EQ(
            Refuses([&] { SimulateTransient(helper.GetNetwork(), {1}, 1); }, "Destroy"),
            true,
            "packet runs would destroy this network");
    }
};

/// The mean of packet runs follows the solver through a failure, a recovery and a change of speed.
class AgreementCase : public TestCase
{
  public:
    explicit AgreementCase(uint32_t runs)
        : TestCase(Concat("The solver agrees with the mean of ", runs, " packet runs")),
          m_runs(runs)
    {
    }

  private:
    void DoRun() override
    {
        // The first hop of the detour is fast, so that it matters little that packets keep their
        // size.
        LinkNetwork network;
        for (const char* name : {"a", "b", "c"})
        {
            network.AddNode(name);
        }
        const uint32_t direct = network.AddLink(0, 2, 800e3, 30);
        network.AddLink(0, 1, 80e6, 30);
        const uint32_t detour = network.AddLink(1, 2, 800e3, 30);
        network.AddFlow({0, 2, 70});
        network.AddFlow({1, 2, Timeline(60).Set(2.5, 90)});
        network.FailLink(direct, 0.5);
        network.RecoverLink(direct, 2);
        network.SetLinkRate(detour, 2.5, 400e3);

        const std::vector<double> times{0.4, 0.8, 1.2, 1.9, 2.3, 3};
        TransientOptions options;
        options.method = TransientMethod::BIRTH_DEATH;
        const TransientResult solved = SolveTransient(network.ToQueues(), times, options);
        const SimulatedTransient simulated = SimulateTransient(network, times, m_runs);
        const auto expectNear =
            [this](const SampleMean& observed, double expected, const std::string& what) {
                NS_TEST_EXPECT_MSG_EQ_TOL(observed.GetMean(),
                                          expected,
                                          4 * observed.GetStandardError() + 1e-6,
                                          what);
            };
        for (const uint32_t port : {network.FindPort(0, 2), network.FindPort(1, 2)})
        {
            for (std::size_t i = 0; i < times.size(); ++i)
            {
                expectNear(simulated.sizes[port][i],
                           solved.queues[port].points[i].meanSize,
                           Concat("port ", port, " at ", times[i]));
            }
        }
        expectNear(simulated.losses[network.FindPort(1, 2)], solved.GetQueue("b-c").loss, "loss");
    }

    uint32_t m_runs; //!< How many runs
};

/// The transient solver's ties to ns-3.
class TransientTestSuite : public TestSuite
{
  public:
    TransientTestSuite()
        : TestSuite("ipa-transient", Type::UNIT)
    {
        AddTestCase(new ReadsPortsCase, QUICK_TEST);
        AddTestCase(new ReadsRoutesCase, QUICK_TEST);
        AddTestCase(new BareWiresCase, QUICK_TEST);
        AddTestCase(new AgreementCase(30), QUICK_TEST);
        AddTestCase(new AgreementCase(600), EXTENSIVE_TEST);
    }
};

TransientTestSuite g_transientTestSuite; //!< Registers the suite

} // namespace

} // namespace ns3::ipa::test
