/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COST_H
#define IPA_COST_H

#include "ns3/ipa-report.h"
#include "ns3/ipa-step-rule.h"

#include <functional>
#include <map>
#include <optional>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// @ingroup ipa-optimize
/// Values of parameters, by name.
using ParameterValues = std::map<std::string, double>;

/**
 * @ingroup ipa-optimize
 * What the optimizer minimizes: a sum of terms. Weights apply to a total divided by the report's
 * duration, so to packets lost per second and to the mean number of packets that wait. A queue is
 * given by its name or label; "*" stands for every queue.
 */
class Cost
{
  public:
    /// A term of the user's own.
    using Function = std::function<double(const Report&)>;

    /**
     * @param queue the queue
     * @param weight the cost of losing one packet per second there
     * @return this cost
     */
    Cost& AddLoss(const std::string& queue, double weight);

    /**
     * @param queue the queue
     * @param trafficClass the class, where 0 has the lowest threshold
     * @param weight the cost of losing one packet of that class per second
     * @return this cost
     */
    Cost& AddClassLoss(const std::string& queue, uint32_t trafficClass, double weight);

    /**
     * @param queue the queue
     * @param weight the cost of one packet that waits there all the time
     * @return this cost
     */
    Cost& AddWorkload(const std::string& queue, double weight);

    /**
     * @param tunable a tunable's name, or "*" for every tunable
     * @param weight the cost of one unit of it, such as a packet of memory
     * @return this cost
     */
    Cost& AddPrice(const std::string& tunable, double weight);

    /**
     * Add any smooth function of a report. Its derivative follows from the report's gradients by
     * the chain rule. A study compares runs instead if the function reads something of which there
     * is no gradient, such as the arrivals that an earlier queue can change.
     *
     * It is called outside the runs, and must take all it needs from the report.
     * @param name what it is, for messages
     * @param function the term
     * @return this cost
     */
    Cost& AddFunction(const std::string& name, Function function);

    /**
     * @param other a cost, such as one from Of()
     * @param weight what it is multiplied by; negative for a measure that should be large
     * @return this cost, with all terms of the other added
     */
    Cost& Add(const Cost& other, double weight = 1);

    /**
     * A measure of a run, by its name.
     *
     * - Per second, and summed for "*": "loss", "linkLoss" and "marks" in packets, and "sentBytes".
     * - "backlog" is the mean number of packets that wait; "lossRatio" is LossRatio().
     * - "utilization", and "peak" in packets; for "*", those of the port where they are largest.
     * - Of the flows that pass the queue: "goodput" in bit/s; "delay" and "p99Delay" of their
     *   packets, and the completion times "fct" and "p99Fct" of those that ended, in seconds.
     *   Also "minGoodput", "fairness", "flowLoss", "jitter" and "maxFct", as in FlowTotals. For
     *   these measures "tcp", "udp" or, with a destination port, "udp:9" can stand for the queue.
     * - "output:LABEL" is a number that the run reports itself, as with Trial::AddOutput().
     *
     * @param measure one of these names
     * @param queue the queue, or "*" for the whole network
     * @return the measure
     * @throws Error if there is no such measure
     */
    static Cost Of(const std::string& measure, const std::string& queue = "*");

    /// @return the sum of all tunables
    static Cost Memory();

    /**
     * @param queue the queue, or "*" for the mean over all packets and hops
     * @return the mean wait of an admitted packet, in seconds
     */
    static Cost Delay(const std::string& queue = "*");

    /**
     * @param queue the queue, or "*" for the mean over all packets and hops
     * @param trafficClass a class, or none for all traffic
     * @return the share of the arrivals that is dropped
     */
    static Cost LossRatio(const std::string& queue, std::optional<uint32_t> trafficClass = {});

    /**
     * @param report a run's report
     * @param values the tunables in that run
     * @param outputs the numbers that the run reported itself, by their labels
     * @return the cost
     * @throws Error if a term names an unknown queue, class, tunable or output, or if it is a mean
     * over packets or flows of which the run had none
     */
    double Evaluate(const Report& report,
                    const ParameterValues& values = {},
                    const std::map<std::string, double>& outputs = {}) const;

    /**
     * @param report a run's report
     * @param tunables the names of tunables that are parameters of the report
     * @return the slope of the cost in each
     */
    std::vector<Slope> Differentiate(const Report& report,
                                     const std::vector<std::string>& tunables) const;

    /// @return the terms in words; empty if there are none
    std::string Describe() const;

  private:
    friend struct CostTerms;

    /// A function of the report.
    struct Term
    {
        std::string name;       //!< For messages
        Function function;      //!< The term
        bool isUsers{false};    //!< Whether it comes from AddFunction(), and may read anything
        bool readsFlows{false}; //!< Whether it is known to need Report::flows
        Function chances{};     //!< For a probability, the number of trials in a run
        double weight{1};       //!< What the function is multiplied by
    };

    /// A weight on one total of one queue.
    struct Weight
    {
        std::string queue;                    //!< Its name or label, or "*"
        double Measures::*total;              //!< Loss or workload
        std::optional<uint32_t> trafficClass; //!< The class, if the total is one class's loss
        double value;                         //!< The weight
    };

    std::vector<Weight> m_weights;           //!< The terms on queues
    ParameterValues m_prices;                //!< The terms on tunables
    std::map<std::string, double> m_outputs; //!< The weights on a run's own numbers, by label
    std::vector<Term> m_functions;           //!< The other terms
};

} // namespace ns3::ipa

#endif // IPA_COST_H
