/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MARKOV_BAND_H
#define IPA_MARKOV_BAND_H

#include "ns3/ipa-error.h"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>
#include <vector>

namespace ns3::ipa
{

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

/// Solves X = stay X + values in place, where the rows of stay sum to 1 - leak. The diagonal of
/// each elimination step comes from what leaves the row, so that nothing cancels.
inline void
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
inline void
Normalize(MatrixXd& passages)
{
    constexpr double smallest = std::numeric_limits<double>::min(); // subnormals are slow
    passages = (passages.array() < smallest).select(0.0, passages);
    const VectorXd sums = passages.leftCols(passages.rows()).rowwise().sum();
    passages.array().colwise() /= sums.array();
}

/**
 * On/off sources in one mode, and what their fluid does within a band of buffer levels.
 *
 * A band is built from a thin one by stacking. Apart from the thin band's series, nothing is
 * subtracted, so small probabilities keep their relative precision. Eigenvectors, which the paper
 * uses, do not.
 */
class MarkovFluid
{
  public:
    /// What a passage earns: integrals over its time, in the last columns of Band::passages.
    enum Reward
    {
        TIME,    //!< Of 1
        ON_TIME, //!< Of the number of sources that are on
        AREA,    //!< Of the height above the band's bottom
        ON_AREA, //!< Of the product of those two
        REWARDS  //!< How many there are
    };

    /// The passages through a band.
    struct Band
    {
        double height; //!< From its bottom to its top
        /// A row for each moving state, in which the fluid enters: from the top if the state falls,
        /// else from the bottom. It holds the probability of leaving in each moving state, then
        /// the mean rewards.
        MatrixXd passages;
    };

    /**
     * @param sources how many there are; a state is the number that are on
     * @param rate the rate of one that is on
     * @param onToOff the rate at which it stops
     * @param offToOn the rate at which it starts
     * @param serviceRate the rate at which the buffer drains
     */
    MarkovFluid(int sources, double rate, double onToOff, double offToOn, double serviceRate)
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
            // A visit to a state without drift takes time, but no distance: it leads through or
            // back.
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

    /// @return the rate at which the content grows in a state; exactly 0 if within rounding of it
    double GetDrift(int state) const
    {
        const double drift = state * m_rate - m_serviceRate;
        return std::abs(drift) > 4 * std::numeric_limits<double>::epsilon() * m_serviceRate ? drift
                                                                                            : 0;
    }

    /// @return the rate at which one more source comes on
    double GetUpRate(int state) const
    {
        return (m_sources - state) * m_offToOn;
    }

    /// @return the rate at which one goes off
    double GetDownRate(int state) const
    {
        return state * m_onToOff;
    }

    /// @return the states whose drift is not 0, in rising order
    const std::vector<int>& GetMovingStates() const
    {
        return m_moving;
    }

    /// @return a band, whose height may be 0
    Band MakeBand(double height) const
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

    /// @return a band so high that nothing gets through it from below; the mean drift must be down
    Band MakeTopBand() const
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

    /**
     * @param lower a band
     * @param upper a band to put on it
     * @return for each row of their stack, TIME and ON_TIME in the lower band, then in the upper
     */
    MatrixXd SplitTime(Band lower, Band upper) const
    {
        const Index n = m_falling + m_rising;
        lower.passages.middleCols(n + AREA, 2).setZero();
        upper.passages.middleCols(n + AREA, 2) = upper.passages.middleCols(n + TIME, 2);
        upper.passages.middleCols(n + TIME, 2).setZero();
        return Join(lower.passages, upper.passages).rightCols(REWARDS);
    }

  private:
    /// @return a band of at most m_thinHeight
    Band MakeThinBand(double height) const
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
        MatrixXd stay =
            MatrixXd::Identity(m_rising, m_rising) + rising.middleCols(m_falling, m_rising);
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

    /// @return the passages of one band on another, with the rewards added as they stand
    MatrixXd Join(const MatrixXd& lower, const MatrixXd& upper) const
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

    /// Stacks a band on itself.
    void Double(Band& band) const
    {
        MatrixXd upper = band.passages;
        const Index n = upper.rows();
        upper.middleCols(n + AREA, 2) += band.height * upper.middleCols(n + TIME, 2);
        band = {2 * band.height, Join(band.passages, upper)};
    }

    int m_sources;        //!< How many there are
    double m_rate;        //!< Of one that is on
    double m_onToOff;     //!< Of one source
    double m_offToOn;     //!< Of one source
    double m_serviceRate; //!< Of the buffer

    std::vector<int> m_moving; //!< The states that move
    Index m_falling{0};        //!< How many of them fall
    Index m_rising{0};         //!< How many rise
    VectorXd m_up;             //!< Jumps to the next moving state, per unit of level gained
    VectorXd m_down;           //!< The same to the previous one
    MatrixXd m_earning;        //!< TIME and ON_TIME per unit of level gained
    double m_thinHeight{0};    //!< Up to which the series converges fast
};

/**
 * The elimination of Grassmann, Taksar and Heyman, with pivoting so that underflow does no harm.
 * @param transitions the probabilities of a Markov chain with one closed class
 * @return its stationary distribution
 */
inline VectorXd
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

#endif // IPA_MARKOV_BAND_H
