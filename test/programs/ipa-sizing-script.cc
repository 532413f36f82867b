/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// Small networks on which a buffer is easily sized wrongly. It is a plain ns-3 script, and prints
// what its sinks see: each flow's bit/s, then the number of transfers and their mean time.

#include "ns3/applications-module.h"
#include "ns3/core-module.h"
#include "ns3/internet-module.h"
#include "ns3/point-to-point-module.h"
#include "ns3/traffic-control-module.h"

#include <deque>
#include <iostream>

using namespace ns3;

namespace
{

constexpr uint32_t SEGMENT = 1400;

/// What a sink has received.
struct Sink
{
    void Receive(Ptr<const Packet> packet, const Address&)
    {
        bytes += packet->GetSize();
        for (; size > 0 && bytes >= (done + 1) * size; ++done)
        {
            times += Simulator::Now().GetSeconds() - start - done * period;
        }
    }

    uint32_t size{0};  //!< Of each transfer; 0 if there are none
    double start{0};   //!< Of the first
    double period{0};  //!< From one to the next
    uint64_t bytes{0}; //!< In all
    uint64_t done{0};  //!< Transfers
    double times{0};   //!< That they took
};

/// A row of routers with hosts, in which port 0/1 leads from the first router to the second.
class Network
{
  public:
    Ptr<Node> AddNode()
    {
        const auto node = CreateObject<Node>();
        InternetStackHelper().Install(node);
        return node;
    }

    /// With a disc, the limit is that of the device queue below it.
    NetDeviceContainer Link(Ptr<Node> from,
                            Ptr<Node> to,
                            const std::string& rate,
                            Time delay,
                            uint32_t limit = 5000,
                            const std::string& disc = "")
    {
        PointToPointHelper link;
        link.SetDeviceAttribute("DataRate", StringValue(rate));
        link.SetChannelAttribute("Delay", TimeValue(delay));
        link.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue({PACKETS, limit}));
        if (disc.empty())
        {
            link.DisableFlowControl();
        }
        const NetDeviceContainer devices = link.Install(from, to);
        if (!disc.empty())
        {
            TrafficControlHelper control;
            control.SetRootQueueDisc("ns3::" + disc + "QueueDisc");
            control.Install(devices.Get(0));
        }
        m_addresses.NewNetwork();
        m_addresses.Assign(devices);
        return devices;
    }

    Ptr<Node> AddHost(Ptr<Node> router, Time delay, const std::string& rate = "1Gbps")
    {
        const Ptr<Node> host = AddNode();
        Link(host, router, rate, delay);
        return host;
    }

    InetSocketAddress AddSink(Ptr<Node> node, const std::string& protocol, const Sink& sink = {})
    {
        const InetSocketAddress address(node->GetObject<Ipv4>()->GetAddress(1, 0).GetLocal(),
                                        static_cast<uint16_t>(100 + sinks.size()));
        PacketSinkHelper("ns3::" + protocol + "SocketFactory", address)
            .Install(node)
            .Get(0)
            ->TraceConnectWithoutContext("Rx",
                                         MakeCallback(&Sink::Receive, &sinks.emplace_back(sink)));
        return address;
    }

    void AddTcp(Ptr<Node> from, Ptr<Node> to, uint32_t bytes = 0, double start = 0)
    {
        BulkSendHelper sender("ns3::TcpSocketFactory", AddSink(to, "Tcp", {bytes, start}));
        sender.SetAttribute("SendSize", UintegerValue(SEGMENT));
        sender.SetAttribute("MaxBytes", UintegerValue(bytes));
        sender.Install(from).Start(Seconds(start));
    }

    Ptr<Socket> Connect(Ptr<Node> from, const std::string& protocol, const Address& to)
    {
        const Ptr<Socket> socket =
            Socket::CreateSocket(from, TypeId::LookupByName("ns3::" + protocol + "SocketFactory"));
        Simulator::Schedule(Seconds(0), [socket, to] { socket->Connect(to); });
        return socket;
    }

    std::deque<Sink> sinks; //!< In the order of the flows

  private:
    Ipv4AddressHelper m_addresses{"10.0.0.0", "255.255.255.0"}; //!< Of the links
};

/// Sends UDP ever faster, and halves its rate whenever the bottleneck has dropped something.
void
SendAdaptively(Ptr<Socket> socket, Ptr<QueueBase> queue, double rate, uint32_t drops)
{
    socket->Send(Create<Packet>(1000));
    const uint32_t now = queue->GetTotalDroppedPackets();
    rate = now > drops ? rate / 2 : rate + 4000;
    Simulator::Schedule(Seconds(8000 / rate), &SendAdaptively, socket, queue, rate, now);
}

} // namespace

