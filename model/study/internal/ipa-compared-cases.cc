/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-compared-cases.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-quantiles.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../optimize/internal/ipa-totals.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-statistics.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t FEWEST_PAIRED_RUNS = 3; //!< From which a difference can be clear
constexpr std::size_t HEADLINES = 3;   //!< The first measures, whose differences are spelt out
constexpr std::size_t CASES_NAMED = 3; //!< In one list of a sentence

/// With one of these, cases may differ, or be alike, for another reason than their values.
constexpr std::array SKEWING_WARNINGS = {code::UNACCOUNTED,
                                         code::CHOICE_IGNORED,
                                         code::DEFAULT_LIMIT,
                                         code::DEVICE_QUEUE,
                                         code::PARTIAL_DEFAULT,
                                         code::STOPPED_EARLY,
                                         code::UNFINISHED_FLOWS,
                                         code::WINDOW_LIMITED};

/// @return the measures that a run has
ParameterValues
MeasureRun(const Report& report)
{
    ParameterValues measures = {{"finished", static_cast<double>(report.GetFlowTotals().finished)}};
    // Over all ports, each packet would count at every hop, and acknowledgements too.
    const auto lossiest =
        std::max_element(report.queues.begin(),
                         report.queues.end(),
                         [](const auto& a, const auto& b) { return a.loss < b.loss; });
    for (const CaseMeasure& measure : ListCaseMeasures())
    {
        const bool isOfPort = measure.name == std::string("lossRatio") && !report.queues.empty();
        try
        {
            const double value =
                Cost::Of(measure.name, isOfPort ? lossiest->name : "*").Evaluate(report);
            measures[measure.name] = value;
        }
        catch (const Error&)
        {
            continue; // it is a mean over packets or flows of which this run has none
        }
    }
    return measures;
}

/// Add a case's failures and its runs' warnings to its own.
void
CollectWarnings(ComparedCase& one)
{
    if (!one.failures.empty())
    {
        std::sort(one.failures.begin(), one.failures.end()); // the workers end in any order
        const std::string share =
            Concat(one.failures.size(), " of ", one.failures.size() + one.CountRuns());
        one.warnings.push_back({code::FAILED_CASE, "", share + " runs failed: " + one.failures[0]});
    }
    for (const std::optional<Outcome>& run : one.runs)
    {
        MergeWarnings(run ? run->report.warnings : std::vector<Warning>(), one.warnings);
    }
    if (one.IsAlwaysAlike())
    {
        const char* text = "All runs came out alike, so the figures hold for this one scenario.";
        AddWarning({code::IDENTICAL_RUNS, "", text}, one.warnings);
    }
}

/// @return names as in "a, b and c"; only the first few of many
std::string
SayNames(std::vector<std::string> names)
{
    if (names.size() == 1 || names.size() > CASES_NAMED + 1)
    {
        return ListNames(names, CASES_NAMED);
    }
    const std::string last = names.back();
    names.pop_back();
    return ListNames(names) + " and " + last;
}

