/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

// The result of "ipa-study size" in words.

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "ipa-size-study.h"

#include "ns3/ipa-error.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

constexpr std::size_t MOST_ROWS = 9;       //!< Of a curve; the files have all
constexpr std::size_t MOST_PARAGRAPHS = 4; //!< On answers; the table has all

std::string
ShowShare(double share)
{
    return std::isfinite(share) ? Concat(std::floor(1000 * share + 1e-6) / 10, '%') : "-";
}

std::string
NameSetting(const SizedSetting& setting)
{
    const std::string port = setting.ports.empty() ? "most waits at port " + setting.port : "";
    const std::string remark = port.empty() ? setting.description : port;
    return Printable(setting.GetParameter().name + (remark.empty() ? "" : " (" + remark + ")"));
}

/// @return a limit also in the other units that users think in
std::string
ConvertLimit(const SizedSetting& setting, double value)
{
    const std::string& own = setting.GetParameter().unit;
    const double bytes = own == unit::BYTES     ? value
                         : own == unit::PACKETS ? value * setting.packetBytes
                                                : value * setting.rate / 8;
    if ((!UnitOf(own).isSize && own != unit::SECONDS) || setting.ports.empty() ||
        bytes < setting.packetBytes / 2 || !(setting.rate * setting.roundTrip > 0))
    {
        return "";
    }
    const double seconds = 8 * bytes / setting.rate;
    const std::string inPackets =
        ShowAmount(RoundToDigits(bytes / setting.packetBytes, 2), unit::PACKETS);
    return Concat(" That is ",
                  own == unit::BYTES ? inPackets
                                     : ShowAmount(std::round(RoundToDigits(bytes, 3)), unit::BYTES),
                  ", ",
                  own == unit::SECONDS ? inPackets : ShowAmount(seconds, unit::SECONDS),
                  Concat(" or ", RoundToDigits(seconds / setting.roundTrip, 2)),
                  " bandwidth-delay products.");
}

/// @return the other settings that change with the one that leads
std::string
ListFollowers(const SizeAnswer& answer)
{
    const PortKnob& knob = answer.setting.knobs[0];
    const ParameterValues values = answer.setting.At(answer.then.value);
    std::vector<std::string> followers;
    for (const auto* part : {&knob.settings, &knob.fixed, &knob.ceilings})
    {
        for (const Parameter& other : *part)
        {
            if (&other != &knob.settings[0] && values.count(other.name) > 0)
            {
                followers.push_back(other.name + " at " +
                                    ShowAmount(values.at(other.name), other.unit));
            }
        }
    }
    return followers.empty() ? "" : ", with " + ListNames(followers, 4);
}

/// @return what the recommended value gives, beside what the present one does
std::string
DescribeEffect(const SizeAnswer& answer, const SizeOptions& options)
{
    const auto compare = [&answer](const char* name, double SizeReading::*field, const Unit& unit) {
        const std::string then = ShowAmount(answer.then.mean.*field, unit);
        const bool isNew =
            answer.then.value != answer.now.value && !std::isnan(answer.now.mean.*field);
        return std::isnan(answer.then.mean.*field)
                   ? ""
                   : Concat(name,
                            then,
                            isNew ? " (now " + ShowAmount(answer.now.mean.*field, unit) + ")" : "");
    };
    const std::string best =
        answer.hasTransfers ? " of the transfers' best speed" : " of the best goodput";
    const std::string keeps = "keeps " + ShowShare(answer.then.kept) + best;
    return Concat(!options.keep           ? "meets the goals"
                  : options.goals.empty() ? keeps
                                          : "meets the goals and " + keeps,
                  ". ",
                  answer.hasTransfers
                      ? compare("A transfer takes ", &SizeReading::transferTime, unit::SECONDS) +
                            ", goodput"
                      : "Goodput",
                  compare(" is ", &SizeReading::goodput, unit::BIT_RATE),
                  compare(" and the mean delay ", &SizeReading::delay, unit::SECONDS),
                  ".");
}

