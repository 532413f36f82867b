/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fabric-helper.h"

#include "../model/common/internal/ipa-ranges.h"
#include "../model/common/internal/ipa-warning-codes.h"
#include "../model/fabric/internal/ipa-fabric-host.h"
#include "ipa-ethernet-helper.h"

#include "ns3/boolean.h"
#include "ns3/double.h"
#include "ns3/error-model.h"
#include "ns3/internet-stack-helper.h"
#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/ipa-rate-control.h"
#include "ns3/ipv4-static-routing-helper.h"
#include "ns3/pointer.h"
#include "ns3/rng-seed-manager.h"
#include "ns3/simulator.h"
#include "ns3/string.h"
#include "ns3/traffic-control-layer.h"
#include "ns3/uinteger.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

/// The most bytes of options that ns-3 may add to a TCP header.
constexpr uint32_t TCP_OPTIONS = 40;

/// The size of the hosts' queues, which no frame can pause and which must not drop.
const QueueSize ENDLESS(QueueSizeUnit::PACKETS, 1'000'000'000);

/// @return the highest priority that none of the flows has
uint8_t
FindFreePriority(const std::vector<FabricFlow>& flows)
{
    for (int priority = MacControlFrame::PRIORITIES - 1; priority >= 0; --priority)
    {
        if (std::none_of(flows.begin(), flows.end(), [priority](const FabricFlow& flow) {
                return flow.priority == priority;
            }))
        {
            return static_cast<uint8_t>(priority);
        }
    }
    Fail("the flows use all eight priorities; leave one for acknowledgements");
}

/// @return a threshold that is given for 100 Gb/s, at another rate
QueueSizeValue
ScaleThreshold(double bytes, DataRate rate)
{
    const double scaled = bytes * static_cast<double>(rate.GetBitRate()) / 100e9;
    return QueueSize(QueueSizeUnit::BYTES, static_cast<uint32_t>(std::min(std::ceil(scaled), 4e9)));
}

/// @return a time well above what a pause or a queue usually holds a packet for
Time
ChooseTimeout(const FabricTopology& topology, QueueSize buffer)
{
    double seconds = 0;
    for (const FabricTopology::Link& link : topology.links)
    {
        const double drainTime = 8.0 * buffer.GetValue() / link.cable.rate;
        seconds = std::max(seconds, 16 * drainTime + 100 * link.cable.delay);
    }
    return Seconds(std::clamp(seconds, 0.01, 1e4));
}

void
CountPacket(std::shared_ptr<uint64_t> count, Ptr<const Packet> /* packet */)
{
    ++*count;
}

Table
TabulateFlows(const std::vector<FabricFlowResult>& results)
{
    Table table(
        {"source", "destination", "priority", "bytes", "acknowledged", "start", "fct", "slowdown"});
    table.units = {{"acknowledged", "bytes"}, {"start", "s"}, {"fct", "s"}};
    for (const FabricFlowResult& result : results)
    {
        const FabricFlow& flow = result.flow;
        table.AddRow({flow.source,
                      flow.destination,
                      flow.priority,
                      flow.bytes,
                      result.acknowledged,
                      flow.start,
                      result.completionTime,
                      result.GetSlowdown()});
    }
    return table;
}

Table
TabulatePauses(const QueueDiscContainer& discs)
{
    std::vector<LosslessQueueDisc::PauseRecord> records;
    for (auto disc = discs.Begin(); disc != discs.End(); ++disc)
    {
        const auto pauses = StaticCast<LosslessQueueDisc>(*disc)->GetPauses();
        records.insert(records.end(), pauses.begin(), pauses.end());
    }
    std::stable_sort(records.begin(), records.end(), [](const auto& a, const auto& b) {
        return a.time > b.time;
    });
    Table table({"port", "paused", "priority", "pauses", "time"});
    table.units["time"] = "s";
    for (const auto& [port, neighbour, priority, pauses, time] : records)
    {
        table.AddRow({port, neighbour, priority, pauses, time.GetSeconds()});
    }
    return table;
}

} // namespace

