/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPORT_H
#define IPA_REPORT_H

#include "ns3/ipa-warning.h"

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa-monitor
 * Loss and workload over a window: either totals, or their derivatives. A fluid model gives its
 * volumes in both the packet and the byte fields.
 */
struct Measures
{
    double loss{0};                //!< Packets dropped
    double workload{0};            //!< Packet-seconds waited, without the packet in transmission
    double lossBytes{0};           //!< Bytes dropped
    double workloadBytes{0};       //!< Byte-seconds waited
    std::vector<double> classLoss; //!< Packets dropped per class, lowest first
    double lossError{0};           //!< Standard error of loss; 0 where it is not estimated
    double workloadError{0};       //!< Standard error of workload; 0 where it is not estimated
    double sentBytes{0};           //!< Bytes sent, with the link's headers
    double sentBytesError{0};      //!< Standard error of sentBytes; 0 where it is not estimated
};

/**
 * @ingroup ipa-monitor
 * What happened at one queue.
 */
struct QueueReport : Measures
{
    std::string name;                  //!< Node id and device index, as in "0/1"
    std::string label;                 //!< Its name in ns-3's Names, or empty
    double arrivals{0};                //!< Packets offered, the dropped ones included
    std::vector<double> classArrivals; //!< The same per class
    uint64_t lossyPeriods{0};          //!< Busy periods in which something was dropped
    double utilization{0};             //!< The share of the window in which the link was sending
    double peak{0};                    //!< The most packets that waited at once
    double marks{0};                   //!< Packets given an ECN mark
    double linkLoss{0};                //!< Packets sent, and then lost on the link
    std::string discipline{};          //!< The TypeId of the root queue disc; empty without one
    double peakBytes{0};               //!< The most bytes that waited at once
    double deviceWorkload{0};          //!< The part of workload that waited in the device's queue
    std::string device{};              //!< The TypeId of the net device
    std::string peer{}; //!< The name of the port at the link's far end, if it has one
};

/**
 * @ingroup ipa-monitor
 * A limit, threshold or rate that gradients refer to.
 */
struct Parameter
{
    std::string name; //!< Owner and kind, as in "0/1:limit"
    double value{0};  //!< Its value at the end of the window
    std::string unit; //!< "packets", "bytes" or "bit/s"; "fluid" or "fluid/s" in a fluid model
};

/**
 * @ingroup ipa-monitor
 * The change in one queue's totals per unit of one parameter.
 */
struct Gradient : Measures
{
    std::string queue;       //!< Name of the queue
    std::string parameter;   //!< Name of the parameter
    bool approximate{false}; //!< Whether part of it comes from the monitor's linear rule
    /**
     * Packets are discrete, so one packet more and one packet less change a total by different
     * amounts. The monitor's derivative is their mean: add this for the first, subtract it for the
     * second. It is 0 for rates and in fluid models.
     */
    double lossBend{0};
    double workloadBend{0}; //!< The same for the workload
    std::string method{};   //!< Where it comes from: "ipa", "replay", "dither" or "fluid"
    bool biased{false};     //!< Whether the method does not hold here, so that it is not to be used
};

/**
 * @ingroup ipa-monitor
 * A burst of data after a pause, on a TCP connection. It begins when the socket has data and all
 * before it has been delivered, or at the first SYN if the data follows the handshake at once. It
 * ends when all that the application has written has arrived in order.
 */
struct Transfer
{
    double start{0};      //!< The simulation time in seconds, or the start of the window
    double end{0};        //!< The simulation time in seconds, or the end of the window
    double bytes{0};      //!< Payload that was delivered in the window
    bool finished{false}; //!< Whether it ended in the window
};

/**
 * @ingroup ipa-monitor
 * What one flow delivered: the packets with payload that share addresses, protocol and ports.
 */
