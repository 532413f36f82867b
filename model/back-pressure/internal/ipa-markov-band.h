/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_MARKOV_BAND_H
#define IPA_MARKOV_BAND_H

#include <Eigen/Core>
#include <vector>

namespace ns3::ipa
{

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
        Eigen::MatrixXd passages;
    };

    /**
     * @param sources how many there are; a state is the number that are on
     * @param rate the rate of one that is on
     * @param onToOff the rate at which it stops
     * @param offToOn the rate at which it starts
     * @param serviceRate the rate at which the buffer drains
     */
    MarkovFluid(int sources, double rate, double onToOff, double offToOn, double serviceRate);

    /// @return the rate at which the content grows in a state; exactly 0 if within rounding of it
    double GetDrift(int state) const;

    /// @return the rate at which one more source comes on
    double GetUpRate(int state) const;

    /// @return the rate at which one goes off
    double GetDownRate(int state) const;

    /// @return the states whose drift is not 0, in rising order
    const std::vector<int>& GetMovingStates() const;

    /// @return a band, whose height may be 0
    Band MakeBand(double height) const;

    /// @return a band so high that nothing gets through it from below; the mean drift must be down
    Band MakeTopBand() const;

    /**
     * @param lower a band
     * @param upper a band to put on it
     * @return for each row of their stack, TIME and ON_TIME in the lower band, then in the upper
     */
    Eigen::MatrixXd SplitTime(Band lower, Band upper) const;

  private:
    /// @return a band of at most m_thinHeight
    Band MakeThinBand(double height) const;

    /// @return the passages of one band on another, with the rewards added as they stand
    Eigen::MatrixXd Join(const Eigen::MatrixXd& lower, const Eigen::MatrixXd& upper) const;

    /// Stacks a band on itself.
    void Double(Band& band) const;

    int m_sources;        //!< How many there are
    double m_rate;        //!< Of one that is on
    double m_onToOff;     //!< Of one source
    double m_offToOn;     //!< Of one source
    double m_serviceRate; //!< Of the buffer

    std::vector<int> m_moving; //!< The states that move
    Eigen::Index m_falling{0}; //!< How many of them fall
    Eigen::Index m_rising{0};  //!< How many rise
    Eigen::VectorXd m_up;      //!< Jumps to the next moving state, per unit of level gained
    Eigen::VectorXd m_down;    //!< The same to the previous one
    Eigen::MatrixXd m_earning; //!< TIME and ON_TIME per unit of level gained
    double m_thinHeight{0};    //!< Up to which the series converges fast
};

/**
 * The elimination of Grassmann, Taksar and Heyman, with pivoting so that underflow does no harm.
 * @param transitions the probabilities of a Markov chain with one closed class
 * @return its stationary distribution
 */
Eigen::VectorXd SolveChainByGth(Eigen::MatrixXd transitions);

} // namespace ns3::ipa

#endif // IPA_MARKOV_BAND_H
