/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_STUDY_FLAGS_H
#define IPA_STUDY_FLAGS_H

#include "../../run/internal/ipa-run-request.h"
#include "ipa-run-folders.h"

#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-program.h"

namespace ns3::ipa
{

/// Explains --series.
constexpr const char* SERIES_HELP =
    "CSV file for backlog, drops, goodput and more over time; a picture goes beside it";

/// The flags that the commands of ipa-study share, and the program that follows them.
struct StudyFlags
{
    /// Add those of every command.
    void AddTo(Program& program);

    /// Add those of the commands that run the program many times.
    void AddRunFlagsTo(Program& program);

    /**
     * @param program the command, once it has read its flags
     * @return the part of a request that these flags decide
     * @throws Error if they do not fit together
     */
    RunRequest MakeRequest(const Program& program) const;

    /// @return those that choose what is measured, as the user would type them
    std::string DescribeWindow() const;

    std::string self;               //!< ipa-study's argv[0]
    std::vector<std::string> words; //!< The user's program and its arguments
    std::string csvPath;            //!< --csv
    std::string runsCsvPath;        //!< --runsCsv
    Time warmUp;                    //!< --warmUp
    Time stop;                      //!< --stop
    uint32_t simulation{1};         //!< --simulation
    std::string jitter{"auto"};     //!< --jitter
    uint32_t runs{0};               //!< --runs; 0 for the command's default
    RunSettings settings;           //!< --workers, --timeout and the like
    RunFolders::Options files;      //!< --overlay and --writable
    bool forcesRun{false};          //!< Whether --RngRun was given
};

/// Add a run to the table of --runsCsv: a row for each of its flows, or one row if it has none.
void AddRunRows(const Job& job, const Outcome& outcome, Table& table);

/// @name The commands. Each takes the arguments from its own name on, and returns an exit status.
/// @{
int RunCompareCommand(StudyFlags flags, int argc, char* argv[]);
int RunMeasureCommand(StudyFlags flags, int argc, char* argv[]);
int RunSizeCommand(StudyFlags flags, int argc, char* argv[]);
int RunTuneCommand(StudyFlags flags, int argc, char* argv[]);
/// @}

/**
 * The ipa-study command, which measures, sizes and tunes an unchanged ns-3 program.
 * @param argc main's argument count
 * @param argv main's arguments
 * @return main's exit status
 */
int RunStudyCommand(int argc, char* argv[]);

} // namespace ns3::ipa

#endif // IPA_STUDY_FLAGS_H
