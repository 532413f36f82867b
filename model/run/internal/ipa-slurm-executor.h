/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SLURM_EXECUTOR_H
#define IPA_SLURM_EXECUTOR_H

#include "ns3/ipa-executor.h"

#include <cstdint>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * Carries out each job through Slurm's srun, which starts this same program with the same
 * arguments on a node. There the program must reach Serve(). The nodes need the program, its
 * libraries and its input files under the same paths.
 *
 * A job that does not come back is submitted again, and given up only after four rounds in which
 * none did. A refusal by a submit limit does not count: fewer jobs are then submitted at once, and
 * if none gets in, the executor waits.
 */
class SlurmExecutor : public Executor
{
  public:
    /**
     * @param study what identifies the study; Serve() must be given the same
     * @param workers the most jobs that are submitted at once; 0 for 64
     * @param options further options of srun, such as "--partition=short"
     * @throws Error if there is no srun
     */
    explicit SlurmExecutor(const std::string& study,
                           uint32_t workers = 0,
                           const std::vector<std::string>& options = {});

    /**
     * If a SlurmExecutor has started this process, carry out its job and exit. Otherwise return.
     * @param study what identifies the study
     * @param executor carries out the job; a ForkExecutor tells a crash from a lost node
     */
    static void Serve(const std::string& study, Executor& executor);

    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

  private:
    std::string m_key;                  //!< A checksum of the study
    uint32_t m_workers;                 //!< The most jobs at once
    uint32_t m_atOnce;                  //!< Fewer, after a refusal
    bool m_hasSaidSo{false};            //!< Whether the user knows of a wait
    std::vector<std::string> m_command; //!< srun, its options, this program and its arguments
};

} // namespace ns3::ipa

#endif // IPA_SLURM_EXECUTOR_H
