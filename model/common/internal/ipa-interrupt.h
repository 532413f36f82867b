/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_INTERRUPT_H
#define IPA_INTERRUPT_H

#include <exception>

namespace ns3::ipa
{

/// Thrown after Ctrl-C, so that a study can stop its runs and give what it knows so far.
struct Interrupted : std::exception
{
    const char* what() const noexcept override;
};

/// From now on SIGINT, SIGTERM and SIGHUP do not end this process, but are noted.
void CatchInterrupts();

/// Undo CatchInterrupts(), as a forked child must.
void ReleaseInterrupts();

/// @return the signal that has been noted, or 0
int GetInterrupt();

/// @throws Interrupted if a signal has been noted
void ThrowIfInterrupted();

} // namespace ns3::ipa

#endif // IPA_INTERRUPT_H
