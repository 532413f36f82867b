/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-lossless-queue-disc.h"

#include "../common/internal/ipa-warning-codes.h"
#include "../ethernet/internal/ipa-port-warning.h"
#include "internal/ipa-fifo-support.h"
#include "internal/ipa-pause-limits.h"
#include "internal/ipa-pause-neighbours.h"

#include "ns3/boolean.h"
#include "ns3/event-impl.h"
#include "ns3/log.h"
#include "ns3/packet.h"
#include "ns3/queue-item.h"
#include "ns3/simulator.h"
#include "ns3/socket.h"
#include "ns3/uinteger.h"

#include <algorithm>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaLosslessQueueDisc");

NS_OBJECT_ENSURE_REGISTERED(LosslessQueueDisc);

namespace
{

/// How many causes a warning of loss lists; many neighbours may each give one.
constexpr int MOST_REASONS = 4;

/// A socket's priority, under a type that traffic control and IP leave on the packet.
class LinkPriorityTag : public SocketPriorityTag
{
  public:
    /// @return the TypeId
    static TypeId GetTypeId()
    {
        static TypeId tid = TypeId("ns3::ipa::LinkPriorityTag")
                                .SetParent<Tag>()
                                .SetGroupName("Ipa")
                                .HideFromDocumentation()
                                .AddConstructor<LinkPriorityTag>();
        return tid;
    }

    TypeId GetInstanceTypeId() const override
    {
        return GetTypeId();
    }
};

NS_OBJECT_ENSURE_REGISTERED(LinkPriorityTag);

/// @return the top three bits of a packet's DSCP; 0 if it is not IP
uint8_t
GetDscpPriority(const QueueDiscItem& item)
{
    uint8_t dsField = 0;
    item.GetUint8Value(QueueItem::IP_DSFIELD, dsField);
    return dsField >> 5;
}

/**
 * Find the priority that a packet's socket gave it. ns-3 forgets that at the first device, so here
 * the packet gets a tag that stays with it, much as a VLAN header would.
 * @param item the packet
 * @param isOwn whether this node made it; routers put their own guess in the socket's tag
 * @return the priority from 0 to 7; that of the DSCP if the socket had none
 */
uint8_t
GetSocketPriority(const QueueDiscItem& item, bool isOwn)
{
    const Ptr<Packet> packet = item.GetPacket();
    LinkPriorityTag lasting;
    SocketPriorityTag given;
    if (isOwn && packet->PeekPacketTag(given))
    {
        lasting.SetPriority(std::min<uint8_t>(given.GetPriority(), 7));
        packet->ReplacePacketTag(lasting);
    }
    return packet->PeekPacketTag(lasting) ? lasting.GetPriority() : GetDscpPriority(item);
}

} // namespace

TypeId
LosslessQueueDisc::GetTypeId()
{
    using Self = LosslessQueueDisc;
    static TypeId tid =
        TypeId("ns3::ipa::LosslessQueueDisc")
            .SetParent<MarkingQueueDisc>()
            .SetGroupName("Ipa")
            .AddTraceSource("Pause",
                            "A priority pauses or releases its feeders",
                            MakeTraceSourceAccessor(&Self::m_pauseTrace),
                            "ns3::ipa::EthernetNetDevice::PauseTracedCallback")
            .AddTraceSource("Storm",
                            "The watchdog begins or ceases to ignore the pauses of a priority",
                            MakeTraceSourceAccessor(&Self::m_stormTrace),
                            "ns3::ipa::EthernetNetDevice::PauseTracedCallback")
            .AddTraceSource("Deadlock",
                            "The disc is in a cycle of ports that wait for each other",
                            MakeTraceSourceAccessor(&Self::m_deadlockTrace),
                            "ns3::ipa::LosslessQueueDisc::DeadlockTracedCallback");
    return tid;
}

