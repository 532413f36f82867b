/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-tandem.h"

#include "../common/internal/ipa-ranges.h"

#include "ns3/double.h"
#include "ns3/inet-socket-address.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-paced-source.h"
#include "ns3/ipa-trace-source.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/ipv4.h"
#include "ns3/point-to-point-helper.h"
#include "ns3/pointer.h"
#include "ns3/udp-socket-factory.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr uint16_t TANDEM_PORT = 9;
constexpr uint32_t PPP_BYTES = 2;

/// @return the address of a hop's transmitting or receiving end, in 10.0.HOP.0/24
Ipv4Address
GetEndAddress(std::size_t hop, bool isReceiver)
{
    return Ipv4Address(static_cast<uint32_t>(10U << 24 | hop << 8) + (isReceiver ? 2 : 1));
}

/// Unlike Ipv4AddressHelper, this lets several chains in one script use the same addresses.
uint32_t
AddInterface(Ptr<NetDevice> device, Ipv4Address address)
{
    const Ptr<Ipv4> ipv4 = device->GetNode()->GetObject<Ipv4>();
    const uint32_t interface = ipv4->AddInterface(device);
    ipv4->AddAddress(interface, Ipv4InterfaceAddress(address, Ipv4Mask("/24")));
    ipv4->SetUp(interface);
    return interface;
}

void
Swallow(Ptr<Socket> socket)
{
    socket->Recv();
}

void
ForwardFrame(Ptr<NetDevice> next,
             Ptr<NetDevice>,
             Ptr<const Packet> packet,
             uint16_t protocol,
             const Address&,
             const Address&,
             NetDevice::PacketType)
{
    next->Send(packet->Copy(), next->GetBroadcast(), protocol);
}

QueueSize
InPackets(uint32_t limit)
{
    return {QueueSizeUnit::PACKETS, limit};
}

/// @return a source that is on half of the time, with a mean rate on the wire
Ptr<OnOffSource>
MakeOnOffSource(double meanWireRate,
                uint32_t wireBytes,
                uint32_t payload,
                Time meanPeriod,
                double paretoShape)
{
    const auto peak = static_cast<uint64_t>(std::llround(2 * meanWireRate * payload / wireBytes));
    const auto source = CreateObject<OnOffSource>();
    source->SetAttribute("PeakRate", DataRateValue(DataRate(peak)));
    source->SetAttribute("PacketSize", UintegerValue(payload));
    source->SetAttribute("MeanOnTime", TimeValue(meanPeriod));
    source->SetAttribute("MeanOffTime", TimeValue(meanPeriod));
    source->SetAttribute("ParetoShape", DoubleValue(paretoShape));
    return source;
}

void
CheckLoad(double load)
{
    Require(load > 0 && load <= 10, "the load must be above 0 and at most 10, not ", load);
}

} // namespace

Tandem::Tandem(const std::vector<Hop>& hops)
    : m_slowestRate(HUGE_VAL)
{
    Require(!hops.empty() && hops.size() <= MAX_HOPS, "a chain has 1 to ", MAX_HOPS, " links");
    for (const Hop& hop : hops)
    {
        Require(hop.rate.GetBitRate() > 0, "the rate of a link cannot be 0");
        Require(hop.limit.GetValue() > 0, "ns-3 cannot make a waiting room of 0");
        Require(!hop.delay.IsStrictlyNegative(), "the delay of a link cannot be negative");
        m_slowestRate = std::min(m_slowestRate, static_cast<double>(hop.rate.GetBitRate()));
    }

    m_nodes.Create(hops.size() + 1);
    const Ipv4StaticRoutingHelper routing;
    InternetStackHelper internet;
    internet.SetRoutingHelper(routing);
    internet.SetIpv6StackInstall(false);
    internet.Install(m_nodes);

    PointToPointHelper link;
    link.DisableFlowControl();
    link.SetDeviceAttribute("Mtu", UintegerValue(65535));
    for (std::size_t i = 0; i < hops.size(); ++i)
    {
        link.SetDeviceAttribute("DataRate", DataRateValue(hops[i].rate));
        link.SetChannelAttribute("Delay", TimeValue(hops[i].delay));
        link.SetQueue("ns3::DropTailQueue<Packet>", "MaxSize", QueueSizeValue(hops[i].limit));
        const NetDeviceContainer ends = link.Install(m_nodes.Get(i), m_nodes.Get(i + 1));
        m_devices.Add(ends.Get(0));

        const Ptr<Ipv4> ipv4 = m_nodes.Get(i)->GetObject<Ipv4>();
        ipv4->SetAttribute("DefaultTtl", UintegerValue(255));
        const uint32_t interface = AddInterface(ends.Get(0), GetEndAddress(i, false));
        AddInterface(ends.Get(1), GetEndAddress(i, true));
        routing.GetStaticRouting(ipv4)->SetDefaultRoute(GetEndAddress(i, true), interface);
        m_nodes.Get(i)->RegisterProtocolHandler(MakeBoundCallback(ForwardFrame, ends.Get(0)),
                                                OpenLoopSource::DEVICE_PROTOCOL,
                                                nullptr);

        // Without a socket, every packet would draw an ICMP error.
        const Ptr<Socket> sink =
            Socket::CreateSocket(m_nodes.Get(i + 1), UdpSocketFactory::GetTypeId());
        sink->Bind(InetSocketAddress(Ipv4Address::GetAny(), TANDEM_PORT));
        sink->SetRecvCallback(MakeCallback(Swallow));
    }
}

