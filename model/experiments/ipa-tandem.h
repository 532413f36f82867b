/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TANDEM_H
#define IPA_TANDEM_H

#include "ns3/data-rate.h"
#include "ns3/ipa-open-loop-source.h"
#include "ns3/ipa-packet-trace.h"
#include "ns3/net-device-container.h"
#include "ns3/node-container.h"
#include "ns3/nstime.h"
#include "ns3/queue-size.h"

#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-experiments
 * Builds a chain of point-to-point links, called hops and numbered from 0. There are no queue
 * discs, so a hop's waiting room is its device queue, and is exactly its parameter ":limit".
 * Sources sit on the routers and have fixed random streams: runs that differ only in their limits
 * or rates carry the same traffic.
 *
 * The network lives until Simulator::Destroy(), whatever becomes of this object.
 */
class Tandem
{
  public:
    /// A link and the queue before it.
    struct Hop
    {
        DataRate rate;   //!< Of the link
        QueueSize limit; //!< The waiting room, without the packet in transmission
        Time delay{0};   //!< Of propagation
    };

    /// What UDP, IPv4 and PPP add to a payload on the wire, in bytes.
    static constexpr uint32_t HEADER_BYTES = 30;

    /// The most hops that a chain can have.
    static constexpr std::size_t MAX_HOPS = 250;

    /**
     * @param hops the links, in the direction of the traffic
     * @throws Error if there are none or too many, or a rate or limit is 0
     */
    explicit Tandem(const std::vector<Hop>& hops);

    /**
     * Section 6 of Panayiotou, Cassandras, Sun and Wardi. 100 exponential on/off sources enter a
     * link of 10 Mbit/s, and 100 more join them on one of 20 Mbit/s. Packets have 554 bytes.
     * @param firstLimit the first waiting room, in packets
     * @param secondLimit the second
     * @param load the offered load of the first link
     * @return the network, whose sources never stop
     */
    static Tandem Panayiotou(uint32_t firstLimit, uint32_t secondLimit, double load = 0.95);

    /**
     * Section 5 of Wardi and Riley. 20 Pareto on/off sources enter a link of 1 Mbit/s. On the
     * next, of 2 Mbit/s and with room for 20 packets, background traffic of 0.5 to 1.5 Mbit/s joins
     * them. Packets are bare frames of 512 bytes, which run much faster than UDP. Mean periods,
     * which the paper leaves open, are 0.5 s.
     * @param firstLimit the first waiting room, in packets
     * @param load the offered load of the first link
     * @param duration when the sources stop
     * @return the network
     */
    static Tandem WardiRiley(uint32_t firstLimit, double load, Time duration);

    /**
     * Install a source, and give it its destination and the next free random streams from 0.
     * @param source a source that is on no node yet
     * @param firstHop the hop at which its packets enter
     * @param lastHop the hop after which they are swallowed; by default the chain's last
     */
    void AddSource(Ptr<OpenLoopSource> source,
                   std::size_t firstHop = 0,
                   std::optional<std::size_t> lastHop = std::nullopt);

    /**
     * Send a trace through the whole chain. Its packets are bare frames without IP, so each has
     * exactly its size on the wire, however small or large, and none is fragmented.
     * @param trace the packets
     */
    void AddTrace(PacketTrace trace);

    /// @return the transmitting device of each hop, in order, as a monitor takes them
    NetDeviceContainer GetDevices() const;

    /**
     * @param hop a hop
     * @return the name of its queue in a report; "0/1", "1/2", "2/2" and so on in an empty script
     */
    std::string GetQueueName(std::size_t hop) const;

  private:
    /**
     * @param source a source whose packets are to pass the rest of the chain as bare frames
     * @param hop where they enter
     */
    void AddFrameSource(Ptr<OpenLoopSource> source, std::size_t hop);

    /**
     * @param hop a number
     * @throws Error unless it is one of the hops
     */
    void CheckHop(std::size_t hop) const;

    NodeContainer m_nodes;        //!< One before each hop, and one after the last
    NetDeviceContainer m_devices; //!< The transmitting devices
    double m_slowestRate{0};      //!< Of all links, in bit/s
    int64_t m_nextStream{0};      //!< The first unused random stream
};

} // namespace ns3::ipa

#endif // IPA_TANDEM_H
