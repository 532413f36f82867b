/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COMMAND_H
#define IPA_COMMAND_H

#include <exception>
#include <string>
#include <vector>

// Other processes, and the signals that end this one.

namespace ns3::ipa
{

/// How a command ended.
struct CommandResult
{
    int status;         //!< Its exit status; 127 if it could not start, 128 + n after signal n
    std::string output; //!< Its standard output
    std::string errors; //!< Its standard error
};

/**
 * Run a program from the PATH and wait for it. No shell is involved, so arguments stay text.
 * @param arguments the program's name, then its arguments
 * @return how it ended
 */
CommandResult RunCommand(std::vector<std::string> arguments);

/// @return whether a path is named as that of a library, and not as that of a program
bool IsLibraryName(const std::string& path);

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

#endif // IPA_COMMAND_H