FabricHelper::FabricHelper(Transport transport)
    : m_transport(transport),
      m_rateControl(transport == Transport::DCQCN ? "ns3::ipa::Dcqcn" : "ns3::ipa::RateControl"),
      m_bufferSize(QueueSizeUnit::BYTES, 32'000'000),
      m_pause(PauseHelper::Counting::PER_INPUT),
      m_corrupted(std::make_shared<uint64_t>(0))
{
    if (transport == Transport::DCQCN)
    {
        m_marking = {12'500, 500'000, 0.01}; // its paper's 5 kB and 200 kB at 40 Gb/s
    }
    else if (transport == Transport::DCTCP)
    {
        m_marking = {300'000, 300'000, 1};
    }
    m_pause.SetDiscAttribute("RoundRobin", BooleanValue(true));
    m_pause.SetDiscAttribute("MaxSize", QueueSizeValue(ENDLESS));
}

void
FabricHelper::RequireNotInstalled() const
{
    Require(!m_tracker, "this FabricHelper has built its network; make all settings before that");
}

FlowTracker&
FabricHelper::GetTracker() const
{
    Require(static_cast<bool>(m_tracker), "call FabricHelper::Install() first");
    return *m_tracker;
}

void
FabricHelper::SetPayload(uint32_t bytes)
{
    RequireNotInstalled();
    Require(bytes >= 64 && bytes <= 65000, "the payload is from 64 to 65000 bytes, not ", bytes);
    m_payload = bytes;
}

void
FabricHelper::SetBufferSize(QueueSize size)
{
    RequireNotInstalled();
    Require(size.GetUnit() == QueueSizeUnit::BYTES && size.GetValue() > 0,
            "a switch's buffer is in bytes, as in 32MB, not ",
            size);
    m_bufferSize = size;
}

void
FabricHelper::SetTimeout(Time timeout)
{
    RequireNotInstalled();
    Require(timeout.IsZero() || (timeout >= MicroSeconds(1) && timeout <= Seconds(1e4)),
            "the timeout is from 1us to 10000s");
    m_timeout = timeout;
}

void
FabricHelper::SetMarking(const Marking& marking)
{
    RequireNotInstalled();
    Require(marking.minBytes >= 0 && marking.maxBytes >= 0, "an ECN threshold cannot be negative");
    Require(marking.maxProbability >= 0 && marking.maxProbability <= 1,
            "the probability of a mark is from 0 to 1, not ",
            marking.maxProbability);
    m_marking = marking;
}

FabricHelper::Marking
FabricHelper::GetMarking() const
{
    return m_marking;
}

void
FabricHelper::SetDiscAttribute(const std::string& name, const AttributeValue& value)
{
    RequireNotInstalled();
    Require(name != "EcnMinThreshold" && name != "EcnMaxThreshold" && name != "EcnMaxProbability",
            name,
            " follows each port's rate; use SetMarking()");
    Require(name != "LosslessPriorities" && name != "StrictPriorities",
            name,
            " follows from the priorities of the flows");
    m_pause.SetDiscAttribute(name, value);
}

void
FabricHelper::ShowProgress(std::ostream& os)
{
    RequireNotInstalled();
    m_progress = &os;
}

void
FabricHelper::SetCompletionCallback(std::function<void(std::size_t)> callback)
{
    RequireNotInstalled();
    m_onComplete = std::move(callback);
}

void
FabricHelper::InstallLink(const FabricTopology::Link& link)
{
    const FabricTopology::Cable& cable = link.cable;
    EthernetHelper ethernet;
    ethernet.SetQueue("ns3::DropTailQueue", "MaxSize", QueueSizeValue(ENDLESS));
    ethernet.SetDeviceAttribute("DataRate", DataRateValue(DataRate(std::llround(cable.rate))));
    ethernet.SetDeviceAttribute("Mtu", UintegerValue(FABRIC_HEADERS + TCP_OPTIONS + m_payload));
    ethernet.SetDeviceAttribute("FlowControl", StringValue("pfc"));
    ethernet.SetChannelAttribute("Delay", TimeValue(Seconds(cable.delay)));
    const NetDeviceContainer ends = ethernet.Install(m_nodes.Get(link.a), m_nodes.Get(link.b));
    m_devices.Add(ends);

    for (auto device = ends.Begin(); cable.errorRate > 0 && device != ends.End(); ++device)
    {
        const auto errors = CreateObject<RateErrorModel>();
        errors->SetUnit(RateErrorModel::ERROR_UNIT_PACKET);
        errors->SetRate(cable.errorRate);
        (*device)->SetAttribute("ReceiveErrorModel", PointerValue(errors));
        (*device)->TraceConnectWithoutContext("PhyRxDrop",
                                              MakeBoundCallback(&CountPacket, m_corrupted));
    }
}

