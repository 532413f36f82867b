/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-facts.h"

#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-units.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-devices.h"
#include "ipa-parameter-access.h"

#include "ns3/double.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/ipv4.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <optional>
#include <set>
#include <sstream>

namespace ns3::ipa
{

namespace
{

/// A device queue of so many packets only feeds the link, and is not the port's buffer.
constexpr double SHORT_DEVICE_QUEUE = 3;

/// @return how many packets have entered a disc
uint32_t
CountEntered(const Ptr<Object>& disc)
{
    return DynamicCast<QueueDisc>(disc)->GetStats().nTotalEnqueuedPackets;
}

/// @return the backlog in packets that a limit, a threshold or a target delay stands for
double
ToPackets(const Parameter& setting, const QueueReport& queue)
{
    constexpr double fullPacket = 1500;
    const double packetBytes = queue.workload > 0 && queue.workloadBytes > 0
                                   ? queue.workloadBytes / queue.workload
                                   : fullPacket;
    if (setting.unit != unit::SECONDS)
    {
        return setting.unit == unit::BYTES ? setting.value / packetBytes : setting.value;
    }
    // A radio has no one rate, so a delay is taken to be met before any limit.
    const double rate = ReadPortRate(FindDevice(queue.name));
    return rate > 0 ? setting.value * rate / 8 / packetBytes : setting.value;
}

/// Add the attributes of one list in the traits of a disc and of its descendants that are in use.
void
AddTargets(const Ptr<QueueDisc>& disc,
           std::vector<std::string> DiscTraits::*list,
           std::vector<std::string>& kinds)
{
    const std::vector<std::string>& own = DiscTraits::Of(*disc).*list;
    kinds.insert(kinds.end(), own.begin(), own.end());
    for (const Ptr<QueueDisc>& child : GetChildDiscs(disc))
    {
        if (CountEntered(child) > 0 || CountEntered(disc) == 0)
        {
            AddTargets(child, list, kinds);
        }
    }
}

/// @return the settings that bound the backlog of a port's disc, by the order in which it meets
/// them
std::vector<Parameter>
ListDiscSettings(const QueueReport& queue)
{
    const Ptr<QueueDisc> disc = FindRootDisc(FindDevice(queue.name));
    if (!disc || CountEntered(disc) < (queue.arrivals - queue.loss) / 2) // as with packet sockets
    {
        return {};
    }
    // Where packets are charged to their inputs, an output has no limit but the node's buffer.
    const bool hasLimit = DiscTraits::Of(*disc).limitsAllPackets;
    std::vector<std::string> kinds;
    if (!hasLimit || FindSetting(queue.name + ":cap"))
    {
        kinds.emplace_back("size");
    }
    AddTargets(disc, &DiscTraits::targets, kinds);
    if (hasLimit)
    {
        kinds.emplace_back("limit");
    }
    if (queue.marks > 0)
    {
        AddTargets(disc, &DiscTraits::markingTargets, kinds);
    }
    std::vector<Parameter> settings;
    for (auto kind = kinds.begin(); kind != kinds.end(); ++kind)
    {
        const ParameterName name = ParameterName::Parse(queue.name + ":" + *kind);
        const auto setting = FindSetting((*kind == "size" ? name.GetPoolSize() : name).ToString());
        if (setting && setting->value > 0 && std::find(kinds.begin(), kind, *kind) == kind)
        {
            settings.push_back(*setting);
        }
    }
    std::stable_sort(settings.begin(), settings.end(), [&queue](const auto& a, const auto& b) {
        return ToPackets(a, queue) < ToPackets(b, queue);
    });
    return settings;
}

/// @return a setting, and then those that keep their proportion to it
std::vector<Parameter>
WithFollowers(const Parameter& leader)
{
    auto settings = KeepEach(ListPartners(leader.name), [](auto& p) { return p.value != 0; });
    settings.insert(settings.begin(), leader);
    return settings;
}

/// Add a disc's setting to a list; band by band if the bands that are in use differ in it.
void
AddByBand(const Parameter& setting, const Ptr<NetDevice>& device, std::vector<Parameter>& list)
{
    const ParameterAccess access = AccessParameter(setting.name);
    std::vector<Parameter> bands;
    for (const Ptr<Object>& disc : access.objects)
    {
        if (access.objects.size() > 1 && !access.attribute.empty() && CountEntered(disc) > 0)
        {
            bands.push_back({MapPortPaths(device).at(disc) + "/" + access.attribute,
                             AccessAttribute({disc}, access.attribute, nullptr).value,
                             setting.unit});
        }
    }
    if (std::all_of(bands.begin(), bands.end(), [&setting](const Parameter& band) {
            return band.value == setting.value;
        }))
    {
        bands = {setting};
    }
    list.insert(list.end(), bands.begin(), bands.end());
}

/// @return whether TCP's data or acknowledgements pass a port
bool
CarriesTcp(const Report& report, const std::string& port)
{
    return std::any_of(report.flows.begin(), report.flows.end(), [&port](const FlowReport& flow) {
        return flow.protocol == "tcp" &&
               std::count(flow.queues.begin(), flow.queues.end(), port) +
                       std::count(flow.ackQueues.begin(), flow.ackQueues.end(), port) >
                   0;
    });
}

/// @return the knobs of one port, with no regard to others on its medium
std::vector<PortKnob>
ListKnobs(const Report& report, const QueueReport& queue)
{
    const Ptr<NetDevice> device = FindDevice(queue.name);
    const std::optional<Parameter> room = FindSetting(queue.name + ":deviceLimit");
    std::vector<Parameter> settings = ListDiscSettings(queue);
    // Wi-Fi builds its frames from its own queue, so that is the port's buffer. A shorter one moves
    // the backlog into the disc, which makes it smaller only if the senders slow down.
    const std::optional<ParameterAccess> lifetime = FindSetting(queue.name + ":MaxDelay");
    if (room && lifetime && DynamicCast<QueueBase>(lifetime->objects[0]))
    {
        const bool onlyMoves = !settings.empty() && !CarriesTcp(report, queue.name);
        return {{{onlyMoves ? *lifetime : *room}}, {{onlyMoves ? *room : *lifetime}}};
    }
    if (settings.empty())
    {
        return room ? std::vector{PortKnob{{*room}}} : std::vector<PortKnob>();
    }

    // A lossless disc works out its own limit, and a cap beyond its pool is never met.
    const Ptr<QueueDisc> disc = FindRootDisc(device);
    const auto isIdle = [&disc, &device](const Parameter& setting) {
        const ParameterKind kind = ParameterName::Parse(setting.name).kind;
        return (kind == ParameterKind::CAP &&
                setting.value >=
                    device->GetNode()->GetObject<SharedBuffer>()->GetSize().GetValue()) ||
               (kind == ParameterKind::LIMIT && DynamicCast<LosslessQueueDisc>(disc));
    };
    settings.erase(std::remove_if(settings.begin(), settings.end(), isIdle), settings.end());
    std::vector<PortKnob> knobs(settings.size());
    for (std::size_t i = 0; i < knobs.size(); ++i)
    {
        for (const Parameter& setting : WithFollowers(settings[i]))
        {
            AddByBand(setting, device, knobs[i].settings);
        }
        for (std::size_t k = i + 1; k < settings.size(); ++k)
        {
            if (UnitOf(settings[k].unit).isSize && settings[k].unit == settings[i].unit)
            {
                AddByBand(settings[k], device, knobs[i].ceilings);
            }
        }
        const double one = room && room->unit == unit::BYTES ? device->GetMtu() + FRAME_HEADERS : 1;
        if (room && room->value > one && FillsDeviceQueue(disc, queue, report.duration))
        {
            knobs[i].fixed = {{room->name, one, room->unit}};
        }
    }
    return knobs;
}

/// @return what follows the port in the names of all that its knobs move, with the units
std::vector<std::string>
ListKnobKinds(const std::vector<PortKnob>& knobs)
{
    std::vector<std::string> kinds;
    for (const PortKnob& knob : knobs)
    {
        for (const Parameter& setting : knob.settings)
        {
            kinds.push_back(setting.name.substr(setting.name.rfind(':')) + " " + setting.unit);
        }
    }
    std::sort(kinds.begin(), kinds.end());
    return kinds;
}

/// Give the stations of one medium, the busiest first, the same knobs, which set them all alike.
void
JoinStations(const std::vector<const QueueReport*>& stations,
             std::map<std::string, PortFacts>& ports)
{
    const std::vector<PortKnob> own = ports[stations[0]->name].knobs;
    std::vector<PortKnob> joint = own;
    std::map<std::string, std::string> code = ports[stations[0]->name].code;
    for (std::size_t s = 1; s < stations.size(); ++s)
    {
        code.merge(ports[stations[s]->name].code);
        for (std::size_t i = 0; i < joint.size(); ++i)
        {
            for (Parameter setting : own[i].settings)
            {
                ParameterName name = ParameterName::Parse(setting.name);
                name.owner = stations[s]->name;
                setting.name = name.ToString();
                joint[i].settings.push_back(setting);
            }
            const PortKnob& other = ports[stations[s]->name].knobs[i];
            joint[i].fixed.insert(joint[i].fixed.end(), other.fixed.begin(), other.fixed.end());
            joint[i].ceilings.insert(joint[i].ceilings.end(),
                                     other.ceilings.begin(),
                                     other.ceilings.end());
        }
    }
    for (const QueueReport* station : stations)
    {
        ports[station->name].knobs = joint;
        ports[station->name].code = code;
    }
}

std::string
DescribeForUser(const QueueReport& queue)
{
    if (!queue.label.empty())
    {
        return queue.label;
    }
    const Ptr<NetDevice> device = FindDevice(queue.name);
    std::string text = Concat("node ", device->GetNode()->GetId());
    const auto ip = device->GetNode()->GetObject<Ipv4>();
    const int32_t interface = ip ? ip->GetInterfaceForDevice(device) : -1;
    if (interface >= 0 && ip->GetNAddresses(interface) > 0)
    {
        text += Concat(" at ", ip->GetAddress(interface, 0).GetLocal());
    }
    text += queue.peer.empty() ? " on " + GetShortName(device->GetInstanceTypeId())
                               : " to node " + queue.peer.substr(0, queue.peer.find('/'));
    const double rate = ReadPortRate(device);
    const Ptr<QueueDisc> disc = FindRootDisc(device);
    return text + (rate > 0 ? ", " + ShowAmount(rate, unit::BIT_RATE) : "") +
           (disc && CountEntered(disc) > 0 ? ", " + GetShortName(disc->GetInstanceTypeId()) : "");
}

/// Stands in a statement before the name of a unit and a closing quote.
constexpr std::string_view PLACEHOLDER = "StringValue(\"VALUE:";

/// @return a statement that sets the attribute at a path to an amount in a unit
std::string
WriteSet(const std::string& path, const std::string& unit, const char* function = "Set")
{
    return Concat("Config::", function, "(", std::quoted(path), ", ", PLACEHOLDER, unit, "\"));\n");
}

/// @return whether a disc is a scheduler whose children may be those that it makes for itself
bool
MayHaveDefaultChildren(const Ptr<QueueDisc>& disc)
{
    const std::vector<Ptr<QueueDisc>> children = GetChildDiscs(disc);
    return DiscTraits::Of(*disc).kind == DiscTraits::Kind::SCHEDULER &&
           disc->GetWakeMode() == QueueDisc::WAKE_ROOT &&
           std::all_of(children.begin(), children.end(), [](const Ptr<QueueDisc>& child) {
               return DiscTraits::Of(*child).kind == DiscTraits::Kind::FIFO;
           });
}

} // namespace

std::vector<Parameter>
FindGoverningSettings(const QueueReport& queue)
{
    const std::vector<Parameter> settings = ListDiscSettings(queue);
    const std::optional<Parameter> device = FindSetting(queue.name + ":deviceLimit");
    if (settings.empty() || !device)
    {
        return device             ? WithFollowers(*device)
               : settings.empty() ? settings
                                  : WithFollowers(settings[0]);
    }
    // Unless the disc is a shaper, the device queue fills first, and the disc holds only what the
    // peak has beyond it.
    const double backlog = ToPackets(settings[0], queue);
    const double room = ToPackets(*device, queue);
    const double inDisc = queue.peak > 0 ? std::min(backlog, queue.peak - room) : backlog;
    const bool isDiscIdle = queue.loss == 0 && queue.deviceWorkload > 0.8 * queue.workload;
    const bool isUsed = room > SHORT_DEVICE_QUEUE && queue.deviceWorkload >= queue.workload / 3;
    return WithFollowers(isUsed && (room >= inDisc || isDiscIdle) ? *device : settings[0]);
}

std::map<std::string, PortFacts>
ReadPortFacts(const Report& report)
{
    std::map<std::string, PortFacts> ports;
    std::map<std::pair<Ptr<Channel>, std::vector<std::string>>, std::vector<const QueueReport*>>
        media;
    for (const QueueReport& queue : report.queues)
    {
        if (queue.peak == 0 && queue.loss == 0)
        {
            continue;
        }
        const Ptr<NetDevice> device = FindDevice(queue.name);
        PortFacts& facts = ports[queue.name];
        facts = {ListKnobs(report, queue), ReadPortRate(device), DescribeForUser(queue), {}};
        for (const PortKnob& knob : facts.knobs)
        {
            for (const auto* list : {&knob.settings, &knob.fixed, &knob.ceilings})
            {
                for (const Parameter& setting : *list)
                {
                    facts.code[setting.name] = WriteSettingCode(setting.name);
                }
            }
        }
        const bool isOwn = std::all_of(facts.code.begin(), facts.code.end(), [](const auto& entry) {
            return ParameterName::Parse(entry.first).IsOfPort();
        });
        // On Wi-Fi the frame that is being sent counts as waiting.
        if (queue.peer.empty() && (queue.peak > 1 || queue.loss > 0) && isOwn &&
            FindChannel(device))
        {
            media[{FindChannel(device), ListKnobKinds(facts.knobs)}].push_back(&queue);
        }
    }
    for (auto& [medium, stations] : media)
    {
        std::stable_sort(stations.begin(), stations.end(), [](const auto* a, const auto* b) {
            return a->workload > b->workload;
        });
        JoinStations(stations, ports);
    }
    return ports;
}

ParameterValues
ApplyKnob(const PortKnob& knob, double value)
{
    const Parameter& leader = knob.settings.at(0);
    value = UnitOf(leader.unit).isWhole ? std::round(value) : value;
    ParameterValues values;
    double highest = 0;
    double highestNow = 0;
    for (const Parameter& setting : knob.settings)
    {
        const double scaled =
            setting.value == leader.value ? value : setting.value * value / leader.value;
        // Rounding away from the leader keeps the two in their order.
        const double whole =
            setting.value < leader.value ? std::floor(scaled + 1e-9) : std::ceil(scaled - 1e-9);
        // Of the whole numbers, only the threshold of a lower class may be zero.
        const double least = ParameterName::Parse(setting.name).kind == ParameterKind::THRESHOLD
                                 ? 0
                                 : std::min(value, 1.0);
        values[setting.name] = UnitOf(setting.unit).isWhole ? std::max(least, whole) : scaled;
        highest = std::max(highest, values[setting.name]);
        highestNow = std::max(highestNow, setting.value);
    }
    for (const Parameter& ceiling : knob.ceilings)
    {
        // It keeps its distance up to a factor of two, at which gentle RED drops everything.
        const double needed = std::ceil(highest * std::min(ceiling.value / highestNow, 2.0) - 1e-9);
        if (needed > ceiling.value)
        {
            values[ceiling.name] = needed;
        }
    }
    for (const Parameter& setting : knob.fixed)
    {
        values[setting.name] = setting.value;
    }
    return values;
}

void
BoundRoundTrips(Report& report)
{
    if (report.flows.empty() || report.queues.size() != ListDevices().size())
    {
        return;
    }
    std::map<std::string, std::pair<double, double>> links; // the delay, and the time for a byte
    const auto cross = [&links](const std::vector<std::string>& ports, double bytes) {
        double seconds = ports.empty() ? INFINITY : 0;
        for (const std::string& port : ports)
        {
            const auto [link, isNew] = links.try_emplace(port, INFINITY, 0);
            const auto delay = isNew ? FindSetting(port + ":delay") : std::nullopt;
            if (const double rate = delay ? ReadPortRate(FindDevice(port)) : 0; rate > 0)
            {
                link->second = {delay->value, 8 / rate};
            }
            seconds += link->second.first + bytes * link->second.second;
        }
        return seconds;
    };
    constexpr double headers = 64; // as much as a frame of TCP's handshake has
    for (FlowReport& flow : report.flows)
    {
        if (flow.sentPackets > 0 && flow.receivedPackets > 0)
        {
            const double bound =
                flow.protocol == "tcp"
                    ? cross(flow.queues, headers) + cross(flow.ackQueues, headers)
                    : 2 * cross(flow.queues, headers + flow.receivedBytes / flow.receivedPackets);
            flow.roundTrip = std::min(flow.roundTrip, bound);
        }
    }
}

std::vector<std::string>
FindBottlenecks(const Report& report)
{
    constexpr double leastPeak = 4; // packets, below which there is nothing to choose
    std::map<std::string, const QueueReport*> byName;
    std::set<std::string> found;
    for (const QueueReport& queue : report.queues)
    {
        byName[queue.name] = &queue;
        if (queue.peak > 0 && queue.loss + queue.marks > 0)
        {
            found.insert(queue.name);
        }
    }
    const std::set<std::string> signalling = found;
    std::set<std::string> onPaths;
    for (const FlowReport& flow : report.flows)
    {
        const QueueReport* worst = nullptr;
        bool isSignalled = false;
        for (const std::string& port : flow.queues)
        {
            const QueueReport* queue = byName.at(port);
            worst = worst == nullptr || queue->workload > worst->workload ? queue : worst;
            isSignalled |= signalling.count(port) > 0;
            onPaths.insert(port);
        }
        if (!isSignalled && worst != nullptr && worst->peak >= leastPeak)
        {
            found.insert(worst->name);
        }
    }
    std::vector<std::string> ports;
    for (const QueueReport& queue : report.queues)
    {
        const bool hasBacklog = queue.peak >= leastPeak && queue.workload >= 2 * report.duration;
        if (found.count(queue.name) > 0 || (hasBacklog && onPaths.count(queue.name) == 0))
        {
            ports.push_back(queue.name);
        }
    }
    return ports;
}

std::string
WriteSettingCode(const std::string& name)
{
    const ParameterAccess access = AccessParameter(name);
    const ParameterName parts = ParameterName::Parse(access.name);
    if (access.attribute.empty())
    {
        return "";
    }
    // RED's thresholds have a unit, but are typed as bare numbers.
    const Ptr<AttributeValue> value = ReadAnyAttribute(access.objects[0], access.attribute);
    const std::string unit =
        DynamicCast<DoubleValue>(value) || DynamicCast<UintegerValue>(value) ? "" : access.unit;
    if (parts.kind == ParameterKind::CONFIG_PATH)
    {
        return WriteSet(name, unit);
    }
    const Ptr<NetDevice> device = FindDevice(parts.owner);
    std::map<Ptr<Object>, std::string> paths = MapPortPaths(device);
    const Ptr<QueueDisc> root = FindRootDisc(device);
    std::string code;
    if (DynamicCast<QueueDisc>(access.objects[0]) && access.objects[0] != root &&
        MayHaveDefaultChildren(root))
    {
        code = Concat("Config::LookupMatches(\"",
                      paths[root],
                      "\").Get(0)->Initialize(); // makes its children\n");
    }
    for (const Ptr<Object>& object : access.objects)
    {
        if (paths.count(object) == 0)
        {
            return "";
        }
        code += WriteSet(paths[object] + "/" + access.attribute, unit);
        // Bands that the script has added itself would keep their limits.
        const auto disc = DynamicCast<QueueDisc>(object);
        if (disc && parts.kind == ParameterKind::LIMIT &&
            DiscTraits::Of(*disc).kind == DiscTraits::Kind::BANDS)
        {
            code += WriteSet(paths[object] + "/InternalQueueList/*/MaxSize", unit, "SetFailSafe");
        }
    }
    return code;
}

std::string
WriteCode(const std::map<std::string, std::string>& code, const ParameterValues& values)
{
    std::string lines;
    std::string own; // thresholds and claims on a pool are valid only together
    for (const auto& [name, value] : values)
    {
        std::istringstream statements(code.count(name) > 0 ? code.at(name) : "");
        if (statements.str().empty())
        {
            own += Concat(own.empty() ? "{" : ", {",
                          std::quoted(name),
                          ", ",
                          TypeAmount(value, ""),
                          "}");
        }
        for (std::string line; std::getline(statements, line);)
        {
            if (const std::size_t at = line.rfind(PLACEHOLDER); at != std::string::npos)
            {
                const std::size_t from = at + PLACEHOLDER.size();
                const std::string unit = line.substr(from, line.rfind('"') - from);
                line =
                    Concat(line.substr(0, at), "StringValue(\"", TypeAmount(value, unit), "\"));");
            }
            lines += line + "\n";
        }
    }
    return own.empty() ? lines
                       : lines + "ipa::SetParameters({" + own + "}); // ns3/ipa-parameters.h\n";
}

} // namespace ns3::ipa
