/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-pause-helper.h"

#include "../model/ethernet/internal/ipa-port-warning.h"
#include "../model/ports/internal/ipa-devices.h"
#include "../model/queue/internal/ipa-fifo-support.h"

#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-shared-buffer.h"
#include "ns3/net-device-queue-interface.h"
#include "ns3/traffic-control-layer.h"

namespace ns3::ipa
{

namespace
{

/// Adds a row for each FIFO that was used.
void
AddQueues(Table& queues, const std::string& name, const PauseQueueDisc& disc)
{
    const QueueSize high = disc.GetHighThreshold();
    for (uint8_t priority = 0; priority < disc.GetNPriorities(); ++priority)
    {
        const PauseQueueDisc::PauseStats stats = disc.GetPauseStats(priority);
        if (stats.peakBacklog > 0 || stats.lost > 0)
        {
            queues.AddRow({name,
                           priority,
                           high.GetUnit() == QueueSizeUnit::BYTES ? "bytes" : "packets",
                           disc.GetLowThreshold().GetValue(),
                           high.GetValue(),
                           stats.peakBacklog,
                           disc.GetMaxSize().GetValue(),
                           stats.pauses,
                           stats.timePausing.GetSeconds(),
                           stats.lost});
        }
    }
}

/// Adds a row for each priority in which the port was charged a packet, or dropped one.
void
AddInputs(Table& inputs, const std::string& name, const InputPauseQueueDisc& disc)
{
    for (uint8_t priority = 0; priority < disc.GetNPriorities(); ++priority)
    {
        const InputPauseQueueDisc::PauseStats stats = disc.GetPauseStats(priority);
        if (stats.peakBacklog > 0 || stats.lost > 0)
        {
            inputs.AddRow({name,
                           priority,
                           stats.peakBacklog,
                           disc.GetPeakHeadroom(priority),
                           disc.GetHeadroom(),
                           stats.pauses,
                           stats.timePausing.GetSeconds(),
                           stats.lost});
        }
    }
}

} // namespace

PauseHelper::PauseHelper()
    : PauseHelper(Counting::PER_OUTPUT)
{
}

PauseHelper::PauseHelper(Counting counting)
    : m_counting(counting),
      m_bufferSize(QueueSizeUnit::BYTES, 0)
{
    m_factory.SetTypeId(counting == Counting::PER_INPUT ? InputPauseQueueDisc::GetTypeId()
                                                        : PauseQueueDisc::GetTypeId());
}

void
PauseHelper::SetThresholds(QueueSize low, QueueSize high)
{
    Require(m_counting == Counting::PER_OUTPUT,
            "discs that count per input have no low and high threshold; set their attributes "
            "Alpha or PauseThreshold, and ResumeOffset");
    m_factory.Set("LowThreshold", QueueSizeValue(low));
    m_factory.Set("HighThreshold", QueueSizeValue(high));
}

void
PauseHelper::SetDiscAttribute(const std::string& name, const AttributeValue& value)
{
    m_factory.Set(name, value);
}

void
PauseHelper::SetSharedBuffer(QueueSize size, const SharingRule& rule)
{
    Require(m_counting == Counting::PER_OUTPUT ||
                (rule.reserve == 0 && rule.cap == SharingRule::NO_CAP && rule.alpha == 0),
            "discs that count per input take no SharingRule; set their attributes Reserve, "
            "PauseThreshold and Alpha");
    m_bufferSize = size;
    m_rule = rule;
}

QueueDiscContainer
PauseHelper::Install(const NetDeviceContainer& devices)
{
    QueueDiscContainer discs;
    for (uint32_t i = 0; i < devices.GetN(); ++i)
    {
        const Ptr<NetDevice> device = devices.Get(i);
        const Ptr<Node> node = device->GetNode();
        const std::string name = NameOfPort(*device);
        const auto layer = node->GetObject<TrafficControlLayer>();
        Require(layer && !layer->IsInitialized(),
                "install the pause disc of port ",
                name,
                " after the internet stack and before the run");
        Require(static_cast<bool>(device->GetObject<NetDeviceQueueInterface>()),
                "port ",
                name,
                " has no queue interface, so packets would never wait in its pause disc");

        const auto existing = node->GetObject<SharedBuffer>();
        for (uint32_t port = 0; existing && port < existing->GetNPorts(); ++port)
        {
            Require(existing->GetDevice(port) != device,
                    "port ",
                    name,
                    " is already in a shared buffer, where its old disc would keep its reserve");
        }

        const auto disc = m_factory.Create<LosslessQueueDisc>();
        if (m_bufferSize.GetValue() > 0)
        {
            if (!existing)
            {
                node->AggregateObject(
                    CreateObjectWithAttributes<SharedBuffer>("Size", QueueSizeValue(m_bufferSize)));
            }
            const auto buffer = node->GetObject<SharedBuffer>();
            Require(IsSameSize(buffer->GetSize(), m_bufferSize),
                    Concat("node ", node->GetId(), " already has a shared buffer of "),
                    Concat(buffer->GetSize(), ", not of ", m_bufferSize));
            if (const auto perOutput = DynamicCast<PauseQueueDisc>(disc))
            {
                perOutput->Join(buffer, device, m_rule);
            }
        }
        ReplaceRootDisc(device, disc);
        if (!DynamicCast<EthernetNetDevice>(device))
        {
            ShortenDeviceQueue(device);
        }

        const std::size_t place = m_places.try_emplace(device, m_ports.size()).first->second;
        (place < m_ports.size() ? m_ports[place] : m_ports.emplace_back()) = {name, device, disc};
        discs.Add(disc);
    }
    return discs;
}

QueueDiscContainer
PauseHelper::InstallAll()
{
    NetDeviceContainer devices;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        if (DynamicCast<EthernetNetDevice>(device))
        {
            devices.Add(device);
        }
    }
    Require(devices.GetN() > 0, "there is no Ethernet port; build the links with EthernetHelper");
    return Install(devices);
}

