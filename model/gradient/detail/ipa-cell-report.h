/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_CELL_REPORT_H
#define IPA_CELL_REPORT_H

#include "ipa-cells.h"

namespace ns3::ipa
{

/// A parameter of a network.
struct Target
{
    uint32_t site; //!< Whose it is
    Knob knob;     //!< Which value
};

/**
 * Lay out the totals of a window as a report, without warnings.
 * @param network the ports
 * @param targets the parameters, by number
 * @param labels what each cell stands for
 * @param totals each cell's total over the window
 * @param length the window's length
 * @return the report on the ports that the user asked for
 */
Report MakeReport(const NetworkSpec& network,
                  const std::vector<Target>& targets,
                  const std::vector<Cells::Label>& labels,
                  const std::vector<Measures>& totals,
                  Tick length);

} // namespace ns3::ipa

#endif // IPA_CELL_REPORT_H
