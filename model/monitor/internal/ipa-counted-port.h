/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COUNTED_PORT_H
#define IPA_COUNTED_PORT_H

#include "ipa-port-meter.h"
#include "ipa-sink-context.h"

#include "ns3/ipa-device-probe.h"
#include "ns3/queue-disc.h"

namespace ns3::ipa
{

/**
 * A port that has totals but no gradients, such as one of CSMA or Wi-Fi. It goes by the counters of
 * the queue disc and of the queues that the device's probe names, and follows no packet.
 */
class CountedPort
{
  public:
    /**
     * Starts listening.
     * @param rank the port's place in reports, or negative if the user did not ask for it
     */
    CountedPort(std::unique_ptr<DeviceProbe> probe, int32_t rank, SinkContext& context);

    /// @return whether the port still consists of the same objects
    bool IsCurrent() const;

    /// Takes in what the device's queues have counted since they last changed.
    void Refresh();

    /// Lets go of all ns-3 objects, once the sinks are off. The totals stay.
    void Detach();

    /// See DeviceProbe::NotifyTxBegin().
    void BeginTransmission(const Packet& frame);

    /// See DeviceProbe::NotifyTxEnd().
    void EndTransmission();

    /// A packet is dropped before it reaches a queue.
    void Refuse(uint32_t bytes);

    /// See DeviceProbe::NotifyLinkLoss().
    void LoseOnLink();

    TraceConnections& GetConnections() const
    {
        return m_context.connections;
    }

    const int32_t rank; //!< See the constructor
    PortMeter meter;    //!< Its totals

  private:
    /// The counters of the device's queues, which wrap round.
    struct QueueCounts
    {
        uint32_t offered{0};   //!< Packets admitted or refused
        uint32_t loss{0};      //!< Packets dropped
        uint32_t lossBytes{0}; //!< Their bytes
    };

    QueueCounts ReadQueues() const;
    void ChangeDiscPackets(uint32_t before, uint32_t after);
    void ChangeQueuePackets(uint32_t before, uint32_t after);
    void ChangeBytes(uint32_t before, uint32_t after);
    void DropInDisc(Ptr<const QueueDiscItem> item);
    void Mark(Ptr<const QueueDiscItem> item, const char* reason);

    SinkContext& m_context;               //!< Shared by all sinks
    std::unique_ptr<DeviceProbe> m_probe; //!< Knows the device
    Ptr<QueueDisc> m_disc;                //!< Its root disc, or null
    std::vector<Ptr<QueueBase>> m_queues; //!< Its own queues
    QueueCounts m_counts;                 //!< As far as they are in the meter
    int64_t m_inDevice{0};                //!< The packets in those queues
};

} // namespace ns3::ipa

#endif // IPA_COUNTED_PORT_H
