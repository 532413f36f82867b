/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_AUDIT_H
#define IPA_AUDIT_H

#include "ipa-totals.h"

#include "ns3/ipa-executor.h"
#include "ns3/ipa-optimizer.h"
#include "ns3/ipa-statistics.h"

#include <string>
#include <vector>

namespace ns3::ipa
{

/// @return the totals of all queues of a report
inline Outcome::Checkpoint
MakeCheckpoint(const Report& report)
{
    return {report.duration,
            SumTotal(report, "*", &QueueReport::arrivals),
            SumTotal(report, "*", &QueueReport::workload)};
}

/// Checks what a mean over runs takes for granted: that they are whole, busy, steady and random.
class Audit
{
  public:
    /// How much a run says about the answer.
    enum class Stage
    {
        FAR,    //!< It has only guided the search
        NEAR,   //!< Its values are near the answer
        ANSWER, //!< It is one of several at the very same values
    };

    /// Take in a run that succeeded.
    void Add(const Outcome& outcome, Stage stage);

    /// @return the number of runs so far
    uint64_t GetRuns() const
    {
        return m_runs;
    }

    /// @return the reasons to distrust them
    std::vector<Warning> GetWarnings() const;

  private:
    /// Compares a total's rate in the two halves of each window.
    struct Trend
    {
        /// Add a run's total at the middle and at the end of its window.
        void Add(const Outcome::Checkpoint& middle,
                 const Outcome::Checkpoint& end,
                 double Outcome::Checkpoint::*total);

        /// @return whether the halves differ by much, and by more than chance
        bool IsClear() const;

        SampleMean first; //!< The rate in the first half
        SampleMean rise;  //!< That in the second, less that
    };

    /// @return why the windows are not a fair sample of the traffic, if they are not
    std::optional<Warning> JudgeTraffic() const;

    uint64_t m_runs{0};                //!< So far
    uint64_t m_checkedRuns{0};         //!< Those with queues and checkpoints
    bool m_hasTraffic{false};          //!< Whether one of those had an arrival
    bool m_hasEarlyTraffic{false};     //!< The same before the first checkpoint
    bool m_hasLateTraffic{false};      //!< The same after the last
    Trend m_arrivals;                  //!< Near the answer
    Trend m_workload;                  //!< Near the answer
    std::vector<double> m_firstTotals; //!< Of the first run at the answer
    uint64_t m_answerRuns{0};          //!< Runs at the answer
    bool m_areAlike{true};             //!< Whether they all had those totals
    std::vector<Warning> m_warnings;   //!< From single runs
};

/// Add the report's warnings that bear on a study's answer, unless the list has them.
void AdoptWarnings(const Report& report, std::vector<Warning>& warnings);

/// Warn once if the cost or a goal is a completion time, and some flows of a run have none.
void WarnOfUnfinishedFlows(const TuningProblem& problem,
                           const Report& report,
                           std::vector<Warning>& warnings);

/// Warn of a result's failed runs, if it has any, in spite of which the study may have gone on.
void WarnOfFailures(bool wentOn, StudyResult& result);

/// @return the first few values, as "name=value, name=value"
std::string DescribeValues(const ParameterValues& values);

/// @return the same for those that differ from a base
std::string DescribeChanges(const ParameterValues& values, const ParameterValues& base);

/// @return its run number, all its values, and its error
std::string DescribeFailure(const FailedRun& failure);

} // namespace ns3::ipa

#endif // IPA_AUDIT_H