TypeId
LosslessQueueDisc::AddSharedAttributes(TypeId tid)
{
    using Self = LosslessQueueDisc;
    return AddEcnAttributes(tid)
        .AddAttribute("LosslessPriorities",
                      "Under PFC, bit n is set if priority n pauses rather than drops",
                      UintegerValue(0xff),
                      MakeUintegerAccessor(&Self::m_losslessPriorities),
                      MakeUintegerChecker<uint8_t>())
        .AddAttribute("RoundRobin",
                      "Whether priorities take turns by packet, rather than the highest first",
                      BooleanValue(false),
                      MakeBooleanAccessor(&Self::m_roundRobin),
                      MakeBooleanChecker())
        .AddAttribute("StrictPriorities",
                      "With RoundRobin, bit n is set if priority n goes before those that take "
                      "turns",
                      UintegerValue(0),
                      MakeUintegerAccessor(&Self::m_strictPriorities),
                      MakeUintegerChecker<uint8_t>())
        .AddAttribute("UseSocketPriority",
                      "Whether the priority of a packet's socket, if it has one, counts in place "
                      "of the DSCP; set it at every port of the path",
                      BooleanValue(false),
                      MakeBooleanAccessor(&Self::m_useSocketPriority),
                      MakeBooleanChecker())
        .AddAttribute("StopOnDeadlock",
                      "Whether a deadlock that no watchdog will break stops the simulator, which "
                      "its refresh frames would otherwise keep running",
                      BooleanValue(true),
                      MakeBooleanAccessor(&Self::m_stopOnDeadlock),
                      MakeBooleanChecker())
        .AddAttribute("WatchdogDetectionTime",
                      "How long a priority of this port may stay paused before the watchdog "
                      "ignores the pause; zero for no watchdog",
                      TimeValue(Seconds(0)),
                      MakeTimeAccessor(&Self::m_detectionTime),
                      MakeTimeChecker(Seconds(0)))
        .AddAttribute("WatchdogRestorationTime",
                      "How long no pause frame must come before pauses are obeyed again; zero for "
                      "the detection time",
                      TimeValue(Seconds(0)),
                      MakeTimeAccessor(&Self::m_restorationTime),
                      MakeTimeChecker(Seconds(0)))
        .AddAttribute("WatchdogDrops",
                      "Whether the priority's packets are dropped until then, rather than sent",
                      BooleanValue(true),
                      MakeBooleanAccessor(&Self::m_watchdogDrops),
                      MakeBooleanChecker());
}

LosslessQueueDisc::LosslessQueueDisc() = default;

LosslessQueueDisc::~LosslessQueueDisc() = default;

bool
LosslessQueueDisc::CheckConfig()
{
    NS_LOG_FUNCTION(this);
    Require(GetNInternalQueues() == 0 && GetNQueueDiscClasses() == 0 && GetNPacketFilters() == 0,
            GetInstanceTypeId().GetName(),
            " keeps its own FIFOs and classifies by DSCP; it takes no internal queues, child discs "
            "or filters. For ECN, set its EcnMinThreshold");
    m_neighbours.reset(); // the disc may have got its device since a first look
    m_fifos.resize(GetNeighbours().UsesPfc() ? MacControlFrame::PRIORITIES : 1);
    uint8_t priority = 0;
    for (PriorityFifo& fifo : m_fifos)
    {
        fifo.priority = priority++;
        fifo.lossless = m_fifos.size() == 1 || (m_losslessPriorities >> fifo.priority & 1);
        fifo.queue = AddUnlimitedFifo(*this);
    }
    if (EthernetNetDevice* port = m_neighbours->ownPort)
    {
        EthernetMacControl::Of(*port).RestrictLossless(m_losslessPriorities);
        if (m_useSocketPriority)
        {
            port->SetScheduledByDisc(true); // the device would go by the DSCP
        }
        m_watchdog = std::make_unique<PauseWatchdog>(*this, *port);
        m_neighbours->Listen(port,
                             "Paused",
                             MakeCallback(&PauseWatchdog::NotifyPaused, m_watchdog.get()));
        m_neighbours->Listen(port,
                             "LinkChange",
                             MakeCallback(&LosslessQueueDisc::UpdateDiscarding, this));
        UpdateDiscarding();
    }
    m_isRunning = true;
    m_finishing = Simulator::ScheduleDestroy(&LosslessQueueDisc::Finish, this);
    return true;
}

