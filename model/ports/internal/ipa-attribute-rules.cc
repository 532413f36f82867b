/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-attribute-rules.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/red-queue-disc.h"
#include "ns3/tbf-queue-disc.h"
#include "ns3/uinteger.h"

#include <set>
#include <tuple>
#include <vector>

namespace ns3::ipa
{

/// Let a disc work out again what it derives from its attributes when the run starts.
void Rederive(QueueDisc& disc);

/// The same for RED, which keeps its average backlog and, if asked to, its adapted max_p.
void Rederive(RedQueueDisc& red, bool keepsMaxP);

/**
 * Defines the two functions above. ns-3 has no public way to change RED's thresholds or FqCoDel's
 * target in a running disc: RED would keep the slope of its old drop curve, and new flows would get
 * the old target. C++ lets an explicit instantiation name private members, so a release of ns-3
 * that renames one fails to compile here.
 */
template <auto initialize, auto maxP, auto... state>
class DiscInternals
{
    friend void Rederive(QueueDisc& disc)
    {
        (disc.*initialize)();
    }

    friend void Rederive(RedQueueDisc& red, bool keepsMaxP)
    {
        RederiveRed(red, keepsMaxP);
    }

    static void RederiveRed(RedQueueDisc& red, bool keepsMaxP)
    {
        const auto kept = std::make_tuple(red.*state...);
        const double adapted = red.*maxP;
        (red.*initialize)();
        std::tie(red.*state...) = kept;
        red.*maxP = keepsMaxP ? adapted : red.*maxP;
    }
};

template class DiscInternals<&QueueDisc::InitializeParams,
                             &RedQueueDisc::m_curMaxP,
                             &RedQueueDisc::m_qAvg,
                             &RedQueueDisc::m_count,
                             &RedQueueDisc::m_countBytes,
                             &RedQueueDisc::m_old,
                             &RedQueueDisc::m_idle,
                             &RedQueueDisc::m_idleTime>;

namespace
{

using Words = std::set<std::string>;

/// @return whether the object is of one of the types, or of a subclass
bool
IsA(const Object& object, const Words& types)
{
    for (TypeId type = object.GetInstanceTypeId(); type.HasParent(); type = type.GetParent())
    {
        if (types.count(type.GetName()) > 0)
        {
            return true;
        }
    }
    return false;
}

template <typename Value>
auto
Get(const Object& object, const std::string& attribute)
{
    Value value;
    object.GetAttribute(attribute, value);
    return value.Get();
}

bool
IsOn(const Object& object, const std::string& attribute)
{
    return Get<BooleanValue>(object, attribute);
}

bool
IsAred(const Object& red)
{
    return IsOn(red, "ARED") || IsOn(red, "AdaptMaxP");
}

bool
AdaptsMaxP(const Object& red)
{
    return IsAred(red) || IsOn(red, "FengAdaptive");
}

bool
Never(const Object& /* object */)
{
    return false;
}

/// Attributes that take effect only under a condition.
struct Rule
{
    Words types;                      //!< The types that have them
    Words attributes;                 //!< Their names
    bool (*hasEffect)(const Object&); //!< The condition
    const char* otherwise;            //!< Why not, where it does not hold
};

const std::vector<Rule>&
GetRules()
{
    static const Words red{"ns3::RedQueueDisc"};
    static const Words pie{"ns3::PieQueueDisc", "ns3::FqPieQueueDisc"};
    static const std::vector<Rule> rules{
        {red,
         {"MinTh", "MaxTh", "QW"},
         [](const Object& disc) { return !IsOn(disc, "ARED"); },
         "with ARED on, RED works it out for itself; set TargetDelay"},
        {red,
         {"TargetDelay"},
         [](const Object& disc) {
             return IsOn(disc, "ARED") || Get<DoubleValue>(disc, "MaxTh") == 0;
         },
         "RED reads it only to work out its thresholds; set MinTh and MaxTh"},
        {red,
         {"LinkDelay"},
         [](const Object& disc) {
             return !IsOn(disc, "ARED") && Get<DoubleValue>(disc, "QW") == -1;
         },
         "RED reads it only when the run starts, and only if QW is -1"},
        {red,
         {"Rtt"},
         [](const Object& disc) { return IsAred(disc) && Get<DoubleValue>(disc, "Bottom") == 0; },
         "RED reads it only when the run starts, with ARED or AdaptMaxP on and a Bottom of 0"},
        {red,
         {"Interval", "Top", "Bottom", "Alpha", "Beta", "LastSet"},
         IsAred,
         "RED reads it only with ARED or AdaptMaxP on"},
        {red,
         {"FengAlpha", "FengBeta"},
         [](const Object& disc) { return IsOn(disc, "FengAdaptive"); },
         "RED reads it only with FengAdaptive on"},
        {red,
         {"LInterm"},
         [](const Object& disc) { return !disc.IsInitialized() || !AdaptsMaxP(disc); },
         "adaptive RED reads it only when the run starts"},
        {red, {"IdlePktSize"}, Never, "RED never reads it"},
        {{"ns3::CoDelQueueDisc",
          "ns3::FqCoDelQueueDisc",
          "ns3::CobaltQueueDisc",
          "ns3::FqCobaltQueueDisc"},
         {"CeThreshold"},
         [](const Object& disc) { return IsOn(disc, "UseEcn") || IsOn(disc, "UseL4s"); },
         "the disc reads it only with UseEcn or UseL4s on"},
        {{"ns3::FqCoDelQueueDisc", "ns3::FqCobaltQueueDisc", "ns3::FqPieQueueDisc"},
         {"SetWays"},
         [](const Object& disc) { return IsOn(disc, "EnableSetAssociativeHash"); },
         "the disc reads it only with EnableSetAssociativeHash on"},
        {pie,
         {"CeThreshold"},
         [](const Object& disc) { return IsOn(disc, "UseL4s"); },
         "PIE reads it only with UseL4s on"},
        {pie,
         {"DequeueThreshold"},
         [](const Object& disc) { return IsOn(disc, "UseDequeueRateEstimator"); },
         "PIE reads it only with UseDequeueRateEstimator on"},
        {pie,
         {"MeanPktSize"},
         [](const Object& disc) {
             return Get<QueueSizeValue>(disc, "MaxSize").GetUnit() == QueueSizeUnit::BYTES;
         },
         "PIE reads it only with a MaxSize in bytes"},
        {pie, {"Supdate"}, Never, "PIE starts its timer before it is given any attribute"},
        {{"ns3::PieQueueDisc"},
         {"MarkEcnThreshold"},
         [](const Object& disc) { return IsOn(disc, "UseEcn"); },
         "PIE reads it only with UseEcn on"},
        {{"ns3::FqPieQueueDisc"},
         {"MarkEcnThreshold"},
         Never,
         "FqPie does not pass it on to the queues of its flows"},
        {{"ns3::TbfQueueDisc"},
         {"Mtu"},
         [](const Object& disc) {
             return dynamic_cast<const TbfQueueDisc&>(disc).GetPeakRate().GetBitRate() > 0;
         },
         "TBF reads it only with a PeakRate"},
        {{"ns3::MqQueueDisc"}, {"Quota"}, Never, "packets pass only through Mq's children"},
        {{"ns3::ipa::LosslessQueueDisc"},
         {"Senders", "LeastPacketSize", "LosslessPriorities", "UseSocketPriority"},
         [](const Object& disc) { return !disc.IsInitialized(); },
         "the disc reads it only when the run starts"},
        {{"ns3::ipa::MarkingQueueDisc"},
         {"Quota"},
         Never,
         "this disc lifts its quota when the run starts"},
        {{"ns3::CsmaChannel"},
         {"DataRate"},
         Never,
         "a CSMA device keeps the rate that its channel had when it was attached"},
    };
    return rules;
}

/// @return the value of an attribute of ns-3's discs that has a setter alone; null for any other
Ptr<AttributeValue>
ReadThroughClass(const Ptr<Object>& object, const std::string& attribute)
{
    if (const auto tbf = DynamicCast<TbfQueueDisc>(object))
    {
        if (attribute == "Rate" || attribute == "PeakRate")
        {
            return Create<DataRateValue>(attribute == "Rate" ? tbf->GetRate() : tbf->GetPeakRate());
        }
        if (attribute == "Burst" || attribute == "Mtu")
        {
            return Create<UintegerValue>(attribute == "Burst" ? tbf->GetBurst() : tbf->GetMtu());
        }
    }
    if (const auto red = DynamicCast<RedQueueDisc>(object))
    {
        for (const auto& [name, get] : {std::pair("Alpha", &RedQueueDisc::GetAredAlpha),
                                        std::pair("Beta", &RedQueueDisc::GetAredBeta),
                                        std::pair("FengAlpha", &RedQueueDisc::GetFengAdaptiveA),
                                        std::pair("FengBeta", &RedQueueDisc::GetFengAdaptiveB)})
        {
            if (attribute == name)
            {
                return Create<DoubleValue>(((*red).*get)());
            }
        }
    }
    return nullptr;
}

} // namespace

bool
HasAttribute(const Object& object, const std::string& attribute)
{
    TypeId::AttributeInformation info;
    return object.GetInstanceTypeId().LookupAttributeByName(attribute, &info);
}

Ptr<AttributeValue>
ReadAttribute(const Ptr<Object>& object, const std::string& attribute)
{
    TypeId::AttributeInformation info;
    if (!object->GetInstanceTypeId().LookupAttributeByName(attribute, &info))
    {
        return nullptr;
    }
    const Ptr<AttributeValue> value = info.checker->Create();
    return object->GetAttributeFailSafe(attribute, *value) ? value
                                                           : ReadThroughClass(object, attribute);
}

bool
MakesFlowQueues(const QueueDisc& disc)
{
    return IsA(disc, {"ns3::FqCoDelQueueDisc", "ns3::FqCobaltQueueDisc", "ns3::FqPieQueueDisc"});
}

bool
IsWorkConserving(const QueueDisc& disc)
{
    return MakesFlowQueues(disc) || IsA(disc,
                                        {"ns3::FifoQueueDisc",
                                         "ns3::PfifoFastQueueDisc",
                                         "ns3::RedQueueDisc",
                                         "ns3::CoDelQueueDisc",
                                         "ns3::CobaltQueueDisc",
                                         "ns3::PieQueueDisc"});
}

void
RequireEffect(const Ptr<Object>& object, const std::string& attribute)
{
    for (const Rule& rule : GetRules())
    {
        if (rule.attributes.count(attribute) > 0 && IsA(*object, rule.types))
        {
            Require(rule.hasEffect(*object), "it would have no effect: ", rule.otherwise);
        }
    }
}

void
RequireWorkable(const std::string& attribute, double value)
{
    static const Words positive{"Burst",
                                "DropBatchSize",
                                "Flows",
                                "Interval",
                                "LInterm",
                                "MeanPktSize",
                                "Quota",
                                "SetWays",
                                "Tupdate"};
    static const Words notNegative{"CeThreshold",
                                   "MaxTh",
                                   "MinTh",
                                   "QueueDelayReference",
                                   "Target",
                                   "TargetDelay"};
    Require(value > 0 || positive.count(attribute) == 0, "it must be positive");
    Require(value >= 0 || notNegative.count(attribute) == 0, "it cannot be negative");
}

void
BringIntoEffect(const Ptr<QueueDisc>& disc, const std::string& attribute)
{
    if (!disc->IsInitialized())
    {
        return;
    }
    if (const auto red = DynamicCast<RedQueueDisc>(disc))
    {
        // While one threshold waits for the other to move, RED would assert their order.
        if (Get<DoubleValue>(*red, "MinTh") <= Get<DoubleValue>(*red, "MaxTh"))
        {
            Rederive(*red, AdaptsMaxP(*red));
        }
    }
    else if (MakesFlowQueues(*disc))
    {
        Rederive(*disc);
        // The flows' limits follow the backlog of each, which SetQueueLimit() sees to.
        for (std::size_t i = 0; attribute != "MaxSize" && i < disc->GetNQueueDiscClasses(); ++i)
        {
            disc->GetQueueDiscClass(i)->GetQueueDisc()->SetAttributeFailSafe(
                attribute,
                *ReadAttribute(disc, attribute));
        }
    }
}

} // namespace ns3::ipa
