/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WORKERS_H
#define IPA_WORKERS_H

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-process-executors.h"

#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// Call a function with the name, the help text and the variable of each flag of the settings.
template <typename AddFlag>
void
ListFlags(RunSettings& settings, const AddFlag& add)
{
    add("workers",
        "The most runs at once; 0 for one per processor, or 64 with Slurm",
        settings.workers);
    add("timeout",
        "Wall time after which a run is ended, as in 10min; 0 for none",
        settings.timeout);
    add("journal",
        "File that keeps each finished run, and from which a study resumes",
        settings.journal);
    add("slurm", "Send the runs through Slurm", settings.slurm);
    add("slurmOptions", "Further options of srun, separated by spaces", settings.slurmOptions);
    add("progress", "Print a line for each iteration", settings.progress);
}

/// Add those flags to a Program. The journal is an input, so that no output may overwrite it.
template <typename Command>
void
AddRunFlags(Command& program, RunSettings& settings)
{
    ListFlags(settings, [&](const char* name, const char* help, auto& value) {
        static_cast<void*>(&value) == &settings.journal
            ? program.AddInputFlag(name, help, settings.journal)
            : program.AddFlag(name, help, value);
    });
}

/// Print each iteration and each piece of news, besides what the options ask for.
void ShowProgress(StudyOptions& options);

/// @return a checksum of this process's program, and of its libraries but the system's and ours
uint32_t GetProgramChecksum();

/// Carries out runs as the settings ask: on this machine or through Slurm, and with a journal.
class Workers : public Executor
{
  public:
    /**
     * In a process that Slurm has started for one run, this carries out that run and exits.
     * @param settings the settings
     * @param study what identifies the study, in lines, for the journal and for Slurm's nodes
     * @param here carries out runs on this machine, each in a process of its own; must outlive this
     */
    Workers(const RunSettings& settings, const std::string& study, Executor& here);

    /// @throws Error if the runs are not all from the same program
    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

    /// @return the outcome of one job, from the journal or from this machine, also under Slurm
    Outcome ExecuteHere(const Job& job);

    uint32_t GetPlanVersion() const override
    {
        return m_journal ? m_journal->GetPlanVersion() : m_switch.GetPlanVersion();
    }

  private:
    /// Passes jobs on to this machine or to Slurm.
    struct Switch : Executor
    {
        void Execute(const std::vector<Job>& jobs, const Receiver& receive) override
        {
            (slurm && !staysHere ? *slurm : *here).Execute(jobs, receive);
        }

        Executor* here{nullptr};         //!< This machine
        std::unique_ptr<Executor> slurm; //!< If it is used
        bool staysHere{false};           //!< Whether to do without it for now
    };

    Switch m_switch;                     //!< Carries out the jobs that the journal lacks
    std::unique_ptr<Executor> m_journal; //!< If there is one
    std::optional<double> m_program;     //!< The checksum that the runs give of their program
};

} // namespace ns3::ipa

#endif // IPA_WORKERS_H