void
LosslessQueueDisc::Finish()
{
    for (PriorityFifo& fifo : m_fifos)
    {
        fifo.stopwatch.Set(false);
    }
    m_isRunning = false;
    m_watchdog.reset();
    if (m_neighbours)
    {
        m_neighbours->Disconnect();
    }
}

void
LosslessQueueDisc::DoDispose()
{
    NS_LOG_FUNCTION(this);
    if (EventImpl* event = m_finishing.PeekEventImpl())
    {
        event->Cancel(); // EventId::Cancel() would search the destroy events of all other discs
    }
    Finish();
    MarkingQueueDisc::DoDispose();
}

bool
LosslessQueueDisc::DoEnqueue(Ptr<QueueDiscItem> item)
{
    NS_LOG_FUNCTION(this << item);
    const uint32_t source = m_neighbours->FindSource(*item->GetPacket());
    uint8_t priority = 0;
    if (m_useSocketPriority)
    {
        priority = GetSocketPriority(*item, source == PauseNeighbours::OWN);
    }
    else if (m_fifos.size() > 1)
    {
        priority = GetDscpPriority(*item);
    }
    PriorityFifo& fifo = m_fifos[m_fifos.size() > 1 ? priority : 0];
    if (m_discarding >> fifo.priority & 1)
    {
        DropBeforeEnqueue(item, NoteDiscard(fifo));
        return false;
    }
    const char* refusal = Admit(fifo, source, *item);
    if (refusal)
    {
        NS_LOG_LOGIC("Dropping in priority " << +fifo.priority << ": " << refusal);
        ++fifo.stats.lost;
        DropBeforeEnqueue(item, refusal);
    }
    else
    {
        fifo.PushSource(source);
        m_occupied |= 1U << fifo.priority;
        MarkAndEnqueue(item, *fifo.queue);
    }
    NotifyArrival(fifo, source, refusal != nullptr);
    return !refusal;
}

PriorityFifo*
LosslessQueueDisc::ChooseFifo()
{
    if (m_occupied == 0 || m_fifos.size() == 1)
    {
        return m_occupied == 0 ? nullptr : m_fifos.data();
    }
    const EthernetNetDevice* port = m_neighbours->ownPort;
    const unsigned ready = m_occupied & ~(port ? port->GetPausedPriorities() : 0U);
    if (ready == 0)
    {
        return nullptr;
    }
    // Downward from the top, or from the priority that had the last turn.
    const unsigned strict = m_roundRobin ? ready & m_strictPriorities : ready;
    const unsigned candidates = strict != 0 ? strict : ready;
    unsigned priority = strict != 0 ? 0 : m_lastTurn;
    do
    {
        priority = (priority - 1) % MacControlFrame::PRIORITIES;
    } while (!(candidates >> priority & 1));
    return &m_fifos[priority];
}

Ptr<QueueDiscItem>
LosslessQueueDisc::DoDequeue()
{
    NS_LOG_FUNCTION(this);
    PriorityFifo* fifo = ChooseFifo();
    if (!fifo)
    {
        return nullptr;
    }
    if (!(m_strictPriorities >> fifo->priority & 1))
    {
        m_lastTurn = fifo->priority;
    }
    Ptr<QueueDiscItem> item = TakeFirst(*fifo, true);
    MarkDeparture(item, *fifo->queue);
    return item;
}

Ptr<const QueueDiscItem>
LosslessQueueDisc::DoPeek()
{
    const PriorityFifo* fifo = ChooseFifo();
    return fifo ? fifo->queue->Peek() : nullptr;
}

Ptr<QueueDiscItem>
LosslessQueueDisc::TakeFirst(PriorityFifo& fifo, bool isSent)
{
    // The accounts are settled first, so that they are up to date in the Dequeue trace.
    const uint32_t source = fifo.PopSource();
    Release(fifo, source, *fifo.queue->Peek(), isSent);
    if (fifo.sources.empty())
    {
        m_occupied &= ~(1U << fifo.priority);
    }
    if (fifo.priority == m_deadlockedPriority)
    {
        m_deadlock.clear();
    }
    Ptr<QueueDiscItem> item = fifo.queue->Dequeue();
    NotifyDeparture(fifo, source);
    return item;
}

