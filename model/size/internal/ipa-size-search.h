/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_SEARCH_H
#define IPA_SIZE_SEARCH_H

#include "ipa-size-evidence.h"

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
class SizeSearch
{
  public:
    /// The run number of the first reading at each value.
    static constexpr uint64_t FIRST_RUN = 0;

    /// A value and a run number.
    using Trial = std::pair<double, uint64_t>;

    /// @param question what is asked
    explicit SizeSearch(SizeQuestion question);

    /// @return the readings, to which the present state must be added first
    SizeEvidence& GetEvidence();

    /// @return the readings
    const SizeEvidence& GetEvidence() const;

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

    SizeEvidence m_evidence;     //!< The readings
    std::set<double> m_rejected; //!< Values that their confirmation did not bear out
};

} // namespace ns3::ipa

#endif // IPA_SIZE_SEARCH_H
