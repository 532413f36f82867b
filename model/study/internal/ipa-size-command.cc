/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The command "ipa-study size", and its result as JSON, CSV and pictures.

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-size-study.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"

#include <iostream>
#include <nlohmann/json.hpp>

namespace ns3::ipa
{

namespace
{

/// The ratio to the next value from which an ample one is not drawn.
constexpr double FAR_BEYOND = 8;

Json
PointToJson(const SizePoint& point)
{
    Json json = {{"value", NumberToJson(point.value)},
                 {"runs", point.runs},
                 {"kept", NumberToJson(point.kept)}};
    for (const SizeMeasure& measure : SIZE_MEASURES)
    {
        json[measure.name] = NumberToJson(point.mean.*measure.field);
        json[Concat(measure.name, "Error")] = NumberToJson(point.error.*measure.field);
    }
    return json;
}

} // namespace

Json
AnswersToJson(const SizeResult& result)
{
    Json answers = Json::array();
    for (const SizeAnswer& answer : result.answers)
    {
        const SizedSetting& setting = answer.setting;
        const Parameter& parameter = setting.GetParameter();
        ParameterValues values = setting.At(answer.then.value);
        for (const Parameter& present : setting.knobs[0].settings)
        {
            if (std::isfinite(present.value))
            {
                values.emplace(present.name, present.value);
            }
        }
        Json entry = {
            {"parameter", parameter.name},
            {"queue", setting.port},
            {"unit", parameter.unit},
            {"outcome", NameOutcome(answer.outcome)},
            {"current", NumberToJson(parameter.value)},
            {"recommended", NumberToJson(answer.GetRecommended())},
            {"range", {NumberToJson(answer.range.first), NumberToJson(answer.range.second)}},
            {"values", values},
            {"code", WriteAnswerCode(answer)},
            {"method", answer.isReplayed ? "replay" : "runs"},
            {"criterion", answer.hasTransfers ? "transferTime" : "goodput"},
            {"atCurrent", PointToJson(answer.now)},
            {"atRecommended", PointToJson(answer.then)},
            {"curve", Json::array()}};
        if (answer.unchangedFrom)
        {
            entry["unchangedFrom"] = NumberToJson(*answer.unchangedFrom);
        }
        if (result.answers.size() > 1 && answer.isConfirmed)
        {
            entry["keptTogether"] = NumberToJson(answer.then.kept);
        }
        for (const SizePoint& point : answer.curve)
        {
            entry["curve"].push_back(PointToJson(point));
        }
        answers.push_back(entry);
    }
    return answers;
}

void
WriteSizeJson(const SizeResult& result, const std::string& path)
{
    const Json json = {{"format", "ipa-size/1"},
                       {"verdict", ListNames(ListVerdicts(result), SIZE_MAX, " ")},
                       {"complete", result.isComplete},
                       {"keep", result.options.keep.value_or(0)},
                       {"runs", result.runs},
                       {"simulatedSeconds", result.simulatedSeconds},
                       {"warnings", ToJson(TabulateWarnings(result.warnings))},
                       {"answers", AnswersToJson(result)}};
    WriteFile(path, DumpJson(json, 1) + "\n");
}

Table
ListCurvePoints(const SizeResult& result)
{
    Table table({"parameter", "unit", "value", "isCurrent", "isRecommended"});
    for (const SizeMeasure& measure : SIZE_MEASURES)
    {
        table.columns.insert(table.columns.end(), {measure.name, Concat(measure.name, "Error")});
    }
    table.columns.insert(table.columns.end(), {"kept", "runs"});
    for (const SizeAnswer& answer : result.answers)
    {
        const Parameter& parameter = answer.setting.GetParameter();
        for (const SizePoint& point : answer.curve)
        {
            std::vector<Cell> row = {parameter.name,
                                     parameter.unit,
                                     point.value,
                                     point.value == answer.now.value,
                                     point.value == answer.then.value};
            for (const SizeMeasure& measure : SIZE_MEASURES)
            {
                row.insert(row.end(), {point.mean.*measure.field, point.error.*measure.field});
            }
            row.insert(row.end(), {point.kept, point.runs});
            table.AddRow(row);
        }
    }
    return table;
}

std::vector<Plot>
PlotSizeAnswer(const SizeAnswer& answer)
{
    const Parameter& parameter = answer.setting.GetParameter();
    std::vector<SizePoint> points = answer.curve;
    if (points.size() > 2 && points.back().value > FAR_BEYOND * points[points.size() - 2].value &&
        points.back().value != answer.then.value)
    {
        points.pop_back();
    }
    const UnitScale across = FindScale(points[points.size() / 2].value, parameter.unit);
    const auto draw = [&](const char* label,
                          std::vector<std::pair<std::size_t, const char*>> lines) {
        const SizeMeasure& first = SIZE_MEASURES.at(lines[0].first);
        const UnitScale up = FindScale(answer.then.mean.*first.field, first.unit);
        Plot plot;
        plot.yLabel = Concat(label, " (", up.name, ")");
        plot.logX = points.front().value > 0 && points.back().value > 10 * points.front().value;
        plot.yFromZero = true;
        if (answer.isConfirmed && answer.then.value != answer.now.value)
        {
            plot.marks.push_back({answer.then.value / across.size, "recommended"});
        }
        if (std::isfinite(answer.now.value))
        {
            plot.marks.push_back({answer.now.value / across.size, "now"});
        }
        for (const auto& [column, title] : lines)
        {
            plot.series.push_back({title, {}, Plot::Style::LINES_ERROR_BARS});
            const auto field = SIZE_MEASURES.at(column).field;
            for (const SizePoint& point : points)
            {
                plot.series.back().points.push_back({point.value / across.size,
                                                     point.mean.*field / up.size,
                                                     std::fmax(point.error.*field / up.size, 0)});
            }
        }
        return plot;
    };
    std::vector<Plot> panels = {answer.hasTransfers ? draw("Transfer time", {{4, ""}})
                                                    : draw("Goodput", {{0, ""}}),
                                draw("Delay", {{1, "mean"}, {2, "99th percentile"}}),
                                draw("Loss", {{3, ""}})};
    panels.back().xLabel =
        DescribeParameter(parameter.name) + (across.name.empty() ? "" : " (" + across.name + ")");
    return panels;
}

int
RunSizeCommand(StudyFlags flags, int argc, char* argv[])
{
    Program program(
        "ipa-study",
        "ipa-study size [FLAGS] -- PROGRAM [ARGUMENTS]\n"
        "Finds for each bottleneck the smallest buffer that keeps most of the best "
        "goodput, and\nconfirms it. That takes 2 runs for traffic that ignores loss. "
        "Otherwise it takes about 10 if\nthe curve is smooth, and by default at most 200.");
    std::vector<std::string> vary;
    std::vector<std::string> goals;
    SizeOptions options;
    program.AddRepeatedFlag("vary",
                            "NAME or NAME=LOW..HIGH to size in place of what governs each "
                            "bottleneck, as in 0/1:Target=1ms..50ms or --queueSize=5..200; may be "
                            "repeated",
                            vary);
    program.AddFlag("keep", "The share of the best goodput to keep", *options.keep);
    program.AddRepeatedFlag("goal",
                            "MEASURE[@PORT]<=VALUE or >=, as in 'minGoodput>=1Mbps', to be met in "
                            "place of --keep, or beside it if that is given; may be repeated",
                            goals);
    program.AddFlag("replay", "Search by replaying one run if there is no TCP", options.replays);
    flags.AddTo(program);
    flags.AddRunFlagsTo(program);

    return program.Run(argc, argv, [&] {
        Require(*options.keep > 0 && *options.keep <= 1,
                "--keep: give a share above 0 and up to 1");
        ProgramRuns::Needs needs;
        for (const std::string& text : vary)
        {
            needs.varied.push_back(Blame("--vary", [&] { return ParseVaried(text); }));
            Require(needs.varied.back().lower || !IsFlagName(text),
                    Concat("--vary: a flag needs a range, as in ", Quote(text + "=5..200")));
            needs.study += Concat("vary ", Printable(text), '\n');
        }
        for (const std::string& text : goals)
        {
            options.goals.push_back(Blame("--goal", [&] { return ParseGoal(text); }));
            if (const std::string& label = options.goals.back().label; !label.empty())
            {
                needs.labels.push_back(label);
                needs.study += Concat("output ", Printable(label), '\n');
            }
        }
        options.keep = goals.empty() || program.IsSet("keep") ? options.keep : std::nullopt;
        options.varied = needs.varied;
        options.runs = flags.runs;
        needs.table = !flags.runsCsvPath.empty();

        ProgramRuns runs(flags, program, needs);
        const SizeResult result = StudySizes(runs, options);
        PrintSizeResult(std::cout, result);
        program.Write(program.GetJsonPath(),
                      [&](const auto& path) { WriteSizeJson(result, path); });
        program.Write(flags.csvPath,
                      [&](const auto& path) { WriteCsv(ListCurvePoints(result), path); });
        program.Write(flags.runsCsvPath,
                      [&](const auto& path) { WriteCsv(runs.GetTable(), path); });
        for (const SizeAnswer& answer : result.answers)
        {
            if (answer.curve.size() > 1)
            {
                program.PublishPanels(PlotSizeAnswer(answer),
                                      ToFileName(answer.setting.GetParameter().name));
            }
        }
    });
}

} // namespace ns3::ipa
