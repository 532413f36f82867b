/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FABRIC_HOST_H
#define IPA_FABRIC_HOST_H

#include "ipa-fabric-routes.h"

#include "ns3/event-id.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-fabric-flow.h"
#include "ns3/ipa-flow-result.h"
#include "ns3/ipv4-address.h"
#include "ns3/node.h"
#include "ns3/nstime.h"
#include "ns3/object-factory.h"
#include "ns3/object.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <functional>
#include <memory>
#include <optional>
#include <ostream>
#include <vector>

namespace ns3::ipa
{

/// The address of node 0 of a fabric, 10.0.0.1. The others follow it.
constexpr uint32_t FIRST_FABRIC_ADDRESS = 0x0a000001;

/// The port that all flows go to: that of RoCEv2, also for TCP, so that both take the same paths.
constexpr uint16_t FABRIC_PORT = 4791;

/// The bytes of IP and transport headers in each packet, which are the same for all transports.
constexpr uint32_t FABRIC_HEADERS = 40;

/// @return the address of a node of a fabric
inline Ipv4Address
ToFabricAddress(uint32_t node)
{
    return Ipv4Address(FIRST_FABRIC_ADDRESS + node);
}

/// @return the IP header's byte of DSCP and ECN for a priority
constexpr uint8_t
ToTos(uint8_t priority)
{
    return static_cast<uint8_t>(priority << 5);
}

/// What all hosts of a fabric agree on.
struct HostSettings
{
    uint32_t payload;        //!< The most data in one packet
    uint8_t controlPriority; //!< Of acknowledgements and notifications
    Time timeout;            //!< Without an acknowledgement for this long, data is sent again
};

/// One flow, as its sender gets it.
struct HostFlow
{
    FabricFlow flow;                              //!< What to send, and when
    uint16_t sourcePort;                          //!< Decides the path
    Time start;                                   //!< The flow's start, on the simulator's clock
    Time roundTrip;                               //!< Of one full packet in the empty network
    std::function<void(uint64_t)> onAcknowledged; //!< Is told the number of each new lot of bytes
};

/// How often something has happened at a host that may need a warning.
struct HostCounts
{
    uint64_t timeouts{0};       //!< An RDMA flow has gone back for an overdue acknowledgement
    uint64_t earlyStarts{0};    //!< A TCP flow started too soon for its connection to be open
    uint64_t slowHandshakes{0}; //!< One had time for that, but its handshake took longer
    uint64_t windowLimited{0};  //!< One needs more than TCP's largest window
};

/// A transport on one host. It is aggregated to the node.
class FabricHost : public Object
{
  public:
    /// @param transfer a flow that starts now or later
    virtual void Add(const HostFlow& transfer) = 0;

    HostCounts counts; //!< So far
};

/**
 * Make a node a switch.
 * @param node a node whose devices are its ports in the routes, each with a root queue disc
 * @param number its number in the routes
 * @param routes those of the fabric
 */
void InstallSwitch(const Ptr<Node>& node,
                   uint32_t number,
                   std::shared_ptr<const FabricRoutes> routes);

/**
 * @param device the host's one port; for DCTCP its node has the internet stack
 * @param address the host's address, which is assigned here
 * @param settings those of the fabric
 * @return a host that sends over DCTCP
 */
Ptr<FabricHost> MakeDctcpHost(Ptr<NetDevice> device,
                              Ipv4Address address,
                              const HostSettings& settings);

/// @return the same for RDMA flows: its card takes the port over, and makes a RateControl for each
Ptr<FabricHost> MakeRdmaHost(Ptr<NetDevice> device,
                             Ipv4Address address,
                             const HostSettings& settings,
                             const ObjectFactory& rateControl);

/// Hands a fabric's flows to their hosts, times them, and stops a run in which none moves.
class FlowTracker
{
  public:
    /**
     * @param routes those of the fabric
     * @param hostOfNode by node; null for those that are not linked hosts
     * @param sizes of the hosts' packets
     * @param timeout after which hosts send again
     */
    FlowTracker(std::shared_ptr<const FabricRoutes> routes,
                std::vector<Ptr<FabricHost>> hostOfNode,
                const PacketSizes& sizes,
                Time timeout)
        : hosts(std::move(hostOfNode)),
          m_routes(std::move(routes)),
          m_flowsOfHost(hosts.size()),
          m_sizes(sizes),
          m_timeout(timeout),
          m_lastLine(std::chrono::steady_clock::now())
    {
    }

