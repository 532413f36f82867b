/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-size-result.h"

#include "../../common/internal/ipa-parse.h"
#include "../../io/internal/ipa-json.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <iomanip>
#include <nlohmann/json.hpp>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_TABLES = 3; //!< Of curves in the text; the files have all

/// A measure of the curves.
struct Column
{
    const char* name;             //!< In JSON and CSV
    double PortReading::*measure; //!< Its field
    const char* unit;             //!< As in Parameter
};

constexpr std::array<Column, 5> COLUMNS = {
    {{"goodput", &PortReading::goodput, "bit/s"},
     {"delay", &PortReading::delay, "seconds"},
     {"p99Delay", &PortReading::p99Delay, "seconds"},
     {"loss", &PortReading::loss, "packets"},
     {"transferTime", &PortReading::transferTime, "seconds"}}};

/// A unit that suits some numbers.
struct Scale
{
    double size;      //!< In the base unit
    std::string name; //!< For people
};

Scale
ChooseScale(double typical, const std::string& unit)
{
    const std::vector<std::string> words = SplitList(ShowAmount(typical, unit), ' ');
    if ((unit != "seconds" && unit != "bit/s") || !(typical > 0))
    {
        return {1, unit};
    }
    return {RoundToDigits(typical / ParseNumber(words.at(0)), 1), words.at(1)};
}

std::string
ShowShare(double share)
{
    return Concat(std::floor(1000 * share + 1e-6) / 10, '%');
}

std::string
NameSetting(const SizedSetting& setting)
{
    const std::string port = setting.belongsToPort ? "" : "at port " + setting.port;
    const std::string remark =
        port + (port.empty() || setting.portLabel.empty() ? "" : ", ") + setting.portLabel;
    return Printable(setting.parameter.name + (remark.empty() ? "" : " (" + remark + ")"));
}

/// @return the recommendation and what it does, as one or two sentences
std::string
Judge(const SizeAnswer& answer)
{
    const SizedSetting& setting = answer.curve.GetSetting();
    const auto& [name, present, unit] = setting.parameter;
    const auto& points = answer.curve.GetPoints();
    const PortReading& then = points.at(answer.recommended).mean;
    std::string text = Concat(answer.recommended == present ? "Keep " : "Set ",
                              NameSetting(setting),
                              answer.recommended == present ? " at " : " to ",
                              ShowAmount(answer.recommended, unit));
    if (std::isfinite(present) && answer.recommended != present)
    {
        text += Concat(" in place of ", ShowAmount(present, unit));
    }
    for (const Parameter& follower : setting.followers)
    {
        const double value = setting.At(answer.recommended).at(follower.name);
        text += Concat(", with ", follower.name, " at ", ShowAmount(value, follower.unit));
    }
    text += Concat(": that keeps ",
                   ShowShare(answer.together.value_or(answer.curve.GetShare(then))),
                   answer.curve.HasFixedTransfers() ? " of the transfers' best speed"
                                                    : " of the best goodput");
    if (const auto now = std::isfinite(present) ? points.find(present) : points.end();
        now != points.end() && now->first != answer.recommended)
    {
        const double share = answer.curve.GetShare(now->second.mean);
        text += answer.recommended > present ? Concat(" (now ", ShowShare(share), ")") : "";
        if (std::abs(then.delay / now->second.mean.delay - 1) > 0.01)
        {
            text += Concat(", with a mean delay of ",
                           ShowAmount(then.delay, "seconds"),
                           " in place of ",
                           ShowAmount(now->second.mean.delay, "seconds"));
        }
    }
    if (answer.unchangedFrom)
    {
        text += Concat(". At its present size the buffer never fills: from ",
                       ShowAmount(*answer.unchangedFrom, unit),
                       " on, nothing changes");
    }
    return text + ".";
}

/// @return a sentence for each answer
std::vector<std::string>
ListVerdicts(const SizeResult& result)
{
    std::vector<std::string> verdicts;
    if (!result.isComplete)
    {
        verdicts.push_back(
            Concat("Interrupted after ", result.runs, " runs; this is known so far."));
    }
    for (const SizeAnswer& answer : result.answers)
    {
        verdicts.push_back(Judge(answer));
    }
    if (!result.nothingToSize.empty())
    {
        verdicts.push_back(result.nothingToSize);
    }
    return verdicts;
}

