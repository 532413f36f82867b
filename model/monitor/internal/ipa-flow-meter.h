/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLOW_METER_H
#define IPA_FLOW_METER_H

#include "ipa-counted-port.h"
#include "ipa-flow-table.h"

#include "ns3/ipv4-header.h"
#include "ns3/packet-sink.h"

#include <deque>
#include <set>
#include <unordered_map>

namespace ns3::ipa
{

/// What the flows' counts are balanced against, besides the ports' totals.
struct FlowBalance
{
    /// Where packets are dropped. The ports' own totals are used for PORT, since they miss nothing.
    enum Layer
    {
        ARP,
        IP,
        RLC,
        PORT,
        LAYERS,
    };

    std::array<double, LAYERS> drops{}; //!< In the window
    double brought{0};                  //!< The payload that all receivers have got from the flows
    double sunk{0};                     //!< That which the PacketSinks have got
};

/**
 * Warns where the counts of a report's flows do not add up, of losses outside the ports, and of
 * what holds flows back other than the ports' buffers.
 * @param flows those of the report, in their order
 */
void CheckFlows(Report& report,
                const std::vector<const MeasuredFlow*>& flows,
                const FlowBalance& balance,
                const std::vector<CountedPort*>& ports,
                Tick now);

/**
 * Measures every flow from its source's IP layer to its destination's. Each packet carries a byte
 * tag with its postmark, so nothing is kept per packet.
 */
class FlowMeter
{
  public:
    /// Later flows are not measured. Each takes under 2 kB, and its delays up to 50 kB more.
    static constexpr std::size_t MOST_FLOWS = 1000000;

    /// Starts listening at every node.
    explicit FlowMeter(const SinkContext& context);
    ~FlowMeter();

    /// A packet reaches the port with that place in reports, which is negative if it has none.
    void Pass(const Packet& packet, int32_t rank);

    void Control(WindowCommand command, Tick now);

    /// Takes the sinks off. The flows stay.
    void Detach();

    /**
     * Adds the flows that had something to send in the window, and their warnings.
     * @param ports all, by their ranks
     * @param ranOut whether the simulation has run out of events
     */
    void AddFlows(Report& report,
                  const std::vector<CountedPort*>& ports,
                  Tick now,
                  bool ranOut) const;

  private:
    /// Mixes the words of a tuple.
    struct Hash
    {
        std::size_t operator()(const FiveTuple& tuple) const;
    };

    static void FindBearers(std::string rrc, uint64_t imsi, uint16_t cell, uint16_t ue);
    void DropInDisc(Ptr<const QueueDiscItem> item);
    static void DropInRlc(Ptr<const Packet> packet);
    template <typename Protocol, typename Header, typename Ip>
    void ListenToIp(const Node& node);
    template <typename Protocol, typename Header, typename Ip>
    void DropInIp(const Header&,
                  Ptr<const Packet>,
                  typename Protocol::DropReason,
                  Ptr<Ip>,
                  uint32_t);
    template <FlowBalance::Layer LAYER>
    void Drop(Ptr<const Packet> packet);
    template <typename Header>
    void SendIp(const Node* node, const Header& header, Ptr<const Packet> packet, uint32_t);
    template <typename Header>
    void Deliver(const Header& header, Ptr<const Packet> packet, uint32_t interface);
    void SendRdma(const Node* node, const Ipv4Header& header, Ptr<const Packet> packet);
    void DeliverRdma(const Ipv4Header& header, Ptr<const Packet> packet);
    void CompleteRdma(const Ipv4Header& header, uint16_t fromPort, uint16_t toPort, Time fct);
    uint32_t Begin(const Node& node,
                   const FiveTuple& tuple,
                   const Segment& first,
                   const Packet& packet);
    MeasuredFlow* Send(const Node& node,
                       const FiveTuple& tuple,
                       const Segment& segment,
                       const Packet& packet);
    void Receive(const FiveTuple& tuple, const Segment& segment, const Packet& packet);
    std::optional<uint32_t> Find(const FiveTuple& tuple) const;
    template <typename Check>
    std::optional<Postmark> FindTag(const Packet& packet, Check fits, uint32_t from = 0) const;
    Moment GetMoment(Tick now) const;
    double CountSunk() const;

    static inline uint32_t s_meters{0};            //!< How many have been made
    static inline std::set<FlowMeter*> s_attached; //!< Those that hear of LTE's drops

    const SinkContext& m_context;     //!< Has the clock
    uint32_t m_id{s_meters++};        //!< Tells its tags from those of other monitors
    TypeId m_tagType;                 //!< That of FlowTag
    std::deque<MeasuredFlow> m_flows; //!< Numbered as they begin
    std::unordered_map<FiveTuple, uint32_t, Hash> m_numbers; //!< The latest with each tuple
    bool m_isFull{false};                                    //!< Whether a flow was left out
    Moment m_window;       //!< When the window last changed, with the present patience
    FlowBalance m_balance; //!< Its sunk bytes are those at Detach()
    std::vector<Ptr<PacketSink>> m_sinks; //!< All, if they are watched from the start of the run
    double m_ticksPerSecond;              //!< The clock's resolution
    TraceConnections m_connections;       //!< The trace sinks
};

} // namespace ns3::ipa

#endif // IPA_FLOW_METER_H
