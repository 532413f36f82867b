/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PARSE_H
#define IPA_PARSE_H

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

// Strict parsers for what users type. ns-3's own abort on a bad unit, or ignore trailing text.
// Each Parse function throws an Error that quotes the text; the caller adds the flag or the line.

namespace ns3::ipa
{

/// An amount of buffer.
struct BufferSize
{
    uint32_t value; //!< How many
    bool inBytes;   //!< Whether they are bytes rather than packets
};

/// @return the text without the white space around it
std::string_view Trim(std::string_view text);

/// @return the name of a flag without the dashes before it
std::string StripDashes(std::string_view flag);

/// @return the trimmed pieces between separators; none if the text is blank
std::vector<std::string> SplitList(std::string_view text, char separator = ',');

/// @return the text on one line: a space for each line break or tab, '?' for other control codes
std::string Printable(std::string_view text);

/// @return the columns of a terminal that UTF-8 text takes
std::size_t PrintedWidth(std::string_view text);

/// @return the text with its ASCII letters in lower case, in any locale
std::string ToLower(std::string_view text);

/// @return the text in quotes, shortened and without control characters, for a message
std::string Quote(std::string_view text);

/// @return a text in lines of at most so many columns, as far as its spaces allow
std::vector<std::string> WrapWords(std::string_view text, std::size_t columns);

/// @return names with a separator between; only the first few of many
std::string ListNames(const std::vector<std::string>& names,
                      std::size_t most = 40,
                      const char* separator = ", ");

/// A number with all the digits that were written: a double holds a time since 1970 only to 200 ns.
struct Decimal
{
    bool isNegative{false}; //!< The sign
    std::string digits;     //!< Without a point
    int64_t exponent{0};    //!< The power of ten that multiplies them

    /// @return the nearest double, or an infinite one
    double ToDouble() const;

    /// @return the nearest long double, or an infinite one
    long double ToLongDouble() const;

    /// @return the nearest whole number, if it has 64 bits
    std::optional<int64_t> Round() const;
};

/// @return the parts of text such as "-12.5e-3", if that is all it holds, in any locale
std::optional<Decimal> ToDecimal(std::string_view text);

/// @return the finite decimal number that is the whole text, if it is one, in any locale
std::optional<double> ToNumber(std::string_view text);

/// @return a finite number
double ParseNumber(std::string_view text);

/// @return a whole number from 0 to the maximum; "1e6" is one
uint64_t ParseCount(std::string_view text, uint64_t maximum);

/// @return the seconds in a unit of time ("ms", "msec", "milliseconds"), if it is one
std::optional<double> ToTimeUnit(std::string_view unit);

/// @return the bits in a unit of data ("B", "kbit", "MiB", "octets"), if it is one
std::optional<double> ToDataUnit(std::string_view unit);

/// @return the bit/s in a unit of rate ("Mbps", "Mbit/s", "kB/s", "bits per second"), if it is one
std::optional<double> ToBitRateUnit(std::string_view unit);

/// @return bit/s, from a positive rate ("10Mbps", "1.5 Gbit/s"); bare numbers are bit/s
double ParseBitRate(std::string_view text);

/// @return seconds, from a time that is not negative ("2us", "1.5min"); bare numbers are seconds
double ParseSeconds(std::string_view text);

/// @return a size in ns-3's units ("20p", "64KiB"); bare numbers are packets
BufferSize ParseBufferSize(std::string_view text);

} // namespace ns3::ipa

#endif // IPA_PARSE_H
