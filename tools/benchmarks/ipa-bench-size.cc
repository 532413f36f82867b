/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// A seeded family of small networks, on which bench_size.py judges "ipa-study size". It is a plain
// ns-3 script, and prints what its own sinks have seen.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/mobility-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"
#include "ns3/wifi-module.h"

#include <algorithm>
#include <deque>
#include <iostream>
#include <random>
#include <sstream>
#include <sys/wait.h>
#include <unistd.h>

using namespace ns3;

namespace
{

constexpr uint32_t SEGMENT = 1448;
constexpr double PACKETS_PER_RUN = 2400;

enum Kind
{
    DUMBBELL,
    PARKING_LOT,
    INCAST,
    ASYMMETRIC,
    SHORT_TRANSFERS,
    WIFI,
    KINDS
};

/// A TCP flow, as its sink sees it.
struct Flow
{
    void Receive(Ptr<const Packet> packet, const Address&)
    {
        bytes += packet->GetSize();
        last = Simulator::Now().GetSeconds();
    }

    uint32_t ports;  //!< A bit for each sized port that it touches
    double start;    //!< In seconds
    uint64_t size;   //!< 0 if it never ends
    double bytes{0}; //!< Received
    double last{0};  //!< When
};

/// One member of the family. Its shape comes from its number, and its details from the run number.
class Network
{
  public:
    /// @param values of the two ports, in packets or for CoDel in ms; 0 for the network's own
    Network(uint32_t number, std::array<double, 2> values)
        : m_shape(number + 1),
          m_values(values)
    {
        m_shape.discard(10);
        m_random->SetStream(0);
        const auto kind = static_cast<Kind>(number % KINDS);
        const uint32_t member = number / KINDS;
        m_disc = kind == WIFI || member % 3 != 2 ? "Fifo" : kind == INCAST ? "Red" : "CoDel";
        SetTcp(kind);
        switch (kind)
        {
        case PARKING_LOT:
            BuildParkingLot();
            break;
        case WIFI:
            BuildWifi();
            break;
        default:
            BuildStar(kind);
        }
        Ipv4GlobalRoutingHelper::PopulateRoutingTables();
    }

    /// Run, and print the duration and each flow's ports, start, size, bytes and last arrival.
    void Run()
    {
        Simulator::Stop(Seconds(m_seconds));
        Simulator::Run();
        std::cout << m_disc << ' ' << m_seconds;
        for (const Flow& flow : m_flows)
        {
            std::cout << ' ' << flow.ports << ' ' << flow.start << ' ' << flow.size << ' '
                      << static_cast<uint64_t>(flow.bytes) << ' ' << flow.last;
        }
        std::cout << std::endl;
        Simulator::Destroy();
    }

  private:
    template <typename T>
    T Pick(std::initializer_list<T> choices)
    {
        return choices.begin()[m_shape() % choices.size()];
    }

