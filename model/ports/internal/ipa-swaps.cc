/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-swaps.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../queue/internal/ipa-fifo-support.h"
#include "ipa-devices.h"
#include "ipa-parameter-access.h"

#include "ns3/boolean.h"
#include "ns3/config.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-threshold-queue-disc.h"
#include "ns3/mq-queue-disc.h"
#include "ns3/names.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/node-list.h"
#include "ns3/object-factory.h"
#include "ns3/object-ptr-container.h"
#include "ns3/pointer.h"
#include "ns3/string.h"
#include "ns3/tcp-congestion-ops.h"
#include "ns3/tcp-dctcp.h"
#include "ns3/tcp-l4-protocol.h"
#include "ns3/tcp-socket-base.h"
#include "ns3/traffic-control-layer.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <set>

namespace ns3::ipa
{

/// @return whether a sink is connected to the disc's backlog, waiting times or traffic
bool IsTraced(const QueueDisc& disc);

/// Defines the function above, as ns-3 has no public way to ask. See DiscInternals for how.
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

/// The threshold of the choice "Marking": DCTCP's authors used it on links of 1 Gbit/s.
constexpr uint32_t MARKING_PACKETS = 20;

/// @return the type that a text names, in full or without the namespace, "Tcp" or "QueueDisc"
TypeId
FindType(const std::string& text, TypeId base)
{
    const auto shorten = [](const std::string& name) {
        const std::string lower = ToLower(name);
        return lower.rfind("tcp", 0) == 0 ? lower.substr(3) : lower;
    };
    std::vector<TypeId> found;
    std::set<std::string> known;
    for (uint16_t i = 0; i < TypeId::GetRegisteredN(); ++i)
    {
        const TypeId type = TypeId::GetRegistered(i);
        // TcpCubic, and copies of it, name TcpSocketBase as their parent by mistake.
        const bool isLikeCubic =
            base == TcpCongestionOps::GetTypeId() && type.IsChildOf(TcpSocketBase::GetTypeId());
        if (!(type.IsChildOf(base) || isLikeCubic) || !type.HasConstructor())
        {
            continue;
        }
        if (type.GetName() == text)
        {
            return type;
        }
        const std::string name = GetShortName(type);
        known.insert(name.rfind("Tcp", 0) == 0 ? name.substr(3) : name);
        if (shorten(name) == shorten(text) || ToLower(name) + "queuedisc" == ToLower(text))
        {
            found.push_back(type);
        }
    }
    Require(!found.empty(),
            Quote(text),
            " is none of ",
            ListNames({known.begin(), known.end()}, known.size()),
            ", nor the TypeId of another");
    Require(found.size() == 1,
            Quote(text),
            " may be ",
            found[0].GetName(),
            " or ",
            found.back().GetName());
    return found[0];
}

/// @return the limit of a port's disc, or of its first child that has one, if the script set it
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

/// Set the limit of a new disc. @return whether the disc has one and takes that unit
bool
TryLimit(QueueDisc& disc, QueueSize limit)
{
    const std::string attribute = GetLimitAttribute(disc);
    return disc.SetAttributeFailSafe(attribute, QueueSizeValue(limit)) ||
           (limit.GetUnit() == QueueSizeUnit::PACKETS &&
            disc.SetAttributeFailSafe(attribute, UintegerValue(limit.GetValue())));
}

/// Give one of the module's discs ECN thresholds in the unit of its limit, if it has none yet.
void
PrepareMarking(const Ptr<QueueDisc>& disc, uint32_t packets, uint32_t mtu)
{
    const auto marking = DynamicCast<MarkingQueueDisc>(disc);
    if (marking && !marking->IsMarking() && HasQueueLimit(disc))
    {
        const QueueSizeUnit unit = GetQueueLimit(disc).GetUnit();
        const QueueSize threshold(unit, unit == QueueSizeUnit::BYTES ? packets * mtu : packets);
        disc->SetAttribute("EcnMaxThreshold", QueueSizeValue(QueueSize(unit, 0)));
        disc->SetAttribute("EcnMinThreshold", QueueSizeValue(threshold));
    }
}

/// @return the TCP of each node that has one
std::vector<Ptr<TcpL4Protocol>>
ListTcpStacks()
{
    std::vector<Ptr<TcpL4Protocol>> stacks;
    for (auto node = NodeList::Begin(); node != NodeList::End(); ++node)
    {
        if (const auto tcp = (*node)->GetObject<TcpL4Protocol>())
        {
            stacks.push_back(tcp);
        }
    }
    return stacks;
}

/// @return the sockets of a node that exist now, each with the type of its congestion control
std::vector<std::pair<Ptr<TcpSocketBase>, TypeId>>
ListTcpSockets(const TcpL4Protocol& tcp)
{
    ObjectPtrContainerValue list;
    tcp.GetAttribute("SocketList", list);
    std::vector<std::pair<Ptr<TcpSocketBase>, TypeId>> sockets;
    for (auto entry = list.Begin(); entry != list.End(); ++entry)
    {
        PointerValue control;
        entry->second->GetAttribute("CongestionOps", control);
        sockets.emplace_back(DynamicCast<TcpSocketBase>(entry->second),
                             control.GetObject()->GetInstanceTypeId());
    }
    return sockets;
}

/// @return the congestion controls of a node's sockets, and that of the sockets yet to be made
std::set<TypeId>
ListTcpTypes(const TcpL4Protocol& tcp)
{
    TypeIdValue next;
    tcp.GetAttribute("SocketType", next);
    std::set<TypeId> types{next.Get()};
    for (const auto& socket : ListTcpSockets(tcp))
    {
        types.insert(socket.second);
    }
    return types;
}

bool
IsDctcp(TypeId type)
{
    return type == TcpDctcp::GetTypeId() || type.IsChildOf(TcpDctcp::GetTypeId());
}

/// Takes back what DCTCP has done to a socket, whose state only a congestion control can reach.
class EcnUndoer : public TcpNewReno
{
  public:
    void Init(Ptr<TcpSocketState> state) override
    {
        state->m_ecnMode = TcpSocketState::ClassicEcn;
        state->m_ectCodePoint = TcpSocketState::Ect0;
    }
};

} // namespace

