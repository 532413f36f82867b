/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-study-flags.h"

#include "../../common/internal/ipa-command.h"
#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../io/internal/ipa-json.h"
#include "../../optimize/internal/ipa-totals.h"
#include "../../run/internal/ipa-workers.h"

#include "ns3/global-value.h"
#include "ns3/ipa-error.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/string.h"

#include <algorithm>
#include <cctype>
#include <cmath>
#include <iomanip>
#include <iostream>

namespace ns3::ipa
{

namespace
{

/// @return where the digits that start at a place end
std::size_t
SkipDigits(const std::string& text, std::size_t at)
{
    return std::min(text.find_first_not_of("0123456789", at), text.size());
}

bool
IsOfWord(char c)
{
    return std::isalnum(static_cast<unsigned char>(c)) != 0 || c == '_';
}

/// @return a text up to the first of some marks
std::string
CutAt(std::string text, std::initializer_list<const char*> marks)
{
    for (const char* mark : marks)
    {
        text = text.substr(0, text.find(mark));
    }
    return text;
}

/**
 * This is no std::regex: ours would take the place of ns-3's in a script, and under -std=c++17 it
 * rejects a pattern of the topology readers as they are loaded.
 * @return the length of the number that a text starts with, or 0
 */
std::size_t
MeasureNumber(const std::string& typed)
{
    const std::string text = ToLower(typed) + "    ";
    const auto skipSign = [&text](std::size_t at) {
        return at + (text[at] == '-' || text[at] == '+' ? 1 : 0);
    };
    const std::size_t first = skipSign(0);
    // "nan" ends the search too, or the number of an earlier line would pass for the result.
    if (const std::string word = text.substr(first, 3); word == "nan" || word == "inf")
    {
        return IsOfWord(text[first + 3]) ? 0 : first + 3;
    }
    const std::size_t whole = SkipDigits(text, first);
    const bool hasPoint = text[whole] == '.' || (whole == first && text[whole] == ',');
    const std::size_t end = hasPoint ? SkipDigits(text, whole + 1) : whole;
    if (whole == first && end <= first + 1)
    {
        return 0;
    }
    const std::size_t exponent = skipSign(end + 1);
    return text[end] == 'e' && SkipDigits(text, exponent) > exponent ? SkipDigits(text, exponent)
                                                                     : end;
}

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

constexpr const char* USAGE = R"(Usage: ipa-study COMMAND [FLAGS] -- PROGRAM [ARGUMENTS]

Studies the buffers of an ns-3 program, which need not be edited, recompiled or linked to ipa.

  size     recommend a size for the buffer of each bottleneck, and draw the curves behind it
  compare  run every combination of discs, TCPs or other values, and say which differ clearly
  measure  run the program once, and report where packets wait and are dropped
  tune     search for the settings that minimize a cost, within goals

