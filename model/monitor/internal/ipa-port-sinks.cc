/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-flow-meter.h"
#include "ipa-flow-reader.h"
#include "ipa-link-probe.h"
#include "ipa-modelled-ports.h"

#include "ns3/ipa-input-pause-queue-disc.h"
#include "ns3/node.h"

#include <utility>

// The trace sinks of a ModelledPort.

namespace ns3::ipa
{

ModelledPort::ModelledPort(PortReader reader,
                           int32_t rank,
                           ModelledPorts& owner,
                           SinkContext& context)
    : CountedPort(reader.link, rank, context),
      reader(std::move(reader)),
      m_owner(owner),
      m_linkHeader(this->reader.link->GetHeaderSize())
{
}

void
ModelledPort::Bind(TrackedPort& port, PacketTracker& tracker)
{
    state = &port;
    m_tracker = &tracker;
    meter = {};
    port.meter = &meter;
    classes = port.spec->thresholds.size();
}

bool
ModelledPort::IsCurrent() const
{
    return reader.IsCurrent();
}

void
ModelledPort::Refresh()
{
    m_owner.ReadSettings(*this, true);
    MeasureDeviceQueue();
}

void
ModelledPort::Detach()
{
    MeasureDeviceQueue();
    reader = {};
    Release();
}

void
ModelledPort::Connect()
{
    TraceConnections& traces = m_context.connections;
    if (reader.QueuesInDisc())
    {
        traces.ConnectDirectly<&ModelledPort::DiscEnqueue, QueueDiscItem>(reader.disc,
                                                                          "Enqueue",
                                                                          this);
        traces.Connect(reader.disc,
                       "DropAfterDequeue",
                       MakeCallback(&ModelledPort::DiscDropLate, this));
        traces.Connect(reader.queue, "Drop", MakeCallback(&ModelledPort::DeviceDropLate, this));
    }
    else
    {
        traces.ConnectDirectly<&ModelledPort::DeviceEnqueue, Packet>(reader.queue, "Enqueue", this);
        traces.Connect(reader.queue,
                       "DropBeforeEnqueue",
                       MakeCallback(&ModelledPort::DeviceRefuse, this));
        traces.Connect(reader.queue,
                       "DropAfterDequeue",
                       MakeCallback(&ModelledPort::DeviceDropLate, this));
    }
    if (reader.disc)
    {
        traces.Connect(reader.disc,
                       "DropBeforeEnqueue",
                       MakeCallback(&ModelledPort::DiscRefuse, this));
        traces.Connect(reader.disc, "Mark", MakeCallback(&ModelledPort::Mark, this));
    }
    if (reader.canPause)
    {
        traces.Connect(reader.disc, "Pause", MakeCallback(&ModelledPort::DiscPause, this));
    }
    reader.link->ListenForHolds(traces, [this]() -> Diagnosis& { return state->diagnosis; });
    traces.ConnectDirectly<&ModelledPort::TxBegin, Packet>(reader.device, "PhyTxBegin", this);
    traces.ConnectDirectly<&ModelledPort::TxEnd, Packet>(reader.device, "PhyTxEnd", this);
    if (!state->isDeadEnd)
    {
        traces.ConnectDirectly<&ModelledPort::RxEnd, Packet>(reader.peer, "PhyRxEnd", this);
    }
    traces.Connect(reader.peer, "PhyRxDrop", MakeCallback(&ModelledPort::RxDrop, this));
}

void
ModelledPort::OpenDeadEnd()
{
    const SimulatorImpl& simulator = *m_context.simulator;
    m_tracker->OpenDeadEnd(*state, simulator.Now().GetTimeStep(), simulator.GetEventCount());
    m_context.connections.ConnectDirectly<&ModelledPort::RxEnd, Packet>(reader.peer,
                                                                        "PhyRxEnd",
                                                                        this);
}

[[gnu::always_inline]] inline Tick
ModelledPort::Now()
{
    const Tick now = m_context.Now();
    m_tracker->network.Pass(now);
    return now;
}

template <typename FlowReader>
[[gnu::always_inline]] inline void
ModelledPort::Arrive(const Packet& packet, uint32_t size, bool admitted, FlowReader readFlow)
{
    const Tick now = Now();
    if (!m_hasPackets)
    {
        m_hasPackets = true;
        m_owner.NoteFirstPacket(*this);
    }
    // Limits have no trace source, so they are read whenever they could matter.
    if (reader.pool ? reader.pool->GetRevision() != poolRevision
                    : (!admitted || state->GetBacklog() >= state->spec->sureRoom) &&
                          !reader.HasLimits(*state->spec))
    {
        m_owner.ReadSettings(*this, false);
    }
    if (m_context.flows)
    {
        m_context.flows->Pass(packet, rank);
    }
    m_tracker->Arrive(*state,
                      {now,
                       m_context.simulator->GetEventCount(),
                       packet.GetUid(),
                       &packet,
                       size,
                       reader.thresholds ? reader.thresholds->GetArrivalClass() : 0},
                      admitted,
                      readFlow,
                      [this](uint32_t hop) { m_owner.PredictRoute(hop); });
}

[[gnu::always_inline]] inline void
ModelledPort::ArriveAtDisc(const QueueDiscItem& item, bool admitted)
{
    Arrive(*PeekPointer(item.GetPacket()), item.GetSize(), admitted, [this, &item] {
        return ReadFlow(item, m_owner.TellsSendersApart());
    });
}

[[gnu::always_inline]] inline void
ModelledPort::ArriveAtDevice(const Packet& packet,
                             uint32_t size,
                             uint32_t linkHeader,
                             bool admitted)
{
    Arrive(packet, size, admitted, [&] {
        return ReadFlow(packet, linkHeader, m_owner.TellsSendersApart());
    });
}

inline void
ModelledPort::DiscEnqueue(const QueueDiscItem& item)
{
    MeasureDeviceQueue();
    ArriveAtDisc(item, true);
}

void
ModelledPort::DiscRefuse(Ptr<const QueueDiscItem> item, const char*)
{
    ArriveAtDisc(*item, false);
}

void
ModelledPort::DiscDropLate(Ptr<const QueueDiscItem> item, const char*)
{
    m_tracker->DropLate(*state, item->GetPacket()->GetUid(), Now());
}

void
ModelledPort::Mark(Ptr<const QueueDiscItem> item, const char* reason)
{
    Now();
    CountedPort::Mark(item, reason);
    state->diagnosis.marksPackets = true;
}

void
ModelledPort::DiscPause(uint8_t, bool paused)
{
    if (!paused || std::exchange(m_hasPaused, true))
    {
        return;
    }
    // A disc that counts by input pauses for a backlog that waits at the node's other ports.
    const bool countsByInput = bool(DynamicCast<InputPauseQueueDisc>(reader.disc));
    for (const ModelledPort& port : m_owner.GetPorts())
    {
        const bool isOfNode = port.reader.device->GetNode() == reader.device->GetNode();
        port.state->diagnosis.inPause |= &port == this || (countsByInput && isOfNode);
    }
}

inline void
ModelledPort::DeviceEnqueue(const Packet& frame)
{
    ArriveAtDevice(frame, reader.link->GetPacketSize(frame), m_linkHeader, true);
}

void
ModelledPort::DeviceRefuse(Ptr<const Packet> frame)
{
    state->diagnosis.deviceDrops += reader.disc ? 1 : 0;
    ArriveAtDevice(*frame, reader.link->GetPacketSize(*frame), m_linkHeader, false);
}

void
ModelledPort::RefuseInLayer(const Packet& packet)
{
    ArriveAtDevice(packet, packet.GetSize(), 0, false);
}

void
ModelledPort::DeviceDropLate(Ptr<const Packet> frame)
{
    state->diagnosis.deviceDrops += reader.disc ? 1 : 0;
    m_tracker->DropLate(*state, frame->GetUid(), Now());
}

[[gnu::always_inline]] inline void
ModelledPort::TxBegin(const Packet& frame)
{
    const Tick now = Now();
    meter.BeginTransmission(now, frame.GetSize());
    const auto readUid = [&frame] { return frame.GetUid(); };
    if (!m_tracker->StartOnTime(*state, &frame, readUid, now))
    {
        if (!state->diagnosis.abandoned)
        {
            m_owner.ReadSettings(*this, true);
        }
        m_tracker->StartOutOfTurn(*state, readUid(), now);
    }
}

[[gnu::always_inline]] inline void
ModelledPort::TxEnd(const Packet&)
{
    MeasureDeviceQueue();
    const Tick now = Now();
    meter.EndTransmission(now);
    meter.ChangeBacklog(now, 0, 0); // the device queue is about to change
}

[[gnu::always_inline]] inline void
ModelledPort::RxEnd(const Packet& frame)
{
    m_tracker->Receive(*state, frame.GetUid(), m_context.simulator->GetEventCount());
    // Where nothing waits, only a reception's time shows that the link has changed. Looking at the
    // clock is dear, and a few packets more under the old settings do no harm.
    constexpr uint32_t checkEvery = 16;
    if (++m_receptions % checkEvery == 0)
    {
        const Reception& received = m_tracker->GetLastReception();
        if (received.isOpen && !state->diagnosis.abandoned && received.packet.reception != Now())
        {
            m_owner.ReadSettings(*this, true);
        }
    }
}

void
ModelledPort::RxDrop(Ptr<const Packet> frame)
{
    m_tracker->LoseOnLink(*state, frame->GetUid(), Now());
}

} // namespace ns3::ipa