    /// @param flow a checked flow that starts now or later; throws Error if it has no path
    void Add(const FabricFlow& flow)
    {
        // Seconds as a real number may round to just before the present.
        const Time now = Simulator::Now();
        Require(flow.start >= now.GetSeconds() * (1 - 1e-12),
                "a flow cannot start at ",
                flow.start,
                " s, which has passed");
        const Time start = std::max(Seconds(flow.start), now);
        const auto port = static_cast<uint16_t>(FIRST_PORT + m_flowsOfHost[flow.source]++ % PORTS);
        const EcmpKey key{flow.source, flow.destination, port, FABRIC_PORT};
        const Time roundTrip = Seconds(m_routes->GetIdealTime(key, m_sizes.payload, m_sizes));

        const std::size_t index = results.size();
        results.push_back({flow, m_routes->GetIdealTime(key, flow.bytes, m_sizes)});
        m_isStarted.push_back(false);
        m_bytes += static_cast<double>(flow.bytes);
        m_watchInterval = std::min(m_watchInterval, roundTrip * 4 + TimeStep(1));
        Simulator::Schedule(start - now, &FlowTracker::Start, this, index);
        hosts[flow.source]->Add(
            {flow, port, start, roundTrip, [this, index, start](uint64_t bytes) {
                 Acknowledge(index, start, bytes);
             }});
    }

    /// @return the flows whose start has come
    std::vector<FabricFlowResult> GetStarted() const
    {
        std::vector<FabricFlowResult> started;
        for (std::size_t i = 0; i < results.size(); ++i)
        {
            if (m_isStarted[i])
            {
                started.push_back(results[i]);
            }
        }
        return started;
    }

    std::vector<Ptr<FabricHost>> hosts;    //!< By node
    std::vector<FabricFlowResult> results; //!< The flows, in the order added
    std::optional<Time> stall;             //!< The last acknowledgement, if the run was stopped
    std::ostream* progress{nullptr};       //!< Gets a line every few seconds, if not null
    std::function<void(std::size_t)> onComplete; //!< Is told the index of each flow that ends

  private:
    static constexpr uint32_t FIRST_PORT =
        10000; // a host's flows take the source ports from here in turn
    static constexpr uint32_t PORTS = 55000;
    static constexpr int64_t PATIENCE = 16; // timeouts without an acknowledgement that make a stall
    static constexpr std::chrono::seconds PROGRESS_INTERVAL{2};

    /// Note that a flow's start has come.
    void Start(std::size_t index)
    {
        m_isStarted[index] = true;
        if (m_started++ == m_ended)
        {
            m_lastMove = Simulator::Now();
            m_watch = Simulator::Schedule(m_watchInterval, &FlowTracker::Watch, this);
        }
    }

    /// Count more bytes of a flow, which started at the given time, as arrived.
    void Acknowledge(std::size_t index, Time start, uint64_t bytes)
    {
        m_lastMove = Simulator::Now();
        m_acknowledged += static_cast<double>(bytes);
        FabricFlowResult& result = results[index];
        result.acknowledged += bytes;
        if (result.acknowledged < result.flow.bytes)
        {
            return;
        }
        result.completionTime = static_cast<double>((m_lastMove - start).GetTimeStep()) /
                                static_cast<double>(Seconds(1).GetTimeStep());
        if (++m_ended == m_started)
        {
            Simulator::Remove(m_watch);
        }
        if (onComplete)
        {
            onComplete(index);
        }
    }

    /// Show the progress and look for a stall, again and again while flows are under way.
    void Watch()
    {
        const Time silence = Simulator::Now() - m_lastMove;
        if (silence > m_timeout * PATIENCE)
        {
            stall = m_lastMove;
            Simulator::Stop();
            return;
        }
        if (progress && std::chrono::steady_clock::now() - m_lastLine >= PROGRESS_INTERVAL)
        {
            m_lastLine = std::chrono::steady_clock::now();
            *progress << Concat("At ",
                                std::round(Simulator::Now().GetSeconds() * 1e6) / 1e3,
                                " ms: ",
                                m_ended,
                                " of ",
                                results.size(),
                                " flows have ended, and ",
                                std::floor(100 * m_acknowledged / m_bytes),
                                "% of the bytes have arrived\n");
        }
        const Time wait = std::clamp(silence, std::min(m_watchInterval, m_timeout), m_timeout);
        m_watch = Simulator::Schedule(wait, &FlowTracker::Watch, this);
    }

    std::shared_ptr<const FabricRoutes> m_routes; //!< Those of the fabric
    std::vector<uint32_t> m_flowsOfHost;          //!< How many each host has been given
    PacketSizes m_sizes;                          //!< Of the hosts' packets
    Time m_timeout;                               //!< After which hosts send again

    std::vector<bool> m_isStarted;     //!< For each flow
    std::size_t m_started{0};          //!< How many have started
    std::size_t m_ended{0};            //!< How many have ended
    double m_bytes{0};                 //!< Of all flows
    double m_acknowledged{0};          //!< Those that have arrived
    Time m_lastMove;                   //!< The last acknowledgement, or start after a rest
    Time m_watchInterval{Time::Max()}; //!< Some round trips of the shortest path
    EventId m_watch;                   //!< Calls Watch()
    std::chrono::steady_clock::time_point m_lastLine; //!< When progress was last shown
};

} // namespace ns3::ipa

#endif // IPA_FABRIC_HOST_H