void
FabricHelper::InstallDisc(const Ptr<NetDevice>& port)
{
    const DataRate rate = StaticCast<EthernetNetDevice>(port)->GetDataRate();
    m_pause.SetDiscAttribute("EcnMinThreshold", ScaleThreshold(m_marking.minBytes, rate));
    m_pause.SetDiscAttribute("EcnMaxThreshold", ScaleThreshold(m_marking.maxBytes, rate));
    m_discs.Add(m_pause.Install(port));
}

NodeContainer
FabricHelper::Install(const FabricTopology& topology, const std::vector<FabricFlow>& flows)
{
    RequireNotInstalled();
    topology.Check();
    Require(m_rateControl.GetTypeId() == RateControl::GetTypeId() ||
                (m_rateControl.GetTypeId().IsChildOf(RateControl::GetTypeId()) &&
                 m_transport != Transport::DCTCP),
            "SetRateControl() takes a subclass of RateControl, and is for RDMA flows only");
    m_topology = topology;
    m_controlPriority = FindFreePriority(flows);

    m_nodes.Create(topology.GetNNodes());
    m_pause.SetSharedBuffer(m_bufferSize);
    m_pause.SetDiscAttribute("LosslessPriorities", UintegerValue(0xff ^ 1U << m_controlPriority));
    m_pause.SetDiscAttribute("StrictPriorities", UintegerValue(1U << m_controlPriority));
    m_pause.SetDiscAttribute("EcnMaxProbability", DoubleValue(m_marking.maxProbability));
    for (const FabricTopology::Link& link : topology.links)
    {
        InstallLink(link);
    }

    const auto routes = std::make_shared<const FabricRoutes>(
        topology,
        static_cast<uint32_t>(RngSeedManager::GetSeed() * 65537ULL + RngSeedManager::GetRun()));
    const Time usualTimeout = ChooseTimeout(topology, m_bufferSize);
    const HostSettings settings{m_payload,
                                m_controlPriority,
                                m_timeout.IsZero() ? usualTimeout : m_timeout};
    InternetStackHelper internet;
    internet.SetIpv6StackInstall(false);
    internet.SetRoutingHelper(Ipv4StaticRoutingHelper());
    std::vector<Ptr<FabricHost>> hosts(topology.GetNNodes());
    for (uint32_t i = 0; i < topology.GetNNodes(); ++i)
    {
        const Ptr<Node> node = m_nodes.Get(i);
        if (topology.isSwitch[i])
        {
            node->AggregateObject(CreateObject<TrafficControlLayer>());
            for (uint32_t port = 0; port < node->GetNDevices(); ++port)
            {
                InstallDisc(node->GetDevice(port));
            }
            InstallSwitch(node, i, routes);
        }
        else if (node->GetNDevices() > 0)
        {
            const auto port = StaticCast<EthernetNetDevice>(node->GetDevice(0));
            if (m_transport == Transport::DCTCP)
            {
                internet.Install(node);
                InstallDisc(port);
                hosts[i] = MakeDctcpHost(port, ToFabricAddress(i), settings);
            }
            else
            {
                hosts[i] = MakeRdmaHost(port, ToFabricAddress(i), settings, m_rateControl);
            }
            node->AggregateObject(hosts[i]);
        }
    }

    m_tracker = std::make_shared<FlowTracker>(routes,
                                              std::move(hosts),
                                              PacketSizes{m_payload, FABRIC_HEADERS},
                                              std::max(settings.timeout, usualTimeout));
    m_tracker->progress = m_progress;
    m_tracker->onComplete = m_onComplete;
    Simulator::ScheduleDestroy([keepsAlive = m_tracker] {}); // the helper may go before the run
    for (const FabricFlow& flow : flows)
    {
        AddFlow(flow);
    }
    return m_nodes;
}

void
FabricHelper::AddFlow(const FabricFlow& flow)
{
    FlowTracker& tracker = GetTracker();
    flow.Check(m_topology);
    Require(flow.priority != m_controlPriority,
            "priority ",
            +flow.priority,
            " carries the acknowledgements; give such a flow to Install()");
    tracker.Add(flow);
}

