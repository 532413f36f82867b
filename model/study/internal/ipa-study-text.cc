/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-text.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../optimize/internal/ipa-totals.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <regex>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr std::string_view OUTPUT = "output:";

/// @return the parts of MEASURE[@PORT]
TypedMeasure
ParseMeasure(const std::string& text)
{
    if (text.rfind(OUTPUT, 0) == 0)
    {
        Require(text.size() > OUTPUT.size(), "output: needs a label, as in output:Throughput");
        return {Cost::Of(text), "*", text.substr(OUTPUT.size())};
    }
    const std::size_t at = text.find('@');
    const std::string port = at == std::string::npos ? "*" : text.substr(at + 1);
    return {Cost::Of(text.substr(0, at), port), port, ""};
}

} // namespace

bool
Varied::IsWhole(double present) const
{
    return looksWhole && (std::isnan(present) || present == std::round(present));
}

bool
IsFlagName(const std::string& name)
{
    return name.rfind('-', 0) == 0;
}

Varied
ParseVaried(const std::string& text)
{
    const std::size_t equals = text.rfind('=');
    Varied varied;
    varied.name = text.substr(0, equals);
    Require(varied.name.find_first_not_of('-') != std::string::npos, Quote(text), " has no name");
    if (equals == std::string::npos)
    {
        return varied;
    }
    const std::string range = text.substr(equals + 1);
    const std::size_t dots = range.find("..");
    Require(dots != std::string::npos, Quote(range), " is not a range LOW..HIGH, such as 5p..200p");
    const Amount lower = ParseAmount(range.substr(0, dots));
    const Amount upper = ParseAmount(range.substr(dots + 2));
    Require(lower.unit == upper.unit || (lower.unit.empty() && lower.value == 0) ||
                (lower.unit.empty() && upper.unit == unit::PACKETS),
            "the bounds in ",
            Quote(range),
            " need the same kind of unit");
    Require(lower.value < upper.value, "in ", Quote(range), ", LOW must be below HIGH");
    Require(lower.value >= 0 || varied.name[0] == '-' || varied.name[0] == '/',
            Quote(varied.name),
            " cannot be negative");
    varied.lower = lower.value;
    varied.upper = upper.value;
    varied.unit = upper.unit;
    varied.looksWhole = UnitOf(varied.unit).isSize ||
                        (range.find_first_not_of("-0123456789.") == std::string::npos &&
                         std::count(range.begin(), range.end(), '.') == 2);
    return varied;
}

TypedMeasure
ParseTerm(const std::string& text)
{
    const std::size_t star = text.find('*');
    const bool hasWeight = star != std::string::npos && star < text.find_first_of("@:");
    TypedMeasure term = ParseMeasure(hasWeight ? text.substr(star + 1) : text);
    term.number = hasWeight ? ParseNumber(text.substr(0, star)) : 1;
    return term;
}

TypedMeasure
ParseGoal(const std::string& text)
{
    const std::size_t sign = text.find_last_of("<>");
    Require(sign != std::string::npos && text.compare(sign + 1, 1, "=") == 0,
            Quote(text),
            " is neither MEASURE<=VALUE nor MEASURE>=VALUE; put it in quotes for the shell");
    const std::string measure(Trim(text.substr(0, sign)));
    const std::string bound(Trim(text.substr(sign + 2)));
    TypedMeasure goal = ParseMeasure(measure);
    goal.atLeast = text[sign] == '>';
    const bool isPercent = !bound.empty() && bound.back() == '%';
    const Amount amount = isPercent
                              ? Amount{ParseNumber(bound.substr(0, bound.size() - 1)) / 100, ""}
                              : ParseAmount(bound);
    Require(amount.unit.empty() ||
                (goal.label.empty() &&
                 amount.unit == FindMeasure(measure.substr(0, measure.find('@'))).unit),
            Quote(measure),
            " is not measured in ",
            amount.unit);
    const std::set<std::string> shares = {"fairness", "flowLoss", "lossRatio", "utilization"};
    Require(amount.value <= 1 || shares.count(measure.substr(0, measure.find('@'))) == 0,
            Quote(measure),
            " lies between 0 and 1; for a percentage write ",
            bound,
            '%');
    Require(amount.value >= 0 || !goal.label.empty(), Quote(measure), " cannot be negative");
    goal.number = amount.value;
    return goal;
}