int
main(int argc, char* argv[])
{
    std::string scenario;
    std::string disc;
    uint32_t limit = 60;
    double seconds = 6;
    double stretch = 1;
    Config::SetDefault("ns3::TcpL4Protocol::SocketType", StringValue("ns3::TcpNewReno"));
    Config::SetDefault("ns3::TcpSocket::SegmentSize", UintegerValue(SEGMENT));
    Config::SetDefault("ns3::TcpSocket::DelAckCount", UintegerValue(1));
    CommandLine cmd;
    cmd.AddValue("scenario", "Which network", scenario);
    cmd.AddValue("disc", "The bottleneck's disc, as in Red", disc);
    cmd.AddValue("limit", "Packets in each bottleneck's device queue", limit);
    cmd.AddValue("seconds", "The simulated time", seconds);
    cmd.AddValue("stretch", "A factor on the length of the hosts' links", stretch);
    cmd.Parse(argc, argv);

    Network net;
    const Ptr<Node> left = net.AddNode();
    const Ptr<Node> right = net.AddNode();
    const auto bottleneck = [&](const std::string& rate, Time delay) {
        return net.Link(left, right, rate, delay, limit, disc);
    };
    const auto host = [&](double delay) { return net.AddHost(left, Seconds(delay * stretch)); };
    if (scenario == "far-flow") // crosses two bottlenecks, each with a near flow of its own
    {
        const Ptr<Node> last = net.AddNode();
        bottleneck("1500kbps", MilliSeconds(1));
        net.Link(right, last, "1500kbps", MilliSeconds(1), limit);
        net.AddTcp(host(0.08), last);
        net.AddTcp(host(0.001), right);
        net.AddTcp(net.AddHost(right, MilliSeconds(1)), last);
    }
    else if (scenario == "incast")
    {
        bottleneck("1Gbps", MicroSeconds(50));
        for (int i = 0; i < 10; ++i)
        {
            net.AddTcp(host(20e-6 + i * (stretch - 1) * 1e-6), right, 60 * SEGMENT);
        }
    }
    else if (scenario == "two-way") // the upload's queue holds the download's acknowledgements
    {
        bottleneck("800kbps", MilliSeconds(10))
            .Get(1)
            ->SetAttribute("DataRate", StringValue("6Mbps"));
        net.AddTcp(left, right);
        net.AddTcp(right, left);
    }
    else if (scenario == "chunks") // on one connection, which is idle between them
    {
        bottleneck("8Mbps", MilliSeconds(10));
        const Sink sink{40 * SEGMENT, 0.5, 1.5};
        const Ptr<Socket> socket = net.Connect(left, "Tcp", net.AddSink(right, "Tcp", sink));
        for (double time = sink.start; time + 1 < seconds; time += sink.period)
        {
            Simulator::Schedule(Seconds(time), [=] { socket->Send(Create<Packet>(sink.size)); });
        }
    }
    else if (scenario == "frames" || scenario == "flood")
    {
        bottleneck("8Mbps", MilliSeconds(2));
        const Ptr<Socket> socket = net.Connect(host(0.001), "Udp", net.AddSink(right, "Udp"));
        const double period = scenario == "flood" ? 0.011 : 0.1;
        for (int i = 0; i < 30 * static_cast<int>(seconds / period); ++i)
        {
            const int frame = i / 30;
            Simulator::Schedule(Seconds(0.001 + frame * period) + NanoSeconds(i % 30 * 11003),
                                [socket] { socket->Send(Create<Packet>(1200)); });
        }
    }
    else if (scenario == "adaptive")
    {
        const auto device =
            DynamicCast<PointToPointNetDevice>(bottleneck("2Mbps", MilliSeconds(5)).Get(0));
        const Ptr<Socket> socket = net.Connect(host(0.001), "Udp", net.AddSink(right, "Udp"));
        Simulator::Schedule(MilliSeconds(1), &SendAdaptively, socket, device->GetQueue(), 1e6, 0);
    }
    else if (scenario == "long-path") // which the default socket buffers cannot fill
    {
        bottleneck("30Mbps", MilliSeconds(120));
        net.AddTcp(host(0.001), right);
    }
    else // one or two endless flows, the first of them with a random start if so asked
    {
        bottleneck("2Mbps", MilliSeconds(25));
        const auto start = CreateObject<UniformRandomVariable>();
        net.AddTcp(host(0.002), right, 0, scenario == "random-start" ? start->GetValue(0, 1) : 0);
        if (scenario == "pair")
        {
            net.AddTcp(host(0.005), right);
        }
    }
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();
    Simulator::Stop(Seconds(seconds));
    // A test pastes the code that ipa-study prints here.
    Simulator::Run();

    double times = 0;
    double done = 0;
    for (const Sink& sink : net.sinks)
    {
        std::cout << 8 * static_cast<double>(sink.bytes) / seconds << ' ';
        times += sink.times;
        done += static_cast<double>(sink.done);
    }
    std::cout << '\n' << done << ' ' << (done > 0 ? times / done : 0) << '\n';
    Simulator::Destroy();
    return 0;
}
