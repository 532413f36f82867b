/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_ESTIMATOR_H
#define IPA_DITHER_ESTIMATOR_H

#include "ipa-dither-log.h"

#include <functional>
#include <optional>
#include <vector>

// Turns the log of a dithered run into gradients. In each function, `totals` is the report on the
// window that the log is of, and the factors are in the order of the log's signs.

namespace ns3::ipa
{

/// The same part of each spell of a dithered run, as the trials of a regression.
struct DitherSample
{
    /// The slices that are taken of one spell.
    struct Part
    {
        const DitherLog::Spell* spell; //!< The spell
        std::size_t first;             //!< The first slice
        std::size_t end;               //!< One past the last
        double seconds;                //!< Their length together
    };

    /// A part of a spell.
    enum class Span : uint8_t
    {
        SETTLING,      //!< The settling time at its start
        SETTLED,       //!< The rest
        FIRST_SETTLED, //!< The first slice of the rest
    };

    /// Which slices are taken.
    struct Choice
    {
        double settling{0};        //!< The settling time in seconds; one slice at least
        Span span{Span::SETTLED};  //!< The part of each spell
        std::size_t firstBlock{0}; //!< Spells of earlier blocks are left out
    };

    /// Spells that the settling time would leave too little of are left out whole.
    DitherSample(const DitherLog& log, std::size_t factors, const Choice& choice);

    /// @return the length of the spell that a random instant of the run falls into
    static double GetTypicalSpell(const DitherLog& log);

    /// @return whether enough spells are left over, beyond those that the fit uses, to give errors
    bool GivesErrors() const;

    /// @return for each part, its sum of a quantity per second
    std::vector<double> GetRates(const std::function<double(const DitherLog::Slice&)>& get) const;

    /// @return the same for one sum of one port
    std::vector<double> GetRates(std::size_t port, std::size_t sum) const;

    /// @return the mean over time of values that belong to the parts
    double GetMean(const std::vector<double>& values) const;

    /// @return for each part, a factor's sign in its spell, or in the spell before
    std::vector<double> GetSigns(std::size_t factor, bool previous = false) const;

    std::vector<Part> parts;                  //!< Oldest first
    std::optional<SignRegression> regression; //!< On their signs; nothing if they are too few
};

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
        std::size_t factor; //!< The column of its signs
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
    std::size_t m_factors;     //!< How many columns of signs it has
    std::vector<Pair> m_pairs; //!< Those that have moved
};

/// @return the length of a spell, in seconds, that would give the network time to settle
double FindNeededSpell(const DitherLog& log,
                       const std::vector<DitherFactor>& factors,
                       const Report& totals);

/**
 * @return the totals, with the factors as the parameters, their gradients, and warnings; without
 * parameters if the run was too short for any gradient
 */
Report EstimateByDither(const DitherLog& log,
                        const std::vector<DitherFactor>& factors,
                        Report totals);

/**
 * Gradients for a search, which averages many noisy ones and needs no warnings.
 * @param log the run so far, all of which shows the settling time
 * @param factors the factors, with their values in the latest block
 * @param totals the report on the latest block alone
 * @return that report with the gradients of that block; without parameters if it gives none
 */
Report EstimateLatestBlock(const DitherLog& log,
                           const std::vector<DitherFactor>& factors,
                           Report totals);

} // namespace ns3::ipa

#endif // IPA_DITHER_ESTIMATOR_H
