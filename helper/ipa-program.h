/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PROGRAM_H
#define IPA_PROGRAM_H

#include "ns3/data-rate.h"
#include "ns3/ipa-plot.h"
#include "ns3/ipa-report-io.h"
#include "ns3/ipa-time-series.h"
#include "ns3/nstime.h"
#include "ns3/queue-size.h"

#include <functional>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-experiments
 * The frame of an example: strict flags, checked output paths, and one message for bad input.
 * No output may overwrite an input or another output, and a failed write is an error.
 *
 * It adds --json and --plotFormat, and hands ns-3's own options (--help, --RngRun, attributes) to
 * CommandLine. CommandLine alone would abort on a bad unit and accept "5x" as 5.
 */
class Program
{
  public:
    /**
     * @param name the program's name
     * @param usage what it does, for --help
     */
    Program(std::string name, std::string usage);

    Program(const Program&) = delete;
    Program& operator=(const Program&) = delete;

    /**
     * Add a flag.
     * @tparam T bool, uint32_t, double, std::string, Time, DataRate or QueueSize; or a std::vector
     * of one of them but bool, which the user separates with commas
     * @param name the flag, without dashes
     * @param help its meaning and unit
     * @param value holds the default, and receives what the user gives
     */
    template <typename T>
    void AddFlag(const std::string& name, const std::string& help, T& value);

    /**
     * Add a flag of times for a calculator. It takes what a Time flag takes, such as 2.5 or 10ms,
     * but is not bound to the range and resolution of ns-3's clock.
     * @tparam T double or std::vector<double>
     * @param name the flag, without dashes
     * @param help its meaning
     * @param seconds holds the default, and receives what the user gives
     */
    template <typename T>
    void AddSecondsFlag(const std::string& name, const std::string& help, T& seconds);

    /**
     * Add a flag that may be given several times. Its values are not split at commas.
     * @param name the flag, without dashes
     * @param help its meaning
     * @param values receives one text for each time that it is given
     * @param needsValue if false, the flag may also stand alone, which gives an empty text
     */
    void AddRepeatedFlag(const std::string& name,
                         const std::string& help,
                         std::vector<std::string>& values,
                         bool needsValue = true);

    /**
     * Let "--" end the flags. Any file that an argument after it names counts as an input.
     * @param arguments receives all that follows it, untouched
     */
    void AddTrailingArguments(std::vector<std::string>& arguments);

    /**
     * Add a flag that names an input file, which no output may then overwrite.
     * @param name the flag, without dashes
     * @param help what the file holds
     * @param path holds the default, and receives what the user gives
     */
    void AddInputFlag(const std::string& name, const std::string& help, std::string& path);

    /**
     * Add a flag that names an output file, which is checked before the run.
     * @param name the flag, without dashes
     * @param help what the file will hold
     * @param path receives the path; stays empty if no file is wanted
     */
    void AddOutputFlag(const std::string& name, const std::string& help, std::string& path);

    /// Add the flag --plot, the start of the paths that Publish() writes figures to.
    void AddPlotFlag();

    /**
     * @param name a flag, without dashes
     * @return whether the user gave it
     */
    bool IsSet(const std::string& name) const;

    /**
     * Check an output file that no flag names in full, such as PREFIX-0.pcap, before writing it.
     * @param path the file
     * @throws Error if it cannot be written, or is a file that a flag names
     */
    void CheckOutput(const std::string& path) const;

    /**
     * Read the flags and run the body. An exception, or a failed write to standard output, becomes
     * a message and a failing status.
     * @param argc main's argument count
     * @param argv main's arguments
     * @param body the work
     * @return main's exit status
     */
    int Run(int argc, char* argv[], const std::function<void()>& body);

    /// @param summary a result to print, and to write to the --json file
    void Publish(const Summary& summary) const;

    /// @param report a result to print, and to write to the --json file
    void Publish(const Report& report) const;

    /**
     * Write a figure, unless --plot is empty.
     * @param plot the figure
     * @param name what follows the --plot prefix and a dash in its file names
     */
    void Publish(const Plot& plot, const std::string& name) const;

    /**
     * Write several figures as one picture, as WritePanels() does, unless --plot is empty.
     * @param panels the figures, row by row from the top
     * @param name what follows the --plot prefix and a dash in its file names
     * @param columns the panels in a row
     */
    void PublishPanels(const std::vector<Plot>& panels,
                       const std::string& name,
                       std::size_t columns = 1) const;

    /**
     * Write runs as CSV and, beside that file, as pictures of up to four runs each.
     * @param runs the runs
     * @param path the file; empty for none
     */
    void PublishSeries(const std::vector<TimeSeries>& runs, const std::string& path) const;

    /// @param summary a result to write to the --json file, if there is one, without printing it
    void Save(const Summary& summary) const;

    /**
     * Write one output. If that fails, the program says so, goes on with its others, and fails
     * later.
     * @param path its file; empty if it is not wanted
     * @param write is given the path
     */
    void Write(const std::string& path, const std::function<void(const std::string&)>& write) const;

    /// @return the --json file, for a result that is no Summary; empty if none is wanted
    const std::string& GetJsonPath() const;

  private:
    /// A flag of this program.
    struct Flag
    {
        std::string name;                              //!< Without dashes
        std::string help;                              //!< For --help
        std::string shownDefault;                      //!< For --help
        std::function<void(const std::string&)> parse; //!< Stores a value, or throws
        std::optional<std::string> bareValue{};        //!< What it means without a value, if it may
        const std::string* input{nullptr};  //!< The file that it names for reading, if any
        const std::string* output{nullptr}; //!< The file that it names for writing, if any
        bool isSet{false};                  //!< Whether the user gave it
    };

    /// @param arguments the command line, with the program's path
    void Parse(const std::vector<std::string>& arguments);

    /**
     * @param path a file that is to be written
     * @param owner the flag that names it, if any
     * @throws Error if it is also an input, or another flag's output
     */
    void RefuseOverwriting(const std::string& path, const Flag* owner) const;

    /// Check the output files and the place for figures, before the run.
    void CheckOutputs();

    std::string m_name;                            //!< The program's name
    std::string m_usage;                           //!< What it does
    std::vector<Flag> m_flags;                     //!< Its flags
    std::string m_jsonPath;                        //!< --json
    std::string m_plotPrefix;                      //!< --plot
    std::string m_plotFormat{"png"};               //!< --plotFormat
    mutable bool m_hasLostOutput{false};           //!< Whether a Write() has failed
    std::vector<std::string>* m_trailing{nullptr}; //!< Receives what follows "--"
};

} // namespace ns3::ipa

#endif // IPA_PROGRAM_H
