/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_STUDY_TEXT_H
#define IPA_STUDY_TEXT_H

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"

#include "ns3/ipa-tuning-problem.h"

#include <optional>
#include <string>
#include <vector>

// What users type after ipa-study's flags. Each Parse function throws an Error that quotes the
// text.

namespace ns3::ipa
{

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

/// @return the number that follows the last mention of a label with one, if there is any
/// @throws Error if more digits follow it, as in "0,46"
std::optional<double> FindNumberAfter(const std::string& output, const std::string& label);

/// @return a parameter's name as part of a file's
std::string ToFileName(const std::string& parameter);

/// Print a paragraph in lines that fit a terminal, all but the first with an indent.
void PrintWrapped(std::ostream& os, const std::string& text, const std::string& indent);

/// @return words as a shell would need them, with spaces between
std::string QuoteForShell(const std::vector<std::string>& words);

} // namespace ns3::ipa

#endif // IPA_STUDY_TEXT_H
