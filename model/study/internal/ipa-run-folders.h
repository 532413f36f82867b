/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_RUN_FOLDERS_H
#define IPA_RUN_FOLDERS_H

#include <filesystem>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// A new folder for temporary files, which is removed with this object.
class TemporaryFolder
{
  public:
    /// @param parent where to make it
    explicit TemporaryFolder(
        const std::filesystem::path& parent = std::filesystem::temp_directory_path());
    ~TemporaryFolder();

    TemporaryFolder(const TemporaryFolder&) = delete;
    TemporaryFolder& operator=(const TemporaryFolder&) = delete;

    /// @return its absolute path
    const std::filesystem::path& GetPath() const;

  private:
    std::filesystem::path m_path; //!< The folder
};

/**
 * A plan for copies of the current folder. In one of its own, a run finds its inputs under their
 * relative paths, and whatever it writes or deletes harms neither the user nor another run. Links
 * would not do, because a program writes through them.
 *
 * The folder may be a whole ns-3 tree. So the plan takes what the program's file or arguments
 * name, and other data files only up to a limit, the nearest first.
 */
class FolderCopy
{
  public:
    /// @param texts the program's bytes and its arguments, in which to look for names of files
    explicit FolderCopy(const std::vector<std::string>& texts);

    /**
     * @param root an empty folder, which stands for the root of the file system
     * @return the copy of the current folder within it
     */
    std::filesystem::path Make(const std::filesystem::path& root) const;

    /// @return the data files and folders that were left out for the limit's sake
    const std::vector<std::string>& GetOmitted() const;

  private:
    std::filesystem::path m_current;               //!< The current folder
    std::vector<std::filesystem::path> m_folders;  //!< To be made
    std::vector<std::filesystem::path> m_files;    //!< To be copied
    std::vector<std::filesystem::path> m_programs; //!< To be linked
    std::vector<std::string> m_omitted;            //!< Relative to the current folder
};

} // namespace ns3::ipa

#endif // IPA_RUN_FOLDERS_H
