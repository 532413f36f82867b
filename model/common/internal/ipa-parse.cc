/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdlib>
#include <limits>
#include <map>

namespace ns3::ipa
{

namespace
{

using Units = std::map<std::string, double, std::less<>>;

std::optional<double>
Find(const Units& units, std::string_view name)
{
    const auto unit = units.find(name);
    return unit == units.end() ? std::nullopt : std::optional(unit->second);
}

/// @return whether the text ends with the suffix, which is then cut off
bool
CutSuffix(std::string_view& text, std::string_view suffix)
{
    if (text.size() < suffix.size() || ToLower(text.substr(text.size() - suffix.size())) != suffix)
    {
        return false;
    }
    text = Trim(text.substr(0, text.size() - suffix.size()));
    return true;
}

/// @return the factor of an SI or binary prefix. Nobody counts millibits, so "m" is mega.
std::optional<double>
ToPrefix(std::string_view prefix)
{
    static const Units prefixes = {{"", 1},
                                   {"k", 1e3},
                                   {"kilo", 1e3},
                                   {"m", 1e6},
                                   {"mega", 1e6},
                                   {"g", 1e9},
                                   {"giga", 1e9},
                                   {"t", 1e12},
                                   {"tera", 1e12},
                                   {"ki", 0x1p10},
                                   {"kibi", 0x1p10},
                                   {"mi", 0x1p20},
                                   {"mebi", 0x1p20},
                                   {"gi", 0x1p30},
                                   {"gibi", 0x1p30}};
    return Find(prefixes, ToLower(prefix));
}

/// @return the packets in a unit such as "p", "kp" or "packets", if it is one
std::optional<double>
ToPacketUnit(std::string_view unit)
{
    for (const char* word : {"p", "pkt", "pkts", "packet", "packets"})
    {
        if (CutSuffix(unit, word))
        {
            return ToPrefix(unit);
        }
    }
    return std::nullopt;
}

/// @return the bytes in a unit of data, if it is one. A lone "b" may be a slip for "B".
std::optional<double>
ToByteUnit(std::string_view unit)
{
    const std::optional<double> bits = ToDataUnit(unit);
    return bits && unit.back() != 'b' ? std::optional(*bits / 8) : std::nullopt;
}

/// @return the unit that follows the last digit of a quantity
std::string_view
GetUnit(std::string_view text)
{
    return Trim(text.substr(text.find_last_of("0123456789.") + 1)); // from 0 without a digit
}

/// @return the number that starts the text, times the unit that ends it
double
ParseQuantity(std::string_view text,
              std::optional<double> (*toUnit)(std::string_view),
              const char* kind)
{
    text = Trim(text);
    const std::string_view name = GetUnit(text);
    const std::optional<double> number = ToNumber(text.substr(0, text.size() - name.size()));
    if (!number)
    {
        Fail(Quote(text), " is not ", kind);
    }
    const std::optional<double> unit = name.empty() ? 1 : toUnit(name);
    if (!unit)
    {
        Fail("unknown unit ", Quote(name), " in ", Quote(text), ": use ", kind);
    }
    if (*number < 0)
    {
        Fail(Quote(text), " is negative");
    }
    return *number * *unit;
}

/// @return whether the digits fit in the number, which then holds them
template <typename Whole>
bool
ReadWhole(std::string_view digits, Whole& number)
{
    return std::from_chars(digits.data(), digits.data() + digits.size(), number).ec == std::errc();
}

/// libc++ has no from_chars for floating point, and strtod takes its decimal mark from the locale.
/// @return the number without its sign, and without a mark
std::string
WithoutMark(const Decimal& decimal)
{
    return decimal.digits + 'e' + std::to_string(decimal.exponent);
}

} // namespace

std::string_view
Trim(std::string_view text)
{
    const char* const blank = " \t\r\n\f\v";
    text.remove_prefix(std::min(text.find_first_not_of(blank), text.size()));
    return text.substr(0, text.find_last_not_of(blank) + 1);
}

std::string
StripDashes(std::string_view flag)
{
    return std::string(flag.substr(std::min(flag.find_first_not_of('-'), flag.size())));
}

std::vector<std::string>
SplitList(std::string_view text, char separator)
{
    std::vector<std::string> pieces;
    if (Trim(text).empty())
    {
        return pieces;
    }
    for (std::size_t begin = 0; begin <= text.size();)
    {
        const std::size_t end = std::min(text.find(separator, begin), text.size());
        pieces.emplace_back(Trim(text.substr(begin, end - begin)));
        begin = end + 1;
    }
    return pieces;
}

std::string
Printable(std::string_view text)
{
    std::string shown(text);
    for (char& c : shown)
    {
        if (static_cast<unsigned char>(c) < ' ' || c == '\x7f')
        {
            c = c >= '\t' && c <= '\r' ? ' ' : '?';
        }
    }
    return shown;
}

std::size_t
PrintedWidth(std::string_view text)
{
    std::size_t width = 0;
    for (const unsigned char byte : text)
    {
        // The first byte of a character tells its block: accents that combine, or East Asian.
        const bool takesNone = (byte & 0xc0) == 0x80 || byte == 0xcc;
        const bool takesTwo = (byte >= 0xe3 && byte <= 0xed) || byte == 0xf0;
        width += (takesNone ? 0 : 1) + (takesTwo ? 1 : 0);
    }
    return width;
}

std::string
ToLower(std::string_view text)
{
    std::string lower(text);
    for (char& c : lower)
    {
        c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
    }
    return lower;
}

std::string
Quote(std::string_view text)
{
    std::size_t length = std::min<std::size_t>(text.size(), 60);
    while (length > 0 && length < text.size() && (text[length] & 0xc0) == 0x80)
    {
        --length; // not within a UTF-8 character
    }
    return "'" + Printable(text.substr(0, length)) + (length < text.size() ? "...'" : "'");
}

std::optional<double>
ToNumber(std::string_view text)
{
    const std::optional<Decimal> decimal = ToDecimal(Trim(text));
    if (!decimal)
    {
        return std::nullopt;
    }
    const double number = decimal->ToDouble();
    const bool underflows =
        number == 0 && decimal->digits.find_first_not_of('0') != std::string::npos;
    return underflows || !std::isfinite(number) ? std::nullopt : std::optional(number);
}

double
ParseNumber(std::string_view text)
{
    const std::optional<double> number = ToNumber(text);
    Require(number.has_value(), Quote(text), " is not a finite number");
    return *number;
}

uint64_t
ParseCount(std::string_view text, uint64_t maximum)
{
    maximum = std::min<uint64_t>(maximum, (uint64_t{1} << 53) - 1); // exact in a double
    const std::optional<double> number = ToNumber(text);
    Require(number && *number >= 0 && *number <= static_cast<double>(maximum) &&
                *number == std::floor(*number),
            Quote(text),
            " is not a whole number from 0 to ",
            maximum);
    return static_cast<uint64_t>(*number);
}

std::optional<double>
ToTimeUnit(std::string_view unit)
{
    static const Units units = [] {
        const std::map<double, std::string_view> spellings = {
            {86400, "d day days"},
            {3600, "h hr hrs hour hours"},
            {60, "min mins minute minutes"},
            {1, "s sec secs second seconds"},
            {1e-3, "ms msec msecs millis millisec millisecs millisecond milliseconds"},
            {1e-6,
             "us usec usecs micros microsec microsecs microsecond microseconds "
             "\u00b5s \u00b5sec \u03bcs \u03bcsec"}, // the micro sign, and Greek mu
            {1e-9, "ns nsec nsecs nanos nanosec nanosecs nanosecond nanoseconds"},
            {1e-12, "ps psec picosecond picoseconds"},
            {1e-15, "fs femtosecond femtoseconds"}};
        Units all;
        for (const auto& [seconds, names] : spellings)
        {
            for (const std::string& name : SplitList(names, ' '))
            {
                all[name] = seconds;
            }
        }
        return all;
    }();
    return Find(units, ToLower(unit));
}

std::optional<double>
ToDataUnit(std::string_view unit)
{
    static const Units words =
        {{"bit", 1}, {"bits", 1}, {"byte", 8}, {"bytes", 8}, {"octet", 8}, {"octets", 8}, {"b", 1}};
    const bool isCapitalB = !unit.empty() && unit.back() == 'B';
    for (const auto& [word, bits] : words)
    {
        if (CutSuffix(unit, word))
        {
            const std::optional<double> prefix = ToPrefix(unit);
            return prefix ? std::optional(*prefix * (isCapitalB ? 8 : bits)) : std::nullopt;
        }
    }
    return std::nullopt;
}

std::optional<double>
ToBitRateUnit(std::string_view unit)
{
    // In capitals throughout, as in "MBPS", a B does not tell bytes from bits.
    const bool isUnclear = unit.find("BPS") != std::string_view::npos;
    for (const char* perSecond : {"/s", "/sec", "/second", "ps", "per second", "per sec", "per s"})
    {
        if (CutSuffix(unit, perSecond))
        {
            return isUnclear ? std::nullopt : ToDataUnit(unit);
        }
    }
    return std::nullopt;
}

double
ParseBitRate(std::string_view text)
{
    const double rate = ParseQuantity(text, ToBitRateUnit, "a rate such as 10Mbps");
    Require(rate >= 1 && rate <= 1e15, Quote(text), " is not a rate from 1bps to 1000Tbps");
    return rate;
}

double
ParseSeconds(std::string_view text)
{
    return ParseQuantity(text, ToTimeUnit, "a time such as 2ms");
}

BufferSize
ParseBufferSize(std::string_view text)
{
    const bool inBytes = ToByteUnit(GetUnit(text)).has_value();
    const double size =
        ParseQuantity(text, inBytes ? ToByteUnit : ToPacketUnit, "a size such as 20p or 30000B");
    const double whole = std::round(size);
    Require(std::abs(size - whole) < 1e-6 && whole <= std::numeric_limits<uint32_t>::max(),
            Quote(text),
            " is not a whole number of packets or bytes below 2^32");
    return {static_cast<uint32_t>(whole), inBytes};
}

std::string
ListNames(const std::vector<std::string>& names, std::size_t most, const char* separator)
{
    std::string text;
    for (std::size_t i = 0; i < std::min(most, names.size()); ++i)
    {
        text += (i == 0 ? "" : separator) + names[i];
    }
    return names.size() > most ? Concat(text, " and ", names.size() - most, " more") : text;
}

std::vector<std::string>
WrapWords(std::string_view text, std::size_t columns)
{
    std::vector<std::string> lines;
    for (const std::string& word : SplitList(text, ' '))
    {
        if (lines.empty() || PrintedWidth(lines.back() + ' ' + word) > columns)
        {
            lines.push_back(word);
        }
        else
        {
            lines.back() += ' ' + word;
        }
    }
    return lines;
}

double
Decimal::ToDouble() const
{
    // Up to 15 digits, and these powers, are exact in a double, so one operation rounds correctly.
    static constexpr std::array powers =
        {1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
    const auto power = static_cast<std::size_t>(std::abs(exponent));
    const double sign = isNegative ? -1 : 1;
    if (uint64_t whole = 0;
        digits.size() <= 15 && power < powers.size() && ReadWhole(digits, whole))
    {
        const double number = sign * static_cast<double>(whole);
        return exponent < 0 ? number / powers[power] : number * powers[power];
    }
    return sign * std::strtod(WithoutMark(*this).c_str(), nullptr);
}

long double
Decimal::ToLongDouble() const
{
    return (isNegative ? -1 : 1) * std::strtold(WithoutMark(*this).c_str(), nullptr);
}

std::optional<int64_t>
Decimal::Round() const
{
    std::string kept = digits.substr(std::min(digits.find_first_not_of('0'), digits.size()));
    const int64_t length = static_cast<int64_t>(kept.size()) + exponent; // before the point
    if (kept.empty() || length < 0)
    {
        return 0;
    }
    if (length > 19)
    {
        return std::nullopt;
    }
    kept.resize(static_cast<std::size_t>(length) + 1, '0');
    const int carry = kept.back() >= '5' ? 1 : 0;
    kept.pop_back();
    int64_t whole = 0;
    if ((!kept.empty() && !ReadWhole(kept, whole)) || whole > INT64_MAX - carry)
    {
        return std::nullopt;
    }
    return (isNegative ? -1 : 1) * (whole + carry);
}

std::optional<Decimal>
ToDecimal(std::string_view text)
{
    const auto take = [&text](char c) {
        const bool found = !text.empty() && text[0] == c;
        text.remove_prefix(found ? 1 : 0);
        return found;
    };
    const auto takeMinus = [&take] { return !take('+') && take('-'); };
    const auto takeDigits = [&text] {
        const auto isDigit = [](char c) { return c >= '0' && c <= '9'; };
        const std::string_view digits =
            text.substr(0, std::find_if_not(text.begin(), text.end(), isDigit) - text.begin());
        text.remove_prefix(digits.size());
        return digits;
    };
    Decimal decimal{takeMinus(), std::string(takeDigits())};
    if (take('.'))
    {
        const std::string_view fraction = takeDigits();
        decimal.digits += fraction;
        decimal.exponent = -static_cast<int64_t>(fraction.size());
    }
    if (take('e') || take('E'))
    {
        const bool isNegative = takeMinus();
        int32_t power = 0;
        if (!ReadWhole(takeDigits(), power))
        {
            return std::nullopt;
        }
        decimal.exponent += isNegative ? -power : power;
    }
    if (!text.empty() || decimal.digits.empty())
    {
        return std::nullopt;
    }
    return decimal;
}

} // namespace ns3::ipa
