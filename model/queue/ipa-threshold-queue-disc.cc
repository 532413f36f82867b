/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-threshold-queue-disc.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "internal/ipa-fifo-support.h"

#include "ns3/ipa-error.h"
#include "ns3/log.h"
#include "ns3/queue.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <limits>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaThresholdQueueDisc");

NS_OBJECT_ENSURE_REGISTERED(ThresholdQueueDisc);

namespace
{

constexpr uint32_t DSCP_EF = 46;
constexpr uint32_t DSCP_CS6 = 48;
constexpr uint32_t DSCP_CS7 = 56;

/// @return the class that a code point has by the standards, if any
std::optional<uint32_t>
GetStandardClass(uint32_t dscp, uint32_t topClass)
{
    if (dscp == DSCP_EF || dscp == DSCP_CS6 || dscp == DSCP_CS7)
    {
        return topClass;
    }
    // AFxy is 8x + 2y. With two classes AFx2 joins AFx3, as RFC 2597 asks.
    const uint32_t afClass = dscp / 8;
    const uint32_t precedence = dscp % 8 / 2;
    if (afClass < 1 || afClass > 4 || precedence == 0 || dscp % 2 != 0)
    {
        return std::nullopt;
    }
    return topClass * (3 - precedence) / 2;
}

/// @return the code point that has this name (AF11, CS3, EF, BE) or number
uint32_t
ParseDscp(const std::string& text)
{
    const std::string name = ToLower(text);
    if (name == "ef" || name == "be")
    {
        return name == "ef" ? DSCP_EF : 0;
    }
    for (uint32_t x = 0; x < 8; ++x)
    {
        if (name == Concat("cs", x))
        {
            return 8 * x;
        }
        for (uint32_t y = 1; y <= 3 && x >= 1 && x <= 4; ++y)
        {
            if (name == Concat("af", x, y))
            {
                return 8 * x + 2 * y;
            }
        }
    }
    Require(ToNumber(text).has_value(),
            Quote(text),
            " is not a code point; use 0 to 63, or a name such as AF21, CS3, EF or BE");
    return static_cast<uint32_t>(ParseCount(text, 63));
}

/// Throws unless two thresholds are in the same unit.
void
CheckSameUnit(QueueSize a, QueueSize b)
{
    Require(a.GetUnit() == b.GetUnit(),
            "mixed units in the thresholds ",
            a,
            " and ",
            b,
            "; use packets for all or bytes for all");
}

} // namespace

TypeId
ThresholdQueueDisc::GetTypeId()
{
    // An accessor's setter and getter must be members of one class.
    QueueSize (ThresholdQueueDisc::*getMaxSize)() const = &QueueDisc::GetMaxSize;
    static TypeId tid =
        AddEcnAttributes(TypeId("ns3::ipa::ThresholdQueueDisc").SetParent<MarkingQueueDisc>())
            .SetGroupName("Ipa")
            .AddConstructor<ThresholdQueueDisc>()
            .AddAttribute("Thresholds",
                          "For each class, lowest first, the backlog at which it is refused; all "
                          "in packets or all in bytes",
                          StringValue("100p,200p,300p"),
                          MakeStringAccessor(&ThresholdQueueDisc::SetThresholdsText,
                                             &ThresholdQueueDisc::GetThresholdsText),
                          MakeStringChecker())
            .AddAttribute("MaxSize",
                          "The top threshold, which also bounds the others; zero leaves it as "
                          "Thresholds has it",
                          QueueSizeValue(QueueSize("0p")),
                          MakeQueueSizeAccessor(&ThresholdQueueDisc::SetTopThreshold, getMaxSize),
                          MakeQueueSizeChecker())
            .AddAttribute("DscpMap",
                          "Code points and their classes, as in \"AF21:0,EF:1,5:1\"; those not "
                          "listed keep the class of their AF drop precedence",
                          StringValue(""),
                          MakeStringAccessor(&ThresholdQueueDisc::SetDscpMap,
                                             &ThresholdQueueDisc::GetDscpMap),
                          MakeStringChecker())
            .AddAttribute("DefaultClass",
                          "The class of best-effort packets, of other code points that have no "
                          "class, and of packets that are not IP",
                          UintegerValue(0),
                          MakeUintegerAccessor(&ThresholdQueueDisc::m_defaultClass),
                          MakeUintegerChecker<uint32_t>());
    return tid;
}

