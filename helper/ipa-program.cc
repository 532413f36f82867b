/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-program.h"

#include "../model/common/internal/ipa-parse.h"
#include "internal/ipa-flag-values.h"

#include "ns3/command-line.h"
#include "ns3/config.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-output-file.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"

#include <algorithm>
#include <filesystem>
#include <iostream>
#include <limits>

namespace ns3::ipa
{

namespace
{

template <typename T>
std::string
Show(const T& value)
{
    return Concat(std::boolalpha, value);
}

std::string
Show(const Time& value)
{
    return Concat(value.GetSeconds(), "s");
}

std::string
Show(const DataRate& value)
{
    return Concat(static_cast<double>(value.GetBitRate()) / 1e6, "Mbps");
}

template <typename T>
std::string
Show(const std::vector<T>& values)
{
    std::string text;
    for (const T& value : values)
    {
        text += (text.empty() ? "" : ",") + Show(value);
    }
    return text;
}

void
ReadSeconds(const std::string& text, double& seconds)
{
    seconds = ParseSeconds(text);
}

void
ReadSeconds(const std::string& text, std::vector<double>& seconds)
{
    std::vector<std::string> pieces;
    ReadFlag(text, pieces);
    seconds.resize(pieces.size());
    std::transform(pieces.begin(), pieces.end(), seconds.begin(), ParseSeconds);
}

/// Sets one of ns-3's global values or attribute defaults.
void
SetNs3Option(const std::string& name, const std::string& value)
{
    if (name == "RngRun")
    {
        RngSeedManager::SetRun(ParseCount(value, std::numeric_limits<uint64_t>::max()));
        return;
    }
    if (name == "RngSeed")
    {
        constexpr uint64_t largestSeed = 4294944442; // below the generator's second modulus
        const auto seed = static_cast<uint32_t>(ParseCount(value, largestSeed));
        Require(seed > 0, "a seed cannot be 0");
        RngSeedManager::SetSeed(seed);
        return;
    }
    Require(Config::SetGlobalFailSafe(name, StringValue(value)) ||
                Config::SetDefaultFailSafe(name, StringValue(value)),
            "no such flag, or not a value that it takes; --help lists the flags");
}

/// @return whether writing to one path would destroy the file at the other, now or later
bool
IsSameFile(const std::string& a, const std::string& b)
{
    namespace fs = std::filesystem;
    std::error_code ignored;
    if (a.empty() || b.empty() || a == "/dev/stdout" || b == "/dev/stdout")
    {
        return false;
    }
    if (fs::exists(a, ignored))
    {
        return fs::is_regular_file(a, ignored) && fs::equivalent(a, b, ignored);
    }
    const fs::path place = fs::weakly_canonical(fs::absolute(a, ignored), ignored);
    return !place.empty() && place == fs::weakly_canonical(fs::absolute(b, ignored), ignored);
}

void
SayPicture(const std::filesystem::path& path)
{
    const bool isScript = path.extension() == ".plt";
    std::cout << "Wrote " << path.string() << (isScript ? "; the picture needs gnuplot\n" : "\n");
}

} // namespace

Program::Program(std::string name, std::string usage)
    : m_name(std::move(name)),
      m_usage(std::move(usage))
{
    AddOutputFlag("json", "File to write the result to, as JSON", m_jsonPath);
    m_flags.push_back({"plotFormat",
                       "Format of the figures, if there are any: png, pdf or svg",
                       m_plotFormat,
                       [this](const std::string& text) {
                           Require(text == "png" || text == "pdf" || text == "svg",
                                   Quote(text),
                                   " is not png, pdf or svg");
                           m_plotFormat = text;
                       }});
}

template <typename T>
void
Program::AddFlag(const std::string& name, const std::string& help, T& value)
{
    m_flags.push_back(
        {name,
         help,
         Show(value),
         [&value](const std::string& text) { ReadFlag(text, value); },
         std::is_same_v<T, bool> ? std::optional<std::string>("true") : std::nullopt});
}

template <typename T>
void
Program::AddSecondsFlag(const std::string& name, const std::string& help, T& seconds)
{
    m_flags.push_back({name,
                       help + "; in seconds, or with a unit",
                       Show(seconds),
                       [&seconds](const std::string& text) { ReadSeconds(text, seconds); }});
}

/// @cond
template void Program::AddSecondsFlag(const std::string&, const std::string&, double&);
template void Program::AddSecondsFlag(const std::string&, const std::string&, std::vector<double>&);
#define IPA_FLAG_TYPE(T)                                                                           \
    template void Program::AddFlag(const std::string&, const std::string&, T&);                    \
    template void Program::AddFlag(const std::string&, const std::string&, std::vector<T>&)
template void Program::AddFlag(const std::string&, const std::string&, bool&);
IPA_FLAG_TYPE(uint32_t);
IPA_FLAG_TYPE(double);
IPA_FLAG_TYPE(std::string);
IPA_FLAG_TYPE(Time);
IPA_FLAG_TYPE(DataRate);
IPA_FLAG_TYPE(QueueSize);

/// @endcond

void
Program::AddRepeatedFlag(const std::string& name,
                         const std::string& help,
                         std::vector<std::string>& values,
                         bool needsValue)
{
    m_flags.push_back({name,
                       help,
                       "",
                       [&values](const std::string& text) { values.push_back(text); },
                       needsValue ? std::nullopt : std::optional<std::string>("")});
}

void
Program::AddTrailingArguments(std::vector<std::string>& arguments)
{
    m_trailing = &arguments;
}

void
Program::AddInputFlag(const std::string& name, const std::string& help, std::string& path)
{
    AddFlag(name, help, path);
    m_flags.back().input = &path;
}

void
Program::AddOutputFlag(const std::string& name, const std::string& help, std::string& path)
{
    m_flags.push_back({name, help, path, [&path](const std::string& text) {
                           CheckWritable(text);
                           path = text;
                       }});
    m_flags.back().output = &path;
}

void
Program::AddPlotFlag()
{
    m_plotPrefix = m_name;
    AddFlag("plot", "Start of the figures' paths; empty for no figures", m_plotPrefix);
}

bool
Program::IsSet(const std::string& name) const
{
    return std::any_of(m_flags.begin(), m_flags.end(), [&name](const Flag& flag) {
        return flag.name == name && flag.isSet;
    });
}

void
Program::Parse(const std::vector<std::string>& arguments)
{
    for (std::size_t i = 1; i < arguments.size(); ++i)
    {
        const std::string& argument = arguments[i];
        if (argument == "--" && m_trailing != nullptr)
        {
            m_trailing->assign(arguments.begin() + static_cast<std::ptrdiff_t>(i) + 1,
                               arguments.end());
            return;
        }
        const std::size_t begin = argument.find_first_not_of('-');
        Require(begin == 1 || begin == 2,
                "unexpected argument ",
                Quote(argument),
                "; flags have the form --name=value",
                m_trailing != nullptr ? ", and a command to run follows \" -- \"" : "");
        const std::size_t equals = argument.find('=');
        const std::string name = argument.substr(begin, equals - begin);
        const bool hasValue = equals != std::string::npos;
        const std::string value = hasValue ? argument.substr(equals + 1) : "true";
        if (name == "help" || name == "version" || name.rfind("Print", 0) == 0)
        {
            CommandLine commandLine(m_name);
            commandLine.Usage(m_usage);
            for (Flag& flag : m_flags)
            {
                commandLine.AddValue(flag.name, flag.help, flag.shownDefault);
            }
            commandLine.Parse({arguments[0], argument}); // prints and exits
        }
        // From the back, so that a program's own flag wins over one of the frame.
        const auto flag = std::find_if(m_flags.rbegin(), m_flags.rend(), [&name](const Flag& f) {
            return f.name == name;
        });
        Blame("--" + name, [&] {
            if (flag == m_flags.rend())
            {
                SetNs3Option(name, value);
                return;
            }
            Require(hasValue || flag->bareValue, "it needs a value, as in --", name, "=VALUE");
            flag->parse(hasValue ? value : flag->bareValue.value_or(""));
            flag->isSet = true;
        });
    }
}

void
Program::RefuseOverwriting(const std::string& path, const Flag* owner) const
{
    for (const Flag& flag : m_flags)
    {
        Require(flag.input == nullptr || !IsSameFile(path, *flag.input),
                "writing '",
                path,
                "' would overwrite the input of --",
                flag.name);
        Require(flag.output == nullptr || &flag == owner || !IsSameFile(path, *flag.output),
                "'",
                path,
                "' is also the output of --",
                flag.name);
    }
    if (m_trailing != nullptr)
    {
        for (const std::string& argument : *m_trailing)
        {
            const std::string value = argument.substr(argument.find('=') + 1); // all, without '='
            Require(!IsSameFile(path, argument) && !IsSameFile(path, value),
                    "writing '",
                    path,
                    "' would overwrite the file that the command names in ",
                    Quote(argument));
        }
    }
}

void
Program::CheckOutput(const std::string& path) const
{
    RefuseOverwriting(path, nullptr);
    CheckWritable(path);
}

void
Program::CheckOutputs()
{
    for (const Flag& flag : m_flags)
    {
        if (flag.output != nullptr)
        {
            Blame("--" + flag.name, [&] { RefuseOverwriting(*flag.output, &flag); });
        }
    }
    try
    {
        if (!m_plotPrefix.empty())
        {
            CheckWritable(m_plotPrefix + "-figure.plt");
        }
    }
    catch (const Error& error)
    {
        Require(!IsSet("plot"), "--plot: ", error.what());
        std::cerr << m_name << ": no figures, because this folder is not writable; see --plot\n";
        m_plotPrefix.clear();
    }
}

int
Program::Run(int argc, char* argv[], const std::function<void()>& body)
{
    const auto succeeds = [this](const std::function<void()>& step) {
        try
        {
            step();
            return true;
        }
        catch (const std::bad_alloc&)
        {
            std::cerr << m_name << ": out of memory; try a smaller input\n";
        }
        catch (const std::exception& error)
        {
            std::cerr << m_name << ": " << error.what() << '\n';
        }
        return false;
    };
    const bool ran = succeeds([&] {
        Parse({argv, argv + argc});
        CheckOutputs();
        body();
    });
    const bool closed = succeeds(Simulator::Destroy); // which closes files, and so can fail
    return ran && closed && succeeds(FlushStandardOutput) && !m_hasLostOutput ? 0 : 1;
}

void
Program::Write(const std::string& path, const std::function<void(const std::string&)>& write) const
{
    try
    {
        if (!path.empty())
        {
            write(path);
        }
    }
    catch (const Error& error)
    {
        std::cerr << m_name << ": " << error.what() << '\n';
        m_hasLostOutput = true;
    }
}

void
Program::Publish(const Summary& summary) const
{
    std::cout << summary;
    Save(summary);
}

const std::string&
Program::GetJsonPath() const
{
    return m_jsonPath;
}

void
Program::Save(const Summary& summary) const
{
    Write(m_jsonPath, [&](const auto& path) { WriteJson(summary, path); });
}

void
Program::Publish(const Report& report) const
{
    std::cout << report;
    Write(m_jsonPath, [&](const auto& path) { WriteJson(report, path); });
}

void
Program::Publish(const Plot& plot, const std::string& name) const
{
    PublishPanels({plot}, name);
}

void
Program::PublishPanels(const std::vector<Plot>& panels,
                       const std::string& name,
                       std::size_t columns) const
{
    if (!m_plotPrefix.empty())
    {
        const std::string stem = m_plotPrefix + "-" + name;
        Blame("--plot", [&] {
            RefuseOverwriting(stem + ".plt", nullptr);
            RefuseOverwriting(stem + "." + m_plotFormat, nullptr);
        });
        SayPicture(WritePanels(panels, stem, m_plotFormat, columns));
    }
}

void
Program::PublishSeries(const std::vector<TimeSeries>& runs, const std::string& path) const
{
    Write(path, [&](const std::string&) {
        WriteCsv(runs, path);
        const bool isCsv = std::filesystem::path(path).extension() == ".csv";
        std::error_code unused;
        const bool isFile =
            std::filesystem::is_regular_file(std::filesystem::symlink_status(path, unused));
        for (auto first = runs.begin(), end = first; isFile && first != runs.end(); first = end)
        {
            end = first + std::min<std::ptrdiff_t>(4, runs.end() - first);
            const std::string stem =
                path.substr(0, path.size() - (isCsv ? 4 : 0)) +
                (first == runs.begin() ? "" : Concat("-", (first - runs.begin()) / 4 + 1));
            RefuseOverwriting(stem + ".plt", nullptr);
            RefuseOverwriting(stem + "." + m_plotFormat, nullptr);
            SayPicture(WritePlot({first, end}, stem, m_plotFormat));
        }
    });
}

} // namespace ns3::ipa
