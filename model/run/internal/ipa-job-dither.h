/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_JOB_DITHER_H
#define IPA_JOB_DITHER_H

#include "ns3/ipa-dither-helper.h"
#include "ns3/ipa-executor.h"
#include "ns3/ipa-tuning-problem.h"
#include "ns3/nstime.h"

#include <optional>
#include <set>

namespace ns3::ipa
{

/// Dithers the tunables within a run, if its job asks for that.
class JobDither
{
  public:
    /**
     * Call this when the network is built and has the job's values.
     * @param job the job, whose values are all parameters of the network if it asks for dither
     * @param tunables the bounds that the values stay within; a value without any has none
     * @param start the simulation time from which the run is measured
     * @param end the time at which it is expected to end; zero if that is unknown
     * @param flows whether the run measures flows
     */
    JobDither(const Job& job,
              const std::vector<Tunable>& tunables,
              Time start,
              Time end,
              bool flows);

    /// When the run has ended, restore the values and put dither's gradients in its report.
    void Finish(Report& report);

  private:
    std::optional<Dither> m_dither; //!< If the job asks for it
    std::set<std::string> m_names;  //!< Of the tunables, as reports give them
};

} // namespace ns3::ipa

#endif // IPA_JOB_DITHER_H
