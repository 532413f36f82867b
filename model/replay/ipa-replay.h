/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPLAY_H
#define IPA_REPLAY_H

#include "ns3/ipa-recording.h"

#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ns3::ipa
{

struct PacketFate;

/**
 * @ingroup ipa-replay
 * Answers "what if these limits, thresholds or rates were different?" from one recorded run, for
 * changes of any size. With open-loop traffic the packets that enter a network do not depend on its
 * buffers, so plain queue arithmetic gives what ns-3 would have.
 */
class Replay
{
  public:
    /**
     * Check a recording by replaying it unchanged.
     * @param recording from Monitor::GetRecording() or ReadRecording()
     * @throws Error if the run cannot be reproduced, with the reason
     */
    explicit Replay(Recording recording);

    /**
     * @param changes new values by the name of their parameter, in the parameter's unit
     * @return the totals and parameters of that run, over the recorded window; no gradients
     * and no flows
     * @throws Error on an unknown name or a bad value, or if the changes lead to something that
     * cannot be reproduced, such as a backlog in an AQM
     */
    Report Run(const std::map<std::string, double>& changes = {}) const;

    /**
     * Work out the gradients of all parameters, by replaying each one step down and one step up: a
     * packet for a limit, and 1% for a rate. Re-runs of ns-3 would give the same differences.
     * @param threads how many replays to run at once; 0 for one per processor
     * @return the recorded report, with these gradients in place of the monitor's
     * @throws Error if a step leads to something that cannot be reproduced
     */
    Report GetGradients(uint32_t threads = 0) const;

  private:
    /// @cond
    friend class PortFates;
    friend void ForEachFate(const Replay& replay,
                            const std::map<std::string, double>& changes,
                            const std::function<void(const PacketFate&)>& visit);
    /// @endcond

    Recording m_recording;           //!< The run
    std::vector<Warning> m_warnings; //!< What every result has to say
};

} // namespace ns3::ipa

#endif // IPA_REPLAY_H
