/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-shared-buffer.h"

#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-sharing-check.h"
#include "internal/ipa-fifo-support.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-sharing-rule.h"
#include "ns3/log.h"
#include "ns3/packet.h"
#include "ns3/string.h"

#include <algorithm>
#include <array>
#include <cstdint>
#include <iterator>
#include <map>
#include <vector>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaSharedBuffer");

NS_OBJECT_ENSURE_REGISTERED(SharedBuffer);

namespace
{

/// The names of the values of Policy, in their order.
constexpr std::array<const char*, 3> POLICY_NAMES{"rules", "lqd", "abm"};

/// Throws unless the device tells when a transmission ends.
void
CheckCanHold(const Ptr<NetDevice>& device)
{
    Require(device && device->GetInstanceTypeId().LookupTraceSourceByName("PhyTxEnd"),
            "HoldDuringTransmission needs a device with a PhyTxEnd trace at every port, but one "
            "has ",
            device ? device->GetInstanceTypeId().GetName() : "no device");
}

/// The alpha of a queue that has been given none.
constexpr double DEFAULT_ALPHA = 0.5;

/// A queue becomes congested at this part of its threshold.
constexpr double CONGESTED_AT = 0.9;

/// It stays so down to this part. Without the margin, one queue's dip would raise the others'
/// thresholds so far that none of them counted as congested any more.
constexpr double RELIEVED_AT = 0.45;

/// How much of its weight a departure keeps at each later one.
constexpr double FADING = 63.0 / 64;

/// The least share of a starved queue, since an alpha of zero would mean no threshold at all.
constexpr double LEAST_SHARE = 1e-9;

} // namespace

/**
 * What active buffer management (ABM, Addanki et al.) measures in a shared buffer. A queue's alpha
 * is multiplied by its share of its device's rate, and divided by the number of congested queues
 * of its priority.
 */
class AbmState
{
  public:
    /// Add a queue of priority 0, which is drained by a device, or by itself if that is null.
    void AddQueue(const NetDevice* device)
    {
        const auto next = static_cast<uint32_t>(m_drains.size());
        const uint32_t drain = device ? m_drainOf.try_emplace(device, next).first->second : next;
        m_drains.resize(std::max(next, drain + 1));
        m_drains[drain].push_back(static_cast<uint32_t>(m_queues.size()));
        m_queues.emplace_back().drain = drain;
    }

    /// Move a queue to a priority from 0 to 7.
    void SetPriority(uint32_t queue, uint8_t priority)
    {
        SetCongested(m_queues[queue], false);
        m_queues[queue].priority = priority;
    }

    /// Count a packet that goes to the device.
    void NoteDeparture(uint32_t queue, uint32_t bytes)
    {
        for (const uint32_t index : m_drains[m_queues[queue].drain])
        {
            Queue& sibling = m_queues[index];
            if (index == queue || !sibling.isEmpty)
            {
                sibling.ownBytes = FADING * sibling.ownBytes + (index == queue ? bytes : 0);
                sibling.allBytes = FADING * sibling.allBytes + bytes;
            }
        }
    }

    /**
     * Decide anew whether a queue is congested.
     * @param queue the queue
     * @param rule its rule
     * @param held what it holds
     * @param sharedFree the free room in the shared part
     * @return its scaled alpha
     */
    double Update(uint32_t queue, const SharingRule& rule, uint64_t held, int64_t sharedFree)
    {
        Queue& state = m_queues[queue];
        state.isEmpty = held == 0;
        const std::vector<uint32_t>& siblings = m_drains[state.drain];
        if (std::all_of(siblings.begin(), siblings.end(), [this](uint32_t index) {
                return m_queues[index].isEmpty;
            }))
        {
            state.ownBytes = 0; // an idle device offers its whole rate
            state.allBytes = 0;
        }
        const double alpha = rule.alpha > 0 ? rule.alpha : DEFAULT_ALPHA;
        const double threshold = Scale(state, alpha) * static_cast<double>(sharedFree);
        const auto shared = static_cast<double>(rule.GetShared(held));
        SetCongested(state,
                     shared > 0 &&
                         shared >= (state.isCongested ? RELIEVED_AT : CONGESTED_AT) * threshold);
        return Scale(state, alpha);
    }

  private:
    /// One queue.
    struct Queue
    {
        uint32_t drain{0};       //!< Its device, as an index of m_drains
        uint8_t priority{0};     //!< Its priority
        bool isCongested{false}; //!< Whether it counts as congested
        bool isEmpty{true};      //!< Whether it held nothing at the last Update()
        double ownBytes{0};      //!< Its recent departures, with the older ones fading
        double allBytes{0};      //!< Likewise those of its device, while this queue had packets
    };

