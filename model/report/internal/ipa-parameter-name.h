/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PARAMETER_NAME_H
#define IPA_PARAMETER_NAME_H

#include "ns3/ipa-error.h"
#include "ns3/ipa-report.h"

#include <cstdint>
#include <string>

namespace ns3::ipa
{

/// What a parameter sets. A new kind needs a value here and a spelling in ipa-parameter-name.cc.
enum class ParameterKind : uint8_t
{
    LIMIT,        //!< "1/2:limit", of the root disc, or of the device queue where there is no disc
    DEVICE_LIMIT, //!< "1/2:deviceLimit", of the device queue
    THRESHOLD,    //!< "1/2:threshold0", of one class of a threshold disc
    CAP,          //!< "1/2:cap", the most that a port may hold of a pool
    RESERVE,      //!< "1/2:reserve", what a pool keeps for a port
    POOL_SIZE,    //!< "1/pool:size"
    RATE,         //!< "1/2:rate"
    DELAY,        //!< "1/2:delay", of the link
    ATTRIBUTE,    //!< "1/2:Target", or any other word after the colon: an attribute of the disc
    CONFIG_PATH,  //!< "/NodeList/1/DeviceList/0/Mtu"
    SCRIPT,       //!< "flows": no colon and no leading slash, so it is the script's to interpret
};

/// A parameter's name, taken apart. Whether the parameter exists is for the network to say.
struct ParameterName
{
    ParameterKind kind{ParameterKind::SCRIPT}; //!< What it sets
    /// The port, by name or label; the node for a pool; empty for a path or a script's own name.
    std::string owner{};
    uint32_t index{0};  //!< Which threshold
    std::string text{}; //!< The attribute's name, the path, or the script's own name

    /// @return the parts of any text, such that ToString() gives the text back
    static ParameterName Parse(const std::string& name);

    /// @return the name as reports give it
    std::string ToString() const;

    /// @return whether the owner is a port
    bool IsOfPort() const;

    /// @return the size of the pool at the node of this port, which must be named NODE/DEVICE
    ParameterName GetPoolSize() const;
};

/// @return a parameter's name in plain words, for a figure: "Limit of port 0/1"
std::string DescribeParameter(const std::string& name);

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

#endif // IPA_PARAMETER_NAME_H