/// @return the outcome and what follows from it
std::string
Judge(const SizeAnswer& answer, const SizeResult& result)
{
    const SizedSetting& setting = answer.setting;
    const double present = setting.GetParameter().value;
    const auto show = [&setting](double x) { return ShowAmount(x, setting.GetParameter().unit); };
    const double value = answer.GetRecommended();
    const std::string range =
        answer.range.first == answer.range.second
            ? Concat("is ", show(answer.range.first), ", as no less was tried")
            : Concat("lies between ", show(answer.range.first), " and ", show(answer.range.second));
    const std::string effect = DescribeEffect(answer, result.options);
    const std::string details =
        Concat(ConvertLimit(setting, value),
               " It ",
               effect,
               answer.isHopeless ? " No value that was tried does better."
                                 : " The least that is enough " + range + ".",
               answer.unchangedFrom ? " In these runs the present buffer never fills." : "");
    switch (answer.outcome)
    {
    case SizeOutcome::CHANGE:
        return Concat("Set ",
                      NameSetting(setting),
                      " to ",
                      show(value),
                      std::isfinite(present) && present != value ? " in place of " + show(present)
                                                                 : "",
                      ListFollowers(answer),
                      "." + details);
    case SizeOutcome::KEEP:
        return Concat("Keep ",
                      NameSetting(setting),
                      std::isfinite(value) ? " at " + show(value) : " as it is",
                      "." + details);
    case SizeOutcome::NO_EFFECT:
        return Concat("No effect: ",
                      NameSetting(setting),
                      " gives the same goodput and no less delay down to ",
                      show(answer.curve.front().value),
                      ". Leave it as it is, or name another setting with --vary.");
    case SizeOutcome::CANNOT_JUDGE:
        return Concat("Cannot judge ", NameSetting(setting), ": ", answer.obstacle);
    case SizeOutcome::UNDECIDED:
        break;
    }
    const std::string opening = "Undecided on " + NameSetting(setting) + ": ";
    if (answer.isHopeless && !result.options.goals.empty())
    {
        return Concat(opening,
                      "no value from ",
                      show(answer.curve.front().value),
                      " to ",
                      show(answer.curve.back().value),
                      " meets the goals. Loosen one, or name another setting with --vary.");
    }
    return Concat(
        opening,
        "the least that is enough ",
        range,
        answer.isReplayed ? ", and one recorded run cannot place it better."
                          : Concat(", and ", result.runs, " runs cannot place it better."),
        answer.then.value != answer.now.value ? Concat(" The safest value so far is ",
                                                       show(value),
                                                       ListFollowers(answer),
                                                       ", which ",
                                                       effect)
                                              : "",
        answer.hasTransfers ? " Give --runs=" : " Make the simulation longer, or give --runs=",
        Concat(std::max(SizeOptions::DEFAULT_RUNS, 3 * result.runs), "."));
}

/// @return the points nearest to the recommended one, and the present state
Table
TabulateCurve(const SizeAnswer& answer)
{
    const Parameter& parameter = answer.setting.GetParameter();
    const double centre =
        std::isfinite(answer.then.value) ? answer.then.value : answer.range.second;
    std::vector<SizePoint> points = answer.curve;
    if (answer.now.value == SizeQuestion::AS_IT_IS)
    {
        points.push_back(answer.now);
    }
    const auto distance = [&](const SizePoint& point) {
        const double ratio = std::abs(std::log(std::max(1e-30, point.value / centre)));
        // Replay's last steps crowd around the answer, and add nothing for the reader.
        const bool isCrowded = ratio > 0 && ratio < 0.1 && point.value != answer.range.first;
        return point.value == answer.now.value ? 0 : isCrowded ? INFINITY : ratio;
    };
    std::stable_sort(points.begin(), points.end(), [&](const SizePoint& a, const SizePoint& b) {
        return distance(a) < distance(b);
    });
    while (points.size() > MOST_ROWS || std::isinf(distance(points.back())))
    {
        points.pop_back();
    }
    std::sort(points.begin(), points.end(), [](const SizePoint& a, const SizePoint& b) {
        return a.value < b.value;
    });

    const UnitScale across = FindScale(centre, parameter.unit);
    std::vector<SizeMeasure> shown(SIZE_MEASURES.begin(), SIZE_MEASURES.begin() + 4);
    shown[2] = answer.hasTransfers ? SIZE_MEASURES[4] : shown[2];
    Table table({parameter.name});
    if (!across.name.empty())
    {
        table.units[parameter.name] = across.name;
    }
    for (const SizeMeasure& measure : shown)
    {
        table.columns.emplace_back(measure.name);
        table.units[measure.name] = FindScale(answer.then.mean.*measure.field, measure.unit).name;
    }
    table.columns.insert(table.columns.end(), {"kept", "runs", ""});
    for (const SizePoint& point : points)
    {
        std::vector<Cell> row = {std::isfinite(point.value) ? Concat(point.value / across.size)
                                                            : "as it is"};
        for (const SizeMeasure& measure : shown)
        {
            const double typical = answer.then.mean.*measure.field;
            const double size = FindScale(typical, measure.unit).size;
            row.emplace_back(
                ShowEstimate(point.mean.*measure.field / size,
                             point.error.*measure.field / size,
                             measure.unit.isWhole || std::isnan(typical) ? 100 : typical / size));
        }
        const bool isAnswer = point.value == answer.then.value && answer.isConfirmed;
        row.insert(row.end(),
                   {ShowShare(point.kept),
                    point.runs,
                    point.value == answer.now.value ? "now"
                    : isAnswer                      ? "recommended"
                                                    : ""});
        table.AddRow(row);
    }
    return table;
}

