/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-tracker.h"

#include "ns3/ipa-error.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <cmath>
#include <ostream>

namespace ns3::ipa
{

namespace
{

constexpr uint32_t FIRST_PORT = 10000; // a host's flows take the source ports from here in turn
constexpr uint32_t PORTS = 55000;
constexpr int64_t PATIENCE = 16; // timeouts without an acknowledgement that make a stall
constexpr std::chrono::seconds PROGRESS_INTERVAL{2};

} // namespace

FlowTracker::FlowTracker(std::shared_ptr<const FabricRoutes> routes,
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

void
FlowTracker::Add(const FabricFlow& flow)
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
    hosts[flow.source]->Add({flow, port, start, roundTrip, [this, index, start](uint64_t bytes) {
                                 Acknowledge(index, start, bytes);
                             }});
}

void
FlowTracker::Start(std::size_t index)
{
    m_isStarted[index] = true;
    if (m_started++ == m_ended)
    {
        m_lastMove = Simulator::Now();
        m_watch = Simulator::Schedule(m_watchInterval, &FlowTracker::Watch, this);
    }
}

void
FlowTracker::Acknowledge(std::size_t index, Time start, uint64_t bytes)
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

void
FlowTracker::Watch()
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

std::vector<FabricFlowResult>
FlowTracker::GetStarted() const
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

} // namespace ns3::ipa
