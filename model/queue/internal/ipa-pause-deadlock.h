/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_DEADLOCK_H
#define IPA_PAUSE_DEADLOCK_H

#include "ns3/ipa-lossless-queue-disc.h"

#include <map>
#include <utility>
#include <vector>

namespace ns3::ipa
{

/**
 * The search for deadlocks.
 *
 * A pause can end only when one of the FIFOs that it waits for sends, and a FIFO cannot send while
 * any pause of the next node stops it. The search follows these waits from one pause. It then
 * strikes off each FIFO whose pauses can all still end, until none is left to strike off. The rest
 * are stuck for ever, and their waits lead into a cycle.
 */
class PauseDeadlockSearch
{
  public:
    /// Report the deadlock that keeps a disc pausing in a priority, if there is a new one.
    static void Run(LosslessQueueDisc& disc, uint8_t priority);

  private:
    /// A disc and one of its priorities.
    using Fifo = std::pair<LosslessQueueDisc*, uint8_t>;

    /// A pause, given as the FIFOs that it waits for.
    using Pause = std::vector<Fifo>;

    /// FIFOs, each with the pauses that stop it.
    using Waits = std::map<Fifo, std::vector<Pause>>;

    /// @return the pause of a disc in a priority
    static Pause GetPause(LosslessQueueDisc& disc, uint8_t priority);

    /// @return whether a FIFO's port is paused in its priority at this moment
    static bool IsStopped(const Fifo& fifo);

    /// @return the lasting pauses that stop a FIFO and wait only for FIFOs that are stopped too
    static std::vector<Pause> FindPausesOf(const Fifo& fifo);

    /// @return the FIFOs that a pause waits for, directly or not, and that can never send again
    static Waits FindStuck(const Pause& start);

    /// Tell the discs of a cycle, warn, and stop the simulator unless a watchdog is to break it.
    static void Report(const std::vector<Fifo>& cycle, bool hasWatchdog);
};

} // namespace ns3::ipa

#endif // IPA_PAUSE_DEADLOCK_H
