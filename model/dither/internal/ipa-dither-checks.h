/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_CHECKS_H
#define IPA_DITHER_CHECKS_H

#include "../../common/internal/ipa-ranges.h"
#include "../../report/internal/ipa-parameter-name.h"
#include "ipa-dither-log.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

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
    DitherSample(const DitherLog& log, std::size_t factors, const Choice& choice)
    {
        constexpr std::size_t fewestSlices = 2;
        constexpr double tolerance = 0.3; // of a slice, since spells differ a little in length
        std::vector<SignRegression::Trial> trials;
        for (std::size_t i = 0; i < log.GetSpells().size(); ++i)
        {
            const DitherLog::Spell& spell = log.GetSpells()[i];
            const double slice = spell.seconds / DitherLog::SLICES;
            const auto first = static_cast<std::size_t>(
                std::max(1.0, std::ceil(choice.settling / slice - tolerance)));
            const std::size_t busy = log.CountBusySlices(i);
            if (first + fewestSlices <= busy && spell.block >= choice.firstBlock)
            {
                Part part{&spell, first, choice.span == Span::FIRST_SETTLED ? first + 1 : busy, 0};
                part = choice.span == Span::SETTLING ? Part{&spell, 0, first, 0} : part;
                part.seconds = static_cast<double>(part.end - part.first) * slice;
                parts.push_back(part);
                trials.push_back({spell.signs, part.seconds, spell.block});
            }
        }
        regression = SignRegression::Make(trials, factors);
        // Factors that joined in the last block cannot be told apart until it is nearly complete.
        if (!regression && !trials.empty())
        {
            for (const std::size_t last = trials.back().block;
                 !trials.empty() && trials.back().block == last;)
            {
                trials.pop_back();
                parts.pop_back();
            }
            regression = SignRegression::Make(trials, factors);
        }
    }

    /// @return the length of the spell that a random instant of the run falls into
    static double GetTypicalSpell(const DitherLog& log)
    {
        double seconds = 0;
        double weighted = 0;
        for (std::size_t i = 0; i < log.GetSpells().size(); ++i)
        {
            const double length = log.GetSpells()[i].seconds;
            const double busy = length * static_cast<double>(log.CountBusySlices(i));
            seconds += busy;
            weighted += busy * length;
        }
        return seconds > 0 ? weighted / seconds : 0;
    }

    /// @return whether enough spells are left over, beyond those that the fit uses, to give errors
    bool GivesErrors() const
    {
        constexpr double fewestSpare = 6;
        return regression && regression->GetDegreesOfFreedom() >= fewestSpare;
    }

    /// @return for each part, its sum of a quantity per second
    std::vector<double> GetRates(const std::function<double(const DitherLog::Slice&)>& get) const
    {
        std::vector<double> rates;
        for (const Part& part : parts)
        {
            double sum = 0;
            for (std::size_t i = part.first; i < part.end; ++i)
            {
                sum += get(part.spell->slices[i]);
            }
            rates.push_back(sum / part.seconds);
        }
        return rates;
    }

    /// @return the same for one sum of one port
    std::vector<double> GetRates(std::size_t port, std::size_t sum) const
    {
        return GetRates(
            [port, sum](const DitherLog::Slice& slice) { return slice.Get(port, sum); });
    }

    /// @return the mean over time of values that belong to the parts
    double GetMean(const std::vector<double>& values) const
    {
        double sum = 0;
        double seconds = 0;
        for (std::size_t i = 0; i < parts.size(); ++i)
        {
            sum += values[i] * parts[i].seconds;
            seconds += parts[i].seconds;
        }
        return sum / seconds;
    }

    /// @return for each part, a factor's sign in its spell, or in the spell before
    std::vector<double> GetSigns(std::size_t factor, bool previous = false) const
    {
        return MapEach(parts, [factor, previous](const Part& part) -> double {
            const Signs& signs = previous ? part.spell->previous : part.spell->signs;
            return factor < signs.size() ? signs[factor] : 0;
        });
    }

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
                 const Report& totals)
        : m_log(log),
          m_factors(CountColumns(factors))
    {
        const DitherSample sample(log, m_factors, {});
        if (!sample.regression)
        {
            return;
        }
        const std::vector<Effect> effects = sample.regression->Fit(sample.GetSigns(0));
        for (std::size_t i = 0; i < factors.size(); ++i)
        {
            if (const std::size_t column = factors[i].column.value_or(i);
                std::isfinite(effects[column].error))
            {
                m_pairs.push_back({column, FindOwnPort(sample, column, factors[i], totals)});
            }
        }
    }

    /// @return the shortest settling time after which the spell before has no clear effect
    Settling FindSettling() const
    {
        const double slice = DitherSample::GetTypicalSpell(m_log) / DitherLog::SLICES;
        Settling settling{slice, true};
        for (std::size_t slices = 1; slices <= DitherLog::SLICES / 2; ++slices)
        {
            const double seconds = static_cast<double>(slices) * slice;
            const DitherSample settled(m_log, m_factors, {seconds});
            const DitherSample first(m_log,
                                     m_factors,
                                     {seconds, DitherSample::Span::FIRST_SETTLED});
            if (!settled.GivesErrors() || !first.GivesErrors())
            {
                break;
            }
            const double bias = PredictBias(seconds, settled);
            settling = {seconds, bias < LARGE_BIAS && !CarriesOver(settled, settled, CLEAR)};
            if (settling.isEnough && bias < SMALL_BIAS && !CarriesOver(first, settled, LIKELY))
            {
                break;
            }
        }
        return settling;
    }

    /// @return a port whose traffic changes in the course of the run, if there is one
    std::optional<std::size_t> FindUnsteadyPort(const DitherSample& sample,
                                                const Report& totals) const
    {
        for (const Pair& pair : m_pairs)
        {
            // The sample leaves out the start of the run, which may have had much more traffic.
            const double late = sample.GetMean(sample.GetRates(pair.port, DitherLog::ARRIVALS));
            if (totals.queues[pair.port].arrivals >
                1.25 * late * m_log.GetBusySeconds(totals.duration))
            {
                return pair.port;
            }
            for (const auto& [sum, share] : {std::pair(DitherLog::ARRIVALS, 0.25),
                                             std::pair(DitherLog::LOSS, 0.5),
                                             std::pair(DitherLog::WORKLOAD, 0.5)})
            {
                std::vector<double> rates = sample.GetRates(pair.port, sum);
                const std::vector<Effect> effects = sample.regression->Fit(rates);
                for (std::size_t factor = 0; factor < m_factors; ++factor)
                {
                    const std::vector<double> signs = sample.GetSigns(factor);
                    for (std::size_t i = 0; i < rates.size(); ++i)
                    {
                        rates[i] -= effects[factor].value * signs[i];
                    }
                }
                if (Drifts(sample, rates, share))
                {
                    return pair.port;
                }
            }
        }
        return std::nullopt;
    }

    /// @return how well the effects on each measure are known
    std::vector<Precision> ListPrecisions(const DitherSample& sample) const
    {
        std::vector<Precision> precisions;
        for (const DitherLog::PortSum sum : CHECKED)
        {
            double effects = 0;
            double errors = 0;
            for (const auto& [factor, port] : m_pairs)
            {
                const std::vector<double> rates = sample.GetRates(port, sum);
                const Effect effect = sample.regression->Fit(rates)[factor];
                if (std::isfinite(effect.error))
                {
                    effects += std::pow(GetScale(effect.value, sample.GetMean(rates), sum), 2);
                    errors += std::pow(effect.error, 2);
                }
            }
            if (effects > 0)
            {
                const char* other = sum == DitherLog::LOSS ? "loss" : "workload";
                precisions.push_back({sum == DitherLog::SENT_BYTES ? "bytes sent" : other,
                                      std::sqrt(errors / effects)});
            }
        }
        return precisions;
    }

    /**
     * TCP takes a cycle of its sawtooth to find a higher limit, but meets a lower one at once. If
     * spells are shorter than such cycles, one spell is hardly seen to depend on the one before:
     * the network settles at neither value.
     * @return the seconds between TCP's drops or marks at the busy port where they are rarest; 0
     * if there are none
     */
    double FindSawtooth(const Report& totals) const
    {
        double longest = 0;
        for (const Pair& pair : m_pairs)
        {
            if (!m_log.hasTcp || totals.queues[pair.port].utilization <= BUSY)
            {
                continue;
            }
            double seconds = 0;
            double signals = 0; // slices with any, since drops come in bursts
            for (std::size_t s = 0; s < m_log.GetSpells().size(); ++s)
            {
                const DitherLog::Spell& spell = m_log.GetSpells()[s];
                for (std::size_t i = 0; i < m_log.CountBusySlices(s); ++i)
                {
                    const DitherLog::Slice& slice = spell.slices[i];
                    seconds += spell.seconds / DitherLog::SLICES;
                    const double count = slice.Get(pair.port, DitherLog::LOSS) +
                                         slice.Get(pair.port, DitherLog::MARKS);
                    signals += count > 0 ? 1 : 0;
                }
            }
            if (signals > 0)
            {
                longest = std::max(longest, seconds / signals);
            }
        }
        return longest;
    }

  private:
    static constexpr std::array<DitherLog::PortSum, 3> CHECKED{DitherLog::LOSS,
                                                               DitherLog::WORKLOAD,
                                                               DitherLog::SENT_BYTES};

    static constexpr double SMALL_CARRY_OVER = 0.05; //!< As a share of the effect
    static constexpr double SMALL_BIAS = 0.015;      //!< At which to leave out more
    static constexpr double LARGE_BIAS = 0.07;       //!< At which to warn
    static constexpr double LIKELY = 2; //!< Standard errors, at which to leave out more
    static constexpr double CLEAR = 3;  //!< Standard errors, at which to warn
    static constexpr double BUSY =
        0.5; //!< The utilization below which a port is not what holds TCP back

    /// @return the size of an effect; or a small share of the measure's mean, which is as good as
    /// none
    static double GetScale(double effect, double mean, DitherLog::PortSum sum)
    {
        return std::max(std::abs(effect), (sum == DitherLog::SENT_BYTES ? 0.01 : 0.05) * mean);
    }

    /// @return the port that owns a parameter; for a pool or a path, the one that responds most
    /// clearly
    static std::size_t FindOwnPort(const DitherSample& sample,
                                   std::size_t column,
                                   const DitherFactor& factor,
                                   const Report& totals)
    {
        const ParameterName name = ParameterName::Parse(factor.parameter.name);
        for (std::size_t port = 0; name.IsOfPort() && port < totals.queues.size(); ++port)
        {
            if (totals.queues[port].name == name.owner && totals.queues[port].workload > 0)
            {
                return port;
            }
        }
        std::size_t best = 0;
        double clearest = 0;
        for (std::size_t port = 0; port < totals.queues.size(); ++port)
        {
            const Effect effect =
                sample.regression->Fit(sample.GetRates(port, DitherLog::WORKLOAD))[column];
            if (factor.Reaches(totals.queues[port].name) &&
                std::abs(effect.value) > clearest * effect.error)
            {
                clearest = std::abs(effect.value) / effect.error;
                best = port;
            }
        }
        return best;
    }

    /// @return whether the means of the quarters of a series differ by a share, beyond its noise
    static bool Drifts(const DitherSample& sample, const std::vector<double>& values, double share)
    {
        constexpr std::size_t quarters = 4;
        constexpr double clear = 5; // standard errors, for the widest of several gaps
        const std::vector<DitherSample::Part>& parts = sample.parts;
        double seconds = 0;
        double variance = 0; // of a mean over one second; neighbours give it whatever the drift
        for (std::size_t i = 0; i < parts.size(); ++i)
        {
            seconds += parts[i].seconds;
            if (i > 0)
            {
                variance += std::pow(values[i] - values[i - 1], 2) /
                            (1 / parts[i].seconds + 1 / parts[i - 1].seconds) /
                            static_cast<double>(parts.size() - 1);
            }
        }
        const double length = seconds / quarters;
        std::array<double, quarters> means{};
        double start = 0;
        for (std::size_t i = 0; i < parts.size(); start += parts[i++].seconds)
        {
            for (std::size_t k = 0; k < quarters; ++k)
            {
                const double from = static_cast<double>(k) * length;
                const double overlap =
                    std::min(start + parts[i].seconds, from + length) - std::max(start, from);
                means.at(k) += values[i] * std::max(overlap, 0.0) / length;
            }
        }
        const auto [least, most] = std::minmax_element(means.begin(), means.end());
        return *most - *least >
               std::max(share * sample.GetMean(values), clear * std::sqrt(variance / length));
    }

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
                                     DitherLog::PortSum sum) const
    {
        std::vector<Effect> shares;
        double weighted = 0;
        double weights = 0;
        for (const auto& [factor, port] : m_pairs)
        {
            const std::vector<double> rates = settled.GetRates(port, sum);
            const double effect = settled.regression->Fit(rates)[factor].value;
            const double scale = GetScale(effect, settled.GetMean(rates), sum);
            const Effect lag = sample.regression->FitAnother(sample.GetRates(port, sum),
                                                             sample.GetSigns(factor, true));
            if (scale > 0)
            {
                constexpr double leastError = 1e-3; // or a run without noise would divide by zero
                const Effect share{lag.value / std::copysign(scale, effect),
                                   std::max(lag.error / scale, leastError)};
                shares.push_back(share);
                weighted += share.value / std::pow(share.error, 2);
                weights += 1 / std::pow(share.error, 2);
            }
        }
        // Ports tend to lag alike, so together they may show what none shows alone.
        shares.push_back(weights > 0 ? Effect{weighted / weights, 1 / std::sqrt(weights)}
                                     : Effect{});
        return shares;
    }

    /// @return whether any measure has a carry-over that matters, by so many standard errors
    bool CarriesOver(const DitherSample& sample, const DitherSample& settled, double clear) const
    {
        for (const DitherLog::PortSum sum : CHECKED)
        {
            const std::vector<Effect> shares = GetCarryOver(sample, settled, sum);
            for (const Effect& share : shares)
            {
                // Among many pairs, one will stand out by chance.
                const double errors = &share == &shares.back() ? clear : clear + 1;
                if (std::abs(share.value) > std::max(errors * share.error, SMALL_CARRY_OVER))
                {
                    return true;
                }
            }
        }
        return false;
    }

    /**
     * The carry-over is largest, and so best measured, in the settling time. Taken to die away
     * exponentially, it tells how much is left afterwards, even where noise hides that.
     * @return the bias of the workload's own terms, as a share of them
     */
    double PredictBias(double settling, const DitherSample& settled) const
    {
        const DitherSample early(m_log, m_factors, {settling, DitherSample::Span::SETTLING});
        if (!early.GivesErrors())
        {
            return 0;
        }
        const std::vector<Effect> shares = GetCarryOver(early, settled, DitherLog::WORKLOAD);
        double share = 0;
        for (const Effect& each : shares)
        {
            if (each.value > (&each == &shares.back() ? LIKELY : CLEAR) * each.error)
            {
                share = std::max(share, each.value - each.error);
            }
        }
        if (share <= 0 || share >= 1)
        {
            return share;
        }
        // This is near the time constant t of which the share is the mean of exp(-x / t).
        const double constant = settling * share / (1 - share * share);
        const double spell = DitherSample::GetTypicalSpell(m_log);
        return constant / (spell - settling) *
               (std::exp(-settling / constant) - std::exp(-spell / constant));
    }

    const DitherLog& m_log;    //!< The run
    std::size_t m_factors;     //!< How many columns of signs it has
    std::vector<Pair> m_pairs; //!< Those that have moved
};

} // namespace ns3::ipa

#endif // IPA_DITHER_CHECKS_H
