/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-recorder.h"

#include "ipa-event-tap.h"

#include "ns3/log.h"

#include <map>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaRecorder");

Recorder::Recorder(const ObservedNetwork& network)
    : m_network(network),
      m_origins(std::make_shared<EventOrigins>())
{
    EventTap::Serve(m_origins);
}

void
Recorder::Record(uint32_t hop, const ObservedPacket& packet)
{
    if (!m_origins)
    {
        return;
    }
    const auto [cause, rank, isGuess] = m_origins->Send(packet.time);
    if (hop >= Injection::MAX_HOPS || packet.size > LARGEST_PACKET)
    {
        m_obstacle = "it has a packet of 16 MiB, or 16 million routes";
    }
    m_injections.Append({packet.time, cause, hop, packet.size, rank, isGuess});
    // No obstacle ever goes away, so the packets of such a run would only take memory.
    constexpr uint64_t checkEvery = 1 << 14;
    if (m_injections.GetSize() % checkEvery == 0 && !FindObstacle().empty())
    {
        NS_LOG_INFO("The recording ends, because " << FindObstacle());
        m_injections = InjectionLog();
        m_origins.reset();
    }
}

void
Recorder::CheckEvents()
{
    if (m_origins && !EventTap::Serves(m_origins))
    {
        m_obstacle = "the order of its events is unknown; record under the default simulator, and "
                     "call Simulator::SetScheduler before installing the monitor";
    }
}

/// @return why the run cannot be replayed, or nothing
std::string
Recorder::FindObstacle() const
{
    for (const TrackedPort& port : m_network.ports)
    {
        const std::string obstacle = port.diagnosis.GetObstacle();
        if (m_obstacle.empty() && !obstacle.empty())
        {
            return "at port " + port.spec->name + ", " + obstacle;
        }
    }
    return m_obstacle;
}

/// Marks the discs that have been FIFOs only because packets of several priorities never met.
void
Recorder::MarkMixedBands(NetworkSpec& spec) const
{
    // ns-3 takes an IPv4 packet's priority, and so its band, from two bits of the code point.
    constexpr std::array<int, 4> bands = {1, 2, 0, 1};
    std::map<uint32_t, int> firstBands;
    for (uint32_t hop = 0; hop < spec.hops.size(); ++hop)
    {
        const auto& [flow, number] = m_network.routes[hop];
        const TrackedPort& port = m_network.ports[number];
        const int band = bands[flow.dscp >> 1 & 3];
        if (port.diagnosis.hasBands && flow.version == 4 &&
            firstBands.try_emplace(number, band).first->second != band)
        {
            PortSpec& mixed = spec.groups[port.group].ports[port.slot];
            mixed.foreignDisc = true;
            mixed.Derive();
        }
    }
}

Recording::Data
Recorder::GetRecording(const Reception& received, Tick now) const
{
    Recording::Data data;
    data.network = m_network.spec;
    MarkMixedBands(data.network);
    data.injections = m_injections;
    data.end = now;
    data.obstacle = FindObstacle();
    if (received.isOpen && data.network.hops[received.packet.hop].next == Hop::UNKNOWN)
    {
        data.network.hops[received.packet.hop].next = Hop::EXIT;
    }
    return data;
}

} // namespace ns3::ipa
