/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COUNTED_PORT_H
#define IPA_COUNTED_PORT_H

#include "../../ports/internal/ipa-devices.h"
#include "ipa-port-meter.h"
#include "ipa-sink-context.h"

#include "ns3/ipv6.h"
#include "ns3/node.h"
#include "ns3/packet.h"
#include "ns3/queue-disc.h"

#include <functional>

namespace ns3::ipa
{

/// The probe of a device whose queues drop what has waited too long, even while it is being sent.
class ExpiringProbe : public DeviceProbe
{
  public:
    using DeviceProbe::DeviceProbe;

    uint32_t saved{0};      //!< The packets that the queues count as dropped, but that got through
    uint32_t savedBytes{0}; //!< Their bytes
};

/**
 * A port of any kind, with its totals. This class goes by the counters of the queue disc and of the
 * queues that the device's probe names. ModelledPort follows each packet instead.
 */
class CountedPort : public ProbeListener
{
  public:
    /// @param rank the port's place in reports, or negative if the user did not ask for it
    CountedPort(std::shared_ptr<DeviceProbe> probe, int32_t rank, SinkContext& context);

    /// Puts the sinks on.
    virtual void Connect();

    /// Reads the port's names and types into its description.
    void ReadNames();

    /// @return whether the port still consists of the same objects
    virtual bool IsCurrent() const;

    /// Takes in what no trace source tells of, before the totals are read.
    virtual void Refresh();

    /// Lets go of all ns-3 objects, once the sinks are off. The totals stay.
    virtual void Detach();

    /// The traffic control layer drops a packet, because the device queue is full.
    virtual void RefuseInLayer(const Packet& packet);

    const Ptr<NetDevice>& GetDevice() const
    {
        return m_probe->GetDevice();
    }

    const int32_t rank;      //!< See the constructor
    PortMeter meter;         //!< Its totals
    QueueReport description; //!< Its names and types, without measures
    std::size_t classes{0};  //!< Those of its threshold disc, if they are told apart

  protected:
    /// Its disc gives a packet an ECN mark.
    virtual void Mark(Ptr<const QueueDiscItem> item, const char* reason);

    SinkContext& m_context; //!< Shared by all sinks

  private:
    /// The counters of the device's queues, which wrap round.
    struct QueueCounts
    {
        uint32_t offered{0};   //!< Packets admitted or refused
        uint32_t loss{0};      //!< Packets dropped
        uint32_t lossBytes{0}; //!< Their bytes
        uint32_t expired{0};   //!< Those of the packets that an ExpiringProbe had admitted
    };

    void Listen(Ptr<Object> source, const std::string& name, const CallbackBase& sink) override;
    void BeginTransmission(const Packet& frame) override;
    void EndTransmission() override;
    void Refuse(uint32_t bytes) override;
    void LoseOnLink() override;
    QueueCounts ReadQueues() const;
    void ChangeDiscPackets(uint32_t before, uint32_t after);
    void ChangeQueuePackets(uint32_t before, uint32_t after);
    void ChangeBytes(uint32_t before, uint32_t after);
    void DropInDisc(Ptr<const QueueDiscItem> item);

    std::shared_ptr<DeviceProbe> m_probe; //!< Knows the device
    Ptr<QueueDisc> m_disc;                //!< Its root disc, or null
    std::vector<Ptr<QueueBase>> m_queues; //!< Its own queues
    QueueCounts m_counts;                 //!< As far as they are in the meter
    int64_t m_inDevice{0};                //!< The packets in those queues
};

/**
 * Where a device has no queue disc and its own queue is full, the node's traffic control layer
 * drops the packet, and its trace does not say for which device. This works that out for one node.
 */
class LayerDrops
{
  public:
    /// Is given a packet, with its IP header, that was dropped for a device.
    using Sink = std::function<void(const Packet&)>;

    /// @return whether the layer drops packets for a device
    static bool Concern(const Ptr<NetDevice>& device);

    /// Starts listening at a node that has such a device.
    LayerDrops(Ptr<Node> node, TraceConnections& connections);

    /// Has a device's drops go to a sink.
    void Add(Ptr<NetDevice> device, Sink sink);

  private:
    template <typename Header, uint8_t VERSION>
    void Route(const Header& header, Ptr<const Packet> packet, uint32_t interface);
    void SendIpv6(Ptr<const Packet> packet, Ptr<Ipv6> ip, uint32_t interface);
    void Drop(Ptr<const Packet> packet);

    Ptr<Node> m_node;                                     //!< The node
    TraceConnections& m_connections;                      //!< Keeps the sinks
    std::vector<std::pair<Ptr<NetDevice>, Sink>> m_sinks; //!< See Add()
    uint64_t m_routedUid{0};                              //!< The packet that IP routed last
    uint32_t m_routedInterface{0};                        //!< Where to
    uint8_t m_routedVersion{0};                           //!< By which version of IP
    bool m_isAmbiguous{false}; //!< Whether several devices could drop and SendIpv6() is not on
};

} // namespace ns3::ipa

#endif // IPA_COUNTED_PORT_H
