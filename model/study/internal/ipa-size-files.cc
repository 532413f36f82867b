/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The result of "ipa-study size" as JSON, CSV and pictures.

#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-size-study.h"

#include "ns3/ipa-output-file.h"

namespace ns3::ipa
{

namespace
{

constexpr double FAR_BEYOND =
    8; //!< The ratio to the next value from which an ample one is not drawn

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
    std::string verdict;
    for (const std::string& paragraph : ListVerdicts(result))
    {
        verdict += (verdict.empty() ? "" : " ") + paragraph;
    }
    const Json json = {{"format", "ipa-size/1"},
                       {"verdict", verdict},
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

} // namespace ns3::ipa
