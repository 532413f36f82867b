/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-disc-traits.h"

#include "internal/ipa-devices.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/red-queue-disc.h"
#include "ns3/tbf-queue-disc.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <dlfcn.h>
#include <map>
#include <tuple>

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

/// Defines IsTraced(), as ns-3 has no public way to ask. It works as the class above.
template <auto sinks, auto packets, auto bytes, auto... traces>
class DiscTraces
{
    friend bool IsTraced(const QueueDisc& disc)
    {
        return !((disc.*packets.*sinks).IsEmpty() && (disc.*bytes.*sinks).IsEmpty() &&
                 ((disc.*traces).IsEmpty() && ...));
    }
};

template class DiscTraces<&TracedValue<uint32_t>::m_cb,
                          &QueueDisc::m_nPackets,
                          &QueueDisc::m_nBytes,
                          &QueueDisc::m_sojourn,
                          &QueueDisc::m_traceEnqueue,
                          &QueueDisc::m_traceDequeue,
                          &QueueDisc::m_traceDropBeforeEnqueue,
                          &QueueDisc::m_traceDropAfterDequeue,
                          &QueueDisc::m_traceMark>;

namespace
{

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

/// @return the condition that a switch is on
DiscTraits::Condition
NeedsSwitch(const char* attribute, const char* name)
{
    return {{attribute},
            [name](const Object& disc) { return IsOn(disc, name); },
            Concat("the disc reads it only with ", name, " on")};
}

void
TakeUpInRed(QueueDisc& red, const std::string& attribute)
{
    // While one threshold waits for the other to move, RED would assert their order.
    if (attribute != "MaxSize" && Get<DoubleValue>(red, "MinTh") <= Get<DoubleValue>(red, "MaxTh"))
    {
        Rederive(dynamic_cast<RedQueueDisc&>(red), AdaptsMaxP(red));
    }
}

void
TakeUpInFlowQueues(QueueDisc& disc, const std::string& attribute)
{
    Rederive(disc);
    // The flows' limits follow the backlog of each, which SetQueueLimit() sees to.
    for (std::size_t i = 0; attribute != "MaxSize" && i < disc.GetNQueueDiscClasses(); ++i)
    {
        disc.GetQueueDiscClass(i)->GetQueueDisc()->SetAttributeFailSafe(
            attribute,
            *ReadAnyAttribute(&disc, attribute));
    }
}

std::vector<DiscTraits::Condition>
ListRedConditions()
{
    return {
        {{"MinTh", "MaxTh", "QW"},
         [](const Object& disc) { return !IsOn(disc, "ARED"); },
         "with ARED on, RED works it out for itself; set TargetDelay"},
        {{"TargetDelay"},
         [](const Object& disc) {
             return IsOn(disc, "ARED") || Get<DoubleValue>(disc, "MaxTh") == 0;
         },
         "RED reads it only to work out its thresholds; set MinTh and MaxTh"},
        {{"LinkDelay"},
         [](const Object& disc) {
             return !IsOn(disc, "ARED") && Get<DoubleValue>(disc, "QW") == -1;
         },
         "RED reads it only when the run starts, and only if QW is -1"},
        {{"Rtt"},
         [](const Object& disc) { return IsAred(disc) && Get<DoubleValue>(disc, "Bottom") == 0; },
         "RED reads it only when the run starts, with ARED or AdaptMaxP on and a Bottom of 0"},
        {{"Interval", "Top", "Bottom", "Alpha", "Beta", "LastSet"},
         IsAred,
         "RED reads it only with ARED or AdaptMaxP on"},
        NeedsSwitch("FengAlpha", "FengAdaptive"),
        NeedsSwitch("FengBeta", "FengAdaptive"),
        {{"LInterm"},
         [](const Object& disc) { return !disc.IsInitialized() || !AdaptsMaxP(disc); },
         "adaptive RED reads it only when the run starts"},
        {{"IdlePktSize"}, Never, "RED never reads it"}};
}

/// @return the traits of a disc that gives each flow an AQM of its own
DiscTraits
WithFlowQueues(DiscTraits aqm)
{
    // Of an attribute's conditions the first that fails gives the reason.
    aqm.conditions.insert(
        aqm.conditions.begin(),
        {NeedsSwitch("SetWays", "EnableSetAssociativeHash"),
         {{"MarkEcnThreshold"}, Never, "the disc does not pass it on to the queues of its flows"}});
    aqm.takeUp = TakeUpInFlowQueues;
    aqm.makesFlowQueues = true;
    return aqm;
}

/// @return the traits of ns-3's discs and the module's, by the names of their types
std::map<std::string, DiscTraits>
ListStockDiscs()
{
    using Kind = DiscTraits::Kind;
    const DiscTraits codel{
        Kind::AQM,
        {"Target"},
        {"CeThreshold"},
        {{{"CeThreshold"},
          [](const Object& disc) { return IsOn(disc, "UseEcn") || IsOn(disc, "UseL4s"); },
          "the disc reads it only with UseEcn or UseL4s on"}}};
    const DiscTraits pie{
        Kind::AQM,
        {"QueueDelayReference"},
        {"CeThreshold"},
        {NeedsSwitch("CeThreshold", "UseL4s"),
         NeedsSwitch("DequeueThreshold", "UseDequeueRateEstimator"),
         NeedsSwitch("MarkEcnThreshold", "UseEcn"),
         {{"MeanPktSize"},
          [](const QueueDisc& disc) { return disc.GetMaxSize().GetUnit() == QueueSizeUnit::BYTES; },
          "PIE reads it only with a MaxSize in bytes"},
         {{"Supdate"}, Never, "PIE starts its timer before it is given any attribute"}}};
    const DiscTraits::Condition hasPeakRate{
        {"Mtu"},
        [](const Object& disc) {
            return dynamic_cast<const TbfQueueDisc&>(disc).GetPeakRate().GetBitRate() > 0;
        },
        "TBF reads it only with a PeakRate"};
    const DiscTraits marking{Kind::UNKNOWN,
                             {"HighThreshold"},
                             {"EcnMinThreshold"},
                             {{{"Quota"}, Never, "this disc lifts its quota when the run starts"}}};
    DiscTraits lossless = marking;
    lossless.conditions.push_back(
        {{"Senders", "LeastPacketSize", "LosslessPriorities", "UseSocketPriority"},
         [](const Object& disc) { return !disc.IsInitialized(); },
         "the disc reads it only when the run starts"});
    DiscTraits inputPause = lossless;
    inputPause.limitsAllPackets = false; // only the node's own; the others count at their inputs

    // A disc that nobody has described is often a copy of one of ns-3's, with the same names.
    return {{"ns3::QueueDisc",
             {Kind::UNKNOWN,
              {"Target", "QueueDelayReference", "TargetDelay", "MinTh"},
              {"CeThreshold"}}},
            {"ns3::FifoQueueDisc", {Kind::FIFO}},
            {"ns3::PfifoFastQueueDisc", {Kind::BANDS}},
            {"ns3::PrioQueueDisc", {Kind::SCHEDULER}},
            {"ns3::MqQueueDisc",
             {Kind::SCHEDULER,
              {},
              {},
              {{{"Quota"}, Never, "packets pass only through Mq's children"}}}},
            {"ns3::TbfQueueDisc", {Kind::UNKNOWN, {}, {}, {hasPeakRate}}},
            {"ns3::RedQueueDisc",
             {Kind::AQM, {"TargetDelay", "MinTh"}, {}, ListRedConditions(), TakeUpInRed}},
            {"ns3::CoDelQueueDisc", codel},
            {"ns3::CobaltQueueDisc", codel},
            {"ns3::PieQueueDisc", pie},
            {"ns3::FqCoDelQueueDisc", WithFlowQueues(codel)},
            {"ns3::FqCobaltQueueDisc", WithFlowQueues(codel)},
            {"ns3::FqPieQueueDisc", WithFlowQueues(pie)},
            {"ns3::ipa::MarkingQueueDisc", marking},
            {"ns3::ipa::LosslessQueueDisc", lossless},
            {"ns3::ipa::InputPauseQueueDisc", inputPause}};
}

/// @return the table of traits
std::map<std::string, DiscTraits>&
GetDiscTable()
{
    static std::map<std::string, DiscTraits> table = ListStockDiscs();
    return table;
}

const DiscTraits&
FindTraits(TypeId type)
{
    const auto entry = GetDiscTable().find(type.GetName());
    if (entry != GetDiscTable().end())
    {
        return entry->second;
    }
    DiscTraits inherited = FindTraits(type.HasParent() ? type.GetParent() : QueueDisc::GetTypeId());
    inherited.kind = DiscTraits::Kind::UNKNOWN;
    return GetDiscTable()[type.GetName()] = inherited;
}

/// @return the value of an attribute of ns-3's that has a setter alone; null for any other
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
    // The module does not link Wi-Fi, so it finds WifiMacQueue::GetMaxDelay() in the program.
    if (attribute == "MaxDelay" && object->GetInstanceTypeId().GetName() == "ns3::WifiMacQueue")
    {
        const auto get = reinterpret_cast<Time (*)(const void*)>(
            dlsym(RTLD_DEFAULT, "_ZNK3ns312WifiMacQueue11GetMaxDelayEv"));
        return get ? Create<TimeValue>(get(dynamic_cast<const void*>(PeekPointer(object))))
                   : nullptr;
    }
    return nullptr;
}

} // namespace