/// @return a row for each of several answers
Table
TabulateAnswers(const SizeResult& result)
{
    Table table(
        {"setting", "outcome", "now", "new", "goodput now", "goodput", "delay now", "delay"});
    for (const SizeAnswer& answer : result.answers)
    {
        const Parameter& parameter = answer.setting.GetParameter();
        const auto show = [](double value, const std::string& unit) {
            return std::isfinite(value) ? ShowAmount(value, unit) : "-";
        };
        table.AddRow({parameter.name,
                      NameOutcome(answer.outcome),
                      show(parameter.value, parameter.unit),
                      show(answer.GetRecommended(), parameter.unit),
                      show(answer.now.mean.goodput, unit::BIT_RATE),
                      show(answer.then.mean.goodput, unit::BIT_RATE),
                      show(answer.now.mean.delay, unit::SECONDS),
                      show(answer.then.mean.delay, unit::SECONDS)});
    }
    return table;
}

/// @return whether an answer's paragraph gives that warning's message
bool
IsInVerdict(const Warning& warning, const SizeResult& result)
{
    return std::any_of(result.answers.begin(), result.answers.end(), [&](const SizeAnswer& answer) {
        return answer.obstacle.find(warning.message) != std::string::npos;
    });
}

} // namespace

const char*
NameOutcome(SizeOutcome outcome)
{
    constexpr std::array names = {"change", "keep", "no-effect", "undecided", "cannot-judge"};
    return names.at(static_cast<std::size_t>(outcome));
}

std::vector<std::string>
ListVerdicts(const SizeResult& result)
{
    std::vector<std::string> verdicts;
    if (!result.isComplete)
    {
        verdicts.push_back(
            Concat("Interrupted after ", result.runs, " runs; this is known so far."));
    }
    for (const Warning& limit : result.limits)
    {
        if (!IsInVerdict(limit, result))
        {
            verdicts.push_back(limit.message);
        }
    }
    for (const SizeAnswer& answer : result.answers)
    {
        const std::vector<std::string>& others = answer.setting.passedOver;
        verdicts.push_back(
            Judge(answer, result) +
            (others.empty() ? ""
                            : " " + ListNames(others) + " was tried first, and has no effect."));
    }
    if (!result.nothingToSize.empty())
    {
        verdicts.push_back(result.nothingToSize);
    }
    return verdicts;
}

std::string
WriteAnswerCode(const SizeAnswer& answer)
{
    const Parameter& parameter = answer.setting.GetParameter();
    const ParameterValues values = answer.setting.At(answer.then.value);
    if (IsFlagName(parameter.name) && !values.empty())
    {
        const std::string flag =
            parameter.name + "=" + TypeAmount(answer.then.value, parameter.unit);
        return "// Run the program with " + Printable(QuoteForShell({flag})) + "\n";
    }
    return WriteCode(answer.setting.code, values);
}

void
PrintSizeResult(std::ostream& os, const SizeResult& result)
{
    std::vector<std::string> verdicts = ListVerdicts(result);
    const std::size_t answers = result.answers.size();
    verdicts.resize(verdicts.size() - (answers - std::min(answers, MOST_PARAGRAPHS)));
    for (const std::string& verdict : verdicts)
    {
        PrintWrapped(os, verdict, "");
        os << '\n';
    }
    std::string code;
    for (const SizeAnswer& answer : result.answers)
    {
        code += answer.outcome == SizeOutcome::CHANGE ? WriteAnswerCode(answer) : "";
    }
    if (code.find(';') != std::string::npos)
    {
        os << "To apply that, put this just before Simulator::Run():\n";
    }
    for (const std::string& line : SplitList(code, '\n'))
    {
        os << (line.empty() ? "" : "    " + line + '\n');
    }
    os << (code.empty() ? "" : "\n");
    if (answers > 1 || (answers == 1 && result.answers[0].curve.size() > 1))
    {
        os << (answers > 1 ? TabulateAnswers(result) : TabulateCurve(result.answers[0])) << '\n'
           << (result.answers[0].isReplayed
                   ? "From replays of one run, and a second that checks them"
                   : Concat("From ", result.runs, " runs"))
           << (answers > 1 ? "; --csv and --json have the curves.\n"
                           : "; +- gives 95% confidence intervals.\n");
    }
    for (const Warning& warning : result.warnings)
    {
        if (!IsInVerdict(warning, result) && FindWarning(result.limits, warning.code) == nullptr)
        {
            PrintWrapped(os, Concat(warning), "  ");
        }
    }
}

} // namespace ns3::ipa
