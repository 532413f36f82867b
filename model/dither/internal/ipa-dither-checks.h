/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_CHECKS_H
#define IPA_DITHER_CHECKS_H

#include "ipa-dither-sample.h"

#include <optional>
#include <vector>

namespace ns3::ipa
{

/// Judges a dithered run by each factor's effect on its own port, which is the best measured.
class DitherChecks
{
  public:
    /// The part of each spell that can be used.
    struct Settling
    {
        double seconds{0};   //!< What is to be left out at the start
        bool isEnough{true}; //!< Whether the rest is free of the spell before
    };

    /// How well the effects on one measure are known.
    struct Precision
    {
        const char* measure{""}; //!< Its name, for a message
        double error{0};         //!< Their standard error, as a share of them
    };

    /// The log and the factors must outlive this object. @param totals gives the ports' names
    DitherChecks(const DitherLog& log,
                 const std::vector<DitherFactor>& factors,
                 const Report& totals);

    /// @return the shortest settling time after which the spell before has no clear effect
    Settling FindSettling() const;

    /// @return a port whose traffic changes in the course of the run, if there is one
    std::optional<std::size_t> FindUnsteadyPort(const DitherSample& sample,
                                                const Report& totals) const;

    /// @return how well the effects on each measure are known
    std::vector<Precision> ListPrecisions(const DitherSample& sample) const;

    /**
     * TCP takes a cycle of its sawtooth to find a higher limit, but meets a lower one at once. If
     * spells are shorter than such cycles, one spell is hardly seen to depend on the one before:
     * the network settles at neither value.
     * @return the seconds between TCP's drops or marks at the busy port where they are rarest; 0
     * if there are none
     */
    double FindSawtooth(const Report& totals) const;

  private:
    /// A factor, and the port that it acts on most directly.
    struct Pair
    {
        std::size_t factor; //!< Its position
        std::size_t port;   //!< Its position in the report
    };

    /**
     * @param sample the slices to look at
     * @param settled the slices that the gradients would come from
     * @param sum the measure
     * @return the effect of the spell before, as a share of the factor's effect: for each pair,
     * and last for all together
     */
    std::vector<Effect> GetCarryOver(const DitherSample& sample,
                                     const DitherSample& settled,
                                     DitherLog::PortSum sum) const;

    /// @return whether any measure has a carry-over that matters, by so many standard errors
    bool CarriesOver(const DitherSample& sample, const DitherSample& settled, double clear) const;

    /**
     * The carry-over is largest, and so best measured, in the settling time. Taken to die away
     * exponentially, it tells how much is left afterwards, even where noise hides that.
     * @return the bias of the workload's own terms, as a share of them
     */
    double PredictBias(double settling, const DitherSample& settled) const;

    const DitherLog& m_log;    //!< The run
    std::size_t m_factors;     //!< How many factors it has
    std::vector<Pair> m_pairs; //!< Those that have moved
};

} // namespace ns3::ipa

#endif // IPA_DITHER_CHECKS_H
