/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_TEST_NETWORK_H
#define IPA_TEST_NETWORK_H

#include "ns3/ipa-monitor-helper.h"

#include <functional>
#include <map>
#include <string>
#include <vector>

namespace ns3::ipa::test
{

/// New values by the name of their parameter.
using Changes = std::map<std::string, double>;

/// A routed network with UDP traffic, which can be run again with other values and the same
/// packets.
struct TestNetwork
{
    /// What a port is made of.
    enum Kind
    {
        DEVICE,        //!< A device queue without flow control
        GATED,         //!< A device queue that stops the traffic control layer
        FIFO,          //!< A FIFO disc over a device queue of one packet
        DEEP,          //!< A FIFO disc over a device queue of ten
        UNCONTROLLED,  //!< A FIFO disc over a device queue of ten without flow control
        PFIFO_FAST,    //!< PfifoFast over a device queue of one packet
        FQ_CODEL,      //!< What ns-3 installs by default
        THRESHOLD,     //!< Thresholds at a third, two thirds and all of the limit
        POOL,          //!< A port of its node's shared buffer, which has the limit as its size
        ETHERNET,      //!< The device queue of an Ethernet link
        ETHERNET_FIFO, //!< A FIFO disc on an Ethernet link
    };

    /// A link, of which only the forward direction is limited.
    struct Link
    {
        uint32_t from;       //!< A node
        uint32_t to;         //!< Another
        double rate;         //!< In bit/s
        uint32_t limit;      //!< In packets, or bytes from 1000 on
        Kind kind{FIFO};     //!< The forward port
        double delay{0.001}; //!< In seconds
    };

    /// Traffic between two nodes, by the fewest links.
    struct Flow
    {
        uint32_t from;       //!< A node
        uint32_t to;         //!< Another
        double rate;         //!< Mean bit/s, of packets with 30 bytes of headers
        uint32_t sources{8}; //!< On/off sources; 0 for Poisson arrivals of 1 to 999 bytes
        uint8_t tos{0};      //!< Four times the DSCP
    };

    static constexpr uint16_t UDP_PORT = 9;  //!< Of the sinks
    static constexpr uint32_t PAYLOAD = 500; //!< Of the on/off sources

    /**
     * A tree whose leaves send to the root and to each other, so that flows both merge and part.
     * @param queues about how many loaded ports there are to be
     * @param seed picks the flows and limits
     */
    static TestNetwork Branching(uint32_t queues, uint32_t seed);

    /// Two ports of one kind in a row, each of 400 kbit/s per flow, with cross traffic at the
    /// second.
    static TestNetwork Pair(Kind kind, uint32_t limit = 6);

    /// A chain with a flow through it all, and one more for each link.
    static TestNetwork ParkingLot(uint32_t hops);

    /**
     * Links that merge and part, with sources of several makes at constant rates. All times are
     * round, so events coincide all the time.
     * @param seed picks the ports, rates, delays and sources
     */
    static TestNetwork InStep(uint32_t seed);

    /// Builds the network. @return the forward devices
    NetDeviceContainer Build(const Changes& changes = {}) const;

    /// Builds, monitors the forward ports, runs and destroys. @return the monitor
    Ptr<Monitor> Run(const Changes& changes = {}, const MonitorHelper& helper = {}) const;

    /// Runs with the attribute Record. @return the recording
    Recording Record(MonitorHelper helper = {}) const;

    std::vector<Link> links; //!< The links
    std::vector<Flow> flows; //!< The traffic
    double duration{10};     //!< When the sources stop, in seconds
    bool drains{false};      //!< Whether the run goes on after that, until no event is left
    bool ipv6{false};        //!< In place of IPv4
    uint32_t run{1};         //!< RngRun
    /// Called on the built network, before the monitor is installed.
    std::function<void(const NetDeviceContainer&)> adjust{};
};

/// @return the central differences of each queue's totals, from a function that runs with changes
std::vector<Measures> Differences(const std::function<Report(const Changes&)>& run,
                                  const std::string& name,
                                  double below,
                                  double above);

/// Sums up a relative Euclidean error.
class RelativeError
{
  public:
    void Add(double estimate, double truth);
    double Get() const;

  private:
    double m_error{0}; //!< The squared differences
    double m_truth{0}; //!< The squared true values
};

} // namespace ns3::ipa::test

#endif // IPA_TEST_NETWORK_H
