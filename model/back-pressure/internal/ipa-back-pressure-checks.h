/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_BACK_PRESSURE_CHECKS_H
#define IPA_BACK_PRESSURE_CHECKS_H

#include "ns3/ipa-back-pressure.h"
#include "ns3/ipa-error.h"

#include <cmath>

// What the fluid model and the birth-death model check alike.

namespace ns3::ipa::back_pressure
{

/// Throws unless a value is positive, or 0 where that is allowed, and far from overflow.
inline void
CheckValue(const char* name, double value, bool mayBeZero = false)
{
    Require(value > 0 || (mayBeZero && value == 0),
            name,
            mayBeZero ? " must not be negative" : " must be positive",
            ", but is ",
            value);
    Require(value == 0 || (value >= 1e-30 && value <= 1e30),
            name,
            " must lie between 1e-30 and 1e30; choose other units");
}

/**
 * Warns of an error above 1e-8, and throws if fewer than four digits are left.
 * @param condition by how much the model magnifies a relative change in a rate
 * @param cause why it does so
 * @param metrics receives the warning
 */
inline void
CheckPrecision(double condition, const char* cause, BackPressureMetrics& metrics)
{
    const double error = 2e-15 * condition;
    Require(error <= 1e-4, cause, ", so that double precision cannot give four digits");
    if (error > 1e-8)
    {
        const int digits = static_cast<int>(-std::log10(error));
        metrics.warnings.push_back(
            {"precision", "", Concat(cause, ", so trust only ", digits, " digits")});
    }
}

/// Sets what depends on pauses to 0, with a warning, because they are too rare to compute.
inline void
NoteUnderflow(BackPressureMetrics& metrics)
{
    metrics.signalRate = 0;
    metrics.pausedShare = 0;
    metrics.warnings.push_back({"underflow",
                                "",
                                "pauses are too rare for double precision, so the signalling rate "
                                "and the paused share are given as 0"});
}

} // namespace ns3::ipa::back_pressure

#endif // IPA_BACK_PRESSURE_CHECKS_H
