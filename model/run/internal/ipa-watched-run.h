/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WATCHED_RUN_H
#define IPA_WATCHED_RUN_H

#include "../../dither/internal/ipa-dither-clock.h"
#include "ipa-run-request.h"

#include "ns3/application.h"
#include "ns3/ipa-monitor.h"
#include "ns3/ipa-tuning-problem.h"
#include "ns3/nstime.h"
#include "ns3/object-factory.h"

#include <set>
#include <vector>

namespace ns3::ipa
{

// Makes the runs of a script without randomness differ.

/**
 * Make each link longer or shorter by up to 1% of the time in which a packet crosses it. That
 * changes the order in which packets meet, needs no knowledge of the applications, and has no bias.
 * @param run the run number, which seeds the changes
 */
void VaryLinks(uint64_t run);

/// @return the applications of all nodes
std::vector<Ptr<Application>> ListApplications();

/**
 * @return the longest time that a packet needs to cross one idle link, in seconds; 0 if no start
 * can be shifted. Shifts of that size change the order in which packets meet, but leave together
 * what the program starts together.
 */
double ChooseJitter();

/**
 * Move the start of each sender a little, and have the receivers there in time. An application that
 * may be either keeps its start.
 * @param longest the most by which a start moves
 * @param run the run number, which seeds the shifts
 * @param events the times of the script's own events. No start passes one, since it may trace a
 * socket just after that is opened.
 */
void JitterStarts(Time longest, uint64_t run, const std::set<Time>& events);

/**
 * Carries out a RunRequest on a network that is built and about to run, whether a set-up function
 * has built it for OptimizerHelper, or a user's program under ipa-study.
 */
class WatchedRun
{
  public:
    /// What only the process that holds the network knows.
    struct Context
    {
        std::optional<Time> end{}; //!< When the simulation will be stopped, if that is known
        bool lastsToEnd{false};    //!< Whether it is sure not to run out of events before that
        std::set<Time> events{};   //!< The times for which the script has scheduled something
        ObjectFactory monitor{};   //!< With attributes of the script's choice, if any
        std::optional<std::vector<Ptr<NetDevice>>> devices{}; //!< To report on, in place of all
    };

    /// Set the parameters, vary the start times, and attach a monitor.
    /// @throws Error if the request does not fit the network
    WatchedRun(RunRequest request, const Context& context);

    /// @return the monitor, unless the request asks for dither or for no measures
    Ptr<Monitor> GetMonitor() const
    {
        return m_monitor;
    }

    /**
     * @param isUrgent whether the user has pressed Ctrl-C, and wants no more work done
     * @return the result of the run so far
     * @throws Error if it has none
     */
    RunReply Finish(bool isUrgent = false);

  private:
    /// Note the monitor's totals soon after its window opens, in the middle, and near the end.
    void ScheduleCheckpoints();

    /// Dither some parameters, or those that govern the congested ports.
    void InstallDither(const std::vector<std::string>& names, const DitherClock::Ranges& ranges);

    /// Dither all of the request's values by the share that the optimizer asks for.
    void DitherValues();

    /// Restore those values, and put dither's gradients in the monitor's report.
    void AdoptDither(Report& report);

    /// Add those on the ports and on the flags.
    void AddWarnings(Report& report) const;

    /// Add the facts of the ports to a reply, and save the recording if it can be replayed.
    void PrepareSizing(RunReply& reply) const;

    RunRequest m_request;                  //!< What to do
    std::vector<Tunable> m_tunables;       //!< Those that are looked up and have bounds
    std::optional<Time> m_end;             //!< When the run is to end
    std::vector<Warning> m_flagWarnings;   //!< On flags that set defaults
    ChoiceCheck m_checkChoices;            //!< For after the run
    RunReply m_start;                      //!< What is known before the run has ended
    Ptr<Monitor> m_monitor;                //!< Unless there is only dither, or no need
    std::shared_ptr<DitherClock> m_dither; //!< If it was asked for
    Ptr<Monitor> m_ditherMonitor;          //!< Its own
};

} // namespace ns3::ipa

#endif // IPA_WATCHED_RUN_H
