/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-devices.h"

#include "../../common/internal/ipa-parse.h"
#include "../../queue/internal/ipa-fifo-support.h"

#include "ns3/data-rate.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/loopback-net-device.h"
#include "ns3/names.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node-list.h"
#include "ns3/packet.h"
#include "ns3/pointer.h"
#include "ns3/queue-limits.h"
#include "ns3/simulator.h"
#include "ns3/traffic-control-layer.h"
#include "ns3/uinteger.h"

#include <algorithm>

namespace ns3::ipa
{

namespace
{

/// @return the index that the text is, if it is one below the count
std::optional<uint32_t>
ToIndex(const std::string& text, std::size_t count)
{
    const bool isDigits = text.find_first_not_of("0123456789") == std::string::npos;
    const std::optional<double> number = isDigits ? ToNumber(text) : std::nullopt;
    const bool fits = number && *number < static_cast<double>(count);
    return fits ? std::optional(static_cast<uint32_t>(*number)) : std::nullopt;
}

Ptr<Node>
LookUpNode(const std::string& name)
{
    if (const auto id = ToIndex(name, NodeList::GetNNodes()))
    {
        return NodeList::GetNode(*id);
    }
    return name.empty() ? nullptr : Names::Find<Node>(name);
}

/// @return the ports that have a queue, for a message
std::string
ListPorts()
{
    constexpr std::size_t shown = 24;
    std::string list;
    std::size_t count = 0;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        if ((FindRootDisc(device) || !GetDeviceQueues(device).empty()) && ++count <= shown)
        {
            list += (list.empty() ? "" : ", ") + DeviceProbe::GetName(device);
        }
    }
    return count == 0 ? "none" : list + (count > shown ? ", ..." : "");
}

/// @return the object that a chain of pointer attributes such as "Phy/Channel" leads to, or null
Ptr<Object>
FollowPointers(Ptr<Object> object, const std::string& chain)
{
    for (const std::string& attribute : SplitList(chain, '/'))
    {
        PointerValue next;
        object =
            object && object->GetAttributeFailSafe(attribute, next) ? next.GetObject() : nullptr;
    }
    return object;
}

void
AddDiscPaths(const Ptr<QueueDisc>& disc,
             const std::string& path,
             std::map<Ptr<Object>, std::string>& paths)
{
    paths[disc] = path;
    const std::vector<Ptr<QueueDisc>> children = GetChildDiscs(disc);
    for (std::size_t i = 0; i < children.size(); ++i)
    {
        AddDiscPaths(children[i], Concat(path, "/QueueDiscClassList/", i, "/QueueDisc"), paths);
    }
}

/// @return whether a bridge on the device's node has it as one of its ports
bool
IsBridgePort(const Ptr<NetDevice>& device)
{
    const Ptr<Node> node = device->GetNode();
    for (uint32_t i = 0; i < node->GetNDevices(); ++i)
    {
        // A bridge's channel has the devices of all its ports' channels.
        const Ptr<Channel> all =
            node->GetDevice(i)->IsBridge() ? node->GetDevice(i)->GetChannel() : nullptr;
        for (std::size_t k = 0; all && k < all->GetNDevices(); ++k)
        {
            if (all->GetDevice(k) == device)
            {
                return true;
            }
        }
    }
    return false;
}

QueueSize
GetMaxSize(const Object& queue)
{
    QueueSizeValue size;
    if (queue.GetAttributeFailSafe(GetLimitAttribute(queue), size))
    {
        return size.Get();
    }
    UintegerValue packets;
    queue.GetAttribute(GetLimitAttribute(queue), packets);
    return {QueueSizeUnit::PACKETS, static_cast<uint32_t>(packets.Get())};
}

/// PfifoFast's bands and FqCoDel's flows take the disc's limit when they are made, and keep it.
void
RaiseParts(const QueueDisc& disc, QueueSize from, QueueSize to)
{
    const auto isAsLarge = [&](QueueSize part) {
        return part.GetUnit() == to.GetUnit() && part.GetValue() >= from.GetValue() &&
               part.GetValue() < to.GetValue();
    };
    for (std::size_t i = 0; i < disc.GetNInternalQueues(); ++i)
    {
        if (isAsLarge(disc.GetInternalQueue(i)->GetMaxSize()))
        {
            disc.GetInternalQueue(i)->SetMaxSize(to);
        }
    }
    for (std::size_t i = 0; i < disc.GetNQueueDiscClasses(); ++i)
    {
        const Ptr<QueueDisc> child = disc.GetQueueDiscClass(i)->GetQueueDisc();
        if (HasQueueLimit(child) && isAsLarge(GetMaxSize(*child)))
        {
            SetQueueLimit(child, to.GetValue());
        }
    }
}

/// @return the lowest limit that ns-3 allows now: the backlog of the queue that enforces it
uint32_t
GetLeastLimit(Object& queue, QueueSize limit)
{
    auto* disc = dynamic_cast<QueueDisc*>(&queue);
    if (!disc)
    {
        return dynamic_cast<QueueBase&>(queue).GetCurrentSize().GetValue();
    }
    // A disc whose internal queue has another limit checks its own itself.
    if (disc->GetNInternalQueues() > 0 &&
        !IsSameSize(disc->GetInternalQueue(0)->GetMaxSize(), limit))
    {
        return 0;
    }
    return limit.GetUnit() == QueueSizeUnit::PACKETS ? disc->GetNPackets() : disc->GetNBytes();
}

/// Set MaxSize to the limit, or to the backlog if ns-3 allows no less. @return what it is now
uint32_t
Approach(Object& queue, uint32_t limit)
{
    const QueueSize old = GetMaxSize(queue);
    const QueueSize size(old.GetUnit(), std::max(limit, GetLeastLimit(queue, old)));
    Require(TryLimit(queue, size), "the attribute refuses it");
    if (auto* disc = dynamic_cast<QueueDisc*>(&queue))
    {
        RaiseParts(*disc, old, size);
        if (DiscTraits::Of(*disc).takeUp && disc->IsInitialized())
        {
            DiscTraits::Of(*disc).takeUp(*disc, GetLimitAttribute(queue));
        }
    }
    return size.GetValue();
}

/// ns-3 stops and wakes a device only as packets pass, so it would miss a change of the limit.
void
UpdateFlowControl(const Ptr<NetDevice>& device)
{
    if (DynamicCast<EthernetNetDevice>(device)) // it stops its disc whenever it is sending
    {
        return;
    }
    const auto flowControl = device->GetObject<NetDeviceQueueInterface>();
    const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
    for (std::size_t i = 0; flowControl && i < std::min(queues.size(), flowControl->GetNTxQueues());
         ++i)
    {
        if (queues[i]->WouldOverflow(1, device->GetMtu()))
        {
            flowControl->GetTxQueue(i)->Stop();
        }
        else if (!FindRootDisc(device)) // a disc has to be woken, which the next departure does
        {
            flowControl->GetTxQueue(i)->Start();
        }
    }
}

/// Follows the backlog of the queue that it is aggregated to, down to a limit.
class LimitRatchet : public Object
{
  public:
    static TypeId GetTypeId()
    {
        static const TypeId tid = TypeId("ns3::ipa::LimitRatchet")
                                      .SetParent<Object>()
                                      .SetGroupName("Ipa")
                                      .HideFromDocumentation();
        return tid;
    }

