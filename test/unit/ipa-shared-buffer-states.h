/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SHARED_BUFFER_STATES_H
#define IPA_SHARED_BUFFER_STATES_H

#include "ns3/ipa-shared-buffer-model.h"

#include <cmath>
#include <cstdint>
#include <vector>

namespace ns3::ipa::test
{

/**
 * Solves a shared buffer by visiting every state that the discs' own admission rule can reach. It
 * is the reference for the calculator, and its baseline for speed.
 */
class StateEnumeration
{
  public:
    /// Visits the states; their weights must stay within the range of a double.
    explicit StateEnumeration(const SharedBufferModel& model)
        : m_model(model),
          m_held(model.ports.size()),
          m_sums(model.ports.size())
    {
        auto sharedFree = static_cast<int64_t>(model.buffer);
        for (const SharedBufferModel::Port& port : model.ports)
        {
            sharedFree -= static_cast<int64_t>(port.rule.reserve);
        }
        Visit(0, sharedFree, 1);
    }

    /// @return the measures of a port
    SharedPortMeasures Get(std::size_t port) const
    {
        const Sums& sums = m_sums[port];
        return {std::log10(sums.blocked / m_total),
                sums.admitted / m_total * m_model.ports[port].load *
                    m_model.ports[port].serviceRate,
                sums.busy / m_total,
                sums.packets / m_total};
    }

  private:
    /// Weighted sums over the states, for one port.
    struct Sums
    {
        double blocked{0};  //!< Where it refuses an arrival
        double admitted{0}; //!< Where it takes one
        double busy{0};     //!< Where it holds a packet
        double packets{0};  //!< Times the packets that it holds
    };

    /// @return whether the port takes one more packet
    bool Admits(std::size_t port, int64_t sharedFree) const
    {
        return m_model.ports[port].rule.Judge(1, m_held[port], sharedFree) ==
               SharingRule::Verdict::ADMIT;
    }

    /// Visits the states in which the ports before this one hold what they do now.
    void Visit(std::size_t port, int64_t sharedFree, double weight)
    {
        if (port == m_held.size())
        {
            m_total += weight;
            for (std::size_t i = 0; i < m_held.size(); ++i)
            {
                (Admits(i, sharedFree) ? m_sums[i].admitted : m_sums[i].blocked) += weight;
                m_sums[i].busy += m_held[i] > 0 ? weight : 0;
                m_sums[i].packets += static_cast<double>(m_held[i]) * weight;
            }
            return;
        }
        m_held[port] = 0;
        Visit(port + 1, sharedFree, weight);
        while (Admits(port, sharedFree))
        {
            sharedFree -= ++m_held[port] > m_model.ports[port].rule.reserve ? 1 : 0;
            weight *= m_model.ports[port].load;
            Visit(port + 1, sharedFree, weight);
        }
    }

    SharedBufferModel m_model;    //!< What is solved
    std::vector<uint64_t> m_held; //!< The state being visited
    std::vector<Sums> m_sums;     //!< For each port
    double m_total{0};            //!< The weight of all states
};

} // namespace ns3::ipa::test

#endif // IPA_SHARED_BUFFER_STATES_H
