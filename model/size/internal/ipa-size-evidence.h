/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_EVIDENCE_H
#define IPA_SIZE_EVIDENCE_H

#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace ns3::ipa
{

/// What one run shows of the flows that a port can touch.
struct SizeReading
{
    double speed{0};   //!< What is to be kept: goodput, or for transfers their bits per second
    double goodput{0}; //!< In bit/s
    double delay{NAN}; //!< The mean, in seconds
    std::map<std::string, double> flows{}; //!< The speed of each, by its name
    std::vector<double> margins{};         //!< The share by which each goal is met, or missed
    double unusedFrom{INFINITY};           //!< A value that the backlog has not exceeded

    /// @name Not for the decision, but for its reader.
    /// @{
    double p99Delay{NAN};
    double loss{NAN};
    double lossRatio{NAN};
    double utilization{NAN};
    double fairness{NAN};
    double minGoodput{NAN};
    double maxFct{NAN};
    double transferTime{NAN};
    double inTransfers{0}; //!< The share of TCP's data that was in transfers that ended
    /// @}
};

/// What is asked of one setting.
struct SizeQuestion
{
    /// Stands for a present state that no value gives, as when other settings change with this one.
    static constexpr double AS_IT_IS = -INFINITY;

    std::vector<double> ladder; //!< The values that may be tried, rising; the last is ample
    double present{AS_IT_IS};   //!< One of those, or AS_IT_IS
    double usual{0};            //!< The setting as it is now, even if the present state is no value
    double guess{0};            //!< Where to begin
    std::optional<double> keep; //!< The share of the best to keep; without it only goals count
    bool hasGoals{false};       //!< Whether readings have margins
    bool isReplayed{false};     //!< Whether each value comes with all its readings at once
};

/// Whether a value is enough, and whether the noise leaves a doubt of it.
enum class Standing
{
    FAILS,
    SEEMS_TO_FAIL,
    SEEMS_ENOUGH,
    ENOUGH, //!< At worst it misses by a little
    SURE    //!< At worst it does not miss
};

/// How one value fares.
struct Assessment
{
    Standing standing{Standing::SURE}; //!< In the demand that it meets worst
    std::set<std::string> missed;      //!< The demands that it seems to miss
    double kept{NAN};                  //!< Its share of the best
    double spread{NAN};                //!< The standard deviation of that in one run
    bool isSlow{false};                //!< Whether that clearly falls short
    std::string starved;               //!< A flow that seems to fall below half, if any
};

/// The readings at the values of one setting, and what follows from them. Readings with the same
/// run number share their random numbers, so values are always compared on common run numbers.
class SizeEvidence
{
  public:
    using Runs = std::map<uint64_t, SizeReading>; //!< By run number
    using RunNumbers = std::set<uint64_t>;        //!< Some of those

    /// @param asked what is asked
    explicit SizeEvidence(SizeQuestion asked);

    /// Add a run, or with no reading one that has failed.
    void Add(double value, uint64_t run, const std::optional<SizeReading>& reading);

    /// @return whether that run has been added, or any with that value has failed
    bool Has(double value, uint64_t run) const;

    /// @return the values that have been tried, rising
    std::vector<double> ListValues() const;

    /// @return the readings by value, with the present state; the values that failed have none
    const std::map<double, Runs>& GetReadings() const;

    /// @return the value with the most speed that starves no flow; the present one in a tie
    double GetBest() const;

    /// @return how a value fares in all its runs, or only in some
    Assessment Assess(double value, const RunNumbers* only = nullptr) const;

    /// @return whether a value might yet prove notably better than the best
    bool MayBeBetter(double value) const;

    /// @return the most that the runs with a value have used of it, if none has lost a packet
    double GetUnused(double value) const;

    /// @return the spread of single runs at a value, as a share of what that value loses
    double GetScatter() const;

    SizeQuestion question; //!< What is asked

  private:
    /// By how much each run meets each demand, as a share.
    using Margins = std::map<std::string, std::vector<double>>;

    /// @return the pairs of readings of two values that share a run number
    std::vector<std::pair<const SizeReading*, const SizeReading*>> Pair(
        double value,
        double other,
        const RunNumbers* only = nullptr) const;

    /// @return the margins of a value against a best one
    Margins FindMargins(double value, double best, const RunNumbers* only = nullptr) const;

    /// @return the share of the best that is lost at those margins, but at least a little
    double FindLoss(const std::vector<double>& margins) const;

    /// @return the result of Assess(), once the margins are up to date
    Assessment Weigh(double value, const RunNumbers* only) const;

    /// Choose the best value, and work out all margins.
    void Update() const;

    std::map<double, Runs> m_readings;                  //!< By value
    std::set<double> m_failed;                          //!< The values with which a run has failed
    mutable std::optional<double> m_best;               //!< Until the next reading
    mutable std::map<double, Margins> m_margins;        //!< Against it
    mutable std::map<double, Assessment> m_assessments; //!< From all runs
    mutable double m_scatter{0}; //!< The spread of one run, as a share of the loss
};

} // namespace ns3::ipa

#endif // IPA_SIZE_EVIDENCE_H
