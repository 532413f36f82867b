/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TRANSIENT_SIMULATION_H
#define IPA_TRANSIENT_SIMULATION_H

#include "ns3/ipa-link-network.h"
#include "ns3/ipa-plot.h"
#include "ns3/ipa-statistics.h"

#include <cstdint>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-experiments
 * What ns-3 packet runs of a LinkNetwork showed, with one observation from each run.
 */
struct SimulatedTransient
{
    std::vector<double> times;                  //!< When the ports were observed
    std::vector<std::vector<SampleMean>> sizes; //!< By port and time, with the packet in service
    std::vector<SampleMean> losses;             //!< By port, packets refused until the last time
    uint64_t packetHops{0};                     //!< Transmissions in all runs

    /**
     * @param port a port's index
     * @return its mean sizes, with bars of one standard error if there were several runs
     */
    Plot::Series ToSeries(uint32_t port) const;
};

/**
 * @ingroup ipa-experiments
 * Check a transient against ns-3: point-to-point links without delay, drop-tail queues, the routes
 * of LinkNetwork::ToQueues(), and Poisson sources of UDP packets with exponential sizes. Unlike in
 * the model, a packet keeps its size from hop to hop.
 *
 * Each run ends with Simulator::Destroy(), so no other ns-3 network may exist. The runs use fixed
 * random streams from 0 up, under the present RngRun.
 * @param network a network whose ports hold at least two packets
 * @param times when to observe, in seconds and in rising order
 * @param runs how many runs
 * @return the observations
 * @throws Error if the network cannot be built, or would need more than 10^9 transmissions
 */
SimulatedTransient SimulateTransient(const LinkNetwork& network,
                                     const std::vector<double>& times,
                                     uint32_t runs);

} // namespace ns3::ipa

#endif // IPA_TRANSIENT_SIMULATION_H
