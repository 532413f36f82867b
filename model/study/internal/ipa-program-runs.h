/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PROGRAM_RUNS_H
#define IPA_PROGRAM_RUNS_H

#include "../../run/internal/ipa-workers.h"
#include "ipa-study-flags.h"
#include "ipa-user-program.h"

#include <chrono>
#include <set>

namespace ns3::ipa
{

/**
 * The runs of a user's program that make up one study, with their progress on standard error.
 *
 * A Job's values are parameters of the network or flags of the program, as numbers or from
 * Choose(). Its run number overrules the program's own, and the network is varied a little, so that
 * runs differ even if the program has no randomness.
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
        bool table{false};               //!< Whether each run is kept, for --runsCsv
        std::string study; //!< The command's flags that can change a run, for the journal
    };

    /// In a process that Slurm has started for one run, this carries out that run and exits.
    ProgramRuns(const StudyFlags& flags, const Program& program, Needs needs);

    ~ProgramRuns() override
    {
        ClearProgress();
    }

    /// @return an entry for a Job's values that acts as --set=NAME=TEXT does
    static ParameterValues::value_type Choose(const std::string& name, const std::string& text);

    /// @return the entries for --set's texts; their names are added to those, and must be new
    static ParameterValues ChooseAll(const std::vector<std::string>& typed,
                                     std::set<std::string>* names = nullptr);

    /**
     * Run the program with its own seed, on this machine. The journal answers unless there is a
     * recording to be had.
     * @param forSizing whether to find the governing settings, and to record the run if possible
     * @param base the values of a case, which its later jobs must have too
     * @return the reply, whose lookUps hold the program's flags too
     * @throws Error if the run fails, or if a name is wrong
     */
    RunReply RunFirst(bool forSizing, const ParameterValues& base = {});

    /// @return where the latest RunFirst() has saved a recording, if it could
    std::filesystem::path GetRecordingPath() const
    {
        return m_recording;
    }

    /// @return each run so far, also a first or a failed one, if the Needs ask for that
    const Table& GetTable() const
    {
        return m_table;
    }

    /// @param runs the most runs of the whole study, for the progress
    void Expect(uint64_t runs)
    {
        m_expected = runs;
    }

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

    /// Take the progress off the terminal's line.
    void ClearProgress();

    /// @return what a reader of the result should know about how the program was run
    std::vector<Warning> GetWarnings() const;

    /// @return how many runs have ended
    uint64_t GetRuns() const
    {
        return m_runs;
    }

    /// @return the simulated time of them all
    double GetSimulatedSeconds() const
    {
        return m_seconds;
    }

  private:
    using Clock = std::chrono::steady_clock;

    /// Carries out jobs on this machine.
    struct Here : Executor
    {
        void Execute(const std::vector<Job>& jobs, const Receiver& receive) override
        {
            runs->RunHere(jobs, receive);
        }

        ProgramRuns* runs{nullptr}; //!< Whose they are
    };

    /// @return what identifies the study; sets what it takes to go on with an older journal
    std::string Identify(const StudyFlags& flags);

    /**
     * Work out choices such as limit=0.5bdp from a plain run, which cases share where they can.
     * @param job receives choices that a run can make by itself
     * @return why that is impossible; empty if it is not
     */
    std::string Resolve(Job& job);

    /// @return what to ask of the program for a job
    RunRequest MakeRequest(const Job& job) const;

    /// Carry out jobs on this machine.
    void RunHere(const std::vector<Job>& jobs, const Receiver& receive);

    /// @return what a run counts for, which is a failure if the study cannot use it
    Outcome Judge(UserProgram::Ending ending, bool isFirst);

    /// Keep what a first run tells about the program, for GetWarnings().
    void NoteWarnings(const RunReply& first);

    /// Count a run that has ended, and show the progress.
    void Count(const Job& job, const Outcome& outcome);

    Needs m_needs;                                //!< What is varied and read
    RunRequest m_request;                         //!< What all runs share
    UserProgram m_program;                        //!< What is run
    RunSettings m_settings;                       //!< Where and how
    double m_jitter;                              //!< As in RunRequest
    bool m_choosesTimeout;                        //!< Whether the user has left the time-out to us
    uint32_t m_checksum;                          //!< Of the program's file
    ParameterValues m_base;                       //!< From --set, for every job
    std::map<ParameterValues, double> m_timeouts; //!< That suit each case, by its first run
    std::map<std::string, std::string> m_units;   //!< That the program prints, by label
    double m_longest{0};            //!< The most seconds of a run that has ended without an error
    double m_earliestCut{INFINITY}; //!< The fewest of such a run whose flows were still sending
    std::map<ParameterValues, Outcome> m_plainRuns; //!< For Resolve()
    std::filesystem::path m_recording;              //!< Of the latest
    std::set<std::string> m_knownFlags;             //!< That the program has been asked about
    Table m_table;                                  //!< See GetTable()
    Here m_here;                                    //!< Serves m_workers
    std::optional<Workers> m_workers;               //!< Carry out the runs
    std::vector<Warning> m_warnings;                //!< From the first runs
    std::string m_jitterNote;                       //!< Says how repeated runs differ
    bool m_hasRepeated{false};                      //!< Whether there has been such a run
    uint64_t m_runs{0};                             //!< That have ended
    uint64_t m_expected{0};                         //!< The most
    double m_seconds{0};                            //!< Simulated in them
    Clock::time_point m_start{Clock::now()};        //!< Of the study
    Clock::time_point m_shown{Clock::now()};        //!< When progress was last shown
    bool m_hasOpenLine{false}; //!< Whether it still stands on the terminal's line
};

} // namespace ns3::ipa

#endif // IPA_PROGRAM_RUNS_H
