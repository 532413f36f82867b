/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BURST_TIMES_H
#define IPA_BURST_TIMES_H

#include "ns3/ipa-back-pressure.h"

namespace ns3::ipa
{

/// The times that a burst takes.
enum class BurstTime
{
    TRANSMISSION, //!< Until it has entered the buffer
    SOJOURN,      //!< Until it has left it
};

/**
 * @param model a valid model with one source
 * @param kind which time
 * @param time a value that is not negative
 * @return the distribution of that time there
 */
BackPressureSolution::Probabilities GetBurstProbabilities(const BackPressureModel& model,
                                                          BurstTime kind,
                                                          double time);

} // namespace ns3::ipa

#endif // IPA_BURST_TIMES_H
