/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-step-rule.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>

namespace ns3::ipa
{

namespace
{

constexpr double FIRST_GAIN = 1.0;     //!< In the logarithm of the value
constexpr double GAIN_DECAY = 0.7;     //!< The power of the number of flips by which it falls
constexpr double LARGEST_STEP = 0.7;   //!< About a doubling
constexpr double REBUFF_FACTOR = 0.25; //!< By which a full rebuff slows the drift
constexpr double EARLY_FLIPS = 3;      //!< So many can happen far from the optimum
constexpr uint32_t STEADY_STREAK = 5;  //!< So many equal signs are seldom noise

} // namespace

void
Slope::Add(double term)
{
    (term < 0 ? falling : rising) += std::abs(term);
}

double
Slope::GetNet() const
{
    return rising - falling;
}

double
StepRule::GetAveragedShare() const
{
    return 0.5;
}

std::unique_ptr<StepRule>
ScaleFreeStepRule::Copy() const
{
    return std::make_unique<ScaleFreeStepRule>(*this);
}

std::string
ScaleFreeStepRule::GetName() const
{
    return "scale-free";
}

double
ScaleFreeStepRule::Propose(const Slope& slope, double span) const
{
    const double size = slope.falling + slope.rising;
    // Where losses are rare many iterations are flat, and a drift in each would bias the answer.
    const double flat = 1.0 + m_flatSteps;
    const double silence = flat / (flat + std::max(0.0, m_flips - EARLY_FLIPS));
    double direction = std::pow(REBUFF_FACTOR, m_rebuffs) * silence * silence;
    double flips = m_flips;
    if (size > 0)
    {
        direction = slope.GetNet() / (slope.typical > 0 ? slope.typical : size);
        flips += m_streak > 0 && (direction > 0) != m_rose ? 1 : 0;
    }
    const double step = FIRST_GAIN / std::pow(1 + flips, GAIN_DECAY) * direction;
    return span * std::expm1(-std::clamp(step, -LARGEST_STEP, LARGEST_STEP));
}

void
ScaleFreeStepRule::Accept(const Slope& slope)
{
    const bool wasFlat = m_flatSteps > 0;
    m_flatSteps = slope.falling + slope.rising == 0 ? m_flatSteps + 1 : 0;
    if (slope.GetNet() == 0)
    {
        return;
    }
    const double balance = slope.GetNet() / (slope.falling + slope.rising);
    if (wasFlat || balance > 0)
    {
        m_rebuffs = std::max(0.0, m_rebuffs - balance);
    }
    if (m_streak > 0 && (balance > 0) != m_rose)
    {
        ++m_flips;
        m_streak = 0;
    }
    m_rose = balance > 0;
    // The optimum has moved away, with another tunable or with the traffic, so speed up again.
    if (++m_streak >= STEADY_STREAK)
    {
        m_flips *= 0.75;
    }
}

PaperStepRule::PaperStepRule(double gain, double decay, double largestStep)
    : m_gain(gain),
      m_decay(decay),
      m_largestStep(largestStep)
{
    Require(gain > 0 && std::isfinite(gain) && largestStep > 0,
            "a step rule's gain and largest step must be positive");
    Require(decay >= 0 && decay <= 1, "a step rule's decay must lie between 0 and 1");
}

std::unique_ptr<StepRule>
PaperStepRule::Copy() const
{
    return std::make_unique<PaperStepRule>(*this);
}

std::string
PaperStepRule::GetName() const
{
    return Concat(m_gain, "/n^", m_decay, " up to ", m_largestStep);
}

double
PaperStepRule::Propose(const Slope& slope, double /* span */) const
{
    const double step = m_gain / std::pow(m_step, m_decay) * slope.GetNet();
    return -std::clamp(step, -m_largestStep, m_largestStep);
}

void
PaperStepRule::Accept(const Slope& /* slope */)
{
    ++m_step;
}

double
PaperStepRule::GetAveragedShare() const
{
    return 0;
}

} // namespace ns3::ipa