    LimitRatchet(Object& queue, NetDevice* device)
        : m_queue(queue),
          m_device(device)
    {
        if (dynamic_cast<QueueDisc*>(&queue))
        {
            queue.TraceConnectWithoutContext(
                "Dequeue",
                MakeCallback(&LimitRatchet::OnDequeue<QueueDiscItem>, this));
        }
        else if (dynamic_cast<Queue<Packet>*>(&queue))
        {
            queue.TraceConnectWithoutContext("Dequeue",
                                             MakeCallback(&LimitRatchet::OnDequeue<Packet>, this));
        }
        else // as in Wi-Fi, whose items are of a type that this module does not link
        {
            queue.TraceConnectWithoutContext("PacketsInQueue",
                                             MakeCallback(&LimitRatchet::OnCount, this));
        }
    }

    void Set(uint32_t limit)
    {
        m_limit = limit;
        m_reached = Approach(m_queue, limit);
        if (m_device)
        {
            UpdateFlowControl(m_device);
        }
    }

    /// @return the limit; MaxSize itself once that has arrived, or if someone else has set it
    uint32_t Get() const
    {
        const uint32_t maxSize = GetMaxSize(m_queue).GetValue();
        return maxSize == m_reached ? m_limit : maxSize;
    }

  private:
    void Follow()
    {
        if (m_reached > m_limit)
        {
            Set(Get());
        }
    }