struct FlowReport
{
    std::string source;              //!< The sender's IP address
    std::string destination;         //!< The receiver's IP address
    uint16_t sourcePort{0};          //!< The sender's TCP or UDP port
    uint16_t destinationPort{0};     //!< The receiver's
    std::string protocol;            //!< "tcp", "udp", or the number of another
    std::vector<std::string> queues; //!< The names of the queues that it passed
    double receivedPackets{0};       //!< Packets that arrived
    double receivedBytes{0};         //!< Payload that arrived, each byte counted once
    double goodput{0};               //!< That payload in bits, over the length of the window
    double delay{0};                 //!< Mean seconds from sending a packet to its arrival
    double p99Delay{0};              //!< The delay that 99% of the packets kept within
    std::optional<double> fct;       //!< Flow completion time in seconds, if the flow ended
    /// Packets by their delay, in bins that are each given by a delay in seconds.
    std::map<double, double> delayCounts;
    double sentPackets{0}; //!< Packets that its source sent, retransmissions included
    double start{0};       //!< The simulation time at which it began, in seconds
    double end{0};         //!< The simulation time at which its latest new payload arrived
    std::vector<Transfer> transfers{}; //!< Under TCP, the first 1000 that reach into the window
    /// Seconds of the window in which it was meant to send: those of all its transfers under TCP,
    /// and otherwise from its first packet to its last.
    double activeTime{0};
    double lostPackets{0}; //!< Those of sentPackets that later ones overtook, or that are overdue
    double jitter{0};      //!< The mean change in delay from one arrival to the next, in seconds
    std::vector<std::string> ackQueues{}; //!< The queues that TCP's acknowledgements passed
    /// The least round trip in seconds, which has no queueing; without TCP, twice the least delay.
    double roundTrip{0};
    /// The share of activeTime in which TCP's send buffer or the receiver's window, and not the
    /// congestion window, limited the bytes in flight.
    double windowLimited{0};
    double slowStart{0};    //!< The share of activeTime in TCP's first slow start
    double longestStall{0}; //!< The most seconds for which TCP had data and delivered nothing new
    bool fragmented{false}; //!< Whether IP split packets of it, each of which counts as one here
};

/**
 * @ingroup ipa-monitor
 * The measures of several flows together.
 */
struct FlowTotals
{
    std::size_t flows{0};         //!< How many flows
    std::size_t finished{0};      //!< How many of them ended
    double receivedPackets{0};    //!< Packets that arrived; without any, the delays are 0
    double receivedBytes{0};      //!< Payload that arrived
    double goodput{0};            //!< The sum of their goodputs, in bit/s
    double delay{0};              //!< The mean delay of all their packets, in seconds
    double p99Delay{0};           //!< The delay that 99% of all their packets kept within
    std::optional<double> fct;    //!< The mean completion time of those that ended, if any did
    std::optional<double> p99Fct; //!< The time within which 99% of those ended
    /// Jain's index of the goodputs of those with TCP, or else of all, each over its activeTime.
    double fairness{0};
    double minGoodput{0}; //!< The least of their goodputs
    /// The longest completion time, if any has one. A flow with an unfinished transfer counts with
    /// the time from its start to the end of the window.
    std::optional<double> maxFct{};
    double flowLoss{0}; //!< The share of their packets that are lost
    double jitter{0};   //!< The mean jitter of all their packets, in seconds
};

/**
 * @ingroup ipa-monitor
 * The change in one flow's measures per unit of one parameter, each with its standard error.
 */
struct FlowGradient
{
    std::size_t flow{0};     //!< The flow's position in Report::flows
    std::string parameter;   //!< Name of the parameter
    double goodput{0};       //!< Of FlowReport::goodput
    double goodputError{0};  //!< Its standard error
    double delay{0};         //!< Of FlowReport::delay
    double delayError{0};    //!< Its standard error
    double p99Delay{0};      //!< Of FlowReport::p99Delay
    double p99DelayError{0}; //!< Its standard error
    bool biased{false};      //!< As for Gradient
};

/**
 * @ingroup ipa-monitor
 * The result of one run of a monitor, a fluid model or a replay. Every look-up accepts a queue's
 * label in place of its name, also within the name of a parameter.
 */
struct Report
{
    double duration{0};                        //!< Length of the window in seconds
    std::vector<QueueReport> queues;           //!< The queues
    std::vector<Parameter> parameters;         //!< The parameters
    std::vector<Gradient> gradients;           //!< The derivatives; an absent one is zero
    std::vector<Warning> warnings;             //!< Reasons for distrust
    std::vector<FlowReport> flows{};           //!< The flows, if they were measured
    std::vector<FlowGradient> flowGradients{}; //!< Their derivatives, which only dither gives

    /**
     * @param name a queue's name or label
     * @return the queue
     * @throws Error if there is none
     */
    const QueueReport& GetQueue(const std::string& name) const;

    /**
     * @param name a parameter's name
     * @return the parameter
     * @throws Error if there is none
     */
    const Parameter& GetParameter(const std::string& name) const;

    /**
     * @param queue a queue's name or label
     * @param parameter a parameter's name
     * @return the derivatives of that queue's totals
     * @throws Error if either is unknown
     */
    Gradient GetGradient(const std::string& queue, const std::string& parameter) const;

    /**
     * @param queue a queue's name or label for the flows that passed it, or "*" for all; or "tcp",
     * "udp" or either with a destination port, as in "udp:9"
     * @return those flows, taken together
     * @throws Error if the queue is unknown
     */
    FlowTotals GetFlowTotals(const std::string& queue = "*") const;

    /**
     * @param code a warning's code
     * @return whether any queue has that warning
     */
    bool HasWarning(const std::string& code) const;
};

} // namespace ns3::ipa

#endif // IPA_REPORT_H
