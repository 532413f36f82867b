/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COMPARED_CASES_H
#define IPA_COMPARED_CASES_H

#include "../../io/internal/ipa-json.h"

#include "ns3/ipa-executor.h"
#include "ns3/ipa-plot.h"
#include "ns3/ipa-table.h"

#include <nlohmann/json.hpp>

// What "ipa-study compare" finds, and how that is shown.

namespace ns3::ipa
{

/// One measure of one case in each run; not a number where a run gave none.
using RunSamples = std::vector<double>;

/// A mean over runs.
struct RunMean
{
    double mean;  //!< Not a number if no run gave one
    double error; //!< Half the width of its 95% interval; not a number if there is none
};

/// Two cases that differ in a measure beyond chance.
struct ClearDifference
{
    std::size_t measure; //!< Which measure
    std::size_t higher;  //!< The case in which it is higher
    std::size_t lower;   //!< The other case
    RunMean amount;      //!< By how much
};

/// @return the mean of the samples that are numbers
RunMean AverageRuns(const RunSamples& samples);

/**
 * Compare every two cases in every measure by a paired t-test. The tests share a chance of 5% of
 * finding anything among equal cases (Bonferroni), which leaves room for samples that are not
 * normal.
 * @param samples by measure and then by case, all equally long
 * @return the differences that pass
 */
std::vector<ClearDifference> FindClearDifferences(
    const std::vector<std::vector<RunSamples>>& samples);

/// One combination of the values of the *factors*, which are the names in --each.
struct ComparedCase
{
    /// Keep what came of the run at that position.
    void Add(std::size_t position, const Outcome& outcome);

    /// @return its name for people, without the factor at that position if there is one
    std::string Name(std::size_t without = SIZE_MAX) const;

    /// @return a measure in each run, by its name in JSON
    RunSamples GetSamples(const std::string& measure) const;

    /// @return the runs that gave a result
    std::size_t CountRuns() const;

    /// @return whether there are several runs, and all came out alike
    bool IsAlwaysAlike() const;

    /// @return whether its warnings name a flow that has stalled
    bool HasStall() const;

    /// @return a measure's mean, without an error if all runs came out alike
    RunMean Average(const std::string& measure) const;

    /// Each factor's name and value, as typed.
    std::vector<std::pair<std::string, std::string>> texts;
    ParameterValues values;                   //!< Of its jobs
    std::vector<std::optional<Outcome>> runs; //!< Empty where a run has not been made
    std::vector<ParameterValues> measures;    //!< Of each run, by their names
    std::vector<std::string> failures;        //!< Why runs failed
    std::vector<Warning> warnings;            //!< Reasons for distrust
    std::optional<Json> answers;              //!< From --size
    std::string sizes;                        //!< Those in a few words
};

/// All cases, and what tells them apart.
struct ComparedCases
{
    /// Once the runs have ended: collect the warnings, find the differences and word the verdict.
    /// @param general the warnings on how the program was run, which need not name cases
    void Conclude(const std::vector<Warning>& general);

    std::vector<ComparedCase> cases; //!< Every combination; the first factor changes most slowly
    std::vector<ClearDifference> differences; //!< In the measures of ListCaseMeasures()
    std::string verdict;                      //!< For people
    std::vector<Warning> warnings;            //!< On the cases, and on the study
    bool isComplete{true};                    //!< False after Ctrl-C
    uint64_t runs{0};                         //!< Of the program, for whatever purpose
    double simulatedSeconds{0};               //!< In them all
};

/// A measure of a run.
struct CaseMeasure
{
    const char* name;  //!< In JSON
    const char* words; //!< For people
    int sense;         //!< 1 if more is better, -1 if less is; 0 if the verdict leaves it out
};

/// @return the measures that each case has
const std::vector<CaseMeasure>& ListCaseMeasures();

/// Print the verdict, a table and the warnings.
void PrintComparison(std::ostream& os, const ComparedCases& compared);

/// @return a row for each case, for CSV
Table TabulateCases(const ComparedCases& compared);

/// @return the result in the format ipa-compare/1
Json ToJson(const ComparedCases& compared);

/// @return goodput against delay, with a mark and its error region for each case
Plot PlotGoodputAndDelay(const ComparedCases& compared);

/// @return the measures against the factor at that position; nothing unless its values are numbers
std::vector<Plot> PlotAgainstFactor(const ComparedCases& compared, std::size_t factor);

} // namespace ns3::ipa

#endif // IPA_COMPARED_CASES_H
