/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-queue-disc.h"

#include "../common/internal/ipa-warning-codes.h"
#include "internal/ipa-fifo-support.h"
#include "internal/ipa-pause-limits.h"
#include "internal/ipa-pause-neighbours.h"
#include "ipa-shared-buffer.h"

#include "ns3/ipa-error.h"
#include "ns3/log.h"
#include "ns3/node.h"
#include "ns3/simulator.h"
#include "ns3/uinteger.h"

#include <algorithm>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaPauseQueueDisc");

NS_OBJECT_ENSURE_REGISTERED(PauseQueueDisc);

namespace
{

/// @return when a pause has settled: no resume frame can be on its way any more
Time
GetTimeUntilDeadlockCheck(const EthernetNetDevice& port)
{
    return EthernetMacControl::Of(port).GetHoldLatency();
}

} // namespace

template <typename T, T PauseLimits::*member>
void
PauseQueueDisc::Set(T value)
{
    (*m_sizes).*member = value;
    if (m_isRunning && m_applying.IsExpired())
    {
        m_applying = Simulator::ScheduleNow(&PauseQueueDisc::ApplySettings, this);
    }
}

template <typename T, T PauseLimits::*member>
T
PauseQueueDisc::Get() const
{
    return (*m_sizes).*member;
}

TypeId
PauseQueueDisc::GetTypeId()
{
    using Self = PauseQueueDisc;
    static TypeId tid =
        AddSharedAttributes(TypeId("ns3::ipa::PauseQueueDisc").SetParent<LosslessQueueDisc>())
            .SetGroupName("Ipa")
            .AddConstructor<Self>()
            .AddAttribute("HighThreshold",
                          "The backlog at which the feeders are paused",
                          QueueSizeValue(QueueSize("60000B")),
                          MakeQueueSizeAccessor(&Self::Set<QueueSize, &PauseLimits::high>,
                                                &Self::GetHighThreshold),
                          MakeQueueSizeChecker())
            .AddAttribute("LowThreshold",
                          "The backlog at which they are released",
                          QueueSizeValue(QueueSize("30000B")),
                          MakeQueueSizeAccessor(&Self::Set<QueueSize, &PauseLimits::low>,
                                                &Self::GetLowThreshold),
                          MakeQueueSizeChecker())
            .AddAttribute("MaxSize",
                          "The buffer of each priority; zero for HighThreshold plus Headroom",
                          QueueSizeValue(QueueSize("0B")),
                          MakeQueueSizeAccessor(&Self::SetLimit, &Self::GetLimit),
                          MakeQueueSizeChecker())
            .AddAttribute(
                "Headroom",
                "The room above HighThreshold; by default what MaxSize leaves or, without one, "
                "what the links require",
                QueueSizeValue(QueueSize(QueueSizeUnit::BYTES, COMPUTED)),
                MakeQueueSizeAccessor(&Self::Set<QueueSize, &PauseLimits::headroom>,
                                      &Self::Get<QueueSize, &PauseLimits::headroom>),
                MakeQueueSizeChecker())
            .AddAttribute("Senders",
                          "How many neighbours the headroom must allow for; zero for all",
                          UintegerValue(0),
                          MakeUintegerAccessor(&Self::Set<uint32_t, &PauseLimits::senders>,
                                               &Self::Get<uint32_t, &PauseLimits::senders>),
                          MakeUintegerChecker<uint32_t>())
            .AddAttribute("LeastPacketSize",
                          "The smallest packet, in bytes, that a headroom in packets allows for",
                          UintegerValue(0),
                          MakeUintegerAccessor(&Self::Set<uint32_t, &PauseLimits::leastPacketSize>,
                                               &Self::Get<uint32_t, &PauseLimits::leastPacketSize>),
                          MakeUintegerChecker<uint32_t>(0, 65535));
    return tid;
}

