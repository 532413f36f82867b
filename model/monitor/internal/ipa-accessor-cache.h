/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_ACCESSOR_CACHE_H
#define IPA_ACCESSOR_CACHE_H

#include "ns3/attribute.h"
#include "ns3/ipa-error.h"
#include "ns3/object-base.h"
#include "ns3/trace-source-accessor.h"

#include <map>
#include <string_view>

// Looking up an attribute or a trace source by name costs ns-3 as much as forwarding a packet, and
// the monitor needs a dozen for each port. These functions do it once for each type.

namespace ns3::ipa
{

/// @return the accessor of an attribute, named by a literal, of an object's type; null without one
inline const AttributeAccessor*
FindAttribute(const ObjectBase& object, std::string_view name)
{
    static std::map<std::pair<uint16_t, std::string_view>, const AttributeAccessor*> known;
    const TypeId type = object.GetInstanceTypeId();
    const auto [entry, isNew] = known.try_emplace({type.GetUid(), name});
    if (isNew)
    {
        TypeId::AttributeInformation information;
        type.LookupAttributeByName(std::string(name), &information);
        entry->second = PeekPointer(information.accessor); // the TypeId keeps it
    }
    return entry->second;
}

/// @return an attribute's value
template <typename Value>
Value
ReadAttribute(const ObjectBase& object, std::string_view name)
{
    Value value;
    const AttributeAccessor* accessor = FindAttribute(object, name);
    if (!accessor || !accessor->Get(&object, value))
    {
        Fail("the monitor needs the attribute ", name, " of ", object.GetInstanceTypeId());
    }
    return value;
}

/// @return the accessor of a trace source of an object's type
inline const TraceSourceAccessor&
FindTraceSource(const ObjectBase& object, const std::string& name)
{
    static std::map<std::pair<uint16_t, std::string>, const TraceSourceAccessor*> known;
    const TypeId type = object.GetInstanceTypeId();
    const TraceSourceAccessor*& accessor = known[{type.GetUid(), name}];
    if (!accessor)
    {
        accessor = PeekPointer(type.LookupTraceSourceByName(name));
        Require(accessor != nullptr, "the monitor needs the trace source ", name, " of ", type);
    }
    return *accessor;
}

} // namespace ns3::ipa

#endif // IPA_ACCESSOR_CACHE_H
