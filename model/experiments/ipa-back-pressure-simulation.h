/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BACK_PRESSURE_SIMULATION_H
#define IPA_BACK_PRESSURE_SIMULATION_H

#include "ns3/ipa-back-pressure.h"

#include <cstdint>

namespace ns3::ipa
{

/**
 * @ingroup ipa-experiments
 * A BackPressureModel in packets: MarkovSource applications and a PauseQueueDisc on a
 * point-to-point link. The content is what waits, without the packet in transmission.
 */
struct BackPressureSimulation
{
    /// What a run measured, in the model's units.
    struct Result
    {
        BurstBackPressureMetrics estimate;  //!< The means; emptyShare has no counterpart: NaN
        BurstBackPressureMetrics halfWidth; //!< Of their 95% intervals, from batch means
        double packetSize{0};               //!< The volume of a packet
        double duration{0};                 //!< The time measured
    };

    /// The volume of a packet; 0 for one that is small against the thresholds and the bursts.
    double packetSize{0};
    /// The run ends when the half-widths are this share of the means, pausedShare apart.
    double precision{0.015};
    /// Or when the link could have carried this many packets, which brings a warning.
    uint64_t maxPackets{20000000};

    /**
     * Build the network, run it and destroy it. Nothing else may be in the simulator.
     * @param model the model
     * @return what was measured
     * @throws Error if the model or a setting is not valid
     */
    Result Run(const BackPressureModel& model) const;
};

} // namespace ns3::ipa

#endif // IPA_BACK_PRESSURE_SIMULATION_H