PauseQueueDisc::PauseQueueDisc()
    : m_sizes(std::make_unique<PauseLimits>()),
      m_limit(QueueSizeUnit::PACKETS, COMPUTED)
{
    SetMaxSize(m_limit); // no user asks for this, so a call of SetMaxSize() is always noticed
}

PauseQueueDisc::~PauseQueueDisc() = default;

void
PauseQueueDisc::InitializeParams()
{
    ApplySettings();
}

void
PauseQueueDisc::DoDispose()
{
    m_applying.Cancel();
    LosslessQueueDisc::DoDispose();
}

void
PauseQueueDisc::ApplySettings()
{
    NS_LOG_FUNCTION(this);
    if (!IsSameSize(GetMaxSize(), m_limit))
    {
        m_sizes->maxSize = GetMaxSize();
    }
    if (m_fifos.empty())
    {
        m_neighbours.reset(); // the disc may have got its device since an earlier call
    }
    const PauseNeighbours& neighbours = GetNeighbours();
    m_sizes->Check(neighbours.name, PeekPointer(m_buffer));
    Require(!(m_hasSent[NEIGHBOUR] || m_hasSent[OWN_NODE]) ||
                m_sizes->high.GetUnit() == m_high.GetUnit(),
            "PauseQueueDisc on ",
            neighbours.name,
            ": the unit of the sizes cannot change once packets have arrived");
    const std::array<uint32_t, 2> formerLimits = m_limits;
    m_high = m_sizes->high;
    m_low = m_sizes->low.GetValue();
    SetLimits();
    for (uint32_t source = 0; source < neighbours.sources.size(); ++source)
    {
        if (source != neighbours.GetOwnSource() || m_sizes->hasTurnedBack)
        {
            neighbours.CheckPauseTime(source);
        }
    }

    for (PriorityFifo& fifo : m_fifos)
    {
        const Use total = GetTotalUse(fifo);
        const bool pausing =
            fifo.lossless && (total.backlog >= m_high.GetValue() || total.inHeadroom > 0 ||
                              (fifo.pausing && total.backlog > m_low));
        // What is already on its way was promised room above the former threshold.
        for (const Sender sender : {NEIGHBOUR, OWN_NODE})
        {
            uint32_t& former = m_uses[fifo.priority][sender].formerLimit;
            former = pausing
                         ? std::min(std::max(former, formerLimits[sender]), m_sizes->GetCeiling())
                         : 0;
        }
        if (pausing != fifo.pausing)
        {
            PauseSenders(fifo, pausing);
        }
    }
}

void
PauseQueueDisc::SetLimits()
{
    const PauseNeighbours& neighbours = GetNeighbours();
    m_limits[NEIGHBOUR] = m_sizes->GetLimit(neighbours, m_high, false);
    m_limits[OWN_NODE] = m_sizes->GetLimit(neighbours, m_high, true);
    const Ptr<NetDevice> device = neighbours.ownDevice;
    const bool servesHost =
        !m_hasSent[NEIGHBOUR] &&
        (m_hasSent[OWN_NODE] || (device && device->GetNode()->GetNApplications() > 0));
    m_limit = QueueSize(m_high.GetUnit(), m_limits[servesHost ? OWN_NODE : NEIGHBOUR]);
    SetMaxSize(m_limit);
    if (const std::string shortage = m_sizes->ExplainShortage(neighbours, m_high);
        !shortage.empty())
    {
        Warn(code::PAUSE_HEADROOM, "packets can be lost: " + shortage);
    }
}

PauseQueueDisc::Sender
PauseQueueDisc::NoteSender(uint32_t source)
{
    const Sender sender = source == PauseNeighbours::OWN ? OWN_NODE : NEIGHBOUR;
    const bool turnsBack = sender == NEIGHBOUR && source == m_neighbours->GetOwnSource();
    if (!m_hasSent[sender] || (turnsBack && !m_sizes->hasTurnedBack))
    {
        m_hasSent[sender] = true;
        m_sizes->hasTurnedBack |= turnsBack;
        SetLimits();
    }
    return sender;
}

