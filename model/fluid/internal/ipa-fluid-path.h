/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_FLUID_PATH_H
#define IPA_FLUID_PATH_H

#include "ns3/ipa-fluid-model.h"

#include <memory>

namespace ns3::ipa::fluid
{

/// Walks along a piecewise constant function of time, from time 0.
class Path
{
  public:
    virtual ~Path() = default;

    /// Moves on to the next change.
    virtual void Advance() = 0;

    double value{0};      //!< What holds now
    double nextChange{0}; //!< Until when; infinite after the last change
};

/// @return the path of a schedule, which must outlive it, with a value before the first step
std::unique_ptr<Path> FollowSchedule(const FluidSchedule& schedule, double initial);

/// @return the path of one of a model's inflows in a run; the model must outlive it
std::unique_ptr<Path> FollowInflow(const FluidModel& model, std::size_t inflow, uint64_t run);

} // namespace ns3::ipa::fluid

#endif // IPA_FLUID_PATH_H