/// @return a sentence on the best case that clearly beats another in a measure, if there is one
std::string
SayLeader(const ComparedCases& compared, std::size_t index, const std::vector<std::size_t>& judged)
{
    const CaseMeasure& measure = ListCaseMeasures()[index];
    // By the better case, and then by the worse.
    std::map<std::size_t, std::map<std::size_t, double>> leads;
    for (const auto& [which, higher, lower, amount] : compared.differences)
    {
        if (which == index)
        {
            (measure.sense > 0 ? leads[higher][lower] : leads[lower][higher]) = amount.mean;
        }
    }
    if (leads.empty())
    {
        return "";
    }
    const auto mean = [&](std::size_t i) { return compared.cases[i].Average(measure.name).mean; };
    const auto& [leader, beaten] =
        *std::max_element(leads.begin(), leads.end(), [&](const auto& a, const auto& b) {
            return measure.sense * mean(a.first) < measure.sense * mean(b.first);
        });
    std::vector<std::string> worse;
    std::vector<std::string> level;
    std::set<double> amounts;
    for (const std::size_t other : judged)
    {
        if (const auto lead = beaten.find(other); lead != beaten.end())
        {
            worse.push_back(compared.cases[other].Name());
            amounts.insert(RoundToDigits(lead->second, 2));
        }
        else if (other != leader)
        {
            level.push_back(compared.cases[other].Name());
        }
    }
    const std::string others = worse.size() <= CASES_NAMED ? SayNames(worse)
                               : level.empty()             ? "any other case"
                                                           : Concat(worse.size(), " other cases");
    const auto show = [&](double amount) {
        return ShowAmount(amount, FindMeasure(measure.name).unit);
    };
    return Concat(measure.words, " is clearly ", measure.sense > 0 ? "higher" : "lower", " with ") +
           compared.cases[leader].Name() + " (" + show(mean(leader)) + ") than with " + others +
           ", by " + show(*amounts.begin()) +
           (amounts.size() > 1 ? " to " + show(*amounts.rbegin()) : "") +
           (level.empty() ? "" : "; " + SayNames(level) + " cannot be told from it") + ". ";
}

/// @return the sentences on those of the cases that are judged
std::string
SayDifferences(const ComparedCases& compared, const std::vector<std::size_t>& judged)
{
    std::string text;
    std::vector<std::string> level;
    std::vector<std::string> further;
    for (std::size_t i = 0; i < ListCaseMeasures().size(); ++i)
    {
        const CaseMeasure& measure = ListCaseMeasures()[i];
        const std::string sentence = SayLeader(compared, i, judged);
        text += i < HEADLINES ? sentence : "";
        if (i < HEADLINES ? sentence.empty() && measure.name != std::string("fct")
                          : !sentence.empty())
        {
            (i < HEADLINES ? level : further).push_back(ToLower(measure.words));
        }
    }
    if (!level.empty())
    {
        text += "These runs cannot tell the cases apart in " + SayNames(level) +
                (further.empty() ? "" : ", but some differ in " + SayNames(further)) + ". ";
    }
    return text;
}

constexpr double FALSE_WINNER_CHANCE = 0.05;

/// Fewer runs often agree by luck if there are just two outcomes, such as a time-out or none. A
/// pair's noise then counts as at least the mean of all pairs'.
constexpr uint64_t RUNS_TO_SHOW_NOISE = 7;

/// The differences of two cases, run by run.
struct CasePair
{
    std::size_t first;
    std::size_t second;
    SampleMean difference{};
    double size{0}; //!< Of the largest sample, which sets the rounding error
};

/// @return the pairs of cases that have enough runs in common
std::vector<CasePair>
PairCases(const std::vector<RunSamples>& cases)
{
    std::vector<CasePair> pairs;
    for (std::size_t a = 0; a < cases.size(); ++a)
    {
        for (std::size_t b = a + 1; b < cases.size(); ++b)
        {
            CasePair pair{a, b};
            for (std::size_t run = 0; run < cases[a].size(); ++run)
            {
                if (std::isfinite(cases[a][run] - cases[b][run]))
                {
                    pair.difference.Add(cases[a][run] - cases[b][run]);
                    pair.size = std::max(pair.size, std::abs(cases[a][run]));
                }
            }
            if (pair.difference.GetCount() >= FEWEST_PAIRED_RUNS)
            {
                pairs.push_back(pair);
            }
        }
    }
    return pairs;
}

} // namespace

const std::vector<CaseMeasure>&
ListCaseMeasures()
{
    static const std::vector<CaseMeasure> measures = {
        {"goodput", "Goodput", 1},
        {"delay", "Mean delay", -1},
        {"fct", "Mean completion time", -1},
        {"p99Delay", "99th percentile of delay", -1},
        {"lossRatio", "Loss", -1},
        {"fairness", "Fairness", 1},
        {"utilization", "Utilization", 0},
        {"minGoodput", "Least goodput", 0},
        {"p99Fct", "99th percentile of completion time", 0},
        {"maxFct", "Longest completion time", 0},
        {"flowLoss", "Loss from end to end", 0},
        {"jitter", "Jitter", 0}};
    return measures;
}

