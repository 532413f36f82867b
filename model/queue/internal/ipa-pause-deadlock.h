/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PAUSE_DEADLOCK_H
#define IPA_PAUSE_DEADLOCK_H

#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-lossless-queue-disc.h"

#include <array>

// Pauses that do not end: how they are found, and how they are broken.

namespace ns3::ipa
{

/// Report the deadlock that keeps a disc pausing in a priority, if there is a new one.
void FindDeadlock(LosslessQueueDisc& disc, uint8_t priority);

/**
 * The watchdog of one port. A pause that lasts for the detection time is a storm. The port then
 * ignores that priority's pauses, until none has been asked for during the restoration time.
 * Under PAUSE, priority 0 stands for the whole link.
 */
class PauseWatchdog
{
  public:
    /// Guard the port of a disc, by that disc's attributes.
    PauseWatchdog(LosslessQueueDisc& disc, EthernetNetDevice& port);

    /// Cancel the timers.
    ~PauseWatchdog();

    PauseWatchdog(const PauseWatchdog&) = delete;
    PauseWatchdog& operator=(const PauseWatchdog&) = delete;

    /// The sink of the port's trace Paused.
    void NotifyPaused(uint8_t priority, bool paused);

    /// @return the priorities that are in a storm, as bits
    uint8_t GetStormPriorities() const;

  private:
    /// Declare a storm.
    void BeginStorm(uint8_t priority);

    /// End a storm if the peer has been quiet for long enough, or else look again when it may be.
    void TryToRestore(uint8_t priority);

    /// @return the restoration time in effect
    Time GetRestorationTime() const;

    /// Tell the disc, the port and the trace.
    void SetStorm(uint8_t priority, bool storm);

    LosslessQueueDisc& m_disc;                                 //!< Its owner
    EthernetNetDevice& m_port;                                 //!< That disc's device
    uint8_t m_storms{0};                                       //!< The storms, as bits
    std::array<EventId, MacControlFrame::PRIORITIES> m_timers; //!< Detection or restoration
};

} // namespace ns3::ipa

#endif // IPA_PAUSE_DEADLOCK_H
