/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-sign-design.h"

#include "ipa-ranges.h"

#include "ns3/ipa-error.h"

#include <Eigen/Cholesky>
#include <algorithm>
#include <bitset>
#include <cmath>
#include <limits>
#include <map>
#include <numeric>

namespace ns3::ipa
{

namespace
{

constexpr double UNKNOWN = std::numeric_limits<double>::infinity();
constexpr double ROUNDING = 1e-9;

/// @return the numbers from `first` in random order; std::shuffle differs between libraries
std::vector<std::size_t>
DrawOrder(std::size_t first, std::size_t count, std::mt19937_64& random)
{
    std::vector<std::size_t> order(count);
    std::iota(order.begin(), order.end(), first);
    for (std::size_t i = count; i > 1; --i)
    {
        std::swap(order[i - 1], order[random() % i]);
    }
    return order;
}

double
Dot(const std::vector<double>& a, const std::vector<double>& b)
{
    return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
}

} // namespace

std::size_t
CountTrials(std::size_t factors)
{
    std::size_t trials = 2;
    while (trials <= factors)
    {
        trials *= 2;
    }
    return trials;
}

std::vector<Signs>
DrawSigns(std::size_t factors, std::size_t trials, std::mt19937_64& random)
{
    Require(trials > factors && trials == CountTrials(trials - 1),
            "a balanced design needs a power of two of trials, and more than it has factors");
    const std::vector<std::size_t> rows = DrawOrder(0, trials, random);
    const std::vector<std::size_t> columns = DrawOrder(1, trials - 1, random); // 0 is constant
    std::vector<Signs> design(trials, Signs(factors));
    for (std::size_t factor = 0; factor < factors; ++factor)
    {
        const std::size_t flip = random() % 2;
        for (std::size_t trial = 0; trial < trials; ++trial)
        {
            // Sylvester's matrix has the parity of the bits that row and column share.
            const std::size_t shared = std::bitset<64>(rows[trial] & columns[factor]).count();
            design[trial][factor] = (shared + flip) % 2 == 0 ? 1 : -1;
        }
    }
    return design;
}

std::optional<SignRegression>
SignRegression::Make(std::vector<Trial> trials, std::size_t factors)
{
    SignRegression self;
    std::map<std::size_t, std::size_t> numbers;
    std::vector<double> weights;
    for (Trial& trial : trials)
    {
        trial.block = numbers.emplace(trial.block, numbers.size()).first->second;
        trial.signs.resize(factors);
        self.m_blockWeights.resize(numbers.size());
        self.m_blockWeights[trial.block] += trial.weight;
        weights.push_back(trial.weight);
    }
    self.m_trials = std::move(trials);
    const auto count = static_cast<Eigen::Index>(weights.size());
    if (count == 0 || factors == 0)
    {
        return std::nullopt;
    }

    Eigen::MatrixXd levels(count, factors);
    for (std::size_t factor = 0; factor < factors; ++factor)
    {
        const auto getSign = [factor](const Trial& trial) -> double { return trial.signs[factor]; };
        self.m_levels.push_back(self.Center(MapEach(self.m_trials, getSign)));
        std::copy_n(self.m_levels.back().begin(),
                    count,
                    levels.col(static_cast<Eigen::Index>(factor)).data());
    }
    const Eigen::Map<const Eigen::VectorXd> weighting(weights.data(), count);
    const Eigen::MatrixXd weighted = levels.transpose() * weighting.asDiagonal() / weighting.sum();
    Eigen::MatrixXd moments = weighted * levels;
    for (Eigen::Index i = 0; i < moments.rows(); ++i)
    {
        moments(i, i) = moments(i, i) > 0 ? moments(i, i) : 1; // a factor that never moved
    }
    const Eigen::LLT<Eigen::MatrixXd> cholesky(moments);
    if (cholesky.info() != Eigen::Success ||
        cholesky.matrixLLT().diagonal().minCoeff() < std::sqrt(ROUNDING))
    {
        return std::nullopt;
    }
    const Eigen::MatrixXd coefficients = cholesky.solve(weighted).transpose();
    for (Eigen::Index i = 0; i < coefficients.cols(); ++i)
    {
        const double* column = coefficients.col(i).data();
        self.m_coefficients.emplace_back(column, column + count);
    }
    for (std::size_t i = 0; i < weights.size(); ++i)
    {
        double leverage = weights[i] / self.m_blockWeights[self.m_trials[i].block];
        for (std::size_t factor = 0; factor < factors; ++factor)
        {
            leverage += self.m_levels[factor][i] * self.m_coefficients[factor][i];
        }
        self.m_leverages.push_back(leverage);
    }
    return self;
}

std::vector<double>
SignRegression::Center(std::vector<double> values) const
{
    std::vector<double> sums(m_blockWeights.size());
    for (std::size_t i = 0; i < m_trials.size(); ++i)
    {
        sums[m_trials[i].block] += m_trials[i].weight * values.at(i);
    }
    for (std::size_t i = 0; i < m_trials.size(); ++i)
    {
        values[i] -= sums[m_trials[i].block] / m_blockWeights[m_trials[i].block];
    }
    return values;
}

std::vector<double>
SignRegression::GetResiduals(const std::vector<double>& responses) const
{
    std::vector<double> residuals = Center(responses);
    for (std::size_t factor = 0; factor < m_levels.size(); ++factor)
    {
        const double effect = Dot(m_coefficients[factor], responses);
        for (std::size_t i = 0; i < m_trials.size(); ++i)
        {
            residuals[i] -= effect * m_levels[factor][i];
        }
    }
    return residuals;
}

Effect
SignRegression::Combine(const std::vector<double>& coefficients,
                        const std::vector<double>& responses,
                        const std::vector<double>& residuals) const
{
    double variance = 0;
    for (std::size_t i = 0; i < m_trials.size(); ++i)
    {
        const double free = 1 - m_leverages[i];
        variance += free > ROUNDING ? std::pow(coefficients[i] * residuals[i], 2) / free : 0;
    }
    const bool isKnown = GetDegreesOfFreedom() > 0 && Dot(coefficients, coefficients) > 0;
    return {Dot(coefficients, responses), isKnown ? std::sqrt(variance) : UNKNOWN};
}

std::vector<Effect>
SignRegression::Fit(const std::vector<double>& responses) const
{
    const std::vector<double> residuals = GetResiduals(responses);
    return MapEach(m_coefficients, [&](const std::vector<double>& coefficients) {
        return Combine(coefficients, responses, residuals);
    });
}

Effect
SignRegression::FitAnother(const std::vector<double>& responses,
                           const std::vector<double>& levels) const
{
    // By the Frisch-Waugh theorem, only what the other factors leave of both counts.
    const std::vector<double> own = GetResiduals(levels);
    std::vector<double> coefficients(own.size());
    std::transform(own.begin(),
                   own.end(),
                   m_trials.begin(),
                   coefficients.begin(),
                   [](double level, const Trial& trial) { return level * trial.weight; });
    const double moment = Dot(coefficients, own);
    const double freedom = GetDegreesOfFreedom();
    if (freedom < 2 || Dot(own, own) < ROUNDING)
    {
        return {0, UNKNOWN};
    }
    std::vector<double> residuals = GetResiduals(responses);
    const double effect = Dot(coefficients, residuals) / moment;
    for (std::size_t i = 0; i < own.size(); ++i)
    {
        coefficients[i] /= moment;
        residuals[i] -= effect * own[i];
    }
    const double error = Combine(coefficients, responses, residuals).error;
    return {effect, error * std::sqrt(freedom / (freedom - 1))};
}

double
SignRegression::GetDegreesOfFreedom() const
{
    const double fitted = std::accumulate(m_leverages.begin(), m_leverages.end(), 0.0);
    return std::round(static_cast<double>(m_trials.size()) - fitted);
}

} // namespace ns3::ipa