void
Swaps::ChooseDisc(const Ptr<NetDevice>& device, const std::string& text)
{
    const std::string port = DeviceProbe::GetName(device);
    const auto layer = device->GetNode()->GetObject<TrafficControlLayer>();
    Require(layer != nullptr, "the node has no internet stack, so its packets pass no queue disc");
    Require(!layer->IsInitialized(), "a disc can be chosen only before the run");
    Require(m_discs.count(port) == 0, "the disc of ", port, " is chosen twice");
    const bool marks =
        ToLower(text) == "marking" || text.find("MarkingQueueDisc") != std::string::npos;
    const TypeId type =
        marks ? ThresholdQueueDisc::GetTypeId() : FindType(text, QueueDisc::GetTypeId());
    Require(type != MqQueueDisc::GetTypeId(), "name the disc for each of Mq's queues instead");

    // A device with several queues gets one disc for each, under Mq, as it does from ns-3.
    const auto flowControl = device->GetObject<NetDeviceQueueInterface>();
    const std::size_t count = flowControl ? flowControl->GetNTxQueues() : 1;
    const Ptr<QueueDisc> old = FindRootDisc(device);
    const bool hasSinks = old && (IsTraced(*old) || old->GetReferenceCount() > 2);
    std::vector<Ptr<QueueDisc>> discs =
        DynamicCast<MqQueueDisc>(old) ? GetChildDiscs(old) : std::vector{old};
    const bool isThere = old && !discs.empty() && discs[0]->GetInstanceTypeId() == type;
    Ptr<QueueDisc> root = old;
    if (!isThere)
    {
        const std::optional<QueueSize> limit = FindChosenLimit(old);
        discs.clear();
        root = count > 1 ? CreateObject<MqQueueDisc>() : nullptr;
        while (discs.size() < count)
        {
            const Ptr<QueueDisc> disc =
                discs.emplace_back(ObjectFactory(type.GetName()).Create<QueueDisc>());
            if (marks)
            {
                disc->SetAttribute("Thresholds", StringValue("1000p")); // one class, as in a FIFO
            }
            if (limit && !TryLimit(*disc, *limit))
            {
                const QueueSize packets(QueueSizeUnit::PACKETS,
                                        std::max(1U, limit->GetValue() / device->GetMtu()));
                const bool isConverted =
                    limit->GetUnit() == QueueSizeUnit::BYTES && TryLimit(*disc, packets);
                AddWarning({code::CHOICE_IGNORED,
                            port,
                            Concat(GetShortName(type),
                                   " does not take the script's limit of ",
                                   *limit,
                                   ", so it has ",
                                   isConverted ? Concat(packets) : "its default",
                                   ". To change that, set ",
                                   port,
                                   ":limit.")},
                           m_warnings);
            }
            if (count > 1)
            {
                const auto band = CreateObject<QueueDiscClass>();
                band->SetQueueDisc(disc);
                root->AddQueueDiscClass(band);
            }
        }
        root = count > 1 ? root : discs[0];
    }
    RequireDiscInUse(device, root);
    for (const Ptr<QueueDisc>& disc : discs)
    {
        PrepareMarking(disc, marks ? MARKING_PACKETS : 0, device->GetMtu());
    }
    m_discs[port] = root;
    if (isThere)
    {
        return;
    }
    const double rate = ReadPortRate(device);
    ReplaceRootDisc(device, root);
    if (ReadPortRate(device) > rate && rate > 0)
    {
        m_warnings.push_back({code::CHOICE_IGNORED,
                              port,
                              "The disc that was replaced is a shaper, so the port now sends at "
                              "the full rate of its link."});
    }
    if (hasSinks)
    {
        m_warnings.push_back({code::OLD_DISC,
                              port,
                              "The script holds or traces its own " +
                                  GetShortName(old->GetInstanceTypeId()) +
                                  " disc, which no packet passes now. Do not use the backlog, "
                                  "delay or marks that it prints for that disc."});
    }
    if (const std::string path = old ? Names::FindPath(old) : ""; !path.empty())
    {
        Names::Rename(path, Names::FindName(old) + "-replaced");
        Names::Add(path, root);
    }
}

