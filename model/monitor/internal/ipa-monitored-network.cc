/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-monitored-network.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../ports/internal/ipa-devices.h"
#include "ipa-gradient-report.h"
#include "ipa-port-names.h"

#include "ns3/log.h"
#include "ns3/simulator.h"

#include <algorithm>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaMonitoredNetwork");

MonitoredNetwork::MonitoredNetwork(const std::optional<std::vector<Ptr<NetDevice>>>& wanted,
                                   const MonitorOptions& options,
                                   std::function<void(Tick)> alarm)
    : m_context{PeekPointer(Simulator::GetImplementation()), std::move(alarm)},
      m_options(options)
{
    const std::vector<Ptr<NetDevice>> devices = ListDevices();
    m_deviceCount = devices.size();
    std::map<const NetDevice*, int32_t> ranks;
    for (const Ptr<NetDevice>& device : wanted ? *wanted : devices)
    {
        if (ranks.emplace(PeekPointer(device), ranks.size()).second)
        {
            m_wanted.push_back(device);
        }
    }
    std::vector<ModelledPorts::RankedPort> modelled;
    for (const Ptr<NetDevice>& device : devices)
    {
        const auto entry = ranks.find(PeekPointer(device));
        const int32_t rank = entry == ranks.end() ? -1 : entry->second;
        if (const std::optional<PortReader> reader = PortReader::Open(device))
        {
            modelled.emplace_back(*reader, rank);
        }
        else
        {
            AddOtherDevice(device, rank);
        }
    }
    NS_LOG_INFO(modelled.size() << " ports have gradients, and " << m_others.size()
                                << " totals only");
    for (PortSinks& port : m_modelled.emplace(modelled, options, m_context).GetPorts())
    {
        ListenToLayer(port.reader.device,
                      [&port](const Packet& packet) { port.RefuseInLayer(packet); });
    }
    Start(options);
}

MonitoredNetwork::~MonitoredNetwork()
{
    m_context.connections.Clear();
}

void
MonitoredNetwork::AddOtherDevice(const Ptr<NetDevice>& device, int32_t rank)
{
    const std::string name = DeviceProbe::GetName(device);
    const std::string type = device->GetInstanceTypeId().GetName();
    if (m_obstacle.empty())
    {
        m_obstacle = Concat("replay has no model of device ", name, ", a ", type);
    }
    if (type == "ns3::BridgeNetDevice") // it hands each packet straight to one of its ports
    {
        return;
    }
    m_otherNodes.insert(device->GetNode()->GetId());
    if (std::unique_ptr<DeviceProbe> probe = DeviceProbe::Create(device))
    {
        m_others.push_back(
            {std::make_unique<CountedPort>(std::move(probe), rank, m_context), name, type});
        ListenToLayer(device, [port = m_others.back().port.get()](const Packet& packet) {
            port->Refuse(packet.GetSize());
        });
    }
    else if (rank >= 0 || m_wanted.size() > 1) // packets may pass it between two reported ports
    {
        m_warnings.push_back(
            {code::UNWATCHED_DEVICE,
             name,
             "The monitor has no probe for this " + type +
                 ", so its queue is left out, and so are effects that pass through it. "
                 "For its totals, register a DeviceProbe."});
    }
}

void
MonitoredNetwork::ListenToLayer(const Ptr<NetDevice>& device, LayerDrops::Sink sink)
{
    if (LayerDrops::Concern(device))
    {
        const Ptr<Node> node = device->GetNode();
        m_layerDrops.try_emplace(node->GetId(), node, m_context.connections)
            .first->second.Add(device, std::move(sink));
    }
}

void
MonitoredNetwork::Rebuild(const MonitorOptions& options)
{
    m_modelled->Rebuild(options);
    Start(options);
}

/// Does what goes with a new Observer.
void
MonitoredNetwork::Start(const MonitorOptions& options)
{
    m_options = options;
    m_ticksPerSecond = static_cast<double>(Seconds(1).GetTimeStep());
    m_closedReport.reset();
    m_descriptions.clear();
    for (const Ptr<NetDevice>& device : m_wanted)
    {
        m_descriptions.push_back(DescribePort(device));
    }
    for (const PortSinks& port : m_modelled->GetPorts())
    {
        Diagnosis& diagnosis = port.state->diagnosis;
        diagnosis.feedsOtherKind = m_otherNodes.count(port.reader.peer->GetNode()->GetId()) > 0;
        diagnosis.isFedByOtherKind = m_otherNodes.count(port.reader.device->GetNode()->GetId()) > 0;
    }
    m_flows.reset();
    m_context.flows = options.flows ? &m_flows.emplace(m_context) : nullptr;
}

void
MonitoredNetwork::SetAlarm(Tick time)
{
    m_context.alarmTime = time;
}

