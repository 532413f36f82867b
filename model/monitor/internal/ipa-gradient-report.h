/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_GRADIENT_REPORT_H
#define IPA_GRADIENT_REPORT_H

#include "ipa-batched-totals.h"

namespace ns3::ipa
{

/**
 * @return the report on the modelled ports that the user asked for, with classes and errors, and
 * with the gradients that exist; those that a warning bears on are marked as biased
 */
Report MakeGradientReport(const ObservedNetwork& network,
                          BatchedTotals& totals,
                          const MonitorOptions& options,
                          Tick now);

} // namespace ns3::ipa

#endif // IPA_GRADIENT_REPORT_H
