/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_WORKERS_H
#define IPA_WORKERS_H

#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-process-executors.h"

#include <memory>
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

/// Print each iteration and each piece of news, besides what the options ask for.
void ShowProgress(StudyOptions& options);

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

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

    uint32_t GetPlanVersion() const override;

  private:
    std::unique_ptr<Executor> m_slurm;   //!< If it is used
    std::unique_ptr<Executor> m_journal; //!< If there is one
    Executor* m_front;                   //!< The one that is asked first
};

} // namespace ns3::ipa

#endif // IPA_WORKERS_H
