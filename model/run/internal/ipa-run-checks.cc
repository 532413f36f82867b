/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-run-checks.h"

#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../ports/internal/ipa-devices.h"
#include "../../queue/internal/ipa-fifo-support.h"

#include "ns3/application.h"
#include "ns3/channel.h"
#include "ns3/config.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/nstime.h"
#include "ns3/object-ptr-container.h"
#include "ns3/pointer.h"
#include "ns3/queue-disc.h"
#include "ns3/string.h"
#include "ns3/tcp-congestion-ops.h"
#include "ns3/tcp-l4-protocol.h"

#include <algorithm>
#include <cmath>
#include <optional>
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

/// @return whether a disc such as FqCoDel will make discs of a type, and leave them an attribute
bool
IsMadeForFlows(TypeId type, const std::string& attribute)
{
    TypeId parent;
    TypeId::AttributeInformation unused;
    const std::string name = type.GetName();
    return TypeId::LookupByNameFailSafe("ns3::Fq" + name.substr(name.rfind(':') + 1), &parent) &&
           !ListInstances(parent).empty() && !parent.LookupAttributeByName(attribute, &unused);
}

/// @return whether the run is unlikely to make what the network does not have at its start
bool
SeemsUnused(TypeId type)
{
    // ns-3 has registered Cubic under another parent.
    if (!type.IsChildOf(TcpCongestionOps::GetTypeId()) && type.GetName() != "ns3::TcpCubic")
    {
        return type.IsChildOf(Application::GetTypeId());
    }
    const std::vector<const Object*> stacks = ListInstances(TcpL4Protocol::GetTypeId());
    return std::none_of(stacks.begin(), stacks.end(), [type](const Object* stack) {
        TypeIdValue used;
        stack->GetAttribute("SocketType", used);
        return used.Get() == type || used.Get().IsChildOf(type);
    });
}

} // namespace

void
AddPortWarnings(std::vector<Warning>& warnings)
{
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        AddWarningsOfPort(device, FindRootDisc(device), warnings);
    }
}

std::optional<Warning>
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
        return std::nullopt;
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
        Require(!isBuiltFirst || !instances.empty() || IsMadeForFlows(type, attribute.name),
                Concat(refusal, "the network has no ", type.GetName(), advice));
        if (instances.empty() && SeemsUnused(type))
        {
            return Warning{code::PARTIAL_DEFAULT,
                           "",
                           Concat(flag,
                                  " may have no effect: at its start, the network uses no ",
                                  type.GetName(),
                                  ".")};
        }
        return std::nullopt;
    }
    const auto hasIt = [&](const Object* object) {
        const Ptr<AttributeValue> own = attribute.checker->Create();
        return !attribute.accessor->Get(object, *own) ||
               own->SerializeToString(attribute.checker) == wanted;
    };
    const auto reached =
        static_cast<std::size_t>(std::count_if(instances.begin(), instances.end(), hasIt));
    Require(reached > 0,
            Concat(refusal, "the program gives each ", type.GetName(), " another value", advice));
    if (reached < instances.size())
    {
        return Warning{code::PARTIAL_DEFAULT,
                       "",
                       Concat(flag,
                              " reaches only ",
                              reached,
                              " of the ",
                              instances.size(),
                              " objects of that type. The program gives the others, perhaps the "
                              "bottleneck, its own value.")};
    }
    return std::nullopt;
}

} // namespace ns3::ipa