Summary
PauseHelper::GetSummary() const
{
    Table ports({"name", "framesSent", "framesReceived", "framesIgnored", "timePaused"});
    Table queues({"name",
                  "priority",
                  "unit",
                  "low",
                  "high",
                  "peak",
                  "limit",
                  "pauses",
                  "timePausing",
                  "lost"});
    Table inputs(
        {"name", "priority", "peak", "peakHeadroom", "headroom", "pauses", "timePausing", "lost"});
    Table pauses({"name", "via", "paused", "priority", "pauses", "time"});
    ports.units["timePaused"] = "s";
    queues.units["timePausing"] = "s";
    inputs.units = {{"peak", "bytes"},
                    {"peakHeadroom", "bytes"},
                    {"headroom", "bytes"},
                    {"timePausing", "s"}};
    pauses.units["time"] = "s";
    for (const auto& [name, device, disc] : m_ports)
    {
        if (const auto port = DynamicCast<EthernetNetDevice>(device))
        {
            const auto& frames = port->GetControlCounters();
            ports.AddRow({name,
                          frames.sent,
                          frames.received,
                          frames.truncated + frames.unknown + frames.refused + frames.corrupt,
                          port->GetTimePaused().GetSeconds()});
        }
        if (const auto perOutput = DynamicCast<PauseQueueDisc>(disc))
        {
            AddQueues(queues, name, *perOutput);
        }
        else
        {
            AddInputs(inputs, name, *StaticCast<InputPauseQueueDisc>(disc));
        }
        for (const LosslessQueueDisc::PauseRecord& record : disc->GetPauses())
        {
            pauses.AddRow({name,
                           record.port,
                           record.neighbour,
                           record.priority,
                           record.pauses,
                           record.time.GetSeconds()});
        }
    }
    Summary summary("ipa-pause/1");
    summary.Add("ports", ports);
    summary.Add("queues", queues);
    summary.Add("warnings", TabulateWarnings(GetWarnings()));
    summary.Add("inputs", inputs);
    summary.Add("pauses", pauses);
    return summary;
}

std::vector<Warning>
PauseHelper::GetWarnings() const
{
    std::vector<Warning> all;
    for (const auto& [name, device, disc] : m_ports)
    {
        AddWarningsOfPort(device, disc, all);
    }
    return all;
}

} // namespace ns3::ipa
