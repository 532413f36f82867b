/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-transient-simulation.h"

#include "../transient/internal/ipa-topology-formats.h"

#include "ns3/double.h"
#include "ns3/error-model.h"
#include "ns3/inet-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-poisson-source.h"
#include "ns3/ipv4-address-helper.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/ipv4-static-routing.h"
#include "ns3/ipv4.h"
#include "ns3/node-list.h"
#include "ns3/packet-sink-helper.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/point-to-point-net-device.h"
#include "ns3/pointer.h"
#include "ns3/queue.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>
#include <map>
#include <set>
#include <utility>

namespace ns3::ipa
{

namespace
{

// Only packets per second matter. So packets are large, and links faster in proportion, which
// keeps sizes close to exponential despite the headers.
constexpr double MEAN_WIRE_BYTES = 5000;
constexpr double HEADER_BYTES = 30; //!< UDP, IPv4 and PPP
constexpr uint16_t SINK_PORT = 9;

/// @return when a route ends, or the run does
double
RouteEnd(const QueueingNetwork::Flow& flow, std::size_t route, double duration)
{
    return route + 1 < flow.routes.size() ? std::min(duration, flow.routes[route + 1].start)
                                          : duration;
}

/// Refuses what ns-3 cannot run, or not within hours.
void
RequireSimulable(const LinkNetwork& network,
                 const QueueingNetwork& model,
                 double duration,
                 uint32_t runs)
{
    for (const QueueingNetwork::Station& queue : model.queues)
    {
        Require(queue.capacity >= 2,
                "ns-3 cannot simulate link ",
                queue.name,
                " with a capacity below 2");
        for (const auto& [time, rate] : queue.serviceRate.GetSteps())
        {
            Require(rate >= 0.01 && rate <= 1e8,
                    "ns-3 cannot simulate link ",
                    queue.name,
                    " at ",
                    rate,
                    " packets/s; the range is 0.01 to 1e8");
        }
    }
    constexpr double setUpInHops = 100; // of a node, port or flow
    double hops = setUpInHops * static_cast<double>(network.GetNodeCount() + model.queues.size() +
                                                    model.flows.size());
    for (const QueueingNetwork::Flow& flow : model.flows)
    {
        for (std::size_t i = 0; i < flow.routes.size(); ++i)
        {
            const auto& [start, ports] = flow.routes[i];
            hops += static_cast<double>(ports.size()) *
                    flow.rate.Integrate(start, RouteEnd(flow, i, duration));
            std::set<uint32_t> nodes;
            for (const uint32_t port : ports)
            {
                nodes.insert(network.GetPorts()[port].from);
                nodes.insert(network.GetPorts()[port].to);
            }
            Require(ports.empty() || (nodes.size() > ports.size() && ports.size() < 255),
                    "IP cannot carry flow ",
                    flow.name,
                    ", whose route has a loop or more than 254 hops");
        }
    }
    constexpr double mostHops = 1e9;
    Require(hops * runs <= mostHops,
            "the runs would cost about ",
            std::round(hops * runs),
            " transmissions, and the limit is ",
            mostHops,
            "; use fewer runs, a shorter duration or slower links");
}

/// One run. It lives until the simulator is destroyed.
class PacketRun
{
  public:
    PacketRun(const LinkNetwork& network, const QueueingNetwork& model, SimulatedTransient& result)
        : m_network(network),
          m_model(model),
          m_result(result),
          m_ports(model.queues.size()),
          m_tables(network.GetNodeCount())
    {
    }

    PacketRun(const PacketRun&) = delete;
    PacketRun& operator=(const PacketRun&) = delete;

    ~PacketRun()
    {
        Simulator::Destroy();
    }

