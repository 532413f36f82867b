/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-parameter-access.h"
#include "ipa-queue-limit.h"

#include "ns3/config.h"
#include "ns3/data-rate.h"
#include "ns3/double.h"
#include "ns3/integer.h"
#include "ns3/ipa-error.h"
#include "ns3/nstime.h"
#include "ns3/uinteger.h"

#include <cmath>
#include <limits>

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
    std::function<Ptr<AttributeValue>(double)> make; //!< Throws Error for a number out of range
};

void
RequireWhole(double value, double least, double most)
{
    Require(value >= least && value <= most, "it must lie between ", least, " and ", most);
    Require(value == std::floor(value), "it must be a whole number");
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
        return {static_cast<double>(number->Get()), "integer", [](double x) {
                    RequireWhole(x, 0, LARGEST_INTEGER);
                    return Create<UintegerValue>(static_cast<uint64_t>(x));
                }};
    }
    if (const auto* number = dynamic_cast<const IntegerValue*>(&value))
    {
        return {static_cast<double>(number->Get()), "integer", [](double x) {
                    RequireWhole(x, -LARGEST_INTEGER, LARGEST_INTEGER);
                    return Create<IntegerValue>(static_cast<int64_t>(x));
                }};
    }
    if (const auto* time = dynamic_cast<const TimeValue*>(&value))
    {
        return {time->Get().GetSeconds(), "seconds", [](double x) {
                    Require(std::abs(x) < Time::Max().GetSeconds(), "it is beyond ns-3's clock");
                    return Create<TimeValue>(Seconds(x));
                }};
    }
    if (const auto* rate = dynamic_cast<const DataRateValue*>(&value))
    {
        return {static_cast<double>(rate->Get().GetBitRate()), "bit/s", [](double x) {
                    RequireWhole(std::round(x), 1, LARGEST_INTEGER);
                    return Create<DataRateValue>(DataRate(std::llround(x)));
                }};
    }
    const auto* size = dynamic_cast<const QueueSizeValue*>(&value);
    Require(size != nullptr, "the attribute is not a number, a size, a rate or a time");
    const ParameterAccess access = AccessSize(size->Get(), 0);
    return {access.value, access.unit, [access, unit = size->Get().GetUnit()](double x) {
                access.check(x);
                return Create<QueueSizeValue>(QueueSize(unit, static_cast<uint32_t>(x)));
            }};
}

ParameterAccess
AccessOne(const Ptr<Object>& object, const std::string& attribute)
{
    if (attribute == "MaxSize" && HasQueueLimit(object))
    {
        ParameterAccess access = AccessSize(GetQueueLimit(object), 1);
        access.set = [object](double x, JointSettings&) {
            SetQueueLimit(object, static_cast<uint32_t>(x));
        };
        return access;
    }
    const TypeId type = object->GetInstanceTypeId();
    TypeId::AttributeInformation info;
    Require(type.LookupAttributeByName(attribute, &info),
            Concat(type.GetName(), " has no attribute '", attribute, "'"));
    const Ptr<AttributeValue> value = info.checker->Create();
    Require((info.flags & TypeId::ATTR_SET) != 0 && info.accessor->HasSetter() &&
                object->GetAttributeFailSafe(attribute, *value),
            "the attribute cannot be both read and set once its object exists");
    const NumericForm form = GetNumericForm(*value);
    ParameterAccess access;
    access.value = form.value;
    access.unit = form.unit;
    access.check = [form, checker = info.checker](double x) {
        Require(checker->Check(*form.make(x)),
                "it is outside the attribute's range, ",
                checker->GetUnderlyingTypeInformation());
    };
    access.set = [object, attribute, form](double x, JointSettings&) {
        Require(object->SetAttributeFailSafe(attribute, *form.make(x)), "the attribute refuses it");
    };
    return access;
}

} // namespace

ParameterAccess
AccessSize(QueueSize size, uint32_t least)
{
    ParameterAccess access;
    access.value = size.GetValue();
    access.unit = size.GetUnit() == QueueSizeUnit::PACKETS ? "packets" : "bytes";
    access.check = [least](double x) {
        RequireWhole(x, least, std::numeric_limits<uint32_t>::max());
    };
    return access;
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
    std::vector<ParameterAccess> all;
    for (auto object = matches.Begin(); object != matches.End(); ++object)
    {
        all.push_back(AccessOne(*object, path.substr(slash + 1)));
        Require(all.back().unit == all.front().unit, "the objects that match have different units");
    }
    ParameterAccess access = all.front();
    access.name = path;
    access.set = [all](double x, JointSettings& joint) {
        for (const ParameterAccess& one : all)
        {
            one.set(x, joint);
        }
    };
    return access;
}

} // namespace ns3::ipa
