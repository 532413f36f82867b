/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-table.h"

#include "../../common/internal/ipa-quantiles.h"

#include <algorithm>
#include <bitset>
#include <cstdlib>
#include <cstring>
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

bool
FiveTuple::operator==(const FiveTuple& other) const
{
    return std::memcmp(this, &other, sizeof(FiveTuple)) == 0;
}

void
DelayHistogram::Add(Tick delay)
{
    Bin& bin = m_bins[GetDelayBin(static_cast<double>(delay))];
    bin.count += 1;
    bin.sum += static_cast<double>(delay);
}

void
DelayHistogram::Describe(FlowReport& flow, double ticksPerSecond) const
{
    double sum = 0;
    for (const auto& [number, bin] : m_bins)
    {
        flow.delayCounts.emplace_hint(flow.delayCounts.end(),
                                      bin.sum / bin.count / ticksPerSecond,
                                      bin.count);
        flow.receivedPackets += bin.count;
        sum += bin.sum;
    }
    flow.delay = sum / flow.receivedPackets / ticksPerSecond;
    flow.p99Delay = Get99thPercentile(flow.delayCounts);
}

uint64_t
ArrivalLog::Send(const Moment& moment)
{
    if (moment.now - m_markTime > moment.patience)
    {
        m_overdue = moment.now - m_lastSent > moment.patience ? m_sent : m_marked;
        m_marked = m_sent + 1;
        m_markTime = moment.now;
    }
    m_lastSent = moment.now;
    return ++m_sent;
}

bool
ArrivalLog::Receive(uint64_t serial, bool hasCopies)
{
    constexpr uint64_t bits = 64;
    if (serial > m_highest)
    {
        m_recent = (serial - m_highest < bits ? m_recent << (serial - m_highest) : 0) | 1;
        m_highest = serial;
    }
    else if (serial > 0)
    {
        const uint64_t bit = m_highest - serial < bits ? uint64_t{1} << (m_highest - serial) : 0;
        if (bit == 0 ? hasCopies : (m_recent & bit) != 0)
        {
            return false;
        }
        m_recent |= bit;
        m_isReordered = true;
    }
    m_arrived += serial == 0 || serial > m_before ? 1 : 0;
    return true;
}

void
ArrivalLog::Drop(uint64_t serial)
{
    m_dropped += serial > m_before && std::exchange(m_lastDropped, serial) != serial ? 1 : 0;
}

bool
ArrivalLog::IsUnderWay(uint64_t serial) const
{
    return serial == 0 || serial > m_highest;
}

uint64_t
ArrivalLog::CountLost(const Moment& moment) const
{
    const uint64_t overdue = moment.now - m_lastSent > moment.patience ? m_sent : m_overdue;
    // Where packets overtake each other, the latest to be missed may still come.
    const uint64_t doubt = m_isReordered ? 64 - std::bitset<64>(m_recent).count() : 0;
    const uint64_t due = std::max(overdue, m_highest - std::min(m_highest, doubt));
    const uint64_t least = std::max(due, std::min(m_before + m_arrived + m_dropped, m_sent));
    return least - std::min(least, m_before + m_arrived);
}

void
ArrivalLog::Restart()
{
    m_before = m_sent;
    m_arrived = m_dropped = 0;
}

MeasuredFlow::MeasuredFlow(const FiveTuple& tuple, const Segment& first, const Moment& moment)
    : tuple(tuple),
      m_start(moment.now),
      m_lastSent(moment.now),
      m_lastMeasured(moment.measured),
      m_lastNews(moment.now),
      m_firstSequence(first.sequence + (first.opens ? 1 : 0)),
      m_sawOpening(first.opens),
      m_transfers(tuple.protocol == TCP ? std::make_unique<TransferLog>(moment, first.opens)
                                        : nullptr)
{
}

void
MeasuredFlow::Answer(MeasuredFlow& opener)
{
    reverse = &opener;
    opener.reverse = this;
    if (m_sawOpening)
    {
        m_transfers->Answer(*opener.m_transfers);
    }
}

/// @return the place of a sequence number in the stream, whose numbers wrap round every 4 GiB
int64_t
MeasuredFlow::GetOffset(uint32_t sequence) const
{
    const uint32_t next = m_firstSequence + static_cast<uint32_t>(m_delivered);
    return m_delivered + static_cast<int32_t>(sequence - next);
}

