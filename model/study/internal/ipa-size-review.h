/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_REVIEW_H
#define IPA_SIZE_REVIEW_H

#include "ipa-size-result.h"

#include <functional>

namespace ns3::ipa
{

/// Gives the mean reading at each answer's port under some values; none if that cannot be had.
using JointReader = std::function<std::vector<PortReading>(const ParameterValues&)>;

/**
 * Try several recommendations together, and raise those that then keep too little.
 * @param result the answers, each of which receives what it keeps
 * @param checks the most calls of the reader
 * @param read runs or replays the program
 */
void CheckTogether(SizeResult& result, std::size_t checks, const JointReader& read);

/**
 * Add a warning for each reason to doubt an answer.
 * @param result the answers, each of which receives the value from which on nothing changes
 * @throws Error if a flag of the program has had no effect, though its port drops packets
 */
void ReviewAnswers(SizeResult& result);

} // namespace ns3::ipa

#endif // IPA_SIZE_REVIEW_H
