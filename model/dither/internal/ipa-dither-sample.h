/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_SAMPLE_H
#define IPA_DITHER_SAMPLE_H

#include "ipa-dither-log.h"

#include <functional>
#include <optional>
#include <vector>

namespace ns3::ipa
{

/// The same part of each spell of a dithered run, as the trials of a regression.
class DitherSample
{
  public:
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

    /// @return the parts, oldest first
    const std::vector<Part>& GetParts() const;

    /// @return the regression on the parts' signs; nothing if they are too few for one
    const std::optional<SignRegression>& GetRegression() const;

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

  private:
    std::vector<Part> m_parts;                  //!< Oldest first
    std::optional<SignRegression> m_regression; //!< On their signs
};

} // namespace ns3::ipa

#endif // IPA_DITHER_SAMPLE_H
