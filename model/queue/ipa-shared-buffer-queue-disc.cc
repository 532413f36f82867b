/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer-queue-disc.h"

#include "internal/ipa-fifo-support.h"

#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/log.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/queue.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <limits>
#include <utility>
#include <vector>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaSharedBufferQueueDisc");

NS_OBJECT_ENSURE_REGISTERED(SharedBufferQueueDisc);

namespace
{

/// Discs, each with the device that it feeds.
using PlacedDiscs = std::vector<std::pair<Ptr<SharedBufferQueueDisc>, Ptr<NetDevice>>>;

/// Adds the shared-buffer discs in a tree of discs to the list.
void
CollectDiscs(const Ptr<QueueDisc>& disc, const Ptr<NetDevice>& device, PlacedDiscs& found)
{
    if (const auto shared = DynamicCast<SharedBufferQueueDisc>(disc))
    {
        found.emplace_back(shared, device);
    }
    for (std::size_t i = 0; disc && i < disc->GetNQueueDiscClasses(); ++i)
    {
        CollectDiscs(disc->GetQueueDiscClass(i)->GetQueueDisc(), device, found);
    }
}

} // namespace

TypeId
SharedBufferQueueDisc::GetTypeId()
{
    // An accessor's setter and getter must be members of one class.
    QueueSize (SharedBufferQueueDisc::*getMaxSize)() const = &QueueDisc::GetMaxSize;
    static TypeId tid =
        AddEcnAttributes(TypeId("ns3::ipa::SharedBufferQueueDisc").SetParent<MarkingQueueDisc>())
            .SetGroupName("Ipa")
            .AddConstructor<SharedBufferQueueDisc>()
            .AddAttribute("MaxSize",
                          "The port's cap: the most that it may hold, its reserve included; zero "
                          "for none",
                          QueueSizeValue(QueueSize("0p")),
                          MakeQueueSizeAccessor(&SharedBufferQueueDisc::SetCap, getMaxSize),
                          MakeQueueSizeChecker())
            .AddAttribute("Reserve",
                          "The room in the buffer that only this port may use",
                          QueueSizeValue(QueueSize("0p")),
                          MakeQueueSizeAccessor(&SharedBufferQueueDisc::SetReserve,
                                                &SharedBufferQueueDisc::GetReserve),
                          MakeQueueSizeChecker())
            .AddAttribute("Alpha",
                          "The port's dynamic threshold as a multiple of the free shared room; "
                          "zero for none",
                          DoubleValue(0),
                          MakeDoubleAccessor(&SharedBufferQueueDisc::SetAlpha,
                                             &SharedBufferQueueDisc::GetAlpha),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("Priority",
                          "Under the policy abm, the congested queues of one priority divide its "
                          "room among them",
                          UintegerValue(0),
                          MakeUintegerAccessor(&SharedBufferQueueDisc::SetPriority,
                                               &SharedBufferQueueDisc::GetPriority),
                          MakeUintegerChecker<uint8_t>(0, 7));
    return tid;
}

SharedBufferQueueDisc::SharedBufferQueueDisc()
{
    NS_LOG_FUNCTION(this);
    // No user asks for this value, so any QueueDisc::SetMaxSize() before Join() is noticed.
    SetMaxSize(QueueSize(QueueSizeUnit::PACKETS, std::numeric_limits<uint32_t>::max()));
    m_knownMaxSize = GetMaxSize();
}

void
SharedBufferQueueDisc::DoDispose()
{
    NS_LOG_FUNCTION(this);
    if (m_buffer)
    {
        m_buffer->m_ports[m_port].pushOut.Nullify();
        m_buffer->TraceDisconnectWithoutContext(
            "Reconfigured",
            MakeCallback(&SharedBufferQueueDisc::ReadRule, this));
    }
    MarkingQueueDisc::DoDispose();
}

void
SharedBufferQueueDisc::Join(Ptr<SharedBuffer> buffer, Ptr<NetDevice> device)
{
    NS_LOG_FUNCTION(this << buffer << device);
    Require(static_cast<bool>(buffer), "a queue disc cannot join a null buffer");
    Require(!m_buffer, "this queue disc has already joined a shared buffer");
    AdoptMaxSize();
    SharingRule rule;
    rule.reserve = InUnitOfPool(m_reserve, buffer->GetSize(), "reserve");
    if (m_cap.GetValue() > 0)
    {
        rule.cap = InUnitOfPool(m_cap, buffer->GetSize(), "cap");
    }
    rule.alpha = m_alpha;
    m_port = buffer->AddPort(device, rule);
    m_buffer = buffer;
    m_buffer->m_ports[m_port].pushOut = MakeCallback(&SharedBufferQueueDisc::PushOut, this);
    SetPriority(m_priority);
    m_buffer->TraceConnectWithoutContext("Reconfigured",
                                         MakeCallback(&SharedBufferQueueDisc::ReadRule, this));
    ReadRule();
}

Ptr<SharedBuffer>
SharedBufferQueueDisc::GetBuffer()
{
    if (!m_buffer)
    {
        JoinBufferOfNode();
    }
    AdoptMaxSize();
    return m_buffer;
}

uint32_t
SharedBufferQueueDisc::GetPort()
{
    GetBuffer();
    return m_port;
}

void
SharedBufferQueueDisc::JoinBufferOfNode()
{
    // A disc is not told its device. All of a node's discs join together, so that their ports are
    // numbered by device and not by the order in which ns-3 happens to initialize them.
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        PlacedDiscs discs;
        for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i)
        {
            CollectDiscs(FindRootDisc((*node)->GetDevice(i)), (*node)->GetDevice(i), discs);
        }
        if (std::none_of(discs.begin(), discs.end(), [this](const auto& placed) {
                return PeekPointer(placed.first) == this;
            }))
        {
            continue;
        }
        if (!(*node)->GetObject<SharedBuffer>())
        {
            (*node)->AggregateObject(CreateObject<SharedBuffer>());
        }
        for (const auto& [disc, device] : discs)
        {
            if (!disc->m_buffer)
            {
                disc->Join((*node)->GetObject<SharedBuffer>(), device);
            }
        }
        return;
    }
    Fail("a SharedBufferQueueDisc has no buffer; install it on a device, or call Join()");
}

