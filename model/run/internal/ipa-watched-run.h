/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WATCHED_RUN_H
#define IPA_WATCHED_RUN_H

#include "ipa-job-dither.h"
#include "ipa-run-request.h"

#include "ns3/ipa-dither-helper.h"
#include "ns3/ipa-monitor.h"
#include "ns3/nstime.h"

#include <set>

namespace ns3::ipa
{

/// Carries out a RunRequest on a network that a user's program has built and is about to run.
class WatchedRun
{
  public:
    /**
     * Set the parameters, vary the start times, and attach a monitor.
     * @param request what to do
     * @param end when the simulation will be stopped, if that is known
     * @param lastsToEnd whether it is sure not to run out of events before that
     * @param events the times for which the program has scheduled something
     * @throws Error if the request does not fit the network
     */
    WatchedRun(RunRequest request,
               std::optional<Time> end,
               bool lastsToEnd,
               const std::set<Time>& events);

    /**
     * @param isUrgent whether the user has pressed Ctrl-C, and wants no more work done
     * @return the result of the run so far
     * @throws Error if it has none
     */
    RunReply Finish(bool isUrgent);

  private:
    /// Do what the optimizer needs within a run: note how steady it is, and dither if asked to.
    void PrepareTuning(Time end);

    /// Add those on the ports and on the flags.
    void AddWarnings(Report& report) const;

    /// Add the governing settings to a reply, and save the recording if it can be replayed.
    void PrepareSizing(RunReply& reply) const;

    RunRequest m_request;                 //!< What to do
    std::vector<Tunable> m_tunables;      //!< Of the network, for the optimizer
    std::optional<Time> m_end;            //!< When the run is to end
    std::optional<JobDither> m_jobDither; //!< For a run of the optimizer
    std::vector<Warning> m_flagWarnings;  //!< On flags that set defaults
    RunReply m_start;                     //!< What is known before the run has ended
    Ptr<Monitor> m_monitor;               //!< On all ports, unless there is dither or no need
    std::optional<Dither> m_dither;       //!< If it was asked for
};

} // namespace ns3::ipa

#endif // IPA_WATCHED_RUN_H
