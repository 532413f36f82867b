/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-input-pause-queue-disc.h"

#include "../common/internal/ipa-warning-codes.h"
#include "../ethernet/internal/ipa-port-warning.h"
#include "internal/ipa-fifo-support.h"
#include "internal/ipa-pause-limits.h"
#include "internal/ipa-pause-neighbours.h"

#include "ns3/double.h"
#include "ns3/log.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <type_traits>
#include <utility>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaInputPauseQueueDisc");

NS_OBJECT_ENSURE_REGISTERED(InputPauseQueueDisc);

namespace
{

/// The buffer of a node that has been given none.
constexpr const char* DEFAULT_BUFFER = "12MB";

/// @return when a pause may count for a deadlock; most are over by then, and cost no search
Time
GetTimeUntilPauseCounts(const EthernetNetDevice& port)
{
    return std::max(GetTimeToLastArrival(port), EthernetMacControl::Of(port).GetHoldTime());
}

} // namespace

struct InputPauseQueueDisc::Counter
{
    uint32_t account{0};      //!< Its port in the shared buffer
    uint64_t inBuffer{0};     //!< The bytes in its reserve and in the shared part
    uint64_t inHeadroom{0};   //!< The bytes in its headroom
    uint64_t peakHeadroom{0}; //!< The most of those

    uint64_t lastUid{0};                  //!< The latest packet that went to the headroom
    Time lastTime;                        //!< When it did
    const QueueDisc* lastOutput{nullptr}; //!< Where it waits
    uint64_t copies{0};                   //!< The bytes of further copies there during this pause

    uint32_t unchargedPackets{0}; //!< What waits at this output and is charged to no input
    uint64_t unchargedBytes{0};   //!< Likewise
};

template <typename T, T InputPauseQueueDisc::*member>
void
InputPauseQueueDisc::Set(T value)
{
    if constexpr (std::is_same_v<T, QueueSize>)
    {
        Require(value.GetUnit() == QueueSizeUnit::BYTES || value.GetValue() == 0 ||
                    value.GetValue() == COMPUTED,
                "an InputPauseQueueDisc counts its inputs in bytes, so it cannot take the size ",
                value);
    }
    const T former = std::exchange(this->*member, value);
    try
    {
        ApplySettings();
    }
    catch (const Error&)
    {
        this->*member = former;
        throw;
    }
}

template <typename T, T InputPauseQueueDisc::*member>
T
InputPauseQueueDisc::Get() const
{
    return this->*member;
}

TypeId
InputPauseQueueDisc::GetTypeId()
{
    using Self = InputPauseQueueDisc;
    static TypeId tid =
        AddSharedAttributes(TypeId("ns3::ipa::InputPauseQueueDisc").SetParent<LosslessQueueDisc>())
            .SetGroupName("Ipa")
            .AddConstructor<Self>()
            .AddAttribute("Reserve",
                          "The room in the node's buffer that only this input may use",
                          QueueSizeValue(QueueSize("4096B")),
                          MakeQueueSizeAccessor(&Self::Set<QueueSize, &Self::m_reserve>,
                                                &Self::Get<QueueSize, &Self::m_reserve>),
                          MakeQueueSizeChecker())
            .AddAttribute("Alpha",
                          "The input is paused when it holds this multiple of the shared room "
                          "that is still free; zero for no such threshold",
                          DoubleValue(0.125),
                          MakeDoubleAccessor(&Self::Set<double, &Self::m_alpha>,
                                             &Self::Get<double, &Self::m_alpha>),
                          MakeDoubleChecker<double>(0))
            .AddAttribute("PauseThreshold",
                          "The input is also paused when it holds this much of the shared room; "
                          "zero for no such threshold",
                          QueueSizeValue(QueueSize("0B")),
                          MakeQueueSizeAccessor(&Self::Set<QueueSize, &Self::m_pauseThreshold>,
                                                &Self::Get<QueueSize, &Self::m_pauseThreshold>),
                          MakeQueueSizeChecker())
            .AddAttribute("ResumeOffset",
                          "How far below its threshold a paused input is released",
                          QueueSizeValue(QueueSize("3072B")),
                          MakeQueueSizeAccessor(&Self::Set<QueueSize, &Self::m_resumeOffset>,
                                                &Self::Get<QueueSize, &Self::m_resumeOffset>),
                          MakeQueueSizeChecker())
            .AddAttribute("Headroom",
                          "The room, outside the node's buffer, for what arrives above the "
                          "threshold; by default what the link requires",
                          QueueSizeValue(QueueSize(QueueSizeUnit::BYTES, COMPUTED)),
                          MakeQueueSizeAccessor(&Self::Set<QueueSize, &Self::m_givenHeadroom>,
                                                &Self::Get<QueueSize, &Self::m_givenHeadroom>),
                          MakeQueueSizeChecker())
            .AddAttribute("MaxSize",
                          "The room at this output, in each priority, for the node's own packets",
                          QueueSizeValue(QueueSize("1000p")),
                          MakeQueueSizeAccessor(&QueueDisc::SetMaxSize, &QueueDisc::GetMaxSize),
                          MakeQueueSizeChecker());
    return tid;
}

