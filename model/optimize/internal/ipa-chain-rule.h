/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CHAIN_RULE_H
#define IPA_CHAIN_RULE_H

#include "ns3/ipa-cost.h"

#include <map>
#include <vector>

namespace ns3::ipa
{

/// Differentiates functions of a report, by moving its totals a little along its gradients.
class ChainRule
{
  public:
    /// The derivatives with respect to one parameter, by the position of their queue.
    using Gradients = std::map<std::size_t, const Gradient*>;

    /// The report must outlive this object.
    explicit ChainRule(const Report& report);

    /// @return the derivatives with respect to one of the report's parameters
    const Gradients& GetGradients(const Parameter& parameter) const;

    /**
     * Add a function's derivative to a slope. Each kind of total moves in its turn and gives one
     * term, so that the slope shows how much cancels.
     * @param function the function
     * @param weight what it is multiplied by
     * @param parameter one of the report's parameters
     * @param slope receives the terms
     */
    void Add(const Cost::Function& function,
             double weight,
             const Parameter& parameter,
             Slope& slope) const;

  private:
    /// All derivatives with respect to one parameter.
    struct Column
    {
        Gradients queues;                       //!< Of the queues
        std::vector<const FlowGradient*> flows; //!< Of the flows
    };

    const Report& m_report;                  //!< The report
    std::map<std::string, Column> m_columns; //!< For each of its parameters
};

} // namespace ns3::ipa

#endif // IPA_CHAIN_RULE_H