  ipa-study size -- ./my-script --myFlag=3
  ipa-study compare --each=disc=Fifo,CoDel,Pie --each=tcp=Cubic,Bbr -- ./my-script
  ipa-study measure --set=0/1:limit=20p -- ./my-script
  ipa-study tune --vary=0/1:Target=1ms..50ms --minimize=delay '--goal=goodput>=9Mbps' -- ./my-script

'ipa-study COMMAND --help' lists a command's flags.
)";

int
Refuse(const std::string& message)
{
    std::cerr << "ipa-study: " << message << '\n';
    return 1;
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

std::optional<std::pair<std::string, std::string>>
SplitChoice(const std::string& typed)
{
    const std::size_t equals = IsFlagName(typed) ? typed.find('=') : typed.rfind('=');
    if (equals == std::string::npos)
    {
        return std::nullopt;
    }
    return std::pair(typed.substr(0, equals), typed.substr(equals + 1));
}

std::pair<std::string, std::string>
ParseChoice(const std::string& typed, std::set<std::string>& names)
{
    const auto parts = SplitChoice(typed);
    Require(parts && parts->first.find_first_not_of('-') != std::string::npos,
            Quote(typed),
            " has no name before an =, as in 0/1:limit=20p or --flows=4");
    Require(names.insert(parts->first).second, Quote(parts->first), " is given twice");
    return *parts;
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

std::optional<Amount>
FindNumberAfter(const std::string& output, const std::string& label)
{
    constexpr std::size_t reach = 400; // as printf("%f") gives for the largest number
    // "loss" is not the label in "packet_loss", nor "Flow 1" that in "Flow 12".
    const auto splitsWord = [&output](std::size_t at) {
        return at > 0 && IsOfWord(output[at - 1]) && IsOfWord(output[at]);
    };
    for (std::size_t at = output.rfind(label); at != std::string::npos;
         at = at == 0 ? std::string::npos : output.rfind(label, at - 1))
    {
        const std::size_t end = at + label.size();
        const std::size_t start = std::min(output.find_first_not_of(" \t:=", end), output.size());
        const std::string rest = CutAt(output.substr(start, reach), {"\r", "\n"});
        const std::string digits = rest.substr(0, MeasureNumber(rest));
        const std::string after = rest.substr(digits.size());
        const bool isWhole = SkipDigits(digits, 0) == digits.size();
        // Without a sign, the label may be a mere word, or begin another such as "Delay 95%:".
        const bool hasSign = output.substr(end - 1, start - end + 1).find_first_of(":=") < reach;
        const bool beginsOther = isWhole && CutAt(after, {",", ";"}).find_first_of(":=") < reach;
        if (splitsWord(at) || splitsWord(end) || (!hasSign && (digits.empty() || beginsOther)))
        {
            continue;
        }
        const std::string tail =
            CutAt(after, {" ", "\t", ",", ";", "|", "(", "\033", "+-", "\u00b1"});
        const bool hasComma = digits[0] == ',' || (after[0] == ',' && SkipDigits(after, 1) > 1);
        const bool hasThousands =
            isWhole && digits.size() <= 3 && after[0] == ' ' && SkipDigits(after, 1) == 4;
        Require(!digits.empty() && !hasComma && !hasThousands &&
                    tail.find_first_of("0123456789#") == std::string::npos,
                Concat("it printed ", Quote(rest), " after ", Quote(label)),
                ", which is no plain number; print it with a decimal point and no separators, "
                "as under LC_ALL=C");
        const std::string word = CutAt(std::string(Trim(after)), {" ", "\t", ",", ";", ")", "."});
        const bool isUnit = ToTimeUnit(word) || ToDataUnit(word) || ToBitRateUnit(word);
        const std::optional<double> value = ToNumber(digits);
        return value ? std::optional(Amount{*value, isUnit ? word : ""}) : std::nullopt;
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

std::string
ShowEstimate(double mean, double error, double typical)
{
    const double decimals =
        typical > 0 ? std::clamp(2 - std::floor(std::log10(typical)), 0., 5.) : 0;
    const auto show = [decimals](double x) {
        return Concat(std::fixed, std::setprecision(static_cast<int>(decimals)), x);
    };
    const std::string rest = " +- " + show(std::fmax(error, std::pow(10, -decimals)));
    return std::isfinite(mean) ? show(mean) + (error > 0 ? rest : "") : "-";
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

void
StudyFlags::AddTo(Program& program)
{
    program.AddTrailingArguments(words);
    program.AddOutputFlag("csv", "File to write the result to, as CSV", csvPath);
    program.AddOutputFlag("runsCsv", "File for a row of CSV for each run and flow", runsCsvPath);
    program.AddFlag("warmUp", "Simulated time at the start that is not measured", warmUp);
    program.AddFlag("stop", "Simulated time at which to cut the program short; 0 for never", stop);
    program.AddFlag("simulation",
                    "Which simulation to study, if the program runs several",
                    simulation);
}

void
StudyFlags::AddRunFlagsTo(Program& program)
{
    program.AddRepeatedFlag("set", "NAME=VALUE for all runs; may be repeated", set);
    program.AddFlag("runs", "The most runs of the program; 0 for the default", runs);
    program.AddFlag("jitter",
                    "How repeated runs differ: auto varies each link's delay by 1%, a time also "
                    "shifts each sender's start by up to that, and 0 does neither",
                    jitter);
    AddRunFlags(program, settings);
    program.AddRepeatedFlag("writable",
                            "A file or folder that runs may really change; may be repeated",
                            files.writable);
    program.AddFlag("overlay",
                    "Keep runs from your files by overlays; false for a copy of this folder",
                    files.overlay);
    program.AddPlotFlag();
}

RunRequest
StudyFlags::MakeRequest(const Program& program) const
{
    Require(!words.empty(), "name the program after \" -- \", as in: -- ./my-script --myFlag=3");
    Require(simulation > 0, "--simulation: the first is 1");
    Require(stop.IsZero() || stop > warmUp, "--stop must come after --warmUp");
    Require(!program.IsSet("runs") || runs < 1000000, "--runs: give less than a million");
    RunRequest request;
    request.warmUp = warmUp.GetSeconds();
    request.stop = stop.GetSeconds();
    request.simulation = simulation;
    request.forcesRun = forcesRun;
    request.run = RngSeedManager::GetRun();
    return request;
}

std::string
StudyFlags::DescribeWindow() const
{
    std::vector<std::string> typed;
    for (const auto& [flag, time] : {std::pair{"--warmUp=", warmUp}, std::pair{"--stop=", stop}})
    {
        if (!time.IsZero())
        {
            typed.push_back(Concat(flag, time.GetSeconds(), 's'));
        }
    }
    if (simulation > 1)
    {
        typed.push_back(Concat("--simulation=", simulation));
    }
    return QuoteForShell(typed);
}

void
AddRunRows(const Job& job, const Outcome& outcome, Table& table)
{
    Record run;
    for (const auto& [key, value] : job.values)
    {
        const auto choice = SplitChoice(key); // see ProgramRuns::Choose()
        run.emplace_back(choice ? choice->first : key, choice ? Cell(choice->second) : Cell(value));
    }
    run.emplace_back("run", std::to_string(job.run));
    run.emplace_back("error", Printable(outcome.error));
    run.emplace_back("warnings", ListCodes(outcome.report.warnings));
    for (FlowReport flow : outcome.report.flows)
    {
        if (flow.receivedPackets == 0)
        {
            flow.delay = flow.p99Delay = flow.jitter = NAN; // or they would lower a mean
        }
        Record row = FlowToRecord(flow);
        row.insert(row.begin(), run.begin(), run.end());
        AddRecord(table, row);
    }
    if (outcome.report.flows.empty())
    {
        AddRecord(table, run);
    }
}

int
RunStudyCommand(int argc, char* argv[])
{
    const std::string command = argc > 1 ? argv[1] : "--help";
    if (command == "--help" || command == "-h" || command == "help" || command == "--PrintHelp")
    {
        std::cout << USAGE;
        return 0;
    }
    const std::map<std::string, decltype(&RunSizeCommand)> commands = {
        {"compare", RunCompareCommand},
        {"measure", RunMeasureCommand},
        {"size", RunSizeCommand},
        {"tune", RunTuneCommand}};
    if (commands.count(command) == 0)
    {
        return Refuse(Quote(command) + " is no command; begin with size, compare, measure or tune");
    }

    StudyFlags flags;
    flags.self = argv[0];
    for (int i = 2; i < argc && std::string_view(argv[i]) != "--"; ++i)
    {
        // ns-3's own options would act on this process, and not on the program.
        const std::string argument = argv[i];
        const std::string name = StripDashes(argument.substr(0, argument.find('=')));
        flags.forcesRun |= name == "RngRun";
        StringValue unused;
        if (name != "RngRun" && name != "RngSeed" &&
            (name.find("::") != std::string::npos ||
             GlobalValue::GetValueByNameFailSafe(name, unused)))
        {
            return Refuse(Quote(argument) + " is for the program; put it after the program's name");
        }
    }
    CatchInterrupts();
    const int status = commands.at(command)(flags, argc - 1, argv + 1);
    return GetInterrupt() != 0 ? 128 + GetInterrupt() : status;
}

} // namespace ns3::ipa