    /// Builds and runs the network, and advances the number of the next free random stream.
    void Run(int64_t& stream)
    {
        // A sample comes before a change at the same time, as in the solver.
        for (std::size_t sample = 0; sample < m_result.times.size(); ++sample)
        {
            Simulator::Schedule(Seconds(m_result.times[sample]), &PacketRun::Observe, this, sample);
        }
        BuildLinks();
        for (uint32_t flow = 0; flow < m_model.flows.size(); ++flow)
        {
            AddFlow(flow, stream);
        }
        for (const auto& [time, flows] : m_routeChanges)
        {
            Simulator::Schedule(Seconds(time), &PacketRun::ChangeRoutes, this, time);
        }
        Simulator::Stop(Seconds(GetDuration()));
        Simulator::Run();
        for (std::size_t port = 0; port < m_ports.size(); ++port)
        {
            m_result.losses[port].Add(
                m_ports[port].device->GetQueue()->GetTotalDroppedPacketsBeforeEnqueue());
            m_result.packetHops += m_ports[port].begun;
        }
    }

  private:
    /// A device and its state.
    struct Transmitter
    {
        Ptr<PointToPointNetDevice> device; //!< The device
        Ptr<RateErrorModel> cut;           //!< Loses all that it sends while it is down
        uint64_t begun{0};                 //!< Transmissions begun
        uint64_t ended{0};                 //!< Transmissions ended
    };

    /// A route that an address takes from some time on.
    using RouteChange = std::pair<Ipv4Address, const std::vector<uint32_t>*>;

    double GetDuration() const
    {
        return m_result.times.back();
    }

    static void Count(uint64_t* counter, Ptr<const Packet>)
    {
        ++*counter;
    }

    void BuildLinks()
    {
        m_nodes.Create(m_network.GetNodeCount());
        InternetStackHelper internet;
        internet.SetIpv6StackInstall(false);
        internet.SetRoutingHelper(Ipv4StaticRoutingHelper());
        internet.Install(m_nodes);
        for (auto node = m_nodes.Begin(); node != m_nodes.End(); ++node)
        {
            (*node)->GetObject<Ipv4>()->SetAttribute("DefaultTtl", UintegerValue(255));
        }
        PacketSinkHelper("ns3::UdpSocketFactory",
                         InetSocketAddress(Ipv4Address::GetAny(), SINK_PORT))
            .Install(m_nodes);

        PointToPointHelper links;
        links.DisableFlowControl(); // so that there is no queue disc
        links.SetDeviceAttribute("Mtu", UintegerValue(65535));
        links.SetChannelAttribute("Delay", TimeValue(Seconds(0)));
        Ipv4AddressHelper addresses("10.0.0.0", "255.255.255.252");
        NetDeviceContainer ends;
        for (uint32_t port = 0; port < m_ports.size(); ++port)
        {
            const bool isFirst =
                port == 0 || m_network.GetLinkOf(port) != m_network.GetLinkOf(port - 1);
            if (isFirst)
            {
                const LinkNetwork::Port& forward = m_network.GetPorts()[port];
                ends = links.Install(m_nodes.Get(forward.from), m_nodes.Get(forward.to));
                addresses.Assign(ends);
                addresses.NewNetwork();
            }
            SetUpPort(port, ends.Get(isFirst ? 0 : 1), ends.Get(isFirst ? 1 : 0));
        }
    }

    void SetUpPort(uint32_t index, Ptr<NetDevice> device, Ptr<NetDevice> peer)
    {
        const QueueingNetwork::Station& queue = m_model.queues[index];
        Transmitter& port = m_ports[index];
        port.device = DynamicCast<PointToPointNetDevice>(device);
        port.device->GetQueue()->SetMaxSize(
            QueueSize(QueueSizeUnit::PACKETS, std::min(queue.capacity - 1, 1U << 31)));
        device->TraceConnectWithoutContext("PhyTxBegin", MakeBoundCallback(&Count, &port.begun));
        device->TraceConnectWithoutContext("PhyTxEnd", MakeBoundCallback(&Count, &port.ended));
        port.cut = CreateObject<RateErrorModel>();
        port.cut->SetUnit(RateErrorModel::ERROR_UNIT_PACKET);
        port.cut->SetRate(1);
        port.cut->Disable();
        peer->SetAttribute("ReceiveErrorModel", PointerValue(port.cut));
        for (const Timeline* timeline : {&queue.serviceRate, &queue.up})
        {
            for (const auto& [time, value] : timeline->GetSteps())
            {
                if (time < GetDuration())
                {
                    Simulator::Schedule(Seconds(time), &PacketRun::UpdatePort, this, index, time);
                }
            }
        }
    }

