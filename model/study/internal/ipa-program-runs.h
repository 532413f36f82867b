/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PROGRAM_RUNS_H
#define IPA_PROGRAM_RUNS_H

#include "../../run/internal/ipa-workers.h"
#include "ipa-study-flags.h"
#include "ipa-study-text.h"
#include "ipa-user-program.h"

#include <chrono>

namespace ns3::ipa
{

/**
 * The runs of a user's program that make up one study, with their progress on standard error.
 *
 * A Job's values are parameters of the network or flags of the program. Its run number overrules
 * the program's own, and the applications' starts are shifted a little, so that runs differ even if
 * the program has no randomness.
 */
class ProgramRuns : public Executor
{
  public:
    /// The run number of a Job that leaves the program its own, and its start times.
    static constexpr uint64_t OWN_RUN = 0;

    /// What a study varies and reads. It must follow from the command line alone, as the nodes of
    /// a cluster have nothing else.
    struct Needs
    {
        std::vector<Varied> varied;      //!< What the user has named
        std::vector<std::string> labels; //!< Of the numbers to read from the program's output
        bool ports{true};                //!< Whether ports are measured
        bool flows{true};                //!< Whether flows are measured
        bool gradients{false};           //!< Whether gradients are
        std::string study;               //!< The command's own flags, for the journal
    };

    /// In a process that Slurm has started for one run, this carries out that run and exits.
    ProgramRuns(const StudyFlags& flags, const Program& program, Needs needs);

    ~ProgramRuns() override;

    /**
     * Run the program as it is, on this machine.
     * @param forSizing whether to find the governing settings, and to record the run if possible
     * @return the reply, whose lookUps hold the program's flags too
     * @throws Error if the run fails, or if a name is wrong
     */
    RunReply RunFirst(bool forSizing);

    /// @return where RunFirst() has saved a recording, if it could
    std::filesystem::path GetRecordingPath() const;

    /// @param runs the most runs of the whole study, for the progress
    void Expect(uint64_t runs);

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

    /// Take the progress off the terminal's line.
    void ClearProgress();

    /// @return what a reader of the result should know about how the program was run
    std::vector<Warning> GetWarnings() const;

    /// @return the user's command
    std::string Describe() const;

    /// @return how many runs have ended
    uint64_t GetRuns() const;

    /// @return the simulated time of them all
    double GetSimulatedSeconds() const;

  private:
    using Clock = std::chrono::steady_clock;

    /// Carries out jobs on this machine.
    struct Here : Executor
    {
        void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

        ProgramRuns* runs{nullptr}; //!< Whose they are
    };

    /// @return what to ask of the program for a job
    RunRequest MakeRequest(const Job& job) const;

    /// @return what a run counts for, which is a failure if the study cannot use it
    Outcome Judge(const UserProgram::Ending& ending) const;

    /// Count a run that has ended, and show the progress.
    void Count(const Outcome& outcome);

    Needs m_needs;                    //!< What is varied and read
    RunRequest m_request;             //!< What all runs share
    UserProgram m_program;            //!< What is run
    RunSettings m_settings;           //!< Where and how
    double m_jitter;                  //!< As in RunRequest
    bool m_choosesTimeout;            //!< Whether the user has left the time-out to us
    double m_timeout;                 //!< In seconds: theirs, or ours once the first run has ended
    Here m_here;                      //!< Serves m_workers
    std::optional<Workers> m_workers; //!< Carry out all runs but the first
    std::vector<Warning> m_warnings;  //!< From the first run
    std::string m_jitterNote;         //!< Says how repeated runs differ
    bool m_hasRepeated{false};        //!< Whether there has been such a run
    uint64_t m_runs{0};               //!< That have ended
    uint64_t m_expected{0};           //!< The most
    double m_seconds{0};              //!< Simulated in them
    Clock::time_point m_start;        //!< Of the second run
    Clock::time_point m_shown;        //!< When progress was last shown
    bool m_hasOpenLine{false};        //!< Whether it still stands on the terminal's line
};

} // namespace ns3::ipa

#endif // IPA_PROGRAM_RUNS_H