void
DiscTraits::Register(TypeId type, DiscTraits traits)
{
    Require(type.IsChildOf(QueueDisc::GetTypeId()), type.GetName(), " is not a queue disc");
    std::vector<std::string> names = traits.targets;
    names.insert(names.end(), traits.markingTargets.begin(), traits.markingTargets.end());
    names.push_back(traits.limit);
    for (const std::string& name : names)
    {
        TypeId::AttributeInformation info;
        Require(type.LookupAttributeByName(name, &info) || name == "MaxSize",
                Concat(type.GetName(), " has no attribute '", name, "'"));
        Require(name != traits.limit || !info.checker ||
                    DynamicCast<QueueSizeValue>(info.checker->Create()) ||
                    DynamicCast<UintegerValue>(info.checker->Create()),
                Concat("the limit of ", type.GetName(), " must be a QueueSize or a Uinteger"));
    }
    GetDiscTable()[type.GetName()] = std::move(traits);
}

const DiscTraits&
DiscTraits::Of(const QueueDisc& disc)
{
    return FindTraits(disc.GetInstanceTypeId());
}

Ptr<AttributeValue>
ReadAnyAttribute(const Ptr<Object>& object, const std::string& attribute)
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
ConservesWork(const Ptr<QueueDisc>& disc)
{
    const std::vector<Ptr<QueueDisc>> children = GetChildDiscs(disc);
    return DiscTraits::Of(*disc).kind != DiscTraits::Kind::UNKNOWN &&
           std::all_of(children.begin(), children.end(), ConservesWork);
}

} // namespace ns3::ipa