std::optional<double>
FindNumberAfter(const std::string& output, const std::string& label)
{
    constexpr std::size_t reach = 400; // as printf("%f") gives for the largest number
    // "nan" ends the search too, or the number of an earlier line would pass for the result.
    static const std::regex number(R"(^[-+]?((\d+\.?\d*|[.,]\d+)(e[-+]?\d+)?|nan\b|inf\b))",
                                   std::regex::icase);
    // A decimal comma, a separator of thousands (also a narrow space), a fraction, a time of day.
    static const std::regex more("^([,.'_/:x]|\u00a0|\u202f|\u2009|\u2019)\\d");
    for (std::size_t at = output.rfind(label); at != std::string::npos;
         at = at == 0 ? std::string::npos : output.rfind(label, at - 1))
    {
        // "loss" is not the label in "packetloss", nor "Flow 1" that in "Flow 12".
        const auto continuesWord = [&output](std::size_t before) {
            return before + 1 < output.size() &&
                   std::isalnum(static_cast<unsigned char>(output[before])) != 0 &&
                   std::isalnum(static_cast<unsigned char>(output[before + 1])) != 0;
        };
        const std::size_t start = output.find_first_not_of(" \t:=", at + label.size());
        const std::string rest = output.substr(std::min(start, output.size()), reach);
        std::smatch match;
        if ((at == 0 || !continuesWord(at - 1)) && !continuesWord(at + label.size() - 1) &&
            std::regex_search(rest, match, number))
        {
            const std::string digits = match.str();
            Require(!std::regex_search(rest.begin() + match.length(), rest.end(), more) &&
                        digits.find(',') == std::string::npos,
                    Concat("it printed ",
                           Quote(rest.substr(0, rest.find_first_of(" \t\n"))),
                           " after ",
                           Quote(label)),
                    ", which is no plain number; print it with a decimal point and no separators, "
                    "as under LC_ALL=C");
            const std::optional<double> value = ToNumber(digits);
            return value && std::isfinite(*value) ? value : std::nullopt;
        }
    }
    return std::nullopt;
}

std::string
ToFileName(const std::string& parameter)
{
    std::string name;
    for (const char c : parameter)
    {
        const bool isPlain = std::isalnum(static_cast<unsigned char>(c)) != 0;
        name += isPlain ? std::string(1, c) : (name.empty() || name.back() == '-' ? "" : "-");
    }
    return name;
}

void
PrintWrapped(std::ostream& os, const std::string& text, const std::string& indent)
{
    constexpr std::size_t columns = 96;
    const std::vector<std::string> lines = WrapWords(Printable(text), columns - indent.size());
    for (const std::string& line : lines)
    {
        os << (&line == lines.data() ? "" : indent) << line << '\n';
    }
}

std::string
QuoteForShell(const std::vector<std::string>& words)
{
    std::string text;
    for (const std::string& word : words)
    {
        const bool isPlain = !word.empty() && std::all_of(word.begin(), word.end(), [](char c) {
            return std::isalnum(static_cast<unsigned char>(c)) != 0 ||
                   std::string_view("-_./:=,+@%").find(c) != std::string_view::npos;
        });
        text += text.empty() ? "" : " ";
        text += isPlain ? "" : "'";
        for (const char c : word)
        {
            text += c == '\'' ? "'\\''" : std::string(1, c);
        }
        text += isPlain ? "" : "'";
    }
    return text;
}

} // namespace ns3::ipa
