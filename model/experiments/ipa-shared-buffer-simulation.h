/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SHARED_BUFFER_SIMULATION_H
#define IPA_SHARED_BUFFER_SIMULATION_H

#include "ns3/ipa-shared-buffer-model.h"
#include "ns3/ipa-statistics.h"

#include <cstdint>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-experiments
 * What a simulation of a shared buffer measured. Each measure has one observation per batch.
 */
struct SharedBufferSimulation
{
    /// The measures of one port.
    struct Port
    {
        SampleMean blocking;    //!< The share of arrivals refused
        SampleMean throughput;  //!< Packets sent per unit of the model's time
        SampleMean utilization; //!< The share of time in which it transmits
        SampleMean occupancy;   //!< The mean number of its packets in the buffer
    };

    std::vector<Port> ports;           //!< The ports
    std::vector<std::string> warnings; //!< Reasons to distrust the confidence intervals
};

/**
 * @ingroup ipa-experiments
 * Run a model in ns-3: a node with a SharedBuffer that holds packets during their transmission,
 * its queue discs, point-to-point links, Poisson arrivals and exponential sizes on the wire. The
 * run has 20 batches after a warm-up as long as two.
 *
 * The function calls Simulator::Run() and Simulator::Destroy(), so no other scenario may exist.
 * @param model the ports and the buffer; dynamic thresholds are allowed
 * @param packets the mean number of arrivals at all ports together, without the warm-up
 * @return the measures
 * @throws Error if the model is not valid, or its rates are too far apart for ns-3's clock
 */
SharedBufferSimulation SimulateSharedBuffer(const SharedBufferModel& model, uint64_t packets);

} // namespace ns3::ipa

#endif // IPA_SHARED_BUFFER_SIMULATION_H