Tandem
Tandem::Panayiotou(uint32_t firstLimit, uint32_t secondLimit, double load)
{
    CheckLoad(load);
    Tandem tandem({{DataRate("10Mbps"), InPackets(firstLimit)},
                   {DataRate("20Mbps"), InPackets(secondLimit)}});
    constexpr std::size_t perHop = 100;
    for (std::size_t i = 0; i < 2 * perHop; ++i)
    {
        tandem.AddSource(
            MakeOnOffSource(load * 10e6 / perHop, 554, 554 - HEADER_BYTES, MilliSeconds(100), 0),
            i / perHop);
    }
    return tandem;
}

Tandem
Tandem::WardiRiley(uint32_t firstLimit, double load, Time duration)
{
    CheckLoad(load);
    Require(duration.IsStrictlyPositive() && duration.GetSeconds() <= 1e6,
            "the duration must be above 0 and at most 1000000 s");
    Tandem tandem({{DataRate("1Mbps"), InPackets(firstLimit)}, {DataRate("2Mbps"), InPackets(20)}});
    constexpr std::size_t sources = 20;
    constexpr uint32_t wireBytes = 512;
    constexpr uint32_t payload = wireBytes - PPP_BYTES;
    constexpr double period = 0.5;
    for (std::size_t i = 0; i < sources; ++i)
    {
        const auto source =
            MakeOnOffSource(load * 1e6 / sources, wireBytes, payload, Seconds(period), 1.5);
        source->SetStopTime(duration);
        tandem.AddFrameSource(source, 0);
    }

    const auto wireRate = CreateObject<UniformRandomVariable>();
    wireRate->SetStream(tandem.m_nextStream++);
    std::vector<ScheduledSource::Step> schedule;
    for (int64_t i = 0; static_cast<double>(i) * period < duration.GetSeconds(); ++i)
    {
        schedule.push_back({static_cast<double>(i) * period,
                            wireRate->GetValue(0.5e6, 1.5e6) * payload / wireBytes});
    }
    const auto background = CreateObject<ScheduledSource>();
    background->SetAttribute("PacketSize", UintegerValue(payload));
    background->SetSchedule(std::move(schedule));
    background->SetStopTime(duration);
    tandem.AddFrameSource(background, 1);
    return tandem;
}

void
Tandem::AddSource(Ptr<OpenLoopSource> source,
                  std::size_t firstHop,
                  std::optional<std::size_t> lastHop)
{
    const std::size_t last = lastHop.value_or(m_devices.GetN() - 1);
    CheckHop(firstHop);
    CheckHop(last);
    Require(firstHop <= last, "a source cannot leave the chain before it enters");
    Require(source && !source->GetNode(), "the source is null, or already on a node");
    source->SetAttribute("Remote",
                         AddressValue(InetSocketAddress(GetEndAddress(last, true), TANDEM_PORT)));
    m_nextStream += source->AssignStreams(m_nextStream);
    m_nodes.Get(firstHop)->AddApplication(source);
}

void
Tandem::AddTrace(PacketTrace trace)
{
    const double bits = SumEach(trace, [](const TracePacket& packet) { return 8.0 * packet.size; });
    Require(bits / m_slowestRate * m_devices.GetN() < Time::Max().GetSeconds() / 2,
            "at these rates the trace could outlast ns-3's clock");
    const auto source = CreateObject<TraceSource>();
    source->SetAttribute("Overhead", UintegerValue(PPP_BYTES));
    source->SetTrace(std::move(trace));
    AddFrameSource(source, 0);
}

void
Tandem::AddFrameSource(Ptr<OpenLoopSource> source, std::size_t hop)
{
    source->SetAttribute("Device", PointerValue(m_devices.Get(hop)));
    AddSource(source, hop);
}

NetDeviceContainer
Tandem::GetDevices() const
{
    return m_devices;
}

std::string
Tandem::GetQueueName(std::size_t hop) const
{
    CheckHop(hop);
    return Concat(m_nodes.Get(hop)->GetId(), "/", m_devices.Get(hop)->GetIfIndex());
}

void
Tandem::CheckHop(std::size_t hop) const
{
    Require(hop < m_devices.GetN(), "a chain of ", m_devices.GetN(), " links has no hop ", hop);
}

} // namespace ns3::ipa
