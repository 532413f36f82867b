/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MAC_CONTROL_H
#define IPA_MAC_CONTROL_H

#include "ns3/event-id.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/simulator.h"

#include <array>
#include <list>

namespace ns3::ipa
{

/// Adds up the time for which a condition holds.
class PauseStopwatch
{
  public:
    /// Start or stop it now; setting the state that it has changes nothing.
    void Set(bool running)
    {
        if (running != m_running)
        {
            m_total = Get();
            m_since = Simulator::Now();
            m_running = running;
        }
    }

    /// @return the time for which it has run
    Time Get() const
    {
        return m_running ? m_total + Simulator::Now() - m_since : m_total;
    }

  private:
    Time m_total;          //!< Of the finished intervals
    Time m_since;          //!< The start of the present interval
    bool m_running{false}; //!< Whether there is one
};

/// The MAC control sublayer of one device: what it asks of its peer, and what the peer asks of it.
class EthernetMacControl
{
  public:
    /// @param device its owner
    explicit EthernetMacControl(EthernetNetDevice& device);

    /// @return the MAC control of a device
    static EthernetMacControl& Of(const EthernetNetDevice& device)
    {
        return *device.m_control;
    }

    /// @return the longest time from Hold() until the peer starts no more frames
    Time GetHoldLatency() const;

    /// @return how long one frame from Hold() pauses the peer
    Time GetHoldTime() const;

    /// Obey PFC frames only for those of the lossless priorities whose bits are set here too.
    void RestrictLossless(uint8_t priorities);

    /// @return whether a pause of the priority is obeyed, watchdog apart
    bool IsLossless(uint8_t priority) const;

    /// For the watchdog: end the pause of one timer and ignore further ones, or obey them again.
    void Ignore(uint8_t priority, bool ignore);

    /// @return whether the watchdog has had pauses of a priority ignored at or after some time
    bool HasIgnoredSince(uint8_t priority, Time time) const;

    /// The link has gone down: end the pauses of this port, and stop renewing those of its peer.
    void ForgetPauses();

    /// The link is up again: take on the pauses that the peer still wants.
    void RestorePauses();

    /// Count one more, or one less, of those who want the peer paused.
    void Hold(uint8_t priority, bool hold);

    /// Queue a frame of the user's.
    void Submit(const MacControlFrame& frame);

    /// @return whether a control frame waits for the transmitter
    bool HasFrame() const
    {
        return m_held != m_announced || m_refreshDue || !m_submitted.empty();
    }

    /// @return that frame, with its FCS; it is made only now, so it is never out of date
    Ptr<Packet> TakeFrame();

    /// Obey or ignore a frame of the control type.
    void Receive(Ptr<Packet> packet, bool corrupt);

    /// @return the paused priorities as bits
    uint8_t GetPaused() const
    {
        return m_paused;
    }

    /// @return whether either end is pausing the other, or about to
    bool IsActive() const;

    /// Cancel the timers and stop the stopwatches.
    void Dispose();

    EthernetNetDevice::ControlCounters counters;                        //!< The frames so far
    PauseStopwatch anyPaused;                                           //!< Any priority
    std::array<PauseStopwatch, MacControlFrame::PRIORITIES> timePaused; //!< Each priority

    /// When a frame last asked to pause each timer, obeyed or not.
    std::array<Time, MacControlFrame::PRIORITIES> lastRequest;

  private:
    /// Have the transmitter look for work, once the caller has returned.
    void WakeTransmitter();

    /// Renew the peer's pause.
    void Refresh();

    /// Set the timers that a valid frame names.
    void Obey(MacControlFrame frame);

    /// Let one timer run out after a time, in place of any earlier setting; zero stops it.
    void SetTimer(uint8_t priority, Time time);

    /// @return the timer that governs a priority: its own under PFC, and otherwise the first
    uint8_t GetTimerOf(uint8_t priority) const;

    /// End the pause of one timer.
    void Expire(uint8_t priority);

    /// Pause the priorities whose timers run, and no others, and tell the trace.
    void UpdatePaused();

    EthernetNetDevice& m_device;                                 //!< Its owner
    std::array<uint32_t, MacControlFrame::PRIORITIES> m_holds{}; //!< Holders per priority
    uint8_t m_held{0};                                           //!< Priorities with holders
    uint8_t m_announced{0};                                      //!< The same at the last frame
    bool m_refreshDue{false};                                    //!< Whether to repeat that frame
    EventId m_refresh;                                           //!< Sets m_refreshDue
    std::list<MacControlFrame> m_submitted;                      //!< The user's frames
    uint8_t m_paused{0};                                         //!< Priorities that may not send
    std::array<EventId, MacControlFrame::PRIORITIES> m_expiry;   //!< The timers
    uint8_t m_running{0};                                        //!< Those that run, as bits
    uint8_t m_ignored{0}; //!< Those that the watchdog has switched off
    std::array<Time, MacControlFrame::PRIORITIES> m_ignoredUntil; //!< For each timer
};

} // namespace ns3::ipa

#endif // IPA_MAC_CONTROL_H
