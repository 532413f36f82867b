/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_JOINT_STEPS_H
#define IPA_JOINT_STEPS_H

#include "ipa-feasible-set.h"

#include "ns3/ipa-step-rule.h"

namespace ns3::ipa
{

/**
 * Steps that scale tunables together if they are kept in order, as a queue's thresholds are.
 *
 * Raising one threshold mostly shifts loss to the other classes. Its slope is a small difference
 * of large terms, so the ScaleFreeStepRule takes short steps, and creeps along the valley in which
 * all thresholds rise. Those terms cancel in the sum of the slopes, which gets a rule of its own.
 */
class JointSteps
{
  public:
    /// Without any groups.
    JointSteps() = default;

    /// Finds the groups that are tied by their order, and by no other constraint.
    explicit JointSteps(const FeasibleSet& set);

    /**
     * Takes one step.
     * @param tunables with their bounds
     * @param slopes the slope of the cost in each
     * @param next the point to be moved
     */
    void Step(const std::vector<Tunable>& tunables,
              const std::vector<Slope>& slopes,
              TuningPoint& next);

  private:
    /// Tunables that move together.
    struct Group
    {
        std::vector<std::size_t> members; //!< By index
        ScaleFreeStepRule rule;           //!< For their common factor
        double typical{0};                //!< The mean size of its slope
    };

    std::vector<Group> m_groups; //!< Of two or more each
};

} // namespace ns3::ipa

#endif // IPA_JOINT_STEPS_H
