/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "../../ports/internal/ipa-devices.h"
#include "ipa-flow-meter.h"
#include "ipa-flow-reader.h"
#include "ipa-link-probe.h"
#include "ipa-monitored-network.h"

#include "ns3/ipa-input-pause-queue-disc.h"
#include "ns3/log.h"
#include "ns3/node.h"

#include <algorithm>
#include <utility>

namespace ns3::ipa
{

NS_LOG_COMPONENT_DEFINE("IpaModelledPorts");

/// A port that the gradients model. Its sinks tell the PacketTracker what happens to each packet.
class ModelledPort final : public CountedPort
{
  public:
    ModelledPort(PortReader reader, int32_t rank, ModelledPorts& owner, SinkContext& context)
        : CountedPort(reader.link, rank, context),
          reader(std::move(reader)),
          m_owner(owner),
          m_linkHeader(this->reader.link->GetHeaderSize())
    {
    }

    /// Has the sinks feed a tracker, in place of any earlier one. This comes before Connect().
    void Bind(TrackedPort& port, PacketTracker& tracker)
    {
        state = &port;
        m_tracker = &tracker;
        meter = {};
        port.meter = &meter;
        classes = port.spec->thresholds.size();
    }

    void Connect() override
    {
        const auto listen = [this](const Ptr<Object>& source, const char* name, auto sink) {
            m_context.connections.Connect(source, name, MakeCallback(sink, this));
        };
        if (reader.queuesInDisc)
        {
            ListenDirectly<&ModelledPort::DiscEnqueue, QueueDiscItem>(reader.disc, "Enqueue");
            listen(reader.disc, "DropAfterDequeue", &ModelledPort::DiscDropLate);
            listen(reader.queue, "Drop", &ModelledPort::DeviceDropLate);
        }
        else
        {
            ListenDirectly<&ModelledPort::DeviceEnqueue, Packet>(reader.queue, "Enqueue");
            listen(reader.queue, "DropBeforeEnqueue", &ModelledPort::DeviceRefuse);
            listen(reader.queue, "DropAfterDequeue", &ModelledPort::DeviceDropLate);
        }
        if (reader.disc)
        {
            listen(reader.disc, "DropBeforeEnqueue", &ModelledPort::DiscRefuse);
            listen(reader.disc, "Mark", &ModelledPort::Mark);
        }
        if (reader.canPause)
        {
            listen(reader.disc, "Pause", &ModelledPort::DiscPause);
        }
        reader.link->ListenForHolds(m_context.connections,
                                    [this]() -> Diagnosis& { return state->diagnosis; });
        ListenDirectly<&ModelledPort::TxBegin, Packet>(reader.device, "PhyTxBegin");
        ListenDirectly<&ModelledPort::TxEnd, Packet>(reader.device, "PhyTxEnd");
        if (!state->isDeadEnd)
        {
            ListenDirectly<&ModelledPort::RxEnd, Packet>(reader.peer, "PhyRxEnd");
        }
        listen(reader.peer, "PhyRxDrop", &ModelledPort::RxDrop);
    }

    bool IsCurrent() const override
    {
        return reader.IsCurrent();
    }

    void Refresh() override
    {
        m_owner.ReadSettings(*this, true);
        MeasureDeviceQueue();
    }

    void Detach() override
    {
        MeasureDeviceQueue();
        reader = {};
        CountedPort::Detach();
    }

    void RefuseInLayer(const Packet& packet) override
    {
        ArriveAtDevice(packet, packet.GetSize(), 0, false);
    }

    /// The host at the far end has begun to send, so what it receives must now be heard.
    void OpenDeadEnd()
    {
        const SimulatorImpl& simulator = *m_context.simulator;
        m_tracker->OpenDeadEnd(*state, simulator.Now().GetTimeStep(), simulator.GetEventCount());
        ListenDirectly<&ModelledPort::RxEnd, Packet>(reader.peer, "PhyRxEnd");
    }

    PortReader reader;           //!< The port
    TrackedPort* state{nullptr}; //!< What the tracker knows of it
    uint64_t poolRevision{0};    //!< That of the pool when its settings were read

