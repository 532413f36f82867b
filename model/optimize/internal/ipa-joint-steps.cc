/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-joint-steps.h"

#include <algorithm>
#include <boost/pending/disjoint_sets.hpp>
#include <cmath>
#include <map>

namespace ns3::ipa
{

JointSteps::JointSteps(const FeasibleSet& set)
{
    // One more element stands for everything that some other constraint ties.
    const std::size_t others = set.GetTunables().size();
    boost::disjoint_sets_with_storage<> ties(others + 1);
    for (const HalfSpace& half : set.GetHalfSpaces())
    {
        const auto& weights = half.weights;
        const bool isOrder = weights.size() == 2 && weights[0].second == -weights[1].second;
        for (const auto& entry : weights)
        {
            ties.union_set(entry.first, isOrder ? weights[0].first : others);
        }
    }
    std::map<std::size_t, std::vector<std::size_t>> groups;
    for (std::size_t i = 0; i < others; ++i)
    {
        groups[ties.find_set(i)].push_back(i);
    }
    for (const auto& [root, members] : groups)
    {
        if (members.size() > 1 && root != ties.find_set(others))
        {
            m_groups.push_back({members, {}});
        }
    }
}

void
JointSteps::Step(const std::vector<Tunable>& tunables,
                 const std::vector<Slope>& slopes,
                 TuningPoint& next)
{
    constexpr double forgetting = 0.2;
    constexpr double noiseFactor = 2; // near the optimum the sum is all noise
    for (Group& group : m_groups)
    {
        const auto isFree = [&](std::size_t i) {
            return next[i] > tunables[i].lower && next[i] < tunables[i].upper;
        };
        double sum = 0;
        for (const std::size_t i : group.members)
        {
            sum += isFree(i) ? slopes[i].GetNet() * GetSpan(tunables[i], next[i]) : 0;
        }
        if (sum == 0)
        {
            continue;
        }
        group.typical += (group.typical > 0 ? forgetting : 1) * (std::abs(sum) - group.typical);
        Slope slope;
        slope.Add(sum);
        slope.typical = noiseFactor * group.typical;
        const double change = group.rule.Propose(slope, 1);
        group.rule.Accept(slope);
        for (const std::size_t i : group.members)
        {
            const Tunable& tunable = tunables[i];
            const double moved = next[i] + (isFree(i) ? change * GetSpan(tunable, next[i]) : 0);
            next[i] = std::clamp(moved, tunable.lower, tunable.upper);
        }
    }
}

} // namespace ns3::ipa
