/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_COUNTERS_H
#define IPA_COUNTERS_H

#include "ipa-network-spec.h"

#include <boost/container/flat_map.hpp>
#include <optional>

namespace ns3::ipa
{

/**
 * The running sums behind a report: a counter for the totals of each port, and two for each
 * parameter that has reached it, with the parts of the derivative that its two Variants make.
 * Workloads are in ticks.
 */
class Counters
{
  public:
    /// In place of a variant, for the counter of a port's own totals.
    static constexpr uint32_t TOTALS = std::numeric_limits<uint32_t>::max();

    /// What a counter stands for.
    struct Label
    {
        uint32_t group;          //!< The port's group
        uint32_t slot;           //!< Its place there
        uint32_t variant;        //!< The variant, or TOTALS
        bool approximate{false}; //!< Whether the linear rule has added to it
    };

    explicit Counters(const NetworkSpec& network)
        : m_network(network),
          m_firstCounters(network.groups.size())
    {
    }

    /// @return the counter of a group's first port, which those of its other ports follow
    uint32_t Find(uint32_t group, uint32_t variant)
    {
        const auto [entry, isNew] =
            m_firstCounters[group].try_emplace(variant, static_cast<uint32_t>(labels.size()));
        for (uint32_t slot = 0; isNew && slot < m_network.groups[group].ports.size(); ++slot)
        {
            labels.push_back({group, slot, variant});
            sums.emplace_back();
        }
        return entry->second;
    }

    /// As Find(), but makes the counters of both variants of a parameter, the up variant's last.
    uint32_t FindVariant(uint32_t group, uint32_t variant)
    {
        const std::size_t before = labels.size();
        const uint32_t down = Find(group, variant & ~1U);
        if (labels.size() > before)
        {
            Find(group, variant | 1U);
        }
        return down + (variant & 1U) * static_cast<uint32_t>(m_network.groups[group].ports.size());
    }

    /// @return the counter of the down variant that goes with a counter of an up variant, if it is
    /// one
    std::optional<std::size_t> GetDownCounter(std::size_t counter) const
    {
        const Label& label = labels[counter];
        return label.variant < TOTALS && label.variant % 2 == 1
                   ? std::optional(counter - m_network.groups[label.group].ports.size())
                   : std::nullopt;
    }

    std::vector<Label> labels;  //!< By counter
    std::vector<Measures> sums; //!< By counter: what has been settled since the start

  private:
    const NetworkSpec& m_network; //!< The ports
    /// By group and variant.
    std::vector<boost::container::flat_map<uint32_t, uint32_t>> m_firstCounters;
};

} // namespace ns3::ipa

#endif // IPA_COUNTERS_H
