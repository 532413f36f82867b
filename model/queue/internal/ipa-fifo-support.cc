/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-fifo-support.h"

#include "../../ethernet/internal/ipa-port-warning.h"

#include "ns3/ipa-error.h"
#include "ns3/ipa-ethernet-net-device.h"
#include "ns3/ipa-lossless-queue-disc.h"
#include "ns3/node.h"
#include "ns3/pointer.h"
#include "ns3/traffic-control-layer.h"

#include <iterator>
#include <limits>

namespace ns3::ipa
{

NS_OBJECT_ENSURE_REGISTERED(PushOutFifo);

namespace
{

/// Opens the protected call that fires a disc's drop traces.
struct DropAccess : QueueDisc
{
    using QueueDisc::DropBeforeEnqueue;
};

/// Reports a drop as one of the disc that was replaced.
void
RepeatDrop(Ptr<QueueDisc> replaced, Ptr<const QueueDiscItem> item)
{
    (PeekPointer(replaced)->*&DropAccess::DropBeforeEnqueue)(item, "Dropped by the new root disc");
}

} // namespace

TypeId
PushOutFifo::GetTypeId()
{
    static TypeId tid = TypeId("ns3::ipa::PushOutFifo")
                            .SetParent<Queue<QueueDiscItem>>()
                            .SetGroupName("Ipa")
                            .HideFromDocumentation()
                            .AddConstructor<PushOutFifo>();
    return tid;
}

uint64_t
InUnitOfPool(QueueSize size, QueueSize poolSize, const char* what)
{
    Require(size.GetValue() == 0 || size.GetUnit() == poolSize.GetUnit(),
            "mixed units: the ",
            what,
            " is ",
            size,
            " but the shared buffer is ",
            poolSize,
            "; use packets for all sizes or bytes for all");
    return size.GetValue();
}

Ptr<PushOutFifo>
AddUnlimitedFifo(QueueDisc& disc)
{
    constexpr uint32_t unlimited = std::numeric_limits<uint32_t>::max();
    const auto queue = CreateObject<PushOutFifo>();
    queue->SetMaxSize(QueueSize(QueueSizeUnit::PACKETS, unlimited));
    disc.AddInternalQueue(queue);
    // QueueDisc::Run() schedules no continuation when the quota runs out, so a backlog that the
    // device could take at once would be stranded until the next arrival.
    disc.SetQuota(unlimited);
    return queue;
}

void
SetUpUnlimitedFifo(QueueDisc& disc)
{
    Require(disc.GetNInternalQueues() == 0 && disc.GetNQueueDiscClasses() == 0,
            disc.GetInstanceTypeId().GetName(),
            " keeps its own FIFO and takes neither internal queues nor child discs. For ECN, set "
            "its EcnMinThreshold");
    AddUnlimitedFifo(disc);
}

Ptr<QueueDisc>
FindRootDisc(const Ptr<NetDevice>& device)
{
    const auto layer = device->GetNode()->GetObject<TrafficControlLayer>();
    return layer ? layer->GetRootQueueDiscOnDevice(device) : nullptr;
}

void
ReplaceRootDisc(const Ptr<NetDevice>& device, const Ptr<QueueDisc>& disc)
{
    const auto layer = device->GetNode()->GetObject<TrafficControlLayer>();
    if (const Ptr<QueueDisc> replaced = layer->GetRootQueueDiscOnDevice(device))
    {
        disc->TraceConnectWithoutContext("Drop", MakeBoundCallback(&RepeatDrop, replaced));
        layer->DeleteRootQueueDiscOnDevice(device);
    }
    layer->SetRootQueueDiscOnDevice(device, disc);
}

void
AddWarningsOfPort(const Ptr<NetDevice>& device,
                  const Ptr<QueueDisc>& root,
                  std::vector<Warning>& warnings)
{
    std::vector<Ptr<QueueDisc>> discs{root};
    for (std::size_t i = 0; root && i < discs.size(); ++i)
    {
        if (const auto lossless = DynamicCast<LosslessQueueDisc>(discs[i]))
        {
            warnings.insert(warnings.end(),
                            lossless->GetWarnings().begin(),
                            lossless->GetWarnings().end());
        }
        const auto marking = DynamicCast<MarkingQueueDisc>(discs[i]);
        if (const auto warning = marking ? marking->GetMarkingWarning() : std::nullopt)
        {
            warnings.push_back(
                {warning->code, i == 0 ? warning->queue : NameOfPort(*device), warning->message});
        }
        for (std::size_t child = 0; child < discs[i]->GetNQueueDiscClasses(); ++child)
        {
            discs.push_back(discs[i]->GetQueueDiscClass(child)->GetQueueDisc());
        }
    }
    if (const auto port = DynamicCast<EthernetNetDevice>(device))
    {
        warnings.insert(warnings.end(), port->GetWarnings().begin(), port->GetWarnings().end());
    }
}

void
ShortenDeviceQueue(const Ptr<NetDevice>& device)
{
    PointerValue queue;
    if (device->GetAttributeFailSafe("TxQueue", queue) && queue.Get<QueueBase>())
    {
        queue.Get<QueueBase>()->SetMaxSize(QueueSize("1p"));
    }
}

} // namespace ns3::ipa