StreamState
MeasuredFlow::GetStream() const
{
    StreamState stream{m_delivered, m_delivered, m_sent, m_sent, m_segment};
    stream.isClosed = isClosed;
    if (watch)
    {
        // The buffer's head counts the SYN and the FIN, which are no payload.
        const int64_t head = GetOffset(watch->buffer->HeadSequence().GetValue());
        stream.acknowledged = std::min(m_sawOpening ? std::max<int64_t>(head, 0) : head, m_sent);
        stream.written = std::max(m_sent, stream.acknowledged + watch->buffer->Size());
        stream.room = watch->buffer->Available();
        stream.cwnd = watch->cwnd;
        stream.receiverWindow = watch->receiverWindow;
        stream.rtt = watch->rtt;
        stream.isInFirstSlowStart = watch->isInFirstSlowStart;
    }
    return stream;
}

uint64_t
MeasuredFlow::Send(const Segment& segment, const Moment& moment)
{
    isClosed |= segment.closes;
    isReset |= segment.resets;
    if (segment.payload == 0)
    {
        return 0;
    }
    if (m_transfers)
    {
        const int64_t end = GetOffset(segment.sequence) + segment.payload;
        StreamState stream = GetStream();
        stream.written = std::max(stream.written, end);
        m_transfers->Advance(moment, stream);
        m_sawOpening |= watch && m_sent == 0 && stream.acknowledged == 0; // nothing was missed
        m_sent = std::max(m_sent, end);
        m_segment = std::max(m_segment, segment.payload);
    }
    const Tick now = moment.now;
    m_longestSilence = std::max(m_longestSilence, now - std::exchange(m_lastSent, now));
    m_sums.sentPackets += moment.counts ? 1 : 0;
    m_sums.activeTime += moment.measured - std::exchange(m_lastMeasured, moment.measured);
    return arrivals.Send(moment);
}

/// Takes in a range of a TCP stream. @return up to where the stream has now arrived without a gap
int64_t
MeasuredFlow::Reassemble(int64_t begin, int64_t end)
{
    // In a connection that is older than the monitor, a gap may have been filled unseen.
    if (begin > m_delivered && m_sawOpening)
    {
        m_early[begin] = std::max(m_early[begin], end);
        return m_delivered;
    }
    int64_t reached = std::max(m_delivered, end);
    while (!m_early.empty() && m_early.begin()->first <= reached)
    {
        reached = std::max(reached, m_early.begin()->second);
        m_early.erase(m_early.begin());
    }
    return reached;
}

/// @return the bytes that have arrived beyond a gap
int64_t
MeasuredFlow::CountEarly() const
{
    int64_t bytes = 0;
    int64_t reached = m_delivered;
    for (const auto& [begin, end] : m_early)
    {
        bytes += std::max<int64_t>(end - std::max(begin, reached), 0);
        reached = std::max(reached, end);
    }
    return bytes;
}

int64_t
MeasuredFlow::Receive(const Segment& segment,
                      const std::optional<Postmark>& mark,
                      const Moment& moment)
{
    const Tick delay = mark ? moment.now - mark->sent : 0;
    m_leastDelay = mark ? std::min(m_leastDelay, delay) : m_leastDelay;
    if (reverse && segment.acknowledges && !segment.resets)
    {
        const StreamState stream = reverse->GetStream();
        reverse->m_transfers->Advance(moment, stream);
        reverse->m_transfers->Acknowledge(moment, stream, segment.payload == 0);
    }
    if (segment.payload == 0 || !arrivals.Receive(mark ? mark->serial : 0, isToGroup))
    {
        return 0;
    }
    int64_t news = segment.payload;
    if (m_transfers)
    {
        StreamState stream = GetStream();
        m_transfers->Advance(moment, stream);
        const int64_t begin = GetOffset(segment.sequence);
        stream.delivered = Reassemble(begin, begin + segment.payload);
        news = stream.delivered - m_delivered;
        if (news > 0)
        {
            m_transfers->Deliver(moment, stream, news);
        }
    }
    m_delivered += news;
    m_lastNews = news > 0 ? moment.now : m_lastNews;
    m_longestSilence = std::max(m_longestSilence, delay);
    if (moment.counts)
    {
        m_sums.receivedBytes += news;
        untagged += mark ? 0 : 1;
        if (mark)
        {
            m_sums.jitter += std::abs(delay - m_sums.lastDelay.value_or(delay));
            m_sums.lastDelay = delay;
            m_sums.delays.Add(delay);
        }
    }
    return news;
}