int64_t
FabricHelper::AssignStreams(int64_t stream)
{
    GetTracker();
    int64_t next = stream;
    for (auto disc = m_discs.Begin(); disc != m_discs.End(); ++disc)
    {
        next += StaticCast<LosslessQueueDisc>(*disc)->AssignStreams(next);
    }
    for (auto device = m_devices.Begin(); device != m_devices.End(); ++device)
    {
        PointerValue model;
        (*device)->GetAttribute("ReceiveErrorModel", model);
        if (const auto errors = model.Get<RateErrorModel>())
        {
            next += errors->AssignStreams(next);
        }
    }
    return next - stream;
}

const std::vector<FabricFlowResult>&
FabricHelper::GetResults() const
{
    return GetTracker().results;
}

Summary
FabricHelper::GetSummary() const
{
    const std::vector<FabricFlowResult>& results = GetResults();
    const auto unfinished = std::count_if(results.begin(), results.end(), [](const auto& result) {
        return result.acknowledged < result.flow.bytes;
    });
    uint64_t lost = *m_corrupted;
    uint64_t marks = 0;
    for (auto disc = m_discs.Begin(); disc != m_discs.End(); ++disc)
    {
        lost += (*disc)->GetStats().nTotalDroppedPackets;
        marks += (*disc)->GetStats().nTotalMarkedPackets;
    }
    uint64_t pauseFrames = 0;
    for (auto device = m_devices.Begin(); device != m_devices.End(); ++device)
    {
        pauseFrames += StaticCast<EthernetNetDevice>(*device)->GetControlCounters().sent;
    }
    const auto count = [this](uint64_t HostCounts::*kind) {
        return SumEach(m_tracker->hosts,
                       [kind](auto& host) { return host ? host->counts.*kind : 0; });
    };

    std::vector<Warning> warnings = m_pause.GetWarnings();
    if (const std::optional<Time> stall = m_tracker->stall)
    {
        warnings.push_back(
            {code::STALLED,
             "",
             Concat("the run was stopped because no data has been acknowledged since ",
                    stall->GetSeconds(),
                    " s; the cause is a deadlock, or a link that loses too much")});
    }
    if (const uint64_t timeouts = count(&HostCounts::timeouts); timeouts > 0 && lost == 0)
    {
        warnings.push_back({code::EARLY_TIMEOUT,
                            "",
                            Concat("hosts sent data again ",
                                   timeouts,
                                   " times though none was lost; raise the timeout")});
    }
    const auto warnOfFlows = [&](WarningCode row,
                                 uint64_t HostCounts::*kind,
                                 const std::string& what) {
        if (const uint64_t flows = count(kind); flows > 0)
        {
            warnings.push_back(
                {row, "", Concat("the times of ", flows, " of ", results.size(), " flows ", what)});
        }
    };
    const std::string waits =
        "include a wait for TCP's handshake, which the ideal time leaves out; ";
    warnOfFlows(code::HANDSHAKE,
                &HostCounts::earlyStarts,
                waits + "no connection can be opened before time 0, or before its flow is added, "
                        "so start such flows later");
    warnOfFlows(
        code::HANDSHAKE,
        &HostCounts::slowHandshakes,
        waits +
            (*m_corrupted > 0
                 ? "the links lose packets, and a lost handshake is repeated only after the timeout"
                 : "it was held up by the other traffic"));
    warnOfFlows(code::WINDOW_LIMITED,
                &HostCounts::windowLimited,
                "are set by TCP's largest window of 512 MiB, which does not fill their paths");
    if (unfinished > 0)
    {
        warnings.push_back({code::UNFINISHED,
                            "",
                            Concat(unfinished,
                                   " flows have not ended; in the percentiles, those that have "
                                   "started count as infinitely slow")});
    }

    const std::vector<FabricFlowResult> started = m_tracker->GetStarted();
    Summary summary("ipa-fabric/1");
    summary.Add("flows", TabulateFlows(results));
    summary.Add("slowdown", TabulateSlowdown(started));
    summary.Add("pauses", TabulatePauses(m_discs));
    summary.Add("warnings", TabulateWarnings(warnings));
    summary.Add("finished", results.size() - unfinished);
    summary.Add("unfinished", unfinished);
    summary.Add("lost", lost, "packets");
    summary.Add("marks", marks, "packets");
    summary.Add("pauseFrames", pauseFrames);
    summary.Add("medianSlowdown", GetSlowdownPercentile(started, 50));
    summary.Add("p95Slowdown", GetSlowdownPercentile(started, 95));
    summary.Add("p99Slowdown", GetSlowdownPercentile(started, 99));
    return summary;
}

} // namespace ns3::ipa