InputPauseQueueDisc::InputPauseQueueDisc() = default;

InputPauseQueueDisc::~InputPauseQueueDisc() = default;

void
InputPauseQueueDisc::InitializeParams()
{
    NS_LOG_FUNCTION(this);
    const Ptr<NetDevice> device = m_neighbours->ownDevice;
    Require(static_cast<bool>(device), "an InputPauseQueueDisc must be the root disc of a device");
    const Ptr<Node> node = device->GetNode();
    if (!node->GetObject<SharedBuffer>())
    {
        node->AggregateObject(
            CreateObjectWithAttributes<SharedBuffer>("Size",
                                                     QueueSizeValue(QueueSize(DEFAULT_BUFFER))));
    }
    m_buffer = node->GetObject<SharedBuffer>();
    Require(m_buffer->GetSize().GetUnit() == QueueSizeUnit::BYTES &&
                m_buffer->GetPolicy() == SharedBuffer::Policy::RULES &&
                !m_buffer->HoldsDuringTransmission(),
            "the InputPauseQueueDisc on ",
            m_neighbours->name,
            " needs a shared buffer with a Size in bytes, the Policy \"rules\" and no "
            "HoldDuringTransmission");
    m_counters.resize(m_fifos.size());
    for (Counter& counter : m_counters)
    {
        counter.account = m_buffer->AddPort(nullptr);
    }
    if (EthernetNetDevice* port = m_neighbours->ownPort)
    {
        port->SetScheduledByDisc(true);
    }
    ApplySettings();
}

void
InputPauseQueueDisc::Finish()
{
    const auto inputs = std::move(m_inputs); // the node's discs hold each other
    m_inputs.clear();
    LosslessQueueDisc::Finish();
}

void
InputPauseQueueDisc::ApplySettings()
{
    if (!m_isRunning)
    {
        return;
    }
    // No pause need start here: the next packet goes to the headroom, and starts it in time.
    SharingRule rule{m_reserve.GetValue(), SharingRule::NO_CAP, m_alpha};
    if (m_pauseThreshold.GetValue() > 0)
    {
        rule.cap = rule.reserve + m_pauseThreshold.GetValue();
    }
    std::vector<SharingRule> rules = m_buffer->GetRules();
    std::fill_n(rules.begin() + m_counters.front().account, m_counters.size(), rule);
    Blame("InputPauseQueueDisc on " + m_neighbours->name +
              ", where each priority of each port has a Reserve",
          [&] { m_buffer->Configure(m_buffer->GetSize(), rules); });
    m_rule = rule;

    const uint64_t required = GetRequiredHeadroom();
    const bool isComputed = m_givenHeadroom.GetValue() == COMPUTED;
    m_headroom = isComputed ? std::max(required, m_headroom) : m_givenHeadroom.GetValue();
    if (m_headroom < required)
    {
        Warn(code::PAUSE_HEADROOM, "packets can be lost: " + ExplainShortage());
    }
    m_neighbours->CheckPauseTime(m_neighbours->GetOwnSource());
}

void
InputPauseQueueDisc::FindInputs()
{
    for (auto source = static_cast<uint32_t>(m_inputs.size());
         source < m_neighbours->sources.size();
         ++source)
    {
        const Ptr<NetDevice> device = m_neighbours->sources[source].device;
        const auto disc = DynamicCast<InputPauseQueueDisc>(device ? FindRootDisc(device) : nullptr);
        m_inputs.push_back(disc && disc->m_counters.size() == m_counters.size() ? disc : nullptr);
    }
}

