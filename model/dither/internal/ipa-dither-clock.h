/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_DITHER_CLOCK_H
#define IPA_DITHER_CLOCK_H

#include "../../common/internal/ipa-sign-design.h"
#include "ipa-dither-log.h"

#include "ns3/ipa-cost.h"
#include "ns3/ipa-monitor.h"

#include <cstdint>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <set>
#include <vector>

namespace ns3::ipa
{

// The next three functions turn the log of a dithered run into gradients. `totals` is the report on
// the window that the log is of, and the factors are in the order of the log's signs.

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

/// One spell of a block that is yet to run.
struct PlannedSpell
{
    Signs signs;    //!< By factor
    double seconds; //!< Its length
};

/// What is known of a run when a block of spells is planned; all times are in seconds.
struct DitherProgress
{
    double elapsed{0};   //!< Since the traffic began
    double remaining{0}; //!< Until the run is expected to end; 0 if that is not known
    double needed{0};    //!< The spell that the network would have time to settle in
};

/**
 * Choose the length of the next block's spells. The error of a gradient depends on the length of
 * the run, and hardly on how it is cut; the bias falls as the spells grow. So spells are as long
 * as leaves enough of them to tell the error. Where the end is unknown, they grow with the run.
 * @param factors how many parameters move
 * @param trials the spells in the block
 * @param progress the run so far
 * @return seconds
 */
double ChooseSpell(std::size_t factors, std::size_t trials, const DitherProgress& progress);

/**
 * @param moves for each factor, whether it moves
 * @param trials the spells in the block, as DrawSigns() takes them
 * @param seconds their mean length; they differ, so as not to keep in step with periodic traffic
 * @param random the source of chance
 * @return a balanced block
 */
std::deque<PlannedSpell> PlanBlock(const std::vector<bool>& moves,
                                   std::size_t trials,
                                   double seconds,
                                   std::mt19937_64& random);

/// A parameter that is dithered, and those that keep their proportion to it.
struct DitheredSetting
{
    std::vector<DitherFactor> parts; //!< The parameter, then the others
    std::string limitation{};        //!< Why its range is narrower than was asked, if it is
};

/**
 * @param parameters a parameter, then those that are to keep their proportion to it
 * @param amplitude the share by which they move up and down; a whole number moves by one at least
 * @return the setting, with no regard yet for what the network allows
 */
DitheredSetting SpreadSetting(const std::vector<Parameter>& parameters, double amplitude);

/**
 * Narrow the ranges so that the network takes any combination of their ends: thresholds stay in
 * order, reserves fit their buffer, and a lossless disc keeps its headroom. A range may end up as
 * one value.
 * @param settings all that move
 * @param first the settings before this one keep their ranges
 */
void NarrowRanges(std::vector<DitheredSetting>& settings, std::size_t first);

/**
 * Switches the parameters from spell to spell, and logs each slice. Its ticks are the reports of a
 * monitor, which come with packets, so it has no timer that would keep a simulation alive.
 */
class DitherClock : public std::enable_shared_from_this<DitherClock>
{
  public:
    /// Gives the settings to dither, as they are to be from now on.
    using Choose = std::function<std::vector<DitheredSetting>()>;

    /// What to dither, and when.
    struct Options
    {
        Choose choose{};        //!< Empty for the settings that govern the congested ports
        double amplitude{0.25}; //!< For those
        Time start{};           //!< When the window opens
        Time end{};             //!< When the run is expected to end; zero if that is unknown
        bool hasFlows{false};   //!< Whether flows are measured

        /**
         * For a search: is given each block's report, after which the window is emptied and the
         * settings are chosen anew.
         */
        std::function<void(const Report&)> onBlock{};
        Time shortestSpell{}; //!< For a search
    };

    /// The most parameters that can be dithered at once.
    static constexpr std::size_t MOST_SETTINGS = 255;

    /// The lower and the upper value of parameters, by their names.
    using Ranges = std::map<std::string, std::pair<double, double>>;

    /// @return the choice of those parameters, which move by the amplitude unless they have a range
    static Choose ChooseNamed(std::vector<std::string> names, Ranges ranges, double amplitude);

    /// Use Install().
    explicit DitherClock(Options options);

    /**
     * @return a clock on the network, and its monitor. The monitor's trace owns the clock, and the
     * simulator owns the monitor.
     * @throws Error if the settings cannot be dithered
     */
    static std::pair<std::shared_ptr<DitherClock>, Ptr<Monitor>> Install(Options options);

    /// Dither no more, and restore the parameters' own values.
    void Stop();

    /// @return a report of the clock's monitor, with the gradients and their warnings
    Report Estimate(const Report& totals) const;

  private:
    /// @return the chosen settings, with ranges that the network allows; throws Error for none
    std::vector<DitheredSetting> ChooseSettings() const;

    /// Add the governing settings of the ports that are congested now. @return which are to move
    std::vector<bool> FollowCongestion(const Report& totals);

    /// Log a slice, and go on to the next.
    static void OnReport(std::shared_ptr<DitherClock> clock, const Report& totals);

    /// @return whether the traffic has been going for long enough to begin
    bool IsWarm(const Report& totals) const;

    /// Plan the next block, unless there is nothing to dither yet.
    void BeginBlock(const Report& totals);

    /// Take the next spell of the block.
    void BeginSpell();

    /// Give the parameters the values of the present spell.
    void Apply();

    /**
     * Brings the factors up to date with the settings. Those that no chain of links joins cannot
     * affect the same ports, so they share a column of signs, and a block needs fewer spells.
     * @param moves by setting: whether it is to move
     * @return the same by column
     */
    std::vector<bool> ShareColumns(const std::vector<bool>& moves, const Report& totals);

    /// @return the simulation time at the end of a report's window
    Time GetTime(const Report& totals) const;

    Options m_options;                       //!< As given
    Monitor* m_monitor{nullptr};             //!< Alive whenever it ticks; a Ptr would make a cycle
    std::mt19937_64 m_random;                //!< Apart from ns-3's streams, which it would shift
    std::vector<DitheredSetting> m_settings; //!< All that have been dithered
    std::vector<DitherFactor> m_factors;     //!< The first part of each
    DitherLog m_log;                         //!< The spells so far
    std::deque<PlannedSpell> m_planned;      //!< The rest of the block
    Signs m_signs;                           //!< Of the present spell
    std::size_t m_slicesLeft{0};             //!< In the present spell
    std::size_t m_blocks{0};                 //!< Those begun so far
    double m_spell{0};                       //!< The mean length of the block's spells
    Time m_windowStart;                      //!< When the monitor's window began
    ParameterValues m_applied;               //!< The values that were last set
    std::set<std::string> m_overridden;      //!< The parameters that someone else has set too
    bool m_hasNetwork{true};                 //!< False from Simulator::Destroy() on
    bool m_isStopped{false};                 //!< Whether Stop() has been called
};

} // namespace ns3::ipa

#endif // IPA_DITHER_CLOCK_H
