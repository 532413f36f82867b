/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PARAMETER_ACCESS_H
#define IPA_PARAMETER_ACCESS_H

#include "../../optimize/internal/ipa-binding.h"

#include "ns3/ipa-sharing-rule.h"
#include "ns3/net-device.h"
#include "ns3/queue-size.h"

#include <functional>
#include <map>
#include <optional>
#include <vector>

namespace ns3::ipa
{

class SharedBuffer;
class ThresholdQueueDisc;

/// Settings that are valid only together, and are collected before they are made.
struct JointSettings
{
    /// All settings of a shared buffer.
    struct Pool
    {
        QueueSize size;                 //!< The whole buffer
        std::vector<SharingRule> rules; //!< For each port
    };

    std::vector<std::function<void()>> checks; //!< Throw Error if a disc is left in disorder
    std::vector<std::function<void()>> undo;   //!< Then restore the former values, the last first
    std::map<Ptr<ThresholdQueueDisc>, std::vector<QueueSize>> thresholds; //!< For each disc
    std::map<Ptr<SharedBuffer>, Pool> pools;                              //!< For each buffer
};

/// A parameter of the network, and the way to set it.
struct ParameterAccess : Parameter
{
    std::string portName; //!< For a Config path to one port's root disc: its name as N/D:Attribute
    std::vector<Ptr<Object>> objects;  //!< The discs, queues or others that it is a setting of
    std::string attribute;             //!< Their attribute, if it is one
    std::function<void(double)> check; //!< Throws Error unless a value is in range and has effect
    std::function<void(double, JointSettings&)> set; //!< Sets a checked value, or collects it
};

/// @return the parameter with a name that GetParameter() takes; throws Error if there is none
ParameterAccess AccessParameter(const std::string& name);

/// @return the parameter, if there is one and setting it has an effect
std::optional<ParameterAccess> FindSetting(const std::string& name);

/// @return whether the choice with that name replaces a disc or the TCP
bool IsSwap(const std::string& name);

/// @return whether the text of such a choice names a type that this process has
bool IsKnownType(const std::string& name, const std::string& text);

/// @return the other thresholds of the same disc that a parameter keeps its order with
std::vector<Parameter> ListPartners(const std::string& name);

/**
 * Check a tunable's name and bounds against the network, and add it to a report that lacks it.
 * @param tunable a parameter of the network
 * @param report from a monitor on the network
 */
void AddToReport(const Tunable& tunable, Report& report);

/**
 * Once a run has ended, warn of settings that do not mean what they seem to.
 * @param values the parameters that were set
 * @param discs any discs that were chosen
 * @param report of the run
 * @param warnings receives them
 */
void AddSettingWarnings(const ParameterValues& values,
                        const std::vector<Ptr<Object>>& discs,
                        const Report& report,
                        std::vector<Warning>& warnings);

/**
 * @param objects one or more; the first is read, and all are set
 * @param attribute the name of an attribute that they have
 * @param device the device whose discs or own queues they are, or null
 * @return the attribute, without a name; throws Error unless it is numeric
 */
ParameterAccess AccessAttribute(const std::vector<Ptr<Object>>& objects,
                                const std::string& attribute,
                                const Ptr<NetDevice>& device);

/// @return the attribute at a Config path; throws Error unless there is one that is numeric
ParameterAccess AccessAttribute(const std::string& path);

/// @return a parameter in packets or bytes, without its name and its way to be set
ParameterAccess AccessSize(QueueSize size, uint32_t least);

} // namespace ns3::ipa

#endif // IPA_PARAMETER_ACCESS_H
