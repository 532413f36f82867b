/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-watched-run.h"

#include "../../common/internal/ipa-parse.h"
#include "../../common/internal/ipa-ranges.h"
#include "../../common/internal/ipa-units.h"
#include "../../common/internal/ipa-warning-codes.h"
#include "../../optimize/internal/ipa-audit.h"
#include "../../optimize/internal/ipa-binding.h"
#include "../../ports/internal/ipa-devices.h"
#include "../../ports/internal/ipa-parameter-access.h"
#include "../../ports/internal/ipa-port-facts.h"
#include "../../queue/internal/ipa-fifo-support.h"
#include "ipa-process-pool.h"

#include "ns3/application.h"
#include "ns3/boolean.h"
#include "ns3/channel.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-parameters.h"
#include "ns3/ipa-recording-file.h"
#include "ns3/ipa-replay.h"
#include "ns3/ipa-warning.h"
#include "ns3/node-list.h"
#include "ns3/node.h"
#include "ns3/nstime.h"
#include "ns3/object-ptr-container.h"
#include "ns3/pointer.h"
#include "ns3/queue-disc.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/tcp-congestion-ops.h"
#include "ns3/tcp-l4-protocol.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

namespace
{

// What a study looks at within each run, to tell later whether its answer can be trusted.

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
    return KeepEach(objects, [type](const Object* object) {
        const TypeId own = object->GetInstanceTypeId();
        return own == type || own.IsChildOf(type);
    });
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

/**
 * Check that a flag such as --ns3::FifoQueueDisc::MaxSize has taken effect in the network as built.
 * A script may set the same default after it has read its flags, or give its own value to a helper.
 * @param flag the flag's name with its dashes; any that names no attribute passes
 * @param text its value
 * @return a warning, if it may have less effect than the user thinks
 * @throws Error if it has no effect
 */
std::optional<Warning>
CheckDefaultFlag(const std::string& flag, const std::string& text)
{
    const std::size_t end = flag.rfind("::");
    TypeId type;
    TypeId::AttributeInformation attribute;
    // The value of a pointer is a new object each time, so there is nothing to compare.
    if (end == std::string::npos ||
        !TypeId::LookupByNameFailSafe(StripDashes(flag.substr(0, end)), &type) ||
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

} // namespace

WatchedRun::WatchedRun(RunRequest request, const Context& context)
    : m_request(std::move(request)),
      m_end(context.end > Seconds(m_request.warmUp) ? context.end : std::nullopt)
{
    m_start.run = RngSeedManager::GetRun();
    for (const auto& [flag, text] : m_request.flags)
    {
        if (const std::optional<Warning> warning = CheckDefaultFlag(flag, text))
        {
            m_flagWarnings.push_back(*warning);
        }
        // A wrapper may hand the value on in another form, so this is no refusal.
        if (const std::string own = ReadBytes("/proc/self/cmdline");
            !own.empty() && own.find(text + '\0') == std::string::npos)
        {
            const char* cause =
                " may have no effect: a wrapper does not pass it on to the program.";
            m_flagWarnings.push_back({code::PARTIAL_DEFAULT, "", flag + cause});
        }
    }
    m_checkChoices = SetChoices(m_request.choices);
    for (const auto& [name, unit] : m_request.units)
    {
        const Parameter parameter = GetParameter(name);
        Require(unit.empty() || unit == parameter.unit,
                Concat("'", name, "' is ", TypeAmount(parameter.value, parameter.unit)),
                ", so it takes no value in ",
                unit);
        m_start.lookUps[name] = parameter;
        if (const auto bounds = m_request.bounds.find(name); bounds != m_request.bounds.end())
        {
            const auto [lower, upper] = m_request.bounds[parameter.name] = bounds->second;
            Report unused; // bad bounds are refused before the run
            AddToReport(m_tunables.emplace_back(TuningProblem().Tune(parameter.name, lower, upper)),
                        unused);
        }
    }
    SetParameters(m_request.values);
    m_start.jitter = m_request.findsJitter && !m_request.lengthensLinks ? ChooseJitter() : 0;
    if (m_request.jitter != 0 && m_request.lengthensLinks)
    {
        VaryLinks(m_start.run);
    }
    if (m_request.jitter > 0 || (m_request.jitter < 0 && m_start.jitter > 0))
    {
        JitterStarts(Seconds(m_request.jitter > 0 ? m_request.jitter : m_start.jitter),
                     m_start.run,
                     context.events);
    }

    if (!m_request.watches)
    {
        return;
    }
    if (m_request.dithers)
    {
        Blame("--dither", [this] { InstallDither(m_request.dither, {}); });
        return;
    }
    ObjectFactory factory = context.monitor;
    factory.SetTypeId(Monitor::GetTypeId());
    factory.Set("Gradients", BooleanValue(m_request.gradients));
    factory.Set("StartTime", TimeValue(Seconds(m_request.warmUp)));
    factory.Set(
        "Record",
        BooleanValue(m_request.records || m_request.exact || !m_request.recordingPath.empty()));
    factory.Set("RateGradients", BooleanValue(m_request.rateGradients));
    factory.Set("Flows", BooleanValue(m_request.flows));
    if (m_request.series)
    {
        factory.Set("SeriesIntervals", UintegerValue(500));
    }
    m_monitor = factory.Create<Monitor>();
    UintegerValue poolPorts;
    m_monitor->GetAttribute("MaxPoolPorts", poolPorts);
    if (!m_request.replyPath.empty() && poolPorts.Get() == std::numeric_limits<uint32_t>::max())
    {
        m_monitor->SetAttribute("MaxPoolPorts", UintegerValue(8)); // ipa-study has --exact for more
    }
    m_monitor->Install(context.devices);
    if (m_request.tunes && m_end && context.lastsToEnd && Simulator::Now().IsZero())
    {
        ScheduleCheckpoints();
        DitherValues();
    }
}

void
WatchedRun::ScheduleCheckpoints()
{
    constexpr double edge = 0.05; // the share of the window at each end that should have traffic
    const double start = Seconds(m_request.warmUp).GetSeconds();
    for (const double share : {edge, 0.5, 1 - edge})
    {
        Simulator::Schedule(Seconds(start + share * (m_end->GetSeconds() - start)), [this] {
            m_start.outcome.checkpoints.push_back(MakeCheckpoint(m_monitor->GetReport()));
        });
    }
}

void
WatchedRun::InstallDither(const std::vector<std::string>& names, const DitherClock::Ranges& ranges)
{
    DitherClock::Options options;
    options.choose = DitherClock::ChooseNamed(names, ranges, options.amplitude);
    options.start = Seconds(m_request.warmUp);
    options.end = m_end.value_or(Time());
    options.hasFlows = m_request.flows;
    std::tie(m_dither, m_ditherMonitor) = DitherClock::Install(options);
}

void
WatchedRun::DitherValues()
{
    if (m_request.jobDither == 0)
    {
        return;
    }
    std::vector<std::string> names;
    DitherClock::Ranges ranges;
    for (const auto& [name, value] : m_request.values)
    {
        const double reach = m_request.jobDither * std::abs(value);
        const bool isWhole = UnitOf(GetParameter(name).unit).isWhole;
        double low = value - (isWhole ? std::max(1.0, std::round(reach)) : reach);
        double high = 2 * value - low;
        if (const auto bounds = m_request.bounds.find(name); bounds != m_request.bounds.end())
        {
            const auto [lower, upper] = bounds->second;
            low = std::max(low, isWhole ? std::ceil(lower) : lower);
            high = std::min(high, isWhole ? std::floor(upper) : upper);
        }
        Require(low < high, "cannot dither '", name, "', which has no room around ", value);
        names.push_back(name);
        ranges[name] = {low, high};
    }
    InstallDither(names, ranges);
}

void
WatchedRun::AdoptDither(Report& report)
{
    m_ditherMonitor->GetReport(); // brings the slices that have ended since the last packet
    m_dither->Stop();
    m_ditherMonitor->Stop();
    Report dithered = m_dither->Estimate(m_ditherMonitor->GetReport());
    // Dither watches all ports, and the run may report only some.
    const auto watched = MapEach<std::set>(report.queues, &QueueReport::name);
    report.gradients = KeepEach(dithered.gradients, [&watched](const Gradient& gradient) {
        return watched.count(gradient.queue) > 0;
    });
    const auto getName = [](const auto& entry) { return GetParameter(entry.first).name; };
    const auto tuned = MapEach<std::set>(m_request.values, getName);
    for (const Parameter& parameter : report.parameters)
    {
        // A tunable that dither has left out must not seem to have a gradient of zero.
        if (!FindParameter(dithered, parameter.name) && tuned.count(parameter.name) == 0)
        {
            dithered.parameters.push_back(parameter);
        }
    }
    report.parameters = std::move(dithered.parameters);
    report.flows = std::move(dithered.flows);
    report.flowGradients = std::move(dithered.flowGradients);
    report.warnings.insert(report.warnings.end(),
                           dithered.warnings.begin(),
                           dithered.warnings.end());
}

RunReply
WatchedRun::Finish(bool isUrgent)
{
    RunReply reply = m_start;
    reply.outcome.seconds = Simulator::Now().GetSeconds();
    Report& report = reply.outcome.report;
    if (!m_monitor)
    {
        report.duration = reply.outcome.seconds - m_request.warmUp;
        report = m_dither ? m_dither->Estimate(m_ditherMonitor->GetReport()) : report;
        AddWarnings(report);
        return reply;
    }
    report =
        m_request.exact && !isUrgent
            ? Blame("--exact", [this] { return Replay(m_monitor->GetRecording()).GetGradients(); })
            : m_monitor->GetReport();
    reply.outcome.series = m_request.series ? m_monitor->GetSeries() : TimeSeries();
    for (const Tunable& tunable : m_tunables)
    {
        AddToReport(tunable, report);
    }
    if (m_dither)
    {
        AdoptDither(report);
    }
    BoundRoundTrips(report);
    if (m_end != Simulator::Now()) // it has stopped early, or runs in steps
    {
        reply.outcome.checkpoints.clear();
    }
    AddWarnings(report);
    AddSettingWarnings(m_request.values, {}, report, report.warnings);
    if (!m_request.recordingPath.empty())
    {
        PrepareSizing(reply);
    }
    return reply;
}

void
WatchedRun::AddWarnings(Report& report) const
{
    // Pause discs and Ethernet devices have printed their warnings, which nobody has seen.
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        AddWarningsOfPort(device, FindRootDisc(device), report.warnings);
    }
    for (const Warning& warning : m_checkChoices(report))
    {
        // Dither, and a study's own values, may well move a setting that was chosen.
        if (warning.code != code::OVERRIDDEN || (!m_dither && m_request.values.empty()))
        {
            report.warnings.push_back(warning);
        }
    }
    report.warnings.insert(report.warnings.end(), m_flagWarnings.begin(), m_flagWarnings.end());
}

void
WatchedRun::PrepareSizing(RunReply& reply) const
{
    reply.ports = ReadPortFacts(reply.outcome.report);
    for (const auto& [name, parameter] : reply.lookUps)
    {
        reply.code[name] = reply.code[parameter.name] = WriteSettingCode(name);
    }
    try
    {
        const Recording recording = m_monitor->GetRecording();
        const Replay check(recording);
        WriteRecording(recording, m_request.recordingPath);
        reply.hasRecording = true;
    }
    catch (const Error&) // the study then runs the program again
    {
    }
}

} // namespace ns3::ipa
