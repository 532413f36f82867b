/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_VARIANT_LISTS_H
#define IPA_VARIANT_LISTS_H

#include <cstdint>
#include <utility>
#include <vector>

namespace ns3::ipa
{

/// Lists of variants, each named by one integer so that a packet can carry it cheaply.
class VariantLists
{
  public:
    /// Adds a variant to a list. An empty list is negative.
    void Push(int32_t& list, uint32_t variant)
    {
        if (m_unused < 0)
        {
            m_unused = static_cast<int32_t>(m_nodes.size());
            m_nodes.push_back({0, -1});
        }
        const int32_t node = std::exchange(m_unused, m_nodes[m_unused].next);
        m_nodes[node] = {variant, std::exchange(list, node)};
    }

    /// @return a variant that is taken from a list, which must not be empty
    uint32_t Pop(int32_t& list)
    {
        const int32_t node = std::exchange(list, m_nodes[list].next);
        m_nodes[node].next = std::exchange(m_unused, node);
        return m_nodes[node].variant;
    }

  private:
    /// An item of a list.
    struct Node
    {
        uint32_t variant; //!< The item
        int32_t next;     //!< The rest of the list
    };

    std::vector<Node> m_nodes; //!< Of all lists
    int32_t m_unused{-1};      //!< The list of unused nodes
};

} // namespace ns3::ipa

#endif // IPA_VARIANT_LISTS_H
