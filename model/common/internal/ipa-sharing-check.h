/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SHARING_CHECK_H
#define IPA_SHARING_CHECK_H

#include "ns3/ipa-error.h"
#include "ns3/ipa-sharing-rule.h"

#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

namespace ns3::ipa
{

/**
 * Check that the ports' claims on a buffer can all be honoured.
 * @param size the size of the buffer
 * @param rules the claim of each port
 * @return the sum of the reserves
 * @throws Error that names the port and the cause
 */
inline uint64_t
CheckSharingRules(uint64_t size, const std::vector<SharingRule>& rules)
{
    constexpr uint64_t largest = std::numeric_limits<uint32_t>::max();
    uint64_t reserved = 0;
    for (std::size_t port = 0; port < rules.size(); ++port)
    {
        const SharingRule& rule = rules[port];
        Require(rule.reserve <= largest, "the reserve of port ", port, " is above ", largest);
        Require(rule.cap >= rule.reserve,
                "the cap of port ",
                port,
                " (",
                rule.cap,
                ") is below its reserve (",
                rule.reserve,
                "); a cap includes the reserve");
        Require(std::isfinite(rule.alpha) && rule.alpha >= 0,
                "the alpha of port ",
                port,
                " must be positive, or 0 for no dynamic threshold, not ",
                rule.alpha);
        reserved += rule.reserve;
    }
    Require(reserved <= size,
            "the reserves add up to ",
            reserved,
            ", which is more than the whole buffer (",
            size,
            ")");
    return reserved;
}

} // namespace ns3::ipa

#endif // IPA_SHARING_CHECK_H
