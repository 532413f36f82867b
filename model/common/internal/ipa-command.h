/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COMMAND_H
#define IPA_COMMAND_H

#include <string>
#include <vector>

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

} // namespace ns3::ipa

#endif // IPA_COMMAND_H
