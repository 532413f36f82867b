/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-marking-queue-disc.h"

#include "../ethernet/internal/ipa-port-warning.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/log.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/queue.h"

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaMarkingQueueDisc");

NS_OBJECT_ENSURE_REGISTERED(MarkingQueueDisc);

TypeId
MarkingQueueDisc::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::MarkingQueueDisc").SetParent<QueueDisc>().SetGroupName("Ipa");
    return tid;
}

TypeId
MarkingQueueDisc::AddEcnAttributes(TypeId tid)
{
    using Self = MarkingQueueDisc;
    return tid
        .AddAttribute("EcnMinThreshold",
                      "The backlog above which packets are marked (K, or Kmin); ECN is off while "
                      "this and EcnMaxThreshold are zero",
                      QueueSizeValue(QueueSize("0B")),
                      MakeQueueSizeAccessor(&Self::SetEcnMinThreshold, &Self::GetEcnMinThreshold),
                      MakeQueueSizeChecker())
        .AddAttribute("EcnMaxThreshold",
                      "The backlog above which all packets are marked (Kmax); zero for a step at "
                      "EcnMinThreshold",
                      QueueSizeValue(QueueSize("0B")),
                      MakeQueueSizeAccessor(&Self::SetEcnMaxThreshold, &Self::GetEcnMaxThreshold),
                      MakeQueueSizeChecker())
        .AddAttribute("EcnMaxProbability",
                      "The probability of a mark at EcnMaxThreshold (Pmax)",
                      DoubleValue(1),
                      MakeDoubleAccessor(&Self::m_ecnProbability),
                      MakeDoubleChecker<double>(0, 1))
        .AddAttribute("EcnOnDeparture",
                      "Whether a packet is marked by the backlog that it leaves behind, rather "
                      "than by the backlog that it finds",
                      BooleanValue(false),
                      MakeBooleanAccessor(&Self::m_ecnOnDeparture),
                      MakeBooleanChecker());
}

MarkingQueueDisc::MarkingQueueDisc()
    : QueueDisc(QueueDiscSizePolicy::MULTIPLE_QUEUES)
{
}

void
MarkingQueueDisc::DoInitialize()
{
    CheckEcnUnits();
    const Ptr<NetDeviceQueueInterface> queues = GetNetDeviceQueueInterface();
    if (const Ptr<NetDevice> device = queues ? queues->GetObject<NetDevice>() : nullptr)
    {
        m_portName = NameOfPort(*device);
    }
    QueueDisc::DoInitialize();
}

void
MarkingQueueDisc::DoDispose()
{
    if (const std::optional<Warning> warning = GetMarkingWarning())
    {
        std::cerr << *warning << '\n';
    }
    QueueDisc::DoDispose();
}

std::optional<Warning>
MarkingQueueDisc::GetMarkingWarning() const
{
    if (m_due == 0 || m_hasMetCapable)
    {
        return std::nullopt;
    }
    return Warning{code::UNMARKABLE,
                   m_portName,
                   Concat(m_due,
                          " packets were due for an ECN mark, but none could carry one, so the "
                          "thresholds of ECN have no effect. TCP needs UseEcn at both ends, and "
                          "ns-3's TCP sends no such packets from a socket that has a TOS")};
}

bool
MarkingQueueDisc::IsMarking() const
{
    return m_ecnMin.value > 0 || m_ecnMax.value > 0;
}

int64_t
MarkingQueueDisc::AssignStreams(int64_t stream)
{
    m_random = CreateObject<UniformRandomVariable>();
    m_random->SetStream(stream);
    return 1;
}

void
MarkingQueueDisc::SetEcnMinThreshold(QueueSize threshold)
{
    m_ecnMin = {threshold.GetUnit(), threshold.GetValue()};
}

QueueSize
MarkingQueueDisc::GetEcnMinThreshold() const
{
    return {m_ecnMin.unit, m_ecnMin.value};
}

void
MarkingQueueDisc::SetEcnMaxThreshold(QueueSize threshold)
{
    m_ecnMax = {threshold.GetUnit(), threshold.GetValue()};
    // A new variable takes the next automatic stream, and so shifts all later ones. A disc that
    // does not draw must not do that, and one that draws must do it before the traffic decides.
    if (threshold.GetValue() > 0 && !m_random)
    {
        m_random = CreateObject<UniformRandomVariable>();
    }
}

QueueSize
MarkingQueueDisc::GetEcnMaxThreshold() const
{
    return {m_ecnMax.unit, m_ecnMax.value};
}

void
MarkingQueueDisc::CheckEcnUnits() const
{
    if (m_ecnMin.unit != m_ecnMax.unit && m_ecnMin.value > 0 && m_ecnMax.value > 0)
    {
        Fail("mixed units: EcnMinThreshold is ",
             GetEcnMinThreshold(),
             " but EcnMaxThreshold is ",
             GetEcnMaxThreshold(),
             "; use packets for both or bytes for both");
    }
}

bool
MarkingQueueDisc::DecideMark(const QueueDiscItem& item, const InternalQueue& fifo)
{
    if (!IsMarking())
    {
        return false;
    }
    CheckEcnUnits(); // not in the setters, so that both can change their unit
    const QueueSizeUnit unit = m_ecnMin.value > 0 ? m_ecnMin.unit : m_ecnMax.unit;
    const uint32_t backlog = unit == QueueSizeUnit::BYTES ? fifo.GetNBytes() : fifo.GetNPackets();
    const uint32_t least = m_ecnMin.value;
    if (backlog <= least)
    {
        return false;
    }
    NS_LOG_LOGIC("The backlog " << backlog << " is above EcnMinThreshold");
    const uint32_t most = m_ecnMax.value;
    const bool isDue = backlog > most ||
                       m_random->GetValue() * (most - least) < m_ecnProbability * (backlog - least);
    m_due += isDue ? 1 : 0;
    uint8_t dsField = 0; // its last two bits are those of ECN
    m_hasMetCapable =
        m_hasMetCapable || (item.GetUint8Value(QueueItem::IP_DSFIELD, dsField) && dsField % 4 != 0);
    return isDue;
}

bool
MarkingQueueDisc::MarkAndEnqueue(const Ptr<QueueDiscItem>& item, InternalQueue& fifo)
{
    if (!m_ecnOnDeparture && DecideMark(*item, fifo))
    {
        m_hasMetCapable |= Mark(item, ECN_MARK); // an item that is not IP may have its own way
    }
    return fifo.Enqueue(item);
}

void
MarkingQueueDisc::MarkDeparture(const Ptr<QueueDiscItem>& item, const InternalQueue& fifo)
{
    if (m_ecnOnDeparture && item && DecideMark(*item, fifo))
    {
        m_hasMetCapable |= Mark(item, ECN_MARK);
    }
}

} // namespace ns3::ipa
