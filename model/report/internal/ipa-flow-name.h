/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_NAME_H
#define IPA_FLOW_NAME_H

#include "ns3/ipa-error.h"
#include "ns3/ipa-report.h"

#include <string>

namespace ns3::ipa
{

/// @return what tells a flow from the others, and finds it again in another report
inline std::string
NameFlow(const FlowReport& flow)
{
    const auto end = [](const std::string& address, uint16_t port) {
        const bool isIpv6 = address.find(':') != std::string::npos;
        return port == 0 ? address : Concat(isIpv6 ? "[" + address + "]" : address, ":", port);
    };
    return Concat(flow.protocol,
                  " ",
                  end(flow.source, flow.sourcePort),
                  " > ",
                  end(flow.destination, flow.destinationPort));
}

} // namespace ns3::ipa

#endif // IPA_FLOW_NAME_H
