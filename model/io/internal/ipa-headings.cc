/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-headings.h"

#include "../../common/internal/ipa-parse.h"
#include "ipa-text-file.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <map>
#include <set>
#include <tuple>

namespace ns3::ipa
{

namespace
{

constexpr std::string_view SEPARATORS = " _-./,:";

/// No longer heading is understood.
constexpr std::size_t LONGEST_HEADING = 80;

/// @return a unit without what leads up to it, as "_in_Mbit_s" gives "Mbit/s"
std::string
CleanUnit(std::string_view text)
{
    std::string unit(text.substr(std::min(text.find_first_not_of(SEPARATORS), text.size())));
    std::replace(unit.begin(), unit.end(), '_', ' ');
    unit = Trim(StartsWith(ToLower(unit), "in ") ? unit.substr(3) : unit);
    const std::size_t blank = unit.find(' ');
    if (blank != std::string::npos && ToTimeUnit(unit.substr(blank + 1)))
    {
        unit[blank] = '/';
    }
    return unit;
}

/// @return whether letters that nothing sets apart are surely a unit: "tms" has one, "tps" has not
bool
IsDistinct(const std::string& name, const std::string& unit)
{
    const std::string lower = ToLower(unit);
    return unit.size() >= 3 || lower == "ms" || lower == "us" || lower == "ns" ||
           (name.size() >= 3 && (unit.size() == 2 || unit == "s" || unit == "B"));
}

/// A word of a title or comment.
struct Word
{
    std::string gap;  //!< The blanks and signs before it
    std::string text; //!< Its letters and digits, with the "/s" of a rate
};

std::vector<Word>
SplitWords(const std::string& note)
{
    std::vector<Word> words(1);
    for (std::size_t i = 0; i < note.size(); ++i)
    {
        const auto c = static_cast<unsigned char>(note[i]);
        const std::string& word = words.back().text;
        if (std::isalnum(c) != 0 || c >= 0x80 ||
            (c == '/' && word.size() <= LONGEST_HEADING &&
             (ToDataUnit(word) || ToPacketRateUnit(word + "/s"))))
        {
            words.back().text += note[i];
        }
        else
        {
            (word.empty() ? words.back() : words.emplace_back()).gap += note[i];
        }
    }
    if (!words.back().text.empty())
    {
        words.emplace_back(); // so that each word has one after it
    }
    return words;
}

bool
IsOneOf(const std::string& word, const std::set<std::string>& words)
{
    return words.count(ToLower(word)) > 0;
}

/// @return whether a word that can be a unit is meant as that of a column, as in "times are in ms"
/// or "t (ms)", but not in "a delay of 5 ms", "day 3" or "sent to us"
bool
StandsAsUnit(const std::vector<Word>& words, std::size_t i)
{
    const auto startsWithDigit = [](const Word& word) {
        return std::isdigit(static_cast<unsigned char>(word.text[0])) != 0;
    };
    const auto& [gap, text] = words[i];
    const Word& next = words[i + 1];
    const std::string before = i > 0 && (gap == " " || gap == "-") ? words[i - 1].text : "";
    if (text.size() < 2 || text == "US" || (text == "min" && before != "in") || ToNumber(before) ||
        (startsWithDigit(next) && (next.gap == " " || next.gap == "-")))
    {
        return false;
    }
    const bool isLedUpTo =
        IsOneOf(before, {"in", "are", "unit", "units"}) ||
        gap.find_first_of(next.gap == "/" ? "([_:=" : "([_:=/") != std::string::npos;
    if (ToTimeUnit(text) > 1.0) // hours and days are also words of everyday use
    {
        return isLedUpTo &&
               (next.text.empty() || next.gap != " " ||
                IsOneOf(next.text, {"since", "from", "after", "and", "size", "sizes", "length"}));
    }
    const bool isAmongUnits =
        words.size() <= 4 && std::all_of(words.begin(), words.end() - 1, [](const Word& word) {
            return ToTimeUnit(word.text) || ToDataUnit(word.text);
        });
    return isLedUpTo || isAmongUnits || (gap == ", " && next.text.empty()) ||
           !IsOneOf(text, {"us", "ns", "bit", "bits", "packets", "segments", "mss", "percent"});
}

} // namespace

std::string
SplitCamelCase(std::string text)
{
    const auto isSmall = [](char c) { return c >= 'a' && c <= 'z'; };
    for (std::size_t i = 2; i < text.size(); ++i)
    {
        if (text[i] >= 'A' && text[i] <= 'Z' && isSmall(text[i - 1]) && isSmall(text[i - 2]))
        {
            text.insert(i, "_");
        }
    }
    return text;
}

std::optional<Quantity::Heading>
Quantity::Read(const DelimitedFile::Column& column) const
{
    const std::string& text = column.text;
    const auto toScale = [this](const std::string& unit) {
        return unit.empty() ? 1 : toUnit != nullptr ? toUnit(unit) : std::nullopt;
    };
    const std::string stated = CleanUnit(column.unit);
    if (text.size() > LONGEST_HEADING || column.name.empty() || !toScale(stated))
    {
        return std::nullopt;
    }
    for (std::size_t split = text.size() + 1; split-- > 0;)
    {
        const std::string name = ToColumn(text.substr(0, split)).name;
        auto found = std::find(names.begin(), names.end(), name);
        if (found == names.end() && split < text.size() && name.size() > 2 &&
            name.rfind("in") == name.size() - 2)
        {
            found =
                std::find(names.begin(), names.end(), name.substr(0, name.size() - 2)); // timeInMs
        }
        if (found == names.end())
        {
            continue;
        }
        const std::string unit = CleanUnit(text.substr(split));
        const std::string& given = unit.empty() ? stated : unit;
        const std::optional<double> scale = toScale(given);
        const bool isApart = split > 0 && SEPARATORS.find(text[split - 1]) != std::string::npos;
        if (scale && (unit.empty() || isApart || IsDistinct(name, unit)) &&
            (stated.empty() || scale == toScale(stated)))
        {
            return Heading{0, static_cast<std::size_t>(found - names.begin()), given, *scale};
        }
    }
    return std::nullopt;
}

std::optional<Quantity::Heading>
Quantity::Find(const DelimitedFile& file) const
{
    const std::vector<DelimitedFile::Column>& header = file.GetHeader();
    std::optional<Heading> best;
    const auto preference = [](const Heading& heading) {
        return std::tuple(heading.rank, !heading.unit.empty(), std::abs(heading.scale));
    };
    for (std::size_t i = 0; i < header.size(); ++i)
    {
        const std::optional<Heading> heading = Read(header[i]);
        if (heading && (!best || preference(*heading) < preference(*best)))
        {
            best = heading;
            best->column = i;
        }
    }
    if (best)
    {
        const DelimitedFile::Column& chosen = header[best->column];
        for (const DelimitedFile::Column& column : header)
        {
            const std::optional<Heading> rival = &column == &chosen ? std::nullopt : Read(column);
            if (rival && rival->rank == best->rank)
            {
                Require(column.name != chosen.name,
                        file.LocateHeader(),
                        ": two columns are named ",
                        Quote(chosen.text));
                Require(!names[best->rank].empty(),
                        file.LocateHeader(),
                        ": the headings ",
                        QuoteHeading(chosen),
                        " and ",
                        QuoteHeading(column),
                        " give only units; name one of them '",
                        names[0],
                        "', with its unit in brackets");
            }
        }
        return best;
    }
    for (const DelimitedFile::Column& column : header)
    {
        if (toUnit != nullptr && Read({column.name, "", column.text}))
        {
            Fail(file.LocateHeader(),
                 ": in the heading ",
                 QuoteHeading(column),
                 ", ",
                 Quote(column.unit),
                 " is not a unit of ",
                 what);
        }
    }
    return std::nullopt;
}

std::string
Quantity::FindUnit(const std::string& note, const std::vector<DelimitedFile::Column>& header) const
{
    std::set<std::string> others; // the words of the other columns' headings
    for (const DelimitedFile::Column& column : header)
    {
        if (!Read(column) && !GetGapQuantity().Read(column) && !IsPlaceholder(column))
        {
            for (const Word& word : SplitWords(ToLower(column.text)))
            {
                others.insert(word.text);
            }
        }
    }
    // In "time in s, rtt in ms" the last unit is another column's; in "time, rtt in ms" it is not.
    bool followsUnit = true;
    bool namesThis = false;
    bool namesOther = false;
    const std::vector<Word> words = SplitWords(SplitCamelCase(note));
    for (std::size_t i = 0; i + 1 < words.size(); ++i)
    {
        const std::string& word = words[i].text;
        const std::optional<double> scale = toUnit(word);
        if (scale.value_or(1) != 1 && (namesThis || !namesOther) && StandsAsUnit(words, i))
        {
            return word;
        }
        const bool isUnit = scale || ToTimeUnit(word) || ToDataUnit(word);
        const bool isName = std::count(names.begin(), names.end(), ToLower(word)) > 0;
        namesThis = !isUnit && (namesThis || isName);
        const bool startsClause =
            followsUnit || words[i].gap.find_first_of(",;") != std::string::npos;
        namesOther = IsOneOf(word, others)
                         ? namesOther || startsClause
                         : namesOther && !startsClause && IsOneOf(word, {"in", "is", "are"});
        followsUnit = isUnit;
    }
    return "";
}

void
Quantity::CheckNotes(const DelimitedFile& file, const Heading& heading) const
{
    for (const auto& [line, text] : file.GetNotes())
    {
        const std::string unit = heading.unit.empty() ? FindUnit(text, file.GetHeader()) : "";
        Require(unit.empty(),
                file.fileName,
                ":",
                line,
                ": this line gives the unit ",
                Quote(unit),
                ", but it is not a header; give the column's unit in a header, as in '",
                names[0],
                " (",
                Printable(unit),
                ")', or delete the line");
    }
}

const Quantity&
GetTimeQuantity()
{
    static const Quantity time = [] {
        Quantity quantity{
            "time, such as s or ms",
            Combine(
                {"", "packet", "pkt", "frame", "sim", "simulation"},
                {"time",           "timestamp",     "times",       "timestamps",   "arrivaltime",
                 "arrivaltimes",   "arrival",       "epochtime",   "timeepoch",    "epoch",
                 "unixtime",       "unixtimestamp", "reltime",     "relativetime", "timerelative",
                 "abstime",        "absolutetime",  "elapsed",     "elapsedtime",  "timeelapsed",
                 "timesincestart", "timeoffset",    "capturetime", "sendtime",     "starttime",
                 "start",          "txtime",        "rxtime",      "ts",           "tv"}),
            ToTimeUnit};
        // tshark's frame.time is a date, so its numeric fields come first.
        quantity.names.insert(quantity.names.begin() + 1, {"frametimeepoch", "frametimerelative"});
        quantity.names.insert(
            quantity.names.end(),
            {"t", "zeit", "zeitstempel", "temps", "tiempo", "tempo", "tijd", "czas", ""});
        return quantity;
    }();
    return time;
}

const Quantity&
GetGapQuantity()
{
    static const Quantity gap{"time, such as s or ms",
                              Combine({"", "packet", "pkt", "frame"},
                                      {"gap",
                                       "gaps",
                                       "interarrival",
                                       "interarrivals",
                                       "interarrivaltime",
                                       "interarrivaltimes",
                                       "interarrivalgap",
                                       "iat",
                                       "interpacketgap",
                                       "interpackettime",
                                       "interpacketdelay",
                                       "interdeparture",
                                       "interdeparturetime",
                                       "ipg",
                                       "ipd",
                                       "timedeltadisplayed",
                                       "timedelta",
                                       "deltatime",
                                       "deltat",
                                       "delta",
                                       "dt",
                                       "timegap",
                                       "timediff",
                                       "timedifference",
                                       "timesinceprevious",
                                       "timesincepreviouspacket",
                                       "timesincelast",
                                       "timesincelastpacket",
                                       "interval",
                                       "spacing"}),
                              ToTimeUnit};
    return gap;
}

const Quantity&
GetIndexQuantity()
{
    static const Quantity index{"row number",
                                {"index",
                                 "idx",
                                 "no",
                                 "nr",
                                 "num",
                                 "number",
                                 "n",
                                 "i",
                                 "id",
                                 "row",
                                 "seq",
                                 "sample",
                                 "unnamed0",
                                 "framenumber",
                                 "packetnumber"}};
    return index;
}

bool
IsPlaceholder(const DelimitedFile::Column& column)
{
    static const std::set<std::string> stems =
        {"", "x", "y", "v", "c", "col", "column", "var", "field"};
    return column.unit.empty() &&
           stems.count(column.name.substr(0, column.name.find_last_not_of("0123456789") + 1)) > 0;
}

std::string
QuoteHeading(const DelimitedFile::Column& column)
{
    return Quote(column.unit.empty() ? column.text : column.text + " (" + column.unit + ")");
}

std::optional<double>
ToPacketRateUnit(std::string_view unit)
{
    static const std::map<std::string, double> whole = {{"pps", 1},
                                                        {"kpps", 1e3},
                                                        {"mpps", 1e6},
                                                        {"hz", 1}};
    static const std::set<std::string> counted = {"1", "p", "pkt", "pkts", "packet", "packets"};
    std::string lower = ToLower(unit);
    if (const auto found = whole.find(lower); found != whole.end())
    {
        return found->second;
    }
    if (const std::size_t per = lower.find(" per "); per != std::string::npos)
    {
        lower.replace(per, 5, "/");
    }
    const std::vector<std::string> parts = SplitList(lower, '/');
    const std::optional<double> seconds =
        parts.size() == 2 && counted.count(parts[0]) > 0 ? ToTimeUnit(parts[1]) : std::nullopt;
    return seconds ? std::optional(1 / *seconds) : std::nullopt;
}

std::vector<std::string>
Combine(const std::vector<std::string>& first, const std::vector<std::string>& second)
{
    std::vector<std::string> joined;
    for (const std::string& start : first)
    {
        for (const std::string& end : second)
        {
            joined.push_back(start + end);
        }
    }
    return joined;
}

} // namespace ns3::ipa