void
PrintWrapped(std::ostream& os, const std::string& text, const std::string& indent)
{
    constexpr std::size_t width = 96;
    std::size_t column = 0;
    for (const std::string& word : SplitList(Printable(text), ' '))
    {
        const bool breaks = column > 0 && column + 1 + word.size() > width;
        os << (breaks ? "\n" + indent : column > 0 ? " " : "") << word;
        column = (breaks ? indent.size() : column + 1) + word.size();
    }
    os << '\n';
}

/// @return a mean and its interval, to the digits that the typical value of its column needs
std::string
ShowEstimate(double mean, double error, double typical)
{
    const int decimals = std::clamp(2 - static_cast<int>(std::log10(std::max(typical, 1.0))), 0, 2);
    const auto show = [decimals](double x) {
        return Concat(std::fixed, std::setprecision(decimals), x);
    };
    if (!(error > 1e-9 * mean))
    {
        return std::isfinite(mean) ? show(mean) : "-";
    }
    return show(mean) + " +- " + show(std::max(error, std::pow(10, -decimals)));
}

Table
TabulateCurve(const SizeAnswer& answer)
{
    const auto& [name, present, unit] = answer.curve.GetSetting().parameter;
    const auto& points = answer.curve.GetPoints();
    const PortReading& typical = points.at(answer.recommended).mean;
    const std::size_t shown = COLUMNS.size() - (answer.curve.HasFixedTransfers() ? 0 : 1);
    const Scale across = ChooseScale(answer.recommended, unit);
    Table table({name});
    if (!across.name.empty())
    {
        table.units[name] = across.name;
    }
    for (std::size_t c = 0; c < shown; ++c)
    {
        table.columns.emplace_back(COLUMNS[c].name);
        table.units[COLUMNS[c].name] =
            ChooseScale(typical.*COLUMNS[c].measure, COLUMNS[c].unit).name;
    }
    table.columns.insert(table.columns.end(), {"kept", ""});
    for (const auto& [value, point] : points)
    {
        std::vector<Cell> row = {value / across.size};
        for (std::size_t c = 0; c < shown; ++c)
        {
            const auto measure = COLUMNS[c].measure;
            const double size = ChooseScale(typical.*measure, COLUMNS[c].unit).size;
            row.emplace_back(
                ShowEstimate(point.mean.*measure / size,
                             point.error.*measure / size,
                             measure == &PortReading::loss ? 100 : typical.*measure / size));
        }
        row.emplace_back(ShowShare(answer.curve.GetShare(point.mean)));
        row.emplace_back(value == answer.recommended ? "recommended"
                         : value == present          ? "now"
                                                     : "");
        table.AddRow(row);
    }
    return table;
}

bool
HasIntervals(const SizeResult& result)
{
    return std::any_of(result.answers.begin(), result.answers.end(), [](const SizeAnswer& answer) {
        const auto& points = answer.curve.GetPoints();
        return std::any_of(points.begin(), points.end(), [](const auto& point) {
            return std::isfinite(point.second.error.goodput);
        });
    });
}

} // namespace

void
PrintSizeResult(std::ostream& os, const SizeResult& result)
{
    for (const std::string& verdict : ListVerdicts(result))
    {
        PrintWrapped(os, verdict, result.answers.size() > 1 ? "  " : "");
    }
    for (std::size_t i = 0; i < std::min(result.answers.size(), MOST_TABLES); ++i)
    {
        os << '\n' << TabulateCurve(result.answers[i]);
    }
    if (result.answers.size() > MOST_TABLES)
    {
        os << "\nThe other curves are in the pictures, and in --csv and --json.\n";
    }
    os << '\n';
    if (!result.answers.empty())
    {
        os << "From " << (result.method == "replay" ? "replays of " : "") << result.runs
           << (result.runs == 1 ? " run" : " runs")
           << (HasIntervals(result) ? "; +- gives 95% confidence intervals.\n"
                                    : ", without confidence intervals.\n");
    }
    for (const Warning& warning : result.warnings)
    {
        const bool namesPort = warning.message.find(warning.queue) != std::string::npos;
        PrintWrapped(os,
                     Concat("Note", namesPort ? "" : " on " + warning.queue, ": ", warning.message),
                     "  ");
    }
}

