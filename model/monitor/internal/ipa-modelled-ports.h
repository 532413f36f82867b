/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MODELLED_PORTS_H
#define IPA_MODELLED_PORTS_H

#include "ipa-counted-port.h"
#include "ipa-packet-tracker.h"
#include "ipa-port-reader.h"

#include <deque>
#include <map>

namespace ns3::ipa
{

class ModelledPorts;

/// A port that the gradients model. Its sinks tell the PacketTracker what happens to each packet.
class ModelledPort final : public CountedPort
{
  public:
    ModelledPort(PortReader reader, int32_t rank, ModelledPorts& owner, SinkContext& context);

    /// Has the sinks feed a tracker, in place of any earlier one. This comes before Connect().
    void Bind(TrackedPort& port, PacketTracker& tracker);

    void Connect() override;
    bool IsCurrent() const override;
    void Refresh() override;
    void Detach() override;
    void RefuseInLayer(const Packet& packet) override;

    /// The host at the far end has begun to send, so what it receives must now be heard.
    void OpenDeadEnd();

    PortReader reader;           //!< The port
    TrackedPort* state{nullptr}; //!< What the tracker knows of it
    uint64_t poolRevision{0};    //!< That of the pool when its settings were read

  private:
    /// Notes how much of the backlog is in the device queue, before either changes or is reported.
    void MeasureDeviceQueue()
    {
        if (state->GetBacklog() > 0 && reader.QueuesInDisc())
        {
            meter.SetDeviceBacklog(reader.queue->GetNPackets());
        }
    }

    Tick Now();
    template <typename FlowReader>
    void Arrive(const Packet& packet, uint32_t size, bool admitted, FlowReader readFlow);
    void ArriveAtDisc(const QueueDiscItem& item, bool admitted);
    void ArriveAtDevice(const Packet& packet, uint32_t size, uint32_t linkHeader, bool admitted);

    void DiscEnqueue(const QueueDiscItem& item);
    void DiscRefuse(Ptr<const QueueDiscItem> item, const char* reason);
    void DiscDropLate(Ptr<const QueueDiscItem> item, const char* reason);
    void Mark(Ptr<const QueueDiscItem> item, const char* reason) override;
    void DiscPause(uint8_t priority, bool paused);
    void DeviceEnqueue(const Packet& frame);
    void DeviceRefuse(Ptr<const Packet> frame);
    void DeviceDropLate(Ptr<const Packet> frame);
    void TxBegin(const Packet& frame);
    void TxEnd(const Packet& frame);
    void RxEnd(const Packet& frame);
    void RxDrop(Ptr<const Packet> frame);

    ModelledPorts& m_owner;            //!< Knows the other ports
    PacketTracker* m_tracker{nullptr}; //!< See Bind()
    uint32_t m_linkHeader;             //!< The bytes before the IP header in a frame
    uint32_t m_receptions{0};          //!< At the far end of the link
    bool m_hasPackets{false};          //!< Whether any has arrived
    bool m_hasPaused{false};           //!< Whether its disc has paused a neighbour
};

/**
 * The ports that the gradients model: all on point-to-point and ipa Ethernet links, also those that
 * the user did not ask for, because perturbations pass through them. It keeps the PacketTracker's
 * copy of their settings up to date.
 */
class ModelledPorts
{
  public:
    /// A port, and its place in reports, which is negative if the user did not ask for it.
    using RankedPort = std::pair<PortReader, int32_t>;

    ModelledPorts(const std::vector<RankedPort>& ports, SinkContext& context);

    /// Starts a new PacketTracker, with the settings that the ports have now.
    void Rebuild(const MonitorOptions& options);

    /// Reads the limits of a port's group again, and perhaps the settings of its link.
    void ReadSettings(const ModelledPort& port, bool withLink);

    /// A port has its first packet.
    void NoteFirstPacket(const ModelledPort& port);

    /// Asks the routing tables where the packets of a hop would go, since one is being dropped.
    void PredictRoute(uint32_t hop);

    /// @return whether flows are told apart by their sources and ports too
    bool TellsSendersApart() const
    {
        return m_bySender;
    }

    std::deque<ModelledPort>& GetPorts()
    {
        return m_ports;
    }

    PacketTracker& GetTracker() const
    {
        return *m_tracker;
    }

  private:
    SinkContext& m_context;                               //!< Shared by all sinks
    std::unique_ptr<PacketTracker> m_tracker;             //!< What the sinks feed
    std::deque<ModelledPort> m_ports;                     //!< Group by group
    std::vector<std::size_t> m_groupSizes;                //!< How many ports each group has
    std::map<const NetDevice*, ModelledPort*> m_byDevice; //!< The same by device
    bool m_bySender{false}; //!< Whether routes or classes may hang on the sender
};

} // namespace ns3::ipa

#endif // IPA_MODELLED_PORTS_H
