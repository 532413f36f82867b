/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SCRIPT_RUNNER_H
#define IPA_SCRIPT_RUNNER_H

#include "ns3/ipa-optimizer-helper.h"

namespace ns3::ipa
{

/// Builds a script's network and runs it in this process, which it then leaves ready for another.
class ScriptRunner
{
  public:
    /**
     * Build the network without running it.
     * @param problem the problem
     * @param job its start
     * @return a report without traffic that holds every tunable of the network
     */
    Outcome Probe(const TuningProblem& problem, const Job& job) const;

    /**
     * @param job the values and the run number
     * @param problem needed for a job that refines, and gives bounds to one that dithers; or null
     * @return the outcome, with the warnings of the network's parts in its report
     * @throws Error if the run cannot be scored
     */
    Outcome Carry(const Job& job, const TuningProblem* problem) const;

    std::function<void(Trial&)> setUp; //!< Builds the network
    MonitorHelper monitorHelper;       //!< Makes each run's monitor
    double warmUp;                     //!< Seconds that are not measured
    double runSeconds;                 //!< Of each run
    double refineSeconds;              //!< Of the recorded run; 0 for none

  private:
    /// Call the set-up. @return what it has told
    Trial Build(const Job& job) const;

    /// @return a new monitor on the trial's ports
    Ptr<Monitor> Watch(const Trial& trial, bool record) const;
};

} // namespace ns3::ipa

#endif // IPA_SCRIPT_RUNNER_H
