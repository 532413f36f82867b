/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_RESULT_H
#define IPA_SIZE_RESULT_H

#include "ipa-size-curve.h"

#include "ns3/ipa-plot.h"
#include "ns3/ipa-table.h"

#include <iosfwd>

namespace ns3::ipa
{

/// What "ipa-study size" has found for one setting.
struct SizeAnswer
{
    SizeCurve curve;                  //!< With at least one point
    double recommended;               //!< The value of one of them
    std::optional<double> together{}; //!< The share that is kept with all recommendations in place
    std::optional<double> unchangedFrom{}; //!< The value from which on nothing changes
};

/// What "ipa-study size" has found.
struct SizeResult
{
    std::vector<SizeAnswer> answers; //!< The port with the most backlog first
    std::string nothingToSize;       //!< Why there are none
    std::string method;              //!< "replay" or "runs"
    double keep{0};                  //!< --keep
    double warmUp{0};                //!< --warmUp, in seconds
    bool isComplete{true};           //!< False after Ctrl-C
    uint64_t runs{0};                //!< Of the program
    double simulatedSeconds{0};      //!< In them all
    std::vector<Warning> warnings;   //!< Reasons for distrust, and other things to know
};

/// Print the verdict, the curves and the warnings for people.
void PrintSizeResult(std::ostream& os, const SizeResult& result);

/// Write the result in the format ipa-size/1.
void WriteSizeJson(const SizeResult& result, const std::string& path);

/// @return a row for each point of each curve
Table ListCurvePoints(const SizeResult& result);

/// @return goodput, delay and loss against the setting, with the present and recommended values
std::vector<Plot> PlotSizeAnswer(const SizeAnswer& answer);

} // namespace ns3::ipa

#endif // IPA_SIZE_RESULT_H
