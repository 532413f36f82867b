/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FILE_GUARD_H
#define IPA_FILE_GUARD_H

// What ipa-study and its file guard agree on. The guard is a small library of its own, which is
// preloaded into each run and into all that the run starts.

namespace ns3::ipa
{

/// The guard's file, in the folder of the module's library.
constexpr const char* FILE_GUARD = "libipa-file-guard.so";

/// The environment variable that names a run's own folder, which lies in that of its study.
constexpr const char* RUN_FOLDER_VARIABLE = "IPA_STUDY_RUN_FOLDER";

/// In a run's folder: stands for the root of the file system, and holds the run's copies of files.
constexpr const char* COPIES_FOLDER = "files";

/// In a study's folder: the same, with a marker for each file that its runs have made outside.
constexpr const char* MARKERS_FOLDER = "made";

} // namespace ns3::ipa

#endif // IPA_FILE_GUARD_H