    /// @return the alpha of a queue, scaled by the present measures
    double Scale(const Queue& queue, double alpha) const
    {
        const double share = queue.allBytes > 0 ? queue.ownBytes / queue.allBytes : 1;
        return alpha * std::max(share, LEAST_SHARE) / std::max(m_congested[queue.priority], 1U);
    }

    /// Change whether a queue counts as congested.
    void SetCongested(Queue& queue, bool isCongested)
    {
        m_congested[queue.priority] += uint32_t{isCongested} - uint32_t{queue.isCongested};
        queue.isCongested = isCongested;
    }

    std::vector<Queue> m_queues;                    //!< By port of the buffer
    std::vector<std::vector<uint32_t>> m_drains;    //!< The queues of each device
    std::map<const NetDevice*, uint32_t> m_drainOf; //!< The index of each device there
    std::array<uint32_t, 8> m_congested{};          //!< How many are congested, by priority
};

TypeId
SharedBuffer::GetTypeId()
{
    static TypeId tid =
        TypeId("ns3::ipa::SharedBuffer")
            .SetParent<Object>()
            .SetGroupName("Ipa")
            .AddConstructor<SharedBuffer>()
            .AddAttribute("Size",
                          "The whole buffer, reserves included, in packets or bytes",
                          QueueSizeValue(QueueSize("1000p")),
                          MakeQueueSizeAccessor(&SharedBuffer::SetSize, &SharedBuffer::GetSize),
                          MakeQueueSizeChecker())
            .AddAttribute(
                "Policy",
                "rules (each port's reserve, cap and alpha), lqd (longest queue drop) or "
                "abm (active buffer management)",
                StringValue("rules"),
                MakeStringAccessor(&SharedBuffer::SetPolicyName, &SharedBuffer::GetPolicyName),
                MakeStringChecker())
            .AddAttribute("HoldDuringTransmission",
                          "Whether a packet keeps its room until its transmission ends, rather "
                          "than until it leaves the queue disc",
                          BooleanValue(false),
                          MakeBooleanAccessor(&SharedBuffer::SetHoldDuringTransmission,
                                              &SharedBuffer::HoldsDuringTransmission),
                          MakeBooleanChecker())
            .AddTraceSource("Occupancy",
                            "A port and what it holds, after each change",
                            MakeTraceSourceAccessor(&SharedBuffer::m_occupancyTrace),
                            "ns3::ipa::SharedBuffer::OccupancyCallback")
            .AddTraceSource("Reconfigured",
                            "A setting has changed, or a port was added",
                            MakeTraceSourceAccessor(&SharedBuffer::m_reconfiguredTrace),
                            "ns3::TracedValueCallback::Void");
    return tid;
}

SharedBuffer::SharedBuffer()
    : m_abm(std::make_unique<AbmState>())
{
}

SharedBuffer::~SharedBuffer() = default;

const char*
SharedBuffer::GetDropReason(SharingRule::Verdict verdict)
{
    NS_ASSERT(verdict != SharingRule::Verdict::ADMIT);
    if (verdict == SharingRule::Verdict::CAP)
    {
        return CAP_DROP;
    }
    return verdict == SharingRule::Verdict::POOL ? POOL_DROP : DYNAMIC_THRESHOLD_DROP;
}

void
SharedBuffer::DoDispose()
{
    NS_LOG_FUNCTION(this);
    // The accounts stay readable after the run.
    for (Port& port : m_ports)
    {
        port.device = nullptr;
    }
    m_occupancyTrace = {};
    m_reconfiguredTrace = {};
    Object::DoDispose();
}

void
SharedBuffer::SetSize(QueueSize size)
{
    const bool hasAmounts = std::any_of(m_rules.begin(), m_rules.end(), [](const auto& rule) {
        return rule.reserve > 0 || rule.cap != SharingRule::NO_CAP;
    });
    Require(!hasAmounts || size.GetUnit() == m_size.GetUnit(),
            "mixed units: the new size is ",
            size,
            " but the caps and reserves are in the unit of ",
            m_size);
    Configure(size, m_rules);
}

QueueSize
SharedBuffer::GetSize() const
{
    return m_size;
}

void
SharedBuffer::SetCap(uint32_t port, QueueSize cap)
{
    SharingRule rule = GetRule(port);
    rule.cap = InUnitOfPool(cap, m_size, "cap");
    SetRule(port, rule);
}

void
SharedBuffer::SetReserve(uint32_t port, QueueSize reserve)
{
    SharingRule rule = GetRule(port);
    rule.reserve = InUnitOfPool(reserve, m_size, "reserve");
    SetRule(port, rule);
}

void
SharedBuffer::SetAlpha(uint32_t port, double alpha)
{
    SharingRule rule = GetRule(port);
    rule.alpha = alpha;
    SetRule(port, rule);
}

