/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../optimize/internal/ipa-totals.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-compared-cases.h"
#include "ipa-study-flags.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

/// @return "failed", "stalled", "ok" or, after Ctrl-C, "not run"
std::string
GetStatus(const ComparedCase& one)
{
    return !one.failures.empty() ? "failed"
           : one.HasStall()      ? "stalled"
           : one.CountRuns() > 0 ? "ok"
                                 : "not run";
}

/// @return a case's name, with its status unless that is "ok"
std::string
NameAndMark(const ComparedCase& one)
{
    return one.Name() + (GetStatus(one) == "ok" ? "" : " (" + GetStatus(one) + ")");
}

/// A measure as a column or an axis shows it.
struct ShownMeasure : CaseMeasure
{
    ShownMeasure(const ComparedCases& compared, const std::string& measure)
        : CaseMeasure(*std::find_if(ListCaseMeasures().begin(),
                                    ListCaseMeasures().end(),
                                    [&](const CaseMeasure& m) { return m.name == measure; }))
    {
        for (const ComparedCase& one : compared.cases)
        {
            least = std::fmin(least, one.Average(name).mean);
            most = std::fmax(most, one.Average(name).mean);
        }
        const std::string unit = FindMeasure(name).unit;
        scale = !unit.empty()           ? FindScale(std::fmax(least, most / 100), unit)
                : measure == "fairness" ? UnitScale{1, ""}
                                        : UnitScale{0.01, "%"};
        label = Concat(words, scale.name.empty() ? "" : " (" + scale.name + ")");
    }

    /// @return a case's mean and error, in the scale's unit
    RunMean Of(const ComparedCase& one) const
    {
        return {one.Average(name).mean / scale.size, one.Average(name).error / scale.size};
    }

    double least{NAN}; //!< Of the cases' means
    double most{NAN};  //!< Of the cases' means
    UnitScale scale{}; //!< Its unit there
    std::string label; //!< For an axis
};

/// @return a case's flows, each with its means over the runs that have it
Json
FlowsToJson(const ComparedCase& one)
{
    std::map<std::string, std::vector<const FlowReport*>> flows;
    for (const std::optional<Outcome>& run : one.runs)
    {
        for (std::size_t i = 0; run && run->error.empty() && i < run->report.flows.size(); ++i)
        {
            flows[NameFlow(run->report.flows[i])].push_back(&run->report.flows[i]);
        }
    }
    Json list = Json::array();
    const bool isAlike = one.IsAlwaysAlike();
    for (const auto& [name, runs] : flows)
    {
        Json& item = list.emplace_back(Json{{"source", runs[0]->source},
                                            {"destination", runs[0]->destination},
                                            {"sourcePort", runs[0]->sourcePort},
                                            {"destinationPort", runs[0]->destinationPort},
                                            {"protocol", runs[0]->protocol},
                                            {"runs", runs.size()}});
        std::map<std::string, RunSamples> samples;
        for (const FlowReport* flow : runs)
        {
            samples["goodput"].push_back(flow->goodput);
            samples["delay"].push_back(flow->receivedPackets > 0 ? flow->delay : NAN);
            samples["p99Delay"].push_back(flow->receivedPackets > 0 ? flow->p99Delay : NAN);
            samples["fct"].push_back(flow->fct.value_or(NAN));
        }
        for (const auto& [measure, values] : samples)
        {
            item[measure] = NumberToJson(AverageRuns(values).mean);
            item[measure + "Error"] = NumberToJson(isAlike ? NAN : AverageRuns(values).error);
        }
    }
    return list;
}

/// @return what both the JSON and the CSV say of a case
Record
DescribeCase(const ComparedCase& one)
{
    Record record = {{"status", GetStatus(one)},
                     {"runs", one.CountRuns()},
                     {"failedRuns", one.failures.size()}};
    for (const CaseMeasure& measure : ListCaseMeasures())
    {
        const auto [mean, error] = one.Average(measure.name);
        record.insert(record.end(), {{measure.name, mean}, {Concat(measure.name, "Error"), error}});
    }
    return record;
}

