/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_NAME_H
#define IPA_FLOW_NAME_H

#include "ns3/ipa-report.h"

#include <string>

namespace ns3::ipa
{

/// @return what tells a flow from the others, and finds it again in another report
inline std::string
NameFlow(const FlowReport& flow)
{
    return flow.source + ' ' + flow.destination + ' ' + flow.protocol + ' ' +
           std::to_string(flow.sourcePort) + ' ' + std::to_string(flow.destinationPort);
}

} // namespace ns3::ipa

#endif // IPA_FLOW_NAME_H
