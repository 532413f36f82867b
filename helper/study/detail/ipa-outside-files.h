/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_OUTSIDE_FILES_H
#define IPA_OUTSIDE_FILES_H

#include "ipa-run-folders.h"

#include "ns3/ipa-report.h"

#include <map>
#include <optional>

namespace ns3::ipa
{

/**
 * Guards the files that a program writes by absolute paths, which no FolderCopy protects. They are
 * found by the paths and names that its bytes and its arguments spell out. If it does write to any,
 * the end of this object puts back what was there before.
 */
class OutsideFiles
{
  public:
    /// @param texts the program's bytes and its arguments
    explicit OutsideFiles(const std::vector<std::string>& texts);

    ~OutsideFiles();

    /// Look at what has been written, just after the program's first run.
    void Inspect();

    /// @return whether that run wrote any of them, so that runs at once would disturb each other
    bool AreWritten() const;

    /// @return what the user should know of them; they must have been written
    Warning Describe() const;

  private:
    /// When each of some files was last written.
    using Times = std::map<std::filesystem::path, std::filesystem::file_time_type>;

    /// @return the files as they are now
    Times List() const;

    /// Add those in a folder whose names the program knows, and in such folders within it.
    void AddFolder(const std::filesystem::path& folder, Times& files) const;

    /// @return whether a name begins with a piece of the texts
    bool IsSpelledOut(const std::string& name) const;

    std::set<std::string> m_paths;                                   //!< The absolute ones
    std::set<std::string> m_names;                                   //!< All pieces of the texts
    Times m_before;                                                  //!< The files at the start
    TemporaryFolder m_store;                                         //!< Holds their copies
    std::map<std::filesystem::path, std::filesystem::path> m_copies; //!< By original
    std::optional<std::vector<std::string>> m_written;               //!< From Inspect()
};

} // namespace ns3::ipa

#endif // IPA_OUTSIDE_FILES_H