  private:
    /// Connects a sink that every packet passes. MakeCallback() would add a second indirect call.
    template <auto SINK, typename Item>
    void ListenDirectly(const Ptr<Object>& source, const std::string& name)
    {
        using Pointer = Ptr<const Item>;
        const auto sink = [this](Pointer&& item) { (this->*SINK)(*item); };
        const CallbackComponentVector identity = {
            std::make_shared<CallbackComponent<ModelledPort*>>(this)};
        m_context.connections.Connect(
            source,
            name,
            Callback<void, Pointer>(Create<CallbackImpl<void, Pointer>>(sink, identity)));
    }

    /// Notes how much of the backlog is in the device queue, before either changes or is reported.
    void MeasureDeviceQueue()
    {
        if (state->GetBacklog() > 0 && reader.queuesInDisc)
        {
            meter.SetDeviceBacklog(reader.queue->GetNPackets());
        }
    }

    [[gnu::always_inline]] Tick Now()
    {
        const Tick now = m_context.Now();
        m_tracker->network.Pass(now);
        return now;
    }

    template <typename FlowReader>
    [[gnu::always_inline]] void Arrive(const Packet& packet,
                                       uint32_t size,
                                       bool admitted,
                                       FlowReader readFlow)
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

    [[gnu::always_inline]] void ArriveAtDisc(const QueueDiscItem& item, bool admitted)
    {
        Arrive(*PeekPointer(item.GetPacket()), item.GetSize(), admitted, [this, &item] {
            return ReadFlow(item, m_owner.m_bySender);
        });
    }

    [[gnu::always_inline]] void ArriveAtDevice(const Packet& packet,
                                               uint32_t size,
                                               uint32_t linkHeader,
                                               bool admitted)
    {
        Arrive(packet, size, admitted, [&] {
            return ReadFlow(packet, linkHeader, m_owner.m_bySender);
        });
    }

    void DiscEnqueue(const QueueDiscItem& item)
    {
        MeasureDeviceQueue();
        ArriveAtDisc(item, true);
    }

    void DiscRefuse(Ptr<const QueueDiscItem> item, const char*)
    {
        ArriveAtDisc(*item, false);
    }

    void DiscDropLate(Ptr<const QueueDiscItem> item, const char*)
    {
        m_tracker->DropLate(*state, item->GetPacket()->GetUid(), Now());
    }

    void Mark(Ptr<const QueueDiscItem> item, const char* reason) override
    {
        Now();
        CountedPort::Mark(item, reason);
        state->diagnosis.marksPackets = true;
    }

    void DiscPause(uint8_t, bool paused)
    {
        if (!paused || std::exchange(m_hasPaused, true))
        {
            return;
        }
        // A disc that counts by input pauses for a backlog that waits at the node's other ports.
        const bool countsByInput = bool(DynamicCast<InputPauseQueueDisc>(reader.disc));
        for (const ModelledPort& port : m_owner.m_ports)
        {
            const bool isOfNode = port.reader.device->GetNode() == reader.device->GetNode();
            port.state->diagnosis.inPause |= &port == this || (countsByInput && isOfNode);
        }
    }

    void DeviceEnqueue(const Packet& frame)
    {
        ArriveAtDevice(frame, reader.link->GetPacketSize(frame), m_linkHeader, true);
    }

    void DeviceRefuse(Ptr<const Packet> frame)
    {
        state->diagnosis.deviceDrops += reader.disc ? 1 : 0;
        ArriveAtDevice(*frame, reader.link->GetPacketSize(*frame), m_linkHeader, false);
    }

    void DeviceDropLate(Ptr<const Packet> frame)
    {
        state->diagnosis.deviceDrops += reader.disc ? 1 : 0;
        m_tracker->DropLate(*state, frame->GetUid(), Now());
    }

    [[gnu::always_inline]] void TxBegin(const Packet& frame)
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

