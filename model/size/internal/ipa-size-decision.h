/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_DECISION_H
#define IPA_SIZE_DECISION_H

#include "ipa-size-evidence.h"

#include <functional>

namespace ns3::ipa
{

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

    /// @return the values between which the least that is enough lies
    std::pair<double, double> GetRange() const;

  private:
    /// @return whether a value counts as enough so far
    bool Passes(double value) const;

    /// @return whether the first confirming runs are in, which show how far runs differ
    bool KnowsNoise() const;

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