void
Swaps::AdoptUnit(const Ptr<NetDevice>& device, QueueSize limit) const
{
    if (m_discs.count(DeviceProbe::GetName(device)) > 0)
    {
        for (const Ptr<QueueDisc>& disc : FindDiscsWith(FindRootDisc(device), "MaxSize"))
        {
            TryLimit(*disc, limit); // a disc that cannot will refuse that limit
        }
    }
}

void
Swaps::ChooseTcp(const std::string& text)
{
    m_tcp = FindType(text, TcpCongestionOps::GetTypeId());
    Require(m_tcp->IsChildOf(TcpCongestionOps::GetTypeId()) ||
                DynamicCast<TcpCongestionOps>(ObjectFactory(m_tcp->GetName()).Create()),
            m_tcp->GetName(),
            " is no congestion control");
    const std::vector<Ptr<TcpL4Protocol>> stacks = ListTcpStacks();
    Require(!stacks.empty(), "no node has ns-3's TCP");
    Require(!stacks[0]->IsInitialized(), "it can be chosen only before the run");
    for (const Ptr<TcpL4Protocol>& tcp : stacks)
    {
        tcp->SetAttribute("SocketType", TypeIdValue(*m_tcp));
        for (const auto& [socket, type] : ListTcpSockets(*tcp))
        {
            if (type == *m_tcp)
            {
                continue;
            }
            if (IsDctcp(type))
            {
                TypeId::AttributeInformation useEcn;
                TcpSocketBase::GetTypeId().LookupAttributeByName("UseEcn", &useEcn);
                socket->SetAttribute("UseEcn", *useEcn.initialValue);
                socket->SetCongestionControlAlgorithm(CreateObject<EcnUndoer>());
            }
            socket->SetCongestionControlAlgorithm(
                ObjectFactory(m_tcp->GetName()).Create<TcpCongestionOps>());
        }
    }
}