/// @return the correlation of two measures over the runs; 0 if there is none to be had
double
Correlate(const RunSamples& x, const RunSamples& y)
{
    // From the variance of their sum, each in units of its own error.
    const double xError = AverageRuns(x).error;
    const double yError = AverageRuns(y).error;
    RunSamples sum(x.size());
    std::transform(x.begin(), x.end(), y.begin(), sum.begin(), [&](double a, double b) {
        return a / xError + b / yError;
    });
    const double correlation = std::pow(AverageRuns(sum).error, 2) / 2 - 1;
    return std::isfinite(correlation) ? std::clamp(correlation, -1.0, 1.0) : 0;
}

/// @return a factor's value in each case, as numbers of one unit; none unless they all are that
std::vector<Amount>
ReadAmounts(const ComparedCases& compared, std::size_t factor)
{
    std::vector<Amount> amounts;
    for (const ComparedCase& one : compared.cases)
    {
        const std::string& text = one.texts[factor].second;
        const std::size_t bdp = text.rfind("bdp");
        try
        {
            amounts.push_back(bdp != std::string::npos
                                  ? Amount{ParseNumber(text.substr(0, bdp)), "bdp"}
                                  : ParseAmount(text));
        }
        catch (const Error&)
        {
            return {};
        }
        if (amounts.back().unit != amounts[0].unit || text == "true" || text == "false")
        {
            return {};
        }
    }
    return amounts;
}

} // namespace

void
PrintComparison(std::ostream& os, const ComparedCases& compared)
{
    std::vector<Record> rows;
    std::size_t runs = 0;
    for (const ComparedCase& one : compared.cases)
    {
        rows.push_back({{"case", NameAndMark(one)}});
        runs = std::max(runs, one.CountRuns());
    }
    const bool isEven = SumEach(compared.cases, &ComparedCase::CountRuns) == runs * rows.size();
    Table table;
    for (const char* name : {"goodput", "delay", "p99Delay", "lossRatio", "fairness", "fct"})
    {
        const ShownMeasure measure(compared, name);
        table.units[name] = measure.scale.name;
        for (std::size_t i = 0; i < rows.size() && !std::isnan(measure.most); ++i)
        {
            const auto [mean, error] = measure.Of(compared.cases[i]);
            rows[i].emplace_back(name, ShowEstimate(mean, error, mean));
        }
    }
    table.units.erase("fairness");
    for (std::size_t i = 0; i < rows.size(); ++i)
    {
        const ComparedCase& one = compared.cases[i];
        rows[i].insert(rows[i].end(), one.answers ? 1 : 0, {"sized", one.sizes});
        AddRecord(table, rows[i]);
    }
    PrintWrapped(os, compared.verdict, "");
    os << '\n'
       << table << (isEven ? "Means of " : "Means of up to ") << runs
       << (runs == 1 ? " run" : " runs") << " of each case"
       << (runs > 1 ? "; +- gives 95% confidence intervals.\n" : ".\n");
    for (const Warning& warning : compared.warnings)
    {
        PrintWrapped(os, Concat(warning), "  ");
    }
}

Table
TabulateCases(const ComparedCases& compared)
{
    Table table;
    for (const ComparedCase& one : compared.cases)
    {
        Record row = DescribeCase(one);
        row.insert(row.begin(), one.texts.begin(), one.texts.end());
        row.insert(row.end(), {{"sized", one.sizes}, {"warnings", ListCodes(one.warnings)}});
        AddRecord(table, row);
    }
    return table;
}

Json
ToJson(const ComparedCases& compared)
{
    Json cases = Json::array();
    for (const ComparedCase& one : compared.cases)
    {
        Json item = {{"name", one.Name()},
                     {"values", ToJson(Record(one.texts.begin(), one.texts.end()))}};
        item.update(ToJson(DescribeCase(one)));
        item["flows"] = FlowsToJson(one);
        item["warnings"] = ToJson(TabulateWarnings(one.warnings));
        if (one.answers)
        {
            item["answers"] = *one.answers;
        }
        cases.push_back(std::move(item));
    }
    Json differences = Json::array();
    for (const auto& [measure, higher, lower, amount] : compared.differences)
    {
        differences.push_back({{"measure", ListCaseMeasures()[measure].name},
                               {"higher", higher},
                               {"lower", lower},
                               {"by", amount.mean},
                               {"byError", amount.error}});
    }
    return {{"format", "ipa-compare/1"},
            {"verdict", compared.verdict},
            {"complete", compared.isComplete},
            {"runs", compared.runs},
            {"simulatedSeconds", compared.simulatedSeconds},
            {"warnings", ToJson(TabulateWarnings(compared.warnings))},
            {"cases", cases},
            {"differences", differences}};
}

