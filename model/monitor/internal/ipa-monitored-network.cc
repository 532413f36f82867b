/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-monitored-network.h"

#include "../../common/internal/ipa-warning-codes.h"
#include "../../ports/internal/ipa-devices.h"

#include "ns3/log.h"
#include "ns3/simulator.h"

#include <algorithm>
#include <functional>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaMonitoredNetwork");

MonitoredNetwork::MonitoredNetwork(const std::optional<std::vector<Ptr<NetDevice>>>& wanted,
                                   const MonitorOptions& options,
                                   std::function<void(Tick)> alarm)
    : m_context{PeekPointer(Simulator::GetImplementation()),
                [this, alarm = std::move(alarm)](Tick now) {
                    alarm(now);
                    if (m_series)
                    {
                        m_series->Pass(now);
                        SetAlarm(m_alarmTime);
                    }
                }},
      m_options(options)
{
    const std::vector<Ptr<NetDevice>> devices = ListDevices();
    m_deviceCount = devices.size();
    std::map<const NetDevice*, int32_t> ranks;
    for (const Ptr<NetDevice>& device : wanted ? *wanted : devices)
    {
        ranks.emplace(PeekPointer(device), ranks.size());
    }
    m_wanted = ranks.size();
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
    m_modelled.emplace(modelled, m_context, m_ports);
    std::stable_sort(m_ports.begin(), m_ports.end(), [](const auto* a, const auto* b) {
        return a->rank < b->rank;
    });
    Rebuild(options);
    for (CountedPort* port : m_ports)
    {
        port->Connect();
        if (const Ptr<NetDevice>& device = port->GetDevice(); LayerDrops::Concern(device))
        {
            const Ptr<Node> node = device->GetNode();
            m_layerDrops.try_emplace(node->GetId(), node, m_context.connections)
                .first->second.Add(device,
                                   [port](const Packet& packet) { port->RefuseInLayer(packet); });
        }
    }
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
        m_ports.push_back(&m_others.emplace_back(std::move(probe), rank, m_context));
    }
    else if (rank >= 0 || m_wanted > 1) // packets may pass it between two reported ports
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
MonitoredNetwork::Rebuild(const MonitorOptions& options)
{
    m_options = options;
    m_ticksPerSecond = static_cast<double>(Seconds(1).GetTimeStep());
    m_closedReport.reset();
    for (CountedPort* port : m_ports)
    {
        port->ReadNames();
    }
    m_modelled->Rebuild(options, m_otherNodes);
    m_flows.reset();
    m_series.reset();
    m_context.series = options.seriesIntervals > 0
                           ? &m_series.emplace(m_ports, m_context, options.seriesIntervals)
                           : nullptr;
    m_context.flows = options.flows ? &m_flows.emplace(m_context) : nullptr;
}

void
MonitoredNetwork::SetAlarm(Tick time)
{
    m_alarmTime = time;
    m_context.alarmTime = std::min(time, m_series ? m_series->GetEdge() : NEVER);
}

bool
MonitoredNetwork::IsCurrent() const
{
    return ListDevices().size() == m_deviceCount &&
           std::all_of(m_ports.begin(), m_ports.end(), std::mem_fn(&CountedPort::IsCurrent));
}

bool
MonitoredNetwork::HasSeenPackets() const
{
    return m_context.hasSeenPackets;
}

void
MonitoredNetwork::Refresh()
{
    if (Recorder* recorder = m_modelled->tracker->recorder.get())
    {
        recorder->CheckEvents();
    }
    for (CountedPort* port : m_ports)
    {
        port->Refresh();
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
    if (Recorder* recorder = m_modelled->tracker->recorder.get())
    {
        recorder->CheckEvents();
    }
    m_context.connections.Clear();
    m_layerDrops.clear();
    std::for_each(m_others.begin(), m_others.end(), std::mem_fn(&CountedPort::Refresh));
    for (CountedPort* port : m_ports)
    {
        port->Detach();
    }
    if (m_flows)
    {
        m_flows->Detach();
    }
}

void
MonitoredNetwork::Control(WindowCommand command, Tick now)
{
    if (m_series)
    {
        m_series->Control(command, now);
        SetAlarm(m_alarmTime);
    }
    m_modelled->tracker->network.Control(command, now);
    for (CountedPort* port : m_ports)
    {
        port->meter.Control(command, now);
    }
    if (m_flows)
    {
        m_flows->Control(command, now);
    }
    // Later settings, warnings and completions do not belong to a window that has closed.
    m_closedReport =
        command == WindowCommand::CLOSE ? std::optional(MakeReport(now, false)) : std::nullopt;
}

Report
MonitoredNetwork::MakeReport(Tick now, bool ranOut)
{
    ObservedNetwork& network = m_modelled->tracker->network;
    const Tick length = network.window.GetLength(now);
    Report report;
    report.duration = static_cast<double>(length) / m_ticksPerSecond;
    for (const CountedPort* port : m_ports)
    {
        if (port->rank >= 0)
        {
            QueueReport& queue = report.queues.emplace_back(port->description);
            port->meter.Describe(queue, now, length, m_ticksPerSecond, port->classes);
        }
    }
    AddGradients(network, m_options, now, report);
    for (const CountedPort& port : m_others)
    {
        if (m_options.gradients && port.meter.GetTotals(now)[PortMeter::ARRIVALS] > 0 &&
            (port.rank >= 0 || m_wanted > 1))
        {
            report.warnings.push_back(
                {code::NO_GRADIENTS,
                 port.description.name,
                 port.description.device +
                     " has totals but no gradients, and effects that pass through it "
                     "are left out. Dither and paired runs measure both."});
        }
    }
    if (m_options.gradients)
    {
        WarnOfFewLosses(report);
    }
    if (m_flows)
    {
        m_flows->AddFlows(report, m_ports, now, ranOut);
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

TimeSeries
MonitoredNetwork::GetSeries(Tick now)
{
    Require(bool(m_series),
            "there are no series: set the monitor's attribute SeriesIntervals before the run");
    return m_series->GetSeries(now);
}

Recording::Data
MonitoredNetwork::GetRecording(Tick now) const
{
    const PacketTracker& tracker = *m_modelled->tracker;
    Require(bool(tracker.recorder),
            "nothing was recorded: set the monitor's attribute Record before the run");
    Recording::Data data = tracker.recorder->GetRecording(tracker.received, now);
    data.spans = tracker.network.window.GetSpans();
    if (!m_obstacle.empty())
    {
        data.obstacle = m_obstacle;
    }
    return data;
}

} // namespace ns3::ipa
