/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-port-sinks.h"

#include "ipa-flow-meter.h"
#include "ipa-flow-reader.h"
#include "ipa-link-probe.h"
#include "ipa-modelled-ports.h"

#include "ns3/ipa-input-pause-queue-disc.h"
#include "ns3/node.h"

#include <utility>

namespace ns3::ipa
{

PortSinks::PortSinks(PortReader reader, int32_t rank, ModelledPorts& owner, SinkContext& context)
    : reader(std::move(reader)),
      rank(rank),
      m_owner(owner),
      m_context(context),
      m_linkHeader(this->reader.link->GetHeaderSize())
{
}

void
PortSinks::Bind(TrackedPort& port, PacketTracker& tracker, BatchedTotals& totals)
{
    state = &port;
    m_tracker = &tracker;
    m_totals = &totals;
}

void
PortSinks::Connect()
{
    TraceConnections& traces = m_context.connections;
    if (reader.QueuesInDisc())
    {
        traces.ConnectDirectly<&PortSinks::DiscEnqueue, QueueDiscItem>(reader.disc,
                                                                       "Enqueue",
                                                                       this);
        traces.Connect(reader.disc,
                       "DropAfterDequeue",
                       MakeCallback(&PortSinks::DiscDropLate, this));
        traces.Connect(reader.queue, "Drop", MakeCallback(&PortSinks::DeviceDropLate, this));
    }
    else
    {
        traces.ConnectDirectly<&PortSinks::DeviceEnqueue, Packet>(reader.queue, "Enqueue", this);
        traces.Connect(reader.queue,
                       "DropBeforeEnqueue",
                       MakeCallback(&PortSinks::DeviceRefuse, this));
        traces.Connect(reader.queue,
                       "DropAfterDequeue",
                       MakeCallback(&PortSinks::DeviceDropLate, this));
    }
    if (reader.disc)
    {
        traces.Connect(reader.disc,
                       "DropBeforeEnqueue",
                       MakeCallback(&PortSinks::DiscRefuse, this));
        traces.Connect(reader.disc, "Mark", MakeCallback(&PortSinks::DiscMark, this));
    }
    if (reader.canPause)
    {
        traces.Connect(reader.disc, "Pause", MakeCallback(&PortSinks::DiscPause, this));
    }
    reader.link->ListenForHolds(traces, [this]() -> Diagnosis& { return state->diagnosis; });
    traces.ConnectDirectly<&PortSinks::TxBegin, Packet>(reader.device, "PhyTxBegin", this);
    traces.ConnectDirectly<&PortSinks::TxEnd, Packet>(reader.device, "PhyTxEnd", this);
    if (!state->isDeadEnd)
    {
        traces.ConnectDirectly<&PortSinks::RxEnd, Packet>(reader.peer, "PhyRxEnd", this);
    }
    traces.Connect(reader.peer, "PhyRxDrop", MakeCallback(&PortSinks::RxDrop, this));
}

void
PortSinks::OpenDeadEnd()
{
    const SimulatorImpl& simulator = *m_context.simulator;
    m_tracker->OpenDeadEnd(*state, simulator.Now().GetTimeStep(), simulator.GetEventCount());
    m_context.connections.ConnectDirectly<&PortSinks::RxEnd, Packet>(reader.peer, "PhyRxEnd", this);
}

[[gnu::always_inline]] inline Tick
PortSinks::Now()
{
    const Tick now = m_context.Now();
    m_totals->Pass(now);
    return now;
}

template <typename FlowReader>
[[gnu::always_inline]] inline void
PortSinks::Arrive(const Packet& packet, uint32_t size, bool admitted, FlowReader readFlow)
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
PortSinks::ArriveAtDisc(const QueueDiscItem& item, bool admitted)
{
    Arrive(*PeekPointer(item.GetPacket()), item.GetSize(), admitted, [this, &item] {
        return ReadFlow(item, m_owner.TellsSendersApart());
    });
}

[[gnu::always_inline]] inline void
PortSinks::ArriveAtDevice(const Packet& packet, uint32_t size, uint32_t linkHeader, bool admitted)
{
    Arrive(packet, size, admitted, [&] {
        return ReadFlow(packet, linkHeader, m_owner.TellsSendersApart());
    });
}

inline void
PortSinks::DiscEnqueue(const QueueDiscItem& item)
{
    MeasureDeviceQueue();
    ArriveAtDisc(item, true);
}

void
PortSinks::DiscRefuse(Ptr<const QueueDiscItem> item, const char*)
{
    ArriveAtDisc(*item, false);
}

void
PortSinks::DiscDropLate(Ptr<const QueueDiscItem> item, const char*)
{
    m_tracker->DropLate(*state, item->GetPacket()->GetUid(), Now());
}

void
PortSinks::DiscMark(Ptr<const QueueDiscItem>, const char*)
{
    Now();
    state->meter.Add(PortMeter::MARKS);
    state->diagnosis.marksPackets = true;
}

void
PortSinks::DiscPause(uint8_t, bool paused)
{
    if (!paused || std::exchange(m_hasPaused, true))
    {
        return;
    }
    // A disc that counts by input pauses for a backlog that waits at the node's other ports.
    const bool countsByInput = bool(DynamicCast<InputPauseQueueDisc>(reader.disc));
    for (const PortSinks& port : m_owner.GetPorts())
    {
        const bool isOfNode = port.reader.device->GetNode() == reader.device->GetNode();
        port.state->diagnosis.inPause |= &port == this || (countsByInput && isOfNode);
    }
}

inline void
PortSinks::DeviceEnqueue(const Packet& frame)
{
    ArriveAtDevice(frame, reader.link->GetPacketSize(frame), m_linkHeader, true);
}

void
PortSinks::DeviceRefuse(Ptr<const Packet> frame)
{
    state->diagnosis.deviceDrops += reader.disc ? 1 : 0;
    ArriveAtDevice(*frame, reader.link->GetPacketSize(*frame), m_linkHeader, false);
}

void
PortSinks::RefuseInLayer(const Packet& packet)
{
    ArriveAtDevice(packet, packet.GetSize(), 0, false);
}

void
PortSinks::DeviceDropLate(Ptr<const Packet> frame)
{
    state->diagnosis.deviceDrops += reader.disc ? 1 : 0;
    m_tracker->DropLate(*state, frame->GetUid(), Now());
}

[[gnu::always_inline]] inline void
PortSinks::TxBegin(const Packet& frame)
{
    const Tick now = Now();
    state->meter.BeginTransmission(now, frame.GetSize());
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
PortSinks::TxEnd(const Packet&)
{
    MeasureDeviceQueue();
    const Tick now = Now();
    state->meter.EndTransmission(now);
    state->meter.ChangeBacklog(now, 0, 0); // the device queue is about to change
}

[[gnu::always_inline]] inline void
PortSinks::RxEnd(const Packet& frame)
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
PortSinks::RxDrop(Ptr<const Packet> frame)
{
    m_tracker->LoseOnLink(*state, frame->GetUid(), Now());
}

} // namespace ns3::ipa
