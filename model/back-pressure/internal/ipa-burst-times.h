/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BURST_TIMES_H
#define IPA_BURST_TIMES_H

#include "ns3/ipa-back-pressure.h"

namespace ns3::ipa
{

/// @return the distributions of a valid model with one source, at a time that is not negative
BackPressureSolution::Burst IntegrateBursts(const BackPressureModel& model, double time);

} // namespace ns3::ipa

#endif // IPA_BURST_TIMES_H