const char*
PauseQueueDisc::Admit(PriorityFifo& fifo, uint32_t source, const QueueDiscItem& item)
{
    if (!IsSameSize(GetMaxSize(), m_limit))
    {
        ApplySettings(); // QueueDisc::SetMaxSize() is not virtual
    }
    const Sender sender = NoteSender(source);
    const uint32_t bytes = item.GetSize();
    if (sender == NEIGHBOUR)
    {
        m_sizes->smallestPacket = std::min(m_sizes->smallestPacket, bytes);
    }
    const char* refusal = TryToAdmit(fifo, sender, bytes);
    if (refusal && fifo.lossless && m_sizes->IsComputed() && !m_hasExplainedLoss)
    {
        SetLimits(); // a link may have changed
        refusal = TryToAdmit(fifo, sender, bytes);
    }
    if (refusal && fifo.lossless && GetAmount(bytes) > m_limits[sender])
    {
        WarnOfLoss({Concat("a packet of ", bytes, " bytes is larger than the whole buffer")});
    }
    return refusal;
}

const char*
PauseQueueDisc::TryToAdmit(const PriorityFifo& fifo, Sender sender, uint32_t bytes)
{
    Use& use = m_uses[fifo.priority][sender];
    const Use rivals = m_sizes->IsComputed() ? use : GetTotalUse(fifo);
    const uint32_t limit = std::max(m_limits[sender], use.formerLimit);
    const uint32_t amount = GetAmount(bytes);
    if (uint64_t{rivals.backlog} + amount > limit || bytes > COMPUTED - GetNBytes())
    {
        return fifo.lossless ? HEADROOM_DROP : LOSSY_DROP;
    }
    bool needsHeadroom = m_buffer && fifo.pausing;
    if (m_buffer && !fifo.pausing)
    {
        const SharingRule::Verdict verdict = m_buffer->Admit(m_bufferPort, bytes);
        needsHeadroom = verdict != SharingRule::Verdict::ADMIT;
        if (needsHeadroom && !fifo.lossless)
        {
            return SharedBuffer::GetDropReason(verdict);
        }
    }
    if (needsHeadroom && uint64_t{rivals.inHeadroom} + amount > limit - m_high.GetValue())
    {
        return HEADROOM_DROP;
    }
    use.inHeadroom += needsHeadroom ? amount : 0;
    use.backlog += amount;
    return nullptr;
}

void
PauseQueueDisc::NotifyArrival(PriorityFifo& fifo, uint32_t source, bool isLost)
{
    const Use total = GetTotalUse(fifo);
    fifo.stats.peakBacklog = std::max(fifo.stats.peakBacklog, total.backlog);
    if (!fifo.lossless)
    {
        return;
    }
    // Only a departure ends a pause, so an empty FIFO must not start one.
    if (!fifo.pausing && (isLost || total.inHeadroom > 0 || total.backlog >= m_high.GetValue()) &&
        total.backlog > 0)
    {
        PauseSenders(fifo, true);
    }
    if (fifo.pausing)
    {
        m_neighbours->Pause(fifo.priority, source, GetTimeUntilDeadlockCheck);
    }
    if (isLost && !m_hasExplainedLoss)
    {
        WarnOfLoss(m_sizes->ExplainLoss(*m_neighbours,
                                        m_high,
                                        fifo.priority,
                                        source == PauseNeighbours::OWN));
    }
}

void
PauseQueueDisc::Release(PriorityFifo& fifo, uint32_t source, const QueueDiscItem& item, bool isSent)
{
    const uint32_t amount = GetAmount(item.GetSize());
    std::array<Use, 2>& uses = m_uses[fifo.priority];
    uses[source == PauseNeighbours::OWN ? OWN_NODE : NEIGHBOUR].backlog -= amount;
    if (!m_buffer)
    {
        return;
    }
    // The headroom is freed first, whichever packets filled it, so that it is ready again soon.
    uint32_t rest = amount;
    for (Use& use : uses)
    {
        const uint32_t freed = std::min(rest, use.inHeadroom);
        use.inHeadroom -= freed;
        rest -= freed;
    }
    if (rest == amount && isSent)
    {
        m_buffer->Depart(m_bufferPort, item);
    }
    else if (rest > 0)
    {
        m_buffer->Release(m_bufferPort, rest);
    }
}

