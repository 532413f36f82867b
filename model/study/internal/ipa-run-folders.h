/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_FOLDERS_H
#define IPA_RUN_FOLDERS_H

#include "ns3/ipa-warning.h"

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// Remove a folder with all that it holds, whatever its permissions, as far as that is possible.
void RemoveFolder(const std::filesystem::path& folder);

/// A study's new temporary folder. It goes with this object, or after a kill with the next one.
class StudyFolder
{
  public:
    StudyFolder();
    ~StudyFolder();

    StudyFolder(const StudyFolder&) = delete;
    StudyFolder& operator=(const StudyFolder&) = delete;

    /// @return its absolute path
    const std::filesystem::path& GetPath() const
    {
        return m_path;
    }

    /// @return the folder within it in which runs leave their results
    std::filesystem::path GetResults() const;

  private:
    std::filesystem::path m_path; //!< The folder
    int m_lock{-1};               //!< Tells other studies that it is in use
};

/**
 * Lets each run read the user's files, and change none. A run gets overlays where the system allows
 * them. Elsewhere it works in a copy of the current folder, and may not write outside that.
 */
class RunFolders
{
  public:
    /// What the user has asked for.
    struct Options
    {
        bool overlay{true};                //!< Whether to try overlays
        std::vector<std::string> writable; //!< Files and folders that runs may really change
    };

    /// Find out what this system allows. @throws Error if a writable path cannot be made
    RunFolders(const StudyFolder& study, const Options& options);

    /**
     * In the process of a run, before the program starts.
     * @param own a new folder for whatever the run changes; the caller removes it afterwards
     */
    void Enter(const std::filesystem::path& own) const;

    /// @return a sentence on what runs cannot do and the program alone could; empty for nothing
    std::string DescribeLimits() const;

    /// @return a warning, if the system cannot keep the user's files from the runs
    std::optional<Warning> GetWarning() const;

  private:
    /// @return whether overlays work, tried in a child on a folder of the study's
    bool TryOverlays(const std::filesystem::path& trial) const;

    /// Choose what a copy of the current folder holds, and what it only links to.
    void PlanCopy();

    std::filesystem::path m_current;               //!< The current folder
    std::vector<std::filesystem::path> m_writable; //!< The user's, and the study's results
    bool m_hasOverlays{false};                     //!< If not, runs get a copy of the following
    std::vector<std::filesystem::path> m_folders;  //!< To be made
    std::vector<std::filesystem::path> m_files;    //!< To be copied
    std::vector<std::filesystem::path> m_links;    //!< To be linked
    std::vector<std::string> m_tooLarge;           //!< What in the current folder is not copied
};

} // namespace ns3::ipa

#endif // IPA_RUN_FOLDERS_H