    void UpdatePort(uint32_t index, double time)
    {
        const QueueingNetwork::Station& queue = m_model.queues[index];
        const Transmitter& port = m_ports[index];
        const double bitRate = queue.serviceRate.At(time) * 8 * MEAN_WIRE_BYTES;
        port.device->SetDataRate(DataRate(static_cast<uint64_t>(std::llround(bitRate))));
        const bool down = queue.up.At(time) == 0;
        if (down != port.cut->IsEnabled())
        {
            port.device->GetQueue()->Flush();
            down ? port.cut->Enable() : port.cut->Disable();
        }
    }

    /// @return the address of a flow; those that take routes of fewest hops to a node share one
    Ipv4Address GetAddress(uint32_t flow)
    {
        const LinkNetwork::Demand& demand = m_network.GetFlows()[flow];
        const uint32_t number =
            demand.route.empty() ? demand.destination : m_network.GetNodeCount() + flow;
        const Ipv4Address address(Ipv4Address("11.0.0.1").Get() + number);
        if (m_addresses.insert(address).second)
        {
            m_nodes.Get(demand.destination)
                ->GetObject<Ipv4>()
                ->AddAddress(0, {address, Ipv4Mask::GetOnes()});
        }
        return address;
    }

    /// Adds a source for each stretch in which a flow has one rate and one route.
    void AddFlow(uint32_t index, int64_t& stream)
    {
        const QueueingNetwork::Flow& flow = m_model.flows[index];
        const Ipv4Address address = GetAddress(index);
        const auto& steps = flow.rate.GetSteps();
        for (std::size_t route = 0; route < flow.routes.size(); ++route)
        {
            const auto& [routeStart, ports] = flow.routes[route];
            if (ports.empty() || routeStart >= GetDuration())
            {
                continue;
            }
            m_routeChanges[routeStart].emplace_back(address, &ports);
            const double routeEnd = RouteEnd(flow, route, GetDuration());
            for (std::size_t i = 0; i < steps.size(); ++i)
            {
                const double start = std::max(routeStart, steps[i].time);
                const double stop =
                    i + 1 < steps.size() ? std::min(routeEnd, steps[i + 1].time) : routeEnd;
                if (steps[i].value == 0 || start >= stop || Seconds(start) == Seconds(stop))
                {
                    continue;
                }
                const auto sizes = CreateObject<ExponentialRandomVariable>();
                sizes->SetAttribute("Mean", DoubleValue(MEAN_WIRE_BYTES - HEADER_BYTES));
                sizes->SetAttribute("Bound", DoubleValue(OpenLoopSource::MAX_UDP_PAYLOAD));
                const auto source = CreateObject<PoissonSource>();
                source->SetAttribute("Remote", AddressValue(InetSocketAddress(address, SINK_PORT)));
                source->SetAttribute("PacketRate", DoubleValue(steps[i].value));
                source->SetAttribute("PacketSize", PointerValue(sizes));
                source->SetStartTime(Seconds(start));
                source->SetStopTime(Seconds(stop));
                stream += source->AssignStreams(stream);
                m_nodes.Get(m_network.GetFlows()[index].source)->AddApplication(source);
            }
        }
    }

