/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SEED_CHECK_H
#define IPA_SEED_CHECK_H

#include "ns3/ipa-executor.h"

#include <cstdint>

namespace ns3::ipa
{

/**
 * Refuses a set-up whose runs with one run number do not get the same seed, as when it takes the
 * seed from the clock. Paired runs would then differ by chance, and not only by their tunables.
 */
class SeedCheck : public Executor
{
  public:
    /// The label of the output in which a run gives its RngSeed, if the script has changed that.
    static constexpr const char* SEED = "ns3::RngSeed";

    /// @param executor carries out the runs, and must outlive this object
    explicit SeedCheck(Executor& executor);

    /// @throws Error if two jobs with the same run number had different seeds
    void Execute(const std::vector<Job>& jobs, const Receiver& receive) override;

    uint32_t GetPlanVersion() const override;

    /// If a job chose its own seed, carry it out again a second later. @throws Error for another
    void Repeat(const Job& job, const Outcome& outcome);

  private:
    Executor& m_executor; //!< Carries out the runs
};

} // namespace ns3::ipa

#endif // IPA_SEED_CHECK_H