void
Swaps::EnableEcn()
{
    if (!m_tcp && m_discs.empty())
    {
        return;
    }
    for (const Ptr<TcpL4Protocol>& tcp : ListTcpStacks())
    {
        const std::set<TypeId> types = ListTcpTypes(*tcp);
        m_needsMarks = m_needsMarks || std::any_of(types.begin(), types.end(), IsDctcp);
    }
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        const Ptr<QueueDisc> root = FindRootDisc(device);
        if (m_needsMarks && root && (m_tcp || m_discs.count(DeviceProbe::GetName(device)) > 0))
        {
            for (const Ptr<QueueDisc>& disc : FindDiscsWith(root, "UseEcn"))
            {
                disc->SetAttributeFailSafe("UseEcn", BooleanValue(true));
            }
        }
    }
}

std::vector<Ptr<Object>>
Swaps::GetDiscs() const
{
    std::vector<Ptr<Object>> discs;
    discs.reserve(m_discs.size());
    for (const auto& entry : m_discs)
    {
        discs.emplace_back(entry.second);
    }
    return discs;
}

std::vector<Warning>
Swaps::Check(const Report& report) const
{
    std::vector<Warning> warnings = m_warnings;
    const auto warn = [&warnings](const std::string& port, const std::string& message) {
        warnings.push_back({code::CHOICE_IGNORED, port, message});
    };
    for (const QueueReport& queue : report.queues)
    {
        const auto chosen = m_discs.find(queue.name);
        if (chosen != m_discs.end() && FindRootDisc(FindDevice(queue.name)) != chosen->second)
        {
            warn(queue.name, "The script replaces the chosen disc during the run.");
        }
        else if (chosen != m_discs.end() && chosen->second->GetStats().nTotalEnqueuedPackets == 0)
        {
            warn(queue.name,
                 queue.arrivals > 0
                     ? "The packets go straight to the device, past the chosen disc."
                     : "No packet passes this port, so its disc makes no difference.");
        }
        else if (const auto red =
                     chosen != m_discs.end() ? FindSetting(queue.name + ":MaxTh") : std::nullopt;
                 red && red->unit == unit::BYTES && red->value < FindDevice(queue.name)->GetMtu())
        {
            warn(queue.name,
                 Concat("With a limit in bytes RED reads its thresholds in bytes too, so MaxTh is "
                        "less than a packet. Set ",
                        queue.name,
                        ":MinTh and ",
                        queue.name,
                        ":MaxTh, or a limit in packets."));
        }
        else if (m_needsMarks && queue.peak > 0 && queue.loss > 0 && queue.marks == 0)
        {
            warn(
                queue.name,
                "DCTCP needs ECN marks, but this port only drops packets, so it acts as Reno does. "
                "Choose a disc that marks, such as Marking or CoDel, above a short device queue.");
        }
    }
    for (const Ptr<TcpL4Protocol>& tcp :
         m_tcp ? ListTcpStacks() : std::vector<Ptr<TcpL4Protocol>>())
    {
        std::set<TypeId> others = ListTcpTypes(*tcp);
        others.erase(*m_tcp);
        if (!others.empty())
        {
            warn("",
                 Concat("The script gives node ",
                        tcp->GetObject<Node>()->GetId(),
                        " ",
                        others.begin()->GetName(),
                        " during the run, so not all flows use ",
                        m_tcp->GetName(),
                        "."));
            break;
        }
    }
    const auto isTcp = [](const FlowReport& flow) { return flow.protocol == "tcp"; };
    if (m_tcp && !report.flows.empty() &&
        std::none_of(report.flows.begin(), report.flows.end(), isTcp))
    {
        warn("", "No flow uses TCP, so the choice of tcp makes no difference.");
    }
    return warnings;
}

} // namespace ns3::ipa
