/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-dither-schedule.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

double
ChooseSpell(std::size_t factors, std::size_t trials, const DitherProgress& progress)
{
    // Each factor uses up one spell. Spells that grow as elapsed / n weigh like 2n equal ones.
    const auto count = static_cast<double>(factors);
    const double many = 24 + 2 * count;
    const double few = 12 + count;
    const bool hasEnd = progress.remaining > 0;
    const double span = hasEnd ? (progress.elapsed + progress.remaining) / 2 : progress.elapsed;
    const double spell = std::clamp(progress.needed, span / many, span / few);
    const double blocks = progress.remaining / (spell * static_cast<double>(trials));
    return blocks >= 0.6 ? spell * blocks / std::round(blocks) : spell;
}

std::deque<PlannedSpell>
PlanBlock(const std::vector<bool>& moves,
          std::size_t trials,
          double seconds,
          std::mt19937_64& random)
{
    constexpr double widestSpread = 0.15;
    const auto moving = static_cast<std::size_t>(std::count(moves.begin(), moves.end(), true));
    std::deque<PlannedSpell> block;
    double spread = 0;
    for (const Signs& trial : DrawSigns(moving, trials, random))
    {
        // What one spell gains, the next gives back.
        const double uniform = std::ldexp(static_cast<double>(random()), -63) - 1;
        spread = block.size() % 2 == 0 ? widestSpread * uniform : -spread;
        PlannedSpell& spell = block.emplace_back(PlannedSpell{{}, seconds * (1 + spread)});
        auto sign = trial.begin();
        for (const bool isMoving : moves)
        {
            spell.signs.push_back(isMoving ? *sign++ : 0);
        }
    }
    return block;
}

} // namespace ns3::ipa
