/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WORKER_MESSAGES_H
#define IPA_WORKER_MESSAGES_H

#include "ns3/ipa-executor.h"

#include <optional>
#include <string>

// What the executors that run jobs in other processes have in common.

namespace ns3::ipa
{

/// @return the number that is wanted, or the default for 0; throws Error if it is too large
uint32_t ChooseWorkers(uint32_t wanted, uint32_t byDefault);

/// @return the outcome of a run that failed
Outcome MakeFailure(const std::string& error);

/// In a worker, write an outcome. @return the worker's exit status
int SendOutcome(int descriptor, const Outcome& outcome);

/// @return the outcome that SendOutcome() has written, if all of it arrived
std::optional<Outcome> FindOutcome(const std::string& message);

} // namespace ns3::ipa

#endif // IPA_WORKER_MESSAGES_H
