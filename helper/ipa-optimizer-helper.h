/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_OPTIMIZER_HELPER_H
#define IPA_OPTIMIZER_HELPER_H

#include "ns3/ipa-monitor-helper.h"
#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-process-executors.h"
#include "ns3/ipa-study-io.h"
#include "ns3/net-device-container.h"
#include "ns3/nstime.h"

#include <functional>
#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace ns3
{
class CommandLine;
}

namespace ns3::ipa
{

class Program;
class WatchedRun;

/**
 * @ingroup ipa-optimize
 * What a set-up function can ask and tell about the run that it builds.
 */
class Trial
{
  public:
    /**
     * A tunable whose name has no colon and is no Config path is the script's own. The set-up must
     * read it here; the helper sets all others by itself, once the set-up has returned.
     * @param name a tunable
     * @return its value in this run
     * @throws Error if there is no such tunable
     */
    double Get(const std::string& name);

    /// @param devices the ports to report on, in place of all
    void Watch(const NetDeviceContainer& devices);

    /**
     * Add a cost of the script's own, such as the negative of a goodput, to the problem's. It has
     * no gradient, so the study uses differences.
     * @param cost called with the report when the run has ended, before Simulator::Destroy(); it
     * must not refer to local variables of the set-up function
     */
    void SetCost(Cost::Function cost);

    /**
     * Report a number of the script's own, which a cost or a goal reads as
     * Cost::Of("output:LABEL").
     * @param label its name
     * @param output called as the function of SetCost() is
     */
    void AddOutput(const std::string& label, Cost::Function output);

  private:
    friend class OptimizerHelper;

    ParameterValues m_values;                             //!< The tunables
    std::set<std::string> m_read;                         //!< Those that the set-up has asked for
    std::optional<std::vector<Ptr<NetDevice>>> m_devices; //!< The ports to report on
    Cost::Function m_cost;                                //!< The script's own cost
    std::map<std::string, Cost::Function> m_outputs;      //!< Its own numbers, by their labels
};

/**
 * @ingroup ipa-optimize
 * Tunes an ns-3 script. Each run is a forked process that calls the script's set-up function, sets
 * the tunables, attaches a Monitor and runs the simulator. The result depends on RngSeed and
 * RngRun, but not on the number of workers, on Slurm, or on breaks that a journal has bridged.
 *
 * The set-up builds the whole network and its traffic, and calls neither Simulator::Run() nor
 * Simulator::Destroy(). Nothing of the network may exist outside it, nor its random variables.
 */
class OptimizerHelper
{
  public:
    /// @param setUp builds the network
    explicit OptimizerHelper(const std::function<void()>& setUp);

    /// @param setUp builds the network
    explicit OptimizerHelper(std::function<void(Trial&)> setUp);

    /// @param budget the simulated time of all runs together; 50 s by default
    void SetBudget(Time budget);

    /**
     * @param length the simulated time of each run; 1 s by default
     * @param warmUp the part at its start that is not measured
     */
    void SetRunLength(Time length, Time warmUp = Seconds(0));

    /**
     * Finish with one recorded run, and take its exact integer optimum by replay as the answer.
     * @param length the simulated time of that run, out of the budget; zero for no such run
     */
    void SetReplayLength(Time length);

    /// @return the other options, such as the method and the step rule, for changing them
    StudyOptions& GetOptions();

    /**
     * @param name an attribute of Monitor, other than its times and Record
     * @param value its value in each run
     */
    void SetMonitorAttribute(const std::string& name, const AttributeValue& value);

    /// @param workers the most runs at once; 0 for one per processor, or 64 with Slurm
    void SetWorkers(uint32_t workers);

    /// @param timeout the wall time after which a run is ended and reported; zero for no limit
    void SetTimeout(Time timeout);

    /// @param path the file that keeps each finished run, and from which a study resumes
    void SetJournal(const std::string& path);

    /**
     * @param useSlurm whether runs go through Slurm; a script can then hold only one study
     * @param options further options of srun, separated by spaces
     */
    void SetSlurm(bool useSlurm, const std::string& options = "");

    /// @param show whether to print a line for each iteration, as is the default
    void SetProgress(bool show);

    /**
     * Add the flags --workers, --timeout, --journal, --slurm, --slurmOptions and --progress.
     * @param commandLine the script's command line, which must not outlive this helper
     */
    void AddFlags(CommandLine& commandLine);

    /// @param program an example that gets the same flags, and must not outlive this helper
    void AddFlags(Program& program);

    /**
     * Check the problem against the network, which is built once without running, and then study.
     * @param problem what to tune, and to what end
     * @return the result
     * @throws Error if the problem does not fit the network, or if no run succeeds
     */
    StudyResult Run(const TuningProblem& problem) const;

    /**
     * Estimate the cost at given points, in local workers. All points get the same run numbers,
     * which lie apart from those of studies. Warnings go to the options' notify, or else to stderr.
     * @param problem gives the cost
     * @param points the values of the tunables at each point
     * @param replications the runs at each point
     * @return the cost at each point
     * @throws Error if a point lacks a tunable, or if a run fails
     */
    std::vector<Estimate> Sweep(const TuningProblem& problem,
                                const std::vector<ParameterValues>& points,
                                uint32_t replications) const;

    /**
     * Carry out one run in this process, for instance a failed one under a debugger. It ends with
     * Simulator::Destroy() and Names::Clear(). Later runs in this process get other random numbers
     * than forked ones, unless the set-up assigns all streams.
     * @param job the values and the run number
     * @return the outcome
     */
    Outcome Simulate(const Job& job) const;

  private:
    /// @throws Error if no run could be carried out
    void CheckReady() const;

    /// Call the set-up for a job. @return what it has told
    Trial Build(const Job& job) const;

    /// Watch a trial's network, which gets the job's values if it is to run. @return the watch
    std::unique_ptr<WatchedRun> Watch(const Trial& trial,
                                      const Job& job,
                                      const TuningProblem& problem,
                                      bool runs) const;

    /// Build the network without running it. @return a report that holds all of its tunables
    Outcome Probe(const Job& job, const TuningProblem& problem) const;

    /// Build the network and run it, in this process. @return the outcome
    Outcome Carry(const Job& job, const TuningProblem& problem) const;

    std::function<void(Trial&)> m_setUp;          //!< Builds the network
    StudyOptions m_options;                       //!< How to spend the runs
    ObjectFactory m_monitor{"ns3::ipa::Monitor"}; //!< Makes each run's monitor
    bool m_flows{false};    //!< Whether the script has asked it to measure flows
    bool m_gradients{true}; //!< And for gradients
    double m_warmUp{0};     //!< Seconds that are not measured
    RunSettings m_settings; //!< Where the runs are carried out
};

} // namespace ns3::ipa

#endif // IPA_OPTIMIZER_HELPER_H
