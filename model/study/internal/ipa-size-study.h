/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_STUDY_H
#define IPA_SIZE_STUDY_H

#include "../../io/internal/ipa-json.h"
#include "ipa-program-runs.h"
#include "ipa-size-reading.h"

#include "ns3/ipa-plot.h"
#include "ns3/ipa-table.h"

// What "ipa-study size" is asked, what it finds, and how that is shown.

namespace ns3::ipa
{

/// What is asked.
struct SizeOptions
{
    static constexpr uint64_t DEFAULT_RUNS = 200; //!< For settings that share their runs
    std::vector<Varied> varied;                   //!< What to size; if nothing, each bottleneck
    std::optional<double> keep{0.98}; //!< The share of the best to keep; none if only goals count
    std::vector<TypedMeasure> goals;  //!< What else is demanded
    bool replays{true};               //!< Whether to replay traffic that seems not to react
    uint64_t runs{0};                 //!< The most runs, with the first; 0 for the default
    ParameterValues base;             //!< What all runs have
};

/// What has been found for one setting.
struct SizeAnswer
{
    /// @return the value that is safe to use; not a number for a flag whose value is unknown
    double GetRecommended() const;

    SizedSetting setting;                        //!< What was varied
    SizeOutcome outcome{SizeOutcome::UNDECIDED}; //!< How it has ended
    SizePoint now;                               //!< The present state
    SizePoint then;                              //!< The recommended one, with all others in place
    std::vector<SizePoint> curve;                //!< By rising value
    std::pair<double, double> range;             //!< Holds the least value that is enough
    bool isConfirmed{false};  //!< Whether the figures are from runs that took no part in the search
    bool isReplayed{false};   //!< Whether the curve is from replay
    bool hasTransfers{false}; //!< Whether the traffic is mostly transfers, judged by their time
    bool isHopeless{false};   //!< Whether every value that was tried clearly fails
    std::string obstacle;     //!< Why it cannot be judged, as sentences
    std::optional<double>
        unchangedFrom; //!< The peak backlog, if it is one and the same in all runs
};

/// What has been found.
struct SizeResult
{
    /// @return the values that put all answers in place
    ParameterValues GetValues() const;

    SizeOptions options;             //!< What was asked
    std::vector<SizeAnswer> answers; //!< The port with the most backlog first
    std::string nothingToSize;       //!< Why there are none
    std::vector<Warning> limits;     //!< What shapes the result, other than the buffers
    std::vector<Warning> warnings;   //!< Those, and all else that the user should act on
    bool isComplete{true};           //!< False after Ctrl-C
    uint64_t runs{0};                //!< Of the program
    double simulatedSeconds{0};      //!< In them all
};

/**
 * Run the program as it is, search, and confirm. Ctrl-C ends that early, with what is known.
 * @throws Error if the first run fails, or all others do
 */
SizeResult StudySizes(ProgramRuns& runs, const SizeOptions& options);

/// @return an outcome as the JSON has it
const char* NameOutcome(SizeOutcome outcome);

/// @return a paragraph on each answer, after any on what comes before them
std::vector<std::string> ListVerdicts(const SizeResult& result);

/// @return the C++ that puts an answer into a script; nothing if there is nothing to change
std::string WriteAnswerCode(const SizeAnswer& answer);

/// Print the verdict, the code, a table and the notes for people.
void PrintSizeResult(std::ostream& os, const SizeResult& result);

/// @return the answers, as the format ipa-size/1 has them
Json AnswersToJson(const SizeResult& result);

/// Write the result in that format.
void WriteSizeJson(const SizeResult& result, const std::string& path);

/// @return a row for each point of each curve
Table ListCurvePoints(const SizeResult& result);

/// @return goodput, delay and loss against the setting, with the present and recommended values
std::vector<Plot> PlotSizeAnswer(const SizeAnswer& answer);

} // namespace ns3::ipa

#endif // IPA_SIZE_STUDY_H
