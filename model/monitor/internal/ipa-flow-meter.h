/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_METER_H
#define IPA_FLOW_METER_H

#include "ipa-flow-table.h"
#include "ipa-port-meter.h"
#include "ipa-sink-context.h"
#include "ipa-tcp-watch.h"

#include "ns3/packet.h"

namespace ns3
{
class Ipv4Header;
class Ipv4L3Protocol;
class Ipv6Header;
} // namespace ns3

namespace ns3::ipa
{

/**
 * Measures every flow from its source's IP layer to its destination's. Each packet carries a byte
 * tag with its flow and its postmark, so nothing is kept per packet.
 */
class FlowMeter
{
  public:
    /// Starts listening at every node.
    explicit FlowMeter(const SinkContext& context);

    /// A packet reaches the port with that place in reports, which is negative if it has none.
    void Pass(const Packet& packet, int32_t rank);

    /// @return whether a packet is of a flow that has one receiver
    bool IsOfUnicastFlow(const Packet& packet) const;

    /// @return the payload that the flows have brought to their receivers since the start
    uint64_t CountBytes() const;

    void Control(WindowCommand command, Tick now);

    /// Takes the sinks off. The flows stay.
    void Detach();

    /**
     * Adds the flows that had something to send in the window.
     * @param ports the ports' names, by their places in reports
     * @param ranOut whether the simulation has run out of events
     * @return those flows, in the order of the report
     */
    std::vector<const MeasuredFlow*> AddFlows(Report& report,
                                              const std::vector<std::string>& ports,
                                              Tick now,
                                              bool ranOut,
                                              double ticksPerSecond) const;

  private:
    class FlowTag;

    /// The sink of one node's IP.
    struct Sender
    {
        template <typename Header>
        void Send(const Header& header, Ptr<const Packet> packet, uint32_t interface);

        FlowMeter* meter;           //!< Its owner
        const Ipv4L3Protocol* ipv4; //!< The node's, which alone can tell a subnet's broadcast
        const TcpL4Protocol* tcp;   //!< The node's, or null
    };

    template <typename Header>
    void Deliver(const Header& header, Ptr<const Packet> packet, uint32_t interface);
    void SendRdma(const Ipv4Header& header, Ptr<const Packet> packet);
    void DeliverRdma(const Ipv4Header& header, Ptr<const Packet> packet);
    void CompleteRdma(const Ipv4Header& header,
                      uint16_t sourcePort,
                      uint16_t destinationPort,
                      Time fct);
    std::optional<uint32_t> Begin(const FiveTuple& tuple,
                                  const Segment& segment,
                                  const Moment& moment,
                                  const Sender& sender);
    MeasuredFlow* Send(const FiveTuple& tuple,
                       const Segment& segment,
                       const Packet& packet,
                       const Sender& sender);
    template <typename SegmentReader>
    void Receive(const FiveTuple& addresses, const Packet& packet, SegmentReader readSegment);
    template <typename Check>
    std::optional<FlowTag> FindTag(const Packet& packet, Check fits) const;
    Moment GetMoment(Tick now) const;
    Tick GetPatience(const MeasuredFlow& flow) const;

    static inline uint32_t s_meters{0}; //!< How many have been made

    const SinkContext& m_context;        //!< Has the clock
    uint32_t m_id{s_meters++};           //!< Tells its tags from those of other monitors
    TypeId m_tagType;                    //!< That of FlowTag
    FlowTable m_table;                   //!< The flows
    Moment m_window{0, 0, NEVER, false}; //!< When the window last changed
    Tick m_longestDelay{0};              //!< Of any packet
    Tick m_second;                       //!< The ticks of one
    std::deque<Sender> m_senders;        //!< One for each node
    TcpWatcher m_sockets;                //!< Those of the TCP flows
    TraceConnections m_connections;      //!< The sinks
};

} // namespace ns3::ipa

#endif // IPA_FLOW_METER_H
