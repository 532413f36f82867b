/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PROCESS_EXECUTORS_H
#define IPA_PROCESS_EXECUTORS_H

#include "ns3/ipa-executor.h"
#include "ns3/nstime.h"

#include <cstdint>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-optimize
 * Where and how the runs of a study are carried out. None of this changes a run that succeeds.
 */
struct RunSettings
{
    uint32_t workers{0};      //!< The most runs at once; 0 for one per processor, or 64 with Slurm
    Time timeout;             //!< Wall time after which a run is ended; zero for no limit
    std::string journal;      //!< The file that keeps each finished run, or empty
    bool slurm{false};        //!< Whether runs go through Slurm
    std::string slurmOptions; //!< Further options of srun, separated by spaces
    bool progress{true};      //!< Whether to print a line for each iteration
};

/**
 * @ingroup ipa-optimize
 * Carries out each job in a forked process. Every job thus starts from the same state of ns-3, and
 * one that aborts or hangs harms no other. One that is killed from outside is tried once more.
 * What a job prints is shown only if it fails.
 *
 * A job that leaves files open ends as a program does, so that global streams write all their text.
 *
 * The calling process must have a single thread.
 */
class ForkExecutor : public Executor
{
  public:
    /**
     * @param model carries out one job
     * @param workers the most processes at once; 0 for one per processor
     * @param timeout seconds of wall time after which a job is ended; 0 for no limit
     */
    explicit ForkExecutor(Model model, uint32_t workers = 0, double timeout = 0);

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

  private:
    Model m_model;      //!< Carries out one job
    uint32_t m_workers; //!< The most processes at once
    double m_timeout;   //!< Seconds for each
};

} // namespace ns3::ipa

#endif // IPA_PROCESS_EXECUTORS_H