    template <typename Item>
    void OnDequeue(Ptr<const Item> /* item */)
    {
        Follow();
    }

    /// The trace fires before the queue has stored its new count.
    void OnCount(uint32_t from, uint32_t to)
    {
        if (to < from && m_reached > m_limit)
        {
            Simulator::ScheduleNow(&LimitRatchet::Follow, Ptr<LimitRatchet>(this));
        }
    }

    Object& m_queue;       //!< The queue or disc
    NetDevice* m_device;   //!< The device that owns the queue, or null
    uint32_t m_limit{0};   //!< Where MaxSize is to go
    uint32_t m_reached{0}; //!< Where it is
};

} // namespace

std::vector<Ptr<NetDevice>>
ListDevices()
{
    std::vector<Ptr<NetDevice>> devices;
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        for (uint32_t i = 0; i < (*node)->GetNDevices(); ++i)
        {
            if (!DynamicCast<LoopbackNetDevice>((*node)->GetDevice(i)))
            {
                devices.push_back((*node)->GetDevice(i));
            }
        }
    }
    return devices;
}

Ptr<Node>
FindNode(const std::string& name)
{
    const Ptr<Node> node = LookUpNode(name);
    Require(node != nullptr, "unknown node ", Quote(name));
    return node;
}

Ptr<NetDevice>
FindDevice(const std::string& name)
{
    const std::size_t slash = name.rfind('/');
    if (const Ptr<Node> node =
            slash != std::string::npos ? LookUpNode(name.substr(0, slash)) : nullptr)
    {
        if (const auto index = ToIndex(name.substr(slash + 1), node->GetNDevices()))
        {
            return node->GetDevice(*index);
        }
    }
    const Ptr<Object> named = name.empty() ? nullptr : Names::Find<Object>(name);
    const auto isMeant = [&](const Ptr<Object>& part) {
        return part && (part == named || (!name.empty() && Names::FindName(part) == name));
    };
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const std::vector<Ptr<QueueBase>> queues = GetDeviceQueues(device);
        if (isMeant(device) || isMeant(FindRootDisc(device)) ||
            std::any_of(queues.begin(), queues.end(), isMeant))
        {
            return device;
        }
    }
    Fail("unknown queue ",
         Quote(name),
         "; a queue is named NODE/DEVICE, or by ns-3's Names, and the queues are: ",
         ListPorts());
}

std::vector<Ptr<QueueBase>>
GetDeviceQueues(const Ptr<NetDevice>& device)
{
    if (const std::unique_ptr<DeviceProbe> probe = DeviceProbe::Create(device))
    {
        return probe->GetQueues();
    }
    PointerValue queue; // as on SimpleNetDevice
    const bool isThere = device->GetAttributeFailSafe("TxQueue", queue) && queue.Get<QueueBase>();
    return isThere ? std::vector{queue.Get<QueueBase>()} : std::vector<Ptr<QueueBase>>();
}

Ptr<Channel>
FindChannel(const Ptr<NetDevice>& device)
{
    // A Wi-Fi device with several links aborts when it is asked for its channel.
    return HasAttribute(*device, "Phy")
               ? DynamicCast<Channel>(FollowPointers(device, "Phy/Channel"))
               : device->GetChannel();
}