const char*
InputPauseQueueDisc::Admit(PriorityFifo& fifo, uint32_t source, const QueueDiscItem& item)
{
    if (source >= m_inputs.size())
    {
        FindInputs();
    }
    const uint32_t bytes = item.GetSize();
    if (bytes > COMPUTED - GetNBytes())
    {
        WarnOfLoss({"a queue disc holds at most 4 GiB"});
        return HEADROOM_DROP;
    }
    if (InputPauseQueueDisc* input = PeekPointer(m_inputs[source]))
    {
        return input->Charge(fifo.priority, item, this);
    }
    Counter& counter = m_counters[fifo.priority];
    const QueueSize limit = GetMaxSize();
    const bool inBytes = limit.GetUnit() == QueueSizeUnit::BYTES;
    if ((inBytes ? counter.unchargedBytes + bytes : counter.unchargedPackets + 1) >
        limit.GetValue())
    {
        if (fifo.lossless && !m_hasExplainedLoss)
        {
            WarnOfLoss(
                {source == PauseNeighbours::OWN
                     ? m_neighbours->ExplainDisobedience(fifo.priority, source)
                     : Concat("port ",
                              NameOfPort(*m_neighbours->sources[source].device),
                              " feeds it and has no InputPauseQueueDisc to count its packets")});
        }
        return MAX_SIZE_DROP;
    }
    ++counter.unchargedPackets;
    counter.unchargedBytes += bytes;
    return nullptr;
}

const char*
InputPauseQueueDisc::Charge(uint8_t priority, const QueueDiscItem& item, const QueueDisc* output)
{
    Counter& counter = m_counters[priority];
    const uint32_t bytes = item.GetSize();
    const SharingRule::Verdict verdict = m_buffer->Admit(counter.account, bytes);
    if (verdict == SharingRule::Verdict::ADMIT)
    {
        counter.inBuffer += bytes;
        return nullptr;
    }
    if (!m_fifos[priority].lossless)
    {
        return SharedBuffer::GetDropReason(verdict);
    }
    // A switch stores a multicast packet once, so its further copies take no headroom.
    const uint64_t uid = item.GetPacket()->GetUid();
    if (uid == counter.lastUid && Simulator::Now() == counter.lastTime &&
        output != counter.lastOutput)
    {
        counter.copies += bytes;
    }
    else
    {
        const uint64_t needed = counter.inHeadroom + bytes;
        if (needed > m_headroom + counter.copies && m_givenHeadroom.GetValue() == COMPUTED)
        {
            m_headroom = std::max(m_headroom, GetRequiredHeadroom()); // the link may have changed
        }
        if (needed > m_headroom + counter.copies)
        {
            return HEADROOM_DROP;
        }
        counter.lastUid = uid;
        counter.lastTime = Simulator::Now();
        counter.lastOutput = output;
    }
    counter.inHeadroom += bytes;
    counter.peakHeadroom = std::max(counter.peakHeadroom, counter.inHeadroom);
    return nullptr;
}

double
InputPauseQueueDisc::GetSharedUse(const Counter& counter) const
{
    return static_cast<double>(m_rule.GetShared(counter.inBuffer));
}

double
InputPauseQueueDisc::GetThreshold(const Counter& counter) const
{
    const auto free = static_cast<double>(m_buffer->GetSharedFree());
    const double fixed =
        std::min(static_cast<double>(m_rule.cap - m_rule.reserve), GetSharedUse(counter) + free);
    return m_rule.alpha > 0 ? std::min(fixed, m_rule.alpha * free) : fixed;
}