    void ChangeRoutes(double time)
    {
        std::map<uint32_t, std::size_t> oldSizes; // of the tables that change
        for (const auto& [address, ports] : m_routeChanges[time])
        {
            for (const uint32_t port : *ports)
            {
                const uint32_t node = m_network.GetPorts()[port].from;
                oldSizes.emplace(node, m_tables[node].size());
                m_tables[node][address] = port;
            }
        }
        for (const auto& [node, oldSize] : oldSizes)
        {
            const auto ipv4 = m_nodes.Get(node)->GetObject<Ipv4>();
            const auto routing = DynamicCast<Ipv4StaticRouting>(ipv4->GetRoutingProtocol());
            const uint32_t firstOld = routing->GetNRoutes() - oldSize;
            for (std::size_t i = 0; i < oldSize; ++i)
            {
                routing->RemoveRoute(firstOld);
            }
            for (const auto& [address, port] : m_tables[node])
            {
                routing->AddHostRouteTo(address, ipv4->GetInterfaceForDevice(m_ports[port].device));
            }
        }
    }

    void Observe(std::size_t sample)
    {
        for (std::size_t index = 0; index < m_ports.size(); ++index)
        {
            const Transmitter& port = m_ports[index];
            const uint64_t size = port.device->GetQueue()->GetNPackets() + port.begun - port.ended;
            m_result.sizes[index][sample].Add(port.cut->IsEnabled() ? 0
                                                                    : static_cast<double>(size));
        }
    }

    const LinkNetwork& m_network;                              //!< The network
    const QueueingNetwork& m_model;                            //!< Its queues and routes
    SimulatedTransient& m_result;                              //!< Receives the observations
    NodeContainer m_nodes;                                     //!< For each node
    std::vector<Transmitter> m_ports;                          //!< For each port
    std::set<Ipv4Address> m_addresses;                         //!< Those of the flows
    std::map<double, std::vector<RouteChange>> m_routeChanges; //!< By time
    std::vector<std::map<Ipv4Address, uint32_t>> m_tables;     //!< For each node, the next ports
};

} // namespace

Plot::Series
SimulatedTransient::ToSeries(uint32_t port) const
{
    Require(port < sizes.size(), "there is no port with index ", port);
    const uint64_t runs = losses[port].GetCount();
    Plot::Series series{Concat("ns-3, ", runs, runs == 1 ? " run" : " runs"),
                        {},
                        runs > 1 ? Plot::Style::ERROR_BARS : Plot::Style::POINTS};
    for (std::size_t i = 0; i < times.size(); ++i)
    {
        const SampleMean& size = sizes[port][i];
        series.points.push_back({times[i], size.GetMean(), runs > 1 ? size.GetStandardError() : 0});
    }
    return series;
}

SimulatedTransient
SimulateTransient(const LinkNetwork& network, const std::vector<double>& times, uint32_t runs)
{
    Require(runs > 0, "there must be at least one run");
    const auto isUsable = [](double time) {
        return time >= 0 && time < Time::Max().GetSeconds() / 2;
    };
    Require(!times.empty() && std::all_of(times.begin(), times.end(), isUsable) &&
                std::is_sorted(times.begin(), times.end()),
            "the times must be in rising order, from 0 and within ns-3's clock");
    Require(NodeList::GetNNodes() == 0,
            "the runs need the simulator to themselves; call Simulator::Destroy() first");
    const QueueingNetwork model = network.ToQueues();
    Require(model.queues.size() <= MAX_CURVE_POINTS / times.size(),
            "the ports times the times exceed ",
            MAX_CURVE_POINTS);
    RequireSimulable(network, model, times.back(), runs);

    SimulatedTransient result;
    result.times = times;
    result.sizes.assign(model.queues.size(), std::vector<SampleMean>(times.size()));
    result.losses.resize(model.queues.size());
    int64_t stream = 0;
    for (uint32_t run = 0; run < runs; ++run)
    {
        PacketRun(network, model, result).Run(stream);
    }
    return result;
}

} // namespace ns3::ipa