void
SharedBufferQueueDisc::AdoptMaxSize()
{
    if (!IsSameSize(GetMaxSize(), m_knownMaxSize))
    {
        SetCap(GetMaxSize());
    }
}

void
SharedBufferQueueDisc::ReadRule()
{
    const SharingRule& rule = m_buffer->GetRule(m_port);
    const QueueSize size = m_buffer->GetSize();
    m_reserve = QueueSize(size.GetUnit(), static_cast<uint32_t>(rule.reserve));
    m_alpha = rule.alpha;
    const bool hasCap = rule.cap <= std::numeric_limits<uint32_t>::max();
    const QueueSize maxSize =
        hasCap ? QueueSize(size.GetUnit(), static_cast<uint32_t>(rule.cap)) : size;
    // A change at another port must not undo a SetMaxSize() that is yet to be adopted.
    if (!IsSameSize(maxSize, m_knownMaxSize))
    {
        SetMaxSize(maxSize);
        m_knownMaxSize = GetMaxSize();
    }
}

void
SharedBufferQueueDisc::SetCap(QueueSize cap)
{
    if (m_buffer)
    {
        SharingRule rule = m_buffer->GetRule(m_port);
        rule.cap = cap.GetValue() > 0 ? InUnitOfPool(cap, m_buffer->GetSize(), "cap")
                                      : SharingRule::NO_CAP;
        m_buffer->SetRule(m_port, rule);
    }
    m_cap = cap;
    SetMaxSize(cap);
    m_knownMaxSize = GetMaxSize();
}

void
SharedBufferQueueDisc::SetReserve(QueueSize reserve)
{
    if (m_buffer)
    {
        GetBuffer()->SetReserve(m_port, reserve);
    }
    m_reserve = reserve;
}

QueueSize
SharedBufferQueueDisc::GetReserve() const
{
    return m_reserve;
}

void
SharedBufferQueueDisc::SetAlpha(double alpha)
{
    if (m_buffer)
    {
        m_buffer->SetAlpha(m_port, alpha);
    }
    m_alpha = alpha;
}

double
SharedBufferQueueDisc::GetAlpha() const
{
    return m_alpha;
}

void
SharedBufferQueueDisc::SetPriority(uint8_t priority)
{
    if (m_buffer)
    {
        m_buffer->SetPriority(m_port, priority);
    }
    m_priority = priority;
}

uint8_t
SharedBufferQueueDisc::GetPriority() const
{
    return m_priority;
}

bool
SharedBufferQueueDisc::DoEnqueue(Ptr<QueueDiscItem> item)
{
    NS_LOG_FUNCTION(this << item);
    AdoptMaxSize();
    const SharingRule::Verdict verdict = m_buffer->Admit(m_port, item->GetSize());
    if (verdict != SharingRule::Verdict::ADMIT)
    {
        DropBeforeEnqueue(item, SharedBuffer::GetDropReason(verdict));
        return false;
    }
    return MarkAndEnqueue(item, *GetInternalQueue(0));
}

Ptr<QueueDiscItem>
SharedBufferQueueDisc::DoDequeue()
{
    NS_LOG_FUNCTION(this);
    // The account is settled first, so that it is up to date in the Dequeue trace.
    const Ptr<InternalQueue> queue = GetInternalQueue(0);
    if (const auto head = queue->Peek())
    {
        m_buffer->Depart(m_port, *head);
    }
    Ptr<QueueDiscItem> item = queue->Dequeue();
    MarkDeparture(item, *queue);
    return item;
}

bool
SharedBufferQueueDisc::PushOut()
{
    NS_LOG_FUNCTION(this);
    if (GetNPackets() == 0)
    {
        return false;
    }
    const auto fifo = StaticCast<PushOutFifo>(GetInternalQueue(0));
    m_buffer->Release(m_port, fifo->PeekNewest()->GetSize());
    DropAfterDequeue(fifo->DequeueNewest(), SharedBuffer::PUSH_OUT_DROP);
    return true;
}

Ptr<const QueueDiscItem>
SharedBufferQueueDisc::DoPeek()
{
    NS_LOG_FUNCTION(this);
    return GetInternalQueue(0)->Peek();
}

bool
SharedBufferQueueDisc::CheckConfig()
{
    NS_LOG_FUNCTION(this);
    Require(GetNPacketFilters() == 0, "a SharedBufferQueueDisc has no classes to filter into");
    SetUpUnlimitedFifo(*this);
    return true;
}

void
SharedBufferQueueDisc::InitializeParams()
{
    NS_LOG_FUNCTION(this);
    GetBuffer();
}

} // namespace ns3::ipa