void
ComparedCase::Add(std::size_t position, const Outcome& outcome)
{
    failures.insert(failures.end(), outcome.error.empty() ? 0 : 1, outcome.error);
    measures[position] = outcome.error.empty() ? MeasureRun(outcome.report) : ParameterValues();
    runs[position] = outcome;
    for (FlowReport& flow : runs[position]->report.flows)
    {
        flow.delayCounts.clear(); // most of a report's memory
    }
}

RunSamples
ComparedCase::GetSamples(const std::string& measure) const
{
    return MapEach(measures, [&measure](const ParameterValues& run) {
        return run.count(measure) > 0 ? run.at(measure) : NAN;
    });
}

std::size_t
ComparedCase::CountRuns() const
{
    return measures.size() - std::count(measures.begin(), measures.end(), ParameterValues());
}

bool
ComparedCase::IsAlwaysAlike() const
{
    std::set<ParameterValues> results(measures.begin(), measures.end());
    results.erase(ParameterValues());
    return CountRuns() > 1 && results.size() == 1;
}

bool
ComparedCase::HasStall() const
{
    return FindWarning(warnings, code::STALLED_FLOW) != nullptr;
}

RunMean
ComparedCase::Average(const std::string& measure) const
{
    const RunMean average = AverageRuns(GetSamples(measure));
    return {average.mean, IsAlwaysAlike() ? NAN : average.error};
}

std::string
ComparedCase::Name(std::size_t without) const
{
    std::string text;
    for (std::size_t i = 0; i < texts.size(); ++i)
    {
        const std::string name = StripDashes(texts[i].first);
        const std::string word = name.substr(name.rfind(':') + 1);
        const std::string start = word == "disc" || word == "tcp" ? "" : name + "=";
        text += i == without ? "" : (text.empty() ? "" : "+") + start + texts[i].second;
    }
    return Printable(text);
}