void
WriteSizeJson(const SizeResult& result, const std::string& path)
{
    std::string verdict;
    for (const std::string& sentence : ListVerdicts(result))
    {
        verdict += (verdict.empty() ? "" : " ") + sentence;
    }
    Json json = {{"format", "ipa-size/1"},
                 {"verdict", verdict},
                 {"complete", result.isComplete},
                 {"keep", result.keep},
                 {"runs", result.runs},
                 {"simulatedSeconds", result.simulatedSeconds},
                 {"warnings", Json::array()},
                 {"answers", Json::array()}};
    for (const auto& [code, queue, message] : result.warnings)
    {
        json["warnings"].push_back({{"code", code}, {"queue", queue}, {"message", message}});
    }
    for (const SizeAnswer& answer : result.answers)
    {
        const SizedSetting& setting = answer.curve.GetSetting();
        Json entry = {{"parameter", setting.parameter.name},
                      {"queue", setting.port},
                      {"unit", setting.parameter.unit},
                      {"current", NumberToJson(setting.parameter.value)},
                      {"recommended", NumberToJson(answer.recommended)},
                      {"values", setting.At(answer.recommended)},
                      {"method", result.method},
                      {"criterion", answer.curve.HasFixedTransfers() ? "transferTime" : "goodput"}};
        if (answer.unchangedFrom)
        {
            entry["unchangedFrom"] = NumberToJson(*answer.unchangedFrom);
        }
        if (answer.together)
        {
            entry["keptTogether"] = *answer.together;
        }
        for (const auto& [value, point] : answer.curve.GetPoints())
        {
            Json row = {{"value", NumberToJson(value)}};
            for (const Column& column : COLUMNS)
            {
                row[column.name] = NumberToJson(point.mean.*column.measure);
                row[Concat(column.name, "Error")] = NumberToJson(point.error.*column.measure);
            }
            entry["curve"].push_back(row);
        }
        json["answers"].push_back(entry);
    }
    WriteFile(path, DumpJson(json, 1) + "\n");
}

Table
ListCurvePoints(const SizeResult& result)
{
    Table table({"parameter", "unit", "value", "isCurrent", "isRecommended"});
    for (const Column& column : COLUMNS)
    {
        table.columns.insert(table.columns.end(), {column.name, Concat(column.name, "Error")});
    }
    for (const SizeAnswer& answer : result.answers)
    {
        const auto& [name, present, unit] = answer.curve.GetSetting().parameter;
        for (const auto& [value, point] : answer.curve.GetPoints())
        {
            std::vector<Cell> row = {name,
                                     unit,
                                     value,
                                     value == present,
                                     value == answer.recommended};
            for (const Column& column : COLUMNS)
            {
                row.insert(row.end(), {point.mean.*column.measure, point.error.*column.measure});
            }
            table.AddRow(row);
        }
    }
    return table;
}

std::vector<Plot>
PlotSizeAnswer(const SizeAnswer& answer)
{
    const SizedSetting& setting = answer.curve.GetSetting();
    const Parameter& parameter = setting.parameter;
    const auto& points = answer.curve.GetPoints();
    const Scale across = ChooseScale(answer.recommended, parameter.unit);
    const auto draw = [&](const char* label,
                          std::vector<std::pair<std::size_t, const char*>> lines) {
        const Column& first = COLUMNS.at(lines[0].first);
        const Scale up = ChooseScale(points.at(answer.recommended).mean.*first.measure, first.unit);
        Plot plot;
        plot.yLabel = Concat(label, " (", up.name, ")");
        plot.logX =
            points.begin()->first > 0 && points.rbegin()->first > 10 * points.begin()->first;
        plot.yFromZero = true;
        plot.marks = {{answer.recommended / across.size, "recommended"}};
        if (std::isfinite(parameter.value))
        {
            plot.marks.push_back({parameter.value / across.size, "now"});
        }
        for (const auto& [column, title] : lines)
        {
            plot.series.push_back({title, {}, Plot::Style::LINES_ERROR_BARS});
            for (const auto& [value, point] : points)
            {
                const double error = point.error.*COLUMNS.at(column).measure;
                plot.series.back().points.push_back(
                    {value / across.size,
                     point.mean.*COLUMNS.at(column).measure / up.size,
                     std::isfinite(error) ? error / up.size : 0});
            }
        }
        return plot;
    };
    std::vector<Plot> panels = {answer.curve.HasFixedTransfers() ? draw("Transfer time", {{4, ""}})
                                                                 : draw("Goodput", {{0, ""}}),
                                draw("Delay", {{1, "mean"}, {2, "99th percentile"}}),
                                draw("Loss", {{3, ""}})};
    panels.front().title = Concat(NameSetting(setting),
                                  ": ",
                                  ShowAmount(answer.recommended, parameter.unit),
                                  " recommended");
    panels.back().xLabel = parameter.name + (across.name.empty() ? "" : " (" + across.name + ")");
    return panels;
}

} // namespace ns3::ipa
