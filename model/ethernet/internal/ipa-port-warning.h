/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_WARNING_H
#define IPA_PORT_WARNING_H

#include "../../common/internal/ipa-warning-codes.h"

#include "ns3/ipa-error.h"
#include "ns3/net-device.h"
#include "ns3/node.h"

#include <iostream>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// @return the device's name in reports, as in "0/1"
inline std::string
NameOfPort(const NetDevice& device)
{
    const Ptr<Node> node = device.GetNode();
    return node ? Concat(node->GetId(), '/', device.GetIfIndex()) : "without a node";
}

/// Adds a warning to a port's list and prints it, unless the list has one like it.
inline void
WarnOncePerCode(std::vector<Warning>& warnings, const Warning& warning)
{
    if (AddWarning(warning, warnings))
    {
        std::cerr << warning << '\n';
    }
}

} // namespace ns3::ipa

#endif // IPA_PORT_WARNING_H