void
ComparedCases::Conclude(const std::vector<Warning>& general)
{
    std::map<std::pair<std::string, std::string>, std::vector<std::string>> concerned;
    std::vector<Warning> kinds; // the first warning with each code and port
    std::vector<std::size_t> judged;
    std::vector<std::size_t> sound;
    std::vector<std::string> failed;
    std::vector<std::string> stalled;
    for (std::size_t i = 0; i < cases.size(); ++i)
    {
        ComparedCase& one = cases[i];
        CollectWarnings(one);
        for (const Warning& warning : one.warnings)
        {
            concerned[{warning.code, warning.queue}].push_back(one.Name());
            AddWarning(warning, kinds);
        }
        if (!one.failures.empty())
        {
            failed.push_back(one.Name());
        }
        else if (one.CountRuns() >= FEWEST_PAIRED_RUNS)
        {
            judged.push_back(i);
            one.HasStall() ? stalled.push_back(one.Name()) : sound.push_back(i);
        }
    }
    for (Warning& warning : kinds)
    {
        const std::vector<std::string>& names = concerned[{warning.code, warning.queue}];
        // Its figures are those of the first case that has it.
        const std::string others = names.size() == cases.size()
                                       ? "all others"
                                       : ListNames({names.begin() + 1, names.end()}, CASES_NAMED);
        const std::string likewise = names.size() > 1 ? " (likewise " + others + ")" : "";
        warning.message.insert(0, names[0] + likewise + ": ");
    }
    MergeWarnings(general, warnings);
    MergeWarnings(kinds, warnings);

    // A flow that stalls can make a case look good, as it causes no delay.
    const bool skipsStalled = sound.size() > 1;
    judged = skipsStalled ? sound : judged;
    std::set<double> finished;
    for (const std::size_t i : judged)
    {
        for (const double count : cases[i].GetSamples("finished"))
        {
            finished.insert(std::isnan(count) ? cases[i].Average("finished").mean : count);
        }
    }
    if (finished.size() > 1)
    {
        const std::string text = Concat("From ", *finished.begin(), " to ", *finished.rbegin()) +
                                 " flows end in a run. Completion times leave the others out, so "
                                 "the verdict ignores them.";
        AddWarning({code::UNFINISHED_FLOWS, "", text}, warnings);
    }
    std::vector<std::vector<RunSamples>> samples;
    for (const CaseMeasure& measure : ListCaseMeasures())
    {
        const bool counts =
            measure.sense != 0 && (finished.size() == 1 || measure.name != std::string("fct"));
        samples.emplace_back(counts ? judged.size() : 0);
        for (std::size_t i = 0; i < samples.back().size(); ++i)
        {
            samples.back()[i] = cases[judged[i]].GetSamples(measure.name);
        }
    }
    differences = FindClearDifferences(samples);
    for (ClearDifference& difference : differences)
    {
        difference.higher = judged[difference.higher];
        difference.lower = judged[difference.lower];
    }

    verdict = judged.size() > 1 ? SayDifferences(*this, judged)
                                : "Nothing can be compared: that takes two cases with three runs "
                                  "each, and no failure. ";
    const bool isCautious = judged.size() > 1 && cases[judged[0]].CountRuns() < RUNS_TO_SHOW_NOISE;
    verdict += isCautious ? "With fewer than 7 runs the test misses even large differences. " : "";
    verdict += failed.empty() ? "" : "Left out, as runs failed: " + SayNames(failed) + ". ";
    const char* start =
        skipsStalled ? "Left out, as flows stall: " : "Beware that flows stall with ";
    verdict += stalled.empty() ? "" : start + SayNames(stalled) + ". ";
    std::vector<std::string> doubts;
    for (const WarningCode& doubt : SKEWING_WARNINGS)
    {
        doubts.insert(doubts.end(), FindWarning(warnings, doubt) != nullptr ? 1 : 0, doubt);
    }
    const char* noun = doubts.size() > 1 ? "warnings " : "warning ";
    verdict += doubts.empty()
                   ? ""
                   : Concat("Before you quote this, read the ", noun, SayNames(doubts), ". ");
    verdict.pop_back();
}

RunMean
AverageRuns(const RunSamples& samples)
{
    SampleMean all;
    for (const double sample : samples)
    {
        if (std::isfinite(sample))
        {
            all.Add(sample);
        }
    }
    return {all.GetCount() > 0 ? all.GetMean() : NAN,
            all.GetCount() > 1 ? all.GetHalfWidth(0.95) : NAN};
}

std::vector<ClearDifference>
FindClearDifferences(const std::vector<std::vector<RunSamples>>& samples)
{
    std::vector<std::vector<CasePair>> pairs;
    double tests = 0;
    for (const std::vector<RunSamples>& cases : samples)
    {
        tests += static_cast<double>(pairs.emplace_back(PairCases(cases)).size());
    }
    std::vector<ClearDifference> found;
    for (std::size_t measure = 0; measure < pairs.size(); ++measure)
    {
        SampleMean variance;
        for (const CasePair& pair : pairs[measure])
        {
            variance.Add(std::pow(pair.difference.GetStandardError(), 2));
        }
        for (const auto& [first, second, difference, size] : pairs[measure])
        {
            const uint64_t runs = difference.GetCount();
            const double noise =
                std::max(difference.GetStandardError(),
                         runs < RUNS_TO_SHOW_NOISE ? std::sqrt(variance.GetMean()) : 0);
            const double bar = GetStudentQuantile(static_cast<double>(runs - 1),
                                                  1 - FALSE_WINNER_CHANCE / tests / 2);
            const double mean = difference.GetMean();
            if (std::abs(mean) > std::max(bar * noise, 1e-9 * size))
            {
                found.push_back({measure,
                                 mean > 0 ? first : second,
                                 mean > 0 ? second : first,
                                 {std::abs(mean), difference.GetHalfWidth(0.95)}});
            }
        }
    }
    return found;
}

} // namespace ns3::ipa
