/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TOTALS_H
#define IPA_TOTALS_H

#include "ns3/ipa-report.h"

#include <optional>

namespace ns3::ipa
{

/// @return the queue with that name or label, or all queues for "*"
std::vector<const QueueReport*> SelectQueues(const Report& report, const std::string& queue);

/// @return the packets offered to the queues that SelectQueues() gives, of one class or of all
double CountArrivals(const Report& report,
                     const std::string& queue,
                     std::optional<uint32_t> trafficClass);

/// @return the packets that they dropped; throws Error if none of them has the class
double CountLoss(const Report& report,
                 const std::string& queue,
                 std::optional<uint32_t> trafficClass);

} // namespace ns3::ipa

#endif // IPA_TOTALS_H
