/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_NAMED_MEASURES_H
#define IPA_NAMED_MEASURES_H

#include "../../common/internal/ipa-units.h"

#include "ns3/ipa-report.h"

#include <string>

namespace ns3::ipa
{

/// A measure that Cost::Of() takes. Those without a function are terms of a Cost of their own.
struct NamedMeasure
{
    const char* name;                                  //!< As users type it
    double (*read)(const Report&, const std::string&); //!< Its value at a queue, or at "*"
    Unit unit;                                         //!< Of its value
    bool readsFlows;                                   //!< Whether it needs Report::flows
};

/// @return the measure with that name; throws Error, with all names that Cost::Of() takes, if none
const NamedMeasure& FindMeasure(const std::string& name);

} // namespace ns3::ipa

#endif // IPA_NAMED_MEASURES_H
