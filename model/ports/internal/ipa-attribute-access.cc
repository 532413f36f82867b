/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../common/internal/ipa-units.h"
#include "ipa-devices.h"
#include "ipa-parameter-access.h"

#include "ns3/boolean.h"
#include "ns3/config.h"
#include "ns3/data-rate.h"
#include "ns3/double.h"
#include "ns3/integer.h"
#include "ns3/ipa-error.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/nstime.h"
#include "ns3/string.h"
#include "ns3/uinteger.h"

#include <cmath>
#include <limits>
#include <set>

namespace ns3::ipa
{

namespace
{

constexpr double LARGEST_INTEGER = 9e15; //!< That a double holds exactly

/// How an attribute's value maps to a number.
struct NumericForm
{
    double value;                                    //!< The present value
    std::string unit;                                //!< Its unit
    std::function<Ptr<AttributeValue>(double)> make; //!< Throws Error for an unfit integer
};

void
RequireWhole(double value, double least, double most)
{
    Require(value >= least && value <= most, "it must lie between ", least, " and ", most);
    Require(value == std::floor(value), "it must be a whole number");
}

/// Throw Error unless ns-3 can hold a size, a rate or a time.
void
RequireInRange(double value, const std::string& kind)
{
    Require(kind != unit::SECONDS || std::abs(value) < Time::Max().GetSeconds(),
            "it is beyond ns-3's clock");
    if (UnitOf(kind).isSize)
    {
        RequireWhole(value, 0, std::numeric_limits<uint32_t>::max());
    }
    else if (kind == unit::BIT_RATE)
    {
        RequireWhole(std::round(value), 1, LARGEST_INTEGER);
    }
}

NumericForm
GetNumericForm(const AttributeValue& value)
{
    if (const auto* number = dynamic_cast<const DoubleValue*>(&value))
    {
        return {number->Get(), "", [](double x) { return Create<DoubleValue>(x); }};
    }
    if (const auto* number = dynamic_cast<const UintegerValue*>(&value))
    {
        return {static_cast<double>(number->Get()), unit::INTEGER, [](double x) {
                    RequireWhole(x, 0, LARGEST_INTEGER);
                    return Create<UintegerValue>(static_cast<uint64_t>(x));
                }};
    }
    if (const auto* number = dynamic_cast<const IntegerValue*>(&value))
    {
        return {static_cast<double>(number->Get()), unit::INTEGER, [](double x) {
                    RequireWhole(x, -LARGEST_INTEGER, LARGEST_INTEGER);
                    return Create<IntegerValue>(static_cast<int64_t>(x));
                }};
    }
    if (const auto* flag = dynamic_cast<const BooleanValue*>(&value))
    {
        return {flag->Get() ? 1.0 : 0.0, unit::INTEGER, [](double x) {
                    RequireWhole(x, 0, 1);
                    return Create<BooleanValue>(x > 0);
                }};
    }
    if (const auto* time = dynamic_cast<const TimeValue*>(&value))
    {
        return {time->Get().GetSeconds(), unit::SECONDS, [](double x) {
                    return Create<TimeValue>(Seconds(x));
                }};
    }
    if (const auto* rate = dynamic_cast<const DataRateValue*>(&value))
    {
        return {static_cast<double>(rate->Get().GetBitRate()), unit::BIT_RATE, [](double x) {
                    return Create<DataRateValue>(DataRate(std::llround(x)));
                }};
    }
    const auto* size = dynamic_cast<const QueueSizeValue*>(&value);
    Require(size != nullptr, "the attribute is not a number, a size, a rate or a time");
    const ParameterAccess access = AccessSize(size->Get(), 0);
    return {access.value, access.unit, [unit = size->Get().GetUnit()](double x) {
                return Create<QueueSizeValue>(QueueSize(unit, static_cast<uint32_t>(x)));
            }};
}

/// The same for a value that is kept as text, as FqCoDel's Target is.
NumericForm
GetTextForm(const std::string& text, bool isTime)
{
    Amount amount = Blame("its text", [&text] { return ParseAmount(text); });
    if (amount.unit.empty() && isTime)
    {
        amount.unit = unit::SECONDS;
    }
    return {amount.value, amount.unit, [kind = amount.unit](double x) {
                // ns-3 would print a time with six digits.
                return Create<StringValue>(kind == unit::SECONDS
                                               ? Concat(Seconds(x).GetNanoSeconds(), "ns")
                                               : TypeAmount(x, kind));
            }};
}

/// Throw Error, with the reason, if no packet would meet an attribute that is set now.
void
RequireEffect(const Ptr<Object>& part, const std::string& attribute, const Ptr<NetDevice>& device)
{
    const char* const none = "it would have no effect: ";
    const auto disc = DynamicCast<QueueDisc>(part);
    if (!disc)
    {
        Require(attribute != "DataRate" ||
                    part->GetInstanceTypeId().GetName() != "ns3::CsmaChannel",
                none,
                "a CSMA device keeps the rate that its channel had when it was attached");
        Require(
            !device || attribute != "MaxSize" || !HasByteQueueLimits(device),
            "byte queue limits (BQL) decide how much this device queue holds, not its MaxSize; ",
            "set the queue disc's limit or target");
        return;
    }
    for (const auto& [attributes, holds, otherwise] : DiscTraits::Of(*disc).conditions)
    {
        Require(attributes.count(attribute) == 0 || holds(*disc), none, otherwise);
    }
    if (device)
    {
        RequireDiscInUse(device, FindRootDisc(device));
    }
}

/// Throw Error if a disc would crash or hang on a value that its attribute's checker allows.
void
RequireWorkable(const std::string& attribute, double value)
{
    static const std::set<std::string> positive = {"Burst",
                                                   "DropBatchSize",
                                                   "Flows",
                                                   "Interval",
                                                   "LInterm",
                                                   "MeanPktSize",
                                                   "Quota",
                                                   "SetWays",
                                                   "Tupdate"};
    static const std::set<std::string> notNegative =
        {"CeThreshold", "MaxTh", "MinTh", "QueueDelayReference", "Target", "TargetDelay"};
    Require(value > 0 || positive.count(attribute) == 0, "it must be positive");
    Require(value >= 0 || notNegative.count(attribute) == 0, "it cannot be negative");
}

ParameterAccess
AccessMaxSize(const Ptr<Object>& queue, const Ptr<NetDevice>& device)
{
    const QueueSize limit = GetQueueLimit(queue);
    const Ptr<NetDevice> owner = DynamicCast<QueueDisc>(queue) ? nullptr : device;
    // Under flow control, a device queue with less room than the MTU never wakes.
    const bool needsMtu = owner && limit.GetUnit() == QueueSizeUnit::BYTES &&
                          owner->GetObject<NetDeviceQueueInterface>();
    ParameterAccess access = AccessSize(limit, needsMtu ? owner->GetMtu() : 1);
    access.set = [queue, owner](double x, JointSettings&) {
        SetQueueLimit(queue, static_cast<uint32_t>(x), owner);
    };
    return access;
}

ParameterAccess
AccessNumber(const Ptr<Object>& object, const std::string& attribute)
{
    const TypeId type = object->GetInstanceTypeId();
    TypeId::AttributeInformation info;
    Require(type.LookupAttributeByName(attribute, &info),
            Concat(type.GetName(), " has no attribute '", attribute, "'"));
    const auto disc = DynamicCast<QueueDisc>(object);
    Require(!disc || attribute != "MaxSize", "the disc's child has no MaxSize");
    const Ptr<AttributeValue> value = ReadAnyAttribute(object, attribute);
    Require((info.flags & TypeId::ATTR_SET) != 0 && info.accessor->HasSetter() && value,
            "the attribute cannot be both read and set once its object exists");
    const auto text = DynamicCast<StringValue>(value);
    const NumericForm form =
        text ? GetTextForm(text->Get(), disc && DiscTraits::Of(*disc).makesFlowQueues)
             : GetNumericForm(*value);
    ParameterAccess access;
    access.value = form.value;
    access.unit = form.unit;
    access.check = [object, disc, attribute, form, checker = info.checker](double x) {
        RequireInRange(x, form.unit);
        Require(checker->Check(*form.make(x)),
                "it is outside the attribute's range, ",
                checker->GetUnderlyingTypeInformation());
        Require(x >= 0 || attribute != "Delay" || !DynamicCast<Channel>(object),
                "it cannot be negative");
        if (disc)
        {
            RequireWorkable(attribute, x);
        }
    };
    access.set = [object, disc, attribute, form](double x, JointSettings&) {
        Require(object->SetAttributeFailSafe(attribute, *form.make(x)), "the attribute refuses it");
        if (disc && disc->IsInitialized() && DiscTraits::Of(*disc).takeUp)
        {
            DiscTraits::Of(*disc).takeUp(*disc, attribute);
        }
    };
    return access;
}

ParameterAccess
AccessOne(const Ptr<Object>& object, const std::string& attribute, const Ptr<NetDevice>& device)
{
    const bool isLimit = (attribute == "MaxSize" || attribute == GetLimitAttribute(*object)) &&
                         HasQueueLimit(object);
    ParameterAccess access =
        isLimit ? AccessMaxSize(object, device) : AccessNumber(object, attribute);
    access.objects = {object};
    access.attribute = isLimit ? GetLimitAttribute(*object) : attribute;
    access.check = [object, attribute, device, checkRange = access.check](double x) {
        checkRange(x);
        RequireEffect(object, attribute, device);
    };
    return access;
}

/// @return one parameter that reads the first object, and sets all; each has its device, or null
ParameterAccess
AccessAll(const std::vector<Ptr<Object>>& objects,
          const std::string& attribute,
          const std::function<Ptr<NetDevice>(const Ptr<Object>&)>& getDevice)
{
    std::vector<ParameterAccess> all;
    for (const Ptr<Object>& object : objects)
    {
        all.push_back(AccessOne(object, attribute, getDevice(object)));
        Require(all.back().unit == all[0].unit, "the objects that match have different units");
    }
    ParameterAccess access = all.front();
    access.objects = objects;
    access.check = [all](double x) {
        for (const ParameterAccess& one : all)
        {
            one.check(x);
        }
    };
    access.set = [all](double x, JointSettings& joint) {
        for (const ParameterAccess& one : all)
        {
            one.set(x, joint);
        }
    };
    return access;
}

} // namespace

ParameterAccess
AccessSize(QueueSize size, uint32_t least)
{
    ParameterAccess access;
    access.value = size.GetValue();
    access.unit = size.GetUnit() == QueueSizeUnit::PACKETS ? unit::PACKETS : unit::BYTES;
    access.check = [least](double x) {
        RequireWhole(x, least, std::numeric_limits<uint32_t>::max());
    };
    return access;
}

ParameterAccess
AccessAttribute(const std::vector<Ptr<Object>>& objects,
                const std::string& attribute,
                const Ptr<NetDevice>& device)
{
    return AccessAll(objects, attribute, [&device](const Ptr<Object>&) { return device; });
}

ParameterAccess
AccessAttribute(const std::string& path)
{
    // Config aborts on the name of a type that does not exist.
    for (std::size_t at = path.find("/$"); at != std::string::npos; at = path.find("/$", at + 1))
    {
        const std::string name = path.substr(at + 2, path.find('/', at + 1) - at - 2);
        TypeId type;
        Require(TypeId::LookupByNameFailSafe(name, &type), "there is no type ", name);
    }
    const std::size_t slash = path.rfind('/');
    const Config::MatchContainer matches = Config::LookupMatches(path.substr(0, slash));
    Require(matches.GetN() > 0, "no object matches the path");
    std::map<Ptr<Object>, Ptr<NetDevice>> devices; // by their root discs and their own queues
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        devices[FindRootDisc(device)] = device;
        for (const Ptr<QueueBase>& queue : GetDeviceQueues(device))
        {
            devices[queue] = device;
        }
    }
    const auto getDevice = [&devices](const Ptr<Object>& object) { return devices[object]; };
    ParameterAccess access =
        AccessAll({matches.Begin(), matches.End()}, path.substr(slash + 1), getDevice);
    access.name = path;
    const Ptr<NetDevice> device = devices[matches.Get(0)];
    if (matches.GetN() == 1 && device && DynamicCast<QueueDisc>(matches.Get(0)))
    {
        access.portName = DeviceProbe::GetName(device) + ":" + path.substr(slash + 1);
    }
    return access;
}

} // namespace ns3::ipa
