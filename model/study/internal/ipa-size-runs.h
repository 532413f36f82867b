/*
 * SPDX-License-Identifier: GPL-2.0-only
 */

#ifndef IPA_SIZE_RUNS_H
#define IPA_SIZE_RUNS_H

#include "ipa-size-result.h"

#include "ns3/ipa-executor.h"

namespace ns3::ipa
{

/**
 * Finds the sizes by running the program again under other values. Every value gets the same run
 * numbers, so that the differences along a curve are not those between seeds. Settings of different
 * ports are varied in the same runs, each by its own search.
 */
class SizeByRuns
{
  public:
    /// The run number of the first run, and of the first at each other value.
    static constexpr uint64_t FIRST_RUN = 0;

    /**
     * @param first the reply to the first run; must outlive this object
     * @param settings what to size
     * @param runs the most runs, with the first; 0 for the default
     */
    SizeByRuns(const RunReply& first, const std::vector<SizedSetting>& settings, uint64_t runs);

    /// @return the most runs, with the first
    uint64_t GetBudget() const;

    /**
     * @param executor carries out the runs
     * @param result holds the share to keep, and receives the answers, after Ctrl-C too
     * @throws Error if no run succeeds
     */
    void Run(Executor& executor, SizeResult& result);

  private:
    /// Draw the curves of settings that can share their runs, with so many runs.
    void Search(std::vector<SizeCurve>& curves, uint64_t runs, Executor& executor);

    /// Run at some points, each with a value for every curve, and add what they show.
    void Try(const std::vector<std::vector<double>>& points,
             std::vector<SizeCurve>& curves,
             Executor& executor);

    /// @return the mean readings at the answers' ports under some values; none if a run fails
    std::vector<PortReading> Read(const ParameterValues& values,
                                  const std::vector<SizeAnswer>& answers,
                                  Executor& executor);

    /// Carry out a batch, and note its failures and warnings.
    void Execute(const std::vector<Job>& jobs,
                 Executor& executor,
                 const Executor::Receiver& receive);

    /// @return what a run shows at a port
    PortReading Read(const Outcome& outcome, const std::string& port) const;

    const RunReply& m_first;                         //!< The first run
    std::set<std::string> m_ending;                  //!< The flows that ended in it
    std::vector<std::vector<SizedSetting>> m_groups; //!< Settings that share their runs
    uint64_t m_budget;                               //!< The most runs
    uint64_t m_checks{0};                            //!< Of the answers together, at most
    uint64_t m_used{1};                              //!< Runs so far
    std::vector<uint64_t> m_runNumbers;              //!< Of the runs at each value
    std::vector<std::string> m_failures;             //!< Each run that failed, in words
    std::vector<Warning> m_warnings;                 //!< From the runs
};

} // namespace ns3::ipa

#endif // IPA_SIZE_RUNS_H
