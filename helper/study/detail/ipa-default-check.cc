/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-default-check.h"

#include "ns3/channel.h"
#include "ns3/ipa-error.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/object-ptr-container.h"
#include "ns3/pointer.h"
#include "ns3/queue-disc.h"
#include "ns3/string.h"

#include <algorithm>
#include <set>

namespace ns3::ipa
{

namespace
{

using Objects = std::set<const Object*>;

/// Add an object, and all that a Config path reaches from it.
void
Collect(const Ptr<const Object>& object, Objects& objects)
{
    if (!object || !objects.insert(PeekPointer(object)).second)
    {
        return;
    }
    for (auto aggregates = object->GetAggregateIterator(); aggregates.HasNext();)
    {
        Collect(aggregates.Next(), objects);
    }
    for (TypeId tid = object->GetInstanceTypeId(); tid.HasParent(); tid = tid.GetParent())
    {
        for (std::size_t i = 0; i < tid.GetAttributeN(); ++i)
        {
            const TypeId::AttributeInformation attribute = tid.GetAttribute(i);
            PointerValue one;
            ObjectPtrContainerValue many;
            if (DynamicCast<const PointerChecker>(attribute.checker) &&
                attribute.accessor->Get(PeekPointer(object), one))
            {
                Collect(one.GetObject(), objects);
            }
            else if (DynamicCast<const ObjectPtrContainerChecker>(attribute.checker) &&
                     attribute.accessor->Get(PeekPointer(object), many))
            {
                std::for_each(many.Begin(), many.End(), [&objects](const auto& item) {
                    Collect(item.second, objects);
                });
            }
        }
    }
}

/// @return the network's objects of a type
std::vector<const Object*>
ListInstances(TypeId type)
{
    Objects objects;
    std::for_each(NodeList::Begin(), NodeList::End(), [&objects](const Ptr<Node>& node) {
        Collect(node, objects);
    });
    std::vector<const Object*> instances;
    for (const Object* object : objects)
    {
        if (const TypeId own = object->GetInstanceTypeId(); own == type || own.IsChildOf(type))
        {
            instances.push_back(object);
        }
    }
    return instances;
}

} // namespace

void
CheckDefaultFlag(const std::string& flag, const std::string& text)
{
    const std::size_t begin = flag.find_first_not_of('-');
    const std::size_t end = flag.rfind("::");
    TypeId type;
    TypeId::AttributeInformation attribute;
    // The value of a pointer is a new object each time, so there is nothing to compare.
    if (end == std::string::npos ||
        !TypeId::LookupByNameFailSafe(flag.substr(begin, end - begin), &type) ||
        !type.LookupAttributeByName(flag.substr(end + 2), &attribute) ||
        DynamicCast<const PointerChecker>(attribute.checker))
    {
        return;
    }
    const Ptr<AttributeValue> value = attribute.checker->CreateValidValue(StringValue(text));
    const std::string wanted = value ? value->SerializeToString(attribute.checker) : text;
    const std::string refusal = flag + " has no effect: ";
    const char* advice = "; name a port's own setting, as in 0/1:limit, or a flag of the program";

    // What is read at the start of the run, as by sockets, has only the default to go by.
    const std::vector<const Object*> instances = ListInstances(type);
    if (instances.empty() || !attribute.accessor->HasGetter())
    {
        const std::string present = attribute.initialValue->SerializeToString(attribute.checker);
        Require(present == wanted, refusal, "the program sets that default to ", present, advice);
        const bool isBuiltFirst = type.IsChildOf(QueueDisc::GetTypeId()) ||
                                  type.IsChildOf(NetDevice::GetTypeId()) ||
                                  type.IsChildOf(Channel::GetTypeId());
        Require(!isBuiltFirst || !instances.empty(),
                Concat(refusal, "the network has no ", type.GetName(), advice));
        return;
    }
    const auto hasIt = [&](const Object* object) {
        const Ptr<AttributeValue> own = attribute.checker->Create();
        return !attribute.accessor->Get(object, *own) ||
               own->SerializeToString(attribute.checker) == wanted;
    };
    Require(std::any_of(instances.begin(), instances.end(), hasIt),
            Concat(refusal, "the program gives each ", type.GetName(), " another value", advice));
}

} // namespace ns3::ipa
