/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-choices.h"

#include "../common/internal/ipa-parse.h"
#include "../common/internal/ipa-ranges.h"
#include "../common/internal/ipa-units.h"
#include "../common/internal/ipa-warning-codes.h"
#include "../report/internal/ipa-parameter-name.h"
#include "internal/ipa-devices.h"
#include "internal/ipa-parameter-access.h"
#include "internal/ipa-port-facts.h"

#include "ns3/boolean.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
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

#include <algorithm>
#include <cmath>
#include <optional>
#include <set>

namespace ns3::ipa
{

namespace
{

/// The threshold of the choice "Marking": DCTCP's authors used it on links of 1 Gbit/s.
constexpr uint32_t MARKING_PACKETS = 20;

bool
IsMarking(const std::string& text)
{
    return ToLower(text) == "marking" || text.find("MarkingQueueDisc") != std::string::npos;
}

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

/// Replaces the discs and the TCP of a network that is about to run, and later checks on them.
class Swaps
{
  public:
    /// Give a port a root disc of the type that the text names, unless it has one.
    void ChooseDisc(const Ptr<NetDevice>& device, const std::string& text)
    {
        const std::string port = DeviceProbe::GetName(device);
        const auto layer = device->GetNode()->GetObject<TrafficControlLayer>();
        Require(layer != nullptr,
                "the node has no internet stack, so its packets pass no queue disc");
        Require(!layer->IsInitialized(), "a disc can be chosen only before the run");
        Require(m_discs.count(port) == 0, "the disc of ", port, " is chosen twice");
        const bool marks = IsMarking(text);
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
            std::optional<QueueSize> limit = FindChosenLimit(old);
            // A script turns flow control off to get a plain device queue. The disc takes its
            // place.
            PointerValue own;
            if (!old && !flowControl && device->GetAttributeFailSafe("TxQueue", own) &&
                own.Get<Queue<Packet>>())
            {
                const auto queue = own.Get<Queue<Packet>>();
                const auto control = CreateObject<NetDeviceQueueInterface>();
                control->GetTxQueue(0)->ConnectQueueTraces(queue);
                device->AggregateObject(control);
                limit = queue->GetMaxSize();
                queue->SetMaxSize(QueueSize("1p"));
            }
            discs.clear();
            root = count > 1 ? CreateObject<MqQueueDisc>() : nullptr;
            while (discs.size() < count)
            {
                const Ptr<QueueDisc> disc =
                    discs.emplace_back(ObjectFactory(type.GetName()).Create<QueueDisc>());
                if (marks)
                {
                    disc->SetAttribute("Thresholds",
                                       StringValue("1000p")); // one class, as in a FIFO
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
            m_warnings.push_back(
                {code::CHOICE_IGNORED,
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

    /// If a port's disc was chosen, let it count in the unit of a limit that it is about to get.
    void AdoptUnit(const Ptr<NetDevice>& device, QueueSize limit) const
    {
        if (m_discs.count(DeviceProbe::GetName(device)) > 0)
        {
            for (const Ptr<QueueDisc>& disc : FindDiscsWith(FindRootDisc(device), "MaxSize"))
            {
                TryLimit(*disc, limit); // a disc that cannot will refuse that limit
            }
        }
    }

    /// Give all TCP sockets, also those yet to be made, the congestion control that the text names.
    void ChooseTcp(const std::string& text)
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

    /// Once all is chosen: let the discs mark packets, if that has brought them together with
    /// DCTCP.
    void EnableEcn()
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

    /// @return the warnings on a run with these choices, and those values set
    std::vector<Warning> Check(const ParameterValues& values, const Report& report) const
    {
        std::vector<Warning> warnings = m_warnings;
        const auto warn = [&warnings](const std::string& port, const std::string& message) {
            warnings.push_back({code::CHOICE_IGNORED, port, message});
        };
        for (const QueueReport& queue : report.queues)
        {
            const Ptr<QueueDisc> disc =
                m_discs.count(queue.name) > 0 ? m_discs.at(queue.name) : nullptr;
            if (disc && FindRootDisc(FindDevice(queue.name)) != disc)
            {
                warn(queue.name, "The script replaces the chosen disc during the run.");
            }
            else if (disc && disc->GetStats().nTotalEnqueuedPackets == 0)
            {
                warn(queue.name,
                     queue.arrivals > 0
                         ? "The packets go straight to the device, past the chosen disc."
                         : "No packet passes this port, so its disc makes no difference.");
            }
            else if (const auto red = disc ? FindSetting(queue.name + ":MaxTh") : std::nullopt;
                     red && red->unit == unit::BYTES &&
                     red->value < FindDevice(queue.name)->GetMtu())
            {
                warn(queue.name,
                     Concat(
                         "With a limit in bytes RED reads its thresholds in bytes too, so MaxTh is "
                         "less than a packet. Set ",
                         queue.name,
                         ":MinTh and ",
                         queue.name,
                         ":MaxTh, or a limit in packets."));
            }
            else if (m_needsMarks && queue.peak > 0 && queue.loss > 0 && queue.marks == 0)
            {
                warn(queue.name,
                     "DCTCP needs ECN marks, but this port only drops packets, so it acts as Reno "
                     "does. "
                     "Choose a disc that marks, such as Marking or CoDel, above a short device "
                     "queue.");
            }
        }
        CheckBacklogs(values, report, warnings);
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
        const auto discs =
            MapEach(m_discs, [](auto& entry) -> Ptr<Object> { return entry.second; });
        AddSettingWarnings(values, discs, report, warnings);
        return warnings;
    }

  private:
    /// Warn if something other than the chosen discs' own rules bounds the backlog.
    void CheckBacklogs(const ParameterValues& values,
                       const Report& report,
                       std::vector<Warning>& warnings) const
    {
        const QueueReport* fullest = nullptr;
        for (const std::string& port : FindBottlenecks(report))
        {
            const QueueReport& queue = report.GetQueue(port);
            fullest = fullest && fullest->workload >= queue.workload ? fullest : &queue;
            const bool hasDefault = m_discs.count(port) > 0 && !FindChosenLimit(m_discs.at(port)) &&
                                    values.count(port + ":limit") == 0;
            const auto limit = hasDefault ? FindSetting(port + ":limit") : std::nullopt;
            if (limit && queue.loss > 0 &&
                (limit->unit == unit::BYTES ? queue.peakBytes : queue.peak) >= limit->value)
            {
                warnings.push_back({code::DEFAULT_LIMIT,
                                    port,
                                    "The backlog reaches the disc's default limit of " +
                                        ShowAmount(limit->value, limit->unit) +
                                        ", which other discs do not share. Set limit."});
            }
        }
        if (fullest && !m_discs.empty() && m_discs.count(fullest->name) == 0)
        {
            const std::string text = "Most packets wait here, in the script's own queue. Set ";
            warnings.push_back(
                {code::CHOICE_IGNORED, fullest->name, text + fullest->name + ":disc."});
        }
    }

    std::map<std::string, Ptr<QueueDisc>> m_discs; //!< By the name of their port
    std::optional<TypeId> m_tcp;                   //!< If it was chosen
    bool m_needsMarks{false};                      //!< Whether EnableEcn() found DCTCP
    std::vector<Warning> m_warnings;               //!< Those known before the run
};

bool
IsForBottlenecks(const std::string& name)
{
    return name == "disc" || name == "limit" || name == "deviceLimit";
}

/// @return the number before "bdp", if the text ends so
std::optional<double>
ToProducts(const std::string& text)
{
    if (text.size() < 3 || ToLower(text.substr(text.size() - 3)) != "bdp")
    {
        return std::nullopt;
    }
    const std::optional<double> products = ToNumber(Trim(text.substr(0, text.size() - 3)));
    Require(products > 0, Quote(text), " needs a positive number before 'bdp', as in 0.5bdp");
    return products;
}

/// @return whether a choice gives a size of a port by what that port sends in some time
bool
IsSizeByTime(const std::string& name, const std::string& text)
{
    const ParameterName parts = ParameterName::Parse(name);
    if (IsSwap(name))
    {
        return false;
    }
    const bool isSize =
        IsForBottlenecks(name) ||
        (parts.IsOfPort() && parts.kind != ParameterKind::ATTRIBUTE && !ShapesPlainRun(name));
    if (ToProducts(text))
    {
        Require(isSize || parts.IsOfPort(), "only a setting of a port can be given in bdp");
        return true;
    }
    const std::size_t at = text.find('@');
    const auto [value, typed] = ParseAmount(text.substr(0, at));
    const bool isLimit = IsForBottlenecks(name) || parts.kind == ParameterKind::LIMIT;
    Require(!isLimit || value > 0, "a limit must be positive");
    Require(!isLimit || typed != unit::BIT_RATE, "a limit takes no value in bit/s");
    return typed == unit::SECONDS && isSize && at == std::string::npos;
}

/// @return a size by time, as that time and the mean size of the port's packets
std::string
ResolveSize(const std::string& text, const QueueReport& port, const Report& plain)
{
    const double sent = port.arrivals - port.loss;
    Require(sent > 0 && port.sentBytes > 0,
            "the port sends nothing, so the size of its packets is not known");
    double sum = 0;
    double flows = 0;
    for (const FlowReport& flow : plain.flows)
    {
        if (flow.roundTrip > 0 && std::count(flow.queues.begin(), flow.queues.end(), port.name) > 0)
        {
            sum += flow.roundTrip;
            ++flows;
        }
    }
    const std::optional<double> products = ToProducts(text);
    Require(!products || flows > 0, "no flow with a known round trip passes the port");
    const double seconds = products ? *products * sum / flows : ParseAmount(text).value;
    return TypeAmount(seconds, unit::SECONDS) + "@" +
           TypeAmount(port.sentBytes / sent, unit::BYTES);
}

/// @return a typed amount, in the unit that the parameter has
double
ReadChoice(const std::string& name, const std::string& text, const Swaps& swaps)
{
    const std::size_t at = text.find('@');
    Require(!ToProducts(text), "a size in bdp needs a port, and a plain run for ResolveChoices()");
    const Amount amount = ParseAmount(text.substr(0, at));
    const ParameterName parts = ParameterName::Parse(name);
    if (parts.kind == ParameterKind::LIMIT && UnitOf(amount.unit).isSize)
    {
        swaps.AdoptUnit(
            FindDevice(parts.owner),
            {amount.unit == unit::BYTES ? BYTES : PACKETS, static_cast<uint32_t>(amount.value)});
    }
    const Parameter parameter = GetParameter(name);
    if (amount.unit == unit::SECONDS && parts.IsOfPort() &&
        (parameter.unit == unit::BYTES ||
         (parameter.unit == unit::PACKETS && at != std::string::npos)))
    {
        const double rate = ReadPortRate(FindDevice(parts.owner));
        Require(rate > 0, "the port has no fixed rate, so give the size in ", parameter.unit);
        const Amount packet = parameter.unit == unit::PACKETS ? ParseAmount(text.substr(at + 1))
                                                              : Amount{1, unit::BYTES};
        Require(packet.unit == unit::BYTES && packet.value > 0,
                "give the size of a packet in bytes, as in 20ms@1500B");
        return std::max(1.0, std::round(amount.value * rate / 8 / packet.value));
    }
    if (parts.kind == ParameterKind::DEVICE_LIMIT && parameter.unit == unit::BYTES &&
        amount.unit == unit::PACKETS && amount.value == 1)
    {
        return FindDevice(parts.owner)->GetMtu() + FRAME_HEADERS;
    }
    Require(amount.unit.empty() || amount.unit == parameter.unit,
            Concat("it is ", TypeAmount(parameter.value, parameter.unit)),
            ", so it takes no value in ",
            amount.unit);
    return amount.value;
}

/// Let the limit of a disc with classes bound those of its thresholds that are not given.
void
HoldThresholdsDown(ParameterValues& values)
{
    ParameterValues lowered;
    std::set<std::string> given;
    for (const auto& [name, value] : values)
    {
        const std::string own = *given.insert(GetParameter(name).name).first;
        const bool isLimit = ParameterName::Parse(name).kind == ParameterKind::LIMIT;
        for (const Parameter& lower : isLimit ? ListPartners(own) : std::vector<Parameter>())
        {
            if (lower.value > value)
            {
                lowered[lower.name] = value;
            }
        }
    }
    std::copy_if(lowered.begin(),
                 lowered.end(),
                 std::inserter(values, values.end()),
                 [&given](const auto& entry) { return given.count(entry.first) == 0; });
}

} // namespace

bool
IsSwap(const std::string& name)
{
    return name == "tcp" || ParameterName::Parse(name).text == "disc";
}

bool
IsKnownType(const std::string& name, const std::string& text)
{
    try
    {
        FindType(text, name == "tcp" ? TcpCongestionOps::GetTypeId() : QueueDisc::GetTypeId());
        return true;
    }
    catch (const Error&)
    {
        return name != "tcp" && IsMarking(text);
    }
}

ChoiceCheck
SetChoices(const Choices& choices)
{
    Swaps swaps;
    Choices amounts;
    for (const auto& choice : choices)
    {
        const ParameterName name = ParameterName::Parse(choice.first);
        Blame(choice.first, [&] {
            Require(!IsForBottlenecks(choice.first),
                    "it needs a port, or a plain run for ResolveChoices()");
            if (choice.first == "tcp")
            {
                swaps.ChooseTcp(choice.second);
            }
            else if (name.IsOfPort() && name.text == "disc")
            {
                swaps.ChooseDisc(FindDevice(name.owner), choice.second);
            }
            else
            {
                amounts.insert(choice);
            }
        });
    }
    swaps.EnableEcn();
    ParameterValues all;
    for (const bool isOfLinks : {true, false}) // a size by time depends on the rate
    {
        ParameterValues values;
        for (const auto& choice : amounts)
        {
            if (ShapesPlainRun(choice.first) == isOfLinks)
            {
                values[choice.first] = Blame(choice.first, [&] {
                    return ReadChoice(choice.first, choice.second, swaps);
                });
            }
        }
        HoldThresholdsDown(values);
        SetParameters(values);
        all.merge(values);
    }
    return [swaps, all](const Report& report) { return swaps.Check(all, report); };
}

Choices
ResolveChoices(const Choices& choices, const Report& plain)
{
    Choices resolved;
    for (const auto& [text, value] : choices)
    {
        ParameterName name = ParameterName::Parse(text);
        for (const QueueReport& queue : plain.queues)
        {
            name.owner = name.IsOfPort() && name.owner == queue.label ? queue.name : name.owner;
        }
        if (!IsForBottlenecks(text))
        {
            Require(resolved.emplace(name.ToString(), value).second,
                    Quote(name.ToString()),
                    " is set twice");
        }
    }
    const std::vector<std::string> bottlenecks = FindBottlenecks(plain);
    for (const auto& [kind, value] : choices)
    {
        Require(!IsForBottlenecks(kind) || !bottlenecks.empty(),
                Concat(kind,
                       ": no port of the script has a backlog to speak of; name one, as in 0/1:",
                       kind));
        for (std::size_t i = 0; IsForBottlenecks(kind) && i < bottlenecks.size(); ++i)
        {
            resolved.emplace(bottlenecks[i] + ":" + kind, value); // a port's own choice wins
        }
    }
    for (auto& choice : resolved)
    {
        Blame(choice.first, [&] {
            if (IsSizeByTime(choice.first, choice.second))
            {
                choice.second =
                    ResolveSize(choice.second,
                                plain.GetQueue(ParameterName::Parse(choice.first).owner),
                                plain);
            }
        });
    }
    return resolved;
}

bool
NeedsPlainRun(const Choices& choices)
{
    bool needs = false;
    for (const auto& choice : choices)
    {
        const bool isByTime =
            Blame(choice.first, [&choice] { return IsSizeByTime(choice.first, choice.second); });
        needs = needs || isByTime || IsForBottlenecks(choice.first);
    }
    return needs;
}

bool
ShapesPlainRun(const std::string& name)
{
    const ParameterKind kind = ParameterName::Parse(name).kind;
    return name.rfind('-', 0) == 0 || kind == ParameterKind::RATE || kind == ParameterKind::DELAY ||
           (kind == ParameterKind::CONFIG_PATH && name.find("Queue") == std::string::npos);
}

} // namespace ns3::ipa
