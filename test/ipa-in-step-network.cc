/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-test-network.h"

#include "ns3/inet-socket-address.h"
#include "ns3/node.h"
#include "ns3/on-off-helper.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/string.h"
#include "ns3/udp-socket-factory.h"

#include <array>
#include <random>

namespace ns3::ipa::test
{

namespace
{

/// A source of packets at a constant rate.
struct SteadySource
{
    /// How it schedules them.
    enum Make
    {
        SEND_FIRST,     //!< It sends one, then schedules the next
        SCHEDULE_FIRST, //!< The other way round
        IN_ADVANCE,     //!< All before the run
        STEADY_ON_OFF,  //!< ns-3's OnOffApplication, always on
        PULSED_ON_OFF,  //!< The same, with periods of constant length
        MAKES,          //!< How many there are
    };

    void Install(const Ptr<Node>& node, Time stop) const
    {
        if (make >= STEADY_ON_OFF)
        {
            OnOffHelper helper("ns3::UdpSocketFactory", sink);
            helper.SetConstantRate(DataRate(payload * 8000000ULL / interval.GetMicroSeconds()),
                                   payload);
            if (make == PULSED_ON_OFF)
            {
                const StringValue period("ns3::ConstantRandomVariable[Constant=0.03125]");
                helper.SetAttribute("OnTime", period);
                helper.SetAttribute("OffTime", period);
            }
            helper.Install(node).Start(start);
            return;
        }
        const Ptr<Socket> socket = Socket::CreateSocket(node, UdpSocketFactory::GetTypeId());
        socket->Connect(sink);
        for (Time time = start; time < (make == IN_ADVANCE ? stop : start + interval);
             time += interval)
        {
            Simulator::Schedule(time, [*this, socket] { Send(socket); });
        }
    }

    void Send(const Ptr<Socket>& socket) const
    {
        const auto next = [*this, socket] { Send(socket); };
        if (make == SCHEDULE_FIRST)
        {
            Simulator::Schedule(interval, next);
        }
        socket->Send(Create<Packet>(payload));
        if (make == SEND_FIRST)
        {
            Simulator::Schedule(interval, next);
        }
    }

    Make make;              //!< How it schedules
    InetSocketAddress sink; //!< Where it sends
    uint32_t payload;       //!< Bytes of each packet
    Time start;             //!< When it begins
    Time interval;          //!< Between packets
};

} // namespace

TestNetwork
TestNetwork::InStep(uint32_t seed)
{
    std::mt19937 random(seed);
    const auto pick = [&random](const auto& choices) { return choices[random() % choices.size()]; };
    TestNetwork network;
    network.duration = 0.2;
    network.links = {{0, 2, 0, 0}, {1, 2, 0, 0}, {2, 3, 0, 0}, {3, 4, 0, 0}, {3, 5, 0, 0}};
    network.flows = {{0, 4, 1, 1}, {0, 5, 1, 1}}; // too slow to send; they bring routes and sinks
    // A frame lasts a round time on Ethernet with 36 bytes less of payload.
    const bool isEthernet = seed % 4 == 0;
    for (Link& link : network.links)
    {
        link.rate = pick(std::array{2e6, 4e6, 8e6, 8e6, 16e6});
        link.limit = 4 + random() % 8;
        link.delay = pick(std::array{0.0, 0.001, 0.002});
        link.kind = isEthernet      ? pick(std::array{ETHERNET, ETHERNET_FIFO})
                    : seed % 4 == 1 ? POOL
                                    : pick(std::array{DEVICE, GATED, FIFO, DEEP, THRESHOLD});
    }
    std::vector<std::pair<uint32_t, SteadySource>> sources;
    for (uint32_t left = 3 + random() % 3; left > 0; --left)
    {
        const uint32_t link = random() % 4;
        sources.emplace_back(
            link,
            SteadySource{static_cast<SteadySource::Make>(random() % SteadySource::MAKES),
                         InetSocketAddress(pick(std::array{"10.0.6.2", "10.0.8.2"}), UDP_PORT),
                         pick(std::array{970U, 970U, 470U}) - (isEthernet ? 36 : 0),
                         MilliSeconds(random() % 3),
                         MicroSeconds(pick(std::array{500, 1000, 1500, 2000, 4000}))});
    }
    network.adjust = [sources, stop = network.duration](const NetDeviceContainer& devices) {
        for (const auto& [link, source] : sources)
        {
            source.Install(devices.Get(link)->GetNode(), Seconds(stop));
        }
    };
    return network;
}

} // namespace ns3::ipa::test
