/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_START_JITTER_H
#define IPA_START_JITTER_H

#include "ns3/application.h"
#include "ns3/nstime.h"

#include <set>
#include <vector>

// Makes the runs of a script without randomness differ.

namespace ns3::ipa
{

/**
 * Make each link longer or shorter by up to 1% of the time in which a packet crosses it. That
 * changes the order in which packets meet, needs no knowledge of the applications, and has no bias.
 * @param run the run number, which seeds the changes
 */
void VaryLinks(uint64_t run);

/// @return the applications of all nodes
std::vector<Ptr<Application>> ListApplications();

/**
 * @return the longest time that a packet needs to cross one idle link, in seconds; 0 if no start
 * can be shifted. Shifts of that size change the order in which packets meet, but leave together
 * what the program starts together.
 */
double ChooseJitter();

/**
 * Move the start of each sender a little, and have the receivers there in time. An application that
 * may be either keeps its start.
 * @param longest the most by which a start moves
 * @param run the run number, which seeds the shifts
 * @param events the times of the script's own events. No start passes one, since it may trace a
 * socket just after that is opened.
 */
void JitterStarts(Time longest, uint64_t run, const std::set<Time>& events);

} // namespace ns3::ipa

#endif // IPA_START_JITTER_H
