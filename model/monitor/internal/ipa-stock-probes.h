/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_STOCK_PROBES_H
#define IPA_STOCK_PROBES_H

#include "ns3/ipa-device-probe.h"

#include <map>

namespace ns3::ipa
{

/// @return the probes that come with the module, by the name of the device's type
std::map<std::string, DeviceProbe::Factory> ListStockProbes();

} // namespace ns3::ipa

#endif // IPA_STOCK_PROBES_H