void
LosslessQueueDisc::SetPausing(PriorityFifo& fifo, bool pausing)
{
    NS_LOG_INFO("Port " << m_neighbours->name << (pausing ? " pauses" : " releases") << " priority "
                        << +fifo.priority);
    fifo.pausing = pausing;
    fifo.stopwatch.Set(pausing);
    fifo.stats.pauses += pausing ? 1 : 0;
    m_pauseTrace(fifo.priority, pausing);
}

void
LosslessQueueDisc::UpdateDiscarding()
{
    const bool isUp = m_neighbours->ownPort->IsLinkUp();
    m_discarding = !isUp ? 0xff : m_watchdogDrops ? m_watchdog->GetStormPriorities() : 0;
    for (PriorityFifo& fifo : m_fifos)
    {
        while ((m_discarding & m_occupied) >> fifo.priority & 1)
        {
            const Ptr<QueueDiscItem> item = TakeFirst(fifo, false);
            DropAfterDequeue(item, NoteDiscard(fifo));
        }
    }
}

const char*
LosslessQueueDisc::NoteDiscard(PriorityFifo& fifo)
{
    ++fifo.stats.lost;
    if (m_neighbours->ownPort->IsLinkUp())
    {
        return WATCHDOG_DROP; // of which the watchdog has warned
    }
    Warn(code::PAUSE_LINK_DOWN,
         Concat("packets are dropped because the link is down, first at ",
                Simulator::Now().GetSeconds(),
                " s"));
    return LINK_DOWN_DROP;
}

PauseNeighbours&
LosslessQueueDisc::GetNeighbours()
{
    if (!m_neighbours)
    {
        m_neighbours = std::make_unique<PauseNeighbours>(*this);
    }
    m_neighbours->FindNewPorts();
    return *m_neighbours;
}

uint64_t
LosslessQueueDisc::GetSenderHeadroom(const EthernetNetDevice& ingress)
{
    return ComputeHeadroom(ingress).bytes;
}

uint8_t
LosslessQueueDisc::GetNPriorities() const
{
    return static_cast<uint8_t>(m_fifos.size());
}

bool
LosslessQueueDisc::IsPausing(uint8_t priority) const
{
    return priority < m_fifos.size() && m_fifos[priority].pausing;
}

LosslessQueueDisc::PauseStats
LosslessQueueDisc::GetPauseStats(uint8_t priority) const
{
    Require(priority < std::max<std::size_t>(m_fifos.size(), 1),
            "this queue disc has no FIFO for priority ",
            +priority,
            "; it has eight during a run with PFC, and otherwise one");
    if (m_fifos.empty())
    {
        return {};
    }
    PauseStats stats = m_fifos[priority].stats;
    stats.timePausing = m_fifos[priority].stopwatch.Get();
    return stats;
}

std::vector<LosslessQueueDisc::PauseRecord>
LosslessQueueDisc::GetPauses() const
{
    return m_neighbours ? m_neighbours->GetRecords() : std::vector<PauseRecord>();
}

const std::vector<std::string>&
LosslessQueueDisc::GetDeadlock() const
{
    return m_deadlock;
}

const std::vector<Warning>&
LosslessQueueDisc::GetWarnings() const
{
    return m_warnings;
}

void
LosslessQueueDisc::Warn(const WarningCode& code, const std::string& message)
{
    WarnOncePerCode(m_warnings, {code, m_neighbours->name, message});
}

void
LosslessQueueDisc::WarnOfLoss(const std::vector<std::string>& reasons)
{
    m_hasExplainedLoss = true;
    std::string text;
    int count = 0;
    for (const std::string& reason : reasons)
    {
        if (!reason.empty() && ++count <= MOST_REASONS)
        {
            text += (text.empty() ? "" : "; ") + reason;
        }
    }
    Warn(code::PAUSE_LOSS,
         Concat("packets are lost in spite of pause, first at ",
                Simulator::Now().GetSeconds(),
                " s: ",
                text.empty() ? "more arrived than the headroom holds, and the cause is unknown"
                             : text));
}

} // namespace ns3::ipa