    void SetTcp(Kind kind)
    {
        const char* tcp = Pick({"ns3::TcpNewReno", "ns3::TcpCubic"});
        Config::SetDefault("ns3::TcpL4Protocol::SocketType",
                           StringValue(m_disc == "Red" ? "ns3::TcpDctcp" : tcp));
        Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(SEGMENT));
        Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(Pick({1, 2})));
        Config::SetDefault("ns3::TcpSocket::InitialSlowStartThreshold",
                           UintegerValue(Pick<uint32_t>({20 * SEGMENT, UINT32_MAX})));
        Config::SetDefault("ns3::TcpSocketBase::MinRto",
                           StringValue(kind == INCAST ? "10ms" : Pick({"200ms", "1s"})));
    }

    Ptr<Node> AddNode()
    {
        const auto node = CreateObject<Node>();
        InternetStackHelper stack;
        stack.SetIpv6StackInstall(false);
        stack.Install(node);
        return node;
    }

    /// Join two nodes. With a present limit, the way from the first is sized port number `port`.
    NetDeviceContainer Link(Ptr<Node> from,
                            Ptr<Node> to,
                            double rate,
                            double delay,
                            double present = 0,
                            int port = 0)
    {
        const bool hasAqm = present > 0 && m_disc != "Fifo";
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", DataRateValue(static_cast<uint64_t>(rate)));
        link.SetChannelAttribute("Delay", TimeValue(Seconds(delay)));
        link.SetQueue("ns3::DropTailQueue", "MaxSize", StringValue("1000p"));
        if (!hasAqm)
        {
            link.DisableFlowControl();
        }
        const NetDeviceContainer devices = link.Install(from, to);
        const double value = m_values[port];
        if (present > 0)
        {
            const auto limit = static_cast<uint32_t>(hasAqm ? 1 : value > 0 ? value : present);
            DynamicCast<PointToPointNetDevice>(devices.Get(0))
                ->GetQueue()
                ->SetMaxSize(QueueSize(PACKETS, limit));
        }
        if (hasAqm)
        {
            TrafficControlHelper disc;
            if (m_disc == "CoDel")
            {
                disc.SetRootQueueDisc("ns3::CoDelQueueDisc",
                                      "Target",
                                      TimeValue(Seconds(value > 0 ? value / 1e3 : 5e-3)));
            }
            else
            {
                Config::SetDefault("ns3::RedQueueDisc::UseEcn", BooleanValue(true));
                Config::SetDefault("ns3::RedQueueDisc::UseHardDrop", BooleanValue(false));
                Config::SetDefault("ns3::RedQueueDisc::QW", DoubleValue(1));
                Config::SetDefault("ns3::RedQueueDisc::MinTh", DoubleValue(value > 0 ? value : 65));
                Config::SetDefault("ns3::RedQueueDisc::MaxTh", DoubleValue(value > 0 ? value : 65));
                disc.SetRootQueueDisc("ns3::RedQueueDisc", "MaxSize", StringValue("2000p"));
            }
            disc.Install(devices.Get(0));
        }
        m_addresses.NewNetwork();
        m_addresses.Assign(devices);
        return devices;
    }

    /// @return a new host at a router, on a link whose length varies from run to run
    Ptr<Node> AddHost(Ptr<Node> router, double rate, double delay)
    {
        const Ptr<Node> host = AddNode();
        Link(host, router, rate, delay * m_random->GetValue(0.9, 1.1));
        return host;
    }

    void AddFlow(Ptr<Node> from, Ptr<Node> to, uint32_t ports, double start, uint64_t size = 0)
    {
        Flow& flow = m_flows.emplace_back(Flow{ports, start, size});
        const InetSocketAddress address(to->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal(),
                                        static_cast<uint16_t>(100 + m_flows.size()));
        PacketSinkHelper("ns3::TcpSocketFactory", address)
            .Install(to)
            .Get(0)
            ->TraceConnectWithoutContext("Rx", MakeCallback(&Flow::Receive, &flow));
        BulkSendHelper sender("ns3::TcpSocketFactory", address);
        sender.SetAttribute("SendSize", UintegerValue(SEGMENT));
        sender.SetAttribute("MaxBytes", UintegerValue(size));
        sender.Install(from).Start(Seconds(start));
    }

    /// Senders at a router, which has one link to their receiver.
    void BuildStar(Kind kind)
    {
        const Ptr<Node> router = AddNode();
        const Ptr<Node> receiver = AddNode();
        if (kind == INCAST)
        {
            const int senders = Pick({4, 8, 12});
            const uint64_t size = Pick({20, 40, 80}) * SEGMENT;
            Link(router, receiver, 1e9, 40e-6, Pick({30, 100, 500}));
            for (int i = 0; i < senders; ++i)
            {
                AddFlow(AddHost(router, 1e9, 20e-6),
                        receiver,
                        1,
                        m_random->GetValue(0, 1e-4),
                        size);
            }
            m_seconds = 2;
            return;
        }
        const double rate = Pick({1e6, 2e6, 4e6});
        const double roundTrip = Pick({0.03, 0.06, 0.1});
        const auto link = Link(router, receiver, rate, roundTrip / 4, Pick({5, 20, 50, 100}));
        m_seconds = PACKETS_PER_RUN * 8 * SEGMENT / rate;
        if (kind == SHORT_TRANSFERS)
        {
            const uint64_t size = Pick({20, 50, 100}) * SEGMENT;
            for (int i = 0; i < 10; ++i)
            {
                const Ptr<Node> host = AddHost(router, 20 * rate, roundTrip / 4);
                AddFlow(host, receiver, 1, m_random->GetValue(0, m_seconds), size);
            }
            m_seconds += 20;
            return;
        }
        if (kind == ASYMMETRIC) // acknowledgements take up to half of the way back
        {
            const auto back = static_cast<uint64_t>(rate / Pick({8, 12}));
            link.Get(1)->SetAttribute("DataRate", DataRateValue(back));
        }
        for (int i = Pick({1, 2, 3, 5}); i > 0; --i)
        {
            const double delay = roundTrip / 4 * Pick({0.5, 1.0, 2.0});
            AddFlow(AddHost(router, 20 * rate, delay), receiver, 1, m_random->GetValue(0, 0.2));
        }
    }

    /// Two equal bottlenecks in a row, with one flow across both and one at each.
    void BuildParkingLot()
    {
        const std::array<Ptr<Node>, 3> routers = {AddNode(), AddNode(), AddNode()};
        const double rate = Pick({1e6, 2e6});
        const double delay = Pick({0.01, 0.02});
        const double present = Pick({10, 30, 60});
        for (const int port : {0, 1})
        {
            Link(routers[port], routers[port + 1], rate, delay, present, port);
        }
        for (const uint32_t ports : {3, 1, 2})
        {
            AddFlow(AddHost(routers[ports == 2 ? 1 : 0], 20 * rate, delay),
                    routers[ports == 1 ? 1 : 2],
                    ports,
                    m_random->GetValue(0, 0.2));
        }
        m_seconds = 0.6 * PACKETS_PER_RUN * 8 * SEGMENT / rate;
    }

    /// Downloads from a distant server, through a node that sends them on by 802.11b.
    void BuildWifi()
    {
        const Ptr<Node> receiver = AddNode();
        const NodeContainer nodes(AddNode(), receiver);
        const double present = Pick({10, 50, 100});
        const auto limit = static_cast<uint32_t>(m_values[0] > 0 ? m_values[0] : present);
        Config::SetDefault("ns3::WifiMacQueue::MaxSize", QueueSizeValue(QueueSize(PACKETS, limit)));
        Config::SetDefault("ns3::WifiMacQueue::MaxDelay", StringValue("100s"));
        MobilityHelper().Install(nodes);
        WifiHelper wifi;
        wifi.SetStandard(WIFI_STANDARD_80211b);
        wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager",
                                     "DataMode",
                                     StringValue("DsssRate2Mbps"));
        YansWifiPhyHelper phy;
        phy.SetChannel(YansWifiChannelHelper::Default().Create());
        NetDeviceContainer devices = wifi.Install(phy, WifiMacHelper(), nodes.Get(0));
        Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue("500p"));
        devices.Add(wifi.Install(phy, WifiMacHelper(), nodes.Get(1)));
        m_addresses.Assign(devices);
        TrafficControlHelper().Uninstall(devices);
        const double delay = Pick({0.02, 0.04, 0.08});
        for (int i = Pick({1, 2}); i > 0; --i)
        {
            AddFlow(AddHost(nodes.Get(0), 2e7, delay), nodes.Get(1), 1, m_random->GetValue(0, 0.2));
        }
        m_seconds = 8;
    }

    std::minstd_rand m_shape;                                   //!< Chooses what all runs share
    std::array<double, 2> m_values;                             //!< Of the sized ports
    std::string m_disc;                                         //!< At those ports
    double m_seconds{0};                                        //!< Of the run
    std::deque<Flow> m_flows;                                   //!< All of them
    Ipv4AddressHelper m_addresses{"10.0.0.0", "255.255.255.0"}; //!< Of the links
    Ptr<UniformRandomVariable> m_random{CreateObject<UniformRandomVariable>()}; //!< Of the run
};

} // namespace

int
main(int argc, char* argv[])
{
    uint32_t network = 0;
    std::string sweep;
    CommandLine cmd(__FILE__);
    cmd.AddValue("network", "Its number in the family", network);
    cmd.AddValue("sweep", "A run number and two values for each run, with commas between", sweep);
    cmd.Parse(argc, argv);
    if (sweep.empty())
    {
        Network(network, {0, 0}).Run();
    }
    std::replace(sweep.begin(), sweep.end(), ',', ' ');
    std::istringstream runs(sweep);
    std::array<double, 2> values{};
    for (uint64_t run = 0; runs >> run >> values[0] >> values[1];)
    {
        if (fork() == 0) // so that no run inherits another's state
        {
            RngSeedManager::SetRun(run);
            Network(network, values).Run();
            _exit(0);
        }
        wait(nullptr);
    }
    return 0;
}
