/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-parameters.h"

#include "../common/internal/ipa-units.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../report/internal/ipa-parameter-name.h"
#include "internal/ipa-devices.h"
#include "internal/ipa-parameter-access.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-shared-buffer-queue-disc.h"
#include "ns3/ipa-threshold-queue-disc.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/queue-limits.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace ns3::ipa
{

namespace
{

JointSettings::Pool&
Collect(const Ptr<SharedBuffer>& buffer, JointSettings& joint)
{
    return joint.pools.emplace(buffer, JointSettings::Pool{buffer->GetSize(), buffer->GetRules()})
        .first->second;
}

/// @return the node's shared buffer, or null
Ptr<SharedBuffer>
FindPool(const Ptr<Node>& node)
{
    for (uint32_t i = 0; i < node->GetNDevices(); ++i)
    {
        if (const auto disc = DynamicCast<SharedBufferQueueDisc>(FindRootDisc(node->GetDevice(i))))
        {
            disc->GetBuffer(); // a disc from TrafficControlHelper joins on first use
        }
    }
    return node->GetObject<SharedBuffer>();
}

ParameterAccess
AccessPoolSize(const Ptr<Node>& node)
{
    const Ptr<SharedBuffer> buffer = FindPool(node);
    Require(buffer != nullptr, "the node has no shared buffer");
    ParameterAccess access = AccessSize(buffer->GetSize(), 1);
    access.name = Concat(node->GetId(), "/pool:size");
    for (uint32_t port = 0; port < buffer->GetNPorts(); ++port)
    {
        if (const Ptr<NetDevice> device = buffer->GetDevice(port))
        {
            access.objects.emplace_back(FindRootDisc(device));
        }
    }
    access.set = [buffer](double x, JointSettings& joint) {
        Collect(buffer, joint).size =
            QueueSize(buffer->GetSize().GetUnit(), static_cast<uint32_t>(x));
    };
    return access;
}

ParameterAccess
AccessClaim(const Ptr<NetDevice>& device, uint64_t SharingRule::*claim)
{
    const Ptr<SharedBuffer> buffer = FindPool(device->GetNode());
    for (uint32_t port = 0; buffer && port < buffer->GetNPorts(); ++port)
    {
        if (buffer->GetDevice(port) == device)
        {
            const QueueSize size = buffer->GetSize();
            const uint64_t value = buffer->GetRule(port).*claim;
            ParameterAccess access = AccessSize(size, claim == &SharingRule::cap ? 1 : 0);
            access.value = value == SharingRule::NO_CAP ? access.value : static_cast<double>(value);
            access.set = [buffer, port, claim](double x, JointSettings& joint) {
                Collect(buffer, joint).rules[port].*claim = static_cast<uint64_t>(x);
            };
            return access;
        }
    }
    Fail("the port is not part of a shared buffer");
}

ParameterAccess
AccessThreshold(const Ptr<ThresholdQueueDisc>& disc, uint32_t k)
{
    Require(disc != nullptr, "the port has no ns3::ipa::ThresholdQueueDisc");
    const std::size_t count = disc->GetThresholds().size();
    Require(k < count, "the port's thresholds are numbered from 0 to ", count - 1);
    ParameterAccess access = AccessSize(disc->GetThresholds()[k], k + 1 == count ? 1 : 0);
    access.set = [disc, k](double x, JointSettings& joint) {
        QueueSize& size = joint.thresholds.emplace(disc, disc->GetThresholds()).first->second[k];
        size = QueueSize(size.GetUnit(), static_cast<uint32_t>(x));
    };
    return access;
}

ParameterAccess
AccessDeviceLimit(const Ptr<NetDevice>& device)
{
    const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
    Require(!queues.empty(),
            FindRootDisc(device) ? "the device has no queue of its own"
                                 : "the device has neither a queue disc nor a TxQueue");
    Require(!DynamicCast<EthernetNetDevice>(device) || !FindRootDisc(device),
            "this Ethernet device takes each frame from its disc as it sends it, so its own queue ",
            "is no buffer");
    return AccessAttribute({queues.begin(), queues.end()}, "MaxSize", device);
}

ParameterAccess
AccessDelay(const Ptr<NetDevice>& device)
{
    const Ptr<Channel> channel = FindChannel(device);
    Require(channel && HasAttribute(*channel, "Delay"), "the port's link has no fixed delay");
    return AccessAttribute({channel}, "Delay", nullptr);
}

/// Add the attributes of a disc and its descendants that are numbers.
void
AddNumericAttributes(const Ptr<QueueDisc>& disc, std::set<std::string>& names)
{
    const TypeId type = disc->GetInstanceTypeId();
    for (std::size_t i = 0; i < type.GetAttributeN(); ++i)
    {
        try
        {
            AccessAttribute({disc}, type.GetAttribute(i).name, nullptr);
            names.insert(type.GetAttribute(i).name);
        }
        catch (const Error&)
        {
            continue; // a list, a map or the like
        }
    }
    for (const Ptr<QueueDisc>& child : GetChildDiscs(disc))
    {
        AddNumericAttributes(child, names);
    }
}

/// @return the kinds of parameter that a port has, for a message
std::string
ListKinds(const Ptr<NetDevice>& device)
{
    const Ptr<QueueDisc> disc = FindRootDisc(device);
    std::string list = "limit";
    list += disc && !GetDeviceQueues(device).empty() ? ", deviceLimit" : "";
    list += HasAttribute(*device, "DataRate") ? ", rate" : "";
    list += FindChannel(device) && HasAttribute(*FindChannel(device), "Delay") ? ", delay" : "";
    list += DynamicCast<ThresholdQueueDisc>(disc) ? ", threshold0, threshold1, ..." : "";
    list += device->GetNode()->GetObject<SharedBuffer>() ? ", cap, reserve" : "";
    if (!disc)
    {
        return list + "; it has no queue disc";
    }
    std::set<std::string> attributes;
    AddNumericAttributes(disc, attributes);
    list += "; and of its " + disc->GetInstanceTypeId().GetName() + ": Quota";
    for (const std::string& attribute : attributes)
    {
        list += ", " + attribute;
    }
    return list;
}

/// Let an attribute that is one of an ordered pair be refused if it ends up on the wrong side.
void
KeepInOrder(ParameterAccess& access,
            const std::vector<Ptr<Object>>& discs,
            const std::pair<std::string, std::string>& pair)
{
    const auto check = [discs, pair] {
        for (const Ptr<Object>& disc : discs)
        {
            const double lower = AccessAttribute({disc}, pair.first, nullptr).value;
            const double upper = AccessAttribute({disc}, pair.second, nullptr).value;
            // An upper ECN threshold of zero stands for a step at the lower one.
            Require(lower <= upper || (upper == 0 && pair.second == "EcnMaxThreshold"),
                    Concat(pair.first, " (", lower, ") would be above "),
                    Concat(pair.second, " (", upper, "); set both together"));
        }
    };
    access.set = [check, plain = access](double x, JointSettings& joint) {
        plain.set(x, joint);
        joint.checks.emplace_back(check);
        joint.undo.emplace_back([plain, &joint] { plain.set(plain.value, joint); });
    };
}

ParameterAccess
AccessDiscAttribute(const Ptr<NetDevice>& device, const std::string& attribute)
{
    const Ptr<QueueDisc> root = FindRootDisc(device);
    if (root && DiscTraits::Of(*root).kind == DiscTraits::Kind::SCHEDULER &&
        root->GetNQueueDiscClasses() == 0)
    {
        root->Initialize(); // which makes its default children
    }
    auto found = root ? FindDiscsWith(root, attribute) : std::vector<Ptr<QueueDisc>>{};
    if (found.empty())
    {
        const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
        if (attribute != "MaxSize" && !queues.empty() && HasAttribute(*queues[0], attribute))
        {
            return AccessAttribute({queues.begin(), queues.end()}, attribute, device);
        }
        Require(!root || attribute != "MaxSize",
                root ? root->GetInstanceTypeId().GetName() : "",
                " has no MaxSize");
        Fail("a port's parameters are, in this case: ", ListKinds(device));
    }
    // Of several bands, the one that has been used most is read.
    std::stable_sort(found.begin(), found.end(), [](const auto& a, const auto& b) {
        return a->GetStats().nTotalEnqueuedBytes > b->GetStats().nTotalEnqueuedBytes;
    });
    const std::vector<Ptr<Object>> discs(found.begin(), found.end());
    ParameterAccess access = AccessAttribute(discs, attribute, device);
    const auto pair = FindOrderedPair(attribute);
    if (pair && std::all_of(discs.begin(), discs.end(), [&pair](const auto& disc) {
            return HasAttribute(*disc, pair->first) && HasAttribute(*disc, pair->second);
        }))
    {
        KeepInOrder(access, discs, *pair);
        if (access.unit.empty() && HasQueueLimit(discs[0])) // RED counts them as its limit does
        {
            access.unit = AccessSize(GetQueueLimit(discs[0]), 0).unit;
        }
    }
    return access;
}

/// @return the name as reports give it: by the port's numbers, and some limits by another kind
ParameterName
GetOwnName(const Ptr<NetDevice>& device, ParameterName name)
{
    name.owner = DeviceProbe::GetName(device);
    const Ptr<QueueDisc> disc = FindRootDisc(device);
    const auto thresholds = DynamicCast<ThresholdQueueDisc>(disc);
    if (name.kind == ParameterKind::DEVICE_LIMIT && !disc)
    {
        name.kind = ParameterKind::LIMIT;
    }
    else if (name.kind == ParameterKind::LIMIT && thresholds)
    {
        name.kind = ParameterKind::THRESHOLD;
        name.index = thresholds->GetThresholds().size() - 1;
    }
    else if (name.kind == ParameterKind::LIMIT && DynamicCast<SharedBufferQueueDisc>(disc))
    {
        name.kind = ParameterKind::CAP;
    }
    return name;
}

ParameterAccess
AccessPort(const Ptr<NetDevice>& device, const ParameterName& name)
{
    const Ptr<QueueDisc> disc = FindRootDisc(device);
    switch (name.kind)
    {
    case ParameterKind::LIMIT:
        return disc ? AccessDiscAttribute(device, "MaxSize") : AccessDeviceLimit(device);
    case ParameterKind::DEVICE_LIMIT:
        return AccessDeviceLimit(device);
    case ParameterKind::RATE:
        return AccessAttribute({device}, "DataRate", nullptr);
    case ParameterKind::DELAY:
        return AccessDelay(device);
    case ParameterKind::CAP:
        return AccessClaim(device, &SharingRule::cap);
    case ParameterKind::RESERVE:
        return AccessClaim(device, &SharingRule::reserve);
    case ParameterKind::THRESHOLD:
        return AccessThreshold(DynamicCast<ThresholdQueueDisc>(disc), name.index);
    default:
        return AccessDiscAttribute(device, name.text);
    }
}

ParameterAccess
Access(const ParameterName& name)
{
    Require(name.kind != ParameterKind::SCRIPT, "it is neither QUEUE:KIND nor a Config path");
    if (name.kind == ParameterKind::CONFIG_PATH)
    {
        return AccessAttribute(name.text);
    }
    if (name.kind == ParameterKind::POOL_SIZE)
    {
        return AccessPoolSize(FindNode(name.owner));
    }
    const Ptr<NetDevice> device = FindDevice(name.owner);
    const ParameterName own = GetOwnName(device, name);
    ParameterAccess access = AccessPort(device, own);
    access.name = own.ToString();
    if (access.objects.empty())
    {
        access.objects = {FindRootDisc(device)};
        access.check = [device, checkRange = access.check](double x) {
            checkRange(x);
            RequireDiscInUse(device, FindRootDisc(device));
        };
    }
    return access;
}

/// @return whether a parameter has a value, as far as its attribute can hold that
bool
HasValue(const ParameterAccess& parameter, double value)
{
    const double grain = parameter.unit == unit::SECONDS    ? TimeStep(1).GetSeconds()
                         : parameter.unit == unit::BIT_RATE ? 0.5
                                                            : 0;
    // A study changes the time in which a packet crosses each link by up to 1%.
    const auto link =
        DynamicCast<Channel>(parameter.objects.empty() ? nullptr : parameter.objects[0]);
    const double jitter =
        link && parameter.unit == unit::SECONDS ? FindCrossingTime(*link) / 99 : 0;
    return std::abs(parameter.value - value) <= grain + jitter + 1e-6 * std::abs(value);
}

/// @return whether one of the objects is the disc, or a queue or a disc within it
bool
Holds(const Ptr<QueueDisc>& disc, const std::set<Ptr<Object>>& objects)
{
    bool holds = objects.count(disc) > 0;
    for (std::size_t i = 0; i < disc->GetNInternalQueues(); ++i)
    {
        holds = holds || objects.count(disc->GetInternalQueue(i)) > 0;
    }
    for (std::size_t i = 0; i < disc->GetNQueueDiscClasses(); ++i)
    {
        holds = holds || Holds(disc->GetQueueDiscClass(i)->GetQueueDisc(), objects);
    }
    return holds;
}

/// @return a warning's message, if more than one packet can wait in a device's own queue
std::optional<std::string>
DescribeDeviceQueue(const Ptr<NetDevice>& device)
{
    const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
    // Our Ethernet device takes a packet from its disc only when it can send it.
    if (queues.empty() || DynamicCast<EthernetNetDevice>(device))
    {
        return std::nullopt;
    }
    const int64_t mtu = device->GetMtu();
    const QueueSize size = queues[0]->GetMaxSize();
    const int64_t room = size.GetValue() * (size.GetUnit() == QueueSizeUnit::BYTES ? 1 : mtu);
    const auto interface = device->GetObject<NetDeviceQueueInterface>();
    const Ptr<QueueLimits> limits =
        interface ? interface->GetTxQueue(0)->GetQueueLimits() : nullptr;
    const int64_t allowed = limits ? limits->Available() + int64_t{queues[0]->GetNBytes()} : room;
    if (std::min(room, allowed) < 2 * mtu)
    {
        return std::nullopt;
    }
    if (allowed < room)
    {
        return Concat("byte queue limits (BQL) let about ", allowed, " more bytes wait in the ") +
               "device queue, out of the disc's reach; count them as part of the buffer";
    }
    return Concat("another ",
                  size,
                  " can wait in the device queue, out of the disc's reach; count them as ",
                  "part of the buffer, or set ",
                  DeviceProbe::GetName(device),
                  ":deviceLimit=1p");
}

} // namespace

ParameterAccess
AccessParameter(const std::string& name)
{
    return Blame("no parameter '" + name + "'",
                 [&name] { return Access(ParameterName::Parse(name)); });
}

std::optional<ParameterAccess>
FindSetting(const std::string& name)
{
    try
    {
        const ParameterAccess access = AccessParameter(name);
        access.check(std::max(access.value, access.unit == unit::SECONDS ? 0.0 : 1.0));
        return access;
    }
    catch (const Error&)
    {
        return std::nullopt;
    }
}

std::vector<Parameter>
ListPartners(const std::string& text)
{
    ParameterName name = ParameterName::Parse(text);
    std::vector<Parameter> partners;
    if (const auto pair = name.IsOfPort() ? FindOrderedPair(name.text) : std::nullopt)
    {
        name.text = name.text == pair->first ? pair->second : pair->first;
        partners.push_back(AccessParameter(name.ToString()));
    }
    else if (name.kind == ParameterKind::THRESHOLD)
    {
        const auto disc = DynamicCast<ThresholdQueueDisc>(FindRootDisc(FindDevice(name.owner)));
        for (name.index = disc->GetThresholds().size(); name.index-- > 0;)
        {
            if (name.ToString() != text)
            {
                partners.push_back(AccessParameter(name.ToString()));
            }
        }
    }
    return partners;
}

void
AddToReport(const Tunable& tunable, Report& report)
{
    const ParameterAccess access = AccessParameter(tunable.name);
    const bool isWhole = UnitOf(access.unit).isWhole;
    Require(!isWhole || tunable.integer.value_or(true), tunable.name, " takes only whole numbers");
    // BindProblem() names a wrong unit, which would make the bounds' check misleading.
    if (tunable.unit.empty() || tunable.unit == access.unit)
    {
        Blame(Concat(tunable.name, " cannot range from ", tunable.lower, " to ", tunable.upper),
              [&] {
                  access.check(isWhole ? std::ceil(tunable.lower) : tunable.lower);
                  access.check(isWhole ? std::floor(tunable.upper) : tunable.upper);
              });
    }
    const auto same = [&access](const Parameter& known) { return known.name == access.name; };
    auto& parameters = report.parameters;
    parameters.erase(std::remove_if(parameters.begin(), parameters.end(), same), parameters.end());
    parameters.push_back(access);
    // A search can keep two thresholds in order only if it knows both.
    for (const Parameter& partner : ListPartners(access.name))
    {
        if (!FindParameter(report, partner.name))
        {
            parameters.push_back(partner);
        }
    }
    Require(
        FindParameter(report, tunable.name) != nullptr,
        Concat("reports know '", tunable.name, "' as '", access.name, "'; tune it by that name"));
}

Parameter
GetParameter(const std::string& name)
{
    return AccessParameter(name);
}

void
SetParameter(const std::string& name, double value)
{
    SetParameters({{name, value}});
}

void
SetParameters(const ParameterValues& values)
{
    JointSettings joint;
    for (ParameterValues pending = values; !pending.empty();)
    {
        // An attribute may refuse a value until another has moved, so go on while any succeeds.
        ParameterValues refused;
        std::string reason;
        for (const auto& [name, value] : pending)
        {
            const ParameterAccess access = AccessParameter(name);
            try
            {
                Require(std::isfinite(value), "it must be a finite number");
                access.check(value);
                access.set(value, joint);
            }
            catch (const Error& error)
            {
                refused[name] = value;
                reason = Concat("cannot set '", name, "' to ", value, ": ", error.what());
            }
        }
        Require(refused.size() < pending.size(), reason);
        pending = refused;
    }
    try
    {
        std::for_each(joint.checks.begin(), joint.checks.end(), [](auto& check) { check(); });
    }
    catch (const Error&)
    {
        std::for_each(joint.undo.rbegin(), joint.undo.rend(), [](auto& undo) { undo(); });
        throw;
    }
    for (const auto& [disc, thresholds] : joint.thresholds)
    {
        disc->SetThresholds(thresholds);
    }
    for (const auto& [buffer, pool] : joint.pools)
    {
        buffer->Configure(pool.size, pool.rules);
    }
}

void
AddSettingWarnings(const ParameterValues& values,
                   const std::vector<Ptr<Object>>& discs,
                   const Report& report,
                   std::vector<Warning>& warnings)
{
    std::set<Ptr<Object>> reached(discs.begin(), discs.end());
    for (const auto& [name, value] : values)
    {
        const ParameterAccess parameter = AccessParameter(name);
        if (!HasValue(parameter, value))
        {
            warnings.push_back({code::OVERRIDDEN,
                                "",
                                Concat("'", name, "' was set to ", value, " and ended a run at ") +
                                    Concat(parameter.value, "; the script or another tunable ") +
                                    "changes it, so the answer may mean nothing"});
        }
        reached.insert(parameter.objects.begin(), parameter.objects.end());
    }
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const Ptr<QueueDisc> disc = FindRootDisc(device);
        std::optional<std::string> message =
            disc && Holds(disc, reached) ? DescribeDeviceQueue(device) : std::nullopt;
        if (!message)
        {
            continue;
        }
        const std::string port = DeviceProbe::GetName(device);
        const auto found = std::find_if(report.queues.begin(),
                                        report.queues.end(),
                                        [&port](const auto& queue) { return queue.name == port; });
        const QueueReport queue = found != report.queues.end() ? *found : QueueReport();
        if (queue.deviceWorkload > 0)
        {
            *message += Concat(". It held ",
                               RoundToDigits(100 * queue.deviceWorkload / queue.workload, 2),
                               "% of the backlog.");
        }
        if (FillsDeviceQueue(disc, queue, report.duration))
        {
            AddWarning({code::DEVICE_QUEUE, port, *message}, warnings);
        }
    }
}

} // namespace ns3::ipa
