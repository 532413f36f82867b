/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PARAMETERS_H
#define IPA_PARAMETERS_H

#include "ns3/ipa-cost.h"
#include "ns3/ipa-report.h"

#include <string>

namespace ns3::ipa
{

/**
 * @ingroup ipa-optimize
 * Read a parameter of the network that is being simulated.
 *
 * - "N/D:limit" is the MaxSize of the root queue disc on device D of node N, or of the device's
 *   queue where there is no disc. "N/D:rate" is the device's DataRate, and "N/D:delay" the
 *   Delay of its channel.
 * - "N/D:deviceLimit" is the MaxSize of the device's own queue, also under a disc. On Wi-Fi it is
 *   that of the MAC's queues.
 * - "N/D:Target", and any other name of an attribute, belongs to the root disc; or, if that has no
 *   such attribute, to its children, as under Mq; or else to the device's queues, as Wi-Fi's
 *   MaxDelay does. A switch such as UseEcn is 0 or 1.
 * - "N/D:threshold0", "N/D:threshold1", ... belong to a ThresholdQueueDisc.
 * - "N/pool:size", "N/D:cap" and "N/D:reserve" belong to a SharedBuffer.
 * - In place of "N/D" may stand the name that the device, its root disc or its queue has in ns-3's
 *   Names; in place of N, the node's.
 * - A Config path such as "/NodeList/1/DeviceList/0/Mtu" reaches any attribute that is a number, a
 *   size, a rate or a time. If it matches several objects, the first is read and all are set.
 *
 * @param name the parameter
 * @return its name as reports give it, its value, and its unit: "packets", "bytes", "bit/s",
 * "seconds", "integer", or empty for any other number
 * @throws Error if there is no such parameter
 */
Parameter GetParameter(const std::string& name);

/**
 * @ingroup ipa-optimize
 * Set a parameter, before or during a run. A limit may fall below the backlog: the packets stay,
 * and arrivals are refused until they fit again.
 * @param name the parameter, as for GetParameter()
 * @param value its value in the unit that it has; a whole number for sizes and integers
 * @throws Error if there is no such parameter, if it cannot take the value, or if the value would
 * have no effect, as when ns-3 reads it only at the start of the run
 */
void SetParameter(const std::string& name, double value);

/**
 * @ingroup ipa-optimize
 * Set several parameters at once. Thresholds, reserves and the like have to be in order only
 * when all have been set.
 * @param values the values, by the names of their parameters
 * @throws Error as SetParameter() does; some of the others may then have been set
 */
void SetParameters(const ParameterValues& values);

} // namespace ns3::ipa

#endif // IPA_PARAMETERS_H
