/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-transfer-log.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

TransferLog::TransferLog(const Moment& moment, bool isConnecting)
    : m_latest{moment.now},
      m_measured(moment.measured),
      m_resumeUntil(isConnecting ? NEVER : moment.now),
      m_isConnecting(isConnecting),
      m_isStarting(isConnecting)
{
}

void
TransferLog::Answer(const TransferLog& opener)
{
    m_isOpener = false;
    m_latest.start = opener.m_latest.start;
    m_stall = opener.m_stall + m_measured - opener.m_measured;
    m_unsure = {m_stall, 0, m_stall};
}

/// @return whether the send buffer has too little room for what the application is known to write
bool
TransferLog::IsFull(const StreamState& state) const
{
    return !state.isClosed && state.room < std::max(state.segment, m_leastRefill);
}

/// @return whether cwnd would let more be sent, but the send buffer or the receiver does not
bool
TransferLog::IsLimited(const StreamState& state) const
{
    const int64_t flight = state.sent - state.acknowledged;
    if (state.written == state.sent)
    {
        return IsFull(state) && state.cwnd > flight;
    }
    return flight + state.segment > state.receiverWindow && state.cwnd > state.receiverWindow;
}

/// Makes the time since the last arrival part of the latest transfer.
void
TransferLog::Continue()
{
    m_latest.measured += m_unsure.active;
    m_times.active += m_unsure.active;
    m_times.limited += m_unsure.limited;
    m_times.slowStart += m_unsure.slowStart;
    m_unsure = {};
    m_longestStall = std::max(m_longestStall, m_stall);
    m_isUnderWay = true;
}

void
TransferLog::Finish()
{
    if ((m_latest.measured > 0 || m_latest.bytes > 0) && m_finished.size() < MOST_TRANSFERS)
    {
        m_finished.push_back(m_latest);
    }
}

void
TransferLog::Advance(const Moment& moment, const StreamState& state)
{
    const Tick span = moment.measured - std::exchange(m_measured, moment.measured);
    const bool isLimited = span > 0 && IsLimited(state);
    m_isStarting &= state.isInFirstSlowStart && !isLimited;
    m_unsure.active += span;
    m_unsure.limited += isLimited ? span : 0;
    m_unsure.slowStart += m_isStarting ? span : 0;
    m_stall += span;
    const bool isPrompt = moment.now <= m_resumeUntil;
    const int64_t growth = state.written - std::exchange(m_written, state.written);
    if (growth > 0 && isPrompt && state.delivered > 0)
    {
        m_leastRefill = m_leastRefill > 0 ? std::min(m_leastRefill, growth) : growth;
    }
    if (state.written > state.delivered)
    {
        if (!m_isUnderWay && !isPrompt)
        {
            Finish();
            m_latest = {moment.now};
            m_unsure = {};
            m_stall = 0;
        }
        Continue();
    }
}

void
TransferLog::Deliver(const Moment& moment, const StreamState& state, int64_t bytes)
{
    m_latest.end = moment.now;
    m_latest.bytes += moment.counts ? bytes : 0;
    m_stall = 0;
    m_isUnderWay = state.written > state.delivered;
}

void
TransferLog::Acknowledge(const Moment& moment, const StreamState& state, bool isBare)
{
    // A socket sends one tick after a write, or within a round trip if it paces. What follows an
    // acknowledgement that comes with data is the answer to that data.
    const bool makesRoom = std::exchange(m_isConnecting, false) || state.sent > state.acknowledged;
    m_resumeUntil = IsFull(state)         ? moment.now + 1 + state.rtt
                    : makesRoom && isBare ? moment.now + 1
                                          : std::min(m_resumeUntil, moment.now - 1);
}

void
TransferLog::Reset()
{
    m_finished.clear();
    m_latest.bytes = m_latest.measured = 0;
    m_times = m_unsure = {};
    m_measured = m_stall = m_longestStall = 0;
}

void
TransferLog::Describe(const Moment& moment,
                      const StreamState& state,
                      double ticksPerSecond,
                      FlowReport& flow) const
{
    TransferLog log = *this;
    log.Advance(moment, state);
    if ((m_isConnecting && m_isOpener) || IsFull(state))
    {
        log.Continue();
    }
    log.m_latest.end = log.m_isUnderWay ? NEVER : log.m_latest.end;
    log.Finish();
    const auto seconds = [=](Tick time) { return static_cast<double>(time) / ticksPerSecond; };
    for (const Entry& entry : log.m_finished)
    {
        flow.transfers.push_back({seconds(std::max(entry.start, moment.opened)),
                                  seconds(std::min(entry.end, moment.now)),
                                  static_cast<double>(entry.bytes),
                                  entry.end != NEVER});
    }
    flow.activeTime = seconds(log.m_times.active);
    flow.longestStall = seconds(log.m_longestStall);
    if (log.m_times.active > 0)
    {
        flow.windowLimited = seconds(log.m_times.limited) / flow.activeTime;
        flow.slowStart = seconds(log.m_times.slowStart) / flow.activeTime;
    }
}

} // namespace ns3::ipa
