/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FIND_PROGRAM_H
#define IPA_FIND_PROGRAM_H

#include <filesystem>
#include <string>

namespace ns3::ipa
{

/// @return the shared library that this code is in; throws Error if it is linked statically
std::filesystem::path FindOwnLibrary();

/**
 * Find a program: by its path, by ns-3's name for it in the tree that this one was built in, beside
 * this one, or on the PATH.
 * @param name what the user has typed
 * @param self this program's argv[0]
 * @return its absolute path
 * @throws Error if there is none, or several
 */
std::filesystem::path FindProgram(const std::string& name, const std::string& self);

/// @throws Error, with the cure, if a program has its own copy of ns-3 or uses another build
void CheckLinking(const std::filesystem::path& program);

/// @return a file's bytes, or as many as can be read
std::string ReadBytes(const std::filesystem::path& path);

} // namespace ns3::ipa

#endif // IPA_FIND_PROGRAM_H