void
SharedBuffer::SetRule(uint32_t port, const SharingRule& rule)
{
    CheckPort(port);
    std::vector<SharingRule> rules = m_rules;
    rules[port] = rule;
    Configure(m_size, rules);
}

void
SharedBuffer::Configure(QueueSize size, const std::vector<SharingRule>& rules)
{
    NS_LOG_FUNCTION(this << size);
    Require(size.GetValue() > 0, "the size of a shared buffer cannot be zero");
    Require(rules.size() == m_ports.size(),
            "there are ",
            rules.size(),
            " rules for ",
            m_ports.size(),
            " ports");
    Require(GetTotalOccupancy() == 0 || size.GetUnit() == m_size.GetUnit(),
            "mixed units: the new size is ",
            size,
            " but the packets in the buffer are counted in the unit of ",
            m_size);
    const uint64_t reserved = CheckSharingRules(size.GetValue(), rules);
    m_size = size;
    m_rules = rules;
    m_sharedFree = static_cast<int64_t>(size.GetValue() - reserved);
    for (std::size_t port = 0; port < m_ports.size(); ++port)
    {
        m_sharedFree -= static_cast<int64_t>(m_rules[port].GetShared(m_ports[port].held));
    }
    NotifyChange();
}

const SharingRule&
SharedBuffer::GetRule(uint32_t port) const
{
    CheckPort(port);
    return m_rules[port];
}

const std::vector<SharingRule>&
SharedBuffer::GetRules() const
{
    return m_rules;
}

void
SharedBuffer::SetPolicyName(std::string name)
{
    const auto found = std::find(POLICY_NAMES.begin(), POLICY_NAMES.end(), name);
    Require(found != POLICY_NAMES.end(),
            "the Policy of a shared buffer is one of \"rules\", \"lqd\" and \"abm\", not \"",
            name,
            '"');
    m_policy = static_cast<Policy>(found - POLICY_NAMES.begin());
    NotifyChange();
}

std::string
SharedBuffer::GetPolicyName() const
{
    return POLICY_NAMES[static_cast<std::size_t>(m_policy)];
}

SharedBuffer::Policy
SharedBuffer::GetPolicy() const
{
    return m_policy;
}

void
SharedBuffer::SetHoldDuringTransmission(bool hold)
{
    NS_LOG_FUNCTION(this << hold);
    for (uint32_t port = 0; hold && port < GetNPorts(); ++port)
    {
        CheckCanHold(m_ports[port].device);
        WatchDevice(port);
    }
    m_hold = hold;
    NotifyChange();
}

bool
SharedBuffer::HoldsDuringTransmission() const
{
    return m_hold;
}

uint64_t
SharedBuffer::GetRevision() const
{
    return m_revision;
}

uint32_t
SharedBuffer::GetNPorts() const
{
    return static_cast<uint32_t>(m_ports.size());
}

Ptr<NetDevice>
SharedBuffer::GetDevice(uint32_t port) const
{
    CheckPort(port);
    return m_ports[port].device;
}

uint64_t
SharedBuffer::GetOccupancy(uint32_t port) const
{
    CheckPort(port);
    return m_ports[port].held;
}

uint64_t
SharedBuffer::GetTotalOccupancy() const
{
    return SumEach(m_ports, &Port::held);
}

int64_t
SharedBuffer::GetSharedFree() const
{
    return m_sharedFree;
}

uint32_t
SharedBuffer::AddPort(Ptr<NetDevice> device, const SharingRule& rule)
{
    NS_LOG_FUNCTION(this << device);
    // A switch adds thousands of ports without claims, which need no look at the others.
    const bool hasClaims = rule.reserve > 0 || rule.cap != SharingRule::NO_CAP || rule.alpha != 0;
    if (hasClaims)
    {
        std::vector<SharingRule> rules = m_rules;
        rules.push_back(rule);
        CheckSharingRules(m_size.GetValue(), rules);
    }
    if (m_hold)
    {
        CheckCanHold(device);
    }
    const uint32_t port = GetNPorts();
    m_ports.emplace_back().device = device;
    m_abm->AddQueue(PeekPointer(device));
    if (m_hold)
    {
        WatchDevice(port);
    }
    m_rules.push_back(rule);
    m_sharedFree -= static_cast<int64_t>(rule.reserve);
    NotifyChange();
    return port;
}