Plot
PlotGoodputAndDelay(const ComparedCases& compared)
{
    const ShownMeasure delay(compared, "delay");
    const ShownMeasure goodput(compared, "goodput");
    Plot plot{"", delay.label, goodput.label, {}, delay.least > 0 && delay.most > 5 * delay.least};
    // If they fit, the first factor chooses colour and shape, and the others the filling.
    const auto variants = static_cast<std::size_t>(
        std::count_if(compared.cases.begin(), compared.cases.end(), [&](const auto& one) {
            return one.texts[0] == compared.cases[0].texts[0];
        }));
    const bool isByFactor = variants == 2 && compared.cases.size() <= 2 * Plot::COLOURS;
    for (const ComparedCase& one : compared.cases)
    {
        const std::size_t position = plot.series.size();
        const RunMean x = delay.Of(one);
        const RunMean y = goodput.Of(one);
        Plot::Series series{NameAndMark(one), {{x.mean, y.mean}}, Plot::Style::POINTS};
        series.look = isByFactor ? position / 2 + position % 2 * Plot::COLOURS : position;
        // The ellipse of the mean's covariance, whose shadows on the axes are the 95% intervals.
        const double lag = std::acos(Correlate(one.GetSamples("delay"), one.GetSamples("goodput")));
        constexpr int corners = 48;
        for (int i = 0; i <= corners && std::isfinite(x.error + y.error); ++i)
        {
            const double angle = 2 * M_PI * i / corners;
            series.region.push_back(
                {std::max(x.mean + x.error * std::cos(angle), plot.logX ? x.mean / 100 : 0),
                 std::max(y.mean + y.error * std::cos(angle + lag), 0.0)});
        }
        plot.series.push_back(series);
    }
    return plot;
}

std::vector<Plot>
PlotAgainstFactor(const ComparedCases& compared, std::size_t factor)
{
    const std::vector<Amount> amounts = ReadAmounts(compared, factor);
    const auto [least, most] =
        std::minmax_element(amounts.begin(), amounts.end(), [](const Amount& a, const Amount& b) {
            return a.value < b.value;
        });
    if (amounts.empty() || least->value == most->value)
    {
        return {};
    }
    const UnitScale scale = least->unit == "bdp"
                                ? UnitScale{1, "bandwidth-delay products"}
                                : FindScale(std::max(least->value, most->value / 100), least->unit);
    const std::string label = DescribeParameter(compared.cases[0].texts[factor].first) +
                              (scale.name.empty() ? "" : " (" + scale.name + ")");
    std::vector<Plot> panels;
    for (const char* name : {"goodput", "utilization", "delay", "lossRatio"})
    {
        const ShownMeasure measure(compared, name);
        Plot plot{"",
                  label,
                  measure.label,
                  {},
                  least->value > 0 && most->value > 10 * least->value};
        std::map<std::string, std::size_t> curves;
        Plot::Series marked{"runs failed or flows stalled", {}, Plot::Style::POINTS};
        marked.look = 2 * Plot::COLOURS + 1; // a cross
        for (const ComparedCase& one : compared.cases)
        {
            const auto [curve, isNew] = curves.emplace(one.Name(factor), curves.size());
            if (isNew)
            {
                plot.series.push_back({curve->first, {}, Plot::Style::LINES_ERROR_BARS});
            }
            const RunMean y = measure.Of(one);
            const double x = amounts[&one - compared.cases.data()].value / scale.size;
            std::vector<Plot::Point>& points = plot.series[curve->second].points;
            const auto at =
                std::find_if(points.begin(), points.end(), [x](auto p) { return p.x > x; });
            points.insert(at, {x, y.mean, std::fmax(y.error, 0)});
            const bool isMarked = GetStatus(one) != "ok" && !std::isnan(y.mean);
            marked.points.insert(marked.points.end(), isMarked ? 1 : 0, {x, y.mean});
        }
        plot.series.insert(plot.series.end(), marked.points.empty() ? 0 : 1, marked);
        panels.push_back(plot);
    }
    return panels;
}

} // namespace ns3::ipa
