/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_STUDY_FLAGS_H
#define IPA_STUDY_FLAGS_H

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../run/internal/ipa-run-request.h"
#include "ipa-run-folders.h"

#include "ns3/ipa-optimizer-helper.h"
#include "ns3/ipa-program.h"
#include "ns3/ipa-tuning-problem.h"

#include <optional>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

// What users type after ipa-study's flags. Each Parse function throws an Error that quotes the
// text.

/// A NAME of --vary, with its range if it has one.
struct Varied
{
    /// @return whether a flag with that present value, if it is known, gets only whole numbers
    bool IsWhole(double present) const;

    std::string name;            //!< A parameter of the network, or a flag with its dashes
    std::optional<double> lower; //!< The least value
    std::optional<double> upper; //!< The greatest value
    std::string unit;            //!< That of the bounds; empty if they are bare numbers
    bool looksWhole{false};      //!< Whether the bounds are sizes, or numbers with only digits
};

/// @return whether a name is that of a flag of the program, and not of a parameter
bool IsFlagName(const std::string& name);

/// @return the parts of NAME=TEXT; nothing if there is no =
std::optional<std::pair<std::string, std::string>> SplitChoice(const std::string& typed);

/// @return the parts of NAME=TEXT, whose name must be new to those given so far, and joins them
std::pair<std::string, std::string> ParseChoice(const std::string& typed,
                                                std::set<std::string>& names);

/// @return the parts of NAME or NAME=LOW..HIGH
Varied ParseVaried(const std::string& text);

/// A measure as the user has named it.
struct TypedMeasure
{
    Cost cost;           //!< The measure
    std::string port;    //!< Its port, or "*"
    std::string label;   //!< For output:LABEL, the label
    double number{1};    //!< A term's weight, or a goal's bound
    bool atLeast{false}; //!< For a goal, whether the bound is the least value
};

/// @return the parts of [WEIGHT*]MEASURE[@PORT]
TypedMeasure ParseTerm(const std::string& text);

/// @return the parts of MEASURE[@PORT]<=VALUE or MEASURE[@PORT]>=VALUE
TypedMeasure ParseGoal(const std::string& text);

/// @return the number after the last mention of a label, with its unit as printed, if there is any
/// @throws Error if that is no plain number, as "0,46" and "N/A" are not
std::optional<Amount> FindNumberAfter(const std::string& output, const std::string& label);

/// @return a parameter's name as part of a file's
std::string ToFileName(const std::string& parameter);

/// @return a mean and its error, if it has one, with the decimals that a typical value needs
std::string ShowEstimate(double mean, double error, double typical);

/// Print a paragraph in lines that fit a terminal, all but the first with an indent.
void PrintWrapped(std::ostream& os, const std::string& text, const std::string& indent);

/// @return words as a shell would need them, with spaces between
std::string QuoteForShell(const std::vector<std::string>& words);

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
    std::vector<std::string> set;   //!< --set, of a command with many runs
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
