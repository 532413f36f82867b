/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIGN_DESIGN_H
#define IPA_SIGN_DESIGN_H

#include <cstddef>
#include <optional>
#include <random>
#include <vector>

// Experiments that set each of several factors high (+1) or low (-1) in each trial, and so measure
// all factors at once. A trial may be a run, or a part of one.

namespace ns3::ipa
{

/// The level of each factor in one trial: +1, -1, or 0 for a factor that is left alone.
using Signs = std::vector<int>;

/// @return the fewest trials of a balanced design: the first power of two above the factors
std::size_t CountTrials(std::size_t factors);

/**
 * Draw a balanced design from a Hadamard matrix: each factor is high in half of the trials, and any
 * two agree in half of them. Columns, their signs and the order of the trials are random, so over
 * many designs the joint effect of two factors is not mistaken for the effect of a third.
 * @param factors how many
 * @param trials a power of two, at least CountTrials()
 * @param random the source of chance
 * @return the signs of each trial
 */
std::vector<Signs> DrawSigns(std::size_t factors, std::size_t trials, std::mt19937_64& random);

/// A coefficient of a regression.
struct Effect
{
    double value{0}; //!< Half the difference between the responses at +1 and at -1
    double error{0}; //!< Its standard error; infinite if no trial is left over to estimate it
};

/// Weighted least squares of responses on signs, with a mean of its own for each block of trials.
class SignRegression
{
  public:
    /// The conditions of one trial.
    struct Trial
    {
        Signs signs;          //!< Factors beyond its end count as 0
        double weight{1};     //!< In proportion to its length
        std::size_t block{0}; //!< Trials are compared only with others of their block
    };

    /// @return the regression, or nothing if the trials cannot tell the factors apart
    static std::optional<SignRegression> Make(std::vector<Trial> trials, std::size_t factors);

    /**
     * The errors allow for noise that differs from trial to trial (the estimator HC2).
     * @param responses one for each trial
     * @return the effect of each factor; 0 with an infinite error for one that never moved
     */
    std::vector<Effect> Fit(const std::vector<double>& responses) const;

    /// @return the effect that one more factor, with these levels, would have beside the others
    Effect FitAnother(const std::vector<double>& responses,
                      const std::vector<double>& levels) const;

    /// @return what the blocks' means and the factors leave unexplained of each response
    std::vector<double> GetResiduals(const std::vector<double>& responses) const;

    /// @return the trials that are left over to estimate the errors
    double GetDegreesOfFreedom() const;

  private:
    SignRegression() = default;

    /// @return the values less the means of their blocks
    std::vector<double> Center(std::vector<double> values) const;

    /// @return the effect that is this linear combination of the responses
    Effect Combine(const std::vector<double>& coefficients,
                   const std::vector<double>& responses,
                   const std::vector<double>& residuals) const;

    std::vector<Trial> m_trials;                     //!< With blocks numbered from 0
    std::vector<double> m_blockWeights;              //!< The sum of each block's weights
    std::vector<std::vector<double>> m_levels;       //!< By factor and trial, centered
    std::vector<std::vector<double>> m_coefficients; //!< Of each response in each factor's effect
    std::vector<double> m_leverages;                 //!< The share of each response in its own fit
};

} // namespace ns3::ipa

#endif // IPA_SIGN_DESIGN_H