double
FindCrossingTime(const Channel& channel)
{
    TimeValue delay;
    DataRateValue rate;
    double longest = 0;
    const bool hasDelay = channel.GetAttributeFailSafe("Delay", delay);
    for (std::size_t i = 0; hasDelay && i < channel.GetNDevices(); ++i)
    {
        const Ptr<NetDevice> device = channel.GetDevice(i);
        if (device &&
            (device->GetAttributeFailSafe("DataRate", rate) ||
             channel.GetAttributeFailSafe("DataRate", rate)) &&
            rate.Get().GetBitRate() > 0)
        {
            const Time time = delay.Get() + rate.Get().CalculateBytesTxTime(device->GetMtu());
            longest = std::max(longest, time.GetSeconds());
        }
    }
    return longest;
}

double
ReadPortRate(const Ptr<NetDevice>& device)
{
    const auto read = [](const Ptr<Object>& part, const char* attribute) {
        const auto rate =
            DynamicCast<DataRateValue>(part ? ReadAnyAttribute(part, attribute) : nullptr);
        return rate ? static_cast<double>(rate->Get().GetBitRate()) : 0;
    };
    const double own = read(device, "DataRate");
    const double link = own > 0 ? own : read(FindChannel(device), "DataRate");
    const double shaper = read(FindRootDisc(device), "Rate");
    return shaper > 0 && (link == 0 || shaper < link) ? shaper : link;
}

std::map<Ptr<Object>, std::string>
MapPortPaths(const Ptr<NetDevice>& device)
{
    const std::string node = Concat("/NodeList/", device->GetNode()->GetId());
    const std::string own = Concat(node, "/DeviceList/", device->GetIfIndex());
    std::map<Ptr<Object>, std::string> paths{{device, own}};
    for (const char* chain : {"TxQueue",
                              "Mac/BE_Txop/Queue",
                              "Mac/BK_Txop/Queue",
                              "Mac/VI_Txop/Queue",
                              "Mac/VO_Txop/Queue",
                              "Mac/Txop/Queue"})
    {
        paths[FollowPointers(device, chain)] = Concat(own, "/", chain);
    }
    if (const Ptr<Channel> channel = FindChannel(device))
    {
        paths[channel] = Concat("/ChannelList/", channel->GetId());
    }
    if (const Ptr<QueueDisc> disc = FindRootDisc(device))
    {
        AddDiscPaths(
            disc,
            Concat(node, "/$ns3::TrafficControlLayer/RootQueueDiscList/", device->GetIfIndex()),
            paths);
    }
    return paths;
}

void
RequireDiscInUse(const Ptr<NetDevice>& device, const Ptr<QueueDisc>& disc)
{
    const char* const reason =
        IsBridgePort(device) ? "a bridge hands packets straight to this device"
        : disc && ConservesWork(disc) && !device->GetObject<NetDeviceQueueInterface>()
            ? "the device has no flow control"
            : nullptr;
    if (reason != nullptr)
    {
        Fail("it would have no effect: ",
             reason,
             ", so no packet ever waits in its queue disc; set ",
             DeviceProbe::GetName(device),
             ":deviceLimit");
    }
}

bool
FillsDeviceQueue(const Ptr<QueueDisc>& disc, const QueueReport& queue, double duration)
{
    return ConservesWork(disc) || queue.deviceWorkload >= std::min(queue.workload / 100, duration);
}

std::string
GetShortName(TypeId type)
{
    const std::string name = type.GetName().substr(type.GetName().rfind(':') + 1);
    const std::size_t suffix = std::min(name.rfind("QueueDisc"), name.rfind("NetDevice"));
    return suffix > 0 ? name.substr(0, suffix) : name;
}

bool
HasByteQueueLimits(const Ptr<NetDevice>& device)
{
    const auto flowControl = device->GetObject<NetDeviceQueueInterface>();
    return flowControl && flowControl->GetNTxQueues() > 0 &&
           flowControl->GetTxQueue(0)->GetQueueLimits();
}

