/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_TRACKER_H
#define IPA_FLOW_TRACKER_H

#include "ipa-fabric-host.h"

#include "ns3/event-id.h"
#include "ns3/ipa-flow-result.h"

#include <chrono>
#include <functional>
#include <iosfwd>
#include <memory>
#include <optional>
#include <vector>

namespace ns3::ipa
{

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
                Time timeout);

    /// @param flow a checked flow that starts now or later; throws Error if it has no path
    void Add(const FabricFlow& flow);

    /// @return the flows whose start has come
    std::vector<FabricFlowResult> GetStarted() const;

    std::vector<Ptr<FabricHost>> hosts;    //!< By node
    std::vector<FabricFlowResult> results; //!< The flows, in the order added
    std::optional<Time> stall;             //!< The last acknowledgement, if the run was stopped
    std::ostream* progress{nullptr};       //!< Gets a line every few seconds, if not null
    std::function<void(std::size_t)> onComplete; //!< Is told the index of each flow that ends

  private:
    /// Note that a flow's start has come.
    void Start(std::size_t index);

    /// Count more bytes of a flow, which started at the given time, as arrived.
    void Acknowledge(std::size_t index, Time start, uint64_t bytes);

    /// Show the progress and look for a stall, again and again while flows are under way.
    void Watch();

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

#endif // IPA_FLOW_TRACKER_H