ThresholdQueueDisc::ThresholdQueueDisc()
{
    NS_LOG_FUNCTION(this);
}

void
ThresholdQueueDisc::SetThresholds(const std::vector<QueueSize>& thresholds)
{
    NS_LOG_FUNCTION(this);
    Require(!thresholds.empty(), "there must be at least one threshold");
    for (std::size_t m = 1; m < thresholds.size(); ++m)
    {
        CheckSameUnit(thresholds[m - 1], thresholds[m]);
        Require(thresholds[m - 1] <= thresholds[m],
                "the thresholds must be in ascending order, lowest class first, but ",
                thresholds[m - 1],
                " comes before ",
                thresholds[m]);
    }
    const QueueSize top = thresholds.back();
    Require(top.GetValue() > 0, "the top threshold cannot be zero: no packet would be admitted");
    Require(!IsInitialized() || (thresholds.size() == m_configured.size() &&
                                 top.GetUnit() == m_configured.back().GetUnit()),
            "neither the number of thresholds nor their unit can change during a run");
    m_configured = thresholds;
    m_thresholds = m_configured;
    SetMaxSize(top);
}

const std::vector<QueueSize>&
ThresholdQueueDisc::GetThresholds() const
{
    const QueueSize top = GetMaxSize();
    if (!IsSameSize(top, m_thresholds.back()))
    {
        ApplyTopThreshold(top);
    }
    return m_thresholds;
}

uint32_t
ThresholdQueueDisc::GetArrivalClass() const
{
    return m_arrivalClass;
}

std::string
ThresholdQueueDisc::GetDropReason(uint32_t packetClass)
{
    return Concat("Threshold ", packetClass, " reached");
}

void
ThresholdQueueDisc::SetThresholdsText(std::string text)
{
    std::vector<QueueSize> thresholds;
    Blame("Thresholds", [&] {
        for (const std::string& piece : SplitList(text))
        {
            const BufferSize size = ParseBufferSize(piece);
            thresholds.emplace_back(size.inBytes ? QueueSizeUnit::BYTES : QueueSizeUnit::PACKETS,
                                    size.value);
        }
    });
    SetThresholds(thresholds);
}

std::string
ThresholdQueueDisc::GetThresholdsText() const
{
    return ListNames(MapEach(GetThresholds(), Concat<QueueSize>), SIZE_MAX, ",");
}

void
ThresholdQueueDisc::SetTopThreshold(QueueSize size)
{
    if (size.GetValue() > 0)
    {
        ApplyTopThreshold(size);
        SetMaxSize(size);
    }
}

void
ThresholdQueueDisc::ApplyTopThreshold(QueueSize top) const
{
    CheckSameUnit(m_configured.back(), top);
    for (std::size_t m = 0; m < m_configured.size(); ++m)
    {
        m_thresholds[m] = std::min(m_configured[m], top);
    }
    m_thresholds.back() = top;
}

void
ThresholdQueueDisc::SetDscpMap(std::string text)
{
    DscpMap map;
    Blame("DscpMap", [&] {
        for (const std::string& entry : SplitList(text))
        {
            const std::vector<std::string> parts = SplitList(entry, ':');
            Require(parts.size() == 2, Quote(entry), " does not have the form DSCP:CLASS");
            std::optional<uint32_t>& packetClass = map[ParseDscp(parts[0])];
            Require(!packetClass, "the code point ", Quote(parts[0]), " is listed twice");
            packetClass =
                static_cast<uint32_t>(ParseCount(parts[1], std::numeric_limits<uint32_t>::max()));
        }
    });
    m_dscpMap = map;
}

