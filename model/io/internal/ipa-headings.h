/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_HEADINGS_H
#define IPA_HEADINGS_H

#include "ipa-delimited-file.h"

#include <string_view>

// What the heading of a column says. A heading is understood whole, or not at all: "time in ms" and
// "time_ms" are times, while "time_ticks" and "time since request" are not.

namespace ns3::ipa
{

/// Something that a column can hold, with the ways to name it.
struct Quantity
{
    /// What an understood heading says.
    struct Heading
    {
        std::size_t column{0}; //!< Where it stands
        std::size_t rank{0};   //!< The position of its name among the names
        std::string unit{};    //!< As written; or empty
        double scale{1};       //!< What toUnit makes of that; 1 without a unit
    };

    std::string what;               //!< For messages, as in "time, such as s or ms"
    std::vector<std::string> names; //!< As Column::name, the preferred first; "" is a unit alone
    std::optional<double> (*toUnit)(std::string_view){nullptr}; //!< Knows its units, if it has any

    /// @return what the heading says, if it is one of the names, with or without one of the units
    std::optional<Heading> Read(const DelimitedFile::Column& column) const;

    /**
     * @param file a table
     * @return the column with the most preferred name, if any; of several, that without a unit, or
     * else that with the finest
     * @throws Error if two are equally likely, or if one has a name but an unknown unit
     */
    std::optional<Heading> Find(const DelimitedFile& file) const;

    /**
     * @param note a title or comment
     * @param header the table's columns; what the note says of the others is passed over
     * @return the unit that it gives for this quantity, unless that is the default; or empty
     */
    std::string FindUnit(const std::string& note,
                         const std::vector<DelimitedFile::Column>& header = {}) const;

    /// Throws Error if a title or comment gives a unit for which a column's heading is silent.
    void CheckNotes(const DelimitedFile& file, const Heading& heading) const;
};

/// @return the time of a row, with units in seconds
const Quantity& GetTimeQuantity();

/// @return the time since the row before, with units in seconds
const Quantity& GetGapQuantity();

/// @return the number of a row
const Quantity& GetIndexQuantity();

/// @return whether the heading is one that programs make up, such as "V1" or "y", and says nothing
bool IsPlaceholder(const DelimitedFile::Column& column);

/// @return the heading in quotes, for a message
std::string QuoteHeading(const DelimitedFile::Column& column);

/// @return the packets/s in a unit such as "pps", "kpps" or "packets per minute", if it is one
std::optional<double> ToPacketRateUnit(std::string_view unit);

/// @return each of the first words joined to each of the second
std::vector<std::string> Combine(const std::vector<std::string>& first,
                                 const std::vector<std::string>& second);

/// @return the text with "delay_Ms" for "delayMs"; "kB" and "KiB" stay
std::string SplitCamelCase(std::string text);

} // namespace ns3::ipa

#endif // IPA_HEADINGS_H