void
MeasuredFlow::SetWindow(const Moment& moment)
{
    m_sums.earlyBytes += moment.counts ? CountEarly() : -CountEarly();
    m_sums.lostPackets += moment.counts ? 0 : arrivals.CountLost(moment);
    arrivals.Restart();
}

void
MeasuredFlow::Reset()
{
    m_sums = {};
    m_lastMeasured = 0;
    untagged = 0;
    if (m_transfers)
    {
        m_transfers->Reset();
    }
}

bool
MeasuredFlow::IsReplacedBy(const Segment& segment) const
{
    // A SYN may be sent again, but not once its connection has been refused or put to use.
    const bool isUsed = isClosed || isReset || m_sent > 0 || (reverse && reverse->m_sent > 0);
    return completionTime || (segment.opens && isUsed);
}

std::optional<FlowReport>
MeasuredFlow::Describe(const Moment& moment, bool ranOut, double ticksPerSecond) const
{
    const auto seconds = [=](Tick time) { return static_cast<double>(time) / ticksPerSecond; };
    Moment last = moment;
    last.now = ranOut ? NEVER : moment.now;
    FlowReport flow;
    flow.activeTime = seconds(m_sums.activeTime);
    if (m_transfers)
    {
        m_transfers->Describe(moment, GetStream(), ticksPerSecond, flow);
    }
    if (isOverhead ||
        (m_sums.sentPackets == 0 && !m_sums.lastDelay && untagged == 0 && flow.transfers.empty()))
    {
        return std::nullopt;
    }
    flow.sourcePort = tuple.sourcePort;
    flow.destinationPort = tuple.destinationPort;
    flow.protocol = tuple.protocol == TCP   ? "tcp"
                    : tuple.protocol == UDP ? "udp"
                                            : std::to_string(tuple.protocol);
    flow.sentPackets = static_cast<double>(m_sums.sentPackets);
    flow.lostPackets =
        static_cast<double>(m_sums.lostPackets + (moment.counts ? arrivals.CountLost(last) : 0));
    // Bytes that came before the window, and waited for a gap to be filled, are not its work.
    const int64_t early = m_sums.earlyBytes - (moment.counts ? CountEarly() : 0);
    const int64_t excess = std::clamp<int64_t>(early, 0, m_sums.receivedBytes);
    flow.receivedBytes = static_cast<double>(m_sums.receivedBytes - excess);
    if (!flow.transfers.empty())
    {
        double& bytes = flow.transfers[0].bytes;
        bytes = std::max(bytes - static_cast<double>(excess), 0.0);
    }
    flow.fragmented = isFragmented;
    flow.start = seconds(m_start);
    flow.end = seconds(m_lastNews);
    if (m_sums.lastDelay)
    {
        m_sums.delays.Describe(flow, ticksPerSecond);
        flow.jitter = seconds(m_sums.jitter) / std::max(flow.receivedPackets - 1, 1.0);
    }
    if (m_leastDelay != NEVER)
    {
        const bool isAnswered = reverse && reverse->m_leastDelay != NEVER;
        flow.roundTrip = seconds(m_leastDelay + (isAnswered ? reverse : this)->m_leastDelay);
    }
    // Without a FIN, only a silence far longer than any before it tells that a flow has ended.
    constexpr Tick margin = 4;
    const bool hasEnded = (isClosed || (last.now - m_lastSent) / margin > m_longestSilence) &&
                          m_delivered > 0 && m_delivered >= m_sent &&
                          (flow.transfers.empty() || flow.transfers.back().finished);
    if (awaitsComplete ? completionTime.has_value() : hasEnded)
    {
        flow.fct = seconds(completionTime.value_or(m_lastNews - m_start));
    }
    return flow;
}

} // namespace ns3::ipa
