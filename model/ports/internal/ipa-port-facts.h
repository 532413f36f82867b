/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_FACTS_H
#define IPA_PORT_FACTS_H

#include "ns3/ipa-cost.h"
#include "ns3/ipa-report.h"

#include <map>
#include <string>
#include <vector>

// What a study needs to know of the ports of a run, as plain data that outlasts the network.

namespace ns3::ipa
{

/// One way to change how much waits at a port.
struct PortKnob
{
    /// With their present values. The first leads, and the others keep their proportion to it. The
    /// stations of one medium are all listed, with the values of the busiest.
    std::vector<Parameter> settings;
    std::vector<Parameter> fixed{};    //!< Set with any change, to the values that they have here
    std::vector<Parameter> ceilings{}; //!< Limits that must stay above the settings, as they are
};

/// A port at which packets waited or were dropped.
struct PortFacts
{
    std::vector<PortKnob> knobs; //!< In the order to try them; none if no setting takes effect
    double rate{0};              //!< At which it sends, in bit/s; 0 if that is not known
    std::string description;     //!< As its user knows it
    std::map<std::string, std::string> code; //!< WriteSettingCode() of each name in the knobs
};

/**
 * Find the setting that decides how much waits at a port as it is: of its limit, its AQM's target,
 * its ECN or pause threshold, the one that a growing backlog meets first. Where the device's own
 * queue holds more than that, it is the limit of that queue. The network must exist.
 *
 * @param queue what a run has shown of the port
 * @return first that setting, then those that are to move in proportion with it, such as RED's
 * MaxTh; nothing if the port has no setting that takes effect. Ports of one shared buffer may all
 * name its size.
 */
std::vector<Parameter> FindGoverningSettings(const QueueReport& queue);

/// @return the facts by the names of the ports, after a run whose network still exists
std::map<std::string, PortFacts> ReadPortFacts(const Report& report);

/// @return the value of each of a knob's parameters, when the one that leads has that value
ParameterValues ApplyKnob(const PortKnob& knob, double value);

/**
 * A flow that has always met a queue has never shown its round trip without queueing. Lower that to
 * what its links take, where the report has all devices and those links have a delay and a rate.
 */
void BoundRoundTrips(Report& report);

/**
 * @return the names of the ports that drop or mark packets from a backlog, and for each flow that
 * passes none of those, of the port where it waits most, if four packets ever wait there
 */
std::vector<std::string> FindBottlenecks(const Report& report);

/**
 * @param name a parameter of the network, which must exist
 * @return C++ for WriteCode() that sets it with ns-3's Config, with a placeholder for the value;
 * empty where only this module can set it
 */
std::string WriteSettingCode(const std::string& name);

/**
 * @param code by the names of parameters, from WriteSettingCode()
 * @param values what to set
 * @return lines of C++ that do so when they stand just before Simulator::Run()
 */
std::string WriteCode(const std::map<std::string, std::string>& code,
                      const ParameterValues& values);

} // namespace ns3::ipa

#endif // IPA_PORT_FACTS_H
