/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_REPORT_H
#define IPA_REPORT_H

#include <cstdint>
#include <string>
#include <vector>

namespace ns3::ipa
{

/**
 * @ingroup ipa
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
};

/**
 * @ingroup ipa
 * What happened at one queue.
 */
struct QueueReport : Measures
{
    std::string name;                  //!< Node id and device index, as in "0/1"
    std::string label;                 //!< Its name in ns-3's Names, or empty
    double arrivals{0};                //!< Packets offered, the dropped ones included
    std::vector<double> classArrivals; //!< The same per class
    uint64_t lossyPeriods{0};          //!< Busy periods in which something was dropped
};

/**
 * @ingroup ipa
 * A limit, threshold or rate that gradients refer to.
 */
struct Parameter
{
    std::string name; //!< Owner and kind, as in "0/1:limit"
    double value{0};  //!< Its value at the end of the window
    std::string unit; //!< "packets", "bytes" or "bit/s"; "fluid" or "fluid/s" in a fluid model
};

/**
 * @ingroup ipa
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
};

/**
 * @ingroup ipa
 * A reason to distrust part of a result.
 */
struct Warning
{
    std::string code;    //!< A fixed word for programs, such as "closed-loop"
    std::string queue;   //!< The queue concerned, or empty
    std::string message; //!< What is wrong and what to do, for people

    /// @return whether gradients are biased, so that a longer run does not help
    bool IsBias() const;
};

/**
 * @ingroup ipa
 * The result of one run of a monitor, a fluid model or a replay. Every look-up accepts a queue's
 * label in place of its name, also within the name of a parameter.
 */
struct Report
{
    double duration{0};                //!< Length of the window in seconds
    std::vector<QueueReport> queues;   //!< The queues
    std::vector<Parameter> parameters; //!< The parameters
    std::vector<Gradient> gradients;   //!< The derivatives; an absent one is zero
    std::vector<Warning> warnings;     //!< Reasons for distrust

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
     * @param code a warning's code
     * @return whether any queue has that warning
     */
    bool HasWarning(const std::string& code) const;
};

} // namespace ns3::ipa

#endif // IPA_REPORT_H
