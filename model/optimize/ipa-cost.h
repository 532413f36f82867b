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

/// @ingroup ipa
/// Values of parameters, by name.
using ParameterValues = std::map<std::string, double>;

/**
 * @ingroup ipa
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
     * Add any smooth function of a report's queues and parameters. Its derivative follows from the
     * report's gradients by the chain rule. Reports have no gradients of arrivals, so a study uses
     * differences if the function hinges on arrivals that an earlier queue can change.
     *
     * It is called outside the runs, and must take all it needs from the report.
     * @param name what it is, for messages
     * @param function the term
     * @return this cost
     */
    Cost& AddFunction(const std::string& name, Function function);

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
     * @return the cost
     * @throws Error if a term names an unknown queue, class or tunable
     */
    double Evaluate(const Report& report, const ParameterValues& values = {}) const;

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
        std::string name;  //!< For messages
        Function function; //!< The term
        bool isMean;       //!< Whether it is a mean per packet, which arrivals hardly move
    };

    /// A weight on one total of one queue.
    struct Weight
    {
        std::string queue;                    //!< Its name or label, or "*"
        double Measures::*total;              //!< Loss or workload
        std::optional<uint32_t> trafficClass; //!< The class, if the total is one class's loss
        double value;                         //!< The weight
    };

    std::vector<Weight> m_weights; //!< The terms on queues
    ParameterValues m_prices;      //!< The terms on tunables
    std::vector<Term> m_functions; //!< The other terms
};

} // namespace ns3::ipa

#endif // IPA_COST_H
