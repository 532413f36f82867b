/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZED_SETTING_H
#define IPA_SIZED_SETTING_H

#include "../../run/internal/ipa-run-request.h"
#include "ipa-study-text.h"

#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// A setting whose curve "ipa-study size" draws, and the port at which it is judged.
struct SizedSetting
{
    /// @return the values of the parameter and its followers, when it has that value
    ParameterValues At(double value) const;

    /// @return whether the present value belongs on the curve
    bool ShowsPresent() const;

    Parameter parameter;              //!< With its present value, which a flag may lack
    std::vector<Parameter> followers; //!< Settings that keep their proportion to it
    std::string port;                 //!< The port's name
    std::string portLabel;            //!< Its name in ns-3's Names, or empty
    bool belongsToPort{true};         //!< False for a flag or a path, which may act on any port
    bool isWhole{true};               //!< Whether it takes only whole numbers
    double lower{0};                  //!< The least value to try
    double upper{0};                  //!< The greatest to try at first
    bool isUsersRange{false};         //!< Whether the user has given those
    bool mayExtend{false};            //!< Whether to go beyond that while goodput rises
    std::optional<double> idleFrom;   //!< From this value on the port never reaches it
};

/// What the first run says there is to size.
struct SizingPlan
{
    std::vector<SizedSetting> settings; //!< The port with the most backlog first
    std::string nothingToSize;          //!< Why there are none, as a sentence
    std::vector<Warning> warnings;      //!< On the ports that are left out, and on overload
};

/**
 * @param first the reply to the first run
 * @param varied what the user has named; if nothing, the setting that governs each bottleneck
 * @return the settings, with the ranges to try
 */
SizingPlan PlanSizing(const RunReply& first, const std::vector<Varied>& varied);

} // namespace ns3::ipa

#endif // IPA_SIZED_SETTING_H
