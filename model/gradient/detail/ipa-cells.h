/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CELLS_H
#define IPA_CELLS_H

#include "ipa-network-spec.h"

#include <boost/container/flat_map.hpp>

namespace ns3::ipa
{

/**
 * The running sums behind a report: a cell for the totals of each port, and one for its
 * derivatives with respect to each parameter that has reached it. Workloads are in ticks.
 */
class Cells
{
  public:
    /// In place of a parameter, for cells that hold no derivative.
    enum : uint32_t
    {
        TOTALS = 0xfffffffd, //!< The port's loss and workload
        OFFERED,             //!< Its arrivals, in the loss fields
        LOSSY_PERIODS,       //!< Its busy periods with a drop, in the loss field
    };

    /// What a cell stands for.
    struct Label
    {
        uint32_t site;           //!< The port's site
        uint32_t slot;           //!< Its place there
        uint32_t parameter;      //!< The parameter's number, or one of the above
        bool approximate{false}; //!< Whether the linear rule has added to it
    };

    /// The cells of a port's own counts.
    struct PortCells
    {
        uint32_t totals;       //!< See TOTALS
        uint32_t offered;      //!< See OFFERED
        uint32_t lossyPeriods; //!< See LOSSY_PERIODS
    };

    explicit Cells(const NetworkSpec& network)
        : m_network(network),
          m_firstCells(network.sites.size())
    {
    }

    /// @return the cell of a site's first port, which those of its other ports follow
    uint32_t Find(uint32_t site, uint32_t parameter)
    {
        const auto [entry, isNew] =
            m_firstCells[site].try_emplace(parameter, static_cast<uint32_t>(labels.size()));
        for (uint32_t slot = 0; isNew && slot < m_network.sites[site].ports.size(); ++slot)
        {
            labels.push_back({site, slot, parameter});
            sums.emplace_back();
        }
        return entry->second;
    }

    /// @return the cells of a port's own counts, which are made if need be
    PortCells FindCounts(uint32_t site, uint32_t slot)
    {
        return {Find(site, TOTALS) + slot,
                Find(site, OFFERED) + slot,
                Find(site, LOSSY_PERIODS) + slot};
    }

    /// Counts a packet in the loss fields of a cell.
    void Count(uint32_t cell, const PortSpec& port, uint32_t trafficClass)
    {
        sums[cell].loss += 1;
        if (port.disc == PortSpec::Disc::THRESHOLD)
        {
            sums[cell].classLoss.resize(port.thresholds.size());
            sums[cell].classLoss[trafficClass] += 1;
        }
    }

    std::vector<Label> labels;  //!< By cell
    std::vector<Measures> sums; //!< By cell: what has been settled since the start

  private:
    const NetworkSpec& m_network; //!< The ports
    /// By site and parameter.
    std::vector<boost::container::flat_map<uint32_t, uint32_t>> m_firstCells;
};

} // namespace ns3::ipa

#endif // IPA_CELLS_H
