/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#include "ipa-markov-band.h"

#include "ns3/ipa-error.h"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace ns3::ipa
{

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

namespace
{

/// Solves X = stay X + values in place, where the rows of stay sum to 1 - leak. The diagonal of
/// each elimination step comes from what leaves the row, so that nothing cancels.
void
SolveReturns(MatrixXd stay, VectorXd leak, MatrixXd& values)
{
    const Index n = stay.rows();
    if (n == 0)
    {
        return;
    }
    MatrixXd& lu = stay;
    lu = -lu;
    for (Index k = 0; k < n; ++k)
    {
        const Index rest = n - k - 1;
        lu(k, k) = leak(k) - lu.row(k).tail(rest).sum();
        lu.col(k).tail(rest) /= lu(k, k);
        lu.bottomRightCorner(rest, rest).noalias() -= lu.col(k).tail(rest) * lu.row(k).tail(rest);
        leak.tail(rest) -= lu.col(k).tail(rest) * leak(k);
    }
    lu.triangularView<Eigen::UnitLower>().solveInPlace(values);
    lu.triangularView<Eigen::Upper>().solveInPlace(values);
}

/// Makes each row's probabilities sum to 1 again, or rounding errors would double with the height.
void
Normalize(MatrixXd& passages)
{
    constexpr double smallest = std::numeric_limits<double>::min(); // subnormals are slow
    passages = (passages.array() < smallest).select(0.0, passages);
    const VectorXd sums = passages.leftCols(passages.rows()).rowwise().sum();
    passages.array().colwise() /= sums.array();
}

} // namespace

MarkovFluid::MarkovFluid(int sources,
                         double rate,
                         double onToOff,
                         double offToOn,
                         double serviceRate)
    : m_sources(sources),
      m_rate(rate),
      m_onToOff(onToOff),
      m_offToOn(offToOn),
      m_serviceRate(serviceRate)
{
    for (int state = 0; state <= sources; ++state)
    {
        if (GetDrift(state) != 0)
        {
            m_moving.push_back(state);
            ++(GetDrift(state) < 0 ? m_falling : m_rising);
        }
    }
    const Index n = m_falling + m_rising;
    m_up.resize(n);
    m_down.resize(n);
    m_earning.resize(n, 2);
    for (Index k = 0; k < n; ++k)
    {
        const int state = m_moving[k];
        double up = GetUpRate(state);
        double down = GetDownRate(state);
        Eigen::RowVector2d earning(1, state);
        // A visit to a state without drift takes time, but no distance: it leads through or back.
        for (const int still : {state - 1, state + 1})
        {
            if (still >= 0 && still <= sources && GetDrift(still) == 0)
            {
                double& jump = still > state ? up : down;
                jump /= GetUpRate(still) + GetDownRate(still);
                earning += jump * Eigen::RowVector2d(1, still);
                jump *= still > state ? GetUpRate(still) : GetDownRate(still);
            }
        }
        m_up(k) = up / GetDrift(state);
        m_down(k) = down / GetDrift(state);
        m_earning.row(k) = earning / GetDrift(state);
    }
    m_thinHeight = 0.25 / (m_up + m_down).cwiseAbs().maxCoeff();
}

double
MarkovFluid::GetDrift(int state) const
{
    const double drift = state * m_rate - m_serviceRate;
    return std::abs(drift) > 4 * std::numeric_limits<double>::epsilon() * m_serviceRate ? drift : 0;
}

double
MarkovFluid::GetUpRate(int state) const
{
    return (m_sources - state) * m_offToOn;
}

double
MarkovFluid::GetDownRate(int state) const
{
    return state * m_onToOff;
}

const std::vector<int>&
MarkovFluid::GetMovingStates() const
{
    return m_moving;
}

MarkovFluid::Band
MarkovFluid::MakeThinBand(double height) const
{
    // What is still to be earned at level x obeys v' = A v - earning * (1 or x), with A
    // tridiagonal. Its Taylor series carries v from the bottom of the band to the top.
    constexpr int terms = 30;
    const Index n = m_falling + m_rising;
    MatrixXd term = MatrixXd::Identity(n, n + REWARDS);
    MatrixXd carry = term;
    MatrixXd next;
    for (int k = 1; k <= terms; ++k)
    {
        next = (m_up + m_down).asDiagonal() * term;
        next.topRows(n - 1) -= m_up.head(n - 1).asDiagonal() * term.bottomRows(n - 1);
        next.bottomRows(n - 1) -= m_down.tail(n - 1).asDiagonal() * term.topRows(n - 1);
        if (k <= 2)
        {
            next.middleCols(n + (k == 1 ? TIME : AREA), 2) -= m_earning * (k == 1 ? 1 : height);
        }
        term = next * (height / k);
        carry += term;
    }

    // Rising states have their values given at the top, and falling ones at the bottom.
    MatrixXd rising = -carry.bottomRows(m_rising);
    MatrixXd stay = MatrixXd::Identity(m_rising, m_rising) + rising.middleCols(m_falling, m_rising);
    const VectorXd leak = -rising.middleCols(m_falling, m_rising).rowwise().sum();
    rising.middleCols(m_falling, m_rising).setIdentity();
    SolveReturns(std::move(stay), leak, rising);

    Band band{height, MatrixXd(n, n + REWARDS)};
    band.passages.bottomRows(m_rising) = rising;
    band.passages.topRows(m_falling) = carry.topRows(m_falling);
    band.passages.block(0, m_falling, m_falling, m_rising).setZero();
    band.passages.topRows(m_falling).noalias() +=
        carry.block(0, m_falling, m_falling, m_rising) * rising;
    Normalize(band.passages);
    return band;
}

MatrixXd
MarkovFluid::Join(const MatrixXd& lower, const MatrixXd& upper) const
{
    const Index f = m_falling;
    const Index r = m_rising;

    // The outcome for fluid that crosses the seam: at first without its further crossings.
    MatrixXd downward = lower.topRows(f);
    downward.middleCols(f, r).setZero();
    MatrixXd upward = upper.bottomRows(r);
    upward.leftCols(f).setZero();
    const MatrixXd turn = upper.bottomLeftCorner(r, f) * lower.topRows(f);
    upward.leftCols(f) = turn.leftCols(f);
    upward.rightCols(REWARDS) += turn.rightCols(REWARDS);
    SolveReturns(turn.middleCols(f, r), upward.leftCols(f + r).rowwise().sum(), upward);
    downward.noalias() += lower.block(0, f, f, r) * upward;

    MatrixXd joined(lower.rows(), lower.cols());
    joined << upper.topRows(f), lower.bottomRows(r);
    joined.topLeftCorner(f, f).setZero();
    joined.block(f, f, r, r).setZero();
    joined.topRows(f).noalias() += upper.topLeftCorner(f, f) * downward;
    joined.bottomRows(r).noalias() += lower.block(f, f, r, r) * upward;
    Normalize(joined);
    return joined;
}

void
MarkovFluid::Double(Band& band) const
{
    MatrixXd upper = band.passages;
    const Index n = upper.rows();
    upper.middleCols(n + AREA, 2) += band.height * upper.middleCols(n + TIME, 2);
    band = {2 * band.height, Join(band.passages, upper)};
}

MarkovFluid::Band
MarkovFluid::MakeBand(double height) const
{
    int doublings = 0;
    for (; height > m_thinHeight; height /= 2)
    {
        ++doublings;
    }
    Band band = MakeThinBand(height);
    for (; doublings > 0; --doublings)
    {
        Double(band);
    }
    return band;
}

MarkovFluid::Band
MarkovFluid::MakeTopBand() const
{
    constexpr double negligible = 1e-24;
    constexpr double mostThinBands = 1e60;
    Band band = MakeThinBand(m_rising > 0 ? m_thinHeight : 0);
    while (band.passages.block(m_falling, m_falling, m_rising, m_rising).sum() > negligible)
    {
        Require(band.height < mostThinBands * m_thinHeight,
                "the model is too close to unstable for double precision");
        Double(band);
    }
    band.passages.block(m_falling, m_falling, m_rising, m_rising).setZero();
    return band;
}

MatrixXd
MarkovFluid::SplitTime(Band lower, Band upper) const
{
    const Index n = m_falling + m_rising;
    lower.passages.middleCols(n + AREA, 2).setZero();
    upper.passages.middleCols(n + AREA, 2) = upper.passages.middleCols(n + TIME, 2);
    upper.passages.middleCols(n + TIME, 2).setZero();
    return Join(lower.passages, upper.passages).rightCols(REWARDS);
}

VectorXd
SolveChainByGth(MatrixXd transitions)
{
    MatrixXd& p = transitions;
    const Index n = p.rows();
    std::vector<Index> order(n);
    std::iota(order.begin(), order.end(), 0);
    VectorXd leaving(n);
    for (Index k = n - 1; k > 0; --k)
    {
        // The state that is left most readily goes first, so the last one is never a rare one.
        p.diagonal().setZero();
        leaving.setZero();
        for (Index column = 0; column <= k; ++column)
        {
            leaving.head(k + 1) += p.col(column).head(k + 1);
        }
        Index pivot = 0;
        const double out = leaving.head(k + 1).maxCoeff(&pivot);
        Require(out > 0, "the model's probabilities are too small for double precision");
        p.row(k).swap(p.row(pivot));
        p.col(k).swap(p.col(pivot));
        std::swap(order[k], order[pivot]);
        p.col(k).head(k) /= out;
        p.topLeftCorner(k, k).noalias() += p.col(k).head(k) * p.row(k).head(k);
    }
    VectorXd weights = VectorXd::Unit(n, 0);
    for (Index k = 1; k < n; ++k)
    {
        weights(k) = weights.head(k).dot(p.col(k).head(k));
        weights /= weights.sum();
    }
    VectorXd result(n);
    for (Index k = 0; k < n; ++k)
    {
        result(order[k]) = weights(k);
    }
    return result;
}

} // namespace ns3::ipa