    [[gnu::always_inline]] void TxEnd(const Packet&)
    {
        MeasureDeviceQueue();
        const Tick now = Now();
        meter.EndTransmission(now);
        meter.ChangeBacklog(now, 0, 0); // the device queue is about to change
    }

    [[gnu::always_inline]] void RxEnd(const Packet& frame)
    {
        m_tracker->Receive(*state, frame.GetUid(), m_context.simulator->GetEventCount());
        // Where nothing waits, only a reception's time shows that the link has changed. Looking at
        // the clock is dear, and a few packets more under the old settings do no harm.
        constexpr uint32_t checkEvery = 16;
        if (++m_receptions % checkEvery == 0)
        {
            const Reception& received = m_tracker->received;
            if (received.isOpen && !state->diagnosis.abandoned &&
                received.packet.reception != Now())
            {
                m_owner.ReadSettings(*this, true);
            }
        }
    }

    void RxDrop(Ptr<const Packet> frame)
    {
        m_tracker->LoseOnLink(*state, frame->GetUid(), Now());
    }

    ModelledPorts& m_owner;            //!< Knows the other ports
    PacketTracker* m_tracker{nullptr}; //!< See Bind()
    uint32_t m_linkHeader;             //!< The bytes before the IP header in a frame
    uint32_t m_receptions{0};          //!< At the far end of the link
    bool m_hasPackets{false};          //!< Whether any has arrived
    bool m_hasPaused{false};           //!< Whether its disc has paused a neighbour
};

ModelledPorts::ModelledPorts(const std::vector<RankedPort>& ports,
                             SinkContext& context,
                             std::vector<CountedPort*>& all)
    : m_context(context)
{
    // The ports of one pool form a group, and every other port is a group by itself.
    std::vector<std::vector<const RankedPort*>> groups;
    std::map<const SharedBuffer*, std::size_t> poolGroups;
    for (const RankedPort& port : ports)
    {
        const SharedBuffer* pool = PeekPointer(port.first.pool);
        const std::size_t group =
            pool ? poolGroups.emplace(pool, groups.size()).first->second : groups.size();
        groups.resize(std::max(groups.size(), group + 1));
        groups[group].push_back(&port);
    }
    m_ports.reserve(ports.size()); // the sinks point to them
    for (const auto& group : groups)
    {
        for (const RankedPort* port : group)
        {
            m_byDevice[PeekPointer(port->first.device)] =
                &m_ports.emplace_back(port->first, port->second, *this, context);
            all.push_back(&m_ports.back());
        }
    }
}

ModelledPorts::~ModelledPorts() = default;

void
ModelledPorts::Rebuild(const MonitorOptions& options, const std::set<uint32_t>& otherNodes)
{
    std::vector<PortGroupSpec> groups;
    Ptr<SharedBuffer> pool;
    m_bySender = MayRouteBySender();
    for (const ModelledPort& port : m_ports)
    {
        if (std::exchange(pool, port.reader.pool) != port.reader.pool || !pool)
        {
            groups.emplace_back();
        }
        PortGroupSpec& group = groups.back();
        group.ports.push_back(port.reader.Read());
        group.ports.back().label = port.description.label;
        group.ports.back().rank = port.rank;
        if (port.reader.pool)
        {
            group.poolName = std::to_string(port.reader.device->GetNode()->GetId()) + "/pool";
        }
        m_bySender |= port.reader.thresholds && port.reader.thresholds->GetNPacketFilters() > 0;
    }
    std::map<const Node*, uint32_t> deviceCounts;
    for (const Ptr<NetDevice>& device : ListDevices())
    {
        ++deviceCounts[PeekPointer(device->GetNode())];
    }
    tracker = std::make_unique<PacketTracker>(std::move(groups), options);
    ObservedNetwork& network = tracker->network;
    for (TrackedPort& state : network.ports)
    {
        m_ports[state.number].Bind(state, *tracker);
    }
    const Tick now = m_context.simulator->Now().GetTimeStep();
    for (TrackedPort& state : network.ports)
    {
        const PortReader& reader = m_ports[state.number].reader;
        if (reader.pool && state.slot == 0)
        {
            ReadSettings(m_ports[state.number], false);
        }
        // Receptions at a silent host take a tenth of the monitor's time. They show only that the
        // link has changed while nothing waited, which matters to replay alone.
        state.isDeadEnd = !options.record && deviceCounts[PeekPointer(reader.peer->GetNode())] == 1;
        reader.Diagnose(state.diagnosis);
        state.diagnosis.feedsOtherKind = otherNodes.count(reader.peer->GetNode()->GetId()) > 0;
        state.diagnosis.isFedByOtherKind = otherNodes.count(reader.device->GetNode()->GetId()) > 0;
        const bool needsModel = options.gradients || options.record;
        if (state.slot == 0 && (!needsModel || !state.diagnosis.sharingPolicy.empty()))
        {
            network.Abandon(state.group, now);
        }
        const uint32_t inDevice = reader.queue->GetNPackets();
        const uint32_t packets = inDevice + (reader.disc ? reader.disc->GetNPackets() : 0);
        if (packets > 0)
        {
            const uint64_t bytes = uint64_t{reader.queue->GetNBytes()} -
                                   uint64_t{inDevice} * state.spec->headerBytes +
                                   (reader.disc ? reader.disc->GetNBytes() : 0);
            tracker->Adopt(state, packets, bytes, now);
        }
    }
}

void
ModelledPorts::ReadSettings(const ModelledPort& port, bool withLink)
{
    const TrackedPort& state = *port.state;
    PortGroupSpec group = tracker->network.spec.groups[state.group];
    bool changed = withLink && port.reader.ReadLink(group.ports[state.slot]);
    for (uint32_t slot = 0; slot < group.ports.size(); ++slot)
    {
        ModelledPort& member = m_ports[state.number - state.slot + slot];
        changed |= member.reader.ReadLimits(group.ports[slot]);
        member.classes = group.ports[slot].thresholds.size();
        member.poolRevision = member.reader.pool ? member.reader.pool->GetRevision() : 0;
    }
    if (const Ptr<SharedBuffer>& pool = port.reader.pool)
    {
        const uint64_t size = pool->GetSize().GetValue();
        const bool holds = pool->HoldsDuringTransmission();
        changed |= std::exchange(group.poolSize, size) != size;
        changed |= std::exchange(group.holdsDuringTransmission, holds) != holds;
    }
    if (changed)
    {
        NS_LOG_INFO("The settings of port " << state.spec->name << " have changed");
        tracker->network.Reconfigure(state.group, group, m_context.simulator->Now().GetTimeStep());
    }
}

void
ModelledPorts::NoteFirstPacket(const ModelledPort& port)
{
    m_context.hasSeenPackets = true;
    // This may be a reply, which only the receptions of the opposite port can show.
    const auto opposite = m_byDevice.find(PeekPointer(port.reader.peer));
    if (opposite != m_byDevice.end() && opposite->second->state->isDeadEnd)
    {
        opposite->second->OpenDeadEnd();
    }
}

void
ModelledPorts::PredictRoute(uint32_t first)
{
    // A larger limit would let this packet through, though none of its flow may ever show the way.
    const ObservedNetwork& network = tracker->network;
    auto hop = static_cast<int32_t>(first);
    while (hop >= 0 && network.spec.hops[hop].next == Hop::UNKNOWN &&
           !network.spec.hops[hop].isPredicted)
    {
        const Routes::Notes notes = network.routes[hop];
        const auto device = LookUpRoute(m_ports[notes.port].reader.peer->GetNode(), notes.flow);
        const auto next = device ? m_byDevice.find(PeekPointer(*device)) : m_byDevice.end();
        int32_t port = device && !*device ? Hop::EXIT : Hop::UNKNOWN;
        std::optional<uint32_t> trafficClass = 0;
        if (next != m_byDevice.end())
        {
            trafficClass = next->second->reader.PredictClass(notes.flow.dscp);
            port = trafficClass ? static_cast<int32_t>(next->second->state->number) : port;
        }
        hop = tracker->Predict(hop, port, trafficClass.value_or(0));
    }
}

} // namespace ns3::ipa