bool
MonitoredNetwork::IsCurrent() const
{
    return ListDevices().size() == m_deviceCount && m_modelled->AreCurrent() &&
           std::all_of(m_others.begin(), m_others.end(), [](const OtherPort& other) {
               return other.port->IsCurrent();
           });
}

bool
MonitoredNetwork::HasSeenPackets() const
{
    return m_context.hasSeenPackets;
}

void
MonitoredNetwork::Refresh()
{
    if (Recorder* recorder = m_modelled->GetObserver().recorder.get())
    {
        recorder->CheckEvents();
    }
    for (const PortSinks& port : m_modelled->GetPorts())
    {
        m_modelled->ReadSettings(port, true);
        port.MeasureDeviceQueue();
    }
    for (const OtherPort& other : m_others)
    {
        other.port->Refresh();
    }
    if (!m_isOutgrown && !IsCurrent())
    {
        m_isOutgrown = true;
        m_obstacle = "devices or queues were added or replaced after the monitor was installed";
        m_warnings.push_back(
            {code::UNWATCHED_DEVICE,
             "",
             "Devices or queues were added or replaced after the monitor was installed, and it "
             "does not see those. Install it when the network is complete."});
    }
}

void
MonitoredNetwork::Detach()
{
    if (Recorder* recorder = m_modelled->GetObserver().recorder.get())
    {
        recorder->CheckEvents();
    }
    m_context.connections.Clear();
    m_layerDrops.clear();
    m_wanted.clear();
    m_modelled->Detach();
    for (const OtherPort& other : m_others)
    {
        other.port->Detach();
    }
    if (m_flows)
    {
        m_flows->Detach();
    }
}

void
MonitoredNetwork::Control(WindowCommand command, Tick now)
{
    m_modelled->GetObserver().totals.Control(command, now);
    for (const OtherPort& other : m_others)
    {
        other.port->meter.Control(command, now);
    }
    if (m_flows)
    {
        m_flows->Control(command);
    }
    // Later settings, warnings and completions do not belong to a window that has closed.
    m_closedReport =
        command == WindowCommand::CLOSE ? std::optional(MakeReport(now, false)) : std::nullopt;
}

Report
MonitoredNetwork::MakeReport(Tick now, bool ranOut)
{
    Observer& observer = m_modelled->GetObserver();
    Report report = MakeGradientReport(observer.network, observer.totals, m_options, now);
    const Tick length = observer.totals.GetWindow().GetLength(now);
    report.duration = static_cast<double>(length) / m_ticksPerSecond;
    std::map<std::string, QueueReport> queues;
    for (QueueReport& queue : report.queues)
    {
        std::swap(queues[queue.name], queue);
    }
    for (const auto& [port, name, type] : m_others)
    {
        QueueReport& queue = queues[name];
        port->meter.Describe(queue, now, length, m_ticksPerSecond);
        queue.classLoss = {queue.loss};
        queue.classArrivals = {queue.arrivals};
        if (m_options.gradients && queue.arrivals > 0 &&
            (port->rank >= 0 || m_descriptions.size() > 1))
        {
            report.warnings.push_back(
                {code::NO_GRADIENTS,
                 name,
                 type + " has totals but no gradients, and effects that pass through it "
                        "are left out. Dither and paired runs measure both."});
        }
    }
    report.queues.clear();
    std::vector<std::string> names;
    for (const QueueReport& description : m_descriptions)
    {
        names.push_back(description.name);
        if (const auto entry = queues.find(description.name); entry != queues.end())
        {
            QueueReport& queue = report.queues.emplace_back(std::move(entry->second));
            queue.name = description.name;
            queue.label = description.label;
            queue.discipline = description.discipline;
            queue.device = description.device;
            queue.peer = description.peer;
        }
    }
    if (m_options.gradients)
    {
        WarnOfFewLosses(report);
    }
    if (m_flows)
    {
        m_flows->AddFlows(report, names, ranOut ? NEVER : now, m_ticksPerSecond);
    }
    return report;
}

Report
MonitoredNetwork::GetReport(Tick now, bool ranOut)
{
    Report report = m_closedReport ? *m_closedReport : MakeReport(now, ranOut);
    report.warnings.insert(report.warnings.end(), m_warnings.begin(), m_warnings.end());
    return report;
}

Recording::Data
MonitoredNetwork::GetRecording(Tick now) const
{
    const Observer& observer = m_modelled->GetObserver();
    Require(bool(observer.recorder),
            "nothing was recorded: set the monitor's attribute Record before the run");
    Recording::Data data =
        observer.recorder->GetRecording(observer.tracker.GetLastReception(), now);
    data.spans = observer.totals.GetWindow().GetSpans();
    if (!m_obstacle.empty())
    {
        data.obstacle = m_obstacle;
    }
    return data;
}

} // namespace ns3::ipa
