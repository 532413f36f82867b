/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WARNING_CODES_H
#define IPA_WARNING_CODES_H

#include "ns3/ipa-warning.h"

#include <string>
#include <vector>

namespace ns3::ipa
{

namespace code
{
/// What a warning implies, for the code that acts on warnings.
enum WarningTrait : unsigned
{
    NONE = 0,
    BIAS = 1,            //!< The monitor's gradients are biased; needs a cause
    REPLAY_CURES = 2,    //!< Replay does not have that bias
    SPOILS_DITHER = 4,   //!< Dithered gradients are of no use to a search; needs a cause
    MISLEADS_SEARCH = 8, //!< One run with it misleads a search, wherever it was
    OF_PROGRAM = 16,     //!< It holds for the user's program, whatever the settings
};
} // namespace code

/// A row of ipa-warning-table.def. It stands in for its text, as in {code::AQM, queue, message}.
struct WarningCode
{
    /// @return the row of a warning; one without traits if the table has none
    static WarningCode Of(const Warning& warning);

    /// @return whether it has that trait
    bool Has(code::WarningTrait trait) const
    {
        return (traits & trait) != 0;
    }

    /// @return the text
    operator std::string() const
    {
        return text;
    }

    /// @return whether a Warning::code is that of the row
    friend bool operator==(const std::string& text, const WarningCode& row)
    {
        return text == row.text;
    }

    /// @return whether a Warning::code is not that of the row
    friend bool operator!=(const std::string& text, const WarningCode& row)
    {
        return text != row.text;
    }

    const char* text;  //!< As in Warning::code
    unsigned traits;   //!< Its traits
    const char* cause; //!< A few words for a sentence, or none
};

/// @return the first warning with that code; null if there is none
const Warning* FindWarning(const std::vector<Warning>& warnings, const std::string& code);

/// Adds a warning, unless the list has one with its code and queue. @return whether it did
bool AddWarning(const Warning& warning, std::vector<Warning>& warnings);

/// Adds each of more warnings in that way.
void MergeWarnings(const std::vector<Warning>& more, std::vector<Warning>& warnings);

/// @return the codes of some warnings in order, each once, with spaces between
std::string ListCodes(const std::vector<Warning>& warnings);

/// A constant for each row of the table.
namespace code
{
#define IPA_WARNING(name, text, traits, cause, ...)                                                \
    inline constexpr WarningCode name{text, traits, cause};
#include "ipa-warning-table.def"
#undef IPA_WARNING
} // namespace code

} // namespace ns3::ipa

#endif // IPA_WARNING_CODES_H