std::string
ThresholdQueueDisc::GetDscpMap() const
{
    std::string text;
    for (std::size_t dscp = 0; dscp < N_DSCPS; ++dscp)
    {
        if (m_dscpMap[dscp])
        {
            text += Concat(text.empty() ? "" : ",", dscp, ":", *m_dscpMap[dscp]);
        }
    }
    return text;
}

void
ThresholdQueueDisc::CheckClass(int64_t packetClass, const char* source) const
{
    Require(packetClass >= 0 && packetClass < static_cast<int64_t>(m_configured.size()),
            source,
            " names class ",
            packetClass,
            ", but the disc has thresholds only for classes 0 to ",
            m_configured.size() - 1);
}

uint32_t
ThresholdQueueDisc::FindClass(const Ptr<QueueDiscItem>& item)
{
    const int32_t filtered = Classify(item);
    if (filtered != PacketFilter::PF_NO_MATCH)
    {
        CheckClass(filtered, "a packet filter");
        return static_cast<uint32_t>(filtered);
    }
    uint8_t dsField = 0;
    const bool isIp = item->GetUint8Value(QueueItem::IP_DSFIELD, dsField);
    return GetClassOfDscp(isIp ? std::optional<uint8_t>(dsField >> 2) : std::nullopt);
}

uint32_t
ThresholdQueueDisc::GetClassOfDscp(std::optional<uint8_t> dscp) const
{
    if (dscp && *dscp < N_DSCPS)
    {
        if (const auto mapped = m_dscpMap[*dscp])
        {
            CheckClass(*mapped, "DscpMap");
            return *mapped;
        }
        const auto topClass = static_cast<uint32_t>(m_configured.size() - 1);
        if (const auto standard = GetStandardClass(*dscp, topClass))
        {
            return *standard;
        }
    }
    CheckClass(m_defaultClass, "DefaultClass");
    return m_defaultClass;
}

bool
ThresholdQueueDisc::DoEnqueue(Ptr<QueueDiscItem> item)
{
    NS_LOG_FUNCTION(this << item);
    m_arrivalClass = FindClass(item);
    const QueueSize threshold = GetThresholds()[m_arrivalClass];
    const uint32_t backlog =
        threshold.GetUnit() == QueueSizeUnit::BYTES ? GetNBytes() : GetNPackets();
    if (backlog >= threshold.GetValue())
    {
        DropBeforeEnqueue(item, m_dropReasons[m_arrivalClass].c_str());
        return false;
    }
    return MarkAndEnqueue(item, *GetInternalQueue(0));
}

Ptr<QueueDiscItem>
ThresholdQueueDisc::DoDequeue()
{
    NS_LOG_FUNCTION(this);
    const Ptr<InternalQueue> queue = GetInternalQueue(0);
    Ptr<QueueDiscItem> item = queue->Dequeue();
    MarkDeparture(item, *queue);
    return item;
}

Ptr<const QueueDiscItem>
ThresholdQueueDisc::DoPeek()
{
    NS_LOG_FUNCTION(this);
    return GetInternalQueue(0)->Peek();
}

bool
ThresholdQueueDisc::CheckConfig()
{
    NS_LOG_FUNCTION(this);
    CheckClass(m_defaultClass, "DefaultClass");
    for (const auto& mapped : m_dscpMap)
    {
        CheckClass(mapped.value_or(0), "DscpMap");
    }
    SetUpUnlimitedFifo(*this);
    return true;
}

void
ThresholdQueueDisc::InitializeParams()
{
    NS_LOG_FUNCTION(this);
    for (uint32_t m = 0; m < GetThresholds().size(); ++m)
    {
        m_dropReasons.push_back(GetDropReason(m));
    }
}

} // namespace ns3::ipa