void
InputPauseQueueDisc::NotifyArrival(PriorityFifo& fifo, uint32_t source, bool isLost)
{
    InputPauseQueueDisc* input = PeekPointer(m_inputs[source]);
    if (!input)
    {
        return;
    }
    const Counter& counter = input->m_counters[fifo.priority];
    PriorityFifo& state = input->m_fifos[fifo.priority];
    const uint64_t backlog = counter.inBuffer + counter.inHeadroom;
    state.stats.peakBacklog = std::max(state.stats.peakBacklog, static_cast<uint32_t>(backlog));
    if (!state.lossless)
    {
        return;
    }
    // Only a departure ends a pause, so an input without packets must not start one.
    const double shared = input->GetSharedUse(counter);
    if (!state.pausing && backlog > 0 &&
        (isLost || counter.inHeadroom > 0 ||
         (shared > 0 && shared >= input->GetThreshold(counter))))
    {
        input->m_neighbours->Pause(fifo.priority, source, GetTimeUntilPauseCounts);
        input->SetPausing(state, true);
    }
    if (isLost && !m_hasExplainedLoss)
    {
        WarnOfLoss({input->ExplainShortage(),
                    input->m_neighbours->ExplainDisobedience(fifo.priority, source)});
    }
}

void
InputPauseQueueDisc::Release(PriorityFifo& fifo, uint32_t source, const QueueDiscItem& item, bool)
{
    const uint32_t bytes = item.GetSize();
    InputPauseQueueDisc* input = PeekPointer(m_inputs[source]);
    if (!input)
    {
        --m_counters[fifo.priority].unchargedPackets;
        m_counters[fifo.priority].unchargedBytes -= bytes;
        return;
    }
    // The headroom is freed first, whichever packets filled it, so that it is ready again soon.
    Counter& counter = input->m_counters[fifo.priority];
    const auto fromHeadroom = static_cast<uint32_t>(std::min<uint64_t>(bytes, counter.inHeadroom));
    counter.inHeadroom -= fromHeadroom;
    if (fromHeadroom < bytes)
    {
        counter.inBuffer -= bytes - fromHeadroom;
        m_buffer->Release(counter.account, bytes - fromHeadroom);
    }
}

void
InputPauseQueueDisc::NotifyDeparture(PriorityFifo& fifo, uint32_t source)
{
    InputPauseQueueDisc* input = PeekPointer(m_inputs[source]);
    if (!input || !input->m_fifos[fifo.priority].pausing)
    {
        return;
    }
    Counter& counter = input->m_counters[fifo.priority];
    const double shared = input->GetSharedUse(counter);
    if (counter.inHeadroom == 0 &&
        (shared == 0 || shared + input->m_resumeOffset.GetValue() <= input->GetThreshold(counter)))
    {
        counter.copies = 0;
        input->m_neighbours->Release(fifo.priority);
        input->SetPausing(input->m_fifos[fifo.priority], false);
    }
}

std::vector<LosslessQueueDisc*>
InputPauseQueueDisc::GetAwaitedOutputs(uint8_t priority)
{
    std::vector<LosslessQueueDisc*> outputs;
    FindInputs();
    for (const Ptr<InputPauseQueueDisc>& output : m_inputs)
    {
        if (output && output->m_fifos[priority].Holds(m_neighbours->GetOwnSource()))
        {
            outputs.push_back(PeekPointer(output));
        }
    }
    return outputs;
}

std::string
InputPauseQueueDisc::ExplainShortage()
{
    if (m_headroom >= GetRequiredHeadroom())
    {
        return "";
    }
    return Concat("the Headroom of input ",
                  m_neighbours->name,
                  " is ",
                  m_headroom,
                  " bytes, but its link needs ",
                  GetRequiredHeadroom(),
                  " bytes");
}

uint64_t
InputPauseQueueDisc::GetRequiredHeadroom()
{
    const PauseNeighbours& neighbours = GetNeighbours();
    uint32_t leastMtu = COMPUTED;
    for (uint32_t source = 1; source < neighbours.sources.size(); ++source)
    {
        leastMtu = std::min<uint32_t>(leastMtu, neighbours.sources[source].device->GetMtu());
    }
    const EthernetNetDevice* port = neighbours.GetPausingPort(neighbours.GetOwnSource());
    return port ? ComputeHeadroom(*port, leastMtu).bytes : 0;
}

uint64_t
InputPauseQueueDisc::GetHeadroom() const
{
    return m_headroom;
}

uint64_t
InputPauseQueueDisc::GetInputBacklog(uint8_t priority) const
{
    return priority < m_counters.size()
               ? m_counters[priority].inBuffer + m_counters[priority].inHeadroom
               : 0;
}

uint64_t
InputPauseQueueDisc::GetPeakHeadroom(uint8_t priority) const
{
    return priority < m_counters.size() ? m_counters[priority].peakHeadroom : 0;
}

} // namespace ns3::ipa
