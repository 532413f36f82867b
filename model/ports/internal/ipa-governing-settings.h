/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_GOVERNING_SETTINGS_H
#define IPA_GOVERNING_SETTINGS_H

#include "ns3/ipa-report.h"

#include <vector>

namespace ns3::ipa
{

/**
 * Find the setting that decides how much waits at a port: of its limit, its AQM's target, its ECN
 * or pause threshold, the one that a growing backlog meets first. Where the device's own queue
 * holds more than that, it is the limit of that queue. The network must exist.
 *
 * @param queue what a run has shown of the port
 * @return first that setting, then those that are to move in proportion with it, such as RED's
 * MaxTh; nothing if the port has no setting that takes effect. Ports of one shared buffer may all
 * name its size.
 */
std::vector<Parameter> FindGoverningSettings(const QueueReport& queue);

} // namespace ns3::ipa

#endif // IPA_GOVERNING_SETTINGS_H
