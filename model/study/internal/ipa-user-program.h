/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_USER_PROGRAM_H
#define IPA_USER_PROGRAM_H

#include "../../run/internal/ipa-run-request.h"
#include "ipa-run-folders.h"

#include <filesystem>
#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// A user's ns-3 program, and how to start it with this library preloaded.
class UserProgram
{
  public:
    /// How a run ended.
    struct Ending
    {
        RunReply reply;         //!< With an error if the simulation gave no result
        bool wasKilled{false};  //!< Whether a signal ended it
        bool hasReplied{false}; //!< Whether that is the program's own
        int status{0};          //!< The exit status, or 128 and a signal's number
        std::string failure;    //!< How the program failed, if it did, even after a good result
        std::string output;     //!< All of its standard output, if that was asked for
        std::string errors;     //!< The same for its standard error
    };

    /**
     * @param words the program's name and its arguments
     * @param self ipa-study's own argv[0]
     * @param options for the files of RunApart()
     * @throws Error if there is no such program, or if this library cannot be loaded into it
     */
    UserProgram(std::vector<std::string> words,
                const std::string& self,
                RunFolders::Options options = {});

    /// @return the command as the user would type it, but without its arguments if they are long
    std::string Describe() const;

    /// @return a checksum of its file, and of those that are whole arguments, as a script may be
    uint32_t GetFileChecksum() const;

    /// @return a folder that runs may write to, and that lasts as long as this object
    std::filesystem::path GetResultsFolder() const
    {
        return m_temporary.GetResults();
    }

    /// @return how RunApart() keeps the user's files from the runs
    const RunFolders& GetFolders()
    {
        return m_folders ? *m_folders : m_folders.emplace(m_temporary, m_options);
    }

    /**
     * @param name a flag of the program, with the dashes
     * @return its value in the arguments, or else its default, if that is known
     * @throws Error, with the right names, if the program's help does not list it
     */
    std::optional<std::string> ReadFlag(const std::string& name);

    /**
     * Run it in the current folder and on our own standard streams. Ctrl-C ends it early.
     * @param request what to change and measure, and the flags to add
     * @param timeout seconds of wall time after which it is ended early; 0 for no limit
     */
    Ending RunInPlace(RunRequest request, double timeout);

    /**
     * Run it unseen, without a change to any file. A run that is killed is tried once more.
     * @param requests what to change and measure in each run, and the flags to add
     * @param workers the most runs at once; 0 for one per processor
     * @param timeout seconds of wall time after which a run has failed; 0 for no limit
     * @param keepsOutput whether to keep all that it prints
     * @param receive is given the position of each request, and how its run ended
     */
    void RunApart(std::vector<RunRequest> requests,
                  uint32_t workers,
                  double timeout,
                  bool keepsOutput,
                  const std::function<void(std::size_t, const Ending&)>& receive);

  private:
    /// @return what it prints when it is given a flag such as --PrintHelp
    std::string Ask(const std::string& flag, const std::string& value);

    /// @return a path of a library that LD_PRELOAD can hold
    std::filesystem::path MakePreloadable(const std::filesystem::path& library) const;

    /// Replace this process by the program. @return an exit status, if that fails
    int Execute(const RunRequest& request) const;

    std::vector<std::string> m_words;       //!< As typed
    std::filesystem::path m_path;           //!< The program's file
    StudyFolder m_temporary;                //!< For replies and for the runs' folders
    std::filesystem::path m_library;        //!< What to preload
    std::vector<std::string> m_libraryPath; //!< LD_LIBRARY_PATH, made absolute
    std::size_t m_runs{0};                  //!< That RunApart() has been asked for
    RunFolders::Options m_options;          //!< As given
    std::optional<RunFolders> m_folders;    //!< Once they have been needed
    std::optional<std::string> m_help; //!< Its answer to --PrintHelp, once that has been needed
};

} // namespace ns3::ipa

#endif // IPA_USER_PROGRAM_H
