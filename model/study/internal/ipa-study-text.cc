/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-text.h"

#include "../../common/internal/ipa-parse.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <iomanip>
#include <regex>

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

/// @return a number without an exponent, which ns-3's parsers of sizes and rates do not take
std::string
ToDecimal(double value)
{
    std::string text = Concat(std::fixed, std::setprecision(12), RoundToDigits(value, 12));
    text.erase(text.find_last_not_of('0') + 1);
    return text.back() == '.' ? text.substr(0, text.size() - 1) : text;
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

Amount
ParseAmount(const std::string& text)
{
    if (text == "true" || text == "false")
    {
        return {text == "true" ? 1.0 : 0.0, ""};
    }
    if (const std::optional<double> number = ToNumber(Trim(text)))
    {
        return {*number, ""};
    }
    try
    {
        const Tunable bound = TuningProblem().Tune("", text, text);
        return {bound.lower, bound.unit};
    }
    catch (const Error&)
    {
        Fail(Quote(text), " is not a number, a size (20p, 64KiB), a rate (2Mbps) or a time (5ms)");
    }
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
                (lower.unit.empty() && upper.unit == "packets"),
            "the bounds in ",
            Quote(range),
            " need the same kind of unit");
    Require(lower.value < upper.value, "in ", Quote(range), ", LOW must be below HIGH");
    varied.lower = lower.value;
    varied.upper = upper.value;
    varied.unit = upper.unit;
    varied.looksWhole = varied.unit == "packets" || varied.unit == "bytes" ||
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
    if (!bound.empty() && bound.back() == '%')
    {
        goal.number = ParseNumber(bound.substr(0, bound.size() - 1)) / 100;
        return goal;
    }
    static const std::map<std::string, std::string> units = {{"goodput", "bit/s"},
                                                             {"delay", "seconds"},
                                                             {"p99Delay", "seconds"},
                                                             {"fct", "seconds"},
                                                             {"p99Fct", "seconds"},
                                                             {"backlog", "packets"},
                                                             {"peak", "packets"}};
    const Amount amount = ParseAmount(bound);
    const auto unit = units.find(measure.substr(0, measure.find('@')));
    Require(amount.unit.empty() || (unit != units.end() && unit->second == amount.unit),
            Quote(measure),
            " is not measured in ",
            amount.unit);
    goal.number = amount.value;
    return goal;
}

std::optional<double>
FindNumberAfter(const std::string& output, const std::string& label)
{
    constexpr std::size_t reach = 80;
    // "nan" ends the search too, or the number of an earlier line would pass for the result.
    static const std::regex number(R"(^[ \t:=]*([-+]?((\d+\.?\d*|\.\d+)(e[-+]?\d+)?|nan\b|inf\b)))",
                                   std::regex::icase);
    for (std::size_t at = output.rfind(label); at != std::string::npos;
         at = at == 0 ? std::string::npos : output.rfind(label, at - 1))
    {
        // "loss" is not the label in "packetloss", nor "Flow 1" that in "Flow 12".
        const auto continuesWord = [&output](std::size_t before) {
            return before + 1 < output.size() &&
                   std::isalnum(static_cast<unsigned char>(output[before])) != 0 &&
                   std::isalnum(static_cast<unsigned char>(output[before + 1])) != 0;
        };
        const std::string rest = output.substr(at + label.size(), reach);
        std::smatch match;
        if ((at == 0 || !continuesWord(at - 1)) && !continuesWord(at + label.size() - 1) &&
            std::regex_search(rest, match, number))
        {
            const std::optional<double> value = ToNumber(match.str(1));
            return value && std::isfinite(*value) ? value : std::nullopt;
        }
    }
    return std::nullopt;
}

std::string
TypeAmount(double value, const std::string& unit)
{
    if (unit == "seconds")
    {
        return ToDecimal(1e3 * value) + "ms";
    }
    if (unit == "packets" || unit == "bytes" || unit == "bit/s")
    {
        return ToDecimal(unit == "packets" ? value : std::round(value)) +
               (unit == "packets" ? "p" : (unit == "bytes" ? "B" : "bps"));
    }
    return std::abs(value) < 1e-3 ? Concat(value) : ToDecimal(value);
}

std::string
ShowAmount(double value, const std::string& unit)
{
    using Scales = std::vector<std::pair<double, const char*>>;
    static const std::map<std::string, Scales> scales = {
        {"seconds", {{1, "s"}, {1e-3, "ms"}, {1e-6, "us"}}},
        {"bit/s", {{1e9, "Gbit/s"}, {1e6, "Mbit/s"}, {1e3, "kbit/s"}, {1, "bit/s"}}}};
    const auto found = scales.find(unit);
    if (found == scales.end())
    {
        const std::string name = value == 1 ? unit.substr(0, unit.size() - 1) : unit;
        return unit == "packets" || unit == "bytes" ? Concat(value, ' ', name) : Concat(value);
    }
    if (value == 0 && unit == "seconds")
    {
        return "0 s";
    }
    const double rounded = RoundToDigits(value, 3);
    const auto scale = std::find_if(found->second.begin(),
                                    found->second.end() - 1,
                                    [rounded](const auto& s) { return rounded >= s.first; });
    return Concat(rounded / scale->first, ' ', scale->second);
}

double
RoundToDigits(double value, int digits)
{
    return ToNumber(Concat(std::setprecision(digits), value)).value_or(value);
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

std::string
ListNames(const std::vector<std::string>& names, std::size_t most)
{
    std::string text;
    for (std::size_t i = 0; i < std::min(most, names.size()); ++i)
    {
        text += (i == 0 ? "" : ", ") + names[i];
    }
    return names.size() > most ? Concat(text, " and ", names.size() - most, " more") : text;
}

} // namespace ns3::ipa
