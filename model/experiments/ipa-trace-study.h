/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRACE_STUDY_H
#define IPA_TRACE_STUDY_H

#include "ns3/ipa-report.h"
#include "ns3/ipa-tandem.h"

#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-experiments
 * Send a trace through a Tandem until its queues are empty. This is a whole simulation: nothing
 * else may have been built, and it ends with Simulator::Destroy().
 * @param trace the packets
 * @param hops the links
 * @return the monitor's report on the hops, in order
 */
Report SimulateTrace(const PacketTrace& trace, const std::vector<Tandem::Hop>& hops);

/**
 * @ingroup ipa-experiments
 * What loss and waiting cost at one hop, per second of a trace.
 */
struct HopWeights
{
    double loss{1};     //!< Of a lost packet
    double workload{5}; //!< Of one packet that waits for one second
};

/**
 * @ingroup ipa-experiments
 * The limits that suit a trace.
 */
struct TraceAdvice
{
    std::vector<QueueSize> limits; //!< For each hop, in the unit of its given limit
    Report report;                 //!< Of an ns-3 run with those limits
    double cost{0};                //!< In that run
    double givenCost{0};           //!< With the given limits
    uint64_t replays{0};           //!< How many sets of limits were tried
    std::vector<Warning> warnings; //!< Reasons to think that better limits exist
};

/**
 * @ingroup ipa-experiments
 * Search for the limits with the least cost. A trace has no random numbers to average over, so the
 * search replays it: it scans each limit over its whole range, from several starts, and ends with
 * FindIntegerOptimum(). Costs are exact for this trace, and say nothing about other traffic.
 * Like SimulateTrace(), this runs whole simulations.
 * @param trace the packets
 * @param hops the links, with the limits to compare with
 * @param weights for each hop; not negative
 * @return limits that are no worse than the given ones
 */
TraceAdvice RecommendLimits(const PacketTrace& trace,
                            const std::vector<Tandem::Hop>& hops,
                            const std::vector<HopWeights>& weights);

} // namespace ns3::ipa

#endif // IPA_TRACE_STUDY_H