void
PauseQueueDisc::NotifyDeparture(PriorityFifo& fifo, uint32_t)
{
    const Use total = GetTotalUse(fifo);
    if (fifo.pausing && total.inHeadroom == 0 && total.backlog <= m_low)
    {
        PauseSenders(fifo, false);
    }
}

uint32_t
PauseQueueDisc::GetAmount(uint32_t bytes) const
{
    return m_high.GetUnit() == QueueSizeUnit::BYTES ? bytes : 1;
}

PauseQueueDisc::Use
PauseQueueDisc::GetTotalUse(const PriorityFifo& fifo) const
{
    const auto& [a, b] = m_uses[fifo.priority];
    return {a.backlog + b.backlog, a.inHeadroom + b.inHeadroom};
}

void
PauseQueueDisc::PauseSenders(PriorityFifo& fifo, bool pausing)
{
    for (uint32_t source = 0; pausing && source < fifo.packetsOf.size(); ++source)
    {
        if (fifo.Holds(source))
        {
            m_neighbours->Pause(fifo.priority, source, GetTimeUntilDeadlockCheck);
        }
    }
    if (!pausing)
    {
        m_uses[fifo.priority][NEIGHBOUR].formerLimit = 0;
        m_uses[fifo.priority][OWN_NODE].formerLimit = 0;
        m_neighbours->Release(fifo.priority);
    }
    SetPausing(fifo, pausing);
}

std::vector<LosslessQueueDisc*>
PauseQueueDisc::GetAwaitedOutputs(uint8_t)
{
    return {this};
}

uint32_t
PauseQueueDisc::Join(Ptr<SharedBuffer> buffer, Ptr<NetDevice> device, const SharingRule& rule)
{
    Require(buffer && !m_buffer && m_fifos.empty(),
            "a PauseQueueDisc joins one shared buffer, before the run");
    m_bufferPort = buffer->AddPort(device, rule);
    m_buffer = buffer;
    return m_bufferPort;
}

Ptr<SharedBuffer>
PauseQueueDisc::GetBuffer() const
{
    return m_buffer;
}

uint64_t
PauseQueueDisc::GetRequiredHeadroom()
{
    return m_sizes->GetRequired(GetNeighbours()).bytes;
}

uint32_t
PauseQueueDisc::GetHighestThreshold()
{
    uint64_t highest = m_buffer ? m_buffer->GetSize().GetValue() : COMPUTED;
    const uint64_t maxSize =
        (IsSameSize(GetMaxSize(), m_limit) ? m_sizes->maxSize : GetMaxSize()).GetValue();
    if (maxSize > 0)
    {
        const uint64_t required = m_sizes->GetRequired(GetNeighbours()).In(m_sizes->high.GetUnit());
        highest = std::min(highest, maxSize - std::min(maxSize, required));
    }
    return static_cast<uint32_t>(highest);
}

QueueSize
PauseQueueDisc::GetHighThreshold() const
{
    return m_sizes->high;
}

QueueSize
PauseQueueDisc::GetLowThreshold() const
{
    return m_sizes->low;
}

void
PauseQueueDisc::SetLimit(QueueSize size)
{
    SetMaxSize(size.GetValue() > 0 ? size : m_limit); // so that GetMaxSize() agrees at once
    Set<QueueSize, &PauseLimits::maxSize>(size);
}

QueueSize
PauseQueueDisc::GetLimit() const
{
    const bool isKnown = m_high.GetValue() > 0 || !IsSameSize(GetMaxSize(), m_limit);
    return isKnown ? GetMaxSize() : m_sizes->maxSize;
}

} // namespace ns3::ipa
