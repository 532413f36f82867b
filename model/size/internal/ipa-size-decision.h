/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_DECISION_H
#define IPA_SIZE_DECISION_H

#include <cmath>
#include <cstdint>
#include <functional>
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

    static constexpr std::size_t FEWEST_CHECKS = 2; //!< Runs that confirm a value on a smooth curve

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

    /// @return whether two values have given the very same run, so that neither has acted in it
    bool AreAlike(double value, double other) const;

    /// @return the most that the runs with a value have used of it, if none has lost a packet
    double GetUnused(double value) const;

    /// @return whether the runs have needed more run numbers than a smooth curve does
    bool IsNoisy() const;

    /// @return the spread of single runs at a value, as a share of what that value loses
    double GetScatter() const;

    SizeQuestion question; //!< What is asked

  protected:
    /// @return the pairs of readings of two values that share a run number
    std::vector<std::pair<const SizeReading*, const SizeReading*>> Pair(
        double value,
        double other,
        const RunNumbers* only = nullptr) const;

  private:
    /// By how much each run meets each demand, as a share.
    using Margins = std::map<std::string, std::vector<double>>;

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

/// How the search for one setting has ended.
enum class SizeOutcome
{
    CHANGE,      //!< Another value is confirmed
    KEEP,        //!< The present one is
    NO_EFFECT,   //!< The least value does as well as the present one, and is no quicker
    UNDECIDED,   //!< The runs do not tell
    CANNOT_JUDGE //!< The traffic cannot be measured
};

/// The search for the least value of one setting that is enough. doc/study.rst gives its rules.
class SizeSearch : public SizeEvidence
{
  public:
    /// The run number of the first reading at each value.
    static constexpr uint64_t FIRST_RUN = 0;

    /// A value and a run number.
    using Trial = std::pair<double, uint64_t>;

    using SizeEvidence::SizeEvidence;

    /// @return what to run next; nothing if only a new run number can tell more
    std::optional<Trial> Propose() const;

    /// @return the least value that seems enough, as does the one just above it
    std::optional<double> GetCandidate() const;

    /// @return the value just above another
    double GetNeighbour(double value) const;

    /// @return whether those runs, which took no part in choosing it, confirm a value
    bool IsConfirmed(double value, const SizeEvidence::RunNumbers& runs) const;

    /// Give up a value if those runs speak against it, or leave it in doubt for too long.
    void Reconsider(double value, const SizeEvidence::RunNumbers& runs);

    /// @return whether a value not far below this one is clearly too small
    bool IsTight(double value) const;

    /// @return whether the setting changes nothing that matters
    bool HasNoEffect() const;

    /// @return whether every value that was tried clearly fails
    bool IsHopeless() const;

    /// @param isTrusted whether the readings hold with all other settings in place
    /// @return the values between which the least that is enough lies
    std::pair<double, double> GetRange(bool isTrusted = true) const;

  private:
    /// @return whether a value counts as enough so far
    bool Passes(double value) const;

    /// @return whether there have been as many run numbers as a smooth curve needs
    bool IsChecked() const;

    /// @return how many runs it takes to confirm a value
    double CountChecks(double value) const;

    /// @return the untried value between two others that is nearest to an aim
    std::optional<double> Pick(double aim, double low, double high) const;

    /// @return an untried value that narrows the gap below a candidate, if that is too wide
    std::optional<double> Narrow(double candidate) const;

    /// @return an untried value in a gap that closes before an end, which may hide a better answer
    std::optional<double> Explore(double candidate, double end) const;

    /// @return one between two that miss different demands, or else the least
    std::optional<double> SeekWindow() const;

    /// @return the untried value that tells most, if any is needed
    std::optional<double> ChooseNewValue() const;

    /// @return the values that need more runs: the candidate, rivals of the best, and those below
    std::vector<double> ListDoubtful() const;

    /// @return where the curve seems to reach the share to keep; not a number if it does not tell
    double Interpolate() const;

    /// @return a run that adds a pair of a value with the best, under a run number already used
    std::optional<Trial> Repeat(double value) const;

    std::set<double> m_rejected; //!< Values that their confirmation did not bear out
};

/// One of the settings that are sized in the same runs, and what has been decided on it.
struct SizeDecision
{
    SizeSearch search;    //!< With the readings
    std::size_t group{0}; //!< Shared by ports with a flow in common, which are confirmed together
    bool isAlone{false};  //!< Whether it is known to be the only one of its group
    std::size_t turn{0};  //!< Settings that would blur each other's curves take turns
    SizeOutcome outcome{SizeOutcome::UNDECIDED}; //!< How it has ended
    bool isConfirmed{false};                     //!< Whether the value is, with those of its group
    double value{0}; //!< What is safe to use; may be SizeQuestion::AS_IT_IS
    SizeEvidence::RunNumbers
        confirming{}; //!< The runs with that value that took no part in the search
};

/// A value for each setting, and a run number.
struct SizeJob
{
    std::vector<double> values; //!< In the order of the decisions
    uint64_t run;               //!< Counted from SizeSearch::FIRST_RUN
};

/// Carries out jobs, and gives for each a reading for each setting, or none if it has failed.
using SizeRunner =
    std::function<std::vector<std::vector<SizeReading>>(const std::vector<SizeJob>&)>;

/**
 * Search and confirm until every setting is decided, or the runs are used up.
 * @param decisions each with its first reading in the present state. They are up to date also if
 *                  the runner throws.
 * @param budget the most jobs
 * @param run carries them out
 */
void DecideSizes(std::vector<SizeDecision>& decisions, uint64_t budget, const SizeRunner& run);

/// Set a decision's outcome and value from its search, given whether its candidate is confirmed.
void Conclude(SizeDecision& decision, bool isConfirmed);

} // namespace ns3::ipa

#endif // IPA_SIZE_DECISION_H