std::vector<Ptr<QueueDisc>>
GetChildDiscs(const Ptr<QueueDisc>& disc)
{
    std::vector<Ptr<QueueDisc>> children;
    const std::size_t count =
        DiscTraits::Of(*disc).makesFlowQueues ? 0 : disc->GetNQueueDiscClasses();
    for (std::size_t i = 0; i < count; ++i)
    {
        children.push_back(disc->GetQueueDiscClass(i)->GetQueueDisc());
    }
    return children;
}

std::vector<Ptr<QueueDisc>>
FindDiscsWith(const Ptr<QueueDisc>& disc, const std::string& attribute)
{
    if (attribute == "MaxSize" ? HasQueueLimit(disc) : HasAttribute(*disc, attribute))
    {
        return {disc};
    }
    std::vector<Ptr<QueueDisc>> found;
    for (const Ptr<QueueDisc>& child : GetChildDiscs(disc))
    {
        const std::vector<Ptr<QueueDisc>> more = FindDiscsWith(child, attribute);
        found.insert(found.end(), more.begin(), more.end());
    }
    return found;
}

bool
HasAttribute(const Object& object, const std::string& attribute)
{
    TypeId::AttributeInformation info;
    return object.GetInstanceTypeId().LookupAttributeByName(attribute, &info);
}

std::string
GetLimitAttribute(const Object& queue)
{
    const auto* disc = dynamic_cast<const QueueDisc*>(&queue);
    return disc ? DiscTraits::Of(*disc).limit : "MaxSize";
}

bool
HasQueueLimit(const Ptr<Object>& queue)
{
    const auto disc = DynamicCast<QueueDisc>(queue);
    // A disc such as TBF asks its child, and ns-3 aborts if that has no limit.
    return (disc || DynamicCast<QueueBase>(queue)) &&
           HasAttribute(*queue, GetLimitAttribute(*queue)) &&
           (!disc || disc->GetNQueueDiscClasses() == 0 ||
            HasQueueLimit(disc->GetQueueDiscClass(0)->GetQueueDisc()));
}

QueueSize
GetQueueLimit(const Ptr<Object>& queue)
{
    const QueueSize size = GetMaxSize(*queue);
    const Ptr<LimitRatchet> ratchet = queue->GetObject<LimitRatchet>();
    return ratchet ? QueueSize(size.GetUnit(), ratchet->Get()) : size;
}

std::optional<QueueSize>
FindChosenLimit(const Ptr<QueueDisc>& root)
{
    const auto discs = root ? FindDiscsWith(root, "MaxSize") : std::vector<Ptr<QueueDisc>>();
    if (discs.empty())
    {
        return std::nullopt;
    }
    TypeId::AttributeInformation info;
    const std::string attribute = GetLimitAttribute(*discs[0]);
    discs[0]->GetInstanceTypeId().LookupAttributeByName(attribute, &info);
    const QueueSize limit = GetQueueLimit(discs[0]);
    const bool isDefault =
        ReadAnyAttribute(discs[0], attribute)->SerializeToString(info.checker) ==
        info.checker->CreateValidValue(*info.originalInitialValue)->SerializeToString(info.checker);
    return isDefault || limit.GetValue() == 0 ? std::nullopt : std::optional(limit);
}

bool
TryLimit(Object& queue, QueueSize limit)
{
    const std::string attribute = GetLimitAttribute(queue);
    return queue.SetAttributeFailSafe(attribute, QueueSizeValue(limit)) ||
           (limit.GetUnit() == QueueSizeUnit::PACKETS &&
            queue.SetAttributeFailSafe(attribute, UintegerValue(limit.GetValue())));
}

void
SetQueueLimit(const Ptr<Object>& queue, uint32_t limit, const Ptr<NetDevice>& device)
{
    Ptr<LimitRatchet> ratchet = queue->GetObject<LimitRatchet>();
    if (!ratchet && Approach(*queue, limit) > limit)
    {
        ratchet = CreateObject<LimitRatchet>(*queue, PeekPointer(device));
        queue->AggregateObject(ratchet);
    }
    if (ratchet)
    {
        ratchet->Set(limit);
    }
    else if (device)
    {
        UpdateFlowControl(device);
    }
}

} // namespace ns3::ipa
