/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CHOICES_H
#define IPA_CHOICES_H

#include "ns3/ipa-report.h"

#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-optimize
 * Changes to a script's network, each as a name and the text that a user would type.
 *
 * - "N/D:disc" is the port's root queue disc: "Fifo", "CoDel", "Threshold", ... or any TypeId. It
 *   keeps a limit that the script chose.
 * - "tcp" is the congestion control of all TCP sockets: "Cubic", "TcpCubic" or any TypeId.
 * - Any name that GetParameter() takes has an amount, such as "20p" or "5ms". A size may also be
 *   the time that the port needs to send it, with the size of a packet: "20ms@1500B".
 *
 * Two more forms need ResolveChoices(): "disc", "limit" and "deviceLimit" without a port, for every
 * bottleneck; and a limit of "0.5bdp" or "20ms".
 */
using Choices = std::map<std::string, std::string>;

/**
 * @ingroup ipa-optimize
 * Takes the report of a run whose network still exists, and says where choices missed their aim.
 */
using ChoiceCheck = std::function<std::vector<Warning>(const Report&)>;

/**
 * @ingroup ipa-optimize
 * Change the network, which must be built, just before Simulator::Run(). With DCTCP, every disc
 * that has the attribute UseEcn gets it switched on, if either of the two was chosen here.
 * @param choices what to change
 * @return the check to make after the run
 * @throws Error if a choice is unknown or could have no effect; others may then have been made
 */
ChoiceCheck SetChoices(const Choices& choices);

/**
 * @ingroup ipa-optimize
 * Work out the choices that depend on how the script runs.
 * @param choices in any form
 * @param plain the report, with flows, of a run with the script's own queues and TCP
 * @return choices that SetChoices() takes
 * @throws Error if the run has no bottleneck, or no flow through a port, where that is needed
 */
Choices ResolveChoices(const Choices& choices, const Report& plain);

/**
 * @ingroup ipa-optimize
 * @param choices in any form
 * @return whether any of them needs ResolveChoices()
 * @throws Error if an amount cannot be read
 */
bool NeedsPlainRun(const Choices& choices);

/**
 * @ingroup ipa-optimize
 * @param name of a choice, or a flag of the program
 * @return whether the plain run is to have it too, as it changes the links or the traffic
 */
bool ShapesPlainRun(const std::string& name);

} // namespace ns3::ipa

#endif // IPA_CHOICES_H
