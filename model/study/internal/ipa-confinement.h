/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CONFINEMENT_H
#define IPA_CONFINEMENT_H

#include <filesystem>
#include <vector>

// Linux's two means to keep a process from changing files. Each acts for good on the process that
// calls it, and on all that it starts. Neither needs privileges, and other systems have neither.

namespace ns3::ipa
{

/**
 * Lay an overlay over every folder, in a mount namespace of this process's own. The process sees
 * all files as they are, but its changes go to a layer. What takes no overlay becomes read-only.
 * @param layers an empty folder for those changes
 * @param writable files and folders that it may really change
 * @throws Error if the system does not allow this, or not for the current folder
 */
void EnterOverlays(const std::filesystem::path& layers,
                   const std::vector<std::filesystem::path>& writable);

/// @return whether this system has Landlock
bool CanForbidWriting();

/**
 * Have Landlock refuse to write, make, rename and remove files.
 * @param writable files and folders that are exempt, as /dev is
 * @throws Error if that fails
 */
void ForbidWriting(std::vector<std::filesystem::path> writable);

} // namespace ns3::ipa

#endif // IPA_CONFINEMENT_H