SharingRule::Verdict
SharedBuffer::Admit(uint32_t port, uint32_t bytes)
{
    NS_LOG_FUNCTION(this << port << bytes);
    const uint64_t held = GetOccupancy(port);
    const uint64_t amount = m_size.GetUnit() == QueueSizeUnit::BYTES ? bytes : 1;
    SharingRule rule = m_rules[port];
    if (m_policy == Policy::ABM)
    {
        rule.alpha = m_abm->Update(port, rule, held, m_sharedFree);
    }
    SharingRule::Verdict verdict = rule.Judge(amount, held, m_sharedFree);
    while (verdict == SharingRule::Verdict::POOL && m_policy == Policy::LQD &&
           PushOutLongest(port, amount))
    {
        verdict = rule.Judge(amount, held, m_sharedFree);
    }
    if (verdict == SharingRule::Verdict::ADMIT)
    {
        SetOccupancy(port, held + amount);
    }
    return verdict;
}

bool
SharedBuffer::PushOutLongest(uint32_t port, uint64_t amount)
{
    // Only what lies in the shared part counts, since a reserve frees no room for others.
    const uint64_t own = m_rules[port].GetShared(m_ports[port].held + amount);
    std::vector<std::pair<uint64_t, uint32_t>> longer;
    for (uint32_t other = 0; other < GetNPorts(); ++other)
    {
        const uint64_t length = m_rules[other].GetShared(m_ports[other].held);
        if (length > own && !m_ports[other].pushOut.IsNull())
        {
            longer.emplace_back(length, other);
        }
    }
    // With HoldDuringTransmission, all that the longest holds may be in its device already.
    std::sort(longer.rbegin(), longer.rend());
    return std::any_of(longer.begin(), longer.end(), [this](const auto& entry) {
        return m_ports[entry.second].pushOut();
    });
}

void
SharedBuffer::Depart(uint32_t port, const QueueDiscItem& item)
{
    CheckPort(port);
    if (m_policy == Policy::ABM)
    {
        m_abm->NoteDeparture(port, item.GetSize());
    }
    if (m_hold)
    {
        m_ports[port].inDevice.push_back({item.GetPacket()->GetUid(), item.GetSize()});
    }
    else
    {
        Release(port, item.GetSize());
    }
}

void
SharedBuffer::Release(uint32_t port, uint32_t bytes)
{
    NS_LOG_FUNCTION(this << port << bytes);
    const uint64_t held = GetOccupancy(port);
    const uint64_t amount = m_size.GetUnit() == QueueSizeUnit::BYTES ? bytes : 1;
    Require(amount <= held, "port ", port, " of a shared buffer releases more than it holds");
    SetOccupancy(port, held - amount);
    if (m_policy == Policy::ABM)
    {
        m_abm->Update(port, m_rules[port], held - amount, m_sharedFree);
    }
}

void
SharedBuffer::SetPriority(uint32_t port, uint8_t priority)
{
    m_abm->SetPriority(port, priority);
}

void
SharedBuffer::CheckPort(uint32_t port) const
{
    Require(port < m_ports.size(),
            "there is no port ",
            port,
            " in a shared buffer of ",
            m_ports.size(),
            " ports");
}

void
SharedBuffer::NotifyChange()
{
    ++m_revision;
    m_reconfiguredTrace();
}

void
SharedBuffer::WatchDevice(uint32_t port)
{
    if (m_ports[port].isWatched)
    {
        return;
    }
    m_ports[port].isWatched = true;
    const auto watch = [this, port](const char* trace, bool isNewest) {
        m_ports[port].device->TraceConnectWithoutContext(
            trace,
            MakeCallback(&SharedBuffer::LeaveDevice, Ptr<SharedBuffer>(this)).Bind(port, isNewest));
    };
    watch("PhyTxEnd", false);
    watch("PhyTxDrop", false);
    watch("MacTxDrop", true);
}

void
SharedBuffer::SetOccupancy(uint32_t port, uint64_t held)
{
    const SharingRule& rule = m_rules[port];
    m_sharedFree += static_cast<int64_t>(rule.GetShared(m_ports[port].held)) -
                    static_cast<int64_t>(rule.GetShared(held));
    m_ports[port].held = held;
    m_occupancyTrace(port, held);
}

void
SharedBuffer::LeaveDevice(uint32_t port, bool isNewest, Ptr<const Packet> packet)
{
    // Fragments and TCP segments share a UID, so the search starts at the end where the packet must
    // be. Frames that came from no disc, such as MAC control, match nothing.
    std::deque<Departure>& departures = m_ports[port].inDevice;
    const auto matches = [uid = packet->GetUid()](const Departure& d) { return d.uid == uid; };
    auto found = std::find_if(departures.begin(), departures.end(), matches);
    if (found == departures.end())
    {
        return;
    }
    if (isNewest)
    {
        found = std::prev(std::find_if(departures.rbegin(), departures.rend(), matches).base());
    }
    const uint32_t bytes = found->bytes;
    departures.erase(found);
    Release(port, bytes);
}

} // namespace ns3::ipa
