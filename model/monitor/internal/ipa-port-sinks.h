/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_PORT_SINKS_H
#define IPA_PORT_SINKS_H

#include "ipa-packet-tracker.h"
#include "ipa-port-reader.h"
#include "ipa-sink-context.h"

namespace ns3::ipa
{

class ModelledPorts;

/// The trace sinks of a port that the gradients model. They tell the PacketTracker what happens.
class PortSinks
{
  public:
    /// @param rank the port's place in reports, or negative if the user did not ask for it
    PortSinks(PortReader reader, int32_t rank, ModelledPorts& owner, SinkContext& context);

    /// Has the sinks feed a tracker, in place of any earlier one.
    void Bind(TrackedPort& port, PacketTracker& tracker, BatchedTotals& totals);

    /// Puts the sinks on, after the first Bind().
    void Connect();

    /// The host at the far end has begun to send, so what it receives must now be heard.
    void OpenDeadEnd();

    /// The traffic control layer drops a packet, because the device queue is full.
    void RefuseInLayer(const Packet& packet);

    /// Notes how much of the backlog is in the device queue, before either changes or is reported.
    void MeasureDeviceQueue() const
    {
        if (state->GetBacklog() > 0 && reader.QueuesInDisc())
        {
            state->meter.SetDeviceBacklog(reader.queue->GetNPackets());
        }
    }

    const PortReader reader;     //!< The port
    const int32_t rank;          //!< See the constructor
    TrackedPort* state{nullptr}; //!< What the tracker knows of it
    uint64_t poolRevision{0};    //!< That of the pool when its settings were read

  private:
    Tick Now();
    template <typename FlowReader>
    void Arrive(const Packet& packet, uint32_t size, bool admitted, FlowReader readFlow);
    void ArriveAtDisc(const QueueDiscItem& item, bool admitted);
    void ArriveAtDevice(const Packet& packet, uint32_t size, uint32_t linkHeader, bool admitted);

    void DiscEnqueue(const QueueDiscItem& item);
    void DiscRefuse(Ptr<const QueueDiscItem> item, const char* reason);
    void DiscDropLate(Ptr<const QueueDiscItem> item, const char* reason);
    void DiscMark(Ptr<const QueueDiscItem> item, const char* reason);
    void DiscPause(uint8_t priority, bool paused);
    void DeviceEnqueue(const Packet& frame);
    void DeviceRefuse(Ptr<const Packet> frame);
    void DeviceDropLate(Ptr<const Packet> frame);
    void TxBegin(const Packet& frame);
    void TxEnd(const Packet& frame);
    void RxEnd(const Packet& frame);
    void RxDrop(Ptr<const Packet> frame);

    ModelledPorts& m_owner;            //!< Knows the other ports
    SinkContext& m_context;            //!< Shared by all sinks
    PacketTracker* m_tracker{nullptr}; //!< See Bind()
    BatchedTotals* m_totals{nullptr};  //!< See Bind()
    uint32_t m_linkHeader;             //!< The bytes before the IP header in a frame
    uint32_t m_receptions{0};          //!< At the far end of the link
    bool m_hasPackets{false};          //!< Whether any has arrived
    bool m_hasPaused{false};           //!< Whether its disc has paused a neighbour
};

} // namespace ns3::ipa

#endif // IPA_PORT_SINKS_H
